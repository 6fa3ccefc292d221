"""The adaptive band: which disparities a block tries, given the answers at half the size."""

from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.simd import absolute, largest, load, maximum, minimum, smallest, total, where
from splinewave.jit.stereo.layout import SIDE, words

# The coarse pixels this far around a block vote too.
AROUND = 4
# Each coarse answer brings this many disparities on either side of its double.
SLACK = 2
# Gaps up to this wide are searched as well: objects too thin for the coarse level lie there.
BRIDGED = 8
MOST = 64
# The votes of an answer that the other view confirms, and the fewest that make a candidate.
CONFIRMED, QUORUM = 8, 8
# A block whose answers span fewer disparities than this counts them a row at a time.
_FEW = 32


@helper
def count_votes(
    own: Array, other: Array, size: tuple[int, int], top: int, left: int, low: int, votes: Array
) -> tuple[Any, Any]:
    """Add a block's votes by coarse disparity less `low`. Returns the range of those with any."""
    first, last = len(votes), 0
    rows = range(max(top // 2 - AROUND, 0), min((top + SIDE) // 2 + AROUND, size[0]))
    begin, end = max(left // 2 - AROUND, 0), min((left + SIDE) // 2 + AROUND, size[1])
    if end - begin == SIDE:
        least = most = load(own, (rows.start, begin), SIDE)
        for y in rows:
            answers = load(own, (y, begin), SIDE)
            least, most = minimum(least, answers), maximum(most, answers)
        near, far = np.int64(smallest(least)), np.int64(largest(most))
        # Where the answers are few and all inside the other view, a row is compared with each.
        if far - near < _FEW and begin - far >= 0 and end - near <= size[1]:
            for answer in range(near, far + 1):
                tally = words(0)
                for y in rows:
                    confirms = absolute(load(other, (y, begin - answer), SIDE) + answer) <= 1
                    tally += where(
                        load(own, (y, begin), SIDE) == answer,
                        where(confirms, words(CONFIRMED), 1),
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
                CONFIRMED if abs(theirs[there] + disparity) <= 1 else 1
            )
            first, last = min(first, disparity - low), max(last, disparity - low)
    return first, last + 1


@helper
def elect(votes: Array, first: int, end: int, low: int, high: int, out: Array) -> int:
    """Write the candidates within low..high in order, clear the votes, and return their number."""
    best = 0
    for index in range(first, end):
        best = max(best, votes[index])
    quorum, bridged = min(QUORUM, best), BRIDGED
    while True:
        count = 0
        for index in range(first, end):
            if votes[index] < quorum:
                continue
            middle = 2 * (index + (low >> 1))
            start = max(middle - SLACK, low)
            if count and start <= out[min(count, MOST) - 1] + 1 + bridged:
                start = out[min(count, MOST) - 1] + 1
            for disparity in range(start, min(middle + SLACK, high) + 1):
                out[min(count, MOST - 1)] = disparity
                count += 1
        if count <= MOST or (quorum == best and not bridged):
            break
        quorum, bridged = quorum if bridged else min(2 * quorum, best), 0
    for index in range(first, end):
        votes[index] = 0
    return min(count, MOST)
