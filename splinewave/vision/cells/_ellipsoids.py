"""The steps of a search in a volume: seeds, fits, tests and selection."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.jit.cells.candidates import LONGEST_RAY
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.modes import REFLECT
from splinewave.jit.core.tiling import runs
from splinewave.vision.cells._noise import Noise
from splinewave.vision.cells._search import Extent, Scene, Selection, weighted_median
from splinewave.vision.cells._survey import are_seen
from splinewave.vision.cells.records import ELLIPSOID

if TYPE_CHECKING:
    from splinewave.jit.cells.ellipsoids import Lattice

# So many points of a lattice are searched at a time, and so many seeds are fitted.
_SLAB_POINTS = 2**23
_BATCH = 4096
_CANDIDATE = np.dtype(
    [
        ("centre", float, 3),
        ("matrix", float, (3, 3)),  # takes the unit sphere to the outline that the rays saw
        ("lengths", float, 3),  # the half axes without the smoothing, longest first
        ("directions", float, (3, 3)),  # theirs, as columns
        ("contrast", float),
        ("merit", float),
        ("is_cut", bool),  # by the volume's border
    ]
)


@dataclasses.dataclass(frozen=True)
class EllipsoidSearch(Extent):
    """Levels are in the `units` of the scenes."""

    @property
    def radii(self) -> Array:
        """Of the seeds, half an octave apart."""
        first = max(self.min_radius, c.SMALLEST)
        count = max(math.ceil(2 * math.log2(self.max_radius / first) + 0.5), 1)
        return np.asarray(first * 2 ** (np.arange(count) / 2))

    @property
    def reach(self) -> tuple[int, ...]:
        """Along each axis, how far from a seed the volume can matter to it and to its fit."""
        last = self.radii[-1]
        rays = c.VOLUME_DRIFT * last + LONGEST_RAY * math.sqrt(3 * c.LONGEST) * self.limits[1]
        smoothing = (c.GAUSSIAN_REACH + 1) * c.VOLUME_SMOOTHING * last
        return tuple(math.ceil((rays + smoothing) / step) + 2 for step in self.steps)

    @property
    def pitch(self) -> int:
        """A part that starts at a multiple of this has the lattices of the whole."""
        return max(self._pitches(c.PITCH[3] * self.radii[-1]))

    @staticmethod
    def units(extremes: tuple[float, float]) -> tuple[float, float]:
        """The unit and the zero of a scene, which float32 must hold. The extremes differ."""
        low, high = extremes
        if 0 <= low <= high - 1 < 2**16 and low < 256 * (high - low):
            return 1.0, 0.0
        return high / 2 - low / 2 or 1.0, low / 2 + high / 2

    @classmethod
    def scene(cls, values: Array, extremes: tuple[float, float]) -> Scene:
        """The `extremes` are those of the whole volume."""
        unit, zero = cls.units(extremes)
        resolution = 2 * c.RESOLUTION * (extremes[1] / 2 - extremes[0] / 2) / unit
        if (unit, zero) == (1, 0) and values.dtype in (np.uint8, np.uint16, np.float32):
            return Scene(np.ascontiguousarray(values), resolution)
        result = np.empty(values.shape, np.float32)
        for plane, out in zip(values, result, strict=True):
            halves = plane.astype(checks.result_dtype(plane.dtype)) / np.float64(2)
            out[...] = (halves - zero / 2) / (unit / 2)
        return Scene(result, resolution)

    def seeds(
        self, scene: Scene, signs: Sequence[int], noise: Noise, z: float, least: float
    ) -> Array:
        """Rows of (level, z, row, column, response), beyond `least` and `z` times the noise.

        A fit does not measure the response again, so only the seeds are tested against the noise.
        """
        from splinewave.jit.cells.ellipsoids import mark_peaks

        found = [np.empty((0, 5))]
        # The last level's wider Gaussian is the next one's narrower, if one slab holds it.
        wider = None
        wider_pitches = [1, 1, 1]
        for level, radius in enumerate(self.radii.tolist()):
            spread, peak = _weights(radius, self.steps)
            floor = max(float(noise.chance(z, spread, peak)), least, scene.resolution) * c.BALL_PEAK
            high = floor if 1 in signs else math.inf
            low = -floor if -1 in signs else -math.inf
            pitches = self._pitches(c.PITCH[3] * radius)
            depth, rows, columns = _counts(scene.values.shape, pitches)
            slab = max(_SLAB_POINTS // (rows * columns), 8)
            for first in range(0, depth, slab):
                planes = range(max(first - 1, 0), min(first + slab + 1, depth))
                counts = planes, range(rows), range(columns)
                sigma = c.BALL_WIDTH * radius
                if wider is None:
                    responses = self._smoothed(scene, sigma, pitches, counts)
                else:
                    k, j, i = np.floor_divide(pitches, wider_pitches)
                    responses = np.ascontiguousarray(wider[::k, ::j, ::i])
                outer = self._smoothed(scene, math.sqrt(2) * sigma, pitches, counts)
                wider = outer if depth <= slab else None
                wider_pitches = pitches
                responses -= outer
                marks = np.empty(outer.shape, bool)
                mark_peaks(runs(len(planes), 1, outer.size), responses, high, low, marks)
                at = np.flatnonzero(marks)
                values = responses.flat[at].astype(float) / c.BALL_PEAK
                grounds = outer.flat[at] - c.BALL_FILL * values
                places = np.transpose(np.unravel_index(at, marks.shape))
                places[:, 0] += planes.start
                repeats = self._repeats(places * pitches + scene.origin, sigma)
                chance = noise.chance(z, spread * np.sqrt(repeats), peak * repeats, grounds)
                keep = abs(values) > chance
                keep &= places[:, 0] // slab == first // slab
                found.append(np.c_[np.full(len(at), level), places * pitches, values][keep])
        return np.concatenate(found)

    def _repeats(self, places: Array, sigma: float) -> Array:
        """How often a Gaussian at each of `places` meets the same noise, as borders mirror it."""
        widths = sigma / np.array(self.steps)
        repeats = np.ones(places.shape)
        for distance in (places + 0.5, np.subtract(self.shape, places + 0.5)):
            repeats += np.exp(-np.square(distance / widths))
        return np.asarray(np.maximum(repeats, 2 * math.sqrt(math.pi) * widths / self.shape).prod(1))

    def candidates(
        self, scene: Scene, seeds: Array, sign: int, noise: Noise, z: float, threshold: float
    ) -> Array:
        """The fits to the seeds that pass the tests of a cell, in the whole volume."""
        from splinewave.jit.cells import ellipsoids

        found = [np.empty(0, _CANDIDATE)]
        for level in np.unique(seeds[:, 0]).astype(int):
            radius = float(self.radii[level])
            lattice = self._lattice(scene, radius, sign)
            places = seeds[seeds[:, 0] == level, 1:4] * self.steps
            for first in range(0, len(places), _BATCH):
                batch = places[first : first + _BATCH]
                fits = np.zeros((len(batch), ellipsoids.FIELDS))
                fits[:, : ellipsoids.MATRIX] = batch
                fits[:, ellipsoids.MATRIX : ellipsoids.MISFIT] = radius * np.eye(3).ravel()
                profiles = np.empty((len(fits), ellipsoids.PROFILE, ellipsoids.RAYS))
                job = runs(len(fits), 4, 2e4 * len(fits))
                ellipsoids.fit_ellipsoids(job, lattice, radius, self.limits, fits, profiles)
                found.append(self._tested(scene, fits, profiles, radius, threshold))
        return np.concatenate(found)

    def _tested(
        self, scene: Scene, fits: Array, profiles: Array, seed_radius: float, threshold: float
    ) -> Array:
        """The fits that stand out from most of their surroundings, and have a cell's size."""
        from splinewave.jit.cells import ellipsoids

        centres = fits[:, : ellipsoids.MATRIX]
        matrices = fits[:, ellipsoids.MATRIX : ellipsoids.MISFIT].reshape(-1, 3, 3)
        radius = np.cbrt(np.linalg.det(matrices))
        rim = _rims(profiles)
        contrast = (rim.weak + rim.strong) / 2
        keep = (rim.seen >= c.FEWEST_RAYS) & are_seen(scene.gaps, centres / self.steps)
        keep &= (rim.weak >= threshold) & (rim.weak > c.CLOSURE[3] * rim.strong)
        keep &= rim.gap > c.OPEN * rim.strong
        keep &= rim.tail < c.EASING * contrast
        keep &= radius < c.AT_LIMIT * self.limits[1]

        cells = np.empty(np.count_nonzero(keep), _CANDIDATE)
        cells["centre"] = centres[keep] + np.multiply(scene.origin, self.steps)
        cells["matrix"] = matrices[keep]
        cells["contrast"] = contrast[keep]
        radius = radius[keep]
        weak = rim.weak[keep]
        strong = rim.strong[keep]
        misfit = fits[keep, ellipsoids.MISFIT]
        cells["merit"] = weak * (weak / strong) ** 2 * radius / (1 + misfit / c.STRAY**2)
        cells["is_cut"] = (rim.seen[keep] < c.WHOLE * ellipsoids.RAYS) | self.is_thin

        blur = c.VOLUME_SMOOTHING * seed_radius
        cells["directions"], lengths, _ = np.linalg.svd(cells["matrix"])
        cells["lengths"] = _sharpened(lengths / blur, cells["is_cut"][:, None]) * blur
        is_large = np.cbrt(cells["lengths"].prod(1)) >= c.DEBRIS[3] * self.min_radius
        return cells[(radius > c.RESOLVED * blur) & (is_large | cells["is_cut"])]

    @staticmethod
    def joined(parts: Sequence[Array]) -> Array:
        return np.concatenate([np.empty(0, _CANDIDATE), *parts])

    def survivors(self, cells: Array) -> Array:
        """Of all of a volume's candidates, those that no better one overlaps, without debris."""
        order = np.lexsort((*cells["centre"].T.round(3), -cells["merit"].astype(np.float32)))
        cells = cells[order]
        cells = cells[_without_overlaps(cells["centre"], cells["matrix"])]
        radius = np.cbrt(cells["lengths"].prod(1))
        if len(cells):
            # At the small end of the range, what is dwarfed by the typical cell is debris.
            typical = weighted_median(radius, radius)
            least = min(c.SMALL_END * self.min_radius, c.DWARFED * typical)
            cells = cells[cells["is_cut"] | (radius >= least)]
        return cells

    def described(self, cells: Array, unit: float) -> Selection:
        """Strongest first."""
        cells = cells[np.argsort(-cells["contrast"], kind="stable")]
        directions = cells["directions"]
        lengths = cells["lengths"]
        radius = np.cbrt(lengths.prod(1))
        found = np.empty(len(cells), ELLIPSOID)
        found["z"], found["row"], found["col"] = (cells["centre"] / self.steps).T
        found["radius"] = radius.clip(self.min_radius, self.max_radius)
        with np.errstate(over="ignore", under="ignore"):
            found["response"] = cells["contrast"] * unit
        for n, name in enumerate(("major", "middle", "minor")):
            found[f"{name}_radius"] = lengths[:, n] * found["radius"] / radius
            along = directions[:, :, n]
            along = along * np.where(along.max(1) < abs(along).max(1), -1, 1)[:, None]
            found[f"{name}_z"], found[f"{name}_row"], found[f"{name}_col"] = along.T
        return Selection(found, cells["merit"] * radius**2)

    def _pitches(self, length: float) -> list[int]:
        """Along each axis, the greatest power of two samples within a length."""
        return [2 ** max(math.floor(math.log2(length / step)), 0) for step in self.steps]

    def _smoothed(
        self, scene: Scene, sigma: float, pitches: Sequence[int], points: Sequence[range]
    ) -> Array:
        """The scene under a Gaussian, at these `points` of a lattice."""
        from splinewave.smoothing.gaussian import grids, taps
        from splinewave.smoothing.gaussian.source import Source

        samplings = []
        for axis, step in enumerate(self.steps):
            extent = taps.Extent(scene.values.shape[axis], REFLECT)
            reach = math.ceil(c.GAUSSIAN_REACH * sigma / step)
            samplings.append(
                grids.Sampling(extent, points[axis], pitches[axis], sigma / step, reach)
            )
        result = aligned_empty(tuple(map(len, points)), np.float32)
        grids.sample(Source(scene.values), tuple(samplings), result)
        return result

    def _lattice(self, scene: Scene, radius: float, sign: int) -> "Lattice":
        """What the rays from seeds of this radius read, in which their cells are bright."""
        from splinewave.jit.cells.ellipsoids import Lattice

        sigma = c.VOLUME_SMOOTHING * radius
        pitches = self._pitches(sigma)
        points = [range(count + 1) for count in _counts(scene.values.shape, pitches)]
        values = self._smoothed(scene, sigma, pitches, points)
        if sign < 0:
            np.negative(values, out=values)
        steps = np.array(self.steps)
        ends = steps * np.subtract(scene.values.shape, 1)
        return Lattice(
            values.reshape(-1),
            rows=values.shape[1],
            columns=values.shape[2],
            scales=tuple((1 / (steps * pitches)).tolist()),
            ends=tuple(ends.tolist()),
            margins=tuple((np.maximum(steps, c.THINNEST * radius - ends) / 2).tolist()),
        )


