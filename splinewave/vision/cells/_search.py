"""The steps of a search for cells, on a whole image or on a part of one."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave.jit.cells import constants as c
from splinewave.vision.cells import _candidates, _selection, _specks, _statistics
from splinewave.vision.cells._levels import Level, half_width, levels_for
from splinewave.vision.cells._plane import Array, Plane, as_plane
from splinewave.vision.cells._seeds import find_seeds

_LARGEST_RADIUS = 256
_SIGNS = {"bright": 1.0, "dark": -1.0}
_FITS = {"ellipse": c.ELLIPSE, "circle": c.CIRCLE}
# A seed is round and off centre, so it may have only this share of its cell's response.
_SEED_SHARE = 0.6


class Search(NamedTuple):
    """Checked arguments. Beside a `Plane`, noise and thresholds are in its units."""

    min_radius: float
    max_radius: float
    sign: float
    fit: int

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

    def detect(self, values: Array, threshold: float | None, noise: float | None) -> Array:
        """The records of a whole image."""
        plane, noise = self._prepared(values, noise)
        if threshold is not None:
            threshold /= plane.unit
        if is_hopeless(plane, noise, threshold):
            return np.empty(0, _selection.CELL)
        seeds = self.seeds(plane, noise, threshold)
        if threshold is None:
            threshold = self._threshold(plane, seeds)
            seeds = seeds[seeds[:, 3] > _SEED_SHARE * threshold]
        return self.records(self.fitted(plane, seeds, noise, threshold, values.shape), plane.unit)

    def default_threshold(self, values: Array, noise: float | None) -> float:
        """Of a whole image, in its units."""
        plane, noise = self._prepared(values, noise)
        return self._threshold(plane, self.seeds(plane, noise, None)) * plane.unit

    def seeds(self, plane: Plane, noise: float, threshold: float | None) -> Array:
        return find_seeds(plane, self.levels, self.sign, noise, _SEED_SHARE * (threshold or 0.0))

    def fitted(
        self,
        plane: Plane,
        seeds: Array,
        noise: float,
        threshold: float,
        shape: tuple[int, ...],
        origin: Sequence[int] = (0, 0),
    ) -> Array:
        """The plausible candidates, in an image of `shape` that has `plane` at `origin`."""
        threshold, limits = max(threshold, plane.resolution), self.limits
        fit = self.fit, self.sign, noise / threshold
        cells = _candidates.fit_seeds(plane, seeds, self.levels, limits, *fit)
        cells[c.Y] += origin[0]
        cells[c.X] += origin[1]
        return _selection.plausible(cells, shape, noise, threshold, limits[1])

    def records(self, cells: Array, unit: float) -> Array:
        """The public result, from all of an image's candidates."""
        cells = _selection.without_overlaps(cells, _selection.merits(cells, self.fit))
        return _selection.describe(cells, self.fit, self.min_radius, self.max_radius, unit)

    def _prepared(self, values: Array, noise: float | None) -> tuple[Plane, float]:
        plane = cleaned(values, self.min_radius)
        if noise is not None:
            return plane, noise / plane.unit
        flat = math.isinf(plane.resolution)
        return plane, 0.0 if flat else _statistics.measured_noise(plane.values, self.min_radius)

    def _threshold(self, plane: Plane, seeds: Array) -> float:
        shape, radius = plane.values.shape, self.levels[0].radius
        return _statistics.default_threshold(
            seeds,
            self.levels,
            shape,
            lambda: _statistics.texture(plane, _statistics.texture_probes(shape), radius),
        )


def is_hopeless(plane: Plane, noise: float, threshold: float | None) -> bool:
    """Whether the image is flat, or a level overflowed on its way to the plane's units."""
    return math.isinf(max(plane.resolution, noise, threshold or 0))


def cleaned(values: Array, min_radius: float) -> Plane:
    """A whole image without its specks."""
    if _specks.can_tell_specks(values.shape, min_radius):
        usual = _specks.usual_values(values[_specks.sample_steps(values.shape)])
        values = _specks.without_specks(values, usual)
    return as_plane(values)


def checked_search(
    shape: tuple[int, ...],
    min_radius: Any,
    max_radius: Any,
    polarity: Any,
    outline: Any = "ellipse",
) -> Search:
    least = checks.number("min_radius", min_radius, low=0.5, high=math.inf)
    most = checks.number("max_radius", max_radius, low=0.5, high=math.inf)
    if least > most:
        raise ValueError(f"min_radius must be at most max_radius, got {least:g} and {most:g}")
    checked_radius("max_radius", most, low=0.5)
    if least > max(*shape, 16):
        raise ValueError(
            f"min_radius={least:g} exceeds the image, of shape {shape}; give radii in pixels"
        )
    sign = _SIGNS[checks.choice("polarity", polarity, tuple(_SIGNS))]
    return Search(least, most, sign, _FITS[checks.choice("outline", outline, tuple(_FITS))])


def checked_radius(name: str, value: ArrayLike, *, low: float) -> checks.Parameter:
    why = " (shrink the image to find larger cells)"
    return checks.parameter(name, value, low=low, high=_LARGEST_RADIUS, why=why)


def per_image(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> Any:
    """A Python float, or None, for each image of a stack of `shape`."""
    if value is None:
        return np.full(shape[:-2], None)
    values = checks.parameter(name, value, low=0).values
    values = checks.broadcast(name, values, shape[:-2], "the stack's axes")
    return values.astype(float).astype(object)
