"""Spline wavelets of any real degree and shift."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from splinewave import _checks
from splinewave.wavelets._autocorrelation import alias_gain, autocorrelation
from splinewave.wavelets._responses import (
    Complex,
    FilterResponses,
    Real,
    blockwise,
    cycles,
    number,
    phasor,
    points,
    responses,
)

MAX_DEGREE = 100.0
MAX_SHIFT = 1e6
_DUALS = {"bspline": "dual", "dual": "bspline", "orthonormal": "orthonormal"}
FAMILIES = tuple(_DUALS)


@dataclasses.dataclass(frozen=True)
class SplineWavelet:
    """A wavelet basis of fractional splines."""

    degree: float = 3.0
    shift: float = 0.0
    family: str = "bspline"

    def __post_init__(self) -> None:
        degree = number("degree", self.degree, low=0, high=MAX_DEGREE)
        shift = number("shift", self.shift, low=-MAX_SHIFT, high=MAX_SHIFT)
        object.__setattr__(self, "degree", degree)
        object.__setattr__(self, "shift", shift)
        object.__setattr__(self, "family", str(_checks.choice("family", self.family, FAMILIES)))

    def dual(self) -> "SplineWavelet":
        """The same bank with analysis and synthesis swapped."""
        return dataclasses.replace(self, family=_DUALS[self.family])

    def filters(self, omega: ArrayLike) -> FilterResponses:
        """The four frequency responses at `omega`, in radians per sample."""
        return responses(self._filters, omega)

    def scaling_spectrum(self, omega: ArrayLike) -> Complex:
        """The Fourier transform of the analysing scaling function."""
        return blockwise(self._scaling_spectrum, points("omega", omega), np.complex128)

    def wavelet_spectrum(self, omega: ArrayLike) -> Complex:
        """The Fourier transform of the analysing wavelet."""
        return blockwise(self._wavelet_spectrum, points("omega", omega), np.complex128)

    def _filters(self, omega: Real) -> tuple[Complex, Complex, Complex, Complex]:
        signed = cycles(omega)
        u = np.abs(signed)
        # Sines of exact differences make the zeros at 0 and pi exact.
        low = np.sin(np.pi * (0.5 - u)) ** (self.degree + 1)
        high = np.sin(np.pi * u) ** (self.degree + 1)
        here, opposite = autocorrelation(self.degree, u), autocorrelation(self.degree, 0.5 - u)
        # A(2w) from the two-scale relation, which is the condition for perfect reconstruction.
        doubled = low**2 * here + high**2 * opposite
        low_phase = phasor(-2 * np.pi * self.shift * signed)
        high_phase = phasor(2 * np.pi * (self.shift * (signed - np.copysign(0.5, signed)) - signed))
        if self.family == "orthonormal":
            pair = (
                low * np.sqrt(here / doubled) * low_phase,
                high * np.sqrt(opposite / doubled) * high_phase,
            )
            return *pair, *pair
        spline = low * low_phase, high * opposite * high_phase
        dual = low * here / doubled * low_phase, high / doubled * high_phase
        return (*spline, *dual) if self.family == "bspline" else (*dual, *spline)

    def _scaling_spectrum(self, omega: Real) -> Complex:
        turns = omega / (2 * np.pi)
        u = np.abs(cycles(omega))
        # |sinc(turns)| = sinc(u) u / |turns|, which is exactly zero at whole turns.
        decay = np.divide(u, np.abs(turns), out=np.ones_like(u), where=turns != 0)
        if self.family == "bspline":
            size = (np.sinc(u) * decay) ** (self.degree + 1)
        elif self.family == "dual":
            size = (decay / np.sinc(u)) ** (self.degree + 1) / alias_gain(self.degree, u)
        else:
            size = decay ** (self.degree + 1) / np.sqrt(alias_gain(self.degree, u))
        return np.asarray(size * phasor(-2 * np.pi * self.shift * np.fmod(turns, 1)))

    def _wavelet_spectrum(self, omega: Real) -> Complex:
        return self._filters(omega / 2)[1] * self._scaling_spectrum(omega / 2)
