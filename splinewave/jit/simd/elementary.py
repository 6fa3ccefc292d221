"""Elementary functions of float vectors, in either precision."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splinewave.jit.core.runtime import inlined
from splinewave.jit.simd import Typed, Vec, absolute, emit_unary, maximum, minimum, where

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

        rest = builder.fsub(values[0], emit_unary(builder, "rint", turns, values[0]))
        square = times(rest, rest)
        cosine, sine = series(0), times(series(1), rest)
        twice = builder.fadd(sine, sine)
        pair = [
            builder.fsub(constant(1.0), times(twice, sine), flags=["contract"]),
            times(twice, cosine),
        ]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(turns, 2)(turns), emit


def _halving_series(degree: int) -> list[float]:
    """2 ** -x for |x| <= 1/2, highest power first. The constant is 1, so whole x are exact."""
    slope = np.polynomial.Chebyshev.interpolate(
        lambda x: np.expm1(-math.log(2) * (x + 1e-30)) / (x + 1e-30), degree - 1, [-0.5, 0.5]
    )
    return [*slope.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist(), 1.0]


@intrinsic
def halved(_: Any, times: Any) -> Typed:
    """``2 ** -times``, from 0 to 120 times. Anything else gives garbage."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, single = values[0].type, times.dtype.bitwidth == 32
        words, digits = (
            ir.VectorType(ir.IntType(times.dtype.bitwidth), times.lanes),
            23 if single else 52,
        )
        # Adding this rounds to a whole number, which lands in the low bits.
        magic = ir.Constant(kind, [1.5 * 2**digits] * times.lanes)
        rounded = builder.fadd(values[0], magic)
        rest = builder.fsub(values[0], builder.fsub(rounded, magic))
        result, *terms = (
            ir.Constant(kind, [c] * times.lanes) for c in _halving_series(5 if single else 11)
        )
        for term in terms:
            result = builder.fadd(
                builder.fmul(result, rest, flags=["contract"]), term, flags=["contract"]
            )
        exponent = builder.shl(
            builder.bitcast(rounded, words), ir.Constant(words, [digits] * times.lanes)
        )
        return builder.bitcast(builder.sub(builder.bitcast(result, words), exponent), kind)

    return times(times), emit
