"""Chapter 3 of the thesis: Hilbert transforms of wavelets. Each item's docstring is its caption."""

from collections.abc import Callable

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, ORANGE, Result, panels


def scaling_functions() -> Result:
    """Scaling functions and their Hilbert transforms.

    A nonzero mean leaves a tail of 1/(πx), however smooth the function.
    """
    x = (np.arange(-(2**15), 2**15) + 0.5) / 128
    near, notes = abs(x) < 6, []
    figure, row = panels(1, 2, (10, 4))
    for axes, (name, degree, shift) in zip(row, [("Haar", 0, 0.5), ("cubic", 3, 0)], strict=True):
        values = sw.fractional_bspline(x, degree, shift)
        # Averaging neighbours removes the ripple that the samples of a jump leave at Nyquist.
        transform = np.convolve(sw.hilbert_transform(values), [0.25, 0.5, 0.25], "same")
        axes.plot(x[near], values[near], color=BLUE, label="B-spline")
        axes.plot(x[near], transform[near], color=ORANGE, label="Hilbert transform")
        axes.set(title=name, xlabel="x", xlim=(-6, 6))
        tail = 10 * np.pi * np.interp(10 + shift, x, transform)
        notes.append(f"{name}: the tail at distance 10 is {tail:.2f} times 1/(pi x)")
    row[0].legend(loc="upper left")
    return Result(figure, notes)


def wavelets() -> Result:
    """B-spline wavelets and their Hilbert transforms.

    Bottom: with n vanishing moments, the transform's tail falls as the power n + 1 of the distance.
    """
    x, far = np.linspace(-3, 4, 1400), np.geomspace(4, 40, 30)
    figure, columns = panels(2, 3, (11, 6), height_ratios=[3, 2])
    notes = []
    for (top, bottom), degree in zip(columns.T, (0, 1, 3), strict=True):
        wavelet = sw.SplineWavelet(degree, (degree + 1) / 2)
        partner = sw.hilbert_partner(wavelet)
        top.plot(x, wavelet.wavelet_function(x), color=BLUE, label="wavelet")
        top.plot(x, partner.wavelet_function(x), color=ORANGE, label="transform")
        top.set(title=f"degree {degree}, n = {degree + 1}", xlabel="x", xlim=(-3, 4))
        tail = abs(partner.wavelet_function(0.5 + far))
        slope = np.log(tail[-1] / tail[-2]) / np.log(far[-1] / far[-2])
        bottom.loglog(far, tail, color=ORANGE, label=f"slope {slope:.1f}")
        bottom.set(xlabel="distance from the centre", ylim=(1e-12, 1e-1))
        bottom.set_xticks([4, 10, 20, 40], ["4", "10", "20", "40"])
        bottom.set_xticks([], minor=True)
        bottom.legend()
        notes.append(f"degree {degree}: decay {slope:.1f} (theory {-degree - 2})")
    columns[0, 0].legend(loc="lower left", fontsize=9)
    return Result(figure, notes)


ITEMS: dict[str, Callable[[], Result]] = {"3.1": scaling_functions, "3.2": wavelets}
