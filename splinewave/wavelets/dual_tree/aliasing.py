"""How much the part of a signal that one level holds depends on where the signal lies."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from splinewave._core import checks
from splinewave.wavelets.banks import FilterBank, as_wavelet, hilbert_partner, kingsbury
from splinewave.wavelets.banks.trees import DualTreeFilters, as_filters, as_first_stage
from splinewave.wavelets.dual_tree._stages import Stages, stages_of
from splinewave.wavelets.gabor._responses import Responses
from splinewave.wavelets.splines.responses import Complex, Real

_DEEPEST = 10
# Frequencies between two aliases. Sums over them are exact for filters of a quarter that length.
_LEAST_POINTS = 256
# Below this the aliased energy, a difference of two sums, is only their rounding.
_LEAST_RATIO = 1e-14

# (level, whether highpass, frequencies at that level's rate) -> (analysis or synthesis, tree, ...)
Filters = Callable[[int, bool, Real], Any]


def aliasing_ratio(
    wavelet: Any, level: int, *, transform: str | None = None, first_stage: Any = None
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
    return 10 * math.log10(max(total / unaliased - 1, _LEAST_RATIO))


def _chosen_filters(wavelet: Any, transform: Any, first_stage: Any) -> tuple[Filters, int]:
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
        return lambda *arguments: _dual_tree(stages, *arguments), taps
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
    return lambda *arguments: _bases(trees, not is_bank, *arguments), taps


def _dual_tree(stages: Stages, level: int, high: bool, omega: Real) -> list[Complex]:
    # The second tree starts one input sample later.
    delay = np.exp(1j * np.outer([0, level == 1], omega))
    sides = (stages.at(level, synthesis=synthesis) for synthesis in (False, True))
    return [
        polynomial.polyval(np.exp(1j * omega), stage.taps[int(high)].T)
        * (np.exp(1j * stage.start * omega) * delay)
        for stage in sides
    ]


def _bases(trees: Sequence[Any], project: bool, level: int, high: bool, omega: Real) -> Complex:
    result = np.empty((2, len(trees), len(omega)), complex)
    signed = np.where(omega < np.pi, omega, omega - 2 * np.pi)
    for side, tree in np.ndindex(result.shape[:2]):
        responses = Responses(trees[tree], project, synthesis=bool(side))
        result[side, tree] = responses.filters(omega)[high]
        if level == 1 and len(trees) == 2:
            result[side, tree] *= responses.prefilter(signed)
    return result
