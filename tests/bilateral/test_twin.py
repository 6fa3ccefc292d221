"""Each way of computing the bilateral filter against its defining sum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import splinewave as sw
from splinewave import reference
from splinewave.smoothing.bilateral import _grids

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]
GREY = data.camera()[150:171, 225:262].astype(float)
COLOUR = data.astronaut()[110:127, 180:215].astype(float)
both_methods = pytest.mark.parametrize("method", ["direct", "grid"])


def agree(image, sigma, sigma_range, *, tolerance=1e-4, scale=None, **options):
    """The rms error is about the tolerance at most, and no pixel is far beyond it."""
    found = sw.bilateral_filter(image, sigma, sigma_range, tolerance=tolerance, **options)
    expected = reference.bilateral_filter(image, sigma, sigma_range, **options)
    assert found.shape == expected.shape
    assert_array_equal(np.isnan(found), np.isnan(expected))
    errors = np.nan_to_num(found - expected) / (scale or sigma_range)
    allowed = max(tolerance, 100 * np.finfo(found.dtype).eps)
    assert np.sqrt(np.mean(errors**2)) <= 1.5 * allowed
    assert np.abs(errors).max() <= 15 * allowed


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(_grids, "_GRID_POINTS", (4, 7))


@both_methods
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (6, 2), (21, 37)])
def test_modes_and_shapes(method, mode, shape):
    agree(GREY[: shape[0], : shape[1]], 2.2, 25, method=method, mode=mode, cval=90)


@both_methods
@pytest.mark.parametrize("tolerance", [0.1, 0.01, 1e-3, 1e-6, 0])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_tolerances(method, tolerance, dtype):
    agree(GREY.astype(dtype), 3, 30, method=method, tolerance=tolerance)


@pytest.mark.parametrize("sigma", [0.5, 0.9, 4.3, 11])
@pytest.mark.parametrize("sigma_range", [0.3, 8, 1000])
def test_widths_on_the_grid(small_tiles, sigma, sigma_range):
    agree(GREY[:13], sigma, sigma_range, method="grid", tolerance=0.01, scale=min(sigma_range, 99))


@pytest.mark.parametrize("dtype", ["u2", "f8"])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_few_bright_pixels_on_a_dark_ground(small_tiles, dtype, channels):
    rng = np.random.default_rng(0)
    guide = rng.normal(500, 10, (30, 40))
    guide[4:8, 9:12] += 3000
    guide[rng.random(guide.shape) < 0.05] *= 100
    image = rng.integers(0, 100, (channels, 30, 40)).astype(dtype)
    options = {"guide": guide.astype(dtype), "channel_axis": 0, "method": "grid", "scale": 100}
    agree(image, 2.5, 20, **options)


@pytest.mark.parametrize("method", ["auto", "direct", "grid"])
@pytest.mark.parametrize("pattern", ["ramp", "random", "nearly constant"])
def test_a_width_for_each_pixel(small_tiles, method, pattern):
    least = 0.5 if method == "grid" else 0
    sigma = {
        "ramp": np.linspace(least, 6, GREY.shape[1]),
        "random": np.random.default_rng(0).uniform(least, 6, GREY.shape),
        "nearly constant": 5 + 1e-6 * (GREY > 100),
    }[pattern]
    agree(GREY.astype("f4"), sigma, 30, method=method, tolerance=0.003)


def test_narrow_pixels_are_summed_directly_beside_the_grid(monkeypatch):
    monkeypatch.setattr(_grids, "image_grid_cost", lambda _, sigma, *a, **k: 1e9 * (sigma < 1.5))
    sigma = np.random.default_rng(0).uniform(0, 5, GREY.shape) * (GREY > 40)
    agree(GREY, sigma, 30, tolerance=0.003)


@both_methods
@pytest.mark.parametrize("channels", [2, 3, 5])
@pytest.mark.parametrize("mode", ["reflect", "constant"])
def test_channels_share_one_distance(small_tiles, method, channels, mode):
    image = np.dstack([COLOUR, COLOUR[::-1]])[..., :channels]
    agree(image, 2, 40, channel_axis=-1, method=method, mode=mode, tolerance=1e-3)


@both_methods
@pytest.mark.parametrize(
    ("image", "guide", "axes"),
    [
        (COLOUR, COLOUR[..., 1], {"channel_axis": 2}),
        (COLOUR[..., 0], COLOUR, {"guide_channel_axis": -1}),
        (COLOUR, COLOUR[::-1, :, :2], {"channel_axis": -1}),
        (COLOUR.T, COLOUR.T[1].astype("u1"), {}),
        (COLOUR.T[0].astype("f4"), COLOUR.T[1] + 1e9, {}),
    ],
)
def test_guides(method, image, guide, axes):
    agree(image, 1.7, 30, guide=guide, method=method, tolerance=1e-3, scale=255, **axes)


@pytest.mark.parametrize("degree", [30, 31, 400])
@pytest.mark.parametrize("sigma", [2, np.linspace(1, 3, GREY.shape[1])])
def test_raised_cosines(degree, sigma):
    agree(GREY, sigma, 30, method="raised_cosine", degree=degree)


def test_the_default_raised_cosine_is_close_to_the_gaussian():
    agree(GREY, 2, 100, method="raised_cosine", tolerance=1e-3)


@pytest.mark.parametrize("span", [0, 1, 255, 4095.5])
def test_least_degrees(span):
    assert sw.raised_cosine_degree(span, 30) == reference.raised_cosine_degree(span, 30)


@both_methods
@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize("case", ["grey", "guided", "colour"])
def test_missing_pixels(method, fill, case):
    rng = np.random.default_rng(0)
    image, guide = COLOUR.copy(), COLOUR[..., 1].copy()
    image[rng.random(image.shape) < 0.03] = guide[rng.random(guide.shape) < 0.03] = np.nan
    options = {"grey": {}, "guided": {"guide": guide}, "colour": {"channel_axis": -1}}[case]
    options |= {"method": method, "fill": fill, "mode": "constant", "cval": np.nan}
    agree(image if case == "colour" else image[..., 0], 2, 40, tolerance=1e-3, **options)


@both_methods
@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "f2", "i8", ">f8", "g"])
def test_dtypes_layouts_and_stacks(method, dtype):
    image = (COLOUR.T // 50).astype(dtype)[::-1, ::3]
    image.flags.writeable = False
    agree(image, np.reshape([1, 2, 1.5], (3, 1, 1)), 1.5, method=method)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 20)),
    sigma=st.floats(0.5, 5),
    sigma_range=st.floats(0.01, 1),
    mode=st.sampled_from(MODES),
    method=st.sampled_from(["auto", "grid"]),
)
def test_anything(shape, sigma, sigma_range, mode, method):
    image = np.random.default_rng(0).random(shape)
    agree(image, sigma, sigma_range, mode=mode, method=method, tolerance=0.01)


@both_methods
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("spacing", [None, (3, 1, 1.2)])
@pytest.mark.parametrize(("dtype", "tolerance"), [("u1", 0.01), ("f8", 1e-5)])
def test_volumes(method, mode, spacing, dtype, tolerance):
    volume = COLOUR[:6, :9].T.astype(dtype)
    options = {"axes": (0, 1, 2), "spacing": spacing, "mode": mode, "cval": 90}
    agree(volume, 1.4, 30, method=method, tolerance=tolerance, **options)


@pytest.mark.parametrize("shape", [(1, 1, 1), (12, 3, 19)])
@pytest.mark.parametrize("run", [2, 99])
def test_the_grid_of_volumes_with_several_blocks_and_channels(shape, run, monkeypatch):
    monkeypatch.setattr(_grids, "strip_length", lambda *_, **__: run)
    volume, options = (
        np.random.default_rng(0).random((3, *shape)),
        {"axes": (1, 2, 3), "channel_axis": 0},
    )
    options |= {"guide": volume[1], "mode": ("constant", "wrap", "nearest"), "cval": 0.5}
    agree(volume, 1.2, 0.05, method="grid", tolerance=0.01, scale=1, **options)


@both_methods
@pytest.mark.parametrize("shape", [(1, 6, 7), (4, 5, 6), (2, 1, 1)])
def test_volumes_with_maps_guides_channels_and_holes(method, shape):
    rng = np.random.default_rng(0)
    volume, guide, sigma = rng.random((2, *shape)), rng.random((2, *shape)), 2 * rng.random(shape)
    volume[rng.random(volume.shape) < 0.1] = np.nan
    options = {"axes": (3, 1, 2), "channel_axis": 0, "method": method, "tolerance": 1e-3}
    agree(volume, sigma, 0.3, **options)
    agree(volume, 1, 0.3, guide=guide, fill=True, scale=1, **options)


@both_methods
@pytest.mark.parametrize("spacing", [None, (1, 1.7)])
@pytest.mark.parametrize("angle", [0, np.pi / 4, 0.5, GREY / 40], ids=range(4))
@pytest.mark.parametrize("across", [0, 1.2, GREY / 100], ids=range(3))
def test_ellipses(method, spacing, angle, across):
    options = {"sigma_across": across, "angle": angle, "spacing": spacing, "method": method}
    agree(GREY.astype("f4"), 3, 30, tolerance=0.003, **options)


@pytest.mark.parametrize("method", ["direct", "grid", "raised_cosine"])
@pytest.mark.parametrize("sigma_range", [3, 30])
@pytest.mark.parametrize("known", [0.01, 0.2])
def test_filled_pixels_meet_the_tolerance(method, sigma_range, known):
    rng = np.random.default_rng(0)
    sparse = np.where(rng.random(GREY.shape) < known, rng.random(GREY.shape), np.nan)
    options = {"degree": 4000} if method == "raised_cosine" else {}
    options |= {"guide": GREY, "method": method, "fill": True, "scale": 1}
    agree(sparse, 2, sigma_range, tolerance=0.01, **options)


@pytest.mark.parametrize(
    "image",
    [GREY.astype("u1"), COLOUR.astype("f4"), np.where(COLOUR < 40, np.nan, COLOUR)],
    ids=range(3),
)
@pytest.mark.parametrize("mode", MODES)
def test_images_that_guide_themselves(image, mode):
    channels = {"channel_axis": -1} if image.ndim == 3 else {}
    agree(image, 1.3, 20, tolerance=1e-3, method="direct", mode=mode, cval=7, **channels)


@pytest.mark.parametrize("sigma", [3, np.linspace(1, 6, 333)])
def test_tiles_and_threads_do_not_matter(monkeypatch, sigma):
    image = data.camera()[:150, :333] ** 1.3
    whole = sw.bilateral_filter(image, sigma, 20, method="grid")
    monkeypatch.setattr(_grids, "_GRID_POINTS", (9, 13))
    assert_allclose(sw.bilateral_filter(image, sigma, 20, method="grid"), whole, rtol=1e-12)


@pytest.mark.parametrize(
    ("image", "options"),
    [(GREY[:14, :20], {"mode": "wrap"}), (COLOUR[:10, :12], {"channel_axis": 2, "fill": True})],
)
def test_the_denoiser(image, options):
    noisy = image + np.random.default_rng(0).normal(0, 15, image.shape)
    noisy[3, 4] = noisy.flat[100] = np.nan
    found, expected = (module.denoise_bilateral(noisy, **options) for module in (sw, reference))
    assert_allclose(found, expected, atol=0.03 * 15)
