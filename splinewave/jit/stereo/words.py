"""Vectors of `SIDE` lanes, whatever the dtype and the processor: one row of a square block."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from splinewave.jit.core.runtime import inlined
from splinewave.jit.simd import (
    Typed,
    Vec,
    VectorType,
    accessors,
    address,
    call_llvm,
    maximum,
    shuffle,
    spread,
)

Array = NDArray[Any]

SIDE = 16
# Casts, of a `prange` index and to an index that needs no check for negative values.
signed: Any = np.int64
unsigned: Any = np.uintp
_WORDS, _REALS = VectorType(types.int16, SIDE), VectorType(types.float32, SIDE)


load, store = accessors(lambda dtype: VectorType(dtype, SIDE))[:2]


@intrinsic
def words(_: Any, value: Any) -> Typed:
    """An int16 vector with `value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return spread(context, builder, values[0], signature.args[0], _WORDS)

    return _WORDS(value), emit


@intrinsic
def lane_numbers(_: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(_WORDS), list(range(SIDE)))

    return _WORDS(), emit


def _of_words(result: VectorType, operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typing(_: Any, value: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return operation(builder, values[0], context.get_value_type(result))

        return result(_WORDS), emit

    return intrinsic(typing)


count_bits = _of_words(_WORDS, lambda b, x, kind: call_llvm(b, f"llvm.ctpop.v{SIDE}i16", kind, [x]))
half = _of_words(_WORDS, lambda b, x, kind: b.ashr(x, ir.Constant(kind, [1] * SIDE)))
to_reals = _of_words(_REALS, lambda b, x, kind: b.sitofp(x, kind))


@intrinsic
def differing(_: Any, first: Any, second: Any) -> Typed:
    """The bits in which two vectors differ."""
    return _WORDS(_WORDS, _WORDS), lambda context, builder, signature, values: builder.xor(*values)


@inlined
def distance(first: Vec, second: Vec) -> Vec:
    return maximum(first - second, second - first)


@intrinsic
def transpose(_: Any, array: Any, start: Any, step: Any) -> Typed:
    """Transpose in place the block of a flat int16 array whose rows are `step` apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, kind = ir.IntType(64), context.get_value_type(_WORDS)
        indices = (builder.add(values[1], builder.mul(values[2], word(n))) for n in range(SIDE))
        pointers = [address(context, builder, array, values[0], [index], kind) for index in indices]
        rows = [builder.load(pointer, align=1) for pointer in pointers]
        # Each round exchanges one bit of the row number with that of the lane number.
        for bit in (1, 2, 4, 8):
            rows = [
                shuffle(
                    builder,
                    rows[row & ~bit],
                    rows[row | bit],
                    [SIDE * bool(n & bit) + (n & ~bit | row & bit) for n in range(SIDE)],
                )
                for row in range(SIDE)
            ]
        for row, pointer in zip(rows, pointers, strict=True):
            builder.store(row, pointer, align=1)

    return types.none(array, types.int64, types.int64), emit
