"""The cell detector as direct sums over pixels.

A point is column + 1j * row. A shape is e exp(2j θ) for an ellipse at angle θ whose axes have the
ratio e + √(1 + e²).
"""

import cmath
import functools
import itertools
import math
from collections import Counter

from splinewave._typing import Array
from splinewave.reference.borders import source_index

Boxes = tuple[int, int]

WIDTH, PEAK = 1.32715, 0.27469


class Picture:
    """A grey image, reflected without end, and its means under box splines."""

    def __init__(self, values: Array) -> None:
        self.values, (self.rows, self.columns) = values, values.shape
        self.pixel = functools.cache(self._pixel)
        self.discrete_mean = functools.cache(self._discrete_mean)

    def _pixel(self, y: int, x: int) -> float:
        row = source_index(y, self.rows, "reflect")
        column = source_index(x, self.columns, "reflect")
        return float(self.values[row, column])

    def _discrete_mean(self, y: int, x: int, boxes: Boxes) -> float:
        return sum(weight * self.pixel(y + dy, x + dx) for dy, dx, weight in _taps(boxes))

    def mean(self, centre: complex, width: float, shape: complex) -> float:
        """Under a box spline: with boxes `width` long, stretched by `shape` at the same area."""
        m, a, b = 2 * math.sqrt(1 + abs(shape) ** 2), shape.real, shape.imag
        squares = [((m + p) ** 2 - q**2) / (2 * m) for p, q in ((a, b), (b, a), (-a, b), (-b, a))]
        halves = [cmath.rect(width * p**0.5 / 2, n * math.pi / 4) for n, p in enumerate(squares)]
        mesh = [
            (
                math.prod(signs),
                sum(s * half for s, half in zip(signs, halves, strict=True)) - centre,
            )
            for signs in itertools.product((1, -1), repeat=4)
        ]
        wide, high = sum(abs(h.real) for h in halves), sum(abs(h.imag) for h in halves)
        weighted = mass = 0.0
        for y in range(math.ceil(centre.imag - high), math.floor(centre.imag + high) + 1):
            cones = [(sign, p.real, y + p.imag) for sign, p in mesh if y + p.imag > 0]
            for x in range(math.ceil(centre.real - wide), math.floor(centre.real + wide) + 1):
                weight = 0.0
                for sign, shift, v in cones:
                    # The truncated power of the four directions, piece by piece.
                    u = x + shift
                    if u > -v:
                        piece = (u + v) ** 2 if u < 0 else 2 * v * v - (v - u) ** 2 * (u < v)
                        weight += sign * piece
                weighted, mass = weighted + weight * self.pixel(y, x), mass + weight
        return weighted / mass

    def response(self, centre: complex, radius: float, shape: complex = 0) -> float:
        inner, outer = (self.mean(centre, WIDTH * radius * k, shape) for k in (1, math.sqrt(2)))
        return (inner - outer) / PEAK


@functools.cache
def _taps(boxes: Boxes) -> list[tuple[int, int, float]]:
    """Four boxes of whole steps, convolved: so many along each axis, and along each diagonal."""
    axial, diagonal = boxes
    steps = itertools.product(range(axial), range(axial), range(diagonal), range(diagonal))
    counts = Counter((j + k + m, i + k - m) for i, j, k, m in steps)
    middle_y, middle_x = axial // 2 + diagonal - 1, axial // 2
    return [(y - middle_y, x - middle_x, n / counts.total()) for (y, x), n in counts.items()]


def variance(boxes: Boxes) -> float:
    return (boxes[0] ** 2 - 1) / 12 + 2 * (boxes[1] ** 2 - 1) / 12


def nearest_boxes(sigma: float) -> Boxes:
    """The discrete box spline with about this deviation, and boxes of about one length."""
    return min(
        ((a, b) for a in range(1, int(3 * sigma) + 6, 2) for b in range(1, a + 1)),
        key=lambda boxes: (
            abs(math.log((variance(boxes) + 0.25) / (sigma**2 + 0.25)))
            + abs(math.log(boxes[0] / (boxes[1] * math.sqrt(2)))) / 4
        ),
    )
