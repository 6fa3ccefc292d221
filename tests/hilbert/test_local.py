"""The local Hilbert transform on tones, transients and awkward input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw

T, INSIDE = np.arange(1024), slice(400, -400)


@pytest.mark.parametrize(
    ("frequency", "error"), [(0.15, 0.05), (0.4, 0.05), (0.8, 0.028), (0.9, 0.06), (1.2, 0.12)]
)
def test_cos_becomes_sin(frequency, error):
    found = sw.local_hilbert_transform(np.cos(frequency * T), 5)
    assert_allclose(found[INSIDE], np.sin(frequency * T[INSIDE]), atol=error)


def test_the_gain_falls_like_the_sine_in_the_first_level():
    found = sw.local_hilbert_transform(np.cos(2.8 * T), 5)
    assert_allclose(found[INSIDE], np.sin(2.8) * np.sin(2.8 * T[INSIDE]), atol=0.025)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_shift_advances_the_phase_of_either_sign_of_frequency(sign):
    found = sw.local_hilbert_transform(np.exp(0.5j * sign * T), 5, shift=0.3)
    expected = np.exp(1j * sign * (0.5 * T + 0.3 * np.pi))
    assert_allclose(found[INSIDE], expected[INSIDE], atol=0.04)


def test_it_has_finite_reach_and_drops_the_mean():
    impulse = 1.0 * (T == 512)
    found = sw.local_hilbert_transform(impulse + 7, 3)
    assert abs(found[abs(T - 512) > 100]).max() < 1e-7
    assert abs(sw.hilbert_transform(impulse)[abs(T - 512) > 100]).max() > 5e-3


@pytest.mark.parametrize("direction", [0.5, np.pi / 4, 2.0, -np.pi / 2])
@pytest.mark.parametrize("off", [0, 1.0, np.pi - 0.7])
def test_plane_waves_against_the_exact_transform(direction, off):
    rows, columns = np.indices((64, 64)) * (2 * np.pi / 64)
    turns = np.round(7 * np.exp(1j * (direction + off)))
    wave = np.cos(turns.imag * rows + turns.real * columns)
    found = sw.local_hilbert_transform(wave, 5, direction=direction, mode="wrap")
    assert_allclose(found, sw.hilbert_transform(wave, direction=direction), atol=0.1)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i4", "f2", "f4", "f8", "c8"])
def test_dtypes_and_untouched_input(dtype):
    x = np.random.default_rng(0).integers(0, 2, (37, 2)).astype(dtype)
    x.flags.writeable = False
    found = sw.local_hilbert_transform(x, 3, axis=0)
    assert found.dtype == sw.hilbert_transform(x).dtype
    assert_allclose(found.T, sw.local_hilbert_transform(x.T.astype(complex), 3), atol=1e-5)


def test_a_masked_array_stays_one():
    found = sw.local_hilbert_transform(np.ma.array(np.cos(T)))
    assert isinstance(found, np.ma.MaskedArray)
    assert_array_equal(found, sw.local_hilbert_transform(np.cos(T)))


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        ([1, np.nan], {}, ValueError, "x has NaN"),
        (T, {"levels": 11}, ValueError, "levels must be from 1 to 10"),
        (T, {"shift": [1, 2]}, TypeError, "shift must be a single number"),
        (T, {"axis": 1}, ValueError, "axis must be from -1 to 0"),
        (T, {"mode": "nearest"}, ValueError, "mode must be one of"),
        (np.ones((8, 8, 3)), {"direction": 1.0}, ValueError, "pass channel_axis=-1"),
        (np.ones((2,) * 4), {"direction": [1] * 4}, ValueError, "at most three"),
    ],
)
def test_refusals(x, options, error, message):
    with pytest.raises(error, match=message):
        sw.local_hilbert_transform(x, **options)


def test_default_levels_do_not_stop_at_an_odd_length():
    phase = 2 * np.pi * 48 / 1001 * np.arange(1001)
    error = sw.local_hilbert_transform(np.cos(phase), mode="wrap") - np.sin(phase)
    assert np.abs(error[200:-200]).max() < 0.09


def test_one_sample_gets_its_arguments_checked():
    with pytest.raises(ValueError, match="mode must be"):
        sw.local_hilbert_transform([1.0], mode="zz")
