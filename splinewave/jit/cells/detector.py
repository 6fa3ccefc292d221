"""The detector's response at any centre, radius and shape, for one cell in each lane."""

import math
from typing import NamedTuple

import numpy as np

from splinewave.jit.cells.constants import PEAK, WIDTH
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, Floats, Integers, read_line
from splinewave.jit.elliptical.preintegration import Layer, preintegrate
from splinewave.jit.elliptical.regions import Region
from splinewave.jit.elliptical.zp_evaluation import (
    PAIRS,
    mass_ripple,
    mesh_point,
    weigh_row,
    zp_weights,
)
from splinewave.jit.simd import LANES, Vec, floor, load, pushed, splat, sqrt, store, to_integers

# Rows and columns that a table needs beyond the support of its kernels.
MARGIN = 4


class Table(NamedTuple):
    """A pre-integrated rectangle of the image, with pixel (y, x) at origin + y * stride + x."""

    sums: Floats
    origin: int
    stride: int
    cells: Integers  # scratch, of shape (2 * PAIRS, LANES)
    weights: Floats  # scratch, of shape (2 * PAIRS, 9 * LANES)


@inlined
def table_size(rows: int, columns: int) -> tuple[int, int, int]:
    """The rows, the stride and the number of entries for a rectangle of pixels."""
    # An odd number of vectors keeps rows from competing for the same cache sets.
    stride = ((columns + LANES - 1) // LANES | 1) * LANES
    return rows, stride, (rows + 3) * stride + 3 * rows + 8 * LANES


@helper
def fill_table(field: Field, top: int, left: int, rows: int, width: int, sums: Floats) -> float:
    """Pre-integrate a rectangle into `sums`, all sized by `table_size`. Return what they lack."""
    for row in range(rows):
        read_line(field, 0, top + row, left, 0, 1, sums, row * width, (row + 1) * width)
    lines = (width + rows) // LANES * LANES + 2 * LANES
    region = Region(1, 0, 0, 1, 0.0, 0.0, 0, rows, width, width, 0, rows * width, lines, 0.0)
    # The detector ignores an offset, which would cost digits.
    offset = sums[rows // 2 * width + width // 2]
    preintegrate(sums, region, Layer(0.0, math.inf, offset, np.bool_(False)))
    return float(offset)


@inlined
def _difference(table: Table, first: int) -> Vec:
    """For four lanes from `first` on, the weighted sum of the 3 x 3 entries at each mesh point."""
    zero = splat(0.0, 4)
    sums = zero, zero, zero
    for point in range(2 * PAIRS):
        cells = table.cells[point, first:]
        for row in range(3):
            line, down = table.sums, row * table.stride
            rows = (
                load(line, cells[0] + down, 4), load(line, cells[1] + down, 4),
                load(line, cells[2] + down, 4), load(line, cells[3] + down, 4),
            )  # fmt: skip
            sums = weigh_row(sums, rows, table.weights[point], 3 * row * LANES + first)
    return sums[0] + sums[1] + sums[2]


@helper
def average(table: Table, y: Vec, x: Vec, width: Vec, stretch: Vec, skew: Vec) -> Vec:
    """The mean under a box spline about (y, x), whose boxes are `width` long if it is round."""
    # Of the boxes with this covariance, these stay longest as the shape nears its bound.
    trace = sqrt(1.0 + stretch * stretch + skew * skew)
    trade = (stretch * stretch - skew * skew) / (4.0 * trace)
    axial, diagonal = trace + trade, trace - trade
    h1, h3 = width * sqrt(axial + stretch), width * sqrt(axial - stretch)
    h2, h4 = width * sqrt(0.5 * (diagonal + skew)), width * sqrt(0.5 * (diagonal - skew))

    stride, cells, weights = table.stride, table.cells, table.weights
    pixel = floor(y) * stride + floor(x) + (table.origin - 2 * stride - 1)
    y, x = y - floor(y), x - floor(x)
    ripple = difference = splat(0.0)
    for point in range(2 * PAIRS):
        u, v = mesh_point(point >> 1, h1, h2, h3, h4)
        side, sign = 1.0 - 2.0 * (point & 1), (point & 2) - 1.0
        u, v = x + side * u, y + side * v
        store(cells, (point, 0), to_integers(pixel + floor(v) * stride + floor(u)))
        block = zp_weights(u, v)
        ripple += sign * mass_ripple(u, v, block)
        for tap in range(9):
            store(weights, (point, tap * LANES), sign * block[tap])
    for first in range(0, LANES, 4):
        difference = pushed(difference, _difference(table, first))
    return 0.5 * difference / (h1 * h2 * h3 * h4 - ripple * (1 / 6))


@helper
def response(table: Table, y: Vec, x: Vec, radius: Vec, stretch: Vec, skew: Vec) -> Vec:
    """The response (thesis, 10.6), scaled to the contrast of a cell that matches the detector."""
    inner = average(table, y, x, WIDTH * radius, stretch, skew)
    return (inner - average(table, y, x, math.sqrt(2) * WIDTH * radius, stretch, skew)) * (1 / PEAK)
