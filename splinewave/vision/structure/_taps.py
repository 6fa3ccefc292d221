"""The filters of the structure tensor along one axis."""

import functools
import math

import numpy as np

from splinewave._typing import Array


def gaussian(sigma: float, reach: int) -> Array:
    """Taps of unit sum, from the centre outwards."""
    with np.errstate(under="ignore"):
        heights = np.exp(-0.5 * (np.arange(reach + 1) / max(sigma, 0.01)) ** 2)
        return heights / (2 * heights.sum() - 1)


@functools.lru_cache(16)
def gradient_taps(sigma: float, moments: int) -> tuple[Array, Array]:
    """An even blur and its odd derivative, from the centre outwards.

    Below a width of 1 a Gaussian's sampled derivative does not match its samples, which biases the
    gradient's direction. Matching the first few odd `moments` removes most of that.
    """
    blur = gaussian(sigma, max(math.ceil(4 * sigma), 3 if sigma >= 1 else moments))
    offsets, powers = np.arange(len(blur), dtype=np.float64), np.arange(1, 2 * moments, 2)[:, None]
    if sigma >= 1:
        return blur, offsets * blur / (2 * offsets**2 @ blur)
    slope = np.where(offsets > moments, offsets * blur / max(sigma, 0.01) ** 2, 0)
    wanted = powers * offsets ** (powers - 1) @ np.r_[blur[0] / 2, blur[1:]]
    terms, inner = offsets**powers, slice(1, moments + 1)
    slope[inner] = np.linalg.solve(terms[:, inner], wanted - terms @ slope)
    return blur, slope
