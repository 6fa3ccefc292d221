"""One planned launch of the separable kernel, between arrays of given forms."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from splinewave.jit.core.launch import address
from splinewave.jit.core.memory import Array, aligned_empty
from splinewave.jit.core.modes import CONSTANT, WRAP
from splinewave.jit.core.tiling import runs
from splinewave.jit.core.views import CHANNEL, NO_BYTES, Form, View, bytes_of, layout_of
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.fits import fit_line
from splinewave.jit.gaussian.ladder import weigh_by_rung
from splinewave.jit.gaussian.plan import (
    BLOCK,
    Context,
    Data,
    Fit,
    Links,
    Output,
    Plan,
    Rung,
    Scaling,
)
from splinewave.jit.gaussian.resampling import filter_line, weigh_by_column
from splinewave.jit.gaussian.separable import filter_tiles
from splinewave.jit.gaussian.storing import store_line
from splinewave.jit.simd import WIDEST, calls, lane_count
from splinewave.smoothing.gaussian._arrangement import Arrangement, joined
from splinewave.smoothing.gaussian._tiles import Side, all_tiles, tile_edges
from splinewave.smoothing.gaussian.bands import Band, Table

# A root, and the variant of the bands along each axis of the array.
Term = tuple[int, tuple[int, ...]]

UNSCALED = Scaling()
EVERYWHERE = np.ones(1, bool)
_NO_VIEW = View(NO_BYTES, np.zeros(0, np.int64))
_NO_RUNG = Rung(_NO_VIEW, 1.0, 1.0, 3, 1.0, 1.0, False)
_NO_FIT = Fit(np.zeros((0, 0, 0), np.int64), np.zeros((0, 0), np.int64), np.zeros(0), 0.0, 0)
_new_report = np.zeros(4, bool).copy
_addresses: dict[Any, int] = {}
# From this step on, each output of a decimated line is a dot product of its own.
_SPARSE_STEP = 12
# What starting a line costs, in elements.
_LINE_OVERHEAD = 100
# Where only some cells are wanted, a tile should span about this many along each axis.
_CELLS_PER_TILE = 4


class Axis(NamedTuple):
    """What happens along one axis. Only the line may have two bands."""

    bands: tuple[Band, ...] = ()
    mode: int = CONSTANT  # by which the source continues
    rows: range | None = None  # the outputs; by default, those of the target
    source_first: int = 0  # the input at which the source starts
    target_first: int = 0  # the output at which the target starts
    target_mode: int = CONSTANT  # by which outputs beyond the target fold back into it
    # For `Cells`: output j depends on, or matters to, samples within `reach` of ``j * step``.
    step: float = 1.0
    reach: float = 0.0
    wraps: bool = False  # whether that reach continues at the other end
    # An unfiltered axis, along which each index has its own variant of the one convolution.
    varied_by: int | None = None


class Cells(NamedTuple):
    """A coarse grid over the array, which says where results are wanted."""

    counts: tuple[int, ...]
    sides: tuple[int, ...]


class Task(NamedTuple):
    """What the kernel does besides filtering. See `jit.gaussian.plan`."""

    gaps: int = plan.SPREAD
    combination: int = plan.EACH
    adds: bool = False
    widths: Form | None = None  # of a `Rung`
    cells: Cells | None = None


class Forms(NamedTuple):
    """The source and the target may have a leading axis of planes."""

    source: Form
    target: Form
    mask: Form | None = None
    original: Form | None = None  # if it is not the source. It then has the mask.


class Pipeline:
    """Sums are in `dtype`. The `terms` are the last nodes, in order."""

    def __init__(
        self,
        forms: Forms,
        axes: Sequence[Axis],
        terms: Sequence[Term],
        arrangement: Arrangement,
        dtype: np.dtype[Any],
        task: Task,
        fit: Fit | None = None,
    ) -> None:
        job = _Job(forms, axes, arrangement, task)
        self._layouts = [job.layout(form) for form in (*forms, task.widths)]
        self._fit, self._has_original = fit or _NO_FIT, forms.original is not None
        self._plan, work = _planned(job, terms, dtype, task, fit)
        self._zeros = np.zeros(self._plan.planes)
        output = Output(
            _NO_VIEW, Data(_NO_VIEW, _NO_VIEW), False, UNSCALED, _NO_RUNG, _NO_FIT, EVERYWHERE
        )
        self._context = Context(
            self._plan, Links(), output, self._plan.weights, NO_BYTES, self._plan.starts
        )
        along = self._plan.passes[len(job.axes) - 1 :, plan.IS_CONVOLUTION]
        is_plain = along.all() and (job.channels == 1 or not len(along))
        self._links = Links(
            _addresses.get((store_line, dtype), 0)
            if self._plan.is_direct
            else self._linked(store_line),
            0 if is_plain else self._linked(filter_line),
            self._linked(weigh_by_column) if job.varies_by_column else 0,
            0 if task.widths is None else self._linked(weigh_by_rung),
            0 if fit is None else self._linked(fit_line),
        )
        tiles = runs(len(self._plan.tiles), 1, work, scratch=self._plan.size * dtype.itemsize)
        examples = self._plan, self._links, output.original, self._zeros, EVERYWHERE, output
        self._launch = filter_tiles.prepared(tiles, *examples)

    def _linked(self, step: Any) -> int:
        """Compile a step, whose arguments are a stashed `Context` and integers."""
        if (key := (step, self._plan.weights.dtype)) not in _addresses:
            integers = [numba.int64] * (step.py_func.__code__.co_argcount - 1)
            _addresses[key] = address(step, (calls.Frame(numba.typeof(self._context)), *integers))
        return _addresses[key]

    def run(
        self,
        source: Array,
        target: Array,
        mask: Array | None = None,
        outside: Array | None = None,
        scaling: Scaling = UNSCALED,
        keeps_gaps: bool = False,
        original: Array | None = None,
        rung: Rung | None = None,
        cells: Array = EVERYWHERE,
    ) -> Array:
        """Filter arrays that have the planned forms, and return the kernel's report."""
        layouts, report = self._layouts, _new_report()
        # Plain tuples pass for the named ones, and are quicker to make.
        masked = _NO_VIEW if mask is None else (bytes_of(mask), layouts[2])
        values = bytes_of(source), layouts[0]
        data = given = values, masked
        if self._has_original:
            assert original is not None
            data, given = (values, _NO_VIEW), ((bytes_of(original), layouts[3]), masked)
        own = _NO_RUNG if rung is None else ((rung.widths.data, layouts[4]), *rung[1:])
        output = (bytes_of(target), layouts[1]), given, keeps_gaps, scaling, own, self._fit, report
        beyond = self._zeros if outside is None else outside
        self._launch(self._plan, self._links, data, beyond, cells, output)
        if report[plan.UNLINKED]:
            report[:] = False
            self._links = self._links._replace(store=self._linked(store_line))
            self._launch(self._plan, self._links, data, beyond, cells, output)
        return report


