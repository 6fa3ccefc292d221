"""Blurs on a grid that also holds what lies just past the image's borders."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.borders import extended_indices
from splinewave._core.stack import Stack
from splinewave.jit.core.memory import Array
from splinewave.jit.core.threads import run_fft
from splinewave.smoothing.elliptical import covariance_filter
from splinewave.smoothing.gaussian import gaussian_filter, kernels

# A Gaussian's margin, in standard deviations.
_REACH = 3.5
# The margin may make the grid this many times the image, or as large as the second number.
_MOST_GROWTH, _SMALL = 27, 1 << 22
# A sum below this share of the magnitudes' is rounding.
_LEAST_SUM = 1e-6
# Where the blur varies, the mean spectrum is that of the kernels at about so many places.
_SAMPLED = 9

Index = tuple[int, ...]


class Grid:
    """The image with a margin on each side of every axis that is not periodic."""

    def __init__(self, name: str, stack: Stack, reaches: Sequence[int]) -> None:
        from scipy.fft import next_fast_len

        self.dtype, self.modes = stack.dtype, stack.layout.borders.modes
        self.sources, inner = [], []
        for length, reach, mode in zip(stack.lengths, reaches, self.modes, strict=True):
            size = (
                length
                if mode == "wrap" or not reach
                else next_fast_len(length + 2 * reach, real=True)
            )
            before = (size - length) // 2
            self.sources.append(extended_indices(length, before + 1, mode)[1 : size + 1])
            inner.append(slice(before, before + length))
        self.inner, self.shape = tuple(inner), tuple(map(len, self.sources))
        if math.prod(self.shape) > max(_MOST_GROWTH * math.prod(stack.lengths), _SMALL):
            raise ValueError(
                f"{name} reaches {tuple(reaches)} samples, far beyond an image of "
                f"{stack.lengths}; check its unit"
            )

    def extended(self, values: Array) -> Array:
        """Along the first axes."""
        return np.asarray(values[np.ix_(*self.sources)])

    def spectrum(self, values: Array) -> Array:
        from scipy import fft

        return np.asarray(run_fft(fft.rfftn, values))

    def values(self, spectrum: Array) -> Array:
        from scipy import fft

        return np.asarray(run_fft(fft.irfftn, spectrum, self.shape))

    def dot(self, first: Array, second: Array) -> float:
        """Of two arrays, up to a factor, from their spectra. BLAS would start threads."""
        real = first.real.dtype
        columns = np.einsum(
            "rc,rc->c", *(each.reshape(-1, each.shape[-1]).view(real) for each in (first, second))
        )
        return float(columns.sum() + columns[2 : (self.shape[-1] + 1) // 2 * 2].sum())

    def impulse(self) -> Array:
        point = np.zeros(self.shape, self.dtype)
        point.flat[0] = 1
        return point


class Convolution:
    """By a kernel of the grid's shape, with its centre at index 0."""

    rounds = 6, 3, 2, 1  # of conjugate gradients in each step; the last repeats

    def __init__(self, grid: Grid, kernel: Array) -> None:
        self.grid, self.gains = grid, grid.spectrum(kernel.astype(grid.dtype))
        self.power, self.conjugate = np.square(np.abs(self.gains)), self.gains.conj()

    def apply(self, spectrum: Array) -> Array:
        """From a spectrum to values. The `adjoint` goes back to a spectrum."""
        return self.grid.values(spectrum * self.gains)

    def adjoint(self, values: Array) -> Array:
        spectrum = self.grid.spectrum(values)
        spectrum *= self.conjugate
        return spectrum


class Varying:
    """A Gaussian filter with `maps` on the grid. `power` is its kernels' mean."""

    rounds = (5,)

    def __init__(self, grid: Grid, smooth: Callable[..., Array], maps: Sequence[Array]) -> None:
        self.grid, self.smooth, self.maps = grid, smooth, maps
        count = round(_SAMPLED ** (1 / len(grid.shape)))
        places = [np.linspace(0, n - 1, count).astype(int) for n in grid.shape]
        kernels = (
            smooth(grid.impulse(), [each[place] for each in maps], mode="wrap")
            for place in zip(*map(np.ravel, np.meshgrid(*places)), strict=True)
        )
        self.power = sum(
            np.square(np.abs(grid.spectrum(kernel))) for kernel in kernels
        ) / count ** len(grid.shape)

    def apply(self, spectrum: Array) -> Array:
        return self.smooth(self.grid.values(spectrum), self.maps, mode=self.grid.modes)

    def adjoint(self, values: Array) -> Array:
        return self.grid.spectrum(
            self.smooth(values, self.maps, mode=self.grid.modes, conserve="flux")
        )


