"""What the Gabor-like transform does between its FFTs.

Filtering, decimating and combining the trees are together a sparse matrix along each axis, which
`apply_taps` applies in one pass over memory. `mix` makes complex subbands of real series.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import explicit_kernel, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.dual_tree.lines import copy


class RowTaps(NamedTuple):
    """A matrix in compressed rows, for an axis whose entries are whole rows of the array."""

    starts: Array
    sources: Array
    weights: Array


class RunTaps(NamedTuple):
    """A matrix as diagonal runs, for the last axis, so that each run is one vector loop."""

    runs: Array  # (n, 4): first output, lowest input, length, and whether the inputs descend
    weights: Array  # of all runs, end to end
    first: int  # the range of inputs that the runs read
    end: int


@kernel
def apply_taps(
    queue: Queue,
    source: Array,
    out: Array,
    outer: RowTaps,
    inner: RowTaps,
    last: RunTaps,
    add: bool,
) -> None:
    """Write, or `add`, the product to `out`. Both have the axes (batch, outer, inner, last).

    The tiles cut the rows and the columns of `out`.
    """
    mixed = np.empty(last.end if len(inner.sources) else 0, source.dtype)
    for rows, columns in tiles(queue):
        _apply_to_rows(rows, columns, source, (outer, inner), last, out, add, mixed)


@helper
def _apply_to_rows(
    rows: range,
    columns: range,
    source: Array,
    taps: tuple[RowTaps, RowTaps],
    last: RunTaps,
    out: Array,
    add: bool,
    mixed: Array,
) -> None:
    outer, inner = taps
    for row in rows:
        j = row % out.shape[2]
        i = row // out.shape[2] % out.shape[1]
        item = row // (out.shape[2] * out.shape[1])
        target = out[item, i, j]
        line = source[item, 0, 0]
        if not add:
            for k in columns:
                target[np.uintp(k)] = 0
        # With one transformed axis there are no rows to mix.
        if mixed.size:
            line = mixed
            used = mixed[last.first :]
            across = inner.starts[j + 1] - inner.starts[j]
            terms = (outer.starts[i + 1] - outer.starts[i]) * across
            if not terms:
                continue
            # Two rows at a time; an odd one out is paired with itself at no weight.
            for term in range(0, terms, 2):
                other = min(term + 1, terms - 1)
                a = outer.starts[i] + term // across
                b = inner.starts[j] + term % across
                c = outer.starts[i] + other // across
                d = inner.starts[j] + other % across
                one = source[item, outer.sources[a], inner.sources[b]][last.first :]
                two = source[item, outer.sources[c], inner.sources[d]][last.first :]
                of_one = outer.weights[a] * inner.weights[b]
                of_two = outer.weights[c] * inner.weights[d]
                if other == term:
                    of_two -= of_two
                if term:
                    for k in range(len(used)):
                        used[k] += of_one * one[k] + of_two * two[k]
                else:
                    for k in range(len(used)):
                        used[k] = of_one * one[k] + of_two * two[k]
        done = 0
        for run in range(len(last.runs)):
            output, lowest, whole = last.runs[run, 0], last.runs[run, 1], last.runs[run, 2]
            skipped = max(columns.start - output, 0)
            end = min(columns.stop - output, whole)
            length = end - skipped
            sums = target[output + skipped :]
            weights = last.weights[done + skipped :]
            if last.runs[run, 3]:
                values = line[lowest + whole - end :]
                for k in range(length):
                    sums[k] += weights[k] * values[np.uintp(length - 1 - k)]
            else:
                values = line[lowest + skipped :]
                for k in range(length):
                    sums[k] += weights[k] * values[k]
            done += whole


@kernel
def mix(
    queue: Queue, parts: Array, bands: Array, mixing: Array, signs: Array, packing: bool
) -> None:
    """Fill `bands` from `parts` if `packing`, and otherwise apply the transpose.

    Along each transformed axis `parts` holds the cosine half, then the sine half, whose odd samples
    still have to change sign. `bands` has the axes (band, batch, outer, inner, 2 * last), with real
    and imaginary parts interleaved. `mixing[band, outer half, inner half]` holds the real and
    imaginary weights of the last axis' cosine half, then those of its sine half.
    `signs` alternates between 1 and -1, and is longer than a tile, whose first column is even.
    """
    for rows, columns in tiles(queue):
        _mix_rows(rows, columns, parts, mixing, signs, bands, packing)


@helper
def _mix_rows(
    rows: range,
    columns: range,
    parts: Array,
    mixing: Array,
    signs: Array,
    bands: Array,
    packing: bool,
) -> None:
    outer = bands.shape[2]
    inner = bands.shape[3]
    length = len(columns)
    for row in rows:
        j = row % inner
        i = row // inner % outer
        item = row // (outer * inner)
        for band in range(len(bands)):
            values = bands[band, item, i, j, 2 * columns.start :]
            for a in range(mixing.shape[1]):
                for b in range(mixing.shape[2]):
                    cosines = parts[item, a * outer + i, b * inner + j, columns.start :]
                    sines = cosines[bands.shape[4] // 2 :]
                    sign = signs[(a & i) ^ (b & j)]
                    weights = mixing[band, a, b]
                    cosine_real = sign * weights[0]
                    cosine_imag = sign * weights[1]
                    sine_real = sign * weights[2]
                    sine_imag = sign * weights[3]
                    if packing and a + b:
                        for k in range(length):
                            cosine = cosines[k]
                            sine = signs[k] * sines[k]
                            values[np.uintp(2 * k)] += cosine_real * cosine + sine_real * sine
                            values[np.uintp(2 * k + 1)] += cosine_imag * cosine + sine_imag * sine
                    elif packing:
                        for k in range(length):
                            cosine = cosines[k]
                            sine = signs[k] * sines[k]
                            values[np.uintp(2 * k)] = cosine_real * cosine + sine_real * sine
                            values[np.uintp(2 * k + 1)] = cosine_imag * cosine + sine_imag * sine
                    elif band:
                        for k in range(length):
                            real = values[np.uintp(2 * k)]
                            imag = values[np.uintp(2 * k + 1)]
                            cosines[k] += cosine_real * real + cosine_imag * imag
                            sines[k] += signs[k] * (sine_real * real + sine_imag * imag)
                    else:
                        for k in range(length):
                            real = values[np.uintp(2 * k)]
                            imag = values[np.uintp(2 * k + 1)]
                            cosines[k] = cosine_real * real + cosine_imag * imag
                            sines[k] = signs[k] * (sine_real * real + sine_imag * imag)


@explicit_kernel
def resize(queue: Queue, source: Array, out: Array, width: int) -> None:
    """Crop each axis of `source` to that of `out`, or mirror it out to at most twice its length.

    Both have the axes (batch, outer, inner, last). The tiles cut the rows and columns of `out`, and
    `width` columns of `source` hold samples.
    """
    _, outer, inner, _ = out.shape
    for rows, columns in tiles(queue):
        end = max(min(columns.stop, width), columns.start)
        for row in rows:
            j = row % inner
            i = row // inner % outer
            item = row // (outer * inner)
            line = source[item, _mirrored(i, source.shape[1]), _mirrored(j, source.shape[2])]
            target = out[item, i, j]
            copy(line, columns.start, target, columns.start, end - columns.start)
            for k in range(end, columns.stop):
                target[k] = line[_mirrored(k, width)]


@inlined
def _mirrored(index: int, length: int) -> int:
    return min(index, 2 * length - 1 - index)
