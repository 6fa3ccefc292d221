"""The lanes of the stereo kernels, which are the same for every dtype and processor."""

from typing import Any, NamedTuple

import numpy as np

from splinewave.jit.core.compiler import inlined
from splinewave.jit.simd import Vec, filled

# The side of a square block.
SIDE = 16
# The programmes of neighbouring rows are independent, so each row of a strip takes one lane.
STRIP = 32
# An index of this type needs no check for negative values.
unsigned: Any = np.uintp


class Level(NamedTuple):
    """Where a strip's pixels or amplitudes lie in a flat int16 array, and how to match them."""

    left: int  # the index of column 0 in the first row of the left view's first channel
    right: int
    pitch: int  # from one line to the next; a row has a line for each channel
    channels: int
    width: int
    low: int  # the disparities, in this level's pixels
    high: int
    before: int  # how many columns must repeat each end of a row
    after: int


@inlined
def words(value: Any) -> Vec:
    """A row of a block, in int16."""
    return filled(np.int16, value, SIDE)
