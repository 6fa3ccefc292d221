"""What the noise estimate needs to know about blocks of samples, and about their covariance.

BLAS would start threads of its own for that, which wait for Numba's to stop spinning.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, serial
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    filled,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    store,
    store_some,
    where,
)

# How many cosines are summed side by side.
TOGETHER = 4
FIELDS = 12


@kernel
def describe(
    queue: Queue, blocks: Array, cosines: Array, lines: Array, edge: int, result: Array
) -> None:
    """Describe each row of `blocks`, with a block in each lane.

    The orthonormal `cosines` are (group, sample, `TOGETHER`), and `lines` are (pair, sample, 2)
    positions. A block's own rows have `edge` samples. The flat `result` has `FIELDS` rows:

    - half of the least and of the greatest sample, and of the step up from the least;
    - how many samples equal the least and the greatest, and how many do so alone in their row;
    - how many equal the one before, and how many pairs of `lines` are equal;
    - in units of the block's range: the mean above the least, the energy in the cosines, and that
      about the mean, which is NaN if a sample is.
    """
    count, size = blocks.shape
    n = lanes(result)
    zero = filled(result, 0)
    columns = scratch(result, size * n)
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, n):
            left = count - at
            for lane in range(min(n, left)):
                for k in range(size):
                    # Halved, so that the range cannot overflow.
                    columns[np.uint64(k * n + lane)] = blocks[np.uint64(at + lane), k] / 2
            low = high = load(columns, 0)
            for k in range(size):
                value = load(columns, k * n)
                low, high = minimum(value, low), maximum(value, high)
            ties, lone_low, lone_high = _runs(columns, size, edge, low, high)
            repeats = _equal_lines(columns, lines)
            unit = where(high > low, high - low, 1.0)
            lowest, highest, step, total, energy, fine = zero, zero, unit, zero, zero, zero
            for k in range(size):
                value = load(columns, k * n)
                lowest = where(value == low, lowest + 1, lowest)
                highest = where(value == high, highest + 1, highest)
                step = where(value > low, minimum(value - low, step), step)
                value = (value - low) / unit
                total = total + value
                energy = energy + value * value
                store(columns, k * n, value)
            for group in range(len(cosines)):
                a = b = c = d = zero
                for k in range(size):
                    value = load(columns, k * n)
                    a = a + value * cosines[group, k, 0]
                    b = b + value * cosines[group, k, 1]
                    c = c + value * cosines[group, k, 2]
                    d = d + value * cosines[group, k, 3]
                fine = fine + a * a + b * b + c * c + d * d
            mean = total / size
            fields = (
                low, high, step, lowest, highest, lone_low, lone_high, ties, repeats,
                mean, fine, energy - total * mean,
            )  # fmt: skip
            for field in range(FIELDS):
                store_some(result, field * count + at, left, fields[field])


@helper
def _runs(columns: Array, size: int, edge: int, low: Vec, high: Vec) -> tuple[Vec, Vec, Vec]:
    n = lanes(columns)
    ties = lone_low = lone_high = filled(columns, 0)
    for k in range(1, size):
        ties = where(load(columns, k * n) == load(columns, (k - 1) * n), ties + 1, ties)
    for row in range(0, size, edge):
        for k in range(row + 1, row + edge - 1):
            before = load(columns, (k - 1) * n)
            value = load(columns, k * n)
            after = load(columns, (k + 1) * n)
            lone_low = where(
                (value == low) & (minimum(before, after) > low), lone_low + 1, lone_low
            )
            lone_high = where(
                (value == high) & (maximum(before, after) < high), lone_high + 1, lone_high
            )
    return ties, lone_low, lone_high


@helper
def _equal_lines(columns: Array, lines: Array) -> Vec:
    n = lanes(columns)
    count = filled(columns, 0)
    for pair in range(len(lines)):
        equal = filled(columns, 1)
        for k in range(lines.shape[1]):
            equal = where(
                load(columns, lines[pair, k, 0] * n) == load(columns, lines[pair, k, 1] * n),
                equal,
                0,
            )
        count += equal
    return count


@serial
def covariance(rows: Array) -> Array:
    """The mean product of each two columns."""
    count, size = rows.shape
    result = np.empty((size, size))
    for first in range(0, size, 4):
        own = min(first + 1, size - 1), min(first + 2, size - 1), min(first + 3, size - 1)
        for at in range(0, min(first + 4, size), lanes(rows)):
            a = b = c = d = filled(rows, 0)
            for row in range(count):
                values = load_some(rows, (row, at), size - at)
                a = a + values * rows[row, first]
                b = b + values * rows[row, own[0]]
                c = c + values * rows[row, own[1]]
                d = d + values * rows[row, own[2]]
            store_some(result, (first, at), size - at, a / count)
            store_some(result, (own[0], at), size - at, b / count)
            store_some(result, (own[1], at), size - at, c / count)
            store_some(result, (own[2], at), size - at, d / count)
    for row in range(size):
        for column in range(row):
            result[column, row] = result[row, column]
    return result


@serial
def eigenvalues_above(matrix: Array, bound: float) -> int:
    """Of a symmetric matrix: by Sylvester's law, the positive pivots once `bound` is taken off."""
    size = len(matrix)
    rest = matrix.copy()
    count = 0
    for k in range(size):
        pivot = rest[k, k] - bound
        count += pivot > 0
        for row in range(k + 1, size):
            factor = rest[k, row] / pivot
            for at in range(row, size, lanes(rest)):
                left = size - at
                value = load_some(rest, (row, at), left) - load_some(rest, (k, at), left) * factor
                store_some(rest, (row, at), left, value)
    return count
