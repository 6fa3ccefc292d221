"""Kernel analysis from the definitions. Here x is the column and y the row."""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array

Vector = tuple[Fraction, Fraction]
Moments = dict[tuple[int, int], float]


def box_spline(scales: ArrayLike, row: ArrayLike, col: ArrayLike) -> Array:
    """Central differences of the truncated power: 2^N terms, in rationals so none is lost."""
    lengths = np.asarray(scales, float).tolist()
    # Rounding makes the cosine of a right angle zero.
    vectors = [
        (Fraction(a) * Fraction(round(x, 15)), Fraction(a) * Fraction(round(y, 15)))
        for a, (x, y) in zip(lengths, _directions(len(lengths)), strict=True)
        if a
    ]
    spline = _parallelogram(*vectors) if len(vectors) == 2 else _differenced_power(vectors)
    ys, xs = np.broadcast_arrays(np.asarray(row, float), np.asarray(col, float))
    values = np.empty(ys.shape)
    for index in np.ndindex(ys.shape):
        values[index] = spline((Fraction(xs.item(index)), Fraction(ys.item(index))))
    return values[()]


def box_spline_covariance(scales: ArrayLike) -> Array:
    """The second moments, in (row, column) order."""
    return _for_each_kernel(scales, _covariance)


def box_spline_kurtosis(scales: ArrayLike) -> Array:
    """L - trace(C) C - 2 C^2, with L the mean of (x x')^2, in (row, column) order."""

    def kurtosis(m: Moments) -> list[list[float]]:
        c = _covariance(m)
        mixed = m[3, 1] + m[1, 3]
        fourth = [[m[0, 4] + m[2, 2], mixed], [mixed, m[4, 0] + m[2, 2]]]
        return [
            [
                fourth[i][j]
                - (c[0][0] + c[1][1]) * c[i][j]
                - 2 * (c[i][0] * c[0][j] + c[i][1] * c[1][j])
                for j in range(2)
            ]
            for i in range(2)
        ]

    return _for_each_kernel(scales, kurtosis)


def elongation_bound(angle: ArrayLike) -> Array:
    """The largest sigma ratio with |Cxy| <= min(Cxx, Cyy), by bisection; infinite beyond 1e6."""

    def reachable(ratio: float, theta: float) -> bool:
        cos, sin = math.cos(theta), math.sin(theta)
        xx, yy = (ratio * cos) ** 2 + sin**2, (ratio * sin) ** 2 + cos**2
        return abs((ratio**2 - 1) * sin * cos) <= min(xx, yy)

    angles = np.asarray(angle, float)
    bounds = np.full(angles.shape, math.inf)
    for index in np.ndindex(angles.shape):
        theta, low, high = angles.item(index), 1.0, 1e6
        if not reachable(high, theta):
            for _ in range(80):
                middle = (low + high) / 2
                low, high = (middle, high) if reachable(middle, theta) else (low, middle)
            bounds[index] = low
    return bounds[()]


def isotropy_index(kernel: ArrayLike) -> float:
    """The mean over angles of <rotated f, f> / <f, f>, f being the cubic spline interpolant."""
    samples = np.asarray(kernel, float).tolist()
    height, width = len(samples), len(samples[0])

    def f(x: float, y: float) -> float:
        across = [_cardinal_cubic(x + (width - 1) / 2 - j) for j in range(width)]
        return sum(
            _cardinal_cubic(y + (height - 1) / 2 - i) * sum(map(float.__mul__, row, across))
            for i, row in enumerate(samples)
        )

    # On a polar grid, a rotation is a cyclic shift of every circle.
    reach = math.hypot(height, width) / 2 + 4
    turns, step = 8 * math.ceil(reach), 0.2
    angles = [2 * math.pi * k / turns for k in range(turns)]
    correlations = [0.0] * turns
    for ring in range(math.ceil(reach / step)):
        for node in (-1, 1):  # two-point Gauss rule
            r = step * (ring + 0.5 + node / math.sqrt(12))
            circle = [f(r * math.cos(angle), r * math.sin(angle)) for angle in angles]
            for shift in range(turns):
                correlations[shift] += r * sum(circle[k - shift] * circle[k] for k in range(turns))
    return sum(correlations) / turns / correlations[0]


def _directions(count: int) -> list[tuple[float, float]]:
    return [(math.cos(k * math.pi / count), math.sin(k * math.pi / count)) for k in range(count)]


def _cross(u: Vector, v: Vector) -> Fraction:
    return u[0] * v[1] - u[1] * v[0]


def _parallelogram(u: Vector, v: Vector) -> Callable[[Vector], Fraction]:
    area = _cross(u, v)

    def box(t: Fraction) -> Fraction:
        return Fraction((abs(2 * t) < 1) + (abs(2 * t) <= 1), 2)

    return lambda p: box(_cross(p, v) / area) * box(_cross(u, p) / area) / area


def _differenced_power(vectors: list[Vector]) -> Callable[[Vector], Fraction]:
    degree = len(vectors) - 2
    divisors = [
        math.factorial(degree) * math.prod(_cross(u, v) for v in vectors if v != u) for u in vectors
    ]

    def power(p: Vector) -> Fraction:
        """The convolution of the half-lines along the vectors: a new piece begins at each."""
        if p[1] <= 0:
            return Fraction(0)
        pieces = zip((_cross(u, p) for u in vectors), divisors, strict=True)
        return sum((side**degree / divisor for side, divisor in pieces if side > 0), Fraction(0))

    def difference(p: Vector, k: int = 0) -> Fraction:
        if k == len(vectors):
            return power(p)
        x, y = vectors[k][0] / 2, vectors[k][1] / 2
        return difference((p[0] + x, p[1] + y), k + 1) - difference((p[0] - x, p[1] - y), k + 1)

    return difference


def _moments(lengths: list[float]) -> Moments:
    """The means of x^i y^j up to order four, adding one segment at a time."""
    box = (1, 0, 1 / 12, 0, 1 / 80)  # means of t^n on [-1/2, 1/2]
    moments = {(i, j): float(i + j == 0) for i in range(5) for j in range(5 - i)}
    for a, (x, y) in zip(lengths, _directions(len(lengths)), strict=True):
        moments = {
            (i, j): sum(
                math.comb(i, p) * (a * x) ** p * math.comb(j, q) * (a * y) ** q
                * box[p + q] * moments[i - p, j - q]
                for p, q in itertools.product(range(i + 1), range(j + 1))
            )
            for i, j in moments
        }  # fmt: skip
    return moments


def _covariance(m: Moments) -> list[list[float]]:
    return [[m[0, 2], m[1, 1]], [m[1, 1], m[2, 0]]]


def _for_each_kernel(scales: ArrayLike, matrix: Callable[[Moments], list[list[float]]]) -> Array:
    lengths = np.asarray(scales, float)
    result = np.empty((*lengths.shape[:-1], 2, 2))
    for index in np.ndindex(lengths.shape[:-1]):
        result[index] = matrix(_moments(lengths[index].tolist()))
    return result


def _cardinal_cubic(t: float) -> float:
    """The cubic spline that is 1 at zero and 0 at every other integer."""
    total = 0.0
    for k in range(math.floor(t) - 1, math.floor(t) + 3):
        d = abs(t - k)
        b_spline = (max(2 - d, 0) ** 3 - 4 * max(1 - d, 0) ** 3) / 6
        total += math.sqrt(3) * (math.sqrt(3) - 2) ** abs(k) * b_spline
    return total
