"""Vectors as wide as the processor's registers, of whatever dtype an array has.

They take the operators of `simd`. Use them where a loop keeps many values in registers, which wider
vectors would overflow. Arrays are C-contiguous, and indices are as in `simd`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from splinewave.jit.core.runtime import inlined, serial
from splinewave.jit.simd import (
    Typed,
    VectorType,
    accessors,
    call_llvm,
    element_address,
    emit_unary,
    shuffle,
    spread,
)

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# Without AVX, 32 bytes are two registers, of which such processors mostly have twice as many.
BYTES = 64 if "+avx512bw" in _FEATURES else 32

_INT32 = ir.IntType(32)


def lane_count(dtype: Any) -> int:
    """How many values of a NumPy dtype a vector holds."""
    return int(BYTES // np.dtype(dtype).itemsize)


def vector_of(dtype: Any) -> VectorType:
    """The vector type for a Numba dtype."""
    return VectorType(dtype, 8 * BYTES // dtype.bitwidth)


@serial
def scratch(like: Any, size: int) -> Any:
    """Zeros of an array's dtype, starting on a cache line."""
    raw = np.empty(size + 64, like.dtype)
    for index in range(len(raw)):
        raw[index] = 0
    start = -np.int64(raw.ctypes.data) % 64 // raw.itemsize
    return raw[start : start + size]


@intrinsic
def lanes(_: Any, array: Any) -> Typed:
    """How many of the array's values a vector holds, as a constant."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant(types.int64, vector_of(array.dtype).lanes)

    return types.int64(array), emit


load, store, filled = accessors(vector_of)


def _partial_access(
    context: Any, builder: Any, signature: Any, values: Any, verb: str
) -> tuple[Any, Any, str]:
    """The pointer, the lane mask and LLVM's function for (array, index, count, ...)."""
    vector = vector_of(signature.args[0].dtype)
    kind, count = context.get_value_type(vector), values[2]
    whole = count.type(vector.lanes)
    count = builder.select(builder.icmp_signed("<", count, whole), count, whole)
    pointer = element_address(context, builder, signature, values, kind.element)
    if context.enable_boundscheck:
        last = builder.add(values[1], builder.sub(count, count.type(1)))
        element_address(context, builder, signature, [values[0], last], kind.element)
    numbers = VectorType(types.int32, vector.lanes)
    order = ir.Constant(context.get_value_type(numbers), list(range(vector.lanes)))
    mask = builder.icmp_signed("<", order, spread(context, builder, count, types.int64, numbers))
    suffix = f"v{vector.lanes}{'f' if vector.is_float else 'i'}{vector.dtype.bitwidth}"
    return builder.bitcast(pointer, kind.as_pointer()), mask, f"llvm.masked.{verb}.{suffix}.p0"


@intrinsic
def load_some(_: Any, array: Any, index: Any, count: Any) -> Typed:
    """`load` from a 1-D array, of at most `count` > 0 values. The other lanes are zero."""
    vector = vector_of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, mask, name = _partial_access(context, builder, signature, values, "load")
        kind = context.get_value_type(vector)
        return call_llvm(builder, name, kind, [pointer, _INT32(1), mask, ir.Constant(kind, None)])

    return vector(array, types.int64, types.int64), emit


@intrinsic
def store_some(_: Any, array: Any, index: Any, count: Any, value: Any) -> Typed:
    """`store` into a 1-D array, of at most `count` > 0 values."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, mask, name = _partial_access(context, builder, signature, values, "store")
        call_llvm(builder, name, ir.VoidType(), [values[3], pointer, _INT32(1), mask])

    return types.none(array, types.int64, types.int64, vector_of(array.dtype)), emit


@intrinsic
def lane_numbers(_: Any, array: Any) -> Typed:
    """The vector 0, 1, 2, ... of a float array's dtype."""
    vector = vector_of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), [*map(float, range(vector.lanes))])

    return vector(array), emit


@intrinsic
def first_lane(_: Any, condition: Any) -> Typed:
    """The first lane in which `condition` holds, or else the number of lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(condition.lanes))
        return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

    return types.int64(condition), emit


@intrinsic
def lane(_: Any, vector: Any, number: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.dtype(vector, number), emit


@intrinsic
def backwards(_: Any, vector: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[0], values[0], range(vector.lanes)[::-1])

    return vector(vector), emit


@intrinsic
def floor_range(_: Any, vector: Any, count: Any) -> Typed:
    """The least and the greatest floor among the first `count` lanes, which must fit an int32."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, kind = vector.lanes, ir.VectorType(_INT32, vector.lanes)
        floors = builder.fptosi(emit_unary(builder, "floor", vector, values[0]), kind)
        limit = spread(context, builder, values[1], types.int64, VectorType(types.int32, lanes))
        used = builder.icmp_signed("<", ir.Constant(kind, list(range(lanes))), limit)
        floors = builder.select(used, floors, shuffle(builder, floors, floors, [0] * lanes))
        ends = [
            call_llvm(builder, f"llvm.vector.reduce.{end}.v{lanes}i32", _INT32, [floors])
            for end in ("smin", "smax")
        ]
        wide = [builder.sext(end, ir.IntType(64)) for end in ends]
        return context.make_tuple(builder, signature.return_type, wide)

    return types.UniTuple(types.int64, 2)(vector, types.int64), emit


@inlined
def address_of(values: Any, index: int) -> int:
    """The address of an entry of a flat array, for `prefetch`."""
    return np.int64(values.ctypes.data) + index * values.itemsize


@intrinsic
def prefetch(_: Any, address: Any) -> Typed:
    """Start to bring the byte at any address, valid or not, into the cache."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [pointer, *map(_INT32, (0, 3, 1))])

    return types.none(types.int64), emit


def _rearrangement(order: Callable[[int], Any]) -> Any:
    """An intrinsic that permutes the lanes of two vectors, given the `order` for so many lanes."""

    def typing(_: Any, first: Any, second: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            halves = np.reshape(order(2 * first.lanes), (2, -1)).tolist()
            parts = [shuffle(builder, values[0], values[1], picks) for picks in halves]
            return context.make_tuple(builder, signature.return_type, parts)

        return types.UniTuple(first, 2)(first, first), emit

    return intrinsic(typing)


# Deal the lanes of two vectors alternately to two others, singly or in pairs; and the reverse.
deal = _rearrangement(lambda count: np.arange(count).reshape(-1, 2).T)
deal_pairs = _rearrangement(lambda count: np.arange(count).reshape(-1, 2, 2).swapaxes(0, 1))
interleave = _rearrangement(lambda count: np.arange(count).reshape(2, -1).T)
interleave_pairs = _rearrangement(lambda count: np.arange(count).reshape(2, -1, 2).swapaxes(0, 1))
