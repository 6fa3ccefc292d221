"""The shifts, at which two images correlate best."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from splinewave._core.constants.displacement import (
    PEAK_RADIUS,
    RIVAL_MARGIN,
    RIVAL_SHARE,
    RIVALS,
    SATURATION,
    SEARCH_SIGMA,
    SEARCHED_SHARE,
)
from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.vision.displacement._pyramid import Level
from splinewave.vision.displacement._sampling import smoothed


class Peak(NamedTuple):
    level: int
    shift: Array  # in samples of the full size


def peaks(levels: Sequence[Level], first: int, finest: int) -> list[Peak]:
    """One peak, from the first level where it has no rival; or else the best few of each.

    Finer levels come next, where sparse and fine detail shows, and then coarser ones.
    """
    found = []
    for index in [*range(first, finest - 1, -1), *range(first + 1, len(levels))]:
        own = [Peak(index, shift) for shift in best_shifts(levels[index])]
        if len(own) == 1:
            return own
        found += own
    return found


def best_shifts(level: Level) -> list[Array]:
    """The best shift and its rivals, in samples of the full size. Flat images have none."""
    scores = _scores(level)
    left, best = scores.copy(), scores.max()
    threshold = min(RIVAL_SHARE * best, best - RIVAL_MARGIN * scores.std())
    shifts: list[Array] = []
    while best > 0 and len(shifts) <= RIVALS and left.max() > threshold:
        place = np.unravel_index(left.argmax(), scores.shape)
        shifts.append((_summit(scores, place) - np.array(scores.shape) // 2) * level.scale)
        left[tuple(slice(max(k - PEAK_RADIUS, 0), k + PEAK_RADIUS + 1) for k in place)] = -np.inf
    return shifts


def _summit(scores: Array, place: tuple[int, ...]) -> Array:
    """Along each axis, the top of the parabola through a maximum and its neighbours."""
    summit = np.array(place, float)
    for axis, k in enumerate(place):
        line = scores[(*place[:axis], slice(None), *place[axis + 1 :])]
        if 0 < k < len(line) - 1:
            before, top, after = line[k - 1 : k + 2].tolist()
            if top > max(before, after):
                summit[axis] += (after - before) / (4 * top - 2 * (before + after))
    return summit


def _scores(level: Level) -> Array:
    """The sum of products at each shift, over its standard deviation for unrelated images."""
    padded, places, weights = _plan(level.shape)
    spectra = run_fft(fft.rfftn, _detail(level), padded)
    sums = run_fft(fft.irfftn, (spectra[0].conj() * spectra[1]).sum(0), padded)
    return np.asarray(sums[places] * weights)


def _detail(level: Level) -> Array:
    """Saturated Laplacians, as (image, channel, *lengths). They are 0 in gaps."""
    pair = np.array(level.images, float)
    laplacians, axes = np.zeros(pair.shape), tuple(range(2, pair.ndim))
    for axis in axes:
        # They are 0 at the ends, so that a ramp of illumination leaves no frame.
        source, result = pair.swapaxes(0, axis), laplacians.swapaxes(0, axis)
        result[1:-1] += source[:-2] + source[2:] - 2 * source[1:-1]
    if any(gaps is not None for gaps in level.gaps):
        laplacians = np.nan_to_num(level.marked(list(laplacians)))
    detail = smoothed(laplacians, SEARCH_SIGMA, len(axes))
    knee = np.abs(detail).sum(axes, keepdims=True) * (SATURATION / level.size)
    return (detail / np.sqrt(detail**2 + (knee**2 + 1e-200))).astype(np.float32)


@functools.lru_cache(maxsize=32)
def _plan(shape: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[Array, ...], Array]:
    """The FFT's lengths, where the shifts lie in it, and the inverse roots of their overlaps."""
    reaches = [min(math.ceil(SEARCHED_SHARE * n) + 1, n // 2) for n in shape]
    padded = tuple(fft.next_fast_len(n + r, real=True) for n, r in zip(shape, reaches, strict=True))
    shifts = np.ix_(*(np.arange(-reach, reach + 1) for reach in reaches))
    overlaps = math.prod(n - np.abs(shift) for n, shift in zip(shape, shifts, strict=True))
    return padded, shifts, np.asarray(overlaps**-0.5, np.float32)
