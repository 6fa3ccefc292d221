"""The dynamic programme along a strip's rows (thesis, section 7.2.2), and the trace back.

States are disparities counted from the level's lowest. The minimum over predecessors is a series
of passes, in each of which a state either keeps its score or takes that of the state a fixed
distance away, plus the penalty. One bit per pass, state and row records the choice. Two chained
passes of distance 1 allow any jump; distances 1, 2, 4, ... each way, unchained, add up to a limit.
Of equally good predecessors the lowest wins.

Scores are int32. They are brought back to 0..`UNREACHED` once a tile, grow by less than 2**20 in
it, and no jump costs more than `DEAREST`, so they cannot overflow.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import (
    Vec,
    convert,
    filled,
    from_bits,
    load,
    minimum,
    store,
    to_bits,
    where,
)
from splinewave.jit.stereo.layout import STRIP
from splinewave.jit.stereo.scan_costs import cost

UNREACHED, DEAREST = 2**30, 2**29


@helper
def take_cheapest(
    ring: Array, window: int, start: int, stop: int, states: int, low: int, path: Array
) -> None:
    """Winner takes all, for a range of columns."""
    for x in range(start, stop):
        best, chosen = cost(ring, window, x, 0), filled(path, low, STRIP)
        for state in range(1, states):
            here = cost(ring, window, x, state)
            chosen, best = where(here < best, low + state, chosen), minimum(here, best)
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
    toll, ties = price * abs(distance), int(distance > 0)
    for step in range(most - least + 1):
        state, taken = most - step if distance > 0 else least + step, np.uint32(0)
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
    price, (first, last, least, most) = load(prices, 0, STRIP), band
    for x in range(start, stop):
        if free:
            _jump_freely(scores, price, least, most, ring, window, x, moves)
        else:
            for turn in range(len(distances)):
                _jump_by(scores, price, least, most, distances[turn], x, turn, moves)
            for state in range(first, last + 1):
                score = load(scores, state * STRIP, STRIP) + convert(
                    cost(ring, window, x, state), scores
                )
                store(scores, state * STRIP, score)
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
    best, placed = filled(scores, 2**31 - 1, STRIP), np.uint32(0)
    for state in range(first, last + 1):
        best = minimum(best, load(scores, state * STRIP, STRIP))
    for state in range(first, last + 1):
        here = to_bits(load(scores, state * STRIP, STRIP) == best)
        rows_at[state], placed = here & ~placed, np.uint32(placed | here)
    for x in range(width - 1, -1, -1):
        while not rows_at[np.uintp(first)]:
            first += 1
        while not rows_at[np.uintp(last)]:
            last -= 1
        chosen, moving = filled(path, 0, STRIP), np.uint32(0)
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
                rows, moving = moving, np.uint32(moving & moves[x, 1, np.uintp(last)])
                rows_at[np.uintp(last)] = rows ^ moving
            for state in range(last, first - 1, -1):
                rows = np.uint32(rows_at[np.uintp(state)] | moving)
                moving = np.uint32(rows & moves[x, 0, np.uintp(state)])
                rows_at[np.uintp(state)] = rows ^ moving
            while moving:
                first -= 1
                rows, moving = moving, np.uint32(moving & moves[x, 0, np.uintp(first)])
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
