"""Images and fields at other places and sizes. Missing samples are NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles, runs
from splinewave.jit.displacement import warp
from splinewave.smoothing.gaussian import gaussian_filter

# Detail is measured against its rms within this width, and the whole image's.
_CONTRAST_SIGMA = 3.0
# Finer detail would not survive interpolation.
_FINEST = 0.6


class Source:
    """An image or volume, ready to be sampled."""

    def __init__(self, values: Array) -> None:
        self.flat = np.pad(values.reshape(-1), warp.SLACK)

    def along(self, field: Array, *, marks: bool = True) -> Array:
        """At each sample plus its vector. With `marks`, what leaves the frame is NaN."""
        result = np.empty(field.shape[1:], self.flat.dtype)
        volume = as_volume(result)
        moves = for_kernel(field, result.dtype).reshape(-1, *volume.shape)
        warp.resample(by_rows(result, result.ndim**2 / 2), self.flat, moves, marks, volume)
        return result


def as_volume(values: Array) -> Array:
    return values.reshape(-1, *values.shape[-2:])


def by_rows(values: Array, work_each: float) -> Tiles:
    return runs(values.size // values.shape[-1], 16, work_each * values.size)


def smoothed(values: Array, sigma: Any, ndim: int, **options: Any) -> Array:
    return np.ascontiguousarray(gaussian_filter(values, sigma, axes=range(-ndim, 0), **options))


def detail(channels: Array, coarsest: float) -> Array:
    """What is finer than this width, at about one contrast, so that gain and offset drop out."""
    ndim = channels.ndim - 1
    fine = smoothed(channels, _FINEST, ndim) - smoothed(channels, coarsest, ndim)
    power = smoothed(np.square(fine).mean(0), _CONTRAST_SIGMA, ndim)
    # The images span -1 to 1, so the last term is above their rounding.
    power += usual(power) + 1e-10
    return np.divide(fine, np.sqrt(power, out=power), out=fine)


def usual(values: Array) -> float:
    """The mean of the known values."""
    if not np.isnan(mean := values.mean()):
        return float(mean)
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else 0.0


def halved(values: Array, steps: Sequence[int]) -> Array:
    """Every second sample, smoothed, along those of the last axes whose step is 2."""
    blurred = smoothed(values, [step - 1.0 for step in steps], len(steps))
    kept: Any = ..., *(slice(None, None, step) for step in steps)
    return np.ascontiguousarray(blurred[kept])


def interpolated(grid: Array, positions: Sequence[Array]) -> Array:
    """Linearly, at these indices along the last axes. Past the ends it is constant."""
    for axis, places in zip(range(-1, -len(positions) - 1, -1), positions[::-1], strict=True):
        places = np.clip(places, 0, grid.shape[axis] - 1)
        below = places.astype(np.intp)
        result, grid = (
            grid.take(below, axis),
            np.diff(grid, axis=axis, append=grid.dtype.type(0)).take(below, axis),
        )
        grid *= (places - below).astype(grid.dtype).reshape(-1, *[1] * (-1 - axis))
        grid += result
    return grid
