"""A view's image pyramid, in int16.

A level is (row, plane, column). Plane 0 is the brightness, and colours follow if there are any.
Each row repeats its ends for `MARGIN` columns, and further on the right to whole blocks.
"""

from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.stereo.layout import SIDE, unsigned

MARGIN = SIDE
# Values lie in 0..TOP, so that differences cannot overflow.
TOP = 32000


@inlined
def repeat_ends(line: Array, width: int) -> None:
    for x in range(MARGIN):
        line[x] = line[MARGIN]
    for x in range(MARGIN + width, len(line)):
        line[unsigned(x)] = line[MARGIN + width - 1]


@inlined
def _quantised(value: Any, low: Any, scale: Any) -> Any:
    clipped: Any = min(max((value - low) * scale, np.float32(0)), np.float32(TOP))
    return np.int16(np.int32(clipped))


@kernel
def quantise(
    queue: Queue, image: Array, channels: int, low: float, scale: float, level: Array
) -> None:
    """Make the finest level from rows of interleaved channels."""
    width = image.shape[1] // channels
    for y in indices(queue):
        row, grey = image[y], level[y, 0, MARGIN:]
        if channels == 3:
            red, green, blue = level[y, 1, MARGIN:], level[y, 2, MARGIN:], level[y, 3, MARGIN:]
            for x in range(width):
                at = unsigned(3 * x)
                red[x] = _quantised(row[at], low, scale)
                green[x] = _quantised(row[at + unsigned(1)], low, scale)
                blue[x] = _quantised(row[at + unsigned(2)], low, scale)
            for x in range(width):
                grey[x] = np.uint32(np.int32(red[x]) + green[x] + blue[x]) // np.uint32(3)
        elif channels == 1:
            for x in range(width):
                grey[x] = _quantised(row[x], low, scale)
        else:
            for x in range(width):
                total = 0
                for channel in range(channels):
                    value = _quantised(row[x * channels + channel], low, scale)
                    level[y, 1 + channel, MARGIN + x] = value
                    total += value
                grey[x] = total // channels
        for plane in range(level.shape[1]):
            repeat_ends(level[y, plane], width)


@kernel
def halve(queue: Queue, fine: Array, width: int, level: Array) -> None:
    """Make a level of `width` with the taps (1, 3, 3, 1) along each axis."""
    last, sums = len(fine) - 1, np.empty(2 * width + 2, np.int32)
    for y in indices(queue):
        middle = 2 * y
        for plane in range(level.shape[1]):
            a, b = fine[max(middle - 1, 0), plane, MARGIN - 1 :], fine[middle, plane, MARGIN - 1 :]
            c = fine[min(middle + 1, last), plane, MARGIN - 1 :]
            d = fine[min(middle + 2, last), plane, MARGIN - 1 :]
            for x in range(len(sums)):
                sums[x] = a[x] + d[x] + 3 * (b[x] + c[x])
            line = level[y, plane, MARGIN:]
            for x in range(width):
                ends = sums[unsigned(2 * x)] + sums[unsigned(2 * x + 3)]
                between = sums[unsigned(2 * x + 1)] + sums[unsigned(2 * x + 2)]
                line[x] = np.int32(ends + 3 * between) >> 6
            repeat_ends(level[y, plane], width)
