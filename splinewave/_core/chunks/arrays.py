"""Arguments that may or may not be Dask arrays."""

from typing import Any

import dask.array as da

from splinewave._core import checks


def lazy(value: Any, chunks: Any = "auto") -> Any:
    """A checked array as a Dask array."""
    if checks.is_lazy(value):
        return value
    values = checks.in_memory("image", value)
    return da.from_array(values, chunks, name=False, asarray=False)


def with_axes(value: Any, ndim: int, channel_axis: int | None = None) -> Any:
    """A checked map with leading axes added, and a `channel_axis` that it lacks, up to `ndim`."""
    if channel_axis is not None:
        return with_axes(value, ndim - 1)[(slice(None),) * channel_axis + (None,)]
    if not checks.is_lazy(value):
        value = checks.in_memory("map", value)
    return value[(None,) * (ndim - value.ndim) + (...,)]
