"""Colours, figures and checks that the pictures share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"


def new_figure(size: tuple[float, float]) -> Figure:
    # Only now, so that a caller who brings a figure never starts pyplot or a backend.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def check_axes(ax: Any) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}")
