"""Four ways to write a range kernel as a sum of products of one pixel's terms and another's.

An `Expansion` has its `least_mass` as a share of the window, which is scaled to its area at launch.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from splinewave._typing import Array, DType
from splinewave.jit.bilateral.terms import (
    CENTRE,
    GAIN,
    SCALE,
    SHIFT,
    Expansion,
    Levels,
    choose_landmarks,
    representatives,
)
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.simd import lane_count
from splinewave.smoothing.bilateral._image import Image, negligible_weight, reach_in_sigmas
from splinewave.smoothing.gaussian.options import LEAST_TOLERANCE

# Limits on time and memory: of the terms, and of the colours among which landmarks are chosen.
MOST_LANDMARKS = 1024
_MOST_LEVELS = 2**22
_MOST_REPRESENTATIVES = 2**14
_NO_LEVELS = Levels(0, 0.0, 0.0, 1.0, 0.0)
# With errors of either sign, this many tolerances of a window must be like its pixel.
_LEAST_SHARE = 2.0
# With no more terms in a lattice than this, finding the unused ones does not pay.
_FEW_TERMS = 24


class Lattice(NamedTuple):
    """The guide's values at which the terms lie."""

    centres: Array  # (term, channel)
    sigma: float  # of the range kernel
    spacing: float
    reach: float  # of a term, in sigmas


def levels(image: Image, widest: float) -> Expansion | None:
    """Narrower Gaussians at evenly spaced values, as on the grid. All weights are positive."""
    low, high = image.steering.low, image.steering.high
    sigma = image.sigma_range
    tolerance = image.tolerance
    dtype = image.dtype
    margin = reach_in_sigmas(tolerance) * sigma / 2
    span = high - low + 2 * margin
    needed = span / sigma * reach_in_sigmas(tolerance) / math.pi + 1
    if not needed <= _MOST_LEVELS:
        return None
    count = 8 * math.ceil(needed / 8)
    spacing = span / (count - 1)
    reach = 1 + math.sqrt(-math.log(negligible_weight(2 * math.pi * widest**2, tolerance)) / 2)
    block = _blocks(1, 1, dtype)
    block[:, SCALE] = 1 / sigma / math.sqrt(math.log(2))
    block[:, GAIN] = reach**2 / math.log(2)
    found = Levels(
        math.ceil(count / lane_count(dtype)), low, -margin, spacing, reach * sigma / spacing
    )
    return Expansion(block, False, np.empty((0, 0, 0), dtype), found, 0.0)


def cosines(image: Image, widest: float) -> Expansion:
    """``cos(s / (sigma sqrt(degree))) ** degree`` by the binomial theorem, less tiny terms."""
    degree = image.degree
    dtype = image.dtype
    harmonics = np.arange(degree % 2, min(degree, 10 * math.isqrt(degree) + 10) + 1, 2)
    weights: Array = np.cumprod(np.r_[1, (degree - harmonics[:-1]) / (degree + harmonics[1:])])
    weights[harmonics > 0] *= 2
    weights /= weights.sum()
    negligible = negligible_weight(2 * math.pi * widest**2, image.tolerance) / 10
    kept = np.cumsum(weights[::-1])[::-1] > negligible
    skipped = int(harmonics[0] == 0)  # the sine of 0
    turns = np.repeat(harmonics[kept], 2) / (2 * math.pi * image.sigma_range * math.sqrt(degree))
    quarter = np.tile([0.25, 0], kept.sum())
    blocks = _blocks(math.ceil((len(turns) - skipped) / lane_count(dtype)), 1, dtype)
    blocks[:, CENTRE] = image.steering.low
    gains = np.repeat(np.sqrt(weights[kept]), 2)
    for quantity, values in ((SCALE, turns), (SHIFT, quarter), (GAIN, gains)):
        blocks[:, quantity, 0].flat[: len(turns) - skipped] = values[skipped:]
    return Expansion(blocks, True, np.empty((0, 0, 0), dtype), _NO_LEVELS, 1e-12)


