"""Values that stand for no data: zeros around a deskewed or stitched image, or -9999."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._core import checks
from splinewave._core.constants.noise import FAR_BELOW
from splinewave._typing import Array

# Zeros are padding if half of them lie in long lines, and this share of the rest in wide squares.
_ROOMY = 0.2
# Samples inspected along each axis to find the data's range.
_SAMPLED = 64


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


def marks_no_data(least: float, samples: Array) -> bool:
    """Whether the `least` value of an image is negative, and far below its other `samples`."""
    if not least < 0 or not len(others := samples[samples > least]):
        return False
    low, high = float(others.min()) / 2, float(others.max()) / 2
    return 0 < high - low < (low - least / 2) / FAR_BELOW


def without_no_data(image: Array) -> Array:
    """With NaN for a value that `marks_no_data`. If none does, it is `image` itself."""
    least = float(np.fmin.reduce(image, None)) if image.dtype.kind in "if" else 0.0
    grid = image[tuple(slice(None, None, math.ceil(n / _SAMPLED)) for n in image.shape)]
    return without_padding(image, least) if marks_no_data(least, grid) else image


def without_padding(values: Array, padding: float = 0) -> Array:
    return np.where(values == padding, checks.result_dtype(values.dtype).type(np.nan), values)
