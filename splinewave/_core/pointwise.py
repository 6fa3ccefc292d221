"""Arithmetic on all cores, for contiguous float planes and a number for each.

The numbers have the leading axes of the planes, or are one for all. `terms` are such numbers or
have the shape of the planes. `out` may be any input.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles

_RUN = 16384


def multiply_add(planes: Array, factors: ArrayLike, terms: Array, out: Array) -> Array:
    """``planes * factors + terms``."""
    return _combined(planes, terms, factors, out, is_inverse=False)


def subtract_divide(planes: Array, terms: Array, divisors: ArrayLike, out: Array) -> Array:
    """``(planes - terms) / divisors``."""
    return _combined(planes, terms, divisors, out, is_inverse=True)


def mixed(matrices: Array, planes: Array) -> Array:
    """Each image of (image, channel, *lengths) times its matrix.

    BLAS would leave its threads spinning on the cores that the next kernel needs.
    """
    from splinewave.jit.pointwise import mix_channels

    images = for_kernel(planes).reshape(*planes.shape[:2], -1)
    out = np.empty_like(images)
    count, channels, size = images.shape
    job = Tiles((count, size), (max(_RUN // size, 1), _RUN), work=channels * images.nbytes / 20)
    mix_channels(job, images, for_kernel(matrices, images.dtype), out)
    return out.reshape(planes.shape)


def extremes(planes: Array) -> tuple[Array, Array]:
    """The least and the greatest known value of each of (image, channel, *lengths), or NaN."""
    from splinewave.jit.pointwise import find_extremes

    rows = for_kernel(planes).reshape(math.prod(planes.shape[:2]), -1)
    ends = np.empty((2, len(rows), math.ceil(rows.shape[1] / _RUN)), rows.dtype)
    find_extremes(_tiles(rows), rows, ends)
    ends = ends.max(2).reshape(2, *planes.shape[:2])
    ends[:, ends[0] == -math.inf] = np.nan
    return -ends[0], ends[1]


def _combined(
    planes: Array, terms: Array, scales: ArrayLike, out: Array, *, is_inverse: bool
) -> Array:
    from splinewave.jit.pointwise import combine

    assert out.flags.c_contiguous, "the kernel would fill a copy"
    scales = np.array(scales, out.dtype).ravel()
    rows, terms = (for_kernel(x, out.dtype).reshape(len(scales), -1) for x in (planes, terms))
    assert terms.shape[1] in (1, rows.shape[1]), "the kernel would read past the terms"
    combine(_tiles(rows), rows, terms, scales, is_inverse, out.reshape(rows.shape))
    return out


def _tiles(rows: Array) -> Tiles:
    return Tiles(rows.shape, (max(_RUN // rows.shape[1], 1), _RUN), work=rows.nbytes / 20)
