"""Stereo matching row by row (thesis, chapter 7), by direct sums and a plain recursion.

Costs are real numbers here. The library rounds them, and lets neighbouring pixels share a band, so
the two can differ where two paths are almost equally good.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants.stereo import BAND, LEVELS, SMOOTHNESS, WINDOW
from splinewave._typing import Array
from splinewave.reference.splines import SplineWavelet
from splinewave.reference.stereo.pyramid import match, usual_range

# For each column of a row, the cost of each disparity that it may take.
Costs = Sequence[dict[int, float]]


@dataclasses.dataclass
class StereoMatch:
    """Twin of `splinewave.StereoMatch`."""

    disparity: Array
    valid: Array
    confidence: Array | None = None

    def depth(self, focal_length: float, baseline: float, *, offset: float = 0.0) -> Array:
        shifted = [float(d) + offset for d in self.disparity.flat]
        depths = [math.inf if d <= 0 else focal_length * baseline / d for d in shifted]
        return np.reshape(depths, self.disparity.shape)


def bad_pixel_percentage(
    disparity: ArrayLike, truth: ArrayLike, threshold: float = 1.0, *, mask: ArrayLike | None = None
) -> float:
    """Twin of `splinewave.bad_pixel_percentage`, for plain arrays."""
    pixels = zip(
        *(x.flat for x in np.broadcast_arrays(disparity, truth, True if mask is None else mask)),
        strict=True,
    )
    errors = [float(d) - float(t) for d, t, chosen in pixels if chosen and math.isfinite(t)]
    return 100 * sum(not abs(error) <= threshold for error in errors) / len(errors)


def stereo_match(
    left: ArrayLike,
    right: ArrayLike,
    max_disparity: int,
    *,
    min_disparity: int = 0,
    method: str = "pyramid",
    channel_axis: int | None = None,
    window: int | None = None,
    smoothness: float | None = None,
    max_jump: int | None = None,
    band: int | None = None,
    levels: int | None = None,
) -> StereoMatch:
    """Twin of `splinewave.stereo_match`."""
    lefts, rights = np.broadcast_arrays(
        *(
            np.asarray(x)[..., None] if channel_axis is None else np.moveaxis(x, channel_axis, -1)
            for x in map(np.asarray, (left, right))
        )
    )
    *stack, height, width, _ = lefts.shape
    low, high = max(min_disparity, 1 - width), min(max_disparity, width - 1)
    nearest = min(min_disparity, max_disparity, key=abs)
    disparity = np.full(lefts.shape[:-1], float(nearest))
    valid = np.zeros(disparity.shape, bool)
    confidence = np.zeros(disparity.shape)
    if low > high:
        return StereoMatch(disparity, valid, confidence)
    if smoothness is None:
        smoothness = 1 if method == "pyramid" else SMOOTHNESS
    for index in np.ndindex(*stack):
        if method == "pyramid":
            found = match(lefts[index], rights[index], low, high, levels, smoothness)
            disparity[index], valid[index], confidence[index] = found
            continue
        paths = scanline_paths(
            [lefts[index], rights[index]],
            low,
            high,
            window=min(window or WINDOW, max(height, width) // 2 * 2 + 1),
            smoothness=None if method == "wta" else smoothness,
            max_jump=max_jump,
            band=band or BAND,
            levels=(levels or LEVELS) if method == "wavelet" else 0,
        )
        for y, path in enumerate(paths):
            disparity[index][y], valid[index][y] = filled_in(path)
        confidence[index] = valid[index]
    return StereoMatch(disparity, valid, confidence)


def scanline_paths(
    pair: Sequence[Array],
    low: int,
    high: int,
    *,
    window: int,
    smoothness: float | None,
    max_jump: int | None,
    band: int,
    levels: int,
) -> list[list[int]]:
    """Each row's disparities before filling. Without `smoothness`, the winner takes all."""
    pixels = clipped(pair)
    paths: list[list[int]] = []
    for level in range(levels, -1, -1):
        left, right = pixels
        if level:
            left, right = (amplitudes(view.sum(2), level)[..., None] for view in pixels)
        least, most = math.floor(low / 2**level), math.ceil(high / 2**level)
        coarse = paths
        paths = []
        for y in range(len(left)):
            costs = []
            for x in range(left.shape[1]):
                first, last = band_around(coarse, y, x, band) if coarse else (least, most)
                allowed = range(max(first, least), min(last, most) + 1)
                costs.append(window_costs(left, right, y, x, allowed, window))
            if smoothness is None:
                paths.append([min(column, key=column.__getitem__) for column in costs])
            else:
                paths.append(best_path(costs, penalty(left, y, window, smoothness), max_jump))
    return paths


