"""Displacement from gradients. An image is (channel, *lengths), and a field (part, *lengths)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._typing import Array

SHORTEST, FINEST, COARSEST, CONTRAST_SIGMA = 12, 0.6, 4, 3
COARSE_WINDOW, PRIOR_SHARE, DAMPING, LONGEST_STEP = 3, 0.7, 0.003, 1
CHECK_SIGMA, TOLERATED, USUAL_ERRORS, BENT = 2, 0.5, 3, 0.2
CHANCE, CERTAIN, LEAST_SHARE = 0.3, 0.8, 0.04


def smoothed(values: Array, sigma: Any, ndim: int) -> Array:
    """The mean of the known samples under a Gaussian, along the last axes."""
    from scipy import ndimage

    known, options = ~np.isnan(values), {"axes": tuple(range(-ndim, 0)), "truncate": 7}
    sums, weights = (
        ndimage.gaussian_filter(each, sigma, **options)
        for each in (np.nan_to_num(values), known * 1.0)
    )
    return np.divide(sums, weights, out=np.full(values.shape, np.nan), where=known)


def lagrange(position: float, count: int, length: int) -> list[tuple[int, float]]:
    """The weights of the polynomial through the `count` nearest samples of an axis."""
    start = min(max(math.floor(position) + 1 - count // 2, 0), length - count)
    nodes = range(start, start + count)
    return [(n, math.prod((position - m) / (n - m) for m in nodes if m != n)) for n in nodes]


def along(channels: Array, field: Array, *, marks: bool = True) -> Array:
    """At each sample plus its vector. With `marks`, NaN where that leaves the frame."""
    shape, result = field.shape[1:], np.full(channels.shape, np.nan)
    for place in np.ndindex(shape):
        ends = [k + part.item(place) for k, part in zip(place, field, strict=True)]
        if not marks or all(-0.5 <= end <= n - 0.5 for end, n in zip(ends, shape, strict=True)):
            taps = [
                lagrange(min(max(end, 0), n - 1), 4, n) for end, n in zip(ends, shape, strict=True)
            ]
            block = channels[(slice(None), *(slice(each[0][0], each[0][0] + 4) for each in taps))]
            for each in reversed(taps):
                block = block @ [weight for _, weight in each]
            result[(slice(None), *place)] = block
    return result


def detail(channels: Array, coarsest: float) -> Array:
    ndim = channels.ndim - 1
    fine = smoothed(channels, FINEST, ndim) - smoothed(channels, coarsest, ndim)
    power = smoothed((fine**2).mean(0), CONTRAST_SIGMA, ndim)
    return np.asarray(fine / np.sqrt(power + np.ma.masked_invalid(power).mean() + 1e-10))


def linearised(first: Array, warped: Array) -> Array:
    """The gradient of two images' mean, their difference and that mean; or zeros."""
    from scipy import ndimage

    mean, taps = (first + warped) / 2, np.array([1, -8, 0, 8, -1]) / 12
    slopes = [ndimage.correlate1d(mean, taps, axis, mode="nearest") for axis in range(mean.ndim)]
    lines = np.array([*slopes, warped - first, mean])
    return np.where(np.isnan(lines).any(0), 0, lines)


def interpolated(grids: Array, positions: Sequence[Array]) -> Array:
    from scipy import ndimage

    places = np.meshgrid(*positions, indexing="ij")
    return np.array(
        [ndimage.map_coordinates(grid, places, order=1, mode="nearest") for grid in grids]
    )


def cell_for(sigma: float) -> int:
    return 4 if sigma >= 6 else 2


