"""PNG pictures of results, which stay legible and small whatever the size of the image."""

import io
import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from splinewave.cli.stacks import Index, Stack
from splinewave.jit.core.memory import Array

_DPI = 100
_MOST_PANELS = 12
# In pixels: the least and most for the longer side of all panels together.
_SMALLEST, _LARGEST = 800, 2000


def disparity_preview(stack: Stack, valid: Array | None) -> bytes:
    """Disparities in colour, on one scale. With `valid`, the other pixels are black."""
    rows, columns = stack.shape[-2:]
    figure, panels, side = plane_panels(stack)
    # Samples and not means, which would invent depths along edges.
    step = math.ceil(max(rows, columns) / side)
    planes = [stack.values[index][::step, ::step] for index in panels]
    low, high = np.percentile(planes, [0.5, 99.5])
    low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
    # Without its darkest end, which would pass for black.
    colors = ListedColormap(colormaps["turbo"](np.linspace(0.06, 1, 256))).with_extremes(
        bad="black"
    )
    extent = -0.5, columns - 0.5, rows - 0.5, -0.5
    for (index, ax), plane in zip(panels.items(), planes, strict=True):
        if valid is not None:
            plane = np.where(valid[index][::step, ::step], plane, np.nan)
        shown = ax.imshow(
            plane, colors, vmin=low, vmax=high, extent=extent, interpolation="nearest"
        )
        finish_panel(ax, rows, columns, stack.title(index))
    figure.colorbar(
        shown, ax=list(panels.values()), label="disparity (pixels)", pad=0.02, aspect=30
    )
    if valid is not None:
        figure.legend(handles=[Patch(color="black", label="invalid")], loc="outside lower right")
    return as_png(figure)


def in_rows(*rows: dict[str, Array]) -> bytes:
    """Photographs under their titles."""
    figure = Figure(figsize=(4.4 * len(rows[0]), 5.4 * len(rows)), dpi=_DPI, layout="constrained")
    panels = [panel for row in rows for panel in row.items()]
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
    for ax, (title, picture) in zip(grid.flat, panels, strict=True):
        ax.imshow(picture)
        ax.set_title(title, fontsize=14)
        ax.set_axis_off()
    return as_png(figure)


def plane_panels(stack: Stack) -> tuple[Figure, dict[Index, Any], float]:
    """A figure, axes for some evenly spread planes, and the longer side of each in pixels."""
    leading, (rows, columns) = stack.shape[:-2], stack.shape[-2:]
    total = math.prod(leading)
    chosen = np.linspace(0, total - 1, min(total, _MOST_PANELS)).round().astype(int)
    indices = [tuple(map(int, np.unravel_index(flat, leading))) for flat in chosen]
    shape = min(max(rows / columns, 1 / 8), 8)
    across = min(
        range(len(indices), 0, -1), key=lambda n: max(n, shape * math.ceil(len(indices) / n))
    )
    down = math.ceil(len(indices) / across)
    longer = min(max(across * columns, down * rows, _SMALLEST, 300 * across), _LARGEST)
    width = longer / max(across, down * shape)
    size = across * (width / _DPI + 0.6) + 0.6, down * (width * shape / _DPI + 0.6) + 0.3
    figure = Figure(figsize=(max(size[0], 4), size[1]), dpi=_DPI, layout="compressed")
    panels = {index: figure.add_subplot(down, across, n) for n, index in enumerate(indices, 1)}
    if total > len(indices):
        figure.suptitle(f"{len(indices)} of {total} planes")
    return figure, panels, width * max(shape, 1)


def finish_panel(ax: Any, rows: int, columns: int, title: str) -> None:
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), title=title)
    if not 1 / 8 <= rows / columns <= 8:
        ax.set_aspect("auto")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5]))


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    return buffer.getvalue()
