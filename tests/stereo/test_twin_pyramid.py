"""The default stereo matcher against its reference."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from splinewave.jit.stereo import candidates
from splinewave.reference.stereo import pyramid as twin
from splinewave.reference.stereo import rectification
from splinewave.vision.stereo import _pyramid, _rectification


def pair(height, width, channels, far, near):
    """A textured ground with a block in front, and a little noise."""
    rng = np.random.default_rng(0)
    ground, block = ndimage.gaussian_filter(rng.random((2, height, width, channels)), (0, 1, 1, 0))
    mask = np.zeros((height, width, 1), bool)
    mask[height // 4 :, width // 2 : 3 * width // 4] = True
    right = np.where(np.roll(mask, -near, 1), np.roll(block, -near, 1), np.roll(ground, -far, 1))
    views = np.array([np.where(mask, block, ground), right])
    return 255 * (views + rng.normal(0, 0.01, views.shape)).clip(0, 1)


@pytest.mark.parametrize(
    ("scene", "low", "high", "dtype"),
    [
        ((20, 45, 3, 2, 9), 0, 16, "u1"),
        ((5, 90, 1, -20, 11), -71, 60, "u1"),
        ((115, 14, 2, -3, -1), -4, 2, "u1"),
        ((9, 33, 1, 7, 12), 5, 14, "f4"),
        ((1, 1, 1, 0, 0), 0, 0, "f8"),
        ((2, 3, 3, 1, 1), -2, 2, "u1"),
        ((3, 17, 1, 0, 0), 16, 16, "u1"),
    ],
)
def test_scenes(scene, low, high, dtype):
    left, right = pair(*scene).astype(dtype)
    found, expected = (module.match(left, right, low, high) for module in (_pyramid, twin))
    assert_array_equal(found[1], expected[1])
    assert_allclose(found[0], expected[0], atol=1e-4)
    assert_allclose(found[2], expected[2], atol=1e-4)


def test_missing_pixels_and_smoothness():
    left, right = pair(12, 40, 1, 2, 5).round()
    left[3, 9], right[:, 20] = np.nan, np.nan
    found, expected = (module.match(left, right, 0, 8, None, 1.7) for module in (_pyramid, twin))
    assert_allclose(np.float64(found), np.float64(expected), atol=1e-4)


def test_the_vertical_offset():
    left, right = pair(70, 100, 1, 2, 2)
    views = _pyramid.pyramid_of(left, ndimage.shift(right, (0.4, 0, 0), mode="nearest"), 1)[0]
    grey, whole = (
        views[:, :, 0, 16:116].astype(int),
        np.int16([2, -2])[:, None, None] * np.ones((80, 112), np.int16),
    )
    whole[0, 30:33] = 9
    terms = _rectification.measured(views, whole, 100)
    assert_allclose(terms, rectification.measured(*grey, *whole[..., :70, :100]), atol=1e-9)
    assert terms[0] == pytest.approx(0.35, abs=0.1)
    terms += [0, 1, -3, 0.5, 1, 2]
    _rectification.remove(views, 100, terms)
    rectification.remove(grey[1], terms, twin.TOP)
    assert_array_equal(views[:, :, 0, 16:116], grey)


@pytest.mark.parametrize("levels", [0, 3])
def test_levels_and_a_no_data_border(levels):
    left, right = pair(4, 70, 1, 2, 9)
    left[:, -5:] = -9999
    found, expected = (module.match(left, right, 0, 20, levels) for module in (_pyramid, twin))
    assert_allclose(found[0], expected[0], atol=1e-4)


@numba.njit
def elected(own, other, high):
    votes, out = np.zeros(high, np.int32), np.zeros(candidates.MOST, np.int16)
    first, end = candidates.count_votes(own, other, own.shape, 16, 16, 0, votes)
    return out[: candidates.elect(votes, first, end, 0, high, out)]


@pytest.mark.parametrize("spread", [8, 40, 400])
def test_a_crowd_of_candidates_is_thinned(spread):
    own, other = np.random.default_rng(0).integers(0, spread, (2, 24, 24), np.int16)

    if spread == 400:  # a tie that no quorum breaks
        own[4:20, 4:20] = np.arange(256).reshape(16, 16)
        other[...] = 999
    expected = twin._candidates(16, 16, 0, 2 * spread, [own, -other])
    assert list(elected(own, -other, 2 * spread)) == expected
