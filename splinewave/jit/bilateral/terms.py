"""The terms into which a range kernel is expanded: r(a, b) is the sum of term(a) term(b).

A block holds one term in each lane, as (quantity, guide channel, lane).
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined, serial
from splinewave.jit.simd import Vec, filled, halved, lanes, load, phasor, store, where

# Each term depends on u = (guide - CENTRE) * SCALE - SHIFT. It is GAIN * cos(2 pi u), or else
# 2 ** -|u|², cut off where |u|² reaches GAIN.
CENTRE, SCALE, SHIFT, GAIN = range(4)


class Levels(NamedTuple):
    """Evenly spaced centres for one channel. There can be too many to store their blocks."""

    blocks: int
    anchor: float  # a value of the guide's dtype
    first: float  # the first centre, less `anchor`
    spacing: float
    reach: float  # of a term, in spacings


@helper
def place(block: Array, levels: Levels, number: int) -> None:
    """Move the terms of a block to the centres of block `number`."""
    start = levels.first + number * lanes(block) * levels.spacing
    for lane in range(lanes(block)):
        block[CENTRE, 0, lane] = levels.anchor + max(start, 0.0)
        # The shift makes up for rounding the centre to the guide's dtype.
        rest = levels.anchor - np.float64(block[CENTRE, 0, lane]) + start + lane * levels.spacing
        block[SHIFT, 0, lane] = rest * block[SCALE, 0, lane]


@serial
def place_block(block: Array, levels: Levels, number: int) -> None:
    """`place`, for a caller in Python."""
    place(block, levels, number)


@inlined
def argument(block: Array, channel: int, guide: float) -> Vec:
    offset = filled(block, guide) - load(block, (CENTRE, channel, 0))
    return offset * load(block, (SCALE, channel, 0)) - load(block, (SHIFT, channel, 0))


@inlined
def bell(block: Array, squared: Vec) -> Vec:
    return where(squared < load(block, (GAIN, 0, 0)), halved(squared), 0)


@helper
def evaluate(block: Array, cosines: bool, row: Array, first: int, count: int, terms: Array) -> None:
    """Store a vector of terms for each of `count` pixels of a tile's row. NaN gives zeros."""
    n, guide = lanes(block), row[0, first:]
    if cosines:
        for x in range(count):
            turns = argument(block, 0, guide[x])
            wave = load(block, (GAIN, 0, 0)) * phasor(turns)[0]
            store(terms, x * n, where(turns == turns, wave, 0))
        return
    last = block.shape[1] - 1
    if last == 0:
        # A store might change the block, so LLVM would load these again for every pixel.
        centre, scale = load(block, (CENTRE, 0, 0)), load(block, (SCALE, 0, 0))
        shift, depth = load(block, (SHIFT, 0, 0)), load(block, (GAIN, 0, 0))
        for x in range(count):
            u = (guide[x] - centre) * scale - shift
            store(terms, x * n, where(u * u < depth, halved(u * u), 0))
        return
    if last == 2:
        green, blue = row[1, first:], row[2, first:]
        for x in range(count):
            u, v = argument(block, 0, guide[x]), argument(block, 1, green[x])
            w = argument(block, 2, blue[x])
            store(terms, x * n, bell(block, u * u + v * v + w * w))
        return
    for channel in range(last):
        guide = row[channel, first:]
        for x in range(count):
            u = argument(block, channel, guide[x])
            store(terms, x * n, load(terms, x * n) + u * u if channel else u * u)
    guide = row[last, first:]
    for x in range(count):
        u = argument(block, last, guide[x])
        store(terms, x * n, bell(block, load(terms, x * n) + u * u))
