"""Fit one cell, and measure its rim. Points and shapes are complex, as in `detector`."""

import cmath
import itertools
import math
from statistics import fmean
from typing import NamedTuple

from splinewave._core.constants import cells as c
from splinewave.reference.cells.detector import Boxes, Picture

# A neck's width is taken at these places, in major half axes, from samples at those, in minor ones.
_STATIONS = [c.STATION_PITCH * (n - (c.STATIONS - 1) / 2) for n in range(c.STATIONS)]
_CROSSING = [c.FIRST_CROSSING + c.CROSSING_PITCH * n for n in range(c.CROSSINGS)]
DIRECTIONS = [cmath.rect(1, (n + 0.5) * math.pi / 8) for n in range(16)]


class Outline(NamedTuple):
    centre: complex
    radius: float
    shape: complex = 0
    misfit: float = 0.0

    def map(self) -> tuple[float, complex]:
        """(p, q) such that p z + q z* takes the unit circle to the outline."""
        half = math.asinh(abs(self.shape)) / 2
        turn = cmath.rect(1, cmath.phase(self.shape))
        return self.radius * math.cosh(half), self.radius * math.sinh(half) * turn

    def axes(self) -> tuple[float, float, float]:
        """The two half axes, and the angle of the longer."""
        p, q = self.map()
        return p + abs(q), p - abs(q), cmath.phase(self.shape) / 2

    def ray(self, direction: complex) -> complex:
        p, q = self.map()
        return p * direction + q * direction.conjugate()


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def bounded(shape: complex, ratio: float) -> complex:
    return cmath.rect(min(abs(shape), math.sinh(math.log(ratio))), cmath.phase(shape))


def _smoothed(picture: Picture, point: complex, boxes: Boxes) -> float:
    y = clamp(point.imag, 0, picture.rows - 1)
    x = clamp(point.real, 0, picture.columns - 1)
    return sum(
        (1 - abs(y - i)) * (1 - abs(x - j)) * picture.discrete_mean(i, j, boxes)
        for i in (int(y), int(y) + 1)
        for j in (int(x), int(x) + 1)
    )


def _visible(picture: Picture, point: complex) -> bool:
    return -0.5 <= point.imag <= picture.rows - 0.5 and -0.5 <= point.real <= picture.columns - 0.5


def _near(picture: Picture, seed: Outline, point: complex) -> complex:
    """Within a radius of the seed along each axis, and inside the image."""
    y = clamp(point.imag, seed.centre.imag - seed.radius, seed.centre.imag + seed.radius)
    x = clamp(point.real, seed.centre.real - seed.radius, seed.centre.real + seed.radius)
    return complex(clamp(x, 0, picture.columns - 1), clamp(y, 0, picture.rows - 1))


def fit_ellipse(picture: Picture, seed: Outline, boxes: Boxes, low: float, high: float) -> Outline:
    """Move the outline, up to eight times, to the centroids of the descent along 16 rays."""
    cell = seed
    found = False
    for turn, window in enumerate(c.WINDOWS):
        searching = turn < c.SEARCHES
        edges = []
        if searching and found:
            continue
        for ray in map(cell.ray, DIRECTIONS):
            points = [cell.centre + (1 + window * n / 4) * ray for n in range(-4, 5)]
            values = [_smoothed(picture, point, boxes) for point in points]
            mass = moment = 0.0
            for n, (inner, outer) in enumerate(itertools.pairwise(values)):
                place = (n - 3.5) / 4
                fall = max(inner - outer, 0) * _visible(picture, points[n + 1])
                weight = (fall * (1 - place**2)) ** 2 if searching else fall * (1 - place**4)
                mass = mass + weight
                moment = moment + weight * place * window
            edges.append((mass, moment))
        faint = c.FAINT * fmean(mass for mass, _ in edges) + 1e-300
        offsets = [moment / (mass + faint) for mass, moment in edges]
        scale, shift, pull = (
            (c.OVERSHOOT if searching else 1)
            * sum(o * d**k for o, d in zip(offsets, DIRECTIONS, strict=True))
            / 8
            for k in range(3)
        )
        # Compose the outline's map with z -> (1 + scale / 2) z + pull z*.
        p, q = cell.map()
        direct = p * (1 + scale / 2) + q * pull.conjugate()
        mirrored = p * pull + q * (1 + scale / 2)
        area = max(abs(direct) ** 2 - abs(mirrored) ** 2, c.LEAST_AREA * cell.radius**2)
        cell = Outline(
            _near(picture, seed, cell.centre + cell.ray(shift)),
            clamp(math.sqrt(area), low, high),
            bounded(2 * direct * mirrored / area, c.OUTLINE_RATIO),
            fmean(offset**2 for offset in offsets),
        )
        motion = math.hypot(scale.real / 2, abs(shift), abs(pull))
        found = motion < c.FOUND
        if not searching and motion < c.SETTLED:
            break
    return cell


