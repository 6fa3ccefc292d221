"""Apply a separable sparse matrix to a batch of spectra, in one pass over memory.

Filtering, decimating and combining the trees are together such a matrix along each axis.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange
from numpy.typing import NDArray

from splinewave.jit.runtime import helper, kernel

Array = NDArray[Any]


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
    source: Array, outer: RowTaps, inner: RowTaps, last: RunTaps, out: Array, add: bool, chunks: int
) -> None:
    """Write, or `add`, the product to `out`. Both have the axes (batch, outer, inner, last)."""
    rows = out.shape[0] * out.shape[1] * out.shape[2]
    for chunk in prange(chunks):
        mixed = np.empty(last.end if len(inner.sources) else 0, source.dtype)
        begin, end = rows * chunk // chunks, rows * (chunk + 1) // chunks
        _apply_to_rows(source, outer, inner, last, out, add, np.int64(begin), np.int64(end), mixed)


@helper
def _apply_to_rows(
    source: Array,
    outer: RowTaps,
    inner: RowTaps,
    last: RunTaps,
    out: Array,
    add: bool,
    begin: int,
    end: int,
    mixed: Array,
) -> None:
    for row in range(begin, end):
        j = row % out.shape[2]
        i = row // out.shape[2] % out.shape[1]
        item = row // (out.shape[2] * out.shape[1])
        target, line = out[item, i, j], source[item, 0, 0]
        if not add:
            for k in range(len(target)):
                target[k] = 0
        # With one transformed axis there are no rows to mix.
        if mixed.size:
            line, used, terms = mixed, mixed[last.first :], 0
            for a in range(outer.starts[i], outer.starts[i + 1]):
                for b in range(inner.starts[j], inner.starts[j + 1]):
                    weight = outer.weights[a] * inner.weights[b]
                    values = source[item, outer.sources[a], inner.sources[b]][last.first :]
                    if terms:
                        for k in range(len(used)):
                            used[k] += weight * values[k]
                    else:
                        for k in range(len(used)):
                            used[k] = weight * values[k]
                    terms += 1
            if not terms:
                continue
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
