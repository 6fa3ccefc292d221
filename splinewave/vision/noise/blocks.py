"""Small blocks of samples: where they lie, and what they say of white noise."""

import functools
import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.jit.core.tiling import runs


class Blocks(NamedTuple):
    """Arrays of (plane, block), in units of each plane's range, and then arrays of (plane,)."""

    level: Array  # the mean, above `low`
    coarse: Array  # the mean power of the coarse cosines
    fine: Array
    variance: Array
    floored: Array  # how many samples have the value `low`
    unpadded: Array
    usable: Array  # for white noise
    unclipped: Array  # for photon noise, whose counts may touch the floor
    low: Array  # the least sample, halved
    half: Array  # the range, halved
    step: Array  # the least between two values, in units of the range
    is_counted: Array  # (plane, 2): the least and the greatest sample are where counts run out
    limits: Array  # (plane, 2): where noise is clipped, or NaN
    sparse: Array  # a drawing: mostly constant, and hardly a block is free of constant parts
    enough: Array  # of the blocks are complete

    def scaled(self, samples: Array) -> Array:
        """The (plane, block, sample) that these describe, from 0 to 1."""
        scaled = np.multiply(samples, 0.5, dtype=np.float64)
        with np.errstate(under="ignore", invalid="ignore"):
            scaled -= self.low[:, None, None]
            scaled /= self.half[:, None, None]
        return np.asarray(scaled)


