"""The 16-point finite difference of a table, interpolated with the Zwart-Powell element.

The points come in pairs that mirror each other about the pixel, and the element is symmetric,
so each pair shares one set of weights.
"""

import functools
import itertools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splinewave.jit.fields import Floats, Integers
from splinewave.jit.runtime import helper, inlined
from splinewave.jit.simd import (
    LANES,
    Typed,
    Vec,
    absolute,
    address,
    floats,
    floor,
    load,
    maximum,
    shuffle,
    splat,
    store,
    to_integers,
    where,
)
from splinewave.jit.smoothing.records import H1, H2, H3, H4, X, Y, rounding_gain
from splinewave.jit.smoothing.regions import Region, table_index

PAIRS = 8
# For each pair: which end of boxes 2, 3 and 4 its first point takes, and its sign.
_CORNERS = np.array(
    [(s2, s3, s4, 8 * s2 * s3 * s4) for s2, s3, s4 in itertools.product((0.5, -0.5), repeat=3)]
)


@inlined
def mesh_point(pair: int, h1: Vec, h2: Vec, h3: Vec, h4: Vec) -> tuple[Vec, Vec, float]:
    """The offset in u and v of one point of a pair, and its sign."""
    s2, s3, s4 = _CORNERS[pair, 0], _CORNERS[pair, 1], _CORNERS[pair, 2]
    return 0.5 * h1 + s2 * h2 - s4 * h4, s2 * h2 + s3 * h3 + s4 * h4, _CORNERS[pair, 3]


@inlined
def zp_weights(x: Vec, y: Vec) -> tuple[Vec, ...]:
    """Four times the element's weights on 3 x 3 points, row by row, at (x, y) from their centre."""
    rising, falling = x + y, x - y
    south_east, north_east = maximum(rising, 0.0), maximum(falling, 0.0)
    north_west, south_west = south_east - rising, north_east - falling
    south_east, north_east = south_east * south_east, north_east * north_east
    north_west, south_west = north_west * north_west, south_west * south_west
    # Each row and column of weights sums to a quadratic B-spline's weight.
    even_x, even_y = 2.0 * x * x + 0.5, 2.0 * y * y + 0.5
    return (
        north_west, even_y - 2.0 * y - (north_west + north_east), north_east,
        even_x - 2.0 * x - (north_west + south_west),
        3.0 - even_x - even_y,
        even_x + 2.0 * x - (north_east + south_east),
        south_west, even_y + 2.0 * y - (south_west + south_east), south_east,
    )  # fmt: skip


@inlined
def mass_ripple(u: Vec, v: Vec, x: Vec, y: Vec, weights: tuple[Vec, ...]) -> Vec:
    """One pair's part in the amount by which the kernel's samples fail to sum to one.

    The table of an all-ones image is -u³v / 6. Its interpolant is a polynomial, which the mesh
    turns into exactly one, plus this piecewise term; so the mass needs no second table.
    """
    skew = weights[6] + weights[8] - (weights[0] + weights[2]) - 2.0 * y * (2.0 * x * x + 0.5)
    return v * x * (0.25 - x * x) + 0.75 * (u - x) * skew


@intrinsic
def _weigh_blocks(_: Any, table: Any, stride: Any, cells: Any, weights: Any, pair: Any) -> Typed:
    """Per lane, the weighted sum of one 3 x 3 block of the table and of another, turned around.

    Rows are loaded four entries at a time and transposed, which needs a third of the loads of
    gathering entry by entry. The cells are the blocks' first entries, less one for the second.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, quad = ir.IntType(64), ir.VectorType(ir.DoubleType(), 4)

        def read(argument: int, index: list[Any], kind: Any) -> Any:
            array = signature.args[argument], values[argument]
            return builder.load(address(context, builder, *array, index, kind), align=8)

        def block_row(slot: int, row: int) -> Any:
            cell = read(2, [values[4], word(slot)], word)
            return read(0, [builder.add(cell, builder.mul(values[1], word(row)))], quad)

        def both_rows(lane: int, row: int) -> Any:
            mirrored = block_row(LANES + lane, 2 - row)
            reverse = shuffle(builder, mirrored, mirrored, (3, 2, 1, 0))
            return builder.fadd(block_row(lane, row), reverse)

        def four_lanes(first: int) -> Any:
            terms = []
            for row in range(3):
                a, b, c, d = (both_rows(first + lane, row) for lane in range(4))
                evens = [shuffle(builder, *rows, (0, 4, 2, 6)) for rows in ((a, b), (c, d))]
                odds = [shuffle(builder, *rows, (1, 5, 3, 7)) for rows in ((a, b), (c, d))]
                picks = (evens, (0, 1, 4, 5)), (odds, (0, 1, 4, 5)), (evens, (2, 3, 6, 7))
                for column, (halves, lanes) in enumerate(picks):
                    weight = read(3, [values[4], word((3 * row + column) * LANES + first)], quad)
                    entries = shuffle(builder, halves[0], halves[1], lanes)
                    terms.append(builder.fmul(weight, entries, flags=["contract"]))
            return functools.reduce(functools.partial(builder.fadd, flags=["contract"]), terms)

        return shuffle(builder, four_lanes(0), four_lanes(4), range(LANES))

    return floats(table, types.int64, cells, weights, types.int64), emit


@helper
def apply_mesh(
    tables: Floats,
    noises: Floats,
    region: Region,
    records: Floats,
    count: int,
    add: bool,
    out: Floats,
    masses: Floats,
    cells: Integers,
    weights: Floats,
) -> None:
    """Write, or `add`, each pixel's weighted mean in each table to the same row of `out`.

    A finite difference within its table's noise counts as zero; a negative noise skips the table.
    The kernels' `masses` are written unless that is empty. `cells` and `weights` are scratch, of
    shape (PAIRS, 2 * LANES) and (PAIRS, 9 * LANES).
    """
    stride = region.stride
    for i in range(0, count, LANES):
        h1, h2 = load(records, (H1, i)), load(records, (H2, i))
        h3, h4 = load(records, (H3, i)), load(records, (H4, i))
        pixel = table_index(region, load(records, (Y, i)), load(records, (X, i)))
        ahead, behind = to_integers(pixel) - (2 * stride + 1), to_integers(pixel) - (3 * stride + 3)
        ripple = splat(0.0)
        for pair in range(PAIRS):
            u, v, sign = mesh_point(pair, h1, h2, h3, h4)
            offset = to_integers(floor(v) * stride + floor(u))
            store(cells, (pair, 0), ahead + offset)
            store(cells, (pair, LANES), behind - offset)
            x, y = u - floor(u) - 0.5, v - floor(v) - 0.5
            block = zp_weights(x, y)
            ripple += sign * mass_ripple(u, v, x, y, block)
            for tap in range(9):
                store(weights, (pair, tap * LANES), block[tap])
        volume = h1 * h2 * h3 * h4
        weight = volume - ripple * (1 / 3)
        if masses.size:
            store(masses, i, weight / volume)
        gain, noise_gain = 0.25 / weight, 4.0 * rounding_gain(h1, h2, h3, h4)
        for slot in range(len(noises)):
            if noises[slot] < 0:
                continue
            table, difference = tables[slot], splat(0.0)
            for pair in range(PAIRS):
                difference += _CORNERS[pair, 3] * _weigh_blocks(table, stride, cells, weights, pair)
            mean = where(absolute(difference) > noise_gain * noises[slot], gain * difference, 0.0)
            store(out, (slot, i), load(out, (slot, i)) + mean if add else mean)
