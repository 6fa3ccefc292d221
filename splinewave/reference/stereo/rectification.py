"""The vertical offset between two views, a patch at a time."""

import itertools
import math

import numpy as np

from splinewave._typing import Array

# A patch's rows and columns; about how many are read, and the fewest that must be of use.
ROWS, COLUMNS, PATCHES, FEWEST = 8, 16, 1000, 8
DAMPING, GRADIENT_SHARE, LEAST_ERROR, ERROR_SHARE = (5, 5, 5, 15, 15, 15), 0.75, 4, 0.01
ROUNDS, ROBUSTNESS = 4, 8
# Offsets are rounded to this part of a pixel, and left alone if none reaches the second number.
PARTS, NEGLIGIBLE = 16, 0.15


def _quadratic(y: float, x: float, shape: tuple[int, ...]) -> list[float]:
    y, x = y / shape[0] - 0.5, x / shape[1] - 0.5
    return [1, x, y, x * y, y * y, x * x]


def measured(first: Array, second: Array, own: Array, other: Array) -> Array:
    """The terms of a quadratic, from two grey views and their whole disparities."""
    (height, width), found = first.shape, []
    apart = max(math.sqrt(first.size / (ROWS * COLUMNS * PATCHES)), 1)
    slopes = [
        np.array(np.gradient(np.pad(view, 1, "edge")))[::-1, 1:-1, 1:-1] for view in (first, second)
    ]
    starts = (
        range(1, height - ROWS, int(apart * ROWS)),
        range(0, width - COLUMNS + 1, int(apart * COLUMNS)),
    )
    for top, left in itertools.product(*starts):
        rows, x = np.arange(top, top + ROWS)[:, None], np.arange(left, left + COLUMNS)
        middle = own[rows, left + COLUMNS // 2]
        there = x - middle
        if there.min() < 0 or there.max() >= width or abs(own[rows, x] - middle).max() > 1:
            continue
        if abs(other[rows, left + COLUMNS // 2 - middle] + middle).max() > 1:
            continue
        gradients = (slopes[0][:, rows, x] + slopes[1][:, rows, there]) / 2
        moments = np.cov(
            np.reshape([*gradients, second[rows, there] - first[rows, x]], (3, -1)), bias=True
        )
        matrix = moments[:2, :2] + np.eye(2)
        move = -np.linalg.solve(matrix, moments[2, :2])
        error = moments[2, 2] + move @ moments[2, :2] + LEAST_ERROR + ERROR_SHARE * np.trace(matrix)
        place = _quadratic(top + ROWS / 2, left + COLUMNS / 2, first.shape)
        found.append([move[1], 1 / (error * np.linalg.inv(matrix)[1, 1]), *place])
    if len(found) < FEWEST:
        return np.zeros(6)
    table = np.array(found)
    down, precision, basis, residual = table[:, 0], table[:, 1], table[:, 2:], 0
    for _ in range(ROUNDS):
        weights = np.diag(precision / (1 + ROBUSTNESS * precision * residual**2))
        terms = np.linalg.solve(
            basis.T @ weights @ basis + np.diag(DAMPING), basis.T @ weights @ down
        )
        residual = down - basis @ terms
    return GRADIENT_SHARE * terms


def remove(grey: Array, terms: Array, top: int) -> Array:
    """Shift a view in place, within 0..top. Returns the terms that were applied."""
    offsets, source = np.empty(grey.shape), grey.copy()
    for y, x in np.ndindex(grey.shape):
        offsets[y, x] = terms @ _quadratic(y + 0.5, x - x % COLUMNS + COLUMNS / 2, grey.shape)
    if abs(offsets).max() < NEGLIGIBLE:
        return 0 * terms
    for y, x in np.ndindex(grey.shape):
        place, value = y + round(PARTS * offsets.item(y, x)) / PARTS, 0.0
        for row in range(math.floor(place) - 1, math.floor(place) + 3):
            t = abs(place - row)
            tap = 1.5 * t**3 - 2.5 * t**2 + 1 if t < 1 else -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2
            value += tap * source[min(max(row, 0), len(grey) - 1), x]
        grey[y, x] = min(max(math.floor(value + 0.5), 0), top)
    return terms
