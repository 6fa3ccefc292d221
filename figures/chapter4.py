"""Chapter 4 of the thesis: Hilbert pairs of bases. Each item's docstring is its caption."""

from collections.abc import Callable

import numpy as np

import splinewave as sw
from figures.drawing import Result, panels


def separable() -> Result:
    """The three wavelets of a separable cubic spline basis.

    Two have a direction. The third mixes both diagonals in a chequerboard, and cannot tell them
    apart.
    """
    cubic, x = sw.SplineWavelet(3), np.linspace(-2, 2, 201)
    factors = {"L": cubic.scaling_function(x), "H": cubic.wavelet_function(x + 0.5)}
    figure, row = panels(1, 3, (10, 4))
    for axes, name in zip(row, ("LH", "HL", "HH"), strict=True):
        values = np.outer(factors[name[1]], factors[name[0]])
        axes.imshow(values / abs(values).max(), cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set(title=name, xticks=[], yticks=[])
    return Result(figure, [])


ITEMS: dict[str, Callable[[], Result]] = {"4.1": separable}
