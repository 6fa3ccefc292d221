"""The 2-D smoothing filters as direct sums over each pixel's kernel."""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.reference.borders import Mode, both_axes, source_index
from splinewave.reference.elliptical import kernels
from splinewave.reference.gaussian import Extended

# (one pixel's parameters, passes left after this one) -> that pixel's kernel
KernelRule = Callable[[Sequence[float], int], kernels.Kernel]


def scale_vector(
    sigma: ArrayLike, sigma_across: ArrayLike | None = None, angle: ArrayLike = 0.0
) -> NDArray[np.float64]:
    """Twin of `splinewave.scale_vector`."""
    pixels = np.broadcast(sigma, sigma if sigma_across is None else sigma_across, angle)
    scales = np.zeros((pixels.size, 4))
    for index, (along, across, turn) in enumerate(pixels):
        xx, xy, yy = kernels.covariance(float(along) ** 2, float(across) ** 2, float(turn))
        if along or across:
            if abs(xy) >= min(xx, yy):
                raise ValueError("four directions cannot reach this elongation at this angle")
            margin = 1e-4 * 12 * (min(xx, yy) - abs(xy))
            scales[index] = kernels.least_kurtosis_scales(xx, xy, yy, margin)
    return scales.reshape(*pixels.shape, 4)


def box_spline_filter(
    image: ArrayLike,
    scales: ArrayLike,
    *,
    normalize: bool = True,
    passes: int = 1,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.box_spline_filter`."""

    def rule(lengths: Sequence[float], _: int) -> kernels.Kernel:
        return kernels.published_kernel(tuple(a / math.sqrt(passes) for a in lengths))

    maps = list(np.moveaxis(np.asarray(scales), -1, 0))
    return _filter(image, maps, rule, passes, mode, cval, channel_axis, fill, normalize)


def elliptical_filter(
    image: ArrayLike,
    sigma: ArrayLike,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    *,
    passes: int | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    kernel: str | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
) -> Array:
    """Twin of `splinewave.elliptical_filter`."""
    data = Extended(image, axes, 2, spacing, mode, cval, channel_axis)
    direction = np.stack([np.sin(angle, dtype=float), np.cos(angle, dtype=float)], -1)
    matrices = data.turned(sigma, sigma if sigma_across is None else sigma_across, direction)
    return _by_covariance(image, data, matrices, kernel, passes, conserve, fill)


def covariance_filter(
    image: ArrayLike,
    covariance: ArrayLike,
    *,
    passes: int | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    kernel: str | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
) -> Array:
    """Twin of `splinewave.covariance_filter`."""
    data = Extended(image, axes, np.shape(covariance)[-1], spacing, mode, cval, channel_axis)
    return _by_covariance(image, data, data.spread(covariance, 2), kernel, passes, conserve, fill)


def _by_covariance(
    image: Any,
    data: Extended,
    matrices: Array,
    kernel: str | None,
    passes: int | None,
    conserve: str,
    fill: bool,
) -> Array:
    if kernel == "gaussian" or (kernel is None and passes is None):
        return data.oriented(matrices, conserve, fill)
    if len(data.axes) == 3:
        raise ValueError("the box spline is 2-D; leave out kernel and passes")
    if passes is None:
        passes = 1

    def rule(entries: Sequence[float], left: int) -> kernels.Kernel:
        yy, xy, xx = entries
        mean, radius = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
        turn = math.atan2(2 * xy, xx - yy) / 2
        return kernels.elliptical_kernel(mean + radius, mean - radius, turn, passes, left)

    matrices = matrices / np.outer(data.spacing, data.spacing)
    maps = [
        np.moveaxis(matrices[..., r, c], data.axes, (-2, -1)) for r, c in ((0, 0), (0, 1), (1, 1))
    ]
    result = _filter(
        np.moveaxis(np.asanyarray(image), data.axes, (-2, -1)),
        maps,
        rule,
        passes,
        data.modes,
        data.cval,
        None,
        fill,
    )
    return np.moveaxis(result, (-2, -1), data.axes)


def weighted_sum(
    sample: Callable[[int, int], Any], row: int, column: int, kernel: kernels.Kernel, mean: bool
) -> Any:
    """The kernel's sum, or `mean`, over the valid samples around one pixel."""
    pairs = [(weight, sample(row - y, column - x)) for y, x, weight in kernel.taps]
    valid = [(weight, value) for weight, value in pairs if not cmath.isnan(value)]
    valid_weight = math.fsum(weight for weight, _ in valid)
    if valid_weight <= kernel.least_share * math.fsum(weight for weight, _ in pairs):
        return math.nan
    # Summing differences keeps the digits of data that ride on a large offset.
    level = valid[0][1]
    result = level + sum(weight / valid_weight * (value - level) for weight, value in valid)
    return result if mean else result * valid_weight


def _filter(
    image: ArrayLike,
    maps: Sequence[ArrayLike],
    rule: KernelRule,
    passes: int,
    mode: Mode,
    cval: complex,
    channel_axis: int | None,
    fill: bool,
    normalize: bool = True,
) -> Array:
    samples = checks.samples("image", image, min_ndim=2)
    result = np.empty(samples.values.shape, samples.dtype)
    source, target, arrays = samples.values, result, [np.asarray(values) for values in maps]
    if channel_axis is not None:
        arrays = [np.moveaxis(a, channel_axis, 0) if a.ndim == result.ndim else a for a in arrays]
        source, target = np.moveaxis(source, channel_axis, 0), np.moveaxis(target, channel_axis, 0)
    parameters = np.stack([np.broadcast_to(a, source.shape).astype(float) for a in arrays], -1)
    for plane in np.ndindex(source.shape[:-2]):
        pixels = source[plane].astype(np.result_type(result.dtype, float))
        target[plane] = _filter_plane(
            pixels, parameters[plane], rule, passes, mode, cval, normalize
        )
    return samples.finish(result, fill=fill)


def _filter_plane(
    pixels: Array,
    parameters: NDArray[np.float64],
    rule: KernelRule,
    passes: int,
    mode: Mode,
    cval: complex,
    normalize: bool,
) -> list[list[Any]]:
    rows, columns = pixels.shape
    down, across = both_axes(mode)
    map_down, map_across = ("nearest" if m.endswith("constant") else m for m in (down, across))

    @functools.cache
    def after(done: int, row: int, column: int) -> Any:
        """The image, extended over the whole plane once, after `done` passes."""
        if done == 0:
            y, x = source_index(row, rows, down), source_index(column, columns, across)
            return cval if y is None or x is None else pixels[y, x].item()
        y = source_index(row, rows, map_down)
        x = source_index(column, columns, map_across)
        kernel = rule(parameters[y, x].tolist(), passes - done)
        return weighted_sum(functools.partial(after, done - 1), row, column, kernel, normalize)

    return [[after(passes, row, column) for column in range(columns)] for row in range(rows)]
