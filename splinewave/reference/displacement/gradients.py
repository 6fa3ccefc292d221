"""Displacement from gradients. An image is (channel, *lengths), and a field (part, *lengths)."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._core.constants.displacement import (
    BENT,
    CERTAIN_CORRELATION,
    CHANCE_CORRELATION,
    CHECK_SIGMA,
    COARSE_WINDOW,
    COARSEST_DETAIL,
    CONTRAST_SIGMA,
    DAMPING,
    DETAIL_SPREAD,
    FINEST_DETAIL,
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


def smoothed(values: Array, sigma: float | Sequence[float], ndim: int) -> Array:
    """The mean of the known samples under a Gaussian, along the last axes."""
    from scipy import ndimage

    known = ~np.isnan(values)
    options = {"axes": tuple(range(-ndim, 0)), "truncate": 7}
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


def along(channels: Array, field: Array, *, marks: bool = True, count: int = 4) -> Array:
    """At each sample plus its vector, from `count` a side. With `marks`, the outside is NaN."""
    shape = field.shape[1:]
    result = np.full(channels.shape, np.nan)
    for place in np.ndindex(shape):
        ends = [k + part.item(place) for k, part in zip(place, field, strict=True)]
        if not marks or all(-0.5 <= end <= n - 0.5 for end, n in zip(ends, shape, strict=True)):
            taps = [
                lagrange(min(max(end, 0), n - 1), count, n)
                for end, n in zip(ends, shape, strict=True)
            ]
            block = channels[
                (slice(None), *(slice(each[0][0], each[0][0] + count) for each in taps))
            ]
            for each in reversed(taps):
                block = block @ [weight for _, weight in each]
            result[(slice(None), *place)] = block
    return result


def detail(channels: Array) -> Array:
    ndim = channels.ndim - 1
    fine = smoothed(channels, FINEST_DETAIL, ndim) - smoothed(channels, COARSEST_DETAIL, ndim)
    power = smoothed((fine**2).mean(0), CONTRAST_SIGMA, ndim)
    return np.asarray(fine / np.sqrt(power + np.ma.masked_invalid(power).mean() + 1e-10))


def linearised(first: Array, warped: Array) -> Array:
    """The gradient of two images' mean, their difference and that mean; or zeros."""
    from scipy import ndimage

    mean = (first + warped) / 2
    taps = np.array([1, -8, 0, 8, -1]) / 12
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
        self.first = detail(first)
        self.second = detail(second)
        self.brightness = first.mean(0)
        self.shape = first.shape[1:]
        self.ndim = first.ndim - 1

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
            products = self.products(self.enlarged(grid, cell), cell)
            prior = smoothed(grid, PRIOR_SHARE * sigma / cell, n)
            products[:n, n] += np.einsum("ij...,j...->i...", products[:n, :n], prior - grid)
            system = np.moveaxis(smoothed(products, sigma / cell, n), (0, 1), (-2, -1))
            steps = np.linalg.solve(
                system[..., :n, :n] + DAMPING * np.eye(n), system[..., :n, n : n + 1]
            )
            grid = prior - np.moveaxis(steps[..., 0], -1, 0).clip(-LONGEST_STEP, LONGEST_STEP)
        return grid

    def noise(self, errors: Array) -> Array:
        """The median error, rising along the median slope of the clearly bright samples."""
        every_second = (slice(None, None, 2),) * self.ndim
        levels = smoothed(self.brightness[every_second], CHECK_SIGMA / 2, self.ndim)
        known = ~np.isnan(levels[every_second])
        if not known.any():
            return 0 * errors
        some = errors[every_second][known]
        heights = levels[every_second][known]
        usual, middle = np.median(some), np.median(heights)
        bright = heights - middle > max(2 * abs(heights - middle).mean(), 1e-3)
        slopes = (some[bright] - usual) / (heights[bright] - middle)
        gain = max(np.median(slopes), 0) if bright.any() else 0
        return np.asarray(usual + gain * np.nan_to_num(levels - middle).clip(0))

    def plausibility(self, field: Array, information: Array | None = None) -> Array:
        n = self.ndim
        moments = self.moments(field, 2, CHECK_SIGMA)
        error = moments[n, n]
        slope = np.trace(moments[:n, :n]) / n
        noise = self.noise(error)
        allowed = USUAL_ERRORS * noise + 1e-6
        sparse = field[(slice(None),) + (slice(None, None, 2),) * n]
        bends = ((sparse - smoothed(sparse, CHECK_SIGMA / 2, n)) ** 2).sum(0)
        bent = smoothed(bends, CHECK_SIGMA / 2, n) / BENT**2
        rating = 1 / (1 + (error / (TOLERATED**2 * slope + allowed)) ** 2 + bent)
        if information is not None:
            is_noise = noise / (noise + NOTICEABLE_NOISE) / (1 + (error / allowed) ** 2 + bent)
            counted = np.interp(is_noise, (0, 1), (MISMATCH_SHARE, 1))
            rating *= _trust((information - NOISE_INFORMATION).clip(0) * UNIT_PRECISION * counted)
        rating = self.enlarged(rating[None], 2)[0]
        return np.where(np.isnan(self.first + along(self.second, field))[0], 0, rating)

    def information(self, field: Array, sigma: float) -> Array:
        n = self.ndim
        moments = self.moments(field, cell := cell_for(sigma), sigma)
        error, mean = moments[n, n], moments[n + 1, n + 1]
        samples = np.minimum(self.shape, 2 * math.sqrt(math.pi) * sigma).prod()
        chance = np.clip(math.sqrt(USUAL_WINDOW / samples), LEAST_CORRELATION_SHARE, 1)
        correlation = (4 * mean - error) / (4 * mean + error + DAMPING) / chance
        sizes = np.linalg.eigvalsh(np.moveaxis(moments[:n, :n], (0, 1), (-2, -1)))
        least = 1 / (1 / (sizes + DAMPING / 100)).sum(-1)
        share = least / (sizes.sum(-1) + n * DAMPING / 100 + DAMPING)
        signal = 1 / (1 / (sizes - NOISE_SLOPE * error[..., None]).clip(1e-100)).sum(-1)
        independent = len(self.first) * samples / DETAIL_SPREAD**n
        rating = np.interp(correlation, (CHANCE_CORRELATION, CERTAIN_CORRELATION), (0, 1))
        rating *= _trust(n * independent * signal**2 / (least * error + 1e-20))
        rating *= share**2 / (share**2 + LEAST_SHARE**2)
        return np.asarray(self.enlarged(rating[None], cell)[0])


