import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from benchmarks import drawn
from splinewave import reference
from splinewave.reference.noise.stopband import in_stopband
from splinewave.vision.noise import stopband

COUNTS = {"noise": sw.NoiseModel(1)}


def seen(shape):
    rng = np.random.default_rng(0)
    return rng.poisson(ndimage.gaussian_filter(300.0 * (rng.random(shape) < 0.2), 1)).astype(float)


@pytest.mark.usefixtures("exact_gaussians")
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((10, 11), {"psf": [[1, 3], [4, 2], [0, 1]], "noise_sigma": 6}),
        ((10, 70), {"psf": np.outer([1, 3, 2], [2, 5, 1])} | COUNTS),
        ((2, 24), {"psf": [1, 3, 2], "axes": 1, "mode": "wrap", "nonnegative": True}),
        ((7, 4, 5), {"sigma": (0.6, 0.5, 0.7), "mode": "wrap"} | COUNTS),
        ((30,), {"sigma": [np.linspace(0.7, 1.3, 30)]} | COUNTS),
        ((30,), {"sigma": [np.linspace(0.7, 1.3, 30)], "noise_sigma": 6}),
        ((8, 9), {"covariance": [[1, 0.3], [0.3, 0.8]], "mode": "wrap", "noise_sigma": 6}),
        ((400,), {"sigma": 1.2}),
    ],
    ids=range(8),
)
def test_restorations(shape, options):
    image = seen(shape)
    image.flat[5] = np.nan
    found, expected = (module.deconvolve(image, fill=True, **options) for module in (sw, reference))
    assert_allclose(found, expected, rtol=0, atol=0.01)


@pytest.mark.parametrize("correlation", [0, 0.7])
@pytest.mark.parametrize("shape", [(8000,), (60, 70), (12, 24, 24)])
def test_the_noise_in_the_stopband(shape, correlation):
    camera = drawn.Camera(2, 100, 2, correlation=correlation)
    scene = drawn.draw(0, blurred=True, kind="tissue", shape=shape, peak=300, camera=camera)
    values = 2 * (scene.seen.astype(float) - scene.seen.min()) / np.ptp(scene.seen) - 1
    kernel = ndimage.gaussian_filter(np.pad(np.ones((1,) * len(shape)), 5), scene.sigma)
    profiles = [np.moveaxis(kernel, a, 0).reshape(11, -1).sum(1) for a in scene.axes]
    power = abs(np.fft.fftn(kernel, shape, scene.axes)) ** 2
    half = power[..., : shape[-1] // 2 + 1]
    found = stopband.measured(values, np.inf, profiles, half, shape)
    assert found.is_correlated == bool(correlation)
    assert_allclose(found[:2], in_stopband(values, kernel, power), rtol=1e-6)
