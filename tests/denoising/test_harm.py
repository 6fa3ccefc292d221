"""A denoiser removes only what looks like noise."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, draw

import splinewave as sw
from benchmarks import drawn
from splinewave import reference

each_denoiser = pytest.mark.parametrize(
    "denoise", [sw.denoise_anisotropic, sw.denoise_bilateral, sw.denoise_wavelet]
)
RADII = np.hypot(*np.ogrid[-64:64, -64:64])
HEAD = 100.0 * (RADII < 45) - 80 * (RADII < 20)


def rms(values):
    return np.sqrt(np.mean(np.square(abs(values))))


def complex_noise(shape, sigma):
    return np.random.default_rng(0).normal(0, sigma, (*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("seed", range(14))
def test_drawn_scenes_get_better(seed):
    scene = drawn.draw(seed)
    assert scene.decibels(sw.denoise_wavelet(scene.seen, axes=scene.axes)) > 0.5


@each_denoiser
@pytest.mark.parametrize(("ground", "flux"), [(0.02, 100), (100, 400)])
def test_a_significant_source_keeps_its_flux(denoise, ground, flux):
    distances = np.hypot(*(np.indices((128, 128)) % 32 - 16))
    light = flux * np.exp(-(distances**2) / 2.88) / (2.88 * np.pi)
    counts, near = np.random.default_rng(0).poisson(ground + light), distances < 5
    kept = (denoise(counts) - ground)[near].sum() / (counts - ground)[near].sum()
    assert 0.9 < kept < 1.15


def stars(shape, sigma, peak, sky, seed, count=25):
    """The light, and its counts."""
    rng, light = np.random.default_rng(seed), np.zeros(shape)
    light[tuple(rng.integers(0, shape, (count, len(shape))).T)] = rng.uniform(0.3, 1, count)
    light = ndimage.gaussian_filter(light, sigma)
    light = light * peak / light.max() + sky
    return light, rng.poisson(light)


@pytest.mark.parametrize("shape", [(4096,), (128, 128), (24, 56, 56)], ids=str)
@pytest.mark.parametrize("sigma", [0.3, 0.45, 0.6])
@pytest.mark.parametrize(("peak", "sky"), [(300, 15), (10000, 100), (200, 0)])
def test_undersampled_stars_are_not_taken_for_photons(shape, sigma, peak, sky):
    light, counts = stars(shape, sigma, peak, sky, seed=0)
    result = sw.denoise_wavelet(counts, axes=range(len(shape)))
    assert rms(result - light) < (0.9 if sky else 1.1) * rms(counts - light)


def test_an_undersampled_star_keeps_its_peak_under_a_given_model():
    light, counts = stars((128, 128), 0.35, 100, 0.01, seed=1)
    result = sw.denoise_wavelet(counts, noise=sw.NoiseModel(1))
    assert_allclose(result[light > 25], counts[light > 25], rtol=0.05)


@pytest.mark.parametrize("peak", [3, 30, 300])
@pytest.mark.parametrize("seed", range(3))
def test_counts_on_a_black_ground_get_better_and_keep_their_light(peak, seed):
    light, counts = stars((128, 128), 1.5, peak, 0, seed)
    result = sw.denoise_wavelet(counts)
    assert rms(result - light) < 0.7 * rms(counts - light)
    assert result.sum() == pytest.approx(counts.sum(), rel=0.03)
    assert result.min() >= 0


def test_few_counts_by_chunks_and_in_the_twin():
    counts = stars((90, 700), 0.7, 30, 0.02, seed=2)[1]
    result = sw.denoise_wavelet(counts)
    assert_allclose(sw.denoise_wavelet(da.from_array(counts, (90, 128))), result, atol=2e-3)
    corner = counts[:40, :64]
    assert_allclose(sw.denoise_wavelet(corner), reference.denoise_wavelet(corner), atol=2e-3)


def strokes(count, seed):
    rng, drawing = np.random.default_rng(seed), np.zeros((96, 96))
    for ends in rng.integers(0, 96, (count, 4)):
        drawing[draw.line(*ends)] = 1
    return drawing


@each_denoiser
@pytest.mark.parametrize("count", [15, 40, 120])
@pytest.mark.parametrize("contrast", [1000, -1000])
def test_thin_lines_are_no_noise(denoise, count, contrast):
    light = 100 + 1000 * (contrast < 0) + contrast * strokes(count, seed=count)
    counts = np.random.default_rng(0).poisson(light)
    assert rms(denoise(counts) - light) < 1.05 * rms(counts - light)


@pytest.mark.parametrize("count", [15, 40, 120])
def test_the_twin_agrees_on_the_noise_among_lines(count):
    counts = np.random.default_rng(0).poisson(100 + 1000 * strokes(count, seed=1))
    found, expected = (m.estimate_noise_model(counts) for m in (sw, reference))
    assert (found.gain, found.offset) == pytest.approx((expected.gain, expected.offset))


@each_denoiser
def test_a_drawing_of_two_values_is_left_alone(denoise):
    mask = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(96, 96)), 0.8) > 0
    for drawing in (np.eye(96)[::-1] + np.eye(96, k=7), strokes(30, 0), mask):
        assert_array_equal(denoise(drawing), drawing)


def test_a_padded_magnitude_is_recognised():
    padded = np.pad(abs(HEAD + complex_noise(HEAD.shape, 10)), 8)
    model = sw.estimate_noise_model(padded)
    assert model.rician
    assert model.offset == pytest.approx(100, rel=0.1)


def test_tones_keep_their_amplitude():
    waves = np.sin(np.outer([0.2, 1.9, 2.7, 1.1], np.arange(16384)))
    amplitudes = [1, 0.5, 0.3, 0.025]
    clean = amplitudes @ waves
    result = sw.denoise_wavelet(clean + np.random.default_rng(0).normal(0, 0.05, clean.shape))
    assert_allclose(2 * waves @ result / len(result), amplitudes, rtol=0.05)
    assert rms(result - clean) < 0.05 / 2


@each_denoiser
def test_a_faint_grating_keeps_its_amplitude(denoise):
    wave = np.sin(np.moveaxis(np.indices((200, 192)), 0, -1) @ [0.9, 2.1])
    result = denoise(0.4 * wave + np.random.default_rng(0).normal(size=wave.shape), 1)
    assert 2 * np.mean((result * wave)[32:-32, 32:-32]) == pytest.approx(0.4, rel=0.1)


@each_denoiser
def test_complex_data(denoise):
    clean = HEAD * np.exp(1j * np.arange(128) / 30)
    noisy = (clean + complex_noise(clean.shape, 15)).astype(np.complex64)
    noisy[3, 3] = np.nan
    result = denoise(noisy)
    assert result.dtype == np.complex64
    assert_array_equal(np.isnan(result.imag), np.isnan(noisy))
    assert rms(np.nan_to_num(result - clean)) < 15 * 2**0.5 / 3
    assert_allclose(denoise(da.from_array(noisy)).compute(), result, atol=1e-3)
    with pytest.raises(ValueError, match="only in a magnitude"):
        denoise(noisy, noise="rician")
    with pytest.raises(ValueError, match="goes down to"):
        denoise(noisy.imag, noise="rician")


@each_denoiser
def test_a_magnitude_loses_its_bias(denoise):
    magnitude = abs(HEAD + complex_noise(HEAD.shape, 15))
    assert magnitude[RADII < 15].mean() > 25
    result = denoise(magnitude)
    assert result[RADII < 15].mean() == pytest.approx(20, abs=1.5)
    assert result[RADII > 50].mean() < 4
    assert result[abs(RADII - 32) < 8].mean() == pytest.approx(100, abs=0.7)
    assert_allclose(denoise(magnitude, noise="rician"), result)
    assert_allclose(denoise(magnitude, sw.estimate_noise(magnitude), noise="rician"), result)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
@pytest.mark.parametrize("sigma", [2, 10])
def test_texture_is_not_taken_for_correlated_noise(name, sigma):
    clean = getattr(data, name)()[:256, :256]
    noisy = clean + np.random.default_rng(0).normal(0, sigma, clean.shape)
    auto, white = (rms(sw.denoise_wavelet(noisy, noise=n) - clean) for n in ("auto", "white"))
    assert 20 * np.log10(auto / white) < 0.3


@pytest.mark.parametrize("seed", [1007, 1050, 1113], ids=["tones", "points", "points in a volume"])
def test_smooth_sources_and_tones_are_not_taken_for_correlated_noise(seed):
    scene = drawn.draw(seed, correlated=True)
    assert scene.decibels(sw.denoise_wavelet(scene.seen, axes=scene.axes)) > -0.2


def test_only_the_images_of_a_stack_that_have_correlated_noise_are_treated_for_it():
    white = np.random.default_rng(0).normal(0, 10, HEAD.shape)
    stack = HEAD + np.stack([white, 3 * ndimage.gaussian_filter(white, 0.8)])
    result = sw.denoise_wavelet(stack)
    assert_allclose(result, [sw.denoise_wavelet(each) for each in stack], atol=1e-8)
    assert rms(result[1] - HEAD) < 0.6 * rms(sw.denoise_wavelet(stack[1], noise="white") - HEAD)


@pytest.mark.parametrize("shape", [(300,), (30, 41), (14, 15, 16)], ids=str)
def test_the_twin_restores_the_same_tones_and_sources(shape):
    rng, phases = np.random.default_rng(0), sum(np.indices(shape))
    points = ndimage.gaussian_filter(1.0 * (rng.random(shape) < 6 / phases.size), 1.3)
    image = 5 * points / points.max() + 0.9 * np.sin(1.3 * phases) + rng.normal(size=shape)
    options = {"axes": range(len(shape)), "levels": 2, "wiener": None}
    found, expected = (m.denoise_wavelet(image, 1, **options) for m in (sw, reference))
    assert_allclose(found, expected, atol=2e-3)


def test_the_twin_removes_the_same_bias():
    magnitude = abs(HEAD[::4, ::4] + complex_noise((32, 32), 15))
    found, expected = (m.denoise_wavelet(magnitude, 15, noise="rician") for m in (sw, reference))
    assert_allclose(found, expected, atol=0.1)


@pytest.mark.parametrize("seed", [383, 572, 677, 908, 1706])
def test_texture_that_is_stronger_than_the_noise_stays(seed):
    """Grass, coins and fur, which read as 9 to 100 times the noise's variance."""
    scene = drawn.draw(seed)
    assert scene.decibels(sw.denoise_wavelet(scene.seen, noise="white")) < -0.5
    assert scene.decibels(sw.denoise_wavelet(scene.seen)) > -0.1
    ours, twin = (each.estimate_noise_model(scene.seen) for each in (sw, reference))
    assert_allclose([ours.gain, ours.offset], [twin.gain, twin.offset], rtol=1e-6)


@each_denoiser
def test_three_spacings_make_a_volume(denoise):
    volume = np.random.default_rng(0).normal(size=(9, 12, 10))
    expected = denoise(volume, 1, axes=(0, 1, 2), spacing=(3, 1, 1))
    assert_array_equal(denoise(volume, 1, spacing=(3, 1, 1)), expected)
    twin = getattr(reference, denoise.__name__)
    assert_allclose(twin(volume, 1, spacing=(3, 1, 1)), expected, atol=0.05)
    with pytest.raises(ValueError, match="spacing"):
        denoise(volume, spacing=(0, 1, 1))


def test_a_clipped_ground_does_not_make_the_scene_pass_for_correlated_noise():
    scene = drawn.draw(9312, correlated=True)
    assert scene.decibels(sw.denoise_wavelet(scene.seen, axes=scene.axes)) > 0
