"""The search for cells in one image or volume, from the survey to the records.

Each seed belongs to the one part whose core holds it, and overlaps are settled among the candidates
of the whole image, so no cell is lost or repeated on a seam between chunks.

A seed is a peak of the detector, a candidate is an outline fitted to a seed that passes the tests,
and a cell is a candidate that no better one overlaps. A sign is a polarity, and a seed's level is
the index of its detector's radius.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.jit.cells.candidates import FIT_ELLIPSE
from splinewave.vision import _padding
from splinewave.vision.cells import _survey
from splinewave.vision.cells._ellipses import EllipseSearch
from splinewave.vision.cells._ellipsoids import EllipsoidSearch
from splinewave.vision.cells._noise import Noise, significance
from splinewave.vision.cells._passes import Part, Pass, Steps
from splinewave.vision.cells._search import Scene, Selection, weighted_median
from splinewave.vision.cells.records import ELLIPSE, ELLIPSOID, holds_centres

Search = EllipseSearch | EllipsoidSearch
BRIGHT, DARK = 1, -1


class Request(NamedTuple):
    """What the caller knows of one image. Levels are in its units, and None is to be measured."""

    search: Search
    signs: tuple[int, ...]  # the polarities that its cells may have
    threshold: float | None
    noise: Noise | None


class Found(NamedTuple):
    """In one image."""

    records: Array
    threshold: float  # in the image's units


def find_cells(request: Request, *, only_threshold: bool = False) -> Steps[Found]:
    """With `only_threshold`, it stops as soon as that is known."""
    search = request.search
    nothing = np.empty(0, ELLIPSE if len(search.shape) == 2 else ELLIPSOID)

    # 1. Survey the range, the hot pixels, the gaps and the noise.
    survey = yield from _survey.surveyed(search.shape, search.min_radius, request.noise)
    job = _Job.of(request, survey)
    if job is None:
        return Found(nothing, 0.0)

    # 2. Find the seeds. They set the threshold, and mostly rule out dark cells.
    thresholds = yield from _thresholds(job)
    if only_threshold and len(thresholds) == 1:
        return Found(nothing, job.unit * max(thresholds.values()))

    # 3. Fit an outline to each seed, and test it.
    parts = yield job.over_parts(partial(job.candidates, thresholds))
    seeds = np.concatenate([own for own, _ in parts])

    found = {}
    for sign, threshold in thresholds.items():
        # 4. Keep the best of those that overlap.
        candidates = search.joined([own[sign] for _, own in parts])
        cells = search.survivors(candidates)

        # 5. In an image, a strong seed that no cell explains may be a cloud of chromosomes.
        if isinstance(search, EllipseSearch) and search.fit == FIT_ELLIPSE:
            strong = seeds[sign * seeds[:, -1] > c.CLOUD_CONTRAST * threshold]
            if len(left := search.unexplained(strong, cells)):
                clouds = yield job.over_parts(partial(job.clouds, left, sign, threshold))
                cells = search.with_clouds(cells, search.survivors(search.joined(clouds)))
        found[sign] = search.described(cells, job.unit)

    # 6. If two polarities are left, their cells decide.
    sign = _polarity(job, found)
    return Found(found[sign].records, job.unit * thresholds[sign])


def find_noise(shape: Sequence[int], min_radius: float) -> Steps[Noise]:
    return (yield from _survey.surveyed(shape, min_radius, None)).noise


class _Job(NamedTuple):
    """What every part is told. Its levels are in the `unit` of the scenes."""

    search: Search
    signs: tuple[int, ...]
    threshold: float | None
    noise: Noise
    z: float  # the significance that a cell needs, in standard deviations
    unit: float
    extremes: tuple[float, float]  # this and the next are in the image's units
    flaws: _survey.Flaws
    has_missing: bool
    is_padded: bool

    @classmethod
    def of(cls, request: Request, survey: _survey.Survey) -> "_Job | None":
        """None if the image cannot hold a cell."""
        search = request.search
        low, high = survey.extremes
        if not low < high:
            return None
        unit, zero = search.units(survey.extremes)
        noise = survey.noise.in_units(unit, zero)
        threshold = None if request.threshold is None else request.threshold / unit
        if math.isinf(noise.sigma) or math.isinf(threshold or 0):
            return None
        return cls(
            search,
            request.signs,
            threshold,
            noise,
            significance(search.shape, search.steps, search.min_radius),
            unit,
            survey.extremes,
            survey.flaws,
            survey.has_missing,
            _survey.is_padded(survey.grid, search.shape, search.steps, search.max_radius),
        )

    def over_parts(self, task: Callable[[Part], object]) -> Pass:
        filling = c.FILL_REACH * (1 + self.search.max_radius / np.array(self.search.steps))
        halo = self.search.reach + (self.has_missing or self.is_padded) * np.ceil(filling)
        return Pass(task, halo.astype(int).tolist(), self.search.pitch)

    def scene(self, part: Part) -> Scene:
        """The part as the search reads it: without hot pixels, and with its gaps filled."""

        def prepared() -> Scene:
            values = _survey.repaired(part, self.flaws)
            gaps = None
            if self.is_padded:
                values = _padding.without_padding(values)
            if self.has_missing or self.is_padded:
                far = self.extremes[0] / 2 + self.extremes[1] / 2
                steps = self.search.steps
                radius = self.search.max_radius
                values, gaps = _survey.filled(values, steps, radius, far)
            return self.search.scene(values, self.extremes)._replace(gaps=gaps, origin=part.origin)

        return part.once("scene", prepared)

    def seeds(self, part: Part) -> Array:
        """The core's, as rows of (level, *place in the image, response). Dark ones are negative."""

        def found() -> Array:
            scene = self.scene(part)
            least = c.OF_THRESHOLD[len(part.origin)] * (self.threshold or 0.0)
            seeds = self.search.seeds(scene, self.signs, self.noise, self.z, least)
            seeds = seeds[_survey.are_seen(scene.gaps, seeds[:, 1:-1])]
            seeds[:, 1:-1] += part.origin
            return seeds[part.holds(seeds[:, 1:-1])]

        return part.once("seeds", found)

    def texture(self, part: Part) -> Array:
        """The size of the smallest detector's response at the probes in the core."""
        assert isinstance(self.search, EllipseSearch)
        scene = self.scene(part)
        places = (np.indices((c.PROBES, c.PROBES)).reshape(2, -1).T + 0.5) / c.PROBES
        places = places * self.search.shape - 0.5
        places = places[part.holds(np.rint(places))] - part.origin
        return abs(self.search.responses(scene, places[_survey.are_seen(scene.gaps, places)]))

    def candidates(
        self, thresholds: dict[int, float], part: Part
    ) -> tuple[Array, dict[int, Array]]:
        """The core's seeds, and for each polarity the fits to them that pass as cells."""
        scene = self.scene(part)
        seeds = self.seeds(part)
        found = {}
        for sign, threshold in thresholds.items():
            own = seeds[sign * seeds[:, -1] > c.OF_THRESHOLD[len(part.origin)] * threshold]
            own[:, 1:-1] -= part.origin
            threshold = max(threshold, scene.resolution)
            found[sign] = self.search.candidates(scene, own, sign, self.noise, self.z, threshold)
        return seeds, found

    def clouds(self, seeds: Array, sign: int, threshold: float, part: Part) -> Array:
        """The fits to those of `seeds` in the core that pass as clouds."""
        assert isinstance(self.search, EllipseSearch)
        own = seeds[part.holds(seeds[:, 1:-1])]
        if not len(own):
            return self.search.joined([])
        own[:, 1:-1] -= part.origin
        scene = self.scene(part)
        threshold = max(threshold, scene.resolution)
        return self.search.clouds(scene, own, sign, self.noise, self.z, threshold)


