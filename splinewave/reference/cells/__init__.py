"""Cell detection, one seed and one pair of cells at a time."""

import cmath
import itertools
import math
from collections.abc import Sequence
from statistics import quantiles
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave.reference.cells.detector import (
    PEAK,
    WIDTH,
    Array,
    Boxes,
    Picture,
    grey,
    nearest_boxes,
    variance,
)
from splinewave.reference.cells.fits import Outline, bounded, clamp, fit_circle, fit_ellipse, rim
from splinewave.reference.noise import estimate_noise

# Seeds: the least radius, a lattice's pitch in radii, and the share of the range that is rounding.
SMALLEST, PITCH, RESOLUTION = 1.5, 0.7, 1e-5
# The response to unit noise, times the radius, and how many of those a seed and a cell need.
NOISE_GAIN, SEED_SIGNIFICANCE, CELL_SIGNIFICANCE = 0.8, 5, 6
# A seed reaches these shares of its neighbours, of the other radii, and of the threshold.
OF_NEIGHBOURS, OF_OTHER_RADII, OF_THRESHOLD = 1 / 1.0001, 0.85, 0.6
# The default threshold's share of a typical cell. Texture is probed on a grid of this side, and
# stays below four Gaussian deviations, here in lower quartiles of its size.
OF_TYPICAL, PROBES, TEXTURE = 1 / 6, 24, 4 / 0.3186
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
# Specks: a grid of this side gives the usual values, less one in so many at each end. A speck lies
# so many of their spans out, and is so many times as far out as all but one of its neighbours.
USUAL_GRID, UNUSUAL, SPECK_SPANS, SPECK_RATIO = 128, 200, 3.5, 5
# Correlated noise shows in sums of this side, at most so many along an axis, in bands. It is at
# most so many times the noise of single pixels.
SUM_SIDE, MOST_SUMS, SUM_BAND, MOST_HIDDEN = 3, 256, 16, 8

_FIELDS = [
    (n, float)
    for n in ("row", "col", "radius", "response", "major_radius", "minor_radius", "angle")
]


class _Candidate(NamedTuple):
    outline: Outline
    response: float
    merit: float
    blur: float


def _levels(low: float, high: float) -> list[tuple[Boxes, Boxes]]:
    radii = [max(low, SMALLEST)]
    while len(radii) < 2 or radii[-2] < high / 2**0.25:
        radii.append(radii[-1] * math.sqrt(2))
    return list(itertools.pairwise(nearest_boxes(WIDTH * r / math.sqrt(6)) for r in radii))


def _radius(inner: Boxes, outer: Boxes) -> float:
    return math.sqrt(6 * math.sqrt(variance(inner) * variance(outer) / 2)) / WIDTH


def _seeds(picture: Picture, low: float, high: float, noise: float) -> list[tuple[Outline, float]]:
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
                    and all(value > OF_OTHER_RADII * response(level + k, y, x) for k in (-1, 1, 2))
                ):
                    seeds.append((Outline(complex(x, y), radius), value))
    return seeds


def _threshold(picture: Picture, seeds: list[tuple[Outline, float]], low: float) -> float:
    def area(seed: Outline) -> float:
        places = (seed.centre.imag, picture.rows), (seed.centre.real, picture.columns)
        seen = (clamp(0.5 + min(p, n - 1 - p) / (8 * seed.radius), 0.5, 1) for p, n in places)
        return seed.radius**2 * math.prod(seen)

    def median(power: int) -> float:
        left = sum(value**power * area(seed) for seed, value in seeds) / 2
        for seed, value in sorted(seeds, key=lambda pair: pair[1]):
            left -= value**power * area(seed)
            if left <= 0:
                return value
        return 0.0

    if not seeds or median(2) < 2 * median(1):
        return OF_TYPICAL * median(1)
    radius = _radius(*_levels(low, low)[0])
    places = [(n + 0.5) / PROBES for n in range(PROBES)]
    sizes = [
        abs(picture.response(complex(x * picture.columns - 0.5, y * picture.rows - 0.5), radius))
        for y, x in itertools.product(places, places)
    ]
    ceiling = TEXTURE * quantiles(sizes, method="inclusive")[0]
    return clamp(ceiling, OF_TYPICAL * median(1), OF_TYPICAL * median(2))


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
    weak, strong, tail, gap = rim(picture, cell, boxes)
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
    return _Candidate(cell, response, merit, variance(boxes) + PIXEL_BLUR)


def _axes(cell: Outline) -> tuple[float, float, float]:
    p, q = cell.map()
    return p + abs(q), p - abs(q), cmath.phase(cell.shape) / 2


def _depth(point: complex, centre: complex, major: float, minor: float, angle: float) -> float:
    """The distance of a point from an ellipse's centre, in units of its outline."""
    offset = (point - centre) * cmath.rect(1, -angle)
    return math.hypot(offset.real / major, offset.imag / minor)


def _survivors(found: list[_Candidate]) -> list[_Candidate]:
    def beats(i: int, j: int) -> bool:
        one, other, lead = found[i].outline, found[j].outline, found[i].merit / found[j].merit - 1
        a = _depth(other.centre, one.centre, *_axes(one))
        b = _depth(one.centre, other.centre, *_axes(other))
        clash = min(a, b) < 1 or OVERLAP * (1 / a + 1 / b) > 1
        return clash and (i < j if abs(lead) <= TIE else lead > 0)

    alive = list(range(len(found)))
    for _ in range(ROUNDS):
        alive = [j for j in range(len(found)) if not any(beats(i, j) for i in alive)]
    return [found[i] for i in alive]


