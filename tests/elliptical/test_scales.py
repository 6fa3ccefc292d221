import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw


def widths(trace, variance_ratio):
    return np.sqrt(trace * np.array([variance_ratio, 1]) / (1 + variance_ratio))


def test_known_values():
    assert_allclose(sw.scale_vector(2), 2 * np.sqrt(6))
    expected = [2.26303, 2.26303, 0.93738, 0.93738]
    assert_allclose(sw.scale_vector(*widths(1, 3), np.pi / 8), expected, atol=1e-5)
    on_the_clamp = sw.scale_vector(*widths(1, 2.5))
    assert_allclose(on_the_clamp[[0, 1, 3]], [2.26779, 1.85164, 1.85164], atol=1e-4)
    assert 0 < on_the_clamp[2] < 0.02
    assert_array_equal(sw.scale_vector(0), 0)


@pytest.mark.parametrize(
    ("sigma", "mass"), [(0.3, pytest.approx(1.53, abs=5e-3)), (1, pytest.approx(1.0046, abs=5e-5))]
)
def test_mass_of_the_sampled_kernel(sigma, mass):
    assert sw.box_spline_filter([[1.0]], sw.scale_vector(sigma), normalize=False)[0, 0] == mass


def test_covariance_is_exact_and_kurtosis_least():
    rng = np.random.default_rng(0)
    sigma, angle = rng.uniform(1, 2.4, 5000), rng.uniform(-4, 4, 5000)
    scales = sw.scale_vector(sigma, 1, angle)
    along = np.stack([np.sin(angle), np.cos(angle)], -1)
    expected = np.eye(2) + np.einsum("n,ni,nj->nij", sigma**2 - 1, along, along)
    assert_allclose(sw.box_spline_covariance(scales), expected, atol=1e-12)

    def kurtosis(scales):
        return np.linalg.norm(sw.box_spline_kurtosis(scales), axis=(-2, -1))

    inside = scales[scales.min(-1) > 0.2]
    for step in (-0.01, 0.01):
        assert (
            kurtosis(np.sqrt(inside**2 + step * np.array([1, -1, 1, -1]))) > kurtosis(inside)
        ).all()


def test_the_bound_is_named():
    assert sw.scale_vector(2.414, 1, np.pi / 8).min() > 0
    assert sw.scale_vector(1, 100, 0).min() > 0
    with pytest.raises(ValueError, match=r"ratio 2\.415.*bound of four directions is 2\.414"):
        sw.scale_vector([1, 2.415], 1, np.pi / 8)
    with pytest.raises(ValueError, match="elliptical_filter"):
        sw.scale_vector(1, 0, 0.1)


def test_shapes():
    assert sw.scale_vector(np.ones((3, 1)), 1, np.zeros(5)).shape == (3, 5, 4)
    with pytest.raises(ValueError, match=r"sigma \(3,\).*angle \(5,\)"):
        sw.scale_vector(np.ones(3), 1, np.zeros(5))
