"""Arguments that may or may not be Dask arrays."""

import math
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from splinewave._core import checks


def stand_in(name: str, value: Any, typical: float = 1) -> Any:
    """For the usual checks: a `typical` value in a Dask array's shape, which takes no memory."""
    if not checks.is_lazy(value):
        return value
    if not isinstance(value, da.Array):
        raise TypeError(
            f"{name} is a lazy {type(value).__name__}; pass a Dask array or one variable of "
            "xarray, or compute it first"
        )
    if any(map(math.isnan, value.shape)):
        raise ValueError(
            f"{name} has shape {value.shape}; call its .compute_chunk_sizes() to find the lengths"
        )
    one = np.ones((), value.dtype)
    return np.broadcast_to(
        one if typical == 1 or one.dtype.kind not in "iuf" else np.float64(typical), value.shape
    )


def lazy(value: Any, chunks: Any = "auto") -> Any:
    """A checked array as a Dask array."""
    if checks.is_lazy(value):
        return value
    values = checks.in_memory("image", value)
    return da.from_array(values, chunks, name=False, asarray=False)


def computed(name: str, value: Any, check: Callable[[Any], NDArray[Any]]) -> NDArray[Any]:
    """What `check` makes of a small argument. One of the wrong shape, maybe huge, is not read."""
    checked = check(stand_in(name, value))
    return check(value.compute()) if checks.is_lazy(value) else checked


def with_axes(value: Any, ndim: int, channel_axis: int | None = None) -> Any:
    """A checked map with leading axes added, and a `channel_axis` that it lacks, up to `ndim`."""
    if channel_axis is not None:
        return with_axes(value, ndim - 1)[(slice(None),) * channel_axis + (None,)]
    if not checks.is_lazy(value):
        value = checks.in_memory("map", value)
    return value[(None,) * (ndim - value.ndim) + (...,)]
