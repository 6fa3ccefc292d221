"""Keep sums and squares from overflowing or vanishing."""

import math
from typing import Any

import numpy as np

from splinewave._typing import Array


def excess(peak: float, bits: int, *, below: int | None = None) -> int:
    """By what power of two `peak` lies above ``2**bits``, or below ``2**-below``; else 0.

    `below` defaults to `bits`. Scaling by a power of two rounds nothing.
    """
    exponent = math.frexp(peak)[1]
    return exponent - min(max(exponent, -(below or bits)), bits)


def scaled(values: Array, exponent: int) -> Any:
    """Real or complex floats times ``2**exponent``: `values` itself if that is 1."""
    if not exponent:
        return values
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(parts, exponent).view(values.dtype)


def normalise(values: Array, out: Array, axes: tuple[int, ...] | None = None) -> Array:
    """Map the range over `axes` onto -1 to 1 in `out`, and return half of that range.

    Squares of coefficients then neither overflow nor vanish, and an offset costs no digits.
    """
    low, high = (end(values, axes, keepdims=True).astype(out.dtype) for end in (np.min, np.max))
    with np.errstate(under="ignore"):
        middle = low / 2 + high / 2
        half = np.maximum(high - middle, middle - low)
        np.subtract(values, middle, out=out, dtype=out.dtype)
        out /= np.where(half > 0, half, 1)
    return np.asarray(half)
