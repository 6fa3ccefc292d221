"""Constants and signs that the publications state outside their figures, measured."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

import splinewave as sw
from figures.drawing import Result, grid


def _gabor_constants() -> dict[str, float]:
    """At a high degree, the wavelet's spectrum is the power of one bump."""
    degree, omega = 99, np.linspace(5.1, 5.2, 101)
    bump = np.log(abs(sw.SplineWavelet(degree).wavelet_spectrum(omega))) / (degree + 1)
    fit = np.polynomial.Polynomial.fit(omega, bump, 4)
    centre = optimize.brentq(fit.deriv(), omega[0], omega[-1])
    return {
        "Gabor limit: M": math.exp(fit(centre)),
        "Gabor limit: centre frequency": centre,
        "Gabor limit: bandwidth": (-fit.deriv(2)(centre)) ** -0.5,
    }


def _cubic_width() -> float:
    x = np.linspace(-2, 2, 401)
    return math.sqrt(np.average(x**2, weights=sw.fractional_bspline(x, 3)))


def _hilbert_filter_advance() -> float:
    """The phase of the filter's series at frequency 1, beyond the Hilbert transform's."""
    k = np.arange(-(2**15), 2**15)
    return float(np.angle(1j * sw.hilbert_filter(k) @ np.exp(-1j * k)))


def _tone_shift() -> float:
    phase = 2 * np.pi * np.arange(64) / 16
    shifted = sw.fractional_hilbert(np.cos(phase), 0.25)
    return float(np.angle(shifted @ np.exp(-1j * phase)) / np.pi)


def _printed_kappa(translation: float) -> float:
    """The asymmetry of the cubic B-spline wavelet, by the formula of the paper of 2010."""
    omega = np.arange(0, 64 * np.pi, 0.02)
    wavelet = sw.SplineWavelet(3)
    size = abs(wavelet.wavelet_spectrum(omega))
    sides = np.average(omega, weights=size) + np.array([omega, -omega])
    above, below = (sides > 0) * wavelet.wavelet_spectrum(sides) * np.exp(-1j * sides * translation)
    return float(abs(above.conj() - below).sum() / size.sum())


def _detector_calibration() -> float:
    """The box length at which the cell detector answers most to a disc of radius 1."""
    rows, columns = grid(1.02, 205)
    disc = np.clip(0.5 + (1 - np.hypot(rows, columns)) / 0.01, 0, 1)

    def loss(width: float) -> float:
        inner, outer = (sw.box_spline([width * n] * 4, rows, columns) for n in (1, math.sqrt(2)))
        return float(np.sum(disc * (outer - inner)))

    return float(optimize.minimize_scalar(loss, (1.2, 1.3, 1.5), tol=1e-4).x)


def _kurtosis_factor() -> float:
    scales = np.array([3.3, 2.1, 4.7, 5.2])
    p = scales**2
    printed = np.sum(p**4) + (p[0] ** 2 + p[2] ** 2) * (p[1] ** 2 + p[3] ** 2)
    return float(math.sqrt(printed) / np.linalg.norm(sw.box_spline_kurtosis(scales)))


def measured() -> Result:
    """Constants and signs, measured from the library's functions.

    docs/published.md sets them beside the published ones.
    """
    values = {
        **_gabor_constants(),
        "Standard deviation of the cubic B-spline": _cubic_width(),
        "Advance of the discrete Hilbert filter, in samples": _hilbert_filter_advance(),
        "Phase / pi that a shift of a quarter adds to a cosine": _tone_shift(),
        "Cubic pre-filter at Nyquist, shift one half: size of the real part": abs(
            sw.SplineWavelet(3, 0.5).scaling_spectrum(np.pi).real
        ),
        "Printed kappa of the cubic wavelet": _printed_kappa(0),
        "The same, moved to the origin": _printed_kappa(-0.5),
        "Printed norm of the kurtosis matrix over the true one": _kurtosis_factor(),
        "Cell detector: best box length over the disc's radius": _detector_calibration(),
    }
    lines = [f"| {name} | {value:.3f} |" for name, value in values.items()]
    return Result("\n".join(["| Quantity | Value |", "|---|---|", *lines]), [])


ITEMS: dict[str, Callable[[], Result]] = {"table-constants": measured}
