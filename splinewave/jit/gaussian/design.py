"""Split each sample's Gaussian into one that a lattice holds and one that is summed over it.

A lattice has a step along each axis, from a ladder, and is smoothed in proportion to it. What
remains of the covariance, in steps, is factored by conditioning on z and then y, so that the weight
at an offset (z, y, x) is ``2 ** -e`` with::

    e = rate_z z² + rate_y (y - slope_yz z)² + rate_x (x - slope_xz z - slope_xy y)²

Images have no extent along z.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.gaussian import LEAST_OBLIQUE, LEAST_SHARE
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, read_line
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.eigen import Matrix, least_eigenvalue, plane_eigenvalues
from splinewave.jit.elliptical.geometry import axis_projector
from splinewave.jit.simd import (
    LANES,
    Vec,
    absolute,
    any_lane,
    convert,
    lane,
    lane_numbers,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

# What the maps are: a width along (z, y, x); (sigma, sigma_across, angle);
# (sigma, sigma_across, z, y, x of a direction); or a `Matrix`.
AXES, ELLIPSE, ELLIPSOID, COVARIANCE = range(4)
_MAP_COUNTS = 3, 3, 5, 6
# The fields of a sample. Images have only the first four. A negative key marks padding.
KEY, RATE_X, RATE_Y, SLOPE_XY, RATE_Z, SLOPE_YZ, SLOPE_XZ = range(7)
# A group of samples, which share the lanes of a vector, consists of runs of this many along x.
RUN = 4
# The columns of a tile.
WIDTH = 256

# Each axis gets a step of its own only if that leaves this share of the terms. More kinds of
# lattice take longer to build.
_WORTHWHILE = 1 / 12
_BITS = 0.5 / math.log(2)


class Plan(NamedTuple):
    """What all samples share."""

    form: int
    ndim: int
    per_unit: tuple[
        float, float, float
    ]  # signed samples in a unit of the maps; 0 for a lacking axis
    scales: Array  # the inverses of the ladder's steps
    widths: Array  # the least variance that each step serves, of which a lattice holds half
    levels: tuple[int, int, int]  # how much of the ladder each axis can use
    group: tuple[int, int, int]


@kernel
def design(
    queue: Queue, maps: tuple[Field, ...], plan: Plan, fields: Array, extents: Array
) -> None:
    """Fill `fields`, (*groups, field, lane), by tiles of (z, y, x) that cover whole groups.

    `extents` is zero, of shape (worker, key, axis). It gets the largest remaining variances.
    """
    lines = np.empty((7, WIDTH))
    own = extents[enlist(queue)]
    deep, tall, wide = plan.group
    still = np.int64(0)
    forward = np.int64(1)
    depth = len(maps[0].starts)
    height = maps[0].rows
    width = maps[0].columns
    for planes, rows, columns in tiles(queue):
        count = (len(columns) + LANES - 1) // LANES * LANES
        for z in planes:
            for y in rows:
                inside = width - columns.start if z < depth and y < height else 0
                for index in range(_MAP_COUNTS[plan.form]):
                    read_line(
                        maps[index],
                        min(z, depth - 1),
                        y,
                        columns.start,
                        still,
                        forward,
                        lines[index],
                        still,
                        count,
                    )
                _design_line(lines, count, inside, plan, own)
                groups = fields[z // deep, y // tall, columns.start // wide :]
                _deal(lines, len(columns), (z % deep * tall + y % tall) * wide, wide, groups)


@helper
def _deal(lines: Array, count: int, first_lane: int, wide: int, groups: Array) -> None:
    for group in range(count // wide):
        for x in range(0, wide, RUN):
            for field in range(groups.shape[1]):
                values = load(lines, (field, group * wide + x), RUN)
                store(groups, (group, field, first_lane + x), convert(values, groups))


@helper
def _design_line(lines: Array, count: int, inside: int, plan: Plan, extents: Array) -> None:
    """Replace the maps by the fields."""
    known = -1
    for x in range(0, count, LANES):
        matrix, (z_bound, y_bound, x_bound) = _covariance(lines, x, plan)
        zz, yy, xx, yx, zx, zy = matrix
        floor = (zz + yy + xx + 1e-3) * LEAST_SHARE
        y_level, y_scale, y_held = _rung(y_bound, plan, np.int64(1))
        x_level, x_scale, x_held = _rung(x_bound, plan, np.int64(2))
        yy = (yy - y_held) * y_scale * y_scale
        xx = (xx - x_held) * x_scale * x_scale
        yx = yx * y_scale * x_scale
        key = y_level * plan.levels[2] + x_level
        z_extent = splat(0.0)
        y_extent = x_extent = slope_yz = slope_xz = z_extent
        if plan.ndim == 3:
            z_level, z_scale, z_held = _rung(z_bound, plan, np.int64(0))
            key += z_level * (plan.levels[1] * plan.levels[2])
            z_extent = maximum((zz - z_held) * z_scale * z_scale, floor * z_scale * z_scale)
            zy = zy * z_scale * y_scale
            zx = zx * z_scale * x_scale
            inverse = 1 / z_extent
            slope_yz, slope_xz = zy * inverse, zx * inverse
            y_extent, x_extent = slope_yz * zy, slope_xz * zx
            yy = yy - y_extent
            xx = xx - x_extent
            yx = yx - slope_yz * zx
            store(lines, (RATE_Z, x), inverse * _BITS)
            store(lines, (SLOPE_YZ, x), slope_yz)
        yy = maximum(yy, floor * y_scale * y_scale)
        inverse = 1 / yy
        slope_xy = yx * inverse
        xx = maximum(xx - slope_xy * yx, floor * x_scale * x_scale)
        if plan.ndim == 3:
            store(lines, (SLOPE_XZ, x), slope_xz - slope_xy * slope_yz)
        key = where(lane_numbers(lines) < inside - x, key, -1.0)
        store(lines, (KEY, x), key)
        store(lines, (RATE_X, x), _BITS / xx)
        store(lines, (RATE_Y, x), inverse * _BITS)
        store(lines, (SLOPE_XY, x), slope_xy)
        variances = z_extent, y_extent + yy, x_extent + slope_xy * yx + xx
        if known < 0 or any_lane(
            (key != known)
            | (variances[0] > extents[known, 0])
            | (variances[1] > extents[known, 1])
            | (variances[2] > extents[known, 2])
        ):
            for n in range(min(inside - x, LANES)):
                known = int(lane(key, n))
                for axis in range(3):
                    extents[known, axis] = max(extents[known, axis], lane(variances[axis], n))


@inlined
def _rung(bound: Vec, plan: Plan, axis: int) -> tuple[Vec, Vec, Vec]:
    """The highest level that a variance allows, the inverse of its step, and what it holds."""
    level, scale, held = splat(0.0), splat(1.0), splat(0.0)
    for rung in range(1, plan.levels[axis]):
        allowed = bound >= plan.widths[rung]
        if not any_lane(allowed):
            break
        level += where(allowed, 1.0, 0.0)
        scale = where(allowed, plan.scales[rung], scale)
        held = where(allowed, plan.widths[rung], held)
    return level, scale, 0.5 * held


@inlined
def _covariance(lines: Array, x: int, plan: Plan) -> tuple[Matrix, tuple[Vec, Vec, Vec]]:
    """The covariance in samples, and the diagonal of a matrix that it is no less than."""
    a, b, c = load(lines, (0, x)), load(lines, (1, x)), load(lines, (2, x))
    uz, uy, ux = plan.per_unit
    zero = splat(0.0)
    if plan.form == AXES:
        a, b, c = a * uz, b * uy, c * ux
        return (a * a, b * b, c * c, zero, zero, zero), (a * a, b * b, c * c)
    if plan.form == COVARIANCE:
        matrix = a, b, c, load(lines, (3, x)), load(lines, (4, x)), load(lines, (5, x))
        least = _least_variance(matrix, plan.ndim)
    else:
        if plan.form == ELLIPSE:
            pxx, pyx, pyy = axis_projector(c)
            pzz = pzx = pzy = zero
        else:
            pzz, pyy, pxx, pyx, pzx, pzy = _projector(c, load(lines, (3, x)), load(lines, (4, x)))
        across = b * b
        gap = a * a - b * b
        matrix = (
            across + gap * pzz,
            across + gap * pyy,
            across + gap * pxx,
            gap * pyx,
            gap * pzx,
            gap * pzy,
        )
        least = minimum(a * a, across)
    zz, yy, xx, yx, zx, zy = matrix
    matrix = (
        zz * (uz * uz),
        yy * (uy * uy),
        xx * (ux * ux),
        yx * (uy * ux),
        zx * (uz * ux),
        zy * (uz * uy),
    )
    bounds = least * (uz * uz), least * (uy * uy), least * (ux * ux)
    thinnest = least * min(abs(uz if plan.ndim == 3 else uy), abs(uy), abs(ux)) ** 2
    trace = matrix[0] + matrix[1] + matrix[2]
    if any_lane(thinnest < LEAST_OBLIQUE + LEAST_SHARE * trace):
        matrix = _connected(matrix, plan.ndim)
    return matrix, _by_axes(matrix, bounds, plan)


@inlined
def _projector(z: Vec, y: Vec, x: Vec) -> Matrix:
    """On a direction of any length. That of none is zero."""
    size = maximum(maximum(absolute(z), absolute(y)), absolute(x))
    # Two steps bring even a subnormal size to 1.
    boost = where(size < 1e-150, 1e300, 1.0)
    scale = where(size > 0, 1 / (size * boost), 0.0)
    z, y, x = z * boost * scale, y * boost * scale, x * boost * scale
    inverse = 1 / maximum(z * z + y * y + x * x, 0.5)
    zi, yi = z * inverse, y * inverse
    return z * zi, y * yi, x * x * inverse, x * yi, x * zi, y * zi


@inlined
def _least_variance(matrix: Matrix, ndim: int) -> Vec:
    if ndim == 3:
        return least_eigenvalue(matrix)
    _, yy, xx, yx, _, _ = matrix
    return plane_eigenvalues(yy, xx, yx)[1]


@helper
def _connected(matrix: Matrix, ndim: int) -> Matrix:
    """Widen a thin kernel as it drifts off the axes and diagonals, along which samples line up."""
    zz, yy, xx, yx, zx, zy = matrix
    least = _least_variance(matrix, ndim)
    drift = splat(0.0)
    for first, second, both in ((yy, xx, yx), (zz, xx, zx), (zz, yy, zy)):
        off_diagonal = absolute(0.5 * (first + second) - least - absolute(both))
        drift = maximum(minimum(absolute(both), off_diagonal), drift)
    wanted = maximum(minimum(drift, LEAST_OBLIQUE), LEAST_SHARE * (zz + yy + xx))
    more = maximum(wanted - least, 0.0)
    return zz + more if ndim == 3 else zz, yy + more, xx + more, yx, zx, zy


@inlined
def _by_axes(matrix: Matrix, bounds: tuple[Vec, Vec, Vec], plan: Plan) -> tuple[Vec, Vec, Vec]:
    """Better `bounds` for a kernel that is long along an axis, by Gershgorin's circles."""
    zz, yy, xx, yx, zx, zy = matrix
    unit = plan.widths[1]
    needed = (
        maximum(bounds[0], unit)
        * maximum(bounds[1], unit)
        * maximum(bounds[2], unit)
        * _WORTHWHILE**-2
    )
    if not any_lane(maximum(zz, unit) * maximum(yy, unit) * maximum(xx, unit) > needed):
        return bounds
    z, y, x = 1 / sqrt(zz + 1e-300), 1 / sqrt(yy + 1e-300), 1 / sqrt(xx + 1e-300)
    yx, zx, zy = absolute(yx) * y * x, absolute(zx) * z * x, absolute(zy) * z * y
    share = 1 - maximum(maximum(yx + zx, yx + zy), zx + zy)
    zz, yy, xx = zz * share, yy * share, xx * share
    better = maximum(zz, unit) * maximum(yy, unit) * maximum(xx, unit) > needed
    return where(better, zz, bounds[0]), where(better, yy, bounds[1]), where(better, xx, bounds[2])