def _level(given: ArrayLike | None, stack: Array, plane: tuple[int, ...]) -> float | None:
    return None if given is None else float(np.broadcast_to(given, stack.shape[:-2])[plane])


def _without_specks(image: Array, min_radius: float) -> Array:
    if min_radius < 2 or min(image.shape) < 3:
        return image
    usual = sorted(image[tuple(slice(0, n, math.ceil(n / USUAL_GRID)) for n in image.shape)].flat)
    ends = len(usual) // UNUSUAL
    low, middle, high = usual[ends], usual[len(usual) // 2], usual[-1 - ends]
    result, padded = image.copy(), np.pad(image, 1, "reflect")
    for y, x in np.argwhere(abs(image - (low + high) / 2) > SPECK_SPANS * (high - low)):
        around = np.delete(padded[y : y + 3, x : x + 3], 4)
        if np.sum(SPECK_RATIO * abs(around - middle) >= abs(image[y, x] - middle)) <= 1:
            result[y, x] = sorted(around)[4]
    return result


def _prepared(
    given: ArrayLike | None, stack: Array, plane: tuple[int, ...], min_radius: float, polarity: str
) -> tuple[Array, float]:
    """One image with its cells bright, and its noise."""
    image, level = _without_specks(stack[plane], min_radius), _level(given, stack, plane)
    if level is None:
        side = max(min(int(min_radius), SUM_SIDE, *image.shape), 1)
        rows, columns = (range(0, n - side + 1, side) for n in image.shape)
        tops, lefts = (
            [
                k
                for n, k in enumerate(starts)
                if n // SUM_BAND % math.ceil(len(starts) / MOST_SUMS) == 0
            ]
            for starts in (rows, columns)
        )
        sums = [[image[y : y + side, x : x + side].sum() for x in lefts] for y in tops]
        level = float(estimate_noise(image))
        if side > 1:
            level = clamp(float(estimate_noise(sums)) / side, level, MOST_HIDDEN * level)
    return image if polarity == "bright" else -image, level


def cell_noise(image: ArrayLike, min_radius: float, *, channel_axis: int | None = None) -> Any:
    """The twin of `splinewave.cell_noise`."""
    stack = grey(image, channel_axis)
    levels = [
        _prepared(None, stack, n, min_radius, "bright")[1] for n in np.ndindex(stack.shape[:-2])
    ]
    return np.reshape(levels, stack.shape[:-2])[()]


def cell_threshold(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    polarity: str = "bright",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Any:
    """The twin of `splinewave.cell_threshold`."""
    stack = grey(image, channel_axis)
    result = np.empty(stack.shape[:-2])
    for plane in np.ndindex(result.shape):
        values, noise = _prepared(noise_sigma, stack, plane, min_radius, polarity)
        picture = Picture(values)
        seeds = _seeds(picture, min_radius, max_radius, noise)
        result[plane] = _threshold(picture, seeds, min_radius)
    return result if result.ndim else float(result)


def detect_cells(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    threshold: ArrayLike | None = None,
    polarity: str = "bright",
    outline: str = "ellipse",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Array:
    """The twin of `splinewave.detect_cells`."""
    stack, records = grey(image, channel_axis), []
    for number, plane in enumerate(np.ndindex(stack.shape[:-2])):
        values, noise = _prepared(noise_sigma, stack, plane, min_radius, polarity)
        picture = Picture(values)
        seeds = _seeds(picture, min_radius, max_radius, noise)
        given = _level(threshold, stack, plane)
        least = _threshold(picture, seeds, min_radius) if given is None else given
        floor = max(least, RESOLUTION * float(np.ptp(values)))
        fits = (
            _candidate(picture, seed, (min_radius, max_radius), outline, floor, noise)
            for seed, value in seeds
            if value > OF_THRESHOLD * least
        )
        for cell in sorted(_survivors([fit for fit in fits if fit]), key=lambda c: -c.response):
            major, minor, angle = _axes(cell.outline)
            radius = clamp(math.sqrt(major * minor + cell.blur), min_radius, max_radius)
            centre, stretch = cell.outline.centre, math.sqrt(major / minor)
            record = centre.imag, centre.real, radius, cell.response
            records.append((*record, radius * stretch, radius / stretch, angle, number))
    if stack.ndim == 2:
        return np.array([record[:-1] for record in records], _FIELDS)
    return np.array(records, [*_FIELDS, ("plane", np.int64)])


def label_cells(cells: Any, shape: Sequence[int], *, scale: float = 1.0) -> Array:
    """The twin of `splinewave.label_cells`."""
    columns = (cells[name] for name in ("row", "col", "major_radius", "minor_radius", "angle"))
    ellipses = [(complex(x, y), a, b, angle) for y, x, a, b, angle in zip(*columns, strict=True)]
    pixels = [(round(centre.imag), round(centre.real)) for centre, *_ in ellipses]
    labels = np.zeros(shape, np.int32)
    for y, x in np.ndindex(labels.shape):
        depths = [_depth(complex(x, y), *ellipse) for ellipse in ellipses]
        if (y, x) in pixels:
            labels[y, x] = pixels.index((y, x)) + 1
        elif min(depths, default=scale) < scale:
            labels[y, x] = depths.index(min(depths)) + 1
    return labels
