"""A pair's pyramid, in single precision, and the shifts at which its images correlate best."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from splinewave._core.constants.displacement import (
    DECIMATION_TAPS,
    LEVEL_GAP_SHARE,
    PEAK_RADIUS,
    RIVAL_MARGIN,
    RIVAL_SHARE,
    RIVALS,
    SATURATION,
    SEARCH_SIGMA,
    SEARCHED_SHARE,
    SHORTEST_LEVEL,
)
from splinewave._core.scaling import normalise
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.modes import NEAREST, REFLECT
from splinewave.jit.core.threads import run_fft
from splinewave.vision.displacement._sampling import correlated, gaussian_taps


class Level(NamedTuple):
    images: Sequence[Array]  # two, as (channel, *lengths), with stand-ins for missing samples
    gaps: Sequence[Array | None]  # for each, the share of every sample that lies in a gap
    scale: Array  # the full size's samples in one of these, along each axis

    @property
    def shape(self) -> tuple[int, ...]:
        return self.images[0].shape[1:]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def marked(self, images: Sequence[Array]) -> list[Array]:
        """Two arrays like the images, with NaN in their gaps."""
        return [
            image if gaps is None else np.where(gaps > LEVEL_GAP_SHARE, np.nan, image)
            for image, gaps in zip(images, self.gaps, strict=True)
        ]


def levels_of(images: Sequence[Array], gaps: Sequence[Array | None], least: int = 0) -> list[Level]:
    """From the full size down, until no axis can be halved or there are the `least` samples."""
    shares = [None if each is None else each.astype(np.float32) for each in gaps]
    levels = [Level([_single(image) for image in images], shares, np.ones(images[0].ndim - 1))]
    while (last := levels[-1]).size > least and max(last.shape) >= 2 * SHORTEST_LEVEL:
        steps = [1 + (n >= 2 * SHORTEST_LEVEL) for n in last.shape]
        shares = [None if each is None else _halved(each[None], steps)[0] for each in last.gaps]
        levels.append(Level([_halved(x, steps) for x in last.images], shares, last.scale * steps))
    return levels


def _single(image: Array) -> Array:
    if image.dtype.itemsize > (4 if image.dtype.kind == "f" else 2):
        # The range may not fit, and an offset would cost digits.
        normalise(image, scaled := np.empty(image.shape), tuple(range(1, image.ndim)))
        image = scaled
    with np.errstate(under="ignore"):
        return for_kernel(image, np.float32)


def _halved(planes: Array, steps: Sequence[int]) -> Array:
    taps = [DECIMATION_TAPS if step == 2 else (1.0,) for step in steps]
    origins = [1 - step for step in steps]
    return correlated(planes, taps, origins, steps, [NEAREST] * len(steps))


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
    left = scores.copy()
    best = scores.max()
    threshold = min(RIVAL_SHARE * best, best - RIVAL_MARGIN * scores.std())
    shifts: list[Array] = []
    while best > 0 and len(shifts) <= RIVALS and left.max() > threshold:
        place = tuple(map(int, np.unravel_index(left.argmax(), scores.shape)))
        shifts.append((_summit(scores, place) - np.array(scores.shape) // 2) * level.scale)
        left[tuple(slice(max(k - PEAK_RADIUS, 0), k + PEAK_RADIUS + 1) for k in place)] = -np.inf
    return shifts


def _summit(scores: Array, place: tuple[int, ...]) -> Array:
    """Along each axis, the top of the parabola through a maximum and its neighbours."""
    summit = np.array(place, float)
    for axis, k in enumerate(place):
        line = np.moveaxis(scores, axis, -1)[place[:axis] + place[axis + 1 :]]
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
    laplacians = np.zeros(pair.shape)
    axes = tuple(range(2, pair.ndim))
    for axis in axes:
        # They are 0 at the ends, so that a ramp of illumination leaves no frame.
        source = pair.swapaxes(0, axis)
        result = laplacians.swapaxes(0, axis)
        result[1:-1] += source[:-2] + source[2:] - 2 * source[1:-1]
    if any(gaps is not None for gaps in level.gaps):
        laplacians = np.nan_to_num(level.marked(list(laplacians)))
    laplacians /= np.abs(laplacians).max(axes, keepdims=True) + 1e-200
    with np.errstate(under="ignore"):
        planes = laplacians.astype(np.float32, order="C").reshape(-1, *level.shape)
    # The kernel that halves the levels does this too, and so no other is compiled.
    radius = math.ceil(5 * SEARCH_SIGMA)
    ndim = len(axes)
    window = [gaussian_taps(SEARCH_SIGMA, radius)] * ndim, [-radius] * ndim, [1] * ndim
    detail = correlated(planes, *window, [REFLECT] * ndim).astype(float).reshape(pair.shape)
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
