"""Chapter 2 of the thesis: the Hilbert transform. Each item's docstring is its caption."""

from collections.abc import Callable

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Result, panels


def kernel() -> Result:
    """The kernel of the Hilbert transform.

    It is infinite at 0 and decays only as 1/x. The discrete filter samples it between the integers.
    """
    x, k = np.linspace(0.02, 6, 600), np.arange(-6, 6)
    figure, axes = panels(1, 1, (8, 4.2))
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(x, 1 / (np.pi * x), color=BLUE, label=r"$1 / \pi x$")
    axes.plot(-x, -1 / (np.pi * x), color=BLUE)
    axes.plot(k + 0.5, sw.hilbert_filter(k), "o", color=ORANGE, label="d[k], drawn at k + 1/2")
    axes.set(xlabel="x", xlim=(-6, 6), ylim=(-2, 2))
    axes.legend()
    return Result(figure, [])


def box() -> Result:
    """A box and its Hilbert transform.

    Each jump becomes a logarithmic peak, and the transform spreads far beyond the box.
    """
    x = (np.arange(-(2**15), 2**15) + 0.5) / 256
    values = sw.fractional_bspline(x + 0.5, 0, 0.5)
    # Averaging neighbours removes the ripple that the samples of a jump leave at Nyquist.
    transform = np.convolve(sw.hilbert_transform(values), [0.25, 0.5, 0.25], "same")
    exact = np.log(abs((x + 0.5) / (x - 0.5))) / np.pi
    near = abs(x) < 3
    error = abs(transform - exact)[near & (abs(abs(x) - 0.5) > 0.1)].max()
    figure, axes = panels(1, 1, (8, 4.2))
    axes.plot(x[near], values[near], color=BLUE, label="box")
    axes.plot(x[near], transform[near], color=ORANGE, label="Hilbert transform")
    axes.plot(x[near][::48], exact[near][::48], ".", color="black", label="closed form")
    axes.set(xlabel="x", xlim=(-3, 3))
    axes.legend()
    return Result(figure, [f"largest error beyond 0.1 from the jumps: {error:.4f}"])


def circle() -> Result:
    """Fractional Hilbert transforms form a circle.

    A shift τ sits at the angle πτ, and composing two transforms adds their angles. Right: each
    moves the oscillation of a wave packet and leaves its envelope in place.
    """
    figure, (left, right) = panels(1, 2, (10, 4.2), width_ratios=[2, 3])
    angle, x = np.linspace(0, 2 * np.pi, 200), np.linspace(-5, 5, 1000)
    envelope = np.exp(-(x**2) / 2)
    left.plot(np.cos(angle), np.sin(angle), color=GREY)
    for shift, name in {0: "$I$", 0.5: "$-H$", 1: "$-I$", -0.5: "$H$"}.items():
        point = np.exp(1j * np.pi * shift)
        left.plot(point.real, point.imag, ".", color="black")
        left.text(1.18 * point.real, 1.18 * point.imag, name, ha="center", va="center")
    for shift, colour in ((0, BLUE), (0.25, GREEN), (-0.5, ORANGE)):
        left.plot([0, np.cos(np.pi * shift)], [0, np.sin(np.pi * shift)], "-o", color=colour)
        packet = sw.fractional_hilbert(envelope * np.cos(5 * x), shift)
        right.plot(x, packet, color=colour, label=f"τ = {shift:g}")
    left.set(aspect=1, xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), xlabel="cos πτ", ylabel="sin πτ")
    right.plot(x, np.transpose([envelope, -envelope]), color=GREY, linewidth=0.8)
    right.set(xlabel="x", xlim=(-3.5, 3.5))
    right.legend()
    return Result(figure, [])


ITEMS: dict[str, Callable[[], Result]] = {"2.1": kernel, "2.2": box, "2.3": circle}
