"""Resample images along a displacement field, by cubic Lagrange interpolation.

Its error of phase is of the fourth order in frequency, where that of Keys' cubic is of the second.
"""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.displacement.grids import CELL, interpolate_row, line_size
from splinewave.jit.simd import (
    WIDEST,
    Vec,
    absolute,
    clip,
    filled,
    first_lane,
    floor,
    lane,
    lane_numbers,
    lanes,
    load,
    load_some,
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


@inlined
def _in_plane(
    source: Array, at: int, width: int, tall: tuple[Vec, ...], wide: tuple[Vec, ...]
) -> Vec:
    upper = _along_row(source, at - width, wide) * tall[0] + _along_row(source, at, wide) * tall[1]
    lower = _along_row(source, at + width, wide) * tall[2]
    return upper + lower + _along_row(source, at + 2 * width, wide) * tall[3]


@inlined
def _stays(move: Vec, position: Vec, length: int) -> Vec:
    return absolute(position + move - (length - 1) / 2) <= length / 2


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
                sample = _in_plane(source, at, width, tall, wide)
                value = where(left, sample, value)
                left = left & ((down != i) | (across != j))
                leader = first_lane(left)
            store_some(result, line * width + column, width - column, value)


@kernel
def resample(queue: Queue, source: Array, field: Array, marks: bool, result: Array) -> None:
    """Sample a flat volume at each voxel plus its own vector. One slice has a `field` of two parts.

    With `marks`, what leaves the frame is NaN.
    """
    (depth, rows, width), n = result.shape, lanes(source)
    numbers, zero, area = lane_numbers(source), filled(source, 0), rows * width
    for line in indices(queue):
        z, y = line // rows, line % rows
        for column in range(0, width, n):
            position, count, value = numbers + column, width - column, zero
            move_z = load_some(field[0, z, y], column, count) if depth > 1 else zero
            move_y = load_some(field[len(field) - 2, z, y], column, count)
            move_x = load_some(field[len(field) - 1, z, y], column, count)
            inwards, deep = _stencil(move_z, zero + z, depth)
            down, tall = _stencil(move_y, zero + y, rows)
            across, wide = _stencil(move_x, position, width)
            left, leader = position < width, 0
            while leader < n:
                k, i, j = lane(inwards, leader), lane(down, leader), lane(across, leader)
                at = SLACK + (line + int(i)) * width + column + int(j)
                if depth > 1:
                    sample = zero
                    for slab, weight in enumerate(deep):
                        sample += (
                            _in_plane(source, at + (int(k) + slab - 1) * area, width, tall, wide)
                            * weight
                        )
                else:
                    sample = _in_plane(source, at, width, tall, wide)
                value = where(left, sample, value)
                left = left & ((inwards != k) | (down != i) | (across != j))
                leader = first_lane(left)
            if marks:
                stays = _stays(move_y, zero + y, rows) & _stays(move_x, position, width)
                value = where(stays & _stays(move_z, zero + z, depth), value, math.nan)
            store_some(result[z, y], column, count, value)
