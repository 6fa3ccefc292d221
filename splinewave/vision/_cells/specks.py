"""Remove hot and dead pixels, whose responses would outweigh those of the cells."""

import numpy as np

from splinewave.vision._cells.plane import Array

# Cells at least this large cannot be mistaken for a pixel or two.
_LEAST_RADIUS = 2
_SAMPLED = 128
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def without_specks(values: Array, min_radius: float) -> Array:
    """Give its neighbours' median to each pixel that lies far outside the usual values, and five
    times as far from them as all but one of its neighbours.
    """
    if min_radius < _LEAST_RADIUS or min(values.shape) < 3:
        return values
    down, along = (-(-length // _SAMPLED) for length in values.shape)
    sample = np.sort(values[::down, ::along], None)
    rare = len(sample) // 200
    low, middle, high = (float(sample[n]) for n in (rare, len(sample) // 2, -1 - rare))
    bounds = np.float64(low - 3 * (high - low)), np.float64(high + 3 * (high - low))
    if bounds[0] <= values.min() and values.max() <= bounds[1]:
        return values
    places = np.argwhere((values < bounds[0]) | (values > bounds[1]))
    near = np.abs(places[:, None] + _AROUND)
    near = np.minimum(near, 2 * (np.array(values.shape) - 1) - near)
    neighbours = values[near[..., 0], near[..., 1]]
    distances = np.sort(np.abs(neighbours.astype(float) / 2 - middle / 2))
    alone = distances[:, -2] < np.abs(values[tuple(places.T)].astype(float) / 2 - middle / 2) / 5
    result = values.copy()
    result[tuple(places[alone].T)] = np.sort(neighbours[alone])[:, 4]
    return result
