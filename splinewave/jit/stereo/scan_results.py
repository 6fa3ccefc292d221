"""Turn a strip's paths (column, row) into rows of the result, and fill in what cannot match."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.simd import convert, filled, load, maximum, minimum, store, transpose, where
from splinewave.jit.stereo.layout import SIDE, STRIP

# Above every disparity.
_NONE = 2**15 - 1


@helper
def fill_unmatched(path: Array, width: int, flags: Array) -> None:
    """Flag with 1 the pixels that can be seen in the right view. Give the others the background.

    A pixel cannot be seen if its match is outside the frame, if an earlier pixel's has passed the
    frame's right edge, or if a later one's, not beyond that edge, lies further left.
    """
    one, none = filled(path, 1, STRIP), filled(path, _NONE, STRIP)
    farthest = convert(one, np.int32) - 1
    for x in range(width):
        farthest = maximum(farthest, x - convert(load(path, x * STRIP, STRIP), np.int32))
        store(flags, x * STRIP, where(farthest < width, one, 0))
    # Until the last loop, a flag is the nearest seen disparity from here on.
    leftmost, nearest = convert(one, np.int32) * width, none
    for x in range(width - 1, -1, -1):
        d, framed = load(path, x * STRIP, STRIP), load(flags, x * STRIP, STRIP) == 1
        there = x - convert(d, np.int32)
        leftmost = where(framed, minimum(leftmost, there), leftmost)
        seen = framed & (there == leftmost) & (there >= 0)
        nearest = where(seen, d, nearest)
        store(flags, x * STRIP, where(seen, -_NONE, nearest))
    nearest = none
    for x in range(width):
        d, after = load(path, x * STRIP, STRIP), load(flags, x * STRIP, STRIP)
        seen = after == -_NONE
        nearest = where(seen, d, nearest)
        lower = minimum(nearest, after)
        store(path, x * STRIP, where(seen | (lower == _NONE), d, lower))
        store(flags, x * STRIP, where(seen, one, 0))


@helper
def write_rows(path: Array, flags: Array, disparity: Array, valid: Array) -> None:
    """Copy as many rows as `disparity` has. This overwrites `path` and `flags`."""
    height, width = disparity.shape
    for start in range(0, width, SIDE):
        for half in range(STRIP // SIDE):
            transpose(path, start * STRIP + half * SIDE, STRIP, SIDE)
            transpose(flags, start * STRIP + half * SIDE, STRIP, SIDE)
    for y in range(height):
        first, values, marks = y % SIDE * STRIP + y // SIDE * SIDE, disparity[y], valid[y]
        for x in range(0, width - SIDE + 1, SIDE):
            store(values, x, convert(load(path, first + x * STRIP, SIDE), np.float32))
            store(marks, x, convert(load(flags, first + x * STRIP, SIDE), np.uint8))
        whole = width - width % SIDE
        for x in range(whole, width):
            at = first + whole * STRIP + x - whole
            values[x], marks[x] = path[at], flags[at]
