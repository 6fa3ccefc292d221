"""The covariances, in small blocks, of two float32 volumes that lie a fraction of a sample apart.

Both are read as quintic splines, whose derivatives are exact. Two blocks lie side by side in 16
lanes.
"""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    address_of,
    filled,
    lane,
    lane_numbers,
    lanes,
    load,
    load_some,
    prefetch,
    reverse_eights,
    reverse_fours,
    scratch,
    sqrt,
    store,
    swap_neighbours,
    where,
)

TAPS = 6
# A block's slices, rows and columns, and a tile's columns.
DEPTH, SIDE, TILE = 4, 8, 128
# Lines hold the values and each axis' slope. They come in pairs: of the two images in a tile, and
# of their sum and their difference in a block.
VALUES, ACROSS, DOWN, INWARDS, LINES = 0, 2, 4, 6, 8
# The first of the three bases, which follow the lines of two blocks.
_FLAT = LINES
_LINE = DEPTH * SIDE * TILE
# Of the rows that a tile reads.
_PITCH = TILE + 16
_PATCH = (SIDE + TAPS - 1) * _PITCH


@inlined
def _filtered(source: Array, at: int, step: int, count: int, taps: Array) -> tuple[Vec, Vec]:
    """The spline's value and its slope, from samples that lie `step` apart."""
    value = slope = filled(source, 0)
    for k in range(TAPS):
        run = load_some(source, at + k * step, count)
        value += run * taps[0, k]
        slope += run * taps[1, k]
    return value, slope


@inlined
def _filter_rows(
    source: Array,
    starts: tuple[int, int, int],
    pitches: tuple[int, int, int],
    shape: tuple[int, int],
    taps: Array,
    values: Array,
    slopes: Array,
) -> None:
    """`starts` are in the three flat arrays. `pitches` are from tap to tap, and from row to row in
    the source and in the results.
    """
    step, source_pitch, pitch = pitches
    rows, width = shape
    for row in range(rows):
        for x in range(0, width, lanes(source)):
            at = starts[0] + row * source_pitch + x
            value, slope = _filtered(source, at, step, width - x, taps)
            store(values, starts[1] + row * pitch + x, value)
            if starts[2] >= 0:
                store(slopes, starts[2] + row * pitch + x, slope)


@helper
def _fill_slice(
    volume: Array,
    at: int,
    strides: tuple[int, int],
    shape: tuple[int, int],
    taps: Array,
    patches: Array,
    lines: Array,
    start: int,
) -> None:
    """One image's share of the lines, for one slice of a tile. An image's slice stride is 0."""
    area, pitch = strides
    rows, width = shape
    wide = rows, width + TAPS - 1
    down, across = (_PITCH, _PITCH, _PITCH), (1, _PITCH, TILE)
    smooth, sloped = 2 * _PATCH, 3 * _PATCH
    if area:
        patch = rows + TAPS - 1, wide[1]
        inwards = area, pitch, _PITCH
        _filter_rows(volume, (at, 0, _PATCH), inwards, patch, taps[0], patches, patches)
        _filter_rows(patches, (_PATCH, smooth, -1), down, wide, taps[1], patches, patches)
        starts = smooth, start + INWARDS * _LINE, -1
        _filter_rows(patches, starts, across, shape, taps[2], lines, lines)
        _filter_rows(patches, (0, smooth, sloped), down, wide, taps[1], patches, patches)
    else:
        for row in range(rows + TAPS - 1):
            for x in range(TILE, 2 * TILE, 16):
                prefetch(address_of(volume, at + row * pitch + x))
        pitches = pitch, pitch, _PITCH
        _filter_rows(volume, (at, smooth, sloped), pitches, wide, taps[1], patches, patches)
    starts = smooth, start + VALUES * _LINE, start + ACROSS * _LINE
    _filter_rows(patches, starts, across, shape, taps[2], lines, lines)
    _filter_rows(patches, (sloped, start + DOWN * _LINE, -1), across, shape, taps[2], lines, lines)


@inlined
def _block_totals(vector: Vec) -> Vec:
    """In each lane, the sum over its run of eight."""
    vector += swap_neighbours(vector)
    vector += reverse_fours(vector)
    return vector + reverse_eights(vector)


@inlined
def _row(line: int, row: int) -> int:
    """Where a row of two blocks lies in their lines."""
    return (line * DEPTH * SIDE + row) * 16


@inlined
def _write(result: Array, entry: int, at: int, has_two: bool, totals: Vec) -> None:
    result[np.uintp(entry), np.uintp(at)] = lane(totals, 0)
    if has_two:
        result[np.uintp(entry), np.uintp(at + 1)] = lane(totals, SIDE)


