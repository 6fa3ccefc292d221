"""Sparse, photon-limited scenes, and blurs and images as instruments store them."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import splinewave as sw
from benchmarks import drawn
from splinewave.vision.deconvolution import _tiles

GAUSSIAN = np.exp(-(np.arange(-15, 16) ** 2) / 4.5)
PSF = np.outer(GAUSSIAN, GAUSSIAN)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def star(flux, centre=48.0):
    """And the distance from it."""
    distances = np.hypot(*(np.indices((96, 96)) - centre))
    return flux * np.exp(-(distances**2) / 6.48) / (6.48 * np.pi), distances


def patches():
    """Blurred by `PSF`."""
    rng = np.random.default_rng(0)
    scene = 100 + 100.0 * (ndimage.gaussian_filter(rng.normal(size=(96, 96)), 3) > 0)
    return scene, ndimage.gaussian_filter(scene, 1.5) + rng.normal(0, 2, scene.shape)


@pytest.mark.parametrize("seed", range(12))
def test_drawn_scenes_get_better(seed):
    scene = drawn.draw(seed, blurred=True, shape=[(64, 64), (12, 24, 24), (1500,)][seed % 5 % 3])
    result = sw.deconvolve(scene.seen, sigma=scene.sigma)
    assert scene.decibels(result) > 0.5
    assert result.min() >= 0 or not scene.camera.photon_noise


def test_faint_sources_on_a_ground_that_is_clipped_all_over():
    scene = drawn.draw(644, blurred=True)
    assert np.mean(scene.seen == 0) > 0.4
    assert scene.decibels(sw.deconvolve(scene.seen, sigma=scene.sigma)) > 4


def test_a_dark_ground_with_clipped_read_noise():
    rng, scene = np.random.default_rng(0), np.zeros((14, 48, 48))
    scene[tuple(rng.integers([4, 14, 14], [10, 34, 34], (25, 3)).T)] = 6000
    scene, sigma = ndimage.gaussian_filter(scene, 1.2), (1.2, 0.7, 0.7)
    photons = rng.poisson(ndimage.gaussian_filter(scene, sigma) + 0.02)
    image = (44 * photons + rng.normal(0, 8, scene.shape)).clip(0).round()
    assert rms(sw.deconvolve(image, sigma=sigma) - 44 * scene) < 0.5 * rms(image - 44 * scene)


@pytest.mark.parametrize("flux", [1e4, 1e5, 1e6])
@pytest.mark.parametrize(("subtracted", "nonnegative"), [(0, "auto"), (100, True)])
def test_a_star_keeps_its_flux_and_does_not_ring(flux, subtracted, nonnegative):
    light, distances = star(flux, 48.4)
    seen, sky = np.random.default_rng(0).poisson(100 + light) - subtracted, 100 - subtracted
    result = sw.deconvolve(seen, sigma=1.8, nonnegative=nonnegative)
    near = distances < 9
    assert (result - sky)[near].sum() == pytest.approx((seen - sky)[near].sum(), rel=0.02)
    assert abs(result - sky)[distances > 5].max() < max(10, 1e-3 * seen.max())
    assert result.max() > 3 * seen.max()


def test_a_sky_far_below_zero_is_kept_unless_the_result_must_be_positive():
    seen = np.random.default_rng(0).poisson(100 + star(1e5)[0]) - 300
    assert np.median(sw.deconvolve(seen, sigma=1.8)) == pytest.approx(-200, abs=1)
    assert sw.deconvolve(seen, sigma=1.8, nonnegative=True).min() >= 0


def test_a_saturated_star_gets_its_light_back():
    light, distances = star(2e5)
    seen = np.random.default_rng(0).poisson(20 + light).clip(0, 6000)
    assert (seen - 20)[distances < 9].sum() < 0.93 * 2e5
    assert (sw.deconvolve(seen, sigma=1.8) - 20)[distances < 9].sum() == pytest.approx(
        2e5, rel=0.03
    )


@pytest.mark.parametrize("background", [0.02, -0.01, 0.5, 3])
def test_the_background_of_a_bead_is_removed(background):
    scene, seen = patches()
    bead = PSF + np.random.default_rng(0).normal(background, 0.002, PSF.shape)
    assert rms(sw.deconvolve(seen, bead) - scene) < 1.03 * rms(sw.deconvolve(seen, PSF) - scene)


def test_the_rim_of_a_cropped_psf_is_no_background():
    scene, psf = patches()[0], np.exp(-np.square(np.mgrid[-3:4, -3:4]).sum(0) / 18)
    seen = ndimage.convolve(scene, psf / psf.sum()) + np.random.default_rng(0).normal(size=(96, 96))
    assert rms(sw.deconvolve(seen, psf) - scene) < 0.7 * rms(seen - scene)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_equal_beads_are_no_correlated_noise(seed):
    rng, scene = np.random.default_rng(seed), np.zeros((32, 64, 64))
    places = 16 * rng.permutation(np.argwhere(np.ones((2, 4, 4))))[:5] + rng.integers(6, 11, (5, 3))
    scene[tuple(places.T)] = 1e5
    seen = rng.poisson(ndimage.gaussian_filter(scene, 1.5) + 100).astype(np.uint16)
    result = sw.deconvolve(seen, sigma=1.5, axes=(0, 1, 2)) - 100
    assert_allclose(7**3 * ndimage.uniform_filter(result, 7)[tuple(places.T)], 1e5, rtol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_photons_on_a_black_ground_keep_their_sum(seed):
    rng, scene = np.random.default_rng(seed), np.zeros((128, 128))
    scene[tuple(rng.integers(4, 124, (2, 25)))] = 15
    seen = rng.poisson(ndimage.gaussian_filter(scene, 1.5))
    assert sw.deconvolve(seen, sigma=1.5).sum() == pytest.approx(seen.sum(), rel=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_deep_absorption_lines_are_not_cut_off(seed):
    rng, depths = np.random.default_rng(seed), np.zeros(1024)
    depths[rng.integers(0, 1024, 8)] = rng.uniform(1, 9, 8)
    continuum = 6000 * (1 + 0.4 * np.sin(np.arange(1024) / 256))
    spectrum = continuum * np.exp(-ndimage.gaussian_filter1d(depths, 0.8))
    seen = rng.poisson(ndimage.gaussian_filter1d(spectrum, 1.5))
    assert rms(sw.deconvolve(seen, sigma=1.5) - spectrum) < 0.6 * rms(seen - spectrum)


def test_hot_pixels_are_left_out_under_a_sharp_blur():
    rng, psf = (
        np.random.default_rng(0),
        (1 + np.square(np.mgrid[-9:10, -9:10] / 1.5).sum(0)) ** -2.5,
    )
    scene = np.full((96, 96), 300.0)
    scene[tuple(rng.integers(5, 91, (2, 12)))] = 2e4
    seen = rng.poisson(ndimage.convolve(scene, psf / psf.sum()))
    hot = (rng.random(scene.shape) < 0.003) & (ndimage.maximum_filter(scene, 9) == 300)
    assert_allclose(sw.deconvolve(seen + 9000 * hot, psf)[hot], 300, atol=30)


def test_wings_are_no_background():
    scene, psf = patches()[0], (1 + np.square(np.mgrid[-12:13, -12:13] / 2).sum(0)) ** -1.5
    seen = ndimage.convolve(scene, psf / psf.sum()) + np.random.default_rng(0).normal(
        0, 1, (96, 96)
    )
    inside = ndimage.binary_erosion(scene > 100, iterations=2)
    assert sw.deconvolve(seen, psf)[inside].mean() == pytest.approx(200, abs=1.5)


@pytest.mark.parametrize("psf", [PSF, PSF[:-1, :-1]], ids=["odd", "even"])
def test_a_psf_that_is_centred_on_its_corner(psf):
    seen = patches()[1]
    assert_array_equal(sw.deconvolve(seen, np.fft.ifftshift(psf)), sw.deconvolve(seen, psf))


def test_a_decay_from_the_first_sample_is_taken_as_it_is():
    decay, point = 0.5 ** np.arange(9), np.pad([100.0], 30)
    seen = ndimage.convolve(point, decay / decay.sum())
    assert sw.deconvolve(seen, decay, noise_sigma=0.1).argmax() == 30


def test_zero_padding_is_missing_data():
    scene, seen = patches()
    wedge = np.arange(96) < np.arange(96)[:, None] / 2
    result = sw.deconvolve(np.where(wedge, 0, seen), sigma=1.5)
    assert_array_equal(
        result, np.nan_to_num(sw.deconvolve(np.where(wedge, np.nan, seen), sigma=1.5))
    )
    assert rms((result - scene)[~wedge]) < 0.75 * rms((seen - scene)[~wedge])


@pytest.mark.parametrize(("kind", "least"), [("halo", 1), ("tissue", 0)])
def test_correlated_noise_is_not_amplified(kind, least):
    camera = drawn.Camera(correlation=0.7)
    scene = drawn.draw(0, blurred=True, kind=kind, shape=(96, 96), peak=100, camera=camera)
    assert scene.decibels(sw.deconvolve(scene.seen, sigma=scene.sigma)) > least


@pytest.mark.parametrize("seed", [56, 71, 87, 88, 129, 146, 152, 191, 200, 394, 519])
def test_correlated_noise_that_the_finest_detail_hides(seed):
    """Saturated, sparse, and nearly as smooth as the blur."""
    scene = drawn.draw(seed, blurred=True, correlated=True)
    assert scene.decibels(sw.deconvolve(scene.seen, sigma=scene.sigma)) > 0


@pytest.mark.parametrize("seed", [1016, 1177, 1184])
def test_a_signal_with_a_few_faint_sources(seed):
    scene = drawn.draw(seed, blurred=True, shape=(4096,))
    assert scene.decibels(sw.deconvolve(scene.seen, sigma=scene.sigma)) > 0


def test_a_steep_smooth_source_gets_no_ripples():
    scene = drawn.draw(165, blurred=True)
    assert scene.decibels(sw.deconvolve(scene.seen, sigma=scene.sigma)) > 9


@pytest.mark.parametrize(("picture", "sigma"), [(data.cell, 3), (data.coins, 5)])
def test_a_smooth_subject_is_not_taken_for_correlated_noise(picture, sigma):
    rng, clean = np.random.default_rng(0), picture().astype(float)
    blurred = ndimage.gaussian_filter(clean, sigma)
    for top, left in rng.integers(170, size=(4, 2)):
        crop = np.s_[top : top + 128, left : left + 128]
        seen = rng.normal(blurred[crop], 1).round()
        auto, white = (sw.deconvolve(seen, sigma=sigma, noise=n) for n in ("auto", "white"))
        assert rms(auto - clean[crop]) < 1.1 * rms(white - clean[crop])


def test_a_map_of_the_noise():
    scene, level = patches()[0], np.linspace(1, 20, 96) * np.ones((96, 1))
    seen = ndimage.gaussian_filter(scene, 1.5) + np.random.default_rng(0).normal(0, level)
    mapped, even = (sw.deconvolve(seen, sigma=1.5, noise_sigma=each) for each in (level, 10))
    assert rms(mapped - scene) < 0.95 * rms(even - scene)


def test_a_map_far_wider_than_the_image_is_refused():
    with pytest.raises(ValueError, match="check its unit"):
        sw.deconvolve(np.eye(64), sigma=200 * np.random.default_rng(0).random((64, 64)))


@pytest.mark.parametrize(
    "options",
    [
        {"psf": PSF[12:-12, 12:-12], "mode": "wrap"},
        {"sigma": np.linspace(0.6, 1, 400)[:, None], "noise": sw.NoiseModel(1)},
        {"sigma": 1, "noise_sigma": np.linspace(3, 9, 400)[:, None]},
    ],
    ids=["psf", "widths", "levels"],
)
def test_chunks_change_nothing_and_tiles_little(options, monkeypatch):
    scene = drawn.draw(2, blurred=True, shape=(400, 20), peak=200, camera=drawn.Camera())
    image = np.ma.masked_array(scene.seen, np.eye(400, 20))
    whole = sw.deconvolve(image, **options)
    monkeypatch.setattr(_tiles, "LARGEST", (4000,) * 3)
    lazy, tiled = (sw.deconvolve(x, **options) for x in (da.from_array(image, (70, 9)), image))
    assert lazy.chunksize == (70, 9)
    assert_array_equal((result := lazy.compute()).mask, image.mask)
    assert_allclose(result.filled(0), tiled.filled(0), atol=1e-3)
    assert 0 < rms(tiled - whole) < 0.25 * rms(whole - scene.truth)


def test_a_lazy_call_reads_nothing_and_takes_no_progress(nothing_computed):
    with nothing_computed():
        assert sw.deconvolve(da.ones((3, 10**4, 10**4), chunks=2000), sigma=2).shape[0] == 3
        with pytest.raises(ValueError, match="progress"):
            sw.deconvolve(da.ones((9, 9)), sigma=2, progress=print)
