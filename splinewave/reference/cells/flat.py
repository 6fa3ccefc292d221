"""Cell detection in an image, one seed and one pair of cells at a time."""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.reference.cells.detector import PEAK, WIDTH, Boxes, Picture, nearest_boxes, variance
from splinewave.reference.cells.fits import (
    Outline,
    bounded,
    clamp,
    fit_circle,
    fit_ellipse,
    lobes,
    rim,
)
from splinewave.reference.cells.scenes import OF_TYPICAL, Scene, in_gap, typical_responses

# Seeds: the least radius, a lattice's pitch in radii, and the share of the range that is rounding.
SMALLEST, PITCH, RESOLUTION = 1.5, 0.7, 1e-5
# The response to unit noise, times the radius, and how many of those a seed and a cell need.
NOISE_GAIN, SEED_SIGNIFICANCE, CELL_SIGNIFICANCE = 0.8, 5, 6
# A seed reaches these shares of its neighbours, of the other radii, and of the threshold.
OF_NEIGHBOURS, OF_OTHER_RADII, OF_THRESHOLD = 1 / 1.0001, 0.85, 0.6
# Texture is probed on a grid of this side, and
# stays below four Gaussian deviations, here in lower quartiles of its size.
PROBES, TEXTURE = 24, 4 / 0.3186
# Fits: their smoothing in radii, their range beyond the given radii, and the detector's axis ratio.
SMOOTHING, SLACK, DETECTOR_RATIO = (0.1, 0.3), (0.8, 1.3), 2.25
# A fit this near a limit was held back by it.
AT_LIMIT = 0.99
# A rim's weak half and its gap reach these shares, its tail stays below the third, and at a border
# the tail counts against the response.
LEAST_WEAK, LEAST_GAP, MOST_TAIL, RIDGE = 0.3, 0.1, 0.9, 1.5
MISFIT_PENALTY, PIXEL_BLUR = 100, 1 / 12 + 1 / 6
# Outlines shrunk to this share may not meet. Merits this close tie. The beaten get so many rounds.
OVERLAP, TIE, ROUNDS = 0.75, 1e-5, 3
# A soft edge lies further out by this share of what the smoothing does not explain, up to the
# second. The lobes of a neck are at least so many least radii wide.
SOFTENING, SOFTEST, LOBE = 0.3, 0.12, 1.4
# So much softness is a sharp cell's.
SHARP = 0.02

FIELDS = [
    (n, float)
    for n in ("row", "col", "radius", "response", "major_radius", "minor_radius", "angle")
]


class _Candidate(NamedTuple):
    outline: Outline
    response: float
    merit: float
    blur: float
    soft: float = 0.0
    lobes: Sequence[Outline] = ()


def _levels(low: float, high: float) -> list[tuple[Boxes, Boxes]]:
    radii = [max(low, SMALLEST)]
    while len(radii) < 2 or radii[-2] < high / 2**0.25:
        radii.append(radii[-1] * math.sqrt(2))
    return list(itertools.pairwise(nearest_boxes(WIDTH * r / math.sqrt(6)) for r in radii))


def _radius(inner: Boxes, outer: Boxes) -> float:
    return math.sqrt(6 * math.sqrt(variance(inner) * variance(outer) / 2)) / WIDTH


def _seeds(
    picture: Picture, gaps: Array, low: float, high: float, noise: float
) -> list[tuple[Outline, float]]:
    """The peaks on lattices half an octave apart, with their responses."""
    levels = _levels(low, high)

    def response(level: int, y: int, x: int) -> float:
        if not (0 <= level < len(levels) and 0 <= y < picture.rows and 0 <= x < picture.columns):
            return -math.inf
        inner, outer = levels[level]
        difference = picture.discrete_mean(y, x, inner) - picture.discrete_mean(y, x, outer)
        return difference / PEAK / math.log2(variance(outer) / variance(inner))

    seeds, resolution = [], RESOLUTION * float(np.ptp(picture.values)) or math.inf
    for level, (inner, outer) in enumerate(levels):
        radius = _radius(inner, outer)
        pitch = max(2**n for n in range(10) if n == 0 or 2**n <= PITCH * radius)
        for y in range(0, picture.rows, pitch):
            for x in range(0, picture.columns, pitch):
                value = response(level, y, x)
                around = itertools.product((-pitch, 0, pitch), repeat=2)
                if (
                    value > max(SEED_SIGNIFICANCE * NOISE_GAIN * noise / radius, resolution)
                    and all(
                        value >= OF_NEIGHBOURS * response(level, y + i, x + j) for i, j in around
                    )
                    and not gaps[y, x]
                    and all(value > OF_OTHER_RADII * response(level + k, y, x) for k in (-1, 1, 2))
                ):
                    seeds.append((Outline(complex(x, y), radius), value))
    return seeds


def _threshold(
    picture: Picture, gaps: Array, seeds: list[tuple[Outline, float]], low: float
) -> float:
    peaks = [((seed.centre.imag, seed.centre.real), seed.radius, value) for seed, value in seeds]
    by_light, by_energy = typical_responses(peaks, gaps.shape, (1, 1))
    if not seeds or by_energy < 2 * by_light:
        return OF_TYPICAL * by_light
    radius = _radius(*_levels(low, low)[0])
    places = [(n + 0.5) / PROBES for n in range(PROBES)]
    probes = [(y * picture.rows - 0.5, x * picture.columns - 0.5) for y in places for x in places]
    sizes = [
        abs(picture.response(complex(x, y), radius)) for y, x in probes if not in_gap(gaps, (y, x))
    ]
    ceiling = TEXTURE * np.quantile(sizes or 0, 0.25)
    return clamp(float(ceiling), OF_TYPICAL * by_light, OF_TYPICAL * by_energy)


