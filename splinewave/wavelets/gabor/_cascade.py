"""The cascade of levels of the Gabor-like transform, and its adjoint, for either kind of border."""

import abc
import cmath
import functools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import fft

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import strips
from splinewave.jit.gabor import mix
from splinewave.wavelets.gabor._matrices import Grid, Run, Taps, product
from splinewave.wavelets.gabor.responses import Responses
from splinewave.wavelets.transform import (
    CONJUGATE,
    HIGH,
    LOW_A,
    LOW_B,
    Band,
    all_bands,
    band_gain,
    band_patterns,
    frequency_sign,
)

Level = list[dict[str, Taps]]  # for each axis, the matrices by name

_ROOT_2 = math.sqrt(2)
# The most memory for the weights of cached matrices.
_CACHE_BYTES = 2**29
# Charged on top of an entry's weights, which also bounds the number of entries.
_ENTRY_BYTES = 2**20


class Cascade(abc.ABC):
    """A linear map from a batch of real arrays to subbands (band, batch, ...) and a lowpass."""

    def __init__(
        self, responses: Responses, sizes: Sequence[int], levels: int, dtype: DType
    ) -> None:
        self.responses = responses
        self.sizes = sizes
        self.levels = levels
        self.dtype = dtype
        self.shift = responses.wavelet.shift

    @staticmethod
    @abc.abstractmethod
    def matrices(
        responses: Responses, length: int, first: bool, last: bool, dtype: DType
    ) -> dict[str, Taps]:
        """One level's matrices, for trees of `length` samples."""

    @abc.abstractmethod
    def to_spectrum(self, samples: Grid) -> Grid:
        """It may overwrite its argument."""

    @abc.abstractmethod
    def to_samples(self, spectrum: Grid) -> Array:
        """The adjoint of `to_spectrum`. It overwrites its argument."""

    @abc.abstractmethod
    def make_bands(self, spectrum: Grid, level: Level, out: Array) -> None:
        """Fill `out`, of shape (band, batch, ...)."""

    @abc.abstractmethod
    def add_bands(self, spectrum: Grid, level: Level, bands: Array) -> None:
        """Add the adjoint of `make_bands` to `spectrum`, given the adjoints of the matrices."""

    def apply(self, values: Array) -> tuple[list[Array], Array]:
        """Transform the last axes of `values`, after mirroring them out to `sizes`."""
        spectrum = self.to_spectrum(self._padded(values))
        highpasses = []
        shape = len(all_bands(len(self.sizes))), len(spectrum.view)
        for index in range(self.levels):
            level = self._level(index, adjoint=False)
            sizes = (size >> (index + 1) for size in self.sizes)
            highpasses.append(
                aligned_empty((*shape, *sizes), np.result_type(self.dtype, np.complex64))
            )
            self.make_bands(spectrum, level, highpasses[-1])
            spectrum = self._lowpass(spectrum, level)
        return highpasses, np.ascontiguousarray(self.to_samples(spectrum))

    def adjoint(
        self, highpasses: Sequence[Array], lowpass: Array, lengths: Sequence[int], *, fold: bool
    ) -> Array:
        """The result is cropped to `lengths`; the true adjoint must `fold` the padding back first.

        The subbands must be C-contiguous.
        """
        samples = Grid.blank(len(lowpass), lowpass.shape[1:], self.dtype)
        samples.view[...] = lowpass
        spectrum = self.to_spectrum(samples)
        for index in reversed(range(self.levels)):
            level = self._level(index, adjoint=True)
            spectrum = self._lowpass(spectrum, level)
            self.add_bands(spectrum, level, highpasses[index])
        result: Array = self.to_samples(spectrum)
        for axis, length in enumerate(lengths, 1):
            lines = np.moveaxis(result, axis, 0)
            if fold:
                lines[length - 1 :: -1][: len(lines) - length] += lines[length:]
            result = np.moveaxis(lines[:length], 0, axis)
        return result

    def _padded(self, values: Array) -> Grid:
        batch, lengths = values.shape[: -len(self.sizes)], values.shape[-len(self.sizes) :]
        grid = Grid.blank(math.prod(batch), self.sizes, self.dtype)
        corner: list[Any] = [slice(length) for length in lengths]
        grid.view.reshape(*batch, *self.sizes)[..., *corner] = values
        for axis, length in enumerate(lengths):
            corner[axis] = slice(None)
            lines = np.moveaxis(grid.view[..., *corner], axis + 1, 0)
            lines[length:] = lines[length - 1 :: -1][: len(lines) - length]
        return grid

    def _level(self, index: int, *, adjoint: bool) -> Level:
        place = min(index, 2), index == self.levels - 1
        return [
            _matrices(adjoint, type(self), self.responses, size >> index, *place, self.dtype)
            for size in self.sizes
        ]

    @staticmethod
    def _lowpass(spectrum: Grid, level: Level) -> Grid:
        """Go on to the next level, or with adjoints come back from it."""
        return (
            product([axis["next"] for axis in level], spectrum) if "next" in level[0] else spectrum
        )


