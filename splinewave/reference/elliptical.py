"""The 2-D smoothing filters as direct sums over each pixel's kernel.

The filters come first, then their kernels as lists of taps, and last the two steps of the
constant-time algorithm (thesis, 8.6.1). Here x is the column and y the row.
"""

import cmath
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._core.constants.elliptical import (
    GAUSSIAN_CUTOFF,
    LEAST_MINOR_FOR_TWO_PASSES,
    LEAST_OBLIQUE_SIGMA,
    LEAST_SCALE_SHARE,
    LEAST_SIGMA,
    LEAST_STEP,
    LEAST_VALID_PIXELS,
    MINOR_PER_FURTHER_PASS,
    NARROW_VARIANCE,
    SHARING_FROM,
    SHARING_RATE,
    SHEAR_AT,
    SHORT_BOX_SHARE,
    SHORT_BOX_SQUARE,
    TIE_BIAS,
    WIDENING_RATE,
)
from splinewave._typing import Array
from splinewave.reference.borders import Mode, both_axes, source_index
from splinewave.reference.gaussian import Extended

Table = Sequence[Sequence[float]]  # indexed [v][u]

# The running sums move the image by this much, in u and v.
SHIFT = 0.5, 1.5

Basis = tuple[tuple[int, int], tuple[int, int]]
Lengths = tuple[float, ...]

IDENTITY: Basis = ((1, 0), (0, 1))
DIRECTIONS = ((1, 0), (1, 1), (0, 1), (-1, 1))


class Kernel(NamedTuple):
    taps: list[tuple[int, int, float]]  # (y, x, weight)
    least_share: float  # of the weight that must be valid for an output to exist


# (one pixel's parameters, passes left after this one) -> that pixel's kernel
KernelRule = Callable[[Sequence[float], int], Kernel]


def scale_vector(
    sigma: ArrayLike, sigma_across: ArrayLike | None = None, angle: ArrayLike = 0.0
) -> NDArray[np.float64]:
    """Twin of `splinewave.scale_vector`."""
    pixels = np.broadcast(sigma, sigma if sigma_across is None else sigma_across, angle)
    scales = np.zeros((pixels.size, 4))
    for index, (along, across, turn) in enumerate(pixels):
        xx, xy, yy = _covariance(float(along) ** 2, float(across) ** 2, float(turn))
        if along or across:
            if abs(xy) >= min(xx, yy):
                raise ValueError("four directions cannot reach this elongation at this angle")
            margin = LEAST_SCALE_SHARE * 12 * (min(xx, yy) - abs(xy))
            scales[index] = least_kurtosis_scales(xx, xy, yy, margin)
    return scales.reshape(*pixels.shape, 4)


def box_spline_filter(
    image: ArrayLike,
    scales: ArrayLike,
    *,
    normalize: bool = True,
    passes: int = 1,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    axes: Sequence[int] | None = None,
) -> Array:
    """Twin of `splinewave.box_spline_filter`."""

    def rule(lengths: Sequence[float], _: int) -> Kernel:
        return published_kernel(tuple(a / math.sqrt(passes) for a in lengths))

    data = Extended(image, axes, 2, None, mode, cval, channel_axis)
    return _filter(image, data, data.spread(scales, 1), rule, passes, fill, normalize)


def elliptical_filter(
    image: ArrayLike,
    sigma: ArrayLike,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    *,
    passes: int | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    kernel: str | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
) -> Array:
    """Twin of `splinewave.elliptical_filter`."""
    data = Extended(image, axes, 2, spacing, mode, cval, channel_axis)
    direction = np.stack([np.sin(angle, dtype=float), np.cos(angle, dtype=float)], -1)
    matrices = data.turned(sigma, sigma if sigma_across is None else sigma_across, direction)
    return _by_covariance(image, data, matrices, kernel, passes, conserve, fill)


