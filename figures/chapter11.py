"""Chapter 11 of the thesis: its conjecture on packets. The item's docstring is its caption."""

import numpy as np
from scipy import optimize

import splinewave as sw
from figures.drawing import BLUE, GREY, ORANGE, Result, panels
from splinewave._typing import Array

DEGREES = (1, 3, 6, 12, 24)
# Each is the filters from the finest level on. The first is the ordinary wavelet.
PATHS = ("llh", "lhl", "lhh", "hll", "hlh", "hhl", "hhh")
OMEGA = np.linspace(0, np.pi, 2049)


def spectrum(degree: float, path: str) -> Array:
    """The modulus of an analytic B-spline packet, with a peak of 1."""
    wavelet = sw.SplineWavelet(degree)
    size = abs(wavelet.scaling_spectrum(OMEGA))
    for level, letter in enumerate(path):
        size *= abs(wavelet.frequency_responses(2**level * OMEGA)[letter == "h"])
    return np.asarray(size / size.max())


def nearest_gaussian(size: Array) -> Array:
    def bell(values: Array) -> Array:
        height, centre, width = values
        return np.asarray(height * np.exp(-(((OMEGA - centre) / width) ** 2) / 2))

    return bell(optimize.least_squares(lambda v: bell(v) - size, [1, OMEGA[size.argmax()], 0.1]).x)


def conjecture() -> Result:
    """Whether B-spline packets approach Gabor functions as the degree grows.

    A Gabor function's spectrum is a Gaussian. Top: each packet of three levels at degree 3 and at
    degree 24. Bottom: its distance from the nearest Gaussian.
    """
    figure, table = panels(2, len(PATHS), (15, 5), sharey="row")
    notes = []
    for (above, below), path in zip(table.T, PATHS, strict=True):
        sizes = [spectrum(degree, path) for degree in DEGREES]
        errors = [100 * np.linalg.norm(nearest_gaussian(s) - s) / np.linalg.norm(s) for s in sizes]
        above.plot(OMEGA / np.pi, sizes[1], color=BLUE, label="degree 3")
        above.plot(OMEGA / np.pi, sizes[-1], color=ORANGE, label="degree 24")
        above.set(title=path, xlabel="frequency / π")
        below.semilogy(DEGREES, errors, "o-", color=GREY)
        below.set(xlabel="degree")
        notes.append(f"{path}: {errors[1]:.1f}% at degree 3, {errors[-1]:.1f}% at degree 24")
    table[0, 0].legend()
    table[1, 0].set(ylabel="distance, %")
    return Result(figure, notes)


ITEMS = {"packets": conjecture}