class MirroredCascade(Cascade):
    """Symmetric borders, on real spectra.

    A mirrored signal is a cosine series, and the spline filters only scale its terms. For trees of
    n samples the series has 2n terms, at frequencies r = pi m / n, and gives tree a at positions k
    + 1/4 and tree b at k + 3/4. A subband is that series and the matching sine series at k + 1/2:
    discrete cosine transforms of the subband's own length. Nothing is stored twice, and nothing is
    complex until the halves are mixed.
    """

    @staticmethod
    def matrices(
        responses: Responses, length: int, first: bool, last: bool, dtype: DType
    ) -> dict[str, Taps]:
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

    def to_spectrum(self, samples: Grid) -> Grid:
        _cosine_transform(samples, 2)
        return samples

    def to_samples(self, spectrum: Grid) -> Array:
        _cosine_transform(spectrum, 3)
        return spectrum.view

    def make_bands(self, spectrum: Grid, level: Level, out: Array) -> None:
        parts = None
        for pattern, bands in _by_pattern(out):
            parts = product(_for_pattern(level, pattern), spectrum, parts)
            _cosine_transform(parts, 3, halves=True)
            _mix(parts, pattern, self.shift, bands, packing=True)

    def add_bands(self, spectrum: Grid, level: Level, bands: Array) -> None:
        parts = Grid.blank(bands.shape[1], [2 * size for size in bands.shape[2:]], bands.real.dtype)
        for pattern, values in _by_pattern(bands):
            _mix(parts, pattern, self.shift, values, packing=False)
            _cosine_transform(parts, 2, halves=True)
            product(_for_pattern(level, pattern), parts, spectrum, add=True)


def _folded(source: int, cosine: Array, sine: Array) -> Iterator[Run]:
    """Alias weighted terms onto the inputs of two half-length cosine transforms.

    The sine terms go in backwards, which turns their sum into a cosine sum with alternating signs.
    Two zeros give every run the same length, so that round sizes leave no scalar remainder.
    """
    length = len(cosine)
    half = len(cosine) // 2
    yield Run(0, source, 1, np.r_[_ROOT_2 * cosine[0], cosine[1:half]])
    yield Run(1, source + length - 1, -1, np.r_[-cosine[:half:-1], 0])
    yield Run(half, source + half, -1, np.r_[_ROOT_2 * sine[half], sine[half - 1 : 0 : -1]])
    yield Run(half, source + half, 1, np.r_[0, sine[half + 1 :]])


def _by_pattern(bands: Array) -> Iterator[tuple[tuple[Band, ...], Array]]:
    patterns = band_patterns(bands.ndim - 2)
    return zip(patterns, bands.reshape(len(patterns), -1, *bands.shape[1:]), strict=True)


def _for_pattern(level: Level, pattern: tuple[Band, ...]) -> list[Taps]:
    kinds = zip(level, pattern[0], strict=True)
    return [axis["high" if frequency_sign(kind) else "low"] for axis, kind in kinds]


