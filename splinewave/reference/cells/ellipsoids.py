"""Cell detection in a volume, one seed and one ray at a time. Lengths count the finest step."""

import itertools
import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.reference.cells.fits import clamp
from splinewave.reference.cells.survey import (
    Cell,
    Scene,
    Seed,
    in_gap,
    smoothed,
    weighted_median,
    weights,
)

_AXES = ("major", "middle", "minor")
_PLACES = ("z", "row", "col")
FIELDS = [
    (name, float)
    for name in (
        *_PLACES,
        "radius",
        "response",
        *(f"{a}_radius" for a in _AXES),
        *(f"{a}_{p}" for a in _AXES for p in _PLACES),
    )
]
_SPIRAL = [((n + 0.5) / 32, n * math.pi * (3 - math.sqrt(5))) for n in range(32)]
DIRECTIONS = np.array(
    [
        k * np.array([z, math.sqrt(1 - z * z) * math.sin(t), math.sqrt(1 - z * z) * math.cos(t)])
        for k in (1, -1)
        for z, t in _SPIRAL
    ]
)


class _Candidate(NamedTuple):
    centre: Array
    matrix: Array  # takes the unit sphere to the outline that the rays saw
    lengths: Array  # the half axes without the smoothing, longest first
    contrast: float
    merit: float
    is_cut: bool

    @property
    def radius(self) -> float:
        return float(np.prod(self.lengths) ** (1 / 3))


def response(values: Array, steps: Array, centre: Sequence[float], radius: float) -> float:
    inner, outer = (
        np.einsum(
            "zyx,z,y,x",
            values,
            *map(weights, centre, k * c.BALL_WIDTH * radius / steps, values.shape),
        )
        for k in (1, math.sqrt(2))
    )
    return float(inner - outer) / c.BALL_PEAK


def _detector(radius: float, steps: Array) -> Array:
    inner, outer = (
        np.einsum(
            "z,y,x",
            *(
                weights(half := math.ceil(6 * s), k * s, 2 * half + 1, 4)
                for s in c.BALL_WIDTH * radius / steps
            ),
        )
        for k in (1, math.sqrt(2))
    )
    return np.asarray(inner - outer) / c.BALL_PEAK


def _pitches(length: float, steps: Array) -> Array:
    return np.array(
        [max(2**n for n in range(10) if n == 0 or 2**n * step <= length) for step in steps]
    )


def seeds(scene: Scene) -> list[Seed]:
    """The peaks on lattices half an octave apart."""
    found = []
    radius = max(scene.radii[0], c.SMALLEST)
    shape = np.array(scene.values.shape)
    while True:
        pitches = _pitches(c.PITCH[3] * radius, scene.steps)
        sigmas = c.BALL_WIDTH * radius / scene.steps
        inner, outer = (
            smoothed(scene.values, k * sigmas, c.GAUSSIAN_REACH) for k in (1, math.sqrt(2))
        )
        lattice = (inner - outer)[
            tuple(slice(None, None, pitch) for pitch in pitches)
        ] / c.BALL_PEAK
        detector = _detector(radius, scene.steps)
        for point in np.argwhere(lattice > scene.resolution):
            place = point * pitches
            value = lattice[tuple(point)]
            around = lattice[tuple(slice(max(n - 1, 0), n + 2) for n in point)]
            if c.PEAK_TIE * value < around.max() or in_gap(scene.gaps, place):
                continue
            mirrors = sum(np.exp(-((d / sigmas) ** 2)) for d in (place + 0.5, shape - place - 0.5))
            repeats = np.prod(np.maximum(1 + mirrors, 2 * math.sqrt(math.pi) * sigmas / shape))
            norm = math.sqrt(np.sum(detector**2) * repeats)
            peak = detector.max() * repeats
            ground = outer[tuple(place)] - c.BALL_FILL * value
            if value > scene.noise.chance(scene.z, norm, peak, ground):
                found.append(Seed(place, radius, value))
        if radius >= scene.radii[1] / 2**0.25:
            return found
        radius *= math.sqrt(2)


