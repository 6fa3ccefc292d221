"""Bring one image into the kernels' layout and range, and its result back."""

import math
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.scaling import excess
from splinewave.jit.core.memory import Array, for_kernel
from splinewave.smoothing.bilateral import Settings
from splinewave.smoothing.bilateral._launch import Image
from splinewave.smoothing.bilateral._methods import Range, Widths, filter_image

# Sums of a window stay within so many bits above the data, and weights that matter below it.
_HEADROOM = 48


class _Planes(NamedTuple):
    values: Array
    scale: float  # a power of two, by which the values and their extremes are multiplied
    low: Array  # of each channel, the outside included
    high: Array


def filter_planes(
    values: Array, guide: Array | None, sigma: float | Array, out: Array, settings: Settings
) -> None:
    """Filter (channel, row, column) `values` into `out`."""
    dtype, outside = settings.dtype, settings.outside
    image = _prepared(values, outside, dtype)
    steering = image if guide is None else _prepared(guide, outside, dtype)
    if np.isnan(image.low).any() or np.isnan(steering.low).any():
        out[...] = np.nan
        return
    low, high = float(steering.low.min()), float(steering.high.max())
    degree = settings.degree((high - low) / 2 / steering.scale) if settings.degree else 0
    # Any wider range kernel is as flat.
    width = min(settings.sigma_range * steering.scale, 1e9 * (high - low)) if high > low else 1.0
    width = max(width, 4 * float(np.finfo(dtype).tiny))
    in_place = out.flags.c_contiguous and out.dtype == dtype
    result = out if in_place else np.empty(out.shape, dtype)
    # A large offset would cost long sums their digits. Removing so near a number is exact.
    middle = (image.low / 2 + image.high / 2).astype(dtype)
    middle[abs(middle) < 2 * (image.high - image.low)] = 0
    centred = image.values - middle[:, None, None] if middle.any() else image.values
    outsides = *[outside * steering.scale] * len(steering.values), *(outside * image.scale - middle)
    job = Image(centred, steering.values, result, settings.modes, outsides, settings.tolerance)
    filter_image(job, _widths(sigma, dtype), Range(width, low, high, degree), settings.method)
    if middle.any():
        result += middle[:, None, None]
    for plane, least, most in zip(result, image.low, image.high, strict=True):
        np.clip(plane, least, most, out=plane)
    if image.scale != 1:
        result /= image.scale
    if not in_place:
        for plane, target in zip(result, out, strict=True):
            target[...] = plane


def _prepared(values: Array, outside: float, dtype: np.dtype[Any]) -> _Planes:
    planes = for_kernel(values, dtype)
    low, high = planes.min((1, 2)), planes.max((1, 2))
    if np.isnan(low).any():
        low, high = np.fmin.reduce(planes, (1, 2)), np.fmax.reduce(planes, (1, 2))
    low, high = np.fmin(low, outside), np.fmax(high, outside)
    scale = 2.0 ** -excess(max(-low.min(), high.max()), np.finfo(dtype).maxexp - _HEADROOM)
    return _Planes(planes if scale == 1 else planes * scale, scale, low * scale, high * scale)


def _widths(sigma: float | Array, dtype: np.dtype[Any]) -> Widths:
    if isinstance(sigma, float):
        return Widths(sigma, sigma, None)
    values = for_kernel(sigma, dtype)
    low, high = float(values.min()), float(values.max())
    return Widths(low, high, None if math.isclose(low, high, rel_tol=1e-14) else values)
