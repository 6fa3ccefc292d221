"""Read cells back from a structured array, a data frame or a dictionary."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array

_HALF_AXES, _PLACES = ("major", "middle", "minor"), ("z", "row", "col")
SOLID = np.dtype(
    [
        (name, np.float64)
        for name in (
            *_PLACES,
            "radius",
            "response",
            *(f"{axis}_radius" for axis in _HALF_AXES),
            *(f"{axis}_{place}" for axis in _HALF_AXES for place in _PLACES),
        )
    ]
)
_LEAST = {"row": -1e9, "col": -1e9, "major_radius": 1e-30, "minor_radius": 1e-30, "angle": -1e9}


class Ellipsoids(NamedTuple):
    """Cells as the kernels of `jit.cells.labels` read them."""

    table: Array
    radii: Array  # of equal area or volume, in the units of the spacing
    planes: Array  # the flat index of each one's image

    def numbered(self, labels: Array) -> "Ellipsoids":
        return self._replace(table=np.c_[self.table[:, :-1], labels])


def is_solid(cells: Any) -> bool:
    return _column(cells, "middle_radius") is not None


def has_planes(cells: Any) -> bool:
    return _column(cells, "plane") is not None


def outlines(cells: Any) -> Array:
    """The checked rows of row, col, major, minor and angle, with a column for each cell."""
    if is_solid(cells):
        raise ValueError("cells come from a volume; draw their labels with plot.slices")
    checked = _checked(cells, _LEAST)
    _refuse_several(_column(cells, "plane"))
    return checked


def ellipsoids(cells: Any, spacing: Sequence[float], stack_shape: Sequence[int]) -> Ellipsoids:
    """Checked cells, numbered from 1, of a stack of images or volumes with this spacing."""
    if is_solid(cells) != (len(spacing) == 3) and _column(cells, "row") is not None:
        found, given = ("a volume", "two") if is_solid(cells) else ("an image", "three")
        raise ValueError(f"cells come from {found}, but axes or shape give {given} axes")
    if is_solid(cells):
        names = [name for name in SOLID.names or () if name not in ("radius", "response")]
        rows = _checked(cells, {name: 1e-30 if "radius" in name else -1e9 for name in names})
        centres, lengths, directions = rows[:3].T, rows[3:6].T, rows[6:].T.reshape(-1, 3, 3)
        if abs(directions @ directions.swapaxes(1, 2) - np.eye(3)).max(initial=0) > 0.05:
            raise ValueError("cells must have three unit directions at right angles")
        steps, radii = np.array(spacing), np.cbrt(lengths.prod(1))
    else:
        row, col, major, minor, angle = _checked(cells, _LEAST)
        zero, one, sin, cos = 0 * row, 0 * row + 1, np.sin(angle), np.cos(angle)
        centres, lengths = np.stack([zero, row, col], 1), np.stack([major, minor, one], 1)
        directions = np.stack([zero, sin, cos, zero, cos, -sin, one, zero, zero], 1).reshape(
            -1, 3, 3
        )
        steps, radii = np.array([1, *spacing]), np.sqrt(major * minor)
    inverses = (directions * steps / lengths[..., None]).reshape(-1, 9)
    extents = np.linalg.norm(directions * lengths[..., None], axis=1) / steps
    table = np.c_[centres, inverses, extents.clip(max=1e12), np.arange(len(radii)) + 1]
    return Ellipsoids(table, radii, _planes(cells, len(radii), stack_shape))


def _planes(cells: Any, count: int, stack_shape: Sequence[int]) -> Array:
    planes, images = _column(cells, "plane"), math.prod(stack_shape)
    if not stack_shape:
        _refuse_several(planes)
    if not stack_shape or not count or (planes is None and images == 1):
        return np.zeros(count, np.intp)
    if planes is None or planes.shape != (count,):
        raise ValueError(
            f"cells need the field 'plane' to place them in a stack of shape {tuple(stack_shape)}, "
            "as detect_cells gives it for that stack"
        )
    values = checks.parameter("cells['plane']", planes, low=0, high=images - 1).values
    if (values % 1).any():
        raise ValueError(f"cells['plane'] must hold whole numbers, got {values[values % 1 > 0][0]}")
    return values.astype(np.intp)


def _refuse_several(planes: Array | None) -> None:
    if planes is not None and len(np.unique(planes)) > 1:
        raise ValueError(
            "cells come from several images; choose one, as cells[cells['plane'] == 0]"
        )


def _checked(cells: Any, least: dict[str, float]) -> Array:
    columns = {name: _column(cells, name) for name in least}
    rows = columns["row"]
    for name, column in columns.items():
        if rows is None or column is None or column.shape != (len(rows),):
            raise TypeError(
                f"cells must have the equally long fields {', '.join(least)}, as the result of "
                f"detect_cells does; got {type(cells).__name__} without such a field {name!r}"
            )
        if column.size:
            label = f"cells[{name!r}]"
            columns[name] = checks.parameter(label, cells[name], low=least[name], high=1e9).values
    return np.array(list(columns.values()), np.float64).reshape(len(columns), -1)


def _column(cells: Any, name: str) -> Array | None:
    try:
        return np.atleast_1d(checks.in_memory(name, cells[name]))
    except (KeyError, IndexError, TypeError, ValueError):
        return None