class Pair:
    def __init__(self, first: Array, second: Array) -> None:
        self.first, self.second = detail(first, COARSEST), detail(second, COARSEST)
        self.shape, self.ndim = first.shape[1:], first.ndim - 1

    def moments(self, field: Array, cell: int, sigma: float) -> Array:
        """The mean products of the `linearised` lines around each cell, as (line, line, *cells)."""
        return smoothed(self.products(field, cell), sigma / cell, self.ndim)

    def products(self, field: Array, cell: int) -> Array:
        lines = np.array(list(map(linearised, self.first, along(self.second, field))))
        products = (lines[:, None] * lines[:, :, None]).mean(0)
        for axis, length in enumerate(self.shape, 2):
            products = np.add.reduceat(products, range(0, length, cell), axis) / cell
        return np.asarray(products)

    def enlarged(self, grids: Array, cell: int) -> Array:
        return interpolated(grids, [(np.arange(n) + 0.5) / cell - 0.5 for n in self.shape])

    def refined(self, grid: Array, cell: int, sigma: float, rounds: int) -> Array:
        n = self.ndim
        for _ in range(rounds):
            products, prior = (
                self.products(self.enlarged(grid, cell), cell),
                smoothed(grid, PRIOR_SHARE * sigma / cell, n),
            )
            products[:n, n] += np.einsum("ij...,j...->i...", products[:n, :n], prior - grid)
            system = np.moveaxis(smoothed(products, sigma / cell, n), (0, 1), (-2, -1))
            steps = np.linalg.solve(
                system[..., :n, :n] + DAMPING * np.eye(n), system[..., :n, n : n + 1]
            )
            grid = prior - np.moveaxis(steps[..., 0], -1, 0).clip(-LONGEST_STEP, LONGEST_STEP)
        return grid

    def plausibility(self, field: Array) -> Array:
        n, moments = self.ndim, self.moments(field, 2, CHECK_SIGMA)
        error, slope = moments[n, n], np.trace(moments[:n, :n]) / n
        expected = TOLERATED**2 * slope + USUAL_ERRORS * np.median(error) + 1e-6
        sparse = field[(slice(None),) + (slice(None, None, 2),) * n]
        bends = smoothed(
            ((sparse - smoothed(sparse, CHECK_SIGMA / 2, n)) ** 2).sum(0), CHECK_SIGMA / 2, n
        )
        rating = self.enlarged(1 / (1 + (error / expected) ** 2 + bends / BENT**2)[None], 2)[0]
        return np.where(np.isnan(self.first + along(self.second, field))[0], 0, rating)

    def information(self, field: Array, sigma: float) -> Array:
        n, moments = self.ndim, self.moments(field, cell := cell_for(sigma), sigma)
        error, mean = moments[n, n], moments[n + 1, n + 1]
        correlation = (4 * mean - error) / (4 * mean + error + DAMPING)
        sizes = np.linalg.eigvalsh(np.moveaxis(moments[:n, :n], (0, 1), (-2, -1))) + DAMPING / 100
        share = 1 / (1 / sizes).sum(-1) / (sizes.sum(-1) + DAMPING)
        rating = (
            np.interp(correlation, (CHANCE, CERTAIN), (0, 1))
            * share**2
            / (share**2 + LEAST_SHARE**2)
        )
        return np.asarray(self.enlarged(rating[None], cell)[0])


def of_volumes(
    first: Array, second: Array, sigma: float, levels: int, rounds: int, index: int = 0
) -> tuple[Array, int]:
    """The field at the centres of cells, and their side."""
    window, shape = max(sigma / 2**index, COARSE_WINDOW if index else 0), first.shape[1:]
    cell = cell_for(window)
    centres = [np.arange(0, n, cell) + (cell - 1) / 2 for n in shape]
    grid = np.zeros((3, *map(len, centres)))
    if index + 1 < levels:
        steps = np.array([1 + (n >= 2 * SHORTEST) for n in shape])
        a, b = (
            smoothed(each, steps - 1, 3)[:, :: steps[0], :: steps[1], :: steps[2]]
            for each in (first, second)
        )
        coarse, side = of_volumes(a, b, sigma, levels, rounds, index + 1)
        places = [(c / step + 0.5) / side - 0.5 for c, step in zip(centres, steps, strict=True)]
        grid = (interpolated(coarse, places).T * steps).T
    return Pair(first, second).refined(grid, cell, window, (rounds + 1) * (2 if index else 1)), cell
