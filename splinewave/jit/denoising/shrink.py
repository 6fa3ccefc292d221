"""Shrinkage of complex subbands, in place.

A level is flat, with real and imaginary parts alternating, and has the `shape` (subband, image,
depth, rows, width). `weights` holds the inverse of each subband's noise power.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    deal,
    filled,
    interleave,
    lane_numbers,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    store_some,
    swap_neighbours,
)

Shape = tuple[int, int, int, int, int]

# A task has about this many coefficients: several short rows, or a part of a long one.
TASK = 4096


@inlined
def _load_pairs(level: Array, at: int, left: int) -> tuple[Vec, Vec]:
    """Two vectors that hold the coefficients from `at` on; zeros after `left` of them."""
    n = lanes(level)
    if left >= n:
        return load(level, 2 * at), load(level, 2 * at + n)
    second = load_some(level, 2 * at + n, 2 * left - n) if 2 * left > n else filled(level, 0)
    return load_some(level, 2 * at, 2 * left), second


@inlined
def _paired_power(pairs: Vec) -> Vec:
    """Each coefficient's squared modulus, in both of its lanes."""
    squares = pairs * pairs
    return squares + swap_neighbours(squares)


@kernel
def average_rows(queue: Queue, level: Array, width: int, radius: int, means: Array) -> None:
    """Average the squared moduli within `radius` along each row, as far as the row goes."""
    n = lanes(level)
    zero = filled(level, 0)
    line = scratch(level, TASK + 3 * radius + 2 * n)
    for strip, run in tiles(queue):
        start, stop = run.start, run.stop
        first, last = max(start - radius, 0), min(stop + radius, width)
        # Column x lies at line[x + origin].
        origin = radius - start
        for row in strip:
            for x in range(start - radius, first, n):
                store(line, x + origin, zero)
            for x in range(first, last, n):
                low, high = _load_pairs(level, row * width + x, last - x)
                real, imaginary = deal(low, high)
                store(line, x + origin, real * real + imaginary * imaginary)
            for x in range(last, stop + radius, n):
                store(line, x + origin, zero)
            for x in range(start, stop, n):
                total = zero
                for tap in range(2 * radius + 1):
                    total = total + load(line, x - start + tap)
                before = minimum(lane_numbers(level) + x, radius)
                after = minimum((width - 1 - x) - lane_numbers(level), radius)
                store_some(means, row * width + x, stop - x, total / (before + after + 1))


@kernel
def bivariate(
    queue: Queue,
    level: Array,
    shape: Shape,
    weights: Array,
    parents: Array,
    parent_weights: Array,
    means: Array,
    radius: int,
    threshold: float,
) -> None:
    """Shrink each coefficient jointly with its parent, given `means` from `average_rows`.

    The coarsest level has empty `parents`.
    """
    _, images, depth, rows, width = shape
    n = lanes(level)
    zero = filled(level, 0)
    # An axis of one coefficient is one that the data do not have.
    parent_depth, parent_rows = (depth + 1) // 2, (rows + 1) // 2
    for strip, run in tiles(queue):
        start, stop = run.start, run.stop
        for row in strip:
            y = row % rows
            z = row // rows % depth
            plane = row // (rows * depth)
            weight = weights[plane // images]
            parent_weight = parent_weights[plane // images]
            up = -min(y, radius)
            down = min(rows - y, radius + 1)
            front = -min(z, radius)
            back = min(depth - z, radius + 1)
            share = weight / np.float64((down - up) * (back - front))
            parent_row = (plane * parent_depth + z // 2) * parent_rows + y // 2
            for x in range(start, stop, n):
                at = row * width + x
                left = stop - x
                total = zero
                for dz in range(front, back):
                    for dy in range(up, down):
                        total = total + load_some(means, at + (dz * rows + dy) * width, left)
                low, high = _load_pairs(level, at, left)
                real, imaginary = deal(low, high)
                power = (real * real + imaginary * imaginary) * weight
                if len(parents):
                    # Half as many parents, each in two lanes, line up with their children.
                    pairs = load_some(parents, parent_row * width + x, left)
                    power = power + _paired_power(pairs) * parent_weight
                # The signal's variance times the squared joint modulus, for parts of unit noise.
                evidence = maximum((total * share - 1) * (2 * power), threshold * threshold)
                gain = 1 - threshold / sqrt(evidence)
                first, second = interleave(gain, gain)
                store_some(level, 2 * at, 2 * left, low * first)
                if 2 * left > n:
                    store_some(level, 2 * at + n, 2 * left - n, high * second)


@kernel
def wiener(queue: Queue, level: Array, pilot: Array, weights: Array) -> None:
    """Scale each coefficient by the signal's share of its power, taking `pilot` for the signal."""
    n = lanes(level)
    width = len(level) // len(weights)
    for strip, run in tiles(queue):
        start, stop = run.start, run.stop
        for band in strip:
            end = band * width + stop
            weight = weights[band]
            for at in range(band * width + start, end, n):
                ratio = _paired_power(load_some(pilot, at, end - at)) * weight
                value = load_some(level, at, end - at) * (ratio / (ratio + 1))
                store_some(level, at, end - at, value)
