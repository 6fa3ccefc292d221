"""The default stereo matcher against its twin: step by step, and then whole.

The twin neither rounds nor works in blocks. Single steps agree closely on the same input, and the
whole agrees at most pixels.
"""

import itertools

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from splinewave._core.constants.stereo import (
    CENSUS_MARGIN,
    JUMP_PENALTY,
    MOST_CANDIDATES,
    TEXTURE_FLOOR,
    TEXTURE_PER_WEIGHT,
)
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.stereo import costs, refinement
from splinewave.jit.stereo.matching import STRIP_BLOCKS, Level, match_level
from splinewave.jit.stereo.planes import MARGIN, SIDE
from splinewave.reference.stereo import pyramid as twin
from splinewave.reference.stereo.pyramid import votes_around
from splinewave.vision.stereo import pyramid


def pair(height, width, channels, far, near):
    """A textured ground with a block in front, and a little noise."""
    rng = np.random.default_rng(0)
    ground, block = ndimage.gaussian_filter(rng.random((2, height, width, channels)), (0, 1, 1, 0))
    mask = np.zeros((height, width, 1), bool)
    mask[height // 4 :, width // 2 : 3 * width // 4] = True
    right = np.where(np.roll(mask, -near, 1), np.roll(block, -near, 1), np.roll(ground, -far, 1))
    views = np.array([np.where(mask, block, ground), right])
    return 255 * (views + rng.normal(0, 0.01, views.shape)).clip(0, 1)


def unpacked(level, width):
    """Both views of a level, as the twin holds them."""
    views = np.moveaxis(level[..., MARGIN : MARGIN + width], 2, -1).astype(float)
    return list(views if views.shape[-1] > 1 else views.repeat(2, -1))


def votes_of_a_block(own, other, y, x):
    """The kernel lets a block's pixels share their voters."""
    top, left = y - y % SIDE, x - x % SIDE
    corners = itertools.product((top, top + SIDE - 1), (left, left + SIDE - 1))
    return {k: v for corner in corners for k, v in votes_around(own, other, *corner).items()}


@pytest.mark.parametrize("shape", [(21, 45, 3), (9, 33, 1), (2, 3, 2)])
def test_the_pyramid(shape):
    views = pair(*shape, 1, 2)
    expected = [twin.scaled(view) for view in views]
    for level in pyramid.pyramid_of(*views, 3):
        for found, view in zip(unpacked(level, expected[0].shape[1]), expected, strict=True):
            assert np.ptp(found - view) < 2.5  # the origin is free
        expected = [twin.halved(view) for view in expected]


@pytest.mark.parametrize("noise", [0.5, 2, 6])
def test_costs(noise):
    left, right = pair(SIDE, SIDE, 1, 2, 3)
    level = pyramid.pyramid_of(left, right, 1)[0] // 4
    level[0, :7, :, : MARGIN + 7] = 0
    lines = np.zeros((2, SIDE, 3, level.shape[3]), np.int16)
    weights = np.zeros((SIDE, SIDE), np.int16)
    tried = np.int16([-3, 2, 3, 40])
    found = np.zeros((SIDE, len(tried), SIDE), np.int16)

    settings = (
        int(CENSUS_MARGIN * noise),
        round(TEXTURE_FLOOR * noise),
        1 / (TEXTURE_PER_WEIGHT * noise),
    )
    block_costs(level, *settings, lines, weights, tried, found.reshape(-1))

    own, other = (twin.descriptions(view[..., 0], noise) for view in unpacked(level, SIDE))
    for y, index, x in np.ndindex(found.shape):
        assert weights[y, x] == pytest.approx(own[y, x].weight, abs=1.2)
        rounded = own[y, x]._replace(weight=int(weights[y, x]))
        expected = twin.cost(rounded, other.get((y, x - tried[index])))
        assert found[y, index, x] == pytest.approx(expected, abs=1.5)


@numba.njit
def block_costs(level, margin, floor, rate, lines, weights, tried, out):
    for y in range(SIDE):
        costs.describe(level[0], y, margin, lines[0, y])
        costs.describe(level[1], y, margin, lines[1, y])
        costs.weigh(level[0], y, floor, rate, weights[y])
    costs.match_block(lines[0], lines[1], weights, SIDE, np.int64(0), tried, out)


@pytest.mark.parametrize("has_coarse", [False, True])
def test_a_level_is_exact_where_nothing_is_rounded(has_coarse, monkeypatch):
    """Multiples of 4 make every cost even, and strong texture gives each its full weight."""
    monkeypatch.setattr(twin, "votes_around", votes_of_a_block)
    shape = 2, 2 * SIDE, 3 * SIDE
    planes = pyramid.pyramid_of(*pair(*shape[1:], 3, 2, 15), 1)[0] // 4 * 4
    low, high = -3, 20
    coarse = np.ones((2, SIDE, 3 * SIDE // 2), np.int16)
    coarse[:, 13:, 14:] = 8
    coarse[1] *= -1
    results = np.empty(shape, np.int16), np.empty(shape, np.float32), np.empty(shape[1:], np.int16)
    prices = pyramid._prices(1, JUMP_PENALTY)
    given = coarse if has_coarse else coarse[:0].copy()
    level = Level(planes, shape[2], low, high, MOST_CANDIDATES, prices, 0, 0, 64.0, given, *results)
    match_level(Tiles((2, 2), (STRIP_BLOCKS, 1), work=1), level)

    views = unpacked(planes, shape[2])
    settings = 1e-3, 1, JUMP_PENALTY
    own = twin.match_view(*views, low, high, list(given), *settings)
    other = twin.match_view(*views[::-1], -high, -low, list(given[::-1]), *settings)
    assert_array_equal(level.whole, [own.whole, other.whole])
    assert_allclose(level.refined, [own.refined, other.refined], atol=1e-5)
    assert_array_equal(level.evidence, own.evidence)


@pytest.mark.parametrize(
    ("scene", "smoothness"),
    [((20, 45, 3, 2, 9), 1), ((9, 33, 1, 7, 12), 0.4), ((1, 1, 1, 0, 0), 1)],
)
def test_the_steps_after_matching(scene, smoothness):
    height, width = scene[:2]
    levels = pyramid.pyramid_of(*pair(*scene), 2)
    known = np.ones((2, height, width), bool)
    known[:, height // 2, 20:21] = False
    refined, evidence = pyramid.match_views(levels, known, width, 0, 16, smoothness)
    inputs = (*refined[:, :height, :width].astype(float), evidence[:height, :width].astype(float))
    expected = twin.completed(*inputs, known, unpacked(levels[0], width), 0, 16, smoothness)

    disparity, valid, trust, support = pyramid.completed(
        refined, evidence, known, levels[0][0], width, 0, 16, smoothness
    )
    disparity = pyramid.corrected(levels[0], disparity, valid, 0, 16)
    confidence = np.empty_like(disparity)
    job = Tiles((height,), (height,), work=1)
    refinement.write_confidence(job, trust, support, refined[0], disparity, valid, confidence)
    # The kernels round the median's weights, and the trust, to whole numbers.
    assert np.mean(abs(disparity - expected[0]) < 0.02) > 0.95
    assert np.mean(abs(confidence * known[0] - expected[2]) < 0.02) > 0.98
    assert np.mean(valid == expected[1]) > 0.98


def assert_mostly_alike(*arguments):
    found, expected = (module.match(*arguments) for module in (pyramid, twin))
    assert np.mean(abs(found[0] - expected[0]) < 0.25) > 0.9
    assert np.mean(found[1] == expected[1]) > 0.9
    assert np.median(abs(found[2] - expected[2])) < 0.05


@pytest.mark.parametrize(
    ("scene", "low", "high", "dtype"),
    [
        ((20, 45, 3, 2, 9), 0, 16, "u1"),
        ((16, 96, 1, -20, -15), -71, 60, "u1"),
        ((144, 32, 2, -3, -1), -4, 2, "u1"),
        ((16, 64, 1, 7, 12), 5, 14, "f4"),
        ((1, 1, 1, 0, 0), 0, 0, "f8"),
        ((3, 17, 1, 0, 0), 16, 16, "u1"),
    ],
)
def test_scenes(scene, low, high, dtype):
    assert_mostly_alike(*pair(*scene).astype(dtype), low, high)


def test_missing_pixels_and_smoothness():
    left, right = pair(12, 40, 1, 2, 5).round()
    left[3, 9] = right[:, 20] = np.nan
    assert_mostly_alike(left, right, 0, 8, None, 1.7)


@pytest.mark.parametrize("levels", [0, 2])
def test_levels_and_a_no_data_border(levels, monkeypatch):
    monkeypatch.setattr(twin, "votes_around", votes_of_a_block)
    left, right = pair(16, 70, 1, 2, 9)
    left[:, -5:] = -9999
    assert_mostly_alike(left, right, 0, 20, levels)


def test_the_vertical_offset():
    left, right = pair(70, 100, 1, 2, 2)
    level = pyramid.pyramid_of(left, ndimage.shift(right, (0.4, 0, 0), mode="nearest"), 1)[0]
    first, second = (view[..., 0] for view in unpacked(level, 100))
    whole = np.int16([2, -2])[:, None, None] * np.ones((80, 112), np.int16)
    whole[0, 30:33] = 9
    terms = pyramid.measure_offset(level, whole, 100)
    assert_allclose(terms, twin.measure_offset(first, second, *whole[..., :70, :100]), atol=1e-9)
    assert terms[0] == pytest.approx(0.35, abs=0.1)

    terms += [0, 1, -3, 0.5, 1, 2]
    pyramid.remove_offset(level, 100, terms)
    twin.remove_offset(second, terms)
    # A block takes the offset at its middle. The mean gradient is 32.
    error = unpacked(level, 100)[1][..., 0] - second
    assert abs(error[:, SIDE // 2 :: SIDE]).max() < 4


@numba.njit
def elected(own, other, high):
    votes = np.zeros(high, np.int32)
    out = np.zeros(MOST_CANDIDATES, np.int16)
    first, end = costs.count_votes(own, other, own.shape, SIDE, SIDE, 0, votes)
    return out[: costs.elect(votes, first, end, 0, high, out)]


@pytest.mark.parametrize("spread", [8, 40, 400])
def test_a_crowd_of_candidates_is_thinned(spread):
    own, other = np.random.default_rng(0).integers(0, spread, (2, 24, 24), np.int16)
    if spread == 400:  # a tie that no quorum breaks
        own[4:20, 4:20] = np.arange(256).reshape(16, 16)
        other[...] = 999
    expected = twin.candidates(votes_of_a_block(own, -other, SIDE, SIDE), 0, 2 * spread)
    assert list(elected(own, -other, 2 * spread)) == expected
