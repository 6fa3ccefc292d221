"""Any orthogonal or biorthogonal FIR filter bank, and exact Hilbert partners."""

import copy
import dataclasses
import math
from typing import Any, overload

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from splinewave.wavelets import _taps
from splinewave.wavelets._responses import (
    Complex,
    FilterResponses,
    Real,
    blockwise,
    cycles,
    phasor,
    points,
    responses,
)
from splinewave.wavelets.splines import SplineWavelet


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class FilterBank:
    """A two-channel FIR filter bank with perfect reconstruction."""

    taps: tuple[tuple[float, ...], ...]
    starts: tuple[int, ...]
    shift: float
    name: str = dataclasses.field(compare=False)

    def __init__(self, wavelet: Any) -> None:
        if isinstance(wavelet, FilterBank):
            self.__dict__.update(wavelet.__dict__)
            return
        name = getattr(wavelet, "name", "")
        name = name if isinstance(name, str) else ""
        taps, starts = _taps.prepare(getattr(wavelet, "filter_bank", wavelet), name)
        self.__dict__.update(taps=taps, starts=starts, shift=0.0, name=name)

    def __repr__(self) -> str:
        name = f" {self.name}" if self.name else ""
        lengths = f"{len(self.taps[0])}/{len(self.taps[2])}"
        return f"<FilterBank{name}: {lengths} taps, shift {self.shift:g}>"

    def dual(self) -> "FilterBank":
        """The same bank with analysis and synthesis swapped."""
        taps = self.taps[2:] + self.taps[:2]
        name = self.name
        if name and taps != self.taps:
            name = (
                name.removeprefix("dual of ") if name.startswith("dual of ") else f"dual of {name}"
            )
        return self._with(taps=taps, starts=self.starts[2:] + self.starts[:2], name=name)

    def filters(self, omega: ArrayLike) -> FilterResponses:
        """The four frequency responses at `omega`, in radians per sample."""
        return responses(self._filters, omega)

    def scaling_spectrum(self, omega: ArrayLike) -> Complex:
        """The Fourier transform of the analysing scaling function."""
        return blockwise(self._scaling_spectrum, points("omega", omega), np.complex128)

    def wavelet_spectrum(self, omega: ArrayLike) -> Complex:
        """The Fourier transform of the analysing wavelet."""
        return blockwise(self._wavelet_spectrum, points("omega", omega), np.complex128)

    def _with(self, **fields: Any) -> "FilterBank":
        bank = copy.copy(self)
        bank.__dict__.update(fields)
        return bank

    def _response(self, index: int, omega: Real) -> Complex:
        """One FIR filter's response, without the shift."""
        angle = -2 * np.pi * cycles(omega)
        causal = polynomial.polyval(phasor(angle), self.taps[index])
        return np.asarray(causal * phasor(self.starts[index] * angle))

    def _filters(self, omega: Real) -> list[Complex]:
        result = [self._response(index, omega) for index in range(4)]
        if self.shift:
            # Each delay jumps where its filter vanishes, so the products are continuous.
            signed = cycles(omega)
            low = phasor(-2 * np.pi * self.shift * signed)
            high = phasor(2 * np.pi * self.shift * (signed - np.copysign(0.5, signed)))
            for response, delay in zip(result, (low, high, low, high), strict=True):
                response *= delay
        return result

    def _product(self, omega: Real) -> Complex:
        """The infinite product of lowpass responses; a Taylor series stands for its tail."""
        positions = self.starts[0] + np.arange(len(self.taps[0]), dtype=np.float64)
        reach = max(np.abs(positions).max(), 1.0)
        factors = math.ceil(math.log2(max(np.abs(omega).max() * reach, 1.0)))
        series = _taps.moment_series(np.array(self.taps[0]), positions / reach, 20)
        result = polynomial.polyval(-1j * reach / 2**factors * omega, series)
        for level in range(1, factors + 1):
            result *= self._response(0, omega / 2**level)
        return np.asarray(result)

    def _scaling_spectrum(self, omega: Real) -> Complex:
        return self._product(omega) * phasor(-self.shift * np.fmod(omega, 2 * np.pi))

    def _wavelet_spectrum(self, omega: Real) -> Complex:
        turn = phasor(-np.pi * self.shift * np.sign(omega))
        return self._response(1, omega / 2) * self._product(omega / 2) * turn


def as_wavelet(wavelet: Any, name: str = "wavelet") -> SplineWavelet | FilterBank:
    """Take our wavelets as they are, and wrap one of PyWavelets'; `name` is the argument's."""
    if isinstance(wavelet, SplineWavelet | FilterBank):
        return wavelet
    if hasattr(wavelet, "filter_bank"):
        return FilterBank(wavelet)
    hint = ""
    if isinstance(wavelet, str):
        hint = f"; for a name, pass pywt.Wavelet({wavelet!r})"
    elif isinstance(wavelet, tuple | list | np.ndarray):
        hint = "; for four filters, pass FilterBank((dec_lo, dec_hi, rec_lo, rec_hi))"
    raise TypeError(
        f"{name} must be a SplineWavelet, a FilterBank or a discrete PyWavelets Wavelet, "
        f"got {type(wavelet).__name__}{hint}"
    )


@overload
def hilbert_partner(wavelet: SplineWavelet) -> SplineWavelet: ...
@overload
def hilbert_partner(wavelet: FilterBank) -> FilterBank: ...
@overload
def hilbert_partner(wavelet: Any) -> SplineWavelet | FilterBank: ...
def hilbert_partner(wavelet: Any) -> SplineWavelet | FilterBank:
    """The wavelet basis whose wavelet is exactly the Hilbert transform of the one given."""
    given = as_wavelet(wavelet)
    if isinstance(given, SplineWavelet):
        return dataclasses.replace(given, shift=given.shift + 0.5)
    return given._with(shift=given.shift + 0.5)
