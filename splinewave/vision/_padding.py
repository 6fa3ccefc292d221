"""Zeros that only pad an image, as around a deskewed or stitched one."""

from collections.abc import Sequence

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array

# Zeros are padding if half of them lie in long lines, and this share of the rest in wide squares.
_ROOMY = 0.2


def is_padded(samples: Array, reaches: Sequence[int]) -> bool:
    """Whether wide stretches of 0 surround a field whose own background is well away from 0.

    Along the last axes, the lines and squares have these `reaches` from their middles.
    """
    zeros = samples == 0
    if not zeros.any() or not len(others := samples[~zeros & ~np.isnan(samples)]):
        return False
    low, middle = np.quantile(others / 2, [0.05, 0.5])
    if low <= (middle - low) / 2:
        return False
    from scipy.ndimage import minimum_filter1d

    lines = np.zeros_like(zeros)
    squares = ~zeros
    for axis, reach in enumerate(reaches, -len(reaches)):
        lines |= minimum_filter1d(zeros, 2 * reach + 1, axis, mode="nearest")
        squares = minimum_filter1d(squares, 2 * reach + 1, axis, mode="nearest")
    return bool(lines.sum() > zeros.sum() / 2 and squares.sum() > _ROOMY * len(others))


def without_padding(values: Array) -> Array:
    return np.where(values == 0, checks.result_dtype(values.dtype).type(np.nan), values)
