"""The extremes of an array of any dtype and layout, box by box."""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.launch import explicit_kernel, indices
from splinewave.jit.core.runs import line_start, read_run
from splinewave.jit.core.tiling import Queue
from splinewave.jit.core.views import View
from splinewave.jit.simd import (
    LANES,
    any_lane,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    where,
)

_RUN = 1024


@explicit_kernel
def survey(queue: Queue, values: View, mask: View, boxes: Array, found: Array) -> None:
    """For each of the (box, axis, start and stop) `boxes`, fill a column of `found`.

    Its rows get the least and the greatest known value, and 1 if any is NaN or masked.
    """
    lines, staging = np.empty(2 * (_RUN + LANES)), np.empty(8 * (_RUN + LANES), np.uint8)
    last, second = boxes.shape[1] - 1, _RUN + LANES
    place = np.empty(last, np.int64)
    for box in indices(queue):
        low, high, gaps, count = splat(math.inf), splat(-math.inf), splat(0.0), 1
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