Blur = Convolution | Varying


def has_three_axes(name: str, value: Any) -> bool:
    if name == "sigma" and isinstance(value, list | tuple):
        return len(value) == 3
    shape = checks.in_memory(name, value).shape
    return {"psf": len(shape) == 3, "sigma": shape == (3,), "covariance": shape[-1:] == (3,)}[name]


def checked(name: str, value: Any, stack: Stack) -> Callable[[Index], Blur]:
    """The blur of each plane, by its index in (*stack, channel)."""
    if name == "psf":
        blur = _convolution(value, stack)
        return lambda _: blur
    spacing, ndim = stack.layout.spacing, len(stack.lengths)
    if name == "sigma":
        names, sigmas = kernels.each_axis(value, ndim, stack.values.shape)
        widest = kernels.along_axes(spacing, names, **sigmas).widest
        keys = ["sigma"] if "sigma" in sigmas else names
        maps = [stack.spread(key, np.asarray(sigmas[key], float)) for key in keys]
        smooth = functools.partial(_by_widths, spacing=spacing)
    else:
        if ndim == 1:
            raise ValueError("covariance needs two or three axes; for a signal give sigma")
        widest, matrices = kernels.covariances(spacing, value).widest, np.asarray(value, float)
        maps = [
            stack.spread(name, matrices[..., row, column]) for row, column in np.ndindex(ndim, ndim)
        ]
        smooth = functools.partial(_by_covariance, spacing=spacing)
    grid = Grid(name, stack, [math.ceil(_REACH * width) for width in widest])

    @functools.lru_cache(maxsize=1)
    def blur_of(index: Index) -> Blur:
        own = [checks.without_repeats(each[index]) for each in maps]
        if any(each.min() < each.max() for each in own):
            return Varying(grid, smooth, [grid.extended(each[index]) for each in maps])
        values = [each.flat[0] for each in own]
        if name == "sigma":
            return Convolution(grid, _upright_gaussian(grid.shape, np.divide(values, spacing)))
        return Convolution(grid, smooth(grid.impulse(), values, mode="wrap", tolerance=1e-6))

    differs = [
        any(each.strides[axis] for each in maps) for axis in range(len(stack.stack_shape) + 1)
    ]
    return lambda index: blur_of(tuple(k * own for k, own in zip(index, differs, strict=True)))


def _convolution(psf: Any, stack: Stack) -> Convolution:
    given = checks.real("psf", checks.complete_samples("psf", psf, min_ndim=1))
    if given.values.ndim != len(stack.lengths):
        raise ValueError(
            f"psf has shape {given.values.shape}; it needs one axis for each of the image's "
            f"{len(stack.lengths)}, or set axes"
        )
    with np.errstate(under="ignore"):
        values = given.values / np.float64(given.peak or 1)
    if not values.sum() > _LEAST_SUM * np.abs(values).sum():
        raise ValueError(f"psf must have a positive sum, got {values.sum() * given.peak:.3g}")
    grid = Grid("psf", stack, [n // 2 for n in values.shape])
    kernel = np.zeros(grid.shape)
    places = np.ix_(
        *((np.arange(n) - n // 2) % size for n, size in zip(values.shape, grid.shape, strict=True))
    )
    np.add.at(kernel, places, values / values.sum())
    return Convolution(grid, kernel)


def _upright_gaussian(shape: Index, widths: Array) -> Array:
    """Wrapped about index 0. Filtering an impulse would compile a kernel for this alone."""
    from splinewave.smoothing.gaussian.taps import gaussian

    kernel = np.ones(())
    for size, width in zip(shape, widths, strict=True):
        reach = math.ceil(2 * _REACH * width)
        offsets = np.arange(-reach, reach + 1)
        line = np.bincount(offsets % size, gaussian(offsets, width), size)
        kernel = np.multiply.outer(kernel, line / line.sum())
    return kernel


def _by_widths(values: Array, maps: Sequence[Any], **options: Any) -> Array:
    return gaussian_filter(
        values, list(maps) * (values.ndim // len(maps)), axes=range(values.ndim), **options
    )


def _by_covariance(values: Array, maps: Sequence[Any], **options: Any) -> Array:
    matrices = np.stack(maps, -1).reshape(*np.shape(maps[0]), values.ndim, values.ndim)
    return covariance_filter(values, matrices, axes=range(values.ndim), **options)
