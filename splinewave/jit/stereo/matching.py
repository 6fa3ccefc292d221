"""Match one level of a view: along rows, then along columns with the rows' verdict in the cost.

Each task is a strip of blocks, with one more row of them on either side to start its paths.

A block's costs are (step along the path, candidate, lane). A path's score at a disparity is its
cost there plus the least, over the disparities one pixel back, of their score and the price of the
change. Taking away the best earlier score leaves a message of at most the price of a jump, so no
value ever comes near the limit of int16.
"""

from typing import NamedTuple

import numpy as np

from splinewave._core.constants.stereo import BLANK_WEIGHT, MOST_LEAD
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    absolute,
    convert,
    load,
    maximum,
    minimum,
    scratch,
    store,
    transpose,
    where,
)
from splinewave.jit.stereo.costs import (
    Prices,
    count_votes,
    describe,
    elect,
    jump_cost,
    match_block,
    weigh,
)
from splinewave.jit.stereo.planes import MARGIN, SIDE, words

# The score of what is no candidate. Twice this still fits.
BARRED = 8000


class Blocks(NamedTuple):
    """Some blocks, numbered row by row."""

    ends: Array  # block n's candidates are those from ends[n] to ends[n + 1]
    candidates: Array
    costs: Array  # SIDE² for each candidate


@helper
def pass_messages(
    blocks: Blocks,
    first: int,
    stride: int,
    count: int,
    jumps: Array,
    step_cost: int,
    messages: Array,
    scores: Array,
    spare: Array,
) -> None:
    """Sum in `messages`, block after block, those from both directions.

    `jumps` has a vector for each pixel, with the price of a jump from the one before, and one more.
    `scores` and `spare` are scratch, with a vector for each candidate of a block and one more.
    """
    at = 0
    for backwards in range(2):
        best = words(0)
        known = blocks.candidates[:0]
        for turn in range(count):
            place = count - 1 - turn if backwards else turn
            number = first + place * stride
            own = blocks.candidates[blocks.ends[number] : blocks.ends[number + 1]]
            size = SIDE * len(own)
            costs = blocks.costs[SIDE * SIDE * blocks.ends[number] :]
            _carry_over(known, own, scores, spare)
            scores, spare, known = spare, scores, own
            for index in range(len(own)):
                adjacent = index + 1 < len(own) and own[index + 1] == own[index] + 1
                store(spare, SIDE * index, words(step_cost if adjacent else BARRED))
            at -= SIDE * size * backwards
            for move in range(SIDE):
                line = SIDE - 1 - move if backwards else move
                ceiling = best + load(jumps, SIDE * (SIDE * place + line + backwards), SIDE)
                below = words(BARRED)
                here = load(scores, 0, SIDE)
                least = words(BARRED)
                for k in range(0, size, SIDE):
                    above = load(scores, k + SIDE, SIDE)
                    price = load(spare, k, SIDE)
                    message = minimum(minimum(here, ceiling), minimum(below, above + price)) - best
                    below = here + price
                    here = above
                    index = line * size + k
                    score = message + load(costs, index, SIDE)
                    store(scores, k, score)
                    least = minimum(least, score)
                    if backwards:
                        message += load(messages, at + index, SIDE)
                    store(messages, at + index, message)
                best = least
            at += SIDE * size * (1 - backwards)


@helper
def _carry_over(known: Array, wanted: Array, scores: Array, out: Array) -> None:
    """The last block's scores at the next one's candidates. A path starts with zeros."""
    old = np.int64(0)
    for index in range(len(wanted)):
        while old < len(known) and known[old] < wanted[index]:
            old += 1
        found = old < len(known) and known[old] == wanted[index]
        score = load(scores, SIDE * old, SIDE) if found else words(BARRED if len(known) else 0)
        store(out, SIDE * index, score)
    store(out, SIDE * len(wanted), words(BARRED))


# The rows of blocks that one task decides.
STRIP_BLOCKS = 8


