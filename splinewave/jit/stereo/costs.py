"""What it costs to match two pixels, and to change disparity between two neighbours.

The planes' unit is 1/32 of the image's mean gradient, so neither depends on gain or offset.
"""

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.memory import Array
from splinewave.jit.simd import (
    Vec,
    absolute,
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

# A match costs 2 for each differing census bit, and at most this for the gradients: 64 in all.
STEEPEST = 16
# Where the other view has no pixel. It lies between the costs of a good match and a chance one.
UNSEEN = 24
# A jump costs the most between equal colours, and falls by their difference down to this.
LEAST_JUMP = 28


@helper
def describe(level: Array, y: int, out: Array) -> None:
    """Fill three lines for a row: the 24 bits of a 5 by 5 census, and the gradient along it."""
    last = len(level) - 1
    for x in range(MARGIN, level.shape[2] - MARGIN, SIDE):
        centre, bits = load(level, (min(y, last), 0, x), SIDE), words(0)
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
def jump_cost(level: Array, y: int, x: int, other_y: int, other_x: int, most: int) -> Vec:
    return maximum(most - contrast(level, y, x, other_y, other_x), LEAST_JUMP)


@helper
def match_block(
    own: Array, other: Array, width: int, x: int, candidates: Array, costs: Array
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
            store(costs, y * step + SIDE * index, where(seen, bits + bits + slopes, UNSEEN))
