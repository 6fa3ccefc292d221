"""From a `Job` to the tables of integers, the weights and the tiles of the separable kernel."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core import threads
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.modes import CONSTANT
from splinewave.jit.core.views import CHANNEL
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.plan import (
    BLOCK,
    Fit,
    Plan,
)
from splinewave.jit.simd import WIDEST, lane_count
from splinewave.smoothing.gaussian._job import Job, Task, Term
from splinewave.smoothing.gaussian.bands import Band, Table

# From this step on, each output of a decimated line is a dot product of its own.
_SPARSE_STEP = 12
# What starting a line costs, in elements.
_LINE_OVERHEAD = 100
# Where only some cells are wanted, a tile should span about this many along each axis.
_CELLS_PER_TILE = 4
# Bytes of scratch memory: what a second-level cache holds, a core's share of the third, and what no
# overlap is too dear to keep.
_CACHE, _SHARED_CACHE, _MOST = 2**19, 2**22, 2**24
# Nanoseconds, so that Ctrl-C need not wait.
_LONGEST = 2e7


class Side(NamedTuple):
    """An axis of the job, in outputs."""

    length: int
    unit: int  # tiles start on multiples of this
    overlap: float  # what each cut costs
    wanted: int  # a tile should be no longer than this
    margins: tuple[int, int] = (0, 0)  # no cut comes nearer to the ends than this

    def halved(self, size: int) -> int:
        return math.ceil(size / 2 / self.unit) * self.unit

    def edges(self, size: int) -> list[int]:
        before, after = self.margins
        cuts = [
            cut for cut in range(size, self.length, size) if before <= cut <= self.length - after
        ]
        return [0, *cuts, self.length]


def _tables(job: Job, lanes: int) -> list[list[Table]]:
    """For each axis, those of its bands."""
    tables = [
        [band.table(rows, BLOCK) for band in axis.bands]
        for axis, rows in zip(job.axes[:-1], job.rows[:-1], strict=True)
    ]
    channels = job.channels
    bands = job.axes[-1].bands
    along: list[Table] = []
    rows = range(job.rows[-1].start * channels, job.rows[-1].stop * channels)
    if len(bands) == 1 and bands[0].is_convolution:
        taps = bands[0].weights[:, 0]
        start = bands[0].starts_of(np.array([job.rows[-1].start]))
        return [*tables, [Table(start * channels, taps[:, None, :, None], 0)]]
    for band in reversed(bands):
        is_sparse = band.step >= _SPARSE_STEP or band.weights.shape[2] > 16 * len(rows)
        height, multiple = (1, 2 * lanes) if is_sparse else (lanes, 4)
        table = band.interleaved(channels).table(rows, height, multiple)
        if len(along) + 1 < len(bands):
            periods, phase = divmod((len(rows) - 1) // height, len(table.starts))
            end = table.starts[phase] + periods * table.advance + table.weights.shape[2]
            rows = range(table.starts[0], end)
            table = table._replace(starts=table.starts - rows.start)
        along.insert(0, table)
    return [*tables, along]


def plan_for(
    job: Job, terms: Sequence[Term], dtype: DType, task: Task, fit: Fit | None
) -> tuple[Plan, float]:
    """The plan, and a rough time for it in nanoseconds."""
    tables = _tables(job, lane_count(dtype))
    passes, starts, weights, places = _packed(job, tables, dtype)
    nodes = _nodes(job, terms, places)
    counts = [len(stage) for stage in nodes]
    fit_vectors = 0 if fit is None else (fit.sums.shape[1] + 1) ** 2
    scratch = _Scratch(job, tables, passes, counts, _spare_slots(job, counts, fit), fit_vectors)
    work = _work(job, passes, counts, dtype)
    work += math.prod(job.sizes) * (fit.moments[0].size if fit else task.widths is not None)
    edges = _tile_edges(
        _sides(job, counts), lambda sizes: scratch.laid_out(sizes).size * dtype.itemsize, work
    )
    pieces = []
    for n, ends in enumerate(map(np.array, edges)):
        ranges = job.cell_ranges(n, ends[:-1], ends[1:])
        pieces.append(np.column_stack([ends[:-1], ends[1:], *ranges]))
    stages, spare, pitch, size = scratch.laid_out([int(np.diff(ends).max()) for ends in edges])
    for stage in stages:
        stage[plan.SLOTS] = len(starts)
        slots = np.arange(stage[plan.DEPTH]) * stage[plan.SLOT]
        starts = np.concatenate([starts, slots, slots])
    is_native = _is_native(job, dtype)
    planned = Plan(
        axes=job.table,
        passes=np.array(passes, np.int64).reshape(-1, 8),
        stages=np.array(stages, np.int64),
        nodes=np.array([node for stage in nodes for node in stage], np.int64),
        starts=np.concatenate([starts, job.folds()]),
        weights=weights,
        tiles=all_tiles(pieces),
        unfiltered=job.unfiltered,
        channels=job.channels,
        planes=job.planes,
        target_planes=job.target_planes,
        pitch=pitch,
        spare=spare,
        folds=len(starts),
        size=size,
        gaps=task.gaps,
        combination=task.combination,
        sensitivities=task.sensitivities,
        is_native=is_native,
        is_direct=is_native and _only_sums(job, task),
        adds=task.adds,
    )
    return planned, work


def _spare_slots(job: Job, counts: Sequence[int], fit: Fit | None) -> int:
    """After the last nodes: for the planes that they become, and for the lines of a fit."""
    if fit is None:
        return max(job.target_planes - counts[job.unfiltered], 0)
    return 2 + max(len(fit.sums), job.target_planes * (fit.combination == plan.PRODUCTS))


class _Layout(NamedTuple):
    """Of the scratch memory, by the names in `Plan`."""

    stages: list[list[int]]
    spare: int
    pitch: int
    size: int


class _Scratch:
    """A worker's memory: a line for each root, three spare lines, and a ring for each node."""

    def __init__(
        self,
        job: Job,
        tables: Sequence[Sequence[Table]],
        passes: Sequence[Sequence[int]],
        counts: Sequence[int],
        spare_slots: int,
        fit_vectors: int,
    ) -> None:
        self._job = job
        self._along = tables[-1]
        self._passes = passes
        self._counts = counts
        self._fit_vectors = fit_vectors
        self._spare_slots = spare_slots
        # Borders copy at most as many samples from afar as the line reads beyond either end.
        start, length, mode = job.table[-1, : plan.TARGET_FIRST].tolist()
        start += int(self._along[0].starts[0]) if self._along else 0
        beyond = max(-start, start + self._widths(job.sizes[-1])[-1] - length, 0)
        self._afar = 0 if mode == CONSTANT else min(beyond, length)

    def laid_out(self, sizes: Sequence[int]) -> _Layout:
        """For tiles of these sizes."""
        job = self._job
        last = len(sizes) - 1
        spare = _whole_lines(max(self._widths(sizes[last])) + 2 * WIDEST)
        pitch = spare + _whole_lines(self._afar + 6 * WIDEST)
        used = (job.planes + 3) * pitch
        slot = _whole_lines(sizes[last])
        stages = [[0] * 6 for _ in sizes]
        for n in range(last, job.unfiltered - 1, -1):
            depth = self._passes[n - 1][plan.TAPS] if n > job.unfiltered else 1
            if n < last:
                slot *= math.ceil(sizes[n] / BLOCK) * BLOCK if n > job.unfiltered else BLOCK
            # An odd number of cache lines keeps the slots from competing for the same sets.
            padded = slot | WIDEST
            stages[n] = [sum(self._counts[:n]), self._counts[n], used, depth, padded, 0]
            used += self._counts[n] * depth * padded
        used += self._spare_slots * padded + self._fit_vectors * WIDEST
        return _Layout(stages, spare, pitch, used + 2 * WIDEST)

    def _widths(self, count: int) -> list[int]:
        """This many outputs along the line, and bounds on the inputs of each pass before them."""
        widths = [count]
        rows = self._passes[len(self._job.axes) - 1 :]
        for table, (height, taps, phases, advance, *_) in zip(
            self._along[::-1], rows[::-1], strict=True
        ):
            periods, rest = divmod(math.ceil(widths[-1] / height), phases)
            span = np.ptp(table.starts)
            if advance:
                twice = np.concatenate([table.starts, table.starts + advance])
                span = periods * advance + (twice[rest : rest + phases] - table.starts).max()
            widths.append(int(span) + taps + 2 * WIDEST)
        return widths


