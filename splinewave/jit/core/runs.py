"""Read and write runs of samples of any dtype, byte order and stride, through their bytes.

A line is one axis of pixels, each of one or more channels. Its elements count both. A run of them
that is not adjacent and native in memory passes through a staging buffer, in which it is.
"""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import explicit_kernel, indices
from splinewave.jit.core.tiling import Queue
from splinewave.jit.core.views import (
    AXES,
    CHANNEL,
    CHANNELS,
    FLOAT,
    KIND,
    SIGNED,
    SIZE,
    START,
    SWAPPED,
    UNSIGNED,
    View,
)
from splinewave.jit.simd import (
    LANES,
    Vec,
    address_of,
    any_lane,
    backwards,
    clip,
    convert,
    decode,
    encode,
    filled,
    lanes,
    largest,
    load,
    maximum,
    minimum,
    reverse_eights,
    reverse_fours,
    rint,
    smallest,
    splat,
    store,
    swap_neighbours,
    where,
)

# A value is huge if it overflows when multiplied by this. Sums of smaller ones are safe.
HEADROOM = 2.0**40
_BYTES = 32


@inlined
def line_start(view: View, place: Array) -> int:
    """The byte at which a line starts, given its index along each of the other axes."""
    at = view.layout[START]
    for axis in range(len(place)):
        at += place[axis] * view.layout[AXES + axis]
    return at


@inlined
def next_run(view: View, place: Array, first: int) -> int:
    """The address of an element of the line that is most likely to come next, for `prefetch`."""
    step = view.layout[AXES + len(place) - 1] if len(place) else 0
    return address_of(view.data, line_start(view, place) + step + first * view.layout[SIZE])


@helper
def read_run(
    view: View, line: int, first: int, count: int, staging: Array, out: Array, to: int
) -> bool:
    """Put `count` elements of a line at ``out[to]``, and tell whether any is NaN or huge.

    Up to a vector after them is overwritten.
    """
    data, layout = view
    size = layout[SIZE]
    swapped = layout[SWAPPED] > 0
    n = lanes(out)
    at = line + first * size
    step = _step(layout)
    if step == -size and count >= n and count * size >= _BYTES:
        _reverse(data, line - (first + count - 1) * size, count * size, staging)
        data = staging
        at = 0
        swapped = size > 1 and not swapped
    elif step != size or count < n or (swapped and count * size < _BYTES):
        _move(view, line, first, count, staging, np.bool_(False))
        data = staging
        at = 0
        count = _padded(staging, count, size, n)
    if swapped:
        _swap(data, at, count * size, size, staging)
        data = staging
        at = 0
    kind = layout[KIND]
    last = count - n
    if kind == FLOAT and size == 4:
        return _convert(data, at, np.float32, size, last, out, to)
    if kind == FLOAT:
        return _convert(data, at, np.float64, size, last, out, to)
    for x in range(0, count, n):
        x = min(x, last)
        store(out, to + x, _integers(data, at + x * size, size, kind == SIGNED, filled(out, 0)))
    return False


@inlined
def _step(layout: Array) -> int:
    """The bytes from each element to the next, or 0 if that varies."""
    step, channels = layout[len(layout) - 1], layout[CHANNELS]
    if channels == 1:
        return step
    return layout[CHANNEL] if layout[CHANNEL] * channels == step else 0


@inlined
def _padded(staging: Array, count: int, size: int, n: int) -> int:
    """Repeat the staged elements until they fill a vector."""
    for byte in range(count * size, n * size):
        staging[np.uintp(byte)] = staging[np.uintp(byte - count * size)]
    return max(count, n)


@inlined
def _convert(data: Array, at: int, stored: type, size: int, last: int, out: Array, to: int) -> bool:
    """The last vector, from element `last` on, overlaps the one before."""
    zero = filled(out, 0)
    values = decode(data, at + last * size, stored, zero)
    store(out, to + last, values)
    spoiled = values * HEADROOM * 0
    for x in range(0, last, lanes(out)):
        values = decode(data, at + x * size, stored, zero)
        store(out, to + x, values)
        spoiled += values * HEADROOM * 0
    return any_lane(spoiled != 0)


@inlined
def _integers(data: Array, at: int, size: int, signed: bool, like: Vec) -> Vec:
    if size == 1:
        return decode(data, at, np.int8, like) if signed else decode(data, at, np.uint8, like)
    if size == 2:
        return decode(data, at, np.int16, like) if signed else decode(data, at, np.uint16, like)
    if size == 4:
        return decode(data, at, np.int32, like) if signed else decode(data, at, np.uint32, like)
    return decode(data, at, np.int64, like) if signed else decode(data, at, np.uint64, like)


@inlined
def _reverse(data: Array, at: int, length: int, staging: Array) -> None:
    for byte in range(0, length, _BYTES):
        byte = min(byte, length - _BYTES)
        store(staging, byte, backwards(load(data, at + length - _BYTES - byte, _BYTES)))


@helper
def _swap(data: Array, at: int, length: int, size: int, staging: Array) -> None:
    """Reverse the bytes of each element. The data may be the staging buffer itself."""
    last = max(length - _BYTES, 0)
    tail = load(data, at + last, _BYTES)
    for byte in range(0, length, _BYTES):
        part = load(data, at + byte, _BYTES) if byte < last else tail
        if size == 2:
            part = swap_neighbours(part)
        else:
            part = reverse_fours(part) if size == 4 else reverse_eights(part)
        store(staging, min(byte, last), part)


