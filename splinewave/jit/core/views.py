"""An array of any dtype and layout, as the bytes that `runs` reads. This does not load Numba."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from splinewave._typing import Array, DType

# The entries of a layout. From `AXES` on it has a stride for each axis, with the line's last.
KIND, SIZE, SWAPPED, START, PLANE, CHANNELS, CHANNEL, AXES = range(8)
UNSIGNED, SIGNED, FLOAT = range(3)

_KINDS = {"b": UNSIGNED, "u": UNSIGNED, "i": SIGNED, "f": FLOAT}
_BYTE = np.dtype(np.uint8)


class View(NamedTuple):
    data: Array  # all the bytes that the array spans; none if there is no such array
    layout: Array


class Form(NamedTuple):
    """All that a plan needs to know of an array."""

    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: DType

    @classmethod
    def of(cls, array: Array) -> "Form":
        return cls(array.shape, array.strides, array.dtype)


NO_BYTES = np.empty(0, np.uint8)


def is_readable(dtype: DType) -> bool:
    """Kernels take bools, integers, float32 and float64."""
    return dtype.kind in "biu" or (dtype.kind == "f" and dtype.itemsize in (4, 8))


def readable(values: Array) -> Array:
    """Real or complex `values`, converted if kernels cannot read their dtype."""
    if is_readable(values.real.dtype):
        return values
    wide = np.complex128 if values.dtype.kind == "c" else np.float64
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32 if values.itemsize == 2 else wide)


def bytes_of(array: Array) -> Array:
    """The memory from an array's lowest address to its highest."""
    if array.flags.c_contiguous:
        return np.frombuffer(array, _BYTE)
    if array.flags.f_contiguous:
        return np.frombuffer(array.T, _BYTE)
    lowest = array[tuple(slice(-1, None) if step < 0 else slice(1) for step in array.strides)]
    span = sum(abs(step) * (n - 1) for n, step in zip(array.shape, array.strides, strict=True))
    return as_strided(lowest.reshape(1).view(_BYTE), (span + array.itemsize,), (1,))


def layout_of(
    form: Form, strides: Sequence[int], channels: int = 1, channel: int = 0, plane: int = 0
) -> Array:
    """With these `strides` along the axes, and those between channels and between planes."""
    start = sum(-step * (n - 1) for n, step in zip(*form[:2], strict=True) if step < 0)
    head = _KINDS[form.dtype.kind], form.dtype.itemsize, not form.dtype.isnative
    return np.array([*head, start, plane, channels, channel, *strides], np.int64)
