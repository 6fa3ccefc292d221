"""Images and fields at other places and sizes. Missing samples are NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._core.constants.displacement import CONTRAST_SIGMA, FINEST_DETAIL
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles, runs
from splinewave.jit.displacement import separable, warp
from splinewave.smoothing.gaussian import gaussian_filter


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


def correlated(
    planes: Array,
    taps: Sequence[Sequence[float]],
    origins: Sequence[int],
    steps: Sequence[int],
    modes: Sequence[int],
    cval: float = 0.0,
    result: Array | None = None,
) -> Array:
    """`separable.correlate` of contiguous (plane, *lengths), with entries for two or three axes."""
    if result is None:
        lengths = (n // step for n, step in zip(planes.shape[1:], steps, strict=True))
        result = np.empty((len(planes), *lengths), planes.dtype)
    if planes.ndim == 3:
        taps, origins, steps, modes = ((1.0,), *taps), (0, *origins), (1, *steps), (0, *modes)
    counts = tuple(map(len, taps))
    table = np.zeros((3, max(counts)), planes.dtype)
    for row, weights in zip(table, taps, strict=True):
        row[: len(weights)] = weights
    source, out = (x.reshape(len(x), -1, *x.shape[-2:]) for x in (planes, result))
    plan = table, counts, tuple(origins), tuple(steps), tuple(modes), cval
    separable.correlate(by_rows(result, counts[0] * counts[1] / 8), source, *plan, out)
    return result


def smoothed(values: Array, sigma: Any, ndim: int, **options: Any) -> Array:
    return np.ascontiguousarray(gaussian_filter(values, sigma, axes=range(-ndim, 0), **options))


def detail(channels: Array, coarsest: float) -> Array:
    """What is finer than this width, at about one contrast, so that gain and offset drop out."""
    ndim = channels.ndim - 1
    fine = smoothed(channels, FINEST_DETAIL, ndim) - smoothed(channels, coarsest, ndim)
    power = smoothed(np.square(fine).mean(0), CONTRAST_SIGMA, ndim)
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
