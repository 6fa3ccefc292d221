"""Directions in colour, beside a histogram of their angles."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure

from splinewave._typing import Array
from splinewave.plot._common import sized_figure
from splinewave.plot._slices import slices

_LONGEST_SIDE = 1200
_MOST_COUNTED = 2_000_000


def orientation(
    tensor: Any, *, spacing: Sequence[float] | None = None, figure: Figure | None = None
) -> Figure:
    """Draw the directions in an image or a volume as colours, beside histograms of their angles.

    Brightness, and the weight in the histograms, is the coherence times the slope.

    Parameters
    ----------
    tensor : result of `structure_tensor`
        Of one image or one volume.
    spacing : two or three floats, optional
        The distance between samples along each axis, as the tensor was given it.
    figure : Figure, optional
        An empty one to draw in. It is resized to suit.

    Returns
    -------
    figure : Figure
        Its axes are the picture, or three slices, and then one or two histograms.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> from matplotlib.figure import Figure
    >>> stripes = np.sin(np.indices((48, 48))[0])
    >>> figure = sw.plot.orientation(sw.structure_tensor(stripes), figure=Figure())
    >>> figure.axes[1].get_xlabel()
    'angle from X, clockwise, degrees'
    """
    if not hasattr(tensor, "coherence"):
        raise TypeError(f"tensor must come from structure_tensor, got {type(tensor).__name__}")
    coherence = np.asarray(tensor.coherence)
    ndim = tensor.eigenvalues.shape[-1]
    if coherence.ndim != ndim:
        raise ValueError(f"tensor must be of one image or volume, got shape {coherence.shape}")
    if spacing is not None and np.shape(spacing) != (ndim,):
        raise ValueError(f"spacing must have {ndim} entries, got {spacing!r}")
    directions = np.nan_to_num(np.asarray(tensor.angle if ndim == 2 else tensor.direction))
    step = max(coherence.size // _MOST_COUNTED, 1) | 1
    weights = np.nan_to_num(coherence * np.sqrt(np.asarray(tensor.eigenvalues[..., 0])))
    weights /= np.quantile(weights.ravel()[::step], 0.98) or 1
    figure = sized_figure(figure, (13, 7), "constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(8, 5))[0]
    counted = weights.ravel()[::step]
    if coherence.ndim == 2:
        every = (slice(None, None, math.ceil(max(weights.shape) / _LONGEST_SIDE)),) * 2
        ax = left.subplots()
        rows, columns = weights.shape
        colours = _hues(directions[every]) * weights[every][..., None].clip(0, 1)
        aspect = spacing[0] / spacing[1] if spacing is not None else 1
        ax.imshow(colours, aspect=aspect, extent=(-0.5, columns - 0.5, rows - 0.5, -0.5))
        angles = {"angle from X, clockwise": directions.ravel()[::step]}
    else:
        colours = abs(directions[..., ::-1]) * weights[..., None].clip(0, 1)
        slices(colours, spacing=spacing, channel_axis=-1, figure=left)
        left.supxlabel("red runs along X, green along Y and blue along Z")
        vectors = directions.reshape(-1, 3)[::step]
        z, y, x = vectors.T * np.where(vectors[:, 2] < 0, -1, 1)  # all towards +X
        angles = {
            "angle from X towards Y": np.arctan2(y, x),
            "angle out of the XY plane": np.arcsin(z.clip(-1, 1)),
        }
    edges = np.linspace(-90, 90, 61)
    for ax, (label, values) in zip(
        right.subplots(len(angles), squeeze=False).flat, angles.items(), strict=True
    ):
        heights = np.histogram(np.degrees(values).clip(-90, 90), edges, weights=counted)[0]
        colour = _hues(np.radians(edges[:-1] + 1.5)) if coherence.ndim == 2 else "grey"
        ax.bar(edges[:-1], 100 * heights / (heights.sum() or 1), 3, align="edge", color=colour)
        ax.set(xlabel=f"{label}, degrees", ylabel="share, %", xticks=range(-90, 91, 30))
    return figure


def _hues(angles: Array) -> Array:
    return hsv_to_rgb(np.stack(np.broadcast_arrays(angles / np.pi % 1, 0.85, 1), -1))
