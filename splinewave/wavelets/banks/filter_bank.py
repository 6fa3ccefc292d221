"""Any orthogonal or biorthogonal FIR filter bank, and exact Hilbert partners."""

import copy
import dataclasses
import functools
import math
from typing import overload

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from splinewave.wavelets.banks import _taps
from splinewave.wavelets.basis import Basis, Complex, Real, blockwise, cycles, phasor, points
from splinewave.wavelets.splines import SplineWavelet
from splinewave.wavelets.transform import Settings, restored

Filter = tuple[int, tuple[float, ...]]  # first index and taps

# The binary digits of a position that count: for a continuous function, and for an unbounded one.
_DIGITS = 52
_ROUGH_DIGITS = 12
# The samples from which a Hilbert partner's values are interpolated.
_TABLE_SIZE = 2**20


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class FilterBank(Basis):
    """An orthogonal or biorthogonal FIR filter bank, with the methods of `SplineWavelet`.

    Instances are immutable and hashable. The bank's delay is removed in whole samples, which puts
    the mean of the analysing scaling function within 1/2 of 0, and the wavelet near 1/2.

    Parameters
    ----------
    wavelet : pywt.Wavelet or sequence
        A discrete PyWavelets wavelet, or its four filters ``(dec_lo, dec_hi, rec_lo, rec_hi)``, of
        up to 512 taps. They may differ in length, and each side may have any overall gain.

    Attributes
    ----------
    taps : tuple of four tuples
        In the order of `FilterResponses`. Each lowpass sums to 1, and the analysis taps are the
        reverse of ``dec_lo`` and ``dec_hi``, since they are applied as correlations.
    starts : tuple of four ints
        The index of each filter's first tap.
    shift : float
        0, plus 1/2 for each `hilbert_partner` taken. It acts on the responses, not on `taps`.
    name : str
        PyWavelets' name, if any.

    Raises
    ------
    ValueError
        If the bank misses perfect reconstruction, or a lowpass misses zero at pi, by over 1e-5.
        That excludes PyWavelets' approximate ``"dmey"``, and none of its other wavelets. Smaller
        errors are the rounding of a table: the taps move to the nearest exact bank.

    Notes
    -----
    Long filters rounded to six decimals may keep an error near 1e-8. The accuracy of a sampled
    function is:

    - Continuous, or Haar's: Exact to rounding.
    - Unbounded, as on the analysing side of `bior2.2`: Averages over steps of 1/4096; `bior3.1` is
      refused.
    - A Hilbert partner: About 1e-6 for `db6`, 1e-4 for `db3` and 1e-2 for `db2`.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 4.2.2.

    Examples
    --------
    >>> import splinewave as sw
    >>> bank = sw.FilterBank(([-1, 2, 6, 2, -1], [2, -4, 2], [2, 4, 2], [1, 2, -6, 2, 1]))
    >>> bank
    <FilterBank: 5/3 taps, shift 0>
    >>> bank.dual().scaling_function([-0.5, 0, 0.25])
    array([0.5 , 1.  , 0.75])
    """

    taps: tuple[tuple[float, ...], ...]
    starts: tuple[int, ...]
    shift: float
    name: str = dataclasses.field(compare=False)

    def __init__(self, wavelet: object) -> None:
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

    @classmethod
    def orthogonal(cls, lowpass: ArrayLike) -> "FilterBank":
        """The orthogonal bank with this lowpass h and the highpass ``(-1)^n h[N - 1 - n]``.

        Parameters
        ----------
        lowpass : array_like, shape (N,)
            An even number of taps, with any gain, orthogonal to their own even shifts.

        Returns
        -------
        FilterBank

        Examples
        --------
        >>> FilterBank.orthogonal([1, 1]).taps[:2]
        ((0.5, 0.5), (0.5, -0.5))
        """
        low = _taps.checked("lowpass", lowpass)
        if len(low) % 2:
            raise ValueError(f"lowpass has {len(low)} taps; an orthogonal one has an even number")
        high = low[::-1] * (-1.0) ** np.arange(len(low))
        return cls((low[::-1], high[::-1], low, high))

    @classmethod
    def biorthogonal(cls, analysis: ArrayLike, synthesis: ArrayLike) -> "FilterBank":
        """The bank with these two lowpasses, as in `taps`: the analysis one is a correlation.

        They are aligned for perfect reconstruction, and each gives the other side's highpass.

        Parameters
        ----------
        analysis, synthesis : 1-D array_like
            The taps of each lowpass, with any gain.

        Returns
        -------
        FilterBank

        Examples
        --------
        >>> FilterBank.biorthogonal([-1, 2, 6, 2, -1], [1, 2, 1]).taps[1]
        (-0.25, 0.5, -0.25)
        """
        lows = _taps.checked("analysis", analysis), _taps.checked("synthesis", synthesis)
        return cls(_taps.completed(*lows))

    def dual(self) -> "FilterBank":
        """The same bank with analysis and synthesis swapped."""
        taps = self.taps[2:] + self.taps[:2]
        name = self.name
        if name and taps != self.taps:
            name = (
                name.removeprefix("dual of ") if name.startswith("dual of ") else f"dual of {name}"
            )
        return changed_bank(self, taps=taps, starts=self.starts[2:] + self.starts[:2], name=name)

    def scaling_function(self, positions: ArrayLike) -> Real:
        """The analysing scaling function at any real `positions`.

        A continuous function is exact to rounding, and Haar's is continuous from the right. An
        unbounded one, such as that of ``"bior2.2"``, has no values: the result is its average over
        steps of 1/4096. One too rough even for that (``"bior3.1"``) raises ValueError.

        A Hilbert partner is interpolated from such averages. Its error is about 1e-6 if it is as
        smooth as ``"db6"``, 1e-4 for ``"db3"`` and 1e-2 for ``"db2"``, and it is taken as zero
        where only its tail remains, 128 samples or more from the centre.

        Parameters
        ----------
        positions : array_like
            Real, of any shape, in samples.

        Returns
        -------
        values : float64 array shaped like `positions`

        Examples
        --------
        >>> FilterBank.orthogonal([1, 1]).scaling_function([-0.25, 0.25, 1.25])
        array([0., 1., 0.])
        """
        low = self.starts[0], self.taps[0]
        return _function_values(low, None, self.shift, points("positions", positions))[()]

    def wavelet_function(self, positions: ArrayLike) -> Real:
        """The analysing wavelet at any real `positions`, as accurate as `scaling_function`.

        Parameters
        ----------
        positions : array_like
            Real, of any shape, in samples.

        Returns
        -------
        values : float64 array shaped like `positions`

        Examples
        --------
        >>> FilterBank.orthogonal([1, 1]).wavelet_function([0.25, 0.75])
        array([ 1., -1.])
        """
        low, high = zip(self.starts[:2], self.taps[:2], strict=True)
        return _function_values(low, high, self.shift, points("positions", positions))[()]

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


