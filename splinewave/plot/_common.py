"""Colours, figures and checks that the pictures share."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"


def new_figure(size: tuple[float, float]) -> Figure:
    # Only now, so that a caller who brings a figure never starts pyplot or a backend.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def sized_figure(
    figure: object, size: tuple[float, float], layout: Literal["constrained", "compressed"]
) -> Figure:
    """For a picture that fills a whole figure, whose size in inches it decides."""
    if figure is not None and not isinstance(figure, Figure):
        raise TypeError(f"figure must be a Matplotlib Figure, got {type(figure).__name__}")
    sized = figure or new_figure(size)
    sized.set_size_inches(size)
    sized.set_layout_engine(layout)
    return sized


def check_axes(ax: object) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}")


def checked_picture(image: ArrayLike | None, channel_axis: int | None) -> Array | None:
    """A checked image in a form that `imshow` takes without clipping it."""
    if image is None:
        if channel_axis is not None:
            raise ValueError(f"channel_axis={channel_axis!r} needs an image; leave it out")
        return None
    data = checks.samples("image", image, min_ndim=2)
    values = data.values
    if data.dtype.kind == "c":
        raise TypeError(f"image must be real, got dtype {values.dtype}; draw abs(image)")
    channels = checks.image_channel_axis(values.shape, channel_axis)
    if channels is None and values.ndim == 2:
        return values.astype(data.dtype)
    if channels is None or values.ndim > 3 or values.shape[channels] not in (3, 4):
        raise ValueError(f"image must be one grey, RGB or RGBA picture, got shape {values.shape}")
    values = np.moveaxis(values, channels, -1)
    if values.dtype == np.uint8:
        return values
    values = np.nan_to_num(values.astype(np.float64))
    for part in (values[..., :3], values[..., 3:]):  # colour and alpha have their own ranges
        low, high = part.min(initial=0), part.max(initial=1)
        part[...] = (part - low) / (high - low)
    return values
