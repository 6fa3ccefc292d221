"""Weigh whole rows of an array to make new ones, and filter along those while they are in cache.

Arrays are C-contiguous (item, row, column). Rows are made in blocks of `BLOCK`, so that each load
serves them all. Every pass reports whether all that it wrote is finite, and far from overflow.
"""

from typing import Any, NamedTuple

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import read_at, source_index
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.memory import Array
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    REGISTERS,
    WIDEST,
    Vec,
    address_of,
    any_lane,
    delayed,
    filled,
    lane,
    lanes,
    load,
    scratch,
    store,
    store_some,
)

BLOCK = 4
# The unused start of a line, which aligns the loads of `_filter_samples`.
_LEAD = WIDEST - 3
# With 16 registers, so few taps lose more to spills and shuffles than they gain by sharing loads.
_FEW_TAPS = 20 if REGISTERS == 16 else 0


class Source(NamedTuple):
    """An array as bytes, so that one signature serves each dtype that `fields` reads."""

    data: Array
    item_size: int
    rows: int
    columns: int


class Down(NamedTuple):
    """A banded matrix that repeats itself, on rows that `mode` extends."""

    weights: Array  # (phase, tap, BLOCK); block b has the phase b % len(weights)
    starts: Array  # each phase's first row, in the first period
    advance: int  # rows from one period to the next
    mode: int
    cval: float


class Across(NamedTuple):
    """A filter along rows of interleaved channels. Without taps there is none."""

    taps: Array  # from `radius` before the centre, with zeros up to a multiple of four
    radius: int
    channels: int
    first: int  # the column of the source at which the result starts, which may be negative
    mode: int
    cval: float


