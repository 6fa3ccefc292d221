"""Arrays that start on a cache line, so that vector loads do not straddle two."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LINE = 64


def aligned_empty(shape: Sequence[int], dtype: Any = np.float64) -> NDArray[Any]:
    """`numpy.empty`, aligned."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % _LINE
    return np.ndarray(shape, dtype, raw, start)
