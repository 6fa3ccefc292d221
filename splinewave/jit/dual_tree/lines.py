"""The tables that describe a level, and the vector loops that filter and mix one line by them."""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import (
    BYTES,
    address_of,
    deal,
    deal_pairs,
    filled,
    interleave,
    interleave_pairs,
    lanes,
    load,
    load_some,
    prefetch,
    store,
    store_some,
    swap_neighbours,
)

# The first scratch lines, which `analyse_line` and `synthesise_line` overwrite.
LINES = 6


class Filters(NamedTuple):
    """Two sums over a window that advances along an axis.

    Analysis makes a pair of lowpass and of highpass values for each `step` samples. Synthesis makes
    `step` samples for each such pair.
    """

    step: int  # 2 at the first level, where nothing is decimated, and 4 later
    span: int  # the window's length
    # Across rows. A group is a tree, or both trees in the first level's synthesis.
    rows: Array  # (group, tap): the row within the window
    streams: Array  # (group, tap): 1 where synthesis reads the highpass
    row_weights: Array  # (group, tap, sum, lane)
    # Along a row, where neighbouring lanes may belong to different trees.
    offsets: Array  # (tap,): from the start of the scratch lines that hold the row
    weights: Array  # (tap, sum, lane)


class Axis(NamedTuple):
    """Where the window runs along one axis."""

    samples: int  # how many there are
    coefficients: int  # how many of each channel, both trees counted
    first: int  # the first window's start among the samples, or in synthesis the coefficients
    skipped: int  # padding ahead of sample 0
    periodic: bool
    # The index to read in place of one past the end, counted from there, or before the start,
    # counted backwards from this array's end.
    outside: Array


class Mixing(NamedTuple):
    """The linear map between the trees and the complex subbands. A pattern is a choice of lowpass
    or highpass for each axis, numbered in binary; pattern 0 is the lowpass, and is not mixed.
    """

    bands: Array  # (pattern, n): the subbands of a pattern
    band_size: int  # the real numbers in one subband of the whole batch
    weights: Array  # (pattern, pair of results, source, result, straight or swapped, lane)


