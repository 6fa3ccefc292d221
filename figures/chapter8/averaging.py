"""Local averages at a constant cost, in one dimension."""

import numpy as np

from figures.drawing import BLUE, ORANGE, Result, panels
from splinewave._typing import Array


def local_average() -> Result:
    """A local average from two values of the primitive.

    The shaded area is the rise of F across the window, whatever the window's width.
    """
    x = np.linspace(0, 12, 1201)
    f = 1.2 + 0.5 * np.sin(x) + 0.3 * np.cos(2.3 * x)
    primitive = 1.2 * x + 0.5 * (1 - np.cos(x)) + 0.3 / 2.3 * np.sin(2.3 * x)
    centre, width = 7.0, 3.6
    ends = centre + np.array([-width, width]) / 2
    levels = np.interp(ends, x, primitive)
    mean = (levels[1] - levels[0]) / width

    figure, (top, bottom) = panels(2, 1, (8, 5.5), sharex=True)
    top.plot(x, f, color=BLUE)
    top.fill_between(x, f, where=abs(x - centre) <= width / 2, color=BLUE, alpha=0.2, label="area")
    top.plot(ends, [mean, mean], color=ORANGE, label="average = area / a")
    top.set(ylabel="signal f(x)", ylim=(0, 2.5), xlim=(0, 12))
    top.legend(loc="upper left", ncols=2)
    bottom.plot(x, primitive, color=BLUE)
    bottom.plot(ends, levels, "o", color=ORANGE)
    bottom.plot(ends[[0, 1, 1]], levels[[0, 0, 1]], "--", color=ORANGE)
    bottom.text(ends[1] + 0.15, levels.mean(), "rise = area", color=ORANGE, va="center")
    bottom.set_xticks([ends[0], centre, ends[1]], ["$n - a/2$", "$n$", "$n + a/2$"])
    bottom.set(ylabel="primitive F(x)")
    return Result(figure, [])


def rescaled_box() -> Result:
    """A box of any width from the unit box.

    The running sum does not depend on the width a. Only the final difference does.
    """
    x, width = np.linspace(-4, 6, 2001), 3.6

    def unit_box(t: Array) -> Array:
        return ((t > -0.5) & (t <= 0.5)).astype(float)

    def running_sum(t: Array) -> Array:
        return np.sum([unit_box(t - k) for k in range(10)], axis=0)

    shift = (width - 1) / 2
    stages = {
        "unit box": unit_box(x),
        "its running sum: a step": running_sum(x),
        f"the step's centred difference over a = {width}, divided by a": (
            (running_sum(x + shift) - running_sum(x + shift - width)) / width
        ),
    }
    figure, column = panels(3, 1, (8, 5.5), sharex=True, sharey=True)
    for axes, (title, values) in zip(column, stages.items(), strict=True):
        axes.plot(x, values, color=BLUE)
        axes.fill_between(x, values, color=BLUE, alpha=0.2)
        axes.set(title=title, xlim=(-4, 6), ylim=(-0.05, 1.15))
    column[1].vlines(np.arange(0.5, 6), 0, 1, color=BLUE, linestyles=":")
    return Result(figure, [])
