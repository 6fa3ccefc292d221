"""Direct summation in the commonest case: grey or colour that guides itself, under one window.

Sums are of the differences from the centre, which the weights need anyway. The kernel reads and
writes the caller's arrays, whose colours may be interleaved, so nothing is converted beforehand.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import Vec, filled, lanes, load, minimum, roughly_halved, scratch, store

# Stands for a missing sample.
_FAR = 1e10
# Exponents are cut off here, where even the distance to `_FAR` has no effect.
_LARGEST_EXPONENT = 100


class Window(NamedTuple):
    """One window, in a tile of (plane, row, channel, column) with margins of `radii`."""

    shape: tuple[int, int, int, int]  # of the tile
    radii: tuple[int, int, int]
    offsets: Array  # of the taps, the centre first
    exponents: Array  # of their spatial weights
    # The index to read along each axis, from minus its radius on. It is negative outside.
    planes: Array
    rows: Array
    columns: Array
    is_interleaved: bool  # arrays are (pixel, 3) instead of (channel, pixel)


@kernel
def filter_self_guided(
    queue: Queue,
    samples: Array,
    out: Array,
    window: Window,
    ends: Array,
    scale: float,
    outside: float,
) -> None:
    """Filter one or three channels of flat `samples`, of any dtype, into flat `out`.

    `ends` has the least and the greatest value of each channel as its rows, and results stay
    between them. Differences times `scale`, squared, are exponents.
    """
    depth, height, channels, pitch = window.shape
    rz, ry, rx = window.radii
    _, image_rows, image_columns = queue.shape
    tile = scratch(out, depth * height * channels * pitch)
    changes = scratch(out, channels * pitch).reshape((channels, pitch))
    for slab, rows, columns in tiles(queue):
        for z in range(len(slab) + 2 * rz):
            for y in range(len(rows) + 2 * ry):
                plane = window.planes[slab.start + z]
                row = window.rows[rows.start + y]
                first = (plane * image_rows + row) * image_columns if min(plane, row) >= 0 else -1
                lines = tile[(z * height + y) * channels * pitch :]
                _load(samples, window, first, columns, ends[0], scale, outside, lines)
        for z in range(len(slab)):
            for y in range(len(rows)):
                at = ((rz + z) * height + ry + y) * channels * pitch + rx
                if channels == 1:
                    _grey_changes(tile, at, len(columns), window, changes)
                else:
                    _colour_changes(tile, at, len(columns), window, changes)
                row = (slab.start + z) * image_rows + rows.start + y
                first = row * image_columns + columns.start
                _write(samples, window, first, len(columns), changes, ends, 1 / scale, out)


@inlined
def _scaled(value: float, origin: float, scale: float, far: float) -> float:
    """Without its `origin`, an offset costs no digits."""
    return (value - origin) * scale if value == value else far


@helper
def _load(
    samples: Array,
    window: Window,
    first: int,
    columns: range,
    origins: Array,
    scale: float,
    outside: float,
    lines: Array,
) -> None:
    """Fill a line for each channel from the row that starts at pixel `first`, or from `outside`."""
    _, _, channels, pitch = window.shape
    radius = window.radii[2]
    left = columns.start - radius
    count = len(columns) + 2 * radius
    scale = lines.dtype.type(scale)
    far = lines.dtype.type(_FAR)
    # The part from `begin` to `end` lies inside the image.
    begin = max(-left, 0)
    end = min(len(window.columns) - 2 * radius - left, count) if first >= 0 else begin
    pixel_step = 3 if window.is_interleaved else 1
    channel_step = 1 if window.is_interleaved else len(samples) // channels
    start = (max(first, 0) + left + begin) * pixel_step
    if window.is_interleaved:
        source = samples[start:]
        red, green, blue = lines[begin:], lines[pitch + begin :], lines[2 * pitch + begin :]
        r, g, b = origins[0], origins[1], origins[2]
        for x in range(end - begin):
            red[x] = _scaled(source[np.uintp(3 * x)], r, scale, far)
            green[x] = _scaled(source[np.uintp(3 * x + 1)], g, scale, far)
            blue[x] = _scaled(source[np.uintp(3 * x + 2)], b, scale, far)
    for channel in range(channels):
        line = lines[channel * pitch :]
        origin = origins[channel]
        if not window.is_interleaved:
            source = samples[start + channel * channel_step :]
            inside = line[begin:end]
            for x in range(len(inside)):
                inside[x] = _scaled(source[x], origin, scale, far)
        for margin_start, margin_stop in ((0, begin), (end, count)):
            for x in range(margin_start, margin_stop):
                column = window.columns[columns.start + x]
                value = lines.dtype.type(outside)
                if min(first, column) >= 0:
                    value = samples[(first + column) * pixel_step + channel * channel_step]
                line[x] = _scaled(value, origin, scale, far)


@inlined
def _clipped(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value


@helper
def _write(
    samples: Array,
    window: Window,
    first: int,
    count: int,
    changes: Array,
    ends: Array,
    unit: float,
    out: Array,
) -> None:
    """Write `count` pixels from `first` on: each sample plus its change, which counts `unit`."""
    unit = out.dtype.type(unit)
    if window.is_interleaved:
        source = samples[3 * first :]
        target = out[3 * first :]
        red, green, blue = changes[0], changes[1], changes[2]
        low_r, low_g, low_b = ends[0, 0], ends[0, 1], ends[0, 2]
        high_r, high_g, high_b = ends[1, 0], ends[1, 1], ends[1, 2]
        for x in range(count):
            r, g, b = np.uintp(3 * x), np.uintp(3 * x + 1), np.uintp(3 * x + 2)
            target[r] = _clipped(source[r] + red[x] * unit, low_r, high_r)
            target[g] = _clipped(source[g] + green[x] * unit, low_g, high_g)
            target[b] = _clipped(source[b] + blue[x] * unit, low_b, high_b)
        return
    for channel in range(len(changes)):
        start = channel * (len(out) // len(changes)) + first
        source = samples[start:]
        target = out[start:]
        line = changes[channel]
        low, high = ends[0, channel], ends[1, channel]
        for x in range(count):
            target[x] = _clipped(source[x] + line[x] * unit, low, high)


@helper
def _grey_changes(tile: Array, start: int, count: int, window: Window, changes: Array) -> None:
    """One vector at a time: with two, AVX2 runs out of registers and spills the sums."""
    for x in range(0, count, lanes(tile)):
        centre = load(tile, start + x)
        total = filled(tile, 0)
        mass = filled(tile, 1)
        for tap in range(1, len(window.offsets)):
            difference = load(tile, start + x + window.offsets[np.uintp(tap)]) - centre
            weight = _weight(difference * difference + window.exponents[np.uintp(tap)])
            total += weight * difference
            mass += weight
        store(changes, (0, x), total / mass)


@helper
def _colour_changes(tile: Array, start: int, count: int, window: Window, changes: Array) -> None:
    pitch = window.shape[3]
    for x in range(0, count, lanes(tile)):
        at = start + x
        red, green, blue = load(tile, at), load(tile, at + pitch), load(tile, at + 2 * pitch)
        total_r = total_g = total_b = filled(tile, 0)
        mass = filled(tile, 1)
        for tap in range(1, len(window.offsets)):
            at = start + x + window.offsets[np.uintp(tap)]
            r = load(tile, at) - red
            g = load(tile, at + pitch) - green
            b = load(tile, at + 2 * pitch) - blue
            weight = _weight(r * r + window.exponents[np.uintp(tap)] + g * g + b * b)
            total_r += weight * r
            total_g += weight * g
            total_b += weight * b
            mass += weight
        store(changes, (0, x), total_r / mass)
        store(changes, (1, x), total_g / mass)
        store(changes, (2, x), total_b / mass)


@inlined
def _weight(exponent: Vec) -> Vec:
    return roughly_halved(minimum(exponent, _LARGEST_EXPONENT))
