"""The dual-tree transforms from their atoms: each tree's filters, cascaded and then shifted."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants.wavelets import LEAST_ALIASING_RATIO
from splinewave._typing import Array
from splinewave.reference.banks import as_basis
from splinewave.reference.gabor import gabor_transform
from splinewave.reference.pyramid import (
    Coefficients,
    Matrices,
    along,
    combined,
    interleaved,
    prepared,
)
from splinewave.reference.splines import Basis, SplineWavelet
from splinewave.wavelets.banks.filter_bank import FilterBank
from splinewave.wavelets.banks.trees import DualTreeFilters, as_filters, as_first_stage

Taps = dict[int, Any]  # by index
# Analysis lowpass and highpass, then synthesis lowpass and highpass.
Bank = list[Taps]

# In `aliasing_ratio`, the coefficients in a period, which must hold an analysis and a synthesis
# wavelet side by side.
_COEFFICIENTS = 48


def _bank(bank: FilterBank, move: int = 0) -> Bank:
    return [
        {start + move + n: math.sqrt(2) * tap for n, tap in enumerate(taps)}
        for start, taps in zip(bank.starts, bank.taps, strict=True)
    ]


def _centre(taps: Taps) -> float:
    energy = sum(abs(tap) ** 2 for tap in taps.values())
    return float(sum(n * abs(tap) ** 2 for n, tap in taps.items()) / energy)


def _aligned(a: FilterBank, b: FilterBank) -> list[Bank]:
    """Tree a's lowpass centred near 1/4, tree b's half a sample later, and their highpasses."""
    first = _bank(a, math.floor(0.75 - _centre(_bank(a)[0])))

    def fit(bank: Bank) -> float:
        pairs = itertools.product(first[0].items(), bank[0].items())
        return float(sum(u * v * np.sinc(m - n - 0.5) for (n, u), (m, v) in pairs))

    near = round(_centre(first[0]) - _centre(_bank(b)[0]))
    second = max((_bank(b, near + move) for move in range(-2, 4)), key=fit)
    for bank in (first, second):
        for high, low in ((1, 2), (3, 0)):
            bank[high] = {1 - n: (-1) ** (1 - n) * tap for n, tap in bank[low].items()}
    return [first, second]


def _mirror_images(a: Taps, b: Taps, total: int) -> bool:
    return all(abs(tap - b.get(total - n, 0)) < 1e-14 for n, tap in a.items()) and len(a) == len(b)


class Trees:
    """The banks of both trees at each level. At the first, "tree" 1 is tree 0 a sample later."""

    def __init__(self, filters: object, first_stage: object, levels: int) -> None:
        pair = as_filters(filters)
        first = _bank(as_first_stage(first_stage))
        for high in (1, 3):
            first[high] = {n - 1: tap for n, tap in first[high].items()}
        orders = [_aligned(pair.a, pair.b), _aligned(pair.b, pair.a)]
        mirrored = [all(_mirror_images(a[n], b[n], 1) for n in (0, 2)) for a, b in orders]
        turns = [n % 2 if pair.alternate else int(mirrored[1]) for n in range(levels - 1)]
        self.banks = [[first, first], *(orders[turn] for turn in turns)]
        self.symmetric = [all(_mirror_images(taps, taps, 0) for taps in first)]
        for turn in turns:
            self.symmetric.append(self.symmetric[-1] and mirrored[turn])

    def atom(self, level: int, high: bool, tree: int, side: int) -> Taps:
        """The weights of the samples in a tree's first coefficient; `level` counts from 1."""
        atom = {tree: 1.0}
        for index in range(level):
            taps = self.banks[index][tree][2 * side + (high and index == level - 1)]
            wider: Taps = {}
            for (n, u), (m, v) in itertools.product(atom.items(), taps.items()):
                wider[n + 2**index * m] = wider.get(n + 2**index * m, 0) + u * v
            atom = wider
        return atom

    def analytic(self, level: int, high: bool) -> SimpleNamespace:
        """The complex filter a - jb: its frequency, centre, energy, and the phase to remove."""
        a, b = (self.atom(level, high, tree, 0) for tree in (0, 1))
        taps = {n: a.get(n, 0) - 1j * b.get(n, 0) for n in a | b}
        frequency = cmath.phase(sum(t * np.conj(taps.get(n + 1, 0)) for n, t in taps.items()))
        centre = _centre(taps)
        peak = sum(tap * cmath.exp(1j * frequency * (n - centre)) for n, tap in taps.items())
        energy = sum(abs(tap) ** 2 for tap in taps.values())
        return SimpleNamespace(
            frequency=frequency, centre=centre, energy=energy, turn=abs(peak) / peak
        )

    def margin(self) -> int:
        """Twice the farthest that the longest filters reach beyond their cell, in whole cells."""
        reach = 0
        cell = 2 ** len(self.banks)
        for index, banks in enumerate(self.banks):
            used = [n for bank in banks for taps in bank[:2] for n in taps]
            reach += 2**index * max(-min(used), max(used) - (index > 0), 0)
        return cell * max(math.ceil(2 * reach / cell), 1)


