"""Absolute differences summed over a window, for a tile of `STRIP` rows by `SIDE` columns.

Running sums go down the columns, the tile is transposed, and running sums go along the rows. Those
are kept in a ring (column, disparity, row), and a window's cost is the difference of two entries.
The sums wrap round in int16, which leaves their differences right: a window's column is at most
65535, and is divided by enough that the whole window is at most 32767.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import Vec, absolute, convert, load, opaque, store, transpose
from splinewave.jit.stereo.layout import SIDE, STRIP, Level, words


@inlined
def _sum_down(
    planes: Array, level: Level, channels: int, column: int, d: int, rows: int, sums: Array
) -> None:
    left, right, total = level.left + column, level.right + column - d, words(0)
    at = np.int64(0)
    store(sums, 0, total)
    for row in range(rows):
        for _ in range(channels):
            total += absolute(load(planes, left + at, SIDE) - load(planes, right + at, SIDE))
            at = opaque(at + level.pitch)
        store(sums, (row + 1) * SIDE, total)


@inlined
def sum_block(
    planes: Array, level: Level, window: int, shift: int, x: int, d: int, sums: Array, ring: Array
) -> None:
    """Extend the ring by the columns that enter the windows of pixels x to x + `SIDE` - 1."""
    column, rows = x + window // 2, STRIP + window - 1
    # A constant count unrolls the loop over channels.
    if level.channels == 1:
        _sum_down(planes, level, 1, column, d, rows, sums[STRIP * SIDE :])
    elif level.channels == 3:
        _sum_down(planes, level, 3, column, d, rows, sums[STRIP * SIDE :])
    else:
        _sum_down(planes, level, level.channels, column, d, rows, sums[STRIP * SIDE :])
    for half in range(STRIP // SIDE):
        for row in range(SIDE):
            top = (STRIP + half * SIDE + row) * SIDE
            inside = load(sums, top + window * SIDE, SIDE) - load(sums, top, SIDE)
            store(
                sums, row * STRIP + half * SIDE, convert(convert(inside, np.uint16) >> shift, sums)
            )
        transpose(sums, half * SIDE, STRIP, SIDE)
    wrap, at = len(ring) - 1, (d - level.low) * STRIP
    total = load(ring, ((x - 1) & wrap, at), STRIP)
    for step in range(SIDE):
        total += load(sums, step * STRIP, STRIP)
        store(ring, ((x & wrap) + step, at), total)


@inlined
def cost(ring: Array, window: int, x: int, state: int) -> Vec:
    """The int16 costs of a column at the disparity `state` above the level's lowest."""
    wrap, at = len(ring) - 1, state * STRIP
    return load(ring, (x & wrap, at), STRIP) - load(ring, ((x - window) & wrap, at), STRIP)


@helper
def set_penalties(
    planes: Array, level: Level, window: int, weight: float, most: int, out: Array
) -> None:
    """Each row's price of a unit step: `weight` times its window's differences of neighbours.

    `out` needs an entry for each row that the strip's windows touch.
    """
    for row in range(STRIP + window - 1):
        total = np.int32(0)
        for channel in range(level.channels):
            line = planes[level.left + (row * level.channels + channel) * level.pitch :]
            for x in range(level.width - 1):
                step = np.int16(line[np.uintp(x) + np.uintp(1)] - line[np.uintp(x)])
                total = np.int32(total + abs(step))
        out[row] = total
    inside = 0
    for row in range(window - 1):
        inside += out[row]
    for row in range(STRIP):
        inside += out[row + window - 1]
        price = min(weight * inside / level.width, most)
        inside -= out[row]
        out[row] = np.int32(price)
