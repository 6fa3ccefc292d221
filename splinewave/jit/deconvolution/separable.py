"""Periodic correlation along the axes of a flat (depth, rows, width), with odd numbers of taps."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import WIDEST, filled, lanes, load, load_some, scratch, store, store_some


@inlined
def _weighted_sum(
    source: Array, starts: Array, taps: Array, count: int, out: Array, first: int
) -> None:
    """Add up runs of `count` samples, one from each of the `starts`, into `out` from `first` on."""
    n = lanes(source)
    at = 0
    # Four independent sums hide the latency of the additions.
    while at + 4 * n <= count:
        a = b = c = d = filled(source, 0)
        for k in range(len(taps)):
            start = starts[k] + at
            tap = taps[k]
            a = a + load(source, start) * tap
            b = b + load(source, start + n) * tap
            c = c + load(source, start + 2 * n) * tap
            d = d + load(source, start + 3 * n) * tap
        store(out, first + at, a)
        store(out, first + at + n, b)
        store(out, first + at + 2 * n, c)
        store(out, first + at + 3 * n, d)
        at += 4 * n
    while at < count:
        a = filled(source, 0)
        for k in range(len(taps)):
            a = a + load_some(source, starts[k] + at, count - at) * taps[k]
        store_some(out, first + at, count - at, a)
        at += n


@kernel
def across_planes(queue: Queue, values: Array, taps: Array, out: Array) -> None:
    """Tiles are runs of a plane's samples, through the whole depth."""
    (size,) = queue.shape
    reach = len(taps) // 2
    depth = len(values) // size
    starts = np.empty(len(taps), np.int64)
    for (run,) in tiles(queue):
        for z in range(depth):
            for k in range(len(taps)):
                starts[k] = (z + k - reach) % depth * size + run.start
            _weighted_sum(values, starts, taps, len(run), out, z * size + run.start)


@kernel
def within_planes(
    queue: Queue, values: Array, rows: int, width: int, down: Array, along: Array, out: Array
) -> None:
    """With the taps `down` the columns and `along` the rows. Tiles are of rows."""
    above, reach = len(down) // 2, len(along) // 2
    # The row starts on a whole vector.
    origin = (reach + WIDEST - 1) // WIDEST * WIDEST
    line = scratch(values, origin + width + reach)
    starts = np.empty(len(down), np.int64)
    shifts = np.empty(len(along), np.int64)
    for k in range(len(along)):
        shifts[k] = origin - reach + k
    for (strip,) in tiles(queue):
        for row in strip:
            y = row % rows
            for k in range(len(down)):
                other = y + k - above
                starts[k] = (row - y + (other if 0 <= other < rows else other % rows)) * width
            _weighted_sum(values, starts, down, width, line, origin)
            for k in range(reach):
                line[origin - 1 - k] = line[origin - 1 - k + width]
                line[origin + width + k] = line[origin + k]
            _weighted_sum(line, shifts, along, width, out, row * width)
