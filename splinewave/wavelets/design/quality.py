"""How close a pair of wavelets comes to one analytic, symmetric, well localised wavelet."""

import math
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave.wavelets.banks import as_wavelet, hilbert_partner
from splinewave.wavelets.splines.responses import Complex, Real

_RANGE = 64 * np.pi
_STEP = np.pi / 256  # resolves wavelets up to 512 samples long


def hilbert_correlation(wavelet: Any, second: Any = None) -> float:
    """The index rho: how nearly `second` is the Hilbert transform of `wavelet`.

    It is ``max(0, <psi2, H psi1> / (|psi1| |psi2|))``, over frequencies up to 64 pi. For equal
    norms, ``(1 - rho) / 2`` is the share of the energy of ``psi1 + 1j * psi2`` at negative
    frequencies. The cost is that of the two spectra at 16384 frequencies.

    Parameters
    ----------
    wavelet, second : SplineWavelet, FilterBank or pywt.Wavelet
        Their analysing wavelets are compared. `second` defaults to the exact partner. In a dual
        tree, `second` is the bank whose lowpass lags by half a sample.

    Returns
    -------
    float
        From 0 to 1; 1 for an exact pair.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 6.4, equation (6.11).

    Examples
    --------
    >>> import splinewave as sw
    >>> round(sw.hilbert_correlation(sw.SplineWavelet(3), sw.SplineWavelet(3, 0.25)), 6)
    0.707107
    """
    one, two = _Pair(wavelet, second).spectra(_grid(_RANGE))
    correlation = np.vdot(-1j * one, two).real / (np.linalg.norm(one) * np.linalg.norm(two))
    return float(np.clip(correlation, 0, 1))


def spectral_asymmetry(wavelet: Any, second: Any = None, *, power: int = 2) -> float:
    """The index kappa: how far the complex wavelet is from a modulated window.

    With R the magnitude of the spectrum of ``psi1 + 1j * psi2`` up to 64 pi, and c the centroid of
    R^p, it is the integral of ``|R(c + u) - R(c - u)|^p`` over u > 0, divided by that of R^p. The
    cost is that of the two spectra at about 50000 frequencies.

    Parameters
    ----------
    wavelet, second : SplineWavelet, FilterBank or pywt.Wavelet
        As in `hilbert_correlation`.
    power : {2, 1}
        The p above. With 1, wavelets as rough as linear splines feel the limit of 64 pi.

    Returns
    -------
    float
        From 0, for a symmetric spectrum, to 1. Accurate to about four digits.

    Notes
    -----
    The published index compares complex values, so it changes when the wavelet is translated.
    This one compares magnitudes. Neither reproduces the published table; see docs/published.md.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 6.4, equation (6.12).

    Examples
    --------
    >>> import splinewave as sw
    >>> round(sw.spectral_asymmetry(sw.SplineWavelet(3)), 5)
    0.00029
    """
    power = checks.integer("power", power, low=1, high=2)
    pair, omega = _Pair(wavelet, second), _grid(_RANGE)
    positive, negative = np.abs(pair.sides(omega)) ** power
    total = (positive + negative).sum()
    centre = omega @ (positive - negative) / total

    def magnitude(at: Real) -> Real:
        one, two = pair.spectra(at)
        return np.where(np.abs(at) <= _RANGE, np.abs(one + 1j * two), 0)

    u = _grid(_RANGE + abs(centre))
    return float((np.abs(magnitude(centre + u) - magnitude(centre - u)) ** power).sum() / total)


def time_frequency_product(wavelet: Any, second: Any = None) -> float:
    """Twice the product of the complex wavelet's spreads in time and in frequency.

    The spreads are the standard deviations of the energy of ``psi1 + 1j * psi2``, in samples and in
    radians per sample. Heisenberg's bound is 1, which only a Gabor function attains. The cost is
    that of the two spectra at 131072 frequencies.

    Parameters
    ----------
    wavelet, second : SplineWavelet, FilterBank or pywt.Wavelet
        As in `hilbert_correlation`.

    Returns
    -------
    float
        At least 1. Infinite for a wavelet whose derivative has infinite energy, such as Haar's or a
        spline of degree up to 1/2.

    Notes
    -----
    The octaves above 256 pi are summed as a geometric series. For splines that gives about three
    digits at degree 1, and eight from degree 3.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 5.2.3, which puts the cubic wavelet within 3% of the bound.

    Examples
    --------
    >>> import splinewave as sw
    >>> round(sw.time_frequency_product(sw.SplineWavelet(3)), 4)
    1.0095
    """
    pair, omega, delta = _Pair(wavelet, second), _grid(4 * _RANGE), 1e-5
    before, after = pair.sides(omega - delta), pair.sides(omega + delta)
    spectrum = (before + after) / 2
    # Multiplying by x differentiates the spectrum; the second row runs towards negative frequency.
    weighted = np.array([[1j], [-1j]]) * (after - before) / (2 * delta)
    density = np.abs(spectrum) ** 2
    position = np.vdot(spectrum, weighted).real / density.sum()
    squares = _all_octaves(omega**2 * density.sum(axis=0))
    if math.isinf(squares):
        return math.inf
    energy = _all_octaves(density.sum(axis=0))
    # A side that holds only rounding errors has no trend to continue.
    sides = [_all_octaves(omega * side, floor=1e-12 * energy) for side in density]
    in_frequency = squares / energy - ((sides[0] - sides[1]) / energy) ** 2
    in_time = _all_octaves((np.abs(weighted - position * spectrum) ** 2).sum(axis=0)) / energy
    return 2 * math.sqrt(in_time * in_frequency)


class _Pair:
    """Two checked wavelets."""

    def __init__(self, wavelet: Any, second: Any) -> None:
        self.first = as_wavelet(wavelet)
        self.second = (
            hilbert_partner(self.first) if second is None else as_wavelet(second, "second")
        )

    def spectra(self, omega: Real) -> tuple[Complex, Complex]:
        return self.first.wavelet_spectrum(omega), self.second.wavelet_spectrum(omega)

    def sides(self, omega: Real) -> Complex:
        """The complex wavelet's spectrum at `omega`, and in a second row at `-omega`."""
        one, two = self.spectra(omega)
        return np.array([one + 1j * two, one.conj() + 1j * two.conj()])


def _grid(end: float) -> Real:
    return (np.arange(round(end / _STEP)) + 0.5) * _STEP


def _all_octaves(density: Real, floor: float = 0.0) -> float:
    """The sum of a positive density on `_grid`, continued at the ratio of its last two octaves."""
    size, total = len(density), float(density.sum())
    previous, last = density[size // 4 : size // 2].sum(), density[size // 2 :].sum()
    if last <= max(floor, 1e-12 * total):
        return total
    return total + float(last * last / (previous - last)) if last < 0.99 * previous else math.inf
