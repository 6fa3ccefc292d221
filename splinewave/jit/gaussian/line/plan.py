"""The layout of the pyramid in memory, and the division of the work between threads."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splinewave._typing import Array
from splinewave.jit.core.launch import kernel
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.modes import CONSTANT, MIRROR, NEAREST, REFLECT, WRAP, period
from splinewave.jit.core.threads import thread_limit
from splinewave.jit.core.tiling import Tiles

# The samples that share a table of weights, one in each lane.
BLOCK = 8

# Level L >= 1, with spacing 2**L, serves widths from this many spacings to twice as many.
# Coarser sampling would alias by more than 1e-7. Level 0 is the signal itself.
SPACINGS_PER_SIGMA = 3.0
# Weights below this share of the peak are dropped, which happens within RADIUS sigmas.
CUTOFF, RADIUS = 2.5e-8, 6.0
# Values stored on each side of a level: more than any block of samples can touch.
MARGIN = 64

# Columns of `Job.levels`. Value k of a level is at ORIGIN + k in its row. Values from START to
# STOP come from the level below (or the signal), and the rest, from FIRST to END, are border.
ORIGIN, FIRST, START, STOP, END = range(5)

# One worker's scratch: up to BLOCK weight tables, one for each level that a block of samples
# uses, then a vector for moving single lanes.
TABLE_SIZE = 98 * BLOCK
STAGING = BLOCK * TABLE_SIZE
# Flux that crosses either end of a part of a line waits in a buffer of this size.
SPILL = 4 * MARGIN

# Lines are cut into parts of at least this many samples.
SHORTEST_PART = 2**14
# Rows of one group of lines may hold this many values, unless one line needs more.
_GROUP_BUDGET = 2**21
_NANOSECONDS_PER_SAMPLE = 10.0


class Job(NamedTuple):
    """Everything that a kernel needs. Data are bytes, so that one signature serves all types."""

    signal: NDArray[np.uint8]  # C order, (outer, length, inner)
    result: NDArray[np.uint8]  # likewise
    widths: NDArray[np.uint8]
    width_starts: NDArray[np.int64]  # for each line, the byte at which its widths start
    outside: float  # cval
    least_share: float  # of its kernel that a missing sample needs on data to be filled
    levels: NDArray[np.int64]
    row_size: int  # of a pyramid and its spills
    length: int
    inner: int
    signal_size: int  # bytes in one value: 4 or 8
    result_size: int
    width_size: int
    width_step: int  # bytes from one width to the next along a line
    per_unit: float  # samples in a unit of the widths
    widest: float  # in samples; larger widths are clipped to this
    mode: int
    planes: int  # 2 if a second row for each line says which samples are present
    group: int  # lines that are filtered together
    parts: int  # pieces of each line


class Memory(NamedTuple):
    """The workers' arrays. The parts of a line share its rows."""

    rows: NDArray[np.float64]  # (worker, line of the group and plane, pyramid and spills)
    scratch: NDArray[np.float64]  # (worker, values)
    windows: NDArray[np.int64]  # (worker, table, level and extent), padded against false sharing


