"""Pre-integration, kurtosis root-finding and ZP evaluation, each alone against its twin."""

import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splinewave import reference
from splinewave.jit.elliptical.kurtosis import least_kurtosis
from splinewave.jit.elliptical.preintegration import Layer, preintegrate
from splinewave.jit.elliptical.regions import Region
from splinewave.jit.elliptical.zp_evaluation import PAIRS, apply_mesh
from splinewave.jit.simd import LANES, load, store
from splinewave.reference import elliptical as twin


def upright(rows, width):
    lines = (rows + width) // LANES * LANES + 2 * LANES
    return Region(1, 0, 0, 1, 0.0, 0.0, 0, rows, width, width, 0, rows * width, lines, 0.0)


@numba.njit
def sum_table(table, region, layer):
    return preintegrate(table, region, layer)


@pytest.mark.parametrize("shape", [(1, 8), (5, 24), (37, 16)])
def test_preintegration(shape):
    image, region = np.random.default_rng(0).integers(-99, 99, shape), upright(*shape)
    table = np.r_[image.ravel(), np.full(3 * region.lines, np.nan)]
    peak = sum_table(table, region, Layer(0.0, math.inf, 0.0, False))
    expected = twin.preintegrate(image.tolist())
    assert_array_equal(table[: image.size].reshape(shape), expected)
    assert peak == np.abs(expected).max()


@numba.njit
def solve(covariances, squares):
    for i in range(0, covariances.shape[1], LANES):
        uu, uv = load(covariances, (0, i)), load(covariances, (1, i))
        found = least_kurtosis(uu, uv, load(covariances, (2, i)), load(covariances, (3, i)))
        for box in range(4):
            store(squares, (box, i), found[box])


def test_kurtosis_root_finding():
    rng = np.random.default_rng(0)
    xx, yy = 10 ** rng.uniform(-1, 3, (2, 400))
    yy[:200] = xx[:200] * rng.uniform(0.5, 2, 200)
    xy = rng.uniform(-0.99, 0.99, 400) * np.minimum(xx, yy)
    margin = rng.uniform(0.001, 0.3, 400) * 12 * (np.minimum(xx, yy) - abs(xy))
    covariances, squares = np.array([xx, xy, yy, margin]), np.empty((4, 400))
    solve(covariances, squares)
    expected = [twin.least_kurtosis_scales(*column) for column in covariances.T.tolist()]
    assert_allclose(squares.T, np.square(expected), rtol=1e-9)
    assert 50 < np.isclose(squares.min(0), margin).sum() < 350  # both clipped and free roots


@numba.njit
def evaluate(table, region, records, means, masses):
    cells, weights = np.empty((PAIRS, 2 * LANES), np.int64), np.empty((PAIRS, 9 * LANES))
    apply_mesh(
        table, np.zeros(1), region, records, len(masses), False, means, masses, cells, weights
    )


def test_zp_evaluation():
    """On a table of noise, where no error of interpolation can cancel."""
    rng = np.random.default_rng(0)
    table, lengths, places = (
        rng.random((48, 48)),
        rng.uniform(1, 9, (4, 24)),
        rng.integers(20, 28, (2, 24)),
    )
    lengths[:, :8] = lengths[:, :8].round()  # points on the borders of the element's pieces
    means, masses = np.empty((1, 24)), np.empty(24)
    evaluate(table.reshape(1, -1), upright(48, 48), np.r_[lengths, places], means, masses)
    pixels = list(zip(places.T.tolist(), map(tuple, lengths.T.tolist()), strict=True))
    expected = [twin.zp_evaluation(table.tolist(), *place, boxes) for place, boxes in pixels]
    assert_allclose(means[0] * masses, expected, rtol=0, atol=1e-12)
    taps = [twin.box_spline_kernel(boxes).taps for _, boxes in pixels]
    assert_allclose(masses, [sum(weight for *_, weight in each) for each in taps], rtol=1e-10)


def test_the_twins_of_the_steps_make_up_the_filter():
    image, scales = np.random.default_rng(0).random((24, 24)), (3.3, 2.5, 4.1, 3.7)
    mean = twin.zp_evaluation(twin.preintegrate(image.tolist()), 11, 12, twin.lattice_steps(scales))
    assert mean == pytest.approx(
        reference.box_spline_filter(image, scales, normalize=False)[12, 11], rel=1e-9
    )
