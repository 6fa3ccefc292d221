"""Dynamic programming through a line of blocks, with one path in each lane.

A block's costs are (step along the path, candidate, lane). A path's score at a disparity is its
cost there plus the least, over the disparities one pixel back, of their score and the price of the
change. Taking away the best earlier score leaves a message of at most the price of a jump, so no
value ever comes near the limit of int16.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.simd import load, minimum, store
from splinewave.jit.stereo.layout import SIDE, words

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
        best, known = words(0), blocks.candidates[:0]
        for turn in range(count):
            place = count - 1 - turn if backwards else turn
            number = first + place * stride
            own = blocks.candidates[blocks.ends[number] : blocks.ends[number + 1]]
            size, costs = SIDE * len(own), blocks.costs[SIDE * SIDE * blocks.ends[number] :]
            _carry_over(known, own, scores, spare)
            scores, spare, known = spare, scores, own
            for index in range(len(own)):
                adjacent = index + 1 < len(own) and own[index + 1] == own[index] + 1
                store(spare, SIDE * index, words(step_cost if adjacent else BARRED))
            at -= SIDE * size * backwards
            for move in range(SIDE):
                line = SIDE - 1 - move if backwards else move
                ceiling = best + load(jumps, SIDE * (SIDE * place + line + backwards), SIDE)
                below, here, least = words(BARRED), load(scores, 0, SIDE), words(BARRED)
                for k in range(0, size, SIDE):
                    above, price = load(scores, k + SIDE, SIDE), load(spare, k, SIDE)
                    message = minimum(minimum(here, ceiling), minimum(below, above + price)) - best
                    below, here, index = here + price, above, line * size + k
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
