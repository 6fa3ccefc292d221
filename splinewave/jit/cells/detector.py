"""The detector's response at any centre, radius and shape, for one cell in each lane."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splinewave.jit.cells.constants import PEAK, WIDTH
from splinewave.jit.core.fields import Field, Floats, Integers, read_line
from splinewave.jit.core.runtime import helper, inlined
from splinewave.jit.elliptical.regions import Region
from splinewave.jit.elliptical.tables import preintegrate
from splinewave.jit.elliptical.zp_evaluation import PAIRS, mass_ripple, mesh_point, zp_weights
from splinewave.jit.simd import (
    LANES,
    Typed,
    Vec,
    address,
    floats,
    floor,
    shuffle,
    splat,
    sqrt,
    store,
    to_integers,
)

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
def fill_table(field: Field, top: int, left: int, rows: int, width: int, sums: Floats) -> None:
    """Pre-integrate a rectangle into `sums`, all sized by `table_size`."""
    for row in range(rows):
        read_line(field, 0, top + row, left, 0, 1, sums, row * width, (row + 1) * width)
    lines = (width + rows) // LANES * LANES + 2 * LANES
    region = Region(1, 0, 0, 1, 0.0, 0.0, 0, rows, width, width, 0, rows * width, lines, 0.0)
    # The detector ignores an offset, which would cost digits.
    offset = sums[rows // 2 * width + width // 2]
    preintegrate(sums, region, 0.0, math.inf, offset, np.bool_(False), np.bool_(True))


@intrinsic
def _weigh_block(_: Any, sums: Any, stride: Any, cells: Any, weights: Any, point: Any) -> Typed:
    """Per lane, the weighted sum of the 3 x 3 entries from that lane's cell on.

    Rows are loaded four entries at a time and transposed, which needs a third of the loads of
    gathering entry by entry.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, quad = ir.IntType(64), ir.VectorType(ir.DoubleType(), 4)
        vector = context.get_value_type(floats)

        def read(argument: int, index: list[Any], kind: Any) -> Any:
            array = signature.args[argument], values[argument]
            return builder.load(address(context, builder, *array, index, kind), align=8)

        starts = [read(2, [values[4], word(lane)], word) for lane in range(LANES)]
        result = ir.Constant(vector, None)
        for row in range(3):
            down = builder.mul(values[1], word(row))
            quads = [read(0, [builder.add(start, down)], quad) for start in starts]
            a, b, c, d = (
                shuffle(builder, quads[n], quads[n + 1], range(8)) for n in range(0, 8, 2)
            )
            order = [column + 4 * lane for column, lane in itertools.product(range(4), repeat=2)]
            low, high = shuffle(builder, a, b, order), shuffle(builder, c, d, order)
            for column in range(3):
                picks = [half + 4 * column + lane for half in (0, 16) for lane in range(4)]
                weight = read(3, [values[4], word((3 * row + column) * LANES)], vector)
                term = builder.fmul(weight, shuffle(builder, low, high, picks), flags=["contract"])
                result = builder.fadd(result, term, flags=["contract"])
        return result

    return floats(sums, types.int64, cells, weights, types.int64), emit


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
    for point in range(2 * PAIRS):
        difference += _weigh_block(table.sums, stride, cells, weights, point)
    return 0.5 * difference / (h1 * h2 * h3 * h4 - ripple * (1 / 6))


@helper
def response(table: Table, y: Vec, x: Vec, radius: Vec, stretch: Vec, skew: Vec) -> Vec:
    """The response (thesis, 10.6), scaled to the contrast of a cell that matches the detector."""
    inner = average(table, y, x, WIDTH * radius, stretch, skew)
    return (inner - average(table, y, x, math.sqrt(2) * WIDTH * radius, stretch, skew)) * (1 / PEAK)
