"""Checks and scaling for the functions that measure real images."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks

Array = NDArray[Any]


def real_images(name: str, data: ArrayLike) -> checks.Samples:
    """Check real images without missing samples."""
    return checks.real(name, checks.complete_samples(name, data, min_ndim=2))


def image_pair(given: dict[str, ArrayLike], channel_axis: Any) -> tuple[Array, Array]:
    """Check two named stacks, and view both as one shape (..., row, column, channel)."""
    arrays = {name: real_images(name, data).values for name, data in given.items()}
    first, second = arrays.values()
    shapes = f"{' and '.join(arrays)} have shapes {first.shape} and {second.shape}"
    views = []
    for name, values in arrays.items():
        axis = checks.image_channel_axis(values.shape, channel_axis, name)
        views.append(values[..., None] if axis is None else np.moveaxis(values, axis, -1))
    if views[0].shape[-3:] != views[1].shape[-3:]:
        raise ValueError(f"{shapes}; their images must have the same size and channels")
    try:
        shape = np.broadcast_shapes(*(view.shape for view in views))
    except ValueError:
        raise ValueError(
            f"{shapes}; their stacks must have the same length, or one of them a single image"
        ) from None
    # A broadcast view is read-only, which would cost a single pair a copy.
    first, second = (x if x.shape == shape else np.broadcast_to(x, shape) for x in views)
    return first, second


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