@helper
def _move(view: View, line: int, first: int, count: int, staging: Array, writing: bool) -> None:
    """Copy elements one by one, to the staging buffer or from it."""
    data, layout = view
    size, channels, step = layout[SIZE], layout[CHANNELS], layout[len(layout) - 1]
    for element in range(min(channels, count)):
        pixel, channel = divmod(first + element, channels)
        at = line + pixel * step + channel * layout[CHANNEL]
        source, start, stride = data, at, step
        target = staging
        to = element * size
        pitch = channels * size
        if writing:
            source, target = target, source
            start, to = to, start
            stride, pitch = pitch, stride
        for _ in range(element, count, channels):
            if size == 4:
                store(target, to, load(source, start, 4))
            elif size == 8:
                store(target, to, load(source, start, 8))
            elif size == 2:
                store(target, to, load(source, start, 2))
            else:
                target[np.uintp(to)] = source[np.uintp(start)]
            start += stride
            to += pitch


@helper
def write_run(
    view: View, line: int, first: int, count: int, staging: Array, values: Array, start: int
) -> bool:
    """Write `count` elements of a line from ``values[start]`` on.

    Integers are rounded and saturated. Tell whether a NaN had to become one.
    """
    data, layout = view
    size = layout[SIZE]
    kind = layout[KIND]
    n = lanes(values)
    at = line + first * size
    last = max(count - n, 0)
    lost = False
    staged = _step(layout) != size or count < n or layout[SWAPPED] > 0
    if staged:
        data = staging
        at = 0
    if kind == FLOAT:
        for x in range(0, count, n):
            x = min(x, last)
            if size == 4:
                encode(data, at + 4 * x, np.float32, load(values, start + x))
            else:
                encode(data, at + 8 * x, np.float64, load(values, start + x))
    else:
        lost = _round(values, start, count, kind, size, data, at)
    if staged:
        if layout[SWAPPED]:
            _swap(staging, np.int64(0), count * size, size, staging)
        _move(view, line, first, count, staging, np.bool_(True))
    return lost


@inlined
def _round(
    values: Array, start: int, count: int, kind: int, size: int, data: Array, at: int
) -> bool:
    n = lanes(values)
    half = float(1 << 8 * size - 2) * 2
    low, high = (0.0, 2 * half) if kind == UNSIGNED else (-half, half)
    high -= 2048 if size == 8 else 1  # the largest that is a float64
    for x in range(count, n):
        values[start + x] = 0
    spoiled = filled(values, 0)
    for x in range(0, count, n):
        x = min(x, max(count - n, 0))
        given = load(values, start + x)
        spoiled = where(given == given, spoiled, math.nan)
        whole = rint(clip(given, low, high))
        if size == 1:
            encode(data, at + x, np.uint8, convert(whole, np.int32))
        elif size == 2:
            encode(data, at + 2 * x, np.uint16, convert(whole, np.int32))
        else:
            wide = convert(where(whole < half, whole, whole - 2 * half), np.int64)
            if size == 4:
                encode(data, at + 4 * x, np.uint32, wide)
            else:
                encode(data, at + 8 * x, np.int64, wide)
    return any_lane(spoiled != 0)


_RUN = 1024


@explicit_kernel
def survey(queue: Queue, values: View, mask: View, boxes: Array, found: Array) -> None:
    """For each of the (box, axis, start and stop) `boxes`, fill a column of `found`.

    Its rows get the least and the greatest known value, and 1 if any is NaN or masked.
    """
    lines = np.empty(2 * (_RUN + LANES))
    staging = np.empty(8 * (_RUN + LANES), np.uint8)
    last = boxes.shape[1] - 1
    second = _RUN + LANES
    place = np.empty(last, np.int64)
    for box in indices(queue):
        low = splat(math.inf)
        high = splat(-math.inf)
        gaps = splat(0.0)
        count = 1
        for axis in range(last):
            place[axis] = boxes[box, axis, 0]
            count *= boxes[box, axis, 1] - boxes[box, axis, 0]
        for _ in range(count):
            for first in range(boxes[box, last, 0], boxes[box, last, 1], _RUN):
                length = min(boxes[box, last, 1] - first, _RUN)
                for number in range(2 if len(mask.data) else 1):
                    view = mask if number else values
                    start = line_start(view, place)
                    read_run(view, start, first, length, staging, lines, number * second)
                for x in range(0, length, LANES):
                    x = min(x, max(length - LANES, 0))
                    value = load(lines, x)
                    if len(mask.data):
                        value = where(load(lines, second + x) > 0, math.nan, value)
                    low, high = minimum(value, low), maximum(value, high)
                    gaps = where(value == value, gaps, 1.0)
            for axis in range(last - 1, -1, -1):
                place[axis] += 1
                if place[axis] < boxes[box, axis, 1]:
                    break
                place[axis] = boxes[box, axis, 0]
        found[0, box], found[1, box] = smallest(low), largest(high)
        found[2, box] = any_lane(gaps > 0)
