import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from splinewave import reference

COUNTS = {"noise": sw.NoiseModel(1)}


def seen(shape):
    rng = np.random.default_rng(0)
    return rng.poisson(ndimage.gaussian_filter(300.0 * (rng.random(shape) < 0.2), 1)).astype(float)


# Where light is restored or a blur varies, a Gaussian filter of the default tolerance takes part.
@pytest.mark.parametrize(
    ("shape", "options", "atol"),
    [
        ((10, 11), {"psf": [[1, 3], [4, 2], [0, 1]], "noise_sigma": 6}, 1e-6),
        ((10, 70), {"psf": np.outer([1, 3, 2], [2, 5, 1])} | COUNTS, 0.1),
        ((2, 24), {"psf": [1, 3, 2], "axes": 1, "mode": "wrap", "nonnegative": True}, 0.1),
        ((7, 4, 5), {"sigma": (0.6, 0.5, 0.7), "mode": "wrap"} | COUNTS, 0.1),
        ((30,), {"sigma": [np.linspace(0.7, 1.3, 30)]} | COUNTS, 3),
        ((30,), {"sigma": [np.linspace(0.7, 1.3, 30)], "noise_sigma": 6}, 3),
        ((8, 9), {"covariance": [[1, 0.3], [0.3, 0.8]], "mode": "wrap", "noise_sigma": 6}, 0.1),
    ],
    ids=range(7),
)
def test_restorations(shape, options, atol):
    image = seen(shape)
    image.flat[5] = np.nan
    found, expected = (module.deconvolve(image, fill=True, **options) for module in (sw, reference))
    assert_allclose(found, expected, rtol=0, atol=atol)
