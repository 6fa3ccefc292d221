"""Plain arithmetic on (plane, sample) arrays, which NumPy would do on one core and in two passes.

An array of `terms` has a number for each plane, or one for each sample. `out` may be any input.
"""

import math

from splinewave._typing import Array
from splinewave.jit.core.launch import explicit_kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    filled,
    lane_numbers,
    lanes,
    largest,
    load_some,
    maximum,
    store_some,
    where,
)


@explicit_kernel
def combine(
    queue: Queue, values: Array, terms: Array, scales: Array, is_inverse: bool, out: Array
) -> None:
    """``values * scales + terms``, or its inverse ``(values - terms) / scales``."""
    is_constant = terms.shape[1] == 1
    for planes, run in tiles(queue):
        for plane in planes:
            scale = scales[plane]
            term = filled(values, terms[plane, 0])
            for at in range(run.start, run.stop, lanes(values)):
                left = run.stop - at
                value = load_some(values, (plane, at), left)
                if not is_constant:
                    term = load_some(terms, (plane, at), left)
                result = (value - term) / scale if is_inverse else value * scale + term
                store_some(out, (plane, at), left, result)


@explicit_kernel
def mix_channels(queue: Queue, values: Array, matrices: Array, out: Array) -> None:
    """Multiply each image of (image, channel, sample) by its matrix, into another array."""
    channels = values.shape[1]
    for images, run in tiles(queue):
        for image in images:
            for at in range(run.start, run.stop, lanes(values)):
                left = run.stop - at
                for row in range(channels):
                    total = filled(values, 0)
                    for column in range(channels):
                        value = load_some(values, (image, column, at), left)
                        total += value * matrices[image, row, column]
                    store_some(out, (image, row, at), left, total)


@explicit_kernel
def find_extremes(queue: Queue, values: Array, ends: Array) -> None:
    """The negated least and the greatest known sample of each tile, as (2, plane, run)."""
    for planes, run in tiles(queue):
        for plane in planes:
            low = high = filled(values, -math.inf)
            for at in range(run.start, run.stop, lanes(values)):
                left = run.stop - at
                value = load_some(values, (plane, at), left)
                value = where(lane_numbers(values) < left, value, math.nan)
                low, high = maximum(value * -1, low), maximum(value, high)
            ends[0, plane, run.start // queue.tile[1]] = largest(low)
            ends[1, plane, run.start // queue.tile[1]] = largest(high)