def fit_circle(picture: Picture, seed: Outline, low: float, high: float) -> Outline:
    """Alternate Newton's steps in position with golden sections in radius."""
    centre = seed.centre
    radius = seed.radius
    golden = (math.sqrt(5) - 1) / 2
    for sections in c.SECTIONS:
        for _ in range(2):
            here = picture.response(centre, radius)
            step = 0j
            for axis in (1, 1j):
                before, after = (
                    picture.response(centre + k * radius * axis, radius)
                    for k in (-c.DIFFERENCE, c.DIFFERENCE)
                )
                bend = max((2 * here - before - after) / c.DIFFERENCE**2, abs(here) / 2, 1e-300)
                step += axis * clamp(
                    (after - before) / (2 * c.DIFFERENCE) / bend, -c.STRIDE, c.STRIDE
                )
            centre = _near(picture, seed, centre + radius * step)
        a, b = low, high
        radius = b - golden * (b - a)
        best = picture.response(centre, radius)
        for _ in range(sections):
            trial = a + b - radius
            if (value := picture.response(centre, trial)) > best:
                radius, trial, best = trial, radius, value
            a, b = (trial, b) if trial < radius else (a, trial)
    return Outline(centre, radius)


class Rim(NamedTuple):
    weak: float = 0.0  # the mean drop across the outline, of the weaker half of the rays
    strong: float = 0.0  # and of the others
    tail: float = 0.0  # the mean drop further out
    gap: float = 0.0  # the best drop on the worst side
    soft: float = 0.0  # the share of the drop that misses the edge
    ground: float = 0.0  # the mean just outside
    crest: float = 0.0  # the better drop of two opposite rays, for the worst such pair


def rim(picture: Picture, cell: Outline, boxes: Boxes, fitted: bool, may_touch: bool) -> Rim:
    rays = list(map(cell.ray, DIRECTIONS))
    profiles = [
        [_smoothed(picture, cell.centre + n / 4 * ray, boxes) for n in range(8)] for ray in rays
    ]
    walls = [max(values[2:4]) - values[5] for values in profiles]
    is_ring = fitted and cell.misfit < c.ROUND and min(walls) > c.CLOSED * fmean(walls)
    drops = {}
    tails = []
    for number, (ray, values) in enumerate(zip(rays, profiles, strict=True)):
        if _visible(picture, cell.centre + 1.25 * ray):
            drops[number] = walls[number] if is_ring else min(values[:4]) - values[5]
            tails.append(values[5] - values[7])
    if not drops:
        return Rim()
    if may_touch and sum(drop < 0 for drop in drops.values()) <= c.TOUCHING_RAYS:
        drops = {number: max(drop, 0) for number, drop in drops.items()}
    near, far = (sum(values[4 - k] - values[4 + k] for values in profiles) for k in (1, 2))
    around = [drops.get(number, fmean(drops.values())) for number in range(16)]
    gap = min(max(around[first - n] for n in range(c.SIDE)) for first in range(16))
    pairs = [[drops[n] for n in (k, k + 8) if n in drops] for k in range(8)]
    crest = min(max(pair, default=fmean(drops.values())) for pair in pairs)
    around.sort()
    tail = fmean(tails) * math.sqrt(16 / len(tails))
    soft = 1 - near / far if far > near > 0 else 0
    ground = fmean(values[5] for values in profiles)
    return Rim(fmean(around[:8]), fmean(around[8:]), tail, gap, soft, ground, crest)


def lobes(
    picture: Picture, cell: Outline, boxes: Boxes, weak: float, strong: float
) -> list[Outline]:
    """The two cells of an outline whose long sides are notched at the same place, or none."""
    major, minor, angle = cell.axes()
    if major < c.NECK_RATIO * minor or not weak > c.NECK_EVENNESS * strong > 0:
        return []
    along = cmath.rect(1, angle)
    spine = [cell.centre + place * major * along for place in _STATIONS]
    outside = fmean(_smoothed(picture, point, boxes) for point in spine) - strong

    def half_width(point: complex, across: complex) -> float:
        heights = (
            (_smoothed(picture, point + k * across, boxes) - outside) / strong for k in _CROSSING
        )
        inside = itertools.accumulate((clamp(2 * height - 0.5, 0, 1) for height in heights), min)
        return _CROSSING[0] + (sum(inside) - 0.5) * c.CROSSING_PITCH

    sides = [[half_width(point, k * minor * along) for point in spine] for k in (1j, -1j)]

    def notch(n: int) -> float:
        return min(min(max(side[:n]), max(side[n + 1 :])) - side[n] for side in sides)

    if notch(neck := max(range(1, c.STATIONS - 1), key=notch)) <= c.NOTCH:
        return []
    result = []
    for sign, part in ((-1, slice(neck)), (1, slice(neck + 1, None))):
        width = minor * fmean(max(side[part]) for side in sides)
        length = max(major * (1 - sign * _STATIONS[neck]) / 2, width)
        centre = cell.centre + sign * (major - length) * along
        result.append(
            Outline(
                centre, math.sqrt(length * width), (length / width - width / length) / 2 * along**2
            )
        )
    return result
