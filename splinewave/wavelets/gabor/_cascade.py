"""The cascade of levels of the Gabor-like transform, and its adjoint, for either kind of border."""

import abc
import cmath
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.gabor import mix
from splinewave.wavelets.calls import allocator, example, readable, tables
from splinewave.wavelets.fourier import CosineTransform
from splinewave.wavelets.gabor._matrices import TILE, Product, Run, Taps, grid_shape, resizer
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

Matrices = list[dict[str, Taps]]  # for each axis, by name
# From a spectrum to the subbands (band, batch, ...), or the adjoint, which adds to the spectrum.
BandStep = Callable[[Array, Array], None]

_ROOT_2 = math.sqrt(2)


class _Level(NamedTuple):
    bands: BandStep
    new_bands: Callable[[], Array]
    # To the next level's spectrum, or back from it. The second level takes over the first one's.
    lowpass: Product | None
    new_spectrum: Callable[[], Array]


class Cascade(abc.ABC):
    """A linear map from a batch of real arrays to subbands (band, batch, ...) and a lowpass.

    It is prepared to `apply` that map, or else for its `adjoint`. Spectra have a `grid_shape`.
    """

    def __init__(
        self,
        responses: Responses,
        batch: int,
        lengths: Sequence[int],
        sizes: Sequence[int],
        levels: int,
        dtype: DType,
        is_adjoint: bool,
    ) -> None:
        self.batch = batch
        self.lengths = lengths
        self.sizes = sizes
        self.dtype = dtype
        self.complex_dtype = np.result_type(dtype, np.complex64)
        self.is_adjoint = is_adjoint
        self.shift = responses.wavelet.shift
        self.nbytes = 0
        self._levels = []
        for index in range(levels):
            place = min(index, 2), index == levels - 1, dtype, is_adjoint
            matrices = [
                tables(_level_matrices, type(self), responses, size >> index, *place)
                for size in sizes
            ]
            self.nbytes += sum(taps.nbytes for axis in matrices for taps in axis.values())
            self._levels.append(self._level(matrices, [size >> index + 1 for size in sizes]))
        coarsest = [size >> levels - 1 for size in sizes]
        # The sizes of what is given and what is returned, and those of the grids that hold them.
        given, returned = (coarsest, lengths) if is_adjoint else (lengths, coarsest)
        first, last = (coarsest, sizes) if is_adjoint else (sizes, coarsest)
        self._given_shape = grid_shape(batch, given, spare=False)
        self._returned_shape = batch, *returned
        self._pad = resizer(grid_shape(batch, first), first[-1], given[-1], dtype)
        self._crop = resizer(
            grid_shape(batch, returned, spare=False), returned[-1], last[-1], dtype
        )
        self._to_spectrum = self.to_spectrum(first)
        self._to_samples = self.to_samples(last)

    @staticmethod
    @abc.abstractmethod
    def matrices(
        responses: Responses, length: int, first: bool, last: bool, dtype: DType
    ) -> dict[str, Taps]:
        """One level's matrices, for trees of `length` samples."""

    @abc.abstractmethod
    def to_spectrum(self, sizes: Sequence[int]) -> Callable[[Array], Array]:
        """A function of a real grid, which it may overwrite."""

    @abc.abstractmethod
    def to_samples(self, sizes: Sequence[int]) -> Callable[[Array], Array]:
        """The adjoint of `to_spectrum`. It overwrites its argument."""

    @abc.abstractmethod
    def band_step(self, matrices: Matrices, sizes: Sequence[int]) -> BandStep:
        """For subbands of these `sizes`."""

    def apply(self, values: Array) -> tuple[list[Array], Array]:
        """Transform the last axes of `values`, after mirroring them out to `sizes`."""
        spectrum = self._to_spectrum(self._padded(values))
        highpasses = []
        for make_bands, new_bands, lowpass, new_spectrum in self._levels:
            bands = new_bands()
            make_bands(spectrum, bands)
            highpasses.append(bands)
            if lowpass is not None:
                spectrum = lowpass(spectrum, new_spectrum())
        return highpasses, self._cropped(self._to_samples(spectrum))

    def adjoint(self, highpasses: Sequence[Array], lowpass: Array, *, fold: bool) -> Array:
        """The result is cropped to `lengths`; the true adjoint must `fold` the padding back first.

        The subbands must be C-contiguous.
        """
        spectrum = self._to_spectrum(self._padded(lowpass))
        for level, bands in zip(self._levels[::-1], highpasses[::-1], strict=True):
            if level.lowpass is not None:
                spectrum = level.lowpass(spectrum, level.new_spectrum())
            level.bands(spectrum, bands)
        grid = self._to_samples(spectrum)
        if fold:
            for axis, length in enumerate(self.lengths, 1):
                lines = _view(grid, self.sizes).swapaxes(0, axis)
                lines[length - 1 :: -1][: len(lines) - length] += lines[length:]
        return self._cropped(grid)

    def _padded(self, values: Array) -> Array:
        return self._pad(readable(values, self.dtype).reshape(self._given_shape))

    def _cropped(self, grid: Array) -> Array:
        if grid.size > math.prod(self._returned_shape):
            grid = self._crop(grid)
        return grid.reshape(self._returned_shape)

    def _level(self, matrices: Matrices, sizes: Sequence[int]) -> _Level:
        shape = len(all_bands(len(sizes))), self.batch, *sizes
        bands = self.band_step(matrices, sizes), allocator(shape, self.complex_dtype)
        if "next" not in matrices[0]:
            return _Level(*bands, None, allocator([0], self.dtype))
        lowpass = [axis["next"] for axis in matrices]
        grid = grid_shape(self.batch, [matrix.shape[0] for matrix in lowpass])
        new_spectrum = allocator(grid, lowpass[0].as_runs.weights.dtype)
        return _Level(*bands, Product(lowpass, self.batch), new_spectrum)


