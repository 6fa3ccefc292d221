"""Labels of cells, from every cell's depth at every sample, and their measurements."""

import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.reference.cells.survey import grey, mean_of_known, without_padding
from splinewave.reference.no_data import without_no_data


def _has(cells: Any, name: str) -> bool:
    return name in (cells.dtype.names if isinstance(cells, np.ndarray) else cells)


def _half_axes(cells: Any, n: int) -> Array:
    """As rows."""
    if _has(cells, "middle_radius"):
        return np.array(
            [
                [cells[f"{a}_radius"][n] * cells[f"{a}_{p}"][n] for p in ("z", "row", "col")]
                for a in ("major", "middle", "minor")
            ],
            float,
        )
    sin, cos = math.sin(cells["angle"][n]), math.cos(cells["angle"][n])
    return np.array([[sin, cos], [cos, -sin]]) * [
        [float(cells[f"{a}_radius"][n])] for a in ("major", "minor")
    ]


def _depths(
    cells: Any, plane: int | None, shape: Sequence[int], spacing: Array
) -> dict[int, Array]:
    """By label, the distance from the cell's centre in units of its outline.

    The sample at the centre has a negative one.
    """
    result = {}
    for n in range(len(cells["row"])):
        if plane is None or cells["plane"][n] == plane:
            centre = np.array(
                [cells[name][n] for name in ("z", "row", "col")[-len(shape) :]], float
            )
            places = np.moveaxis(np.indices(shape), 0, -1)
            axes = _half_axes(cells, n)
            depths = np.linalg.norm(
                (places - centre) * spacing @ axes.T / np.sum(axes**2, 1), axis=-1
            )
            result[n + 1] = np.where((places == centre.round()).all(-1), -1, depths)
    return result


def _owners(depths: dict[int, Array], shape: Sequence[int], scale: float) -> Array:
    labels = np.zeros(shape, np.int32)
    for at in np.ndindex(labels.shape):
        depth, label = min(
            ((each[at], label) for label, each in depths.items()), default=(scale, 0)
        )
        labels[at] = label if depth < scale else 0
    return labels


def _joined(seeds: Array, through: Array) -> Array:
    """All that shares a face with the seeds, and with that, within `through`."""
    result = seeds.copy()
    todo = list(map(tuple, np.argwhere(seeds)))
    while todo:
        here = todo.pop()
        for axis, place in enumerate(here):
            for near in (max(place - 1, 0), min(place + 1, seeds.shape[axis] - 1)):
                if through[at := (*here[:axis], near, *here[axis + 1 :])] and not result[at]:
                    result[at] = True
                    todo.append(at)
    return result


def _trimmed(values: Array, depths: Array, owned: Array, level: float) -> Array:
    known = ~np.isnan(values)
    core = values[known & owned & (depths < c.CORE)]
    shell = values[known & (depths > c.SHELL) & (depths < c.LABEL_REACH)]
    bright = depths < 1
    if len(core) and len(shell):
        top = fmean(core)
        middle = fmean(shell)
        background = fmean(
            [value for value in shell if (value - middle) * (top - middle) <= 0] or shell
        )
        if abs(top - background) > 1e-6 * abs(top):
            stiffness = c.STIFFNESS * (fmean(abs(core - top)) / (top - background)) ** 2
            bright = (values - background) / (top - background) > level + stiffness * (depths - 1)
    bright = np.where(known, bright, depths < 1)
    held = owned & (depths < c.HELD)
    outside = _joined(~owned, ~bright & ~held)
    return _joined(held, ~outside) & known


def label_cells(
    cells: Any,
    shape: Sequence[int],
    *,
    scale: float = 1.0,
    spacing: ArrayLike | None = None,
    chunks: object = None,
) -> Array:
    """The twin of `splinewave.label_cells`, always in memory."""
    labels = np.zeros(shape, np.int32)
    ndim = 3 if _has(cells, "middle_radius") else 2
    steps = np.ones(ndim) * (1 if spacing is None else np.asarray(spacing))
    for plane, at in enumerate(np.ndindex(labels.shape[:-ndim])):
        labels[at] = _owners(
            _depths(cells, plane if at else None, shape[-ndim:], steps), shape[-ndim:], scale
        )
    return labels


def segment_cells(
    image: ArrayLike,
    cells: Any,
    *,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    level: float | None = None,
) -> Array:
    """The twin of `splinewave.segment_cells`."""
    stack, steps, order = grey(image, channel_axis, axes, spacing)
    labels = np.zeros(stack.shape, np.int32)
    ndim = len(steps)
    radii = [
        abs(np.linalg.det(_half_axes(cells, n))) ** (1 / ndim) for n in range(len(cells["row"]))
    ]
    longest = max(steps * stack.shape[-ndim:])
    for plane, at in enumerate(np.ndindex(stack.shape[:-ndim] if radii else 0)):
        known = without_padding(without_no_data(stack[at]), steps, min(max(radii), longest))
        values = (
            mean_of_known(known, c.EDGE_SMOOTHING[ndim] * min(median(radii), longest) / steps)
            + 0 * known
        )
        depths = _depths(cells, plane if at and _has(cells, "plane") else None, values.shape, steps)
        owners = _owners(depths, values.shape, c.LABEL_REACH)
        for label, each in depths.items():
            labels[at][_trimmed(values, each, owners == label, level or c.EDGE_LEVEL[ndim])] = label
    return labels.transpose(np.argsort(order))


def measure_cells(
    labels: ArrayLike,
    image: ArrayLike | None = None,
    *,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
) -> Array:
    """The twin of `splinewave.measure_cells`."""
    count = 2 if np.asarray(spacing).shape == (2,) else min(np.ndim(labels), 3)
    stack, steps, order = grey(labels, None, axes, spacing, count)
    stack = np.nan_to_num(stack)
    leading = stack.shape[: -len(steps)]
    channels = {}
    if image is not None:
        values: Array = np.ma.filled(np.ma.asarray(image, float), np.nan)
        channels = {"": values}
        if channel_axis is not None:
            channels = {f"_C{n}": one for n, one in enumerate(np.moveaxis(values, channel_axis, 0))}

    names = ["area", "row", "col"] if len(steps) == 2 else ["volume", "z", "row", "col"]
    fields: list[Any] = [("label", np.int64), *((name, float) for name in names)]
    fields += [("touches_border", bool)]
    fields += [(name + ending, float) for ending in channels for name in ("mean", "sum", "max")]
    records = []
    for plane, at in enumerate(np.ndindex(leading)):
        missing = [np.isnan(each.transpose(order)[at]) for each in channels.values()]
        seen = np.argwhere(~np.all(missing or [np.zeros(stack[at].shape, bool)], 0))
        for label in sorted(set(stack[at].flat) - {0}):
            places = np.argwhere(stack[at] == label)
            touches = not len(seen) or np.any((places <= seen.min(0)) | (places >= seen.max(0)))
            record = [label, len(places) * math.prod(steps), *places.mean(0), touches]
            for channel in channels.values():
                own = channel.transpose(order)[at][stack[at] == label]
                known = [value for value in own if not math.isnan(value)]
                record += [fmean(known or [math.nan]), sum(known), max(known, default=math.nan)]
            records.append((*record, plane) if leading else tuple(record))
    return np.array(records, fields + [("plane", np.int64)] * bool(leading))
