"""The steps around the denoisers, and the non-local stage, against their twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from splinewave import reference

pytestmark = pytest.mark.usefixtures("exact_gaussians")


def light(shape):
    """A ramp with a step, from darkness to 60 photons."""
    phase = sum((axis + 1) * index for axis, index in enumerate(np.indices(shape)))
    return 40 * phase / phase.max() + 20 * (phase > 0.7 * phase.max())


def photons(shape, seed=0):
    rng = np.random.default_rng(seed)
    return 3 * rng.poisson(light(shape)) + 50 + rng.normal(0, 2, shape)


def check(image, *arguments, name="denoise_wavelet", atol=1e-5, **options):
    found, expected = (getattr(m, name)(image, *arguments, **options) for m in (sw, reference))
    assert_allclose(found, expected, rtol=0, atol=atol)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((900,), {}),
        ((70, 60), {}),
        ((2, 50, 60), {"channel_axis": 0}),
        ((2, 40, 40), {}),
        ((18, 17, 20), {"axes": (0, 1, 2)}),
    ],
    ids=str,
)
@pytest.mark.parametrize("correlated", [False, None, True])
@pytest.mark.parametrize("kind", ["photons", "counts", "blurred", "clipped"])
def test_models(shape, options, correlated, kind):
    rng = np.random.default_rng(1)
    image = {
        "photons": photons(shape),
        "counts": rng.poisson(light(shape) ** 2 / 100),
        "blurred": ndimage.gaussian_filter(photons(shape), 0.8),
        "clipped": np.clip(light(shape) + rng.normal(0, 9, shape), 8, 55),
    }[kind].astype(float)
    image[(0,) * image.ndim] = np.nan
    found, expected = (
        m.estimate_noise_model(image, correlated=correlated, **options) for m in (sw, reference)
    )
    assert (found.spectrum is None) == (expected.spectrum is None)
    for name, value in expected._asdict().items():
        if value is not None:
            assert_allclose(getattr(found, name), value, rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 5e-3), (np.float64, 1e-5)])
@pytest.mark.parametrize("model", [(3, -146), (-3, 900), (0.01, 30), (3, -200)], ids=str)
def test_photon_noise(dtype, atol, model):
    image = photons((19, 23)).astype(dtype)
    image[2:6, :12], image[12:15, 9:], image[8, 8] = 0, 200, np.nan
    check(image, noise=sw.NoiseModel(*model), atol=atol)


def test_photon_noise_that_is_measured():
    image = np.stack([photons((64, 60), seed) for seed in (0, 1)])
    assert sw.estimate_noise_model(image).gain.all()
    check(image, channel_axis=0, levels=2)


def test_clipping():
    image = np.clip(light((20, 24)) + np.random.default_rng(0).normal(0, 9, (20, 24)), 8, 55)
    check(image, noise=sw.NoiseModel(0, 81, low=8, high=55), atol=0.004 * 9)


@pytest.mark.parametrize("shape", [(60,), (15, 21), (5, 9, 8)], ids=str)
def test_hot_pixels(shape):
    image = photons(shape)
    image.flat[::23] += 500
    image.flat[5::31] -= 300
    image.flat[7::19] = np.nan
    check(image, noise=sw.NoiseModel(3, -146), hot_pixels=True, axes=range(len(shape)))


@pytest.mark.parametrize(
    ("name", "atol"),
    [("denoise_wavelet", 0.01), ("denoise_anisotropic", 0.05), ("denoise_bilateral", 1)],
)
def test_maps_and_spectra(name, atol):
    image = photons((2, 12, 14))
    image[0, 3, 4] = np.nan
    levels = np.linspace(0, 12, 14) * np.ones((12, 1))
    check(image, levels, name=name, channel_axis=0, atol=atol)
    spectrum = np.outer([4, 3, 1, 0.1], [3, 2, 1]) * [[[1]], [[0.5]]]
    extra = {"wiener": "cosine"} if name == "denoise_wavelet" else {}
    check(
        image, name=name, channel_axis=0, noise=sw.NoiseModel(3, -146, spectrum), atol=atol, **extra
    )


@pytest.mark.parametrize("mode", ["mirror", ("wrap", "nearest")], ids=str)
def test_modes_and_filling(mode):
    image = photons((9, 11))
    image[3:5, 4:7] = np.nan
    check(image, 9, mode=mode, levels=1, window=3, fill=True, axes=(1, 0))


@pytest.mark.parametrize(
    ("shape", "options"),
    [((3, 45), {}), ((2, 10, 9), {"channel_axis": 0}), ((3, 5, 4), {"axes": (0, 1, 2)})],
    ids=str,
)
def test_groups(shape, options):
    """Mirrored blocks tie, and rounding then chooses among them."""
    found, expected = (
        m.denoise_wavelet(photons(shape), 9, wiener="nonlocal", **options) for m in (sw, reference)
    )
    assert (
        np.std(found - expected)
        < 0.01 * 9
        < 0.2 * np.std(found - sw.denoise_wavelet(photons(shape), 9, **options))
    )
