"""The box-spline detector in an image: its levels, their peaks, and the fits to them.

Candidates are the columns of an array that is laid out as in `jit.cells.candidates`.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.jit.cells.candidates import (
    DETECTOR_BOUND,
    FIT_CIRCLE,
    FIT_ELLIPSE,
    FIT_NOTHING,
    LONGEST_RAY,
    OUTLINE_BOUND,
    REACH,
    X,
    Y,
)
from splinewave.jit.core.modes import REFLECT
from splinewave.jit.core.tiling import runs

if TYPE_CHECKING:
    from splinewave.jit.core.fields import Field

# The lengths in lattice steps of the axial boxes, which is odd, and of the diagonal ones.
Boxes = tuple[int, int]

TILE = 256
# So many levels share a table, whose rounding grows with the fourth power of the largest radius.
LEVELS_PER_TABLE = 6
# One candidate's rough cost in nanoseconds, for each kind of fit.
_COSTS = {FIT_NOTHING: 80, FIT_CIRCLE: 3000, FIT_ELLIPSE: 2000}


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

    axial = round(sigma * math.sqrt(6)) | 1
    diagonal = round(sigma * math.sqrt(3))
    axials = range(axial - 2, axial + 3, 2)
    diagonals = range(diagonal - 2, diagonal + 3)
    return min(((a, b) for a in axials for b in diagonals if a >= b >= 1), key=misfit)


@functools.lru_cache(maxsize=64)
def levels_for(min_radius: float, max_radius: float) -> tuple[Level, ...]:
    """Levels half an octave apart, so that the outer spline of one is the next one's inner."""
    first = max(min_radius, c.SMALLEST)
    count = max(math.ceil(2 * math.log2(max_radius / first) + 0.5), 1)
    sigmas = (first * c.WIDTH / math.sqrt(6) * 2 ** (n / 2) for n in range(count + 1))
    levels = []
    for inner, outer in itertools.pairwise(map(boxes_for, sigmas)):
        radius = (18 * variance(inner) * variance(outer)) ** 0.25 / c.WIDTH
        pitch = 2 ** max(math.floor(math.log2(c.PITCH[2] * radius)), 0)
        gain = 1 / (c.PEAK * math.log2(variance(outer) / variance(inner)))
        levels.append(Level(inner, outer, radius, pitch, gain))
    return tuple(levels)


def find_seeds(values: Array, levels: Sequence[Level], floors: Array) -> Array:
    """The peaks and pits, as sorted rows of (level, row, column, response).

    `floors` is (level, polarity): the least height of a peak, and the least depth of a pit.
    Each lattice starts at the first pixel, so a crop has the same seeds if it starts at a multiple
    of the last level's pitch.
    """
    from splinewave.jit.cells.detector import scan

    rows, columns = values.shape
    tiles = []
    for first in reversed(range(0, len(levels), LEVELS_PER_TABLE)):
        end = min(first + LEVELS_PER_TABLE, len(levels))
        pitch = levels[end - 1].pitch
        halo = half_width(levels[min(end + 1, len(levels) - 1)].outer) + pitch + 1
        side = max(TILE, 16 * pitch)
        tiles += [
            (top, left, min(top + side, rows), min(left + side, columns), first, end, halo)
            for top in range(0, rows, side)
            for left in range(0, columns, side)
        ]
    job = (
        _field(values),
        np.array(tiles, np.int64),
        np.array([(*level.inner, *level.outer, level.pitch) for level in levels], np.int64),
        np.array([level.gain for level in levels]),
        floors,
    )
    work = 4 * rows * columns  # in nanoseconds
    room = rows * columns // 32 + 64  # for seeds; a scan that finds more is repeated
    while True:
        seeds = np.empty((room, 4))
        found = np.zeros(1, np.int64)
        scan(runs(len(tiles), 1, work), *job, seeds, found)
        if found[0] <= room:
            break
        room = int(found[0])
    seeds = seeds[: found[0]]
    return seeds[np.argsort((seeds[:, 0] * rows + seeds[:, 1]) * columns + seeds[:, 2])]


def detector_reach(elongation: float) -> float:
    """Half the detector's extent along either axis, in radii, for shapes up to this e."""
    widest = math.sqrt(1.25 * math.hypot(1, elongation) + elongation) if elongation else 1.0
    return math.sqrt(2) * c.WIDTH * (0.5 + math.sqrt(0.5)) * widest


def fit_reach(seed_radius: float, most: float) -> float:
    """How far from its seed a fit can read, apart from the smoothing."""
    rays = LONGEST_RAY * math.sqrt(OUTLINE_BOUND + math.hypot(1, OUTLINE_BOUND))
    radius = max(min(c.GROWTH * seed_radius, most), seed_radius)
    return seed_radius + radius * max(rays, detector_reach(DETECTOR_BOUND)) + 2


def measure(
    values: Array,
    cells: Array,
    bands: Array,
    fit: int = FIT_NOTHING,
    sign: float = 1.0,
    limits: tuple[float, float] = (0.0, 0.0),
) -> Array:
    """Fit and measure `cells` in place, with radii within `limits`.

    Each has a band, which groups similar radii. Those of one band and one tile share a table of the
    pre-integrated image.
    """
    from splinewave.jit.cells.refine import refine

    if not len(bands):
        return cells
    reaches = np.zeros(bands.max() + 1)
    np.maximum.at(reaches, bands, cells[REACH])
    tiles = np.floor(cells[[Y, X]] / np.maximum(2 * reaches, TILE)[bands]).astype(np.int64)
    tiles -= tiles.min(1, keepdims=True)
    across = tiles.max(1) + 1
    # The widest tables come first, so that no thread is left with one at the end.
    keys = ((bands.max() - bands) * across[0] + tiles[0]) * across[1] + tiles[1]
    # NumPy sorts 16-bit keys in linear time.
    order = np.argsort(keys.astype(np.uint16) if keys.max() < 2**16 else keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    grouped = cells.take(order, axis=1)
    work = _COSTS[fit] * len(bands) + 20_000 * len(starts)
    refine(runs(len(starts) - 1, 1, work), _field(values), grouped, starts, fit, sign, *limits)
    for row, fitted in zip(cells, grouped, strict=True):
        row[order] = fitted
    return cells


def _field(values: Array) -> "Field":
    from splinewave.jit.core import fields

    return fields.as_field(values, (), modes=[REFLECT] * 2)