class _Axis:
    """One axis, padded and then made periodic: as it is, by its mirror image, or by a margin."""

    def __init__(self, trees: Trees, length: int, mode: str, *, may_fold: bool = True) -> None:
        cell = 2 ** len(trees.banks)
        self.trees = trees
        self.length = length
        padded = np.pad(np.arange(length), (0, -length % cell), "symmetric")
        self.folded = not mode.endswith("wrap") and may_fold and trees.symmetric[-1]
        margin = len(padded) if self.folded else min(trees.margin(), len(padded))
        half = 0 if mode.endswith("wrap") else margin // 2
        self.sources = np.roll(np.pad(padded, half, "symmetric"), -half)
        self.kept = len(self.sources) // (1 + self.folded)

    def matrices(self, level: int, high: bool) -> list[Matrices]:
        """For each tree. Synthesis averages the two."""
        period = len(self.sources)
        result = []
        for tree in (0, 1):
            analysis, synthesis = np.zeros((2, self.kept >> level, period))
            for side, matrix in enumerate((analysis, synthesis)):
                for n, tap in self.trees.atom(level, high, tree, side).items():
                    for k in range(len(matrix)):
                        matrix[k, (2**level * k + n) % period] += tap
            if self.folded:  # the coefficients that were not kept mirror those that were
                synthesis = synthesis + synthesis[:, ::-1]
            result.append(
                (analysis @ np.eye(self.length)[self.sources], synthesis.T[: self.length] / 2)
            )
        return result


def _subbands(ndim: int) -> Iterator[tuple[list[bool], Sequence[int]]]:
    """For each subband, which axes are highpass, and the sign of its frequency along each."""
    for count in range(1, ndim + 1):
        for high in itertools.combinations(range(ndim), count):
            options = [(1,) if axis == high[-1] else (1, -1) for axis in range(ndim)]
            for signs in itertools.product(*options):
                yield [axis in high for axis in range(ndim)], signs


def dual_tree_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    filters: object = "qshift_b",
    first_stage: object = "near_sym_b",
    axes: int | Sequence[int] | None = None,
    mode: str = "reflect",
) -> Coefficients:
    """Twin of `splinewave.dual_tree_transform`, in double precision, for the same filters."""
    values, chosen, levels = prepared(x, axes, levels, mode)
    trees = Trees(filters, first_stage, levels)
    lines = [_Axis(trees, values.shape[axis], mode) for axis in chosen]
    gain = 2 ** ((1 - len(chosen)) / 2 / len(chosen))  # each axis' share
    bands, described = [], []
    for level in range(1, levels + 1):
        found = [trees.analytic(level, high) for high in (False, True)]
        matrices = [[line.matrices(level, high) for high in (False, True)] for line in lines]
        made, subbands = [], []
        for highs, signs in _subbands(len(chosen)):
            band = []
            info = SimpleNamespace(frequency=(), positions=(), noise_gain=1.0)
            for pairs, high, sign in zip(matrices, highs, signs, strict=True):
                weights = gain * found[high].turn * np.array([1, -1j])
                band.append(combined(pairs[high], list(weights if sign > 0 else weights.conj())))
                info.frequency += (sign * found[high].frequency,)
                info.positions += (found[high].centre + 2**level * np.arange(len(band[-1][0])),)
                info.noise_gain *= gain * math.sqrt(found[high].energy)
            made.append(band)
            subbands.append(info)
        if np.iscomplexobj(values):
            opposite = [{"frequency": tuple(-f for f in info.frequency)} for info in subbands]
            subbands += [
                SimpleNamespace(**vars(s) | f) for s, f in zip(subbands, opposite, strict=True)
            ]
        bands.append(made)
        described.append(subbands)
    result = Coefficients(
        values, chosen, bands, [interleaved(a.matrices(levels, False)) for a in lines]
    )
    result.subbands = described
    return result


