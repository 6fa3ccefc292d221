"""Find tones in the spectra of frames, with a frame in each lane.

Planes are (plane, depth, rows, width). A frame's sides are powers of 2, its width is whole vectors,
and its corner is a row of four indices. A spectrum is two flat arrays of (bin, lane), its real and
imaginary parts.
"""

from typing import NamedTuple

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.modes import REFLECT
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    any_lane,
    filled,
    lanes,
    load,
    maximum,
    minimum,
    scratch,
    store,
    transpose,
    where,
)


class Frame(NamedTuple):
    shape: tuple[int, int, int]
    window: Array  # flat, with squares that sum to 1
    twiddles: Array  # (2, k): the cosine and the sine of -2 pi k over the longest side
    reversed_bits: Array  # of each index along the longest side
    fine: Array  # the bins that may hold a tone
    lines: Array  # (direction, step, axis) to the bins along each line through a bin
    ring: Array  # (step, axis) to those on a ring around it
    skirt: Array  # and to those that a tone fills
    power: float  # see `splinewave._core.constants.denoising`
    line_scatter: float
    ring_scatter: float


@helper
def _read(planes: Array, corners: Array, frame: Frame, real: Array, imaginary: Array) -> None:
    """The frames without their means, under the window. Missing samples are 0."""
    n = lanes(real)
    depth, rows, width = frame.shape
    for z in range(depth):
        for y in range(rows):
            first = (z * rows + y) * width * n
            for lane in range(len(corners)):
                own_z = source_index(corners[lane, 1] + z, planes.shape[1], REFLECT)
                own_y = source_index(corners[lane, 2] + y, planes.shape[2], REFLECT)
                row = planes[corners[lane, 0], own_z, own_y]
                left = corners[lane, 3]
                for x in range(0, width, n):
                    at = first + (x + lane) * n
                    start = left + x
                    if 0 <= start <= len(row) - n:
                        store(real, at, load(row, start))
                    else:
                        for k in range(n):
                            real[at + k] = row[source_index(start + k, len(row), REFLECT)]
            for x in range(0, width, n):
                transpose(real, first + x * n, n, None)
    total = zero = filled(real, 0)
    for start in range(0, len(real), width * n):
        part = zero
        for at in range(start, start + width * n, n):
            value = load(real, at)
            part += where(value == value, value, 0)
        total += part
    mean = total / len(frame.window)
    for k in range(len(frame.window)):
        value = load(real, k * n)
        store(real, k * n, (where(value == value, value, 0) - mean) * frame.window[k])
        store(imaginary, k * n, zero)


