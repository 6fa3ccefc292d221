"""Planes of values at the centres of square cells, and the moves between cell sizes.

A grid's array is (plane, row, pitch). The pitch is a whole number of pairs of vectors, and the
number of columns in use is passed beside it.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined, serial
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import WIDEST, deal, interleave, lanes, load, scratch, store, store_some

# The side of a cell in pixels: the spacing of the dual tree's second level.
CELL = 4
# The planes of a grid of constraints: the normal equations A d = b of a displacement.
A_ROWS, A_MIXED, A_COLUMNS, B_ROWS, B_COLUMNS, CONSTRAINTS = range(6)


def new_grid(planes: int, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """A grid of zeros."""
    grid = aligned_empty((planes, shape[0], -(-shape[1] // (2 * WIDEST)) * 2 * WIDEST), dtype)
    grid.fill(0)
    return grid


@inlined
def line_size(grid: Array) -> int:
    """Room for one result of `interpolate_row`."""
    return CELL * grid.shape[2]


@helper
def interpolate_row(
    grid: Array, columns: int, plane: int, row: int, factor: int, lines: Array, start: int
) -> None:
    """A row of a plane with cells 2 or 4 times smaller, continued linearly past the borders.

    It is stored at `start` in `lines`, whose first `line_size` values are overwritten.
    """
    n, position = lanes(grid), (row + 0.5) / factor - 0.5
    above = min(max(int(position), 0), grid.shape[1] - 2)
    for column in range(0, columns, n):
        upper, lower = load(grid, (plane, above, column)), load(grid, (plane, above + 1, column))
        store(lines, n + column, upper + (lower - upper) * (position - above))
    end = n + columns
    lines[n - 1], lines[end] = 2 * lines[n] - lines[n + 1], 2 * lines[end - 1] - lines[end - 2]
    for column in range(0, columns, n):
        middle, at = load(lines, n + column), start + factor * column
        left, right = load(lines, n + column - 1) - middle, load(lines, n + column + 1) - middle
        if factor == 2:
            first, second = interleave(middle + left * 0.25, middle + right * 0.25)
        else:
            even = interleave(middle + left * 0.375, middle + right * 0.125)
            odd = interleave(middle + left * 0.125, middle + right * 0.375)
            first, second = interleave(even[0], odd[0])
            third, fourth = interleave(even[1], odd[1])
            store(lines, at + 2 * n, third)
            store(lines, at + 3 * n, fourth)
        store(lines, at, first)
        store(lines, at + n, second)


@kernel
def interpolate(
    queue: Queue,
    grid: Array,
    factor: int,
    gain: float,
    shape: tuple[int, int],
    pitch: int,
    result: Array,
) -> None:
    """Fill flat planes of this `shape`, with cells `factor` times smaller, and scale by `gain`."""
    rows, width = shape
    size, columns = line_size(grid), -(-width // factor)
    lines = scratch(grid, 2 * size)
    for line in indices(queue):
        interpolate_row(grid, columns, line // rows, line % rows, factor, lines, size)
        for done in range(0, width, lanes(grid)):
            value = load(lines, size + done) * gain
            store_some(result, line * pitch + done, width - done, value)


@serial
def pool(fine: Array, own: Array, coarse: Array) -> None:
    """Sum constraints over 2 by 2 cells, in pixels twice as large, and add the `own` ones."""
    n = lanes(fine)
    for plane in range(CONSTRAINTS):
        gain = 4.0 if plane < B_ROWS else 2.0
        for row in range(coarse.shape[1]):
            for column in range(0, fine.shape[2] // 2, n):
                result = load(own, (plane, row, column))
                for source in range(2 * row, min(2 * row + 2, fine.shape[1])):
                    left = load(fine, (plane, source, 2 * column))
                    even, odd = deal(left, load(fine, (plane, source, 2 * column + n)))
                    result = result + (even + odd) * gain
                store(coarse, (plane, row, column), result)


@serial
def restate(grid: Array, field: Array) -> None:
    """Turn constraints on a displacement into constraints on what `field` leaves of it."""
    for row in range(grid.shape[1]):
        for column in range(0, grid.shape[2], lanes(grid)):
            down, across = load(field, (0, row, column)), load(field, (1, row, column))
            for axis in range(2):
                met = load(grid, (A_ROWS + axis, row, column)) * down
                met = met + load(grid, (A_MIXED + axis, row, column)) * across
                at = B_ROWS + axis, row, column
                store(grid, at, load(grid, at) - met)