class _Job:
    """The kernel's axes, each of which is a group of the array's."""

    def __init__(self, forms: Forms, axes: Sequence[Axis], order: Arrangement, task: Task) -> None:
        self.ndim, self.forms, self.cells = len(axes), forms, task.cells
        source, target = self._own(forms.source), self._own(forms.target)
        given = [self._own(form) for form in (*forms, task.widths) if form is not None]
        free = {n for n, axis in enumerate(axes) if not axis.bands and axis.rows is None}
        free = set() if task.cells else free - {axis.varied_by for axis in axes}
        *others, line = joined(order.order, free, given)
        self.within: list[int] = []
        if order.line not in line:
            self.within = line
            line = next(group for group in others if order.line in group)
            others.remove(line)
        self.channels = math.prod(target.shape[n] for n in self.within)
        filtered = [group for group in others if axes[group[0]].bands]
        self.groups = [group for group in others if group not in filtered] + filtered + [line]
        self.unfiltered = len(others) - len(filtered)
        self.axes = [axes[group[-1]] for group in self.groups]
        self.lengths, self.target_lengths = (
            [math.prod(form.shape[n] for n in group) for group in self.groups]
            for form in (source, target)
        )
        self.rows = [
            axis.rows or range(axis.target_first, axis.target_first + length)
            for axis, length in zip(self.axes, self.target_lengths, strict=True)
        ]
        # The elements in a step along each axis.
        self.units = [1] * len(others) + [self.channels]
        # For each axis, the one by which its taps vary, or else a number beyond them all.
        places: dict[int | None, int] = {group[-1]: n for n, group in enumerate(self.groups)}
        self.varied_by = [places.get(axis.varied_by, len(places)) for axis in self.axes]
        self.varies_by_column = len(others) in self.varied_by

    def _own(self, form: Form) -> Form:
        return Form(form.shape[-self.ndim :], form.strides[-self.ndim :], form.dtype)

    def layout(self, form: Form | None) -> Array:
        if form is None:
            return np.zeros(0, np.int64)
        strides = self._own(form).strides
        channel = strides[self.within[-1]] if self.within else 0
        plane = form.strides[0] if len(form.shape) > self.ndim else 0
        along = [strides[group[-1]] for group in self.groups]
        return layout_of(form, along, self.channels, channel, plane)

    def axis_table(self) -> Array:
        table = []
        for n, (axis, rows, unit) in enumerate(zip(self.axes, self.rows, self.units, strict=True)):
            first = (0 if axis.bands else rows.start) - axis.source_first
            source = first * unit, self.lengths[n] * unit, axis.mode
            target = (rows.start - axis.target_first) * unit, self.target_lengths[n] * unit
            table.append((*source, *target, axis.target_mode))
        return np.array(table, np.int64)

    def margins(self, n: int) -> tuple[int, int]:
        """What folds back along an axis must land in the tile that it came from."""
        axis, rows, length = self.axes[n], self.rows[n], self.target_lengths[n]
        before, after = axis.target_first - rows.start, rows.stop - axis.target_first - length
        if max(before, after) <= 0:
            return 0, 0
        if axis.target_mode == WRAP:
            return len(rows) * self.units[n], 1
        return (2 * max(before, 0) + 2) * self.units[n], (2 * max(after, 0) + 2) * self.units[n]

    def cell_ranges(self, n: int, starts: Array, stops: Array) -> list[Array]:
        """For tiles along an axis: their first cell, how many they span, and the cells' stride."""
        if self.cells is None:
            return [0 * starts, 0 * starts + 1, 0 * starts]
        (own,), axis, unit = self.groups[n], self.axes[n], self.units[n]
        low = (self.rows[n].start + starts // unit) * axis.step - axis.reach
        high = (self.rows[n].start + (stops - 1) // unit) * axis.step + axis.reach
        first, last = (
            (ends // self.cells.sides[own]).clip(0, self.cells.counts[own] - 1).astype(np.int64)
            for ends in (low, high)
        )
        if axis.wraps:
            wraps = (low < 0) | (high >= (self.cells.counts[own] - 1) * self.cells.sides[own])
            first, last = (
                np.where(wraps, 0, first),
                np.where(wraps, self.cells.counts[own] - 1, last),
            )
        return [first, last - first + 1, 0 * starts + math.prod(self.cells.counts[own + 1 :])]


def _tables(job: _Job, lanes: int) -> list[list[Table]]:
    """For each axis, those of its bands."""
    tables = [
        [band.table(rows, BLOCK) for band in axis.bands]
        for axis, rows in zip(job.axes[:-1], job.rows[:-1], strict=True)
    ]
    channels, bands = job.channels, job.axes[-1].bands
    along: list[Table] = []
    rows = range(job.rows[-1].start * channels, job.rows[-1].stop * channels)
    if len(bands) == 1 and bands[0].is_convolution:
        taps, start = bands[0].weights[:, 0], bands[0].starts_of(np.array([job.rows[-1].start]))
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


def _planned(
    job: _Job, terms: Sequence[Term], dtype: np.dtype[Any], task: Task, fit: Fit | None
) -> tuple[Plan, float]:
    """The plan, and a rough time for it in nanoseconds."""
    lanes, last = lane_count(dtype), len(job.axes) - 1
    tables = _tables(job, lanes)
    passes, starts, weights, places = _packed(job, tables, dtype)
    nodes = _nodes(job, terms, places)
    planes = job.forms.source.shape[0] if len(job.forms.source.shape) > job.ndim else 1
    lengths = [len(rows) * unit for rows, unit in zip(job.rows, job.units, strict=True)]

    def inputs(number: int, count: int) -> int:
        """A bound on those of so many outputs of a pass."""
        table = tables[min(number, last)][max(number - last, 0)]
        height, taps, phases, advance = passes[number][:4]
        periods, rest = divmod(math.ceil(count / height), phases)
        if not advance:
            return int(np.ptp(table.starts)) + taps
        twice = np.r_[table.starts, table.starts + advance]
        return periods * advance + int((twice[rest : rest + phases] - table.starts).max()) + taps

    def buffers(sizes: Sequence[int]) -> tuple[list[list[int]], int, int, int]:
        """The rows of `Plan.stages`, and then its `spare`, `pitch` and `size`."""
        widths = [sizes[last]]
        for number in range(len(passes) - 1, last - 1, -1):
            widths.append(inputs(number, widths[-1]) + 2 * WIDEST)
        spare = _whole_lines(max(widths) + 2 * WIDEST)
        afar = min(widths[-1], job.lengths[last] * job.channels)
        pitch = spare + _whole_lines(afar * (job.axes[last].mode != CONSTANT) + 6 * WIDEST)
        used, slot = (planes + 3) * pitch, _whole_lines(sizes[last])
        stages = [[0] * 6 for _ in sizes]
        for n in range(last, job.unfiltered - 1, -1):
            depth = passes[n - 1][plan.TAPS] if n > job.unfiltered else 1
            if n < last:
                slot *= math.ceil(sizes[n] / BLOCK) * BLOCK if n > job.unfiltered else BLOCK
            # An odd number of cache lines keeps the slots from competing for the same sets.
            padded = slot | WIDEST
            stages[n] = [sum(map(len, nodes[:n])), len(nodes[n]), used, depth, padded, 0]
            used += len(nodes[n]) * depth * padded
        if fit is not None:
            used += 2 * padded + (fit.sums.shape[1] + 1) ** 2 * lanes
        return stages, spare, pitch, used + 2 * WIDEST

    sides, work, count = [], 0.0, float(math.prod(lengths))
    for n, length in enumerate(lengths):
        overlap = float(_LINE_OVERHEAD * (n == last))
        if tables[n]:
            overlap += _overlap(job.axes[n].bands) * job.units[n]
            taps = sum(each[plan.TAPS] for each in passes[n : n + 1 if n < last else None])
            work += count * len(nodes[n]) * taps / lanes / 6
            count *= max(math.prod(band.step for band in job.axes[n].bands), 0.01)
        unit = WIDEST if n == last else BLOCK if tables[n] else 1
        wanted = length
        if job.cells is not None:
            side = job.cells.sides[job.groups[n][0]] * job.units[n]
            wanted = int(_CELLS_PER_TILE * side / job.axes[n].step)
        sides.append(Side(length, unit, overlap, wanted, job.margins(n)))
    work += (count + math.prod(lengths)) * (0.02 * dtype.itemsize + 20 / lengths[last])
    work += math.prod(lengths) * (fit.moments[0].size if fit else task.widths is not None)
    edges = tile_edges(sides, lambda sizes: buffers(sizes)[3] * dtype.itemsize, work)
    pieces = []
    for n, ends in enumerate(map(np.array, edges)):
        ranges = job.cell_ranges(n, ends[:-1], ends[1:])
        pieces.append(np.column_stack([ends[:-1], ends[1:], *ranges]))
    stages, spare, pitch, size = buffers([int(np.diff(ends).max()) for ends in edges])
    for stage in stages:
        stage[plan.SLOTS] = len(starts)
        slots = np.arange(stage[plan.DEPTH]) * stage[plan.SLOT]
        starts = np.concatenate([starts, slots, slots])
    planned = Plan(
        job.axis_table(),
        np.array(passes, np.int64).reshape(-1, 8),
        np.array(stages, np.int64),
        np.array([node for stage in nodes for node in stage], np.int64),
        starts,
        weights,
        all_tiles(pieces),
        job.unfiltered,
        job.channels,
        planes,
        pitch,
        spare,
        size,
        task.gaps,
        task.combination,
        _is_native(job, dtype),
        _is_native(job, dtype) and _only_sums(job, task),
        task.adds,
    )
    return planned, work


def _overlap(bands: Sequence[Band]) -> float:
    """The outputs' worth of inputs that neighbouring tiles both read."""
    overlap = 0.0
    for band in bands:
        overlap = (overlap + band.weights.shape[2] - 1) / max(band.step, 1e-3)
    return overlap


def _whole_lines(count: int) -> int:
    return math.ceil(count / WIDEST) * WIDEST


def _is_native(job: _Job, dtype: np.dtype[Any]) -> bool:
    channel, step = job.layout(job.forms.target)[[CHANNEL, -1]].tolist()
    is_adjacent = step == job.channels * dtype.itemsize and channel in (0, dtype.itemsize)
    return bool(is_adjacent and job.forms.target.dtype == dtype)


def _only_sums(job: _Job, task: Task) -> bool:
    """Whether the last step is a pass down the slices, and its sums are the result."""
    is_linear = task.combination in (plan.EACH, plan.SUM, plan.RATIO) and task.widths is None
    folds = any(job.margins(n) != (0, 0) for n in range(len(job.axes)))
    return (
        job.unfiltered < len(job.axes) - 1
        and is_linear
        and not (task.adds or folds or job.varies_by_column)
    )


def _packed(
    job: _Job, tables: Sequence[Sequence[Table]], dtype: np.dtype[Any]
) -> tuple[list[list[int]], Array, Array, list[list[range]]]:
    """A plan's passes, starts and weights, and where each axis, band and variant has its own."""
    passes, parts, used = [], [], 0
    starts, last = [np.zeros(1, np.int64)], len(tables) - 1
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
                if job.channels > 1:
                    is_even = (variants * variants[:, ::-1]).sum(1) > 0
                    variants = np.column_stack([variants, np.where(is_even, 1, -1)])
            elif job.varied_by[n] == last:
                variants = np.repeat(job.axes[n].bands[0].weights[:, 0].T, job.channels, 1)
            step = _whole_lines(variants.shape[1] + 3)  # `convolve_samples` takes taps in fours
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
    job: _Job, terms: Sequence[Term], places: Sequence[Sequence[Sequence[int]]]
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
