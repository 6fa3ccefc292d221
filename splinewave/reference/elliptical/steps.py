"""The two steps of the constant-time filter (thesis, 8.6.1). Tables are indexed [v][u]."""

import itertools
import math
from collections.abc import Sequence

from splinewave.reference.elliptical.kernels import DIRECTIONS, Lengths, cone

Table = Sequence[Sequence[float]]

# The running sums move the image by this much, in u and v.
SHIFT = 0.5, 1.5


def preintegrate(image: Table) -> Table:
    """A running sum along each direction in turn, with zeros outside."""
    table = [list(row) for row in image]
    for du, dv in DIRECTIONS:
        for v, u in itertools.product(range(len(table)), range(len(table[0]))):
            if v - dv >= 0 and 0 <= u - du < len(table[0]):
                table[v][u] += table[v - dv][u - du]
    return table


def zp_evaluation(table: Table, u: int, v: int, steps: Lengths) -> float:
    """The finite difference of the interpolated table, over boxes that are `steps` long."""
    total = 0.0
    for sign, du, dv in _mesh(steps):
        x, y = u + du - SHIFT[0], v + dv - SHIFT[1]
        for i, j in itertools.product(range(-2, 3), repeat=2):
            row, column = round(y) + i, round(x) + j
            total += sign * _zp_element(x - column, y - row) * table[row][column]
    return total / math.prod(steps)


def _mesh(steps: Lengths) -> list[tuple[int, float, float]]:
    """The sign and the offset of each way to take one end of every box."""
    points = []
    for ends in itertools.product((1, -1), repeat=4):
        du, dv = (
            sum(e * h * d[k] / 2 for e, h, d in zip(ends, steps, DIRECTIONS, strict=True))
            for k in (0, 1)
        )
        points.append((math.prod(ends), du, dv))
    return points


def _zp_element(x: float, y: float) -> float:
    """The box spline whose four boxes are one step long."""
    return sum(sign * cone(x + du, y + dv) for sign, du, dv in _mesh((1, 1, 1, 1))) / 4
