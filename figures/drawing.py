"""What the chapters share: the result of an item, and a common look."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[Any]

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"


class Result(NamedTuple):
    """A drawing or a Markdown table, and lines to print with it."""

    content: Figure | str
    notes: list[str]


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches and its axes. It bypasses pyplot, so it needs no display."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def grid(reach: float, count: int) -> tuple[Array, Array]:
    """Row and column offsets from -reach to reach, which broadcast to a square."""
    axis = np.linspace(-reach, reach, count)
    return axis[:, None], axis[None, :]


def show(axes: Axes, values: Array, reach: float, title: str, peak: float | None = None) -> None:
    """Draw values on `grid(reach, ...)`, with rows increasing upwards so angles look as usual."""
    edge = reach * len(values) / (len(values) - 1)
    extent = (-edge, edge, -edge, edge)
    axes.imshow(values, cmap="magma", origin="lower", extent=extent, vmin=0, vmax=peak)
    axes.set(title=title, xticks=[], yticks=[])
