"""Selection, roots and angles for the vectors of `registers`, and scratch memory for them."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from splinewave.jit.registers import call_llvm, deal, filled, lanes, load_some, store, vector_of
from splinewave.jit.runtime import helper, inlined, serial
from splinewave.jit.simd import Typed, Vec, VectorType, maximum, minimum, shuffle, spread

Array = NDArray[Any]

# No vector has more lanes than this.
WIDEST = 16
# A divisor that keeps 0 / 0 at 0 in either precision.
TINY = 1e-36

_EIGHTH = math.tan(math.pi / 8)
# atan(t) / t as a polynomial in t², highest power first. It is good to 1e-11 up to _EIGHTH.
_ARCTANGENT = tuple(
    np.polynomial.Chebyshev.interpolate(lambda u: np.arctan(u**0.5) / u**0.5, 6, [0, _EIGHTH**2])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)


@serial
def scratch(like: Array, size: int) -> Array:
    """Zeros of an array's dtype, starting on a cache line."""
    raw = np.empty(size + WIDEST, like.dtype)
    for index in range(len(raw)):
        raw[index] = 0
    start = -np.int64(raw.ctypes.data) % 64 // raw.itemsize
    return raw[start : start + size]


def _unary(name: str) -> Any:
    def typing(_: Any, vector: Any) -> Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            function = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
            return call_llvm(builder, function, values[0].type, list(values))

        return vector(vector), emit

    return intrinsic(typing)


absolute, floor, sqrt = map(_unary, ("fabs", "floor", "sqrt"))


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Typed:
    """Choose lane by lane. One of the choices may be a scalar."""
    vector = chosen if isinstance(chosen, VectorType) else otherwise

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = spread(context, builder, values[1], chosen, vector)
        second = spread(context, builder, values[2], otherwise, vector)
        return builder.select(values[0], first, second)

    return vector(condition, chosen, otherwise), emit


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
def total(_: Any, vector: Any) -> Typed:
    """The sum of a float vector's lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], vector.lanes // 2
        while half:
            parts = (shuffle(builder, value, value, range(n, n + half)) for n in (0, half))
            value, half = builder.fadd(*parts), half // 2
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), emit


@inlined
def clip(value: Vec, low: Any, high: Any) -> Vec:
    """NaN becomes `low`, so that a clipped index is always safe."""
    return minimum(maximum(value, low), high)


@inlined
def angle(real: Vec, imaginary: Vec) -> Vec:
    """The argument of a complex number, and 0 for 0."""
    x, y = absolute(real), absolute(imaginary)
    small, large = minimum(x, y), maximum(x, y)
    turned = small > large * _EIGHTH
    t = where(turned, small - large, small) / (where(turned, small + large, large) + TINY)
    u, c = t * t, _ARCTANGENT
    result = t * ((((((c[0] * u + c[1]) * u + c[2]) * u + c[3]) * u + c[4]) * u + c[5]) * u + c[6])
    result = where(turned, result + math.pi / 4, result)
    result = where(y > x, math.pi / 2 - result, result)
    result = where(real < 0, math.pi - result, result)
    return where(imaginary < 0, 0 - result, result)


@helper
def unpack(pairs: Array, start: int, count: int, lines: Array, at: int, pitch: int) -> None:
    """Deal `count` pairs to the line at `at` and the next. A negative `start` gives zeros."""
    n = lanes(pairs)
    for done in range(0, count, n):
        left, low, high = 2 * (count - done), filled(pairs, 0), filled(pairs, 0)
        if start >= 0:
            low = load_some(pairs, start + 2 * done, left)
            if left > n:
                high = load_some(pairs, start + 2 * done + n, left - n)
        first, second = deal(low, high)
        store(lines, at + done, first)
        store(lines, at + pitch + done, second)
