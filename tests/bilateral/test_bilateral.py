"""What the bilateral filter promises, checked without its reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import splinewave as sw
from splinewave.jit.core.threads import sharing_cores, thread_limit

CAMERA = data.camera()[100:228, 180:340]
all_methods = pytest.mark.parametrize("method", ["direct", "grid", "raised_cosine"])
both_methods = pytest.mark.parametrize("method", ["direct", "grid"])


def psnr(found, exact):
    return 10 * np.log10(255**2 / np.mean((found - exact) ** 2))


@pytest.mark.parametrize("sigma", [3, 10])
@pytest.mark.parametrize("sigma_range", [10, 30, 80])
def test_a_photograph_is_within_48_db_and_its_range(sigma, sigma_range):
    found = sw.bilateral_filter(CAMERA, sigma, sigma_range, method="grid")
    exact = sw.bilateral_filter(CAMERA, sigma, sigma_range, method="direct", tolerance=1e-5)
    assert psnr(found, exact) > 48
    assert np.abs(found - exact).max() < 0.1 * sigma_range
    assert CAMERA.min() <= found.min() <= found.max() <= CAMERA.max()


def test_colour_is_within_40_db():
    image = data.astronaut()[50:178, 150:278]
    found = sw.bilateral_filter(image, 6, 30, channel_axis=-1, method="grid")
    exact = sw.bilateral_filter(image, 6, 30, channel_axis=-1, method="direct", tolerance=1e-5)
    assert psnr(found, exact) > 40
    assert np.abs(found - exact).max() < 10


@all_methods
def test_a_wide_range_kernel_gives_a_gaussian(method):
    found = sw.bilateral_filter(CAMERA, 2.5, 1e300, method=method, tolerance=1e-4)
    assert_allclose(found, ndimage.gaussian_filter(CAMERA * 1.0, 2.5, truncate=6), atol=0.03)


@all_methods
def test_two_levels_mix_by_the_range_weight(method):
    stripes = np.tile([0.0, 50.0], (8, 8))
    weight = np.exp(-0.5 * (50 / 40) ** 2)
    found = sw.bilateral_filter(stripes, 4, 40, mode="wrap", method=method, tolerance=1e-4)
    assert_allclose(found[:, 0], 50 * weight / (1 + weight), rtol=1e-3)


@both_methods
def test_a_lone_pixel_is_pulled_by_its_whole_window(method):
    image = np.zeros((81, 81), "f4")
    image[40, 40] = 100
    others = (2 * np.pi * 10**2 - 1) * np.exp(-0.5 * (100 / 25) ** 2)
    found = sw.bilateral_filter(image, 10, 25, method=method)[40, 40]
    assert found == pytest.approx(100 / (1 + others), rel=0.01)


@both_methods
def test_constants_and_steps_are_exact(method):
    step = np.repeat([[3e-5, 7e4]], 20, 1).repeat(9, 0)
    assert_array_equal(sw.bilateral_filter(step[:, :20], 3, 1, method=method), step[:, :20])
    assert_allclose(sw.bilateral_filter(step, 3, 1, method=method), step, rtol=1e-14)


def test_a_width_of_zero_changes_nothing():
    assert_array_equal(sw.bilateral_filter(CAMERA, 0, 30), CAMERA)
    sigma = 8.0 * (np.arange(160) % 2)
    assert_array_equal(sw.bilateral_filter(CAMERA, sigma, 30)[:, ::2], CAMERA[:, ::2])


@all_methods
@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("f4", 1e36, 0), ("f4", 1e-36, 0), ("f4", -1, 1e4), ("f8", 7e305, 0), ("f8", 1e-300, 0)],
)
def test_units_do_not_matter(method, dtype, gain, offset):
    image = CAMERA[:40, :40].astype(dtype)
    found = sw.bilateral_filter(image * gain + offset, 3, 30 * abs(gain), method=method)
    assert_allclose(
        (found - offset) / gain, sw.bilateral_filter(image, 3, 30, method=method), atol=0.02
    )


@pytest.mark.parametrize("outlier", [1e6, -3e38])
def test_an_outlier_harms_no_other_pixel(outlier):
    spoilt, holed = np.array([CAMERA] * 2, "f4")
    spoilt[50, 60], holed[50, 60] = outlier, np.nan
    found, expected = (sw.bilateral_filter(x, 5, 30, tolerance=1e-3) for x in (spoilt, holed))
    expected[50, 60] = outlier
    assert_allclose(found, expected, atol=0.1, rtol=1e-6)


@pytest.mark.parametrize("sigma_range", [1e-300, 1e-3])
def test_a_vanishing_range_kernel_changes_nothing(sigma_range):
    assert_allclose(sw.bilateral_filter(CAMERA, 5, sigma_range), CAMERA, rtol=1e-5)


def test_memory_does_not_grow_with_the_terms(peak_memory):
    image = np.random.default_rng(0).integers(0, 2**16, (128, 128), "u2")
    with sharing_cores(thread_limit()):  # one thread: how far workers overlap is chance
        many, few = (peak_memory(sw.bilateral_filter, image, 5, r, method="grid") for r in (2, 200))
    assert many < 1.2 * few


def test_masks_holes_and_filling():
    masked = np.ma.masked_where(CAMERA > 200, CAMERA)
    found = sw.bilateral_filter(masked, 3, 30)
    assert_array_equal(found.mask, masked.mask)
    assert found.max() <= 200
    assert np.isnan(sw.bilateral_filter(np.full((4, 5), np.nan), 3, 30, fill=True)).all()


@both_methods
def test_a_guide_fills_a_hole_up_to_its_edge(method):
    guide = np.repeat([[0.0, 100.0]], 20, 1).repeat(30, 0)
    depth = guide / 10 + 1
    holed = depth.copy()
    holed[10:20, 14:23] = np.nan
    assert_allclose(sw.bilateral_filter(holed, 4, 5, guide=guide, fill=True, method=method), depth)


def test_a_colour_guide_fills_from_a_lone_sample():
    guide, depth = np.zeros((64, 64, 3), "f4"), np.full((64, 64), np.nan, "f4")
    guide[:, 32:], depth[::4, :32:2], depth[32, 36] = 200, 1, 5
    options = {"guide": guide, "guide_channel_axis": -1, "fill": True, "method": "grid"}
    assert_allclose(
        sw.bilateral_filter(depth, 6, 30, **options)[42, 30:36], [1, 1, 5, 5, 5, 5], 1e-3
    )


@pytest.mark.parametrize("sigma_range", [30, 60])
def test_rare_colours_are_not_wild(sigma_range):
    image = data.coffee()[140:300, 90:250]
    found, exact = (
        sw.bilateral_filter(image, 10, sigma_range, channel_axis=-1, method=method)
        for method in ("grid", "direct")
    )
    assert np.abs(found - exact).max() < 0.3 * sigma_range


@both_methods
def test_an_offset_costs_no_digits(method):
    image = np.random.default_rng(0).normal(100, 2, (40, 40, 3)).astype("u2")
    low, high = (
        sw.bilateral_filter(x, 20, 3, channel_axis=-1, method=method)
        for x in (image, image + 60000)
    )
    assert_allclose(high - 60000, low, atol=0.01)


def test_the_images_of_a_stack_are_independent():
    stack = np.array([CAMERA, CAMERA[::-1] * 40.0])
    found = sw.bilateral_filter(stack, 6, 30)
    assert_array_equal(found[0], sw.bilateral_filter(stack[0], 6, 30))


def test_published_degrees():
    degrees = [sw.raised_cosine_degree(255, sigma) for sigma in (80, 60, 50, 40, 30, 10)]
    assert degrees == [5, 8, 11, 17, 30, 264]


RAMP = np.arange(48.0).reshape(6, 8)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"sigma_range": 0}, ValueError, "sigma_range must be above 0, got 0"),
        ({"sigma_range": -2}, ValueError, "sigma_range must be above 0, got -2"),
        ({"sigma_range": np.nan}, ValueError, "sigma_range must be finite"),
        ({"sigma_range": [1, 2]}, TypeError, "single number"),
        ({"sigma_spatial": -1}, ValueError, "sigma_spatial must be at least 0"),
        ({"sigma_spatial": 2000}, ValueError, "at most 1024"),
        ({"sigma_spatial": np.ones(6)}, ValueError, r"sigma_spatial has shape \(6,\)"),
        ({"image": RAMP * 1j}, TypeError, "image must hold real"),
        ({"image": RAMP + np.inf}, ValueError, "infinity"),
        ({"image": RAMP[0]}, ValueError, "at least 2 axes"),
        ({"image": np.ones((6, 8, 3))}, ValueError, "channel_axis"),
        ({"guide": RAMP.T}, ValueError, r"guide has shape \(8, 6\)"),
        ({"guide": np.ones((6, 8, 3))}, ValueError, "guide_channel_axis"),
        ({"guide": RAMP, "guide_channel_axis": 0}, ValueError, "3 axes"),
        ({"guide_channel_axis": 0}, ValueError, "needs a guide"),
        ({"tolerance": 1}, ValueError, "tolerance must be at most 0.1"),
        ({"method": "fast"}, ValueError, "method must be one of"),
        ({"degree": 5}, ValueError, "needs method='raised_cosine'"),
        ({"method": "raised_cosine", "degree": 2}, ValueError, "degree 9, and 2 is given"),
        ({"method": "raised_cosine", "sigma_range": 1e-3}, ValueError, "the limit"),
        ({"method": "grid", "sigma_range": 1e-9}, ValueError, "cannot reach tolerance"),
        ({"method": "grid", "sigma_spatial": 0.2}, ValueError, "at least 0.5"),
        (
            {"method": "raised_cosine", "image": [RAMP] * 2, "channel_axis": 0},
            ValueError,
            "one channel",
        ),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        sw.bilateral_filter(**{"image": RAMP, "sigma_spatial": 2, "sigma_range": 10, **changes})


def test_raised_cosine_of_a_range_beyond_float64():
    image, unit = np.random.default_rng(0).uniform(-1.9, 1.9, (5, 7)), 2.0**1023
    found = sw.bilateral_filter(image * unit, 1, unit, method="raised_cosine")
    expected = sw.bilateral_filter(image, 1, 1, method="raised_cosine")
    np.testing.assert_allclose(found / unit, expected, atol=1e-9)
