"""A measured point-spread function, made ready: centred, without its background, and trimmed."""

import functools
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core import restoring as rules
from splinewave._typing import Array

# A sum below this share of the magnitudes' is rounding.
_LEAST_SUM = 1e-6
# A background shows along axes of at least so many samples, and is under this share of the peak.
_SHORTEST, _BRIGHTEST = 7, 0.25
# It is flat if the outer fifth of the samples and the ring within agree to this share. Wings that
# fall with the square of the distance differ by three times as much.
_FLAT = 0.25
# What is within so many standard errors of a background is taken for it.
_ERRORS = 3.5


def checked_psf(psf: Any, ndim: int) -> Array:
    """With odd lengths, its centre in the middle, and a sum of 1."""
    given = checks.real("psf", checks.complete_samples("psf", psf, min_ndim=1))
    if given.values.ndim != ndim:
        raise ValueError(
            f"psf has shape {given.values.shape}; it needs one axis for each of the image's "
            f"{ndim}, or set axes"
        )
    with np.errstate(under="ignore"):
        values = given.values / np.float64(given.peak or 1)
    if _is_centred_on_corner(values):
        values = np.fft.fftshift(values)
    values = _without_background(values)
    if not values.sum() > _LEAST_SUM * np.abs(values).sum():
        raise ValueError(f"psf must have a positive sum, got {values.sum() * given.peak:.3g}")
    values = _trimmed(np.pad(values, [(0, 1 - n % 2) for n in values.shape]))
    return np.asarray(values / values.sum())


def profiles(kernel: Array) -> list[Array]:
    """The sums over all other axes, along each."""
    return [
        np.moveaxis(kernel, axis, 0).reshape(n, -1).sum(1) for axis, n in enumerate(kernel.shape)
    ]


def is_separable(kernel: Array) -> bool:
    product = functools.reduce(np.multiply.outer, profiles(kernel))
    return bool(np.abs(kernel - product).sum() < rules.NEGLIGIBLE)


def _is_centred_on_corner(values: Array) -> bool:
    """Whether it peaks at a corner, and falls from there to both sides around every axis."""
    peak = np.unravel_index(values.argmax(), values.shape)
    long = [axis for axis, n in enumerate(values.shape) if n > 3]
    has_width = False
    for axis in long:
        through: Any = (*peak[:axis], slice(None), *peak[axis + 1 :])
        line = values[through]
        line = line - line[len(line) // 2]
        if peak[axis] == len(line) - 1:
            line = line[::-1]
        elif peak[axis]:
            return False
        # Not a decay that starts at the first sample, nor two points far apart.
        wraps = line[-1] >= line[1] / 3 and line[1] >= line[-1] / 9
        if not (wraps and line[0] > values[peak] / 2):
            return False
        has_width |= line[1] > 0
    return bool(has_width)


def _without_background(values: Array) -> Array:
    from scipy import ndimage

    if max(values.shape) < _SHORTEST:
        return values
    offsets = np.ix_(*((np.arange(n) - n // 2) / n for n in values.shape))
    distances = sum(np.square(each) for each in offsets)
    ranked = values.ravel()[np.argsort(distances, None, kind="stable")]
    ring, outer = np.split(ranked[len(ranked) // 2 :], [len(ranked) * 3 // 10])
    background, noise = np.median(outer), outer.std()
    error = _ERRORS * noise / len(outer) ** 0.5
    is_flat = abs(np.median(ring) - background) <= _FLAT * abs(background) + error
    if not (is_flat and _LEAST_SUM < abs(background) + noise < _BRIGHTEST * values.max()):
        return values
    values = values - outer.mean()
    # The background's noise would be part of the blur too, so only what stands out is kept.
    stands_out = ndimage.uniform_filter(values, 3) > _ERRORS * noise / 3 ** (values.ndim / 2)
    kept = stands_out | (values > 2 * _ERRORS * noise)
    return np.maximum(values, 0) * kept if kept.any() else values


def _trimmed(values: Array) -> Array:
    slices = []
    for profile in profiles(np.abs(values) / np.abs(values).sum()):
        tails = np.cumsum(profile + profile[::-1])[: len(profile) // 2]
        cut = np.count_nonzero(tails < rules.NEGLIGIBLE)
        slices.append(slice(cut, len(profile) - cut))
    return values[tuple(slices)]
