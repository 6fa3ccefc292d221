"""Cell detection in an image, one seed and one pair of cells at a time."""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import cells as c
from splinewave.reference.cells.detector import Boxes, Picture, nearest_boxes, variance
from splinewave.reference.cells.fits import (
    Outline,
    Rim,
    bounded,
    clamp,
    fit_circle,
    fit_ellipse,
    lobes,
    rim,
)
from splinewave.reference.cells.survey import Cell, Scene, Seed, in_gap, weighted_median

FIELDS = [
    (n, float)
    for n in ("row", "col", "radius", "response", "major_radius", "minor_radius", "angle")
]


class _Candidate(NamedTuple):
    outline: Outline
    response: float
    rim: Rim
    blur: float  # the variance that its edge was seen under; 0 for a circle, which ignores the edge
    lobes: Sequence[Outline] = ()

    @property
    def quality(self) -> float:
        evenness = self.rim.weak / self.rim.strong
        return evenness**2 / (1 + self.outline.misfit / c.STRAY**2)

    @property
    def merit(self) -> float:
        return self.rim.weak * (self.quality if self.blur else self.response / self.rim.strong)

    def true_radius(self, radius: float) -> float:
        if not self.blur:
            return radius
        near, far = (math.erf(k * radius / math.sqrt(2 * self.blur)) for k in (0.25, 0.5))
        softness = clamp(c.SOFTENING * (self.rim.soft - c.SHARP - 1 + near / far), 0, c.SOFTEST)
        return math.sqrt(radius**2 + self.blur) * (1 + softness)


def _levels(low: float, high: float) -> list[tuple[Boxes, Boxes]]:
    radii = [max(low, c.SMALLEST)]
    while len(radii) < 2 or radii[-2] < high / 2**0.25:
        radii.append(radii[-1] * math.sqrt(2))
    return list(itertools.pairwise(nearest_boxes(c.WIDTH * r / math.sqrt(6)) for r in radii))


def _radius(inner: Boxes, outer: Boxes) -> float:
    return math.sqrt(6 * math.sqrt(variance(inner) * variance(outer) / 2)) / c.WIDTH


def seeds(scene: Scene) -> list[Seed]:
    """The peaks on lattices half an octave apart."""
    picture = Picture(scene.values)
    levels = _levels(*scene.radii)

    def response(level: int, y: int, x: int) -> float:
        if not (0 <= level < len(levels) and 0 <= y < picture.rows and 0 <= x < picture.columns):
            return -math.inf
        inner, outer = levels[level]
        difference = picture.discrete_mean(y, x, inner) - picture.discrete_mean(y, x, outer)
        return difference / c.PEAK / math.log2(variance(outer) / variance(inner))

    found = []
    for level, (inner, outer) in enumerate(levels):
        radius = _radius(inner, outer)
        pitch = max(2**n for n in range(10) if n == 0 or 2**n <= c.PITCH[2] * radius)
        z = scene.z - c.SEED_ALLOWANCE
        chance = scene.noise.chance(z, c.NOISE_GAIN / radius, c.PIXEL_GAIN / radius**2)
        for y in range(0, picture.rows, pitch):
            for x in range(0, picture.columns, pitch):
                value = response(level, y, x)
                around = itertools.product((-pitch, 0, pitch), repeat=2)
                if (
                    value > max(chance, scene.resolution)
                    and all(c.PEAK_TIE * value >= response(level, y + i, x + j) for i, j in around)
                    and not scene.gaps[y, x]
                    and all(
                        value > c.OF_OTHER_RADII * response(level + k, y, x) for k in (-1, 1, 2)
                    )
                ):
                    found.append(Seed((y, x), radius, value))
    return found


def texture(scene: Scene) -> float:
    """The most that the background's texture gives the smallest detector."""
    picture = Picture(scene.values)
    radius = _radius(*_levels(*scene.radii)[0])
    places = [(n + 0.5) / c.PROBES for n in range(c.PROBES)]
    probes = [(y * picture.rows - 0.5, x * picture.columns - 0.5) for y in places for x in places]
    seen = [complex(x, y) for y, x in probes if not in_gap(scene.gaps, (y, x))]
    sizes = [abs(picture.response(point, radius)) for point in seen]
    return float(c.TEXTURE * np.quantile(sizes or 0, 0.25))


def _candidate(
    scene: Scene, picture: Picture, seed: Seed, sigma: float, is_circle: bool, threshold: float
) -> _Candidate | None:
    """The fit to a seed under a smoothing of `sigma`, if it passes the tests of a cell."""
    start = Outline(complex(*seed.place[::-1]), seed.radius)
    boxes = nearest_boxes(sigma)
    least, most = scene.limits
    low = max(seed.radius / c.GROWTH, least)
    high = min(seed.radius * c.GROWTH, most)
    if is_circle:
        cell = fit_circle(picture, start, low, high)
        drift = cell.centre - start.centre
        if (
            max(abs(drift.real), abs(drift.imag), cell.radius / c.GROWTH)
            >= c.AT_LIMIT * seed.radius
        ):
            return None
    else:
        cell = fit_ellipse(picture, start, boxes, low, high)
    place = (cell.centre.imag, cell.centre.real)
    radius = cell.radius
    response = picture.response(cell.centre, radius, bounded(cell.shape, c.DETECTOR_RATIO))
    edge = rim(picture, cell, boxes, not is_circle, radius > c.TOUCHING_RADIUS * least)
    fit = _Candidate(cell, response, edge, 0.0 if is_circle else variance(boxes) + c.PIXEL_BLUR)

    repeats = math.prod(
        max(2 if inset < radius else 1, 4 * radius / length)
        for inset, length in zip(scene.insets(place), scene.values.shape, strict=True)
    )
    norm = c.NOISE_GAIN * math.sqrt(repeats) / radius
    peak = c.PIXEL_GAIN * repeats / radius**2
    ridge = c.RIDGE * max(edge.tail, 0) if repeats > 1 else 0
    if (
        response - ridge <= scene.noise.chance(scene.z, norm, peak, edge.ground)
        or min(response, edge.weak) < threshold
        or edge.weak <= c.CLOSURE[2] * response
        or edge.gap <= c.OPEN * edge.strong
        or edge.tail >= c.EASING * (edge.weak + edge.strong) / 2
        or (edge.crest < c.LEVEL_CREST * edge.strong and edge.tail > c.RIDGE_TAIL * edge.strong)
        or radius >= c.AT_LIMIT * most
        or (repeats == 1 and fit.true_radius(radius) < c.DEBRIS[2] * scene.radii[0])
        or in_gap(scene.gaps, place)
    ):
        return None
    return (
        fit
        if is_circle
        else fit._replace(lobes=lobes(picture, cell, boxes, edge.weak, edge.strong))
    )


