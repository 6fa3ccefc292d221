"""Pictures with a panel for each plane of a stack: disparities, and cells over their image."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.plot import _cells
from splinewave.plot._common import sized_figure

Index = tuple[int, ...]
Titles = Callable[[Index], str]

_DPI = 100
_MOST_PANELS = 12
# In pixels: the least and most for the longer side of all panels together.
_SMALLEST, _LARGEST = 800, 2000


def _plane_panels(shape: Index, figure: Figure | None) -> tuple[Figure, dict[Index, Axes], float]:
    """A figure, axes for some evenly spread planes, and the longer side of each in pixels."""
    leading = shape[:-2]
    rows, columns = shape[-2:]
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


def _numbered(index: Index) -> str:
    """The usual title of a plane."""
    return f"plane {', '.join(map(str, index))}" if index else ""


def _finish_panel(ax: Axes, rows: int, columns: int, title: str) -> None:
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    ax.set_title(title, parse_math=False)
    if not 1 / 8 <= rows / columns <= 8:
        ax.set_aspect("auto")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5]))


def disparity(
    disparity: ArrayLike,
    valid: ArrayLike | None = None,
    *,
    titles: Titles | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw the disparity of an image, or of up to 12 planes of a stack, on one scale.

    Parameters
    ----------
    disparity : array of shape (..., rows, columns)
        As `stereo_match` gives it. NaN and infinity are black.
    valid : array of the same shape, optional
        The other pixels are black too.
    titles : callable, optional
        From the index of a plane to its title.
    figure : Figure, optional
        An empty one to draw in. It is resized to suit the planes.

    Returns
    -------
    figure : Figure
        Its axes are the planes, and then the colour bar.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> from matplotlib.figure import Figure
    >>> ramp = np.tile(np.linspace(2, 9, 40), (30, 1))
    >>> sw.plot.disparity(ramp, figure=Figure()).axes[0].images[0].get_clim()
    (2.0, 9.0)
    """
    values = np.ma.masked_invalid(disparity)
    if values.ndim < 2 or not values.size:
        raise ValueError(f"disparity must have rows and columns, got shape {values.shape}")
    if valid is not None:
        if np.shape(valid) != values.shape:
            raise ValueError(f"valid must have shape {values.shape}, got {np.shape(valid)}")
        values = np.ma.masked_where(np.logical_not(valid), values)
    rows, columns = values.shape[-2:]
    figure, panels, side = _plane_panels(values.shape, figure)
    # Samples and not means, which would invent depths along edges.
    step = math.ceil(max(rows, columns) / side)
    planes = np.ma.stack([values[index][::step, ::step] for index in panels])
    low, high = np.percentile(planes.compressed() if planes.count() else 0, [0.5, 99.5])
    low = math.floor(low)
    high = max(math.ceil(high), low + 1)
    # Without its darkest end, which would pass for black.
    turbo = ListedColormap(colormaps["turbo"](np.linspace(0.06, 1, 256)))
    colors = turbo.with_extremes(bad="black")
    extent = -0.5, columns - 0.5, rows - 0.5, -0.5
    for (index, ax), plane in zip(panels.items(), planes, strict=True):
        shown = ax.imshow(
            plane, colors, vmin=low, vmax=high, extent=extent, interpolation="nearest"
        )
        _finish_panel(ax, rows, columns, (titles or _numbered)(index))
    figure.colorbar(
        shown, ax=list(panels.values()), label="disparity (pixels)", pad=0.02, aspect=30
    )
    if valid is not None or np.ma.is_masked(values):
        figure.legend(handles=[Patch(color="black", label="invalid")], loc="outside lower right")
    return figure


_OUTLINE, _NUMBER = "#ff9f1c", "#5ff0ff"
# Beyond these, outlines would merge, and they and the numbers take long to draw.
_MOST_OUTLINES, _MOST_NUMBERS = 20_000, 1500
# In the picture's pixels: the least radius for an outline, and the width of a digit.
_LEAST_RADIUS, _DIGIT = 1.5, 6.5


