"""Find the pixels on which the two views disagree, and fill them in."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, serial
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.stereo.layout import unsigned
from splinewave.jit.stereo.planes import MARGIN, repeat_ends

# The most by which the two views' disparities may differ.
AGREEMENT = 0.75
# A census needs this many pixels on either side.
EDGE = 2
# The surface that leaves the frame is fitted over so many columns and, either way, rows.
FIT_COLUMNS, FIT_ROWS = 40, 20
# A change of more than this ends that surface.
BREAK = 1.5
# Draws slopes towards 0 where the fit has as little support as one whole row gives.
DAMPING = 2e4
# A surface's columns nearest to the frame fix its height.
ANCHOR = 8


@helper
def _fit(values: Array, valid: Array, start: int, way: int, out: Array) -> None:
    """Sums for a line through the first valid values from `start`, by distance from there."""
    x, count = start, 0
    while 0 <= x < len(valid) and not valid[x]:
        x += way
    first, previous = x, 0.0
    sum_x = sum_d = sum_xx = sum_xd = 0.0
    while 0 <= x < len(valid) and abs(x - first) <= FIT_COLUMNS:
        if valid[x]:
            if count and abs(values[x] - previous) > BREAK:
                break
            place, previous, count = float(abs(x - start)), values[x], count + 1
            sum_x, sum_d = sum_x + place, sum_d + previous
            sum_xx, sum_xd = sum_xx + place * place, sum_xd + place * previous
            if count <= ANCHOR:
                out[3], out[4] = sum_x / count, sum_d / count
        x += way
    out[0] = abs(first - start) if count else 0
    out[1], out[2] = sum_xd - sum_x * sum_d / max(count, 1), sum_xx - sum_x * sum_x / max(count, 1)


@kernel
def check_and_fill(
    queue: Queue, refined: Array, known: Array, valid: Array, out: Array, fits: Array
) -> None:
    """Give each unconfirmed pixel the lower of its row's nearest confirmed values: the background.

    `known` is (view, row, column), or empty if nothing is missing.
    `fits` (row, side, 5) receives the gap to the frame, two moments, and a point on the surface.
    """
    width = valid.shape[1]
    for y in indices(queue):
        own, other, good, line = refined[0, y], refined[1, y], valid[y], out[y, MARGIN:]
        nearest = np.float32(np.inf)
        for x in range(width):
            there = x - np.int64(np.floor(own[x] + np.float32(0.5)))
            inside = (there >= min(x, EDGE)) & (there < max(x + 1, width - EDGE))
            agree = abs(own[x] + other[unsigned(min(max(there, 0), width - 1))]) <= AGREEMENT
            if known.size and inside:
                inside = known[0, y, x] & known[1, y, there]
            good[x] = inside & agree
            nearest = own[x] if inside & agree else nearest
            line[x] = nearest
        nearest = np.float32(np.inf)
        for back in range(width):
            at = unsigned(width - 1 - back)
            nearest = own[at] if good[at] else nearest
            lower = min(line[at], nearest)
            line[at] = lower if lower < np.inf else own[at]
        _fit(own, good, np.int64(0), np.int64(1), fits[y, 0])
        _fit(own, good, width - 1, np.int64(-1), fits[y, 1])


@serial
def extend_to_frame(fits: Array, width: int, low: float, high: float, out: Array) -> None:
    """Continue each row's outermost surfaces along the slope that nearby rows have."""
    for y in range(len(fits)):
        near = fits[max(y - FIT_ROWS, 0) : y + FIT_ROWS + 1]
        for side in range(2):
            moment, weight = 0.0, DAMPING
            for row in range(len(near)):
                moment, weight = moment + near[row, side, 1], weight + near[row, side, 2]
            for place in range(int(fits[y, side, 0])):
                value = fits[y, side, 4] + moment / weight * (place - fits[y, side, 3])
                out[y, MARGIN + (width - 1 - place if side else place)] = min(max(value, low), high)
        repeat_ends(out[y], width)
