"""The noise of an image, and the response that it can reach by chance."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.vision.noise import estimate_noise_model

# The median size of Gaussian noise, in standard deviations.
_MEDIAN = 0.6744897501960817
_TINY = 1e-300


class Noise(NamedTuple):
    """White noise that would disturb the detector as much as the image's does."""

    sigma: float  # on the quietest ground
    gain: float = 0.0  # where the variance gain * (level - dark) is more, that holds
    dark: float = 0.0
    tail: float = 0.0  # the scale of its exponential tail, which Gaussian noise lacks

    def in_units(self, unit: float, zero: float = 0.0) -> "Noise":
        """For the image less `zero`, divided by `unit`."""
        dark = self.dark / unit - zero / unit
        return Noise(self.sigma / unit, self.gain / unit, dark, self.tail / unit)

    def repeated(self, count: float) -> "Noise":
        """After each sample has been spread over `count`, which adds no information."""
        return Noise(self.sigma * math.sqrt(count), self.gain * count, self.dark, self.tail * count)

    def sigma_at(self, levels: Array) -> Array:
        shot = np.sqrt(np.maximum(self.gain * (levels - self.dark), 0))
        return np.asarray(np.maximum(shot, self.sigma))

    def chance(
        self, z: float, spread: Array | float, peak: Array | float, levels: Array | None = None
    ) -> Array:
        """What a weighted sum of the noise exceeds as rarely as a Gaussian exceeds `z` sigmas.

        This is Bernstein's inequality, for weights with the norm `spread` and the maximum `peak`,
        on a ground of these `levels` or on the quietest. Poisson counts have a `tail` of a third of
        their gain, and those of an EMCCD of half.
        """
        sigma = self.sigma if levels is None else self.sigma_at(levels)
        return np.asarray(z * sigma * spread + z * z / 2 * self.tail * peak)


def significance(shape: Sequence[int], steps: Sequence[float], min_radius: float) -> float:
    """In standard deviations, what the best of all independent places reaches by chance."""
    radius = max(min_radius, c.SMALLEST)
    places = math.prod(max(n * min(s / radius, 1), 1) for n, s in zip(shape, steps, strict=True))
    return math.sqrt(2 * math.log(places / c.FALSE_ALARMS))


def band_indices(shape: Sequence[int]) -> list[Array]:
    """Along each axis, the samples that `measured_noise` is given. Short axes are read whole."""
    indices = [np.arange(0)] * len(shape)
    widths = c.BAND_WIDTHS[len(shape)]
    left = c.NOISE_SAMPLES[len(shape)] / math.prod(widths)  # crossings of bands
    shortest_first = sorted(range(len(shape)), key=lambda axis: shape[axis] / widths[axis])
    for done, axis in enumerate(shortest_first):
        length = shape[axis]
        width = widths[axis]
        count = max(round(left ** (1 / (len(shape) - done))), 1)
        if count * width >= length:
            indices[axis] = np.arange(length)
        else:
            starts = (2 * np.arange(count) + 1) * length // (2 * count) - width // 2
            indices[axis] = np.add.outer(starts, np.arange(width)).ravel()
        left *= width / len(indices[axis])
    return indices


def measured_noise(samples: Array) -> Noise:
    """From the float64 samples at `band_indices`. With none known, its sigma is NaN."""
    peak = float(np.fmax.reduce(abs(samples), None))
    if not peak > 0:
        return Noise(peak)
    # The model holds variances, which could overflow.
    unit = 2.0 ** max(math.frexp(peak)[1] - 1, -1000)
    with np.errstate(under="ignore"):
        samples = samples / unit
        model = estimate_noise_model(samples, correlated=False, axes=range(samples.ndim))
        noise = Noise(math.sqrt(max(model.offset, 0)))
        squares = _squares(samples)
        if model.gain:
            levels = squares.mean((1, 2)) if len(squares) else np.array([np.nanmean(samples)])
            variances = np.sort(model.gain * levels + model.offset)
            sigma = math.sqrt(max(variances[int(c.QUIET * len(variances))], 0))
            noise = Noise(sigma, model.gain, -model.offset / model.gain, abs(model.gain) / 2)
        if len(squares) and min(squares.shape[1:]) >= 2 * c.BLOCK:
            fine = _power(_checkers(squares, 1), 1)
            variances = squares.var((1, 2))
            if not model.gain:
                variance, tail = _moments(squares, variances, fine)
                noise = Noise(max(noise.sigma, math.sqrt(variance)), tail=tail)
            in_plane = _spread_in_plane(squares, variances, fine, noise)
            noise = noise.repeated(in_plane * _spread_in_depth(samples))
    return noise.in_units(1 / unit)


