"""Measures of a pair of wavelets: how analytic, symmetric, localised and free of aliasing it is."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import polynomial

from splinewave._core import checks
from splinewave._core.constants.wavelets import HIGHEST_FREQUENCY, LEAST_ALIASING_RATIO
from splinewave.wavelets.banks import kingsbury
from splinewave.wavelets.banks.filter_bank import FilterBank, as_wavelet, hilbert_partner
from splinewave.wavelets.banks.trees import DualTreeFilters, as_filters, as_first_stage
from splinewave.wavelets.basis import Complex, Real
from splinewave.wavelets.dual_tree.stages import Stages, stages_of
from splinewave.wavelets.gabor.responses import Responses
from splinewave.wavelets.splines import SplineWavelet

# The indices' step in frequency, which resolves wavelets up to 512 samples long.
_STEP = np.pi / 256
# The deepest level whose aliasing is measured.
_DEEPEST = 10
# Frequencies between two aliases. Sums over them are exact for filters of a quarter that length.
_LEAST_POINTS = 256

# (level, whether highpass, frequencies at that level's rate) -> (analysis or synthesis, tree, ...)
Filters = Callable[[int, bool, Real], Complex]


def hilbert_correlation(wavelet: object, second: object = None) -> float:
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
    one, two = _Pair(wavelet, second).spectra(_grid(HIGHEST_FREQUENCY))
    correlation = np.vdot(-1j * one, two).real / (np.linalg.norm(one) * np.linalg.norm(two))
    return float(np.clip(correlation, 0, 1))


def spectral_asymmetry(wavelet: object, second: object = None, *, power: int = 2) -> float:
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
    pair = _Pair(wavelet, second)
    omega = _grid(HIGHEST_FREQUENCY)
    positive, negative = np.abs(pair.sides(omega)) ** power
    total = (positive + negative).sum()
    centre = omega @ (positive - negative) / total

    def magnitude(at: Real) -> Real:
        one, two = pair.spectra(at)
        return np.where(np.abs(at) <= HIGHEST_FREQUENCY, np.abs(one + 1j * two), 0)

    u = _grid(HIGHEST_FREQUENCY + abs(centre))
    return float((np.abs(magnitude(centre + u) - magnitude(centre - u)) ** power).sum() / total)


def time_frequency_product(wavelet: object, second: object = None) -> float:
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
    pair = _Pair(wavelet, second)
    omega = _grid(4 * HIGHEST_FREQUENCY)
    delta = 1e-5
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

    def __init__(self, wavelet: object, second: object) -> None:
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
    size = len(density)
    total = float(density.sum())
    previous = density[size // 4 : size // 2].sum()
    last = density[size // 2 :].sum()
    if last <= max(floor, 1e-12 * total):
        return total
    return total + float(last * last / (previous - last)) if last < 0.99 * previous else math.inf


def aliasing_ratio(
    wavelet: object, level: int, *, transform: str | None = None, first_stage: object = None
) -> float:
    """Kingsbury's measure of shift dependence: a level's aliased over its unaliased energy, in dB.

    Rebuild an impulse from the highpass of one level alone, and move it back to the origin. Over
    the ``2**level`` positions of the impulse, the ratio is the mean energy of these results'
    deviations from their mean, divided by the energy of that mean. Lower is better.

    Parameters
    ----------
    wavelet : str, DualTreeFilters, SplineWavelet, FilterBank or pywt.Wavelet
        A string is a name that `DualTreeFilters.named` takes.
    level : int
        From 1, the finest, to 10. The ratio has settled by about the fourth.
    transform : {"dual_tree", "gabor", "real"}, optional
        `dual_tree_transform`, `gabor_transform`, or a plain wavelet transform with one tree. The
        default is the first for dual-tree filters, the second for splines, the last for a bank.
    first_stage : str, FilterBank or pywt.Wavelet, optional
        For "dual_tree" only, as in `dual_tree_transform`. Default: "near_sym_b".

    Returns
    -------
    float
        In dB, for the 1-D transform without borders. It is at least -140, which stands for no
        aliasing at all, as at a dual tree's first level.

    Notes
    -----
    The cost is that of the filters' responses at a few hundred times ``2**level`` frequencies.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet
    Transform", 2005, section 5.1.

    Examples
    --------
    >>> import splinewave as sw
    >>> round(sw.aliasing_ratio("qshift_b", 3), 1)
    -25.1
    >>> [round(sw.aliasing_ratio(sw.SplineWavelet(3), 3, transform=t)) for t in ("gabor", "real")]
    [-39, -6]
    """
    level = checks.integer("level", level, low=1, high=_DEEPEST)
    filters, taps = _chosen_filters(wavelet, transform, first_stage)
    count = max(_LEAST_POINTS, 4 * taps) << level
    responses = np.ones((2, 1, 1), complex)
    for index in reversed(range(level)):
        # Midpoints avoid 0 and pi, where an exact Hilbert partner jumps.
        omega = 2 * np.pi * (np.arange(count >> index) + 0.5) / (count >> index)
        coarser = np.tile(responses, len(omega) // responses.shape[-1])
        responses = coarser * filters(index + 1, index + 1 == level, omega)
    analysis, synthesis = responses.reshape(2, -1, 2**level, count >> level)
    unaliased = np.linalg.norm((analysis * synthesis.conj()).sum(axis=0)) ** 2
    # Decimating takes each frequency to all its aliases, so the sum over their pairs factorises.
    grams = (np.einsum("akn,bkn->abn", side, side.conj()) for side in (synthesis, analysis))
    total = np.vdot(*grams).real
    return 10 * math.log10(max(total / unaliased - 1, LEAST_ALIASING_RATIO))


def _chosen_filters(wavelet: object, transform: object, first_stage: object) -> tuple[Filters, int]:
    """The transform's filters, and the most taps that any has."""
    if transform is not None:
        checks.choice("transform", transform, ("dual_tree", "gabor", "real"))
    if isinstance(wavelet, str) and wavelet not in kingsbury.QSHIFT:
        raise ValueError(
            f"a name as wavelet must be one of {', '.join(map(repr, kingsbury.QSHIFT))}, got "
            f"{wavelet!r}; for one of PyWavelets', pass pywt.Wavelet({wavelet!r})"
        )
    if isinstance(wavelet, str | DualTreeFilters):
        if transform not in (None, "dual_tree"):
            raise ValueError(
                f"transform={transform!r} takes one wavelet, got the dual-tree filters "
                f"{wavelet!r}; pass one tree's bank, such as DualTreeFilters.named('qshift_b').a"
            )
        first = as_first_stage("near_sym_b" if first_stage is None else first_stage)
        stages = stages_of(as_filters(wavelet), first)
        taps = max(stage.taps.shape[-1] for stage in stages.analysis + stages.synthesis)
        return functools.partial(_dual_tree, stages), taps
    basis = as_wavelet(wavelet)
    if transform == "dual_tree" or first_stage is not None:
        raise ValueError(
            "first_stage and transform='dual_tree' need a DualTreeFilters or its name as wavelet, "
            f"got {basis}"
        )
    is_bank = isinstance(basis, FilterBank)
    is_real = is_bank if transform is None else transform == "real"
    trees = [basis] if is_real else [basis, hilbert_partner(basis)]
    taps = max(map(len, basis.taps)) if isinstance(basis, FilterBank) else 0
    return functools.partial(_bases, trees, not is_bank), taps


def _dual_tree(stages: Stages, level: int, high: bool, omega: Real) -> Complex:
    # The second tree starts one input sample later.
    delay = np.exp(1j * np.outer([0, level == 1], omega))
    sides = (stages.at(level, synthesis=synthesis) for synthesis in (False, True))
    return np.array(
        [
            polynomial.polyval(np.exp(1j * omega), stage.taps[int(high)].T)
            * (np.exp(1j * stage.start * omega) * delay)
            for stage in sides
        ]
    )


def _bases(
    trees: Sequence[SplineWavelet | FilterBank], project: bool, level: int, high: bool, omega: Real
) -> Complex:
    result = np.empty((2, len(trees), len(omega)), complex)
    signed = np.where(omega < np.pi, omega, omega - 2 * np.pi)
    for side, tree in np.ndindex(result.shape[:2]):
        responses = Responses(trees[tree], project, synthesis=bool(side))
        result[side, tree] = responses.filters(omega)[high]
        if level == 1 and len(trees) == 2:
            result[side, tree] *= responses.prefilter(signed)
    return result
