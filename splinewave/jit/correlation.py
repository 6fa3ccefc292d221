"""Correlate along one axis with even or odd taps, in the arithmetic of `scipy.ndimage`.

SciPy sums in float64 from the outermost pair of taps inwards, and truncates integers. A flat
field of 100 can then give 99, so only the same roundings in the same order give its results.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.launch import is_stopped, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import Vec, item_size, lanes, load, rounded_product, scratch, store

# Sums are made and written this many at a time, while they are in the first-level cache.
_RUN = 2048


@kernel
def correlate_axis(
    queue: Queue,
    source: Array,
    shape: tuple[int, int, int],
    taps: Array,
    is_odd: bool,
    mode: int,
    cval: float,
    target: Array,
) -> None:
    """Both arrays are flat, of `shape` (outer, axis, inner), and may be the same.

    The `taps` end with the central one. A tile spans the axis, and some of the other two.
    """
    _, length, inner = shape
    radius, widest = len(taps) - 1, min(queue.tile[1], inner)
    lines = scratch(taps, (length + 2 * radius) * widest + 4 * lanes(taps))
    sums = scratch(taps, max(_RUN, widest) + 4 * lanes(taps))
    for items, columns in tiles(queue):
        width = columns.stop - columns.start
        step = max(_RUN // width, 1)
        for item in items:
            first = item * length * inner + columns.start
            _copy(source, first, inner, lines, radius * width, width, length, width)
            _extend(lines, length, radius, width, mode, cval)
            for row in range(0, length, step):
                rows = min(step, length - row)
                _sum(lines, (radius + row) * width, width, taps, is_odd, sums, rows * width)
                _copy(sums, np.int64(0), width, target, first + row * inner, inner, rows, width)
                if row and length * radius > 1e6 and is_stopped(queue):
                    return


@inlined
def _copy(
    source: Array, start: int, step: int, target: Array, to: int, pitch: int, rows: int, width: int
) -> None:
    if step == pitch:
        rows, width = 1, rows * width
    for row in range(rows):
        _convert(source[start + row * step :], target[to + row * pitch :], width)


@helper
def _convert(source: Array, target: Array, count: int) -> None:
    """Integers are truncated, and wrap around."""
    is_float, size = target.dtype.type(0.5) != 0, item_size(target)
    for x in range(count):
        value = np.float64(source[x])
        if is_float:
            target[x] = value
        elif size <= 2:
            target[x] = np.int32(value)
        else:
            target[x] = np.int64(value if value < 2.0**63 else value - 2.0**64)


@inlined
def _extend(lines: Array, length: int, radius: int, width: int, mode: int, cval: float) -> None:
    for number in range(2 * radius):
        row = number if number < radius else number + length
        inside = source_index(row - radius, length, mode)
        for x in range(width):
            value = cval if inside < 0 else lines[np.uintp((inside + radius) * width + x)]
            lines[np.uintp(row * width + x)] = value


@helper
def _sum(
    lines: Array, first: int, step: int, taps: Array, is_odd: bool, sums: Array, count: int
) -> None:
    n, radius = lanes(taps), len(taps) - 1
    for x in range(0, count, 4 * n):
        at, weight = first + x, taps[radius]
        a = rounded_product(load(lines, at), weight)
        b = rounded_product(load(lines, at + n), weight)
        c = rounded_product(load(lines, at + 2 * n), weight)
        d = rounded_product(load(lines, at + 3 * n), weight)
        for tap in range(radius):
            offset, weight = (radius - tap) * step, taps[np.uintp(tap)]
            a += _pair(lines, at, offset, is_odd, weight)
            b += _pair(lines, at + n, offset, is_odd, weight)
            c += _pair(lines, at + 2 * n, offset, is_odd, weight)
            d += _pair(lines, at + 3 * n, offset, is_odd, weight)
        store(sums, x, a)
        store(sums, x + n, b)
        store(sums, x + 2 * n, c)
        store(sums, x + 3 * n, d)


@inlined
def _pair(lines: Array, at: int, offset: int, is_odd: bool, weight: float) -> Vec:
    before, after = load(lines, at - offset), load(lines, at + offset)
    return rounded_product(before + after * (-1.0 if is_odd else 1.0), weight)
