"""FIR filter banks and their Hilbert partners from the definitions. The taps are used as given."""

import cmath
import copy
import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from splinewave._core.constants.wavelets import CENTRING_MARGIN
from splinewave.reference.splines import Basis, SplineWavelet

Taps = dict[int, float]  # by index


class FilterBank(Basis):
    """Four Fourier sums, an infinite product, and `shift` samples of delay."""

    def __init__(self, wavelet: Any) -> None:
        dec_lo, dec_hi, rec_lo, rec_hi = getattr(wavelet, "filter_bank", wavelet)
        product: Taps = {}
        for dec, rec in ((dec_lo, rec_lo), (dec_hi, rec_hi)):
            for i, a in enumerate(dec):
                for k, b in enumerate(rec):
                    product[i + k] = product.get(i + k, 0) + a * b
        delay = max(product, key=lambda n: abs(product[n]))
        low, high = (
            {delay - n: t / sum(dec_lo) for n, t in enumerate(f)} for f in (dec_lo, dec_hi)
        )
        synthesis = [{n: t / sum(rec_lo) for n, t in enumerate(f)} for f in (rec_lo, rec_hi)]

        mean = sum(n * tap for n, tap in low.items())
        centre = (_energy_centre(low) + _energy_centre(high)) / 2
        choices = range(-2 * delay - 4, 2 * delay + 5)
        # Of two equally near moves, take the one that leaves the mean at +1/2.
        first = min(choices, key=lambda move: abs(mean + move - CENTRING_MARGIN))
        second = min(
            (move for move in choices if (move - first) % 2 == 0),
            key=lambda move: abs(centre + (first + move) / 2 - 0.5),
        )
        self.bank = [
            {n + move: tap for n, tap in taps.items()}
            for taps, move in zip((low, high, *synthesis), (first, second) * 2, strict=True)
        ]
        self.shift = 0.0

    @classmethod
    def orthogonal(cls, lowpass: Iterable[float]) -> "FilterBank":
        low = list(lowpass)
        high = [(-1) ** n * low[-1 - n] for n in range(len(low))]
        return cls((low[::-1], high[::-1], low, high))

    def dual(self) -> "FilterBank":
        swapped = copy.copy(self)
        swapped.bank = self.bank[2:] + self.bank[:2]
        return swapped

    def low(self, w: float) -> complex:
        return _response(self.bank[0], w) * self._delay(w)

    def high(self, w: float) -> complex:
        return _response(self.bank[1], w) * self._delay(w + math.pi).conjugate()

    def phi(self, w: float) -> complex:
        product = 1 + 0j
        while abs(w) > 1e-6:
            w /= 2
            product *= self.low(w)
        # This near zero the remaining factors are a pure delay.
        mean = self.shift + sum(n * tap for n, tap in self.bank[0].items())
        return product * cmath.exp(-1j * mean * w)

    def _delay(self, w: float) -> complex:
        return cmath.exp(-1j * self.shift * math.remainder(w, math.tau))


def as_basis(wavelet: object) -> SplineWavelet | FilterBank:
    """Wrap a PyWavelets wavelet."""
    return wavelet if isinstance(wavelet, SplineWavelet | FilterBank) else FilterBank(wavelet)


def hilbert_partner(wavelet: object) -> SplineWavelet | FilterBank:
    """The same basis with half a sample more delay."""
    basis = as_basis(wavelet)
    if isinstance(basis, SplineWavelet):
        return dataclasses.replace(basis, shift=basis.shift + 0.5)
    partner = copy.copy(basis)
    partner.shift += 0.5
    return partner


def _response(taps: Taps, w: float) -> complex:
    return sum(tap * cmath.exp(-1j * n * w) for n, tap in taps.items())


def _energy_centre(taps: Taps) -> float:
    return sum(n * tap**2 for n, tap in taps.items()) / sum(tap**2 for tap in taps.values())
