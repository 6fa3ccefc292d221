"""`structure_tensor` against its twin, which sums over each pixel's neighbours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference


def check(image, *arguments, **options):
    ours, twin = (m.structure_tensor(image, *arguments, **options) for m in (sw, reference))
    # The arctangent's polynomial limits float64.
    tolerance = 1e-10 if image.dtype == np.float64 else 2e-5
    if np.isnan(image).any():  # the fits beside gaps have their own tolerance
        tolerance = 2e-5
    assert_allclose(ours.noise_gain, twin.noise_gain)
    for name in ("matrix", "larger", "smaller"):
        assert_allclose(
            getattr(ours, name), getattr(twin, name), atol=tolerance * twin.larger.max()
        )
    # The angle matters in proportion to the difference between the eigenvalues.
    first, second = (t.coherence * twin.larger * np.exp(2j * t.angle) for t in (ours, twin))
    assert_allclose(first, second, atol=tolerance * twin.larger.max())


def noise(shape, dtype=np.float64):
    return np.random.default_rng(0).standard_normal(shape).astype(dtype)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "grid-wrap"])
@pytest.mark.parametrize("shape", [(1, 5), (3, 1), (2, 3), (9, 7)])
def test_borders(shape, mode):
    check(noise(shape), 1.2, mode=mode)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [8, 15, 16, 17, 33])
def test_widths_around_a_vector(width, dtype):
    check(noise((3, width), dtype), 0.7, gradient_sigma=0.6)


@pytest.mark.parametrize(
    ("sigma", "gradient_sigma"), [(0, 0), (0.1, 0.2), (0.5, 0.9), (0, 4.3), (3.7, 0.5)]
)
def test_scales(sigma, gradient_sigma):
    check(noise((5, 6)), sigma, gradient_sigma=gradient_sigma)


@pytest.mark.parametrize("sigma", [4.3, 9])
@pytest.mark.parametrize(
    "options", [{}, {"axes": (2, 0, 1), "spacing": (1, 3, 1.5), "mode": "wrap"}]
)
def test_wide_windows_and_volumes(sigma, options):
    values = np.where(noise((4, 30, 20)) < -1.5, np.nan, noise((4, 30, 20)))
    ours, twin = (module.structure_tensor(values, sigma, **options) for module in (sw, reference))
    assert_allclose(ours.matrix, twin.matrix, atol=1e-4 * twin.matrix.max())


def test_strips_of_a_stack_of_colours(monkeypatch):
    monkeypatch.setattr("splinewave.jit.core.threads.threads_for", lambda work: 8)
    check(noise((2, 19, 2, 5)), 0.5, channel_axis=2)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_missing_pixels(dtype):
    image = noise((6, 19, 2), dtype)
    image[image > 1.3] = image[:, 10:, 1] = np.nan
    check(image, 1, gradient_sigma=0.5, channel_axis=-1, mode="mirror")
