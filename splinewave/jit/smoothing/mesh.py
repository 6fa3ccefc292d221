"""The 16-point finite difference of a table, interpolated with the Zwart-Powell element.

The points come in pairs that mirror each other about the pixel, and the element is symmetric,
so each pair shares one set of weights.
"""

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
from splinewave.jit.smoothing.records import H1, H2, H3, H4, X, Y
from splinewave.jit.smoothing.regions import Region, table_index

PAIRS = 8
CELL_SCRATCH = 2 * PAIRS * LANES


@inlined
def mesh_point(pair: int, h1: Vec, h2: Vec, h3: Vec, h4: Vec) -> tuple[Vec, Vec, float]:
    """The offset in u and v of one point of a pair, and its sign."""
    s2, s3, s4 = 0.5 - (pair & 1), 0.5 - (pair >> 1 & 1), 0.5 - (pair >> 2)
    return 0.5 * h1 + s2 * h2 - s4 * h4, s2 * h2 + s3 * h3 + s4 * h4, 8 * s2 * s3 * s4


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
def _mirrored_triples(_: Any, table: Any, cells: Any, at: Any, shift: Any) -> Typed:
    """Per lane, three adjacent entries from cells[at] + shift, plus the three that end at
    cells[at + LANES] - shift + 3, reversed.

    Short contiguous loads and a transpose take half the time of gathering entry by entry.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, quad = ir.IntType(64), ir.VectorType(ir.DoubleType(), 4)

        def four(slot: int, move: Any) -> Any:
            position = [builder.add(values[2], word(slot))]
            cell = builder.load(address(context, builder, cells, values[1], position, word))
            pointer = address(context, builder, table, values[0], [move(cell, values[3])], quad)
            return builder.load(pointer, align=8)

        sums = []
        for lane in range(LANES):
            mirrored = four(LANES + lane, builder.sub)
            reverse = shuffle(builder, mirrored, mirrored, (3, 2, 1, 0))
            sums.append(builder.fadd(four(lane, builder.add), reverse))
        a, b, c, d = (shuffle(builder, sums[n], sums[n + 2], range(8)) for n in (0, 1, 4, 5))
        even, odd = (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15)
        evens = shuffle(builder, a, b, even), shuffle(builder, c, d, even)
        odds = shuffle(builder, a, b, odd), shuffle(builder, c, d, odd)
        lower, upper = (0, 1, 4, 5, 8, 9, 12, 13), (2, 3, 6, 7, 10, 11, 14, 15)
        columns = [
            shuffle(builder, *evens, lower),
            shuffle(builder, *odds, lower),
            shuffle(builder, *evens, upper),
        ]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(floats, 3)(table, cells, types.int64, types.int64), emit


@helper
def apply_mesh(
    table: Floats,
    region: Region,
    records: Floats,
    count: int,
    noise: float,
    add: bool,
    out: Floats,
    masses: Floats,
    cells: Integers,
) -> None:
    """Write, or `add`, each pixel's weighted mean to `out`, and its kernel's mass to `masses`.

    A finite difference no larger than `noise` counts as zero. `masses` may be empty.
    """
    stride = region.stride
    for i in range(0, count, LANES):
        h1, h2 = load(records, (H1, i)), load(records, (H2, i))
        h3, h4 = load(records, (H3, i)), load(records, (H4, i))
        pixel = table_index(region, load(records, (Y, i)), load(records, (X, i)))
        # The cells go through memory: loading them one by one beats extracting lanes.
        for pair in range(PAIRS):
            u, v, _ = mesh_point(pair, h1, h2, h3, h4)
            offset = floor(v) * stride + floor(u)
            store(cells, 2 * pair * LANES, to_integers(pixel + offset - (stride + 1)))
            store(cells, (2 * pair + 1) * LANES, to_integers(pixel - offset - (2 * stride + 3)))
        difference = ripple = splat(0.0)
        for pair in range(PAIRS):
            u, v, sign = mesh_point(pair, h1, h2, h3, h4)
            x, y = u - floor(u) - 0.5, v - floor(v) - 0.5
            w = zp_weights(x, y)
            ripple += sign * mass_ripple(u, v, x, y, w)
            west, middle, east = _mirrored_triples(table, cells, 2 * pair * LANES, -stride)
            value = w[0] * west + w[1] * middle + w[2] * east
            west, middle, east = _mirrored_triples(table, cells, 2 * pair * LANES, stride)
            value += w[6] * west + w[7] * middle + w[8] * east
            west, middle, east = _mirrored_triples(table, cells, 2 * pair * LANES, np.int64(0))
            value += w[3] * west + w[4] * middle + w[5] * east
            difference += sign * value
        volume = h1 * h2 * h3 * h4
        weight = volume - ripple * (1 / 3)
        mean = where(absolute(difference) > 4 * noise, 0.25 * difference / weight, 0.0)
        store(out, i, load(out, i) + mean if add else mean)
        if masses.size:
            store(masses, i, weight / volume)
