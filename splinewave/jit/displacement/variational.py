"""A field with sharp boundaries: total variation, medians, and vectors taken from neighbours."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.displacement.gradients import ACROSS, DOWN, ERROR, LINES, linearise
from splinewave.jit.simd import (
    Vec,
    absolute,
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

# The steps of the field and of its dual variables. Their product may be 1/8 at most.
_STEP, _DUAL_STEP = 0.25, 0.5
# A row's lines: those of `linearise`, in which the error becomes that at a field of 0; the inverse
# square of the gradient; and for each part of the field its value, that extrapolated, and two
# duals.
_INVERSE, _STATE = LINES, LINES + 1
_VALUE, _AHEAD, _DUAL_DOWN, _DUAL_ACROSS, _PART = range(5)
_ROW = _STATE + 2 * _PART
# The field, and its duals down and across. Each is (part, row, column).
State = tuple[Array, Array, Array]


@kernel
def relax(
    queue: Queue,
    first: Array,
    warped: Array,
    before: State,
    weight: float,
    steps: int,
    after: State,
) -> None:
    """Steps of Chambolle and Pock's method for ``|gradient of field| + weight |linear error|``.

    The images are (1, rows, columns). Each row is a step behind the one below it, so a strip passes
    through the cache once.
    """
    (_, rows, width), n = first.shape, lanes(first)
    pitch, held = width + 2 * n - width % n, steps + 2
    ring = scratch(first, (held + 1) * _ROW * pitch).reshape((held + 1, _ROW, pitch))
    padded = scratch(first, pitch + 4)
    for (strip,) in tiles(queue):
        top, bottom = max(strip.start - steps, 0), min(strip.stop + steps, rows)
        for newest in range(top, bottom + steps):
            if newest < bottom:
                linearise(first, warped, np.int64(0), newest, padded, ring[newest % held])
                _start_row(before, newest, ring[newest % held])
            for y in range(min(newest, bottom) - 1, max(newest - steps, top) - 1, -1):
                above = ring[(y - 1) % held if y > top else held]
                _step_row(above, ring[y % held], ring[min(y + 1, bottom - 1) % held], width, weight)
            done = newest - steps
            if strip.start <= done < strip.stop:
                for part in range(2):
                    for plane, line in enumerate((_VALUE, _DUAL_DOWN, _DUAL_ACROSS)):
                        for x in range(0, width, n):
                            store_some(
                                after[plane][part, done],
                                x,
                                width - x,
                                load(ring, (done % held, _STATE + part * _PART + line, x)),
                            )


@helper
def _start_row(state: State, y: int, row: Array) -> None:
    width = state[0].shape[2]
    for x in range(0, width, lanes(row)):
        error, square = load(row, (ERROR, x)), filled(row, 1e-9)
        for part in range(2):
            at, value, slope = (
                _STATE + part * _PART,
                load_some(state[0][part, y], x, width - x),
                load(row, (DOWN + part, x)),
            )
            error, square = error - slope * value, square + slope * slope
            store(row, (at + _VALUE, x), value)
            store(row, (at + _AHEAD, x), value)
            store(row, (at + _DUAL_DOWN, x), load_some(state[1][part, y], x, width - x))
            store(row, (at + _DUAL_ACROSS, x), load_some(state[2][part, y], x, width - x))
        store(row, (ERROR, x), error)
        store(row, (_INVERSE, x), 1 / square)


@inlined
def _raised_duals(row: Array, below: Array, at: int, x: int, inner: Vec) -> tuple[Vec, Vec]:
    here = load(row, (at + _AHEAD, x))
    down, across = load(below, (at + _AHEAD, x)) - here, load(row, (at + _AHEAD, x + 1)) - here
    return load(row, (at + _DUAL_DOWN, x)) + down * _DUAL_STEP, load(
        row, (at + _DUAL_ACROSS, x)
    ) + where(inner, across, 0) * _DUAL_STEP


@inlined
def _smoothed(above: Array, row: Array, at: int, x: int, earlier: Vec) -> tuple[Vec, Vec]:
    """A part of the field after its step, and its dual across, which is `earlier` for the next."""
    down, across = load(row, (at + _DUAL_DOWN, x)), load(row, (at + _DUAL_ACROSS, x))
    divergence = down - load(above, (at + _DUAL_DOWN, x)) + across - delayed(earlier, across)
    return load(row, (at + _VALUE, x)) + divergence * _STEP, across


@helper
def _step_row(above: Array, row: Array, below: Array, width: int, weight: float) -> None:
    """In one loop, too little would be left to do while waiting for each root."""
    for x in range(0, width, lanes(row)):
        inner = lane_numbers(row) + x < width - 1
        a, b = _raised_duals(row, below, _STATE, x, inner)
        c, d = _raised_duals(row, below, _STATE + _PART, x, inner)
        scale = 1 / sqrt(maximum(a * a + b * b + c * c + d * d, 1))
        for at, down, across in ((_STATE, a, b), (_STATE + _PART, c, d)):
            store(row, (at + _DUAL_DOWN, x), down * scale)
            store(row, (at + _DUAL_ACROSS, x), across * scale)
    last_b = last_d = filled(row, 0)
    for x in range(0, width, lanes(row)):
        u, last_b = _smoothed(above, row, _STATE, x, last_b)
        v, last_d = _smoothed(above, row, _STATE + _PART, x, last_d)
        down, across = load(row, (DOWN, x)), load(row, (ACROSS, x))
        error = (load(row, (ERROR, x)) + down * u + across * v) * load(row, (_INVERSE, x))
        error = clip(error, -weight * _STEP, weight * _STEP)
        for at, value in ((_STATE, u - error * down), (_STATE + _PART, v - error * across)):
            store(row, (at + _AHEAD, x), value + value - load(row, (at + _VALUE, x)))
            store(row, (at + _VALUE, x), value)


@inlined
def _median(a: Vec, b: Vec, c: Vec, d: Vec, e: Vec) -> Vec:
    low, high = maximum(minimum(a, b), minimum(c, d)), minimum(maximum(a, b), maximum(c, d))
    return maximum(minimum(low, high), minimum(maximum(low, high), e))


@inlined
def _row(plane: Array, y: int, x: int) -> Vec:
    return load_some(plane[min(max(y, 0), len(plane) - 1)], x, plane.shape[1] - x)


@kernel
def median(queue: Queue, planes: Array, result: Array) -> None:
    """Of five samples down, and then of five across. The borders repeat."""
    (_, rows, width), n = planes.shape, lanes(planes)
    line = scratch(planes, width + n + 4)
    for number in indices(queue):
        plane, y = planes[number // rows], number % rows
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


@kernel
def mismatch(queue: Queue, first: Array, worst: float, unseen: float, warped: Array) -> None:
    """Turn a flat `warped` image into its distance from the first, up to `worst`."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(first)):
            error = absolute(
                load_some(warped, at, run.stop - at) - load_some(first, at, run.stop - at)
            )
            store_some(
                warped, at, run.stop - at, where(error == error, minimum(error, worst), unseen)
            )


@kernel
def adopt(queue: Queue, offered: Array, costs: Array, field: Array, least: Array) -> None:
    """Take the `offered` vectors, as (part, pixel), where their costs are below the `least`."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(costs)):
            left = run.stop - at
            cost, best = load_some(costs, at, left), load_some(least, at, left)
            store_some(least, at, left, minimum(cost, best))
            for part in range(2):
                chosen = where(
                    cost < best,
                    load_some(offered[part], at, left),
                    load_some(field[part], at, left),
                )
                store_some(field[part], at, left, chosen)