def _thresholds(job: _Job) -> Steps[dict[int, float]]:
    """For each polarity that the seeds leave open, the least contrast of a cell."""
    if job.threshold is not None and len(job.signs) == 1:
        return {job.signs[0]: job.threshold}
    seeds = np.concatenate((yield job.over_parts(job.seeds)))
    own = {sign: _sized(seeds[sign * seeds[:, -1] > 0], job.search) for sign in job.signs}
    if len(own) > 1 and _evidence(*own[BRIGHT]) >= c.SEED_LEAD * _evidence(*own[DARK]):
        del own[DARK]
    if job.threshold is not None:
        return dict.fromkeys(own, job.threshold)

    thresholds = dict.fromkeys(own, 0.0)
    for sign, (responses, sizes) in own.items():
        if not len(responses):
            continue
        by_light = c.OF_TYPICAL * weighted_median(responses, _capped(responses * sizes))
        by_energy = c.OF_TYPICAL * weighted_median(responses, responses**2 * sizes)
        thresholds[sign] = by_light
        if by_energy >= 2 * by_light and isinstance(job.search, EllipseSearch):
            # A few strong seeds among many weak ones are cells on texture, or bright dirt among
            # cells. Only in the first case is the background nowhere quiet.
            probed = np.concatenate((yield job.over_parts(job.texture)))
            ceiling = c.TEXTURE * float(np.quantile(probed, 0.25)) if len(probed) else 0.0
            thresholds[sign] = max(by_light, min(by_energy, ceiling))
    return thresholds


