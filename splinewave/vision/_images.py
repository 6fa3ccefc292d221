"""Checks and scaling for the functions that measure real images."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave import _checks

Array = NDArray[Any]


def real_images(name: str, data: ArrayLike) -> _checks.Samples:
    """Check real images without missing samples."""
    return _checks.real(name, _checks.complete_samples(name, data, min_ndim=2))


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