@kernel
def filter_lines(
    queue: Queue, source: Source, down: Down, across: Across, out: Array, finite: Array
) -> None:
    """Fill `out` by tiles of (item, column, row), which start on whole blocks of rows."""
    flat, (_, height, width) = out.reshape(-1), out.shape
    reach = across.radius * across.channels
    # An odd number of vectors keeps the lines from competing for the same cache sets.
    pitch = ((queue.tile[1] + 2 * reach) // WIDEST + 4 | 1) * WIDEST
    lines, places = scratch(flat, BLOCK * pitch), np.empty(down.weights.shape[1], np.int64)
    weights, offsets = scratch(flat, down.weights[0].size + BLOCK), np.empty(BLOCK, np.int64)
    spare = np.empty(BLOCK, np.int64)
    for items, columns, rows in tiles(queue):
        left = across.first + columns.start - reach
        right = left + len(columns) + 2 * reach
        for item in items:
            for row in range(rows.start, rows.stop, BLOCK):
                taps = _select(source, down, item, row // BLOCK, places, weights)
                # A short block's spare rows go where its last does, which is written after them.
                for line in range(BLOCK):
                    offsets[line] = (item * height + min(row + line, height - 1)) * width
                if len(across.taps):
                    _fill_lines(source, places[:taps], weights, across, (left, right), lines, spare)
                    if across.channels == 1 and len(across.taps) > _FEW_TAPS:
                        good = _filter_samples(lines, across.taps, columns, flat, offsets)
                    else:
                        good = _filter_pixels(lines, across, columns, flat, offsets)
                else:
                    good = _weigh(source, places[:taps], weights, (left, right), flat, offsets)
                if not good:
                    finite[0] = False


@helper
def _select(
    source: Source, down: Down, item: int, block: int, places: Array, weights: Array
) -> int:
    """List where a block's rows start, with their weights. What `cval` adds comes last."""
    period, phase = divmod(block, len(down.starts))
    start, count, bias = down.starts[phase] + period * down.advance, 0, filled(weights, 0, BLOCK)
    for tap in range(len(places)):
        row, four = (
            source_index(start + tap, source.rows, down.mode),
            load(down.weights, (phase, tap, 0), BLOCK),
        )
        if row < 0:
            bias += four * down.cval
        else:
            places[count] = (item * source.rows + row) * source.columns
            store(weights, BLOCK * count, four)
            count += 1
    store(weights, BLOCK * count, bias)
    return count


@helper
def _weigh(
    source: Source, places: Array, weights: Array, span: tuple[int, int], out: Array, offsets: Array
) -> bool:
    """Write a `span` of the columns of a block of rows, whose columns 0 are at `offsets`."""
    data, size = source.data, source.item_size
    if span[1] - span[0] < lanes(out):
        return _weigh_singly(source, places, weights, span, out, offsets)
    # A constant size gives each dtype a loop of its own. As a literal, it would be typed anew.
    if size == 4:
        return _weigh_vectors(data, np.int64(4), places, weights, span, out, offsets)
    if size == 8:
        return _weigh_vectors(data, np.int64(8), places, weights, span, out, offsets)
    if size == 2:
        return _weigh_vectors(data, np.int64(2), places, weights, span, out, offsets)
    return _weigh_vectors(data, np.int64(1), places, weights, span, out, offsets)


@inlined
def _weigh_vectors(
    data: Array,
    size: int,
    places: Array,
    weights: Array,
    span: tuple[int, int],
    out: Array,
    offsets: Array,
) -> bool:
    n, spoiled, bias = lanes(out), filled(out, 0), weights[BLOCK * len(places) :]
    # Loads that straddle cache lines take twice as long. At a row's ends, vectors overlap instead.
    early = address_of(data, (places[0] + span[0]) * size) // size % n if len(places) else 0
    for column in range(span[0] - early, span[1], 2 * n):
        x, y = min(max(column, span[0]), span[1] - n), min(column + n, span[1] - n)
        a0, a1, a2, a3 = (
            filled(out, bias[0]),
            filled(out, bias[1]),
            filled(out, bias[2]),
            filled(out, bias[3]),
        )
        b0, b1, b2, b3 = a0, a1, a2, a3
        for tap in range(len(places)):
            a = read_at(data, (places[tap] + x) * size, size, spoiled)
            b = read_at(data, (places[tap] + y) * size, size, spoiled)
            w = _four(weights, BLOCK * tap)
            a0, a1, a2, a3 = a0 + a * w[0], a1 + a * w[1], a2 + a * w[2], a3 + a * w[3]
            b0, b1, b2, b3 = b0 + b * w[0], b1 + b * w[1], b2 + b * w[2], b3 + b * w[3]
        for line in range(BLOCK - 1, -1, -1):
            a, b = (a0, a1, a2, a3)[line], (b0, b1, b2, b3)[line]
            store(out, offsets[line] + x, a)
            store(out, offsets[line] + y, b)
        spoiled += ((a0 + a1) + (a2 + a3) + ((b0 + b1) + (b2 + b3))) * 0
    return not any_lane(spoiled != 0)


@inlined
def _four(values: Array, at: int) -> tuple[Any, ...]:
    """A slice would check its ends in every round of the loop."""
    a, b, c, d = np.uintp(at), np.uintp(at + 1), np.uintp(at + 2), np.uintp(at + 3)
    return values[a], values[b], values[c], values[d]


@helper
def _weigh_singly(
    source: Source, places: Array, weights: Array, span: tuple[int, int], out: Array, offsets: Array
) -> bool:
    """`_weigh` with the rows of a block in the lanes."""
    spoiled, size = filled(out, 0, BLOCK), source.item_size
    for x in range(span[0], span[1]):
        sums = load(weights, BLOCK * len(places), BLOCK)
        for tap in range(len(places)):
            value = read_at(source.data, (places[tap] + x) * size, size, 0.0)
            sums += load(weights, BLOCK * tap, BLOCK) * value
        for line in range(BLOCK - 1, -1, -1):
            out[offsets[line] + x] = lane(sums, line)
        spoiled += sums * 0
    return not any_lane(spoiled != 0)


@helper
def _fill_lines(
    source: Source,
    places: Array,
    weights: Array,
    across: Across,
    span: tuple[int, int],
    lines: Array,
    offsets: Array,
) -> None:
    """Put a `span` of a block's columns, extended past the ends of the rows, in `lines`."""
    (left, right), channels, pitch = span, across.channels, len(lines) // BLOCK
    low, high = min(max(left, 0), right), max(min(right, source.columns), left)
    for line in range(BLOCK):
        offsets[line] = line * pitch + _LEAD - left
    _weigh(source, places, weights, (low, high), lines, offsets)
    for begin, end in ((left, low), (max(high, low), right)):
        for x in range(begin, end):
            pixel, channel = divmod(x, channels) if channels > 1 else (x, 0)
            at = source_index(pixel, source.columns // channels, across.mode) * channels + channel
            if at < 0 or low <= at < high:
                for start in range(_LEAD - left, BLOCK * pitch - left, pitch):
                    lines[np.uintp(start + x)] = (
                        across.cval if at < 0 else lines[np.uintp(start + at)]
                    )
                continue
            for line in range(BLOCK):
                offsets[line] = line * pitch + _LEAD - left + x - at
            _weigh_singly(source, places, weights, (at, at + 1), lines, offsets)


@helper
def _filter_samples(lines: Array, taps: Array, columns: range, out: Array, offsets: Array) -> bool:
    """Load at every fourth tap only, and move the four sums that share those loads into place."""
    n, zero, pitch = lanes(out), filled(out, 0), len(lines) // BLOCK
    spoiled = zero
    for line in range(BLOCK - 2, -1, -2):
        upper = lower = zero, zero, zero
        # The first round only fills what is held over.
        for x in range(-n, len(columns), n):
            at = line * pitch + WIDEST + x
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            for tap in range(0, len(taps), 4):
                a, b, w = load(lines, at + tap), load(lines, at + pitch + tap), _four(taps, tap)
                a0, a1, a2, a3 = a0 + a * w[0], a1 + a * w[1], a2 + a * w[2], a3 + a * w[3]
                b0, b1, b2, b3 = b0 + b * w[0], b1 + b * w[1], b2 + b * w[2], b3 + b * w[3]
            (a, upper), (b, lower) = (
                _lined_up(a0, a1, a2, a3, upper),
                _lined_up(b0, b1, b2, b3, lower),
            )
            if x >= 0:
                _put(out, offsets[line + 1], columns, x, b)
                _put(out, offsets[line], columns, x, a)
                spoiled += (a + b) * 0
    return not any_lane(spoiled != 0)


@inlined
def _lined_up(first: Vec, second: Vec, third: Vec, fourth: Vec, held: tuple[Vec, ...]) -> Any:
    second += delayed(held[0], first)
    third += delayed(held[1], second)
    return fourth + delayed(held[2], third), (first, second, third)


@helper
def _filter_pixels(
    lines: Array, across: Across, columns: range, out: Array, offsets: Array
) -> bool:
    """Load at every tap, for two vectors of each line."""
    n, spoiled, pitch = lanes(out), filled(out, 0), len(lines) // BLOCK
    for x in range(0, len(columns), 2 * n):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = filled(out, 0)
        for tap in range(2 * across.radius + 1):
            at, w = _LEAD + x + tap * across.channels, across.taps[np.uintp(tap)]
            a0, b0 = a0 + load(lines, at) * w, b0 + load(lines, at + n) * w
            at += pitch
            a1, b1 = a1 + load(lines, at) * w, b1 + load(lines, at + n) * w
            at += pitch
            a2, b2 = a2 + load(lines, at) * w, b2 + load(lines, at + n) * w
            at += pitch
            a3, b3 = a3 + load(lines, at) * w, b3 + load(lines, at + n) * w
        for line in range(BLOCK - 1, -1, -1):
            _put(out, offsets[line], columns, x, (a0, a1, a2, a3)[line])
            if x + n < len(columns):
                _put(out, offsets[line], columns, x + n, (b0, b1, b2, b3)[line])
        spoiled += ((a0 + a1) + (a2 + a3) + ((b0 + b1) + (b2 + b3))) * 0
    return not any_lane(spoiled != 0)


@inlined
def _put(out: Array, row: int, columns: range, x: int, values: Vec) -> None:
    if x + lanes(out) <= len(columns):
        store(out, row + columns.start + x, values)
    else:
        store_some(out, row + columns.start + x, len(columns) - x, values)
