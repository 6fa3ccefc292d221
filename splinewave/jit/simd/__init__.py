"""Explicit vectors for kernels whose loops LLVM will not vectorise by itself.

A `Vec` supports arithmetic, comparisons, ``&`` and ``|``, with scalars repeated across the lanes.
The loads here give `LANES` float64 or int64 values, which LLVM maps to whatever registers the
processor has; `registers` loads other kinds. Memory accesses take no negative indices, and are
bounds-checked under ``NUMBA_BOUNDSCHECK=1``.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

# In annotations: a vector, and the result of an intrinsic's typing step.
Vec = Any
Typed = Any

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vec({dtype}, {lanes})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)


floats, integers = VectorType(types.float64), VectorType(types.int64)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """Emit a pick of `lanes` from two vectors laid end to end."""
    picks = ir.Constant(ir.VectorType(_INT32, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, picks)


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    """Emit a call of one of LLVM's intrinsic functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def address(
    context: Any, builder: Any, array_type: Any, array: Any, index: Sequence[Any], target: Any
) -> Any:
    """Emit a pointer to a `target` that starts at `index` of a C-contiguous array."""
    view = context.make_array(array_type)(context, builder, array)
    shape = cgutils.unpack_tuple(builder, view.shape)
    if context.enable_boundscheck:
        item = context.get_abi_sizeof(context.get_data_type(array_type.dtype))
        last = builder.add(index[-1], _INT64(context.get_abi_sizeof(target) // item - 1))
        for position, length in zip([*index, last], [*shape, shape[-1]], strict=True):
            cgutils.do_boundscheck(context, builder, position, length)
    flat = index[0]
    for position, length in zip(index[1:], shape[1:], strict=True):
        flat = builder.add(builder.mul(flat, length), position)
    return builder.bitcast(builder.gep(view.data, [flat]), target.as_pointer())


def element_address(context: Any, builder: Any, signature: Any, values: Any, target: Any) -> Any:
    """`address` for an intrinsic whose first arguments are an array and an index or a tuple."""
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        parts = [(values[1], index_type)]
    index = [context.cast(builder, value, kind, types.int64) for value, kind in parts]
    return address(context, builder, array_type, values[0], index, target)


def spread(context: Any, builder: Any, value: Any, kind: Any, vector: VectorType) -> Any:
    """Emit `value`, of Numba type `kind`, as a `vector`."""
    if isinstance(kind, VectorType):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(blank, scalar, _INT32(0))
    return shuffle(builder, first, blank, [0] * vector.lanes)


def _common(*kinds: Any) -> VectorType | None:
    """The one vector type among `kinds`, if the rest are scalars."""
    vectors = {kind for kind in kinds if isinstance(kind, VectorType)}
    plain = all(isinstance(kind, VectorType | types.Number | types.Boolean) for kind in kinds)
    return vectors.pop() if plain and len(vectors) == 1 else None


def _define_binary(function: Any, emit: Callable[..., Any], dtype: Any = None) -> None:
    @type_callable(function)
    def infer(_: Any) -> Any:
        def result(left: Any, right: Any) -> VectorType | None:
            vector = _common(left, right)
            return vector and VectorType(dtype or vector.dtype, vector.lanes)

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _common(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, vector, *(spread(context, builder, *pair, vector) for pair in pairs))

    for other in (VectorType, types.Number, types.Boolean):
        lower_builtin(function, VectorType, other)(lower)
        if other is not VectorType:
            lower_builtin(function, other, VectorType)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: VectorType, left: Any, right: Any) -> Any:
        if vector.is_float:
            return getattr(builder, "f" + name)(left, right, flags=["contract"])
        return getattr(builder, name)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: VectorType, left: Any, right: Any) -> Any:
        if not vector.is_float:
            return builder.icmp_signed(symbol, left, right)
        compare = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        return compare(symbol, left, right)

    return emit


def _extreme(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: VectorType, left: Any, right: Any) -> Any:
        return builder.select(_comparison(symbol)(builder, vector, left, right), left, right)

    return emit


def minimum(left: Any, right: Any) -> Vec:
    """Lane-wise minimum, in compiled code only. Gives `right` where either is NaN."""


def maximum(left: Any, right: Any) -> Vec:
    """Lane-wise maximum, in compiled code only. Gives `right` where either is NaN."""


def _define_operators() -> None:
    for name, instruction in {
        "add": "add", "sub": "sub", "mul": "mul", "truediv": "div", "and": "and_", "or": "or_",
    }.items():  # fmt: skip
        for spelling in (f"__{name}__", f"__i{name}__"):
            _define_binary(getattr(operator, spelling), _arithmetic(instruction))
    symbols = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
    for name, symbol in symbols.items():
        _define_binary(getattr(operator, name), _comparison(symbol), types.boolean)
    _define_binary(minimum, _extreme("<"))
    _define_binary(maximum, _extreme(">"))


_define_operators()


def emit_unary(builder: Any, name: str, vector: VectorType, value: Any) -> Any:
    """Emit LLVM's function `name` of a float vector."""
    function = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
    return call_llvm(builder, function, value.type, [value])


