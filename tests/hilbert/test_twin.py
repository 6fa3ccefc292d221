"""The Hilbert transforms against the multiplier applied bin by bin."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference

real_and_complex = pytest.mark.parametrize("dtype", [np.float64, np.complex128])


def noise(shape, dtype=np.float64):
    real, imag = np.random.default_rng(0).uniform(-1, 1, (2, *shape))
    return (real + 1j * imag if np.dtype(dtype).kind == "c" else real).astype(dtype)


def check(x, **options):
    for name, arguments in [("hilbert_transform", ()), ("fractional_hilbert", (0.3,))]:
        result, expected = (getattr(m, name)(x, *arguments, **options) for m in (sw, reference))
        assert (result.dtype, result.shape) == (expected.dtype, expected.shape)
        # An FFT's rounding is a few units in the last place of the data's peak.
        atol = 16 * np.finfo(result.dtype).eps * np.abs(x).max()
        assert_allclose(result, expected, rtol=0, atol=atol, err_msg=f"{x.shape} {options}")


@real_and_complex
def test_every_short_length(dtype):
    for length in range(1, 41):
        check(noise((length,), dtype))


@real_and_complex
@pytest.mark.parametrize("axis", range(-3, 3))
def test_every_axis(dtype, axis):
    check(noise((4, 5, 6), dtype), axis=axis)


@real_and_complex
@pytest.mark.parametrize("angle", [*(np.arange(-4, 9) * np.pi / 4), 0.3, -2.0, np.arctan2(1, 2)])
def test_every_small_image(dtype, angle):
    for shape in itertools.product([1, 2, 3, 4, 6], repeat=2):
        check(noise(shape, dtype), direction=angle)


@real_and_complex
@pytest.mark.parametrize(
    "direction",
    [(-2,), (1, 3), (1, 1, 1), (1, -1, 2), (1, 0, -1), (2, 1, 0), (0, -1, 0), (0.3, -1, 0.2, 0.7)],
    ids=str,
)
def test_vectors_over_a_batch(dtype, direction):
    for shape in [(2, 4, 4, 6), (3, 5, 3, 5), (2, 6, 1, 2)]:
        check(noise(shape, dtype), direction=direction)


@real_and_complex
@pytest.mark.parametrize("channel_axis", [0, 1, 2, -1])
def test_channels(dtype, channel_axis):
    for direction in (0.7, (1, -1), (1, 2, -1)):
        check(noise((2, 6, 4, 3), dtype), direction=direction, channel_axis=channel_axis)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision(dtype):
    check(noise((12, 18), dtype), axis=0)
    check(noise((12, 18), dtype), direction=np.float32(np.pi / 4))


@pytest.mark.parametrize("shift", [-2, -1.5, -0.75, 0, 1e-9, 0.5, 1, 1.25, 1001.1])
def test_shifts(shift):
    x = noise((6, 8))
    for options in ({}, {"direction": 1.0}):
        result, expected = (m.fractional_hilbert(x, shift, **options) for m in (sw, reference))
        assert_allclose(result, expected, rtol=0, atol=4e-15)


def test_a_job_large_enough_for_threads():
    x = noise((6, 10))
    batch = sw.hilbert_transform(np.broadcast_to(x, (2000, 6, 10)), direction=(2, -1))
    expected = reference.hilbert_transform(x, direction=(2, -1))
    assert_allclose(batch, np.broadcast_to(expected, batch.shape), rtol=0, atol=4e-15)


def test_filter_and_response():
    positions = np.arange(-6, 6).reshape(3, 4)
    assert_allclose(sw.hilbert_filter(positions), reference.hilbert_filter(positions), rtol=1e-15)
    omega = np.arange(-160, 161) * np.pi / 7
    expected = reference.hilbert_filter_response(omega)
    assert_allclose(sw.hilbert_filter_response(omega), expected, rtol=0, atol=1e-14)
