"""The quality indices as plain sums over frequencies up to 64 pi, for wavelets under 32 long."""

import cmath
import math
from collections.abc import Callable
from typing import Any

from splinewave.reference.banks import as_basis, hilbert_partner

_STEP = math.pi / 16
_LIMIT = 64 * math.pi
_FREQUENCIES = [(k + 0.5) * _STEP for k in range(-1024, 1024)]


def hilbert_correlation(wavelet: Any, second: Any = None) -> float:
    """The normalised inner product of the second wavelet with the first's Hilbert transform."""
    one, two = _spectra(wavelet, second)
    pairs = [(-1j * math.copysign(1, w) * one(w), two(w)) for w in _FREQUENCIES]
    inner = sum(b * a.conjugate() for a, b in pairs).real
    norms = sum(abs(a) ** 2 for a, _ in pairs) * sum(abs(b) ** 2 for _, b in pairs)
    return max(0.0, inner / math.sqrt(norms))


def spectral_asymmetry(wavelet: Any, second: Any = None, *, power: int = 2) -> float:
    """The difference between the spectrum's magnitude and its mirror image about the centroid."""
    one, two = _spectra(wavelet, second)

    def size(w: float) -> float:
        return abs(one(w) + 1j * two(w)) if abs(w) <= _LIMIT else 0.0

    weights = [size(w) ** power for w in _FREQUENCIES]
    centre, _ = _mean_and_variance(_FREQUENCIES, weights)
    offsets = ((k + 0.5) * _STEP for k in range(2048))
    return sum(abs(size(centre + u) - size(centre - u)) ** power for u in offsets) / sum(weights)


def time_frequency_product(wavelet: Any, second: Any = None) -> float:
    """Twice the product of the standard deviations of the energy in time and in frequency."""
    one, two = _spectra(wavelet, second)
    terms = [(w, one(w) + 1j * two(w)) for w in _FREQUENCIES]
    times = [k / 8 for k in range(-96, 105)]
    energy = [abs(sum(s * cmath.exp(1j * w * t) for w, s in terms)) ** 2 for t in times]
    _, in_time = _mean_and_variance(times, energy)
    _, in_frequency = _mean_and_variance(_FREQUENCIES, [abs(s) ** 2 for _, s in terms])
    return 2 * math.sqrt(in_time * in_frequency)


def _spectra(wavelet: Any, second: Any) -> list[Callable[[float], complex]]:
    partner = hilbert_partner(wavelet) if second is None else second
    return [as_basis(wavelet).psi, as_basis(partner).psi]


def _mean_and_variance(values: list[float], weights: list[float]) -> tuple[float, float]:
    pairs, total = list(zip(values, weights, strict=True)), sum(weights)
    mean = sum(value * weight for value, weight in pairs) / total
    return mean, sum((value - mean) ** 2 * weight for value, weight in pairs) / total
