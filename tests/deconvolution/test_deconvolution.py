import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, restoration

import splinewave as sw
from benchmarks.measure import psnr

SCENE = data.camera()[60:220, 160:320].astype(np.float32)
BOX = np.ones((7, 7)) / 49


def noisy(values, sigma=1.0):
    return values + np.random.default_rng(0).normal(0, sigma, values.shape).astype(np.float32)


def gain(result, seen, clean=SCENE):
    return psnr(result, clean) - psnr(seen, clean)


def test_it_beats_a_tuned_wiener_filter_and_a_crop_does_not_ring():
    seen = noisy(ndimage.convolve(SCENE, BOX, mode="wrap"))
    whole, crop = sw.deconvolve(seen, BOX, mode="wrap"), np.s_[20:-20, 20:-20]
    assert psnr(whole, SCENE) > 1.5 + max(
        psnr(restoration.wiener(seen, BOX, 10**e, clip=False), SCENE)
        for e in np.arange(-4, -1, 0.25)
    )
    assert gain(sw.deconvolve(seen[crop], BOX), whole[crop], SCENE[crop]) > -1


@pytest.mark.parametrize("size", [4, 5])
def test_the_centre_and_the_direction_of_a_psf(size):
    psf = np.zeros((size, size))
    psf[size // 2 + 1, size // 2 - 2] = 7
    assert_allclose(
        sw.deconvolve(np.roll(SCENE, (1, -2), (0, 1)), psf, noise_sigma=0, mode="wrap"),
        SCENE,
        atol=5,
    )


def test_a_blur_that_varies():
    widths = np.linspace(1, 3, 160) * np.ones((160, 1))
    seen = noisy(sw.gaussian_filter(SCENE, widths), 2)
    mapped = sw.deconvolve(seen, sigma=widths)
    assert gain(mapped, seen) > 1 + max(
        gain(sw.deconvolve(seen, sigma=s), seen) for s in (1.3, 1.6, 2)
    )
    assert (
        abs(gain(sw.deconvolve(seen, covariance=widths[..., None, None] ** 2 * np.eye(2)), mapped))
        < 0.1
    )


def test_photon_noise():
    seen = 2.0 * np.random.default_rng(0).poisson(ndimage.gaussian_filter(SCENE, 1.6) / 2)
    result = sw.deconvolve(seen, sigma=1.6)
    assert gain(result, sw.denoise_wavelet(seen)) > 1
    assert result.mean() == pytest.approx(seen.mean(), rel=0.005)


def test_stars_stay_positive_and_keep_their_light():
    sky = np.zeros((64, 64), np.float32)
    sky[8::12, 8::12] = np.linspace(500, 5000, 25).reshape(5, 5)
    seen = noisy(ndimage.gaussian_filter(sky, 1.5))
    result = sw.deconvolve(seen, sigma=1.5, nonnegative=True)
    assert 0 <= result.min() < 0.01
    assert gain(result, seen, sky) > 6
    assert result.sum() == pytest.approx(sky.sum(), rel=0.05)


def test_missing_samples():
    seen = noisy(ndimage.gaussian_filter(SCENE, 1.5))
    holes = np.random.default_rng(1).random(SCENE.shape) < 0.1
    holed = np.ma.array(np.where(holes, 1e9, seen), mask=holes)
    assert_array_equal(sw.deconvolve(holed, sigma=1.5).mask, holes)
    assert (
        gain(sw.deconvolve(holed, sigma=1.5, fill=True).data, sw.deconvolve(seen, sigma=1.5)) > -0.4
    )


def test_a_volume_with_a_spacing():
    ball = np.float32(100 * (np.linalg.norm(np.mgrid[-20:20:2, -20:20, -20:20], axis=0) < 12))
    seen = noisy(ndimage.gaussian_filter(ball, (1.5, 1, 1)))
    result = sw.deconvolve(seen, sigma=(3, 1, 1), spacing=(2, 1, 1))
    assert gain(result, seen, ball) > 3
    point = ndimage.gaussian_filter(np.pad([[[1.0]]], [(6, 6), (4, 4), (4, 4)]), (1.5, 1, 1))
    assert abs(gain(sw.deconvolve(seen, point), result, ball)) < 0.1


def test_colours_units_and_progress():
    seen, calls = noisy(ndimage.gaussian_filter(SCENE[:40, :50], 1)), []
    image = np.dstack([seen, 1e20 * seen + 1e21, np.full_like(seen, 3)])
    result = sw.deconvolve(
        image, sigma=1, channel_axis=-1, progress=lambda *done: calls.append(done)
    )
    assert calls == [(n, 36) for n in range(1, 37)]
    assert_allclose((result[..., 1] - 1e21) / 1e20, result[..., 0], atol=0.05)
    assert_array_equal(result[..., 2], 3)


@pytest.mark.parametrize(
    ("blur", "message"),
    [
        ({}, "one of psf, sigma and covariance"),
        ({"psf": np.ones((0, 3))}, "psf has shape"),
        ({"psf": [[1, -1]]}, "psf must have a positive sum"),
        ({"psf": [[np.nan]]}, "psf has NaN"),
        ({"psf": np.ones(3)}, "psf has shape"),
        ({"psf": np.ones((3, 3, 3))}, "psf has shape"),
        ({"sigma": 900}, "check its unit"),
        ({"sigma": -1}, "sigma must be at least 0"),
    ],
)
def test_refusals(blur, message):
    with pytest.raises(ValueError, match=message):
        sw.deconvolve(SCENE, **blur)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("picture", [data.camera, data.moon])
def test_a_crop_without_noise_gets_better(picture, dtype):
    crop, clean = np.s_[20:148, 100:228], picture().astype(float)
    seen = (ndimage.gaussian_filter(clean, 3)[crop] + 0.5 * (dtype is np.uint8)).astype(dtype)
    assert gain(sw.deconvolve(seen, sigma=3), seen, clean[crop]) > 3


def test_a_hot_pixel_is_left_out_but_a_star_is_not():
    seen = noisy(sw.gaussian_filter(SCENE, 1.5))
    spoilt = seen.copy()
    spoilt[5, 60] = 65535
    assert gain(sw.deconvolve(spoilt, sigma=1.5), sw.deconvolve(seen, sigma=1.5)) > -0.1
    star = np.pad([[1000.0]], 20)
    assert sw.deconvolve(noisy(sw.gaussian_filter(star, 0.5)), sigma=0.5)[20, 20] > 900


@pytest.mark.parametrize("mean", [0.02, 0.2])
def test_single_photons_keep_their_light(mean):
    counts = np.random.default_rng(0).poisson(mean, (128, 128))
    assert sw.deconvolve(counts, sigma=1.5).mean() == pytest.approx(counts.mean(), rel=0.03)
