"""The noise of an image, and the response that it can reach by chance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave.jit.cells import constants as c
from splinewave.jit.core.memory import Array
from splinewave.vision.noise import estimate_noise, estimate_noise_model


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

    def chance(self, z: float, spread: Array, peak: Array, levels: Array | None = None) -> Array:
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
        length, width = shape[axis], widths[axis]
        count = max(round(left ** (1 / (len(shape) - done))), 1)
        if count * width >= length:
            indices[axis] = np.arange(length)
        else:
            starts = (2 * np.arange(count) + 1) * length // (2 * count) - width // 2
            indices[axis] = np.add.outer(starts, np.arange(width)).ravel()
        left *= width / len(indices[axis])
    return indices


def measured_noise(samples: Array, min_radius: float) -> Noise:
    """From the float64 samples at `band_indices`. With none known, its sigma is NaN."""
    peak = float(np.fmax.reduce(abs(samples), None))
    if not peak > 0:
        return Noise(peak)
    # The model holds variances, which could overflow.
    unit = 2.0 ** max(math.frexp(peak)[1] - 1, -1000)
    with np.errstate(under="ignore"):
        noise = _of_samples(samples / unit)
        excess = _correlation(samples / unit, noise, min_radius)
    return noise.repeated(excess**2).in_units(1 / unit)


def _of_samples(samples: Array) -> Noise:
    """The noise model, completed by the moments of the ground where that shows no gain."""
    model = estimate_noise_model(samples, correlated=False, axes=range(samples.ndim))
    squares = _squares(samples, c.SQUARE)
    squares = squares[~np.isnan(squares).any((1, 2))]
    if model.gain:
        levels = squares.mean((1, 2)) if len(squares) else np.nanmean(samples)[None]
        variances = np.sort(model.gain * levels + model.offset)
        quiet = max(variances[int(c.QUIET * len(variances))], 0)
        return Noise(math.sqrt(quiet), model.gain, -model.offset / model.gain, abs(model.gain) / 2)
    variance, tail = _moments(squares)
    return Noise(math.sqrt(max(model.offset, variance)), tail=tail)


def _moments(squares: Array) -> tuple[float, float]:
    """The variance and the tail in those of (square, row, column) that hold nothing but noise.

    The test is a ratio, so it keeps the rare large events that a robust estimate would leave out.
    """
    if not len(squares) or min(squares.shape[1:]) < 2:
        return 0.0, 0.0
    fine = np.square(np.diff(np.diff(squares, axis=1), axis=2)).mean((1, 2)) / 4
    offsets = (squares - squares.mean((1, 2), keepdims=True)).reshape(len(squares), -1)
    powers = offsets * offsets
    variances = powers.mean(1)
    white = np.flatnonzero(variances <= c.WHITE * fine)
    white = white[np.argsort(variances[white], kind="stable")]
    white = white[: len(white) - math.ceil(len(white) / c.LOUDEST)]
    if not variances[white].any():
        return 0.0, 0.0
    variance = float(variances[white].mean())
    offsets, powers = offsets[white] / math.sqrt(variance), powers[white] / variance
    error = c.MOMENT_ERRORS / math.sqrt(offsets.size)
    skewness = abs(np.mean(offsets * powers)) - math.sqrt(6) * error
    kurtosis = np.mean(powers * powers) - 3 - math.sqrt(24) * error
    # Bernstein's condition bounds cumulant k by k! / 2 times the variance times tail ** (k - 2).
    tail = max(skewness / 3, math.sqrt(max(kurtosis, 0) / 12))
    return variance, float(tail) * math.sqrt(variance)


def _correlation(samples: Array, noise: Noise, min_radius: float) -> float:
    """By what factor the noise is stronger at the size of a cell than in single samples."""
    side = min(int(min_radius), c.BLOCK, *samples.shape[-2:])
    if side < 2 or not noise.sigma > 0:
        return 1.0
    axes = range(samples.ndim)
    rows, columns = (length // side for length in samples.shape[-2:])
    sums = sum(
        samples[..., y : rows * side : side, x : columns * side : side]
        for y, x in np.ndindex(side, side)
    )
    rise = estimate_noise(sums, axes=axes) / side / noise.sigma
    if not rise > 1:
        return 1.0
    if rise < c.MOST_HIDDEN:
        return float(rise ** (1 + c.FURTHER_RISE))
    model = estimate_noise_model(samples, axes=axes)
    if model.spectrum is None:
        return c.MOST_HIDDEN
    sigma = model.sigma(np.nanmedian(samples)) * math.sqrt(model.spectrum.max())
    return max(float(sigma) / noise.sigma, c.MOST_HIDDEN)


def _squares(samples: Array, side: int) -> Array:
    """As (square, row, column), from every plane."""
    high, wide = (min(side, length) for length in samples.shape[-2:])
    rows, columns = samples.shape[-2] // high, samples.shape[-1] // wide
    tiled = samples[..., : rows * high, : columns * wide].reshape(-1, high, columns, wide)
    return tiled.swapaxes(1, 2).reshape(-1, high, wide)
