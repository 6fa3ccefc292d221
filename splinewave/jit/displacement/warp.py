"""Resample images along a displacement field, by cubic Lagrange interpolation.

Its error of phase is of the fourth order in frequency, where that of Keys' cubic is of the second.
"""

import numpy as np

from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.displacement.grids import CELL, interpolate_row, line_size
from splinewave.jit.simd import (
    WIDEST,
    Array,
    Vec,
    clip,
    filled,
    first_lane,
    floor,
    lane,
    lane_numbers,
    lanes,
    load,
    scratch,
    store_some,
    where,
)

# Readable values before and after the images, for the lanes that a load does not use.
SLACK = WIDEST


@inlined
def _stencil(move: Vec, position: Vec, length: int) -> tuple[Vec, tuple[Vec, ...]]:
    """The offset of the second of four samples, which all lie inside the axis, and the weights."""
    move = clip(move, 0 - position, length - 1 - position)
    offset = clip(floor(move), 1 - position, length - 3 - position)
    t = move - offset
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
    return offset, (inner * (2 - t), outer * (t - 1), outer * (0 - t), inner * (t + 1))


@inlined
def _along_row(source: Array, at: int, weights: tuple[Vec, ...]) -> Vec:
    left = load(source, at - 1) * weights[0] + load(source, at) * weights[1]
    return left + load(source, at + 1) * weights[2] + load(source, at + 2) * weights[3]


@kernel
def warp(queue: Queue, source: Array, rows: int, width: int, field: Array, result: Array) -> None:
    """Sample flat (channel, rows, width) images at each pixel plus the grid `field`."""
    n, size, columns = lanes(source), line_size(field), -(-width // CELL)
    lines, numbers = scratch(source, 3 * size), lane_numbers(source)
    for line in indices(queue):
        row = line % rows
        # As a literal, the factor would compile a second copy of the helper.
        for axis in range(2):
            interpolate_row(field, columns, axis, row, np.int64(CELL), lines, (1 + axis) * size)
        for column in range(0, width, n):
            position, value = numbers + column, filled(source, 0)
            down, tall = _stencil(load(lines, size + column), filled(source, row), rows)
            across, wide = _stencil(load(lines, 2 * size + column), position, width)
            # In a smooth field most lanes share their offsets, and so their loads.
            left, leader = position < width, 0
            while leader < n:
                i, j = lane(down, leader), lane(across, leader)
                at = SLACK + (line + int(i)) * width + column + int(j)
                sample = (
                    _along_row(source, at - width, wide) * tall[0]
                    + _along_row(source, at, wide) * tall[1]
                    + _along_row(source, at + width, wide) * tall[2]
                    + _along_row(source, at + 2 * width, wide) * tall[3]
                )
                value = where(left, sample, value)
                left = left & ((down != i) | (across != j))
                leader = first_lane(left)
            store_some(result, line * width + column, width - column, value)