@inlined
def _fill_bases(lines: Array, x: int, shape: tuple[int, int, int], work: Array) -> Vec:
    """Orthonormal in each block: a constant and two ramps, which are 0 where a sample is NaN.

    Returns the number of known samples.
    """
    slices, height, width = shape
    zero = filled(lines, 0, 16)
    numbers = lane_numbers(lines, 16)
    columns = where(numbers < SIDE, numbers, numbers - SIDE)
    count = y_sum = yy = zero
    for k in range(slices):
        for y in range(height):
            row = k * height + y
            check = load(lines, row * TILE + x, 16) + load(lines, _LINE + row * TILE + x, 16)
            known = where((numbers < width - x) & (check == check), zero + 1, zero)
            store(work, _row(_FLAT, row), known)
            count += known
            y_sum += known * y
            yy += known * (y * y)
    x_sum = count * columns
    xx = count * columns * columns
    xy = y_sum * columns
    count, x_sum, y_sum = _block_totals(count), _block_totals(x_sum), _block_totals(y_sum)
    flat = _inverse_root(count)
    x_mean, y_mean = x_sum * flat * flat, y_sum * flat * flat
    across = _inverse_root(_block_totals(xx) - x_sum * x_mean)
    shared = (_block_totals(xy) - x_sum * y_mean) * across
    down = _inverse_root(_block_totals(yy) - y_sum * y_mean - shared * shared)
    ramp = (columns - x_mean) * across
    for k in range(slices):
        for y in range(height):
            row = k * height + y
            known = load(work, _row(_FLAT, row), 16)
            store(work, _row(_FLAT, row), known * flat)
            store(work, _row(_FLAT + 1, row), known * ramp)
            store(work, _row(_FLAT + 2, row), known * (y - y_mean - ramp * shared) * down)
    return count


@inlined
def _inverse_root(squares: Vec) -> Vec:
    """Of a sum of squared distances between samples, which is 0 or at least a few hundredths."""
    return where(squares > 0.01, 1 / sqrt(squares), 0)


@inlined
def _detrend(lines: Array, line: int, x: int, rows: int, sign: float, work: Array) -> Vec:
    """Fill a line of `work` with the second image's plus or minus the first's, less its plane.

    Returns the sum of squares of its level.
    """
    first = line // 2 * 2 * _LINE + x
    flat = across = down = filled(lines, 0, 16)
    for row in range(rows):
        basis = load(work, _row(_FLAT, row), 16)
        at = first + row * TILE
        value = where(basis > 0, load(lines, at + _LINE, 16) + load(lines, at, 16) * sign, 0)
        store(work, _row(line, row), value)
        flat += value * basis
        across += value * load(work, _row(_FLAT + 1, row), 16)
        down += value * load(work, _row(_FLAT + 2, row), 16)
    flat, across, down = _block_totals(flat), _block_totals(across), _block_totals(down)
    for row in range(rows):
        value = load(work, _row(line, row), 16) - load(work, _row(_FLAT, row), 16) * flat
        value -= load(work, _row(_FLAT + 1, row), 16) * across
        store(work, _row(line, row), value - load(work, _row(_FLAT + 2, row), 16) * down)
    return flat * flat


@helper
def _two_blocks(
    lines: Array,
    count: int,
    x: int,
    shape: tuple[int, int, int],
    pairs: Array,
    work: Array,
    result: Array,
    at: int,
) -> None:
    """From column `x` of `count` lines. Samples that are NaN in either image are left out."""
    rows = shape[0] * shape[1]
    has_two = x + SIDE < shape[2]
    _write(result, len(pairs), at, has_two, _fill_bases(lines, x, shape, work))
    level = filled(lines, 0, 16)
    for line in range(count):
        level += _detrend(lines, line, x, rows, -1.0 if line & 1 else 1.0, work)
    _write(result, len(pairs) + 1, at, has_two, level)
    for entry in range(len(pairs)):
        i = pairs[entry, 0]
        j = pairs[entry, 1]
        total = filled(lines, 0, 16)
        for row in range(rows):
            total += load(work, _row(i, row), 16) * load(work, _row(j, row), 16)
        _write(result, entry, at, has_two, _block_totals(total))


@kernel
def covariances(
    queue: Queue,
    images: tuple[Array, Array],
    corners: Array,
    region: tuple[int, int, int],
    stride: int,
    taps: Array,
    pairs: Array,
    result: Array,
) -> None:
    """Fill (entry, block) with the sums of products of `pairs` of lines, about their planes.

    Two more entries are the number of known samples, and the energy of their means. The `images`
    are (channel, slice, row, column), and the first taps of the `region` lie at their `corners`.
    `taps` are (image, channel, axis, value or slope, tap). The queue has channels, layers of
    blocks, and every `stride`-th row of them, one at a time.
    """
    _, depth, rows, width = images[0].shape
    strides = rows * width if depth > 1 else 0, width
    count = LINES if depth > 1 else INWARDS
    lines = scratch(result, count * _LINE)
    patches = scratch(result, 4 * _PATCH)
    work = scratch(result, (LINES + 3) * DEPTH * SIDE * 16)
    across = math.ceil(region[2] / SIDE)
    for channels, layers, bands in tiles(queue):
        channel = channels.start
        band = bands.start
        for left in range(0, region[2], TILE):
            z = DEPTH * layers.start
            y = SIDE * stride * band
            slices = min(DEPTH, region[0] - z)
            shape = min(SIDE, region[1] - y), min(TILE, region[2] - left)
            for n, image in enumerate(images):
                flat = image.reshape(-1)
                own = taps[n, channel]
                for k in range(slices):
                    row = (channel * depth + corners[n, 0] + z + k) * rows + corners[n, 1] + y
                    at = row * width + corners[n, 2] + left
                    start = n * _LINE + k * shape[0] * TILE
                    _fill_slice(flat, at, strides, shape, own, patches, lines, start)
            first = ((channel * queue.shape[1] + layers.start) * queue.shape[2] + band) * across
            for x in range(0, shape[1], 2 * SIDE):
                at = first + (left + x) // SIDE
                _two_blocks(lines, count, x, (slices, *shape), pairs, work, result, at)