@helper
def weigh(
    source: Array,
    start: int,
    offsets: Array,
    weights: Array,
    target: Array,
    first: int,
    second: int,
    count: int,
    prefetches: Array,
) -> None:
    """Two weighted sums of the runs at `start + offsets`, stored at `first` and at `second`.

    Meanwhile it prefetches runs as long from the addresses in `prefetches`, while memory is idle.
    """
    n = lanes(source)
    zero = filled(source, 0)
    done = 0
    # Eight independent sums hide the latency of the multiply-adds, and each load feeds two.
    while done + 4 * n <= count:
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
        for index in range(len(prefetches)):
            for line in range(0, 4 * BYTES, 64):
                prefetch(prefetches[index] + done * (BYTES // n) + line)
        for tap in range(len(offsets)):
            at = start + done + offsets[tap]
            u, v = load(weights, (tap, 0, 0)), load(weights, (tap, 1, 0))
            x0, x1 = load(source, at), load(source, at + n)
            x2, x3 = load(source, at + 2 * n), load(source, at + 3 * n)
            a0, a1, a2, a3 = a0 + u * x0, a1 + u * x1, a2 + u * x2, a3 + u * x3
            b0, b1, b2, b3 = b0 + v * x0, b1 + v * x1, b2 + v * x2, b3 + v * x3
        store(target, first + done, a0)
        store(target, first + done + n, a1)
        store(target, first + done + 2 * n, a2)
        store(target, first + done + 3 * n, a3)
        store(target, second + done, b0)
        store(target, second + done + n, b1)
        store(target, second + done + 2 * n, b2)
        store(target, second + done + 3 * n, b3)
        done += 4 * n
    while done < count:
        a0 = b0 = zero
        for tap in range(len(offsets)):
            x0 = load_some(source, start + done + offsets[tap], count - done)
            a0 = a0 + load(weights, (tap, 0, 0)) * x0
            b0 = b0 + load(weights, (tap, 1, 0)) * x0
        store_some(target, first + done, count - done, a0)
        store_some(target, second + done, count - done, b0)
        done += n


@helper
def mix(
    source: Array,
    start: int,
    runs: Array,
    stride: int,
    weights: Array,
    target: Array,
    first: int,
    second: int,
    count: int,
) -> None:
    """Two sums of the runs at `start + stride * runs`, with a 2 by 2 matrix for each pair."""
    n = lanes(source)
    zero = filled(source, 0)
    for done in range(0, count, n):
        a = b = zero
        for run in range(len(weights)):
            x = load_some(source, start + runs[run] * stride + done, count - done)
            swapped = swap_neighbours(x)
            a = a + load(weights, (run, 0, 0, 0)) * x + load(weights, (run, 0, 1, 0)) * swapped
            b = b + load(weights, (run, 1, 0, 0)) * x + load(weights, (run, 1, 1, 0)) * swapped
        store_some(target, second + done, count - done, b)
        store_some(target, first + done, count - done, a)


@helper
def copy(source: Array, start: int, target: Array, first: int, count: int) -> None:
    n = lanes(source)
    done = 0
    while done + n <= count:
        store(target, first + done, load(source, start + done))
        done += n
    if done < count:
        store_some(
            target, first + done, count - done, load_some(source, start + done, count - done)
        )


@helper
def split(lines: Array, start: int, even: int, odd: int, count: int, in_pairs: bool) -> None:
    """Deal `count` values, rounded up to two vectors, to two runs."""
    n = lanes(lines)
    for done in range(0, (count + 1) >> 1, n):
        x = load(lines, start + 2 * done)
        y = load(lines, start + 2 * done + n)
        x, y = deal_pairs(x, y) if in_pairs else deal(x, y)
        store(lines, even + done, x)
        store(lines, odd + done, y)


@helper
def merge(lines: Array, start: int, even: int, odd: int, count: int, in_pairs: bool) -> None:
    """Undo `split`."""
    n = lanes(lines)
    for done in range(0, (count + 1) >> 1, n):
        x, y = load(lines, even + done), load(lines, odd + done)
        x, y = interleave_pairs(x, y) if in_pairs else interleave(x, y)
        store(lines, start + 2 * done, x)
        store(lines, start + 2 * done + n, y)


@inlined
def resolved(axis: Axis, index: int, length: int) -> int:
    """The index in 0..length that the border rule reads for `index`."""
    if index < 0:
        return axis.outside[index]
    return index if index < length else axis.outside[index - length]


@inlined
def analyse_line(
    source: Array,
    row: int,
    axis: Axis,
    filters: Filters,
    tile: tuple[int, int],
    lines: Array,
    pitch: int,
    low: int,
    prefetches: Array,
) -> None:
    """Filter the row that starts at `row` into the scratch line at `low` and the next one."""
    start = axis.first + filters.step * tile[0]
    count = filters.step * (tile[1] - 1) + filters.span
    begin = min(max(-start, 0), count)
    end = max(min(axis.samples - start, count), begin)
    copy(source, row + start + begin, lines, begin, end - begin)
    for n in range(begin):
        lines[n] = source[row + axis.outside[start + n]]
    for n in range(end, count):
        lines[n] = source[row + axis.outside[start + n - axis.samples]]
    for half in range(2):
        prefetches[half] = address_of(source, row + axis.samples + start + 2 * half * tile[1])
    if filters.step == 4:
        split(lines, np.int64(0), 2 * pitch, 3 * pitch, count, filters.step == 4)
    weigh(
        lines,
        np.int64(0),
        filters.offsets,
        filters.weights,
        lines,
        low,
        low + pitch,
        2 * tile[1],
        prefetches[: filters.step // 2],
    )


@inlined
def synthesis_tile(
    axis: Axis, filters: Filters, run: range, whole: int
) -> tuple[int, int, int, int]:
    """The first window position of a tile and their number; the first coefficient to read and
    theirs. The rest of the windows' reach repeats those, but a periodic tile must read it.
    """
    first = axis.skipped // filters.step + run.start
    count = len(run)
    if count == whole:
        return first, count, 0, axis.coefficients
    begin = axis.first + 2 * first
    end = begin + 2 * (count - 1) + filters.span
    if not axis.periodic:
        begin = max(begin, 0)
        end = min(end, axis.coefficients)
    return first, count, begin, end - begin


@inlined
def read_start(axis: Axis, tile: tuple[int, int, int, int]) -> int:
    """Where in its line `synthesise_line` expects the first coefficient that a tile reads."""
    return tile[2] - axis.first - 2 * tile[0]


@inlined
def copy_periodic(
    source: Array, row: int, axis: Axis, tile: tuple[int, int, int, int], lines: Array, at: int
) -> None:
    """Copy the coefficients that a tile reads."""
    done = 0
    while done < tile[3]:
        column = resolved(axis, tile[2] + done, axis.coefficients)
        count = min(tile[3] - done, axis.coefficients - column)
        copy(source, row + column, lines, at + done, count)
        done += count


@inlined
def mix_periodic(
    bands: Array,
    row: int,
    mixing: Mixing,
    pattern: int,
    plane: int,
    axis: Axis,
    tile: tuple[int, int, int, int],
    lines: Array,
    first: int,
    second: int,
) -> None:
    """Turn the complex coefficients that a tile reads into two rows of the trees."""
    done = 0
    runs = mixing.bands[pattern]
    weights = mixing.weights[pattern, plane]
    while done < tile[3]:
        column = resolved(axis, tile[2] + done, axis.coefficients)
        count = min(tile[3] - done, axis.coefficients - column)
        start = row + column
        mix(
            bands, start, runs, mixing.band_size, weights, lines, first + done, second + done, count
        )
        done += count


@inlined
def synthesise_line(
    lines: Array,
    pitch: int,
    low: int,
    axis: Axis,
    filters: Filters,
    tile: tuple[int, int, int, int],
    target: Array,
    row: int,
    prefetches: Array,
) -> None:
    """Filter the scratch line at `low` and the next one into the row that starts at `row`."""
    start = axis.first + 2 * tile[0]
    count = 2 * (tile[1] - 1) + filters.span
    begin = tile[2] - start
    for n in range(begin):
        known = resolved(axis, start + n, axis.coefficients) - start
        lines[low + n], lines[low + pitch + n] = lines[low + known], lines[low + pitch + known]
    for n in range(begin + tile[3], count):
        known = resolved(axis, start + n, axis.coefficients) - start
        lines[low + n], lines[low + pitch + n] = lines[low + known], lines[low + pitch + known]
    in_pairs = filters.step == 4
    length = filters.step * tile[1]
    halves = low
    for half in range(2):
        prefetches[half] = address_of(target, row + filters.step * tile[0] + half * length // 2)
    if not in_pairs:
        halves = 0
        split(lines, low, np.int64(0), 2 * pitch, count, in_pairs)
        split(lines, low + pitch, pitch, 3 * pitch, count, in_pairs)
    weigh(
        lines,
        halves,
        filters.offsets,
        filters.weights,
        lines,
        4 * pitch,
        5 * pitch,
        length // 2,
        prefetches[:2],
    )
    merge(lines, np.int64(0), 4 * pitch, 5 * pitch, length, in_pairs)
    column = filters.step * tile[0] - axis.skipped
    skip = max(-column, 0)
    copy(lines, skip, target, row + column + skip, min(length, axis.samples - column) - skip)
