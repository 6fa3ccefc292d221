"""Moving values between lanes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.simd.access import filled, lanes, load_some, store
from splinewave.jit.simd.emitting import INT64, Code, Value, primitive, vector_of


@primitive(lambda vector, number: vector.dtype)
def lane(code: Code, vector: Value, number: Value) -> Value:
    return code.ir.extract_element(vector, number)


@primitive(lambda vector: vector)
def backwards(code: Code, vector: Value) -> Value:
    return code.shuffle(vector, vector, range(code.result.lanes)[::-1])


@primitive(lambda vector: vector)
def swap_neighbours(code: Code, vector: Value) -> Value:
    """Exchange lanes 0 and 1, 2 and 3, and so on."""
    return code.shuffle(vector, vector, [lane ^ 1 for lane in range(code.result.lanes)])


def _reversal(run: int) -> Any:
    def emit(code: Code, vector: Value) -> Value:
        return code.shuffle(vector, vector, [lane ^ (run - 1) for lane in range(code.result.lanes)])

    return primitive(lambda vector: vector)(emit)


# Reverse each run of four lanes, or of eight.
reverse_fours, reverse_eights = map(_reversal, (4, 8))


@primitive(lambda earlier, vector: vector)
def delayed(code: Code, earlier: Value, vector: Value) -> Value:
    """`vector` a lane later, after the last of `earlier`."""
    return code.shuffle(earlier, vector, range(code.result.lanes - 1, 2 * code.result.lanes - 1))


@primitive(lambda earlier, vector, count: vector)
def delayed_by(code: Code, earlier: Value, vector: Value, count: Value) -> Value:
    """`delayed` by one to four lanes. It is one shuffle if the `count` is a constant."""
    n = code.result.lanes
    result = vector
    for shift in range(1, 5):
        shifted = code.shuffle(earlier, vector, range(n - shift, 2 * n - shift))
        result = code.ir.select(
            code.ir.icmp_signed("==", count, count.type(shift)), shifted, result
        )
    return result


@primitive(lambda vector, more: vector)
def pushed(code: Code, vector: Value, more: Value) -> Value:
    """The last lanes of `vector`, followed by all those of `more`."""
    count = vector.type.count
    added = more.type.count
    more = code.shuffle(more, more, [lane % added for lane in range(count)])
    return code.shuffle(vector, more, range(added, count + added))


def _rearrangement(order: Callable[[Any], Any]) -> Any:
    """Permute the lanes of two vectors as `order` does their numbers."""

    def emit(code: Code, first: Value, second: Value) -> Value:
        halves = order(np.arange(2 * first.type.count)).reshape(2, -1).tolist()
        return [code.shuffle(first, second, picks) for picks in halves]

    return primitive(lambda first, second: types.UniTuple(first, 2))(emit)


# Deal the lanes of two vectors alternately to two others, singly or in pairs; and the reverse.
deal = _rearrangement(lambda lanes: lanes.reshape(-1, 2).T)
deal_pairs = _rearrangement(lambda lanes: lanes.reshape(-1, 2, 2).swapaxes(0, 1))
interleave = _rearrangement(lambda lanes: lanes.reshape(2, -1).T)
interleave_pairs = _rearrangement(lambda lanes: lanes.reshape(2, -1, 2).swapaxes(0, 1))


@helper
def unpack(pairs: Array, start: int, count: int, lines: Array, at: int, pitch: int) -> None:
    """Deal `count` pairs to the line at `at` and the next. A negative `start` gives zeros."""
    n = lanes(pairs)
    for done in range(0, count, n):
        left = 2 * (count - done)
        low = filled(pairs, 0)
        high = filled(pairs, 0)
        if start >= 0:
            low = load_some(pairs, start + 2 * done, left)
            if left > n:
                high = load_some(pairs, start + 2 * done + n, left - n)
        first, second = deal(low, high)
        store(lines, at + done, first)
        store(lines, at + pitch + done, second)


def _transposed(code: Code, rows: Sequence[Value]) -> Sequence[Value]:
    # Each round exchanges one bit of the row's number with that of the lane's.
    side = len(rows)
    bit = 1
    while bit < side:
        picks = [[side * bool(n & bit) + (n & ~bit | at) for n in range(side)] for at in (0, bit)]
        rows = [
            code.shuffle(rows[n & ~bit], rows[n | bit], picks[n & bit > 0]) for n in range(side)
        ]
        bit *= 2
    return rows


@primitive(lambda rows: rows)
def transposed(code: Code, rows: Value) -> Value:
    """The columns of a square, from a tuple of its rows."""
    return _transposed(code, cgutils.unpack_tuple(code.ir, rows))


@primitive(lambda array, start, step, side: vector_of(array, side))
def transpose(code: Code, array: Value, start: Value, step: Value, side: Value) -> Value:
    """Transpose in place the square of a flat array whose rows are `step` apart. Returns row 0."""
    starts = (code.ir.add(start, code.ir.mul(step, INT64(n))) for n in range(code.result.lanes))
    pointers = [code.pointer(code.lowered(code.result), [index]) for index in starts]
    rows = _transposed(code, [code.ir.load(pointer, align=1) for pointer in pointers])
    for row, pointer in zip(rows, pointers, strict=True):
        code.ir.store(row, pointer, align=1)
    return rows[0]


@primitive(lambda vector, carry: types.UniTuple(vector, 2))
def running_sum(code: Code, vector: Value, carry: Value) -> Value:
    """Return `carry` plus the cumulative sum across the lanes, and the next carry."""
    count = vector.type.count
    zero = ir.Constant(vector.type, None)
    step = 1
    while step < count:
        shifted = code.shuffle(zero, vector, range(count - step, 2 * count - step))
        vector = code.ir.fadd(vector, shifted)
        step = step * 2
    last = code.shuffle(vector, vector, [count - 1] * count)
    return code.ir.fadd(vector, carry), code.ir.fadd(last, carry)


def _weighted_rows(code: Code, factors: Value) -> list[Value]:
    """Emit the rows of the square that starts at an index of an array, each times `factors`."""
    square = code.pointer(ir.ArrayType(factors.type, factors.type.count))
    rows = (code.ir.gep(square, [INT64(0), INT64(row)]) for row in range(factors.type.count))
    return [code.ir.fmul(code.ir.load(row, align=1), factors) for row in rows]


@primitive(lambda table, index, factors: factors)
def row_totals(code: Code, table: Value, index: Value, factors: Value) -> Value:
    """Lane r is the dot product of `factors` with the r-th vector from `index` on."""
    rows = _weighted_rows(code, factors)
    run = 1
    count = factors.type.count
    while len(rows) > 1:
        # Blending alternate runs of lanes, then adding the rest, halves the number of rows.
        kept = [lane + count * bool(lane & run) for lane in range(count)]
        crossed = [lane ^ run for lane in kept]
        rows = [
            code.ir.fadd(code.shuffle(*pair, kept), code.shuffle(*pair, crossed))
            for pair in zip(rows[::2], rows[1::2], strict=True)
        ]
        run *= 2
    return rows[0]


@primitive(lambda table, index, factors: types.UniTuple(factors, 2))
def diagonal_totals(code: Code, table: Value, index: Value, factors: Value) -> Value:
    """Sum the vectors from `index` on, times `factors`, the r-th moved up by r lanes.

    The result is twice as long as a vector, and comes as its two halves.
    """
    low, *rows = _weighted_rows(code, factors)
    count = factors.type.count
    high = zero = ir.Constant(low.type, None)
    for shift, row in enumerate(rows, 1):
        picks = range(count - shift, 2 * count - shift)
        low = code.ir.fadd(low, code.shuffle(zero, row, picks))
        high = code.ir.fadd(high, code.shuffle(row, zero, picks))
    return low, high