def real_dual_tree_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    filters: object = "qshift_b",
    first_stage: object = "near_sym_b",
    axes: Sequence[int] | None = None,
    mode: str = "wrap",
) -> SimpleNamespace:
    """Twin of `splinewave.real_dual_tree_transform`: `highpasses`, `lowpass` and `inverse`."""
    values, chosen, levels = prepared(x, axes, levels, mode)
    trees = Trees(filters, first_stage, levels)
    lines = [_Axis(trees, values.shape[axis], mode, may_fold=False) for axis in chosen]

    def separable(level: int, highs: Sequence[bool], tree: int) -> list[Matrices]:
        # At the first level, a tree's highpass lies between its lowpass samples.
        pairs = zip(lines, highs, strict=True)
        return [line.matrices(level, h)[tree ^ (h and level == 1)] for line, h in pairs]

    def subband(
        level: int, highs: Sequence[bool], signs: Sequence[int]
    ) -> list[tuple[float, list[Matrices]]]:
        """The terms in aa and bb of (a -+ jb)(a -+ jb), scaled to be real, with unit norm."""
        terms = []
        for tree in (0, 1):
            late = [sign for h, sign in zip(highs, signs, strict=True) if tree ^ (h and level == 1)]
            weight = -math.prod(late) if len(late) == 2 else math.prod(late)
            terms.append((weight / math.sqrt(2), separable(level, highs, tree)))
        return terms

    bands = [[subband(n + 1, *band) for band in _subbands(2)] for n in range(levels)]
    bands.append([[(1.0, separable(levels, (False, False), tree))] for tree in (0, 1)])
    *highpasses, lowpass = (
        np.stack([sum(w * along(m, 0, chosen, values) for w, m in band) for band in level], -1)
        for level in bands
    )

    def inverse() -> Array:
        terms = (
            weight * along(matrices, 1, chosen, array[..., index])
            for level, array in zip(bands, [*result.highpasses, result.lowpass], strict=True)
            for index, band in enumerate(level)
            for weight, matrices in band
        )
        return 2 * np.sum(list(terms), axis=0)

    result = SimpleNamespace(highpasses=highpasses, lowpass=lowpass, inverse=inverse)
    return result


def aliasing_ratio(
    wavelet: object, level: int, *, transform: str | None = None, first_stage: object = None
) -> float:
    """Twin of `splinewave.aliasing_ratio`, for the twins' wavelets and filters of up to 24 taps."""
    impulses = np.eye(2**level, _COEFFICIENTS << level)
    options: dict[str, Any] = {"axes": 1, "mode": "wrap"}
    if isinstance(wavelet, str | DualTreeFilters):
        options |= {"filters": wavelet, "first_stage": first_stage or "near_sym_b"}
        rebuilt = _from_last_level(dual_tree_transform(impulses, level, **options))
    elif transform == "gabor" or (transform is None and isinstance(wavelet, SplineWavelet)):
        rebuilt = _from_last_level(gabor_transform(impulses, level, wavelet=wavelet, **options))
    else:
        rebuilt = np.array([_one_tree(impulse, as_basis(wavelet), level) for impulse in impulses])
    results = np.array([np.roll(result, -position) for position, result in enumerate(rebuilt)])
    mean = results.mean(axis=0)
    ratio = ((results - mean) ** 2).sum(axis=1).mean() / (mean**2).sum()
    return 10 * math.log10(max(ratio, LEAST_ALIASING_RATIO))


def _from_last_level(pyramid: Coefficients) -> Array:
    for values in [*pyramid.highpasses[:-1], pyramid.lowpass]:
        values[...] = 0
    return pyramid.inverse()


def _one_tree(x: Array, basis: Basis, levels: int) -> Array:
    """Filter, drop the odd samples, go on to the next level, put zeros back, and filter again."""
    responses = basis.frequency_responses(2 * np.pi * np.fft.fftfreq(len(x)))
    high = int(levels == 1)
    kept = np.fft.ifft(np.fft.fft(x) * responses[high].conj()).real[::2]
    spread = np.zeros(len(x))
    spread[::2] = 2 * (kept if high else _one_tree(kept, basis, levels - 1))
    return np.fft.ifft(np.fft.fft(spread) * responses[2 + high]).real
