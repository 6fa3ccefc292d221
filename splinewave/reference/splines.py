"""Spline wavelets from their definitions, one frequency or position at a time.

Functions come from a plain inverse Fourier sum that stops at 128 pi and has period 64. That is good
to 1e-6 from degree 2.5, and worse below.
"""

import cmath
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array


class FilterResponses(NamedTuple):
    """The four responses of a bank."""

    analysis_low: Array
    analysis_high: Array
    synthesis_low: Array
    synthesis_high: Array


class Basis:
    """What follows from a lowpass, a highpass, a scaling spectrum and a dual."""

    def low(self, w: float) -> complex:
        raise NotImplementedError

    def high(self, w: float) -> complex:
        raise NotImplementedError

    def phi(self, w: float) -> complex:
        raise NotImplementedError

    def dual(self) -> "Basis":
        raise NotImplementedError

    def psi(self, w: float) -> complex:
        return self.high(w / 2) * self.phi(w / 2)

    def frequency_responses(self, omega: ArrayLike) -> FilterResponses:
        dual = self.dual()
        return FilterResponses(
            *(_map(f, omega) for f in (self.low, self.high, dual.low, dual.high))
        )

    def scaling_spectrum(self, omega: ArrayLike) -> Array:
        return _map(self.phi, omega)

    def wavelet_spectrum(self, omega: ArrayLike) -> Array:
        return _map(self.psi, omega)

    def scaling_function(self, positions: ArrayLike) -> Array:
        return _inverse_fourier(self.phi, positions)

    def wavelet_function(self, positions: ArrayLike) -> Array:
        return _inverse_fourier(self.psi, positions)


@dataclass(frozen=True)
class SplineWavelet(Basis):
    """The B-spline filters, divided by powers of the autocorrelation for the other families."""

    degree: float = 3.0
    shift: float = 0.0
    family: str = "bspline"

    def dual(self) -> "SplineWavelet":
        family = {"bspline": "dual", "dual": "bspline"}.get(self.family, self.family)
        return SplineWavelet(self.degree, self.shift, family)

    def low(self, w: float) -> complex:
        return self._refinement(w) * self._divisor(w) / self._divisor(2 * w)

    def high(self, w: float) -> complex:
        mirrored = _autocorrelation(self.degree, w + math.pi)
        spline = cmath.exp(-1j * w) * mirrored * self._refinement(w + math.pi).conjugate()
        return spline / (self._divisor(w + math.pi) * self._divisor(2 * w))

    def phi(self, w: float) -> complex:
        size = abs(_sinc(w / math.tau)) ** (self.degree + 1)
        return size * cmath.exp(-1j * self.shift * math.fmod(w, math.tau)) / self._divisor(w)

    def gabor_limit(self, positions: ArrayLike) -> Array:
        m = self.degree + 1
        peak = 0.697066
        frequency = 5.141866
        sigma = 2.669883

        def gabor(t: float) -> complex:
            phase = frequency * (t - 0.5) - math.pi * self.shift
            exponent = -((sigma * (t - 0.5)) ** 2) / (2 * m) + 1j * phase
            return 2 * peak**m * sigma / math.sqrt(math.tau * m) * cmath.exp(exponent)

        return _map(gabor, positions)

    def gaussian_limit(self, positions: ArrayLike) -> Array:
        rate = 6 / (self.degree + 1)
        shape = _map(lambda t: math.exp(-rate * (t - self.shift) ** 2), positions)
        return math.sqrt(rate / math.pi) * shape.real

    def _refinement(self, w: float) -> complex:
        size = abs(math.cos(w / 2)) ** (self.degree + 1)
        return size * cmath.exp(-1j * self.shift * math.remainder(w, math.tau))

    def _divisor(self, w: float) -> float:
        power = {"bspline": 0, "dual": 1, "orthonormal": 0.5}[self.family]
        return _autocorrelation(self.degree, w) ** power if power else 1.0


def fractional_bspline(positions: ArrayLike, degree: float, shift: float = 0.0) -> Array:
    """The inverse Fourier transform of the B-spline's spectrum."""
    return SplineWavelet(degree, shift).scaling_function(positions)


def _autocorrelation(degree: float, w: float) -> float:
    # Rounding the key lets the periods of a frequency grid share their sums.
    return _alias_sum(2 * degree + 2, round(w / math.tau % 1, 15))


@functools.lru_cache(maxsize=4096)
def _alias_sum(s: float, nu: float) -> float:
    """The sum of |sinc(nu + n)|^s: 60 terms, and both tails by Euler and Maclaurin."""
    total = sum(abs(_sinc(nu + n)) ** s for n in range(-30, 30))
    for edge in (29.5 + nu, 30.5 - nu):
        third = 7 * s * (s + 1) * (s + 2) / (5760 * edge**3)
        total += abs(math.sin(math.pi * nu) / (math.pi * edge)) ** s * (
            edge / (s - 1) - s / (24 * edge) + third
        )
    return total


def _sinc(u: float) -> float:
    return math.sin(math.pi * u) / (math.pi * u) if u else 1.0


def _map(function: Callable[[float], complex], values: ArrayLike) -> Array:
    given = np.asarray(values, float)
    return np.array([function(v) for v in given.ravel().tolist()], complex).reshape(given.shape)


def _inverse_fourier(spectrum: Callable[[float], complex], x: ArrayLike) -> Array:
    step = math.tau / 64
    terms = [(w, spectrum(w)) for w in ((k + 0.5) * step for k in range(64 * 64))]
    sums = _map(lambda t: sum(value * cmath.exp(1j * w * t) for w, value in terms), x)
    return sums.real * step / math.pi
