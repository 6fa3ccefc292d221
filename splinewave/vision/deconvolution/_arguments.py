"""The blur as it is given: a `psf`, or the widths or covariances of a Gaussian."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core import restoring as rules
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.smoothing.elliptical import covariance_filter
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.deconvolution import _blurs, _psf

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
    name, value = names[0], given[names[0]]
    if name == "sigma" and isinstance(value, list | tuple):
        has_three = len(value) == 3
    else:
        shape = value.shape if checks.is_lazy(value) else checks.in_memory(name, value).shape
        tests = {"psf": len(shape) == 3, "sigma": shape == (3,), "covariance": shape[-1:] == (3,)}
        has_three = tests[name]
    return name, value, (3, 2, 1) if has_three else (2, 1, 3)


def gaussian_maps(name: str, value: Any, stack: Stack) -> dict[str, Any]:
    """By name: one width or one for each axis, or the entries of the covariance row by row."""
    ndim, shape = len(stack.lengths), stack.values.shape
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
            return _blurs.Varying(grid, self._filter(extended), extended, self._kernel)

        leading = range(len(stack.stack_shape) + 1)
        differs = [any(each.strides[axis] for each in spread) for axis in leading]
        return lambda index: blur_of(tuple(k * own for k, own in zip(index, differs, strict=True)))

    def _filter(self, maps: Sequence[Any]) -> Callable[..., Array]:
        ndim = len(self.spacing)
        options: dict[str, Any] = {"axes": range(ndim), "spacing": self.spacing}
        if self.name == "sigma":
            sigma = list(maps) if len(maps) == ndim else maps[0]
            return functools.partial(gaussian_filter, sigma=sigma, **options)
        matrices = np.stack(maps, -1).reshape(*np.shape(maps[0]), ndim, ndim)
        return functools.partial(covariance_filter, covariance=matrices, **options)

    def _kernel(self, values: Sequence[float]) -> Array:
        """For one value of each map."""
        if self.psf is not None:
            return self.psf
        reaches = self.reaches(values)
        if self.name == "covariance":
            point = np.pad(np.ones((1,) * len(reaches)), [(n, n) for n in reaches])
            kernel = self._filter(values)(point, mode="wrap", tolerance=1e-6)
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
        kernel = _psf.checked_psf(value, len(stack.lengths))
        return Described(name, stack.layout.spacing, kernel), {}
    return Described(name, stack.layout.spacing), gaussian_maps(name, value, stack)
