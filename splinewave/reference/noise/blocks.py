"""Blocks of samples, and what they say of white noise."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants import noise as rules
from splinewave._typing import Array


def arranged(
    image: ArrayLike, channel_axis: int | None, axes: Any
) -> tuple[Array, list[int], list[int]]:
    """A float64 copy, the axes of a plane, and the order (*stack, channel, *plane) of all axes."""
    values = checks.samples("image", image, min_ndim=1).values.astype(float)
    channel = [] if channel_axis is None else [channel_axis % values.ndim]
    others = [axis for axis in range(values.ndim) if axis not in channel]
    plane = others[-2:] if axes is None else sorted(a % values.ndim for a in np.ravel(axes))
    return values, plane, [axis for axis in others if axis not in plane] + channel + plane


def cosines(length: int) -> Array:
    """The orthonormal DCT-II, a cosine to a row."""
    basis = np.empty((length, length))
    for k, n in np.ndindex(length, length):
        basis[k, n] = math.sqrt((2 if k else 1) / length) * math.cos(
            math.pi * k * (n + 0.5) / length
        )
    return basis


def blocks_of(plane: Array, shape: list[int], most: int = rules.MOST_BLOCKS) -> list[Array]:
    density = min((most * math.prod(shape) / plane.size) ** (1 / plane.ndim), 2)
    spans = []
    for length, edge in zip(plane.shape, shape, strict=True):
        gaps = math.ceil(density * (length - edge) / edge)
        starts = [k * (length - edge) // gaps if gaps else 0 for k in range(gaps + 1)]
        spans.append([slice(start, start + edge) for start in starts])
    return [plane[span] for span in itertools.product(*spans)]


class Block(NamedTuple):
    values: Array
    cosines: Array
    coarse: float  # the mean square of the coarse cosines, without the constant
    fine: float
    fine_share: float


def described(values: Array) -> Block:
    shape = values.shape
    transformed = values
    for edge in shape:
        transformed = np.tensordot(transformed, cosines(edge), (0, 1))
    frequency = sum(k / edge for k, edge in zip(np.indices(shape), shape, strict=True)) / len(shape)
    fine = frequency > 0.5 - 1e-9
    coarse = (frequency > 0) & ~fine
    power = transformed**2
    return Block(
        values,
        transformed,
        power[coarse].sum() / max(np.sum(coarse), 1),
        power[fine].mean(),
        power[fine].sum() / max(power[frequency > 0].sum(), 1e-300),
    )


def surveyed(plane: Array) -> tuple[list[Block], float]:
    """The complete blocks of the largest edge that gives enough, or else of the known samples; and
    the share of them that their overlap leaves.
    """
    known = plane[~np.isnan(plane)]
    if known.size < 2:
        return [], 1
    edge = rules.BLOCK_EDGES[plane.ndim - 1]
    while edge >= min(rules.BLOCK_EDGES):
        blocks = blocks_of(plane, [min(edge, length) for length in plane.shape])
        complete = [block for block in blocks if not np.isnan(block).any()]
        if len(complete) >= min(rules.FEWEST_BLOCKS, len(blocks) / 4):
            return list(map(described, complete)), min(plane.size / np.size(blocks), 1)
        edge //= 2
    return surveyed(known)


def repeats_a_line(values: Array) -> bool:
    """As padding does, and the rim of a mask."""
    sides = itertools.product(range(values.ndim), [(0, 1), (-1, -2)])
    return values.ndim > 1 and any(
        np.array_equal(values.take(a, axis), values.take(b, axis)) for axis, (a, b) in sides
    )


class Sorted(NamedTuple):
    """The blocks that are not constant, nor padded, nor clipped; and those to use."""

    varied: list[Block]
    unpadded: list[Block]
    plain: list[Block]
    usable: list[Block]
    low: float
    high: float
    step: float
    is_drawn: bool


def sorted_out(blocks: list[Block]) -> Sorted:
    varied = [block for block in blocks if np.ptp(block.values)]
    if not varied:
        return Sorted([], [], [], [], 0, 0, 0, True)
    low = min(b.values.min() for b in blocks)
    high = max(b.values.max() for b in blocks)
    step = min(np.diff(np.unique(block.values))[0] for block in varied)
    free = [
        b
        for b in varied
        if not repeats_a_line(b.values)
        and np.sum(np.diff(b.values.ravel()) == 0) < b.values.size / 4
    ]
    is_drawn = len(free) < rules.FEWEST_FREE
    noisy = sum(b.fine_share > rules.FINE_SHARE for b in free) >= rules.FEWEST_FREE
    unpadded = [block for block in varied if not noisy or not repeats_a_line(block.values)]
    plain = [block for block in unpadded if np.isin(block.values, (low, high)).sum() < 2]
    takes_all = high - low < rules.FEW_STEPS * step or len(plain) < min(
        rules.FEWEST_BLOCKS, len(unpadded) / 4
    )
    return Sorted(
        varied, unpadded, plain, unpadded if takes_all else plain, low, high, step, is_drawn
    )


def flatness(excess: Array) -> Array:
    with np.errstate(over="ignore"):
        return 1 / (1 + excess**8)


def flattest(powers: Array) -> float:
    return max(float(np.sort(powers)[min(rules.FEWEST_BLOCKS, len(powers) // 4)]), 1e-300)


def level_of_flat(blocks: list[Block]) -> float:
    """The standard deviation."""
    coarse, fine = np.transpose([(block.coarse, block.fine) for block in blocks])
    floor = flattest(coarse)
    variance = fine.mean()
    for _round in range(rules.FLAT_ROUNDS):
        variance = np.average(
            fine, weights=flatness(coarse / max(rules.FLAT_TOLERANCE * variance, floor))
        )
    return math.sqrt(variance)


def white_level(blocks: list[Block]) -> float:
    kept = sorted_out(blocks)
    if not kept.varied or (kept.is_drawn and len(kept.varied) < len(blocks) / 2):
        return 0.0
    return level_of_flat(kept.usable)
