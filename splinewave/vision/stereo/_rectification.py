"""Real pairs are not quite rectified: each level measures the vertical offset for the next."""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.tiling import runs, strips
from splinewave.jit.stereo.layout import SIDE
from splinewave.jit.stereo.rectification import PARTS, ROWS, compare_patches, shift_rows

# About so many patches are read at most, and at least so many must be of use.
_PATCHES, _FEWEST = 1000, 8
# The offset is a quadratic in the position. These hold its terms near 0 where patches say little.
_DAMPING = 5 * np.diag([1.0, 1, 1, 3, 3, 3])
# Central differences take this share of a typical gradient.
_GRADIENT_SHARE = 0.75
# A patch's error is at least the first, plus the second share of its gradients' power.
_LEAST_ERROR, _ERROR_SHARE = 4, 0.01
_ROUNDS, _ROBUSTNESS = 4, 8
# In pixels: smaller offsets do less harm than interpolating would.
_NEGLIGIBLE = 0.15


def measured(level: Array, whole: Array, width: int) -> Array:
    """The quadratic's terms, in this level's pixels, by least squares over matched patches."""
    height = level.shape[1]
    apart = max(math.sqrt(height * width / (ROWS * SIDE * _PATCHES)), 1)
    starts = (
        range(1, height - ROWS, int(apart * ROWS)),
        range(0, width - SIDE + 1, int(apart * SIDE)),
    )
    corners = np.stack(np.meshgrid(*starts, indexing="ij"), -1).reshape(-1, 2).astype(np.int64)
    sums = np.zeros((len(corners), 4, 4))
    if len(corners) >= _FEWEST:
        compare_patches(
            runs(len(corners), 64, 200 * len(corners)), level, whole, width, corners, sums
        )
    used = sums[:, 0, 0] > 0
    if used.sum() < _FEWEST:
        return np.zeros(len(_DAMPING))
    means = sums[used] / (ROWS * SIDE) / np.outer([1, 4, 4, 1], [1, 4, 4, 1])
    (xx, xy, ex), (_, yy, ey), (_, _, ee) = (
        means[:, 1:, 1:] - means[:, :1, 1:] * means[:, 1:, :1]
    ).T
    xx, yy = xx + 1, yy + 1
    determinant = xx * yy - xy * xy
    across, down = (xy * ey - yy * ex) / determinant, (xy * ex - xx * ey) / determinant
    error = ee + across * ex + down * ey + _LEAST_ERROR + _ERROR_SHARE * (xx + yy)
    precision, residual = determinant / xx / error, np.zeros(len(down))
    basis = np.transpose(
        _terms(*((corners[used] + [ROWS / 2, SIDE / 2]) / [height, width] - 0.5).T)
    )
    for _ in range(_ROUNDS):
        weighted = basis.T * precision / (1 + _ROBUSTNESS * precision * residual**2)
        terms = np.linalg.solve(weighted @ basis + _DAMPING, weighted @ down)
        residual = down - basis @ terms
    return np.asarray(_GRADIENT_SHARE * terms)


def remove(level: Array, width: int, terms: Array) -> Array:
    """Shift the second view's brightness in place. Returns the terms that were applied."""
    height = level.shape[1]
    rows = (np.arange(height)[:, None] + 0.5) / height - 0.5
    blocks = (np.arange(0, width, SIDE) + SIDE / 2) / width - 0.5
    offsets = sum(term * each for term, each in zip(terms, _terms(rows, blocks), strict=True))
    if np.abs(offsets).max() < _NEGLIGIBLE:
        return 0 * terms
    parts = np.rint(PARTS * offsets).astype(np.int64)
    shift_rows(strips(height, height * width / 2), level[1, :, 0].copy(), parts, width, level[1])
    return terms


def _terms(y: Array, x: Array) -> list[Array]:
    return [np.ones_like(x), x, y, x * y, y * y, x * x]
