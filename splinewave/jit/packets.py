"""Multiply complex arrays by real banded matrices: down their columns, and across their rows.

An array is (row block, column block, batch, rows, 2 * columns) of real numbers. The blocks of an
axis are its lowpass and highpass, or there is one. Row r of a matrix is row ``r // blocks`` of
block ``r % blocks``.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import explicit_kernel, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.dual_tree.lines import copy, merge, split, weigh
from splinewave.jit.simd import (
    WIDEST,
    filled,
    lanes,
    load,
    load_some,
    scratch,
    store,
    store_some,
    transpose,
)
from splinewave.jit.simd.scalars import ceil_div


class Banded(NamedTuple):
    """A square matrix of any even size, given by a short one whose two middle rows repeat."""

    ends: Array  # of each row's entries, after a 0
    firsts: Array  # each row's first column, less its own number; columns wrap around
    weights: Array
    reach: int  # of any entry from the diagonal


@inlined
def _entries(matrix: Banded, row: int, size: int) -> tuple[int, int, int]:
    """A row's first column plus the reach, and the start and end of its weights."""
    short = len(matrix.firsts)
    own = row
    if row >= short // 2:
        own = row - size + short if row >= size - short // 2 else short // 4 * 2 + (row & 1)
    at, after = np.uintp(own), np.uintp(own + 1)
    return row + matrix.firsts[at] + matrix.reach, matrix.ends[at], matrix.ends[after]


@helper
def _combine_rows(source: Array, places: Array, weights: Array, out: Array) -> None:
    """The weighted sum of the flat source's rows that start at `places`."""
    n = lanes(source)
    width = len(out)
    whole = width - width % (4 * n)
    for x in range(0, whole, 4 * n):
        a = b = c = d = filled(source, 0)
        for k in range(len(weights)):
            at = places[k] + x
            weight = weights[k]
            a = a + load(source, at) * weight
            b = b + load(source, at + n) * weight
            c = c + load(source, at + 2 * n) * weight
            d = d + load(source, at + 3 * n) * weight
        for k, sums in enumerate((a, b, c, d)):
            store(out, x + k * n, sums)
    for x in range(whole, width, n):
        sums = filled(source, 0)
        for k in range(len(weights)):
            sums += load_some(source, places[k] + x, width - x) * weights[k]
        store_some(out, x, width - x, sums)


class Interior(NamedTuple):
    """The two middle rows of a `Banded`, as sums over the even and the odd columns."""

    edge: int  # the pairs of rows at each end that differ from them, or wrap around
    margin: int  # the pairs of columns on each side that they reach
    odd: Array  # (tap,): 1 for an odd column
    pairs: Array  # (tap,): its pair, counted from `margin` pairs before the rows' own
    weights: Array  # (tap, row, lane)


@explicit_kernel
def along(
    queue: Queue, source: Array, matrix: Banded, interior: Interior, splits: bool, result: Array
) -> None:
    """Multiply each signal. The tiles cut (signal, pair of rows), and both arrays are flat.

    Where it `splits`, the result has two blocks; otherwise the source has.
    """
    count, half = queue.shape
    block = 2 * count * half
    pitch = (ceil_div(2 * (queue.tile[1] + 2 * interior.margin), WIDEST) + 2) * WIDEST
    lines = scratch(source, 4 * pitch)
    offsets = np.empty(len(interior.odd), np.int64)
    for tap in range(len(offsets)):
        offsets[tap] = interior.odd[tap] * (pitch if splits else block) + 2 * interior.pairs[tap]
    zero = np.int64(0)
    for signals, run in tiles(queue):
        first = min(max(run.start, interior.edge), run.stop)
        last = max(min(run.stop, half - interior.edge), first)
        width = 2 * (last - first)
        for signal in signals:
            # Where the first complex number of these pairs lies, in a block and in a whole signal.
            apart = 2 * (signal * half + first)
            joined = 2 * apart
            if width and splits:
                reach = 4 * interior.margin
                copy(source, joined - reach, lines, 2 * pitch, 2 * (width + reach))
                split(lines, 2 * pitch, zero, pitch, 2 * (width + reach), splits)
                high = apart + block
                weigh(
                    lines, zero, offsets, interior.weights, result, apart, high, width, offsets[:0]
                )
            elif width:
                start = apart - 2 * interior.margin
                weigh(
                    source, start, offsets, interior.weights, lines, zero, pitch, width, offsets[:0]
                )
                merge(lines, 2 * pitch, zero, pitch, 2 * width, not splits)
                copy(lines, 2 * pitch, result, joined, 2 * width)
            for rows in (range(2 * run.start, 2 * first), range(2 * last, 2 * run.stop)):
                _border_rows(source, matrix, rows, signal, half, block, splits, result)


