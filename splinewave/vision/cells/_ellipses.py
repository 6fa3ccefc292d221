"""The steps of a search in an image: seeds, fits, tests and selection.

Candidates are the columns of an array that is laid out as in `jit.cells.candidates`.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from splinewave._core import checks
from splinewave._core.constants import cells as c
from splinewave._core.scaling import excess, scaled
from splinewave._typing import Array
from splinewave.jit.cells.candidates import (
    AFTER,
    AXIAL,
    BEFORE,
    CREST,
    DIAGONAL,
    FIELDS,
    FIT_CIRCLE,
    FIT_ELLIPSE,
    GAP,
    GROUND,
    MISFIT,
    NECK,
    RADIUS,
    REACH,
    RESPONSE,
    SKEW,
    SOFT,
    STRETCH,
    STRONG,
    TAIL,
    WEAK,
    X,
    Y,
)
from splinewave.vision.cells import _detector
from splinewave.vision.cells._noise import Noise
from splinewave.vision.cells._search import Extent, Scene, Selection, weighted_median
from splinewave.vision.cells._survey import are_seen
from splinewave.vision.cells.records import ELLIPSE


@dataclasses.dataclass(frozen=True)
class EllipseSearch(Extent):
    """Levels are in the `units` of the scenes."""

    fit: int = FIT_ELLIPSE

    @property
    def levels(self) -> tuple[_detector.Level, ...]:
        return _detector.levels_for(self.min_radius, self.max_radius)

    @property
    def radii(self) -> Array:
        return np.array([level.radius for level in self.levels])

    @property
    def reach(self) -> tuple[int, ...]:
        """Along each axis, how far from a seed the image can matter to it and to its fit."""
        last = self.levels[-1]
        scanning = _detector.half_width(last.outer) + last.pitch
        fitting = _detector.fit_reach(last.radius, self.limits[1])
        return (max(scanning, math.ceil(fitting) + _detector.half_width(last.inner)) + 2,) * 2

    @property
    def pitch(self) -> int:
        """A part that starts at a multiple of this has the lattices of the whole."""
        return self.levels[-1].pitch

    @staticmethod
    def units(extremes: tuple[float, float]) -> tuple[float, float]:
        """The unit and the zero of a scene, in which squares neither overflow nor vanish."""
        return 2.0 ** excess(max(-extremes[0], extremes[1]), 199), 0.0

    @classmethod
    def scene(cls, values: Array, extremes: tuple[float, float]) -> Scene:
        """The `extremes` are those of the whole image."""
        from splinewave.jit.core import fields

        unit, _ = cls.units(extremes)
        values = fields.readable(values, checks.result_dtype(values.dtype))
        low, high = extremes[0] / unit, extremes[1] / unit
        precision = float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0.0
        resolution = max(c.RESOLUTION * (high - low), 4 * precision * max(-low, high))
        return Scene(scaled(values, -round(math.log2(unit))), resolution)

    def seeds(
        self, scene: Scene, signs: Sequence[int], noise: Noise, z: float, least: float
    ) -> Array:
        """Rows of (level, row, column, response), beyond `least` and `z` times the noise."""
        radii = self.radii
        chance = noise.chance(z - c.SEED_ALLOWANCE, c.NOISE_GAIN / radii, c.PIXEL_GAIN / radii**2)
        floors = np.maximum(chance, max(least, scene.resolution))[:, None]
        floors = np.where([1 in signs, -1 in signs], floors, math.inf)
        return _detector.find_seeds(scene.values, self.levels, floors)

    def responses(self, scene: Scene, places: Array) -> Array:
        """Of the smallest detector, at (point, axis) `places`."""
        cells = np.zeros((FIELDS, len(places)))
        cells[[Y, X]] = places.T
        cells[RADIUS] = self.levels[0].radius
        cells[REACH] = self.levels[0].radius * _detector.detector_reach(0)
        _detector.measure(scene.values, cells, np.zeros(len(places), np.intp))
        return np.asarray(cells[RESPONSE])

    def candidates(
        self, scene: Scene, seeds: Array, sign: int, noise: Noise, z: float, threshold: float
    ) -> Array:
        """The fits to the seeds that pass the tests of a cell, in the whole image."""
        # Smoothing by sigma divides the noise by 2 √π sigma, here down to half of the threshold.
        wanted = noise.sigma / threshold / math.sqrt(math.pi)
        sigmas = np.clip(wanted, c.SMOOTHING[0] * self.radii, c.SMOOTHING[1] * self.radii)
        cells = self._fitted(scene, seeds, sign, sigmas)
        return cells.compress(self._are_cells(cells, sign, noise, z, threshold), axis=1)

    def unexplained(self, seeds: Array, cells: Array) -> Array:
        """The seeds of a cell's size near which none of the surviving `cells` lies."""
        from scipy.spatial import KDTree

        radii = self.radii[seeds[:, 0].astype(np.intp)]
        is_large = radii >= self._least_usual(cells)
        seeds = seeds[is_large]
        radii = radii[is_large]
        is_clean = _qualities(cells) >= c.CLEAN
        is_clean &= cells[RADIUS] >= c.IN_RANGE * self.min_radius
        pairs = KDTree(seeds[:, 1:3]).sparse_distance_matrix(
            KDTree(cells[[Y, X]].T), c.CLOUD_REACH * self.limits[1], output_type="ndarray"
        )
        own = radii[pairs["i"]]
        other = cells[RADIUS, pairs["j"]]
        explains = pairs["v"] < c.CLOUD_REACH * np.maximum(own, other)
        explains &= (other >= c.CLOUD_PIECE * own) | is_clean[pairs["j"]]
        return np.delete(seeds, pairs["i"][explains], 0)

    def clouds(
        self, scene: Scene, seeds: Array, sign: int, noise: Noise, z: float, threshold: float
    ) -> Array:
        """As `candidates`, under a smoothing that joins chromosomes."""
        cells = self._fitted(scene, seeds, sign, c.CLOUD_SMOOTHING * self.radii)
        keep = self._are_cells(cells, sign, noise, z, threshold)
        keep &= cells[WEAK] > c.CLOUD_EVENNESS * cells[STRONG]
        cells[[BEFORE, AFTER]] = 0
        return cells.compress(keep, axis=1)

    def with_clouds(self, cells: Array, clouds: Array) -> Array:
        """The cells, with these clouds in place of their pieces."""
        from scipy.spatial import KDTree

        if not clouds.shape[1]:
            return cells
        distances, nearest = KDTree(clouds[[Y, X]].T).query(cells[[Y, X]].T)
        radii = clouds[RADIUS, nearest]
        reach = np.where(cells[RADIUS] < c.CLOUD_PIECE * radii, c.CLOUD_FRINGE, 1) * radii
        return np.concatenate([cells.compress(distances > reach, axis=1), clouds], 1)

    def _fitted(self, scene: Scene, seeds: Array, sign: int, sigmas: Array) -> Array:
        """The rays read the image under a smoothing of `sigmas`, which has one for each level."""
        starts = np.zeros((FIELDS, len(self.levels)))
        for start, level, sigma in zip(starts.T, self.levels, sigmas.tolist(), strict=True):
            boxes = _detector.boxes_for(sigma)
            start[RADIUS] = level.radius
            start[[AXIAL, DIAGONAL]] = boxes
            start[REACH] = _detector.fit_reach(level.radius, self.limits[1])
            start[REACH] += _detector.half_width(boxes)
        numbers = seeds[:, 0].astype(np.intp)
        cells = starts.take(numbers, axis=1)
        cells[[Y, X]] = seeds[:, 1:3].T
        bands = numbers // _detector.LEVELS_PER_TABLE
        _detector.measure(scene.values, cells, bands, self.fit, float(sign), self.limits)
        keep = are_seen(scene.gaps, cells[[Y, X]].T)
        if self.fit == FIT_CIRCLE:
            # A circle that its seed holds back is not at a peak.
            drift = abs(cells[[Y, X]] - seeds[:, 1:3].T).max(0, initial=0)
            moved = np.maximum(drift, cells[RADIUS] / c.GROWTH)
            keep &= moved < c.AT_LIMIT * starts[RADIUS, numbers]
        cells[[Y, X]] += np.reshape(scene.origin, (2, 1))
        return cells.compress(keep, axis=1)

    def _are_cells(
        self, cells: Array, sign: int, noise: Noise, z: float, threshold: float
    ) -> Array:
        """Which fits stand out from the noise and from most of their surroundings."""
        radius = cells[RADIUS]
        response = cells[RESPONSE]
        weak = cells[WEAK]
        # Where the border mirrors the image, the detector meets the same noise more than once.
        repeats = np.ones(len(radius))
        for centre, length in zip(cells[[Y, X]], self.shape, strict=True):
            near = np.minimum(centre, length - 1 - centre) < radius
            repeats *= np.maximum(1 + near, 4 * radius / length)
        is_cut = repeats > 1
        ridge = c.RIDGE * np.maximum(cells[TAIL], 0) * is_cut
        spread = c.NOISE_GAIN * np.sqrt(repeats) / radius
        peak = c.PIXEL_GAIN * repeats / radius**2
        keep = response - ridge > noise.chance(z, spread, peak, sign * cells[GROUND])

        keep &= (response >= threshold) & (weak >= threshold)
        keep &= weak > c.CLOSURE[2] * response
        keep &= cells[GAP] > c.OPEN * cells[STRONG]
        keep &= cells[TAIL] < c.EASING * (weak + cells[STRONG]) / 2
        is_level = cells[CREST] < c.LEVEL_CREST * cells[STRONG]
        keep &= ~(is_level & (cells[TAIL] > c.RIDGE_TAIL * cells[STRONG]))

        keep &= radius < c.AT_LIMIT * self.limits[1]
        keep &= is_cut | (self._true_radii(cells) >= c.DEBRIS[2] * self.min_radius)
        return np.asarray(keep)

    @staticmethod
    def joined(parts: Sequence[Array]) -> Array:
        return np.concatenate([np.empty((FIELDS, 0)), *parts], 1)

    def survivors(self, cells: Array) -> Array:
        """Of all of an image's candidates, those that no better one overlaps."""
        merits = self._merits(cells)
        if least := self._least_usual(cells):
            # A nucleolus must not beat its nucleus.
            merits = merits * np.minimum(cells[RADIUS] / least, 1)
        return _without_overlaps(cells, merits)

    def _least_usual(self, cells: Array) -> float:
        """The radius below which a candidate is dwarfed by the typical clean one."""
        clean = cells.compress(_qualities(cells) >= c.CLEAN, axis=1)
        if not clean.shape[1]:
            return 0.0
        sizes = clean[RADIUS]
        return c.DWARFED * weighted_median(sizes, self._merits(clean) * sizes**2)

    def described(self, cells: Array, unit: float) -> Selection:
        """Strongest first."""
        cells = _divided(cells, self.min_radius)
        cells = cells.take(np.argsort(-cells[RESPONSE], kind="stable"), axis=1)
        radius = np.clip(self._true_radii(cells), self.min_radius, self.max_radius)
        stretch = _stretches(cells)
        found = np.empty(len(radius), ELLIPSE)
        found["row"] = cells[Y].clip(0, self.shape[0] - 1)
        found["col"] = cells[X].clip(0, self.shape[1] - 1)
        found["radius"] = radius
        found["major_radius"] = radius * stretch
        found["minor_radius"] = radius / stretch
        found["angle"] = np.arctan2(cells[SKEW], cells[STRETCH]) / 2
        with np.errstate(over="ignore", under="ignore"):
            found["response"] = cells[RESPONSE] * unit
        return Selection(found, self._merits(cells) * radius**2)

    def _merits(self, cells: Array) -> Array:
        """A good outline has an even rim, and is strong by the measure that it was fitted to."""
        # An outline around two cells has their edge at its ends, but not at the neck between them.
        if self.fit == FIT_CIRCLE:
            return np.asarray(cells[RESPONSE] * cells[WEAK] / cells[STRONG])
        return np.asarray(cells[WEAK] * _qualities(cells))

    def _true_radii(self, cells: Array) -> Array:
        """Blur moves a curved edge inwards, and a soft one ends outside its steepest part."""
        from scipy import special

        if self.fit == FIT_CIRCLE:
            return np.asarray(cells[RADIUS])
        blur = _detector.variance((cells[AXIAL], cells[DIAGONAL])) + c.PIXEL_BLUR
        scale = cells[RADIUS] / np.sqrt(2 * blur)
        explained = 1 - special.erf(scale / 4) / special.erf(scale / 2)
        softness = np.clip(c.SOFTENING * (cells[SOFT] - explained - c.SHARP), 0, c.SOFTEST)
        return np.asarray(np.sqrt(cells[RADIUS] ** 2 + blur) * (1 + softness))


