"""The vector operations that the warp needs beyond those of `registers`."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splinewave.jit.registers import call_llvm, vector_of
from splinewave.jit.simd import Typed, shuffle, spread

_INT32 = ir.IntType(32)


def _unary(builder: Any, name: str, vector: Any, value: Any) -> Any:
    function = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
    return call_llvm(builder, function, value.type, [value])


@intrinsic
def absolute(_: Any, vector: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _unary(builder, "fabs", vector, values[0])

    return vector(vector), emit


@intrinsic
def counting(_: Any, array: Any) -> Typed:
    """The vector 0, 1, 2, ... of the array's dtype."""
    vector = vector_of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), [*map(float, range(vector.lanes))])

    return vector(array), emit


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
        floors = builder.fptosi(_unary(builder, "floor", vector, values[0]), kind)
        limit = spread(context, builder, values[1], types.int64, type(vector)(types.int32, lanes))
        used = builder.icmp_signed("<", ir.Constant(kind, list(range(lanes))), limit)
        floors = builder.select(used, floors, shuffle(builder, floors, floors, [0] * lanes))
        ends = [
            call_llvm(builder, f"llvm.vector.reduce.{end}.v{lanes}i32", _INT32, [floors])
            for end in ("smin", "smax")
        ]
        wide = [builder.sext(end, ir.IntType(64)) for end in ends]
        return context.make_tuple(builder, signature.return_type, wide)

    return types.UniTuple(types.int64, 2)(vector, types.int64), emit


@intrinsic
def phasor(_: Any, turns: Any) -> Typed:
    """The cosine and the sine of ``2 pi turns``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def constant(value: float) -> Any:
            return ir.Constant(values[0].type, [value] * turns.lanes)

        def times(left: Any, right: Any) -> Any:
            return builder.fmul(left, right, flags=["contract"])

        def series(first: int) -> Any:
            """Every other term of Taylor's series for half the angle, to the dtype's precision."""
            powers = range(first, 13 if turns.dtype.bitwidth == 32 else 22, 2)
            *terms, result = (
                constant((-1) ** (n // 2) * math.pi**n / math.factorial(n)) for n in powers
            )
            for term in reversed(terms):
                result = builder.fadd(times(result, square), term, flags=["contract"])
            return result

        rest = builder.fsub(values[0], _unary(builder, "rint", turns, values[0]))
        square = times(rest, rest)
        cosine, sine = series(0), times(series(1), rest)
        twice = builder.fadd(sine, sine)
        pair = [
            builder.fsub(constant(1.0), times(twice, sine), flags=["contract"]),
            times(twice, cosine),
        ]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(turns, 2)(turns), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Typed:
    """Start to bring a value into the cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        pointer = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        options = [_INT32(0), _INT32(3), _INT32(1)]  # for reading, into every level, as data
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [pointer, *options])

    return types.none(array, types.int64), emit


@intrinsic
def has_nan(_: Any, vector: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, missing = ir.IntType(vector.lanes), builder.fcmp_unordered("uno", *values, *values)
        return builder.icmp_unsigned("!=", builder.bitcast(missing, bits), bits(0))

    return types.boolean(vector), emit
