"""Three ways to write a range kernel as a sum of products of one pixel's terms and another's.

Their `least_mass` is a share of the window, which is scaled to its area at launch.
"""

import math

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.bilateral import landmarks as selection
from splinewave.jit.bilateral.expanded import Expansion
from splinewave.jit.bilateral.terms import CENTRE, GAIN, SCALE, SHIFT, Levels
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.simd import lane_count

MOST_LEVELS = 2**22
MOST_LANDMARKS = 1024
_MOST_REPRESENTATIVES = 2**14
_NO_LEVELS = Levels(0, 0.0, 0.0, 1.0, 0.0)
# With errors of either sign, this many tolerances of a window must be like its pixel.
_LEAST_SHARE = 2.0


def deviations(tolerance: float) -> float:
    """How many sigmas of a Gaussian matter. A sum over points pi sigma / this apart is as exact."""
    return math.sqrt(2 * math.log(2 / tolerance))


def negligible_weight(mass: float, tolerance: float) -> float:
    """A range weight that cannot move a lone pixel, even if a window of this `mass` has it."""
    return tolerance / (1 + mass)


def levels(
    low: float, high: float, sigma: float, widest: float, tolerance: float, dtype: DType
) -> Expansion | None:
    """Narrower Gaussians at evenly spaced values, as on the grid. All weights are positive."""
    margin = deviations(tolerance) * sigma / 2
    span = high - low + 2 * margin
    needed = span / sigma * deviations(tolerance) / math.pi + 1
    if not needed <= MOST_LEVELS:
        return None
    count = 8 * math.ceil(needed / 8)
    spacing = span / (count - 1)
    reach = 1 + math.sqrt(-math.log(negligible_weight(2 * math.pi * widest**2, tolerance)) / 2)
    block = _blocks(1, 1, dtype)
    block[:, SCALE], block[:, GAIN] = 1 / sigma / math.sqrt(math.log(2)), reach**2 / math.log(2)
    found = Levels(-(-count // lane_count(dtype)), low, -margin, spacing, reach * sigma / spacing)
    return Expansion(block, False, np.empty((0, 0, 0), dtype), found, 0.0)


def cosines(
    low: float, sigma: float, degree: int, widest: float, tolerance: float, dtype: DType
) -> Expansion:
    """``cos(s / (sigma sqrt(degree))) ** degree`` by the binomial theorem, less tiny terms."""
    harmonics = np.arange(degree % 2, min(degree, 10 * math.isqrt(degree) + 10) + 1, 2)
    weights: Array = np.cumprod(np.r_[1, (degree - harmonics[:-1]) / (degree + harmonics[1:])])
    weights[harmonics > 0] *= 2
    weights /= weights.sum()
    kept = (
        np.cumsum(weights[::-1])[::-1] > negligible_weight(2 * math.pi * widest**2, tolerance) / 10
    )
    skipped = int(harmonics[0] == 0)  # the sine of 0
    turns = np.repeat(harmonics[kept], 2) / (2 * math.pi * sigma * math.sqrt(degree))
    quarter = np.tile([0.25, 0], kept.sum())
    blocks = _blocks(-(-(len(turns) - skipped) // lane_count(dtype)), 1, dtype)
    blocks[:, CENTRE] = low
    gains = np.repeat(np.sqrt(weights[kept]), 2)
    for quantity, values in ((SCALE, turns), (SHIFT, quarter), (GAIN, gains)):
        blocks[:, quantity, 0].flat[: len(turns) - skipped] = values[skipped:]
    return Expansion(blocks, True, np.empty((0, 0, 0), dtype), _NO_LEVELS, 1e-12)


def landmarks(
    guide: Array, low: float, high: float, outside: float, sigma: float, tolerance: float, most: int
) -> Expansion | None:
    """Gaussians around at most `most` of the guide's own values, if so few are enough."""
    dtype, channels, lanes = guide.dtype, len(guide), lane_count(guide.dtype)
    residual = min(15 * tolerance, 0.4)
    # The coupling amplifies rounding by about 1 / residual².
    if np.finfo(dtype).eps > tolerance * residual**2 or (high - low) / sigma > 1e15 or most < 1:
        return None
    found = np.empty((channels, _MOST_REPRESENTATIVES), dtype)
    count = selection.representatives(guide.reshape(channels, -1), low, 2 / sigma, found)
    if count < 0:
        return None
    values = np.c_[found[:, :count].astype(float), np.full(channels, outside)]
    values = values[:, np.isfinite(values).all(0)]
    most = min(most, MOST_LANDMARKS, values.shape[1])
    if not most:
        return None
    chosen, inverse = np.empty(most, np.int64), np.zeros((most, most))
    count = selection.choose(
        np.ascontiguousarray((values - low) / sigma), residual, chosen, inverse
    )
    if count < 0:
        return None
    blocks = _blocks(-(-count // lanes), channels, dtype)
    spare = len(blocks) * lanes - count
    centres = np.pad(values[:, chosen[:count]], [(0, 0), (0, spare)], "edge")
    blocks[:, CENTRE] = centres.reshape(channels, -1, lanes).swapaxes(0, 1)
    blocks[:, SCALE], blocks[:, GAIN] = 1 / sigma / math.sqrt(2 * math.log(2)), 40
    coupling = aligned_empty((len(blocks), count + spare, lanes), dtype)
    padded = np.pad(inverse[:count, :count], (0, spare))
    coupling[...] = padded.reshape(count + spare, -1, lanes).swapaxes(0, 1)
    return Expansion(blocks, False, coupling, _NO_LEVELS, _LEAST_SHARE * tolerance)


def _blocks(count: int, channels: int, dtype: DType) -> Array:
    blocks = aligned_empty((count, 4, channels, lane_count(dtype)), dtype)
    blocks[...] = 0
    return blocks
