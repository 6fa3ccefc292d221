"""Gaussian means of a volume about real positions, summed directly."""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.modes import REFLECT
from splinewave.jit.core.tiling import Queue

_REACH = 5.0


@kernel
def gaussian_means(
    queue: Queue, values: Array, centres: Array, sigmas: Array, means: Array
) -> None:
    """`centres` and `sigmas` are (point, axis), in samples. The volume is reflected."""
    planes, rows, columns = values.shape
    deep, down, across, line = (
        np.empty(planes),
        np.empty(rows),
        np.empty(columns),
        np.empty(columns),
    )
    for n in indices(queue):
        front, back = _weigh(centres[n, 0], sigmas[n, 0], deep)
        top, bottom = _weigh(centres[n, 1], sigmas[n, 1], down)
        left, right = _weigh(centres[n, 2], sigmas[n, 2], across)
        line[: right - left] = 0
        for z in range(front, back):
            for y in range(top, bottom):
                weight, samples = deep[z] * down[y], values[z, y, left:right]
                for x in range(len(samples)):
                    line[x] += weight * samples[x]
        means[n] = 0
        for x in range(right - left):
            means[n] += line[x] * across[left + x]


@helper
def _weigh(centre: float, sigma: float, weights: Array) -> tuple[int, int]:
    """Fill the weights of one axis, and return the range outside which they are 0."""
    weights[:], total, first, last = 0, 0.0, len(weights), 0
    nearest = (centre - round(centre)) ** 2
    for place in range(math.floor(centre - _REACH * sigma), math.ceil(centre + _REACH * sigma) + 1):
        at = source_index(place, len(weights), REFLECT)
        weight = math.exp((nearest - (place - centre) ** 2) / (2 * sigma * sigma))
        weights[at] += weight
        total, first, last = total + weight, min(first, at), max(last, at)
    for at in range(first, last + 1):
        weights[at] /= total
    return first, last + 1