class Level(NamedTuple):
    """Arrays have a first axis for the view. The second view's disparities are negated."""

    planes: Array  # (view, row, plane, column)
    width: int
    low: int  # the first view's range of disparities
    high: int
    most: int  # candidates in a block
    prices: Prices
    margin: int  # of the census
    floor: int  # the texture at which weights start to rise
    rate: float  # how fast they rise
    coarse: Array  # `whole` of the next level, or empty to try everything
    whole: Array  # (view, row, column) results, in whole blocks
    refined: Array  # the same to a fraction of a pixel, or empty
    evidence: Array  # with `refined`: the first view's lead over the runner-up, times its texture


@kernel
def match_level(queue: Queue, level: Level) -> None:
    """Fill the level's results. A tile is a strip of rows of blocks, in one view."""
    pitch = level.planes.shape[3]
    most = level.most
    like = level.planes
    down, across = level.whole.shape[1] // SIDE, level.whole.shape[2] // SIDE
    held = min(STRIP_BLOCKS + 2, down)
    area = SIDE * SIDE
    raw = np.empty(held * across * most * area + 32, np.int16)
    blocks = Blocks(
        np.empty(held * across + 1, np.int64),
        np.empty(held * across * most, np.int16),
        raw[-np.int64(raw.ctypes.data) % 64 // 2 :],  # from the start of a cache line
    )
    messages = np.empty(max(held, across) * most * area, np.int16)
    jumps = scratch(like, (max(held, across) + 1) * area)
    lines = scratch(like, 2 * SIDE * 3 * pitch).reshape((2, SIDE, 3, pitch))
    weights = scratch(like, held * across * area).reshape((held, SIDE, across * SIDE))
    scores = scratch(like, (most + 1) * SIDE)
    spare = scratch(like, (most + 1) * SIDE)
    votes = np.empty((level.high - level.low) // 2 + 3, np.int32)
    for index in range(len(votes)):  # `numpy.zeros` takes longer to compile
        votes[index] = 0
    for strip, one in tiles(queue):
        begin = strip.start
        end = strip.stop
        view = one.start
        top = max(begin - 1, 0)
        bottom = min(end + 1, down)
        planes = level.planes[view]
        last = len(planes) - 1
        blocks.ends[0] = 0
        for row in range(top, bottom):
            first = (row - top) * across
            _fill_row(level, view, row, blocks, first, lines, weights[row - top], votes)
            for x in range(0, SIDE * (across + 1), SIDE):
                for y in range(SIDE):
                    line = min(SIDE * row + y, last)
                    at = MARGIN + x
                    store(
                        jumps,
                        SIDE * (x + y),
                        jump_cost(planes, line, at, line, at - 1, level.prices),
                    )
                transpose(jumps, SIDE * x, SIDE, SIDE)
            pass_messages(
                blocks,
                first,
                np.int64(1),
                across,
                jumps,
                level.prices.step,
                messages,
                scores,
                spare,
            )
            _absorb(blocks, first, across, messages)
        for column in range(across):
            at = MARGIN + SIDE * column
            for y in range(SIDE * top, SIDE * bottom + 1):
                price = jump_cost(
                    planes, min(y, last), at, min(max(y - 1, 0), last), at, level.prices
                )
                store(jumps, SIDE * (y - SIDE * top), price + price)
            count = bottom - top
            step = level.prices.step_down
            pass_messages(blocks, column, across, count, jumps, step, messages, scores, spare)
            done = 0
            for row in range(top, end):
                number = (row - top) * across + column
                if row >= begin:
                    _decide(
                        level,
                        view,
                        SIDE * row,
                        SIDE * column,
                        blocks,
                        number,
                        messages[done:],
                        weights[row - top],
                    )
                done += area * (blocks.ends[number + 1] - blocks.ends[number])


@helper
def _fill_row(
    level: Level,
    view: int,
    row: int,
    blocks: Blocks,
    first: int,
    lines: Array,
    weights: Array,
    votes: Array,
) -> None:
    """Choose the candidates of a row of blocks, and store their costs with rows in the lanes."""
    for y in range(SIDE):
        describe(level.planes[view], SIDE * row + y, level.margin, lines[0, y])
        describe(level.planes[1 - view], SIDE * row + y, level.margin, lines[1, y])
        weigh(level.planes[view], SIDE * row + y, level.floor, level.rate, weights[y])
    low, high = (-level.high, -level.low) if view else (level.low, level.high)
    size = (level.planes.shape[1] + 1) // 2, (level.width + 1) // 2
    for column in range(level.whole.shape[2] // SIDE):
        start = blocks.ends[first + column]
        x = SIDE * column
        own = blocks.candidates[start:]
        count = high - low + 1
        if level.coarse.size:
            mine, theirs = level.coarse[view], level.coarse[1 - view]
            begin, end = count_votes(mine, theirs, size, SIDE * row, x, low >> 1, votes)
            count = elect(votes, begin, end, low, high, own)
        else:
            for index in range(count):
                own[index] = low + index
        blocks.ends[first + column + 1], costs = start + count, blocks.costs[SIDE * SIDE * start :]
        match_block(lines[0], lines[1], weights, level.width, x, own[:count], costs)
        for index in range(count):
            transpose(costs, SIDE * index, SIDE * count, SIDE)


@helper
def _absorb(blocks: Blocks, first: int, count: int, messages: Array) -> None:
    """Add the mean of a row's two messages to its costs, and put columns in the lanes."""
    for number in range(first, first + count):
        costs = blocks.costs[SIDE * SIDE * blocks.ends[number] :]
        own = messages[SIDE * SIDE * (blocks.ends[number] - blocks.ends[first]) :]
        size = SIDE * (blocks.ends[number + 1] - blocks.ends[number])
        for at in range(0, SIDE * size, SIDE):
            store(costs, at, load(costs, at, SIDE) + (load(own, at, SIDE) >> 1))
        for at in range(0, size, SIDE):
            transpose(costs, at, size, SIDE)


@helper
def _decide(
    level: Level,
    view: int,
    top: int,
    left: int,
    blocks: Blocks,
    number: int,
    messages: Array,
    weights: Array,
) -> None:
    """Take each pixel's cheapest candidate, and the vertex of the parabola around it."""
    own = blocks.candidates[blocks.ends[number] : blocks.ends[number + 1]]
    costs = blocks.costs[SIDE * SIDE * blocks.ends[number] :]
    size = SIDE * len(own)
    for y in range(SIDE):
        best = words(BARRED)
        winner = words(0)
        before = after = previous = best
        for index in range(len(own)):
            at = y * size + SIDE * index
            disparity = words(own[index])
            score = load(costs, at, SIDE) + load(messages, at, SIDE)
            after = where(winner + 1 == disparity, score, after)
            if index and own[index - 1] + 1 != own[index]:
                previous = words(BARRED)
            better = score < best
            before = where(better, previous, before)
            after = where(better, BARRED, after)
            best = minimum(best, score)
            winner = where(better, disparity, winner)
            previous = score
        store(level.whole, (view, top + y, left), winner)
        if level.refined.size:
            lean = where(maximum(before, after) < BARRED, before - after, 0)
            bend = maximum(before - best + after - best, 1)
            fraction = convert(lean, np.float32) / convert(bend + bend, np.float32)
            store(level.refined, (view, top + y, left), convert(winner, np.float32) + fraction)
        if level.refined.size and view == 1:
            # A blank area of the second view matches anything smooth, so it confirms nothing.
            is_blank = convert(load(weights, (y, left), SIDE), np.float32) == BLANK_WEIGHT
            found = load(level.refined, (view, top + y, left), SIDE)
            store(level.refined, (view, top + y, left), where(is_blank, np.inf, found))
        if level.refined.size and view == 0:
            second = best + MOST_LEAD
            for index in range(len(own)):
                at = y * size + SIDE * index
                score = load(costs, at, SIDE) + load(messages, at, SIDE)
                second = where(absolute(winner - own[index]) > 1, minimum(second, score), second)
            texture = load(weights, (y, left), SIDE) - BLANK_WEIGHT
            store(level.evidence, (top + y, left), (second - best) * texture)