def _sides(job: Job, counts: Sequence[int]) -> list[Side]:
    sides = []
    last = len(job.axes) - 1
    for n, (axis, size, unit) in enumerate(zip(job.axes, job.sizes, job.units, strict=True)):
        overlap = _overlap(axis.bands) * unit + _LINE_OVERHEAD * (n == last)
        if job.unfiltered <= n < last:
            # A cut repeats only the passes before it, and the first passes have the fewest nodes.
            overlap *= fmean(counts[n + 1 :]) / fmean(counts[job.unfiltered :])
        multiple = WIDEST if n == last else BLOCK if axis.bands else 1
        wanted = size
        if job.cells is not None:
            wanted = int(_CELLS_PER_TILE * job.cells.sides[job.groups[n][0]] * unit / axis.step)
        sides.append(Side(size, multiple, overlap, wanted, job.margins(n)))
    return sides


def _work(job: Job, passes: Sequence[Sequence[int]], counts: Sequence[int], dtype: DType) -> float:
    """A rough time for the passes, and for reading and writing, in nanoseconds."""
    outputs = math.prod(job.sizes)
    last = len(job.axes) - 1
    work = 0.0
    samples = float(outputs)
    for n, axis in enumerate(job.axes):
        taps = sum(each[plan.TAPS] for each in passes[n : n + 1 if n < last else None])
        work += samples * counts[n] * taps / lane_count(dtype) / 6
        samples *= max(math.prod(band.step for band in axis.bands), 0.01)
    return work + (samples + outputs) * (0.02 * dtype.itemsize + 20 / job.sizes[last])


