"""`estimate_noise` recovers known noise levels."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data as bundled

import splinewave as sw
from benchmarks import data


def noise(shape, sigma=1.0):
    return np.random.default_rng(0).normal(0, sigma, shape)


@pytest.mark.parametrize(
    ("shape", "axes"), [((30000,), None), ((256, 256), None), ((40, 40, 40), (0, 1, 2))]
)
def test_pure_noise(shape, axes):
    assert sw.estimate_noise(noise(shape, 7), axes=axes) == pytest.approx(7, rel=0.025)


def test_small_images_are_not_biased():
    assert np.mean(sw.estimate_noise(noise((400, 16, 16))) ** 2) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("name", ["camera", "brick", "gravel", "coins"])
def test_texture_is_not_taken_for_noise(name):
    clean = getattr(bundled, name)()
    assert sw.estimate_noise(clean + noise(clean.shape, 15)) == pytest.approx(15, rel=0.03)


@pytest.mark.skipif(bool(data.why_absent()), reason=data.why_absent())
def test_barbara():
    assert sw.estimate_noise(data.grey_images(15)["barbara"][1]) == pytest.approx(15, rel=0.03)


@pytest.mark.parametrize(("scale", "offset"), [(-3, 0), (1e-300, 0), (5e305, 0), (1, 1e6)])
def test_follows_scale_and_ignores_offset(scale, offset):
    image = bundled.coins()[:90, :80] + noise((90, 80), 5)
    expected = abs(scale) * sw.estimate_noise(image)
    assert_allclose(sw.estimate_noise(scale * image + offset), expected, rtol=1e-9)


def test_a_range_beyond_float64():
    image = noise((40, 40))
    scale = 1.7e308 / abs(image).max()
    assert_allclose(sw.estimate_noise(scale * image), scale * sw.estimate_noise(image))


def test_clipped_and_constant_areas_are_left_out():
    ramp = np.linspace(-200, 450, 300) + noise((300, 300), 10)
    assert sw.estimate_noise(ramp.clip(0, 255).astype(np.uint8)) == pytest.approx(10, rel=0.03)
    assert sw.estimate_noise(np.pad(noise((150, 150)) + 5, 100)) == pytest.approx(1, rel=0.04)


def test_quantised_noise_is_not_rounded_to_a_step():
    for sigma in (0.5, 0.8, 1.3):
        image = np.round(100 + noise((200, 200), sigma)).astype(np.uint8)
        assert sw.estimate_noise(image) == pytest.approx(image.std(), rel=0.04)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.95])
def test_missing_samples(share):
    missing = np.random.default_rng(1).random((300, 300)) < share
    image = np.ma.MaskedArray(np.where(missing, 1e9, noise((300, 300), 2)), missing)
    assert sw.estimate_noise(image) == pytest.approx(2, rel=0.06)
    assert sw.estimate_noise(image.filled(np.nan)) == sw.estimate_noise(image)


def test_nothing_to_measure():
    for clean in (np.full((20, 30), 0.1), [7], np.ones((1, 1), bool), bundled.horse()):
        assert sw.estimate_noise(clean) == 0
    assert math.isnan(sw.estimate_noise(np.full((9, 9), np.nan)))


def test_stacks_and_channels():
    sigmas = np.array([[1, 2, 3], [40, 50, 0]])
    movie = noise((2, 3, 100, 100)) * sigmas[..., None, None]
    levels = sw.estimate_noise(movie)
    assert_allclose(levels, sigmas, rtol=0.05)
    assert levels[1, 0] == pytest.approx(sw.estimate_noise(movie[1, 0]), rel=1e-12)
    assert_allclose(sw.estimate_noise(np.moveaxis(movie, 1, -1), channel_axis=-1), levels)
    assert_allclose(sw.estimate_noise(movie, channel_axis=0), levels.T)
    assert type(sw.estimate_noise(movie[0, 0])) is float


@pytest.mark.parametrize("dtype", ["u1", ">i2", "i8", "f2", "f4", "g"])
def test_types_and_strides(dtype):
    image = np.round(100 + noise((40, 50), 9))
    given = np.asfortranarray(image.astype(dtype)[::-1])[::-1]
    given.flags.writeable = False
    assert sw.estimate_noise(given) == pytest.approx(sw.estimate_noise(image), rel=1e-12)


@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        (np.ones((8, 8, 3)), {}, ValueError, "channel_axis=-1"),
        (np.ones((8, 8), complex), {}, TypeError, "real numbers"),
        ([1, np.inf], {}, ValueError, "infinity"),
        (np.ones((0, 4)), {}, ValueError, "at least one sample"),
        (3.0, {}, ValueError, "shape"),
        (np.ones(8), {"channel_axis": 0}, ValueError, "channel_axis=0 needs"),
        (np.ones((8, 8)), {"channel_axis": 2}, ValueError, "channel_axis must be"),
        (np.ones((8, 8)), {"axes": (0, 1), "channel_axis": 1}, ValueError, "includes"),
        (np.ones((8, 8)), {"axes": (0, 0)}, ValueError, "different axes"),
    ],
)
def test_refusals(image, options, error, message):
    with pytest.raises(error, match=message):
        sw.estimate_noise(image, **options)


@pytest.mark.parametrize(
    "denoise", [sw.denoise_anisotropic, sw.denoise_bilateral, sw.denoise_wavelet]
)
@pytest.mark.parametrize("channel_axis", [None, 0])
def test_denoisers_take_the_estimate_of_a_wholly_missing_frame(denoise, channel_axis):
    stack = np.stack([noise((20, 21), 2), np.full((20, 21), np.nan)])
    sigma = sw.estimate_noise(stack, channel_axis=channel_axis)
    result = denoise(stack, sigma, channel_axis=channel_axis)
    np.testing.assert_allclose(result[0], denoise(stack[0], sigma[0]), atol=1e-8)
    assert np.isnan(result[1]).all()
    with pytest.raises(ValueError, match="noise_sigma must be finite unless"):
        denoise(stack, sigma[::-1], channel_axis=channel_axis)
