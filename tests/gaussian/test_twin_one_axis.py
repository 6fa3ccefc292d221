"""The compiled 1-D Gaussian against the direct sum of the true Gaussian."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splinewave._core.borders import MODES
from splinewave._core.checks import result_dtype
from splinewave.jit.gaussian.line import plan
from splinewave.reference.gaussian import gaussian_filter1d as reference
from splinewave.smoothing.gaussian import gaussian_filter1d

every_mode = pytest.mark.parametrize("mode", MODES)
both_ways = pytest.mark.parametrize("conserve", ["level", "flux"])


def check(signal, sigma, *, atol=1e-7, **options):
    """For data in 0..1. Flux can pile up beyond 1, and its error with it."""
    result, expected = (f(signal, sigma, **options) for f in (gaussian_filter1d, reference))
    assert (result.dtype, result.shape) == (result_dtype(signal.dtype), expected.shape)
    size = np.nanmax(np.abs(expected), initial=1.0)
    rounding = np.finfo(result.dtype).eps
    assert_allclose(result, expected, rtol=0, atol=(atol + rounding) * size)


def scattered_widths(rng, shape, widest):
    """Widths from every octave side by side, and some zeros."""
    return np.exp(rng.uniform(np.log(0.1), np.log(widest), shape)) * (rng.random(shape) > 0.1)


@both_ways
@every_mode
def test_every_short_length(mode, conserve):
    rng = np.random.default_rng(0)
    for length in [*range(1, 19), 31, 32, 33]:
        for widest in (2, 60):
            sigma = scattered_widths(rng, length, widest)
            check(rng.random(length), sigma, mode=mode, conserve=conserve, cval=0.7)


@both_ways
@every_mode
def test_widths_on_either_side_of_each_level(mode, conserve):
    rng = np.random.default_rng(1)
    for edge in plan.SPACINGS_PER_SIGMA * np.array([2, 4, 8, 16]):
        for sigma in (np.nextafter(edge, 0), edge):
            check(rng.random(61), sigma, mode=mode, conserve=conserve, cval=0.7)


@both_ways
@every_mode
def test_kernels_far_wider_than_the_signal(mode, conserve):
    signal = np.random.default_rng(2).random(5)
    check(signal, [3000, 0.5, 9.9, 10.1, 400], mode=mode, conserve=conserve, cval=0.7)


@both_ways
@every_mode
@pytest.mark.parametrize("components", [[1], [1, 1j]], ids=["real", "complex"])
def test_seams_between_the_parts_of_a_line(monkeypatch, mode, conserve, components):
    monkeypatch.setattr(plan, "SHORTEST_PART", 16)
    rng = np.random.default_rng(3)
    for length, widest in [(33, 1), (70, 100), (450, 5), (450, 30)]:
        signal = rng.random((length, len(components))) @ components
        check(signal, scattered_widths(rng, length, widest), mode=mode, conserve=conserve)


@both_ways
@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("shape", [(), (11,), (3, 1), (9, 1, 1), (9, 1, 11), (9, 3, 11)])
def test_every_axis_and_way_of_sharing_widths(shape, axis, conserve):
    rng = np.random.default_rng(4)
    sigma = rng.uniform(0, 9, shape)
    check(rng.random((9, 3, 11)), sigma, axis=axis, conserve=conserve, mode="nearest")


@both_ways
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("dtype", ["?", "u1", "i8", "f2", "f4", ">f8", "g", "c8", ">c16"])
def test_dtypes(dtype, axis, conserve):
    rng = np.random.default_rng(5)
    signal = rng.integers(0, 2, (10, 17)).astype(dtype)
    cval = 0.5
    if signal.dtype.kind == "c":
        signal.imag, cval = rng.random(signal.shape), 0.5 + 0.25j
    sigma = scattered_widths(rng, signal.shape, 10).astype(np.float32)
    check(signal, sigma, axis=axis, conserve=conserve, mode="constant", cval=cval)


@both_ways
@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize(
    ("mode", "cval"), [*((mode, 0.7) for mode in MODES), ("constant", 0.0), ("constant", np.nan)]
)
def test_missing_samples(mode, cval, fill, conserve):
    rng = np.random.default_rng(6)
    signal = rng.random((3, 40)) + 1j * rng.random((3, 40))
    signal[0, ::3] = signal[1, 20:22] = signal[2] = np.nan
    sigma = np.geomspace(1.5, 15, 40)
    for data in (signal, signal.real):
        check(data, sigma, mode=mode, cval=cval, fill=fill, conserve=conserve, atol=2e-7)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    pairs=st.lists(st.tuples(st.floats(0, 1), st.floats(0, 50)), min_size=1, max_size=30),
    mode=st.sampled_from(MODES),
    conserve=st.sampled_from(["level", "flux"]),
)
def test_any_samples_and_widths(pairs, mode, conserve):
    signal, sigma = np.array(pairs).T
    check(signal, sigma, mode=mode, conserve=conserve)
