"""What it costs to match two pixels, and to change disparity between two neighbours.

The planes' unit is 1/32 of the image's mean gradient, so neither depends on gain or offset.
"""

from splinewave.jit.core.runtime import helper, inlined
from splinewave.jit.simd import Vec, maximum, minimum, where
from splinewave.jit.stereo.planes import MARGIN
from splinewave.jit.stereo.words import (
    SIDE,
    Array,
    count_bits,
    differing,
    distance,
    half,
    lane_numbers,
    load,
    store,
    words,
)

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
        centre, bits = load(level, (min(y, last), 0, x)), words(0)
        for dy in range(-2, 3):
            row = min(max(y + dy, 0), last)
            for dx in range(-2, 3):
                bits = bits + bits + where(load(level, (row, 0, x + dx)) > centre, words(1), 0)
            if dy == 0:
                store(out, (0, x), bits)
                bits = words(0)
        store(out, (1, x), bits)
        slope = load(level, (min(y, last), 0, x + 1)) - load(level, (min(y, last), 0, x - 1))
        store(out, (2, x), half(slope))


@inlined
def contrast(level: Array, y: int, x: int, other_y: int, other_x: int) -> Vec:
    """The largest difference in any colour between two runs of pixels."""
    result = words(0)
    for plane in range(min(level.shape[1] - 1, 1), level.shape[1]):
        first, second = load(level, (y, plane, x)), load(level, (other_y, plane, other_x))
        result = maximum(result, distance(first, second))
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
        seen = (lane_numbers() + there >= 0) & (lane_numbers() + there < width)
        mine, theirs = MARGIN + x, MARGIN + there
        for y in range(SIDE):
            bits = count_bits(differing(load(own, (y, 0, mine)), load(other, (y, 0, theirs))))
            bits += count_bits(differing(load(own, (y, 1, mine)), load(other, (y, 1, theirs))))
            slopes = minimum(
                distance(load(own, (y, 2, mine)), load(other, (y, 2, theirs))), STEEPEST
            )
            store(costs, y * step + SIDE * index, where(seen, bits + bits + slopes, UNSEEN))
