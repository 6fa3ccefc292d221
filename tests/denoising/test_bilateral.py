import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data as samples

import splinewave as sw
from benchmarks import data
from benchmarks.measure import psnr

CLEAN = samples.astronaut()[60:156, 170:266].astype(float)
NOISY = data.with_noise(CLEAN, 20)


def test_colour_gains_from_shared_weights_and_stays_in_range():
    together = sw.denoise_bilateral(NOISY, channel_axis=-1)
    apart = np.moveaxis(sw.denoise_bilateral(np.moveaxis(NOISY, -1, 0)), 0, -1)
    assert psnr(together, CLEAN, 255) > psnr(apart, CLEAN, 255) > psnr(NOISY, CLEAN, 255) + 6
    assert NOISY.min() <= together.min() <= together.max() <= NOISY.max()


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (257, 1e6), (1e200, -1e203)])
@pytest.mark.parametrize("channel_axis", [None, -1])
def test_units_do_not_matter(gain, offset, channel_axis):
    image = NOISY if channel_axis else NOISY[..., 0]
    found = sw.denoise_bilateral(gain * image + offset, channel_axis=channel_axis)
    expected = sw.denoise_bilateral(image, channel_axis=channel_axis)
    assert_allclose((found - offset) / gain, expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2)])
def test_tiny_images_stay_within_their_range(shape):
    image = NOISY[: shape[0], : shape[1], 0].astype("u1")
    found = sw.denoise_bilateral(image, 20)
    assert (found.shape, found.dtype) == (shape, np.float32)
    assert image.min() <= found.min() <= found.max() <= image.max()


def test_what_has_no_noise_is_unchanged():
    found = sw.denoise_bilateral(NOISY, [20, 0, 0], channel_axis=-1)
    assert_array_equal(found[..., 1:], NOISY[..., 1:])
    assert_allclose(found[..., 0], sw.denoise_bilateral(NOISY[..., 0], 20))


def test_many_channels_and_a_missing_one():
    clean = CLEAN[:40, :40, 1:2] * np.ones(32)
    noisy = data.with_noise(clean, 15)
    noisy[:20, :, 0] = np.nan
    assert np.std((sw.denoise_bilateral(noisy, channel_axis=-1) - clean)[..., 1:]) < 8


def test_holes_stay_or_are_filled():
    holes = np.random.default_rng(1).random(CLEAN.shape[:2]) < 0.05
    image = np.ma.MaskedArray(NOISY[..., 0], holes)
    assert_array_equal(sw.denoise_bilateral(image).mask, holes)
    filled = sw.denoise_bilateral(image, fill=True)
    assert not filled.mask.any()
    assert psnr(filled.data, CLEAN[..., 0], 255) > 28


@pytest.mark.parametrize("name", ["denoise_anisotropic", "denoise_bilateral", "denoise_wavelet"])
@pytest.mark.parametrize("outlier", [1e9, -3.4e38])
def test_no_denoiser_is_silently_stopped_by_a_no_data_value(name, outlier):
    image = NOISY[..., 0].astype("f4")
    image[5, 5] = outlier
    with pytest.raises(ValueError, match="set no-data values to NaN"):
        getattr(sw, name)(image)
