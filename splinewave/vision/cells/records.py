"""The records of cells, and how to read them back from an array, a data frame or a dictionary."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array

_HALF_AXES = "major", "middle", "minor"
_PLACES = "z", "row", "col"
ELLIPSE = np.dtype(
    [
        (name, np.float64)
        for name in ("row", "col", "radius", "response", "major_radius", "minor_radius", "angle")
    ]
)
ELLIPSOID = np.dtype(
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


class Table(Protocol):
    """Cells by field: a structured array, a data frame or a dictionary."""

    def __getitem__(self, name: str, /) -> Any: ...


class Ellipsoids(NamedTuple):
    """Cells as the kernels of `jit.cells.labels` read them."""

    table: Array
    radii: Array  # of equal area or volume, in the units of the spacing
    planes: Array  # the flat index of each one's image


def of_stack(found: Sequence[Array]) -> Array:
    """The records of several images in turn, with each one's number."""
    cells = np.empty(sum(map(len, found)), [*found[0].dtype.descr, ("plane", np.int64)])
    cells[list(found[0].dtype.names or ())] = np.concatenate(found)
    cells["plane"] = np.repeat(np.arange(len(found)), list(map(len, found)))
    return cells


def holds_centres(larger: Array, cells: Array, steps: Sequence[float]) -> Array:
    """Which of the records `cells` are centred within a larger one of the other records."""
    from scipy.spatial import KDTree

    if not len(larger) or not len(cells):
        return np.zeros(len(cells), bool)
    outer, inner = (ellipsoids(each, steps, ()).table for each in (larger, cells))
    scale = (1, *steps)[-3:]
    _, nearest = KDTree(outer[:, :3] * scale).query(inner[:, :3] * scale)
    inverses = outer[nearest, 3:12].reshape(-1, 3, 3)
    offsets = np.einsum("nij,nj->ni", inverses, inner[:, :3] - outer[nearest, :3])
    is_inside = np.linalg.norm(offsets, axis=1) < 1
    return np.asarray(is_inside & (larger["radius"][nearest] > cells["radius"]))


def are_ellipsoids(cells: Table) -> bool:
    return _column(cells, "middle_radius") is not None


def has_planes(cells: Table) -> bool:
    return _column(cells, "plane") is not None


def outlines(cells: Table) -> Array:
    """The checked rows of row, col, major, minor and angle, with a column for each cell."""
    if are_ellipsoids(cells):
        raise ValueError("cells come from a volume; draw their labels with plot.slices")
    checked = _checked(cells, _LEAST)
    _refuse_several(_column(cells, "plane"))
    return checked


def ellipsoids(cells: Table, spacing: Sequence[float], stack_shape: Sequence[int]) -> Ellipsoids:
    """Checked cells, numbered from 1, of a stack of images or volumes with this spacing."""
    if are_ellipsoids(cells) != (len(spacing) == 3) and _column(cells, "row") is not None:
        found, given = ("a volume", "two") if are_ellipsoids(cells) else ("an image", "three")
        raise ValueError(f"cells come from {found}, but axes or shape give {given} axes")
    if are_ellipsoids(cells):
        names = [name for name in ELLIPSOID.names or () if name not in ("radius", "response")]
        rows = _checked(cells, {name: 1e-30 if "radius" in name else -1e9 for name in names})
        centres = rows[:3].T
        lengths = rows[3:6].T
        directions = rows[6:].T.reshape(-1, 3, 3)
        if abs(directions @ directions.swapaxes(1, 2) - np.eye(3)).max(initial=0) > 0.05:
            raise ValueError("cells must have three unit directions at right angles")
        steps = np.array(spacing)
        radii = np.cbrt(lengths.prod(1))
    else:
        row, col, major, minor, angle = _checked(cells, _LEAST)
        zero = np.zeros(len(row))
        one = np.ones(len(row))
        sin, cos = np.sin(angle), np.cos(angle)
        centres = np.stack([zero, row, col], 1)
        lengths = np.stack([major, minor, one], 1)
        entries = [zero, sin, cos, zero, cos, -sin, one, zero, zero]
        directions = np.stack(entries, 1).reshape(-1, 3, 3)
        steps = np.array([1, *spacing])
        radii = np.sqrt(major * minor)
    inverses = (directions * steps / lengths[..., None]).reshape(-1, 9)
    extents = np.linalg.norm(directions * lengths[..., None], axis=1) / steps
    table = np.c_[centres, inverses, extents.clip(max=1e12), np.arange(len(radii)) + 1]
    return Ellipsoids(table, radii, _planes(cells, len(radii), stack_shape))


def _planes(cells: Table, count: int, stack_shape: Sequence[int]) -> Array:
    planes = _column(cells, "plane")
    images = math.prod(stack_shape)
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


def _checked(cells: Table, least: dict[str, float]) -> Array:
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


def _column(cells: Table, name: str) -> Array | None:
    try:
        return np.atleast_1d(checks.in_memory(name, cells[name]))
    except (KeyError, IndexError, TypeError, ValueError):
        return None
