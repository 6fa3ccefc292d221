"""Stand-ins for missing samples, for transforms that cannot leave any out."""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.tiling import Tiles, strips


def bridge(planes: Array) -> None:
    """Replace NaN in (image, channel, *lengths), in place, by the mean of the known neighbours.

    Samples without any take their value from planes of half the size, filled in the same way.
    """
    if not np.isnan(planes).any():
        return
    from splinewave.jit.bridging import fill, halve

    lengths = (1, 1, *planes.shape[2:])[-3:]
    values = np.array(planes, order="C").reshape(-1, *lengths)
    result = planes.reshape(values.shape) if planes.flags.c_contiguous else values.copy()
    fill(_by_rows(values), values, values[:0], result)
    if np.isnan(result).any():
        coarse = np.zeros((len(values), *((n + 1) // 2 for n in lengths)), values.dtype)
        if math.prod(lengths) > 1:
            halve(_by_rows(coarse), values, coarse)
            bridge(coarse[None])
        fill(_by_rows(values), values, coarse, result)
    if not planes.flags.c_contiguous:
        planes[...] = result.reshape(planes.shape)


def _by_rows(values: Array) -> Tiles:
    return strips(values.size // values.shape[-1], values.size)
