"""What the default stereo matcher promises, checked without its reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from benchmarks.stereo import scenes as stereo_scenes

GROUND, BLOCK = ndimage.gaussian_filter(
    np.random.default_rng(0).random((2, 120, 400)), (0, 0.8, 0.8)
)


def sampled(texture, columns):
    rows = np.arange(120)[:, None]
    return ndimage.map_coordinates(texture, np.broadcast_arrays(rows, columns), mode="mirror")


@pytest.mark.skipif(bool(stereo_scenes.why_absent()), reason=stereo_scenes.why_absent())
def test_real_scenes_with_and_without_a_gain():
    scores = []
    for scene in map(stereo_scenes.scene, stereo_scenes.SCENES):
        rights = np.array([scene.right, (0.7 * scene.right + 40).round()], np.uint8)
        found = sw.stereo_match(scene.left, rights, scene.max_disparity, channel_axis=-1).disparity
        scores.append([sw.bad_pixel_percentage(disparity, scene.truth) for disparity in found])
    plain, dimmed = np.transpose(scores)
    assert plain.mean() <= 7
    assert dimmed.mean() <= plain.mean() + 1


@pytest.mark.parametrize(
    ("offset", "slope"), [(10.3, 0), (10.3, 0.05), (70.7, -0.03), (-20.5, -0.04)]
)
def test_a_slanted_plane_is_subpixel_and_continues_out_of_the_other_frame(offset, slope):
    truth = offset + slope * np.arange(400)
    left = sampled(GROUND, np.arange(400) - truth)
    result = sw.stereo_match(left, GROUND, 100, min_disparity=-50)
    errors, seen = abs(result.disparity - truth), abs(np.arange(400) - truth - 199.5) < 200
    assert np.sqrt(np.mean(errors[:, seen] ** 2)) < 0.1
    assert result.valid[:, seen].mean() > 0.9
    assert not result.valid[:, ~seen].any()
    assert np.median(errors[:, ~seen]) < 0.7


@pytest.mark.parametrize("width", [60, 10])
def test_an_occluded_band_is_marked_and_takes_the_ground(width):
    left, right = np.roll(GROUND, 5, 1), GROUND.copy()
    left[:, 200 : 200 + width] = right[:, 185 : 185 + width] = BLOCK[:, :width] + 0.3
    result = sw.stereo_match(left, right, 40)
    assert_allclose(result.disparity[:, 202 : 198 + width], 15, atol=0.6)
    assert result.valid[:, 191 : 189 + min(width, 10)].mean() < 0.1
    assert np.mean(abs(result.disparity[:, 190:198] - 5) < 1) > 0.95


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("extreme", ["max", "tiny"])
def test_units_do_not_matter(dtype, extreme):
    gain = float(getattr(np.finfo(dtype), extreme))
    left, right = ((2 * view - 1) * gain for view in (np.roll(GROUND, 7, 1), GROUND))
    found = sw.stereo_match(left.astype(dtype), right.astype(dtype), 20).disparity
    assert_allclose(found, 7, atol=0.4)


def test_a_few_wild_pixels_do_not_flatten_the_rest():
    left = np.roll(GROUND, 7, 1).astype("f4")
    left[::50, ::99] = -3e38
    assert_allclose(sw.stereo_match(left, GROUND, 20).disparity, 7, atol=0.5)


@pytest.mark.parametrize("method", ["pyramid", "dp"])
def test_no_data_borders_and_alpha_do_not_flatten_the_rest(method):
    left, right = (np.dstack([x, np.full(x.shape, 65535)]) for x in (np.roll(GROUND, 7, 1), GROUND))
    left[:, -30:] = right[:, -30:] = -9999
    found = sw.stereo_match(left, right, 20, channel_axis=-1, method=method)
    assert_allclose(found.disparity[:, 20:-50], 7, atol=0.3)


@pytest.mark.parametrize(("side", "levels"), [(48, None), (20, 0)])
def test_a_small_object_between_two_coarse_disparities_is_kept(side, levels):
    ground, dots = np.random.default_rng(0).integers(0, 2, (2, 300, 500), "u1")
    left, right = ground.copy(), np.roll(ground, -8, 1)
    left[30 : 30 + side, 250 : 250 + side] = right[30 : 30 + side, 208 : 208 + side] = dots[
        :side, :side
    ]
    found = sw.stereo_match(left, right, 200, levels=levels).disparity
    assert np.median(found[30 : 30 + side, 250 : 250 + side]) == pytest.approx(42, abs=0.2)


def test_a_full_search_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="use more levels"):
        sw.stereo_match(*np.zeros((2, 1, 9000)), 8000, levels=0)


def test_unrelated_views_are_mostly_not_valid():
    assert sw.stereo_match(GROUND, BLOCK, 100).valid.mean() < 0.3
