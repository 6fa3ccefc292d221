"""Making vectors, and moving them to and from memory."""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from splinewave._typing import Array
from splinewave.jit.core.compiler import allocating, inlined
from splinewave.jit.simd.arithmetic import converted
from splinewave.jit.simd.emitting import (
    BYTES,
    INT32,
    INT64,
    Code,
    Value,
    VectorType,
    primitive,
    suffix,
    vector_of,
)


@allocating
def scratch(like: Array, size: int) -> Array:
    """Zeros of an array's dtype, starting on a cache line."""
    raw = np.empty(size + 64, like.dtype)
    for index in range(len(raw)):
        raw[index] = 0
    start = -np.int64(raw.ctypes.data) % 64 // raw.itemsize
    return raw[start : start + size]


@primitive(lambda like: types.int64)
def lanes(code: Code, like: Value) -> Value:
    """How many of an array's values a register holds, as a constant."""
    return INT64(vector_of(code.kinds[0]).lanes)


@primitive(lambda like, value, lanes: vector_of(like, lanes))
def filled(code: Code, like: Value, value: Value, lanes: Value = None) -> Value:
    return code.spread(1, code.result)


@primitive(lambda value, lanes: vector_of(types.NumberClass(types.float64), lanes))
def splat(code: Code, value: Value, lanes: Value = None) -> Value:
    """`filled`, for float64."""
    return code.spread(0, code.result)


@primitive(vector_of)
def lane_numbers(code: Code, like: Value, lanes: Value = None) -> Value:
    """The vector 0, 1, 2, ..."""
    numbers = map(float if code.result.is_float else int, range(code.result.lanes))
    return ir.Constant(code.lowered(code.result), list(numbers))


@primitive(lambda array, index, lanes: vector_of(array, lanes))
def load(code: Code, array: Value, index: Value, lanes: Value = None) -> Value:
    return code.read(code.lowered(code.result))


def _storing(array: types.Type, *rest: types.Type) -> types.Type:
    if rest[-1].dtype != array.dtype:
        raise TypeError(f"cannot store {rest[-1]} in {array}")
    return types.none


@primitive(_storing)
def store(code: Code, array: Value, index: Value, vector: Value) -> None:
    code.ir.store(vector, code.pointer(vector.type), align=1)


def _partial_access(code: Code, vector: VectorType) -> tuple[Value, Value, Value]:
    """The pointer, its alignment and the mask of lanes, for (array, index, count, ...)."""
    kind = code.lowered(vector)
    count = code.values[2]
    whole = INT64(vector.lanes)
    count = code.ir.select(code.ir.icmp_signed("<", count, whole), count, whole)
    if code.context.enable_boundscheck:
        code.pointer(kind.element, [code.ir.add(code.values[1], code.ir.sub(count, INT64(1)))])
    numbers = VectorType(types.int32, vector.lanes)
    order = ir.Constant(code.lowered(numbers), list(range(vector.lanes)))
    limit = code._replace(values=[count], kinds=[types.int64]).spread(0, numbers)
    pointer = code.ir.bitcast(code.pointer(kind.element), kind.as_pointer())
    return pointer, INT32(1), code.ir.icmp_signed("<", order, limit)


@primitive(lambda array, index, count: vector_of(array))
def load_some(code: Code, array: Value, index: Value, count: Value) -> Value:
    """`load` from a 1-D array, of at most `count` > 0 values. The other lanes are zero."""
    kind = code.lowered(code.result)
    access = _partial_access(code, code.result)
    name = f"llvm.masked.load.{suffix(kind)}.p0"
    return code.external(name, kind, *access, ir.Constant(kind, None))


@primitive(_storing)
def store_some(code: Code, array: Value, index: Value, count: Value, vector: Value) -> None:
    """`store` into a 1-D array, of at most `count` > 0 values."""
    # AVX2's masked stores are slow on AMD's processors, so only a short last vector gets one.
    is_whole = code.ir.icmp_signed(">=", count, INT64(vector.type.count))
    is_whole = is_whole if BYTES == 32 else cgutils.false_bit
    with code.ir.if_else(is_whole, likely=True) as (whole, part):
        with whole:
            code.ir.store(vector, code.pointer(vector.type), align=1)
        with part:
            name = f"llvm.masked.store.{suffix(vector.type)}.p0"
            code.external(name, ir.VoidType(), vector, *_partial_access(code, code.kinds[3]))


@primitive(lambda array, indices: VectorType(array.dtype, indices.lanes))
def gather(code: Code, array: Value, indices: Value) -> Value:
    """One value per lane, by scalar loads: gather instructions are slower on most processors."""
    result = ir.Constant(code.lowered(code.result), ir.Undefined)
    for lane in map(INT32, range(code.result.lanes)):
        value = code.read(result.type.element, [code.ir.extract_element(indices, lane)])
        result = code.ir.insert_element(result, value, lane)
    return result


@primitive(lambda array, indices: types.UniTuple(VectorType(array.dtype, 8), 2))
def gather_pairs(code: Code, array: Value, indices: Value) -> Value:
    """For each of 8 lanes, the entry at an index and the next one, read with one load."""
    pair = code.lowered(VectorType(code.kinds[0].dtype, 2))
    parts = [code.read(pair, [code.ir.extract_element(indices, INT32(n))]) for n in range(8)]
    # Even and odd lanes apart, so that the last step stays within 128-bit blocks.
    a, b, c, d = (code.shuffle(parts[n], parts[n + 2], range(4)) for n in (0, 4, 1, 5))
    even, odd = code.shuffle(a, b, range(8)), code.shuffle(c, d, range(8))
    picks = [lane // 2 * 2 + lane % 2 * 8 for lane in range(8)]
    return [code.shuffle(even, odd, [pick + n for pick in picks]) for n in (0, 1)]


@primitive(lambda data, index, stored, like: types.unliteral(like))
def decode(code: Code, data: Value, index: Value, stored: Value, like: Value) -> Value:
    """Read bytes that hold the class `stored`, as a float or a vector of the type of `like`."""
    dtype = code.kinds[2].dtype
    result = code.result
    if isinstance(result, VectorType):
        values = code.read(code.lowered(VectorType(dtype, result.lanes)))
        return converted(code, values, dtype, result.dtype)
    return converted(code, code.read(code.lowered(dtype)), dtype, result)


@primitive(lambda data, index, stored, value: types.none)
def encode(code: Code, data: Value, index: Value, stored: Value, value: Value) -> None:
    """Write a float or a vector into bytes, as the class `stored`."""
    dtype = getattr(code.kinds[3], "dtype", code.kinds[3])
    value = converted(code, value, dtype, code.kinds[2].dtype)
    code.ir.store(value, code.pointer(value.type), align=1)


@primitive(lambda like: types.int64)
def item_size(code: Code, like: Value) -> Value:
    """The bytes in each value of an array or a vector, as a constant."""
    return INT64(code.kinds[0].dtype.bitwidth // 8)


@inlined
def address_of(values: Array, index: int) -> np.int64:
    """The address of an entry of a flat array, for `prefetch`."""
    return np.int64(values.ctypes.data) + index * values.itemsize


@primitive(lambda address: types.none)
def prefetch(code: Code, address: Value) -> None:
    """Start to bring the byte at any address, valid or not, into the cache."""
    pointer = code.ir.inttoptr(address, cgutils.voidptr_t)
    code.external("llvm.prefetch.p0", ir.VoidType(), pointer, *map(INT32, (0, 3, 1)))
