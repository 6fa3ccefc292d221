"""The dynamic programme along a strip's rows (thesis, section 7.2.2), and its costs.

Costs are absolute differences summed over a window, for a tile of `STRIP` rows by `SIDE` columns.
Running sums go down the columns, the tile is transposed, and running sums go along the rows. Those
are kept in a ring (column, disparity, row), and a window's cost is the difference of two entries.
The sums wrap round in int16, which leaves their differences right: a window's column is at most
65535, and is divided by enough that the whole window is at most 32767.

States are disparities counted from the level's lowest. The minimum over predecessors is a series
of passes, in each of which a state either keeps its score or takes that of the state a fixed
distance away, plus the penalty. One bit per pass, state and row records the choice. Two chained
passes of distance 1 allow any jump; distances 1, 2, 4, ... each way, unchained, add up to a limit.
Of equally good predecessors the lowest wins.

Scores are int32. They are brought back to 0..`UNREACHED` once a tile, grow by less than 2**20 in
it, and no jump costs more than `DEAREST`, so they cannot overflow.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import (
    Vec,
    absolute,
    convert,
    filled,
    from_bits,
    load,
    minimum,
    opaque,
    store,
    to_bits,
    transpose,
    where,
)
from splinewave.jit.stereo.planes import SIDE, words

# The programmes of neighbouring rows are independent, so each row of a strip takes one lane.
STRIP = 32


class Level(NamedTuple):
    """Where a strip's pixels or amplitudes lie in a flat int16 array, and how to match them."""

    left: int  # the index of column 0 in the first row of the left view's first channel
    right: int
    pitch: int  # from one line to the next; a row has a line for each channel
    channels: int
    width: int
    low: int  # the disparities, in this level's pixels
    high: int
    before: int  # how many columns must repeat each end of a row
    after: int


@inlined
def _sum_down(
    planes: Array, level: Level, channels: int, column: int, d: int, rows: int, sums: Array
) -> None:
    left = level.left + column
    right = level.right + column - d
    total = words(0)
    at = np.int64(0)
    store(sums, 0, total)
    for row in range(rows):
        for _ in range(channels):
            total += absolute(load(planes, left + at, SIDE) - load(planes, right + at, SIDE))
            at = opaque(at + level.pitch)
        store(sums, (row + 1) * SIDE, total)


