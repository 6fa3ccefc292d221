"""Short separable filters, with or without decimation."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import deal, filled, lanes, load, load_some, scratch, store, store_some
from splinewave.jit.simd.scalars import ceil_div

# Every filter has this many taps, from one sample before to two after.
TAPS = 4


@kernel
def smooth(
    queue: Queue,
    source: Array,
    shape: tuple[int, int],
    pitch: int,
    taps: Array,
    step: int,
    result: Array,
    result_pitch: int,
) -> None:
    """Filter flat planes along both axes, repeating the borders, and take a `step` of 1 or 2."""
    rows, width = shape
    n = lanes(source)
    result_rows, result_width = ceil_div(rows, step), ceil_div(width, step)
    line = scratch(source, width + 4 * n)
    for number in indices(queue):
        plane = number // result_rows
        first = step * (number % result_rows) - 1
        for at in range(0, width, n):
            value = filled(source, 0)
            for tap in range(TAPS):
                row = plane * rows + min(max(first + tap, 0), rows - 1)
                value = value + load_some(source, row * pitch + at, width - at) * taps[tap]
            store(line, n + at, value)
        line[n - 1] = line[n]
        line[n + width] = line[n + width + 1] = line[n + width - 1]
        for at in range(0, result_width, n):
            value = filled(source, 0)
            start = n + step * at - 1
            for tap in range(TAPS):
                run = load(line, start + tap)
                if step == 2:
                    run = deal(run, load(line, start + tap + n))[0]
                value = value + run * taps[tap]
            store_some(result, number * result_pitch + at, result_width - at, value)


Triple = tuple[int, int, int]


@helper
def _extend(line: Array, width: int, origin: int, count: int, mode: int, extended: Array) -> None:
    """Copy `count` samples from `origin` on. The `line` has `cval` after its `width`."""
    begin = min(max(-origin, 0), count)
    end = max(min(width - origin, count), 0)
    for at in range(begin, end, lanes(line)):
        store(extended, at, load(line, origin + at))
    for outside in (range(begin), range(max(begin, end), count)):
        for at in outside:
            column = source_index(origin + at, width, mode)
            extended[at] = line[width if column < 0 else column]


@kernel
def correlate(
    queue: Queue,
    source: Array,
    taps: Array,
    counts: Triple,
    origins: Triple,
    steps: Triple,
    modes: Triple,
    cval: float,
    result: Array,
) -> None:
    """Along each axis, ``result[i]`` sums ``taps[axis, k] * source[origin + step * i + k]``.

    Both are (plane, slice, row, column). An axis has `counts` taps, which sum to 1, and a step of
    1 or 2. The queue holds the result's rows.
    """
    _, depth, rows, width = source.shape
    _, result_depth, result_rows, result_width = result.shape
    n = lanes(source)
    flat = source.reshape(-1)
    out = result.reshape(-1)
    needed = steps[2] * (result_width - 1) + counts[2]
    line = scratch(source, width + 2 * n)
    extended = scratch(source, needed + 3 * n)
    starts = np.empty(taps.size**2, np.int64)
    weights = scratch(source, taps.size**2)
    for number in indices(queue):
        layer, row = divmod(number, result_rows)
        plane, z = divmod(layer, result_depth)
        used, outside = 0, 0.0
        for i in range(counts[0]):
            source_z = source_index(origins[0] + steps[0] * z + i, depth, modes[0])
            for j in range(counts[1]):
                source_y = source_index(origins[1] + steps[1] * row + j, rows, modes[1])
                if min(source_z, source_y) < 0:
                    outside += cval * taps[0, i] * taps[1, j]
                else:
                    starts[used] = ((plane * depth + source_z) * rows + source_y) * width
                    weights[used] = taps[0, i] * taps[1, j]
                    used += 1
        for at in range(0, width, n):
            value = filled(source, outside)
            for k in range(used):
                value += load_some(flat, starts[k] + at, width - at) * weights[np.uintp(k)]
            store(line, at, value)
        line[width] = cval
        _extend(line, width, origins[2], needed, modes[2], extended)
        for at in range(0, result_width, n):
            value = filled(source, 0)
            for k in range(counts[2]):
                run = load(extended, steps[2] * at + k)
                if steps[2] == 2:
                    run = deal(run, load(extended, 2 * at + k + n))[0]
                value += run * taps[2, np.uintp(k)]
            store_some(out, number * result_width + at, result_width - at, value)