def _overlap(bands: Sequence[Band]) -> float:
    """The outputs' worth of inputs that neighbouring tiles both read."""
    overlap = 0.0
    for band in bands:
        overlap = (overlap + band.weights.shape[2] - 1) / max(band.step, 1e-3)
    return overlap


def _whole_lines(count: int) -> int:
    return math.ceil(count / WIDEST) * WIDEST


def _is_native(job: Job, dtype: DType) -> bool:
    channel, step = job.layout(job.forms.target)[[CHANNEL, -1]].tolist()
    is_adjacent = step == job.channels * dtype.itemsize and channel in (0, dtype.itemsize)
    return bool(is_adjacent and job.forms.target.dtype == dtype)


def _only_sums(job: Job, task: Task) -> bool:
    """Whether the last step is a pass down the slices, and its sums are the result."""
    is_linear = task.combination in (plan.EACH, plan.SUM, plan.RATIO) and task.widths is None
    folds = any(job.margins(n) != (0, 0) for n in range(len(job.axes)))
    return (
        job.unfiltered < len(job.axes) - 1
        and is_linear
        and not (task.adds or folds or job.varies_by_column)
    )


def _packed(
    job: Job, tables: Sequence[Sequence[Table]], dtype: DType
) -> tuple[list[list[int]], Array, Array, list[list[range]]]:
    """A plan's passes, starts and weights, and where each axis, band and variant has its own."""
    passes = []
    parts = []
    used = 0
    starts = [np.zeros(1, np.int64)]
    last = len(tables) - 1
    places: list[list[range]] = []
    for n, own in enumerate(tables):
        places.append([])
        if not own and n < last:
            passes.append([0] * 6 + [len(tables), 0])
        for table in own:
            count, phases, taps, height = table.weights.shape
            row = [height, taps, phases, table.advance, sum(map(len, starts)), 0]
            variants = table.weights.reshape(count, -1)
            if n == last and [band.is_convolution for band in job.axes[n].bands] == [True]:
                row = [1, (taps - 1) * job.channels + 1, 1, 1, row[plan.STARTS], 1]
                if job.channels > plan.FEW_CHANNELS:
                    is_even = (variants * variants[:, ::-1]).sum(1) > 0
                    variants = np.column_stack([variants, np.where(is_even, 1, -1)])
            elif job.varied_by[n] == last:
                variants = np.repeat(job.axes[n].bands[0].weights[:, 0].T, job.channels, 1)
            step = _whole_lines(variants.shape[1] + 3)  # `convolve` takes taps in fours
            padded = np.zeros((len(variants), step))
            padded[:, : variants.shape[1]] = variants
            passes.append([*row, job.varied_by[n], step])
            starts.append(table.starts)
            parts.append(padded.ravel())
            places[-1].append(range(used, used + padded.size, step))
            used += padded.size
    weights = aligned_empty((used + 1,), dtype)
    weights[:] = np.concatenate([*parts, [0]])
    return passes, np.concatenate(starts), weights, places


