"""Arrays in the form that kernels take."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from splinewave._typing import Array

_LINE = 64


def aligned_empty(shape: Sequence[int], dtype: DTypeLike = np.float64) -> Array:
    """`numpy.empty`, starting on a cache line so that vector loads do not straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % _LINE
    return np.ndarray(shape, dtype, raw, start)


def for_kernel(values: Array, dtype: DTypeLike | None = None) -> Array:
    """A plain, contiguous, aligned and writable array, as any other would compile a new signature.

    It may be `values` itself.
    """
    return np.require(values, dtype, ["C", "A", "W", "E"])
