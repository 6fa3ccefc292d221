"""The scanline matchers against their twins, and the twin's programme against exhaustive search."""

import itertools

import numpy as np
import pytest

import splinewave as sw
from splinewave import reference
from splinewave.jit.stereo.dynamic_programming import STRIP
from splinewave.jit.stereo.planes import SIDE
from splinewave.reference.stereo.matching import amplitudes, band_around, best_path


@pytest.fixture(autouse=True)
def shared_bands(monkeypatch):
    """Give each pixel of the twin the band of its whole tile, as the kernel does."""

    def of_a_tile(coarse, y, x, band):
        top, left = y - y % STRIP, x - x % SIDE
        rows = range(top, min(top + STRIP, len(coarse)))
        columns = range(left, min(left + SIDE, 2 * len(coarse[0])), 2)
        ends = [band_around(coarse, *pixel, band) for pixel in itertools.product(rows, columns)]
        return np.min(ends), np.max(ends)

    monkeypatch.setattr("splinewave.reference.stereo.matching.band_around", of_a_tile)


def pair(height, width, channels, shifts, seed=0):
    """Noisy views of a texture whose shift changes across the image."""
    rng = np.random.default_rng(seed)
    right = rng.random((height, width, channels))
    right += np.roll(right, 1, 1)
    y, x = np.mgrid[:height, :width]
    d = np.take(shifts, (x + y // 3) * len(shifts) // (width + height // 3))
    left = right[y, (x - d) % width] + 0.5 * rng.random(right.shape)
    return left, right


def agreement(left, right, low, high, **options):
    arguments = {"min_disparity": low, "channel_axis": -1, **options}
    ours, twin = (side.stereo_match(left, right, high, **arguments) for side in (sw, reference))
    return np.mean((ours.disparity == twin.disparity) & (ours.valid == twin.valid))


def assert_same(left, right, low, high, **options):
    # The kernel rounds its costs, which can turn a near tie.
    assert agreement(left, right, low, high, **options) >= 0.97, options


@pytest.mark.parametrize("max_jump", [None, 0, 1, 2])
def test_programme_finds_what_exhaustive_search_does(max_jump):
    rng = np.random.default_rng(1)
    for _ in range(40):
        # Each column has its own band. All include 0, so that some path is allowed.
        bands = [range(-rng.integers(3), rng.integers(1, 3)) for _ in range(rng.integers(1, 7))]
        costs = [{d: int(rng.integers(8)) for d in band} for band in bands]
        price, scored = int(rng.integers(4)), []
        for path in itertools.product(*bands):
            jumps = [abs(a - b) for a, b in itertools.pairwise(path)]
            if max_jump is None or max(jumps, default=0) <= max_jump:
                total = sum(column[d] for column, d in zip(costs, path, strict=True))
                scored.append((total + price * sum(jumps), path[::-1]))
        assert tuple(best_path(costs, price, max_jump)) == min(scored)[1][::-1]


@pytest.mark.parametrize("method", ["wta", "dp", "wavelet"])
@pytest.mark.parametrize(
    ("shape", "low", "high", "window"),
    [
        ((35, 37, 1), 0, 9, None),
        ((3, 70, 3), -9, 12, 3),
        ((4, 50, 2), 3, 14, 1),
        ((4, 81, 4), -15, -2, 17),
        ((2, 33, 3), -99, 99, 99),
    ],
)
def test_methods(method, shape, low, high, window):
    shifts = np.random.default_rng(2).integers(max(low, -9), min(high, 9) + 1, 3)
    assert_same(*pair(*shape, shifts), low, high, method=method, window=window)


@pytest.mark.parametrize("method", ["dp", "wavelet"])
@pytest.mark.parametrize("max_jump", [None, 0, 1, 2, 5, 11])
def test_jumps(method, max_jump):
    levels = 1 if method == "wavelet" else None
    options = {"method": method, "levels": levels, "window": 3, "max_jump": max_jump}
    pairs = [pair(2, 52, 1, [9, -4, 5], seed) for seed in range(3)]
    for smoothness in (0.1, 0.3, 1e9):
        # A near tie at the coarse level moves a whole band, so one pair in three may differ more.
        shares = [agreement(*views, -5, 10, smoothness=smoothness, **options) for views in pairs]
        assert np.median(shares) >= 0.97


@pytest.mark.parametrize(("levels", "band"), [(1, 1), (2, 3), (4, 1), (6, 2), (3, 10**30)])
def test_levels_and_bands(levels, band):
    # Unrelated views: the result then depends on every level's band.
    left, right = np.random.default_rng(3).random((2, 2, 131, 1))
    options = {"levels": levels, "band": band, "window": 5, "smoothness": 0.1}
    assert_same(left, right, -7, 24, method="wavelet", **options)


def test_each_strip_has_its_own_bands():
    left, right = np.random.default_rng(4).random((2, 34, 35, 1))
    left[:32] = np.roll(right[:32], 2, 1)
    assert_same(left, right, 0, 20, method="wavelet", window=3, band=1, levels=1)


@pytest.mark.parametrize("method", ["wta", "dp", "wavelet"])
def test_small_images_and_single_disparities(method):
    sizes = itertools.product((1, 2), (1, 2, 3, 15, 16, 17), ((-2, 3), (1, 1), (-1, -1)))
    for height, width, (low, high) in sizes:
        assert_same(*pair(height, width, 1, [1]), low, high, method=method)


@pytest.mark.parametrize("window", [1, 3, 11, 33])
def test_sums_do_not_overflow_between_black_and_white(window):
    left, right = np.ones((2, 40, 3)), np.zeros((2, 40, 3))
    left[:, 7::9], right[:, 3::11] = 0, 1
    left, right = [left, right] + 0.1 * np.random.default_rng(0).random((2, *left.shape))  # no ties
    for method in ("wta", "dp"):
        assert_same(left, right, 0, 6, method=method, window=window)


def test_wild_values_and_stacks():
    left, right = pair(4, 40, 1, [2, 5])
    left[1, 5], right[2, 30] = 1e12, -1e9
    assert_same(np.stack([left, left[::-1]]), right, 0, 7, method="dp", window=3)


def test_the_twin_takes_the_default_method_too():
    views = pair(12, 24, 1, [3])
    ours, twin = (side.stereo_match(*views, 6, channel_axis=-1) for side in (sw, reference))
    assert np.mean(np.abs(ours.disparity - twin.disparity) < 0.01) > 0.95


@pytest.mark.parametrize(("level", "tolerance"), [(1, 0.1), (2, 0.01), (3, 0.01), (4, 0.01)])
def test_short_filters_give_the_amplitudes_of_the_transform(level, tolerance):
    # Random walks have the spectrum of an image. The finest wavelet has tails that are cut off.
    rows = np.random.default_rng(5).standard_normal((8, 128)).cumsum(1)
    exact = np.abs(reference.gabor_transform(rows, level, axes=-1).highpasses[-1])
    peak = np.abs(sw.SplineWavelet(3).wavelet_spectrum(np.linspace(0, 10, 2001))).max()
    error = amplitudes(rows, level) * peak * 2 ** (level / 2) - exact
    assert np.linalg.norm(error) < tolerance * np.linalg.norm(exact)


def test_depth_and_score():
    rng = np.random.default_rng(6)
    disparity = rng.integers(-6, 40, (9, 11)).astype(np.float32) / 2
    truth, mask = disparity + rng.integers(-4, 5, (9, 11)) / 2, rng.random(11) < 0.7
    ours, twin = (side.StereoMatch(disparity, mask) for side in (sw, reference))
    np.testing.assert_allclose(*(x.depth(700, 0.2, offset=1.5) for x in (ours, twin)), 1e-7)
    truth[0], truth[1], disparity[2] = np.nan, np.inf, np.nan
    for threshold in (0, 0.5, 1):
        scores = [
            side.bad_pixel_percentage(disparity, truth, threshold, mask=mask)
            for side in (sw, reference)
        ]
        assert scores[0] == pytest.approx(scores[1])
