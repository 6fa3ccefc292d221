"""Operators, conversions and reductions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from splinewave.jit.simd.emitting import (
    FUSED,
    INT32,
    INT64,
    Builder,
    Code,
    Value,
    Vec,
    VectorType,
    primitive,
    suffix,
)

Binary = Callable[[Builder, VectorType, Value, Value], Value]


def minimum(left: Vec | float, right: Vec | float) -> Vec:
    """Lane-wise minimum, in compiled code only. Gives `right` where either is NaN."""


def maximum(left: Vec | float, right: Vec | float) -> Vec:
    """Lane-wise maximum, in compiled code only. Gives `right` where either is NaN."""


def _common(*kinds: types.Type) -> Any:
    """The one vector type among `kinds` if the rest are scalars, or else None."""
    vectors = {kind for kind in kinds if isinstance(kind, VectorType)}
    plain = all(isinstance(kind, VectorType | types.Number | types.Boolean) for kind in kinds)
    return vectors.pop() if plain and len(vectors) == 1 else None


def _define_binary(function: Any, emit: Binary, dtype: types.Type | None = None) -> None:
    def result(left: types.Type, right: types.Type) -> VectorType | None:
        vector = _common(left, right)
        return vector and VectorType(dtype or vector.dtype, vector.lanes)

    def lower(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        vector = _common(*signature.args)
        code = Code(context, builder, signature.args, values, signature.return_type)
        return emit(builder, vector, code.spread(0, vector), code.spread(1, vector))

    type_callable(function)(lambda _: result)
    for other in (VectorType, types.Number, types.Boolean):
        lower_builtin(function, VectorType, other)(lower)
        if other is not VectorType:
            lower_builtin(function, other, VectorType)(lower)


def _arithmetic(name: str) -> Binary:
    def emit(builder: Builder, vector: VectorType, left: Value, right: Value) -> Value:
        if vector.is_float:
            return getattr(builder, "f" + name)(left, right, flags=FUSED)
        logical = name == "ashr" and not vector.dtype.signed
        return getattr(builder, "lshr" if logical else name)(left, right)

    return emit


def _comparison(symbol: str) -> Binary:
    def emit(builder: Builder, vector: VectorType, left: Value, right: Value) -> Value:
        if vector.is_float:
            compare = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        else:
            compare = builder.icmp_signed if vector.dtype.signed else builder.icmp_unsigned
        return compare(symbol, left, right)

    return emit


def _extreme(symbol: str) -> Binary:
    def emit(builder: Builder, vector: VectorType, left: Value, right: Value) -> Value:
        return builder.select(_comparison(symbol)(builder, vector, left, right), left, right)

    return emit


def _define_operators() -> None:
    renamed = {"truediv": "div", "and": "and_", "or": "or_", "rshift": "ashr"}
    for name in ("add", "sub", "mul", "xor", *renamed):
        for spelling in (f"__{name}__", f"__i{name}__"):
            _define_binary(getattr(operator, spelling), _arithmetic(renamed.get(name, name)))
    symbols = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
    for name, symbol in symbols.items():
        _define_binary(getattr(operator, name), _comparison(symbol), types.boolean)
    _define_binary(minimum, _extreme("<"))
    _define_binary(maximum, _extreme(">"))


_define_operators()


@primitive(lambda condition, *two: _common(*two) or VectorType(types.float64, condition.lanes))
def where(code: Code, condition: Value, chosen: Value, otherwise: Value) -> Value:
    """Choose lane by lane. Two scalars give float64."""
    return code.ir.select(condition, code.spread(1, code.result), code.spread(2, code.result))


@primitive(lambda vector, factor: vector)
def rounded_product(code: Code, vector: Value, factor: Value) -> Value:
    """A product that is never fused with a sum, so that it rounds alike on every processor."""
    # Numba would add its own flags to an instruction without any. This one has no effect here.
    return code.ir.fmul(vector, code.spread(1, code.result), flags=["arcp"])


def _unary(name: str) -> Any:
    return primitive(lambda vector: vector)(lambda code, vector: code.call(name, vector))


floor, rint, sqrt, count_bits = map(_unary, ("floor", "rint", "sqrt", "ctpop"))


@primitive(lambda vector: vector)
def absolute(code: Code, vector: Value) -> Value:
    if code.result.is_float:
        return code.call("fabs", vector)
    return code.call("abs", vector, ir.IntType(1)(0))


def converted(code: Code, value: Value, source: Value, target: Value) -> Value:
    """Emit a scalar or a vector of the dtype `source` in the dtype `target`."""
    kind = code.lowered(target)
    if isinstance(value.type, ir.VectorType):
        kind = ir.VectorType(kind, value.type.count)
    if kind == value.type:
        return value
    narrows = target.bitwidth < source.bitwidth
    if isinstance(source, types.Float):
        name = "fptosi" if isinstance(target, types.Integer) else "fptrunc" if narrows else "fpext"
    elif isinstance(target, types.Float):
        name = "sitofp" if source.signed else "uitofp"
    else:
        name = "trunc" if narrows else "sext" if source.signed else "zext"
    return getattr(code.ir, name)(value, kind)


@primitive(lambda vector, like: VectorType(like.dtype, vector.lanes))
def convert(code: Code, vector: Value, like: Value) -> Value:
    """To the dtype of an array or a class like `np.int16`. Floats are truncated to integers."""
    return converted(code, vector, code.kinds[0].dtype, code.result.dtype)


@primitive(lambda whole: VectorType(types.int64, whole.lanes))
def to_integers(code: Code, whole: Value) -> Value:
    """Convert whole float64 below 2**51 in size. Only AVX-512 has an instruction for this."""
    kind = code.lowered(code.result)
    magic = ir.Constant(whole.type, [1.5 * 2**52] * whole.type.count)
    shifted = code.ir.bitcast(code.ir.fadd(whole, magic), kind)
    return code.ir.sub(shifted, code.ir.bitcast(magic, kind))


def _reduction(combine: Binary) -> Any:
    def emit(code: Code, value: Value) -> Value:
        vector = code.kinds[0]
        step = value.type.count // 2
        while step:
            other = code.shuffle(value, value, [n ^ step for n in range(vector.lanes)])
            value = combine(code.ir, vector, value, other)
            step = step // 2
        return code.ir.extract_element(value, INT32(0))

    return primitive(lambda vector: vector.dtype)(emit)


smallest, largest, total = map(_reduction, (_extreme("<"), _extreme(">"), _arithmetic("add")))


@primitive(lambda vector, count: types.UniTuple(types.int64, 2))
def floor_range(code: Code, vector: Value, count: Value) -> Value:
    """The least and the greatest floor among the first `count` lanes, which must fit an int32."""
    numbers = VectorType(types.int32, vector.type.count)
    floors = code.ir.fptosi(code.call("floor", vector), kind := code.lowered(numbers))
    order = ir.Constant(kind, list(range(numbers.lanes)))
    used = code.ir.icmp_signed("<", order, code.spread(1, numbers))
    floors = code.ir.select(used, floors, code.shuffle(floors, floors, [0] * numbers.lanes))
    names = (f"llvm.vector.reduce.{end}.{suffix(kind)}" for end in ("smin", "smax"))
    return [code.ir.sext(code.external(name, INT32, floors), INT64) for name in names]


@primitive(lambda condition: types.uint32)
def to_bits(code: Code, condition: Value) -> Value:
    """An integer with one bit for each lane."""
    return code.ir.zext(code.ir.bitcast(condition, ir.IntType(condition.type.count)), INT32)


@primitive(lambda bits, lanes: VectorType(types.boolean, lanes.literal_value))
def from_bits(code: Code, bits: Value, lanes: Value) -> Value:
    bits = code.ir.trunc(bits, ir.IntType(code.result.lanes))
    return code.ir.bitcast(bits, code.lowered(code.result))


@primitive(lambda condition: types.boolean)
def any_lane(code: Code, condition: Value) -> Value:
    bits = ir.IntType(condition.type.count)
    return code.ir.icmp_unsigned("!=", code.ir.bitcast(condition, bits), bits(0))


@primitive(lambda condition: types.int64)
def first_lane(code: Code, condition: Value) -> Value:
    """The first lane in which `condition` holds, or else the number of lanes."""
    bits = code.ir.bitcast(condition, ir.IntType(condition.type.count))
    return code.ir.zext(code.ir.cttz(bits, ir.IntType(1)(0)), INT64)
