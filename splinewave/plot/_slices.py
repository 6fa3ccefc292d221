"""Three sections through a volume, with directions or outlines over them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.stack import take
from splinewave._typing import Array
from splinewave.plot._common import ORANGE, new_figure

_NAMES = "z", "row", "column"
# For each panel: its cell, the axis that it cuts, and those that run down and across it.
_PANELS = ((0, 0), 0, 1, 2), ((1, 0), 1, 0, 2), ((0, 1), 2, 1, 0)
_STROKES_PER_SIDE = 28


def slices(
    volume: ArrayLike,
    at: Sequence[int] | None = None,
    *,
    spacing: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    channel_axis: int | None = None,
    figure: FigureBase | None = None,
    **style: Any,
) -> FigureBase:
    """Draw three orthogonal slices of a volume at their true proportions, on one scale of grey.

    Parameters
    ----------
    volume : array of shape (planes, rows, columns)
        Real. With `channel_axis`, RGB: uint8, or floats from 0 to 1.
    at : three ints, optional
        The voxel in which the slices meet. Default: the middle one.
    spacing : float or three floats, optional
        The distance between samples along each axis. The ticks still count samples.
    directions : array of shape (planes, rows, columns, 3), optional
        Vectors in the space of `spacing`, such as a tensor's `direction`. A stroke shows the part
        of each that lies in the slice, so scale them to fade out weak ones.
    labels : integer array of shape (planes, rows, columns), optional
        Their outlines are drawn.
    channel_axis : int, optional
        The axis of `volume` that holds RGB, if there is one.
    figure : Figure or SubFigure, optional
        Where to draw.
    **style
        Options of ``imshow``, such as ``cmap`` or ``vmax``.

    Returns
    -------
    figure : Figure or SubFigure
        Its axes cut z, the rows and the columns, in that order.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> from matplotlib.figure import Figure
    >>> ball = np.linalg.norm(np.mgrid[-10:10:2, -10:10, -10:10], axis=0) < 7
    >>> figure = sw.plot.slices(ball, spacing=(2, 1, 1), labels=ball, figure=Figure())
    >>> [ax.get_title() for ax in figure.axes]
    ['z 5', 'row 10', 'column 10']
    """
    stack = take("volume", volume, channel_axis=channel_axis, spacing=spacing, counts=(3,))
    if stack.stack_shape or stack.channels not in (1, 3):
        raise ValueError(f"volume must be one grey or RGB volume, got shape {stack.values.shape}")
    if figure is not None and not isinstance(figure, FigureBase):
        raise TypeError(f"figure must be a Matplotlib Figure, got {type(figure).__name__}")
    shape = stack.lengths
    steps = stack.layout.spacing
    centre = _centre(at, shape)
    if directions is not None:
        directions = checks.broadcast(
            "directions",
            checks.parameter("directions", directions).values,
            (*shape, 3),
            "the shape",
        )
    if labels is not None:
        labels = checks.like("labels", labels, shape, np.dtype(float), convert=False)

    def cut(values: Array, axis: int) -> Array:
        section = values[(slice(None),) * axis + (centre[axis],)]
        return section.swapaxes(0, 1) if axis == 2 else section

    pictures = [cut(np.moveaxis(stack.planes, 0, -1), axis) for axis in range(3)]
    if stack.channels == 1:
        pictures = [each[..., 0].astype(float) for each in pictures]
        known = np.concatenate([each[np.isfinite(each)] for each in pictures])
        low, high = np.percentile(known, [0.1, 99.9]) if known.size else (0, 1)
        style = {"cmap": "gray"} | ({} if "norm" in style else {"vmin": low, "vmax": high}) | style
    elif stack.values.dtype != np.uint8:
        pictures = [np.nan_to_num(each.astype(float)).clip(0, 1) for each in pictures]
    sides = np.multiply(shape, steps)
    figure = figure or new_figure(
        (8, min(max(8 * (sides[1] + sides[0]) / (sides[2] + sides[0]), 3), 12))
    )
    grid = figure.add_gridspec(2, 2, width_ratios=sides[[2, 0]], height_ratios=sides[[1, 0]])
    for (cell, axis, down, across), picture in zip(_PANELS, pictures, strict=True):
        ax = figure.add_subplot(grid[cell])
        ax.imshow(
            picture, aspect=steps[down] / steps[across], **{"interpolation": "nearest", **style}
        )
        ax.set(title=f"{_NAMES[axis]} {centre[axis]}", xlabel=_NAMES[across], ylabel=_NAMES[down])
        if labels is not None:
            ax.add_collection(
                LineCollection(
                    list(outline_segments(cut(labels, axis))), color=ORANGE, linewidth=1
                ),
                autolim=False,
            )
        if directions is not None:
            vectors = cut(directions, axis)[..., [down, across]]
            lines = _strokes(
                vectors, np.array([steps[down], steps[across]]), max(sides) / _STROKES_PER_SIDE
            )
            ax.add_collection(
                LineCollection(list(lines), color=ORANGE, linewidth=1.2), autolim=False
            )
    return figure


def outline_segments(labels: Array) -> Array:
    """The sides of pixels at which the label changes, as (segment, end, x and y)."""
    padded = np.pad(labels, 1)
    upright = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])[:, None, ::-1] - 0.5
    level = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])[:, None, ::-1] - 0.5
    return np.concatenate(
        [upright + np.array([[0, 0], [0, 1]]), level + np.array([[0, 0], [1, 0]])]
    )


def _centre(at: Sequence[int] | None, shape: tuple[int, ...]) -> list[int]:
    if at is None:
        return [length // 2 for length in shape]
    if np.shape(at) != (3,):
        raise ValueError(f"at must be three indices, got {at!r}")
    return [
        checks.integer("at", each, low=-n, high=n - 1) % n
        for each, n in zip(at, shape, strict=True)
    ]


def _strokes(vectors: Array, steps: Array, pitch: float) -> Array:
    """On a grid whose `pitch` is the length of a unit vector."""
    every = [math.ceil(pitch / step) for step in steps]
    places = np.mgrid[
        tuple(slice(min(k, n) // 2, n, k) for k, n in zip(every, vectors.shape, strict=False))
    ]
    halves = vectors[tuple(places)].reshape(-1, 2) * (0.45 * pitch / steps)
    middles = places.reshape(2, -1).T
    return np.stack([middles - halves, middles + halves], 1)[..., ::-1]
