"""Cells in volumes: find peaks on a lattice, and fit ellipsoids with a ray in each lane.

Lengths are in the finest step. An ellipsoid is the image of the unit sphere under a matrix.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    absolute,
    clip,
    convert,
    floor,
    gather_pairs,
    load,
    maximum,
    splat,
    store,
    to_integers,
    total,
    where,
)

RAYS, _LANES = 64, 8
# A fit is a centre and a matrix, followed by its misfit: the mean squared offset of the edge.
CENTRE, MATRIX, MISFIT, FIELDS = 0, 3, 12, 13
# A ray's profile has so many samples, a quarter of the radius apart.
PROFILE = 8
# Each round looks for the edge within this share of the radius from the outline, in so many steps.
_WINDOWS, _STEPS = np.array([0.7, 0.7, 0.6, 0.6, 0.6, 0.5, 0.5, 0.5, 0.5, 0.5]), 8
# The first rounds weigh by the squared slope, and overstep. Steps under `_SETTLED` end the fit.
_SEARCHES, _OVERSHOOT, _SETTLED = 7, 1.2, 0.01
# A ray with this share of the average edge strength moves the outline half as far.
_FAINT = 0.05
# The most that the mean squared half axis may be, in squared radii: a needle of 1 to 4.
LONGEST = 2.38
# A fit moves at most so many radii from its seed, and changes its radius by at most this factor.
DRIFT, GROWTH = 1.5, 2.5


def _directions() -> Array:
    """As (axis, ray): a spiral over a hemisphere, and the opposites."""
    z, turns = (
        (np.arange(RAYS // 2) + 0.5) * 2 / RAYS,
        np.arange(RAYS // 2) * math.pi * (3 - 5**0.5),
    )
    half = np.array([z, np.sqrt(1 - z * z) * np.sin(turns), np.sqrt(1 - z * z) * np.cos(turns)])
    return np.ascontiguousarray(np.c_[half, -half])


DIRECTIONS = _directions()
# From the rays' offsets to the shift and the symmetric stretch that explain them best.
_PAIRS = np.triu_indices(3)
_SOLVER = np.ascontiguousarray(
    np.linalg.pinv(np.r_[DIRECTIONS, DIRECTIONS[_PAIRS[0]] * DIRECTIONS[_PAIRS[1]]].T)
)
_SOLVER[[4, 5, 7]] /= 2


class Lattice(NamedTuple):
    """A smoothed volume, with a point to spare along each axis."""

    values: Array  # flat, in float32
    rows: int
    columns: int
    scales: tuple[float, float, float]  # points per unit of length
    ends: tuple[float, float, float]  # where the last samples of the volume lie
    margins: tuple[float, float, float]  # half a step


@kernel
def mark_peaks(queue: Queue, inner: Array, outer: Array, least: float, marks: Array) -> None:
    """Mark where `inner` less `outer` exceeds `least`, and none of its 26 neighbours exceeds it."""
    planes, rows, columns = inner.shape
    for z in indices(queue):
        for y in range(rows):
            a, b, marked = inner[z, y], outer[z, y], marks[z, y]
            for x in range(columns):
                marked[x] = a[x] - b[x] > least
            for x in range(columns):
                if marked[x]:
                    marked[x] = _is_peak(inner, outer, z, y, x, planes, rows, columns)


@inlined
def _is_peak(
    inner: Array, outer: Array, z: int, y: int, x: int, planes: int, rows: int, columns: int
) -> bool:
    own = (inner[z, y, x] - outer[z, y, x]) * 1.0001  # so that rounding does not break ties
    for dz in (0, -1, 1):
        for dy in (0, -1, 1):
            for dx in (-1, 1, 0):
                k, j, i = z + dz, y + dy, x + dx
                if (
                    0 <= k < planes
                    and 0 <= j < rows
                    and 0 <= i < columns
                    and inner[k, j, i] - outer[k, j, i] > own
                ):
                    return False
    return True


@kernel
def fit_ellipsoids(
    queue: Queue,
    lattice: Lattice,
    radius: float,
    limits: tuple[float, float],
    fits: Array,
    profiles: Array,
) -> None:
    """Fit the rows of `fits` in place, from where they stand. Fill (fit, sample, ray)
    `profiles`, with NaN where a ray has left the volume."""
    samples, offsets, steps = np.empty((_STEPS + 1, RAYS)), np.empty((2, RAYS)), np.empty(12)
    for number in indices(queue):
        fit = fits[number]
        seed = fit[0], fit[1], fit[2]
        turn = 0
        while turn < len(_WINDOWS):
            window, searching = _WINDOWS[turn], turn < _SEARCHES
            _sample(lattice, fit, 1 - window, 2 * window / _STEPS, samples)
            fit[MISFIT] = _find_edges(samples, window, searching, offsets)
            motion = _move(fit, offsets[0], _OVERSHOOT if searching else 1.0, steps)
            _confine(fit, seed, radius, limits, lattice.ends)
            settled = motion < (3 * _SETTLED if searching else _SETTLED) ** 2
            turn = (_SEARCHES if searching else len(_WINDOWS)) if settled else turn + 1
        _sample(lattice, fit, 0.0, 0.25, profiles[number])


@helper
def _sample(lattice: Lattice, fit: Array, first: float, step: float, samples: Array) -> None:
    """Positions count from a point of the lattice next to the centre, so float32 can hold them."""
    axes, origin = (np.int64(0), np.int64(1), np.int64(2)), 0.0
    for axis, length in enumerate((1, lattice.rows, lattice.columns)):
        origin = origin * length + _corner(lattice, fit, axis)
    for ray in range(0, RAYS, _LANES):
        deep, down = _ray(lattice, fit, axes[0], ray), _ray(lattice, fit, axes[1], ray)
        across = _ray(lattice, fit, axes[2], ray)
        for n in range(len(samples)):
            distance = first + step * n
            z, z_seen = _advanced(deep, distance)
            y, y_seen = _advanced(down, distance)
            x, x_seen = _advanced(across, distance)
            value = where(z_seen & y_seen & x_seen, _interpolate(lattice, origin, z, y, x), np.nan)
            store(samples, (n, ray), convert(value, samples))


@inlined
def _corner(lattice: Lattice, fit: Array, axis: int) -> float:
    return np.floor(fit[axis] * lattice.scales[axis])


@inlined
def _ray(lattice: Lattice, fit: Array, axis: int, ray: int) -> tuple[Any, ...]:
    """Along an axis, in points from the `_corner`: start, direction, both ends and the margin."""
    scale, corner, direction = lattice.scales[axis], _corner(lattice, fit, axis), splat(0, _LANES)
    for term in range(3):
        direction += fit[MATRIX + 3 * axis + term] * load(DIRECTIONS, (term, ray), _LANES)
    return (
        fit[axis] * scale - corner,
        convert(direction * scale, np.float32),
        -corner,
        lattice.ends[axis] * scale - corner,
        lattice.margins[axis] * scale,
    )


@inlined
def _advanced(ray: tuple[Any, ...], distance: float) -> tuple[Vec, Vec]:
    """The nearest position inside the volume, and whether that is within the margin."""
    start, direction, low, high, margin = ray
    position = direction * distance + start
    inside = clip(position, low, high)
    return inside, absolute(position - inside) <= margin


@inlined
def _interpolate(lattice: Lattice, origin: float, z: Vec, y: Vec, x: Vec) -> Vec:
    k, j = convert(floor(z), np.float64), convert(floor(y), np.float64)
    at = to_integers(
        (k * lattice.rows + j) * lattice.columns + convert(floor(x), np.float64) + origin
    )
    values, down, across = lattice.values, y - floor(y), x - floor(x)
    near = _bilinear(values, lattice.columns, at, down, across)
    far = _bilinear(values[lattice.rows * lattice.columns :], lattice.columns, at, down, across)
    return near + (z - floor(z)) * (far - near)


@inlined
def _bilinear(values: Array, columns: int, at: Vec, down: Vec, across: Vec) -> Vec:
    (a, b), (c, d) = gather_pairs(values, at), gather_pairs(values[columns:], at)
    upper, lower = a + across * (b - a), c + across * (d - c)
    return upper + down * (lower - upper)


@helper
def _find_edges(samples: Array, window: float, searching: bool, offsets: Array) -> float:
    """Put the centroid of each ray's descent in the first row of `offsets`. Return the misfit."""
    masses = misfit = splat(0.0, _LANES)
    for ray in range(0, RAYS, _LANES):
        mass = moment = splat(0.0, _LANES)
        for n in range(_STEPS):
            place = (2 * n + 1) / _STEPS - 1.0
            descent = maximum(
                load(samples, (n, ray), _LANES) - load(samples, (n + 1, ray), _LANES), 0.0
            )
            descent *= (
                descent * (1.0 - place * place) ** 2 if searching else splat(1.0 - place**4, _LANES)
            )
            mass, moment = mass + descent, moment + place * descent
        store(offsets, (0, ray), moment * window)
        store(offsets, (1, ray), mass)
        masses += mass
    faint = _FAINT / RAYS * total(masses) + 1e-300
    for ray in range(0, RAYS, _LANES):
        offset = load(offsets, (0, ray), _LANES) / (load(offsets, (1, ray), _LANES) + faint)
        store(offsets, (0, ray), offset)
        misfit += offset * offset
    return float(total(misfit) / RAYS)


