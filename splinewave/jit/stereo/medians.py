"""Median filters that move depth edges to where the image has edges.

Maps are laid out like a plane of a level, with its margins.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    absolute,
    any_lane,
    convert,
    filled,
    load,
    maximum,
    minimum,
    store,
    where,
)
from splinewave.jit.stereo.costs import contrast
from splinewave.jit.stereo.layout import SIDE, unsigned, words
from splinewave.jit.stereo.planes import MARGIN

# The weighted median takes 5 by 5 samples this far apart.
SPACING = 3
# If the median is within KEPT of a pixel, it takes the mean of the samples within NEAR instead,
# which keeps slopes smooth.
KEPT, NEAR = 0.5, 1.0
# A sample's weight is 1 plus the square of what its difference in colour leaves of the first
# number, over the second. An unconfirmed one counts the third number of times less.
REACH, SOFTNESS, DOUBT = 64, 64, 4
_SOFTNESS_BITS = SOFTNESS.bit_length() - 1


@helper
def _weighted_median(
    values: Array, trust: Array, planes: Array, y: int, x: int, samples: Array
) -> tuple[Vec, Vec]:
    """And the sum of the samples' trust."""
    own, last = load(values, (y, x), SIDE), len(values) - 1
    low = high = own
    support = words(0)
    total = below = above = near = offsets = zero = filled(values, 0, SIDE)
    for down in range(5):
        row = min(max(y + SPACING * (down - 2), 0), last)
        for across in range(5):
            column, index = x + SPACING * (across - 2), 5 * down + across
            value, trusted = load(values, (row, column), SIDE), load(trust, (row, column), SIDE)
            likeness = maximum(REACH - contrast(planes, y, x, row, column), 0)
            # Whole weights add up exactly, in any order.
            whole = ((likeness * likeness) >> _SOFTNESS_BITS) + 1
            weight = convert(where(trusted > 0, whole * DOUBT, whole), np.float32)
            store(samples, (index, 0), value)
            store(samples, (index, SIDE), weight)
            low, high, offset = minimum(low, value), maximum(high, value), value - own
            total += weight
            below += where(offset < -KEPT, weight, 0)
            above += where(offset > KEPT, weight, 0)
            close = where(absolute(offset) <= NEAR, weight, 0)
            near, offsets = near + close, offsets + close * offset
            support += trusted
    moved = (below + below >= total) | (above + above > total)
    low, high = where(moved, low, own), where(moved, high, own)
    # Bisect, with both ends always at samples.
    while any_lane(low < high):
        middle = low + (high - low) * 0.5
        middle = where(middle < high, middle, low)
        below, under, over = zero, low, high
        for index in range(25):
            value = load(samples, (index, 0), SIDE)
            below += where(value <= middle, load(samples, (index, SIDE), SIDE), 0)
            under = where(value <= middle, maximum(under, value), under)
            over = where(value > middle, minimum(over, value), over)
        enough = below + below >= total
        low, high = where(enough, low, over), where(enough, minimum(under, high), high)
    return where(moved, low, own + offsets / near), support


@kernel
def follow_edges(
    queue: Queue, values: Array, trust: Array, planes: Array, width: int, out: Array, support: Array
) -> None:
    """A median weighted by likeness in colour. It needs the margins of `values` and `trust`."""
    samples = np.empty((25, 2 * SIDE), np.float32)
    for y in indices(queue):
        for x in range(MARGIN, MARGIN + width, SIDE):
            median, trusted = _weighted_median(values, trust, planes, y, x, samples)
            store(out, (y, x), median)
            store(support, (y, x - MARGIN), trusted)
        out[y, MARGIN - 1], out[y, MARGIN + width] = out[y, MARGIN], out[y, MARGIN + width - 1]


@inlined
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@kernel
def finish(queue: Queue, values: Array, refined: Array, disparity: Array, valid: Array) -> None:
    """A 3 by 3 median. A pixel that has moved by more than 1 from its match is no longer valid."""
    height, width = disparity.shape
    ranked = np.empty((3, width + 2), np.float32)
    for y in indices(queue):
        a, b = values[max(y - 1, 0), MARGIN - 1 :], values[y, MARGIN - 1 :]
        c = values[min(y + 1, height - 1), MARGIN - 1 :]
        low, mid, high = ranked[0], ranked[1], ranked[2]
        for x in range(width + 2):
            low[x], high[x] = min(min(a[x], b[x]), c[x]), max(max(a[x], b[x]), c[x])
            mid[x] = _middle(a[x], b[x], c[x])
        line, good, matched = disparity[y], valid[y], refined[y]
        for x in range(width):
            i, j = unsigned(x + 1), unsigned(x + 2)
            least, most = max(max(low[x], low[i]), low[j]), min(min(high[x], high[i]), high[j])
            line[x] = _middle(least, _middle(mid[x], mid[i], mid[j]), most)
            good[x] &= abs(line[x] - matched[x]) <= 1