def _depth(point: complex, centre: complex, major: float, minor: float, angle: float) -> float:
    """The distance of a point from an ellipse's centre, in units of its outline."""
    offset = (point - centre) * cmath.rect(1, -angle)
    return math.hypot(offset.real / major, offset.imag / minor)


def _least_usual(found: list[_Candidate]) -> float:
    """The radius below which a candidate is dwarfed by the typical clean one."""
    clean = [fit for fit in found if fit.quality >= c.CLEAN]
    radii = np.array([fit.outline.radius for fit in clean])
    return c.DWARFED * weighted_median(radii, radii**2 * [f.merit for f in clean]) if clean else 0


def _survivors(found: list[_Candidate]) -> list[_Candidate]:
    least = _least_usual(found)
    merits = [fit.merit * fit.outline.radius / max(fit.outline.radius, least) for fit in found]

    def beats(i: int, j: int) -> bool:
        one = found[i].outline
        other = found[j].outline
        lead = merits[i] / merits[j] - 1
        a = _depth(other.centre, one.centre, *one.axes())
        b = _depth(one.centre, other.centre, *other.axes())
        clash = min(a, b) < 1 or c.CLOSEST * (1 / a + 1 / b) > 1
        return clash and (i < j if abs(lead) <= c.MERIT_TIE else lead > 0)

    alive = list(range(len(found)))
    for _ in range(c.ROUNDS):
        alive = [j for j in range(len(found)) if not any(beats(i, j) for i in alive)]
    return [found[i] for i in alive]


def _with_clouds(
    scene: Scene, picture: Picture, peaks: list[Seed], found: list[_Candidate], threshold: float
) -> list[_Candidate]:
    """Where no cell explains a strong seed, a smoother fit may replace its pieces."""

    def explains(fit: _Candidate, seed: Seed) -> bool:
        radius = fit.outline.radius
        distance = abs(fit.outline.centre - complex(*seed.place[::-1]))
        is_clean = fit.quality >= c.CLEAN and radius >= c.IN_RANGE * scene.radii[0]
        is_near = distance < c.CLOUD_REACH * max(radius, seed.radius)
        return is_near and (is_clean or radius >= c.CLOUD_PIECE * seed.radius)

    def is_piece(cell: Outline) -> bool:
        cloud = min((each.outline for each in clouds), key=lambda o: abs(o.centre - cell.centre))
        fringe = c.CLOUD_FRINGE if cell.radius < c.CLOUD_PIECE * cloud.radius else 1
        return abs(cloud.centre - cell.centre) <= fringe * cloud.radius

    clouds = []
    least = _least_usual(found)
    for seed in peaks:
        if seed.radius >= least and not any(explains(fit, seed) for fit in found):
            sigma = c.CLOUD_SMOOTHING * seed.radius
            fit = _candidate(scene, picture, seed, sigma, False, threshold)
            if fit and fit.rim.weak > c.CLOUD_EVENNESS * fit.rim.strong:
                clouds.append(fit._replace(lobes=()))
    clouds = _survivors(clouds)
    return [fit for fit in found if not (clouds and is_piece(fit.outline))] + clouds


def cells(scene: Scene, peaks: list[Seed], threshold: float, outline: str) -> list[Cell]:
    picture = Picture(scene.values)
    floor = max(threshold, scene.resolution)
    fits = []
    for seed in peaks:
        wanted = scene.noise.sigma / floor / math.sqrt(math.pi)
        sigma = clamp(wanted, *(share * seed.radius for share in c.SMOOTHING))
        fits.append(_candidate(scene, picture, seed, sigma, outline == "circle", floor))
    found = _survivors([fit for fit in fits if fit])
    if outline == "ellipse":
        strong = [seed for seed in peaks if seed.response > c.CLOUD_CONTRAST * threshold]
        found = _with_clouds(scene, picture, strong, found, floor)

    result = []
    for fit in found:
        is_two = min((lobe.axes()[1] for lobe in fit.lobes), default=0) > c.LOBE * scene.radii[0]
        for part in fit.lobes if is_two else [fit.outline]:
            major, minor, angle = part.axes()
            radius = clamp(fit.true_radius(part.radius), *scene.radii)
            major = major * radius / part.radius
            minor = minor * radius / part.radius
            y = clamp(part.centre.imag, 0, picture.rows - 1)
            x = clamp(part.centre.real, 0, picture.columns - 1)
            sin, cos = math.sin(angle), math.cos(angle)
            half_axes = np.array([[major * sin, major * cos], [minor * cos, -minor * sin]])
            shape = major, minor, angle
            result.append(
                Cell((y, x), radius, fit.response, shape, half_axes, fit.merit * radius**2)
            )
    return result