def _view(grid: Array, sizes: Sequence[int]) -> Array:
    """As (batch, *sizes), without the spare columns."""
    return grid.reshape(len(grid), *sizes[:-1], -1)[..., : sizes[-1]]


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

    def to_spectrum(self, sizes: Sequence[int]) -> Callable[[Array], Array]:
        return self._cosine_transform(sizes, forward=True)

    def to_samples(self, sizes: Sequence[int]) -> Callable[[Array], Array]:
        return self._cosine_transform(sizes, forward=False)

    def band_step(self, matrices: Matrices, sizes: Sequence[int]) -> BandStep:
        dtype = self.dtype
        both_halves = [2 * size for size in sizes]
        new_parts = allocator(grid_shape(self.batch, both_halves), dtype)
        transform = self._cosine_transform(both_halves, forward=self.is_adjoint, halves=True)
        patterns = band_patterns(len(sizes))
        *rows, width = grid_shape(self.batch, sizes, spare=False)
        shape = len(patterns), len(patterns[0]), *rows, 2 * width
        signs = np.resize(np.array([1, -1], dtype), min(width, TILE) + 1)
        steps = [
            (
                Product(_for_pattern(matrices, pattern), self.batch, add=self.is_adjoint),
                (_mixing(pattern, self.shift, dtype), signs, not self.is_adjoint),
            )
            for pattern in patterns
        ]
        work = math.prod(shape[1:]) * dtype.itemsize / 16
        job = Tiles((math.prod(rows), width), (max(TILE // width, 1), TILE), work=work)
        launch_mix = mix.prepared(job, example(dtype, 4), example(dtype, 5), *steps[0][1])

        def make_bands(spectrum: Array, bands: Array) -> None:
            parts = new_parts()
            numbers = bands.view(dtype).reshape(shape)
            for index, (product, mixing) in enumerate(steps):
                launch_mix(transform(product(spectrum, parts)), numbers[index], *mixing)

        def add_bands(spectrum: Array, bands: Array) -> None:
            parts = new_parts()
            numbers = bands.view(dtype).reshape(shape)
            for index, (product, mixing) in enumerate(steps):
                launch_mix(parts, numbers[index], *mixing)
                product(transform(parts), spectrum)

        return add_bands if self.is_adjoint else make_bands

    def _cosine_transform(
        self, sizes: Sequence[int], *, forward: bool, halves: bool = False
    ) -> CosineTransform:
        shape = grid_shape(self.batch, sizes)
        transform = CosineTransform(shape, sizes, self.dtype, forward=forward, halves=halves)
        self.nbytes += transform.nbytes
        return transform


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


def _for_pattern(matrices: Matrices, pattern: tuple[Band, ...]) -> list[Taps]:
    kinds = zip(matrices, pattern[0], strict=True)
    return [axis["high" if frequency_sign(kind) else "low"] for axis, kind in kinds]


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

    def to_spectrum(self, sizes: Sequence[int]) -> Callable[[Array], Array]:
        shape = grid_shape(self.batch, sizes, spare=False)
        return lambda grid: np.ascontiguousarray(_fft(_view(grid, sizes), len(sizes))).reshape(
            shape
        )

    def to_samples(self, sizes: Sequence[int]) -> Callable[[Array], Array]:
        def transform(spectrum: Array) -> Array:
            _invert_in_place(_view(spectrum, sizes), len(sizes))
            return np.ascontiguousarray(spectrum.real)

        return transform

    def band_step(self, matrices: Matrices, sizes: Sequence[int]) -> BandStep:
        shape = -1, *grid_shape(self.batch, sizes, spare=False)
        products = [
            Product(
                _for_band(matrices, band), self.batch, add=self.is_adjoint, gain=band_gain(band)
            )
            for band in all_bands(len(sizes))
        ]

        def make_bands(spectrum: Array, bands: Array) -> None:
            for product, values in zip(products, bands.reshape(shape), strict=True):
                product(spectrum, values)
            _invert_in_place(bands, len(sizes))

        def add_bands(spectrum: Array, bands: Array) -> None:
            spectra = np.ascontiguousarray(_fft(bands, len(sizes))).reshape(shape)
            for product, values in zip(products, spectra, strict=True):
                product(values, spectrum)

        return add_bands if self.is_adjoint else make_bands


def _for_band(matrices: Matrices, band: Band) -> list[Taps]:
    return [axis[kind] for axis, kind in zip(matrices, band, strict=True)]


def _fft(values: Array, count: int) -> Array:
    """Along so many last axes."""
    from scipy import fft

    if count == 1:
        return np.asarray(run_fft(fft.fft, values, norm="ortho"))
    return np.asarray(run_fft(fft.fftn, values, axes=range(-count, 0), norm="ortho"))


def _invert_in_place(spectra: Array, count: int) -> None:
    from scipy import fft

    if count == 1:
        found = run_fft(fft.ifft, spectra, norm="ortho", overwrite_x=True)
    else:
        found = run_fft(fft.ifftn, spectra, axes=range(-count, 0), norm="ortho", overwrite_x=True)
    if not np.may_share_memory(found, spectra):
        spectra[...] = found


def _level_matrices(
    kind: type[Cascade],
    responses: Responses,
    length: int,
    index: int,
    last: bool,
    dtype: DType,
    is_adjoint: bool,
) -> dict[str, Taps]:
    """The first level's lowpass only scales the spectrum, so the second level takes it over."""
    found = kind.matrices(responses, length, index == 0, last, dtype)
    if index == 0 and not last:
        del found["next"]
    if index == 1:
        scales = kind.matrices(responses, 2 * length, True, False, dtype)["next"]
        found = {name: found.pop(name).after(scales) for name in list(found)}
    if is_adjoint:
        found = {name: found.pop(name).adjoint() for name in list(found)}
    return found
