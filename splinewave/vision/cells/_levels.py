"""The radii at which the lattice is scanned, and the discrete box splines that stand for them."""

import functools
import itertools
import math
from typing import NamedTuple

from splinewave.jit.cells.constants import PEAK, WIDTH

# The lengths in lattice steps of the axial boxes, which is odd, and of the diagonal ones.
Boxes = tuple[int, int]

# Smaller detectors have too few pixels to tell sizes apart.
SMALLEST = 1.5
# White noise of unit deviation gives a response of deviation NOISE_GAIN / radius.
NOISE_GAIN = 0.8
# So many levels share a table, whose rounding grows with the fourth power of the largest radius.
LEVELS_PER_TABLE = 6
# The lattice's pitch is the greatest power of two up to this share of the radius.
_PITCH = 0.7


class Level(NamedTuple):
    inner: Boxes
    outer: Boxes
    radius: float
    pitch: int
    gain: float  # turns the difference of the two means into a contrast


def variance(boxes: Boxes) -> float:
    """Of a discrete box spline, in any direction."""
    return (boxes[0] ** 2 + 2 * boxes[1] ** 2 - 3) / 12


def half_width(boxes: Boxes) -> int:
    return boxes[0] // 2 + boxes[1] - 1


@functools.lru_cache(maxsize=1024)
def boxes_for(sigma: float) -> Boxes:
    """The discrete box spline that is closest to a round one of this standard deviation."""

    def misfit(boxes: Boxes) -> float:
        # A quarter of a square pixel is the blur of sampling and interpolation.
        size = math.log((variance(boxes) + 0.25) / (sigma * sigma + 0.25))
        return abs(size) + abs(math.log(boxes[0] / boxes[1] / math.sqrt(2))) / 4

    axial, diagonal = round(sigma * math.sqrt(6)) | 1, round(sigma * math.sqrt(3))
    axials, diagonals = range(axial - 2, axial + 3, 2), range(diagonal - 2, diagonal + 3)
    return min(((a, b) for a in axials for b in diagonals if a >= b >= 1), key=misfit)


@functools.lru_cache(maxsize=64)
def levels_for(min_radius: float, max_radius: float) -> tuple[Level, ...]:
    """Levels half an octave apart, so that the outer spline of one is the next one's inner."""
    first = max(min_radius, SMALLEST)
    count = max(math.ceil(2 * math.log2(max_radius / first) + 0.5), 1)
    sigmas = (first * WIDTH / math.sqrt(6) * 2 ** (n / 2) for n in range(count + 1))
    levels = []
    for inner, outer in itertools.pairwise(map(boxes_for, sigmas)):
        radius = (18 * variance(inner) * variance(outer)) ** 0.25 / WIDTH
        pitch = 2 ** max(math.floor(math.log2(_PITCH * radius)), 0)
        gain = 1 / (PEAK * math.log2(variance(outer) / variance(inner)))
        levels.append(Level(inner, outer, radius, pitch, gain))
    return tuple(levels)
