"""Turn a strip's paths (column, row) into rows of the result, and fill in what cannot match."""

from splinewave.jit.core.runtime import helper
from splinewave.jit.simd import maximum, minimum, where
from splinewave.jit.stereo import words
from splinewave.jit.stereo.scan_vectors import STRIP, filled, load, store, to_bytes, widen
from splinewave.jit.stereo.words import SIDE, Array

# Above every disparity.
_NONE = 2**15 - 1


@helper
def fill_unmatched(path: Array, width: int, flags: Array) -> None:
    """Flag with 1 the pixels that can be seen in the right view. Give the others the background.

    A pixel cannot be seen if its match is outside the frame, if an earlier pixel's has passed the
    frame's right edge, or if a later one's, not beyond that edge, lies further left.
    """
    one, none = filled(path, 1), filled(path, _NONE)
    farthest = widen(one) - 1
    for x in range(width):
        farthest = maximum(farthest, x - widen(load(path, x * STRIP)))
        store(flags, x * STRIP, where(farthest < width, one, 0))
    # Until the last loop, a flag is the nearest seen disparity from here on.
    leftmost, nearest = widen(one) * width, none
    for x in range(width - 1, -1, -1):
        d, framed = load(path, x * STRIP), load(flags, x * STRIP) == 1
        there = x - widen(d)
        leftmost = where(framed, minimum(leftmost, there), leftmost)
        seen = framed & (there == leftmost) & (there >= 0)
        nearest = where(seen, d, nearest)
        store(flags, x * STRIP, where(seen, -_NONE, nearest))
    nearest = none
    for x in range(width):
        d, after = load(path, x * STRIP), load(flags, x * STRIP)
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
            words.transpose(path, start * STRIP + half * SIDE, STRIP)
            words.transpose(flags, start * STRIP + half * SIDE, STRIP)
    for y in range(height):
        first, values, marks = y % SIDE * STRIP + y // SIDE * SIDE, disparity[y], valid[y]
        for x in range(0, width - SIDE + 1, SIDE):
            words.store(values, x, words.to_reals(words.load(path, first + x * STRIP)))
            words.store(marks, x, to_bytes(words.load(flags, first + x * STRIP)))
        whole = width - width % SIDE
        for x in range(whole, width):
            at = first + whole * STRIP + x - whole
            values[x], marks[x] = path[at], flags[at]
