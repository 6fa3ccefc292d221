"""Hot pixels that two images share, by the test of `jit/noise/hot_pixels.py`, unpadded."""

import math

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    any_lane,
    filled,
    lane_numbers,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    store,
    to_bits,
    where,
)


@inlined
def _copy_row(planes: Array, plane: int, row: int, lines: Array, start: int) -> None:
    """With a mirrored sample at both ends. A row beyond the plane is mirrored too."""
    _, rows, width = planes.shape
    flat = planes.reshape(-1)
    source = (plane * rows + rows - 1 - abs(rows - 1 - abs(row))) * width
    for at in range(0, width, lanes(planes)):
        # A sixteenth cannot overflow in the test.
        store(lines, start + at, load_some(flat, source + at, width - at) * (1 / 16))
    lines[start - 1] = lines[start + 1]
    lines[start + width] = lines[start + width - 2]


@inlined
def _neighbours(lines: Array, above: int, here: int, below: int) -> tuple[Vec, ...]:
    upper = load(lines, above - 1), load(lines, above), load(lines, above + 1)
    lower = load(lines, below - 1), load(lines, below), load(lines, below + 1)
    return (*upper, load(lines, here - 1), load(lines, here + 1), *lower)


@inlined
def _stands_out(lines: Array, above: int, here: int, below: int, ratio: float) -> Vec:
    top = high = filled(lines, -math.inf)
    bottom = low = filled(lines, math.inf)
    around = _neighbours(lines, above, here, below)
    for value in around:
        high, top = maximum(minimum(top, value), high), maximum(value, top)
        low = minimum(maximum(bottom, value), low)
        bottom = minimum(value, bottom)
    value = load(lines, here)
    found = maximum(value - high, low - value) > (high - low) * ratio
    if not any_lane(found):
        return found
    known = filled(lines, 0)
    for value in around:
        known = where(value == value, known + 1, known)
    return found & (known >= 4)


@kernel
def mark_shared(queue: Queue, first: Array, second: Array, ratio: float, marks: Array) -> None:
    """Set the `marks` of samples that stand out in both (plane, row, column) images.

    The queue has planes and rows. Each image has a ring of three rows, and the second's is filled
    only when it is needed.
    """
    width = first.shape[2]
    n = lanes(first)
    pitch = (width // n + 2) * n
    lines = scratch(first, 3 * pitch + 2 * n)
    others = scratch(first, 3 * pitch + 2 * n)
    for planes, strip in tiles(queue):
        plane = planes.start
        above = n + 2 * pitch
        here = n
        below = n + pitch
        _copy_row(first, plane, strip.start - 1, lines, here)
        _copy_row(first, plane, strip.start, lines, below)
        for row in strip:
            above, here, below = here, below, above
            _copy_row(first, plane, row + 1, lines, below)
            has_others = False
            for at in range(0, width, n):
                found = _stands_out(lines, above + at, here + at, below + at, ratio)
                found = found & (lane_numbers(first) < width - at)
                if not any_lane(found):
                    continue
                if not has_others:
                    for step, start in ((-1, above), (0, here), (1, below)):
                        _copy_row(second, plane, row + step, others, start)
                    has_others = True
                bits = to_bits(
                    found & _stands_out(others, above + at, here + at, below + at, ratio)
                )
                for column in range(at, at + n if bits else at):
                    if bits >> (column - at) & 1:
                        marks[plane, row, column] = True
