"""`denoise_anisotropic`: what it gains, what it keeps, and the rules for every function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

import splinewave as sw
from benchmarks import data
from benchmarks.measure import psnr

needs_data = pytest.mark.skipif(bool(data.why_absent()), reason=data.why_absent())
ROWS, COLUMNS = np.indices((80, 90))
OBLIQUE = (ROWS - 40) * np.cos(0.4) + (COLUMNS - 45) * np.sin(0.4)
RINGS = 3 * np.sin(np.hypot(ROWS + 10, COLUMNS + 10))


def noisy(clean):
    return clean + np.random.default_rng(0).standard_normal(np.shape(clean))


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


@needs_data
def test_gains_2_db_over_the_best_gaussian_on_barbara():
    clean = data.image("barbara")
    image = data.with_noise(clean, 255 / 10 ** (18 / 20))
    scores = [psnr(gaussian_filter(image, s), clean, 255) for s in np.arange(0.6, 1.2, 0.05)]
    assert 0 < np.argmax(scores) < len(scores) - 1
    assert psnr(sw.denoise_anisotropic(image), clean, 255) > max(scores) + 2


def test_rings_come_out_far_better_than_with_any_gaussian():
    image = noisy(RINGS)
    best = min(rms(gaussian_filter(image, s) - RINGS) for s in np.arange(0.4, 1.2, 0.05))
    assert rms(sw.denoise_anisotropic(image) - RINGS) < 0.8 * best


def test_a_flat_image_keeps_a_tenth_of_its_noise():
    assert rms(sw.denoise_anisotropic(noisy(np.zeros((128, 128))))) < 0.11


@pytest.mark.parametrize("contrast", [10, 100, 1e3, 1e6])
def test_high_contrast_is_not_blurred(contrast):
    """Each of these is finer than the thinnest oblique kernel."""
    stars = (ROWS % 16 == 8) & (COLUMNS % 16 == 8)
    for shape, limit in ((ndtr(2 * OBLIQUE), 0.6), (stars, 1), (np.sin(1.5 * OBLIQUE), 1.02)):
        clean = contrast * shape
        assert rms(sw.denoise_anisotropic(noisy(clean), 1) - clean) < limit


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap"])
def test_nothing_is_shifted(mode, monkeypatch):
    # The frames in which tones are sought start at the first sample, and so do the lattices of the
    # wide Gaussians that restore sources.
    monkeypatch.setattr("splinewave._core.constants.denoising.SOURCE_WIDTHS", ())
    monkeypatch.setattr("splinewave._core.constants.denoising.SHORTEST_FRAME", 10**9)
    image = noisy(RINGS)
    flipped = sw.denoise_anisotropic(image[::-1, ::-1].T, 1, mode=mode).T[::-1, ::-1]
    assert_allclose(flipped, sw.denoise_anisotropic(image, 1, mode=mode), atol=1e-6)


@pytest.mark.parametrize(
    ("scale", "offset"), [(1 / 255, 0), (-3, 1e4), (1e-200, 0), (1e300, 1e301)]
)
@pytest.mark.parametrize("channel_axis", [None, 0])
def test_follows_scale_and_offset(scale, offset, channel_axis):
    image = noisy([RINGS, RINGS + OBLIQUE / 9])
    moved = sw.denoise_anisotropic(scale * image + offset, channel_axis=channel_axis)
    expected = sw.denoise_anisotropic(image, channel_axis=channel_axis)
    assert_allclose((moved - offset) / scale, expected, atol=1e-6)


def test_colours_gain_from_each_other():
    clean = np.dstack([RINGS, 0.8 * RINGS + 5, -RINGS])
    image = noisy(clean)
    together = sw.denoise_anisotropic(image, channel_axis=-1)
    apart = np.dstack(sw.denoise_anisotropic(image.transpose(2, 0, 1)))
    assert rms(together - clean) < 0.85 * rms(apart - clean)


def test_each_image_of_a_stack_has_its_own_noise():
    stack = np.array([noisy(RINGS), 50 * noisy(OBLIQUE), np.full(RINGS.shape, 7)])
    for result, image in zip(sw.denoise_anisotropic(stack), stack, strict=True):
        assert_allclose(result, sw.denoise_anisotropic(image), atol=1e-4)


def test_no_noise_changes_nothing():
    image = noisy(RINGS)
    result = sw.denoise_anisotropic(image, 0)
    assert_array_equal(result, image)
    assert not np.shares_memory(result, image)


@pytest.mark.parametrize("channel_axis", [None, 0])
def test_missing_pixels(channel_axis):
    clean = np.array([RINGS, RINGS / 2, -RINGS])
    image, missing = noisy(clean), np.random.default_rng(1).random(clean.shape) < 0.03
    missing[:, 30:33, 40:50] = True
    options = {"noise_sigma": 1, "channel_axis": channel_axis}
    whole = sw.denoise_anisotropic(image, **options)
    result = sw.denoise_anisotropic(np.where(missing, np.nan, image), **options)
    assert_array_equal(np.isnan(result), missing)
    assert rms((result - clean)[~missing]) < 1.15 * rms(whole - clean)

    hidden = np.ma.array(np.where(missing, 1e30, image), mask=missing)
    masked = sw.denoise_anisotropic(hidden, **options)
    assert_array_equal(masked.mask, missing)
    assert_array_equal(masked.filled(np.nan), result)

    filled = sw.denoise_anisotropic(hidden, fill=True, **options)
    assert not filled.mask.any()
    assert_array_equal(filled[~missing], result[~missing])
    blurred = sw.elliptical_filter(result, 1, fill=True)
    assert rms((filled - clean)[missing]) < 0.8 * rms((blurred - clean)[missing])


def test_an_absent_channel_or_area_leaves_the_rest_denoised():
    image = noisy([RINGS, RINGS, RINGS])
    image[2], image[:, :, 60:] = np.nan, np.nan
    result = sw.denoise_anisotropic(image, channel_axis=0, fill=True)
    assert rms((result - RINGS)[:2, :, :60]) < 0.5
    assert np.isnan(result[2]).all()
    assert np.isfinite(result[:2, :, :64]).all()
    assert np.isnan(result[:, :, 68:]).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (8, 1), (2, 2), (9, 3), (5, 4), (2, 1, 5, 6)])
@pytest.mark.parametrize("noise_sigma", [None, 1, 1e30])
def test_any_size(shape, noise_sigma):
    image = noisy(np.zeros(shape)).astype(np.float32)
    result = sw.denoise_anisotropic(image, noise_sigma)
    assert result.shape == shape
    assert image.min() - 1e-6 <= result.min() <= result.max() <= image.max() + 1e-6


@pytest.mark.parametrize(
    ("dtype", "result"), [("?", "f4"), ("u1", "f4"), (">i2", "f4"), ("f2", "f4"), ("i8", "f8")]
)
def test_dtypes_and_layouts(dtype, result):
    image = np.random.default_rng(0).integers(0, 9, (20, 46)).astype(dtype)[::-1, ::2]
    image.flags.writeable = False
    ours, expected = (sw.denoise_anisotropic(each, 2) for each in (image, image.astype(result)))
    assert ours.dtype == result
    assert_array_equal(ours, expected)


@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        (np.ones(5), {}, ValueError, "at least 2 axes"),
        (np.ones((5, 5, 3)), {}, ValueError, "channel_axis=-1"),
        ([[1, np.inf]], {}, ValueError, "infinity"),
        (np.ones((5, 5)), {"noise_sigma": -1}, ValueError, "noise_sigma must be at least 0"),
        (np.ones((5, 5)), {"noise_sigma": [1, 2]}, ValueError, "noise_sigma has shape"),
        (np.ones((5, 5)), {"mode": "constant"}, ValueError, "mode must be one of"),
        (np.ones((5, 5)), {"fill": 0.0}, TypeError, "fill must be True or False"),
    ],
)
def test_refusals(image, options, error, message):
    with pytest.raises(error, match=message):
        sw.denoise_anisotropic(image, **options)
