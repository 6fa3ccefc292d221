"""Fit and measure candidates, in groups that each share one table."""

import math

import numpy as np

from splinewave.jit.cells.circles import fit_circles
from splinewave.jit.cells.constants import (
    AXIAL,
    CIRCLE,
    DETECTOR_BOUND,
    DIAGONAL,
    ELLIPSE,
    FIELDS,
    NOTHING,
    RADIUS,
    REACH,
    RESPONSE,
    SKEW,
    STRETCH,
    X,
    Y,
)
from splinewave.jit.cells.detector import MARGIN, Table, fill_table, response, table_size
from splinewave.jit.cells.neck import find_neck
from splinewave.jit.cells.outline import SAMPLES, fit_ellipse, measure_rim
from splinewave.jit.cells.patches import Patch, smooth
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.fields import Field, Floats, Integers
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.elliptical.zp_evaluation import PAIRS
from splinewave.jit.simd import LANES, load, maximum, sqrt, store


@helper
def _bounds(cells: Floats, begin: int, end: int) -> tuple[int, int, int, int]:
    """The top, left, bottom and right of what these candidates can reach."""
    top = left = math.inf
    bottom = right = -math.inf
    for i in range(begin, end):
        y, x, reach = cells[Y, i], cells[X, i], cells[REACH, i]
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
    lanes, samples = np.empty((FIELDS, LANES)), np.empty(SAMPLES)
    entries, weights = np.empty((2 * PAIRS, LANES), np.int64), np.empty((2 * PAIRS, 9 * LANES))
    last = field.rows - 1.0, field.columns - 1.0
    for group in indices(queue):
        begin, end = starts[group], starts[group + 1]
        top, left, bottom, right = _bounds(cells, begin, end)
        top, left = top - MARGIN, left - MARGIN
        rows, stride, size = table_size(bottom - top + MARGIN, right - left + MARGIN + 2 * LANES)
        if size > len(sums):
            # In one piece, which the allocator keeps for the next call. Two would be paged in anew.
            both = np.empty(size if fit == NOTHING else 2 * size)
            sums, values = both[:size], both[size:]
        offset = sign * fill_table(field, top, left, rows, stride, sums)
        table = Table(sums, -top * stride - left, stride, entries, weights)

        while begin < end:
            axial, diagonal, stop = cells[AXIAL, begin], cells[DIAGONAL, begin], begin + 1
            while stop < end and cells[AXIAL, stop] == axial and cells[DIAGONAL, stop] == diagonal:
                stop += 1
            top, left, bottom, right = _bounds(cells, begin, stop)
            # The reach allows for the smoothing, and rays stop at the image's border.
            border = int(axial) // 2 + int(diagonal) - 1
            top, bottom = max(top + border, 0), min(bottom - border, field.rows + 1)
            left, right = max(left + border, 0), min(right - border, field.columns + 1)
            width = (right - left + int(axial) + 2 * LANES - 1) // LANES * LANES
            patch = Patch(values, -top * width - left, width, last[0], last[1], offset, samples)
            if fit != NOTHING:
                smooth(table, (top, left, bottom, right), int(axial), int(diagonal), sign, patch)
            for first in range(begin, stop, LANES):
                _in_lanes(cells, first, stop, lanes, np.bool_(False))
                if fit == CIRCLE:
                    fit_circles(table, lanes, sign, least, most, last)
                for n in range(0 if fit == NOTHING else min(LANES, stop - first)):
                    if fit == ELLIPSE:
                        fit_ellipse(patch, lanes, n, least, most)
                    measure_rim(patch, lanes, n, fit == ELLIPSE, least)
                    if fit == ELLIPSE:
                        find_neck(patch, lanes, n)
                stretch, skew = load(lanes, (STRETCH, 0)), load(lanes, (SKEW, 0))
                excess = maximum(sqrt(stretch * stretch + skew * skew) / DETECTOR_BOUND, 1.0)
                y, x, radius = load(lanes, (Y, 0)), load(lanes, (X, 0)), load(lanes, (RADIUS, 0))
                found = response(table, y, x, radius, stretch / excess, skew / excess)
                store(lanes, (RESPONSE, 0), sign * found)
                _in_lanes(cells, first, stop, lanes, np.bool_(True))
            begin = stop