def landmarks(image: Image, most: int) -> Expansion | None:
    """Gaussians around at most `most` of the guide's own values, if so few are enough."""
    low, high = image.steering.low, image.steering.high
    sigma = image.sigma_range
    tolerance = image.tolerance
    dtype = image.dtype
    channels = image.steering.count
    lanes = lane_count(dtype)
    residual = min(15 * tolerance, 0.4)
    # The coupling amplifies rounding by about 1 / residual².
    if np.finfo(dtype).eps > tolerance * residual**2 or (high - low) / sigma > 1e15 or most < 1:
        return None
    found = np.empty((channels, _MOST_REPRESENTATIVES), dtype)
    count = representatives(image.guide.reshape(channels, -1), low, 2 / sigma, found)
    if count < 0:
        return None
    values = np.c_[found[:, :count].astype(float), np.full(channels, image.outside[0])]
    values = values[:, np.isfinite(values).all(0)]
    most = min(most, MOST_LANDMARKS, values.shape[1])
    if not most:
        return None
    chosen = np.empty(most, np.int64)
    inverse = np.zeros((most, most))
    count = choose_landmarks(
        np.ascontiguousarray((values - low) / sigma), residual, chosen, inverse
    )
    if count < 0:
        return None
    blocks = _blocks(math.ceil(count / lanes), channels, dtype)
    spare = len(blocks) * lanes - count
    centres = np.pad(values[:, chosen[:count]], [(0, 0), (0, spare)], "edge")
    blocks[:, CENTRE] = centres.reshape(channels, -1, lanes).swapaxes(0, 1)
    blocks[:, SCALE] = 1 / sigma / math.sqrt(2 * math.log(2))
    blocks[:, GAIN] = 40
    coupling = aligned_empty((len(blocks), count + spare, lanes), dtype)
    padded = np.pad(inverse[:count, :count], (0, spare))
    coupling[...] = padded.reshape(count + spare, -1, lanes).swapaxes(0, 1)
    return Expansion(blocks, False, coupling, _NO_LEVELS, _LEAST_SHARE * tolerance)


def _blocks(count: int, channels: int, dtype: DType) -> Array:
    blocks = aligned_empty((count, 4, channels, lane_count(dtype)), dtype)
    blocks[...] = 0
    return blocks


def lattice(image: Image) -> Lattice | None:
    """Evenly spaced terms over the range of each channel, where the guide comes near."""
    low, high = image.steering.ends.astype(float)
    sigma = image.sigma_range
    spread = reach_in_sigmas(image.tolerance / len(low))
    margin = spread * sigma / 2
    spacing = math.pi * sigma / spread
    with np.errstate(over="ignore"):
        counts = np.ceil((high - low + 2 * margin) / spacing)
        if not counts.prod() <= _MOST_LEVELS or image.tolerance < LEAST_TOLERANCE:
            return None
    first = (low + high) / 2 - (counts - 1) / 2 * spacing
    # Two pixels whose weight matters have their midpoint within this many sigmas of both.
    negligible = negligible_weight(float(np.max(image.windows.masses())), image.tolerance)
    midway = math.sqrt(-math.log(negligible) / 2)
    used = np.ones(counts.astype(int), bool)
    if used.size > _FEW_TERMS:
        guide = np.c_[image.guide.reshape(len(low), -1), image.outside[: len(low)]]
        cells = np.rint((guide[:, ~np.isnan(guide).any(0)] - first[:, None]) / spacing)
        used[tuple(cells.astype(int).clip(0, counts.astype(int)[:, None] - 1))] = False
        used = scipy.ndimage.distance_transform_edt(used) <= (midway + 0.5) * sigma / spacing + 0.5
    return Lattice(first + spacing * np.argwhere(used), sigma, spacing, 1 + midway)
