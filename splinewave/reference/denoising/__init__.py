"""Twins of the denoisers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave.reference.borders import Mode, each_axis
from splinewave.reference.elliptical import elliptical_filter
from splinewave.reference.gaussian import gaussian_filter
from splinewave.reference.noise import Array, arranged, estimate_noise

# The widths that stand in for a missing channel, and that fill holes.
COMPLETING_SIGMA, FILL_SIGMA = 1, 2


def each_image(
    result: Array, noise_sigma: ArrayLike | None, channel_axis: Any, axes: Any = None
) -> Iterator[Any]:
    """A view of each image's channels, their noise, and the numbers of those to denoise."""
    _, plane, order = arranged(result, channel_axis, axes)
    estimated = estimate_noise(result, channel_axis=channel_axis, axes=axes)
    sigma = np.broadcast_to(estimated if noise_sigma is None else noise_sigma, np.shape(estimated))
    values = result.transpose(order)
    if channel_axis is None:
        values, sigma = np.expand_dims(values, -1 - len(plane)), sigma[..., None]
    for index in np.ndindex(sigma.shape[:-1]):
        varied = [len(set(x[~np.isnan(x)])) > 1 for x in values[index]]
        yield values[index], sigma[index], np.flatnonzero((sigma[index] > 0) & varied).tolist()


def geometry(
    shape: Sequence[int], channel_axis: Any, axes: Any, spacing: Any, mode: Mode
) -> tuple[list[int], dict[str, Any]]:
    """The axes in rising order, without a volume's first of length 1, and options for them."""
    chosen = (
        arranged(np.ones(shape), channel_axis, None)[1]
        if axes is None
        else [a % len(shape) for a in axes]
    )
    steps, modes = (
        np.broadcast_to(1.0 if spacing is None else spacing, len(chosen)),
        each_axis(mode, len(chosen)),
    )
    thin = [a for a in chosen if shape[a] == 1][: len(chosen) - 2]
    kept = sorted((a, s, m) for a, s, m in zip(chosen, steps, modes, strict=True) if a not in thin)
    rising, sides, borders = zip(*kept, strict=True)
    return list(rising), {
        "axes": range(-len(kept), 0),
        "spacing": np.divide(sides, min(sides)),
        "mode": borders,
    }


def blended(options: dict[str, Any], flat: Any, solid: Any) -> Array:
    """Constants for images, for cubic voxels, or between them for thick slices."""
    share = 1 / max(options["spacing"]) if len(options["axes"]) == 3 else 0
    return np.asarray(np.power(flat, 1 - share) * np.power(solid, share))


def nearby(values: Array, sigma: float, options: dict[str, Any]) -> Array:
    smooth: Any = gaussian_filter if len(options["axes"]) == 3 else elliptical_filter
    return np.asarray(smooth(values, sigma, fill=True, **options))


def completed(channels: Array, options: dict[str, Any]) -> Array:
    """With local means for the missing channels of pixels that have some."""
    missing, result = np.isnan(channels), channels.copy()
    for plane, holes in zip(result, missing & ~missing.all(0), strict=True):
        if holes.any():
            near = nearby(plane, COMPLETING_SIGMA, options)
            plane[holes] = np.nan_to_num(near, nan=(np.nanmin(plane) + np.nanmax(plane)) / 2)[holes]
    return result