def changed_bank(bank: FilterBank, **fields: object) -> FilterBank:
    """A copy with other fields. `dataclasses.replace` would call the constructor."""
    result = copy.copy(bank)
    result.__dict__.update(fields)
    return result


def restored_wavelet(fields: Settings) -> SplineWavelet | FilterBank:
    """From a pickle."""
    return restored(FilterBank, fields) if "taps" in fields else restored(SplineWavelet, fields)


def as_wavelet(wavelet: object, name: str = "wavelet") -> SplineWavelet | FilterBank:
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
def hilbert_partner(wavelet: object) -> SplineWavelet | FilterBank: ...
def hilbert_partner(wavelet: object) -> SplineWavelet | FilterBank:
    """The wavelet basis whose wavelet is exactly the Hilbert transform of the one given.

    The lowpass filters are delayed by half a sample, and the highpass filters change to match, so
    reconstruction stays exact. The partner of an FIR bank is not FIR: it is applied by FFT. Making
    it costs nothing, since only `shift` changes.

    Parameters
    ----------
    wavelet : SplineWavelet, FilterBank or pywt.Wavelet
        Any orthogonal or biorthogonal basis.

    Returns
    -------
    SplineWavelet or FilterBank
        The same kind, with `shift` larger by 1/2; a FilterBank for a PyWavelets wavelet. Its
        synthesis wavelet is also the Hilbert transform of the original's.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 4.5.

    Examples
    --------
    >>> import splinewave as sw
    >>> sw.hilbert_partner(sw.SplineWavelet(3))
    SplineWavelet(degree=3.0, shift=0.5, family='bspline')
    """
    given = as_wavelet(wavelet)
    if isinstance(given, SplineWavelet):
        return dataclasses.replace(given, shift=given.shift + 0.5)
    return changed_bank(given, shift=given.shift + 0.5)


