"""Planes in units of their noise, and along the principal axes of their colours."""

import math
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._core.pointwise import mixed, multiply_add, subtract_divide
from splinewave._core.stack import Stack, take
from splinewave._typing import Array
from splinewave.vision.noise.arguments import UNKNOWN_LEVEL
from splinewave.vision.noise.subgrid import Subgrid, chosen_indices, long_lengths
from splinewave.vision.noise.survey import noise_levels

# Noise this many times the range flattens an image as well as any more would.
_LOUDEST = 1e6


class Noise(NamedTuple):
    """All that a denoiser needs to know of whole images. Each array starts with (image, channel).

    In place of their levels, it lets a part of the images be denoised as it would be within them.
    """

    sigma: Array  # in the input's units; 0 where there is nothing to remove
    middle: Array  # the offset that is removed
    axes: Array | None = None  # of the colours, as columns
    levels: Array | None = None  # of the noise along `axes`, unless they are 1

    def of_image(self, number: int) -> "Noise":
        fields: list[Any] = [None if each is None else each[number : number + 1] for each in self]
        return Noise(*fields)


def with_colours(noise: Noise, planes: Array, measure: bool, even: Array) -> Noise:
    """Add the axes of whole normalised `planes`, and maybe `measure` the levels along them."""
    noise = with_colour_axes(noise, planes, None)
    return with_levels(noise, noise_levels(turned(noise, planes)), even) if measure else noise


def along_axes(noise: Noise, planes: Array) -> Array:
    if noise.axes is None:
        return planes
    return mixed((noise.axes / _levels_of(noise)).swapaxes(1, 2), planes)


def along_channels(noise: Noise, planes: Array) -> Array:
    """Undo `along_axes`."""
    return planes if noise.axes is None else mixed(noise.axes * _levels_of(noise), planes)


def planes_of(stack: Stack) -> Array:
    """A new (image, channel, *lengths) array of the result's dtype."""
    values = np.array(stack.planes, stack.dtype, order="C")
    return values.reshape(-1, stack.channels, *stack.lengths)


def noise_units(planes: Array, sigma: Array, low: Array, high: Array) -> Noise:
    """The noise levels that can be used, and the middles, given the planes' extremes."""
    limits = np.finfo(planes.dtype)
    sigma = sigma.reshape(low.shape)
    if np.any(np.isnan(sigma) & ~np.isnan(low)):
        raise ValueError(UNKNOWN_LEVEL)
    with np.errstate(over="ignore", under="ignore"):
        middle = np.nan_to_num(low / 2 + high / 2)
        half = np.nan_to_num(np.maximum(high - middle, middle - low)).astype(np.float64)
        _refuse_outliers(planes, sigma, half, np.maximum(-low, high))
        # Noise below the rounding of the range cannot be removed, and its inverse could overflow.
        sigma = np.where(sigma > limits.eps * half, sigma, 0)
        sigma = np.minimum(sigma, np.minimum(_LOUDEST * half, limits.max))
        return Noise(sigma.astype(planes.dtype), middle)


def normalise(planes: Array, noise: Noise) -> None:
    """Bring the noise to 1 and the mid-range to 0, in place."""
    subtract_divide(planes, noise.middle, np.where(noise.sigma > 0, noise.sigma, np.inf), planes)


def denormalise(planes: Array, noise: Noise) -> None:
    multiply_add(planes, noise.sigma, noise.middle, planes)


def with_colour_axes(noise: Noise, planes: Array, subgrid: Subgrid | None) -> Noise:
    """Add the principal axes of normalised `planes`."""
    long = _noisy(noise, planes).reshape(*planes.shape[:2], *long_lengths(planes.shape[2:]))
    return noise._replace(axes=_principal_axes(long, subgrid))