@helper
def _border_rows(
    source: Array,
    matrix: Banded,
    rows: range,
    signal: int,
    half: int,
    block: int,
    splits: bool,
    result: Array,
) -> None:
    size = 2 * half
    for row in rows:
        first, start, end = _entries(matrix, row, size)
        column = first - matrix.reach
        column += size if column < 0 else 0
        real = imaginary = source.dtype.type(0)
        for entry in range(start, end):
            at = _place(signal, column, half, block, not splits)
            real += matrix.weights[np.uintp(entry)] * source[np.uintp(at)]
            imaginary += matrix.weights[np.uintp(entry)] * source[np.uintp(at + 1)]
            column = column + 1 if column + 1 < size else 0
        at = _place(signal, row, half, block, splits)
        result[at] = real
        result[at + 1] = imaginary


@inlined
def _place(signal: int, index: int, half: int, block: int, in_blocks: bool) -> int:
    if in_blocks:
        return (index & 1) * block + 2 * (signal * half + (index >> 1))
    return 2 * (2 * signal * half + index)


@kernel
def down_and_across(
    queue: Queue,
    source: Array,
    shape: tuple[int, ...],
    matrices: tuple[Banded, Banded],
    row_places: Array,
    result: Array,
) -> None:
    """The flat `source` has this `shape`. A vector's worth of rows is combined, transposed so that
    each column is a vector, combined again and transposed back. `row_places` starts the
    first matrix' reach early.
    """
    n = lanes(source)
    row_blocks, blocks, _, rows, width = result.shape
    # The lengths of a block's row in the source and in the result, rounded up to whole vectors.
    wide, out_wide = ceil_div(shape[4], n) * n, ceil_div(width, n) * n
    pitch = max(shape[1] * wide, blocks * out_wide) + n
    area = shape[3] * shape[4]
    reach = matrices[1].reach
    size = blocks * width // 2
    before, after = scratch(source, n * pitch), scratch(source, n * pitch)
    places = np.empty(size + 2 * reach, np.int64)
    for k in range(len(places)):
        places[k] = _transposed_place((k - reach) % size, shape[1], wide, pitch, n)
    for images, strip in tiles(queue):
        for image in images:
            for top in range(strip.start, strip.stop, n):
                count = min(n, strip.stop - top)
                for line in range(count):
                    first, start, end = _entries(matrices[0], top + line, row_blocks * rows)
                    weights = matrices[0].weights[start:end]
                    for block in range(shape[1]):
                        at = line * pitch + block * wide
                        _combine_rows(
                            source[(block * shape[2] + image) * area :],
                            row_places[first:],
                            weights,
                            before[at : at + shape[4]],
                        )
                _transpose_squares(before, shape[1] * wide, pitch)
                _combine_columns(before, places, matrices[1], size, blocks, out_wide, pitch, after)
                _transpose_squares(after, blocks * out_wide, pitch)
                for line in range(count):
                    row = top + line
                    for block in range(blocks):
                        out = result[row % row_blocks, block, image, row // row_blocks]
                        for x in range(0, width, n):
                            store_some(
                                out, x, width - x, load(after, line * pitch + block * out_wide + x)
                            )


@inlined
def _transposed_place(column: int, blocks: int, wide: int, pitch: int, n: int) -> int:
    """Where a column's real part lies once its square is transposed. The other is a pitch on."""
    number = 2 * (column >> (blocks - 1))
    return (column & (blocks - 1)) * wide + number // n * n + number % n * pitch


@helper
def _transpose_squares(lines: Array, width: int, pitch: int) -> None:
    for x in range(0, width, lanes(lines)):
        transpose(lines, x, pitch, None)


@helper
def _combine_columns(
    source: Array,
    places: Array,
    matrix: Banded,
    size: int,
    blocks: int,
    wide: int,
    pitch: int,
    result: Array,
) -> None:
    for column in range(size):
        first, start, end = _entries(matrix, column, size)
        real = imaginary = filled(source, 0)
        for k in range(end - start):
            at = places[np.uintp(first + k)]
            weight = matrix.weights[np.uintp(start + k)]
            real += load(source, at) * weight
            imaginary += load(source, at + pitch) * weight
        at = _transposed_place(column, blocks, wide, pitch, lanes(source))
        store(result, at, real)
        store(result, at + pitch, imaginary)
