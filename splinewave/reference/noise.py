"""The noise estimate, block by block."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks

Array = NDArray[Any]

# The edges of blocks to try in one to three dimensions, about how many are read, and the fewest.
EDGES, BLOCKS, FEWEST = {1: (32, 16, 8, 4), 2: (8, 4), 3: (4,)}, 2048, 32
# A block counts half when its coarse power is this multiple of the noise's, over so many rounds.
TOLERANCE, ROUNDS = 1.1, 6
# Data that span fewer steps than this reach their extremes without being clipped.
FEW_STEPS = 11.5
# The colours' axes come from about this many differences, taken this far apart. No axis is taken
# to be quieter than the third, relative to the channels.
PAIRS, LAG, QUIETEST = 8192, 3, 0.01


def arranged(
    image: ArrayLike, channel_axis: int | None, axes: Any
) -> tuple[Array, list[int], list[int]]:
    """A float64 copy, the axes of a plane, and the order (*stack, channel, *plane) of all axes."""
    values = checks.samples("image", image, min_ndim=1).values.astype(float)
    channel = [] if channel_axis is None else [channel_axis % values.ndim]
    others = [axis for axis in range(values.ndim) if axis not in channel]
    plane = others[-2:] if axes is None else sorted(a % values.ndim for a in np.ravel(axes))
    return values, plane, [axis for axis in others if axis not in plane] + channel + plane


def principal_axes(channels: Array) -> Array:
    """As rows, from the complete differences between samples `LAG` apart along each long axis."""
    channels = channels.reshape(len(channels), *(n for n in channels.shape[1:] if n > 1))
    shape, pixels = channels.shape[1:], np.moveaxis(channels, 0, -1)
    spacing = int((math.prod(shape) / PAIRS) ** (1 / len(shape))) | 1
    lags = [min(LAG, length - 1) for length in shape]
    covariance = np.zeros((len(channels), len(channels)))
    places = (range(0, length - lag, spacing) for length, lag in zip(shape, lags, strict=True))
    for place, axis in itertools.product(itertools.product(*places), range(len(shape))):
        other = (*place[:axis], place[axis] + lags[axis], *place[axis + 1 :])
        change = pixels[other] - pixels[place]
        if not np.isnan(change).any():
            covariance += np.outer(change, change)
    return np.linalg.eigh(covariance)[1].T


def cosines(length: int) -> Array:
    """The orthonormal DCT-II, a cosine to a row."""
    basis = np.empty((length, length))
    for k, n in np.ndindex(length, length):
        basis[k, n] = math.sqrt((2 if k else 1) / length) * math.cos(
            math.pi * k * (n + 0.5) / length
        )
    return basis


def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, axes: int | Sequence[int] | None = None
) -> Any:
    """Twin of `splinewave.estimate_noise`."""
    values, plane, order = arranged(image, channel_axis, axes)
    values = values.transpose(order)
    levels = np.empty(values.shape[: -len(plane)])
    for index in np.ndindex(levels.shape):
        levels[index] = _level(values[index].squeeze())
    return levels if levels.ndim else float(levels)


def _level(plane: Array) -> float:
    known = plane[~np.isnan(plane)]
    if known.size < 2:
        return 0.0 if known.size else math.nan
    for edge in EDGES[plane.ndim]:
        blocks = _blocks(plane, [min(edge, length) for length in plane.shape])
        complete = [block for block in blocks if not np.isnan(block).any()]
        if len(complete) >= min(FEWEST, len(blocks) / 4):
            return _level_of(complete)
    return _level(known)


def _blocks(plane: Array, shape: list[int]) -> list[Array]:
    density = min((BLOCKS * math.prod(shape) / plane.size) ** (1 / plane.ndim), 2)
    spans = []
    for length, edge in zip(plane.shape, shape, strict=True):
        gaps = math.ceil(density * (length - edge) / edge)
        starts = [k * (length - edge) // gaps if gaps else 0 for k in range(gaps + 1)]
        spans.append([slice(start, start + edge) for start in starts])
    return [plane[span] for span in itertools.product(*spans)]


def _level_of(blocks: list[Array]) -> float:
    varied = [block for block in blocks if block.min() < block.max()]
    if not varied:
        return 0.0
    low, high = np.min(blocks), np.max(blocks)
    step = min(block[block > block.min()].min() - block.min() for block in varied)
    used = [block for block in varied if np.sum((block == low) | (block == high)) < 2]
    if high - low < FEW_STEPS * step or len(used) < min(FEWEST, len(varied) / 4):
        used = varied
    coarse, fine = np.transpose(_powers(used))
    floor = max(sorted(coarse)[min(FEWEST, len(used) // 4)], 1e-300)
    variance = fine.mean()
    for _ in range(ROUNDS):
        with np.errstate(over="ignore"):
            weights = 1 / (1 + (coarse / max(TOLERANCE * variance, floor)) ** 8)
        variance = sum(weights * fine) / sum(weights)
    return 0.0 if len(varied) < len(blocks) / 2 and floor > 2 * variance else math.sqrt(variance)


def _powers(blocks: list[Array]) -> list[tuple[float, float]]:
    """Each block's mean square of the coarse cosines, without the constant, and of the fine."""
    shape = blocks[0].shape
    bases = [cosines(edge) for edge in shape]
    frequency = sum(k / edge for k, edge in zip(np.indices(shape), shape, strict=True)) / len(shape)
    fine = frequency > 0.5 - 1e-9
    coarse = (frequency > 0) & ~fine
    powers = []
    for block in blocks:
        for basis in bases:
            block = np.tensordot(block, basis, (0, 1))
        powers.append(
            (np.sum(block[coarse] ** 2) / max(np.sum(coarse), 1), np.mean(block[fine] ** 2))
        )
    return powers
