"""What spline wavelets and filter banks share: their four responses, and argument checks."""

import abc
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._typing import Array

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

# Beyond this, float64 no longer resolves a phase or a position within one sample.
_LARGEST = 1e12
# Points evaluated at a time, so that the temporaries stay in the cache.
_BLOCK = 8192


class FilterResponses(NamedTuple):
    """The frequency responses of a two-channel bank: complex128, with period 2 pi.

    Both lowpass responses are 1 at zero frequency. A transform applies the *conjugates* of the
    analysis responses, so that, summed over low and high, ``conj(analysis(w)) * synthesis(w)`` is 1
    and ``conj(analysis(w + pi)) * synthesis(w)`` is 0.

    Attributes
    ----------
    analysis_low, analysis_high, synthesis_low, synthesis_high : complex128 array
        Each has the shape of the frequencies given to `frequency_responses`.

    Examples
    --------
    >>> import splinewave as sw
    >>> low, high, dual_low, dual_high = sw.SplineWavelet(3).frequency_responses(1.0)
    >>> round(float(abs(low.conj() * dual_low + high.conj() * dual_high)), 12)
    1.0
    """

    analysis_low: Complex
    analysis_high: Complex
    synthesis_low: Complex
    synthesis_high: Complex


class Basis(abc.ABC):
    """A wavelet basis, seen in frequency. Subclasses evaluate at checked 1-D arrays."""

    def frequency_responses(self, omega: ArrayLike) -> FilterResponses:
        """The responses of the four filters, exact to rounding.

        Parameters
        ----------
        omega : array_like
            Frequencies of any shape, in radians per sample.

        Returns
        -------
        responses : FilterResponses
            Four complex128 arrays shaped like `omega`.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> abs(sw.SplineWavelet(1).frequency_responses([0, np.pi / 2, np.pi]).analysis_low)
        array([1. , 0.5, 0. ])
        """
        return _responses(self._filters, omega)

    def scaling_spectrum(self, omega: ArrayLike) -> Complex:
        """The Fourier transform of the analysing scaling function; it is 1 at zero frequency.

        Parameters
        ----------
        omega : array_like
            Frequencies of any shape, in radians per sample.

        Returns
        -------
        spectrum : complex128 array shaped like `omega`

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> abs(sw.SplineWavelet(1).scaling_spectrum([0, np.pi])).round(4)  # (2 / pi)**2
        array([1.    , 0.4053])
        """
        return blockwise(self._scaling_spectrum, points("omega", omega), np.complex128)

    def wavelet_spectrum(self, omega: ArrayLike) -> Complex:
        """The analysing wavelet's Fourier transform, ``integral psi(x) exp(-1j * omega * x) dx``.

        Parameters
        ----------
        omega : array_like
            Frequencies of any shape, in radians per sample.

        Returns
        -------
        spectrum : complex128 array shaped like `omega`

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> abs(sw.FilterBank.orthogonal([1, 1]).wavelet_spectrum([0, 2 * np.pi])).round(4)
        array([0.    , 0.6366])
        """
        return blockwise(self._wavelet_spectrum, points("omega", omega), np.complex128)

    @abc.abstractmethod
    def _filters(self, omega: Real) -> Sequence[Complex]: ...

    @abc.abstractmethod
    def _scaling_spectrum(self, omega: Real) -> Complex: ...

    @abc.abstractmethod
    def _wavelet_spectrum(self, omega: Real) -> Complex: ...


def points(name: str, value: ArrayLike) -> Real:
    """Check positions or frequencies of any shape, which may be empty."""
    if isinstance(value, np.ndarray) and value.size == 0:
        return np.empty(value.shape)
    checked = checks.parameter(name, value, low=-_LARGEST, high=_LARGEST)
    return np.asarray(checked.values, dtype=np.float64)


def cycles(omega: Real) -> Real:
    """Frequencies in cycles per sample, wrapped to [-1/2, 1/2]."""
    turns = omega / (2 * np.pi)
    return turns - np.rint(turns)


def phasor(angle: Real) -> Complex:
    """``exp(1j * angle)``, without the real exponential."""
    result = np.empty(np.shape(angle), np.complex128)
    np.cos(angle, out=result.real)
    np.sin(angle, out=result.imag)
    return result


def _responses(evaluate: Callable[[Real], Sequence[Complex]], omega: ArrayLike) -> FilterResponses:
    """Evaluate four responses, a block at a time."""
    given = points("omega", omega)
    flat = given.ravel()
    results = [np.empty(flat.size, np.complex128) for _ in range(4)]
    for start in range(0, flat.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        for result, values in zip(results, evaluate(flat[block]), strict=True):
            result[block] = values
    return FilterResponses(*(result.reshape(given.shape) for result in results))


def blockwise(
    evaluate: Callable[[Real], Array], values: Real, dtype: type, block: int = _BLOCK
) -> Array:
    """Apply a pointwise function of 1-D arrays to an array of any shape, a block at a time."""
    flat = values.ravel()
    result: Array = np.empty(flat.size, dtype)
    for start in range(0, flat.size, block):
        result[start : start + block] = evaluate(flat[start : start + block])
    return result.reshape(values.shape)
