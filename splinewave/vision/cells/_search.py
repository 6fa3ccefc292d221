"""The steps of a search for cells, in an image, or in a part of one."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.cells import constants as c
from splinewave.vision.cells import _candidates, _selection, _statistics
from splinewave.vision.cells._gaps import are_seen
from splinewave.vision.cells._levels import Level, half_width, levels_for
from splinewave.vision.cells._plane import Plane, as_plane
from splinewave.vision.cells._seeds import find_seeds

# A seed is round and off centre, so it may have only this share of its cell's response.
_SEED_SHARE = 0.6


class Search(NamedTuple):
    """Checked arguments. Beside a `Plane`, noise and thresholds are in its units."""

    min_radius: float
    max_radius: float
    sign: float
    fit: int
    steps: tuple[float, ...] = (1.0, 1.0)

    @property
    def levels(self) -> tuple[Level, ...]:
        return levels_for(self.min_radius, self.max_radius)

    @property
    def limits(self) -> tuple[float, float]:
        return _candidates.radius_limits(self.min_radius, self.max_radius)

    @property
    def reach(self) -> int:
        """How far from a seed the image can matter to it and to its fit."""
        last = self.levels[-1]
        fitting = _candidates.fit_reach(last.radius, self.limits[1]) + half_width(last.inner)
        return max(half_width(last.outer) + last.pitch, math.ceil(fitting)) + 2

    @property
    def pitch(self) -> int:
        """A part that starts at a multiple of this has the lattices of the whole."""
        return self.levels[-1].pitch

    def scene(self, values: Array, extremes: tuple[float, float], gaps: Array | None) -> Plane:
        return as_plane(values, extremes)._replace(gaps=gaps)

    def probed(
        self, plane: Plane, shape: Sequence[int], core: Sequence[range], origin: Sequence[int]
    ) -> Array:
        """The texture in the `core` of an image of `shape`, which has `plane` at `origin`."""
        probes = _statistics.texture_probes(shape).T
        probes = probes[in_core(np.rint(probes), core)] - origin
        return _statistics.texture(
            plane, probes[are_seen(plane.gaps, probes)].T, self.levels[0].radius
        )

    def threshold(self, seeds: Array, shape: Sequence[int], probed: Callable[[], Array]) -> float:
        return _statistics.default_threshold(seeds, self.levels, shape, probed)

    def seeds(self, plane: Plane, noise: float, threshold: float | None) -> Array:
        """Rows of (level, row, column, response)."""
        seeds = find_seeds(plane, self.levels, self.sign, noise, _SEED_SHARE * (threshold or 0.0))
        return seeds[are_seen(plane.gaps, seeds[:, 1:3])]

    def fitted(
        self,
        plane: Plane,
        seeds: Array,
        noise: float,
        threshold: float,
        shape: tuple[int, ...],
        origin: Sequence[int],
    ) -> Array:
        """The plausible candidates, in an image of `shape` that has `plane` at `origin`."""
        seeds = seeds[seeds[:, 3] > _SEED_SHARE * threshold]
        threshold, limits = max(threshold, plane.resolution), self.limits
        fit = self.fit, self.sign, noise / threshold
        cells = _candidates.fit_seeds(plane, seeds, self.levels, limits, *fit)
        cells = cells.compress(are_seen(plane.gaps, cells[[c.Y, c.X]].T), axis=1)
        cells[c.Y] += origin[0]
        cells[c.X] += origin[1]
        return _selection.plausible(cells, shape, noise, threshold, limits[1])

    def records(self, parts: Sequence[Array], unit: float, shape: Sequence[int]) -> Array:
        """The public result, from all of an image's candidates."""
        cells = np.concatenate([np.empty((c.FIELDS, 0)), *parts], 1)
        cells = _selection.without_overlaps(cells, _selection.merits(cells, self.fit))
        cells = _selection.divided(cells, self.min_radius)
        cells[[c.Y, c.X]] = cells[[c.Y, c.X]].clip(0, np.subtract(shape, 1)[:, None])
        return _selection.describe(cells, self.fit, self.min_radius, self.max_radius, unit)


def in_core(places: Array, core: Sequence[range]) -> Array:
    starts, stops = np.transpose([(each.start, each.stop) for each in core])
    return np.asarray(((starts <= places) & (places < stops)).all(1))
