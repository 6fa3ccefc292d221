"""`stereo_match`'s contract, the thesis' three methods on known answers, depth, and Bad-n."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import splinewave as sw
from benchmarks.stereo import scenes as stereo_scenes
from figures import chapter7

SCANLINES = ["wta", "dp", "wavelet"]
METHODS = [*SCANLINES, "pyramid"]


def texture(*shape, seed=0):
    """Random bytes, with detail at several scales along the rows."""
    noise = np.random.default_rng(seed).random(shape)
    smooth = noise + np.roll(noise, 1, 1) + np.roll(noise, 2, 1)
    return (85 * smooth).astype(np.uint8)


def shifted(d, height=40, width=120, channels=()):
    scene = texture(height, width + 80, *channels)
    return scene[:, 40 : 40 + width], scene[:, 40 + d : 40 + d + width]


def assert_same(first, second):
    np.testing.assert_array_equal(first.disparity, second.disparity)
    np.testing.assert_array_equal(first.valid, second.valid)


@pytest.mark.parametrize("method", SCANLINES)
@pytest.mark.parametrize(
    ("d", "low", "high"), [(0, 0, 9), (13, 0, 13), (-11, -11, 5), (22, 17, 30)]
)
def test_a_shift_is_found_and_continued_beyond_the_frame(method, d, low, high):
    found = sw.stereo_match(*shifted(d), high, min_disparity=low, method=method)
    assert (found.disparity.dtype, found.valid.dtype) == (np.float32, np.bool_)
    there = np.arange(120) - d
    inside, outside = (there >= 5) & (there < 115), (there < 0) | (there >= 120)
    assert (found.disparity[:, inside] == d).all()
    assert found.valid[:, inside].all()
    # A pixel whose match is beyond the frame sometimes finds a chance one inside it.
    assert (found.disparity == d).mean() > 0.97
    assert found.valid[:, outside].sum() <= 0.1 * 40 * abs(d)


@pytest.mark.parametrize("method", SCANLINES)
def test_an_occlusion_is_marked_and_takes_the_background(method):
    left, right = shifted(4, width=160)
    left, right, card = left.copy(), right.copy(), texture(40, 48, seed=1)
    left[:, 80:128], right[:, 56:104] = card, card
    found = sw.stereo_match(left, right, 31, method=method, window=5)
    assert np.mean(found.disparity[:, 84:124] == 24) > 0.98
    assert np.mean(found.disparity[:, 10:56] == 4) > 0.98
    # The card hides columns 60 to 79 of the wall from the right camera.
    # Some of them find chance matches that keep the pixels' order, and so pass for valid.
    filled = ~found.valid[:, 63:77]
    assert filled.mean() > 0.6
    if method != "wta":  # whose chance matches are too many to leave the wall as a neighbour
        assert np.mean(found.disparity[:, 63:77][filled] == 4) > 0.7


@pytest.mark.parametrize("method", ["dp", "wavelet"])
def test_smoothness_bridges_a_blank_and_max_jump_binds(method):
    scene = texture(20, 140)
    scene[:, 50:90] = 128
    views = scene[:, :130], scene[:, 6:136]
    assert (sw.stereo_match(*views, 15, method=method).disparity == 6).all()
    assert (sw.stereo_match(*views, 15, method="wta").disparity[:, 70] != 6).all()
    unrelated = texture(20, 140), texture(20, 140, seed=1)
    for max_jump in (0, 1, 3):
        found = sw.stereo_match(*unrelated, 30, method=method, smoothness=0, max_jump=max_jump)
        matched = found.valid[:, 1:] & found.valid[:, :-1]
        assert np.abs(np.diff(found.disparity))[matched].max() == max_jump


@pytest.mark.parametrize("method", SCANLINES)
def test_types_layouts_and_units_do_not_matter(method):
    # An odd range of values never lands halfway between two grey levels.
    left, right = (texture(20, 60, 3, seed=seed) // 8 for seed in (0, 1))
    left[0, :2, 0] = 0, 31
    expected = sw.stereo_match(left, right, 12, method=method, channel_axis=-1)
    changes = [
        *(lambda x, dtype=dtype: x.astype(dtype) for dtype in "bHiQefdg"),
        lambda x: x.astype(">f4"),
        lambda x: x * 1e300,
        lambda x: (x - 15.5) * 1e307,
        lambda x: x * np.float32(1e-36),
        lambda x: x + 1e12,
        lambda x: np.asfortranarray(x),
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: np.ma.masked_array(x[::-1].copy()[::-1]),
    ]
    for change in changes:
        found = sw.stereo_match(change(left), change(right), 12, method=method, channel_axis=-1)
        assert_same(found, expected)
    planes = np.moveaxis(left, -1, 0), np.moveaxis(right, -1, 0).astype(np.int16)
    assert_same(sw.stereo_match(*planes, 12, method=method, channel_axis=0), expected)


@pytest.mark.parametrize("method", ["wta", "dp"])
def test_colours_of_equal_brightness_bits_and_hot_pixels(method):
    left, right = shifted(5)
    hot = left.astype(np.float32)
    hot[0, 0] = 1e30
    for views, axis in [
        ([np.dstack([x, 255 - x]) for x in (left, right)], -1),
        ([left > 128, right > 128], None),
        ([hot, right], None),
    ]:
        found = sw.stereo_match(*views, 9, method=method, channel_axis=axis)
        assert (found.disparity[:, 10:] == 5).all()


@pytest.mark.parametrize("method", METHODS)
def test_stacks_broadcast_and_inputs_are_kept(method):
    left, rights = shifted(0)[0], np.stack([shifted(d)[1] for d in (2, 7)])[:, None]
    before = rights.copy()
    found = sw.stereo_match(left, rights, 9, method=method)
    assert found.disparity.shape == found.valid.shape == (2, 1, 40, 120)
    for index in range(2):
        single = sw.stereo_match(left, rights[index, 0], 9, method=method)
        assert_same(single, sw.StereoMatch(found.disparity[index, 0], found.valid[index, 0]))
    np.testing.assert_array_equal(rights, before)


@pytest.mark.parametrize("method", METHODS)
def test_ranges_wider_than_the_image(method):
    views = shifted(2, 6, 20)
    wide = sw.stereo_match(*views, 10**30, min_disparity=-(10**9), method=method)
    assert_same(wide, sw.stereo_match(*views, 19, min_disparity=-19, method=method))
    for low, high, nearest in ((20, 50, 20), (-70, -20, -20)):
        found = sw.stereo_match(*views, high, min_disparity=low, method=method)
        assert found.disparity.dtype == np.float32
        assert_same(found, sw.StereoMatch(np.full((6, 20), nearest), np.zeros((6, 20), bool)))


@pytest.mark.parametrize("method", SCANLINES)
def test_extreme_shapes_and_windows(method):
    views = shifted(2, 6, 21)
    assert_same(*(sw.stereo_match(*views, 5, method=method, window=n) for n in (21, 10**9 + 1)))
    blank = sw.stereo_match(np.ones((1, 1)), np.ones((1, 1)), 5, method=method)
    assert_same(blank, sw.StereoMatch(np.zeros((1, 1)), np.ones((1, 1), bool)))
    scene = texture(1, 32000)
    for d in (31900, -31900):
        views = scene, np.roll(scene, -d, 1)
        found = sw.stereo_match(*views, d + 4, min_disparity=d - 4, method=method)
        assert found.disparity[0, np.sign(-d) * 50] == d
        assert found.valid[0, np.sign(-d) * 50]


@pytest.mark.parametrize("method", SCANLINES)
def test_threads_do_not_change_the_result(method):
    views = texture(130, 150), texture(130, 150, seed=1)
    expected, threads = sw.stereo_match(*views, 40, method=method), numba.get_num_threads()
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(lambda _: sw.stereo_match(*views, 40, method=method), range(3)):
            assert_same(found, expected)
    numba.set_num_threads(1)
    try:
        assert_same(sw.stereo_match(*views, 40, method=method), expected)
    finally:
        numba.set_num_threads(threads)


def test_memory_is_far_below_a_cost_volume(peak_memory):
    views = texture(600, 400), texture(600, 400, seed=1)
    peak = peak_memory(sw.stereo_match, *views, 199, method="dp")
    assert peak < 5 * 600 * 400 + 1.5e6 * min(numba.get_num_threads(), 19)


@pytest.mark.skipif(bool(stereo_scenes.why_absent()), reason=stereo_scenes.why_absent())
def test_the_band_loses_little_on_a_real_scene():
    left, right, truth, _ = stereo_scenes.scene("cloth1")
    found = (sw.stereo_match(left, right, 169, method=m, channel_axis=-1) for m in SCANLINES[1:])
    whole, banded = (sw.bad_pixel_percentage(match.disparity, truth) for match in found)
    assert whole < 7
    assert banded < whole + 2


def test_the_figures_fall_back_on_a_synthetic_pair(monkeypatch, tmp_path):
    monkeypatch.setenv("SPLINEWAVE_DATA", str(tmp_path))
    notes = chapter7.ITEMS["7.8"]().notes
    assert "synthetic" in notes[0]
    assert [float(note.split()[-1].rstrip("%")) < 15 for note in notes[1:]] == [True] * 4


IMAGE = np.zeros((6, 9))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"right": IMAGE[:, 1:]}, ValueError, r"\(6, 9\) and \(6, 8\).*same size"),
        ({"left": [IMAGE] * 2, "right": [IMAGE] * 5}, ValueError, "stacks"),
        ({"left": [IMAGE] * 2, "right": [IMAGE], "channel_axis": 0}, ValueError, "channels"),
        ({"left": np.zeros((6, 9, 3))}, ValueError, "left.*channel_axis=-1"),
        ({"left": IMAGE[0]}, ValueError, "left.*2 axes"),
        ({"right": IMAGE + np.nan, "method": "dp"}, ValueError, "right has NaN"),
        ({"left": IMAGE + np.inf}, ValueError, "left contains infinity"),
        ({"left": IMAGE + 1j}, TypeError, "left must hold real"),
        (dict.fromkeys(("left", "right"), np.zeros((1, 32001))), ValueError, "32000 columns"),
        ({"min_disparity": 5}, ValueError, "min_disparity=5 to max_disparity=4 is empty"),
        ({"max_disparity": 4.0}, TypeError, "max_disparity must be an integer, got 4.0"),
        ({"min_disparity": True}, TypeError, "min_disparity"),
        ({"method": "sgm"}, ValueError, "method must be one of 'pyramid'"),
        ({"window": 5}, ValueError, "'pyramid' does not use window=5.*'wta' or 'dp' or"),
        ({"method": "wta", "smoothness": 0}, ValueError, "'wta' does not use smoothness=0"),
        ({"method": "dp", "band": 2}, ValueError, "choose method='wavelet'$"),
        ({"method": "dp", "window": 4}, ValueError, "odd, such as 3 or 5; got 4"),
        ({"method": "dp", "window": -1}, ValueError, "window must be at least 1"),
        ({"method": "dp", "smoothness": -1}, ValueError, "smoothness must be at least 0"),
        ({"method": "dp", "smoothness": np.nan}, ValueError, "smoothness must be finite"),
        ({"method": "dp", "max_jump": -1}, ValueError, "max_jump must be at least 0"),
        ({"method": "wavelet", "band": 0}, ValueError, "band must be at least 1"),
        ({"method": "wavelet", "levels": 7}, ValueError, "levels must be from 1 to 6"),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        sw.stereo_match(**{"left": IMAGE, "right": IMAGE, "max_disparity": 4, **changes})


def test_requests_beyond_the_limits_are_refused():
    row = np.zeros((1, 32000), np.uint8)
    with pytest.raises(ValueError, match=r"GiB for 32000 disparities.*narrow the range"):
        sw.stereo_match(row, row, 31999, method="dp")
    with pytest.raises(ValueError, match=r"window=4371.*at most 4369"):
        sw.stereo_match(row, row, 3, method="wta", window=4371)


@pytest.mark.filterwarnings("error")
def test_depth():
    found = sw.StereoMatch(np.float32([[40, 10, 1e-40, 0, -10]]), np.ones((1, 5), bool))
    assert found.depth(800, 0.25).dtype == np.float32
    assert found.depth(800, 0.25).tolist() == [[5, 20, np.inf, np.inf, np.inf]]
    assert found.depth(800, 0.25, offset=10).tolist() == [[4, 10, 20, 20, np.inf]]
    with pytest.raises(ValueError, match="focal_length must be above 0, got 0"):
        found.depth(0, 1)
    with pytest.raises(ValueError, match="baseline must be above 0, got -1"):
        found.depth(1, -1)
    with pytest.raises(ValueError, match="offset must be finite"):
        found.depth(1, 1, offset=np.nan)


@pytest.mark.filterwarnings("error")
def test_bad_pixel_percentage():
    truth = np.array([5, 5, 5, 5, 5, np.nan, np.inf])
    found = np.array([5, 6, 3.5, np.nan, np.inf, 0, np.inf])
    assert [sw.bad_pixel_percentage(found, truth, n) for n in (0.5, 1, 2)] == [80, 60, 40]
    assert sw.bad_pixel_percentage(found, truth, mask=found < 5.5) == 50
    assert sw.bad_pixel_percentage(np.uint8([1, 9]), np.uint8([2, 2])) == 50
    assert sw.bad_pixel_percentage([1, 9], np.ma.masked_equal([1, 0], 0)) == 0
    assert sw.bad_pixel_percentage(np.ma.masked_equal([1, 0], 0), [1, 0]) == 50
    for arguments, mask, error, message in [
        ((found[1:], truth), None, ValueError, r"shapes \(6,\) and \(7,\)"),
        ((found, truth, -1), None, ValueError, "threshold must be at least 0"),
        ((found, truth * np.nan), None, ValueError, "no finite value;"),
        ((found, truth), found < -1, ValueError, "inside mask"),
        ((found, truth), np.ones(7), TypeError, "mask must hold bools"),
        ((found, truth), np.ones(6, bool), ValueError, "mask has shape"),
        ((["a"], [1]), None, TypeError, "disparity must hold real"),
    ]:
        with pytest.raises(error, match=message):
            sw.bad_pixel_percentage(*arguments, mask=mask)
