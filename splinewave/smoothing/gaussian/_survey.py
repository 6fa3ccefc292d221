"""The extremes and the gaps of an array, as a whole or on a coarse grid of cells."""

import functools
import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.runs import survey
from splinewave.jit.core.tiling import runs
from splinewave.jit.core.views import NO_BYTES, Form, View, bytes_of, layout_of
from splinewave.smoothing.gaussian._job import SHORT_LINE, Cells, arranged, joined
from splinewave.smoothing.gaussian._planning import all_tiles
from splinewave.smoothing.gaussian.source import form_of

# About this many samples make a cell, and a worker's share of a survey.
_CELL, _SHARE = 2**10, 2**16
# A cell's side along the line is this many times as long as its others.
_ELONGATION = 4


class Extremes(NamedTuple):
    """Of the known samples in each cell. Without any, `low` is above `high`."""

    low: Array
    high: Array
    has_gaps: Array


@functools.lru_cache(64)
def cells_of(form: Form, axes: Collection[int]) -> Cells:
    """A grid that cuts those of these `axes` that are not short."""
    order = arranged(form.shape, form.strides, range(len(form.shape))).order
    cut = [axis for axis in reversed(order) if axis in axes and form.shape[axis] >= SHORT_LINE]
    sides = list(form.shape)
    side = (_CELL / _ELONGATION) ** (1 / max(len(cut), 1))
    for axis in cut:
        sides[axis] = math.ceil(side * (_ELONGATION if axis == order[-1] else 1))
    if len(cut) == 1 and cut[0] != order[-1]:
        sides[cut[0]] = math.ceil(_CELL * form.shape[cut[0]] / math.prod(form.shape))
    return _grid(form.shape, sides)


def by_cells(values: Array, mask: Array | None, cells: Cells) -> Extremes:
    """As arrays with an entry for each cell."""
    found = _surveyor(Form.of(values), form_of(mask), cells)(values, mask)
    low, high, gaps = found.reshape(3, *cells.counts)
    return Extremes(low, high, gaps > 0)


def as_whole(values: Array, mask: Array | None) -> tuple[float, float, bool]:
    form = Form.of(values)
    low, high, gaps = _surveyor(form, form_of(mask), _shares(form))(values, mask).tolist()
    return min(low), max(high), any(gaps)


@functools.lru_cache(64)
def _shares(form: Form) -> Cells:
    sides = list(form.shape)
    room = _SHARE
    for axis in reversed(arranged(form.shape, form.strides, ()).order):
        sides[axis] = min(max(room, 1), form.shape[axis])
        room //= sides[axis]
    return _grid(form.shape, sides)


def _grid(shape: tuple[int, ...], sides: list[int]) -> Cells:
    counts = (math.ceil(length / side) for length, side in zip(shape, sides, strict=True))
    return Cells(tuple(counts), tuple(sides))


@functools.lru_cache(64)
def _surveyor(
    form: Form, mask: Form | None, cells: Cells
) -> Callable[[Array, Array | None], Array]:
    forms = [form] if mask is None else [form, mask]
    cut = [axis for axis, count in enumerate(cells.counts) if count > 1]
    arrangement = arranged(form.shape, form.strides, cut)
    within = joined(arrangement.channels, arrangement.channels, forms)[-1:]
    channel = within[0] if within else []
    others = [axis for axis in arrangement.order if axis not in (arrangement.line, *channel)]
    order = [*others, arrangement.line]
    channels = math.prod(form.shape[axis] for axis in channel)
    layouts = []
    for each in forms:
        along = [each.strides[axis] for axis in order]
        layouts.append(
            layout_of(each, along, channels, each.strides[channel[-1]] if channel else 0)
        )
    pieces = []
    for axis, length in enumerate(form.shape):
        starts = np.arange(cells.counts[axis]) * cells.sides[axis]
        ends = np.column_stack([starts, np.minimum(starts + cells.sides[axis], length)])
        pieces.append(ends * (channels if axis == arrangement.line else 1))
    boxes = np.ascontiguousarray(all_tiles(pieces)[:, order])
    run = math.ceil(_SHARE / math.prod(cells.sides))
    job = runs(len(boxes), run, 0.15 * math.prod(form.shape))
    nothing = View(NO_BYTES, layouts[0])
    launch = survey.prepared(job, nothing, nothing, boxes, np.empty((3, 1)))

    def run_survey(values: Array, mask: Array | None) -> Array:
        found = np.empty((3, len(boxes)))
        masked = nothing if mask is None else View(bytes_of(mask), layouts[1])
        launch(View(bytes_of(values), layouts[0]), masked, boxes, found)
        return found

    return run_survey
