"""The public designs: their arguments, their cache, and the banks that their lowpasses make."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from splinewave._core import checks
from splinewave.wavelets.banks.filter_bank import FilterBank
from splinewave.wavelets.banks.trees import DualTreeFilters
from splinewave.wavelets.basis import Real
from splinewave.wavelets.design import _common_factor, _stopband

# At these limits a design takes seconds.
MAX_ORDER = 128
MAX_QSHIFT_LENGTH = 128
MAX_ODD_EVEN_LENGTH = 64


def common_factor_filters(moments: int, flatness: int, *, phase: str = "mid") -> DualTreeFilters:
    """Selesnick's orthonormal pair, with a maximally flat delay between the trees.

    The two lowpasses have the same magnitude response, and ``2 * (moments + flatness)`` taps. They
    are computed in extended precision and rounded once. That costs milliseconds at usual lengths
    and seconds at the limit; recent results are cached.

    Parameters
    ----------
    moments : int
        K, the number of vanishing moments of each wavelet; at least 1.
    flatness : int
        L, the degree of the allpass that approximates half a sample; at least 1. The wavelets come
        closer to a Hilbert pair as it grows. ``moments + flatness`` is at most 128.
    phase : {"mid", "minimum"}
        Which spectral factor the trees share. "minimum" has its roots inside the unit circle.
        "mid" is the real factor that gives tree a's squared taps the least variance in position.
        Every factor is compared up to ``moments + flatness = 14``. Beyond that there may be too
        many, and a beam search picks among them.

    Returns
    -------
    DualTreeFilters
        The trees are not mirror images, so symmetric borders cost a transform extra coefficients.

    References
    ----------
    I. W. Selesnick, "The Design of Hilbert Transform Pairs of Wavelet Bases via the Flat Delay
    Filter", 2001, section 2.

    Examples
    --------
    >>> import splinewave as sw
    >>> filters = sw.common_factor_filters(4, 2)
    >>> filters
    <DualTreeFilters common factor K=4, L=2, mid phase: 12/12 and 12/12 taps>
    >>> round(sw.hilbert_correlation(filters.a, filters.b), 5)
    0.99935
    """
    moments = checks.integer("moments", moments, low=1, high=MAX_ORDER - 1)
    flatness = _flatness(flatness, moments, "moments")
    return _orthonormal(moments, flatness, checks.choice("phase", phase, ("mid", "minimum")))


def biorthogonal_common_factor_filters(
    moments: int, dual_moments: int, flatness: int
) -> DualTreeFilters:
    """The biorthogonal common-factor pair, in which tree b is the mirror image of tree a.

    The common factors are symmetric, so the complex wavelets have linear phase. The roots are
    shared between analysis and synthesis so that the two lowpasses are as close as they can be,
    which makes each bank as nearly orthogonal as possible. Precision, cost and search are as in
    `common_factor_filters`.

    Parameters
    ----------
    moments, dual_moments : int
        The vanishing moments of the analysing and of the synthesising wavelets; at least 1, and
        both even or both odd. If they are equal, the shorter lowpass analyses.
    flatness : int
        As in `common_factor_filters`. With the mean of the two numbers of moments it sums to at
        most 128, and the mean length of the lowpasses is twice that sum.

    Returns
    -------
    DualTreeFilters
        For the `filters` of `dual_tree_transform`.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 3.3.3.

    Examples
    --------
    >>> import splinewave as sw
    >>> filters = sw.biorthogonal_common_factor_filters(2, 2, 4)
    >>> filters
    <DualTreeFilters biorthogonal common factor K=2/2, L=4: 11/13 and 11/13 taps>
    >>> round(sw.hilbert_correlation(filters.a, filters.b), 5)
    0.99991
    """
    moments = checks.integer("moments", moments, low=1, high=MAX_ORDER - 1)
    dual_moments = checks.integer("dual_moments", dual_moments, low=1, high=MAX_ORDER - 1)
    if (moments + dual_moments) % 2:
        raise ValueError(
            f"moments and dual_moments must be both even or both odd, got {moments} and "
            f"{dual_moments}; add 1 to the smaller"
        )
    mean = (moments + dual_moments) // 2
    flatness = _flatness(flatness, mean, "(moments + dual_moments) / 2")
    return _biorthogonal(moments, dual_moments, flatness)


def qshift_filters(
    length: int, *, stopband_edge: float = 0.36, attempts: int = 6
) -> DualTreeFilters:
    """Orthonormal Q-shift filters of any even length, in which tree b is tree a reversed.

    Tree a's lowpass is centred a quarter of a sample before the middle of its taps. Interleaved
    with its reverse, it forms a filter whose stopband energy is minimised. Orthonormality and one
    vanishing moment hold to rounding. The design costs under 0.1 s at usual lengths and seconds at
    the limit; recent results are cached.

    Parameters
    ----------
    length : int
        The number of taps: even, from 4 to 128.
    stopband_edge : float
        Where the interleaved filter's stopband begins, as a fraction of pi, from 0.26 to 0.5. A
        higher edge tends to give a better Hilbert pair and a wider transition band.
    attempts : int
        From how many windowed sincs to search, from 1 to 32. The energy has many local minima, and
        the lowest one found is returned.

    Returns
    -------
    DualTreeFilters
        These are not Kingsbury's published taps; for those see `DualTreeFilters.named`.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 3.3.2.

    Examples
    --------
    >>> import splinewave as sw
    >>> filters = sw.qshift_filters(14)
    >>> filters
    <DualTreeFilters Q-shift, edge 0.36: 14/14 and 14/14 taps>
    >>> round(sw.hilbert_correlation(filters.a, filters.b), 4)
    0.9995
    """
    length = checks.integer("length", length, low=4, high=MAX_QSHIFT_LENGTH)
    if length % 2:
        raise ValueError(f"length must be even, got {length}; use {length - 1} or {length + 1}")
    return _designed_qshift(
        length, _edge(stopband_edge), checks.integer("attempts", attempts, low=1, high=32)
    )


def odd_even_filters(
    odd: Sequence[int] = (13, 19), even: Sequence[int] = (12, 16), *, stopband_edge: float = 0.36
) -> DualTreeFilters:
    """Two linear-phase biorthogonal banks, of odd and of even lengths, with matched magnitudes.

    Their symmetry makes the delay exactly half a sample. The magnitudes are matched by the
    criterion of `qshift_filters`, on the analysis and the synthesis side together, with a slight
    preference for nearly orthogonal banks. Symmetry is exact, and reconstruction holds to rounding.
    The odd bank's wavelets have two vanishing moments, and the even bank's one. The design costs
    under a second at the default lengths; recent results are cached.

    Parameters
    ----------
    odd, even : pair of ints
        The lengths of each bank's analysis and synthesis lowpass, from 3 to 64. Each pair must sum
        to a multiple of 4, as in any symmetric bank.
    stopband_edge : float
        As in `qshift_filters`.

    Returns
    -------
    DualTreeFilters
        With the odd bank as `a`, and ``alternate=True``: the trees exchange banks at each level,
        which evens out what difference remains.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 3.3.1.

    Examples
    --------
    >>> import splinewave as sw
    >>> filters = sw.odd_even_filters()
    >>> filters
    <DualTreeFilters odd/even, edge 0.36: 13/19 and 12/16 taps, alternating>
    >>> filters.b.taps[0] == filters.b.taps[0][::-1]
    True
    """
    lengths = _lengths("odd", odd, (13, 19)), _lengths("even", even, (12, 16))
    return _designed_odd_even(*lengths, _edge(stopband_edge))


@functools.lru_cache(maxsize=64)
def _orthonormal(moments: int, flatness: int, phase: str) -> DualTreeFilters:
    with _refusing(f"{moments=} and {flatness=}", "try another flatness"):
        a, b = map(FilterBank.orthogonal, _common_factor.orthonormal(moments, flatness, phase))
        return DualTreeFilters(a, b, name=f"common factor K={moments}, L={flatness}, {phase} phase")


@functools.lru_cache(maxsize=64)
def _biorthogonal(moments: int, dual_moments: int, flatness: int) -> DualTreeFilters:
    name = f"biorthogonal common factor K={moments}/{dual_moments}, L={flatness}"
    with _refusing(f"{moments=}, {dual_moments=} and {flatness=}", "try another flatness"):
        # A wavelet owes its vanishing moments to the lowpass of the other side.
        lows = _common_factor.biorthogonal((dual_moments, moments), flatness)
        mirrored = [low[::-1] for low in lows]
        size = max(map(len, lows))
        return DualTreeFilters(_bank(lows, size), _bank(mirrored, size), name=name)


@functools.lru_cache(maxsize=64)
def _designed_qshift(length: int, stopband_edge: float, attempts: int) -> DualTreeFilters:
    with _refusing(
        f"{length=}, {stopband_edge=} and {attempts=}", "try another length or stopband_edge"
    ):
        low = _stopband.qshift_lowpass(length, stopband_edge, attempts)
        a, b = map(FilterBank.orthogonal, (low, low[::-1]))
        return DualTreeFilters(a, b, name=f"Q-shift, edge {stopband_edge:g}")


@functools.lru_cache(maxsize=64)
def _designed_odd_even(
    odd: tuple[int, int], even: tuple[int, int], stopband_edge: float
) -> DualTreeFilters:
    with _refusing(
        f"{odd=}, {even=} and {stopband_edge=}", "try longer filters, of more similar lengths"
    ):
        lows = _stopband.odd_even_lowpasses((*odd, *even), stopband_edge)
        a, b = (_bank(pair, max(*odd, *even)) for pair in (lows[:2], lows[2:]))
        return DualTreeFilters(a, b, alternate=True, name=f"odd/even, edge {stopband_edge:g}")


def _bank(lows: Sequence[Real], size: int) -> FilterBank:
    """The bank whose analysis and synthesis lowpasses share a middle, within `size` taps.

    Banks mirrored within one frame have highpasses signed as a Hilbert pair needs. Odd lengths
    sit half a sample before its middle.
    """
    size += size % 2
    analysis, synthesis = (
        np.pad(low, ((size - len(low)) // 2, (size - len(low) + 1) // 2)) for low in lows
    )
    signs = (-1.0) ** np.arange(size)
    return FilterBank((analysis[::-1], -signs * synthesis, synthesis, signs * analysis[::-1]))


@contextlib.contextmanager
def _refusing(request: str, remedy: str) -> Iterator[None]:
    """Report a design that fails, or that is no usable pair, in terms of the caller's arguments."""
    try:
        yield
    except (ArithmeticError, ValueError) as error:
        reason = str(error).partition(";")[0]
        raise ValueError(f"no design for {request}: {reason}; {remedy}") from error


def _edge(value: float) -> float:
    # The interleaved filter's passband ends at 1/4, and the image of that band begins at 3/4.
    return checks.number("stopband_edge", value, low=0.26, high=0.5)


def _flatness(value: int, moments: int, called: str) -> int:
    why = f", so that {called} + flatness is at most {MAX_ORDER}"
    return checks.integer("flatness", value, low=1, high=MAX_ORDER - moments, why=why)


def _lengths(name: str, value: object, example: tuple[int, int]) -> tuple[int, int]:
    """Check the two lengths of a symmetric bank, which must have the parity of `example`."""
    given = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"{name} must be a pair of lengths, such as {example}; got {value!r}")
    first, second = (
        checks.integer(f"{name}[{index}]", length, low=3, high=MAX_ODD_EVEN_LENGTH)
        for index, length in enumerate(given)
    )
    if (first - example[0]) % 2 or (first + second) % 4:
        raise ValueError(
            f"{name} must be two {name} lengths that sum to a multiple of 4, such as {example}; "
            f"got {(first, second)}"
        )
    return first, second