@inlined
def sum_block(
    planes: Array, level: Level, window: int, shift: int, x: int, d: int, sums: Array, ring: Array
) -> None:
    """Extend the ring by the columns that enter the windows of pixels x to x + `SIDE` - 1."""
    column = x + window // 2
    rows = STRIP + window - 1
    # A constant count unrolls the loop over channels.
    if level.channels == 1:
        _sum_down(planes, level, 1, column, d, rows, sums[STRIP * SIDE :])
    elif level.channels == 3:
        _sum_down(planes, level, 3, column, d, rows, sums[STRIP * SIDE :])
    else:
        _sum_down(planes, level, level.channels, column, d, rows, sums[STRIP * SIDE :])
    for half in range(STRIP // SIDE):
        for row in range(SIDE):
            top = (STRIP + half * SIDE + row) * SIDE
            inside = load(sums, top + window * SIDE, SIDE) - load(sums, top, SIDE)
            store(
                sums, row * STRIP + half * SIDE, convert(convert(inside, np.uint16) >> shift, sums)
            )
        transpose(sums, half * SIDE, STRIP, SIDE)
    wrap = len(ring) - 1
    at = (d - level.low) * STRIP
    total = load(ring, ((x - 1) & wrap, at), STRIP)
    for step in range(SIDE):
        total += load(sums, step * STRIP, STRIP)
        store(ring, ((x & wrap) + step, at), total)


@inlined
def cost(ring: Array, window: int, x: int, state: int) -> Vec:
    """The int16 costs of a column at the disparity `state` above the level's lowest."""
    wrap = len(ring) - 1
    at = state * STRIP
    return load(ring, (x & wrap, at), STRIP) - load(ring, ((x - window) & wrap, at), STRIP)


@helper
def set_penalties(
    planes: Array, level: Level, window: int, weight: float, most: int, out: Array
) -> None:
    """Each row's price of a unit step: `weight` times its window's differences of neighbours.

    `out` needs an entry for each row that the strip's windows touch.
    """
    for row in range(STRIP + window - 1):
        total = np.int32(0)
        for channel in range(level.channels):
            line = planes[level.left + (row * level.channels + channel) * level.pitch :]
            for x in range(level.width - 1):
                step = np.int16(line[np.uintp(x) + np.uintp(1)] - line[np.uintp(x)])
                total = np.int32(total + abs(step))
        out[row] = total
    inside = 0
    for row in range(window - 1):
        inside += out[row]
    for row in range(STRIP):
        inside += out[row + window - 1]
        price = min(weight * inside / level.width, most)
        inside -= out[row]
        out[row] = np.int32(price)


# The score of a state that no path reaches, and the highest price of a jump across all states.
UNREACHED = 2**30
DEAREST = 2**29


@helper
def take_cheapest(
    ring: Array, window: int, start: int, stop: int, states: int, low: int, path: Array
) -> None:
    """Winner takes all, for a range of columns."""
    for x in range(start, stop):
        best = cost(ring, window, x, 0)
        chosen = filled(path, low, STRIP)
        for state in range(1, states):
            here = cost(ring, window, x, state)
            chosen = where(here < best, low + state, chosen)
            best = minimum(here, best)
        store(path, x * STRIP, chosen)


@helper
def change_band(scores: Array, first: int, last: int, least: int, most: int) -> None:
    """Widen the scores of states first..last to least..most, and bring each row's best to 0."""
    best = filled(scores, 2**31 - 1, STRIP)
    for state in range(first, last + 1):
        best = minimum(best, load(scores, state * STRIP, STRIP))
    for state in range(least, most + 1):
        score = filled(scores, UNREACHED, STRIP)
        if first <= state <= last:
            score = minimum(load(scores, state * STRIP, STRIP) - best, score)
        store(scores, state * STRIP, score)


@inlined
def _jump_freely(
    scores: Array, price: Vec, least: int, most: int, ring: Array, window: int, x: int, moves: Array
) -> None:
    carried = filled(scores, UNREACHED + DEAREST, STRIP)
    for state in range(least, most + 1):
        own = load(scores, state * STRIP, STRIP)
        moves[x, 0, np.uintp(state)] = to_bits(carried <= own)
        own = minimum(carried, own)
        store(scores, state * STRIP, own)
        carried = own + price
    carried = filled(scores, UNREACHED + DEAREST, STRIP)
    for state in range(most, least - 1, -1):
        own = load(scores, state * STRIP, STRIP)
        moves[x, 1, np.uintp(state)] = to_bits(carried < own)
        own = minimum(carried, own)
        store(scores, state * STRIP, own + convert(cost(ring, window, x, state), scores))
        carried = own + price


@inlined
def _jump_by(
    scores: Array, price: Vec, least: int, most: int, distance: int, x: int, turn: int, moves: Array
) -> None:
    """One unchained pass: each state is visited before the one that it may take from."""
    toll = price * abs(distance)
    ties = int(distance > 0)
    for step in range(most - least + 1):
        state = most - step if distance > 0 else least + step
        taken = np.uint32(0)
        if least <= state - distance <= most:
            own = load(scores, state * STRIP, STRIP)
            other = load(scores, (state - distance) * STRIP, STRIP) + toll
            taken = to_bits(other - ties < own)
            store(scores, state * STRIP, minimum(other, own))
        moves[x, turn, np.uintp(state)] = taken


@helper
def advance(
    scores: Array,
    prices: Array,
    distances: Array,
    free: bool,
    band: tuple[int, int, int, int],
    ring: Array,
    window: int,
    start: int,
    stop: int,
    moves: Array,
) -> None:
    """Carry the scores over columns whose band is first..last.

    The first column's jumps run over least..most, which includes the band before it.
    """
    price = load(prices, 0, STRIP)
    (first, last, least, most) = band
    for x in range(start, stop):
        if free:
            _jump_freely(scores, price, least, most, ring, window, x, moves)
        else:
            for turn in range(len(distances)):
                _jump_by(scores, price, least, most, distances[turn], x, turn, moves)
            for state in range(first, last + 1):
                own = convert(cost(ring, window, x, state), scores)
                store(scores, state * STRIP, load(scores, state * STRIP, STRIP) + own)
        least, most = first, last


@helper
def trace_back(
    scores: Array,
    first: int,
    last: int,
    distances: Array,
    free: bool,
    moves: Array,
    width: int,
    low: int,
    rows_at: Array,
    path: Array,
) -> None:
    """Write the best disparities into `path` (column, row), given the last column's scores.

    `rows_at` holds, for each state from first to last, a bit for each row whose path is there.
    """
    best = filled(scores, 2**31 - 1, STRIP)
    placed = np.uint32(0)
    for state in range(first, last + 1):
        best = minimum(best, load(scores, state * STRIP, STRIP))
    for state in range(first, last + 1):
        here = to_bits(load(scores, state * STRIP, STRIP) == best)
        rows_at[state] = here & ~placed
        placed = np.uint32(placed | here)
    for x in range(width - 1, -1, -1):
        while not rows_at[np.uintp(first)]:
            first += 1
        while not rows_at[np.uintp(last)]:
            last -= 1
        chosen = filled(path, 0, STRIP)
        moving = np.uint32(0)
        for state in range(first, last + 1):
            rows = rows_at[np.uintp(state)]
            chosen = where(from_bits(rows, STRIP), low + state, chosen)
            if free:
                rows = np.uint32(rows | moving)
                moving = np.uint32(rows & moves[x, 1, np.uintp(state)])
                rows_at[np.uintp(state)] = rows ^ moving
        store(path, x * STRIP, chosen)
        if free:
            while moving:
                last += 1
                rows = moving
                moving = np.uint32(moving & moves[x, 1, np.uintp(last)])
                rows_at[np.uintp(last)] = rows ^ moving
            for state in range(last, first - 1, -1):
                rows = np.uint32(rows_at[np.uintp(state)] | moving)
                moving = np.uint32(rows & moves[x, 0, np.uintp(state)])
                rows_at[np.uintp(state)] = rows ^ moving
            while moving:
                first -= 1
                rows = moving
                moving = np.uint32(moving & moves[x, 0, np.uintp(first)])
                rows_at[np.uintp(first)] = rows ^ moving
        else:
            for turn in range(len(distances) - 1, -1, -1):
                first, last = _undo_jump(rows_at, first, last, distances[turn], moves[x, turn])


@inlined
def _undo_jump(
    rows_at: Array, first: int, last: int, distance: int, taken: Array
) -> tuple[int, int]:
    least, most = first, last
    for step in range(last - first + 1):
        state = first + step if distance > 0 else last - step
        moving = rows_at[state] & taken[state]
        if moving:
            while state - distance < least:
                least -= 1
                rows_at[least] = 0
            while state - distance > most:
                most += 1
                rows_at[most] = 0
            rows_at[state] ^= moving
            rows_at[state - distance] |= moving
    return least, most
