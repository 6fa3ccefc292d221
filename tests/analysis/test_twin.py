"""Kernel analysis against its twins, which work from the definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference


def assert_same_values(scales, tolerance, repeats=4):
    """Compare at the peak, at random, and on vertices and creases, where a series does worst."""
    rng = np.random.default_rng(0)
    angles = np.arange(len(scales)) * np.pi / len(scales)
    vectors = np.asarray(scales)[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    anywhere = rng.uniform(-0.5, 0.5, (repeats, len(scales)))
    vertices = rng.choice([-0.5, 0.5], anywhere.shape)
    sliding = np.arange(len(scales)) == rng.choice(np.flatnonzero(scales), (repeats, 1))
    weights = [np.zeros(len(scales)), anywhere, vertices, np.where(sliding, anywhere, vertices)]
    points = (np.vstack(weights) @ vectors).T
    exact = reference.box_spline(scales, *points)
    assert_allclose(sw.box_spline(scales, *points), exact, rtol=0, atol=tolerance * exact[0])


@pytest.mark.parametrize(
    ("count", "tolerance"), [(3, 1e-14), (4, 1e-14), (5, 1e-8), (6, 1e-8), (7, 1e-8), (8, 1e-11)]
)
def test_values_with_similar_scales(count, tolerance):
    assert_same_values(np.random.default_rng(count).uniform(2, 4, count), tolerance)


@pytest.mark.parametrize(
    ("scales", "tolerance"),
    [
        ([1, 1e-9, 1, 1], 1e-14),
        ([2, 1.5, 0, 1.5], 1e-14),
        # Across an edge as thin as the small scales, the rounding of the offsets is magnified.
        ([1, 1e-7, 1, 1e-7], 1e-8),
        ([1, 1e-5, 1e-5, 1e-6], 1e-10),
        ([1, 1e-4, 1e-4, 1, 1e-4, 1e-4], 1e-9),
        ([1, 1, 1, 1e-3, 1e-3, 1e-3], 1e-9),
        ([1, 1e-12, 1, 1e-12, 1, 1e-12], 1e-9),
        ([1, 1, 1, 0.05, 1e-6], 1e-6),
        ([0.48, 0, 0.01, 1, 0.0014, 0.053], 1e-6),
        ([1, 1, 1, 1, 1e-6], 1e-6),
    ],
)
def test_values_with_unequal_scales(scales, tolerance):
    assert_same_values(scales, tolerance, repeats=8)


@pytest.mark.parametrize("seed", range(12))
def test_values_with_few_of_many_directions(seed):
    rng = np.random.default_rng(seed)
    scales = np.zeros(rng.choice([16, 32, 64]))
    used = rng.choice(scales.size, 3 + seed % 4, replace=False)
    scales[used] = 10 ** rng.uniform(-2, 0, used.size)
    assert_same_values(scales, 1e-12 if used.size <= 4 else 2e-6)


@pytest.mark.parametrize("scales", [[4, 2], [4, 0, 2, 0], [0, 2.3, 3.1], [0, 2.3, 0, 0, 0, 3.1]])
def test_values_with_two_directions(scales):
    offsets = np.mgrid[-3:3.5:0.5, -3:3.5:0.5]
    assert_allclose(sw.box_spline(scales, *offsets), reference.box_spline(scales, *offsets), 1e-13)


@pytest.mark.parametrize("name", ["box_spline_covariance", "box_spline_kurtosis"])
@pytest.mark.parametrize("shape", [(2,), (3,), (5, 4), (2, 3, 7), (64,)])
def test_moments(name, shape):
    scales = np.random.default_rng(1).uniform(0, 3, shape)
    expected = getattr(reference, name)(scales)
    assert_allclose(getattr(sw, name)(scales), expected, rtol=0, atol=1e-11, strict=True)


def test_elongation_bound():
    angles = np.append(np.random.default_rng(2).uniform(-7, 7, 100), np.arange(-8, 9) * np.pi / 8)
    assert_allclose(sw.elongation_bound(angles), reference.elongation_bound(angles), rtol=1e-10)


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 2), (3, 4), (7, 7)])
@pytest.mark.parametrize("low", [-1, 0])
def test_isotropy_index(shape, low):
    # White noise is the hardest input for the two quadrature rules.
    kernel = np.random.default_rng(3).uniform(low, 1, shape)
    assert sw.isotropy_index(kernel) == pytest.approx(reference.isotropy_index(kernel), abs=1e-4)