def _trust(precision: Array) -> Array:
    return precision / (precision + TRUSTED_ERROR**-2)


class Volumes:
    """A pair at every size, finest first."""

    def __init__(self, first: Array, second: Array, sigma: float, levels: int, rounds: int) -> None:
        self.sigma = sigma
        self.rounds = rounds
        self.pairs = [Pair(first, second)]
        self.scales = [np.ones(3)]
        for _ in range(1, levels):
            steps = np.array([1 + (n >= 2 * SHORTEST) for n in first.shape[1:]])
            first, second = (
                smoothed(each, steps - 1, 3)[:, :: steps[0], :: steps[1], :: steps[2]]
                for each in (first, second)
            )
            self.pairs.append(Pair(first, second))
            self.scales.append(self.scales[-1] * steps)

    def field(self, start: Array) -> Array:
        """From 0, or from a common shift if the coarse sizes then correlate better."""
        trial = min(max(len(self.pairs) - TRIAL_SIZES, 1), len(self.pairs) - 1)
        if start.any() and self.correlation(start, trial) <= self.correlation(0 * start, trial):
            start = 0 * start
        return self.pairs[0].enlarged(*self.followed(start, 0))

    def correlation(self, start: Array, index: int) -> float:
        pair = self.pairs[index]
        products = pair.products(pair.enlarged(*self.followed(start, index)), 4)
        error = products[3, 3].sum()
        mean = products[4, 4].sum()
        return float((4 * mean - error) / (4 * mean + error + DAMPING))

    def followed(self, start: Array, index: int) -> tuple[Array, int]:
        """The field at the centres of a size's cells, and their side."""
        window = max(self.sigma / 2**index, COARSE_WINDOW if index else 0)
        pair = self.pairs[index]
        cell = cell_for(window)
        centres = [np.arange(0, n, cell) + (cell - 1) / 2 for n in pair.shape]
        if index + 1 < len(self.pairs):
            coarse, side = self.followed(start, index + 1)
            steps = self.scales[index + 1] / self.scales[index]
            places = [(c / step + 0.5) / side - 0.5 for c, step in zip(centres, steps, strict=True)]
            grid = (interpolated(coarse, places).T * steps).T
        else:
            grid = np.multiply.outer(start / self.scales[index], np.ones(list(map(len, centres))))
        return pair.refined(grid, cell, window, (self.rounds + 1) * (2 if index else 1)), cell