@helper
def _transform(real: Array, imaginary: Array, frame: Frame, line: Array) -> None:
    """In place, the FFT along each axis. With the two parts swapped, it is the inverse."""
    n = lanes(real)
    longest = len(frame.reversed_bits)
    step = len(real)
    for side in frame.shape:
        step //= side
        for outer in range(0, len(real) if side > 1 else 0, step * side):
            for first in range(outer, outer + step, n):
                for k in range(side):
                    at = first + frame.reversed_bits[k * (longest // side)] * step
                    store(line, 2 * k * n, load(real, at))
                    store(line, (2 * k + 1) * n, load(imaginary, at))
                _butterflies(line, side, frame.twiddles)
                for k in range(side):
                    store(real, first + k * step, load(line, 2 * k * n))
                    store(imaginary, first + k * step, load(line, (2 * k + 1) * n))


@inlined
def _butterflies(line: Array, side: int, twiddles: Array) -> None:
    """Of radix 2, on (sample, part, lane) in bit-reversed order."""
    n = lanes(line)
    half = 1
    stride = twiddles.shape[1]
    while half < side:
        for k in range(half):
            cosine, sine = twiddles[0, k * stride], twiddles[1, k * stride]
            low = 2 * k * n
            while low < 2 * side * n:
                high = low + 2 * half * n
                x, y = load(line, high), load(line, high + n)
                x, y = x * cosine - y * sine, x * sine + y * cosine
                u, v = load(line, low), load(line, low + n)
                store(line, low, u + x)
                store(line, low + n, v + y)
                store(line, high, u - x)
                store(line, high + n, v - y)
                low += 4 * half * n
        half *= 2
        stride //= 2


@inlined
def _moved(place: tuple[int, int, int], steps: Array, number: int, frame: Frame) -> int:
    """The bin that one of the `steps` leads to. A spectrum is periodic."""
    index = 0
    for axis in range(3):
        side = frame.shape[axis]
        index = index * side + ((place[axis] + steps[number, axis]) & (side - 1))
    return index


@helper
def _mark_tones(powers: Array, frame: Frame, shares: Array, greatest: Array) -> None:
    """Give the bins of each tone's skirt the share of it that comes back, and the others 0.

    `shares` may be empty. `greatest` gets each frame's greatest.
    """
    n = lanes(powers)
    zero = filled(powers, 0)
    _, rows, width = frame.shape
    for at in range(0, len(shares), n):
        store(shares, at, zero)
    store(greatest, 0, zero)
    for index in frame.fine:
        height = load(powers, index * n) / frame.power
        if not any_lane(height > 1):
            continue
        place = (index // (rows * width), index // width % rows, index % width)
        around = zero + 1
        for steps in frame.lines:
            total = zero
            for number in range(len(steps)):
                total += load(powers, _moved(place, steps, number, frame) * n)
            around = maximum(around, total / (len(steps) * frame.line_scatter))
            if not any_lane(height > around):
                break
        else:
            for number in range(len(frame.ring)):
                near = load(powers, _moved(place, frame.ring, number, frame) * n)
                around = maximum(around, near / frame.ring_scatter)
            share = minimum((height / around - 1) * 2, 1)
            store(greatest, 0, maximum(load(greatest, 0), share))
            for number in range(len(frame.skirt) if len(shares) and any_lane(share > 0) else 0):
                at = _moved(place, frame.skirt, number, frame) * n
                store(shares, at, maximum(load(shares, at), share))


@helper
def _add(real: Array, corners: Array, wanted: Array, frame: Frame, tones: Array) -> None:
    """Add the `wanted` frames under the window, as far as they lie within the planes."""
    n = lanes(real)
    depth, rows, width = frame.shape
    for z in range(depth):
        for y in range(rows):
            first = (z * rows + y) * width
            for k in range(first, first + width):
                store(real, k * n, load(real, k * n) * frame.window[k])
            for x in range(0, width, n):
                transpose(real, (first + x) * n, n, None)
            for lane in range(len(corners)):
                own_z = corners[lane, 1] + z
                own_y = corners[lane, 2] + y
                left = corners[lane, 3]
                if wanted[lane] and 0 <= own_z < tones.shape[1] and 0 <= own_y < tones.shape[2]:
                    row = tones[corners[lane, 0], own_z, own_y]
                    for x in range(0, width, n):
                        at = (first + x + lane) * n
                        start = left + x
                        if 0 <= start <= len(row) - n:
                            store(row, start, load(row, start) + load(real, at))
                        else:
                            for k in range(max(-start, 0), min(n, len(row) - start)):
                                row[start + k] += real[at + k]


@kernel
def find_tones(
    queue: Queue, planes: Array, corners: Array, frame: Frame, found: Array, tones: Array
) -> None:
    """Say in which frames a tone is `found`, and add it to `tones` unless that is empty.

    Frames that are added must not overlap. Tiles are of `corners`.
    """
    n = lanes(planes)
    size = len(frame.window)
    real, imaginary = scratch(planes, size * n), scratch(planes, size * n)
    powers = scratch(planes, size * n)
    shares = scratch(planes, size * n if len(tones) else 0)
    line = scratch(planes, 2 * len(frame.reversed_bits) * n)
    greatest = scratch(planes, n)
    # The window's own scale undoes that of the FFT, but for the frames that share a sample.
    overlaps = 1
    for side in frame.shape:
        overlaps *= min(side, 2)
    for (run,) in tiles(queue):
        for first in range(run.start, run.stop, n):
            own = corners[first : min(first + n, run.stop)]
            _read(planes, own, frame, real, imaginary)
            _transform(real, imaginary, frame, line)
            for at in range(0, size * n, n):
                x, y = load(real, at), load(imaginary, at)
                store(powers, at, x * x + y * y)
            _mark_tones(powers, frame, shares, greatest)
            for lane in range(len(own)):
                found[first + lane] = greatest[lane] > 0
            if not (len(tones) and any_lane(load(greatest, 0) > 0)):
                continue
            for at in range(0, size * n, n):
                # A Wiener filter on the tones and their skirts.
                gain = load(shares, at) * (1 - 1 / maximum(load(powers, at), 1)) / overlaps
                store(real, at, load(real, at) * gain)
                store(imaginary, at, load(imaginary, at) * gain)
            _transform(imaginary, real, frame, line)
            _add(real, own, greatest, frame, tones)
