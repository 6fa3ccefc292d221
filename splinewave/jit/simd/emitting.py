"""The vector type, and what every primitive needs to emit its IR."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import DTypeLike

# For annotations: a vector in compiled code, and what the emitters of its IR work with.
Vec = Any
Value: TypeAlias = ir.Value
Type: TypeAlias = ir.Type
Builder: TypeAlias = ir.IRBuilder


def _cpu_features() -> str:
    """Those that Numba compiles for, as LLVM lists them: "+avx2,-avx512f,..."."""
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        features = str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every platform
        return ""
    return features if config.ENABLE_AVX else features.replace("+avx", "-avx")


FEATURES = _cpu_features()
# The width of a register. Without AVX, 32 bytes are two, of which there are mostly twice as many.
BYTES = 64 if "+avx512bw" in FEATURES else 32
# How many vectors of that width a loop can keep without spilling.
REGISTERS = 32 if BYTES == 64 else 16
# The lanes of a float64 vector, and the most that a float vector has on any processor.
LANES, WIDEST = BYTES // 8, 16

INT32, INT64 = ir.IntType(32), ir.IntType(64)
FUSED = ["contract"]


def lane_count(dtype: DTypeLike) -> int:
    """How many values of a NumPy dtype a register holds."""
    return int(BYTES // np.dtype(dtype).itemsize)


class VectorType(types.Type):
    def __init__(self, dtype: types.Type, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        self.is_float = isinstance(dtype, types.Float)
        super().__init__(name=f"Vec({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def vector_of(like: types.Type, lanes: types.Type = types.none) -> VectorType:
    """The vector for an array or a class like `np.int16`: a register, or a constant of `lanes`."""
    count = 8 * BYTES // like.dtype.bitwidth if lanes == types.none else lanes.literal_value
    return VectorType(like.dtype, count)


class Code(NamedTuple):
    """A call of a primitive that is being compiled: its Numba types, and where its IR goes."""

    context: Any
    ir: Builder
    kinds: Sequence[types.Type]
    values: Sequence[Value]
    result: types.Type

    def lowered(self, kind: types.Type) -> Type:
        return self.context.get_value_type(kind)

    def shuffle(self, first: Value, second: Value, lanes: Sequence[int]) -> Value:
        """Pick `lanes` from two vectors laid end to end."""
        picks = ir.Constant(ir.VectorType(INT32, len(lanes)), list(lanes))
        return self.ir.shuffle_vector(first, second, picks)

    def spread(self, argument: int, vector: VectorType) -> Value:
        """An argument as a `vector`. A scalar is repeated."""
        value = self.values[argument]
        kind = self.kinds[argument]
        if isinstance(kind, VectorType):
            return value
        blank = ir.Constant(self.lowered(vector), ir.Undefined)
        scalar = self.context.cast(self.ir, value, kind, vector.dtype)
        return self.shuffle(
            self.ir.insert_element(blank, scalar, INT32(0)), blank, [0] * vector.lanes
        )

    def external(self, name: str, result: Type, *arguments: Value) -> Value:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, kind, name), arguments)

    def call(self, name: str, vector: Value, *more: Value) -> Value:
        """One of LLVM's functions from a vector to another like it."""
        return self.external(f"llvm.{name}.{suffix(vector.type)}", vector.type, vector, *more)

    def pointer(self, target: Type, index: Sequence[Value] | None = None) -> Value:
        """To a `target` in the first argument, a C-contiguous array: by default at the second."""
        if index is None and isinstance(self.kinds[1], types.BaseTuple):
            parts = zip(cgutils.unpack_tuple(self.ir, self.values[1]), self.kinds[1], strict=True)
            index = [self.context.cast(self.ir, *part, types.int64) for part in parts]
        index = index or [self.values[1]]
        context = self.context
        model = context.data_model_manager[self.kinds[0]]
        data, shape = (model.get(self.ir, self.values[0], name) for name in ("data", "shape"))
        shape = cgutils.unpack_tuple(self.ir, shape)
        if context.enable_boundscheck:
            item = context.get_abi_sizeof(context.get_data_type(self.kinds[0].dtype))
            last = self.ir.add(index[-1], INT64(context.get_abi_sizeof(target) // item - 1))
            for position, length in zip([*index, last], [*shape, shape[-1]], strict=True):
                cgutils.do_boundscheck(context, self.ir, position, length)
        flat = index[0]
        for position, length in zip(index[1:], shape[1:], strict=True):
            flat = self.ir.add(self.ir.mul(flat, length), position)
        return self.ir.bitcast(self.ir.gep(data, [flat]), target.as_pointer())

    def read(self, target: Type, index: Sequence[Value] | None = None) -> Value:
        return self.ir.load(self.pointer(target, index), align=1)


def suffix(vector: Type) -> str:
    """How the names of LLVM's functions spell a lowered vector type."""
    return f"v{vector.count}{vector.element.intrinsic_name}"


def primitive(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make ``emit(code, *arguments)`` a function of compiled code. Integers arrive as int64.

    `result` maps the types of the arguments to that of the result.
    """

    def define(emit: Callable[..., Any]) -> Any:
        parameters = inspect.signature(emit)

        def lower(context: Any, builder: Builder, signature: Any, values: Any) -> Any:
            code = Code(context, builder, signature.args, values, signature.return_type)
            value = emit(code, *values)
            if isinstance(code.result, types.BaseTuple):
                return context.make_tuple(builder, code.result, value)
            return context.get_dummy_value() if code.result == types.none else value

        def typing(_: Any, *kinds: types.Type) -> Any:
            kinds += (types.none,) * (len(parameters.parameters) - 1 - len(kinds))
            plain = [
                types.int64 if isinstance(k, types.Integer) else types.unliteral(k) for k in kinds
            ]
            return result(*kinds)(*plain), lower

        vars(typing)["__signature__"] = parameters
        typing.__name__ = emit.__name__
        typing.__qualname__ = emit.__qualname__
        return intrinsic(prefer_literal=True)(typing)

    return define
