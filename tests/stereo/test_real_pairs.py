"""What real pairs bring: rows out of line, plain noisy surfaces, borders and holes."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import splinewave as sw

LEFT, RIGHT, TRUTH = data.stereo_motorcycle()
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).random((96, 200)), 1) * 255


def bad(right):
    return sw.bad_pixel_percentage(
        sw.stereo_match(LEFT, right, 63, channel_axis=-1).disparity, TRUTH
    )


@pytest.mark.parametrize(("shift", "roll"), [(1, 0), (-0.5, 0.003)])
def test_rows_out_of_line(shift, roll):
    matrix = [[1, roll, 0], [0, 1, 0], [0, 0, 1]]
    assert (
        bad(ndimage.affine_transform(RIGHT * 1.0, matrix, (shift, 0, 0), mode="nearest"))
        < bad(RIGHT) + 1
    )


def test_valid_tells_bad_pixels_from_good_ones():
    found = sw.stereo_match(LEFT, RIGHT, 63, channel_axis=-1)
    errors = abs(found.disparity - TRUTH)[known := np.isfinite(TRUTH)]
    assert found.valid[known][errors > 1].mean() < 0.5
    assert found.valid[known][errors <= 1].mean() > 0.8
    assert np.array_equal(found.valid, found.confidence > 0.5)
    ranked = errors[np.argsort(found.confidence[known])] > 1
    assert np.all(np.diff([part.mean() for part in np.array_split(ranked, 4)]) < 0)


@pytest.mark.parametrize("border", [0, np.nan])
def test_a_shared_border_is_not_valid(border):
    left, right = TEXTURE.copy(), np.roll(TEXTURE, -6, 1)
    left[:25] = right[:25] = border
    found = sw.stereo_match(left, right, 24)
    assert not found.valid[:22].any()
    assert found.valid[30:, 12:].mean() > 0.99
    assert abs(found.disparity[30:, 12:] - 6).max() < 0.5


def test_holes_match_nothing_and_are_filled():
    hole = np.zeros(TEXTURE.shape, bool)
    hole[30:60, 60:90] = True
    left, right = (
        np.ma.array(TEXTURE, mask=hole),
        np.where(np.roll(hole, 70, 1), np.nan, np.roll(TEXTURE, -6, 1)),
    )
    found = sw.stereo_match(left, right, 24)
    assert not found.confidence[hole].any()
    assert found.valid[np.roll(hole, 76, 1)].mean() < 0.05
    assert np.mean(abs(found.disparity - 6) < 0.5) > 0.98


def test_smoothness_helps_on_a_faint_noisy_wall():
    noise = np.random.default_rng(1).normal(0, 30, (2, *TEXTURE.shape))
    pair = TEXTURE + noise[0], np.roll(TEXTURE, -6, 1) + noise[1]
    rough, usual, smooth = (
        np.mean(abs(sw.stereo_match(*pair, 24, smoothness=s).disparity - 6) > 1)
        for s in (0.3, None, 3)
    )
    assert rough > 1.5 * usual > 2 * smooth


def test_a_blank_area_of_the_right_view_confirms_nothing():
    left = data.camera()[100:196, 200:328]
    right = np.roll(left, -4, 1)
    right[:, 40:100] = 0
    assert not sw.stereo_match(left, right, 10).valid[:, 52:98].any()


def test_less_smoothness_keeps_the_good_pixels_valid():
    found = sw.stereo_match(LEFT, RIGHT, 63, channel_axis=-1, smoothness=0.5)
    assert found.valid[abs(found.disparity - TRUTH) <= 1].mean() > 0.85
