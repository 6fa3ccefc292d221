"""The picture of cells' outlines and numbers over their image."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from splinewave import plot
from splinewave.cli.pictures import as_png, finish_panel, plane_panels
from splinewave.cli.stacks import Index, Stack
from splinewave.jit.core.memory import Array

_OUTLINE, _NUMBER = "#ff9f1c", "#5ff0ff"
# Beyond these, outlines would merge, and they and the numbers take long to draw.
_MOST_OUTLINES, _MOST_NUMBERS = 20_000, 1500
# In the picture's pixels: the least radius for an outline, and the width of a digit.
_LEAST_RADIUS, _DIGIT = 1.5, 6.5


def overlay(stack: Stack, cells: Array, labels: Any) -> bytes:
    """The edges of `labels`, or if that is None the ellipses. `cells` has the field ``plane``."""
    leading, (rows, columns) = stack.shape[:-2], stack.shape[-2:]
    figure, panels, side = plane_panels(stack)
    step, zoom = math.ceil(max(rows, columns) / side), side / max(rows, columns)
    steps = min(step, rows), min(step, columns)
    planes = {index: _reduced(stack.values[index], steps) for index in panels}
    painted = {index: labels[index][::step, ::step] for index in panels if labels is not None}
    if stack.lazy:
        import dask

        planes, painted = dask.compute(planes, painted)
    numbers = []
    for index, plane in _stretched(planes, stack).items():
        ax, extent = (
            panels[index],
            (-0.5, plane.shape[1] * steps[1] - 0.5, plane.shape[0] * steps[0] - 0.5, -0.5),
        )
        ax.imshow(plane, cmap="gray", vmin=0, vmax=1, extent=extent)
        flat = np.ravel_multi_index(index, leading) if leading else 0
        found = cells[cells["plane"] == flat]
        spots = np.c_[np.arange(len(found)) + 1, found["col"], found["row"], found["radius"]]
        if labels is not None and ("z" in (cells.dtype.names or ()) or step == 1):
            spots = _spots(painted[index], step)
        radius = np.median(spots[:, 3]) * zoom if len(spots) else math.inf
        if len(spots) > _MOST_OUTLINES or radius < _LEAST_RADIUS:
            ax.plot(*spots[:, 1:3].T, "s", color=_OUTLINE, markersize=1.2, markeredgewidth=0)
        elif labels is None:
            plot.cells(found, ax=ax, edgecolor=_OUTLINE, linewidth=min(radius / 6, 1.2))
        else:
            ax.add_collection(
                LineCollection(
                    [_edges(painted[index]) * step], color=_OUTLINE, linewidth=min(radius / 8, 1)
                )
            )
        numbers += [
            (ax, x, y, f"{n:.0f}")
            for n, x, y, r in spots
            if 2 * r * zoom >= _DIGIT * (len(f"{n:.0f}") + 1)
        ]
        count = f"{len(spots)} cell{'s' * (len(spots) != 1)}"
        finish_panel(ax, rows, columns, ": ".join(filter(None, [stack.title(index), count])))
    for ax, x, y, text in numbers if len(numbers) <= _MOST_NUMBERS else ():
        ax.text(
            x,
            y,
            text,
            color=_NUMBER,
            size=7.5,
            path_effects=[withStroke(linewidth=1.2, foreground="black")],
            ha="center",
            va="center_baseline",
            clip_on=True,
            in_layout=False,
        )
    return as_png(figure)


def _spots(labels: Array, step: int) -> Array:
    """Rows of label, column, row and radius, from every `step`-th pixel."""
    y, x = np.nonzero(labels)
    found, which, areas = np.unique(labels[y, x], return_inverse=True, return_counts=True)
    places = [np.bincount(which, along) / areas for along in (x, y)]
    return np.column_stack([found, step * np.transpose([*places, np.sqrt(areas / np.pi)])])


def _edges(labels: Array) -> Array:
    """The sides between unlike pixels, as one line of (x, y) that NaN interrupts."""
    upright = np.argwhere(labels[:, 1:] != labels[:, :-1])[:, None, ::-1] + np.array(
        [[0.5, -0.5], [0.5, 0.5], [np.nan] * 2]
    )
    level = np.argwhere(labels[1:] != labels[:-1])[:, None, ::-1] + np.array(
        [[-0.5, 0.5], [0.5, 0.5], [np.nan] * 2]
    )
    return np.concatenate([upright, level]).reshape(-1, 2)


def _reduced(plane: Any, steps: Sequence[int]) -> Any:
    """The means of blocks, by chunks if `plane` is a Dask array."""
    if plane.ndim == 3 and plane.shape[-1] != 3:
        plane = plane.mean(-1)
    if not isinstance(plane, np.ndarray):
        import dask.array

        blocks = dict(enumerate(steps))
        return dask.array.coarsen(np.mean, plane.astype(np.float32), blocks, trim_excess=True)
    rows, columns = plane.shape[0] // steps[0], plane.shape[1] // steps[1]
    whole = plane[: rows * steps[0], : columns * steps[1]]
    return whole.reshape(rows, steps[0], columns, steps[1], *plane.shape[2:]).mean((1, 3))


def _stretched(planes: dict[Index, Array], stack: Stack) -> dict[Index, Array]:
    """From 0 to 1, alike for all planes of a channel. A few hot pixels do not darken the rest."""
    channels = {index: stack.position(index).get("C") for index in planes}
    result: dict[Index, Array] = {}
    for channel in set(channels.values()):
        own = {
            index: np.ma.filled(planes[index], np.nan)
            for index in planes
            if channels[index] == channel
        }
        known = np.concatenate([plane[~np.isnan(plane)] for plane in own.values()])
        low, high, least, most = np.percentile(known if len(known) else 0, [0.1, 99.9, 0, 100])
        low, high = (least, most) if low == high else (low, high)
        result |= {
            index: np.nan_to_num((plane - low) / ((high - low) or 1)).clip(0, 1)
            for index, plane in own.items()
        }
    return result