def _moments(squares: Array, variances: Array, fine: Array) -> tuple[float, float]:
    """The variance and the tail in those squares that hold nothing but noise.

    A plain ground shows no gain, however few its photons. The test is a ratio, so it keeps the
    rare large events that a robust estimate would leave out.
    """
    white = np.flatnonzero(variances <= c.WHITE * fine)
    white = white[np.argsort(variances[white], kind="stable")]
    # The tip of a cell in the outermost samples would pass for an event.
    inner = squares[white[: len(white) - math.ceil(len(white) / c.LOUDEST)], 1:-1, 1:-1]
    offsets = inner - inner.mean((1, 2), keepdims=True)
    powers = offsets * offsets
    if not powers.any():
        return 0.0, 0.0
    variance = float(powers.mean())
    offsets = offsets / math.sqrt(variance)
    powers = powers / variance
    error = c.MOMENT_ERRORS / math.sqrt(offsets.size)
    skewness = abs(np.mean(offsets * powers)) - math.sqrt(6) * error
    kurtosis = np.mean(powers * powers) - 3 - math.sqrt(24) * error
    # Bernstein's condition bounds cumulant k by k! / 2 times the variance times tail ** (k - 2).
    tail = max(skewness / 3, math.sqrt(max(kurtosis, 0) / 12))
    return variance, float(tail) * math.sqrt(variance)


def _spread_in_plane(squares: Array, variances: Array, fine: Array, noise: Noise) -> float:
    """Over how many samples of a plane the noise is correlated, as its power in blocks shows."""
    if not (varied := fine > 0).any() or not noise.sigma:
        return 1.0
    roughness = variances[varied] / fine[varied]
    is_flat = roughness <= c.FLAT * np.sort(roughness)[int(c.QUIET * len(roughness))]
    squares = squares[varied][is_flat]
    squares = squares / noise.sigma_at(squares.mean((1, 2), keepdims=True))
    rise = _power(_checkers(squares, c.BLOCK), c.BLOCK).mean()
    rise *= min(rise**c.FURTHER_RISE, c.MOST_FURTHER)
    # A crowd of cells raises that power too, but not that of most first differences.
    first = _checkers(squares, 1)
    typical = (np.partition(abs(first), first.size // 2, None)[first.size // 2] / _MEDIAN) ** 2 / 4
    second = np.square(_checkers(first, 1)).mean() / 36
    fall = typical / max(second, typical / c.MOST_SPREAD, _TINY)
    return float(np.clip(min(rise, fall**c.STEEPEST_RISE), 1, c.MOST_SPREAD))


def _spread_in_depth(samples: Array) -> float:
    """Over how many planes the noise is correlated, if that falls off as a Gaussian."""
    if samples.ndim < 3 or len(samples) < 2:
        return 1.0
    third = samples.shape[1] // 3
    finest = np.diff(np.diff(samples[:, third : -third or None], 2, axis=1), 2, axis=2)
    first, second = finest[:-1:2], finest[1::2]
    # Signs give no weight to the few loud edges.
    signs = np.nan_to_num(np.sign(first) * np.sign(second))
    agreement = signs.sum() / max(np.count_nonzero(signs), 1)
    correlation = max(math.sin(math.pi / 2 * agreement), 0)
    return 1 + 2 * correlation + 2 * correlation**4


def _checkers(values: Array, side: int) -> Array:
    """The sums of 2 by 2 blocks of this side with alternate signs, which no slope disturbs."""
    rows, columns = (_steps(length, side) for length in values.shape[-2:])
    return np.asarray(rows @ values @ columns.T)


@functools.cache
def _steps(length: int, side: int) -> Array:
    """The matrix that takes one block of a line from the next."""
    shifts = np.arange(length) - np.arange(length - 2 * side + 1)[:, None]
    return np.asarray((shifts // side == 1) * 1.0 - (shifts // side == 0))


def _power(checkers: Array, side: int) -> Array:
    """For each square, the variance of white noise that would give these."""
    return np.asarray(np.square(checkers).mean((1, 2)) / (2 * side) ** 2)


def _squares(samples: Array) -> Array:
    """As (square, row, column), the complete ones from every plane."""
    high, wide = (min(c.SQUARE, length) for length in samples.shape[-2:])
    rows, columns = samples.shape[-2] // high, samples.shape[-1] // wide
    tiled = samples[..., : rows * high, : columns * wide].reshape(-1, high, columns, wide)
    squares = tiled.swapaxes(1, 2).reshape(-1, high, wide)
    return np.asarray(squares[~np.isnan(squares).any((1, 2))])
