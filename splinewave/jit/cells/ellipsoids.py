"""Cells in volumes: the detector's means and peaks, and ellipsoids fitted with a ray in each lane.

Lengths are in the finest step. An ellipsoid is the image of the unit sphere under a matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.cells import (
    FAINT,
    LONGEST,
    OVERSHOOT,
    PEAK_TIE,
    VOLUME_DRIFT,
    VOLUME_FOUND,
    VOLUME_GROWTH,
    VOLUME_SEARCHES,
    VOLUME_SETTLED,
    VOLUME_WINDOWS,
)
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.modes import REFLECT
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

RAYS = 64
_LANES = 8
# A fit is a centre and a matrix, followed by its misfit: the mean squared offset of the edge.
CENTRE = 0
MATRIX = 3
MISFIT = 12
FIELDS = 13
# A ray's profile has so many samples, a quarter of the radius apart.
PROFILE = 8
_WINDOWS = np.array(VOLUME_WINDOWS)
_STEPS = 8


def _directions() -> Array:
    """As (axis, ray): a spiral over a hemisphere, and the opposites."""
    z = (np.arange(RAYS // 2) + 0.5) * 2 / RAYS
    turns = np.arange(RAYS // 2) * math.pi * (3 - 5**0.5)
    half = np.array([z, np.sqrt(1 - z * z) * np.sin(turns), np.sqrt(1 - z * z) * np.cos(turns)])
    return np.ascontiguousarray(np.c_[half, -half])


DIRECTIONS = _directions()
# From the rays' offsets to the shift and the symmetric stretch that explain them best.
_PAIRS = np.triu_indices(3)
_SOLVER = np.ascontiguousarray(
    np.linalg.pinv(np.r_[DIRECTIONS, DIRECTIONS[_PAIRS[0]] * DIRECTIONS[_PAIRS[1]]].T)
)
_SOLVER[[4, 5, 7]] /= 2


_Ray = tuple[float, Vec, float, float, float]


class Lattice(NamedTuple):
    """A smoothed volume, with a point to spare along each axis."""

    values: Array  # flat, in float32
    rows: int
    columns: int
    scales: tuple[float, float, float]  # points per unit of length
    ends: tuple[float, float, float]  # where the last samples of the volume lie
    margins: tuple[float, float, float]  # half a step


@kernel
def mark_peaks(queue: Queue, responses: Array, high: float, low: float, marks: Array) -> None:
    """Mark the peaks above `high` and the pits below `low`, among their 26 neighbours."""
    _, rows, columns = responses.shape
    for z in indices(queue):
        for y in range(rows):
            line = responses[z, y]
            marked = marks[z, y]
            for x in range(columns):
                marked[x] = (line[x] > high) | (line[x] < low)
            for x in range(columns):
                if marked[x]:
                    marked[x] = _is_extreme(responses, z, y, x)


@inlined
def _is_extreme(responses: Array, z: int, y: int, x: int) -> bool:
    planes, rows, columns = responses.shape
    sign = 1.0 if responses[z, y, x] > 0 else -1.0
    own = sign * responses[z, y, x] * PEAK_TIE
    for dz in (0, -1, 1):
        for dy in (0, -1, 1):
            for dx in (-1, 1, 0):
                k, j, i = z + dz, y + dy, x + dx
                inside = 0 <= k < planes and 0 <= j < rows and 0 <= i < columns
                if inside and sign * responses[k, j, i] > own:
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
    samples = np.empty((_STEPS + 1, RAYS))
    offsets = np.empty((2, RAYS))
    steps = np.empty(12)
    for number in indices(queue):
        fit = fits[number]
        seed = fit[0], fit[1], fit[2]
        turn = 0
        while turn < len(_WINDOWS):
            window = _WINDOWS[turn]
            searching = turn < VOLUME_SEARCHES
            _sample(lattice, fit, 1 - window, 2 * window / _STEPS, samples)
            fit[MISFIT] = _find_edges(samples, window, searching, offsets)
            motion = _move(fit, offsets[0], OVERSHOOT if searching else 1.0, steps)
            _confine(fit, seed, radius, limits, lattice.ends)
            settled = motion < (VOLUME_FOUND if searching else VOLUME_SETTLED) ** 2
            turn = (VOLUME_SEARCHES if searching else len(_WINDOWS)) if settled else turn + 1
        _sample(lattice, fit, 0.0, 0.25, profiles[number])


@helper
def _sample(lattice: Lattice, fit: Array, first: float, step: float, samples: Array) -> None:
    """Positions count from a point of the lattice next to the centre, so float32 can hold them."""
    axes = (np.int64(0), np.int64(1), np.int64(2))
    origin = 0.0
    for axis, length in enumerate((1, lattice.rows, lattice.columns)):
        origin = origin * length + _corner(lattice, fit, axis)
    for ray in range(0, RAYS, _LANES):
        deep = _ray(lattice, fit, axes[0], ray)
        down = _ray(lattice, fit, axes[1], ray)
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
def _ray(lattice: Lattice, fit: Array, axis: int, ray: int) -> _Ray:
    """Along an axis, in points from the `_corner`: start, direction, both ends and the margin."""
    scale = lattice.scales[axis]
    corner = _corner(lattice, fit, axis)
    direction = splat(0, _LANES)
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
def _advanced(ray: _Ray, distance: float) -> tuple[Vec, Vec]:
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
    values = lattice.values
    down = y - floor(y)
    across = x - floor(x)
    near = _bilinear(values, lattice.columns, at, down, across)
    far = _bilinear(values[lattice.rows * lattice.columns :], lattice.columns, at, down, across)
    return near + (z - floor(z)) * (far - near)


@inlined
def _bilinear(values: Array, columns: int, at: Vec, down: Vec, across: Vec) -> Vec:
    a, b = gather_pairs(values, at)
    c, d = gather_pairs(values[columns:], at)
    upper = a + across * (b - a)
    lower = c + across * (d - c)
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
            mass = mass + descent
            moment = moment + place * descent
        store(offsets, (0, ray), moment * window)
        store(offsets, (1, ray), mass)
        masses += mass
    faint = FAINT / RAYS * total(masses) + 1e-300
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
    p, q, r = steps[0], steps[1], steps[2]
    zz, zy, zx = steps[3], steps[4], steps[5]
    yy, yx, xx = steps[6], steps[7], steps[8]
    m = fit[MATRIX:]
    scale = 1 + (zz + yy + xx) / 3
    for row in range(3):
        a, b, c = m[3 * row], m[3 * row + 1], m[3 * row + 2]
        fit[row] += a * p + b * q + c * r
        steps[3 * row] = a * (1 + zz) + b * zy + c * zx
        steps[3 * row + 1] = a * zy + b * (1 + yy) + c * yx
        steps[3 * row + 2] = a * zx + b * yx + c * (1 + xx)
    squares = 0.0
    radius = _radius(steps)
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
        low = max(seed[axis] - VOLUME_DRIFT * radius, 0.0)
        high = min(seed[axis] + VOLUME_DRIFT * radius, ends[axis])
        fit[axis] = min(max(fit[axis], low), high)
    own = _radius(fit[MATRIX:])
    scale = (
        min(max(own, radius / VOLUME_GROWTH, limits[0]), radius * VOLUME_GROWTH, limits[1]) / own
    )
    for entry in range(9):
        fit[MATRIX + entry] *= scale


# The direct sums of `gaussian_means` end after so many sigmas.
_REACH = 5.0


@kernel
def gaussian_means(
    queue: Queue, values: Array, centres: Array, sigmas: Array, means: Array
) -> None:
    """`centres` and `sigmas` are (point, axis), in samples. The volume is reflected."""
    planes, rows, columns = values.shape
    deep = np.empty(planes)
    down = np.empty(rows)
    across = np.empty(columns)
    line = np.empty(columns)
    for n in indices(queue):
        front, back = _weigh(centres[n, 0], sigmas[n, 0], deep)
        top, bottom = _weigh(centres[n, 1], sigmas[n, 1], down)
        left, right = _weigh(centres[n, 2], sigmas[n, 2], across)
        line[: right - left] = 0
        for z in range(front, back):
            for y in range(top, bottom):
                weight = deep[z] * down[y]
                samples = values[z, y, left:right]
                for x in range(len(samples)):
                    line[x] += weight * samples[x]
        means[n] = 0
        for x in range(right - left):
            means[n] += line[x] * across[left + x]


@helper
def _weigh(centre: float, sigma: float, weights: Array) -> tuple[int, int]:
    """Fill the weights of one axis, and return the range outside which they are 0."""
    weights[:] = 0
    total = 0.0
    first = len(weights)
    last = 0
    nearest = (centre - round(centre)) ** 2
    for place in range(math.floor(centre - _REACH * sigma), math.ceil(centre + _REACH * sigma) + 1):
        at = source_index(place, len(weights), REFLECT)
        weight = math.exp((nearest - (place - centre) ** 2) / (2 * sigma * sigma))
        weights[at] += weight
        total = total + weight
        first = min(first, at)
        last = max(last, at)
    for at in range(first, last + 1):
        weights[at] /= total
    return first, last + 1
