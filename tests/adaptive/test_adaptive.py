"""What `adaptive_filter` promises."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import splinewave as sw
from benchmarks.adaptive import cluster, relative_error
from splinewave._core.borders import MODES
from splinewave.smoothing.adaptive._widths import _squared_weights


@pytest.mark.parametrize("shape", [(3000,), (200, 200), (60, 60, 60)])
def test_a_flat_field_gets_the_width_that_holds_enough_counts(shape):
    rate, snr, count = 0.5, 9, len(shape)
    sigma = sw.adaptive_filter(np.full(shape, rate), snr).sigma[tuple(n // 2 for n in shape)]
    assert rate * (2 * np.sqrt(np.pi) * sigma) ** count == pytest.approx(snr**2, rel=0.03)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "wrap"])
def test_the_ratio_is_reached_at_borders_and_beside_gaps(mode):
    signal = np.linspace(1, 3, 90) * np.ones((70, 1))
    signal[30:40, 40:55] = np.nan
    variance = np.linspace(2, 4, 70)[:, None]
    values, sigma = sw.adaptive_filter(signal, 10, variance=variance, mode=mode)
    operator = sw.GaussianOperator(signal.shape, sigma, missing=np.isnan(signal), mode=mode)
    known = ~np.isnan(signal)
    ratio = values[known] / np.sqrt(operator.variance(variance)[known])
    np.testing.assert_allclose(ratio, 10, rtol=0.03)
    np.testing.assert_array_equal(values, sw.gaussian_filter(signal, sigma, mode=mode))


def test_a_far_source_does_not_pass_for_a_measurement():
    counts = np.zeros((129, 129))
    counts[64, 64] = 1000
    sigma = sw.adaptive_filter(counts, 5).sigma
    assert sigma[64, 64] == 0
    assert (np.diff(sigma[64, 64:]) > 0).all()
    assert sigma[64, 104] > 10


def test_it_beats_the_best_single_width_on_a_cluster():
    truth, counts = cluster(256, seed=0)
    best = min(relative_error(sw.gaussian_filter(counts, 2 ** (n / 4)), truth) for n in range(20))
    assert relative_error(sw.adaptive_filter(counts, 7).values, truth) < 0.8 * best


def test_a_flat_field_of_counts_keeps_its_level():
    counts = np.random.default_rng(0).poisson(0.7, (400, 400))
    assert sw.adaptive_filter(counts, 10).values.mean() == pytest.approx(counts.mean(), rel=0.015)


def test_samples_that_never_reach_the_ratio_get_the_widest_kernel():
    assert (sw.adaptive_filter(np.zeros((20, 30)), 3).sigma == 30).all()
    assert (sw.adaptive_filter(np.ones((20, 30)), 99, max_sigma=2.2).sigma == 2.2).all()


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_widths_do_not_depend_on_the_unit(scale):
    image = np.random.default_rng(1).normal(2, 1, (30, 40)).astype(np.float32)
    found = sw.adaptive_filter(image * np.float32(scale), 8, variance=scale**2).sigma
    np.testing.assert_allclose(found, sw.adaptive_filter(image, 8, variance=1).sigma, rtol=1e-3)


@pytest.mark.parametrize("noise", ["counts", "number", "map", "lazy map"])
def test_chunks_change_nothing(noise):
    counts = np.ma.masked_greater(cluster(300, seed=1)[1], 30).astype(float)
    variance = {"counts": None, "number": 2}.get(noise, np.linspace(1, 2, 300))
    expected = sw.adaptive_filter(counts, 6, variance=variance, max_sigma=4)
    variance = da.from_array(variance, 70) if noise == "lazy map" else variance
    lazy = da.from_array(counts, 150, asarray=False)
    found = sw.adaptive_filter(lazy, 6, variance=variance, max_sigma=4)
    np.testing.assert_allclose(found.sigma.compute(), expected.sigma, rtol=1e-6)
    np.testing.assert_allclose(found.values.compute().data, expected.values.data, atol=1e-6)
    with pytest.raises(ValueError, match="max_sigma"):
        sw.adaptive_filter(lazy, 6)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"image": [1.0, -1.0]}, "variance"),
        ({"image": [1j, 2]}, "real"),
        ({"snr": 0}, "snr"),
        ({"variance": -1}, "variance"),
        ({"variance": [1, np.nan]}, "variance"),
        ({"variance": [1, 2, 3]}, "variance"),
        ({"image": np.ones(2, np.float32), "spacing": 1e-50}, "spacing"),
        ({"image": np.ones(2, np.float32), "spacing": 1e50}, "spacing"),
        ({"max_sigma": 0}, "max_sigma"),
        ({"mode": "constant"}, "mode"),
        ({"fill": "yes"}, "fill"),
    ],
)
def test_bad_arguments_are_named(options, word):
    with pytest.raises((ValueError, TypeError), match=word):
        sw.adaptive_filter(**{"image": [1.0, 2.0], "snr": 3} | options)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "wrap"])
@pytest.mark.parametrize("length", [1, 2, 3, 10, 90])
def test_the_noise_gain_is_the_sum_of_the_squared_weights(mode, length):
    for sigma in (0.3, 1, 3.3, 40):
        matrix = ndimage.gaussian_filter1d(np.eye(length), sigma, 0, mode=mode, truncate=9)
        found = _squared_weights(length, sigma, MODES.index(mode))
        np.testing.assert_allclose(found, np.square(matrix).sum(1), rtol=1e-4)


@pytest.mark.parametrize("junk", [-999, np.inf, 1e4])
@pytest.mark.parametrize("dtype", [np.float16, np.float64])
def test_the_variance_of_a_missing_sample_is_ignored(junk, dtype):
    image = np.random.default_rng(7).normal(2, 1, (20, 30))
    image[5:9, 5:9] = np.nan
    variance = np.where(np.isnan(image), junk, 1).astype(dtype)
    found, expected = (sw.adaptive_filter(image, 7, variance=each) for each in (variance, 1))
    np.testing.assert_allclose(found.sigma, expected.sigma, rtol=1e-4)
