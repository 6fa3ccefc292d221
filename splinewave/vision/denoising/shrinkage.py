"""Shrinkage of coefficients that have white noise of variance 1. Pyramids are overwritten."""

import functools

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.jit.core.tiling import Tiles
from splinewave.wavelets.pyramid import Pyramid
from splinewave.wavelets.transform import Transform

# Planes are denoised in batches of about this many samples, whose pyramids stay in the cache.
BATCH = 1 << 18
# The orthonormal DCT-II of four samples.
COSINES = np.cos(np.pi * np.outer(range(4), np.arange(4) + 0.5) / 4) / np.sqrt([[4], [2], [2], [2]])
# The samples of a row in one tile of `mix_rows`.
_RUN = 4096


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


def wiener_in_slabs(noisy: Array, pilot: Array, caution: float) -> Array:
    """The same on blocks of 4 by 8 by 8, in (volume, slices, rows, columns).

    Slices are mixed by cosines in slabs of four, and then again in slabs that lie half way between.
    """
    count, depth, *sides = noisy.shape
    firsts = depth * np.arange(count)[:, None]
    result = np.empty_like(noisy)
    for start in (0, -2):
        slices = np.arange(start, depth + (start - depth) % 4)
        mirrored = extended_indices(depth, 4, "reflect")[slices + 4]
        sources = (firsts + mirrored).reshape(-1, 4)
        targets = np.where(slices == mirrored, firsts + slices, -1).reshape(-1, 4)
        in_order = np.arange(sources.size).reshape(-1, 4)
        mixed = np.empty((2, sources.size, *sides), noisy.dtype)
        for volumes, out in zip((noisy, pilot), mixed, strict=True):
            mix_rows(volumes.reshape(-1, *sides), sources, COSINES, in_order, out)
        filtered = wiener_in_blocks(mixed[0], mixed[1], caution)
        slabs = result.reshape(-1, *sides)
        mix_rows(filtered, in_order, COSINES.T / 2, targets, slabs, adds=start != 0)
    return result


def mix_rows(
    values: Array, sources: Array, matrix: Array, targets: Array, out: Array, *, adds: bool = False
) -> None:
    """`cosines.mix_rows`, along the first axis of contiguous arrays."""
    from splinewave.jit.denoising import cosines

    width = values[0].size
    job = Tiles((len(sources), width), (max(_RUN // width, 1), _RUN), work=values.size / 2)
    matrix = np.ascontiguousarray(matrix, values.dtype)
    rows, results = values.reshape(-1, width), out.reshape(-1, width)
    cosines.mix_rows(job, rows, sources, matrix, targets, adds, results)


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
