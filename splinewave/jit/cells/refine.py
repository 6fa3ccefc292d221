"""Fit and measure candidates, in groups that each share one table.

Circles take the published refinement: they climb the round detector's response, one in each lane.
"""

import math

import numpy as np

from splinewave._core.constants.cells import DIFFERENCE, GROWTH, SECTIONS, STRIDE
from splinewave.jit.cells.candidates import (
    AXIAL,
    DETECTOR_BOUND,
    DIAGONAL,
    FIELDS,
    FIT_CIRCLE,
    FIT_ELLIPSE,
    FIT_NOTHING,
    RADIUS,
    REACH,
    RESPONSE,
    SKEW,
    STRETCH,
    X,
    Y,
)
from splinewave.jit.cells.detector import MARGIN, Table, fill_table, response, table_size
from splinewave.jit.cells.outline import SAMPLES, Patch, find_neck, fit_ellipse, measure_rim, smooth
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, Floats, Integers
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.elliptical.zp_evaluation import PAIRS
from splinewave.jit.simd import (
    LANES,
    Vec,
    absolute,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

_GOLDEN = (math.sqrt(5) - 1) / 2


@inlined
def _newton(before: Vec, here: Vec, after: Vec) -> Vec:
    """The step to the top of a parabola, in radii. Where it is too flat, a step uphill."""
    bend = maximum(2.0 * here - before - after, 0.5 * DIFFERENCE**2 * absolute(here) + 1e-300)
    return minimum(maximum(0.5 * DIFFERENCE * (after - before) / bend, -STRIDE), STRIDE)


@helper
def fit_circles(
    table: Table, cells: Floats, sign: float, least: float, most: float, last: tuple[float, float]
) -> None:
    """Refine the centres and radii of a vector of candidates, inside the image's `last` pixel."""
    seed_y, seed_x, seed = load(cells, (Y, 0)), load(cells, (X, 0)), load(cells, (RADIUS, 0))
    y = seed_y
    x = seed_x
    radius = seed
    zero = splat(0.0)
    for sections in SECTIONS:
        for _ in range(2):
            probe = DIFFERENCE * radius
            here = sign * response(table, y, x, radius, zero, zero)
            above = sign * response(table, y - probe, x, radius, zero, zero)
            below = sign * response(table, y + probe, x, radius, zero, zero)
            left = sign * response(table, y, x - probe, radius, zero, zero)
            right = sign * response(table, y, x + probe, radius, zero, zero)
            y = maximum(y + radius * _newton(above, here, below), maximum(seed_y - seed, 0.0))
            x = maximum(x + radius * _newton(left, here, right), maximum(seed_x - seed, 0.0))
            y = minimum(y, minimum(seed_y + seed, last[0]))
            x = minimum(x, minimum(seed_x + seed, last[1]))

        # Golden sections. The bracket runs from `near` to `far` in either direction, and the
        # best radius so far lies on the side of `near`.
        near = maximum(seed * (1 / GROWTH), least)
        far = minimum(seed * GROWTH, most)
        radius = far + _GOLDEN * (near - far)
        best = sign * response(table, y, x, radius, zero, zero)
        for _ in range(sections):
            trial = near + _GOLDEN * (far - near)
            value = sign * response(table, y, x, trial, zero, zero)
            better = value > best
            near, far = where(better, radius, trial), where(better, far, near)
            radius = where(better, trial, radius)
            best = maximum(value, best)
    store(cells, (Y, 0), y)
    store(cells, (X, 0), x)
    store(cells, (RADIUS, 0), radius)


@helper
def _bounds(cells: Floats, begin: int, end: int) -> tuple[int, int, int, int]:
    """The top, left, bottom and right of what these candidates can reach."""
    top = left = math.inf
    bottom = right = -math.inf
    for i in range(begin, end):
        y = cells[Y, i]
        x = cells[X, i]
        reach = cells[REACH, i]
        top, bottom = min(top, y - reach), max(bottom, y + reach)
        left, right = min(left, x - reach), max(right, x + reach)
    return math.floor(top), math.floor(left), math.ceil(bottom) + 1, math.ceil(right) + 1


@helper
def _in_lanes(cells: Floats, begin: int, end: int, lanes: Floats, back: bool) -> None:
    """Copy a vector of candidates to `lanes`, where the last fills any gap, or copy them `back`."""
    for row in range(FIELDS):
        for n in range(LANES):
            if not back:
                lanes[row, n] = cells[row, min(begin + n, end - 1)]
            elif begin + n < end:
                cells[row, begin + n] = lanes[row, n]


@kernel
def refine(
    queue: Queue,
    field: Field,
    cells: Floats,
    starts: Integers,
    fit: int,
    sign: float,
    least: float,
    most: float,
) -> None:
    """Fit the candidates in place, with radii from `least` to `most`, and measure them.

    Group n is the columns from ``starts[n]`` to ``starts[n + 1]``, among which those with the same
    smoothing are adjacent. `sign` is -1 for dark cells.
    """
    sums = values = np.empty(0)
    lanes = np.empty((FIELDS, LANES))
    samples = np.empty(SAMPLES)
    entries = np.empty((2 * PAIRS, LANES), np.int64)
    weights = np.empty((2 * PAIRS, 9 * LANES))
    last = field.rows - 1.0, field.columns - 1.0
    for group in indices(queue):
        begin, end = starts[group], starts[group + 1]
        top, left, bottom, right = _bounds(cells, begin, end)
        top, left = top - MARGIN, left - MARGIN
        rows, stride, size = table_size(bottom - top + MARGIN, right - left + MARGIN + 2 * LANES)
        if size > len(sums):
            # In one piece, which the allocator keeps for the next call. Two would be paged in anew.
            both = np.empty(size if fit == FIT_NOTHING else 2 * size)
            sums = both[:size]
            values = both[size:]
        offset = sign * fill_table(field, top, left, rows, stride, sums)
        table = Table(sums, -top * stride - left, stride, entries, weights)

        while begin < end:
            axial = cells[AXIAL, begin]
            diagonal = cells[DIAGONAL, begin]
            stop = begin + 1
            while stop < end and cells[AXIAL, stop] == axial and cells[DIAGONAL, stop] == diagonal:
                stop += 1
            top, left, bottom, right = _bounds(cells, begin, stop)
            # The reach allows for the smoothing, and rays stop at the image's border.
            border = int(axial) // 2 + int(diagonal) - 1
            top = max(top + border, 0)
            bottom = min(bottom - border, field.rows + 1)
            left = max(left + border, 0)
            right = min(right - border, field.columns + 1)
            width = (right - left + int(axial) + 2 * LANES - 1) // LANES * LANES
            patch = Patch(values, -top * width - left, width, last[0], last[1], offset, samples)
            if fit != FIT_NOTHING:
                smooth(table, (top, left, bottom, right), int(axial), int(diagonal), sign, patch)
            for first in range(begin, stop, LANES):
                _in_lanes(cells, first, stop, lanes, np.bool_(False))
                if fit == FIT_CIRCLE:
                    fit_circles(table, lanes, sign, least, most, last)
                for n in range(0 if fit == FIT_NOTHING else min(LANES, stop - first)):
                    if fit == FIT_ELLIPSE:
                        fit_ellipse(patch, lanes, n, least, most)
                    measure_rim(patch, lanes, n, fit == FIT_ELLIPSE, least)
                    if fit == FIT_ELLIPSE:
                        find_neck(patch, lanes, n)
                stretch = load(lanes, (STRETCH, 0))
                skew = load(lanes, (SKEW, 0))
                excess = maximum(sqrt(stretch * stretch + skew * skew) / DETECTOR_BOUND, 1.0)
                y, x, radius = load(lanes, (Y, 0)), load(lanes, (X, 0)), load(lanes, (RADIUS, 0))
                found = response(table, y, x, radius, stretch / excess, skew / excess)
                store(lanes, (RESPONSE, 0), sign * found)
                _in_lanes(cells, first, stop, lanes, np.bool_(True))
            begin = stop
