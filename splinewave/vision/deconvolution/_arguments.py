"""The blur as it is given: a `psf`, or the widths or covariances of a Gaussian.

A measured PSF is centred, loses its background and is trimmed.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from splinewave._core import checks
from splinewave._core.constants import deconvolution as rules
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.smoothing.elliptical import covariance_filter
from splinewave.vision.deconvolution import _blurs

if TYPE_CHECKING:
    from splinewave.smoothing.gaussian.operator import GaussianOperator

# The margin may make the grid this many times the image, or else this large for one kernel and for
# a map, which costs far more.
_MOST_GROWTH, _SMALL, _SMALL_FOR_MAPS = 27, 1 << 22, 1 << 14

Index = tuple[int, ...]


def chosen(psf: Any, sigma: Any, covariance: Any) -> tuple[str, Any, tuple[int, ...]]:
    """The name and the value of the one that is given, and the numbers of axes to prefer."""
    given = {"psf": psf, "sigma": sigma, "covariance": covariance}
    names = [name for name, value in given.items() if value is not None]
    if len(names) != 1:
        raise ValueError(
            f"give one of psf, sigma and covariance; got {' and '.join(names) or 'none'}"
        )
    name = names[0]
    value = given[names[0]]
    if name == "sigma" and isinstance(value, list | tuple):
        has_three = len(value) == 3
    else:
        shape = value.shape if checks.is_lazy(value) else checks.in_memory(name, value).shape
        tests = {"psf": len(shape) == 3, "sigma": shape == (3,), "covariance": shape[-1:] == (3,)}
        has_three = tests[name]
    return name, value, (3, 2, 1) if has_three else (2, 1, 3)


def gaussian_maps(name: str, value: Any, stack: Stack) -> dict[str, Any]:
    """By name: one width or one for each axis, or the entries of the covariance row by row."""
    ndim = len(stack.lengths)
    shape = stack.values.shape
    if name == "covariance":
        matrices = value if checks.is_lazy(value) else checks.parameter(name, value).values
        if ndim == 1:
            raise ValueError("covariance needs two or three axes; for a signal give sigma")
        if matrices.shape[-2:] != (ndim, ndim):
            raise ValueError(
                f"covariance must have shape (..., {ndim}, {ndim}), got {matrices.shape}"
            )
        return {
            f"covariance[..., {r}, {c}]": matrices[..., r, c] for r, c in np.ndindex(ndim, ndim)
        }
    listed = isinstance(value, list | tuple)
    if (listed or np.ndim(value) == 1) and len(value) == ndim:
        return {f"sigma[{axis}]": value[axis] for axis in range(ndim)}
    # A plain sequence of another length is more likely a slip than a map along the last axis.
    if listed and len(shape) > 1 and not (value and np.ndim(value[0])):
        raise ValueError(
            f"sigma has {len(value)} entries; give one number or map, or one for each of the "
            f"{ndim} axes of the blur"
        )
    return {"sigma": value}


@dataclasses.dataclass(frozen=True)
class Described:
    """A blur without its maps, which a window on the image gets its own part of."""

    name: str
    spacing: tuple[float, ...]
    psf: Array | None = None

    def checked_map(self, key: str, values: Any) -> checks.Parameter:
        return checks.parameter(key, values, low=0 if self.name == "sigma" else -math.inf)

    def reaches(self, largest: Sequence[float]) -> list[int]:
        """Along each axis, given the `largest` value of each map."""
        if self.psf is not None:
            return [n // 2 for n in self.psf.shape]
        ndim = len(self.spacing)
        widths = np.asarray(largest, float)
        if self.name == "covariance":
            widths = np.sqrt(np.abs(widths[:: ndim + 1]))
        with np.errstate(over="ignore"):
            reaches = np.minimum(rules.GAUSSIAN_REACH * widths / self.spacing, 1e12)
        return [math.ceil(reach) for reach in reaches]

    def refuse_too_wide(self, lengths: Sequence[int], reaches: Sequence[int], varies: bool) -> None:
        size = math.prod(n + 2 * reach for n, reach in zip(lengths, reaches, strict=True))
        if size > max(_MOST_GROWTH * math.prod(lengths), _SMALL_FOR_MAPS if varies else _SMALL):
            raise ValueError(
                f"{self.name} reaches {tuple(reaches)} samples, far beyond an image of "
                f"{tuple(lengths)}; check its unit"
            )

    def on(self, stack: Stack, maps: Mapping[str, Any]) -> Callable[[Index], _blurs.Blur]:
        """The blur of each plane, by its index in (*stack, channel)."""
        checked = [self.checked_map(key, values) for key, values in maps.items()]
        spread = [stack.spread(key, each.values) for key, each in zip(maps, checked, strict=True)]
        reaches = self.reaches([each.high for each in checked])
        self.refuse_too_wide(stack.lengths, reaches, any(each.low < each.high for each in checked))
        grid = _blurs.Grid(stack.lengths, reaches, stack.layout.borders.modes, stack.dtype)

        @functools.lru_cache(maxsize=1)
        def blur_of(index: Index) -> _blurs.Blur:
            own = [checks.without_repeats(each[index]) for each in spread]
            if all(each.min() == each.max() for each in own):
                return _blurs.of_kernel(grid, self._kernel([each.flat[0] for each in own]))
            extended = [grid.extended(each[index]).astype(stack.dtype) for each in spread]
            return _blurs.Varying(grid, self._operator(grid, extended), extended, self._kernel)

        leading = range(len(stack.stack_shape) + 1)
        differs = [any(each.strides[axis] for each in spread) for axis in leading]
        return lambda index: blur_of(tuple(k * own for k, own in zip(index, differs, strict=True)))

    def _operator(self, grid: _blurs.Grid, maps: Sequence[Array]) -> "GaussianOperator":
        from splinewave.smoothing.gaussian.operator import GaussianOperator

        ndim = len(self.spacing)
        sigma: Array | list[Array] | None = None
        covariance = None
        if self.name == "sigma":
            sigma = list(maps) if len(maps) == ndim else maps[0]
        else:
            covariance = np.stack(maps, -1).reshape(*grid.shape, ndim, ndim)
        return GaussianOperator(
            grid.shape,
            sigma,
            covariance=covariance,
            axes=range(ndim),
            spacing=self.spacing,
            mode=grid.modes,
            dtype=grid.dtype,
        )

    def _kernel(self, values: Sequence[float]) -> Array:
        """For one value of each map."""
        if self.psf is not None:
            return self.psf
        reaches = self.reaches(values)
        if self.name == "covariance":
            point = np.pad(np.ones((1,) * len(reaches)), [(n, n) for n in reaches])
            matrix = np.reshape(values, (point.ndim, point.ndim))
            kernel = covariance_filter(
                point,
                matrix,
                axes=range(point.ndim),
                spacing=self.spacing,
                mode="wrap",
                tolerance=1e-6,
            )
        else:
            # Filtering a point would compile a kernel for this alone.
            widths = np.maximum(np.divide(values, self.spacing), 1e-3)
            with np.errstate(under="ignore"):
                profiles = [
                    np.exp(-np.square(np.arange(-n, n + 1) / width) / 2)
                    for n, width in zip(reaches, widths, strict=True)
                ]
                kernel = functools.reduce(np.multiply.outer, profiles)
        return np.asarray(kernel / kernel.sum())


def described(name: str, value: Any, stack: Stack) -> tuple[Described, dict[str, Any]]:
    """And its maps, which are not read."""
    if name == "psf":
        kernel = checked_psf(value, len(stack.lengths))
        return Described(name, stack.layout.spacing, kernel), {}
    return Described(name, stack.layout.spacing), gaussian_maps(name, value, stack)


# A sum below this share of the magnitudes' is rounding.
_LEAST_SUM = 1e-6
# The shortest axis along which a background can show.
_SHORTEST = 7
# It is flat if the outer fifth of the samples and the ring within agree to this share. Wings that
# fall with the square of the distance differ by three times as much.
_FLAT = 0.25
# They must also agree to this share of the peak's height, as the rim of a cropped PSF does not.
_FLAT_BESIDE_PEAK = 0.02
# What is within so many standard errors of a background is taken for it.
_ERRORS = 3.5


def checked_psf(psf: Any, ndim: int) -> Array:
    """With odd lengths, its centre in the middle, and a sum of 1."""
    given = checks.real("psf", checks.complete_samples("psf", psf, min_ndim=1))
    if given.values.ndim != ndim:
        raise ValueError(
            f"psf has shape {given.values.shape}; it needs one axis for each of the image's "
            f"{ndim}, or set axes"
        )
    with np.errstate(under="ignore"):
        values = given.values / np.float64(given.peak or 1)
    if _is_centred_on_corner(values):
        values = np.fft.fftshift(values)
    values = _without_background(values)
    if not values.sum() > _LEAST_SUM * np.abs(values).sum():
        raise ValueError(f"psf must have a positive sum, got {values.sum() * given.peak:.3g}")
    values = _trimmed(np.pad(values, [(0, 1 - n % 2) for n in values.shape]))
    return np.asarray(values / values.sum())


def _is_centred_on_corner(values: Array) -> bool:
    """Whether it peaks at a corner, and falls from there to both sides around every axis."""
    peak = np.unravel_index(values.argmax(), values.shape)
    long = [axis for axis, n in enumerate(values.shape) if n > 3]
    has_width = False
    for axis in long:
        through: Any = (*peak[:axis], slice(None), *peak[axis + 1 :])
        line = values[through]
        line = line - line[len(line) // 2]
        if peak[axis] == len(line) - 1:
            line = line[::-1]
        elif peak[axis]:
            return False
        # Not a decay that starts at the first sample, nor two points far apart.
        wraps = line[-1] >= line[1] / 3 and line[1] >= line[-1] / 9
        if not (wraps and line[0] > values[peak] / 2):
            return False
        has_width |= line[1] > 0
    return bool(has_width)


def _without_background(values: Array) -> Array:
    from scipy import ndimage

    if max(values.shape) < _SHORTEST:
        return values
    offsets = np.ix_(*((np.arange(n) - n // 2) / n for n in values.shape))
    distances = sum(np.square(each) for each in offsets)
    ranked = values.ravel()[np.argsort(distances, None, kind="stable")]
    ring, outer = np.split(ranked[len(ranked) // 2 :], [len(ranked) * 3 // 10])
    background = np.median(outer)
    noise = outer.std()
    error = _ERRORS * noise / len(outer) ** 0.5
    height = values.max() - background
    allowed = min(_FLAT * abs(background), _FLAT_BESIDE_PEAK * height) + error
    is_flat = abs(np.median(ring) - background) <= allowed
    # A box has no peak above its rim.
    has_peak = height > 2 * _ERRORS * noise + _LEAST_SUM
    if not (is_flat and has_peak and abs(background) + noise > _LEAST_SUM):
        return values
    values = values - outer.mean()
    # The background's noise would be part of the blur too, so only what stands out is kept.
    stands_out = ndimage.uniform_filter(values, 3) > _ERRORS * noise / 3 ** (values.ndim / 2)
    kept = stands_out | (values > 2 * _ERRORS * noise)
    return np.maximum(values, 0) * kept if kept.any() else values


def _trimmed(values: Array) -> Array:
    slices = []
    for profile in _blurs.profiles_of(np.abs(values) / np.abs(values).sum()):
        tails = np.cumsum(profile + profile[::-1])[: len(profile) // 2]
        cut = np.count_nonzero(tails < rules.NEGLIGIBLE)
        slices.append(slice(cut, len(profile) - cut))
    return values[tuple(slices)]