def starts_of(
    shape: tuple[int, ...], lengths: tuple[int, ...], most: int = rules.MOST_BLOCKS
) -> list[Array]:
    """Along each axis, evenly spread blocks of `shape`, which overlap by at most about half."""
    density = min((most * math.prod(shape) / math.prod(lengths)) ** (1 / len(shape)), 2)
    starts = []
    for length, edge in zip(lengths, shape, strict=True):
        gaps = math.ceil(density * (length - edge) / edge)
        starts.append(np.arange(gaps + 1) * (length - edge) // max(gaps, 1))
    return starts


def described(blocks: Array, shape: tuple[int, ...]) -> Blocks:
    """Of (plane, block, sample)."""
    from splinewave.jit.noise import blocks as kernels

    count, size = blocks.shape[1:]
    cosines, fine_count = _fine_cosines(shape, kernels.TOGETHER)
    rows = np.ascontiguousarray(blocks, np.float64).reshape(-1, size)
    fields = np.empty((kernels.FIELDS, *blocks.shape[:2]))
    job = runs(len(rows), 128, 2 * rows.size)
    kernels.describe(job, rows, cosines, _outer_lines(shape), shape[-1], fields.reshape(-1))
    lows, highs, steps, lowest, highest, lone_low, lone_high, ties, repeats, mean, fine, energy = (
        fields
    )

    complete = ~np.isnan(energy)
    varied = complete & (lows < highs)
    low = lows.min(1, where=complete, initial=np.inf, keepdims=True)
    high = highs.max(1, where=complete, initial=-np.inf, keepdims=True)
    half = np.where(high > low, high - low, 1)
    at_low, at_high = lows == low, highs == high
    # Padding and the rim of a mask repeat a line. Where no other block shows noise, they count.
    free = varied & (repeats == 0) & (4 * ties < size)
    noisy = free & (fine > rules.FINE_SHARE * energy)
    unpadded = varied & ((repeats == 0) | (noisy.sum(1, keepdims=True) < rules.FEWEST_FREE))
    at_ends = lowest * at_low, highest * at_high
    plain = unpadded & (at_ends[0] + at_ends[1] < 2)
    step = steps.min(1, where=varied, initial=np.inf, keepdims=True)
    usable = np.where((half / rules.FEW_STEPS < step) | _too_few(plain, unpadded), unpadded, plain)

    with np.errstate(under="ignore", over="ignore", invalid="ignore"):
        span = (highs - lows) / half
        level = (lows - low) / half + mean * span
        unit = np.square(span)
        variance = unit * energy / (size - 1)
        least = variance / (rules.COUNT_LIKE * step / half)
        floors = (varied & at_low, least < level), (varied & at_high, least < 1 - level)
        coarse = unit * (energy - fine) / max(size - 1 - fine_count, 1)
        fine = unit * fine / fine_count
    is_counted = np.transpose(
        [2 * (touches & as_counts).sum(1) > touches.sum(1) for touches, as_counts in floors]
    )
    clipped = at_ends[0] * ~is_counted[:, :1] + at_ends[1] * ~is_counted[:, 1:]
    # Lines of equal samples are no sign of padding where photons are few.
    is_dim = np.any(
        [is_counted[:, [end]] & (2 * touching > size) for end, touching in enumerate(at_ends)], 0
    )
    unclipped = (unpadded | (varied & is_dim)) & (clipped < rules.FEW_CLIPPED)
    unclipped = np.where(
        unclipped.sum(1, keepdims=True) < rules.FEWEST_BLOCKS / 2, unpadded, unclipped
    )
    needed = np.maximum(rules.CLIPPED_SHARE * complete.sum(1), rules.CLIPPED_BLOCKS)
    limits = [
        np.where((touches & ~as_counts & (lone >= 2)).sum(1) >= needed, 2 * end[:, 0], np.nan)
        for (touches, as_counts), lone, end in zip(
            floors, (lone_low, lone_high), (low, high), strict=True
        )
    ]
    sparse = (2 * varied.sum(1) < complete.sum(1)) & (free.sum(1) < rules.FEWEST_FREE)
    enough = complete.sum(1) >= min(rules.FEWEST_BLOCKS, count / 4)
    return Blocks(
        level,
        coarse,
        fine,
        variance,
        at_ends[0],
        unpadded,
        usable,
        unclipped,
        low[:, 0],
        half[:, 0],
        (step / half)[:, 0],
        is_counted,
        np.transpose(limits),
        sparse,
        enough,
    )


def white_level(blocks: Blocks) -> Array:
    """Each plane's standard deviation, and NaN where too few blocks are complete."""
    with np.errstate(under="ignore", over="ignore"):
        coarse = np.where(blocks.usable, blocks.coarse, np.inf)
        fine = np.where(blocks.usable, blocks.fine, 0)
        floor = flattest(coarse)
        variance = fine.sum(1) / np.maximum(blocks.usable.sum(1), 1)
        for _ in range(rules.FLAT_ROUNDS):
            weights = flatness(coarse / np.maximum(rules.FLAT_TOLERANCE * variance, floor)[:, None])
            variance = (weights * fine).sum(1) / np.maximum(weights.sum(1), 1e-300)
        levels = np.where(blocks.sparse, 0, 2 * np.sqrt(variance) * blocks.half)
    return np.where(blocks.enough, levels, np.nan)


def flatness(excess: Array) -> Array:
    """A block's weight. It is smooth, so that rounding cannot move a block in or out."""
    return np.asarray(1 / (1 + np.square(np.square(np.square(excess)))))


def flattest(powers: Array) -> Array:
    """What the flattest blocks of each plane stay below. Those to leave out are infinite."""
    used = np.isfinite(powers).sum(1)
    floor = np.sort(powers)[np.arange(len(used)), np.minimum(used // 4, rules.FEWEST_BLOCKS)]
    return np.where(used, np.maximum(floor, 1e-300), 1)


def _too_few(some: Array, among: Array) -> Array:
    return np.asarray(some.sum(1) < np.minimum(among.sum(1) / 4, rules.FEWEST_BLOCKS))[:, None]


@functools.lru_cache(maxsize=64)
def _fine_cosines(shape: tuple[int, ...], together: int) -> tuple[Array, int]:
    """A block's orthonormal cosines from half the highest frequency up, grouped for the kernel,
    and their number."""
    basis = np.ones((1, 1))
    frequency = np.zeros(1)
    for edge in shape:
        k = np.arange(edge)
        cosines = np.cos(np.pi * np.outer(k, k + 0.5) / edge)
        basis = np.kron(basis, cosines / np.linalg.norm(cosines, axis=1, keepdims=True))
        frequency = np.add.outer(frequency, k / edge).ravel()
    fine = basis[frequency > len(shape) / 2 - 1e-9]
    groups = np.pad(fine, ((0, -len(fine) % together), (0, 0))).reshape(-1, together, len(basis))
    return np.ascontiguousarray(groups.swapaxes(1, 2)), len(fine)


@functools.lru_cache(maxsize=64)
def _outer_lines(shape: tuple[int, ...]) -> Array:
    """The positions in the two outermost lines or sheets at each side, as (side, sample, 2)."""
    positions = np.arange(math.prod(shape)).reshape(shape)
    sides = []
    longest = positions.size // min(shape)
    for axis in range(len(shape) if len(shape) > 1 else 0):
        lines = np.moveaxis(positions, axis, -1).reshape(-1, shape[axis])
        sides += [np.resize(pair, (longest, 2)) for pair in (lines[:, :2], lines[:, -2:])]
    return np.array(sides, np.int64).reshape(-1, longest, 2)
