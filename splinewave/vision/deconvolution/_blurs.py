"""Blurs on a periodic grid that also holds what lies just past the image's borders."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave._core.constants import deconvolution as rules
from splinewave._core.lazy import lazy_attribute
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import runs, strips

if TYPE_CHECKING:
    from splinewave.smoothing.gaussian.operator import GaussianOperator

# Beyond so many taps along all axes together, FFTs are faster than direct sums.
_MOST_TAPS = 160
# The last axis of a spectrum is transformed back in slabs of so many samples, to save memory.
_SLAB = 1 << 19
# So many samples of each plane stay in the cache while the taps go through the depth.
_RUN = 512


class Grid:
    """The image with a margin on each side of every axis that is not periodic."""

    def __init__(
        self, lengths: Sequence[int], reaches: Sequence[int], modes: Sequence[str], dtype: np.dtype
    ) -> None:
        from scipy.fft import next_fast_len

        self.dtype = dtype
        self.modes = modes
        self.sources = []
        inner = []
        # Rows that start on whole vectors are summed twice as fast.
        units = [1] * (len(lengths) - 1) + [rules.ROW_UNIT]
        for length, reach, mode, unit in zip(lengths, reaches, modes, units, strict=True):
            size = length
            if reach and mode != "wrap":
                size = unit * next_fast_len(math.ceil((length + 2 * reach) / unit))
            before = (size - length) // 2
            self.sources.append(extended_indices(length, before + 1, mode)[1 : size + 1])
            inner.append(slice(before, before + length))
        self.inner = tuple(inner)
        self.shape = tuple(map(len, self.sources))

    @lazy_attribute
    def scratch(self) -> Array:
        """For use between two calls of a blur, or within one."""
        return self.empty()

    def empty(self) -> Array:
        return aligned_empty(self.shape, self.dtype)

    def copy(self, values: Array | float) -> Array:
        result = self.empty()
        result[...] = values
        return result

    def extended(self, values: Array) -> Array:
        """A new array, continued along its first axes."""
        for axis, sources in enumerate(self.sources):
            values = values.take(sources, axis)
        return values

    def spectrum(self, values: Array) -> Array:
        from scipy import fft

        return np.asarray(run_fft(fft.rfftn, values))

    def filtered(
        self, values: Array, gains: Array, out: Array, *, conjugate: bool = False
    ) -> Array:
        """With these `gains` on the spectrum, or with their conjugates."""
        from scipy import fft

        spectrum = self.spectrum(values)
        if conjugate:
            np.conjugate(spectrum, out=spectrum)
        spectrum *= gains
        if conjugate:
            np.conjugate(spectrum, out=spectrum)
        # One call would copy the spectrum.
        if values.ndim > 1:
            spectrum = run_fft(fft.ifftn, spectrum, axes=range(values.ndim - 1), overwrite_x=True)
        rows = spectrum.reshape(-1, spectrum.shape[-1])
        results = out.reshape(-1, self.shape[-1])
        count = max(_SLAB // self.shape[-1], 1)
        for start in range(0, len(rows), count):
            slab = slice(start, start + count)
            results[slab] = run_fft(fft.irfft, rows[slab], self.shape[-1])
        return out

    def wrapped(self, kernel: Array) -> Array:
        """A kernel of odd lengths on the grid, with its centre at index 0."""
        result = np.zeros(self.shape, self.dtype)
        places = (
            (np.arange(n) - n // 2) % m for n, m in zip(kernel.shape, self.shape, strict=True)
        )
        np.add.at(result, np.ix_(*places), kernel)
        return result


class Blur:
    """`apply` and `adjoint` write to `out` and return it. See `before` for their `values`."""

    grid: Grid
    profiles: list[Array]  # of a typical kernel, along each axis
    energy: float  # the sum of its squares
    is_positive = True
    varies = False

    def apply(self, values: Array, out: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, values: Array, out: Array) -> Array:
        raise NotImplementedError

    def before(self, out: Array) -> Array:
        """An array that may hold the `values` for a call that writes to `out`."""
        return out

    def power(self) -> Array:
        """The squared gains, as `Grid.spectrum` lays them out."""
        raise NotImplementedError

    @property
    def widths(self) -> Array:
        """Of the Gaussian that averages as many samples along each axis."""
        return np.array([1 / (2 * math.sqrt(math.pi) * (p @ p)) for p in self.profiles])


class Separable(Blur):
    """The product of one profile for each axis, by direct sums.

    They take any profile, and for a Gaussian's they are no slower than `gaussian_filter`.
    """

    def __init__(self, grid: Grid, profiles: list[Array]) -> None:
        self.grid = grid
        self.profiles = profiles
        self.energy = math.prod(float(each @ each) for each in profiles)
        self.is_positive = all(_is_positive(each) for each in profiles)
        padded = [np.ones(1)] * (3 - len(profiles)) + profiles
        self._taps = [each.astype(grid.dtype) for each in padded]
        self._reversed = [each[::-1].copy() for each in self._taps]

    def apply(self, values: Array, out: Array) -> Array:
        return self._correlated(values, self._reversed, out)

    def adjoint(self, values: Array, out: Array) -> Array:
        return self._correlated(values, self._taps, out)

    def before(self, out: Array) -> Array:
        return out if len(self._taps[0]) > 1 else self.grid.scratch

    def power(self) -> Array:
        gains = []
        for profile, size in zip(self.profiles, self.grid.shape, strict=True):
            line = np.bincount(np.arange(len(profile)) % size, profile, size)
            gains.append(np.square(np.abs(np.fft.fft(line))).astype(self.grid.dtype))
        gains[-1] = gains[-1][: self.grid.shape[-1] // 2 + 1]
        return np.asarray(functools.reduce(np.multiply.outer, gains))

    def _correlated(self, values: Array, taps: list[Array], out: Array) -> Array:
        from splinewave.jit.deconvolution.separable import across_planes, within_planes

        depth, rows, width = (1, 1, *self.grid.shape)[-3:]
        flat = values.reshape(-1)
        if len(taps[0]) > 1:
            job = runs(rows * width, _RUN, flat.size * len(taps[0]) / 32)
            across_planes(job, flat, taps[0], self.grid.scratch.reshape(-1))
            flat = self.grid.scratch.reshape(-1)
        job = strips(depth * rows, flat.size * (len(taps[1]) + len(taps[2])) / 32)
        within_planes(job, flat, rows, width, taps[1], taps[2], out.reshape(-1))
        return out


class Convolution(Blur):
    """By any kernel, through FFTs."""

    def __init__(self, grid: Grid, kernel: Array) -> None:
        self.grid = grid
        self.profiles = profiles_of(kernel)
        self.energy = float(np.square(kernel).sum())
        self.is_positive = _is_positive(kernel)
        self._gains = grid.spectrum(grid.wrapped(kernel))
        self._is_symmetric = bool(np.abs(kernel - np.flip(kernel)).sum() < np.finfo(grid.dtype).eps)
        if self._is_symmetric:
            self._gains = self._gains.real.copy()

    def apply(self, values: Array, out: Array) -> Array:
        return self.grid.filtered(values, self._gains, out)

    def adjoint(self, values: Array, out: Array) -> Array:
        return self.grid.filtered(values, self._gains, out, conjugate=not self._is_symmetric)

    def power(self) -> Array:
        return np.asarray(np.square(np.abs(self._gains)))


class Varying(Blur):
    """An `operator` with `maps` on the grid. `kernel_of` gives the kernel for their values."""

    varies = True

    def __init__(
        self,
        grid: Grid,
        operator: "GaussianOperator",
        maps: Sequence[Array],
        kernel_of: Callable[[Sequence[float]], Array],
    ) -> None:
        self.grid = grid
        self._operator = operator
        self._maps = maps
        self._kernel_of = kernel_of
        typical = kernel_of([float(each.mean()) for each in maps])
        self.profiles = profiles_of(typical)
        self.energy = float(np.square(typical).sum())

    def apply(self, values: Array, out: Array) -> Array:
        out[...] = self._operator.matvec(values.ravel()).reshape(out.shape)
        return out

    def adjoint(self, values: Array, out: Array) -> Array:
        out[...] = self._operator.rmatvec(values.ravel()).reshape(out.shape)
        return out

    def power(self) -> Array:
        """The mean of several places'."""
        count = round(rules.SAMPLED_KERNELS ** (1 / len(self.grid.shape)))
        places = np.ix_(*(np.linspace(0, n - 1, count).astype(int) for n in self.grid.shape))
        rows = np.transpose([each[places].ravel() for each in self._maps])
        distinct, counts = np.unique(rows, axis=0, return_counts=True)
        powers = (of_kernel(self.grid, self._kernel_of(row)).power() for row in distinct)
        shares = (counts / len(rows)).tolist()
        return np.asarray(sum(power * share for power, share in zip(powers, shares, strict=True)))


def of_kernel(grid: Grid, kernel: Array) -> Blur:
    if sum(kernel.shape) <= _MOST_TAPS and _is_separable(kernel):
        return Separable(grid, profiles_of(kernel))
    return Convolution(grid, kernel)


def gaussian(grid: Grid, width: float) -> Blur:
    """Round, and cut off at 3 widths."""
    reach = math.ceil(3 * width)
    profile = np.exp(-np.square(np.arange(-reach, reach + 1) / width) / 2)
    return Separable(grid, [profile / profile.sum()] * len(grid.shape))


def profiles_of(kernel: Array) -> list[Array]:
    """The sums over all other axes, along each."""
    return [
        np.moveaxis(kernel, axis, 0).reshape(n, -1).sum(1) for axis, n in enumerate(kernel.shape)
    ]


def _is_separable(kernel: Array) -> bool:
    product = functools.reduce(np.multiply.outer, profiles_of(kernel))
    return bool(np.abs(kernel - product).sum() < rules.NEGLIGIBLE)


def _is_positive(kernel: Array) -> bool:
    """But for the noise of a measurement."""
    return bool(np.abs(kernel).sum() < 1.1 * kernel.sum())
