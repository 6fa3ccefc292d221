"""Directions in colour, beside a histogram of their angles."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure

from splinewave import plot
from splinewave.cli.pictures import as_png
from splinewave.jit.core.memory import Array

_LONGEST_SIDE = 1200
_MOST_COUNTED = 2_000_000


def preview(
    directions: Array,
    coherence: Array,
    strength: Array,
    spacing: Sequence[float] | None,
    title: str,
) -> bytes:
    """Brightness, and the weight in the histograms, is the coherence times the slope."""
    step = max(coherence.size // _MOST_COUNTED, 1) | 1
    weights = coherence * strength
    weights /= np.quantile(weights.ravel()[::step], 0.98) or 1
    figure = Figure(figsize=(13, 7), layout="constrained")
    figure.suptitle(title)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(8, 5))[0]
    counted = weights.ravel()[::step]
    if coherence.ndim == 2:
        every = (slice(None, None, math.ceil(max(weights.shape) / _LONGEST_SIDE)),) * 2
        ax, (rows, columns) = left.subplots(), weights.shape
        colours = _hues(directions[every]) * weights[every][..., None].clip(0, 1)
        aspect = spacing[0] / spacing[1] if spacing else 1
        ax.imshow(colours, aspect=aspect, extent=(-0.5, columns - 0.5, rows - 0.5, -0.5))
        angles = {"angle from X, clockwise": directions.ravel()[::step]}
    else:
        colours = abs(directions[..., ::-1]) * weights[..., None].clip(0, 1)
        plot.slices(colours, spacing=spacing, channel_axis=-1, figure=left)
        left.supxlabel("red runs along X, green along Y and blue along Z")
        z, y, x = directions.reshape(-1, 3)[::step].T * np.where(
            directions.reshape(-1, 3)[::step, 2] < 0, -1, 1
        )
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
    return as_png(figure)


def _hues(angles: Array) -> Array:
    return hsv_to_rgb(np.stack(np.broadcast_arrays(angles / np.pi % 1, 0.85, 1), -1))
