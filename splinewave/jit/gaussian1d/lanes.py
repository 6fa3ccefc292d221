"""Rearrangements of the lanes of vectors."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splinewave.jit.simd import LANES, Typed, address, floats, shuffle

_ZIP = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]


def _pick(lanes: Sequence[int]) -> Any:
    def typing(_: Any, first: Any, second: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return shuffle(builder, values[0], values[1], lanes)

        return floats(floats, floats), emit

    return intrinsic(typing)


# The even and the odd lanes of two vectors laid end to end.
evens, odds = _pick(range(0, 2 * LANES, 2)), _pick(range(1, 2 * LANES, 2))
# The two halves of first[0], second[0], first[1], second[1], ...
zip_low, zip_high = _pick(_ZIP[:LANES]), _pick(_ZIP[LANES:])


def _weighted_rows(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Emit the `LANES` vectors that start at an index of an array, each times a vector."""
    array, index, factors = values
    square = ir.ArrayType(factors.type, LANES)
    pointer = address(context, builder, signature.args[0], array, [index], square)
    rows = (builder.gep(pointer, [index.type(0), index.type(row)]) for row in range(LANES))
    return [builder.fmul(builder.load(row, align=1), factors) for row in rows]


@intrinsic
def row_totals(_: Any, table: Any, index: Any, factors: Any) -> Typed:
    """Lane r is the dot product of `factors` with the r-th vector from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows, run = _weighted_rows(context, builder, signature, values), 1
        while len(rows) > 1:
            # Blending alternate runs of lanes, then adding the rest, halves the number of rows.
            kept = [lane + LANES * bool(lane & run) for lane in range(LANES)]
            crossed = [lane ^ run for lane in kept]
            rows = [
                builder.fadd(shuffle(builder, *pair, kept), shuffle(builder, *pair, crossed))
                for pair in zip(rows[::2], rows[1::2], strict=True)
            ]
            run *= 2
        return rows[0]

    return floats(table, types.int64, floats), emit


@intrinsic
def diagonal_totals(_: Any, table: Any, index: Any, factors: Any) -> Typed:
    """Sum the vectors from `index` on, times `factors`, the r-th moved up by r lanes.

    The result is twice as long as a vector, and comes as its two halves.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, *rows = _weighted_rows(context, builder, signature, values)
        high = zero = ir.Constant(low.type, None)
        for shift, row in enumerate(rows, 1):
            lanes = range(LANES - shift, 2 * LANES - shift)
            low = builder.fadd(low, shuffle(builder, zero, row, lanes))
            high = builder.fadd(high, shuffle(builder, row, zero, lanes))
        return context.make_tuple(builder, signature.return_type, [low, high])

    return types.UniTuple(floats, 2)(table, types.int64, floats), emit
