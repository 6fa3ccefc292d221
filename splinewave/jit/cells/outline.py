"""A cell's outline in an image: fit an ellipse to its edge, measure its rim, and find its neck.

All three read a smoothed patch along rays, with a ray in each lane.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.cells import (
    CLOSED,
    CROSSING_PITCH,
    CROSSINGS,
    FAINT,
    FIRST_CROSSING,
    FOUND,
    GROWTH,
    LEAST_AREA,
    NECK_EVENNESS,
    NECK_RATIO,
    NOTCH,
    OVERSHOOT,
    ROUND,
    SEARCHES,
    SETTLED,
    SIDE,
    STATION_PITCH,
    STATIONS,
    TOUCHING_RADIUS,
    TOUCHING_RAYS,
    WINDOWS,
)
from splinewave.jit.cells.candidates import (
    AFTER,
    BEFORE,
    CREST,
    GAP,
    GROUND,
    MISFIT,
    NECK,
    OUTLINE_BOUND,
    RADIUS,
    SKEW,
    SOFT,
    STRETCH,
    STRONG,
    TAIL,
    WEAK,
    X,
    Y,
)
from splinewave.jit.cells.detector import Table
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats
from splinewave.jit.simd import (
    LANES,
    Vec,
    clip,
    floor,
    gather_pairs,
    lane_numbers,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    to_integers,
    total,
    where,
)


class Patch(NamedTuple):
    """Part of the smoothed image, with pixel (y, x) at origin + y * stride + x."""

    values: Floats
    origin: int
    stride: int
    last_y: float  # of the image
    last_x: float
    offset: float  # which the values lack
    samples: Floats  # scratch, for what the rays read


@inlined
def interpolate(patch: Patch, y: Vec, x: Vec) -> Vec:
    """Bilinear, and constant beyond the image's outermost pixels."""
    y, x = clip(y, 0.0, patch.last_y), clip(x, 0.0, patch.last_x)
    at = to_integers(floor(y) * patch.stride + floor(x) + patch.origin)
    down, across = y - floor(y), x - floor(x)
    a, b = gather_pairs(patch.values, at)
    c, d = gather_pairs(patch.values[patch.stride :], at)
    upper = a + across * (b - a)
    lower = c + across * (d - c)
    return upper + down * (lower - upper)


@inlined
def visible(patch: Patch, y: Vec, x: Vec) -> Vec:
    return (y >= -0.5) & (x >= -0.5) & (y <= patch.last_y + 0.5) & (x <= patch.last_x + 0.5)


