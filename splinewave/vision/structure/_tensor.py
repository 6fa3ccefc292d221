"""Filters and launches for the structure tensor, on checked float arrays."""

import functools
import math

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave.jit.core.memory import Array, aligned_empty, for_kernel
from splinewave.jit.core.tiling import Tiles, samples, strip_length

# Holes are filled from at least this far around.
_FILL_SIGMA = 0.7

Modes = tuple[str, ...]


def tensor_parts(
    channels: Array, sigma: float, gradient_sigma: float, modes: Modes, weights: Array | None = None
) -> Array:
    """The tensor's 3 distinct entries (entry, ..., row, column) for complete float `channels`.

    The `weights` of a single channel multiply the products, and their mean is a fourth entry.
    """
    parts = 3 if weights is None else 4
    return _averaged(channels, weights, _gradient_taps(gradient_sigma), sigma, modes, parts)


def local_power(planes: Array, sigma: float, modes: Modes, weights: Array | None = None) -> Array:
    """The mean, under the tensor's window, of the squares of complete `planes` times `weights`."""
    # With one tap for the blur and the derivative, the first entry is the plane's own square.
    return _averaged(planes[None], weights, (np.ones(1), np.ones(1)), sigma, modes, 1)[0]


def _averaged(
    channels: Array,
    weights: Array | None,
    gradient: tuple[Array, Array],
    sigma: float,
    modes: Modes,
    parts: int,
) -> Array:
    from splinewave.jit.structure import average_products

    *stack, rows, columns = channels.shape[1:]
    filters = (*gradient, _gaussian(sigma, math.ceil(4 * sigma)))
    reaches = len(filters[0]) - 1, len(filters[2]) - 1
    taps = np.zeros((3, max(reaches) + 1), channels.dtype)
    for row, half in zip(taps, filters, strict=True):
        row[: len(half)] = np.where(abs(half) > 1e-20, half, 0)  # subnormal products are slow
    flat = for_kernel(channels).reshape(-1)
    flat_weights = flat[:0] if weights is None else weights.reshape(-1)
    result = aligned_empty((parts, *channels.shape[1:]), channels.dtype)
    count, work = math.prod(stack), flat.size * (2 + sum(reaches) / 4)
    # Each strip repeats the rows within the window's reach, so there are few of them.
    strip = max(strip_length(rows * count, work), 4 * reaches[1], 8)
    shape, sources = (len(channels), count, rows, columns), _sources(rows, columns, reaches, modes)
    job = Tiles((count, rows), (1, strip), work=work)
    average_products(job, flat, flat_weights, shape, taps, reaches, sources, result.reshape(-1))
    return result


def tensor_reach(sigma: float, gradient_sigma: float) -> int:
    """How far the tensor depends on the image, with the filling of holes."""
    filling = math.ceil(4 * max(gradient_sigma, _FILL_SIGMA))
    gradient = _gradient_taps(gradient_sigma)
    return filling + len(gradient[0]) - 1 + math.ceil(4 * sigma)


def noise_gain(gradient_sigma: float) -> float:
    """The variance of one component of the gradient of unit white noise."""
    blur, slope = _gradient_taps(gradient_sigma)
    return float((2 * blur @ blur - blur[0] ** 2) * 2 * (slope @ slope))


def parts_among_holes(channels: Array, sigma: float, gradient_sigma: float, modes: Modes) -> Array:
    """`tensor_parts` for channels with NaN, each of which has its own weights."""
    total = np.zeros((3, *channels.shape[1:]), channels.dtype)
    near = max(gradient_sigma, _FILL_SIGMA)
    for channel in channels:
        missing = np.isnan(channel)
        valid, filled = (~missing).astype(channel.dtype), np.array(channel, order="C")
        filled[missing] = 0
        share, sums = local_power(valid, near, modes), local_power(valid, near, modes, filled)
        np.divide(sums, share, out=filled, where=missing & (share > 0))
        # A gradient that leans on filled pixels is too flat, so it counts far less.
        for _ in range(4):
            share *= share
        share *= valid
        parts = tensor_parts(filled[None], sigma, gradient_sigma, modes, share)
        parts[3][parts[3] == 0] = 1
        total += np.divide(parts[:3], parts[3], out=parts[:3])
    return total


def decomposed(parts: Array) -> Array:
    """Angle, larger, smaller and coherence, along the first axis."""
    from splinewave.jit.structure import decompose

    fields = aligned_empty((4, *parts.shape[1:]), parts.dtype)
    decompose(samples(parts[0].size, parts.size / 2), parts.reshape(-1), fields.reshape(-1))
    return fields


@functools.lru_cache(16)
def _sources(rows: int, columns: int, reaches: tuple[int, int], modes: Modes) -> Array:
    """The row and the column that stands at each index, from the longer reach before 0."""
    margin = max(reaches)
    sources = np.zeros((2, max(rows, columns) + 2 * margin), np.int64)
    for line, length, mode in zip(sources, (rows, columns), modes, strict=True):
        padded = extended_indices(length, margin, mode)
        line[: len(padded)] = padded
    return sources


def _gaussian(sigma: float, reach: int) -> Array:
    """Taps of unit sum, from the centre outwards."""
    with np.errstate(under="ignore"):
        heights = np.exp(-0.5 * (np.arange(reach + 1) / max(sigma, 0.01)) ** 2)
        return heights / (2 * heights.sum() - 1)


@functools.lru_cache(16)
def _gradient_taps(sigma: float) -> tuple[Array, Array]:
    """An even blur and its odd derivative, from the centre outwards.

    Below a width of 1 a Gaussian's sampled derivative does not match its samples, which biases the
    gradient's direction. Matching the first three odd moments removes most of that.
    """
    blur = _gaussian(sigma, max(math.ceil(4 * sigma), 3))
    offsets, powers = np.arange(len(blur), dtype=np.float64), np.array([[1], [3], [5]])
    if sigma >= 1:
        return blur, offsets * blur / (2 * offsets**2 @ blur)
    slope = np.where(offsets > 3, offsets * blur / max(sigma, 0.01) ** 2, 0)
    wanted = powers * offsets ** (powers - 1) @ np.r_[blur[0] / 2, blur[1:]]
    moments = offsets**powers
    slope[1:4] = np.linalg.solve(moments[:, 1:4], wanted - moments @ slope)
    return blur, slope
