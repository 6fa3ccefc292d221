"""`denoise_wavelet`: its quality, its invariances and the rules for every function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data as bundled

import splinewave as sw
from benchmarks import data
from benchmarks.measure import psnr

needs_data = pytest.mark.skipif(bool(data.why_absent()), reason=data.why_absent())
CLEAN = bundled.camera()[100:196, 180:300].astype(float)
NOISY = data.with_noise(CLEAN, 15)
COLOUR = bundled.astronaut()[60:188, 150:278].astype(float)


def score(result, clean):
    return psnr(result, clean, data.PEAK)


@needs_data
@pytest.mark.parametrize("wiener", ["auto", None])
def test_reaches_the_published_figure_on_barbara(wiener):
    clean, noisy = data.grey_images(15)["barbara"]
    assert score(sw.denoise_wavelet(noisy, wiener=wiener), clean) >= 31.27


@pytest.mark.parametrize("transform", ["dual_tree", "gabor"])
def test_each_stage_gains(transform):
    plain = score(sw.denoise_wavelet(NOISY, transform=transform, wiener=None), CLEAN)
    assert plain > score(NOISY, CLEAN) + 5
    for wiener in ("cosine", "dual_tree", "gabor"):
        result = sw.denoise_wavelet(NOISY, transform=transform, wiener=wiener)
        assert score(result, CLEAN) > plain + 0.15


def test_a_peak_keeps_its_place_and_height():
    x = np.arange(2000)
    clean = 100 * np.exp(-0.5 * ((x - 777) / 6) ** 2)
    result = sw.denoise_wavelet(data.with_noise(clean, 4))
    near = abs(x - 777) < 20
    assert np.average(x[near], weights=result[near]) == pytest.approx(777, abs=0.3)
    assert result.max() == pytest.approx(100, abs=4)
    assert np.std(result - clean) < 4 / 5


def test_a_volume_gains_from_its_third_axis():
    clean = 100 / (1 + np.exp(2 * (np.linalg.norm(np.indices((24, 30, 33)) - 14, axis=0) - 9)))
    noisy = data.with_noise(clean, 20)
    whole, slices = sw.denoise_wavelet(noisy, axes=(0, 1, 2)), sw.denoise_wavelet(noisy)
    assert score(whole, clean) > score(slices, clean) + 2


def test_colour_gains_from_the_channels_correlation():
    noisy = COLOUR + data.with_noise(0 * COLOUR, 1) * [15, 20, 30]
    joint = sw.denoise_wavelet(noisy, channel_axis=-1)
    apart = sw.denoise_wavelet(noisy, axes=(0, 1))
    assert score(joint, COLOUR) > score(apart, COLOUR) + 1
    first = sw.denoise_wavelet(np.moveaxis(noisy, -1, 0), channel_axis=0)
    assert_allclose(np.moveaxis(first, 0, -1), joint, atol=1e-9)


@pytest.mark.parametrize("corner", [0, np.nan])
def test_grey_saved_as_colour_is_denoised_as_grey(corner):
    grey = NOISY.copy()
    grey[0, 0] = corner
    result = sw.denoise_wavelet(np.dstack([grey] * 3), channel_axis=-1)
    assert_allclose(result, np.dstack([sw.denoise_wavelet(grey)] * 3), atol=1e-6)


def test_a_hole_in_one_frame_does_not_change_another():
    movie = data.with_noise(np.stack([COLOUR[:40, :40], COLOUR[40:80, :40]]), 10)
    movie[1, 5, 5, 0] = np.nan
    result = sw.denoise_wavelet(movie, channel_axis=-1)
    assert_allclose(result[0], sw.denoise_wavelet(movie[0], channel_axis=-1), atol=1e-9)
    assert_array_equal(np.isnan(result), np.isnan(movie))


def test_an_opaque_alpha_channel_changes_nothing():
    noisy = data.with_noise(COLOUR[:40, :40], 10)
    result = sw.denoise_wavelet(np.dstack([noisy, np.full((40, 40), 255)]), channel_axis=-1)
    assert_array_equal(result[..., 3], 255)
    assert_allclose(result[..., :3], sw.denoise_wavelet(noisy, channel_axis=-1), atol=1e-8)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("f8", -2.5, 1e5), ("f8", 1e-300, 0), ("f8", 5e305, 0), ("f4", 1e-35, 0), ("f4", 1e36, 0)],
)
@pytest.mark.parametrize("channel_axis", [None, -1])
def test_follows_scale_and_offset(dtype, scale, offset, channel_axis):
    image = NOISY if channel_axis is None else data.with_noise(COLOUR[:50, :50], 15)
    result = sw.denoise_wavelet((scale * image + offset).astype(dtype), channel_axis=channel_axis)
    expected = sw.denoise_wavelet(image, channel_axis=channel_axis)
    tolerance = 1e-7 if dtype == "f8" else 5e-3
    assert_allclose((result.astype(float) - offset) / scale, expected, rtol=0, atol=tolerance)


def test_the_extremes_of_noise_sigma():
    for sigma in (0, 1e-300):
        result = sw.denoise_wavelet(NOISY, sigma)
        assert_array_equal(result, NOISY)
        assert not np.shares_memory(result, NOISY)
    assert_allclose(sw.denoise_wavelet(NOISY, 1e-4), NOISY, atol=1e-3)
    assert_allclose(sw.denoise_wavelet(NOISY, 1e300), sw.denoise_wavelet(NOISY, 1e6), atol=1e-3)


@pytest.mark.parametrize("sigma", [None, 5])
def test_constants_come_back(sigma):
    assert_array_equal(sw.denoise_wavelet(np.full((9, 12), 0.1), sigma), 0.1)


def test_the_default_level_is_the_estimate():
    stack = np.stack([NOISY, data.with_noise(CLEAN, 3)])
    assert_array_equal(
        sw.denoise_wavelet(stack), sw.denoise_wavelet(stack, sw.estimate_noise(stack))
    )


def test_a_stack_is_denoised_image_by_image():
    # More than one batch.
    stack = np.stack([data.with_noise(CLEAN, sigma) for sigma in range(1, 26)])
    result = sw.denoise_wavelet(stack)
    for index in (0, 11, 24):
        assert_allclose(result[index], sw.denoise_wavelet(stack[index]), atol=1e-9)
    assert_allclose(sw.denoise_wavelet(NOISY, axes=0)[:, 7], sw.denoise_wavelet(NOISY[:, 7]))


def test_missing_samples_stay_missing_and_do_little_harm():
    missing = np.random.default_rng(1).random(CLEAN.shape) < 0.02
    missing[30:55, 40:70] = True
    result = sw.denoise_wavelet(np.ma.MaskedArray(np.where(missing, 1e9, NOISY), missing))
    assert_array_equal(result.mask, missing)
    assert_array_equal(result.filled(np.nan), sw.denoise_wavelet(np.where(missing, np.nan, NOISY)))
    complete = score(sw.denoise_wavelet(NOISY)[~missing], CLEAN[~missing])
    assert score(result.data[~missing], CLEAN[~missing]) > complete - 0.2


@pytest.mark.parametrize("sigma", [None, 15])
def test_a_wholly_missing_channel(sigma):
    result = sw.denoise_wavelet([NOISY, NOISY * np.nan], sigma, channel_axis=0)
    assert np.isnan(result[1]).all()
    assert_allclose(result[0], sw.denoise_wavelet(NOISY, sigma), atol=1e-8)


@pytest.mark.parametrize("transform", ["dual_tree", "gabor"])
def test_every_small_shape(transform):
    for shape in [(1, 1), (2, 1), (1, 5), (2, 3), (5, 7), (1, 1, 1), (1, 2, 5), (3, 2, 5)]:
        image = data.with_noise(np.zeros(shape), 1)
        result = sw.denoise_wavelet(image, 1e-6, axes=range(len(shape)), transform=transform)
        assert_allclose(result, image, atol=1e-4, strict=True)


@pytest.mark.parametrize(
    ("given", "returned"),
    [("u1", "f4"), (">i2", "f4"), ("f2", "f4"), (">f4", "f4"), ("i4", "f8"), ("g", "f8")],
)
def test_types_and_strides(given, returned):
    whole = NOISY[:40, :50].clip(0, 255).round()
    image = np.asfortranarray(whole.astype(given)[::-1])[::-1]
    image.flags.writeable = False
    result = sw.denoise_wavelet(image)
    assert result.dtype == returned
    assert_allclose(result, sw.denoise_wavelet(whole), atol=2e-3)


def test_the_input_is_left_alone():
    image = NOISY.copy()
    sw.denoise_wavelet(image)
    assert_array_equal(image, NOISY)


def test_threads_change_nothing(monkeypatch):
    image = data.with_noise(bundled.camera()[:300], 10).astype(np.float32)
    threaded = sw.denoise_wavelet(image)
    monkeypatch.setattr("splinewave.jit.core.threads.SMALL_JOB", np.inf)
    assert_allclose(sw.denoise_wavelet(image), threaded, atol=1e-4)


@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        (COLOUR, {}, ValueError, "channel_axis=-1"),
        (NOISY * np.inf, {}, ValueError, "infinity"),
        (NOISY, {"noise_sigma": -1}, ValueError, "noise_sigma must be at least 0, got -1"),
        (NOISY, {"noise_sigma": np.nan}, ValueError, "noise_sigma must be finite"),
        (NOISY, {"noise_sigma": "auto"}, TypeError, "noise_sigma"),
        (NOISY, {"noise_sigma": CLEAN[1:]}, ValueError, "noise_sigma has shape"),
        (COLOUR, {"noise_sigma": [1, 2], "channel_axis": 2}, ValueError, "each channel"),
        (NOISY, {"transform": "haar"}, ValueError, "transform must be one of"),
        (NOISY, {"wiener": True}, ValueError, "wiener must be None or one of"),
        (NOISY[0], {"wiener": "cosine"}, ValueError, "two or three axes"),
        (NOISY, {"levels": 8}, ValueError, "levels must be from 1 to 7"),
        (NOISY, {"window": 4}, ValueError, "window must be odd"),
        (NOISY, {"window": 101}, ValueError, "window must be from 1 to 99"),
    ],
)
def test_refusals(image, options, error, message):
    with pytest.raises(error, match=message):
        sw.denoise_wavelet(image, **options)
