"""The range of values that matters for matching."""

import numpy as np

from splinewave._typing import Array

# Ranges are judged from about so many rows and columns.
_SAMPLED = 48, 128


def sampled_pairs(image: Array) -> tuple[Array, Array]:
    """The neighbours before and after a grid of pixels of a (row, column, channel) image."""
    height, width, _ = image.shape
    rows = image[:: -(-height // _SAMPLED[0])]
    columns = np.arange(0, width, -(-width // _SAMPLED[1]))
    before, after = (rows.take(columns + k, 1, mode="clip").astype(float) for k in (-1, 1))
    return before, after


def usual_range(*pairs: tuple[Array, Array]) -> tuple[float, float] | None:
    """The middle 96% of the `sampled_pairs` where there is texture, or None if those do not differ.

    No-data borders, saturated patches and an opaque alpha channel are flat, and so do not count.
    """
    values = np.sort(np.concatenate([b[a != b] for a, b in pairs]))
    rare = len(values) // 50
    if not len(values) or values[rare] == values[-1 - rare]:
        return None
    return float(values[rare]), float(values[-1 - rare])
