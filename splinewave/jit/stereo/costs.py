"""Which disparities a block tries, and what each of them costs.

The planes' unit follows the image's mean gradient, so no cost depends on gain or offset.
"""

from typing import NamedTuple

import numpy as np

from splinewave._core.constants.stereo import (
    BLANK_WEIGHT,
    BRIDGED_GAP,
    CENSUS_BIT_COST,
    CONFIRMED_VOTES,
    FAINT_WEIGHT,
    FULL_WEIGHT,
    MOST_CANDIDATES,
    MOST_COST,
    MOST_GRADIENT_COST,
    QUORUM,
    SLACK,
    UNSEEN_COST,
    VOTING_RADIUS,
)
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import (
    Vec,
    absolute,
    convert,
    count_bits,
    lane_numbers,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    store,
    total,
    where,
)
from splinewave.jit.stereo.planes import MARGIN, SIDE, words

# A block whose answers span fewer disparities than this counts them a row at a time.
_FEW_ANSWERS = 32


@helper
def count_votes(
    own: Array, other: Array, size: tuple[int, int], top: int, left: int, low: int, votes: Array
) -> tuple[int | np.int64, int | np.int64]:
    """Add a block's votes by coarse disparity less `low`. Returns the range of those with any.

    `own` and `other` are the views' coarse disparities, of which the first `size` count.
    """
    first, last = len(votes), 0
    rows = range(max(top // 2 - VOTING_RADIUS, 0), min((top + SIDE) // 2 + VOTING_RADIUS, size[0]))
    begin = max(left // 2 - VOTING_RADIUS, 0)
    end = min((left + SIDE) // 2 + VOTING_RADIUS, size[1])
    if end - begin == SIDE:
        least = most = load(own, (rows.start, begin), SIDE)
        for y in rows:
            answers = load(own, (y, begin), SIDE)
            least, most = minimum(least, answers), maximum(most, answers)
        near, far = np.int64(smallest(least)), np.int64(largest(most))
        # Where the answers are few and all inside the other view, a row is compared with each.
        if far - near < _FEW_ANSWERS and begin - far >= 0 and end - near <= size[1]:
            for answer in range(near, far + 1):
                tally = words(0)
                for y in rows:
                    confirms = absolute(load(other, (y, begin - answer), SIDE) + answer) <= 1
                    tally += where(
                        load(own, (y, begin), SIDE) == answer,
                        where(confirms, words(CONFIRMED_VOTES), 1),
                        0,
                    )
                votes[answer - low] = total(tally)
            return near - low, far - low + 1
    for y in rows:
        mine, theirs = own[y], other[y]
        for x in range(begin, end):
            disparity = mine[np.uintp(x)]
            there = np.uintp(min(max(x - disparity, 0), size[1] - 1))
            votes[np.uintp(disparity - low)] += (
                CONFIRMED_VOTES if abs(theirs[there] + disparity) <= 1 else 1
            )
            first = min(first, disparity - low)
            last = max(last, disparity - low)
    return first, last + 1


@helper
def elect(votes: Array, first: int, end: int, low: int, high: int, out: Array) -> int:
    """Write the candidates within low..high in order, clear the votes, and return their number."""
    best = 0
    for index in range(first, end):
        best = max(best, votes[index])
    quorum = min(QUORUM, best)
    bridged = BRIDGED_GAP
    while True:
        count = 0
        for index in range(first, end):
            if votes[index] < quorum:
                continue
            middle = 2 * (index + (low >> 1))
            start = max(middle - SLACK, low)
            if count and start <= out[min(count, MOST_CANDIDATES) - 1] + 1 + bridged:
                start = out[min(count, MOST_CANDIDATES) - 1] + 1
            for disparity in range(start, min(middle + SLACK, high) + 1):
                out[min(count, MOST_CANDIDATES - 1)] = disparity
                count += 1
        if count <= MOST_CANDIDATES or (quorum == best and not bridged):
            break
        # There are too many: first leave the gaps open, then raise the quorum.
        if not bridged:
            quorum = min(2 * quorum, best)
        bridged = 0
    for index in range(first, end):
        votes[index] = 0
    return min(count, MOST_CANDIDATES)


# A sum of six differences could overflow without this limit.
_MOST_DIFFERENCE = 4000
_WEIGHT_BITS = FULL_WEIGHT.bit_length() - 1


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
    middle = min(y, last)
    for x in range(MARGIN, level.shape[2] - MARGIN, SIDE):
        centre = load(level, (middle, 0, x), SIDE) + margin
        bits = words(0)
        for dy in range(-2, 3):
            row = min(max(y + dy, 0), last)
            for dx in range(-2, 3):
                is_brighter = load(level, (row, 0, x + dx), SIDE) > centre
                bits = bits + bits + where(is_brighter, words(1), 0)
            if dy == 0:
                store(out, (0, x), bits)
                bits = words(0)
        store(out, (1, x), bits)
        slope = load(level, (middle, 0, x + 1), SIDE) - load(level, (middle, 0, x - 1), SIDE)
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
            texture += minimum(absolute(across), _MOST_DIFFERENCE) + minimum(
                absolute(down), _MOST_DIFFERENCE
            )
        rise = minimum(
            convert(maximum(texture - floor, 0), np.float32) * rate, FULL_WEIGHT - FAINT_WEIGHT
        )
        store(
            out,
            x - MARGIN,
            where(texture > 0, convert(rise, np.int16) + FAINT_WEIGHT, BLANK_WEIGHT),
        )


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
            slopes = minimum(absolute(slopes), MOST_GRADIENT_COST)
            cost = where(seen, minimum(bits * CENSUS_BIT_COST + slopes, MOST_COST), UNSEEN_COST)
            store(
                costs, y * step + SIDE * index, (cost * load(weights, (y, x), SIDE)) >> _WEIGHT_BITS
            )