def _unary(name: str) -> Any:
    def typing(_: Any, vector: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit_unary(builder, name, vector, values[0])

        return vector(vector), emit

    return intrinsic(typing)


absolute, floor, sqrt = map(_unary, ("fabs", "floor", "sqrt"))


def _reduction(combine: Callable[..., Any]) -> Any:
    def typing(_: Any, vector: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value, step = values[0], vector.lanes // 2
            while step:
                other = shuffle(builder, value, value, [n ^ step for n in range(vector.lanes)])
                value, step = combine(builder, vector, value, other), step // 2
            return builder.extract_element(value, _INT32(0))

        return vector.dtype(vector), emit

    return intrinsic(typing)


smallest, largest, total = map(_reduction, (_extreme("<"), _extreme(">"), _arithmetic("add")))


@intrinsic
def any_lane(_: Any, condition: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(condition.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(condition), emit


@intrinsic
def splat(_: Any, value: Any) -> Typed:
    """A float vector with `value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return spread(context, builder, values[0], value, floats)

    return floats(value), emit


@intrinsic
def lane_numbers(_: Any) -> Typed:
    """The float vector 0, 1, 2, ..."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(floats), [float(n) for n in range(LANES)])

    return floats(), emit


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Typed:
    """Choose lane by lane. Scalars are repeated, and two of them give `floats`."""
    vector = _common(chosen, otherwise) or floats

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = spread(context, builder, values[1], chosen, vector)
        second = spread(context, builder, values[2], otherwise, vector)
        return builder.select(values[0], first, second)

    return vector(condition, chosen, otherwise), emit


@intrinsic
def to_integers(_: Any, whole: Any) -> Typed:
    """Convert whole numbers below 2**51 in size. Only AVX-512 has an instruction for this."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(integers)
        magic = ir.Constant(values[0].type, [1.5 * 2**52] * LANES)
        shifted = builder.bitcast(builder.fadd(values[0], magic), kind)
        return builder.sub(shifted, builder.bitcast(magic, kind))

    return integers(floats), emit


@intrinsic
def swap_neighbours(_: Any, value: Any) -> Typed:
    """Exchange lanes 0 and 1, 2 and 3, and so on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[0], values[0], [lane ^ 1 for lane in range(value.lanes)])

    return value(value), emit


@intrinsic
def running_sum(_: Any, value: Any, carry: Any) -> Typed:
    """Return `carry` plus the cumulative sum across the lanes, and the next carry."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, zero, step = values[0], ir.Constant(values[0].type, None), 1
        while step < LANES:
            shifted = shuffle(builder, zero, sums, range(LANES - step, 2 * LANES - step))
            sums, step = builder.fadd(sums, shifted), step * 2
        last = shuffle(builder, sums, sums, [LANES - 1] * LANES)
        pair = [builder.fadd(sums, values[1]), builder.fadd(last, values[1])]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(floats, 2)(floats, floats), emit


def accessors(vector_of: Callable[[Any], VectorType]) -> tuple[Any, Any, Any]:
    """``load(array, index)``, ``store(array, index, vector)`` and ``filled(array, value)``.

    They work on C-contiguous arrays, with the vector type that `vector_of` gives for the dtype.
    """

    def load(_: Any, array: Any, index: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = context.get_value_type(signature.return_type)
            return builder.load(element_address(context, builder, signature, values, kind), align=1)

        return vector_of(array.dtype)(array, index), emit

    def store(_: Any, array: Any, index: Any, value: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = element_address(context, builder, signature, values, values[2].type)
            builder.store(values[2], pointer, align=1)

        return types.none(array, index, vector_of(array.dtype)), emit

    def filled(_: Any, array: Any, value: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return spread(context, builder, values[1], signature.args[1], signature.return_type)

        return vector_of(array.dtype)(array, value), emit

    return intrinsic(load), intrinsic(store), intrinsic(filled)


load, store = accessors(VectorType)[:2]


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Typed:
    """One value per lane, by scalar loads: gather instructions are slower on most processors."""
    vector = VectorType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for lane in map(_INT32, range(LANES)):
            index = [builder.extract_element(values[1], lane)]
            pointer = address(context, builder, array, values[0], index, result.type.element)
            result = builder.insert_element(result, builder.load(pointer), lane)
        return result

    return vector(array, integers), emit


def _stored_type(context: Any, dtype: Any, result: Any) -> Any:
    element = context.get_data_type(dtype.instance_type)
    return ir.VectorType(element, LANES) if result == floats else element


def _decoder(result: Any) -> Any:
    def typing(_: Any, data: Any, index: Any, dtype: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            stored = _stored_type(context, dtype, result)
            pointer = element_address(context, builder, signature, values, stored)
            value = builder.load(pointer, align=1)
            if dtype.instance_type == types.float64:
                return value
            widen = builder.fpext if dtype.instance_type == types.float32 else builder.uitofp
            return widen(value, context.get_value_type(result))

        return result(data, index, dtype), emit

    return intrinsic(typing)


# (bytes, byte index, dtype): read a vector, or one value, of a float or unsigned type as float64.
decode, decode_one = _decoder(floats), _decoder(types.float64)


@intrinsic
def encode(_: Any, data: Any, index: Any, dtype: Any, value: Any) -> Typed:
    """Write a float64 vector or value into bytes, as the float type `dtype`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = _stored_type(context, dtype, value)
        narrowed = values[3] if stored == values[3].type else builder.fptrunc(values[3], stored)
        pointer = element_address(context, builder, signature, values, stored)
        builder.store(narrowed, pointer, align=1)

    return types.none(data, index, dtype, value), emit


@intrinsic
def fetch_and_increment(_: Any, counters: Any, index: Any) -> Typed:
    """Atomically add one to an int64 that threads share, and return its old value."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = element_address(context, builder, signature, values, _INT64)
        return builder.atomic_rmw("add", pointer, _INT64(1), "monotonic")

    return types.int64(counters, index), emit