def _reader(values: Array, steps: Array, radius: float) -> Callable[[Array], float]:
    """The smoothed volume, interpolated from a lattice. NaN outside."""
    sigma = c.VOLUME_SMOOTHING * radius
    ends = steps * np.subtract(values.shape, 1)
    pitches = _pitches(sigma, steps)
    margins = np.maximum(steps, c.THINNEST * radius - ends) / 2
    padded = np.pad(
        smoothed(values, sigma / steps, c.GAUSSIAN_REACH),
        [(0, pitch) for pitch in pitches],
        "symmetric",
    )
    lattice = padded[tuple(slice(None, None, pitch) for pitch in pitches)]

    def read(point: Array) -> float:
        if (point < -margins).any() or (point > ends + margins).any():
            return math.nan
        (z, y, x), (u, v, w) = np.divmod(point.clip(0, ends) / steps / pitches, 1)
        corners = lattice[int(z) : int(z) + 2, int(y) : int(y) + 2, int(x) : int(x) + 2]
        return float(corners @ [1 - w, w] @ [1 - v, v] @ [1 - u, u])

    return read


def _size(matrix: Array) -> float:
    return float(max(np.linalg.det(matrix), 1e-30) ** (1 / 3))


def _fit(
    read: Callable[[Array], float], seed: Array, radius: float, limits: Sequence[float], ends: Array
) -> tuple[Array, Array, float]:
    """Move the outline to the centroids of the descent along 64 rays. Also return the misfit."""
    centre = seed
    matrix = radius * np.eye(3)
    found = False
    for turn, window in enumerate(c.VOLUME_WINDOWS):
        searching = turn < c.VOLUME_SEARCHES
        edges = []
        if searching and found:
            continue
        for direction in DIRECTIONS:
            values = [
                read(centre + (1 + window * n / 4) * matrix @ direction) for n in range(-4, 5)
            ]
            mass = moment = 0.0
            for n, (inner, outer) in enumerate(itertools.pairwise(values)):
                place = (n - 3.5) / 4
                fall = inner - outer if inner > outer else 0.0
                weight = (fall * (1 - place**2)) ** 2 if searching else fall * (1 - place**4)
                mass = mass + weight
                moment = moment + weight * place * window
            edges.append((mass, moment))
        faint = c.FAINT * fmean(mass for mass, _ in edges) + 1e-300
        offsets = np.array([moment / (mass + faint) for mass, moment in edges])
        # The shift s and the symmetric stretch S for which each offset is nearest to d·s + d·S d.
        terms = [[*d, *np.outer(d, d).flat] for d in DIRECTIONS]
        step = (c.OVERSHOOT if searching else 1) * np.linalg.lstsq(terms, offsets, rcond=1e-9)[0]
        shift = step[:3]
        stretch = step[3:].reshape(3, 3)
        centre = (
            (centre + matrix @ shift)
            .clip(seed - c.VOLUME_DRIFT * radius, seed + c.VOLUME_DRIFT * radius)
            .clip(0, ends)
        )
        moved = matrix + matrix @ stretch
        too_long = np.sum(moved**2) >= 3 * c.LONGEST * _size(moved) ** 2
        matrix = matrix * (1 + np.trace(stretch) / 3) if too_long else moved
        own = _size(matrix)
        matrix *= (
            clamp(
                own,
                max(radius / c.VOLUME_GROWTH, limits[0]),
                min(radius * c.VOLUME_GROWTH, limits[1]),
            )
            / own
        )
        motion = math.hypot(*shift, *np.triu(stretch).flat)
        found = motion < c.VOLUME_FOUND
        if not searching and motion < c.VOLUME_SETTLED:
            break
    return centre, matrix, fmean(offsets**2)


