"""What it costs to match two pixels, and to change disparity between two neighbours.

The planes' unit is 1/32 of the image's mean gradient, so neither depends on gain or offset.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import (
    Vec,
    absolute,
    convert,
    count_bits,
    lane_numbers,
    load,
    maximum,
    minimum,
    store,
    where,
)
from splinewave.jit.stereo.layout import SIDE, words
from splinewave.jit.stereo.planes import MARGIN

# A match costs 2 for each differing census bit, and at most the first for the gradients. The sum
# stops at the second, since one wrong match is as bad as another.
STEEPEST, WORST = 16, 28
# Where the other view has no pixel. It lies between the costs of a good match and a chance one.
UNSEEN = 24
# Costs count in sixteenths: the first where all is constant, and then from the second to the third
# as texture rises above the noise. In effect, the prices of changes rise where matches say little.
BLANK, FAINT, FULL = 7, 8, 16
# A sum of six differences could overflow without this limit.
_STRONGEST = 4000


class Prices(NamedTuple):
    """Of a change of disparity between neighbours."""

    step: int  # by one, along a row
    step_down: int  # and along a column
    jump: int  # between equal colours, along a row. It is twice this along a column.
    least_jump: int  # it falls to this with the difference of the colours


@helper
def describe(level: Array, y: int, margin: int, out: Array) -> None:
    """Fill three lines for a row: the 24 bits of a 5 by 5 census, and the gradient along it.

    A bit is set for a neighbour that is brighter by more than the `margin`.
    """
    last = len(level) - 1
    for x in range(MARGIN, level.shape[2] - MARGIN, SIDE):
        centre, bits = load(level, (min(y, last), 0, x), SIDE) + margin, words(0)
        for dy in range(-2, 3):
            row = min(max(y + dy, 0), last)
            for dx in range(-2, 3):
                bits = (
                    bits + bits + where(load(level, (row, 0, x + dx), SIDE) > centre, words(1), 0)
                )
            if dy == 0:
                store(out, (0, x), bits)
                bits = words(0)
        store(out, (1, x), bits)
        slope = load(level, (min(y, last), 0, x + 1), SIDE) - load(
            level, (min(y, last), 0, x - 1), SIDE
        )
        store(out, (2, x), slope >> 1)


@helper
def weigh(level: Array, y: int, floor: int, rate: float, out: Array) -> None:
    """A row's weights, which rise at this `rate` as six differences across a pixel pass `floor`."""
    last = len(level) - 1
    above, below = max(min(y - 2, last), 0), min(y + 2, last)
    for x in range(MARGIN, level.shape[2] - MARGIN, SIDE):
        texture = words(0)
        for k in range(-2, 3, 2):
            row = max(min(y + k, last), 0)
            across = load(level, (row, 0, x + 2), SIDE) - load(level, (row, 0, x - 2), SIDE)
            down = load(level, (below, 0, x + k), SIDE) - load(level, (above, 0, x + k), SIDE)
            texture += minimum(absolute(across), _STRONGEST) + minimum(absolute(down), _STRONGEST)
        rise = minimum(convert(maximum(texture - floor, 0), np.float32) * rate, FULL - FAINT)
        store(out, x - MARGIN, where(texture > 0, convert(rise, np.int16) + FAINT, BLANK))


@inlined
def contrast(level: Array, y: int, x: int, other_y: int, other_x: int) -> Vec:
    """The largest difference in any colour between two runs of pixels."""
    result = words(0)
    for plane in range(min(level.shape[1] - 1, 1), level.shape[1]):
        first = load(level, (y, plane, x), SIDE)
        second = load(level, (other_y, plane, other_x), SIDE)
        result = maximum(result, absolute(first - second))
    return result


@inlined
def jump_cost(level: Array, y: int, x: int, other_y: int, other_x: int, prices: Prices) -> Vec:
    return maximum(prices.jump - contrast(level, y, x, other_y, other_x), prices.least_jump)


@helper
def match_block(
    own: Array, other: Array, weights: Array, width: int, x: int, candidates: Array, costs: Array
) -> None:
    """Fill (row, candidate, lane) `costs` from two views' descriptions (row, line, column)."""
    step = SIDE * len(candidates)
    for index in range(len(candidates)):
        there = min(max(x - candidates[index], -SIDE), width)
        columns = lane_numbers(own, SIDE) + there
        seen = (columns >= 0) & (columns < width)
        mine, theirs = MARGIN + x, MARGIN + there
        for y in range(SIDE):
            bits = count_bits(load(own, (y, 0, mine), SIDE) ^ load(other, (y, 0, theirs), SIDE))
            bits += count_bits(load(own, (y, 1, mine), SIDE) ^ load(other, (y, 1, theirs), SIDE))
            slopes = load(own, (y, 2, mine), SIDE) - load(other, (y, 2, theirs), SIDE)
            slopes = minimum(absolute(slopes), STEEPEST)
            cost = where(seen, minimum(bits + bits + slopes, WORST), UNSEEN)
            store(costs, y * step + SIDE * index, (cost * load(weights, (y, x), SIDE)) >> 4)
