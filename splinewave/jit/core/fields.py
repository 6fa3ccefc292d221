"""Read and write stacks of images of any layout in place, through their bytes.

One compiled signature then serves every dtype, stride and broadcast, and nothing is copied.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike, NDArray

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.modes import CONSTANT, MIRROR, NEAREST, WRAP
from splinewave.jit.simd import LANES, address_of, decode, encode, prefetch, splat, store

# A field's type is told by its item size.
_READABLE = tuple(map(np.dtype, (np.uint8, np.uint16, np.float32, np.float64)))
_ENDLESS = 2**40

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Field(NamedTuple):
    """Images, extended without end by a mode for each axis. Steps are in bytes."""

    data: NDArray[np.uint8]
    starts: Integers  # of each plane's first pixel
    item_size: int
    rows: int
    columns: int
    row_step: int
    column_step: int
    top: int  # the field's pixel (top, left) is the caller's (0, 0)
    left: int
    modes: tuple[int, int]
    cval: float


def as_field(
    array: Array,
    stack_axes: Sequence[int],
    *,
    margin: int = 0,
    corner: Sequence[int] = (0, 0),
    modes: Sequence[int] = (NEAREST, NEAREST),
    cval: float = 0.0,
    writable: bool = False,
) -> Field:
    """View the last two axes as images, in the order of `stack_axes`.

    Rows and columns count from `corner`, moved by `margin` along both axes.
    """
    spans = [step * (n - 1) for n, step in zip(array.shape, array.strides, strict=True)]
    lowest = array[tuple(slice(-1, None) if step < 0 else slice(1) for step in array.strides)]
    size = sum(map(abs, spans)) + array.itemsize
    data = as_strided(lowest.reshape(1).view(np.uint8), (size,), (1,), writeable=writable)
    starts = np.array([-sum(span for span in spans if span < 0)], np.int64)
    for axis in stack_axes:
        starts = np.add.outer(starts, np.arange(array.shape[axis]) * array.strides[axis]).ravel()
    layout: Any = *array.shape[-2:], *array.strides[-2:], corner[0] + margin, corner[1] + margin
    return Field._make((data, starts, array.itemsize, *layout, tuple(modes), cval))


def readable(values: Array, fallback: DTypeLike) -> Array:
    """`values` in a dtype that kernels read: their own, or `fallback`. Repeats stay repeats."""
    if values.dtype in _READABLE:
        return values
    distinct = values[(*(slice(None) if step else slice(1) for step in values.strides), ...)]
    with np.errstate(over="ignore", under="ignore"):
        converted = distinct.astype(fallback)
    return converted if distinct.shape == values.shape else np.broadcast_to(converted, values.shape)


@helper
def _fold(index: int, step: int, length: int, mode: int) -> tuple[int, int, int]:
    """Map a walk along an extended axis into the array.

    Returns the index (negative for `cval`), the step there, and how many samples follow that
    pattern before the next border.
    """
    if 0 <= index < length:
        low = 0
        high = length - 1
        inside = index
        sign = 1
    elif mode in (CONSTANT, NEAREST) or length == 1:
        low, high = (-_ENDLESS, -1) if index < 0 else (length, _ENDLESS)
        inside = -1 if mode == CONSTANT else min(max(index, 0), length - 1)
        sign = 0
    else:
        spacing = length - 1 if mode == MIRROR else length
        copy = index // spacing
        low = copy * spacing
        high = low + length - 1
        inside = index - low
        sign = 1
        if mode != WRAP and copy & 1:
            inside = length - 1 - inside
            sign = -1
    room = high - index if step > 0 else index - low
    if step == 0:
        room = _ENDLESS
    elif abs(step) > 1:
        room //= abs(step)
    return inside, sign * step, room + 1


@inlined
def read_at(data: NDArray[np.uint8], at: int, item_size: int, like: Any) -> Any:
    """The value, or the vector of adjacent values, that starts at a byte, in the type of `like`."""
    if item_size == 4:
        return decode(data, at, np.float32, like)
    if item_size == 8:
        return decode(data, at, np.float64, like)
    if item_size == 2:
        return decode(data, at, np.uint16, like)
    return decode(data, at, np.uint8, like)


@inlined
def source_index(index: int, length: int, mode: int) -> int:
    """The sample that stands at any index of an axis. It is negative where `cval` does."""
    return index if 0 <= index < length else _fold(index, np.int64(0), length, np.int64(mode))[0]


@helper
def read_line(
    field: Field, plane: int, y: int, x: int, dy: int, dx: int, out: Floats, begin: int, end: int
) -> None:
    """Fill ``out[begin:end]`` with the pixels met on a walk from (y, x) in steps of (dy, dx)."""
    data, size = field.data, field.item_size
    y, x = y + field.top, x + field.left
    while begin < end:
        row, row_sign, rows_left = _fold(y, dy, field.rows, field.modes[0])
        column, column_sign, columns_left = _fold(x, dx, field.columns, field.modes[1])
        count = min(rows_left, columns_left, end - begin)
        stop = begin + count
        at = field.starts[max(plane, 0)] + row * field.row_step + column * field.column_step
        step = row_sign * field.row_step + column_sign * field.column_step
        outside = min(plane, row, column) < 0
        if outside or step == 0:
            value = field.cval if outside else read_at(data, at, size, 0.0)
            while begin + LANES <= stop:
                store(out, begin, splat(value))
                begin += LANES
            for index in range(begin, stop):
                out[np.uintp(index)] = value
        else:
            while step == size and begin + LANES <= stop:
                store(out, begin, read_at(data, at, size, splat(0.0)))
                prefetch(address_of(data, at + 2 * field.row_step))
                begin += LANES
                at += LANES * step
            for index in range(begin, stop):
                out[np.uintp(index)] = read_at(data, at, size, 0.0)
                at += step
        begin = stop
        y = y + count * dy
        x = x + count * dx


@inlined
def locate(field: Field, plane: int, y: int, x: int) -> int:
    """The byte at which a pixel inside the field starts."""
    return field.starts[plane] + y * field.row_step + x * field.column_step


@inlined
def write_at(data: NDArray[np.uint8], at: int, item_size: int, value: Any) -> None:
    """Write a value, or a vector of adjacent values, at a byte of float data."""
    if item_size == 4:
        encode(data, at, np.float32, value)
    else:
        encode(data, at, np.float64, value)
