"""Measure and remove what is left of the vertical offset between two views."""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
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
from splinewave.jit.stereo.layout import SIDE
from splinewave.jit.stereo.planes import MARGIN, TOP, repeat_ends

# A patch has so many rows of `SIDE` pixels. Offsets are rounded to this part of a pixel.
ROWS, PARTS = 8, 16


@kernel
def compare_patches(
    queue: Queue, level: Array, whole: Array, width: int, corners: Array, result: Array
) -> None:
    """For each patch, the sums of the products of (1, across, down, error), as (patch, 4, 4).

    The gradients are four times the views' mean. The sums stay 0 unless each row of the patch has
    about one disparity, which the other view confirms.
    """
    values = np.empty((4, ROWS * SIDE))
    for number in indices(queue):
        top, left = corners[number, 0], corners[number, 1]
        for row in range(ROWS):
            y, middle = top + row, whole[0, top + row, left + SIDE // 2]
            mine, theirs = MARGIN + left, MARGIN + left - middle
            if (
                not 0 <= left - middle <= width - SIDE
                or abs(whole[1, y, left - middle + SIDE // 2] + middle) > 1
            ):
                break
            if any_lane(absolute(load(whole, (0, y, left), SIDE) - middle) > 1):
                break
            across = down = splat(0, SIDE)
            for view, x in enumerate((mine, theirs)):
                across += convert(
                    load(level, (view, y, 0, x + 1), SIDE) - load(level, (view, y, 0, x - 1), SIDE),
                    values,
                )
                down += convert(
                    load(level, (view, y + 1, 0, x), SIDE) - load(level, (view, y - 1, 0, x), SIDE),
                    values,
                )
            error = load(level, (1, y, 0, theirs), SIDE) - load(level, (0, y, 0, mine), SIDE)
            store(values, (0, row * SIDE), splat(1, SIDE))
            store(values, (1, row * SIDE), across)
            store(values, (2, row * SIDE), down)
            store(values, (3, row * SIDE), convert(error, values))
        else:
            for i in range(4):
                for j in range(i + 1):
                    sums = splat(0, SIDE)
                    for at in range(0, ROWS * SIDE, SIDE):
                        sums += load(values, (i, at), SIDE) * load(values, (j, at), SIDE)
                    result[number, i, j] = result[number, j, i] = total(sums)


@kernel
def shift_rows(queue: Queue, source: Array, offsets: Array, width: int, level: Array) -> None:
    """Fill a view's brightness with that at (row, block) `offsets` below, in `PARTS` of a pixel.

    The interpolation is Catmull and Rom's, in whole numbers that add up to ``2 * PARTS**3``.
    """
    last, n, bits = len(source) - 1, PARTS, int(math.log2(2 * PARTS**3))
    for y in indices(queue):
        for block in range(offsets.shape[1]):
            first, t = y + offsets[y, block] // n - 1, offsets[y, block] % n
            u, x = n - t, MARGIN + SIDE * block
            taps = (
                -t * u * u,
                u * (2 * n * n + 2 * n * t - 3 * t * t),
                t * (2 * n * n + 2 * n * u - 3 * u * u),
                -t * t * u,
            )
            sums = filled(np.int32, n**3, SIDE)
            for k in range(4):
                sums += (
                    convert(load(source, (min(max(first + k, 0), last), x), SIDE), np.int32)
                    * taps[k]
                )
            store(level, (y, 0, x), convert(minimum(maximum(sums >> bits, 0), TOP), np.int16))
        repeat_ends(level[y, 0], width)