def covariance_filter(
    image: ArrayLike,
    covariance: ArrayLike,
    *,
    passes: int | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    kernel: str | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
) -> Array:
    """Twin of `splinewave.covariance_filter`."""
    data = Extended(image, axes, np.shape(covariance)[-1], spacing, mode, cval, channel_axis)
    return _by_covariance(image, data, data.spread(covariance, 2), kernel, passes, conserve, fill)


def _by_covariance(
    image: ArrayLike,
    data: Extended,
    matrices: Array,
    kernel: str | None,
    passes: int | None,
    conserve: str,
    fill: bool,
) -> Array:
    if kernel == "gaussian" or (kernel is None and passes is None):
        return data.oriented(matrices, conserve, fill)
    if len(data.axes) == 3:
        raise ValueError("the box spline is 2-D; leave out kernel and passes")
    if passes is None:
        passes = 1

    def rule(entries: Sequence[float], left: int) -> Kernel:
        yy, xy, xx = entries
        mean = (xx + yy) / 2
        radius = math.hypot((xx - yy) / 2, xy)
        turn = math.atan2(2 * xy, xx - yy) / 2
        return elliptical_kernel(mean + radius, mean - radius, turn, passes, left)

    matrices = matrices / np.outer(data.spacing, data.spacing)
    entries = np.stack([matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 1]], -1)
    return _filter(image, data, entries, rule, passes, fill)


def weighted_sum(
    sample: Callable[[int, int], complex], row: int, column: int, kernel: Kernel, mean: bool
) -> complex:
    """The kernel's sum, or `mean`, over the valid samples around one pixel."""
    pairs = [(weight, sample(row - y, column - x)) for y, x, weight in kernel.taps]
    valid = [(weight, value) for weight, value in pairs if not cmath.isnan(value)]
    valid_weight = math.fsum(weight for weight, _ in valid)
    if valid_weight <= kernel.least_share * math.fsum(weight for weight, _ in pairs):
        return math.nan
    # Summing differences keeps the digits of data that ride on a large offset.
    level = valid[0][1]
    result = level + sum(weight / valid_weight * (value - level) for weight, value in valid)
    return result if mean else result * valid_weight


def _filter(
    image: ArrayLike,
    data: Extended,
    parameters: Array,
    rule: KernelRule,
    passes: int,
    fill: bool,
    normalize: bool = True,
) -> Array:
    """`parameters` has the image's axes, and one more for those of each pixel."""
    samples = checks.samples("image", image, min_ndim=2)
    result = np.empty(samples.values.shape, samples.dtype)
    source = np.moveaxis(samples.values, data.axes, (-2, -1))
    target = np.moveaxis(result, data.axes, (-2, -1))
    parameters = np.moveaxis(parameters, data.axes, (-3, -2))
    for plane in np.ndindex(source.shape[:-2]):
        pixels = source[plane].astype(np.result_type(result.dtype, float))
        target[plane] = _filter_plane(
            pixels, parameters[plane], rule, passes, data.modes, data.cval, normalize
        )
    return samples.finish(result, fill=fill)


def _filter_plane(
    pixels: Array,
    parameters: NDArray[np.float64],
    rule: KernelRule,
    passes: int,
    mode: Mode,
    cval: complex,
    normalize: bool,
) -> list[list[complex]]:
    rows, columns = pixels.shape
    down, across = both_axes(mode)
    map_down, map_across = ("nearest" if m.endswith("constant") else m for m in (down, across))

    @functools.cache
    def after(done: int, row: int, column: int) -> complex:
        """The image, extended over the whole plane once, after `done` passes."""
        if done == 0:
            y = source_index(row, rows, down)
            x = source_index(column, columns, across)
            return cval if y is None or x is None else pixels[y, x].item()
        y = source_index(row, rows, map_down)
        x = source_index(column, columns, map_across)
        kernel = rule(parameters[y, x].tolist(), passes - done)
        return weighted_sum(functools.partial(after, done - 1), row, column, kernel, normalize)

    return [[after(passes, row, column) for column in range(columns)] for row in range(rows)]


