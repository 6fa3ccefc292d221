"""Displacement by least squares on gradients: for volumes, for fine detail, and to rate a field."""

import itertools
from collections.abc import Sequence

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.tiling import runs
from splinewave.jit.displacement.gradients import ERROR, MEAN, add_products
from splinewave.vision.displacement._sampling import (
    Source,
    as_volume,
    detail,
    halved,
    interpolated,
    smoothed,
)

# An axis is halved while that leaves it so many samples.
SHORTEST = 12
_COARSEST_DETAIL = 4.0
# The least window of a coarse size, in its own samples, and the share of the window over which the
# field is smoothed before each correction.
_COARSE_WINDOW, _PRIOR_SHARE = 3.0, 0.7
# Added to the diagonal, for each sample of `detail`. No correction is longer than the second.
_DAMPING, _LONGEST_STEP = 0.003, 1.0
# A field is doubted where the error within this width is more than so many pixels explain, and than
# this multiple of the median error.
_CHECK_SIGMA, _TOLERATED, _USUAL_ERRORS = 2.0, 0.5, 3.0
# And where it strays this far from its mean within that width, as at the boundary of an object.
_BENT = 0.2
# Confidence rises between these correlations. It is a half where the least determined direction has
# this share of the information.
_CHANCE, _CERTAIN, _LEAST_SHARE = 0.3, 0.8, 0.04


