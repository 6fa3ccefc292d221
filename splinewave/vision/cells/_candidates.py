"""Fit and measure candidates, which are the columns of an array laid out as in `constants`."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._typing import Array
from splinewave.jit.cells import constants as c
from splinewave.jit.core.tiling import runs
from splinewave.vision.cells._levels import (
    LEVELS_PER_TABLE,
    SMALLEST,
    Level,
    boxes_for,
    half_width,
    variance,
)
from splinewave.vision.cells._plane import Plane

TILE = 256
# Rays read the image smoothed by this share of the radius, or up to the second if it is noisy.
_SMOOTHING = 0.1, 0.3
# A fit may leave the range of radii by these factors. One that reaches the second is no cell.
_SLACK = 0.8, 1.3
# One candidate's rough cost in nanoseconds, for each kind of fit.
_COSTS = {c.NOTHING: 80, c.CIRCLE: 3000, c.ELLIPSE: 2000}


def radius_limits(min_radius: float, max_radius: float) -> tuple[float, float]:
    return _SLACK[0] * max(min_radius, SMALLEST), _SLACK[1] * max(max_radius, SMALLEST)


def detector_reach(elongation: float) -> float:
    """Half the detector's extent along either axis, in radii, for shapes up to this e."""
    widest = math.sqrt(1.25 * math.hypot(1, elongation) + elongation) if elongation else 1.0
    return math.sqrt(2) * c.WIDTH * (0.5 + math.sqrt(0.5)) * widest


def fit_reach(seed_radius: float, most: float) -> float:
    """How far from its seed a fit can read, apart from the smoothing."""
    rays = c.LONGEST_RAY * math.sqrt(c.OUTLINE_BOUND + math.hypot(1, c.OUTLINE_BOUND))
    radius = max(min(c.GROWTH * seed_radius, most), seed_radius)
    return seed_radius + radius * max(rays, detector_reach(c.DETECTOR_BOUND)) + 2


def fit_seeds(
    plane: Plane,
    seeds: Array,
    levels: Sequence[Level],
    limits: tuple[float, float],
    fit: int,
    sign: float,
    noise_ratio: float,
) -> Array:
    """The fitted candidates, in the seeds' order. `noise_ratio` is the noise over the threshold."""
    # Smoothing by sigma divides the noise by 2 √π sigma, here down to half of the threshold.
    wanted = noise_ratio / math.sqrt(math.pi)
    table = np.zeros((c.FIELDS, len(levels)))
    for n, level in enumerate(levels):
        boxes = boxes_for(
            min(max(wanted, _SMOOTHING[0] * level.radius), _SMOOTHING[1] * level.radius)
        )
        table[c.RADIUS, n] = level.radius
        table[c.AXIAL, n], table[c.DIAGONAL, n] = boxes
        table[c.REACH, n] = fit_reach(level.radius, limits[1]) + half_width(boxes)
    numbers = seeds[:, 0].astype(np.intp)
    cells = table.take(numbers, axis=1)
    cells[c.Y], cells[c.X] = seeds[:, 1], seeds[:, 2]
    measure(plane, cells, numbers // LEVELS_PER_TABLE, fit, sign, limits)
    if fit == c.CIRCLE:
        # A circle that its seed holds back is not at a peak.
        drift = np.maximum(abs(cells[c.Y] - seeds[:, 1]), abs(cells[c.X] - seeds[:, 2]))
        free = np.maximum(drift, cells[c.RADIUS] / c.GROWTH) < 0.99 * table[c.RADIUS, numbers]
        return cells.compress(free, axis=1)
    return cells


def edge_blur(cells: Array) -> Array:
    """The variance by which the rays see an edge blurred: smoothing, pixels and interpolation."""
    return np.asarray(variance((cells[c.AXIAL], cells[c.DIAGONAL])) + 1 / 12 + 1 / 6)


def measure(
    plane: Plane,
    cells: Array,
    bands: Array,
    fit: int = c.NOTHING,
    sign: float = 1.0,
    limits: tuple[float, float] = (0.0, 0.0),
) -> Array:
    """Fit and measure `cells` in place. Those of one band and one tile share a table."""
    from splinewave.jit.cells.refine import refine

    if not len(bands):
        return cells
    reaches = np.zeros(bands.max() + 1)
    np.maximum.at(reaches, bands, cells[c.REACH])
    tiles = np.floor(cells[[c.Y, c.X]] / np.maximum(2 * reaches, TILE)[bands]).astype(np.int64)
    tiles -= tiles.min(1, keepdims=True)
    across = tiles.max(1) + 1
    # The widest tables come first, so that no thread is left with one at the end.
    keys = ((bands.max() - bands) * across[0] + tiles[0]) * across[1] + tiles[1]
    # NumPy sorts 16-bit keys in linear time.
    order = np.argsort(keys.astype(np.uint16) if keys.max() < 2**16 else keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    grouped, work = cells.take(order, axis=1), _COSTS[fit] * len(bands) + 20_000 * len(starts)
    refine(runs(len(starts) - 1, 1, work), plane.field, grouped, starts, fit, sign, *limits)
    for row, values in zip(cells, grouped, strict=True):
        row[order] = values
    return cells
