"""The tensor of square pixels under a narrow window, in one pass."""

import functools
import math

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.tiling import Tiles, strip_length
from splinewave.vision.structure._taps import gaussian

Modes = tuple[str, ...]


def averaged(
    channels: Array,
    gradient: tuple[Array, Array],
    sigma: float,
    modes: Modes,
    parts: int,
) -> Array:
    """The first `parts` of dy², dy dx and dx²."""
    from splinewave.jit.structure import average_products

    *stack, rows, columns = channels.shape[1:]
    filters = (*gradient, gaussian(sigma, math.ceil(4 * sigma)))
    reaches = len(filters[0]) - 1, len(filters[2]) - 1
    taps = np.zeros((3, max(reaches) + 1), channels.dtype)
    for row, half in zip(taps, filters, strict=True):
        row[: len(half)] = np.where(abs(half) > 1e-20, half, 0)  # subnormal products are slow
    flat = for_kernel(channels).reshape(-1)
    result = aligned_empty((parts, *channels.shape[1:]), channels.dtype)
    count, work = math.prod(stack), flat.size * (2 + sum(reaches) / 4)
    # Each strip repeats the rows within the window's reach, so there are few of them.
    strip = max(strip_length(rows * count, work), 4 * reaches[1], 8)
    shape, sources = (len(channels), count, rows, columns), _sources(rows, columns, reaches, modes)
    job = Tiles((count, rows), (1, strip), work=work)
    average_products(job, flat, shape, taps, reaches, sources, result.reshape(-1))
    return result


@functools.lru_cache(16)
def _sources(rows: int, columns: int, reaches: tuple[int, int], modes: Modes) -> Array:
    """The row and the column that stands at each index, from the longer reach before 0."""
    margin = max(reaches)
    sources = np.zeros((2, max(rows, columns) + 2 * margin), np.int64)
    for line, length, mode in zip(sources, (rows, columns), modes, strict=True):
        padded = extended_indices(length, margin, mode)
        line[: len(padded)] = padded
    return sources
