"""The terms into which a range kernel is expanded: r(a, b) is the sum of term(a) term(b).

A block holds one term in each lane, as (quantity, guide channel, lane).
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined, serial
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    filled,
    halved,
    lanes,
    load,
    load_some,
    phasor,
    store,
    store_some,
    where,
)

# Each term depends on u = (guide - CENTRE) * SCALE - SHIFT. It is GAIN * cos(2 pi u), or else
# 2 ** -|u|², cut off where |u|² reaches GAIN.
CENTRE, SCALE, SHIFT, GAIN = range(4)
# The multiplier of Fibonacci hashing: 2**64 over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Levels(NamedTuple):
    """Evenly spaced centres for one channel. There can be too many to store their blocks."""

    blocks: int
    anchor: float  # a value of the guide's dtype
    first: float  # the first centre, less `anchor`
    spacing: float
    reach: float  # of a term, in spacings


class Expansion(NamedTuple):
    """A range kernel as a sum of products."""

    blocks: Array  # (block, ...), each as above
    cosines: bool
    coupling: Array  # (block, term, lane), a matrix between the terms; or empty
    levels: Levels  # if these have blocks, `blocks` is one pattern for them all
    least_mass: float  # a smaller sum of weights is not to be trusted, and gives NaN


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
def gaussian(block: Array, squared: Vec) -> Vec:
    return where(squared < load(block, (GAIN, 0, 0)), halved(squared), 0)


@helper
def evaluate(block: Array, cosines: bool, row: Array, first: int, count: int, terms: Array) -> None:
    """Store a vector of terms for each of `count` pixels of a tile's row. NaN gives zeros."""
    n = lanes(block)
    guide = row[0, first:]
    if cosines:
        for x in range(count):
            turns = argument(block, 0, guide[x])
            wave = load(block, (GAIN, 0, 0)) * phasor(turns)[0]
            store(terms, x * n, where(turns == turns, wave, 0))
        return
    last = block.shape[1] - 1
    if last == 0:
        # A store might change the block, so LLVM would load these again for every pixel.
        centre = load(block, (CENTRE, 0, 0))
        scale = load(block, (SCALE, 0, 0))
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
            store(terms, x * n, gaussian(block, u * u + v * v + w * w))
        return
    for channel in range(last):
        guide = row[channel, first:]
        for x in range(count):
            u = argument(block, channel, guide[x])
            store(terms, x * n, load(terms, x * n) + u * u if channel else u * u)
    guide = row[last, first:]
    for x in range(count):
        u = argument(block, last, guide[x])
        store(terms, x * n, gaussian(block, load(terms, x * n) + u * u))


@serial
def representatives(guide: Array, least: float, scale: float, found: Array) -> int:
    """Put into `found` a pixel of (channel, pixel) `guide` for each unit cell of scaled values.

    Returns their number, or -1 if they do not fit. `found` is (channel, a power of two).
    """
    capacity = found.shape[1]
    table = np.zeros(4 * capacity, np.uint64)
    count = 0
    keys = np.empty(1024, np.uint64)
    mask = np.uint64(len(table) - 1)
    for start in range(0, guide.shape[1], len(keys)):
        length = min(len(keys), guide.shape[1] - start)
        for x in range(length):
            keys[x] = 0
        for channel in range(len(guide)):
            line = guide[channel, start:]
            for x in range(length):
                cell = (line[x] - least) * scale
                keys[x] = (keys[x] + np.uint64(cell + 1 if cell >= 0 else 0)) * _MIXER
        for x in range(length):
            key = keys[x] | np.uint64(1)
            slot = key >> np.uint64(40) & mask
            while table[slot] != key and table[slot] != 0:
                slot = slot + np.uint64(1) & mask
            if table[slot] == key:
                continue
            if count == capacity:
                return -1
            table[slot] = key
            for channel in range(len(guide)):
                found[channel, count] = guide[channel, start + x]
            count += 1
    return count


@serial
def choose_landmarks(points: Array, residual: float, chosen: Array, inverse: Array) -> int:
    """Pick from (channel, point) `points`, in sigmas, until each is explained but for `residual`.

    With k(a) the kernel between a and each landmark, and K that among the landmarks, the kernel
    between a and b is close to k(a) inverse(K) k(b): Nyström's approximation.

    This is Cholesky's factorisation of the kernel, with the largest pivot first. It fills `chosen`
    with indices and adds inverse(K) to `inverse`. Returns their number, or -1 if they do not fit.
    """
    count = points.shape[1]
    most = len(chosen)
    factor = np.empty((most, count))
    undo = np.zeros((most, most))
    left = np.empty(count)
    for point in range(count):
        left[point] = 1
    for step in range(most + 1):
        pivot = 0
        for point in range(count):
            pivot = point if left[point] > left[pivot] else pivot
        if left[pivot] <= residual:
            return step
        if step == most:
            break
        row = factor[step]
        back = undo[step]
        gain = 1 / math.sqrt(left[pivot])
        chosen[step], back[step] = pivot, gain
        for point in range(count):
            squared = 0.0
            for channel in range(len(points)):
                squared += (points[channel, point] - points[channel, pivot]) ** 2
            row[point] = gain * math.exp(-0.5 * squared) if squared < 80 else 0.0
        for earlier in range(step):
            weight = gain * factor[earlier, pivot]
            other = factor[earlier]
            other_back = undo[earlier]
            for point in range(count):
                row[point] -= weight * other[point]
            for term in range(earlier + 1):
                back[term] -= weight * other_back[term]
        for point in range(count):
            left[point] -= row[point] * row[point]
        for first in range(step + 1):
            weight = back[first]
            line = inverse[first]
            for term in range(step + 1):
                line[term] += weight * back[term]
    return -1


class Term(NamedTuple):
    """One Gaussian of the guide, for a caller that filters the terms one at a time."""

    anchor: Array  # for each channel, a value of the guide's dtype
    shift: Array  # from there to the centre, times `scale`
    scale: float  # differences times this, squared, are exponents
    depth: float  # the exponent from which the term is 0


@kernel
def exchange_layers(
    queue: Queue,
    values: Array,
    guide: Array,
    last: Term,
    filtered: Array,
    sums: Array,
    term: Term,
    layers: Array,
) -> None:
    """Add the `last` term times its `filtered` layers to `sums`, and make the `layers` of the next.

    These are the term times each channel, and the term itself. Either step may have no arrays.
    Arrays are (channel, sample).
    """
    size = values.shape[1]
    channels = len(values)
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop if len(filtered) else 0, lanes(values)):
            weight = _evaluated(last, guide, at)
            left = size - at
            for plane in range(channels + 1):
                more = weight * load_some(filtered[plane], at, left)
                store_some(sums[plane], at, left, load_some(sums[plane], at, left) + more)
        for at in range(run.start, run.stop if len(layers) else 0, lanes(values)):
            weight = _evaluated(term, guide, at)
            left = size - at
            for plane in range(channels):
                value = load_some(values[plane], at, left)
                weight = where(value == value, weight, 0)
            for plane in range(channels):
                product = weight * load_some(values[plane], at, left)
                store_some(layers[plane], at, left, where(weight > 0, product, 0))
            store_some(layers[channels], at, left, weight)


@inlined
def _evaluated(term: Term, guide: Array, at: int) -> Vec:
    exponents = filled(guide, 0)
    for channel in range(len(guide)):
        offset = load_some(guide[channel], at, guide.shape[1] - at) - term.anchor[channel]
        distance = offset * term.scale - term.shift[channel]
        exponents += distance * distance
    return where(exponents < term.depth, halved(exponents), 0)
