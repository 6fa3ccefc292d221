"""Level-keeping smoothing: each output gathers from the pyramid with its own kernel."""

import math

import numpy as np
from numpy.typing import NDArray

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.gaussian.line.plan import BLOCK, ORIGIN, TABLE_SIZE, Job, Memory, execute
from splinewave.jit.gaussian.line.pyramid import (
    extend,
    halve,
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
from splinewave.jit.simd import Vec, any_lane, load, minimum, splat, store, where

Rows = NDArray[np.float64]

_LOAD, _EXTEND, _HALVE, _GATHER = range(4)


def smooth(job: Job) -> None:
    """Write the level-keeping filter of the job's signal into its result."""
    steps = [(_LOAD, 0), (_EXTEND, 0)]
    for level in range(1, len(job.levels)):
        steps += [(_HALVE, level), (_EXTEND, level)]
    execute(_work, job, [*steps, (_GATHER, 0)])


@helper
def _load(job: Job, rows: Rows, scratch: Floats, first: int, lines: int, part: int) -> None:
    """Copy lines into level 0, each followed by a plane of ones and zeros if any is missing."""
    origin = job.levels[0, ORIGIN]
    size = job.signal_size
    start, stop = share(0, job.length, part, job.parts)
    first_start = line_start(job, first)
    first_column = first % job.inner
    for block in range(start, stop, BLOCK):
        index, column = first_start, first_column
        for line in range(lines):
            at = (index + block * job.inner) * size
            values = read(job.signal, at, job.inner * size, size, stop - block, scratch)
            if job.planes == 2:
                present = values == values
                values = where(present, values, 0.0)
                store(rows, (2 * line + 1, origin + block), where(present, 1.0, 0.0))
            store(rows, (job.planes * line, origin + block), values)
            index, column = next_line(job, index, column)


@inlined
def _dot(job: Job, row: Floats, scratch: Floats, windows: Windows, count: int, block: int) -> Vec:
    # Four sums, so that the additions do not wait for each other.
    a = b = c = d = splat(0.0, BLOCK)
    for table in range(count):
        level, extent = windows[table, LEVEL], windows[table, EXTENT]
        at = table * TABLE_SIZE + MIDDLE
        k = job.levels[level, ORIGIN] + centre(block, level)
        if level:  # all lanes read the same coarse value
            a += load(scratch, at, BLOCK) * row[np.uint64(k)]
            for j in range(1, extent, 2):
                a += load(scratch, at + j * BLOCK, BLOCK) * row[np.uint64(k + j)]
                b += load(scratch, at - j * BLOCK, BLOCK) * row[np.uint64(k - j)]
                c += load(scratch, at + (j + 1) * BLOCK, BLOCK) * row[np.uint64(k + j + 1)]
                d += load(scratch, at - (j + 1) * BLOCK, BLOCK) * row[np.uint64(k - j - 1)]
        else:  # each lane reads its own neighbours
            a += load(scratch, at, BLOCK) * load(row, k, BLOCK)
            for j in range(1, extent, 2):
                b += load(scratch, at + j * BLOCK, BLOCK) * (
                    load(row, k + j, BLOCK) + load(row, k - j, BLOCK)
                )
                outer = load(row, k + j + 1, BLOCK) + load(row, k - j - 1, BLOCK)
                c += load(scratch, at + (j + 1) * BLOCK, BLOCK) * outer
    return (a + b) + (c + d)


@helper
def _gather(
    job: Job, rows: Rows, scratch: Floats, windows: Windows, first: int, lines: int, part: int
) -> None:
    start, stop = share(0, job.length, part, job.parts)
    first_start = line_start(job, first)
    first_column = first % job.inner
    count = 0
    scale = splat(0.0, BLOCK)
    tabulated = splat(-1.0, BLOCK)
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
            mean = scale
            for plane in range(job.planes):
                row = rows[job.planes * line + plane]
                total = scale * _dot(job, row, scratch, windows, count, block)
                if plane:
                    is_present = load(row, job.levels[0, ORIGIN] + block, BLOCK) > 0
                    mean = where(is_present | (total >= job.least_share), mean / total, math.nan)
                else:
                    mean = total
            write(job, index + block * job.inner, stop - block, mean, scratch)
            index, column = next_line(job, index, column)
        if not repeats(windows, count):
            tabulated = splat(-1.0, BLOCK)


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
                if operation == _LOAD:
                    _load(job, rows, scratch, first, lines, part)
                elif operation == _GATHER:
                    _gather(job, rows, scratch, windows, first, lines, part)
                elif operation == _HALVE:
                    for row in range(lines * job.planes):
                        halve(rows[row], job.levels, level, part, job.parts)
                else:
                    for row in range(part, lines * job.planes, job.parts):
                        outside = job.outside
                        if math.isnan(outside):
                            outside = 0.0
                        elif row % job.planes:
                            outside = 1.0
                        extend(rows[row], job.levels, level, job.mode, outside)
