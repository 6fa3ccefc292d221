"""Photon noise, correlation, maps, hot pixels and clipping, where the right answer is known."""

import dask.array as da
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import splinewave as sw
from benchmarks import data as real
from benchmarks.measure import psnr

DENOISERS = [sw.denoise_anisotropic, sw.denoise_bilateral, sw.denoise_wavelet]
each_denoiser = pytest.mark.parametrize("denoise", DENOISERS)
CLEAN = data.camera()[64:320:2, 128:384:2] * 1.0


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@each_denoiser
@pytest.mark.parametrize("mean", [0.1, 0.2, 1, 3])
@pytest.mark.parametrize("noise", ["auto", sw.NoiseModel(1)], ids=["auto", "known"])
def test_few_photons_keep_their_mean(rng, denoise, mean, noise):
    counts = rng.poisson(mean, (128, 128))
    result = denoise(counts, noise=noise)
    assert result.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert result.std() < 0.35 * counts.std()


@each_denoiser
@pytest.mark.parametrize("volume", [False, True])
def test_photon_noise_is_found(rng, denoise, volume):
    light = np.broadcast_to(CLEAN[::2, ::2], (12, 64, 64)) / 5 if volume else CLEAN / 5
    counts, axes = 2 * rng.poisson(light) + 100, range(light.ndim)
    blind, white, told = (
        rms(denoise(counts, noise=n, axes=axes) - 2 * light - 100)
        for n in ("auto", "white", sw.NoiseModel(2, -200))
    )
    assert blind < min(1.03 * told, 0.85 * white)


@pytest.mark.parametrize("sigma", [5, 25])
def test_white_noise_is_taken_for_white(rng, sigma):
    noisy = CLEAN + rng.normal(0, sigma, CLEAN.shape)
    assert_array_equal(
        sw.denoise_wavelet(noisy), sw.denoise_wavelet(noisy, sw.estimate_noise(noisy))
    )


def test_areas_without_noise_keep_their_value(rng):
    image = 4.0 * rng.poisson(np.linspace(5, 200, 400), (200, 400)) + 40
    image[:, :100], image[:, 300:] = 0, 1000
    result = sw.denoise_anisotropic(image, noise=sw.NoiseModel(4, -160))
    assert_allclose(result[:, np.r_[:60, 340:400]], image[:, np.r_[:60, 340:400]], atol=1e-6)


def test_the_bilateral_denoiser_stays_within_the_range(rng):
    counts = rng.poisson(2, (64, 64))
    counts[30, 30] = 90
    peak = sw.denoise_bilateral(counts, noise=sw.NoiseModel(1)).max()
    assert peak == pytest.approx(89.7, abs=0.1)


@each_denoiser
def test_a_map_gives_each_part_its_level(rng, denoise):
    level = np.linspace(3, 25, 128) * np.ones((128, 1))
    noisy = CLEAN + level * rng.normal(size=CLEAN.shape)
    result = denoise(noisy, level)
    for part, sigma in ((np.s_[:, :32], 6), (np.s_[:, -32:], 22)):
        assert rms((result - CLEAN)[part]) < 1.05 * rms((denoise(noisy, sigma) - CLEAN)[part])
    assert_array_equal(denoise(noisy, level * (level > 9))[:, :30], noisy[:, :30])


def test_a_map_is_paired_by_the_names_of_its_axes(rng):
    image, level = rng.normal(size=(2, 20, 30)), rng.uniform(1, 2, (20, 30))
    named = xarray.DataArray(image, dims=list("tyx")), xarray.DataArray(level.T, dims=list("xy"))
    assert_allclose(sw.denoise_wavelet(*named), sw.denoise_wavelet(image, level))


@each_denoiser
def test_interpolated_noise(rng, denoise):
    def doubled(image):
        spectrum = np.pad(np.fft.fftshift(np.fft.fft2(image)), 64)
        return np.fft.ifft2(np.fft.ifftshift(spectrum)).real * 4

    clean, noisy = doubled(CLEAN), doubled(CLEAN + rng.normal(0, 20, CLEAN.shape))
    model = sw.estimate_noise_model(noisy)
    assert model.sigma(100) == pytest.approx(20, rel=0.3)
    assert_allclose(denoise(noisy, noise=model), result := denoise(noisy, noise="correlated"))
    assert rms(result - clean) < 1.03 * rms(denoise(noisy, 40) - clean)


@each_denoiser
def test_hot_pixels(rng, denoise):
    noisy = CLEAN + rng.normal(0, 8, CLEAN.shape)
    spoilt = noisy.copy()
    spoilt[tuple(rng.integers(0, 128, (2, 60)))] = 2000
    spoilt[0, 0], spoilt[50, 50:52] = -900, 3000
    assert rms(denoise(spoilt, hot_pixels=True) - CLEAN) < 1.1 * rms(denoise(noisy) - CLEAN)
    assert denoise(spoilt)[50, 50] > 2900


def test_stars_are_not_hot_pixels(rng):
    sky = 5000 * np.exp(-np.square(np.hypot(*np.mgrid[-20:20, -20:20])) / 2) + rng.normal(
        0, 3, (40, 40)
    )
    assert sw.denoise_wavelet(sky, 3, hot_pixels=True).max() > 4990


