"""The denoisers' geometry, and the local means that stand in for missing samples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.reference.borders import Mode, each_axis
from splinewave.reference.elliptical import elliptical_filter
from splinewave.reference.gaussian import gaussian_filter


def named_modes(mode: Mode, ndim: int) -> list[str]:
    """One for each axis, without SciPy's synonyms."""
    synonyms = {"grid-mirror": "reflect", "grid-wrap": "wrap"}
    return [synonyms.get(each, each) for each in each_axis(mode, ndim)]


def axes_of(
    ndim: int, channel_axis: int | None, axes: int | Sequence[int] | None, spacing: ArrayLike | None
) -> list[int]:
    """By default the last two besides the channels', or three if `spacing` has three entries."""
    if axes is not None:
        return [int(axis) for axis in np.ravel(axes)]
    others = [a for a in range(ndim) if channel_axis is None or a != channel_axis % ndim]
    return others[-3:] if spacing is not None and np.size(spacing) == 3 else others[-2:]


def geometry(
    shape: Sequence[int],
    channel_axis: int | None,
    axes: Sequence[int] | None,
    spacing: ArrayLike | None,
    mode: Mode,
) -> tuple[list[int], dict[str, Any]]:
    """The axes in rising order, without a volume's first of length 1, and options for them."""
    chosen = [a % len(shape) for a in axes_of(len(shape), channel_axis, axes, spacing)]
    steps = np.broadcast_to(1.0 if spacing is None else spacing, len(chosen))
    modes = named_modes(mode, len(chosen))
    thin = [a for a in chosen if shape[a] == 1][: len(chosen) - 2]
    kept = sorted((a, s, m) for a, s, m in zip(chosen, steps, modes, strict=True) if a not in thin)
    rising, sides, borders = zip(*kept, strict=True)
    return list(rising), {
        "axes": range(-len(kept), 0),
        "spacing": np.divide(sides, min(sides)),
        "mode": borders,
    }


def blended(options: dict[str, Any], flat: Any, volume: Any) -> Array:
    """Constants for images, for cubic voxels, or between them for thick slices."""
    share = 1 / max(options["spacing"]) if len(options["axes"]) == 3 else 0
    return np.asarray(np.power(flat, 1 - share) * np.power(volume, share))


def nearby(values: Array, sigma: float, options: dict[str, Any]) -> Array:
    if len(options["axes"]) == 2:
        return elliptical_filter(values, sigma, fill=True, kernel="box_spline", **options)
    return np.asarray(gaussian_filter(values, sigma, fill=True, **options))


def completed(channels: Array, options: dict[str, Any]) -> Array:
    """With local means for the missing channels of pixels that have some."""
    missing = np.isnan(channels)
    result = channels.copy()
    for plane, holes in zip(result, missing & ~missing.all(0), strict=True):
        if holes.any():
            near = nearby(plane, rules.COMPLETING_SIGMA, options)
            plane[holes] = np.nan_to_num(near, nan=(np.nanmin(plane) + np.nanmax(plane)) / 2)[holes]
    return result


def around(position: Any, radius: int) -> Any:
    return tuple(slice(max(k - radius, 0), k + radius + 1) for k in position)


def _known_mean(values: Array) -> float:
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))


def bridged(plane: Array) -> Array:
    filled = plane.copy()
    for position in np.argwhere(np.isnan(plane)):
        filled[tuple(position)] = _known_mean(plane[around(position, 1)])
    if np.isnan(filled).any():
        halved = np.empty([(length + 1) // 2 for length in plane.shape])
        for index in np.ndindex(halved.shape):
            halved[index] = _known_mean(plane[tuple(slice(2 * k, 2 * k + 2) for k in index)])
        halved = bridged(halved)
        for position in np.argwhere(np.isnan(filled)):
            filled[tuple(position)] = halved[tuple(position // 2)]
    return filled