def overlay(
    image: Any,
    cells: Array | None = None,
    labels: Any = None,
    *,
    channel_axis: int | None = None,
    stain_axis: int | None = None,
    titles: Titles | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Outline and number the cells in an image, or in up to 12 planes of a stack or a volume.

    A large image is reduced, by chunks if it is a Dask array. Cells too small to outline are dots.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
    cells : structured array, optional
        All that `detect_cells` found in `image`. Their ellipses are drawn.
    labels : integer array shaped like `image` without its colours, optional
        Their edges are drawn in place of ellipses. The cells of a volume need them.
    channel_axis : int, optional
        The axis of `image` that holds colours, if there is one.
    stain_axis : int, optional
        An axis of the stack along which each plane gets its own contrast. The others share one.
    titles : callable, optional
        From the index of a plane to its title.
    figure : Figure, optional
        An empty one to draw in. It is resized to suit the planes.

    Returns
    -------
    figure : Figure
        Its axes are the planes.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> from matplotlib.figure import Figure
    >>> image = np.hypot(*np.mgrid[-20:21, -20:21]) < 9
    >>> sw.plot.overlay(image, sw.detect_cells(image, 4, 20), figure=Figure()).axes[0].get_title()
    '1 cell'
    """
    image = image if checks.is_lazy(image) else np.asanyarray(image)
    if channel_axis is not None:
        image = np.moveaxis(image, checks.axis("channel_axis", channel_axis, image.ndim), -1)
    shape = image.shape[: image.ndim - (channel_axis is not None)]
    if len(shape) < 2 or not image.size:
        raise ValueError(f"image must have rows and columns, got shape {image.shape}")
    if labels is not None and np.shape(labels) != shape:
        raise ValueError(f"labels must have shape {shape}, got {np.shape(labels)}")
    if cells is not None and "z" in (cells.dtype.names or ()):
        cells = None  # only labels show where these cross a plane
    if cells is None and labels is None:
        raise ValueError("give labels, or cells that were found in planes")
    if stain_axis is not None:
        stain_axis = checks.axis("stain_axis", stain_axis, len(shape) - 2)
    rows, columns = shape[-2:]
    figure, panels, side = _plane_panels(shape, figure)
    step = math.ceil(max(rows, columns) / side)
    zoom = side / max(rows, columns)
    steps = min(step, rows), min(step, columns)
    planes = {index: _reduced(image[index], steps) for index in panels}
    painted = {index: labels[index][::step, ::step] for index in panels if labels is not None}
    if checks.is_lazy(image) or checks.is_lazy(labels):
        import dask

        planes, painted = dask.compute(planes, painted)
    numbers = []
    for index, plane in _stretched(planes, stain_axis).items():
        ax = panels[index]
        found = _in_plane(cells, index, shape[:-2])
        extent = -0.5, plane.shape[1] * steps[1] - 0.5, plane.shape[0] * steps[0] - 0.5, -0.5
        ax.imshow(plane, cmap="gray", vmin=0, vmax=1, extent=extent)
        if found is None or (labels is not None and step == 1):
            spots = _spots(painted[index], step)
        else:
            spots = np.c_[np.arange(len(found)) + 1, found["col"], found["row"], found["radius"]]
        radius = np.median(spots[:, 3]) * zoom if len(spots) else math.inf
        if len(spots) > _MOST_OUTLINES or radius < _LEAST_RADIUS:
            ax.plot(*spots[:, 1:3].T, "s", color=_OUTLINE, markersize=1.2, markeredgewidth=0)
        elif labels is None:
            _cells.cells(found, ax=ax, edgecolor=_OUTLINE, linewidth=min(radius / 6, 1.2))
        else:
            edges = [_edges(painted[index]) * step]
            ax.add_collection(LineCollection(edges, color=_OUTLINE, linewidth=min(radius / 8, 1)))
        numbers += [
            (ax, x, y, f"{n:.0f}")
            for n, x, y, r in spots
            if 2 * r * zoom >= _DIGIT * (len(f"{n:.0f}") + 1)
        ]
        parts = (titles or _numbered)(index), f"{len(spots)} cell{'s' * (len(spots) != 1)}"
        _finish_panel(ax, rows, columns, ": ".join(filter(None, parts)))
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
    return figure


def _in_plane(cells: Array | None, index: Index, leading: Index) -> Array | None:
    if cells is None or not leading:
        return cells
    return np.asarray(cells[cells["plane"] == np.ravel_multi_index(index, leading)])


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


def _reduced(plane: Array, steps: Sequence[int]) -> Array:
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


def _stretched(planes: dict[Index, Array], stain_axis: int | None) -> dict[Index, Array]:
    """From 0 to 1, alike for all planes of a channel. A few hot pixels do not darken the rest."""
    channels = {index: 0 if stain_axis is None else index[stain_axis] for index in planes}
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
