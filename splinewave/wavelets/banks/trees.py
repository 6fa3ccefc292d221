"""The filters of a dual tree: two FIR banks half a sample apart, and a bank for the first level."""

import dataclasses
import functools

import numpy as np

from splinewave._core import checks
from splinewave.wavelets.banks import kingsbury
from splinewave.wavelets.banks.filter_bank import FilterBank, changed_bank

# One tree's lowpass, delayed by half a sample, must correlate this well with the other's. A lowpass
# paired with itself reaches about 0.9, and the shortest published pairs 0.99.
_LEAST_CORRELATION = 0.95


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class DualTreeFilters:
    """The filter banks of a dual tree's two trees, from the second level on.

    The lowpass of `b` must lag that of `a` by about half a sample, give or take whole samples,
    which the transform removes. The two wavelets are then nearly a Hilbert pair. Instances are
    immutable and hashable.

    Parameters
    ----------
    a, b : FilterBank, pywt.Wavelet or four filters
        Orthogonal or biorthogonal FIR banks.
    alternate : bool
        Let the trees exchange their banks from each level to the next, which evens out banks whose
        magnitude responses differ.
    name : str
        Shown by `repr`.

    Attributes
    ----------
    a, b : FilterBank
        The banks of the two trees.
    alternate, name
        As given.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 3.2.

    Examples
    --------
    >>> import splinewave as sw
    >>> filters = sw.DualTreeFilters.named("qshift_b")
    >>> filters
    <DualTreeFilters qshift_b: 14/14 and 14/14 taps>
    >>> round(sw.hilbert_correlation(filters.a, filters.b), 5)
    0.99923
    """

    a: FilterBank
    b: FilterBank
    alternate: bool
    name: str = dataclasses.field(compare=False)

    def __init__(self, a: object, b: object, *, alternate: bool = False, name: str = "") -> None:
        banks = fir_bank("a", a), fir_bank("b", b)
        correlation = half_sample_move(*banks)[1]
        if correlation < _LEAST_CORRELATION:
            raise ValueError(
                f"the lowpass of b is not that of a delayed by half a sample: the two correlate by "
                f"{correlation:.3f}, and {_LEAST_CORRELATION} is needed; see qshift_filters and "
                "common_factor_filters"
            )
        alternate = checks.flag("alternate", alternate)
        self.__dict__.update(a=banks[0], b=banks[1], alternate=alternate, name=str(name))

    def __repr__(self) -> str:
        lengths = (f"{len(bank.taps[0])}/{len(bank.taps[2])}" for bank in (self.a, self.b))
        title = f"DualTreeFilters {self.name}".strip()
        return f"<{title}: {' and '.join(lengths)} taps{', alternating' * self.alternate}>"

    @classmethod
    def named(cls, name: str) -> "DualTreeFilters":
        """Kingsbury's Q-shift filters.

        His taps leak up to 4e-5 of a constant into the highpass. These are the nearest that do not.

        Parameters
        ----------
        name : {"qshift_06", "qshift_a", "qshift_b", "qshift_c", "qshift_d", "qshift_32"}
            They have 8, 10, 14, 16, 18 and 32 taps; two of the first's are zero.

        Returns
        -------
        DualTreeFilters
            Orthonormal, with tree b the reverse of tree a.

        Examples
        --------
        >>> DualTreeFilters.named("qshift_d")
        <DualTreeFilters qshift_d: 18/18 and 18/18 taps>
        """
        return _named_pair(checks.choice("name", name, list(kingsbury.QSHIFT)))


def fir_bank(name: str, given: object) -> FilterBank:
    """Check the argument `name`, which must be or describe a bank with taps."""
    if not isinstance(given, FilterBank | tuple | list) and not hasattr(given, "filter_bank"):
        raise TypeError(
            f"{name} must be a FilterBank, a discrete PyWavelets Wavelet or its four filters, "
            f"got {type(given).__name__}"
        )
    if isinstance(given, tuple | list) and len(given) != 4:
        raise ValueError(
            f"{name} must have four filters, got {len(given)} items; for one lowpass use "
            "FilterBank.orthogonal"
        )
    bank = FilterBank(given)
    if bank.shift:
        raise ValueError(
            f"{name} is a Hilbert partner, which has no finite taps; gabor_transform takes those"
        )
    return bank


def as_filters(filters: object) -> DualTreeFilters:
    """Check the argument `filters` of a transform."""
    if isinstance(filters, str):
        return _named_pair(checks.choice("filters", filters, list(kingsbury.QSHIFT)))
    if not isinstance(filters, DualTreeFilters):
        raise TypeError(
            f"filters must be a DualTreeFilters or one of {', '.join(map(repr, kingsbury.QSHIFT))}"
            f"; got {type(filters).__name__}"
        )
    return filters


def as_first_stage(bank: object) -> FilterBank:
    """Check the argument `first_stage` of a transform."""
    if isinstance(bank, str):
        if bank not in kingsbury.FIRST_STAGE:
            raise ValueError(
                f"first_stage must be one of {', '.join(map(repr, kingsbury.FIRST_STAGE))}; got "
                f"{bank!r}. For a name of PyWavelets', pass pywt.Wavelet({bank!r})"
            )
        return _named_bank(bank)
    return fir_bank("first_stage", bank)


def half_sample_move(a: FilterBank, b: FilterBank) -> tuple[int, float]:
    """The delay in whole samples after which `b` best lags `a` by 1/2, and their correlation."""
    first, second = np.array(a.taps[0]), np.array(b.taps[0])
    overlaps = np.correlate(second, first, "full")
    lags = np.arange(len(overlaps)) + b.starts[0] - a.starts[0] - len(first) + 1
    fits = np.sinc(lags - lags[:, None] - 0.5) @ overlaps
    best = int(fits.argmax())
    return -int(lags[best]), float(fits[best] / np.linalg.norm(first) / np.linalg.norm(second))


@functools.cache
def _named_pair(name: str) -> DualTreeFilters:
    low = np.array(kingsbury.QSHIFT[name])
    nyquist = (-1.0) ** np.arange(len(low)) * (low != 0)
    low -= nyquist * (nyquist @ low) / (nyquist @ nyquist)
    return DualTreeFilters(FilterBank.orthogonal(low), FilterBank.orthogonal(low[::-1]), name=name)


@functools.cache
def _named_bank(name: str) -> FilterBank:
    return changed_bank(FilterBank.biorthogonal(*kingsbury.FIRST_STAGE[name]), name=name)
