"""The range of values that matters for matching."""

import math

import numpy as np

from splinewave._core.constants.stereo import RANGE_GRID, VALUES_PER_OUTLIER
from splinewave._typing import Array


def sampled_pairs(image: Array) -> tuple[Array, Array]:
    """The neighbours before and after a grid of pixels of a (row, column, channel) image."""
    height, width, _ = image.shape
    rows = image[:: math.ceil(height / RANGE_GRID[0])]
    columns = np.arange(0, width, math.ceil(width / RANGE_GRID[1]))
    before, after = (rows.take(columns + k, 1, mode="clip").astype(float) for k in (-1, 1))
    return before, after


def usual_range(*pairs: tuple[Array, Array]) -> tuple[float, float] | None:
    """The middle 96% of the `sampled_pairs` where there is texture, or None if those do not differ.

    No-data borders, saturated patches and an opaque alpha channel are flat, and so do not count.
    """
    values = np.sort(np.concatenate([b[a != b] for a, b in pairs]))
    rare = len(values) // VALUES_PER_OUTLIER
    if not len(values) or values[rare] == values[-1 - rare]:
        return None
    return float(values[rare]), float(values[-1 - rare])
