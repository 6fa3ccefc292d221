"""What the chapters share: the result of an item, and a common look."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import splinewave as sw
from splinewave._typing import Array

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


def with_details(images: dict[str, Array], top: int, left: int, side: int) -> Figure:
    """Images in a row under their titles, each above an enlargement of one square."""
    rows, columns = next(iter(images.values())).shape
    size, heights = (3 * len(images), 4.2 + 3 * rows / columns), [rows / columns, 1]
    figure, table = panels(2, len(images), size, height_ratios=heights)
    for (whole, part), (title, image) in zip(table.T, images.items(), strict=True):
        for axes, values in ((whole, image), (part, image[top : top + side, left : left + side])):
            axes.imshow(values, cmap="gray", vmin=0, vmax=255)
            axes.set(xticks=[], yticks=[])
        whole.set_title(title, fontsize=10)
        whole.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color=ORANGE))
    return figure


def by_angle(pyramid: sw.Pyramid) -> list[tuple[int, int]]:
    """The last level's subbands and their directions in degrees, in order of direction."""
    angles = [round(math.degrees(band.orientation or 0)) % 180 for band in pyramid.subbands[-1]]
    return sorted(enumerate(angles), key=lambda item: item[1])
