"""Cell detection in a volume, one seed and one ray at a time. Lengths count the finest step."""

import itertools
import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.reference.cells.fits import FAINT, OVERSHOOT, clamp
from splinewave.reference.cells.flat import (
    AT_LIMIT,
    CELL_SIGNIFICANCE,
    MISFIT_PENALTY,
    MOST_TAIL,
    OF_NEIGHBOURS,
    RESOLUTION,
    SEED_SIGNIFICANCE,
    SLACK,
    SMALLEST,
)
from splinewave.reference.cells.scenes import (
    OF_TYPICAL,
    Scene,
    in_gap,
    smoothed,
    typical_responses,
    weights,
)

# The detector's sigma in radii, its peak on a ball, and where its Gaussians end, in sigmas.
WIDTH, PEAK, REACH = 0.49036, 0.31126, 4
# In radii: the pitch of the seeds, the smoothing for the rays, and the least thickness of a volume.
PITCH, SMOOTHING, THINNEST = 0.6, 0.4, 1.0
# As in `fits`.
WINDOWS, SEARCHES, FOUND, SETTLED = (
    (0.7, 0.7, 0.6, 0.6, 0.6, 0.5, 0.5, 0.5, 0.5, 0.5),
    7,
    0.03,
    0.01,
)
# In radii: the greatest mean squared half axis, the drift from the seed, and the growth.
LONGEST, DRIFT, GROWTH = 2.38, 1.5, 2.5
# The weak half, and each side of so many rays, reach these shares of the strong half.
LEAST_WEAK, SIDE, LEAST_SIDE, FEWEST_RAYS = 0.45, 6, 0.2, 4
OVERLAP = 0.7

_AXES, _PLACES = ("major", "middle", "minor"), ("z", "row", "col")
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


class _Cell(NamedTuple):
    centre: Array
    matrix: Array  # takes the unit sphere to the outline
    contrast: float
    merit: float
    blur: float


def response(values: Array, steps: Array, centre: Sequence[float], radius: float) -> float:
    inner, outer = (
        np.einsum(
            "zyx,z,y,x", values, *map(weights, centre, k * WIDTH * radius / steps, values.shape)
        )
        for k in (1, math.sqrt(2))
    )
    return float(inner - outer) / PEAK


def _noise_gain(radius: float, steps: Array) -> float:
    inner, outer = (
        np.einsum(
            "z,y,x",
            *(
                weights(half := math.ceil(6 * s), k * s, 2 * half + 1, 4)
                for s in WIDTH * radius / steps
            ),
        )
        for k in (1, math.sqrt(2))
    )
    return float(np.linalg.norm(inner - outer)) / PEAK


def _pitches(length: float, steps: Array) -> Array:
    return np.array(
        [max(2**n for n in range(10) if n == 0 or 2**n * step <= length) for step in steps]
    )


def _seeds(scene: Scene, steps: Array, radii: Sequence[float]) -> list[tuple[Array, float, float]]:
    """Places in samples, radii and responses."""
    seeds, radius = [], max(radii[0], SMALLEST)
    while scene.span:
        pitches = _pitches(PITCH * radius, steps)
        inner, outer = (
            smoothed(scene.values, k * WIDTH * radius / steps, REACH) for k in (1, math.sqrt(2))
        )
        lattice = (inner - outer)[tuple(slice(None, None, pitch) for pitch in pitches)] / PEAK
        least = max(
            SEED_SIGNIFICANCE * scene.noise * _noise_gain(radius, steps), RESOLUTION * scene.span
        )
        for point in np.argwhere(lattice > least):
            value, around = (
                lattice[tuple(point)],
                lattice[tuple(slice(max(n - 1, 0), n + 2) for n in point)],
            )
            if value >= OF_NEIGHBOURS * around.max() and not in_gap(scene.gaps, point * pitches):
                seeds.append((point * pitches, radius, value))
        if radius >= radii[1] / 2**0.25:
            break
        radius *= math.sqrt(2)
    return seeds


