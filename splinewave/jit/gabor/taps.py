"""Apply a separable sparse matrix to a batch of spectra, in one pass over memory.

Filtering, decimating and combining the trees are together such a matrix along each axis.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue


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
    outer: RowTaps,
    inner: RowTaps,
    last: RunTaps,
    out: Array,
    add: bool,
) -> None:
    """Write, or `add`, the product to `out`. Both have the axes (batch, outer, inner, last)."""
    mixed = np.empty(last.end if len(inner.sources) else 0, source.dtype)
    for (rows,) in tiles(queue):
        _apply_to_rows(rows, source, (outer, inner), last, out, add, mixed)


@helper
def _apply_to_rows(
    rows: range,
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
        target, line = out[item, i, j], source[item, 0, 0]
        if not add:
            for k in range(len(target)):
                target[k] = 0
        # With one transformed axis there are no rows to mix.
        if mixed.size:
            line, used = mixed, mixed[last.first :]
            across = inner.starts[j + 1] - inner.starts[j]
            terms = (outer.starts[i + 1] - outer.starts[i]) * across
            if not terms:
                continue
            # Two rows at a time; an odd one out is paired with itself at no weight.
            for term in range(0, terms, 2):
                other = min(term + 1, terms - 1)
                a, b = outer.starts[i] + term // across, inner.starts[j] + term % across
                c, d = outer.starts[i] + other // across, inner.starts[j] + other % across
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
            length = last.runs[run, 2]
            sums, values = target[last.runs[run, 0] :], line[last.runs[run, 1] :]
            weights = last.weights[done:]
            if last.runs[run, 3]:
                for k in range(length):
                    sums[k] += weights[k] * values[np.uintp(length - 1 - k)]
            else:
                for k in range(length):
                    sums[k] += weights[k] * values[k]
            done += length
