import dask.array as da
import numpy as np
import pytest
from skimage import data

import splinewave as sw

NOISE = 20
DENOISERS = [sw.denoise_anisotropic, sw.denoise_bilateral, sw.denoise_wavelet]


def noisy(clean, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, NOISE, clean.shape)).astype(np.float32)


def strip(photograph):
    """Long enough for three windows of the widest denoiser, and of an odd size."""
    return np.concatenate([photograph[:, 200:245], photograph[::-1, 300:345]] * 2)[:1803]


def assert_close(lazy, expected):
    """The tolerance that the manual states."""
    assert isinstance(lazy, da.Array)
    result = lazy.compute()
    assert lazy.dtype == result.dtype == expected.dtype
    np.testing.assert_allclose(result, expected, rtol=0, atol=0.1 * NOISE)
    assert np.sqrt(np.nanmean((result - expected) ** 2)) < 0.002 * NOISE


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((900, 1100), {}),
        ((2, 500, 3, 600), {"channel_axis": 2}),
        ((300_000,), {}),
        ((1, 99_999), {}),
        ((70, 2, 80, 90), {"axes": (0, 2, 3)}),
    ],
)
@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_noise_level_is_that_of_the_whole_image(shape, options, missing):
    generator = np.random.default_rng(0)
    image = generator.normal(size=shape) * np.linspace(1, 2, shape[-1])
    image[generator.random(shape) < missing] = np.nan
    lazy = da.from_array(image, [length // 3 + 1 for length in shape])
    level, expected = (sw.estimate_noise(each, **options) for each in (lazy, image))
    assert type(level) is type(expected)
    np.testing.assert_allclose(level, expected, rtol=1e-12)


def test_the_level_is_the_same_where_the_data_are_too_sparse_for_blocks():
    values, image = noisy(data.camera()), np.full((5, 512, 512), np.nan)
    for plane, known in zip(
        image, [np.s_[195:205, 195:205], np.s_[::2], (7, 7), [], ...], strict=True
    ):
        plane[known] = values[known]
    levels = sw.estimate_noise(da.from_array(image, (2, 200, 200)))
    np.testing.assert_allclose(levels, sw.estimate_noise(image), rtol=1e-12)
    np.testing.assert_allclose(levels[1:], [NOISE, 0, np.nan, NOISE], rtol=0.1)


def test_correlated_colours_among_many_holes():
    grey = noisy(data.camera()[:, 200:245])
    image = np.stack([grey, grey + noisy(0 * grey, 1) / 4], -1)
    image[np.random.default_rng(2).random(grey.shape) < 0.5] = np.nan
    result = sw.denoise_anisotropic(da.from_array(image, 100), channel_axis=-1)
    assert_close(result, sw.denoise_anisotropic(image, channel_axis=-1))


@pytest.mark.parametrize("denoise", DENOISERS)
@pytest.mark.parametrize("noise_sigma", [None, NOISE])
def test_grey_with_noise_that_differs_between_chunks(denoise, noise_sigma):
    image = noisy(strip(data.camera()))
    image[1000:] = noisy(image[1000:], seed=1)
    assert_close(denoise(da.from_array(image, 41), noise_sigma), denoise(image, noise_sigma))


@pytest.mark.parametrize("denoise", DENOISERS)
@pytest.mark.parametrize("noise_sigma", [None, [NOISE, NOISE, 0]])
def test_colours_with_holes_and_a_saturated_channel(denoise, noise_sigma):
    image = noisy(strip(data.astronaut()))
    image[:1000, :, 0] = 255
    image[np.random.default_rng(1).random(image.shape) < 0.02] = np.nan
    image[680:730, 10:30] = np.nan
    options = {"channel_axis": -1} | ({} if denoise is sw.denoise_wavelet else {"fill": True})
    result = denoise(da.from_array(image, (100, 20, 1)), noise_sigma, **options)
    assert_close(result, denoise(image, noise_sigma, **options))


@pytest.mark.parametrize("denoise", DENOISERS[:2])
@pytest.mark.parametrize("chunks", [(2, 1, 250, -1), (1, 3, -1, -1)])
def test_each_image_of_a_stack_has_its_own_statistics(denoise, chunks):
    colour = np.moveaxis(strip(data.astronaut())[:600], -1, 0)
    stack = np.stack(
        [noisy(colour), noisy(colour[::-1], 1) / 2, np.full(colour.shape, np.nan, "f4")]
    )
    options = {"channel_axis": 1, "mode": "wrap"}
    assert_close(denoise(da.from_array(stack, chunks), **options), denoise(stack, **options))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((45_001,), {}),
        ((700, 10, 11), {"axes": (0, 1, 2)}),
        ((1803, 45), {"levels": 1}),
    ],
)
def test_wavelets_on_signals_and_volumes_and_with_options(shape, options):
    image = noisy(strip(data.camera())).ravel()[: np.prod(shape)].reshape(shape)
    lazy = da.from_array(image, shape[0] // 7)
    assert_close(sw.denoise_wavelet(lazy, **options), sw.denoise_wavelet(image, **options))


def test_gabor_wavelets_have_a_wider_tolerance():
    image, options = (
        noisy(strip(data.camera())),
        {"transform": "gabor", "wiener": "gabor", "levels": 3},
    )
    result = sw.denoise_wavelet(da.from_array(image, 257), **options).compute()
    error = (result - sw.denoise_wavelet(image, **options)) / NOISE
    assert error.std() < 0.01
    assert abs(error).max() < 0.5


@pytest.mark.parametrize("denoise", DENOISERS)
def test_the_noise_is_measured_once_and_not_at_all_if_given(denoise, counted):
    lazy, reads = counted(noisy(strip(data.camera())), 300)
    denoise(lazy, NOISE)
    assert not reads
    result = denoise(lazy)
    assert set(reads.values()) == {1}
    result.compute()
    assert set(reads.values()) == {2}


@pytest.mark.parametrize("channel_axis", [None, -1])
def test_the_structure_tensor_has_lazy_fields(channel_axis, nothing_computed):
    image = noisy((data.camera() if channel_axis is None else data.astronaut())[:150, 150:330])
    image[45:55, 45:55] = np.nan
    with nothing_computed():
        lazy = sw.structure_tensor(da.from_array(image, 25), channel_axis=channel_axis)
    expected = sw.structure_tensor(image, channel_axis=channel_axis)
    assert lazy.noise_gain == expected.noise_gain
    for name in ("larger", "smaller", "coherence", "matrix"):
        field = getattr(expected, name)
        np.testing.assert_allclose(getattr(lazy, name).compute(), field, atol=1e-5 * field.max())
    np.testing.assert_allclose(np.sin(lazy.angle.compute() - expected.angle), 0, atol=1e-3)


@pytest.mark.parametrize("denoise", DENOISERS[:2])
def test_missing_channels_are_completed_across_a_wrapped_border(denoise):
    image = noisy(data.astronaut()[:400, 200:220])
    image[np.random.default_rng(1).random(image.shape) < 0.3] = np.nan
    options = {"noise_sigma": NOISE, "mode": "wrap", "channel_axis": -1}
    assert_close(denoise(da.from_array(image, (200, -1, -1)), **options), denoise(image, **options))
