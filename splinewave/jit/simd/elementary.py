"""Elementary functions of float vectors, in either precision."""

import math
from collections.abc import Sequence

import numpy as np
from llvmlite import ir
from numba import types

from splinewave.jit.core.compiler import inlined
from splinewave.jit.simd.arithmetic import absolute, maximum, minimum, where
from splinewave.jit.simd.emitting import FUSED, Code, Value, Vec, primitive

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
def clip(value: Vec, low: Vec | float, high: Vec | float) -> Vec:
    """NaN becomes `low`, so that a clipped index is always safe."""
    return minimum(maximum(value, low), high)


@inlined
def angle(real: Vec, imaginary: Vec) -> Vec:
    """The argument of a complex number, and 0 for 0."""
    x, y = absolute(real), absolute(imaginary)
    small, large = minimum(x, y), maximum(x, y)
    turned = small > large * _EIGHTH
    t = where(turned, small - large, small) / (where(turned, small + large, large) + TINY)
    u = t * t
    c = _ARCTANGENT
    result = t * ((((((c[0] * u + c[1]) * u + c[2]) * u + c[3]) * u + c[4]) * u + c[5]) * u + c[6])
    result = where(turned, result + math.pi / 4, result)
    result = where(y > x, math.pi / 2 - result, result)
    result = where(real < 0, math.pi - result, result)
    return where(imaginary < 0, 0 - result, result)


def _polynomial(code: Code, coefficients: Sequence[float], x: Value) -> Value:
    """Emit Horner's rule, highest power first."""
    result, *terms = (ir.Constant(x.type, [c] * x.type.count) for c in coefficients)
    for term in terms:
        result = code.ir.fadd(code.ir.fmul(result, x, flags=FUSED), term, flags=FUSED)
    return result


@primitive(lambda turns: types.UniTuple(turns, 2))
def phasor(code: Code, turns: Value) -> Value:
    """The cosine and the sine of ``2 pi turns``."""
    rest = code.ir.fsub(turns, code.call("rint", turns))
    square = code.ir.fmul(rest, rest)
    end = 13 if code.kinds[0].dtype.bitwidth == 32 else 22
    # Taylor's series for half the angle, to the dtype's precision.
    terms = [(-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(end)]
    cosine, sine = (_polynomial(code, terms[first::2][::-1], square) for first in (0, 1))
    sine = code.ir.fmul(sine, rest, flags=FUSED)
    twice = code.ir.fadd(sine, sine)
    one = ir.Constant(turns.type, [1.0] * turns.type.count)
    lost = code.ir.fmul(twice, sine, flags=FUSED)
    return code.ir.fsub(one, lost, flags=FUSED), code.ir.fmul(twice, cosine, flags=FUSED)


def _halving_series(degree: int) -> list[float]:
    """2 ** -x for |x| <= 1/2, highest power first. The constant is 1, so whole x are exact."""
    slope = np.polynomial.Chebyshev.interpolate(
        lambda x: np.expm1(-math.log(2) * (x + 1e-30)) / (x + 1e-30), degree - 1, [-0.5, 0.5]
    )
    return [*slope.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist(), 1.0]


@primitive(lambda times: times)
def halved(code: Code, times: Value) -> Value:
    """``2 ** -times``, from -120 to 120 times. Anything else gives garbage."""
    return _halved(code, times, 5 if code.result.dtype.bitwidth == 32 else 11)


@primitive(lambda times: times)
def roughly_halved(code: Code, times: Value) -> Value:
    """`halved`, to within 2e-4."""
    return _halved(code, times, 3)


def _halved(code: Code, times: Value, degree: int) -> Value:
    bits = code.result.dtype.bitwidth
    lanes = code.result.lanes
    words = ir.VectorType(ir.IntType(bits), lanes)
    digits = 23 if bits == 32 else 52
    # Adding this rounds to a whole number, which lands in the low bits.
    magic = ir.Constant(times.type, [1.5 * 2**digits] * lanes)
    rounded = code.ir.fadd(times, magic)
    rest = code.ir.fadd(times, code.ir.fsub(magic, rounded))  # one register holds `magic`
    result = _polynomial(code, _halving_series(degree), rest)
    exponent = code.ir.shl(code.ir.bitcast(rounded, words), ir.Constant(words, [digits] * lanes))
    return code.ir.bitcast(code.ir.sub(code.ir.bitcast(result, words), exponent), times.type)
