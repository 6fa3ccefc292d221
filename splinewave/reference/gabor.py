"""The Gabor-like transform, tree by tree: a matrix for each axis, tree and level."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants.wavelets import FFT_PRIMES
from splinewave._typing import Array
from splinewave.reference.banks import FilterBank, as_basis, hilbert_partner
from splinewave.reference.pyramid import Coefficients, Matrices, combined, interleaved, prepared
from splinewave.reference.splines import SplineWavelet

# (level from 0, is highpass, tree 0 or 1) -> (analysis matrix, synthesis matrix)
Trees = dict[tuple[int, bool, int], Matrices]


def _cascade(
    wavelet: SplineWavelet | FilterBank, prefilter: Array, levels: int
) -> Iterator[tuple[int, bool, Array, Array]]:
    """Filter and fold the spectrum of every impulse; the synthesis side runs the same way."""
    length = len(prefilter)
    impulses = np.fft.fft(np.eye(length), axis=0)
    spectra = [impulses * prefilter[:, None], impulses / prefilter.conj()[:, None]]
    for level in range(levels):
        responses = wavelet.frequency_responses(2 * np.pi * np.fft.fftfreq(length))
        length //= 2
        for high in (True, False):
            filtered = [
                math.sqrt(2) * responses[2 * side + high].conj()[:, None] * spectra[side]
                for side in (0, 1)
            ]
            folded = [(spectrum[:length] + spectrum[length:]) / 2 for spectrum in filtered]
            analysis, synthesis = (np.fft.ifft(spectrum, axis=0).real for spectrum in folded)
            yield level, high, analysis, synthesis.T
        spectra = folded


def _prefilter(
    wavelet: SplineWavelet | FilterBank, length: int, project: bool, delay: float = 0.0
) -> Array:
    omega = 2 * np.pi * np.fft.fftfreq(length)
    response = (
        wavelet.scaling_spectrum(omega).conj() if project else np.exp(1j * wavelet.shift * omega)
    )
    response = response * np.exp(-1j * delay * omega)
    response[length // 2] = abs(response[length // 2])
    return np.asarray(response)


def _periodic_trees(
    wavelet: SplineWavelet | FilterBank, length: int, levels: int, project: bool
) -> Trees:
    return {
        (level, high, tree): (analysis, synthesis / 2)
        for tree, basis in enumerate([wavelet, hilbert_partner(wavelet)])
        for level, high, analysis, synthesis in _cascade(
            basis, _prefilter(basis, length, project), levels
        )
    }


def _symmetric_trees(wavelet: SplineWavelet, length: int, levels: int, project: bool) -> Trees:
    """One tree of shift 1/4 on the signal followed by its mirror image holds both trees."""
    basis = SplineWavelet(wavelet.degree, 0.25, wavelet.family)
    mirror = np.vstack([np.eye(length), np.eye(length)[::-1]])
    trees = {}
    prefilter = _prefilter(basis, 2 * length, project, delay=0.5)
    for level, high, analysis, synthesis in _cascade(basis, prefilter, levels):
        count = len(analysis) // 2
        sign = -1 if high else 1
        analysis = analysis @ mirror
        synthesis = mirror.T @ synthesis / 2
        trees[level, high, 0] = analysis[:count], synthesis[:, :count]
        trees[level, high, 1] = sign * analysis[count:][::-1], sign * synthesis[:, count:][:, ::-1]
    return trees


def _subbands(ndim: int, turn: complex) -> Iterator[tuple[list[bool], list[Sequence[complex]]]]:
    """For each subband, which axes are highpass, and the weights of the two trees on each."""
    analytic, conjugate = (turn, -1j * turn), (1 / turn, 1j / turn)
    for count in range(1, ndim + 1):
        for high in itertools.combinations(range(ndim), count):
            options: list[Any] = [[(1, 0), (0, 1)]] * ndim
            for axis in high[:-1]:
                options[axis] = [
                    np.divide(weights, math.sqrt(2)) for weights in (analytic, conjugate)
                ]
            options[high[-1]] = [analytic]
            for weights in itertools.product(*options):
                yield [axis in high for axis in range(ndim)], list(weights)


def _level(trees: Sequence[Trees], level: int, turn: complex) -> list[list[Matrices]]:
    return [
        [
            combined([axis[level, h, 0], axis[level, h, 1]], pair)
            for axis, h, pair in zip(trees, high, weights, strict=True)
        ]
        for high, weights in _subbands(len(trees), turn)
    ]


def gabor_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    degree: float = 3.0,
    shift: float = 0.0,
    family: str = "bspline",
    wavelet: object = None,
    axes: int | Sequence[int] | None = None,
    mode: str = "reflect",
    project: bool = True,
) -> Coefficients:
    """Twin of `splinewave.gabor_transform`, always in double precision, for the twins' wavelets."""
    values, chosen, levels = prepared(x, axes, levels, mode)
    basis = SplineWavelet(degree, shift, family) if wavelet is None else as_basis(wavelet)
    project = project and isinstance(basis, SplineWavelet)
    periodic = mode.endswith("wrap")
    trees = []
    for axis in chosen:
        length = padded = values.shape[axis]
        if not (periodic and length % 2**levels == 0):
            padded = next(n for n in itertools.count(length) if n % 2**levels == 0 and _smooth(n))
        pad = np.pad(np.eye(length), ((0, padded - length), (0, 0)), "symmetric")
        if periodic:
            found = _periodic_trees(basis, padded, levels, project)
        else:
            assert isinstance(basis, SplineWavelet), "only splines have symmetric borders"
            found = _symmetric_trees(basis, padded, levels, project)
        trees.append({key: (a @ pad, s[:length]) for key, (a, s) in found.items()})
    turn = 1 if periodic else cmath.exp(1j * math.pi * (basis.shift - 0.25))
    lows = [interleaved([axis[levels - 1, False, tree] for tree in (0, 1)]) for axis in trees]
    return Coefficients(values, chosen, [_level(trees, n, turn) for n in range(levels)], lows)


def _smooth(number: int) -> bool:
    for prime in FFT_PRIMES:
        while number % prime == 0:
            number //= prime
    return number == 1
