"""Means of the known samples in (plane, depth, rows, width). Tiles are of the result's rows."""

import math

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue


@helper
def _known_mean(values: Array, plane: int, z: int, y: int, x: int, side: int) -> float:
    """Of the cube with this first corner, or NaN."""
    _, depth, rows, width = values.shape
    total = 0.0
    count = 0
    for k in range(max(z, 0), min(z + side, depth)):
        for j in range(max(y, 0), min(y + side, rows)):
            for i in range(max(x, 0), min(x + side, width)):
                value = values[plane, k, j, i]
                if not math.isnan(value):
                    total += value
                    count += 1
    return total / count if count else math.nan


@kernel
def fill(queue: Queue, values: Array, coarse: Array, out: Array) -> None:
    """Where `out` is NaN, take the `coarse` planes of half the size; or if there are none, the mean
    of the neighbours in `values`.
    """
    _, depth, rows, width = values.shape
    for row in indices(queue):
        plane = row // (depth * rows)
        z = row // rows % depth
        y = row % rows
        line = out[plane, z, y]
        for x in range(width):
            if not math.isnan(line[x]):
                continue
            if len(coarse):
                line[x] = coarse[plane, z // 2, y // 2, x // 2]
            else:
                line[x] = _known_mean(values, plane, z - 1, y - 1, x - 1, 3)


@kernel
def halve(queue: Queue, values: Array, coarse: Array) -> None:
    """Average each 2 by 2 by 2 samples."""
    _, depth, rows, width = coarse.shape
    for row in indices(queue):
        plane = row // (depth * rows)
        z = row // rows % depth
        y = row % rows
        for x in range(width):
            coarse[plane, z, y, x] = _known_mean(values, plane, 2 * z, 2 * y, 2 * x, 2)