def turned(noise: Noise, planes: Array) -> Stack:
    """Normalised `planes` along the colours' axes, to measure the noise there.

    Demosaicing and compression correlate the channels' noise; grey saved as colour has the same
    noise in all. Its level along each principal axis is then not 1.
    """
    assert noise.axes is not None
    along = mixed(noise.axes.swapaxes(1, 2), _noisy(noise, planes))
    return take("image", along, channel_axis=1, axes=range(2, planes.ndim), counts=(1, 2, 3))


def with_levels(noise: Noise, levels: Array, even: Array) -> Noise:
    """Add what was measured on the `turned` planes.

    Where photon noise was made `even`, the darkest areas stay quieter, and would be taken for all.
    """
    levels = np.maximum(
        np.nan_to_num(levels, nan=1).reshape(noise.sigma.shape), rules.QUIETEST_COLOUR
    )
    power = np.sqrt(np.square(levels).mean(1, keepdims=True))
    is_even = even.reshape(levels.shape).any(1, keepdims=True)
    return noise._replace(levels=np.where(is_even, levels / np.minimum(power, 1), levels))


def pair_indices(lengths: tuple[int, ...]) -> list[Array]:
    """Along each axis, the two rows of indices whose differences give the colours' axes."""
    # An odd spacing does not fall into step with the usual patterns.
    spacing = int((math.prod(lengths) / rules.COLOUR_PAIRS) ** (1 / len(lengths))) | 1
    lags = [min(rules.COLOUR_LAG, length - 1) for length in lengths]
    return [
        np.add.outer([0, lag], np.arange(0, length - lag, spacing))
        for length, lag in zip(lengths, lags, strict=True)
    ]


def _refuse_outliers(planes: Array, sigma: Array, half: Array, peak: Array) -> None:
    """Refuse real noise that would drown in the rounding errors of a few extreme samples."""
    limits = np.finfo(planes.dtype)
    for index in map(tuple, np.argwhere((sigma > 0) & (sigma < 10 * limits.eps * half))):
        sizes = np.abs(planes[index][~np.isnan(planes[index])])
        typical = float(np.quantile(sizes, 0.9, method="lower")) if sizes.size else math.inf
        if sigma[index] > 100 * limits.eps * typical and 1e3 * typical < half[index]:
            raise ValueError(
                f"image has values up to {peak[index]:.3g}, beside which {limits.dtype} "
                f"cannot hold noise of {sigma[index]:.3g}; set no-data values to NaN"
                + (", or pass float64" if limits.dtype == np.float32 else "")
            )


def _per_plane(numbers: Array, planes: Array) -> Array:
    """One number for each plane, shaped and typed to combine with `planes`."""
    shape = numbers.shape + (1,) * (planes.ndim - numbers.ndim)
    return numbers.astype(planes.dtype).reshape(shape)


def _noisy(noise: Noise, planes: Array) -> Array:
    """With zeros for the channels without noise, whose holes hide nothing."""
    if noise.sigma.all():
        return planes
    return np.where(_per_plane(noise.sigma, planes) > 0, planes, 0)


def _levels_of(noise: Noise) -> Array | float:
    return 1.0 if noise.levels is None else noise.levels[:, None, :]


def _principal_axes(planes: Array, subgrid: Subgrid | None) -> Array:
    """Eigenvectors, as columns, of the covariance of each image's detail.

    White noise adds the same to every eigenvalue. Differences are used because broad areas of
    colour, which dominate the values themselves, need no denoising.
    """
    pairs = chosen_indices(pair_indices, planes.shape[2:], subgrid)
    covariance = np.zeros((*planes.shape[:2], planes.shape[1]))

    def read(moved: int | None) -> Array:
        grid = np.ix_(*(pair[int(axis == moved)] for axis, pair in enumerate(pairs)))
        return planes[(..., *grid)].reshape(*planes.shape[:2], -1)

    first = read(None)
    for axis in range(len(pairs)):
        change = np.subtract(read(axis), first, dtype=float)
        change = np.where(np.isnan(change).any(1, keepdims=True), 0, change)
        covariance += np.einsum("ics,ids->icd", change, change)
    return np.linalg.eigh(covariance)[1][..., ::-1]
