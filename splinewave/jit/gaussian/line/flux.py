"""Flux-keeping smoothing: the steps of `level`, transposed and in reverse order."""

import numpy as np
from numpy.typing import NDArray

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.gaussian.line.plan import (
    BLOCK,
    END,
    FIRST,
    ORIGIN,
    SPILL,
    TABLE_SIZE,
    Job,
    Memory,
    execute,
)
from splinewave.jit.gaussian.line.pyramid import (
    double,
    fold,
    line_start,
    next_line,
    read,
    share,
    write,
)
from splinewave.jit.gaussian.line.weights import (
    EXTENT,
    LEVEL,
    MIDDLE,
    Windows,
    centre,
    repeats,
    tabulate,
)
from splinewave.jit.simd import (
    Vec,
    any_lane,
    diagonal_totals,
    lane_numbers,
    load,
    minimum,
    row_totals,
    splat,
    store,
    where,
)

Rows = NDArray[np.float64]

_CLEAR, _SCATTER, _MERGE, _FOLD, _DOUBLE, _STORE = range(6)


def spread(job: Job) -> None:
    """Write the flux-keeping filter of the job's signal, which has no gaps, into its result."""
    steps = [(_CLEAR, 0), (_SCATTER, 0)] + [(_MERGE, 0)] * (job.parts > 1)
    for level in range(len(job.levels) - 1, 0, -1):
        steps += [(_FOLD, level), (_DOUBLE, level)]
    execute(_work, job, [*steps, (_FOLD, 0), (_STORE, 0)])


@inlined
def _add(row: Floats, at: int, values: Vec) -> None:
    store(row, at, load(row, at, BLOCK) + values)


@inlined
def _pad(scratch: Floats, windows: Windows, table: int) -> None:
    """Put rows of zeros around a table, which is read in whole squares."""
    middle = table * TABLE_SIZE + MIDDLE
    extent = windows[table, EXTENT]
    for offset in range(1, BLOCK):
        store(scratch, middle - (extent + offset) * BLOCK, splat(0.0, BLOCK))
        store(scratch, middle + (extent + offset) * BLOCK, splat(0.0, BLOCK))


@inlined
def _spill(job: Job, part: int, level: int, side: int) -> int:
    """Where in a row the middle of a spill buffer lies. It stands for one end of a part."""
    top = len(job.levels) - 1
    buffer = (part * (top + 1) + level) * 2 + side
    return job.levels[top, ORIGIN] + job.levels[top, END] + buffer * SPILL + SPILL // 2


@helper
def _scatter(
    job: Job, rows: Rows, scratch: Floats, windows: Windows, first: int, lines: int, part: int
) -> None:
    start, stop = share(0, job.length, part, job.parts)
    first_start = line_start(job, first)
    first_column = first % job.inner
    count = 0
    scale = splat(0.0, BLOCK)
    tabulated = splat(-1.0, BLOCK)
    size = job.signal_size
    for block in range(start, stop, BLOCK):
        index = first_start
        column = first_column
        source = -1
        for line in range(lines):
            if job.width_starts[first + line] != source:
                source = job.width_starts[first + line]
                at = source + block * job.width_step
                sigma = read(job.widths, at, job.width_step, job.width_size, stop - block, scratch)
                if any_lane(sigma != tabulated):
                    widths = minimum(sigma * job.per_unit, job.widest)
                    count, scale = tabulate(widths, block, scratch, windows)
                    tabulated = sigma
                    for table in range(count):
                        _pad(scratch, windows, table)
            at = (index + block * job.inner) * size
            values = read(job.signal, at, job.inner * size, size, stop - block, scratch)
            values = where(lane_numbers(scratch, BLOCK) < stop - block, values * scale, 0.0)
            for table in range(count):
                level, extent = windows[table, LEVEL], windows[table, EXTENT]
                middle = centre(block, level)
                # Aligned vectors, so that the next block's loads match this block's stores.
                low = (middle - extent) & -BLOCK
                high = (middle + extent + BLOCK) & -BLOCK
                origin = job.levels[level, ORIGIN]
                if job.parts > 1:  # another thread may be writing beyond this part's ends
                    left = (start >> level) & -BLOCK
                    right = (stop >> level) & -BLOCK
                    if low < left:
                        origin = _spill(job, part, level, 0) - left
                    elif high + BLOCK > right:
                        origin = _spill(job, part, level, 1) - right
                row = rows[line]
                weights = table * TABLE_SIZE + MIDDLE - middle * BLOCK
                if level:  # all lanes give to the same coarse value
                    for k in range(low, high, BLOCK):
                        _add(row, origin + k, row_totals(scratch, weights + k * BLOCK, values))
                else:  # each lane gives to its own neighbours
                    carry = splat(0.0, BLOCK)
                    for k in range(low, high, BLOCK):
                        here, beyond = diagonal_totals(scratch, weights + k * BLOCK, values)
                        _add(row, origin + k, here + carry)
                        carry = beyond
                    _add(row, origin + high, carry)
            index, column = next_line(job, index, column)
        if not repeats(windows, count):
            tabulated = splat(-1.0, BLOCK)


@helper
def _merge(job: Job, row: Floats) -> None:
    """Add the spill buffers to the levels that they stand for."""
    for part in range(job.parts):
        ends = share(0, job.length, part, job.parts)
        for level in range(len(job.levels)):
            for side in range(2):
                edge = (ends[side] >> level) & -BLOCK
                low = max(edge - SPILL // 2, job.levels[level, FIRST])
                high = min(edge + SPILL // 2, job.levels[level, END])
                origin = job.levels[level, ORIGIN]
                spill = _spill(job, part, level, side) - edge
                for k in range(low, high, BLOCK):
                    _add(row, origin + k, load(row, spill + k, BLOCK))


@helper
def _store(job: Job, rows: Rows, scratch: Floats, first: int, lines: int, part: int) -> None:
    start, stop = share(0, job.length, part, job.parts)
    first_start = line_start(job, first)
    first_column = first % job.inner
    for block in range(start, stop, BLOCK):
        index, column = first_start, first_column
        for line in range(lines):
            values = load(rows, (line, job.levels[0, ORIGIN] + block), BLOCK)
            write(job, index + block * job.inner, stop - block, values, scratch)
            index, column = next_line(job, index, column)


@kernel
def _work(queue: Queue, job: Job, memory: Memory, program: NDArray[np.int64]) -> None:
    worker = enlist(queue)
    # One function, because each further layer of calls optimises all its callees again.
    rows = memory.rows[worker if job.parts == 1 else 0]
    scratch = memory.scratch[worker]
    windows = memory.windows[worker]
    for batch, steps, piece in tiles(queue):
        for first in range(batch.start, batch.stop, job.group):
            lines = min(job.group, batch.stop - first)
            part = piece.start
            for step in steps:
                operation, level = program[step, 0], program[step, 1]
                if operation == _CLEAR:
                    low, high = share(0, rows.shape[1], part, job.parts)
                    for line in range(lines):
                        for k in range(low, high, BLOCK):
                            store(rows, (line, k), splat(0.0, BLOCK))
                elif operation == _SCATTER:
                    _scatter(job, rows, scratch, windows, first, lines, part)
                elif operation == _STORE:
                    _store(job, rows, scratch, first, lines, part)
                elif operation == _DOUBLE:
                    for line in range(lines):
                        double(rows[line], job.levels, level, part, job.parts)
                else:
                    for line in range(part, lines, job.parts):
                        if operation == _MERGE:
                            _merge(job, rows[line])
                        else:
                            fold(rows[line], job.levels, level, job.mode)
