"""Vectors of `STRIP` lanes, and the level of a strip that the scanline kernels work on.

The programmes of neighbouring rows are independent, so each row of a strip takes one lane.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splinewave.jit.simd import Typed, VectorType, accessors, call_llvm, spread
from splinewave.jit.stereo.words import SIDE

STRIP = 32
_SCORES, _FLAGS = VectorType(types.int32, STRIP), VectorType(types.boolean, STRIP)


class Level(NamedTuple):
    """Where a strip's pixels or amplitudes lie in a flat int16 array, and how to match them."""

    left: int  # the index of column 0 in the first row of the left view's first channel
    right: int
    pitch: int  # from one line to the next; a row has a line for each channel
    channels: int
    width: int
    low: int  # the disparities, in this level's pixels
    high: int
    before: int  # how many columns must repeat each end of a row
    after: int


load, store, filled = accessors(lambda dtype: VectorType(dtype, STRIP))


def _conversion(result: Any, instruction: str, source: Any = None) -> Any:
    def typing(_: Any, value: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            convert: Callable[..., Any] = getattr(builder, instruction)
            return convert(values[0], context.get_value_type(result))

        return result(source or value), emit

    return intrinsic(typing)


widen, narrow = _conversion(_SCORES, "sext"), _conversion(VectorType(types.int16, STRIP), "trunc")
truncate = _conversion(_SCORES, "fptosi")
to_bytes = _conversion(VectorType(types.uint8, SIDE), "trunc")
# Between a condition and an integer with one bit for each lane.
to_bits, from_bits = (
    _conversion(types.uint32, "bitcast"),
    _conversion(_FLAGS, "bitcast", types.uint32),
)


@intrinsic
def opaque(_: Any, index: Any) -> Typed:
    """Hide an index from LLVM, which would keep a pointer on the stack for each unrolled load."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.asm(kind, "", "=r,0", values, side_effect=False)

    return types.int64(types.int64), emit


@intrinsic
def magnitude(_: Any, value: Any) -> Typed:
    """The absolute values of an int16 vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"llvm.abs.v{value.lanes}i16"
        return call_llvm(builder, name, values[0].type, [values[0], ir.IntType(1)(0)])

    return value(value), emit


@intrinsic
def shifted_down(_: Any, value: Any, bits: Any) -> Typed:
    """Divide integers, read as unsigned, by ``2**bits``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.lshr(values[0], spread(context, builder, values[1], types.int64, value))

    return value(value, types.int64), emit
