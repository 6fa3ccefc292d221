"""What one launch of the separable kernel is to do, and how the array's axes become its own."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.modes import CONSTANT, WRAP, source_indices
from splinewave.jit.core.views import Form, layout_of
from splinewave.jit.gaussian import plan
from splinewave.smoothing.gaussian.bands import Band

# A line with fewer elements than this would be mostly overhead.
SHORT_LINE = 16


class Arrangement(NamedTuple):
    outer: tuple[int, ...]  # in the order of memory
    line: int
    channels: tuple[int, ...]  # short, unfiltered axes that lie within the line's pixels

    @property
    def order(self) -> tuple[int, ...]:
        return (*self.outer, self.line, *self.channels)


def arranged(
    shape: Sequence[int], strides: Sequence[int], filtered: Collection[int | None]
) -> Arrangement:
    """The line is the axis that runs fastest through memory, unless that is short."""

    def stride(axis: int) -> float:
        return abs(strides[axis]) * (shape[axis] > 1) or math.inf

    order = sorted(range(len(shape)), key=stride, reverse=True)
    channels: list[int] = []
    while len(order) > 1 and order[-1] not in filtered:
        if math.prod(shape[axis] for axis in (order[-1], *channels)) >= SHORT_LINE:
            break
        channels.insert(0, order.pop())
    elements = math.prod(shape[axis] for axis in channels)
    long = [axis for axis in order if shape[axis] * elements >= SHORT_LINE]
    line = long[-1] if long else max(order[::-1], key=shape.__getitem__)
    return Arrangement(tuple(axis for axis in order if axis != line), line, tuple(channels))


def joined(order: Sequence[int], free: Collection[int], forms: Sequence[Form]) -> list[list[int]]:
    """Runs of the `free` axes that are contiguous in all `forms`, and each other axis alone."""
    groups: list[list[int]] = []
    for axis in order:
        before = groups[-1][-1] if groups else -1
        if before in free and axis in free and all(_adjoin(form, before, axis) for form in forms):
            groups[-1].append(axis)
        else:
            groups.append([axis])
    return groups


def _adjoin(form: Form, outer: int, inner: int) -> bool:
    return form.strides[outer] == form.strides[inner] * form.shape[inner]


# A root, and the variant of the bands along each axis of the array.
Term = tuple[int, tuple[int, ...]]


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
    sensitivities: tuple[float, float] = (0.0, 0.0)


class Forms(NamedTuple):
    """The source and the target may have a leading axis of planes."""

    source: Form
    target: Form
    mask: Form | None = None
    original: Form | None = None  # if it is not the source. It then has the mask.


class Job:
    """The kernel's axes, each of which is a group of the array's."""

    def __init__(self, forms: Forms, axes: Sequence[Axis], order: Arrangement, task: Task) -> None:
        self.ndim = len(axes)
        self.forms = forms
        self.cells = task.cells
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
        self.sizes = [len(rows) * unit for rows, unit in zip(self.rows, self.units, strict=True)]
        self.planes = forms.source.shape[0] if len(forms.source.shape) > self.ndim else 1
        self.target_planes = forms.target.shape[0] if len(forms.target.shape) > self.ndim else 1
        self.table = self._axis_table()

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

    def _axis_table(self) -> Array:
        table = []
        for n, (axis, rows, unit) in enumerate(zip(self.axes, self.rows, self.units, strict=True)):
            first = (0 if axis.bands else rows.start) - axis.source_first
            source = first * unit, self.lengths[n] * unit, axis.mode
            target = (rows.start - axis.target_first) * unit, self.target_lengths[n] * unit
            table.append((*source, *target, axis.target_mode))
        return np.array(table, np.int64)

    def margins(self, n: int) -> tuple[int, int]:
        """What folds back along an axis must land in the tile that it came from."""
        axis = self.axes[n]
        rows = self.rows[n]
        length = self.target_lengths[n]
        before = axis.target_first - rows.start
        after = rows.stop - axis.target_first - length
        if max(before, after) <= 0:
            return 0, 0
        if axis.target_mode == WRAP:
            return len(rows) * self.units[n], 1
        return (2 * max(before, 0) + 2) * self.units[n], (2 * max(after, 0) + 2) * self.units[n]

    def folds(self) -> Array:
        """For each element of the line that lies outside the target, the one that stands there."""
        axis = self.axes[-1]
        rows = self.rows[-1]
        length = self.target_lengths[-1]
        start = rows.start - axis.target_first
        stop = rows.stop - axis.target_first
        outside = np.concatenate([np.arange(start, 0), np.arange(length, stop)])
        inside = source_indices(outside, length, axis.target_mode)
        return np.add.outer(inside * self.channels, np.arange(self.channels)).ravel()

    def cell_ranges(self, n: int, starts: Array, stops: Array) -> list[Array]:
        """For tiles along an axis: their first cell, how many they span, and the cells' stride."""
        if self.cells is None:
            return [0 * starts, 0 * starts + 1, 0 * starts]
        (own,) = self.groups[n]
        axis = self.axes[n]
        unit = self.units[n]
        low = (self.rows[n].start + starts // unit) * axis.step - axis.reach
        high = (self.rows[n].start + (stops - 1) // unit) * axis.step + axis.reach
        first, last = (
            (ends // self.cells.sides[own]).clip(0, self.cells.counts[own] - 1).astype(np.int64)
            for ends in (low, high)
        )
        if axis.wraps:
            wraps = (low < 0) | (high >= (self.cells.counts[own] - 1) * self.cells.sides[own])
            first = np.where(wraps, 0, first)
            last = np.where(wraps, self.cells.counts[own] - 1, last)
        return [first, last - first + 1, 0 * starts + math.prod(self.cells.counts[own + 1 :])]
