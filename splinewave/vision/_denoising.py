"""What the denoisers share: checks, noise levels, units and colour.

A denoiser sees only planes whose noise has a standard deviation of 1::

    job = whiten(image, noise_sigma, channel_axis)
    return job.restore(denoise(job.planes))

Its result then follows any scaling or offset of the image.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave import _checks
from splinewave.smoothing.elliptical import elliptical_filter
from splinewave.vision._stack import Stack, checked_stack
from splinewave.vision.noise import noise_levels

Array = NDArray[Any]

# Noise this many times the range flattens an image as well as any more would.
_LOUDEST = 1e6
# The channels' covariance comes from about this many differences, taken this far apart.
_PAIRS, _LAG = 8192, 3
# No rotated channel is taken to be quieter than this, relative to the original ones.
_QUIETEST = 0.01


class Whitened(NamedTuple):
    """Images in units of their noise, and the way back."""

    # (image, channel, *lengths): new, C-contiguous, of the result's dtype, NaN where missing.
    # A channel without noise is all zero.
    planes: Array
    sigma: Array  # (image, channel), in the input's units; 0 where there is nothing to remove
    middle: Array  # (image, channel), the offset that was removed
    mixing: Array | None  # (image, channel, plane), which undoes the decorrelation
    stack: Stack

    def restore(self, planes: Array) -> Array:
        """Return denoised `planes`, which it may overwrite, in the input's units and layout.

        Missing samples stay missing. Samples that are NaN only in `planes` keep the input's value.
        """
        samples, given = self.stack.samples, self.stack.values
        planes = np.asarray(planes, samples.dtype).reshape(self.planes.shape)
        if self.mixing is not None:
            planes = _mixed(self.mixing, planes)
        limit = np.finfo(planes.dtype).max
        with np.errstate(over="ignore", under="ignore"):
            planes *= _per_plane(self.sigma, planes)
            planes += _per_plane(self.middle, planes)
        if samples.peak > float(limit) / 4:
            np.clip(planes, -limit, limit, out=planes)
        planes = planes.reshape(given.shape)
        if not self.sigma.all():
            clean = self.sigma.reshape(self.stack.leading_shape) == 0
            planes[clean] = given[clean]
        if samples.has_missing:
            np.copyto(planes, given, where=np.isnan(planes), casting="unsafe")
        result = np.ascontiguousarray(self.stack.in_given_order(planes))
        return samples.finish(result, fill=False)


def whiten(
    image: ArrayLike,
    noise_sigma: ArrayLike | None,
    channel_axis: int | None,
    *,
    decorrelate: bool = False,
    fill: Callable[[Array], None] | None = None,
) -> Whitened:
    """Check a denoiser's arguments, and bring each plane's noise to 1 and its mid-range to 0.

    `noise_sigma` is None, or broadcasts to what `estimate_noise` returns. `decorrelate` turns the
    channels to their principal axes, strongest first, which helps a method that treats them one by
    one. A sample that is missing in one channel is then missing in all, unless `fill` has replaced
    it in place.
    """
    stack = checked_stack(image, channel_axis, None, min_ndim=2)
    return whiten_stack(stack, noise_sigma, decorrelate=decorrelate, fill=fill)


def whiten_stack(
    stack: Stack,
    noise_sigma: ArrayLike | None,
    *,
    decorrelate: bool,
    fill: Callable[[Array], None] | None,
) -> Whitened:
    """`whiten` for checked data of one to three dimensions."""
    values, dtype, lengths = stack.values, stack.samples.dtype, stack.lengths
    sigma = noise_levels(stack) if noise_sigma is None else _checked_sigma(noise_sigma, stack)
    spatial = tuple(range(-len(lengths), 0))
    # Reducing the copy is many times faster than reducing interleaved channels.
    shaped = np.array(values, dtype, order="C")
    low, high = (end.reduce(shaped, spatial) for end in (np.fmin, np.fmax))
    with np.errstate(over="ignore", under="ignore"):
        middle = np.nan_to_num(low / 2 + high / 2)
        half = np.nan_to_num(np.maximum(high - middle, middle - low)).astype(np.float64)
        _refuse_outliers(values, sigma, half, np.finfo(dtype))
        # Noise below the rounding of the range cannot be removed, and its inverse could overflow.
        sigma = np.where(sigma > np.finfo(dtype).eps * half, sigma, 0)
        sigma = np.minimum(sigma, np.minimum(_LOUDEST * half, np.finfo(dtype).max)).astype(dtype)
        shaped -= _per_plane(middle, shaped)
        shaped /= _per_plane(np.where(sigma > 0, sigma, np.inf), shaped)
    planes = shaped.reshape(-1, stack.channels, *lengths)
    count, holes = planes.shape[:2], None
    if fill is not None and stack.samples.has_missing:
        holes = (np.isnan(shaped) & (_per_plane(sigma, shaped) > 0)).reshape(planes.shape)
        fill(planes)
    mixing = None
    if decorrelate and stack.channels > 1:
        mixing = _principal_axes(planes)
        planes = _mixed(mixing.swapaxes(1, 2), planes)
        if noise_sigma is None:
            # Demosaicing and compression correlate the channels' noise; grey saved as colour has
            # the same noise in all. Its level along each principal axis is then not 1.
            known = planes if holes is None else np.where(holes.any(1)[:, None], np.nan, planes)
            levels = noise_levels(checked_stack(known, 1, spatial, min_ndim=1))
            levels = np.maximum(np.nan_to_num(levels, nan=1), _QUIETEST)
            planes /= _per_plane(levels, planes)
            mixing = mixing * levels[:, None, :]
    return Whitened(planes, sigma.reshape(count), middle.reshape(count), mixing, stack)


def complete_colours(planes: Array) -> None:
    """Stand in for the missing channels of pixels that have some, so that those are used."""
    missing = np.isnan(planes)
    missing &= ~missing.all(1, keepdims=True)
    if missing.any():
        near = elliptical_filter(planes, 1.0, channel_axis=1, fill=True)
        planes[missing] = np.nan_to_num(near[missing])


def fill_missing(planes: Array) -> None:
    """Replace NaN in (image, channel, *lengths), in place, by the mean of the known neighbours.

    Samples without any take their value from planes of half the size, filled in the same way.
    """
    missing = np.isnan(planes)
    if not missing.any():
        return
    spatial = range(2, planes.ndim)
    known = np.stack([np.where(missing, 0, planes), ~missing], dtype=planes.dtype)
    near = halved = known
    for axis in spatial:
        source = np.moveaxis(near, axis + 1, 0)
        total = source.copy(order="K")
        total[1:] += source[:-1]
        total[:-1] += source[1:]
        near = np.moveaxis(total, 0, axis + 1)
    np.divide(near[0], near[1], out=planes, where=missing & (near[1] > 0))
    if not (far := near[1] == 0).any():
        return
    if math.prod(planes.shape[2:]) == 1:
        planes[far] = 0
        return
    for axis in spatial:
        halved = np.add.reduceat(halved, range(0, planes.shape[axis], 2), axis + 1)
    with np.errstate(invalid="ignore"):
        fill_missing(coarse := halved[0] / halved[1])
    image, channel, *position = np.nonzero(far)
    planes[far] = coarse[(image, channel, *(index // 2 for index in position))]


def _refuse_outliers(values: Array, sigma: Array, half: Array, limits: Any) -> None:
    """Refuse real noise that would drown in the rounding errors of a few extreme samples."""
    for index in map(tuple, np.argwhere((sigma > 0) & (sigma < 10 * limits.eps * half))):
        sizes = np.abs(values[index].astype(float))
        typical = float(np.nanquantile(sizes, 0.9, method="lower"))
        if sigma[index] > 100 * limits.eps * typical and 1e3 * typical < half[index]:
            raise ValueError(
                f"image has values up to {np.nanmax(sizes):.3g}, beside which {limits.dtype} "
                f"cannot hold noise of {sigma[index]:.3g}; set no-data values to NaN"
                + (", or pass float64" if limits.dtype == np.float32 else "")
            )


def _checked_sigma(noise_sigma: ArrayLike, stack: Stack) -> Array:
    given = _checks.parameter("noise_sigma", noise_sigma, low=0).values.astype(np.float64)
    hint = "; give one number, or one for each channel or image as estimate_noise does"
    given = _checks.broadcast("noise_sigma", given, stack.level_shape, "the shape", hint)
    return given.reshape(stack.leading_shape)


def _per_plane(numbers: Array, planes: Array) -> Array:
    """One number for each plane, shaped and typed to combine with `planes`."""
    shape = numbers.shape + (1,) * (planes.ndim - numbers.ndim)
    return numbers.astype(planes.dtype).reshape(shape)


def _principal_axes(planes: Array) -> Array:
    """Eigenvectors, as columns, of the covariance of each image's detail.

    White noise adds the same to every eigenvalue. Differences are used because broad areas of
    colour, which dominate the values themselves, need no denoising.
    """
    flat = planes.reshape(*planes.shape[:2], -1)
    size, step = flat.shape[-1], 1
    covariance = np.zeros((*flat.shape[:2], flat.shape[1]))
    # An odd spacing does not fall into step with the usual widths.
    spacing = size // _PAIRS | 1
    for length in planes.shape[:1:-1]:
        if lag := min(_LAG, length - 1) * step:
            change = np.subtract(flat[..., lag::spacing], flat[..., :-lag:spacing], dtype=float)
            change = np.where(np.isnan(change).any(1, keepdims=True), 0, change)
            covariance += change @ change.swapaxes(1, 2)
        step *= length
    return np.linalg.eigh(covariance)[1][..., ::-1]


def _mixed(matrices: Array, planes: Array) -> Array:
    flat = planes.reshape(*planes.shape[:2], math.prod(planes.shape[2:]))
    return np.asarray(np.ascontiguousarray(matrices, planes.dtype) @ flat).reshape(planes.shape)
