"""Sample a volume along a field, by Lagrange interpolation of any order and with any borders."""

import math

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.modes import CONSTANT, MIRROR, NEAREST, REFLECT, WRAP
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    absolute,
    any_lane,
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
    store,
    store_some,
    where,
)

# The samples around the volume: as many as the longest stencil has.
MARGIN = 6
Triple = tuple[int, int, int]
# For each node, the inverse of the product of its distances from the others.
Factors = tuple[float, ...]


@inlined
def _folded(whole: Vec, fraction: Vec, length: int, mode: int) -> tuple[Vec, Vec]:
    """A place with the same value, whose stencil lies within the margin."""
    if mode in (NEAREST, CONSTANT) or length == 1:
        return clip(whole, -4, length + 2), fraction
    period = length if mode == WRAP else 2 * length - 2 * (mode == MIRROR)
    whole = clip(whole - floor((whole + 0.5) / period) * period, 0, period - 1)
    is_back = whole >= length
    ceiling = where(fraction > 0, fraction * 0 + 1, 0)
    back = period - (mode == REFLECT) - whole - ceiling
    return where(is_back, back, whole), where(is_back, ceiling - fraction, fraction)


@inlined
def _stencil(
    move: Vec, position: Vec, length: int, mode: int, factors: Factors, weights: Array, axis: int
) -> Vec:
    """Store the axis' weights, and return the offset of its first node."""
    count = len(factors)
    n = lanes(weights)
    whole = floor(move + 0.5) if count == 1 else floor(move)
    fraction = move * 0 if count == 1 else move - whole
    whole += position
    if any_lane((whole < 0) | (whole >= length)):
        whole, fraction = _folded(whole, fraction, length, mode)
    before = (count - 1) // 2
    for k in range(count):
        weight = filled(weights, 1)
        for other in range(count):
            if other != k:
                weight *= fraction - (other - before)
        store(weights, (axis * count + k) * n, weight * factors[k])
    return whole - position - before


@inlined
def _in_plane(source: Array, at: int, pitch: int, factors: Factors, weights: Array) -> Vec:
    count = len(factors)
    n = lanes(weights)
    value = filled(source, 0)
    for i in range(count):
        row = load(source, at + i * pitch) * load(weights, 2 * count * n)
        for j in range(1, count):
            row += load(source, at + i * pitch + j) * load(weights, (2 * count + j) * n)
        value += row * load(weights, (count + i) * n)
    return value


@inlined
def _stays(move: Vec, position: Vec, length: int) -> Vec:
    return absolute(position + move - (length - 1) / 2) <= length / 2


@kernel
def sample(
    queue: Queue,
    source: Array,
    start: int,
    field: Array,
    factors: Factors,
    modes: Triple,
    marks: tuple[bool, bool, bool],
    result: Array,
) -> None:
    """Fill the (slice, row, column) `result` from each place plus its vector.

    The flat `source` has a `MARGIN` along each axis of the field, its first sample at `start`, and
    a vector to spare at both ends. A sample is NaN if its vector is, or if that leaves the frame
    along an axis with `marks`.
    """
    depth, rows, width = result.shape
    n = lanes(source)
    count = len(factors)
    is_volume = len(field) == 3
    pitch = width + 2 * MARGIN
    moves = field.reshape(-1)
    out = result.reshape(-1)
    area = (rows + 2 * MARGIN) * pitch
    zero = filled(source, 0)
    weights = scratch(source, 3 * count * n)
    for line in indices(queue):
        z, y = divmod(line, rows)
        for column in range(0, width, n):
            x = lane_numbers(source) + column
            left = width - column
            place = line * width + column
            move_z = load_some(moves, place, left) if is_volume else zero
            move_y = load_some(moves, place + (len(field) - 2) * out.size, left)
            move_x = load_some(moves, place + (len(field) - 1) * out.size, left)
            check = move_z + move_y + move_x
            wanted = (check == check) & (x < width)
            if marks[0]:
                wanted = wanted & _stays(move_z, zero + z, depth)
            if marks[1]:
                wanted = wanted & _stays(move_y, zero + y, rows)
            if marks[2]:
                wanted = wanted & _stays(move_x, x, width)
            inwards = zero
            if is_volume:
                inwards = _stencil(move_z, zero + z, depth, modes[0], factors, weights, 0)
            down = _stencil(move_y, zero + y, rows, modes[1], factors, weights, 1)
            across = _stencil(move_x, x, width, modes[2], factors, weights, 2)
            # In a smooth field most lanes share their offsets, and so their loads.
            value = filled(source, math.nan)
            leader = first_lane(wanted)
            while leader < n:
                k, i, j = lane(inwards, leader), lane(down, leader), lane(across, leader)
                at = start + (z + int(k)) * area + (y + int(i)) * pitch + column + int(j)
                if is_volume:
                    found = zero
                    for slab in range(count):
                        plane = _in_plane(source, at + slab * area, pitch, factors, weights)
                        found += plane * load(weights, slab * n)
                else:
                    found = _in_plane(source, at, pitch, factors, weights)
                value = where(wanted, found, value)
                wanted = wanted & ((inwards != k) | (down != i) | (across != j))
                leader = first_lane(wanted)
            store_some(out, place, left, value)
