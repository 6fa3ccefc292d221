"""The Gabor-like transform with symmetric borders, on real spectra.

A mirrored signal is a cosine series, and the spline filters only scale its terms. For trees of n
samples the series has 2n terms, at frequencies r = pi m / n, and gives tree a at positions k + 1/4
and tree b at k + 3/4. A subband is that series and the matching sine series at k + 1/2: discrete
cosine transforms of the subband's own length. Nothing is stored twice, and nothing is complex
until the halves are mixed.
"""

import cmath
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import fft

from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import strips
from splinewave.jit.gabor.packing import mix
from splinewave.wavelets.gabor._matrices import Grid, Run, Taps, product
from splinewave.wavelets.gabor._responses import Responses
from splinewave.wavelets.pyramid import _bands

Level = Sequence[Mapping[str, Taps]]  # for each axis, the matrices by name

_ROOT_2 = math.sqrt(2)


def matrices(
    responses: Responses, length: int, first: bool, last: bool, dtype: Any
) -> dict[str, Taps]:
    """One level's matrices, for trees of `length` samples."""
    inputs = length if first else 2 * length
    omega = np.pi * np.arange(inputs) / length
    low, high = responses.magnitudes(omega, dtype)
    if first:
        prefilter = responses.prefilter_size(omega).astype(dtype)
        prefilter[0] /= _ROOT_2  # undoes the orthonormal transform's weight on the constant
        low, high = low * prefilter, high * prefilter
    del omega
    quarter = (np.pi * np.arange(length) / (2 * length)).astype(dtype)
    to_lowpass = np.r_[2, np.full(length - 1, _ROOT_2)].astype(dtype) if last else 1
    runs: dict[str, list[Run]] = {"low": [], "high": [], "next": []}
    for start in range(0, inputs, length):
        lowpass = low[start:][:length]
        # At odd multiples of half a step, frequencies pi apart have opposite signs.
        highpass = high[start:][:length] * (-1 if start else 1)
        runs["low"] += _folded(start, lowpass * np.cos(quarter), lowpass * np.sin(quarter))
        runs["high"] += _folded(start, highpass, highpass)
        runs["next"].append(Run(0, start, 1, lowpass * to_lowpass))
    return {name: Taps((length, inputs), found, dtype) for name, found in runs.items()}


def _folded(source: int, cosine: Array, sine: Array) -> Iterator[Run]:
    """Alias weighted terms onto the inputs of two half-length cosine transforms.

    The sine terms go in backwards, which turns their sum into a cosine sum with alternating signs.
    Two zeros give every run the same length, so that round sizes leave no scalar remainder.
    """
    length, half = len(cosine), len(cosine) // 2
    yield Run(0, source, 1, np.r_[_ROOT_2 * cosine[0], cosine[1:half]])
    yield Run(1, source + length - 1, -1, np.r_[-cosine[:half:-1], 0])
    yield Run(half, source + half, -1, np.r_[_ROOT_2 * sine[half], sine[half - 1 : 0 : -1]])
    yield Run(half, source + half, 1, np.r_[0, sine[half + 1 :]])


def to_spectrum(samples: Grid) -> Grid:
    """It overwrites its argument."""
    _cosine_transform(samples, 2)
    return samples


def to_samples(spectrum: Grid) -> Array:
    """The adjoint of `to_spectrum`. It overwrites its argument."""
    _cosine_transform(spectrum, 3)
    return spectrum.view


def make_bands(spectrum: Grid, level: Level, shift: float, out: Array) -> None:
    """Fill `out`, of shape (band, batch, ...)."""
    parts = None
    for pattern, bands in _by_pattern(out):
        parts = product(_for_pattern(level, pattern), spectrum, parts)
        _cosine_transform(parts, 3, halves=True)
        _mix(parts, pattern, shift, bands, packing=True)


def add_bands(spectrum: Grid, level: Level, shift: float, bands: Array) -> None:
    """Add the adjoint of `make_bands` to `spectrum`, given the adjoints of the matrices."""
    parts = Grid.blank(bands.shape[1], [2 * size for size in bands.shape[2:]], bands.real.dtype)
    for pattern, values in _by_pattern(bands):
        _mix(parts, pattern, shift, values, packing=False)
        _cosine_transform(parts, 2, halves=True)
        product(_for_pattern(level, pattern), parts, spectrum, add=True)


def _by_pattern(bands: Array) -> Iterator[tuple[tuple[_bands.Band, ...], Array]]:
    patterns = _bands.patterns(bands.ndim - 2)
    return zip(patterns, bands.reshape(len(patterns), -1, *bands.shape[1:]), strict=True)


def _for_pattern(level: Level, pattern: tuple[_bands.Band, ...]) -> list[Taps]:
    kinds = zip(level, pattern[0], strict=True)
    return [axis["high" if _bands.sign(kind) else "low"] for axis, kind in kinds]


def _cosine_transform(grid: Grid, kind: int, *, halves: bool = False) -> None:
    batch, *sizes = grid.view.shape
    pieces = 1 + halves
    view = grid.view.reshape(batch, *(n for size in sizes for n in (pieces, size // pieces)))
    axes = range(2, view.ndim, 2)
    grid.set(run_fft(fft.dctn, view, kind, axes=axes, norm="ortho", overwrite_x=True))


def _mix(
    parts: Grid, pattern: tuple[_bands.Band, ...], shift: float, bands: Array, *, packing: bool
) -> None:
    dtype = parts.whole.dtype
    values = bands.reshape(*bands.shape[:2], *[1] * (5 - bands.ndim), *bands.shape[2:]).view(dtype)
    signs = np.ones(bands.shape[-1] + 1, dtype)
    signs[1::2] = -1
    mixing = _mixing(pattern, shift, dtype)
    rows = strips(math.prod(values.shape[1:4]), values.nbytes / 16, between_ffts=True)
    mix(rows, parts.whole, mixing, signs, values, packing)


@functools.lru_cache(maxsize=64)
def _mixing(pattern: tuple[_bands.Band, ...], shift: float, dtype: Any) -> Array:
    turn = cmath.exp(1j * math.pi * shift)
    of_halves = {
        _bands.LOW_A: [1, 1],
        _bands.LOW_B: [1, -1],
        _bands.HIGH: [turn, 1j * turn],
        _bands.CONJUGATE: [1 / turn, -1j / turn],
    }
    weights = [
        _bands.gain(band) * functools.reduce(np.kron, [np.array(of_halves[kind]) for kind in band])
        for band in pattern
    ]
    shape = (len(pattern), *[1] * (3 - len(pattern[0])), *[2] * len(pattern[0]))
    return np.array(weights, np.result_type(dtype, np.complex64)).reshape(shape).view(dtype)
