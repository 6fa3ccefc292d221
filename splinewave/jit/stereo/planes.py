"""The views' image pyramids in int16, and the removal of the vertical offset between them.

A level is (row, plane, column). Plane 0 is the brightness, and colours follow if there are any.
Each row repeats its ends for `MARGIN` columns, and further on the right to whole blocks.
"""

import math
from typing import Any

import numpy as np

from splinewave._core.constants.stereo import PATCH_COLUMNS, PATCH_ROWS
from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    absolute,
    any_lane,
    convert,
    filled,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)

# The side of a square block, which is the same for every dtype and processor.
SIDE = 16
MARGIN = SIDE
# Values lie in 0..TOP, so that differences cannot overflow.
TOP = 32000
# An index of this type needs no check for negative values.
unsigned: Any = np.uintp


@inlined
def words(value: object) -> Vec:
    """A row of a block, in int16."""
    return filled(np.int16, value, SIDE)


@inlined
def repeat_ends(line: Array, width: int) -> None:
    for x in range(MARGIN):
        line[x] = line[MARGIN]
    for x in range(MARGIN + width, len(line)):
        line[unsigned(x)] = line[MARGIN + width - 1]


@inlined
def _quantised(value: np.floating, low: float, scale: float) -> np.int16:
    clipped = min(max((value - low) * scale, np.float32(0)), np.float32(TOP))
    return np.int16(np.int32(clipped))


@kernel
def quantise(
    queue: Queue, image: Array, channels: int, low: float, scale: float, level: Array
) -> None:
    """Make the finest level from rows of interleaved channels."""
    width = image.shape[1] // channels
    for y in indices(queue):
        row = image[y]
        grey = level[y, 0, MARGIN:]
        if channels == 3:
            red = level[y, 1, MARGIN:]
            green = level[y, 2, MARGIN:]
            blue = level[y, 3, MARGIN:]
            for x in range(width):
                at = unsigned(3 * x)
                red[x] = _quantised(row[at], low, scale)
                green[x] = _quantised(row[at + unsigned(1)], low, scale)
                blue[x] = _quantised(row[at + unsigned(2)], low, scale)
            for x in range(width):
                grey[x] = np.uint32(np.int32(red[x]) + green[x] + blue[x]) // np.uint32(3)
        elif channels == 1:
            for x in range(width):
                grey[x] = _quantised(row[x], low, scale)
        else:
            for x in range(width):
                total = 0
                for channel in range(channels):
                    value = _quantised(row[x * channels + channel], low, scale)
                    level[y, 1 + channel, MARGIN + x] = value
                    total += value
                grey[x] = total // channels
        for plane in range(level.shape[1]):
            repeat_ends(level[y, plane], width)


@kernel
def halve(queue: Queue, fine: Array, width: int, level: Array) -> None:
    """Make a level of `width` with the taps (1, 3, 3, 1) along each axis."""
    last = len(fine) - 1
    sums = np.empty(2 * width + 2, np.int32)
    for y in indices(queue):
        middle = 2 * y
        for plane in range(level.shape[1]):
            a = fine[max(middle - 1, 0), plane, MARGIN - 1 :]
            b = fine[middle, plane, MARGIN - 1 :]
            c = fine[min(middle + 1, last), plane, MARGIN - 1 :]
            d = fine[min(middle + 2, last), plane, MARGIN - 1 :]
            for x in range(len(sums)):
                sums[x] = a[x] + d[x] + 3 * (b[x] + c[x])
            line = level[y, plane, MARGIN:]
            for x in range(width):
                ends = sums[unsigned(2 * x)] + sums[unsigned(2 * x + 3)]
                between = sums[unsigned(2 * x + 1)] + sums[unsigned(2 * x + 2)]
                line[x] = np.int32(ends + 3 * between) >> 6
            repeat_ends(level[y, plane], width)


# Vertical offsets are rounded to this part of a pixel.
OFFSET_PARTS = 16


@kernel
def compare_patches(
    queue: Queue, level: Array, whole: Array, width: int, corners: Array, result: Array
) -> None:
    """For each patch, the sums of the products of (1, across, down, error), as (patch, 4, 4).

    The gradients are four times the views' mean. The sums stay 0 unless each row of the patch has
    about one disparity, which the other view confirms.
    """
    values = np.empty((4, PATCH_ROWS * PATCH_COLUMNS))
    for number in indices(queue):
        top, left = corners[number, 0], corners[number, 1]
        for row in range(PATCH_ROWS):
            y = top + row
            middle = whole[0, y, left + PATCH_COLUMNS // 2]
            there = left - middle
            if (
                not 0 <= there <= width - PATCH_COLUMNS
                or abs(whole[1, y, there + PATCH_COLUMNS // 2] + middle) > 1
            ):
                break
            if any_lane(absolute(load(whole, (0, y, left), PATCH_COLUMNS) - middle) > 1):
                break
            mine, theirs = MARGIN + left, MARGIN + there
            across = down = splat(0, PATCH_COLUMNS)
            for view, x in enumerate((mine, theirs)):
                step = load(level, (view, y, 0, x + 1), PATCH_COLUMNS) - load(
                    level, (view, y, 0, x - 1), PATCH_COLUMNS
                )
                across += convert(step, values)
                step = load(level, (view, y + 1, 0, x), PATCH_COLUMNS) - load(
                    level, (view, y - 1, 0, x), PATCH_COLUMNS
                )
                down += convert(step, values)
            error = load(level, (1, y, 0, theirs), PATCH_COLUMNS) - load(
                level, (0, y, 0, mine), PATCH_COLUMNS
            )
            store(values, (0, row * PATCH_COLUMNS), splat(1, PATCH_COLUMNS))
            store(values, (1, row * PATCH_COLUMNS), across)
            store(values, (2, row * PATCH_COLUMNS), down)
            store(values, (3, row * PATCH_COLUMNS), convert(error, values))
        else:
            for i in range(4):
                for j in range(i + 1):
                    sums = splat(0, PATCH_COLUMNS)
                    for at in range(0, PATCH_ROWS * PATCH_COLUMNS, PATCH_COLUMNS):
                        sums += load(values, (i, at), PATCH_COLUMNS) * load(
                            values, (j, at), PATCH_COLUMNS
                        )
                    result[number, i, j] = result[number, j, i] = total(sums)


@kernel
def shift_rows(queue: Queue, source: Array, offsets: Array, width: int, level: Array) -> None:
    """Fill a view's brightness with that at (row, block) `offsets` below, in parts of a pixel.

    The interpolation is Catmull and Rom's, in whole numbers that add up to ``2 * OFFSET_PARTS**3``.
    """
    last = len(source) - 1
    n = OFFSET_PARTS
    bits = int(math.log2(2 * OFFSET_PARTS**3))
    for y in indices(queue):
        for block in range(offsets.shape[1]):
            first = y + offsets[y, block] // n - 1
            t = offsets[y, block] % n
            u = n - t
            x = MARGIN + SIDE * block
            taps = (
                -t * u * u,
                u * (2 * n * n + 2 * n * t - 3 * t * t),
                t * (2 * n * n + 2 * n * u - 3 * u * u),
                -t * t * u,
            )
            sums = filled(np.int32, n**3, SIDE)
            for k in range(4):
                row = min(max(first + k, 0), last)
                sums += convert(load(source, (row, x), SIDE), np.int32) * taps[k]
            store(level, (y, 0, x), convert(minimum(maximum(sums >> bits, 0), TOP), np.int16))
        repeat_ends(level[y, 0], width)