def _sized(seeds: Array, search: Search) -> tuple[Array, Array]:
    """The strength of each seed, and its area or volume without what a border mirrors."""
    radii = search.radii[seeds[:, 0].astype(np.intp)]
    sizes = np.ones(len(seeds))
    for places, length, step in zip(seeds[:, 1:-1].T, search.shape, search.steps, strict=True):
        insets = np.minimum(places, length - 1 - places) * step
        sizes *= np.minimum(radii / 2 + insets / 8, radii)
    return abs(seeds[:, -1]), sizes


def _evidence(responses: Array, sizes: Array) -> float:
    """For one polarity. The gaps between cells are as many as the cells, but weaker."""
    return float(_capped(responses**3 * sizes).sum()) if len(sizes) else 0.0


def _capped(weights: Array) -> Array:
    """The few heaviest count no more than the next, so that dirt cannot outweigh all the cells."""
    few = min(c.FEW + len(weights) // c.FEW_IN, len(weights) // c.MOST_IN)
    return np.asarray(np.minimum(weights, np.sort(weights)[-1 - few]))


def _polarity(job: _Job, found: dict[int, Selection]) -> int:
    """The one whose cells clearly have the most merit."""
    if len(found) == 1:
        return next(iter(found))
    # Dust casts a few faint shadows on an empty field.
    dark = found[DARK].records["response"]
    if len(dark) <= c.SHADOWS and dark.max(initial=0) < job.noise.sigma * job.unit:
        return BRIGHT
    shape = job.search.shape
    steps = job.search.steps
    weights = {}
    for sign, own in found.items():
        # A nucleolus, or the hole of a ring, speaks for neither.
        inside = holds_centres(found[-sign].records, own.records, steps)
        names = ("z", "row", "col")[-len(shape) :]
        places = np.stack([own.records[name] for name in names], 1)
        insets = np.minimum(places, np.subtract(shape, 1) - places) * steps
        cuts = np.count_nonzero(insets < own.records["radius"][:, None], 1)
        weights[sign] = float(np.sum(own.weights * c.CUT_VOTE**cuts, where=~inside))
    sign = max(weights, key=weights.__getitem__)
    if weights[sign] < c.CELL_LEAD * weights[-sign]:
        raise ValueError(
            f"polarity='auto' cannot tell whether the cells are the {len(found[BRIGHT].records)} "
            f"bright blobs or the {len(found[DARK].records)} dark ones; "
            "pass polarity='bright' or polarity='dark'"
        )
    return sign
