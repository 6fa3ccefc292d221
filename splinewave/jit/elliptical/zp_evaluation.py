"""The 16-point finite difference of a table, interpolated with the Zwart-Powell element.

The points come in pairs that mirror each other about the pixel, and the element is symmetric,
so each pair shares one set of weights.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from splinewave.jit.core.fields import Floats, Integers
from splinewave.jit.core.runtime import helper, inlined
from splinewave.jit.elliptical.records import H1, H2, H3, H4, X, Y, rounding_gain
from splinewave.jit.elliptical.regions import Region, table_index
from splinewave.jit.simd import (
    LANES,
    Typed,
    Vec,
    absolute,
    address,
    call_llvm,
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

PAIRS = 8
# For each pair: which end of boxes 2, 3 and 4 its first point takes. In this order, a Gray code,
# the pairs' signs alternate and the last is positive.
_CORNERS = np.array(
    [[0.5 - ((n ^ n >> 1) >> box & 1) for box in range(3)] for n in range(PAIRS)][::-1]
)


@inlined
def mesh_point(pair: int, h1: Vec, h2: Vec, h3: Vec, h4: Vec) -> tuple[Vec, Vec]:
    """The offset in u and v of one point of a pair."""
    s2, s3, s4 = _CORNERS[pair, 0], _CORNERS[pair, 1], _CORNERS[pair, 2]
    return 0.5 * h1 + s2 * h2 - s4 * h4, s2 * h2 + s3 * h3 + s4 * h4


@inlined
def zp_weights(u: Vec, v: Vec) -> tuple[Vec, ...]:
    """Twice the element's weights on the 3 x 3 points around a mesh point, row by row."""
    from_west, from_north = u - floor(u), v - floor(v)
    from_east, from_south = from_west - 1.0, from_north - 1.0
    rising, falling = from_west + from_south, from_west - from_north
    half_rising, half_falling = 0.5 * rising, 0.5 * falling
    south_east = maximum(rising, 0.0) * half_rising
    north_east = maximum(falling, 0.0) * half_falling
    north_west = rising * half_rising - south_east
    south_west = falling * half_falling - north_east
    # Each row and column of weights sums to a quadratic B-spline's weight.
    return (
        north_west, from_south * from_south - (north_west + north_east), north_east,
        from_east * from_east - (north_west + south_west),
        1.0 - rising * half_rising - falling * half_falling,
        from_west * from_west - (north_east + south_east),
        south_west, from_north * from_north - (south_west + south_east), south_east,
    )  # fmt: skip


@inlined
def mass_ripple(u: Vec, v: Vec, weights: tuple[Vec, ...]) -> Vec:
    """One pair's part in the amount by which the kernel's samples fail to sum to one.

    The table of an all-ones image is -u³v / 6. Its interpolant is a polynomial, which the mesh
    turns into exactly one, plus this piecewise term; so the mass needs no second table.
    """
    from_west, from_north = u - floor(u), v - floor(v)
    arch = from_west * (from_west - 1.0)
    skew = (from_north - 0.5) * (1.0 - 2.0 * arch) + (weights[1] - weights[7])
    return (1.5 * floor(u) + 0.75) * skew - v * (from_west - 0.5) * arch


@intrinsic
def _weigh_blocks(_: Any, table: Any, stride: Any, cells: Any, weights: Any) -> Typed:
    """Per lane, the alternating sum over the pairs of a weighted 3 x 3 block and its mirror.

    Rows are loaded four entries at a time and transposed, which needs a third of the loads of
    gathering entry by entry. The cells are the blocks' first entries, less one for the second.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, quad = ir.IntType(64), ir.VectorType(ir.DoubleType(), 4)

        def read(argument: int, index: list[Any], kind: Any) -> Any:
            array = signature.args[argument], values[argument]
            return builder.load(address(context, builder, *array, index, kind), align=8)

        def block_row(pair: Any, slot: int, row: int) -> Any:
            cell = read(2, [pair, word(slot)], word)
            return read(0, [builder.add(cell, builder.mul(values[1], word(row)))], quad)

        def both_rows(pair: Any, lane: int, row: int) -> Any:
            mirrored = block_row(pair, LANES + lane, 2 - row)
            reverse = shuffle(builder, mirrored, mirrored, (3, 2, 1, 0))
            return builder.fadd(block_row(pair, lane, row), reverse)

        def four_lanes(pair: Any, first: int, total: Any) -> Any:
            total = builder.fneg(total)
            for row in range(3):
                a, b, c, d = (both_rows(pair, first + lane, row) for lane in range(4))
                evens = [shuffle(builder, *rows, (0, 4, 2, 6)) for rows in ((a, b), (c, d))]
                odds = [shuffle(builder, *rows, (1, 5, 3, 7)) for rows in ((a, b), (c, d))]
                picks = (evens, (0, 1, 4, 5)), (odds, (0, 1, 4, 5)), (evens, (2, 3, 6, 7))
                for column, (halves, lanes) in enumerate(picks):
                    weight = read(3, [pair, word((3 * row + column) * LANES + first)], quad)
                    entries = shuffle(builder, halves[0], halves[1], lanes)
                    total = call_llvm(builder, "llvm.fmuladd.v4f64", quad, [weight, entries, total])
            return total

        # Joining the halves inside the loop would make LLVM join every operand instead.
        totals = [cgutils.alloca_once_value(builder, ir.Constant(quad, None)) for _ in range(2)]
        for total in totals:
            builder.store(ir.Constant(quad, None), total)
        with cgutils.for_range(builder, word(PAIRS)) as loop:
            for first, total in zip((0, 4), totals, strict=True):
                builder.store(four_lanes(loop.index, first, builder.load(total)), total)
        return shuffle(builder, builder.load(totals[0]), builder.load(totals[1]), range(LANES))

    return floats(table, types.int64, cells, weights), emit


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
            u, v = mesh_point(pair, h1, h2, h3, h4)
            offset = to_integers(floor(v) * stride + floor(u))
            store(cells, (pair, 0), ahead + offset)
            store(cells, (pair, LANES), behind - offset)
            block = zp_weights(u, v)
            ripple = mass_ripple(u, v, block) - ripple
            for tap in range(9):
                store(weights, (pair, tap * LANES), block[tap])
        volume = h1 * h2 * h3 * h4
        weight = volume - ripple * (1 / 3)
        if masses.size:
            store(masses, i, weight / volume)
        gain, noise_gain = 0.5 / weight, 2.0 * rounding_gain(h1, h2, h3, h4)
        for slot in range(len(noises)):
            if noises[slot] < 0:
                continue
            difference = _weigh_blocks(tables[slot], stride, cells, weights)
            mean = where(absolute(difference) > noise_gain * noises[slot], gain * difference, 0.0)
            store(out, (slot, i), load(out, (slot, i)) + mean if add else mean)
