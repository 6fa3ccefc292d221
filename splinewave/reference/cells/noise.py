"""The noise as the cell detector meets it, and the response that it reaches by chance."""

import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, median_high
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.reference.noise.model import estimate_noise_model


class Noise(NamedTuple):
    """Its variance is the greater of sigma² and gain * level + offset."""

    sigma: float
    gain: float = 0.0
    offset: float = 0.0
    tail: float = 0.0

    def variance(self, level: float) -> float:
        return max(self.sigma**2, self.gain * level + self.offset)

    def repeated(self, count: float) -> "Noise":
        sigma = self.sigma * math.sqrt(count)
        return Noise(sigma, self.gain * count, self.offset * count, self.tail * count)

    def chance(self, z: float, norm: float, peak: float, level: float | None = None) -> float:
        """Bernstein's bound on a sum with weights of this norm and peak."""
        sigma = self.sigma if level is None else math.sqrt(self.variance(level))
        return z * sigma * norm + z**2 / 2 * self.tail * peak


def significance(shape: Sequence[int], steps: Array, min_radius: float) -> float:
    """The z at which the independent places together give false alarms as seldom as is wanted."""
    radius = max(min_radius, c.SMALLEST)
    places = np.prod(np.maximum(np.minimum(shape * steps / radius, shape), 1))
    return math.sqrt(-2 * math.log(c.FALSE_ALARMS / places))


def _bands(image: Array) -> Array:
    """Evenly spread along each axis. What a short axis cannot hold goes to the longer ones."""
    widths = c.BAND_WIDTHS[image.ndim]
    crossings = c.NOISE_SAMPLES[image.ndim] / math.prod(widths)
    order = np.argsort(np.divide(image.shape, widths), kind="stable")
    for left, axis in zip(range(image.ndim, 0, -1), order, strict=True):
        length = image.shape[axis]
        width = widths[axis]
        count = max(round(crossings ** (1 / left)), 1)
        if count * width < length:
            middles = [int((n + 0.5) * length / count) for n in range(count)]
            image = image.take([m - width // 2 + n for m in middles for n in range(width)], axis)
        crossings /= image.shape[axis] / width
    return image


def _squares(samples: Array) -> list[Array]:
    rows, columns = samples.shape[-2:]
    high, wide = min(c.SQUARE, rows), min(c.SQUARE, columns)
    corners = list(itertools.product(range(rows // high), range(columns // wide)))
    squares = [
        plane[y * high : (y + 1) * high, x * wide : (x + 1) * wide]
        for plane in samples.reshape(-1, rows, columns)
        for y, x in corners
    ]
    return [square for square in squares if not np.isnan(square).any()]


def _checkers(square: Array, side: int) -> Array:
    """Two by two blocks with alternate signs, at every place, with weights of norm 1."""
    weights = np.kron([[1, -1], [-1, 1]], np.ones((side, side))) / (2 * side)
    windows = np.lib.stride_tricks.sliding_window_view(square, weights.shape)
    return np.asarray((windows * weights).sum((2, 3)))


def _roughness(square: Array) -> float:
    """1 for white noise."""
    fine = np.mean(_checkers(square, 1) ** 2)
    return float(square.var() / fine) if fine else math.inf if square.var() else 0.0


def _quiet(values: Sequence[float]) -> float:
    return sorted(values)[int(c.QUIET * len(values))]


def _moments(squares: list[Array]) -> tuple[float, float]:
    """The standard deviation and the tail of the squares that hold only noise."""
    white = sorted((square for square in squares if _roughness(square) <= c.WHITE), key=np.var)
    inner = [square[1:-1, 1:-1] for square in white[: -math.ceil(len(white) / c.LOUDEST)]]
    offsets = np.ravel([square - square.mean() for square in inner])
    if not offsets.any():
        return 0.0, 0.0
    sigma = math.sqrt(np.mean(offsets**2))
    error = c.MOMENT_ERRORS / math.sqrt(len(offsets))
    skewness = abs(np.mean((offsets / sigma) ** 3)) - math.sqrt(6) * error
    kurtosis = np.mean((offsets / sigma) ** 4) - 3 - math.sqrt(24) * error
    return sigma, sigma * max(skewness / 3, math.sqrt(max(kurtosis, 0) / 12))


def _spread_in_plane(squares: list[Array], noise: Noise) -> float:
    squares = [square for square in squares if 0 < _roughness(square) < math.inf]
    if not squares or not noise.sigma:
        return 1.0
    most = c.FLAT * _quiet([_roughness(square) for square in squares])
    flat = [s / math.sqrt(noise.variance(s.mean())) for s in squares if _roughness(s) <= most]
    rise = fmean(np.mean(_checkers(square, c.BLOCK) ** 2) for square in flat)
    rise *= min(rise**c.FURTHER_RISE, c.MOST_FURTHER)
    first = median_high(abs(value) for square in flat for value in _checkers(square, 1).flat)
    typical = (first / NormalDist().inv_cdf(0.75)) ** 2
    second = fmean(np.mean(_second_differences(square) ** 2) / 36 for square in flat)
    fall = min(typical / second, c.MOST_SPREAD) if second else c.MOST_SPREAD * bool(typical)
    return float(max(min(rise, fall**c.STEEPEST_RISE, c.MOST_SPREAD), 1))


def _second_differences(plane: Array) -> Array:
    return np.diff(np.diff(plane, 2, axis=0), 2, axis=1)


def _spread_in_depth(samples: Array) -> float:
    """From how often the signs agree in pairs of planes, across their middle third."""
    if samples.ndim < 3:
        return 1.0
    third = samples.shape[1] // 3
    planes = [_second_differences(plane[third : len(plane) - third]) for plane in samples]
    products = np.ravel([a * b for a, b in zip(planes[::2], planes[1::2], strict=False)])
    same = int(np.sum(products > 0))
    opposite = int(np.sum(products < 0))
    correlation = max(math.sin(math.pi / 2 * (same - opposite) / max(same + opposite, 1)), 0)
    return sum(correlation ** (lag * lag) for lag in range(-2, 3))


def measured_noise(image: Array) -> Noise:
    if np.isnan(samples := _bands(image)).all():
        samples = image[~np.isnan(image)][None, : c.NOISE_SAMPLES[2]]
    if not np.nan_to_num(samples).any():
        return Noise(0.0 if samples.size else math.nan)
    model = estimate_noise_model(samples, correlated=False, axes=range(samples.ndim))
    gain = float(model.gain)
    offset = float(model.offset)
    squares = _squares(samples)
    levels = [square.mean() for square in squares] or [np.nanmean(samples)]
    sigma = math.sqrt(max(_quiet([gain * level + offset for level in levels]), 0))
    noise = Noise(sigma, gain, offset, abs(gain) / 2)
    if not squares or min(squares[0].shape) < 2 * c.BLOCK:
        return noise
    if not gain:
        ground, tail = _moments(squares)
        noise = Noise(max(sigma, ground), tail=tail)
    return noise.repeated(_spread_in_plane(squares, noise) * _spread_in_depth(samples))