@each_denoiser
def test_clipped_shadows_and_highlights_keep_their_level(rng, denoise):
    clean = np.repeat([10.0, 128, 240], 100) * np.ones((200, 1))
    result = denoise(
        np.clip(clean + rng.normal(0, 50, clean.shape), 0, 255).round().astype(np.uint8)
    )
    assert_allclose(result.reshape(200, 3, 100)[..., 20:80].mean((0, 2)), [10, 128, 240], atol=2.5)


def test_groups_beat_the_default(rng):
    noisy = CLEAN + rng.normal(0, 25, CLEAN.shape)
    assert rms(sw.denoise_wavelet(noisy, wiener="nonlocal") - CLEAN) < 0.96 * rms(
        sw.denoise_wavelet(noisy) - CLEAN
    )


def test_a_periodic_image_has_no_border(rng):
    noisy = np.roll(CLEAN, 50, 0) + rng.normal(0, 10, CLEAN.shape)
    rolled = sw.denoise_wavelet(np.roll(noisy, 64, (0, 1)), 10, mode="wrap")
    assert_allclose(
        rolled, np.roll(sw.denoise_wavelet(noisy, 10, mode="wrap"), 64, (0, 1)), atol=0.05
    )


@each_denoiser
@pytest.mark.parametrize("kind", ["photons", "colour", "map", "correlated", "wrap"])
def test_chunks(rng, denoise, kind):
    light = np.tile(data.camera()[:, 200:236], (4, 1))[:1900] / 5
    image, options = 2.0 * rng.poisson(light), {"hot_pixels": True}
    if kind == "colour":
        image, options["channel_axis"] = 2.0 * rng.poisson(light[..., None] * [1, 0.5]), -1
    elif kind == "map":
        options["noise_sigma"] = 2 * np.sqrt(light + 1)
    elif kind == "correlated":
        image = ndimage.gaussian_filter(image, 0.7)
        options |= {"noise": kind} | ({"wiener": "cosine"} if denoise is sw.denoise_wavelet else {})
    elif kind == "wrap":
        options |= {"mode": kind, "fill": True}
    image[::97, 5], image[300:303, 9:12] = 900, np.nan
    image = np.ma.masked_invalid(image.astype(np.float32))
    lazy, expected = (
        denoise(da.from_array(image, 475), **options).compute(),
        denoise(image, **options),
    )
    assert_array_equal(lazy.mask, expected.mask)
    assert rms(lazy - expected) < 0.02
    assert abs(lazy - expected).max() < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": "pink"}, "noise must be"),
        ({"noise": 3}, "A level goes in noise_sigma"),
        ({"noise": "poisson", "noise_sigma": 3}, "give one of them"),
        ({"noise": sw.NoiseModel([1, 2])}, r"noise.gain has shape \(2,\)"),
        ({"noise": sw.NoiseModel(1, 0, [2, 1])}, "an axis for each"),
        ({"noise_sigma": np.ones((128, 5))}, "does not broadcast"),
        ({"noise_sigma": np.where(CLEAN > 9, 1, np.nan)}, "must be finite"),
        ({"noise_sigma": -CLEAN}, "at least 0"),
        ({"wiener": "nonlocal", "axes": 0}, "two or three axes"),
    ],
)
def test_bad_descriptions(arguments, message):
    with pytest.raises(ValueError, match=message):
        sw.denoise_wavelet(CLEAN, **arguments)


def test_a_spectrum_needs_blocks(rng):
    with pytest.warns(UserWarning, match="taken to be white"):
        sw.denoise_wavelet(rng.normal(size=(9, 9)), noise="correlated")


@pytest.mark.skipif(bool(real.why_absent("noise")), reason=real.why_absent("noise"))
@pytest.mark.parametrize(
    ("name", "noise", "least"),
    [("w2s_044_0", "auto", 33.5), ("widefield_bpae_g", "auto", 26.2)],
)
def test_real_frames(name, noise, least):
    noisy, clean = real.noisy_frame(name)
    assert (
        psnr(real.centre(sw.denoise_wavelet(noisy, noise=noise)), real.centre(clean), 255) > least
    )


@each_denoiser
def test_one_loud_entry_of_a_map_acts_only_nearby(denoise, rng):
    noisy, levels = CLEAN + rng.normal(0, 5, CLEAN.shape), np.full(CLEAN.shape, 5.0)
    even = denoise(noisy, levels)
    levels[3, 3] = 65535
    assert rms((denoise(noisy, levels) - even)[64:, 64:]) < 0.1
    levels[3, 3] = 1e9
    with pytest.raises(ValueError, match="set it to NaN"):
        denoise(noisy, levels)


def test_a_map_may_be_masked_where_the_image_is():
    image, levels = (np.ma.masked_where(CLEAN > 200, each) for each in (CLEAN, 5 + 0 * CLEAN))
    result = sw.denoise_wavelet(image, levels)
    assert_array_equal(result, sw.denoise_wavelet(image, levels.filled(np.nan)))