@helper
def smooth(
    table: Table, box: tuple[int, ...], axial: int, diagonal: int, sign: float, patch: Patch
) -> None:
    """Fill (top, left, bottom, right) of the patch with `sign` times a discrete box spline's means.

    Differencing along the diagonals and then, in place, along the axes halves the loads. The patch
    needs `axial` more rows, and `axial` + `LANES` more columns.
    """
    top, left, bottom, right = box
    sums = table.sums
    values = patch.values
    stride = table.stride
    falling = diagonal * (stride + 1)
    rising = diagonal * (stride - 1)
    down = axial * patch.stride
    first = table.origin + (axial // 2 + diagonal - 1 - axial) * stride + axial // 2 - axial
    gain = sign / (axial * diagonal) ** 2
    for y in range(top, bottom + axial):
        source = first + y * stride
        target = patch.origin + y * patch.stride
        for x in range(left, left + patch.stride, LANES):
            at = source + x
            outer = load(sums, at) + load(sums, at - falling - rising)
            store(values, target + x, outer - (load(sums, at - falling) + load(sums, at - rising)))
        if y >= top + axial:
            for at in range(target + left, target + right, LANES):
                lower = load(values, at + axial) - load(values, at)
                upper = load(values, at - down + axial) - load(values, at - down)
                store(values, at - down, gain * (lower - upper))


# A vector of rays, and their opposites.
HALF = 8
RAYS = 2 * HALF
_COSINES = np.cos((np.arange(HALF) + 0.5) * math.pi / HALF)
_SINES = np.sin((np.arange(HALF) + 0.5) * math.pi / HALF)
_WINDOWS = np.array(WINDOWS)
_STEPS = 8
SAMPLES = (_STEPS + 1) * RAYS


@helper
def _sample(
    patch: Patch, y: float, x: float, dy: Vec, dx: Vec, first: float, step: float, count: int
) -> None:
    """Interpolate along the rays and their opposites, at `first` + n `step` times (dy, dx)."""
    for n in range(2 * count):
        distance = (first + step * (n >> 1)) * (1 - 2 * (n & 1))
        store(patch.samples, n * HALF, interpolate(patch, y + distance * dy, x + distance * dx))


@inlined
def _frame(radius: float, stretch: float, skew: float) -> tuple[float, float, float]:
    """(xx, xy, yy) of the symmetric map from the unit circle to the ellipse."""
    middle = 1.0 + math.sqrt(1.0 + stretch * stretch + skew * skew)
    scale = radius / math.sqrt(2.0 * middle)
    return scale * (middle + stretch), scale * skew, scale * (middle - stretch)


@inlined
def _edges(
    patch: Patch, side: int, y: float, x: float, dy: Vec, dx: Vec, turn: int
) -> tuple[Vec, Vec]:
    """Per ray, the weighted descent within the window, and its first moment."""
    window = _WINDOWS[turn]
    mass = moment = splat(0.0, HALF)
    for n in range(_STEPS):
        place = (2 * n + 1) / _STEPS - 1.0
        at = n * RAYS + side * HALF
        descent = maximum(load(patch.samples, at, HALF) - load(patch.samples, at + RAYS, HALF), 0.0)
        if turn < SEARCHES:
            descent *= descent * (1.0 - place * place) ** 2
        else:
            descent *= 1.0 - place**4
        end = (1.0 + window * (place + 1 / _STEPS)) * (1 - 2 * side)
        weight = where(visible(patch, y + end * dy, x + end * dx), descent, 0.0)
        mass = mass + weight
        moment = moment + place * weight
    return mass, moment


@helper
def fit_ellipse(patch: Patch, cells: Floats, i: int, least: float, most: float) -> None:
    """Move, scale and stretch candidate `i` onto the edge, with a radius from `least` to `most`."""
    seed_y, seed_x, seed = cells[Y, i], cells[X, i], cells[RADIUS, i]
    y = seed_y
    x = seed_x
    radius = seed
    stretch = 0.0
    skew = 0.0
    cos, sin = load(_COSINES, 0, HALF), load(_SINES, 0, HALF)
    turn = 0
    while turn < len(_WINDOWS):
        window = _WINDOWS[turn]
        xx, xy, yy = _frame(radius, stretch, skew)
        dy, dx = xy * cos + yy * sin, xx * cos + xy * sin
        _sample(patch, y, x, dy, dx, 1.0 - window, 2.0 * window / _STEPS, _STEPS + 1)
        mass, moment = _edges(patch, np.int64(0), y, x, dy, dx, turn)
        back_mass, back_moment = _edges(patch, np.int64(1), y, x, dy, dx, turn)
        faint = FAINT / RAYS * total(mass + back_mass) + 1e-300
        ahead = moment / (mass + faint)
        behind = back_moment / (back_mass + faint)

        # The offsets' harmonics 1, 0 and 2 are a shift, a scaling and a stretch of the circle.
        gain = (OVERSHOOT if turn < SEARCHES else 1.0) * window / HALF
        odd, even = gain * (ahead - behind), gain * (ahead + behind)
        y = min(max(y + total(odd * dy), seed_y - seed, 0.0), seed_y + seed, patch.last_y)
        x = min(max(x + total(odd * dx), seed_x - seed, 0.0), seed_x + seed, patch.last_x)
        scale = 1.0 + 0.5 * total(even)
        shear = 2.0 * total(even * (cos * sin))
        pull = total(even * (cos * cos - sin * sin))
        a = xx * (scale + pull) + xy * shear
        b = xx * shear + xy * (scale - pull)
        c = xy * (scale + pull) + yy * shear
        d = xy * shear + yy * (scale - pull)
        area = max(a * d - b * c, LEAST_AREA * radius * radius)
        radius = min(max(math.sqrt(area), seed / GROWTH, least), seed * GROWTH, most)
        stretch = 0.5 * (a * a + b * b - c * c - d * d)
        skew = a * c + b * d
        area = max(area, math.sqrt(stretch * stretch + skew * skew) / OUTLINE_BOUND)
        stretch, skew = stretch / area, skew / area
        # An outline that has settled skips the rest of the search, and then of the polishing.
        motion = total(odd * cos) ** 2 + total(odd * sin) ** 2
        motion += (scale - 1.0) ** 2 + pull * pull + shear * shear
        if turn < SEARCHES:
            turn = SEARCHES if motion < FOUND**2 else turn + 1
        else:
            turn = len(_WINDOWS) if motion < SETTLED**2 else turn + 1
    cells[Y, i] = y
    cells[X, i] = x
    cells[RADIUS, i] = radius
    cells[STRETCH, i] = stretch
    cells[SKEW, i] = skew
    cells[MISFIT, i] = window * window / RAYS * total(ahead * ahead + behind * behind)


@inlined
def _drops(patch: Patch, side: int) -> tuple[Vec, Vec]:
    """Per ray, from the lowest point within 3/4 of the radius to 5/4, and from there to 7/4."""
    at = side * HALF
    inside = load(patch.samples, at, HALF)
    for n in (1, 2, 3):
        inside = minimum(inside, load(patch.samples, at + n * RAYS, HALF))
    outside = load(patch.samples, at + 5 * RAYS, HALF)
    return inside - outside, outside - load(patch.samples, at + 7 * RAYS, HALF)


@inlined
def _wall(patch: Patch, side: int) -> tuple[Vec, Vec, Vec]:
    """Per ray, the drops from the wall to 5/4, from 3/4 to 5/4, and from 1/2 to 3/2."""
    rays = patch.samples[side * HALF :]
    half = load(rays, 2 * RAYS, HALF)
    inside = load(rays, 3 * RAYS, HALF)
    outside = load(rays, 5 * RAYS, HALF)
    far = load(rays, 6 * RAYS, HALF)
    return maximum(half, inside) - outside, inside - outside, half - far


@helper
def measure_rim(patch: Patch, cells: Floats, i: int, fitted: bool, least: float) -> None:
    """Write `WEAK`, `STRONG`, `TAIL`, `GAP`, `SOFT`, `GROUND` and `CREST` of candidate `i`."""
    y, x = cells[Y, i], cells[X, i]
    xx, xy, yy = _frame(cells[RADIUS, i], cells[STRETCH, i], cells[SKEW, i])
    cos, sin = load(_COSINES, 0, HALF), load(_SINES, 0, HALF)
    dy, dx = xy * cos + yy * sin, xx * cos + xy * sin
    _sample(patch, y, x, dy, dx, 0.0, 0.25, np.int64(8))
    ahead, tail = _drops(patch, np.int64(0))
    behind, back_tail = _drops(patch, np.int64(1))
    # A ray that leaves the image counts as an average one.
    seen = visible(patch, y + 1.25 * dy, x + 1.25 * dx)
    back_seen = visible(patch, y - 1.25 * dy, x - 1.25 * dx)
    wall, near, far = _wall(patch, np.int64(0))
    back_wall, back_near, back_far = _wall(patch, np.int64(1))
    closed = smallest(minimum(wall, back_wall)) > CLOSED * total(wall + back_wall) / RAYS
    if fitted and closed and cells[MISFIT, i] < ROUND:
        ahead, behind = wall, back_wall
    rising = where(seen & (ahead < 0.0), 1.0, 0.0) + where(back_seen & (behind < 0.0), 1.0, 0.0)
    if total(rising) <= TOUCHING_RAYS and cells[RADIUS, i] > TOUCHING_RADIUS * least:
        ahead, behind = maximum(ahead, 0.0), maximum(behind, 0.0)
    inner = total(near + back_near)
    whole = total(far + back_far)
    cells[SOFT, i] = 1.0 - inner / whole if whole > inner > 0 else 0.0
    count = max(total(where(seen, 1.0, 0.0) + where(back_seen, 1.0, 0.0)), 1.0)
    mean = total(where(seen, ahead, 0.0) + where(back_seen, behind, 0.0)) / count
    outside = load(patch.samples, 5 * RAYS, HALF) + load(patch.samples, 5 * RAYS + HALF, HALF)
    cells[GROUND, i] = total(outside) / RAYS + patch.offset
    # Any slope has a summit in a corner of the image, so fewer rays must show a flatter tail.
    tail = where(seen, tail, 0.0) + where(back_seen, back_tail, 0.0)
    cells[TAIL, i] = total(tail) / count * math.sqrt(RAYS / count)
    ahead, behind = where(seen, ahead, mean), where(back_seen, behind, mean)
    # Where one of two opposite rays leaves the image, the other speaks for both.
    either = maximum(where(seen, ahead, behind), where(back_seen, behind, ahead))
    cells[CREST, i] = smallest(either)

    store(patch.samples, 0, ahead)
    store(patch.samples, HALF, behind)
    store(patch.samples, RAYS, ahead)
    side = ahead
    back_side = behind
    for n in range(1, SIDE):
        side = maximum(side, load(patch.samples, n, HALF))
        back_side = maximum(back_side, load(patch.samples, HALF + n, HALF))
    cells[GAP, i] = smallest(minimum(side, back_side))

    rank = back_rank = splat(0.0, HALF)
    for n in range(RAYS):
        drop = patch.samples[n]
        rank += where(
            (ahead > drop) | ((ahead == drop) & (lane_numbers(cells, HALF) > n)), 1.0, 0.0
        )
        later = lane_numbers(cells, HALF) + HALF > n
        back_rank += where((behind > drop) | ((behind == drop) & later), 1.0, 0.0)
    weak = total(where(rank < HALF, ahead, 0.0) + where(back_rank < HALF, behind, 0.0)) / HALF
    cells[WEAK, i] = weak
    cells[STRONG, i] = 2.0 * mean - weak


@helper
def find_neck(patch: Patch, cells: Floats, i: int) -> None:
    """Write `NECK`, `BEFORE` and `AFTER` of candidate `i`, whose rim has been measured."""
    elongation = math.hypot(cells[STRETCH, i], cells[SKEW, i])
    ratio = elongation + math.hypot(1.0, elongation)
    if ratio < NECK_RATIO or not cells[WEAK, i] > NECK_EVENNESS * cells[STRONG, i] > 0:
        return
    angle = math.atan2(cells[SKEW, i], cells[STRETCH, i]) / 2
    major = cells[RADIUS, i] * math.sqrt(ratio)
    minor = cells[RADIUS, i] / math.sqrt(ratio)
    along = (lane_numbers(cells, STATIONS) - (STATIONS - 1) / 2) * (STATION_PITCH * major)
    y = cells[Y, i] + along * math.sin(angle)
    x = cells[X, i] + along * math.cos(angle)
    contrast = cells[STRONG, i]
    widths = patch.samples
    outside = total(interpolate(patch, y, x)) / STATIONS - contrast
    for side in range(2):
        dy = (2 * side - 1) * minor * math.cos(angle)
        dx = (1 - 2 * side) * minor * math.sin(angle)
        width = splat(FIRST_CROSSING - CROSSING_PITCH / 2, STATIONS)
        inside = splat(1.0, STATIONS)
        for step in range(CROSSINGS):
            distance = FIRST_CROSSING + CROSSING_PITCH * step
            height = (interpolate(patch, y + distance * dy, x + distance * dx) - outside) / contrast
            inside = minimum(inside, clip(2 * height - 0.5, 0.0, 1.0))
            width += inside * CROSSING_PITCH
        store(widths, side * STATIONS, width)
    _deepest(widths[:STATIONS], widths[STATIONS:], cells, i)


@helper
def _deepest(left: Floats, right: Floats, cells: Floats, i: int) -> None:
    deepest = NOTCH
    for place in range(1, STATIONS - 1):
        a, b, c, d = 0.0, 0.0, 0.0, 0.0
        for other in range(place):
            a, b = max(a, left[other]), max(b, right[other])
        for other in range(place + 1, STATIONS):
            c = max(c, left[np.uintp(other)])
            d = max(d, right[np.uintp(other)])
        depth = min(min(a, c) - left[place], min(b, d) - right[place])
        if depth > deepest:
            deepest = depth
            cells[NECK, i] = (place - (STATIONS - 1) / 2) * STATION_PITCH
            cells[BEFORE, i] = (a + b) / 2
            cells[AFTER, i] = (c + d) / 2