def _reader(values: Array, steps: Array, radius: float) -> Callable[[Array], float]:
    """The smoothed volume, interpolated from a lattice. NaN outside."""
    sigma, ends = SMOOTHING * radius, steps * np.subtract(values.shape, 1)
    pitches, margins = _pitches(sigma, steps), np.maximum(steps, THINNEST * radius - ends) / 2
    padded = np.pad(
        smoothed(values, sigma / steps, REACH), [(0, pitch) for pitch in pitches], "symmetric"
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
    centre, matrix, found = seed, radius * np.eye(3), False
    for turn, window in enumerate(WINDOWS):
        searching, edges = turn < SEARCHES, []
        if searching and found:
            continue
        for direction in DIRECTIONS:
            values = [
                read(centre + (1 + window * n / 4) * matrix @ direction) for n in range(-4, 5)
            ]
            mass = moment = 0.0
            for n, (inner, outer) in enumerate(itertools.pairwise(values)):
                place, fall = (n - 3.5) / 4, inner - outer if inner > outer else 0.0
                weight = (fall * (1 - place**2)) ** 2 if searching else fall * (1 - place**4)
                mass, moment = mass + weight, moment + weight * place * window
            edges.append((mass, moment))
        faint = FAINT * fmean(mass for mass, _ in edges) + 1e-300
        offsets = np.array([moment / (mass + faint) for mass, moment in edges])
        # The shift s and the symmetric stretch S for which each offset is nearest to d·s + d·S d.
        terms = [[*d, *np.outer(d, d).flat] for d in DIRECTIONS]
        step = (OVERSHOOT if searching else 1) * np.linalg.lstsq(terms, offsets, rcond=1e-9)[0]
        shift, stretch = step[:3], step[3:].reshape(3, 3)
        centre = (
            (centre + matrix @ shift)
            .clip(seed - DRIFT * radius, seed + DRIFT * radius)
            .clip(0, ends)
        )
        moved = matrix + matrix @ stretch
        too_long = np.sum(moved**2) >= 3 * LONGEST * _size(moved) ** 2
        matrix = matrix * (1 + np.trace(stretch) / 3) if too_long else moved
        own = _size(matrix)
        matrix *= clamp(own, max(radius / GROWTH, limits[0]), min(radius * GROWTH, limits[1])) / own
        motion = math.hypot(*shift, *np.triu(stretch).flat)
        found = motion < FOUND
        if not searching and motion < SETTLED:
            break
    return centre, matrix, fmean(offsets**2)


def _candidate(
    scene: Scene, steps: Array, seed: Array, radius: float, radii: Sequence[float], least: float
) -> _Cell | None:
    read, limits = (
        _reader(scene.values, steps, radius),
        np.multiply(SLACK, np.maximum(radii, SMALLEST)).tolist(),
    )
    centre, matrix, misfit = _fit(
        read, seed * steps, radius, limits, steps * np.subtract(scene.values.shape, 1)
    )
    drops, tails = [], []
    for direction in DIRECTIONS:
        values = [read(centre + n / 4 * matrix @ direction) for n in range(8)]
        drops.append(fmean(values[1:4]) - np.fmin(values[5], values[6]))
        tails.append(values[5] - np.fmin(values[6], values[7]))
    seen = sorted(drop for drop in drops if not math.isnan(drop))
    if len(seen) < FEWEST_RAYS or in_gap(scene.gaps, centre / steps):
        return None
    weak, strong = fmean(seen[: len(seen) // 2]), fmean(seen[len(seen) // 2 :])
    sides = [fmean(drops[n] for n in np.argsort(-DIRECTIONS @ d)[:SIDE]) for d in DIRECTIONS]
    contrast, own = (weak + strong) / 2, _size(matrix)
    gain = _noise_gain(radius, steps) * (radius / own) ** 1.5 * math.sqrt(len(drops) / len(seen))
    if (
        weak < least
        or weak <= LEAST_WEAK * strong
        or any(side <= LEAST_SIDE * strong for side in sides)
        or np.nansum(tails) / len(seen) >= MOST_TAIL * contrast
        or contrast <= CELL_SIGNIFICANCE * scene.noise * gain
        or own >= AT_LIMIT * limits[1]
    ):
        return None
    merit = own * weak**3 / strong**2 / (1 + MISFIT_PENALTY * misfit)
    return _Cell(centre, matrix, contrast, merit, SMOOTHING * radius)


def _clash(one: _Cell, other: _Cell) -> bool:
    a, b = (
        math.hypot(*np.linalg.solve(cell.matrix, one.centre - other.centre))
        for cell in (one, other)
    )
    return min(a, b) < 1 or OVERLAP * (1 / a + 1 / b) > 1


def threshold(scene: Scene, steps: Array, radii: Sequence[float]) -> float:
    return OF_TYPICAL * typical_responses(_seeds(scene, steps, radii), scene.values.shape, steps)[0]


def detect(
    scene: Scene, steps: Array, radii: Sequence[float], least: float
) -> list[tuple[float, ...]]:
    """The records, with the fields of `FIELDS`."""
    fits = (
        _candidate(scene, steps, place, radius, radii, max(least, RESOLUTION * scene.span))
        for place, radius, value in _seeds(scene, steps, radii)
        if value > least
    )
    cells: list[_Cell] = []
    for fit in sorted(filter(None, fits), key=lambda fit: -fit.merit):
        cells += [] if any(_clash(fit, cell) for cell in cells) else [fit]
    records = []
    for cell in sorted(cells, key=lambda cell: -cell.contrast):
        directions, lengths, _ = np.linalg.svd(cell.matrix)
        lengths = np.sqrt(lengths**2 + 2 * cell.blur**2)
        own = math.prod(lengths) ** (1 / 3)
        radius = clamp(own, radii[0], radii[1])
        signed = [along * np.sign(max(along, key=abs)) for along in directions.T]
        records.append(
            (
                *cell.centre / steps,
                radius,
                cell.contrast,
                *lengths * radius / own,
                *np.ravel(signed),
            )
        )
    return records
