"""Find where an outline holds two cells: both of its long sides are notched at the same place."""

import math

import numpy as np

from splinewave.jit.cells.constants import (
    AFTER,
    BEFORE,
    NECK,
    RADIUS,
    SKEW,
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

# Half widths are measured at so many places, this share of the major half axis apart.
_PLACES, _PITCH = 8, 0.17
# Each is read in so many steps, from this share of the minor half axis.
_STEPS, _FIRST, _STEP = 7, 0.5, 0.125
# The least axis ratio, and the least depth of both notches as a share of the minor half axis.
_LONG, _DEEP = 1.3, 0.05
# Lumpy single cells have uneven rims.
_EVEN = 0.75


@helper
def find_neck(patch: Patch, cells: Floats, i: int) -> None:
    """Write `NECK`, `BEFORE` and `AFTER` of candidate `i`, whose rim has been measured."""
    elongation = math.hypot(cells[STRETCH, i], cells[SKEW, i])
    ratio = elongation + math.hypot(1.0, elongation)
    if ratio < _LONG or not cells[WEAK, i] > _EVEN * cells[STRONG, i] > 0:
        return
    angle = math.atan2(cells[SKEW, i], cells[STRETCH, i]) / 2
    major, minor = cells[RADIUS, i] * math.sqrt(ratio), cells[RADIUS, i] / math.sqrt(ratio)
    along = (lane_numbers(cells, _PLACES) - (_PLACES - 1) / 2) * (_PITCH * major)
    y, x = cells[Y, i] + along * math.sin(angle), cells[X, i] + along * math.cos(angle)
    contrast, widths = cells[STRONG, i], patch.samples
    outside = total(interpolate(patch, y, x)) / _PLACES - contrast
    for side in range(2):
        dy, dx = (2 * side - 1) * minor * math.cos(angle), (1 - 2 * side) * minor * math.sin(angle)
        width, inside = splat(_FIRST - _STEP / 2, _PLACES), splat(1.0, _PLACES)
        for step in range(_STEPS):
            distance = _FIRST + _STEP * step
            height = (interpolate(patch, y + distance * dy, x + distance * dx) - outside) / contrast
            inside = minimum(inside, clip(2 * height - 0.5, 0.0, 1.0))
            width += inside * _STEP
        store(widths, side * _PLACES, width)
    _deepest(widths[:_PLACES], widths[_PLACES:], cells, i)


@helper
def _deepest(left: Floats, right: Floats, cells: Floats, i: int) -> None:
    deepest = _DEEP
    for place in range(1, _PLACES - 1):
        a, b, c, d = 0.0, 0.0, 0.0, 0.0
        for other in range(place):
            a, b = max(a, left[other]), max(b, right[other])
        for other in range(place + 1, _PLACES):
            c, d = max(c, left[np.uintp(other)]), max(d, right[np.uintp(other)])
        depth = min(min(a, c) - left[place], min(b, d) - right[place])
        if depth > deepest:
            deepest, cells[NECK, i] = depth, (place - (_PLACES - 1) / 2) * _PITCH
            cells[BEFORE, i], cells[AFTER, i] = (a + b) / 2, (c + d) / 2
