"""Images and fields at other places and sizes. Missing samples are NaN."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._core.borders import MODES
from splinewave._core.constants.displacement import COARSEST_DETAIL, CONTRAST_SIGMA, FINEST_DETAIL
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles, runs
from splinewave.jit.displacement import filters, lagrange, warp
from splinewave.jit.simd import WIDEST
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision._bridging import bridge


class Source:
    """An image or volume, ready to be sampled."""

    def __init__(self, values: Array) -> None:
        slack = np.zeros(warp.SLACK, values.dtype)
        self.flat = np.concatenate([slack, values.reshape(-1), slack])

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
    """`filters.correlate` of contiguous (plane, *lengths), with entries for two or three axes."""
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
    filters.correlate(by_rows(result, counts[0] * counts[1] / 8), source, *plan, out)
    return result


def gaussian_taps(sigma: float, radius: int) -> tuple[float, ...]:
    taps = np.exp(-np.square(np.arange(-radius, radius + 1) / sigma) / 2)
    return tuple((taps / taps.sum()).tolist())


def smoothed(values: Array, sigma: float | Sequence[float], ndim: int) -> Array:
    return np.ascontiguousarray(gaussian_filter(values, sigma, axes=range(-ndim, 0)))


def detail(channels: Array) -> Array:
    """A band of frequencies at about one contrast, so that gain and offset drop out."""
    ndim = channels.ndim - 1
    fine = smoothed(channels, FINEST_DETAIL, ndim) - smoothed(channels, COARSEST_DETAIL, ndim)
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
    strides = [1] * (values.ndim - len(steps)) + list(steps)
    return np.ascontiguousarray(blurred[tuple(slice(None, None, step) for step in strides)])


def interpolated(grid: Array, positions: Sequence[Array]) -> Array:
    """Linearly, at these indices along the last axes. Past the ends it is constant."""
    for axis, places in zip(range(-1, -len(positions) - 1, -1), positions[::-1], strict=True):
        places = np.clip(places, 0, grid.shape[axis] - 1)
        below = places.astype(np.intp)
        result = grid.take(below, axis)
        grid = np.diff(grid, axis=axis, append=grid.dtype.type(0)).take(below, axis)
        grid *= (places - below).astype(grid.dtype).reshape(-1, *[1] * (-1 - axis))
        grid += result
    return grid


def resample(
    planes: Array,
    field: Array,
    order: int,
    modes: Sequence[str],
    cval: float,
    result: Array,
) -> None:
    """Fill the contiguous `result` from complete (channel, *lengths) `planes`.

    The `field` is (part, *lengths), or has any of those lengths as 1.
    """
    # Where the outside is missing, the last sample stands in for it.
    marks = [mode == "constant" and math.isnan(cval) for mode in modes]
    codes = [MODES.index("nearest" if mark else m) for m, mark in zip(modes, marks, strict=True)]
    planes = for_kernel(planes, result.dtype)
    if field.size == len(field):
        _shift(planes, field.reshape(-1).tolist(), order, codes, cval, marks, result)
    else:
        _follow(planes, field, order, codes, cval, marks, result)


def resample_around_gaps(
    planes: Array,
    field: Array,
    order: int,
    modes: Sequence[str],
    cval: float,
    result: Array,
    *,
    fill: bool,
) -> None:
    """As `resample`. A sample is missing if the nearest one is, and the rest use stand-ins."""
    missing = np.isnan(planes)
    with np.errstate(under="ignore"):
        # Its sums must not overflow.
        complete = np.divide(planes, 32, dtype=result.dtype, order="C")
    bridge(complete[None])
    resample(np.where(missing, 32 * complete, planes), field, order, modes, cval, result)
    if fill:
        missing[...] = missing.all(tuple(range(1, planes.ndim)), keepdims=True)
    resample(missing, field, 0, modes, 0.0, moved := np.empty_like(result))
    result[moved > 0] = np.nan


def _factors(order: int) -> tuple[float, ...]:
    nodes = range(order + 1)
    return tuple(1 / math.prod(k - other for other in nodes if other != k) for k in nodes)


def _shift(
    planes: Array,
    moves: Sequence[float],
    order: int,
    modes: Sequence[int],
    cval: float,
    marks: Sequence[bool],
    result: Array,
) -> None:
    if any(map(math.isnan, moves)):
        result.fill(np.nan)
        return
    taps, origins = [], []
    for move in moves:
        # A whole move is a copy.
        count = 1 if move == round(move) else order + 1
        origin = math.floor(move + 0.5) if count == 1 else math.floor(move) - order // 2
        distances = [move - origin - k for k in range(count)]
        products = [math.prod(distances[:k] + distances[k + 1 :]) for k in range(count)]
        taps.append([p * f for p, f in zip(products, _factors(count - 1), strict=True)])
        origins.append(origin)
    correlated(planes, taps, origins, [1] * len(moves), modes, cval, result)
    for axis, (move, mark) in enumerate(zip(moves, marks, strict=True), 1):
        if mark:
            lines = result.swapaxes(0, axis)
            lines[: max(math.ceil(-0.5 - move), 0)] = np.nan
            lines[max(math.floor(len(lines) + 0.5 - move), 0) :] = np.nan


def _follow(
    planes: Array,
    field: Array,
    order: int,
    modes: Sequence[int],
    cval: float,
    marks: Sequence[bool],
    result: Array,
) -> None:
    ndim = len(field)
    shape = planes.shape[1:]
    if field.shape[1:] != shape:
        field = np.broadcast_to(field, (ndim, *shape))
    moves = for_kernel(field, result.dtype).reshape(ndim, -1, *shape[-2:])
    wide = [n + 2 * lagrange.MARGIN for n in shape]
    source = np.empty(math.prod(wide) + 2 * WIDEST, result.dtype)
    source[:WIDEST] = source[-WIDEST:] = 0
    start = WIDEST + int(np.ravel_multi_index([lagrange.MARGIN] * ndim, wide))
    copying = [(1.0,)] * ndim, [-lagrange.MARGIN] * ndim, [1] * ndim, modes, cval
    borders = (0, *modes)[-3:], (False, *marks)[-3:]
    for plane, out in zip(planes, result, strict=True):
        correlated(plane[None], *copying, source[WIDEST:-WIDEST].reshape(1, *wide))
        job = by_rows(out, (order + 1) ** ndim / 30 + 0.3)
        lagrange.sample(job, source, start, moves, _factors(order), *borders, as_volume(out))