def _function_values(low: Filter, high: Filter | None, shift: float, x: Real) -> Real:
    """The wavelet of `high` at `x`, or the scaling function if `high` is None."""
    whole = math.floor(shift)
    sign = -1 if high and whole % 2 else 1
    position = x if high else x - whole
    if shift == whole:
        return np.asarray(sign * _exact(low, high, position))
    table, reach = _partner_table(low, high)
    index = (position + reach) * (len(table) / (2 * reach))
    return np.asarray(sign * np.interp(index, np.arange(len(table)), table, left=0, right=0))


def _exact(low: Filter, high: Filter | None, x: Real) -> Real:
    """Daubechies and Lagarias's method: one matrix product per binary digit of the position."""
    matrices, cells = _refinement(low[1])
    digits = _ROUGH_DIGITS
    # An eigenvalue other than the first on or outside the unit circle rules out continuity.
    products = (*matrices, matrices[0] @ matrices[1])
    if all((np.abs(np.linalg.eigvals(matrix)) > 1 - 1e-6).sum() == 1 for matrix in products):
        digits = _DIGITS
        # Trailing zero digits shrink the cell to a point.
        cells = np.linalg.matrix_power(matrices[0], 4096) @ cells
    start, taps = high or (0, (0.5,))
    weights = np.array([0, *taps, 0]) * 2

    def evaluate(y: Real) -> Real:
        whole = np.floor(y)
        bits = np.minimum((y - whole) * 2.0**digits, 2.0**digits - 1).astype(np.int64)
        bits, which = np.unique(bits, return_inverse=True)
        translates = np.tile(cells, (len(bits), 1))
        for digit in range(digits):
            odd = (bits >> digit & 1 == 1)[:, None]
            translates = np.where(odd, translates @ matrices[1].T, translates @ matrices[0].T)
        # The translates sum to 1; restoring that removes the drift of the repeated products.
        translates /= translates.sum(axis=1, keepdims=True)
        index = whole.astype(np.int64)[:, None] - np.arange(len(cells)) + 1 - low[0] - start
        return np.asarray((translates[which] * weights.take(index, mode="clip")).sum(axis=1))

    return blockwise(evaluate, np.asarray(2 * x if high else x), np.float64, 2048)


def _refinement(taps: tuple[float, ...]) -> tuple[Real, Real]:
    """The two-scale matrices, and the scaling function's integrals between integers."""
    size = len(taps) - 1
    index = 2 * np.arange(size)[:, None] - np.arange(size) + np.arange(2)[:, None, None]
    matrices = 2 * np.array([0, *taps, 0]).take(index + 1, mode="clip")
    system = np.vstack([matrices.mean(axis=0) - np.eye(size), np.ones(size)])
    cells, _, rank, _ = np.linalg.lstsq(system, np.eye(size + 1)[-1], rcond=1e-10)
    if rank < size or (np.abs(np.linalg.eigvals(matrices.mean(axis=0))) > 1 - 1e-6).sum() > 1:
        raise ValueError(
            "this bank's analysing scaling function is too rough to have values or local averages; "
            "use its spectrum, or sample the synthesis side through dual()"
        )
    return matrices, cells


@functools.lru_cache(maxsize=4)
def _partner_table(low: Filter, high: Filter | None) -> tuple[Real, int]:
    """The partner's values at equal steps from -reach to reach, and that reach."""
    reach = max(128, 2 ** math.ceil(math.log2(2 * len(low[1]))))
    rate = _TABLE_SIZE // (2 * reach)
    # Each pass of the two-scale relation gives exact averages over cells half as wide.
    averages = _refinement(low[1])[1]
    first = low[0]
    cells = 1
    while cells < rate:
        start, taps = high if high and 2 * cells == rate else low
        finer = np.zeros(len(averages) + (len(taps) - 1) * cells)
        for k, tap in enumerate(taps):
            finer[k * cells : k * cells + len(averages)] += 2 * tap * averages
        averages = finer
        first += start * cells
        cells *= 2
    table = np.zeros(_TABLE_SIZE)
    table[(reach * rate + first + np.arange(len(averages))) % _TABLE_SIZE] = averages
    turns = np.arange(_TABLE_SIZE // 2 + 1) / (2 * reach)
    # Moving from the cells' centres to their edges also keeps a jump from ringing.
    angle = -np.pi * ((0.5 if high else turns % 1) + turns / rate)
    return np.fft.irfft(np.fft.rfft(table) * phasor(angle)), reach
