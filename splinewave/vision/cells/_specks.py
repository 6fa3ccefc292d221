"""Remove hot and dead pixels, whose responses would outweigh those of the cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave.vision.cells._plane import Array

# Cells at least this large cannot be mistaken for a pixel or two.
_LEAST_RADIUS = 2
# The usual values come from a grid of this side, in an image and in a volume.
_SAMPLED = {2: 128, 3: 32}
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


class Usual(NamedTuple):
    """The values of an image: no speck lies between the two ends."""

    low: np.float64
    middle: float
    high: np.float64

    def holds(self, least: Any, most: Any) -> bool:
        return not (least < self.low or most > self.high)


def can_tell_specks(shape: Sequence[int], min_radius: float) -> bool:
    return min_radius >= _LEAST_RADIUS and min(shape[-2:]) >= 3


def sample_steps(shape: Sequence[int]) -> tuple[slice, ...]:
    """The samples that `usual_values` is given."""
    return tuple(slice(None, None, -(-length // _SAMPLED[len(shape)])) for length in shape)


def usual_values(samples: Array) -> Usual:
    ranked = np.sort(samples, None)
    ranked = ranked[: max(np.count_nonzero(~np.isnan(ranked)), 1)]
    rare = len(ranked) // 200
    low, middle, high = (float(ranked[n]) for n in (rare, len(ranked) // 2, -1 - rare))
    return Usual(np.float64(low - 3 * (high - low)), middle, np.float64(high + 3 * (high - low)))


def without_specks(values: Array, usual: Usual) -> Array:
    """Give its neighbours' median to each pixel that lies far outside the usual values, and five
    times as far from them as all but one of its eight neighbours in the plane.
    """
    low, middle, high = usual
    places = np.argwhere((values < low) | (values > high))
    near = np.abs(places[:, None] + np.pad(_AROUND, [(0, 0), (values.ndim - 2, 0)]))
    near = np.minimum(near, 2 * (np.array(values.shape) - 1) - near)
    neighbours = values[tuple(np.moveaxis(near, -1, 0))]
    distances = np.sort(np.abs(neighbours.astype(float) / 2 - middle / 2))
    alone = distances[:, -2] < np.abs(values[tuple(places.T)].astype(float) / 2 - middle / 2) / 5
    result = values.copy()
    result[tuple(places[alone].T)] = np.sort(neighbours[alone])[:, 4]
    return result