def _qualities(cells: Array) -> Array:
    """1 for an even rim that lies on the outline."""
    evenness = cells[WEAK] / cells[STRONG]
    return np.asarray(evenness**2 / (1 + cells[MISFIT] / c.STRAY**2))


def _stretches(cells: Array) -> Array:
    """Each major half axis, in radii."""
    elongation = np.hypot(cells[STRETCH], cells[SKEW])
    return np.asarray(np.sqrt(elongation + np.hypot(1, elongation)))


def _without_overlaps(cells: Array, merit: Array) -> Array:
    """The candidates that none of more merit overlaps."""
    from splinewave.jit.cells.overlap import suppress

    count = cells.shape[1]
    if count < 2:
        return cells
    y, x, radius, stretch, skew = cells[: SKEW + 1]
    trace = np.sqrt(1 + stretch * stretch + skew * skew)
    area = radius * radius
    major = radius * _stretches(cells)
    form = (trace - stretch) / area, -skew / area, (trace + stretch) / area
    outlines = np.stack([y, x, *form, major, merit, np.arange(count)], axis=1)

    pitch = max(2 * float(major.mean()), math.sqrt(y.max() * x.max() / count))
    rows = (y / pitch).astype(np.intp)
    columns = (x / pitch).astype(np.intp)
    width = int(columns.max()) + 1
    squares = rows * width + columns
    order = np.argsort(squares)
    starts = np.bincount(squares + 1, minlength=(rows.max() + 1) * width + 1).cumsum()
    alive = np.ones((c.ROUNDS + 1, count), np.bool_)
    suppress(outlines.take(order, axis=0), starts, width, pitch, alive)
    return cells.take(np.sort(order[alive[-1]]), axis=1)


def _divided(cells: Array, min_radius: float) -> Array:
    """With two cells in place of each that has a neck."""
    elongation = np.hypot(cells[STRETCH], cells[SKEW])
    stretch = _stretches(cells)
    widths = cells[[BEFORE, AFTER]] * cells[RADIUS] / stretch
    two = widths.min(0) > c.LOBE * min_radius
    if not two.any():
        return cells
    parts = [cells[:, ~two]]
    major = (cells[RADIUS] * stretch)[two]
    angle = np.arctan2(cells[SKEW, two], cells[STRETCH, two]) / 2
    for side, width in zip((-1, 1), widths[:, two], strict=True):
        part = cells[:, two]
        length = np.maximum(major * (1 - side * part[NECK]) / 2, width)
        part[[Y, X]] += side * (major - length) * np.array([np.sin(angle), np.cos(angle)])
        part[[STRETCH, SKEW]] *= (length / width - width / length) / 2 / elongation[two]
        part[RADIUS] = np.sqrt(length * width)
        parts.append(part)
    return np.concatenate(parts, 1)