def _candidate(
    picture: Picture,
    seed: Outline,
    radii: Sequence[float],
    shape: str,
    threshold: float,
    noise: float,
) -> _Candidate | None:
    least, most = (
        slack * max(radius, SMALLEST) for slack, radius in zip(SLACK, radii, strict=True)
    )
    low, high = max(seed.radius / 2, least), min(seed.radius * 2, most)
    sigma = clamp(
        noise / threshold / math.sqrt(math.pi), *(share * seed.radius for share in SMOOTHING)
    )
    boxes, circle = nearest_boxes(sigma), shape == "circle"
    cell = (
        fit_circle(picture, seed, low, high)
        if circle
        else fit_ellipse(picture, seed, boxes, low, high)
    )
    drift = cell.centre - seed.centre
    if circle and max(abs(drift.real), abs(drift.imag), cell.radius / 2) >= AT_LIMIT * seed.radius:
        return None
    response = picture.response(cell.centre, cell.radius, bounded(cell.shape, DETECTOR_RATIO))
    weak, strong, tail, gap, soft = rim(picture, cell, boxes, not circle)
    repeats = math.prod(
        max(1 if cell.radius <= place <= length - 1 - cell.radius else 2, 4 * cell.radius / length)
        for place, length in ((cell.centre.imag, picture.rows), (cell.centre.real, picture.columns))
    )
    ridge = RIDGE * max(tail, 0) if repeats > 1 else 0
    if (
        response - ridge
        <= CELL_SIGNIFICANCE * NOISE_GAIN * noise * math.sqrt(repeats) / cell.radius
        or min(response, weak) < threshold
        or weak <= LEAST_WEAK * response
        or gap <= LEAST_GAP * strong
        or tail >= MOST_TAIL * (weak + strong) / 2
        or cell.radius >= AT_LIMIT * most
    ):
        return None
    if circle:
        return _Candidate(cell, response, response * weak / strong, 0.0)
    merit = weak**3 / strong**2 / (1 + MISFIT_PENALTY * cell.misfit)
    return _Candidate(
        cell,
        response,
        merit,
        variance(boxes) + PIXEL_BLUR,
        soft,
        lobes(picture, cell, boxes, weak, strong),
    )


def _depth(point: complex, centre: complex, major: float, minor: float, angle: float) -> float:
    """The distance of a point from an ellipse's centre, in units of its outline."""
    offset = (point - centre) * cmath.rect(1, -angle)
    return math.hypot(offset.real / major, offset.imag / minor)


def _survivors(found: list[_Candidate]) -> list[_Candidate]:
    def beats(i: int, j: int) -> bool:
        one, other, lead = found[i].outline, found[j].outline, found[i].merit / found[j].merit - 1
        a = _depth(other.centre, one.centre, *one.axes())
        b = _depth(one.centre, other.centre, *other.axes())
        clash = min(a, b) < 1 or OVERLAP * (1 / a + 1 / b) > 1
        return clash and (i < j if abs(lead) <= TIE else lead > 0)

    alive = list(range(len(found)))
    for _ in range(ROUNDS):
        alive = [j for j in range(len(found)) if not any(beats(i, j) for i in alive)]
    return [found[i] for i in alive]


def threshold(scene: Scene, radii: Sequence[float]) -> float:
    picture = Picture(scene.values)
    return _threshold(
        picture, scene.gaps, _seeds(picture, scene.gaps, radii[0], radii[1], scene.noise), radii[0]
    )


def detect(
    scene: Scene, radii: Sequence[float], least: float, outline: str
) -> list[tuple[float, ...]]:
    """The records, with the fields of `FIELDS`."""
    picture = Picture(scene.values)
    records: list[tuple[float, ...]] = []
    fits = (
        _candidate(picture, seed, radii, outline, max(least, RESOLUTION * scene.span), scene.noise)
        for seed, value in _seeds(picture, scene.gaps, radii[0], radii[1], scene.noise)
        if value > OF_THRESHOLD * least
    )
    seen = [
        fit
        for fit in fits
        if fit and not in_gap(scene.gaps, (fit.outline.centre.imag, fit.outline.centre.real))
    ]
    for cell in sorted(_survivors(seen), key=lambda cell: -cell.response):
        is_two = min((lobe.axes()[1] for lobe in cell.lobes), default=0) > LOBE * radii[0]
        for part in cell.lobes if is_two else [cell.outline]:
            major, minor, angle = part.axes()
            radius, stretch = math.sqrt(major * minor + cell.blur), math.sqrt(major / minor)
            if cell.blur:
                near, far = (
                    math.erf(k * part.radius / math.sqrt(2 * cell.blur)) for k in (0.25, 0.5)
                )
                radius *= 1 + clamp(SOFTENING * (cell.soft - SHARP - 1 + near / far), 0, SOFTEST)
            radius = clamp(radius, radii[0], radii[1])
            y, x = (
                clamp(part.centre.imag, 0, picture.rows - 1),
                clamp(part.centre.real, 0, picture.columns - 1),
            )
            records.append((y, x, radius, cell.response, radius * stretch, radius / stretch, angle))
    return records