@helper
def _move(fit: Array, offsets: Array, gain: float, steps: Array) -> float:
    """Shift and stretch the ellipsoid, but not past `LONGEST`. Return the squared step."""
    motion = 0.0
    for term in range(9):
        sums = splat(0.0, _LANES)
        for ray in range(0, RAYS, _LANES):
            sums += load(_SOLVER, (term, ray), _LANES) * load(offsets, ray, _LANES)
        steps[term] = gain * total(sums)
        motion += steps[term] ** 2
    p, q, r, zz, zy, zx, yy, yx, xx = (
        steps[0],
        steps[1],
        steps[2],
        steps[3],
        steps[4],
        steps[5],
        steps[6],
        steps[7],
        steps[8],
    )
    m, scale = fit[MATRIX:], 1 + (zz + yy + xx) / 3
    for row in range(3):
        a, b, c = m[3 * row], m[3 * row + 1], m[3 * row + 2]
        fit[row] += a * p + b * q + c * r
        steps[3 * row] = a * (1 + zz) + b * zy + c * zx
        steps[3 * row + 1] = a * zy + b * (1 + yy) + c * yx
        steps[3 * row + 2] = a * zx + b * yx + c * (1 + xx)
    squares, radius = 0.0, _radius(steps)
    for entry in range(9):
        squares += steps[entry] ** 2
    for entry in range(9):
        m[entry] = steps[entry] if squares < 3 * LONGEST * radius * radius else m[entry] * scale
    return motion


@inlined
def _radius(m: Array) -> float:
    determinant = (
        m[0] * (m[4] * m[8] - m[5] * m[7])
        - m[1] * (m[3] * m[8] - m[5] * m[6])
        + m[2] * (m[3] * m[7] - m[4] * m[6])
    )
    return float(max(determinant, 1e-30) ** (1 / 3))


@helper
def _confine(
    fit: Array,
    seed: tuple[float, float, float],
    radius: float,
    limits: tuple[float, float],
    ends: tuple[float, float, float],
) -> None:
    for axis in range(3):
        low, high = (
            max(seed[axis] - DRIFT * radius, 0.0),
            min(seed[axis] + DRIFT * radius, ends[axis]),
        )
        fit[axis] = min(max(fit[axis], low), high)
    own = _radius(fit[MATRIX:])
    scale = min(max(own, radius / GROWTH, limits[0]), radius * GROWTH, limits[1]) / own
    for entry in range(9):
        fit[MATRIX + entry] *= scale