class Pair:
    """The detail of two images or volumes, as (channel, *lengths)."""

    def __init__(self, first: Array, second: Array) -> None:
        self.first, self.shape = detail(first, _COARSEST_DETAIL), first.shape[1:]
        self.second = [Source(channel) for channel in detail(second, _COARSEST_DETAIL)]
        self.slopes = range(3 - len(self.shape), 3)
        self.matrix = list(itertools.combinations_with_replacement(self.slopes, 2))

    def products(self, field: Array, pairs: Sequence[tuple[int, int]], cell: int) -> Array:
        """The mean products of the kernel's lines over channels and cells."""
        result = np.zeros((len(pairs), *(-(-n // cell) for n in self.shape)), field.dtype)
        grids = result.reshape(len(pairs), -1, *result.shape[-2:])
        job = runs(grids[0].size // grids.shape[-1], max(16 // cell, 1), field.size)
        for first, second in zip(self.first, self.second, strict=True):
            add_products(
                job, as_volume(first), as_volume(second.along(field)), np.array(pairs), cell, grids
            )
        result /= len(self.first) * cell ** len(self.shape)
        return result

    def enlarged(self, grid: Array, cell: int) -> Array:
        if cell == 1:
            return grid
        return interpolated(grid, [(np.arange(n) + 0.5) / cell - 0.5 for n in self.shape])

    def refined(self, grid: Array, cell: int, sigma: float, rounds: int) -> Array:
        """Improve a field that is given at the centres of cells."""
        ndim, count = len(self.shape), len(self.matrix)
        pairs = self.matrix + [(slope, ERROR) for slope in self.slopes]
        for _ in range(rounds):
            sums = self.products(self.enlarged(grid, cell), pairs, cell)
            prior = smoothed(grid, _PRIOR_SHARE * sigma / cell, ndim)
            for row, errors in zip(_rows(sums[:count]), sums[count:], strict=True):
                errors += sum(a * move for a, move in zip(row, prior - grid, strict=True))
            sums = smoothed(sums, sigma / cell, ndim)
            cofactors, determinant = _cofactors(_rows(sums[:count], _DAMPING))
            steps = [
                sum(c * error for c, error in zip(row, sums[count:], strict=True))
                for row in cofactors
            ]
            grid = prior - np.clip(steps / determinant, -_LONGEST_STEP, _LONGEST_STEP)
        return grid

    def plausibility(self, field: Array) -> Array:
        """From 0 to 1: whether the images, and the vectors, agree close to each sample."""
        ndim, cell = len(self.shape), 2
        sums = self.products(field, [(line, line) for line in (ERROR, *self.slopes)], cell)
        error, slope = smoothed(np.stack([sums[0], sums[1:].sum(0)]), _CHECK_SIGMA / cell, ndim)
        expected = slope * (_TOLERATED**2 / ndim) + _USUAL_ERRORS * np.median(error) + 1e-6
        sparse = field[(slice(None),) + (slice(None, None, cell),) * ndim]
        bends = np.square(sparse - smoothed(sparse, _CHECK_SIGMA / cell, ndim)).sum(0)
        bent = smoothed(bends, _CHECK_SIGMA / cell, ndim) / _BENT**2
        result = self.enlarged(1 / (1 + np.square(error / expected) + bent), cell)
        result[np.isnan(self.first[0] + self.second[0].along(field))] = 0
        return result

    def information(self, field: Array, sigma: float) -> Array:
        """From 0 to 1: whether the images correlate in a window, and fix every component there."""
        ndim, cell = len(self.shape), cell_for(sigma)
        sums = self.products(field, [*self.matrix, (ERROR, ERROR), (MEAN, MEAN)], cell)
        *matrix, error, mean = smoothed(sums, sigma / cell, ndim)
        correlation = (4 * mean - error) / (4 * mean + error + _DAMPING)
        rows = _rows(matrix, _DAMPING / 100)
        cofactors, determinant = _cofactors(rows)
        least = determinant / sum(cofactors[n][n] for n in range(ndim))
        share = least / (sum(rows[n][n] for n in range(ndim)) + _DAMPING)
        agreement = np.clip((correlation - _CHANCE) / (_CERTAIN - _CHANCE), 0, 1)
        return self.enlarged(agreement * share**2 / (share**2 + _LEAST_SHARE**2), cell)


def cell_for(sigma: float) -> int:
    return 4 if sigma >= 6 else 2


def most_levels(shape: Sequence[int]) -> int:
    """Until the two longest axes, which make the slices of a thin stack, are short."""
    return max((sorted(shape)[-2] // SHORTEST).bit_length(), 1)


def of_volumes(
    first: Array, second: Array, sigma: float, levels: int, rounds: int
) -> tuple[Array, Pair]:
    """The field of (channel, *lengths), from coarse to fine."""
    sizes, scales = [(first, second)], [np.ones(3, int)]
    while len(sizes) < levels:
        steps = [1 + (n >= 2 * SHORTEST) for n in sizes[-1][0].shape[1:]]
        sizes.append((halved(sizes[-1][0], steps), halved(sizes[-1][1], steps)))
        scales.append(scales[-1] * steps)
    grid, known = np.zeros((3, 1, 1, 1), first.dtype), (1, scales[-1])
    for index, scale in reversed(list(enumerate(scales))):
        window = max(sigma / 2**index, _COARSE_WINDOW * bool(index))
        pair, cell, ratios = Pair(*sizes.pop()), cell_for(window), known[1] // scale
        centres = [np.arange(0, n, cell) + (cell - 1) / 2 for n in pair.shape]
        grid = interpolated(
            grid, [(c / r + 0.5) / known[0] - 0.5 for c, r in zip(centres, ratios, strict=True)]
        )
        grid *= ratios[:, None, None, None]
        # Coarse sizes cost little, and must follow the longest moves.
        grid, known = (
            pair.refined(grid, cell, window, (rounds + 1) * (2 if index else 1)),
            (cell, scale),
        )
    return pair.enlarged(grid, cell), pair


def _rows(entries: Array | Sequence[Array], damping: float = 0) -> list[list[Array]]:
    """A symmetric matrix from its upper triangle."""
    places = [[0, 1], [1, 2]] if len(entries) == 3 else [[0, 1, 2], [1, 3, 4], [2, 4, 5]]
    return [
        [entries[n] + damping if damping and i == j else entries[n] for j, n in enumerate(row)]
        for i, row in enumerate(places)
    ]


def _cofactors(m: list[list[Array]]) -> tuple[list[list[Array]], Array]:
    """And the determinant."""
    if len(m) == 2:
        cofactors = [[m[1][1], -m[0][1]], [-m[0][1], m[0][0]]]
    else:
        cofactors = [
            [
                m[i - 2][j - 2] * m[i - 1][j - 1] - m[i - 2][j - 1] * m[i - 1][j - 2]
                for j in range(3)
            ]
            for i in range(3)
        ]
    return cofactors, np.asarray(sum(a * c for a, c in zip(m[0], cofactors[0], strict=True)))
