"""A field with sharp boundaries: total variation, and medians."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import explicit_kernel, indices, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.displacement.gradients import ACROSS, DOWN, ERROR, LINES, linearise
from splinewave.jit.simd import (
    Vec,
    clip,
    delayed,
    filled,
    lane_numbers,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    store_some,
    where,
)

# The step sizes of the field and of its dual variables converge up to this product.
_STEP_PRODUCT = 1 / 8
# A row's lines: those of `linearise`, in which the error becomes that at a field of 0; the inverse
# square of the gradient; and for each part of the field its value, that extrapolated, and two
# duals.
_INVERSE, _STATE = LINES, LINES + 1
_VALUE, _AHEAD, _DUAL_DOWN, _DUAL_ACROSS, _PART = range(5)
_ROW = _STATE + 2 * _PART
# The field, and its duals down and across. Each is (part, row, column). Duals without parts start
# from 0, or are not kept.
State = tuple[Array, Array, Array]


@explicit_kernel
def relax(
    queue: Queue,
    first: Array,
    warped: Array,
    before: State,
    weight: float,
    size: float,
    steps: int,
    after: State,
) -> None:
    """Steps of Chambolle and Pock's method for ``|gradient of field| + weight |linear error|``.

    The images are (1, rows, columns). Each row is a step behind the one below it, so a strip passes
    through the cache once.
    """
    _, rows, width = first.shape
    n = lanes(first)
    pitch = width + 2 * n - width % n
    held = steps + 2
    ring = scratch(first, (held + 1) * _ROW * pitch).reshape((held + 1, _ROW, pitch))
    padded = scratch(first, pitch + 4)
    for (strip,) in tiles(queue):
        top = max(strip.start - steps, 0)
        bottom = min(strip.stop + steps, rows)
        for newest in range(top, bottom + steps):
            if newest < bottom:
                linearise(first, warped, np.int64(0), newest, padded, ring[newest % held])
                _start_row(before, newest, ring[newest % held])
            for y in range(min(newest, bottom) - 1, max(newest - steps, top) - 1, -1):
                above = ring[(y - 1) % held if y > top else held]
                below = ring[min(y + 1, bottom - 1) % held]
                _step_row(above, ring[y % held], below, width, weight, size)
            done = newest - steps
            if strip.start <= done < strip.stop:
                _end_row(ring[done % held], done, after)


@helper
def _end_row(row: Array, y: int, state: State) -> None:
    width = state[0].shape[2]
    for plane, line in enumerate((_VALUE, _DUAL_DOWN, _DUAL_ACROSS)):
        for part in range(len(state[plane])):
            result = state[plane][part, y]
            at = _STATE + part * _PART + line
            for x in range(0, width, lanes(row)):
                store_some(result, x, width - x, load(row, (at, x)))


@helper
def _start_row(state: State, y: int, row: Array) -> None:
    width = state[0].shape[2]
    for x in range(0, width, lanes(row)):
        error = load(row, (ERROR, x))
        square = filled(row, 1e-9)
        for part in range(2):
            at = _STATE + part * _PART
            value = load_some(state[0][part, y], x, width - x)
            slope = load(row, (DOWN + part, x))
            error -= slope * value
            square += slope * slope
            down = across = filled(row, 0)
            if len(state[1]):
                down = load_some(state[1][part, y], x, width - x)
                across = load_some(state[2][part, y], x, width - x)
            store(row, (at + _VALUE, x), value)
            store(row, (at + _AHEAD, x), value)
            store(row, (at + _DUAL_DOWN, x), down)
            store(row, (at + _DUAL_ACROSS, x), across)
        store(row, (ERROR, x), error)
        store(row, (_INVERSE, x), 1 / square)


@inlined
def _raised_duals(
    row: Array, below: Array, at: int, x: int, sizes: tuple[float, Vec]
) -> tuple[Vec, Vec]:
    """`sizes` are those of the steps down and across."""
    here = load(row, (at + _AHEAD, x))
    down = load(below, (at + _AHEAD, x)) - here
    across = load(row, (at + _AHEAD, x + 1)) - here
    dual_down = load(row, (at + _DUAL_DOWN, x)) + down * sizes[0]
    return dual_down, load(row, (at + _DUAL_ACROSS, x)) + across * sizes[1]


@inlined
def _smoothed(
    above: Array, row: Array, at: int, x: int, earlier: Vec, size: float
) -> tuple[Vec, Vec]:
    """A part of the field after its step, and its dual across, which is `earlier` for the next."""
    down = load(row, (at + _DUAL_DOWN, x))
    across = load(row, (at + _DUAL_ACROSS, x))
    divergence = down - load(above, (at + _DUAL_DOWN, x)) + across - delayed(earlier, across)
    return load(row, (at + _VALUE, x)) + divergence * size, across


@helper
def _step_row(
    above: Array, row: Array, below: Array, width: int, weight: float, size: float
) -> None:
    """In one loop, too little would be left to do while waiting for each root."""
    dual_size = _STEP_PRODUCT / size
    for x in range(0, width, lanes(row)):
        sizes = dual_size, where(lane_numbers(row) + x < width - 1, filled(row, dual_size), 0)
        a, b = _raised_duals(row, below, _STATE, x, sizes)
        c, d = _raised_duals(row, below, _STATE + _PART, x, sizes)
        scale = 1 / sqrt(maximum(a * a + b * b + c * c + d * d, 1))
        for at, down, across in ((_STATE, a, b), (_STATE + _PART, c, d)):
            store(row, (at + _DUAL_DOWN, x), down * scale)
            store(row, (at + _DUAL_ACROSS, x), across * scale)
    last_b = last_d = filled(row, 0)
    for x in range(0, width, lanes(row)):
        u, last_b = _smoothed(above, row, _STATE, x, last_b, size)
        v, last_d = _smoothed(above, row, _STATE + _PART, x, last_d, size)
        down, across = load(row, (DOWN, x)), load(row, (ACROSS, x))
        error = (load(row, (ERROR, x)) + down * u + across * v) * load(row, (_INVERSE, x))
        error = clip(error, -weight * size, weight * size)
        for at, value in ((_STATE, u - error * down), (_STATE + _PART, v - error * across)):
            store(row, (at + _AHEAD, x), value + value - load(row, (at + _VALUE, x)))
            store(row, (at + _VALUE, x), value)


@inlined
def _median(a: Vec, b: Vec, c: Vec, d: Vec, e: Vec) -> Vec:
    low = maximum(minimum(a, b), minimum(c, d))
    high = minimum(maximum(a, b), maximum(c, d))
    return maximum(minimum(low, high), minimum(maximum(low, high), e))


@inlined
def _row(plane: Array, y: int, x: int) -> Vec:
    return load_some(plane[min(max(y, 0), len(plane) - 1)], x, plane.shape[1] - x)


@explicit_kernel
def median(queue: Queue, planes: Array, result: Array) -> None:
    """Of five samples down, and then of five across. The borders repeat."""
    _, rows, width = planes.shape
    n = lanes(planes)
    line = scratch(planes, width + n + 4)
    for number in indices(queue):
        plane = planes[number // rows]
        y = number % rows
        for x in range(0, width, n):
            store(
                line,
                2 + x,
                _median(
                    _row(plane, y - 2, x),
                    _row(plane, y - 1, x),
                    _row(plane, y, x),
                    _row(plane, y + 1, x),
                    _row(plane, y + 2, x),
                ),
            )
        line[0] = line[1] = line[2]
        line[width + 2] = line[width + 3] = line[width + 1]
        for x in range(0, width, n):
            middle = _median(
                load(line, x),
                load(line, x + 1),
                load(line, x + 2),
                load(line, x + 3),
                load(line, x + 4),
            )
            store_some(result[number // rows, y], x, width - x, middle)
