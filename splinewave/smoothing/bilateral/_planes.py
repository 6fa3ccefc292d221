"""Bring one image into the kernels' layout and range, and its result back."""

from typing import NamedTuple

import numpy as np

from splinewave._core.scaling import excess
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import for_kernel
from splinewave.smoothing.bilateral import Settings
from splinewave.smoothing.bilateral._launch import Image, Range
from splinewave.smoothing.bilateral._methods import fill_faint_holes, filter_image
from splinewave.smoothing.bilateral._windows import Windows

# Sums of a window stay within so many bits above the data, and weights that matter below it.
_HEADROOM = 48
# A hole is summed by itself unless this share of its window resembles it. At a finer tolerance, of
# at least the second number, fewer need that.
_LEAST_SHARE, _FILLING_TOLERANCE = 0.03, 1e-3


class _Planes(NamedTuple):
    values: Array
    scale: float  # a power of two, by which the values and their extremes are multiplied
    low: Array  # of each channel, the outside included
    high: Array


def filter_planes(
    values: Array, guide: Array | None, windows: Windows, out: Array, settings: Settings
) -> None:
    """Filter (channel, *lengths) `values` into `out`."""
    dtype, outside = settings.dtype, settings.outside
    whole = (
        guide is None and len(values) == 1 and values.dtype == np.uint8 and not abs(outside) > 255
    )
    image = _prepared(values, outside, dtype, convert=not whole)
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
    result = (out if in_place else np.empty(out.shape, dtype)).reshape(image.values.shape)
    # A large offset would cost long sums their digits. Removing so near a number is exact.
    middle = (image.low / 2 + image.high / 2).astype(dtype)
    middle[whole | (abs(middle) < 2 * (image.high - image.low))] = 0
    centred = image.values - middle[:, None, None] if middle.any() else image.values
    outsides = *[outside * steering.scale] * len(steering.values), *(outside * image.scale - middle)
    fills = settings.fill and guide is not None
    tolerance = settings.tolerance
    if fills and len(steering.values) == 1:
        tolerance = max(tolerance / 10, min(tolerance, _FILLING_TOLERANCE))
    masses = np.zeros(result.shape[1:] if fills else (0, 0), dtype)
    job = Image(
        centred,
        steering.values,
        result,
        masses,
        out.shape[1:],
        windows.layout.borders.modes,
        outsides,
        tolerance,
    )
    kernel = Range(width, low, high, degree, np.array([steering.low, steering.high], float))
    is_clipped = filter_image(job, windows, kernel, settings.method)
    if fills and np.isnan(image.values).any():
        fill_faint_holes(job, windows, kernel, _LEAST_SHARE * tolerance / settings.tolerance)
    if middle.any():
        result += middle[:, None, None]
    for plane, least, most in zip(result, image.low, image.high, strict=True):
        if not is_clipped:
            np.clip(plane, least, most, out=plane)
    if image.scale != 1:
        result /= image.scale
    if not in_place:
        for plane, target in zip(result, out, strict=True):
            target[...] = plane.reshape(target.shape)


def _prepared(values: Array, outside: float, dtype: DType, *, convert: bool = True) -> _Planes:
    planes = for_kernel(values, dtype if convert else None).reshape(
        len(values), -1, values.shape[-1]
    )
    # Bytes are searched four times as fast, unless their channels are interleaved.
    given = values if values.flags.c_contiguous and values.dtype.kind == "u" else planes
    low, high = (end(given.reshape(len(given), -1), 1).astype(dtype) for end in (np.min, np.max))
    if np.isnan(low).any():
        low, high = np.fmin.reduce(planes, (1, 2)), np.fmax.reduce(planes, (1, 2))
    low, high = np.fmin(low, outside), np.fmax(high, outside)
    scale = 2.0 ** -excess(max(-low.min(), high.max()), np.finfo(dtype).maxexp - _HEADROOM)
    return _Planes(planes if scale == 1 else planes * scale, scale, low * scale, high * scale)