def _cosine_transform(grid: Grid, kind: int, *, halves: bool = False) -> None:
    batch, *sizes = grid.view.shape
    pieces = 1 + halves
    view = grid.view.reshape(batch, *(n for size in sizes for n in (pieces, size // pieces)))
    axes = range(2, view.ndim, 2)
    grid.set(run_fft(fft.dctn, view, kind, axes=axes, norm="ortho", overwrite_x=True))


def _mix(
    parts: Grid, pattern: tuple[Band, ...], shift: float, bands: Array, *, packing: bool
) -> None:
    dtype = parts.whole.dtype
    values = bands.reshape(*bands.shape[:2], *[1] * (5 - bands.ndim), *bands.shape[2:]).view(dtype)
    signs = np.ones(bands.shape[-1] + 1, dtype)
    signs[1::2] = -1
    mixing = _mixing(pattern, shift, dtype)
    rows = strips(math.prod(values.shape[1:4]), values.nbytes / 16, between_ffts=True)
    mix(rows, parts.whole, mixing, signs, values, packing)


@functools.lru_cache(maxsize=64)
def _mixing(pattern: tuple[Band, ...], shift: float, dtype: DType) -> Array:
    turn = cmath.exp(1j * math.pi * shift)
    of_halves = {
        LOW_A: [1, 1],
        LOW_B: [1, -1],
        HIGH: [turn, 1j * turn],
        CONJUGATE: [1 / turn, -1j / turn],
    }
    weights = [
        band_gain(band) * functools.reduce(np.kron, [np.array(of_halves[kind]) for kind in band])
        for band in pattern
    ]
    shape = (len(pattern), *[1] * (3 - len(pattern[0])), *[2] * len(pattern[0]))
    return np.array(weights, np.result_type(dtype, np.complex64)).reshape(shape).view(dtype)


class PeriodicCascade(Cascade):
    """Periodic borders, on complex spectra. The filters already hold the wavelet's shift.

    Both trees of an axis share one spectrum. For trees of n samples it has 2n bins, at frequencies
    r from -2 pi to 2 pi: what came from positive input frequencies is aliased only within [0, 2
    pi), and the rest within the negative half. Tree a is the sum of the halves, and tree b is the
    same after multiplying by exp(j r / 2). The analytic wavelet sees only the positive half.
    """

    @staticmethod
    def matrices(
        responses: Responses, length: int, first: bool, last: bool, dtype: DType
    ) -> dict[str, Taps]:
        half = length // 2
        inputs = length if first else 2 * length
        bins = np.arange(half)
        low_filter, high_filter = responses.filters(2 * np.pi * np.arange(length) / length)
        names = (LOW_A, LOW_B, HIGH, CONJUGATE, "next")
        runs: dict[str, list[Run]] = {name: [] for name in names}
        for start in (0, -half) if first else (0, half, -length, -half):
            source = start % inputs
            negative = start < 0
            low, high = (values[start % length :][:half] for values in (low_filter, high_filter))
            if first:
                prefilter = responses.prefilter(2 * np.pi * (start + bins) / length)
                low, high = low * prefilter, high * prefilter
            if first and negative:
                # The Nyquist bin has no sign: both trees get it alike, with a real pre-filter.
                nyquist = high_filter[half] * abs(prefilter[0])
                high[0] = nyquist * (1 + 1j) / 2
                runs[HIGH].append(Run(0, source, 1, np.array([nyquist * (1 - 1j)])))
            delay = np.exp(1j * np.pi * (bins / half - negative))
            runs[LOW_A].append(Run(0, source, 1, low))
            runs[LOW_B].append(Run(0, source, 1, low * delay))
            runs[CONJUGATE if negative else HIGH].append(Run(0, source, 1, 2 * high))
            runs["next"].append(
                Run(half * negative, source, 1, low * (math.sqrt(2) if last else 1))
            )
        complex_dtype = np.result_type(dtype, np.complex64)
        return {
            name: Taps((length if name == "next" else half, inputs), runs[name], complex_dtype)
            for name in names
        }

    def to_spectrum(self, samples: Grid) -> Grid:
        axes = range(1, samples.view.ndim)
        spectrum = run_fft(fft.fftn, samples.view, axes=axes, norm="ortho")
        return Grid.of(np.ascontiguousarray(spectrum))

    def to_samples(self, spectrum: Grid) -> Array:
        _transform_in_place(fft.ifftn, spectrum)
        return spectrum.view.real

    def make_bands(self, spectrum: Grid, level: Level, out: Array) -> None:
        for band, values in zip(all_bands(len(level)), out, strict=True):
            product(_for_band(level, band), spectrum, Grid.of(values), gain=band_gain(band))
        _transform_in_place(fft.ifftn, _as_one_batch(out))

    def add_bands(self, spectrum: Grid, level: Level, bands: Array) -> None:
        spectra = self.to_spectrum(_as_one_batch(bands)).view.reshape(bands.shape)
        for band, values in zip(all_bands(len(level)), spectra, strict=True):
            product(
                _for_band(level, band), Grid.of(values), spectrum, add=True, gain=band_gain(band)
            )


def _as_one_batch(bands: Array) -> Grid:
    return Grid.of(bands.reshape(-1, *bands.shape[2:]))


def _for_band(level: Level, band: Band) -> list[Taps]:
    return [axis[kind] for axis, kind in zip(level, band, strict=True)]


def _transform_in_place(transform: Callable[..., Array], grid: Grid) -> None:
    axes = range(1, grid.view.ndim)
    grid.set(run_fft(transform, grid.view, axes=axes, norm="ortho", overwrite_x=True))


def _level_matrices(
    kind: type[Cascade], responses: Responses, length: int, index: int, last: bool, dtype: DType
) -> dict[str, Taps]:
    """The first level's lowpass only scales the spectrum, so the second level takes it over."""
    found = kind.matrices(responses, length, index == 0, last, dtype)
    if index == 0 and not last:
        del found["next"]
    if index == 1:
        scales = kind.matrices(responses, 2 * length, True, False, dtype)["next"]
        found = {name: found.pop(name).after(scales) for name in list(found)}
    return found


class _MatrixCache:
    """The most recently used matrices, up to `_CACHE_BYTES`. Threads may race to build the same."""

    def __init__(self) -> None:
        self.entries: dict[Hashable, tuple[int, dict[str, Taps]]] = {}

    def __call__(self, adjoint: bool, *arguments: Any) -> dict[str, Taps]:
        key = adjoint, *arguments
        if entry := self.entries.pop(key, None):
            self.entries[key] = entry
            return entry[1]
        found = _level_matrices(*arguments)
        if adjoint:
            found = {name: found.pop(name).adjoint() for name in list(found)}
        size = sum(taps.as_runs.weights.nbytes for taps in found.values())
        if size <= _CACHE_BYTES // 2:
            self.entries[key] = size + _ENTRY_BYTES, found
            kept = 0
            for older, (older_size, _) in reversed(self.entries.copy().items()):
                kept += older_size
                if kept > _CACHE_BYTES:
                    self.entries.pop(older, None)
        return found


_matrices = _MatrixCache()
