"""Read and write stacks of images of any layout in place, through their bytes.

One compiled signature then serves every dtype, stride and broadcast, and nothing is copied.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from splinewave.jit.core.runtime import helper, inlined
from splinewave.jit.simd import LANES, decode, decode_one, encode, splat, store
from splinewave.jit.simd.registers import address_of, prefetch

REFLECT, MIRROR, NEAREST, WRAP, CONSTANT = range(5)

# A field's type is told by its item size.
_READABLE = tuple(map(np.dtype, (np.uint8, np.uint16, np.float32, np.float64)))
_ENDLESS = 2**40

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Field(NamedTuple):
    """Planes of pixels, extended without end by a boundary mode. Steps are in bytes."""

    data: NDArray[np.uint8]
    starts: Integers  # of each plane's first pixel
    item_size: int
    rows: int
    columns: int
    row_step: int
    column_step: int
    top: int  # the field's pixel (top, left) is the caller's (0, 0)
    left: int
    mode: int
    cval: float


def is_readable(dtype: np.dtype[Any]) -> bool:
    """Whether `as_field` takes this dtype."""
    return dtype in _READABLE


def as_field(
    array: NDArray[Any],
    plane_axes: Sequence[int],
    *,
    margin: int = 0,
    corner: Sequence[int] = (0, 0),
    mode: int = NEAREST,
    cval: float = 0.0,
    writable: bool = False,
) -> Field:
    """View the last two axes of `array` as planes, numbered in the order of `plane_axes`.

    Coordinates count from `corner`, moved by `margin` along both axes.
    """
    first = sum(
        -step * (n - 1) for n, step in zip(array.shape, array.strides, strict=True) if step < 0
    )
    span = sum(abs(step) * (n - 1) for n, step in zip(array.shape, array.strides, strict=True))
    lowest = array[tuple(slice(-1, None) if step < 0 else slice(1) for step in array.strides)]
    first_bytes = lowest.reshape(1).view(np.uint8)
    data = as_strided(first_bytes, (span + array.itemsize,), (1,), writeable=writable)
    starts = np.array([first], np.int64)
    for axis in plane_axes:
        starts = np.add.outer(starts, np.arange(array.shape[axis]) * array.strides[axis]).ravel()
    rows, columns = array.shape[-2:]
    row_step, column_step = array.strides[-2:]
    top, left = (start + margin for start in corner)
    return Field(
        data, starts, array.itemsize, rows, columns, row_step, column_step, top, left, mode, cval
    )


@helper
def _fold(index: int, step: int, length: int, mode: int) -> tuple[int, int, int]:
    """Map a walk along an extended axis into the array.

    Returns the index (negative for `cval`), the step there, and how many samples follow that
    pattern before the next border.
    """
    if 0 <= index < length:
        low, high, inside, sign = 0, length - 1, index, 1
    elif mode in (CONSTANT, NEAREST) or length == 1:
        low, high = (-_ENDLESS, -1) if index < 0 else (length, _ENDLESS)
        inside, sign = -1 if mode == CONSTANT else min(max(index, 0), length - 1), 0
    else:
        period = length - 1 if mode == MIRROR else length
        copy = index // period
        low = copy * period
        high, inside, sign = low + length - 1, index - low, 1
        if mode != WRAP and copy & 1:
            inside, sign = length - 1 - inside, -1
    room = high - index if step > 0 else index - low
    if step == 0:
        room = _ENDLESS
    elif abs(step) > 1:
        room //= abs(step)
    return inside, sign * step, room + 1


@inlined
def _read_one(data: NDArray[np.uint8], at: int, item_size: int) -> float:
    if item_size == 4:
        return decode_one(data, at, np.float32)
    if item_size == 8:
        return decode_one(data, at, np.float64)
    if item_size == 2:
        return decode_one(data, at, np.uint16)
    return decode_one(data, at, np.uint8)


@helper
def read_line(
    field: Field, plane: int, y: int, x: int, dy: int, dx: int, out: Floats, begin: int, end: int
) -> None:
    """Fill ``out[begin:end]`` with the pixels met on a walk from (y, x) in steps of (dy, dx)."""
    data, size = field.data, field.item_size
    y, x = y + field.top, x + field.left
    while begin < end:
        row, row_sign, rows_left = _fold(y, dy, field.rows, field.mode)
        column, column_sign, columns_left = _fold(x, dx, field.columns, field.mode)
        count = min(rows_left, columns_left, end - begin)
        stop = begin + count
        at = field.starts[plane] + row * field.row_step + column * field.column_step
        step = row_sign * field.row_step + column_sign * field.column_step
        outside = row < 0 or column < 0
        if outside or step == 0:
            value = field.cval if outside else _read_one(data, at, size)
            while begin + LANES <= stop:
                store(out, begin, splat(value))
                begin += LANES
            for index in range(begin, stop):
                out[np.uintp(index)] = value
        else:
            while step == size and begin + LANES <= stop:
                if size == 4:
                    values = decode(data, at, np.float32)
                elif size == 8:
                    values = decode(data, at, np.float64)
                elif size == 2:
                    values = decode(data, at, np.uint16)
                else:
                    values = decode(data, at, np.uint8)
                store(out, begin, values)
                prefetch(address_of(data, at + 2 * field.row_step))
                begin += LANES
                at += LANES * step
            for index in range(begin, stop):
                out[np.uintp(index)] = _read_one(data, at, size)
                at += step
        begin, y, x = stop, y + count * dy, x + count * dx


@inlined
def locate(field: Field, plane: int, y: int, x: int) -> int:
    """The byte at which a pixel inside the field starts."""
    return field.starts[plane] + y * field.row_step + x * field.column_step


@inlined
def write(field: Field, at: int, value: Any) -> None:
    """Write a value, or a vector of adjacent values, at a byte of a float field."""
    if field.item_size == 4:
        encode(field.data, at, np.float32, value)
    else:
        encode(field.data, at, np.float64, value)
