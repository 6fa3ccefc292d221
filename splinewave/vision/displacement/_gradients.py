"""Displacement by least squares on gradients: for volumes, for fine detail, and to rate a field."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from splinewave._core.constants.displacement import (
    BENT,
    CERTAIN_CORRELATION,
    CHANCE_CORRELATION,
    CHECK_SIGMA,
    COARSE_WINDOW,
    DAMPING,
    DETAIL_SPREAD,
    LEAST_CORRELATION_SHARE,
    LEAST_SHARE,
    LONGEST_STEP,
    MISMATCH_SHARE,
    NOISE_INFORMATION,
    NOISE_SLOPE,
    NOTICEABLE_NOISE,
    PRIOR_SHARE,
    SHORTEST,
    TOLERATED,
    TRIAL_SIZES,
    TRUSTED_ERROR,
    UNIT_PRECISION,
    USUAL_ERRORS,
    USUAL_WINDOW,
)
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


class Pair:
    """The detail of two images or volumes, as (channel, *lengths)."""

    def __init__(self, first: Array, second: Array) -> None:
        self.first = detail(first)
        self.shape = first.shape[1:]
        self.brightness = first
        self.second = [Source(channel) for channel in detail(second)]
        self.slopes = range(3 - len(self.shape), 3)
        self.matrix = list(itertools.combinations_with_replacement(self.slopes, 2))

    def products(self, field: Array, pairs: Sequence[tuple[int, int]], cell: int) -> Array:
        """The mean products of the kernel's lines over channels and cells."""
        result = np.zeros((len(pairs), *(math.ceil(n / cell) for n in self.shape)), field.dtype)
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
            prior = smoothed(grid, PRIOR_SHARE * sigma / cell, ndim)
            for row, errors in zip(_rows(sums[:count]), sums[count:], strict=True):
                errors += sum(a * move for a, move in zip(row, prior - grid, strict=True))
            sums = smoothed(sums, sigma / cell, ndim)
            cofactors, determinant = _cofactors(_rows(sums[:count], DAMPING))
            steps = [
                sum(c * error for c, error in zip(row, sums[count:], strict=True))
                for row in cofactors
            ]
            grid = prior - np.clip(steps / determinant, -LONGEST_STEP, LONGEST_STEP)
        return grid

    def plausibility(self, field: Array, information: Array | None = None) -> Array:
        """From 0 to 1: whether the images, and the vectors, agree close to each sample.

        Given the phases' `information` in cells of 2, also whether that fixes the vector.
        """
        ndim = len(self.shape)
        cell = 2
        sums = self.products(field, [(line, line) for line in (ERROR, *self.slopes)], cell)
        error, slope = smoothed(np.stack([sums[0], sums[1:].sum(0)]), CHECK_SIGMA / cell, ndim)
        corners = (slice(None),) + (slice(None, None, cell),) * ndim
        levels = smoothed(self.brightness[corners].mean(0), CHECK_SIGMA / cell, ndim)
        noise = _noise(error, levels)
        allowed = USUAL_ERRORS * noise + 1e-6
        expected = slope * (TOLERATED**2 / ndim) + allowed
        sparse = field[corners]
        bends = np.square(sparse - smoothed(sparse, CHECK_SIGMA / cell, ndim)).sum(0)
        bent = smoothed(bends, CHECK_SIGMA / cell, ndim) / BENT**2
        rating = 1 / (1 + np.square(error / expected) + bent)
        if information is not None:
            is_noise = noise / (noise + NOTICEABLE_NOISE) / (1 + np.square(error / allowed) + bent)
            counted = MISMATCH_SHARE + (1 - MISMATCH_SHARE) * is_noise
            precision = np.maximum(information - NOISE_INFORMATION, 0) * UNIT_PRECISION * counted
            rating *= precision / (precision + TRUSTED_ERROR**-2)
        result = self.enlarged(rating, cell)
        result[np.isnan(self.first[0] + self.second[0].along(field))] = 0
        return result

    def information(self, field: Array, sigma: float) -> Array:
        """From 0 to 1: whether the images correlate in a window, and fix every component there."""
        ndim = len(self.shape)
        cell = cell_for(sigma)
        sums = self.products(field, [*self.matrix, (ERROR, ERROR), (MEAN, MEAN)], cell)
        *matrix, error, mean = smoothed(sums, sigma / cell, ndim)
        correlation = (4 * mean - error) / (4 * mean + error + DAMPING)
        rows = _rows(matrix, DAMPING / 100)
        least = _least(rows)
        share = least / (sum(rows[n][n] for n in range(ndim)) + DAMPING)
        samples = math.prod(min(2 * math.sqrt(math.pi) * sigma, n) for n in self.shape)
        correlation /= min(max(math.sqrt(USUAL_WINDOW / samples), LEAST_CORRELATION_SHARE), 1)
        agreement = (correlation - CHANCE_CORRELATION) / (CERTAIN_CORRELATION - CHANCE_CORRELATION)
        # Noise has slopes too, which fix nothing.
        signal = _least(_rows(matrix, -NOISE_SLOPE * error))
        fixing = signal**2 * (
            ndim * len(self.first) * samples / DETAIL_SPREAD**ndim * TRUSTED_ERROR**2
        )
        precise = fixing / (fixing + least * np.abs(error) + 1e-20)
        rating = agreement.clip(0, 1) * precise * share**2 / (share**2 + LEAST_SHARE**2)
        return self.enlarged(rating, cell)


