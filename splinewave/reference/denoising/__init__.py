"""Twins of the denoisers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave.reference.borders import Mode
from splinewave.reference.elliptical import elliptical_filter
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


def completed(channels: Array, mode: Mode) -> Array:
    """With local means for the missing channels of pixels that have some."""
    missing, result = np.isnan(channels), channels.copy()
    for plane, holes in zip(result, missing & ~missing.all(0), strict=True):
        if holes.any():
            near = elliptical_filter(plane, COMPLETING_SIGMA, mode=mode, fill=True)
            plane[holes] = np.nan_to_num(near, nan=(np.nanmin(plane) + np.nanmax(plane)) / 2)[holes]
    return result