def _nodes(
    job: Job, terms: Sequence[Term], places: Sequence[Sequence[Sequence[int]]]
) -> list[list[tuple[int, int, int]]]:
    """For each axis, its rows of `Plan.nodes`. Terms share a node for as long as they agree."""
    stages: list[list[tuple[int, int, int]]] = [[] for _ in job.axes]
    parents = [root for root, _ in terms]
    for n in range(len(job.axes) - 1, job.unfiltered - 1, -1):
        for number, (_, variants) in enumerate(terms):
            variant = variants[job.groups[n][-1]]
            first, second, *_ = [each[min(variant, len(each) - 1)] for each in places[n]] + [0, 0]
            node = parents[number], first, second
            if n == job.unfiltered or node not in stages[n]:
                stages[n].append(node)
            parents[number] = stages[n].index(node)
    return stages


def _tile_edges(
    sides: Sequence[Side], scratch: Callable[[Sequence[int]], int], work: float
) -> list[list[int]]:
    """Halve the axis that costs least, for as long as there is a reason that is worth the cost."""
    sizes = [side.length for side in sides]
    workers = threads.most_threads() if work >= threads.SMALL_JOB else 1
    while True:
        count = math.prod(math.ceil(side.length / n) for side, n in zip(sides, sizes, strict=True))
        memory = scratch(sizes)
        options = []
        # The overlap, as a share of a tile, that each reason justifies.
        for_balance = 0.02 * (1 < workers > count / 16)
        if count < workers or work / count > _LONGEST:
            for_balance = 1.0
        for axis, (side, size) in enumerate(zip(sides, sizes, strict=True)):
            smaller = [*sizes[:axis], side.halved(size), *sizes[axis + 1 :]]
            if smaller[axis] >= size or sum(side.margins) > side.length:
                continue
            worth = max(for_balance, 0.3 * (size > side.wanted))
            if memory > _CACHE and scratch(smaller) < 0.8 * memory:
                for_cache = 0.3 if memory > _SHARED_CACHE else 0.15
                worth = math.inf if memory > _MOST else max(worth, for_cache)
            if (cost := side.overlap / size) < worth:
                options.append((cost, axis, smaller))
        if not options:
            return [side.edges(size) for side, size in zip(sides, sizes, strict=True)]
        sizes = min(options)[2]


def all_tiles(rows: Sequence[Array]) -> Array:
    """From a table with a row for each piece of each axis, (tile, axis, column) in C order."""
    pieces = np.indices([len(table) for table in rows]).reshape(len(rows), -1)
    return np.stack([table[piece] for table, piece in zip(rows, pieces, strict=True)], 1)
