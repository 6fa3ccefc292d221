"""Panels for the planes of a stack, which stay legible and small whatever its size."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from splinewave.plot._common import sized_figure

Index = tuple[int, ...]
Titles = Callable[[Index], str]

_DPI = 100
_MOST_PANELS = 12
# In pixels: the least and most for the longer side of all panels together.
_SMALLEST, _LARGEST = 800, 2000


def plane_panels(shape: Index, figure: Any) -> tuple[Figure, dict[Index, Axes], float]:
    """A figure, axes for some evenly spread planes, and the longer side of each in pixels."""
    leading, (rows, columns) = shape[:-2], shape[-2:]
    total = math.prod(leading)
    chosen = np.linspace(0, total - 1, min(total, _MOST_PANELS)).round().astype(int)
    indices = [tuple(map(int, np.unravel_index(flat, leading))) for flat in chosen]
    aspect = min(max(rows / columns, 1 / 8), 8)
    across = min(
        range(len(indices), 0, -1), key=lambda n: max(n, aspect * math.ceil(len(indices) / n))
    )
    down = math.ceil(len(indices) / across)
    longer = min(max(across * columns, down * rows, _SMALLEST, 300 * across), _LARGEST)
    width = longer / max(across, down * aspect)
    size = across * (width / _DPI + 0.6) + 0.6, down * (width * aspect / _DPI + 0.6) + 0.3
    figure = sized_figure(figure, (max(size[0], 4), size[1]), "compressed")
    panels = {index: figure.add_subplot(down, across, n) for n, index in enumerate(indices, 1)}
    if total > len(indices):
        figure.suptitle(f"{len(indices)} of {total} planes")
    return figure, panels, width * max(aspect, 1)


def numbered(index: Index) -> str:
    """The usual title of a plane."""
    return f"plane {', '.join(map(str, index))}" if index else ""


def finish_panel(ax: Axes, rows: int, columns: int, title: str) -> None:
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    ax.set_title(title, parse_math=False)
    if not 1 / 8 <= rows / columns <= 8:
        ax.set_aspect("auto")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5]))
