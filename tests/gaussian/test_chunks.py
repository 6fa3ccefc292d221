from functools import partial

import dask.array as da
import numpy as np
import pytest

import splinewave as sw
from tests.core.chunks import MODES, SHAPE, assert_same, random

both = pytest.mark.parametrize("conserve", ["level", "flux"])


@both
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("sigma", "order"), [(1, 0), ((5, 2), (1, 0))])
def test_shared_kernels(sigma, order, mode, conserve):
    image, call = (
        random(*SHAPE),
        partial(sw.gaussian_filter, sigma=sigma, order=order, mode=mode, conserve=conserve),
    )
    assert_same(call(da.from_array(image, 53)), call(image), 1e-12)


@both
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_maps_that_are_constant_in_some_chunks_and_holes(mode, conserve):
    image, sigma = (
        random(*SHAPE),
        np.clip(np.linspace(-3, 9, SHAPE[1]), 2.2, 3.5) * np.ones((SHAPE[0], 1)),
    )
    image[random(*SHAPE, seed=1) < 0.1] = np.nan
    call = partial(sw.gaussian_filter, mode=mode, conserve=conserve, fill=True)
    # A sample that has wrapped around is spread from another place on the lattice.
    error = 1e-3 if (mode, conserve) == ("wrap", "flux") else 1e-11
    assert_same(
        call(da.from_array(image, 47), (1.5, da.from_array(sigma, 90))),
        call(image, (1.5, sigma)),
        error,
    )
    assert_same(call(da.from_array(image, 47), sigma), call(image, sigma), error)


@pytest.mark.parametrize("kernel", ["gaussian", "box_spline"])
def test_ellipses_with_spacing_and_channels(kernel):
    image, angle = random(SHAPE[0], 2, SHAPE[1]), 3 * random(*SHAPE)
    call = partial(sw.elliptical_filter, kernel=kernel, channel_axis=1, spacing=(2e-3, 1e-3))
    found = call(
        da.from_array(image, (61, 1, 70)),
        da.full(SHAPE, 5e-3) + 1e-4 * angle,
        3e-3,
        da.from_array(angle, 99),
    )
    assert_same(found, call(image, 5e-3 + 1e-4 * angle, 3e-3, angle))


def test_volumes_are_cut_along_every_axis():
    volume, direction = random(90, 20, 100), random(90, 1, 100, 3) - 0.5
    lazy, matrices = (
        da.from_array(volume, (23, 7, 31)),
        direction[..., None] * direction[..., None, :] + np.eye(3),
    )
    assert_same(
        sw.ellipsoidal_filter(lazy, 2, 1.7, da.from_array(direction, (40, 1, 40, 2))),
        sw.ellipsoidal_filter(volume, 2, 1.7, direction),
        1e-11,
    )
    assert_same(
        sw.covariance_filter(lazy, da.from_array(matrices, 50)),
        sw.covariance_filter(volume, matrices),
        1e-11,
    )
    for call in (sw.gaussian_laplace, sw.gaussian_gradient_magnitude):
        assert_same(call(lazy, 1), call(volume, 1), 1e-12)


def test_nothing_is_read_by_the_call(nothing_computed):
    with nothing_computed():
        assert sw.gaussian_filter(da.ones(SHAPE, chunks=50, dtype="u1"), 3).dtype == np.float32
        with pytest.raises(ValueError, match="sigma has shape"):
            sw.gaussian_filter(da.ones(SHAPE, chunks=50), da.ones((7, 7)))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("conserve", ["level", "flux"])
def test_lines(mode, conserve):
    signal, sigma = random(9001, 2), 25 * random(9001, 1, seed=1)
    signal[1500:1700] = signal[2999:3003] = np.nan
    options = {"axis": 0, "mode": mode, "conserve": conserve, "fill": True}
    lazy = da.from_array(signal, (100, 1)), da.from_array(sigma, 777)
    result = sw.gaussian_filter1d(*lazy, **options)
    assert_same(
        result, sw.gaussian_filter1d(signal, sigma, **options), 1e-8 if mode == "wrap" else 1e-12
    )
