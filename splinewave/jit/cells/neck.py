"""Find where an outline holds two cells: both of its long sides are notched at the same place."""

import math

import numpy as np

from splinewave.jit.cells.constants import (
    AFTER,
    BEFORE,
    CROSSING_PITCH,
    CROSSINGS,
    FIRST_CROSSING,
    NECK,
    NECK_EVENNESS,
    NECK_RATIO,
    NOTCH,
    RADIUS,
    SKEW,
    STATION_PITCH,
    STATIONS,
    STRETCH,
    STRONG,
    WEAK,
    X,
    Y,
)
from splinewave.jit.cells.patches import Patch, interpolate
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.fields import Floats
from splinewave.jit.simd import clip, lane_numbers, minimum, splat, store, total


@helper
def find_neck(patch: Patch, cells: Floats, i: int) -> None:
    """Write `NECK`, `BEFORE` and `AFTER` of candidate `i`, whose rim has been measured."""
    elongation = math.hypot(cells[STRETCH, i], cells[SKEW, i])
    ratio = elongation + math.hypot(1.0, elongation)
    if ratio < NECK_RATIO or not cells[WEAK, i] > NECK_EVENNESS * cells[STRONG, i] > 0:
        return
    angle = math.atan2(cells[SKEW, i], cells[STRETCH, i]) / 2
    major, minor = cells[RADIUS, i] * math.sqrt(ratio), cells[RADIUS, i] / math.sqrt(ratio)
    along = (lane_numbers(cells, STATIONS) - (STATIONS - 1) / 2) * (STATION_PITCH * major)
    y, x = cells[Y, i] + along * math.sin(angle), cells[X, i] + along * math.cos(angle)
    contrast, widths = cells[STRONG, i], patch.samples
    outside = total(interpolate(patch, y, x)) / STATIONS - contrast
    for side in range(2):
        dy, dx = (2 * side - 1) * minor * math.cos(angle), (1 - 2 * side) * minor * math.sin(angle)
        width, inside = splat(FIRST_CROSSING - CROSSING_PITCH / 2, STATIONS), splat(1.0, STATIONS)
        for step in range(CROSSINGS):
            distance = FIRST_CROSSING + CROSSING_PITCH * step
            height = (interpolate(patch, y + distance * dy, x + distance * dx) - outside) / contrast
            inside = minimum(inside, clip(2 * height - 0.5, 0.0, 1.0))
            width += inside * CROSSING_PITCH
        store(widths, side * STATIONS, width)
    _deepest(widths[:STATIONS], widths[STATIONS:], cells, i)


@helper
def _deepest(left: Floats, right: Floats, cells: Floats, i: int) -> None:
    deepest = NOTCH
    for place in range(1, STATIONS - 1):
        a, b, c, d = 0.0, 0.0, 0.0, 0.0
        for other in range(place):
            a, b = max(a, left[other]), max(b, right[other])
        for other in range(place + 1, STATIONS):
            c, d = max(c, left[np.uintp(other)]), max(d, right[np.uintp(other)])
        depth = min(min(a, c) - left[place], min(b, d) - right[place])
        if depth > deepest:
            deepest, cells[NECK, i] = depth, (place - (STATIONS - 1) / 2) * STATION_PITCH
            cells[BEFORE, i], cells[AFTER, i] = (a + b) / 2, (c + d) / 2