def _noise(errors: Array, levels: Array) -> Array | float:
    """The usual squared error at each level: the median, which photon noise raises where it is
    brighter. The medians are those of every second sample.
    """
    some = (slice(None, None, 2),) * errors.ndim
    known = ~np.isnan(levels[some])
    if not known.any():
        return 0.0
    few_errors = errors[some][known]
    few_levels = levels[some][known]
    usual = max(float(np.median(few_errors)), 0.0)
    middle = float(np.median(few_levels))
    above = few_levels - middle
    bright = above > max(2 * float(np.abs(above).mean()), 1e-3)
    if not bright.any():
        return usual
    gain = max(float(np.median((few_errors[bright] - usual) / above[bright])), 0)
    return np.asarray(usual + gain * np.fmax(levels - middle, 0))


def cell_for(sigma: float) -> int:
    return 4 if sigma >= 6 else 2


def most_levels(shape: Sequence[int]) -> int:
    """Until the two longest axes, which make the slices of a thin stack, are short."""
    return max((sorted(shape)[-2] // SHORTEST).bit_length(), 1)


class Pyramid:
    """Two (channel, *lengths) volumes at `levels` sizes, compared from coarse to fine."""

    def __init__(self, first: Array, second: Array, sigma: float, levels: int, rounds: int) -> None:
        self.rounds = rounds
        self.pairs = [Pair(first, second)]
        # The full size's samples in one of each size's, along each axis.
        self.scales = [np.ones(3, int)]
        while len(self.pairs) < levels:
            steps = [1 + (n >= 2 * SHORTEST) for n in first.shape[1:]]
            first, second = halved(first, steps), halved(second, steps)
            self.pairs.append(Pair(first, second))
            self.scales.append(self.scales[-1] * steps)
        self.windows = [sigma, *(max(sigma / 2**n, COARSE_WINDOW) for n in range(1, levels))]
        self.cells = [cell_for(window) for window in self.windows]

    def field(self, start: Array) -> Array:
        """From 0, or from the common shift `start` if that matches better."""
        trial = min(max(len(self.pairs) - TRIAL_SIZES, 1), len(self.pairs) - 1)
        grid = self._followed(np.zeros(3), trial)
        if start.any():
            far = self._followed(start, trial)
            if self._matched(far, trial) > self._matched(grid, trial):
                grid = far
        for index in reversed(range(trial)):
            grid = self._refined(self._finer(grid, index), index)
        return self.pairs[0].enlarged(grid, self.cells[0])

    def _followed(self, start: Array, last: int) -> Array:
        """The field at the centres of the cells of the size `last`."""
        coarsest = len(self.pairs) - 1
        grid = np.empty((3, *map(len, self._centres(coarsest))), self.pairs[0].first.dtype)
        grid.T[...] = start / self.scales[coarsest]
        grid = self._refined(grid, coarsest)
        for index in reversed(range(last, coarsest)):
            grid = self._refined(self._finer(grid, index), index)
        return grid

    def _centres(self, index: int) -> list[Array]:
        cell = self.cells[index]
        return [np.arange(0, n, cell) + (cell - 1) / 2 for n in self.pairs[index].shape]

    def _finer(self, grid: Array, index: int) -> Array:
        """A grid of the next coarser size, at this one."""
        ratios = self.scales[index + 1] // self.scales[index]
        cell = self.cells[index + 1]
        places = [
            (c / r + 0.5) / cell - 0.5 for c, r in zip(self._centres(index), ratios, strict=True)
        ]
        result = interpolated(grid, places)
        result *= ratios[:, None, None, None]
        return result

    def _refined(self, grid: Array, index: int) -> Array:
        # Coarse sizes cost little, and must follow the longest moves.
        rounds = (self.rounds + 1) * (2 if index else 1)
        return self.pairs[index].refined(grid, self.cells[index], self.windows[index], rounds)

    def _matched(self, grid: Array, index: int) -> float:
        """The correlation of the volumes' detail."""
        pair = self.pairs[index]
        field = pair.enlarged(grid, self.cells[index])
        mean, error = pair.products(field, [(MEAN, MEAN), (ERROR, ERROR)], 4)
        return float((4 * mean - error).sum() / ((4 * mean + error).sum() + DAMPING))


def _rows(
    entries: Array | Sequence[Array], damping: Array | float | None = None
) -> list[list[Array]]:
    """A symmetric matrix from its upper triangle, with `damping` added to its diagonal."""
    places = [[0, 1], [1, 2]] if len(entries) == 3 else [[0, 1, 2], [1, 3, 4], [2, 4, 5]]
    return [
        [
            entries[n] + damping if i == j and damping is not None else entries[n]
            for j, n in enumerate(row)
        ]
        for i, row in enumerate(places)
    ]


def _least(m: list[list[Array]]) -> Array:
    """The inverse of the trace of a symmetric matrix's inverse, or 0 unless it is positive."""
    cofactors, determinant = _cofactors(m)
    minors = sum(cofactors[n][n] for n in range(len(m)))
    is_positive = (determinant > 0) & (minors > 0) & (m[0][0] > 0)
    return np.asarray(np.divide(determinant, minors, np.zeros_like(determinant), where=is_positive))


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
