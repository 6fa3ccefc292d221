"""The box-spline kernels as lists of taps, straight from their definitions.

Here x is the column and y the row. `elliptical_filter` states the rules that the numbers belong to.
"""

import functools
import itertools
import math
from fractions import Fraction
from typing import NamedTuple

Basis = tuple[tuple[int, int], tuple[int, int]]
Lengths = tuple[float, ...]

IDENTITY: Basis = ((1, 0), (0, 1))
DIRECTIONS = ((1, 0), (1, 1), (0, 1), (-1, 1))


class Kernel(NamedTuple):
    taps: list[tuple[int, int, float]]  # (y, x, weight)
    least_share: float  # of the weight that must be valid for an output to exist


def box_spline_kernel(steps: Lengths, basis: Basis = IDENTITY) -> Kernel:
    """Sample the box spline whose boxes are `steps` lattice steps long, in `basis`."""
    h1, h2, h3, h4 = steps = tuple(max(step, 1e-9) for step in steps)
    # The closed form cancels heavily, so it is summed in integers, which are exact.
    unit = 2**90
    halves = [int(Fraction(step) * unit / 2) for step in steps]
    mesh = [
        (
            math.prod(signs),
            sum(s * half * dx for s, half, (dx, _) in zip(signs, halves, DIRECTIONS, strict=True)),
            sum(s * half * dy for s, half, (_, dy) in zip(signs, halves, DIRECTIONS, strict=True)),
        )
        for signs in itertools.product((1, -1), repeat=4)
    ]
    reach_u, reach_v = int((h1 + h2 + h4) / 2), int((h2 + h3 + h4) / 2)
    (x1, y1), (x2, y2) = basis
    taps = []
    for v in range(-reach_v, reach_v + 1):
        for u in range(-reach_u, reach_u + 1):
            total = sum(sign * cone(u * unit + dx, v * unit + dy) for sign, dx, dy in mesh)
            if total:
                weight = total / unit**2 / (4 * h1 * h2 * h3 * h4)
                taps.append((u * y1 + v * y2, u * x1 + v * x2, weight))
    area = h1 * h2 + h1 * h3 + h1 * h4 + h2 * h3 + 2 * h2 * h4 + h3 * h4
    return Kernel(taps, 0.01 / (1 + sum(steps) + area))


def cone(x: float, y: float) -> float:
    """Twice the truncated power of the four directions."""
    return max(x + y, 0) ** 2 - 2 * max(x, 0) ** 2 + max(x - y, 0) ** 2 if y > 0 else 0


@functools.lru_cache(maxsize=256)
def published_kernel(scales: Lengths) -> Kernel:
    """The box spline of a scale vector, whose lengths are in pixels."""
    return box_spline_kernel(lattice_steps(scales))


def lattice_steps(scales: Lengths) -> Lengths:
    return tuple(a / math.hypot(*d) for a, d in zip(scales, DIRECTIONS, strict=True))


def covariance(along: float, across: float, angle: float) -> tuple[float, float, float]:
    """(xx, xy, yy) of the variances `along` and `across` `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return (
        along * cos**2 + across * sin**2,
        (along - across) * cos * sin,
        along * sin**2 + across * cos**2,
    )


def least_kurtosis_scales(xx: float, xy: float, yy: float, margin: float) -> Lengths:
    """Bisect the slope of the kurtosis norm, keeping each squared scale at least `margin`."""

    def squares(t: float) -> Lengths:
        return 12 * xx + t, 12 * xy - t, 12 * yy + t, -12 * xy - t

    def slope(t: float) -> float:
        p1, p2, p3, p4 = squares(t)
        return (
            4 * (p1**3 - p2**3 + p3**3 - p4**3)
            + 2 * (p1 + p3) * (p2**2 + p4**2)
            - 2 * (p2 + p4) * (p1**2 + p3**2)
        )

    low, high = margin - 12 * min(xx, yy), -12 * abs(xy) - margin
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (low, middle) if slope(middle) > 0 else (middle, high)
    return tuple(math.sqrt(p) for p in squares(low))


@functools.lru_cache(maxsize=256)
def elliptical_kernel(major: float, minor: float, angle: float, passes: int, left: int) -> Kernel:
    """The kernel of the pass that has `left` passes after it, for variances major >= minor."""
    used = min(max(int(minor / 1.1), 2 if major >= 2.38 and minor >= 0.58 else 1), passes)
    major, minor = (major / used, minor / used) if left < used else (0, 0)
    drift = (major - minor) * min(math.sin(angle - k * math.pi / 4) ** 2 for k in range(4))
    minor = max(minor, min(0.2**2 + 4 * drift, 0.4**2))
    major = max(major, minor)
    xx, xy, yy = covariance(major, minor, angle)
    if major < 2.38:
        return _gaussian_kernel(xx, xy, yy)

    def product(first: tuple[int, int], second: tuple[int, int]) -> float:
        """An entry of the covariance in a new basis: the form of the inverse, up to scale."""
        (x1, y1), (x2, y2) = first, second
        return yy * x1 * x2 - xy * (x1 * y2 + x2 * y1) + xx * y1 * y2

    e1, e2 = IDENTITY
    while True:
        uu, uv, vv = product(e2, e2), -product(e1, e2), product(e1, e1)
        if abs(uv) <= 0.76 * min(uu, vv):
            break
        # The small biases settle exact ties, as at 45 degrees, the same way despite rounding.
        if uu * (1 + 1e-7) >= vv:
            shear = math.floor(uv / vv + 0.5 + 1e-7)
            e2 = (e2[0] + shear * e1[0], e2[1] + shear * e1[1])
        else:
            shear = math.floor(uv / uu + 0.5 + 1e-7)
            e1 = (e1[0] + shear * e2[0], e1[1] + shear * e2[1])
    room = 12 * (min(uu, vv) - abs(uv))
    margin = max(min(room / 5, 3), 9 * (abs(uv) - 0.6 * min(uu, vv)))
    scales = least_kurtosis_scales(uu, uv, vv, margin)
    return box_spline_kernel(lattice_steps(scales), (e1, e2))


def _gaussian_kernel(xx: float, xy: float, yy: float) -> Kernel:
    taps = []
    for y, x in itertools.product(range(-6, 7), repeat=2):
        distance_squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        if distance_squared < 14.99:
            taps.append((y, x, math.exp(-distance_squared / 2)))
    return Kernel(taps, 0.0)
