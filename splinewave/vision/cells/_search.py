"""What the searches of images and of volumes have in common."""

import dataclasses
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import cells as c
from splinewave._typing import Array


@dataclasses.dataclass(frozen=True)
class Extent:
    """Where to search, and for what sizes. Lengths count the finest step."""

    shape: tuple[int, ...]  # of the whole image
    steps: tuple[float, ...]
    min_radius: float
    max_radius: float

    @property
    def is_thin(self) -> bool:
        """Whether it is a volume whose borders cut every cell."""
        thickness = min(n * step for n, step in zip(self.shape, self.steps, strict=True))
        return len(self.shape) == 3 and thickness < 2 * self.min_radius

    @property
    def limits(self) -> tuple[float, float]:
        """Of the radius of a fit."""
        least = max((c.THIN_SLACK if self.is_thin else c.SLACK[0]) * self.min_radius, c.LEAST_FIT)
        return least, c.SLACK[1] * max(self.max_radius, c.SMALLEST)


class Scene(NamedTuple):
    """Some or all of an image, in a form that the kernels read."""

    values: Array
    resolution: float  # the least response that is not rounding
    gaps: Array | None = None  # where missing samples were filled with background
    origin: tuple[int, ...] = ()  # in the whole image


class Selection(NamedTuple):
    """The cells of one polarity."""

    records: Array
    weights: Array  # the merit of each, times its size


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(sums, sums[-1] / 2)]])
