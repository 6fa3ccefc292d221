"""The Gaussian filters against direct sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference
from splinewave._core.borders import MODES

RNG = np.random.default_rng(0)
IMAGE, VOLUME = RNG.random((13, 21)), RNG.random((5, 6, 7))
GAPPY = np.where(RNG.random(IMAGE.shape) < 0.3, np.nan, IMAGE)
both = pytest.mark.parametrize("conserve", ["level", "flux"])


def agree(name, *arguments, tolerance=1e-7, scale=1, **options):
    found = getattr(sw, name)(*arguments, tolerance=tolerance, **options)
    assert_allclose(
        found, getattr(reference, name)(*arguments, **options), rtol=0, atol=scale * tolerance
    )


def uniform(low, high, *shape):
    return np.random.default_rng(len(shape) + int(high)).uniform(low, high, shape)


@both
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("sigma", [0.3, (1.5, 0), (9, 2), (0, 40), (0.5, 70), (7, 12)], ids=str)
def test_shared_kernels(sigma, mode, conserve):
    agree(
        "gaussian_filter",
        IMAGE[:7],
        sigma,
        mode=mode,
        cval=0.4,
        conserve=conserve,
        scale=8 if conserve == "flux" else 1,
    )


@both
@pytest.mark.parametrize("order", [(1, 0), (0, 2), (1, 1), (3, 2)], ids=str)
@pytest.mark.parametrize(
    "sigma", [0.6, (8, 1.2), (uniform(0.6, 5, 13, 21), 1.5), uniform(2, 5, 21)], ids=range(4)
)
def test_derivatives(sigma, order, conserve):
    options = {
        "mode": ("constant", "nearest"),
        "cval": 0.3,
        "spacing": (1, 0.8),
        "conserve": conserve,
    }
    agree("gaussian_filter", IMAGE, sigma, order, **options, scale=10)


@both
@pytest.mark.parametrize("order", [0, (0, 1), (2, 1)], ids=str)
@pytest.mark.parametrize("sigma", [1.5, uniform(1, 3, 13, 21)], ids=["shared", "map"])
@pytest.mark.parametrize(
    "border", [{}, {"mode": "constant", "cval": np.nan}, {"mode": "constant", "cval": 2}], ids=str
)
def test_missing_samples(border, sigma, order, conserve):
    agree("gaussian_filter", GAPPY, sigma, order, **border, conserve=conserve, fill=True, scale=30)


@both
@pytest.mark.parametrize(
    ("shape", "sigma", "axes"),
    [
        ((40,), uniform(0, 9, 40), None),
        ((3, 40), uniform(0, 9, 3, 40), 1),
        ((40, 3), uniform(0, 9, 40, 1), 0),
        ((5, 6, 7), (uniform(0, 4, 5, 6, 7), 1, uniform(0, 3, 7)), None),
        ((5, 6, 7), (uniform(0, 4, 5, 6, 7), uniform(0, 3, 6, 1), uniform(0, 5, 7)), (2, 0, 1)),
        ((3, 4, 2, 5), (1, 0, 6, 0.5), None),
        ((3, 2, 3, 4), uniform(0, 0.8, 3, 2, 3, 4), None),
    ],
    ids=range(7),
)
def test_any_axes(shape, sigma, axes, conserve):
    values = uniform(0, 1, *shape)
    agree("gaussian_filter", values, sigma, axes=axes, mode="mirror", conserve=conserve, scale=3)


@both
@pytest.mark.parametrize("mode", [*MODES, ("wrap", "constant")], ids=str)
def test_random_ellipses(mode, conserve):
    maps = uniform(0, 6, 13, 21), uniform(0, 4, 13, 21), uniform(-9, 9, 13, 21)
    agree(
        "elliptical_filter",
        IMAGE,
        *maps,
        kernel="gaussian",
        mode=mode,
        cval=0.7,
        conserve=conserve,
        scale=3,
    )


@pytest.mark.parametrize("angle", [0, 1e-4, 0.02, 0.5, np.pi / 4, np.float32(np.pi / 2)])
@pytest.mark.parametrize("widths", [(4, 0), (0, 3), (0, 0), (30, 1), (3, 0.2)], ids=str)
def test_thin_ellipses(widths, angle):
    agree("elliptical_filter", IMAGE[:4, :9], *widths, angle, kernel="gaussian", tolerance=1e-6)


@both
@pytest.mark.parametrize("widths", [(2.5, 1), (1, 2.5), (2, 0), (0, 1.5), (3, 2.7)], ids=str)
def test_random_needles_and_plates(widths, conserve):
    directions = uniform(-1, 1, 5, 6, 7, 3)
    directions[0] = directions[0].round() + np.array([0, 0, 2])
    options = {"spacing": (2, 1, 0.9), "mode": ("nearest", "wrap", "reflect"), "conserve": conserve}
    agree("ellipsoidal_filter", VOLUME, *widths, directions, **options, scale=3)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("rank", [1, 2, 5])
def test_random_covariances(size, rank):
    factors = uniform(-1.5, 1.5, 5, 6, 7, size, rank)
    matrices = factors @ factors.swapaxes(-1, -2)
    agree("covariance_filter", VOLUME + 1j * VOLUME[::-1], matrices, kernel="gaussian", scale=3)


@pytest.mark.parametrize("name", ["gaussian_laplace", "gaussian_gradient_magnitude"])
def test_sums_of_derivatives(name):
    agree(name, VOLUME, (2, uniform(1, 2, 7)), channel_axis=1, spacing=(2, 1), scale=3)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f2", "f4"])
def test_single_precision_at_the_default_tolerance(dtype):
    image, angles = (255 * IMAGE).astype(dtype), uniform(0, 3, 13, 21)
    for name, arguments, options, tolerance in (
        ("gaussian_filter", (image, (4, 1)), {}, 2e-4),
        ("elliptical_filter", (image, 5, 2, angles), {"kernel": "gaussian"}, 5e-3),
        ("ellipsoidal_filter", (image[:12].reshape(3, 4, 21), 2, 1.6, (1, 2, 3)), {}, 1e-2),
    ):
        found, expected = (
            getattr(package, name)(*arguments, **options) for package in (sw, reference)
        )
        assert found.dtype == np.float32
        assert_allclose(found, expected, rtol=0, atol=255 * tolerance / 2)
