"""Which hot and dead pixels would outweigh the cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.vision import _specks

# Cells at least this large cannot be mistaken for a pixel or two.
_LEAST_RADIUS = 2
# The usual values come from a grid of this side, in an image and in a volume.
_SAMPLED = {2: 128, 3: 32}


class Usual(NamedTuple):
    """The values of an image: no speck lies between the two ends."""

    low: np.float64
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
    low, high = float(ranked[rare]), float(ranked[-1 - rare])
    return Usual(np.float64(low - 3 * (high - low)), np.float64(high + 3 * (high - low)))


def without_specks(values: Array, usual: Usual) -> Array:
    """Repair the specks that lie far outside the usual values."""
    unusual = (values < usual.low) | (values > usual.high)
    # A speck is judged within its plane, and most planes have no unusual sample.
    planes = unusual.any((-2, -1))
    if planes.any():
        unusual[planes] &= _specks.find(values[planes], 0)
    return _specks.repaired(values, unusual)