def clipped(pair: Sequence[Array]) -> list[Array]:
    """Map both views to 0..1, over at most three times the span of their usual values."""
    views = [np.asarray(view, float) for view in pair]
    low, high = usual_range(views) or (0, 0)
    darkest, brightest = np.min(views), np.max(views)
    if low < high:
        darkest = max(darkest, 2 * low - high)
        brightest = min(brightest, 2 * high - low)
    return [np.clip((view - darkest) / (brightest - darkest or 1), 0, 1) for view in views]


@functools.cache
def short_filter(level: int) -> Array:
    """The taps closest to a level's analytic wavelet, on a spectrum that falls as 1 / frequency."""
    reach = max(8, 5 * 2**level // 2)
    omega = np.pi * (np.arange(-16 * reach, 16 * reach) + 0.5) / (16 * reach)
    gain = np.abs(SplineWavelet(3).wavelet_spectrum(2**level * omega)) * (omega > 0)
    waves = np.exp(1j * np.outer(omega, np.arange(-reach, reach) + 0.5))
    return np.linalg.lstsq(waves / omega[:, None], 2 * gain / gain.max() / omega)[0]


def amplitudes(image: Array, level: int) -> Array:
    """The moduli of the mirrored rows' Gabor-like coefficients."""
    taps = short_filter(level)
    step = 2**level
    reach = len(taps) // 2
    padded = np.pad(image, ((0, 0), (reach, reach + step)), "symmetric")
    starts = range(step // 2, step // 2 + image.shape[1], step)
    return np.array([[abs(row[x : x + 2 * reach] @ taps) for x in starts] for row in padded])


def band_around(coarse: list[list[int]], y: int, x: int, band: int) -> tuple[int, int]:
    """Within `band` of the doubled coarse disparities under a pixel and after it."""
    under = coarse[y][x // 2 : x // 2 + 2]
    return 2 * min(under) - band, 2 * max(under) + band


def window_costs(
    left: Array, right: Array, y: int, x: int, disparities: range, window: int
) -> dict[int, float]:
    """Sums of absolute differences. Borders repeat."""
    height, width, _ = left.shape
    offsets = np.arange(window) - window // 2
    rows = np.clip(y + offsets, 0, height - 1)[:, None, None]
    here = left[rows, np.clip(x + offsets, 0, width - 1)]
    there = right[rows, np.clip(x + offsets - np.array(disparities)[:, None], 0, width - 1)]
    return dict(zip(disparities, np.abs(here - there).sum((0, 2, 3)).tolist(), strict=True))


def penalty(left: Array, y: int, window: int, smoothness: float) -> float:
    """`smoothness` times the mean cost of a row's windows against those one pixel along."""
    rows = np.clip(y + np.arange(window) - window // 2, 0, len(left) - 1)
    total = np.abs(np.diff(left[rows], axis=1)).sum()
    return float(smoothness * window * total / left.shape[1])


def best_path(costs: Costs, price: float, max_jump: int | None) -> list[int]:
    """Minimise the costs plus `price` times the jumps, by equation 7.8. Ties go to the lowest."""
    scores = dict(costs[0])
    sources = []
    for column in costs[1:]:
        best = {}
        for d in column:
            options = [
                (score + price * abs(d - e), e)
                for e, score in scores.items()
                if max_jump is None or abs(d - e) <= max_jump
            ]
            if options:
                best[d] = min(options)
        scores = {d: score + column[d] for d, (score, _) in best.items()}
        sources.append(best)
    path = [min(scores, key=scores.__getitem__)]
    for best in reversed(sources):
        path.append(best[path[-1]][1])
    return path[::-1]


def filled_in(path: list[int]) -> tuple[list[int], list[bool]]:
    """Give pixels that the right view cannot see the lower of their nearest seen neighbours."""
    width = len(path)
    targets = [x - d for x, d in enumerate(path)]
    end = next((x for x in range(width) if targets[x] >= width), width)
    seen = [x < end and 0 <= targets[x] == min(targets[x:end]) for x in range(width)]
    values = []
    for x in range(width):
        before = [path[n] for n in range(x, -1, -1) if seen[n]]
        after = [path[n] for n in range(x, width) if seen[n]]
        values.append(min(before[:1] + after[:1], default=path[x]))
    return values, seen
