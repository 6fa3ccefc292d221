"""The planned path that the transforms share. Arguments are checked once, and data on each call."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.peaks import checked_samples
from splinewave._core.plans import planned
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty

Plan = TypeVar("Plan")

# Below this many bytes, aligning an array takes longer than it saves.
_ALIGNED_FROM = 2**14
# The most memory for cached tables.
_CACHE_BYTES = 2**29
# Charged on top of an entry's own size, which also bounds the number of entries.
_ENTRY_BYTES = 2**19


def prepared(
    prepare: Callable[..., Plan], x: ArrayLike, *arguments: object, min_ndim: int = 1
) -> tuple[Plan, Array, float]:
    """``prepare(shape, result dtype, *arguments)``, the checked samples of `x`, and their peak."""
    data = checked_samples("x", x, min_ndim=min_ndim, complete=True)
    return _plan(data.values, prepare, *arguments), data.values, data.peak


@planned
def _plan(values: Array, prepare: Callable[..., Plan], *arguments: object) -> Plan:
    return prepare(values.shape, checks.result_dtype(values.dtype), *arguments)


def allocator(shape: Sequence[int], dtype: DType) -> Callable[[], Array]:
    """A function that makes an empty array for a kernel to fill."""
    is_small = math.prod(shape) * dtype.itemsize < _ALIGNED_FROM
    return functools.partial(np.empty if is_small else aligned_empty, tuple(shape), dtype)


def example(dtype: DType, ndim: int = 1) -> Array:
    """An array that shows a kernel what type it will get."""
    return np.empty((1,) * ndim, dtype)


def readable(values: Array, dtype: DType) -> Array:
    """For a prepared kernel to read: contiguous, aligned and of `dtype`. It may be `values`."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.aligned else values.copy()


class _TableCache:
    """What ``build(*arguments)`` returned most recently, up to `_CACHE_BYTES`.

    A plan must not keep a table that grows with the data. Threads may race to build the same one.
    """

    def __init__(self) -> None:
        self.entries: dict[Hashable, tuple[int, Any]] = {}

    def __call__(self, build: Callable[..., Plan], *arguments: Hashable) -> Plan:
        key = build, arguments
        found: Plan
        if entry := self.entries.pop(key, None):
            self.entries[key] = entry
            found = entry[1]
            return found
        found = build(*arguments)
        size = bytes_in(found)
        if size <= _CACHE_BYTES // 2:
            self.entries[key] = size + _ENTRY_BYTES, found
            kept = 0
            for older, (older_size, _) in reversed(self.entries.copy().items()):
                kept += older_size
                if kept > _CACHE_BYTES:
                    self.entries.pop(older, None)
        return found


def bytes_in(table: object) -> int:
    """Of something that states its `nbytes`, or of a tuple or a dictionary of such."""
    if isinstance(table, tuple | dict):
        return sum(map(bytes_in, table.values() if isinstance(table, dict) else table))
    return int(getattr(table, "nbytes", 0))


tables = _TableCache()
