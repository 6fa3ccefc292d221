"""Shrinkage of coefficients that have white noise of variance 1. Pyramids are overwritten."""

import functools

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.jit.core.tiling import Tiles
from splinewave.wavelets.pyramid import Pyramid
from splinewave.wavelets.transform import Transform

# Planes are denoised in batches of about this many samples, whose pyramids stay in the cache.
BATCH = 1 << 18


def bishrink(pyramid: Pyramid, radius: int, threshold: float = rules.THRESHOLD) -> Array:
    """Shrink each coefficient by its parent and its neighbours within `radius`, and invert."""
    from splinewave.jit.denoising import shrink

    levels = _levels(pyramid)
    weights = _weights(pyramid._transform)
    flat = [*map(_flat, levels)]
    flat.append(flat[0][:0])
    buffer = np.empty(levels[0].size, flat[0].dtype)
    # Finest first, so that each parent is read before it is shrunk.
    for index, level in enumerate(levels):
        shape = level.shape[:2] + (1,) * (5 - level.ndim) + level.shape[2:]
        means = buffer[: level.size]
        parent_weights = weights[min(index + 1, len(levels) - 1)]
        job = _in_rows(level.size // shape[-1], shape[-1], level)
        shrink.average_rows(job, flat[index], shape[-1], radius, means)
        own = (flat[index], shape, weights[index])
        parents = (flat[index + 1], parent_weights)
        shrink.bivariate(job, *own, *parents, means, radius, threshold)
    return pyramid.inverse()


def wiener(pyramid: Pyramid, pilot: Pyramid, caution: float) -> Array:
    """Take the `pilot` for the signal, count the noise `caution` times, and invert."""
    from splinewave.jit.denoising import shrink

    weights = _weights(pyramid._transform) / caution
    for level, guess, weight in zip(_levels(pyramid), _levels(pilot), weights, strict=True):
        shrink.wiener(
            _in_rows(len(level), 2 * level[0].size, level), _flat(level), _flat(guess), weight
        )
    return pyramid.inverse()


def wiener_in_blocks(noisy: Array, pilot: Array, caution: float) -> Array:
    """The same on the cosines of 8 by 8 blocks, in (plane, rows, columns)."""
    from splinewave.jit.denoising import cosines

    result = np.empty_like(noisy)
    job = Tiles(noisy.shape, cosines.TILE, work=noisy.nbytes)
    cosines.wiener(job, noisy.ravel(), pilot.ravel(), caution, 0, result.ravel())
    return result


def _levels(pyramid: Pyramid) -> list[Array]:
    """Each level as (subband, image, *sizes), which is how it lies in memory."""
    signals = len(pyramid.axes) == 1
    return [level[None] if signals else np.moveaxis(level, -1, 0) for level in pyramid.highpasses]


def _flat(level: Array) -> Array:
    assert level.flags.c_contiguous, "the kernels would shrink a copy"
    return level.reshape(-1).view(level.real.dtype)


@functools.lru_cache(maxsize=64)
def _weights(transform: Transform) -> Array:
    """The inverse noise power, as (level, subband)."""
    return np.array([[band.noise_gain**-2 for band in level] for level in transform.subbands()])


def _in_rows(rows: int, width: int, level: Array) -> Tiles:
    from splinewave.jit.denoising.shrink import TASK

    return Tiles((rows, width), (max(TASK // width, 1), TASK), work=level.nbytes / 10)
