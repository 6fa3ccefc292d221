"""`scalogram` and its picture, against known answers."""

import numpy as np
import pytest
import pywt
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import plot

RATE = 1000
TIMES = np.arange(6000) / RATE
MIDDLE = np.s_[2500:3500]


@pytest.mark.parametrize("cycles", [1, 3, 6, 20])
@pytest.mark.parametrize("frequency", [8, 50.5, 250, 480])
def test_a_tone_reads_its_amplitude_and_phase(frequency, cycles):
    tone = 3 * np.exp(1j * (2 * np.pi * frequency * TIMES + 1))
    for x in (tone.real + 100, tone):
        found = sw.scalogram(x, frequency, sampling_rate=RATE, cycles=cycles)
        assert_allclose(found.values[0, MIDDLE], tone[MIDDLE], atol=1e-4)


def test_a_tone_has_no_ghost_and_falls_between_no_rows():
    for frequency in np.geomspace(10, 350, 23):
        found = sw.scalogram(3 * np.cos(2 * np.pi * frequency * TIMES), sampling_rate=RATE)
        amplitudes = abs(found.values[:, MIDDLE]).max(1)
        assert 0.965 * 3 < amplitudes.max() < 3.001
        far = (found.frequencies < frequency / 2) | (found.frequencies > 3 * frequency)
        assert amplitudes[far].max() < 0.003


def test_a_complex_signal_tells_the_signs_apart():
    found = sw.scalogram(np.exp(-2j * np.pi * 60 * TIMES), [-60, 60], sampling_rate=RATE)
    assert_allclose(abs(found.values[:, 3000]), [1, 0], atol=1e-5)


def test_an_impulse_spreads_over_the_stated_width():
    found = sw.scalogram(TIMES == 3, [7, 90], sampling_rate=RATE)
    weights = abs(found.values) / abs(found.values).sum(1, keepdims=True)
    assert_allclose(weights @ TIMES, 3, atol=1e-5)
    assert_allclose(np.sqrt(weights @ (TIMES - 3) ** 2), found.sigmas, rtol=1e-3)


def test_gaps_and_ends_do_not_dim_a_tone():
    x = 5 + 3 * np.cos(2 * np.pi * 40 * TIMES)
    x[np.random.default_rng(0).random(len(x)) < 0.2] = x[1000:2000] = np.nan
    found = sw.scalogram(x, 40, sampling_rate=RATE, mode="constant", cval=np.nan).values[0]
    assert np.array_equal(np.isnan(found), np.isnan(x))
    assert_allclose(abs(found[~np.isnan(x)]), 3, atol=1e-3)


def test_the_shape_is_that_of_the_morlet_wavelet_in_pywavelets():
    x = np.random.default_rng(0).normal(size=3000)
    theirs = abs(pywt.cwt(x, [20], f"cmor{36 / (2 * np.pi**2):.6f}-1.0")[0][0, 200:-200])
    ours = abs(sw.scalogram(x, 1 / 20).values[0, 200:-200])
    assert np.corrcoef(ours, theirs)[0, 1] > 0.99


def test_the_axis_of_time_can_be_named():
    x = xr.DataArray(np.random.default_rng(0).random((200, 3)), dims=("time", "sensor"))
    found = sw.scalogram(x, [0.1, 0.2], axis="time")
    assert_allclose(found.values, sw.scalogram(x.values.T, [0.1, 0.2]).values.swapaxes(1, 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequencies": [50]}, "half of sampling_rate"),
        ({"frequencies": [-0.1]}, "above 0"),
        ({"frequencies": [1e-9]}, "decimate"),
        ({"cycles": 0.5}, "cycles"),
        ({"sampling_rate": 0}, "sampling_rate"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        sw.scalogram(TIMES, **options)


def test_the_picture_shows_a_burst_at_its_time_and_frequency():
    x = np.cos(2 * np.pi * 80 * TIMES) * np.exp(-np.square((TIMES - 2) / 0.2))
    batch = sw.scalogram(np.stack([0 * x, 3 * x], 1), sampling_rate=RATE, axis=0)
    (mesh,) = plot.scalogram(batch, 1, ax=Figure().subplots()).collections
    row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    assert_allclose(mesh.get_coordinates()[row, column], (2, 80), rtol=0.1)
    assert mesh.get_clim() == pytest.approx((0, 3), abs=0.1)
    with pytest.raises(ValueError, match="index must choose"):
        plot.scalogram(batch)
    with pytest.raises(TypeError, match="result must be"):
        plot.scalogram(batch.values)


@pytest.mark.parametrize(("channels", "frequencies"), [(1, None), (8, None), (32, [10, 20])])
def test_a_column_for_each_channel_is_no_batch_of_short_signals(channels, frequencies):
    table = np.zeros((1000, channels))
    with pytest.raises(ValueError, match=r"too short for any of the frequencies.*axis=0"):
        sw.scalogram(table, frequencies, sampling_rate=RATE)
    assert sw.scalogram(table, frequencies, sampling_rate=RATE, axis=0).axis == -2
    assert sw.scalogram(np.zeros((100, 60)), frequencies, sampling_rate=RATE).axis == -1


def test_hertz_without_a_rate_are_explained():
    with pytest.raises(ValueError, match="give sampling_rate by name"):
        sw.scalogram(TIMES, RATE)


@pytest.mark.parametrize("length", [60, 500, 6000])
def test_the_labels_of_both_signs_stay_apart(length):
    found = sw.scalogram(np.exp(1j * np.arange(length)), sampling_rate=RATE)
    ax = plot.scalogram(found, ax=Figure().subplots())
    heights = ax.transData.transform([(0, tick) for tick in ax.get_yticks()])[:, 1]
    assert len(heights) >= 4
    assert np.diff(heights).min() > 12
