"""Filtering along the last axis, a tile's part of a row at a time, in the first scratch lines."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.dual_tree.tables import Axis, Filters, Mixing
from splinewave.jit.dual_tree.vectors import copy, merge, mix, split, weigh
from splinewave.jit.simd import address_of

# The scratch lines that these functions overwrite.
LINES = 6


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
    soon: Array,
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
        soon[half] = address_of(source, row + axis.samples + start + 2 * half * tile[1])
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
        soon[: filters.step // 2],
    )


@inlined
def synthesis_tile(
    axis: Axis, filters: Filters, run: range, whole: int
) -> tuple[int, int, int, int]:
    """The first window position of a tile and their number; the first coefficient to read and
    theirs. The rest of the windows' reach repeats those, but a periodic tile must read it.
    """
    first, count = axis.skipped // filters.step + run.start, len(run)
    if count == whole:
        return first, count, 0, axis.coefficients
    begin = axis.first + 2 * first
    end = begin + 2 * (count - 1) + filters.span
    if not axis.periodic:
        begin, end = max(begin, 0), min(end, axis.coefficients)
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
    done, runs, weights = 0, mixing.bands[pattern], mixing.weights[pattern, plane]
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
    soon: Array,
) -> None:
    """Filter the scratch line at `low` and the next one into the row that starts at `row`."""
    start, count = axis.first + 2 * tile[0], 2 * (tile[1] - 1) + filters.span
    begin = tile[2] - start
    for n in range(begin):
        known = resolved(axis, start + n, axis.coefficients) - start
        lines[low + n], lines[low + pitch + n] = lines[low + known], lines[low + pitch + known]
    for n in range(begin + tile[3], count):
        known = resolved(axis, start + n, axis.coefficients) - start
        lines[low + n], lines[low + pitch + n] = lines[low + known], lines[low + pitch + known]
    in_pairs, length, halves = filters.step == 4, filters.step * tile[1], low
    for half in range(2):
        soon[half] = address_of(target, row + filters.step * tile[0] + half * length // 2)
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
        soon[:2],
    )
    merge(lines, np.int64(0), 4 * pitch, 5 * pitch, length, in_pairs)
    column = filters.step * tile[0] - axis.skipped
    skip = max(-column, 0)
    copy(lines, skip, target, row + column + skip, min(length, axis.samples - column) - skip)
