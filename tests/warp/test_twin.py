"""The warp's kernel against its twin."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference

DB2 = pywt.Wavelet("db2")
SHORT = {"first_stage": DB2, "filters": "qshift_06"}  # not symmetric, so "reflect" adds a margin


def pyramid_of(transform, shape, levels, dtype, options):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        x = x + 1j * rng.standard_normal(shape)
    return transform(x.astype(dtype), levels, **options)


def field(pyramid, size, roughness):
    """Waves with slopes up to about `size` / 10, plus noise."""
    rng, grid = np.random.default_rng(1), np.indices(pyramid.shape)
    waves = [
        np.sin(np.tensordot(rng.uniform(-0.1, 0.1, len(grid)), grid, 1) + rng.uniform(0, 6))
        for _ in pyramid.axes
    ]
    return size * np.array(waves) + roughness * rng.standard_normal(np.shape(waves))


def assert_same(found, expected, original, tolerance=1):
    # In single precision the displacement itself is rounded, which turns the carrier.
    atol = tolerance * (5e-5 if original.lowpass.real.dtype == np.float32 else 1e-11)
    parts = ([*pyramid.highpasses, pyramid.lowpass] for pyramid in (found, expected, original))
    for ours, theirs, given in zip(*parts, strict=True):
        assert (ours.shape, ours.dtype) == (given.shape, given.dtype)
        assert_allclose(ours, theirs, rtol=0, atol=atol * abs(given).max())


@pytest.mark.parametrize(
    ("transform", "shape", "levels", "dtype", "options"),
    [
        (sw.dual_tree_transform, (1100,), 3, "f4", {}),
        (sw.dual_tree_transform, (1200,), 2, "f8", SHORT),
        (sw.dual_tree_transform, (3, 37), 2, "c16", {"axes": 1, "mode": "wrap"}),
        (sw.dual_tree_transform, (11, 90), 2, "f4", {}),
        (sw.dual_tree_transform, (10, 22), 1, "f8", {"mode": "wrap"}),
        (sw.dual_tree_transform, (8, 12), 2, "f8", SHORT),
        (sw.dual_tree_transform, (12, 2, 7), 2, "c8", {"axes": (2, 0)}),
        (sw.dual_tree_transform, (4, 3, 8), 1, "f8", {}),
        (sw.dual_tree_transform, (2, 2, 6), 1, "c8", {}),
        (sw.gabor_transform, (50,), 3, "f8", {"shift": 0.3}),
        (sw.gabor_transform, (9, 20), 2, "f8", {"shift": 0.3}),
        (sw.gabor_transform, (8, 12), 2, "c16", {"wavelet": DB2, "mode": "wrap"}),
        (sw.gabor_transform, (4, 4, 6), 1, "f4", {"mode": "wrap"}),
    ],
)
@pytest.mark.parametrize(("size", "roughness"), [(2.5, 0), (20, 10)], ids=["smooth", "rough"])
def test_fields(transform, shape, levels, dtype, options, size, roughness):
    pyramid = pyramid_of(transform, shape, levels, dtype, options)
    displacement = field(pyramid, size, roughness)
    expected = reference.warp_pyramid(pyramid, displacement)
    assert_same(sw.warp_pyramid(pyramid, displacement), expected, pyramid)


@pytest.mark.parametrize("shape", [(), (2,), (2, 1, 10), (2, 6, 1), (1, 6, 10), (2, 2, 1, 1)])
def test_displacements_that_broadcast(shape):
    pyramid = pyramid_of(sw.dual_tree_transform, (2, 6, 10), 1, "f8", {"axes": (1, 2)})
    displacement = np.random.default_rng(2).uniform(-3, 3, shape)
    expected = reference.warp_pyramid(pyramid, displacement)
    assert_same(sw.warp_pyramid(pyramid, displacement), expected, pyramid)


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@pytest.mark.parametrize("shape", [(1,), (2,), (5,), (1, 1), (3, 1), (1, 1, 1)])
def test_tiny_inputs_and_far_displacements(shape, mode):
    pyramid = pyramid_of(sw.dual_tree_transform, shape, 1, "f8", {"mode": mode})
    pyramid = pyramid.with_vector(np.random.default_rng(3).normal(size=len(pyramid.to_vector())))
    displacement = field(pyramid, 1e4, 0)
    expected = reference.warp_pyramid(pyramid, displacement)
    assert_same(sw.warp_pyramid(pyramid, displacement), expected, pyramid, tolerance=100)


@pytest.mark.parametrize(
    ("transform", "shape", "dtype", "options", "angle", "centre"),
    [
        (sw.dual_tree_transform, (24, 72), "f4", {}, 0.1, None),
        (sw.dual_tree_transform, (8, 12), "f8", SHORT, -0.3, None),
        (sw.gabor_transform, (20, 12), "f8", {"axes": (1, 0)}, 0.34, (-3, 40.5)),
    ],
)
def test_rotations(transform, shape, dtype, options, angle, centre):
    pyramid = pyramid_of(transform, shape, 2, dtype, options)
    expected = reference.rotate_pyramid(pyramid, angle, center=centre)
    assert_same(sw.rotate_pyramid(pyramid, angle, center=centre), expected, pyramid)