def execute(work: kernel, job: Job, steps: Sequence[tuple[int, int]]) -> None:
    """Take every line through `steps`, each an operation and a level.

    Short lines go whole to one worker. All parts of a long line finish a step before the next.
    """
    lines = job.width_starts.size
    cut = job.parts > 1
    batch = job.group * (SHORTEST_PART // (job.group * job.row_size) + 1)
    tile = (job.group, 1, 1) if cut else (batch, len(steps), 1)
    # A very wide kernel makes the rows longer than the lines.
    cost = _NANOSECONDS_PER_SAMPLE * lines * job.planes * max(job.length, job.row_size // 8)
    tiles = Tiles((lines, len(steps), job.parts), tile, work=cost, in_stages=cut)
    memory = Memory(
        aligned_empty((1 if cut else tiles.workers, job.group * job.planes, job.row_size)),
        aligned_empty((tiles.workers, STAGING + BLOCK)),
        np.zeros((tiles.workers, 2 * BLOCK, 2), np.int64),
    )
    work(tiles, job, memory, np.array(steps, np.int64))


def prepare(
    signal: Array,
    result: Array,
    widths: Array,
    *,
    axis: int,
    per_unit: float,
    widest: float,
    mode: int,
    outside: float,
    missing: bool,
    least_share: float,
    flux: bool,
) -> Job:
    """Plan for C-contiguous float arrays, where `widths` broadcasts to `signal`."""
    length = signal.shape[axis]
    inner = math.prod(signal.shape[axis + 1 :])
    starts, width_step = _width_addresses(widths, signal.shape, axis)
    if mode in (REFLECT, MIRROR, WRAP):
        # A kernel as wide as the period is already flat to within 1e-8.
        widest = min(widest, period(length, mode))
    levels = _levels(length, widest, mode)
    planes = 2 if missing else 1
    row_size = int(levels[-1, ORIGIN] + levels[-1, END])

    # Lines go together if they share cache lines or weights.
    shared = starts.size > 1 and starts[0] == starts[1]
    wanted = 16 if inner > 1 else 8 if shared else 1
    threads = thread_limit()
    group = max(min(wanted, _GROUP_BUDGET // (row_size * planes), starts.size), 1)
    parts = 1
    if starts.size < 4 * threads * group or row_size > _GROUP_BUDGET:
        parts = max(min(length // SHORTEST_PART, 4 * threads), 1)
    if parts == 1:
        group = min(group, math.ceil(starts.size / threads))
    if flux and parts > 1:
        row_size += parts * len(levels) * 2 * SPILL
    # An odd number of cache lines keeps the rows from competing for the same cache sets.
    row_size |= BLOCK
    return Job(
        signal=_read_only_bytes(signal),
        result=result.reshape(-1).view(np.uint8),
        widths=_read_only_bytes(widths),
        width_starts=starts,
        outside=outside,
        least_share=least_share,
        levels=levels,
        row_size=row_size,
        length=length,
        inner=inner,
        signal_size=signal.itemsize,
        result_size=result.itemsize,
        width_size=widths.itemsize,
        width_step=width_step,
        per_unit=per_unit,
        widest=float(widest),
        mode=mode,
        planes=planes,
        group=group,
        parts=parts,
    )


def _levels(length: int, widest: float, mode: int) -> NDArray[np.int64]:
    """The extent of every level that widths up to `widest` need."""
    top = max(int(widest * (1 / SPACINGS_PER_SIGMA)).bit_length() - 1, 0)
    halo = int(RADIUS * widest / 2**top) + 1
    margin = MARGIN if top else _round_up(halo + 2 * BLOCK)
    extents: list[tuple[int, int, int, int]] = []
    for level in range(top, -1, -1):
        if mode in (NEAREST, CONSTANT):
            halo = BLOCK  # every level is constant beyond the halving filter's radius
        start = -_round_up(halo)
        stop = _round_up(((length - 1) >> level) + 2 + halo)
        if level == 0:
            start = 0
            stop = length
        first = start - margin
        end = _round_up(stop) + margin
        if extents:
            _, coarse_start, coarse_stop, _ = extents[0]
            first = min(first, 2 * (coarse_start - BLOCK))
            end = max(end, 2 * (coarse_stop + BLOCK))
        extents.insert(0, (first, start, stop, end))
        halo = 2 * halo + BLOCK
    table = []
    used = 0
    for first, start, stop, end in extents:
        table.append((used - first, first, start, stop, end))
        used += end - first
    return np.array(table, np.int64)


def _width_addresses(
    widths: Array, shape: tuple[int, ...], axis: int
) -> tuple[NDArray[np.int64], int]:
    """The first byte of each line's widths, and the step along a line."""
    steps = [
        step if size > 1 else 0 for size, step in zip(widths.shape, widths.strides, strict=True)
    ]
    starts = np.zeros(1, np.int64)
    for other, (size, step) in enumerate(zip(shape, steps, strict=True)):
        if other != axis and size > 1:
            starts = (starts[:, None] + step * np.arange(size)).ravel()
    return starts, steps[axis]


def _round_up(count: int) -> int:
    return math.ceil(count / BLOCK) * BLOCK


def _read_only_bytes(values: Array) -> NDArray[np.uint8]:
    view = values.reshape(-1).view(np.uint8)
    view.flags.writeable = False
    return view
