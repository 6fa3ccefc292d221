"""Hot and dead pixels: the one test for them, and their repair.

A hot pixel lies beyond all but one of its eight neighbours, by a margin plus a ratio of their
spread. So two side by side are found. At a ratio of 2, a Gaussian spot wider than 2 pixels at half
its height is not.
"""

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.jit.core.tiling import samples

# The sample and then its neighbours: along a signal, and in the plane of an image or a slice.
_AROUND = {
    1: np.array([(0, x) for x in (0, -4, -3, -2, -1, 1, 2, 3, 4)]),
    2: np.array([(y, x) for y in (0, -1, 1) for x in (0, -1, 1)]),
}
REACH = 4


def find(values: Array, margins: ArrayLike, ndim: int = 2, ratio: float = 2.0) -> Array:
    """Which samples are hot pixels, along the last `ndim` (1 or 2) axes. `margins` broadcast."""
    from splinewave.jit.noise.hot_pixels import excesses

    padded, offsets = _padded(values, ndim)
    result = np.empty_like(padded)
    count = padded.size - offsets.max()
    # An eighth cannot overflow.
    with np.errstate(under="ignore"):
        padded /= 8
        excesses(samples(count, 2 * count), padded.reshape(-1), offsets, ratio, result.reshape(-1))
        inner = result[tuple(map(slice, values.shape))]
        return np.asarray(inner > np.divide(margins, 8))


def repaired(values: Array, hot: Array, ndim: int = 2) -> Array:
    """A copy in which each `hot` sample has the upper median of its known neighbours."""
    result = values.copy()
    if hot.any():
        padded, offsets = _padded(values, ndim)
        # `numpy.nonzero` is slow on more than one axis.
        found = np.unravel_index(np.flatnonzero(hot), hot.shape)
        places = np.ravel_multi_index(found, padded.shape)
        ranked = np.sort(padded.reshape(-1)[places[:, None] + offsets[1:]])
        result[found] = ranked[np.arange(len(places)), (~np.isnan(ranked)).sum(1) // 2]
    return result


def _padded(values: Array, ndim: int) -> tuple[Array, Array]:
    """A mirrored copy, and the flat offsets from a sample's own index to `_AROUND` it."""
    around = _AROUND[ndim]
    widths = [(0, 0)] * (values.ndim - ndim) + [(around.max(),) * 2] * ndim
    padded = np.pad(
        np.ascontiguousarray(values, checks.result_dtype(values.dtype)), widths, "reflect"
    )
    return padded, (around - around.min(0)) @ [padded.shape[-1], 1]