def _sharpened(lengths: Array, is_cut: Array) -> Array:
    """Half axes before a smoothing, from those after it, both in its sigmas.

    Blur moves a curved edge inwards. But it gives even a point an edge, which the last term undoes.
    A cell that is cut may be thin for want of an edge.
    """
    point = (c.POINT_EDGE**2 + 2) * (c.POINT_EDGE / lengths) ** 4 * ~is_cut
    return np.asarray(np.sqrt(np.maximum(lengths**2 + 2 - point, c.THINNEST_AXIS**2)))


def _counts(shape: Sequence[int], pitches: Sequence[int]) -> list[int]:
    return [(length - 1) // pitch + 1 for length, pitch in zip(shape, pitches, strict=True)]


@functools.lru_cache(maxsize=256)
def _weights(radius: float, steps: tuple[float, ...]) -> tuple[float, float]:
    """The norm and the maximum of the detector's weights."""
    products = np.ones((2, 2))
    centres = np.ones(2)
    for step in steps:
        sigma = c.BALL_WIDTH * radius / step
        offsets = np.arange(-math.ceil(6 * sigma), math.ceil(6 * sigma) + 1)
        taps = np.exp(-0.5 * np.outer([1, 0.5], (offsets / sigma) ** 2))
        taps /= taps.sum(1, keepdims=True)
        products *= taps @ taps.T
        centres *= taps.max(1)
    norm = math.sqrt(max(products[0, 0] - 2 * products[0, 1] + products[1, 1], 0))
    return norm / c.BALL_PEAK, float(centres[0] - centres[1]) / c.BALL_PEAK


class _Rims(NamedTuple):
    """For each fit, from the rays that stay in the volume."""

    seen: Array  # their number
    weak: Array  # the mean drop across the outline of their weaker half
    strong: Array  # and of the others
    gap: Array  # and of the worst side that is wholly seen
    tail: Array  # the mean drop further out


def _rims(profiles: Array) -> _Rims:
    """From (fit, sample, ray), with samples a quarter of the radius apart."""
    outside = profiles[:, 5]
    drops = profiles[:, 1:4].mean(1) - np.fmin(outside, profiles[:, 6])
    gap = np.fmin.reduce(drops[:, _sides()].mean(1), 1, initial=np.inf)
    seen = np.count_nonzero(~np.isnan(drops), 1)
    count = np.maximum(seen, 1)
    half = np.maximum(seen // 2, 1)
    sums = np.nancumsum(np.sort(drops), 1)
    weak = sums[np.arange(len(sums)), half - 1]
    strong = (sums[:, -1] - weak) / np.maximum(seen - half, 1)
    tail = np.nansum(outside - np.fmin(profiles[:, 7], profiles[:, 6]), 1) / count
    return _Rims(seen, weak / half, strong, gap, tail)


@functools.cache
def _sides() -> Array:
    """As (neighbour, ray), the rays nearest to each."""
    from splinewave.jit.cells.ellipsoids import DIRECTIONS

    return np.argsort(-DIRECTIONS.T @ DIRECTIONS)[:, : c.VOLUME_SIDE].T.copy()


def _without_overlaps(centres: Array, matrices: Array) -> Array:
    """Of ellipsoids in order of merit, those that clash with no better one that survives."""
    from scipy.spatial import KDTree

    if len(centres) < 2:
        return np.arange(len(centres))
    longest = np.linalg.norm(matrices, 2, (1, 2))
    inverses = np.linalg.inv(matrices)
    pairs = KDTree(centres).query_pairs(2 * c.VOLUME_CLOSEST * longest.max(), output_type="ndarray")
    apart = centres[pairs[:, 1]] - centres[pairs[:, 0]]
    shares = 1 / (np.linalg.norm(np.einsum("pkij,pj->pki", inverses[pairs], apart), axis=2) + 1e-12)
    better, worse = pairs[
        np.maximum(shares.max(1, initial=0), c.VOLUME_CLOSEST * shares.sum(1)) > 1
    ].T
    alive = np.ones(len(centres), bool)
    while True:  # each round settles at least the next in order of merit
        again = np.bincount(worse[alive[better]], minlength=len(centres)) == 0
        if (again == alive).all():
            return np.flatnonzero(alive)
        alive = again