def box_spline_kernel(steps: Lengths, basis: Basis = IDENTITY) -> Kernel:
    """Sample the box spline whose boxes are `steps` lattice steps long, in `basis`."""
    h1, h2, h3, h4 = steps = tuple(max(step, LEAST_STEP) for step in steps)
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
    return Kernel(taps, LEAST_VALID_PIXELS / (1 + sum(steps) + area))


def cone(x: float, y: float) -> float:
    """Twice the truncated power of the four directions."""
    return max(x + y, 0) ** 2 - 2 * max(x, 0) ** 2 + max(x - y, 0) ** 2 if y > 0 else 0


@functools.lru_cache(maxsize=256)
def published_kernel(scales: Lengths) -> Kernel:
    """The box spline of a scale vector, whose lengths are in pixels."""
    return box_spline_kernel(lattice_steps(scales))


def lattice_steps(scales: Lengths) -> Lengths:
    return tuple(a / math.hypot(*d) for a, d in zip(scales, DIRECTIONS, strict=True))


def _covariance(along: float, across: float, angle: float) -> tuple[float, float, float]:
    """(xx, xy, yy) of the variances `along` and `across` `angle`."""
    cos = math.cos(angle)
    sin = math.sin(angle)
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

    low = margin - 12 * min(xx, yy)
    high = -12 * abs(xy) - margin
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (low, middle) if slope(middle) > 0 else (middle, high)
    return tuple(math.sqrt(p) for p in squares(low))


@functools.lru_cache(maxsize=256)
def elliptical_kernel(major: float, minor: float, angle: float, passes: int, left: int) -> Kernel:
    """The kernel of the pass that has `left` passes after it, for variances major >= minor."""
    splits = major >= NARROW_VARIANCE and minor >= LEAST_MINOR_FOR_TWO_PASSES
    used = min(max(int(minor / MINOR_PER_FURTHER_PASS), 2 if splits else 1), passes)
    major, minor = (major / used, minor / used) if left < used else (0, 0)
    drift = (major - minor) * min(math.sin(angle - k * math.pi / 4) ** 2 for k in range(4))
    minor = max(minor, min(LEAST_SIGMA**2 + WIDENING_RATE * drift, LEAST_OBLIQUE_SIGMA**2))
    major = max(major, minor)
    xx, xy, yy = _covariance(major, minor, angle)
    if major < NARROW_VARIANCE:
        return _gaussian_kernel(xx, xy, yy)

    def product(first: tuple[int, int], second: tuple[int, int]) -> float:
        """An entry of the covariance in a new basis: the form of the inverse, up to scale."""
        (x1, y1), (x2, y2) = first, second
        return yy * x1 * x2 - xy * (x1 * y2 + x2 * y1) + xx * y1 * y2

    e1, e2 = IDENTITY
    while True:
        uu = product(e2, e2)
        uv = -product(e1, e2)
        vv = product(e1, e1)
        if abs(uv) <= SHEAR_AT * min(uu, vv):
            break
        if uu * (1 + TIE_BIAS) >= vv:
            shear = math.floor(uv / vv + 0.5 + TIE_BIAS)
            e2 = (e2[0] + shear * e1[0], e2[1] + shear * e1[1])
        else:
            shear = math.floor(uv / uu + 0.5 + TIE_BIAS)
            e1 = (e1[0] + shear * e2[0], e1[1] + shear * e2[1])
    room = 12 * (min(uu, vv) - abs(uv))
    margin = min(SHORT_BOX_SHARE * room, SHORT_BOX_SQUARE)
    margin = max(margin, SHARING_RATE * (abs(uv) - SHARING_FROM * min(uu, vv)))
    scales = least_kurtosis_scales(uu, uv, vv, margin)
    return box_spline_kernel(lattice_steps(scales), (e1, e2))


def _gaussian_kernel(xx: float, xy: float, yy: float) -> Kernel:
    taps = []
    for y, x in itertools.product(range(-6, 7), repeat=2):
        distance_squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        if distance_squared < GAUSSIAN_CUTOFF:
            taps.append((y, x, math.exp(-distance_squared / 2)))
    return Kernel(taps, 0.0)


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
