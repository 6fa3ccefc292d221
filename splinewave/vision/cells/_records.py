"""Read cells back from a structured array, a data frame or a dictionary."""

from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave.vision.cells._plane import Array

_LEAST = {"row": -1e9, "col": -1e9, "major_radius": 1e-9, "minor_radius": 1e-9, "angle": -1e9}


def outlines(cells: Any) -> Array:
    """The checked rows of row, col, major, minor and angle, with a column for each cell."""
    columns = {name: _column(cells, name) for name in _LEAST}
    rows = columns["row"]
    for name, column in columns.items():
        if rows is None or column is None or column.shape != (len(rows),):
            raise TypeError(
                f"cells must have the equally long fields {', '.join(_LEAST)}, as the result of "
                f"detect_cells does; got {type(cells).__name__} without such a field {name!r}"
            )
        if column.size:
            label = f"cells[{name!r}]"
            columns[name] = checks.parameter(label, cells[name], low=_LEAST[name], high=1e9).values
    planes = _column(cells, "plane")
    if planes is not None and len(np.unique(planes)) > 1:
        raise ValueError(
            "cells come from several images; choose one, as cells[cells['plane'] == 0]"
        )
    return np.array(list(columns.values()), np.float64).reshape(len(columns), -1)


def _column(cells: Any, name: str) -> Array | None:
    try:
        return np.atleast_1d(checks.in_memory(name, cells[name]))
    except (KeyError, IndexError, TypeError, ValueError):
        return None