def _candidate(scene: Scene, seed: Seed, threshold: float) -> _Candidate | None:
    """The fit to a seed, if it passes the tests of a cell."""
    steps = scene.steps
    blur = c.VOLUME_SMOOTHING * seed.radius
    read = _reader(scene.values, steps, seed.radius)
    ends = steps * np.subtract(scene.values.shape, 1)
    centre, matrix, misfit = _fit(read, steps * seed.place, seed.radius, scene.limits, ends)
    drops = []
    tails = []
    for direction in DIRECTIONS:
        values = [read(centre + n / 4 * matrix @ direction) for n in range(8)]
        drops.append(fmean(values[1:4]) - np.fmin(values[5], values[6]))
        tails.append(values[5] - np.fmin(values[6], values[7]))
    seen = sorted(drop for drop in drops if not math.isnan(drop))
    if len(seen) < c.FEWEST_RAYS or in_gap(scene.gaps, centre / steps):
        return None
    weak = fmean(seen[: len(seen) // 2])
    strong = fmean(seen[len(seen) // 2 :])
    sides = [
        fmean(drops[n] for n in np.argsort(-DIRECTIONS @ d)[: c.VOLUME_SIDE]) for d in DIRECTIONS
    ]
    contrast = (weak + strong) / 2
    own = _size(matrix)
    # Blur moves a curved edge inwards, and gives a point an edge at POINT_EDGE.
    seen_lengths = np.linalg.svd(matrix)[1] / blur
    is_cut = scene.is_thin or len(seen) < c.WHOLE * len(drops)
    point = 0 if is_cut else (c.POINT_EDGE**2 + 2) * (c.POINT_EDGE / seen_lengths) ** 4
    squares = seen_lengths**2 + 2 - point
    lengths = blur * np.sqrt(squares.clip(c.THINNEST_AXIS**2))
    merit = own * weak**3 / strong**2 / (1 + misfit / c.STRAY**2) if strong else 0.0
    fit = _Candidate(centre, matrix, lengths, contrast, merit, is_cut)
    if (
        weak < threshold
        or weak <= c.CLOSURE[3] * strong
        or any(side <= c.OPEN * strong for side in sides)
        or np.nansum(tails) / len(seen) >= c.EASING * contrast
        or not c.RESOLVED * blur < own < c.AT_LIMIT * scene.limits[1]
        or (fit.radius < c.DEBRIS[3] * scene.radii[0] and not fit.is_cut)
    ):
        return None
    return fit


def _clash(one: _Candidate, other: _Candidate) -> bool:
    a, b = (
        math.hypot(*np.linalg.solve(cell.matrix, one.centre - other.centre))
        for cell in (one, other)
    )
    return min(a, b) < 1 or c.VOLUME_CLOSEST * (1 / a + 1 / b) > 1


def cells(scene: Scene, peaks: list[Seed], threshold: float) -> list[Cell]:
    fits = (_candidate(scene, seed, max(threshold, scene.resolution)) for seed in peaks)
    found: list[_Candidate] = []
    for fit in sorted(filter(None, fits), key=lambda fit: -fit.merit):
        if not any(_clash(fit, better) for better in found):
            found.append(fit)
    radii = [fit.radius for fit in found]
    result = []
    for fit in found:
        least = min(c.SMALL_END * scene.radii[0], c.DWARFED * weighted_median(radii, radii))
        if fit.is_cut or fit.radius >= least:
            radius = clamp(fit.radius, *scene.radii)
            lengths = fit.lengths * radius / fit.radius
            directions = np.linalg.svd(fit.matrix)[0].T
            signed = np.array([along * np.sign(max(along, key=abs)) for along in directions])
            shape = (*lengths, *signed.flat)
            half_axes = signed * lengths[:, None]
            place = fit.centre / scene.steps
            weight = fit.merit * fit.radius**2
            result.append(Cell(place, radius, fit.contrast, shape, half_axes, weight))
    return result
