"""The published refinement: climb the round detector's response, with a cell in each lane."""

import math

from splinewave.jit.cells.constants import DIFFERENCE, GROWTH, RADIUS, SECTIONS, STRIDE, X, Y
from splinewave.jit.cells.detector import Table, response
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats
from splinewave.jit.simd import Vec, absolute, load, maximum, minimum, splat, store, where

_GOLDEN = (math.sqrt(5) - 1) / 2


@inlined
def _newton(before: Vec, here: Vec, after: Vec) -> Vec:
    """The step to the top of a parabola, in radii. Where it is too flat, a step uphill."""
    bend = maximum(2.0 * here - before - after, 0.5 * DIFFERENCE**2 * absolute(here) + 1e-300)
    return minimum(maximum(0.5 * DIFFERENCE * (after - before) / bend, -STRIDE), STRIDE)


@helper
def fit_circles(
    table: Table, cells: Floats, sign: float, least: float, most: float, last: tuple[float, float]
) -> None:
    """Refine the centres and radii of a vector of candidates, inside the image's `last` pixel."""
    seed_y, seed_x, seed = load(cells, (Y, 0)), load(cells, (X, 0)), load(cells, (RADIUS, 0))
    y, x, radius, zero = seed_y, seed_x, seed, splat(0.0)
    for sections in SECTIONS:
        for _ in range(2):
            probe = DIFFERENCE * radius
            here = sign * response(table, y, x, radius, zero, zero)
            above = sign * response(table, y - probe, x, radius, zero, zero)
            below = sign * response(table, y + probe, x, radius, zero, zero)
            left = sign * response(table, y, x - probe, radius, zero, zero)
            right = sign * response(table, y, x + probe, radius, zero, zero)
            y = maximum(y + radius * _newton(above, here, below), maximum(seed_y - seed, 0.0))
            x = maximum(x + radius * _newton(left, here, right), maximum(seed_x - seed, 0.0))
            y = minimum(y, minimum(seed_y + seed, last[0]))
            x = minimum(x, minimum(seed_x + seed, last[1]))

        # Golden sections. The bracket runs from `near` to `far` in either direction, and the
        # best radius so far lies on the side of `near`.
        near, far = maximum(seed * (1 / GROWTH), least), minimum(seed * GROWTH, most)
        radius = far + _GOLDEN * (near - far)
        best = sign * response(table, y, x, radius, zero, zero)
        for _ in range(sections):
            trial = near + _GOLDEN * (far - near)
            value = sign * response(table, y, x, trial, zero, zero)
            better = value > best
            near, far = where(better, radius, trial), where(better, far, near)
            radius, best = where(better, trial, radius), maximum(value, best)
    store(cells, (Y, 0), y)
    store(cells, (X, 0), x)
    store(cells, (RADIUS, 0), radius)
