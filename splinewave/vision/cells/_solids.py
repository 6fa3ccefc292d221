"""The steps of a search for cells in a volume, or in a part of one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.tiling import runs
from splinewave.vision.cells import _statistics
from splinewave.vision.cells._candidates import radius_limits
from splinewave.vision.cells._gaps import are_seen
from splinewave.vision.cells._lattices import (
    PEAK,
    REACH,
    WIDTH,
    Volume,
    as_volume,
    counts,
    noise_gain,
    pitches_for,
)
from splinewave.vision.cells._levels import SMALLEST
from splinewave.vision.cells._records import SOLID

# In deviations of the response to noise: what a seed needs, and what a cell's rim does.
_SEED_SIGNIFICANCE, _SIGNIFICANCE = 5.0, 6.0
# The default threshold, as a share of the typical seed's response.
_SHARE = 1 / 6
# Responses below this share of the volume's range could be rounding.
_RESOLUTION = 1e-5
# In radii: a lattice's pitch for seeds, and the smoothing for the rays, which is also their pitch.
_PITCH, _SMOOTHING = 0.6, 0.4
# The weaker half of the rim drops by at least this share of the stronger half, and beyond the rim
# the slope eases to the second share.
_CLOSURE, _EASING = 0.45, 0.9
# A side, of so many rays, is open if it drops by less than this share of the stronger half.
_SIDE, _OPEN = 6, 0.2
# A volume thinner than so many radii counts as that thick, so that some rays stay in it.
_THINNEST = 1.0
# So many rays must end inside the volume.
_FEWEST_RAYS = 4
# An edge that strays this share of the radius from the outline halves the outline's merit.
_STRAY = 0.1
# Two outlines clash if their centres are closer than this share of the distance at which they
# would touch along the line between them, or if one holds the other's centre.
_CLOSEST = 0.7
_SLAB_POINTS = 2**23
# The columns of a candidate.
_CENTRE, _MATRIX, _CONTRAST, _MERIT, _BLUR, COLUMNS = slice(3), slice(3, 12), 12, 13, 14, 15


class SolidSearch(NamedTuple):
    """Checked arguments. Lengths are in the finest step, and levels in a `Volume`'s unit."""

    min_radius: float
    max_radius: float
    sign: float
    steps: tuple[float, ...]

    @property
    def radii(self) -> Array:
        """Of the seeds, half an octave apart."""
        first = max(self.min_radius, SMALLEST)
        return first * 2 ** (
            np.arange(max(math.ceil(2 * math.log2(self.max_radius / first) + 0.5), 1)) / 2
        )

    @property
    def pitch(self) -> int:
        """A part that starts at a multiple of this has the lattices of the whole."""
        return max(pitches_for(_PITCH * self.radii[-1], self.steps))

    @property
    def reach(self) -> list[int]:
        """How far from a seed the volume can matter to it and to its fit."""
        from splinewave.jit.cells.solids import DRIFT, LONGEST

        last, most = self.radii[-1], radius_limits(self.min_radius, self.max_radius)[1]
        rays = DRIFT * last + 1.75 * math.sqrt(3 * LONGEST) * most + (REACH + 1) * _SMOOTHING * last
        return [math.ceil(rays / step) + 2 for step in self.steps]

    def scene(self, values: Array, extremes: tuple[float, float], gaps: Array | None) -> Volume:
        return as_volume(values, self.steps, self.sign, extremes)._replace(gaps=gaps)

    def probed(self, *_: object) -> Array:
        """The threshold of a volume does not depend on its texture."""
        return np.empty(0)

    def seeds(self, volume: Volume, noise: float, threshold: float | None) -> Array:
        """Rows of (level, z, row, column, response)."""
        found = [np.empty((0, 5))]
        for level, radius in enumerate(self.radii):
            least = max(
                _SEED_SIGNIFICANCE * noise * noise_gain(radius, self.steps),
                threshold or 0,
                _RESOLUTION * volume.span,
            )
            found += [np.insert(peaks, 0, level, 1) for peaks in self._peaks(volume, radius, least)]
        seeds = np.concatenate(found)
        return seeds[are_seen(volume.gaps, seeds[:, 1:4])]

    def threshold(self, seeds: Array, shape: Sequence[int], probed: object) -> float:
        return (
            _SHARE * _statistics.typical_responses(seeds, self.radii, shape, self.steps)[0]
            if len(seeds)
            else 0.0
        )

    def fitted(
        self,
        volume: Volume,
        seeds: Array,
        noise: float,
        threshold: float,
        shape: Sequence[int],
        origin: Sequence[int],
    ) -> Array:
        """The plausible candidates, as rows, for a volume that lies at `origin`."""
        seeds, found = seeds[seeds[:, -1] > threshold], [np.empty((0, COLUMNS))]
        for level in np.unique(seeds[:, 0]).astype(int):
            places = seeds[seeds[:, 0] == level, 1:4] * self.steps
            found += self._fits(
                volume,
                places,
                float(self.radii[level]),
                noise,
                max(threshold, _RESOLUTION * volume.span),
            )
        cells = np.concatenate(found)
        cells = cells[are_seen(volume.gaps, cells[:, _CENTRE] / self.steps)]
        cells[:, _CENTRE] += np.multiply(origin, self.steps)
        return cells

    def records(self, parts: Sequence[Array], unit: float, shape: Sequence[int]) -> Array:
        """The public result, from all of a volume's candidates."""
        cells = np.concatenate([np.empty((0, COLUMNS)), *parts])
        cells = cells[
            np.lexsort((*cells[:, _CENTRE].T.round(3), -cells[:, _MERIT].astype(np.float32)))
        ]
        matrices = cells[:, _MATRIX].reshape(-1, 3, 3)
        alive = _survivors(cells[:, _CENTRE], matrices)
        order = alive[np.argsort(-cells[alive, _CONTRAST], kind="stable")]
        cells, (directions, lengths, _) = cells[order], np.linalg.svd(matrices[order])
        # Blur moves a curved edge inwards.
        lengths = np.sqrt(lengths**2 + 2 * cells[:, _BLUR, None] ** 2)
        radius = np.cbrt(lengths.prod(1))
        found = np.empty(len(cells), SOLID)
        found["z"], found["row"], found["col"] = (cells[:, _CENTRE] / self.steps).T
        found["radius"] = radius.clip(self.min_radius, self.max_radius)
        with np.errstate(over="ignore", under="ignore"):
            found["response"] = cells[:, _CONTRAST] * unit
        for n, name in enumerate(("major", "middle", "minor")):
            found[f"{name}_radius"], along = (
                lengths[:, n] * found["radius"] / radius,
                directions[:, :, n],
            )
            along = along * np.where(along.max(1) < abs(along).max(1), -1, 1)[:, None]
            found[f"{name}_z"], found[f"{name}_row"], found[f"{name}_col"] = along.T
        return found

    def _peaks(self, volume: Volume, radius: float, least: float) -> list[Array]:
        from splinewave.jit.cells.solids import mark_peaks

        pitches, found = pitches_for(_PITCH * radius, self.steps), []
        depth, rows, columns = counts(volume.values.shape, pitches)
        slab = max(_SLAB_POINTS // (rows * columns), 8)
        for first in range(0, depth, slab):
            planes = range(max(first - 1, 0), min(first + slab + 1, depth))
            inner, outer = (
                volume.smoothed(WIDTH * radius * k, pitches, planes) for k in (1, math.sqrt(2))
            )
            marks = np.empty(inner.shape, bool)
            mark_peaks(runs(len(planes), 1, inner.size), inner, outer, least * PEAK, marks)
            places = np.transpose(np.unravel_index(at := np.flatnonzero(marks), marks.shape))
            places[:, 0] += planes.start
            peaks = np.c_[places * pitches, (inner.flat[at] - outer.flat[at]) / PEAK]
            found.append(peaks[places[:, 0] // slab == first // slab])
        return found

    def _fits(
        self, volume: Volume, places: Array, radius: float, noise: float, threshold: float
    ) -> list[Array]:
        from splinewave.jit.cells import solids

        sigma, shape, found = _SMOOTHING * radius, volume.values.shape, []
        pitches, limits = (
            pitches_for(sigma, self.steps),
            radius_limits(self.min_radius, self.max_radius),
        )
        values = volume.smoothed(sigma, pitches, range(counts(shape, pitches)[0] + 1), spare=1)
        steps = np.array(self.steps)
        ends = steps * np.subtract(shape, 1)
        geometry = (
            tuple(each.tolist())
            for each in (
                1 / (steps * pitches),
                ends,
                np.maximum(steps, _THINNEST * radius - ends) / 2,
            )
        )
        lattice = solids.Lattice._make((values.reshape(-1), *values.shape[1:], *geometry))
        for first in range(0, len(places), 4096):
            fits = np.pad(places[first : first + 4096], [(0, 0), (0, solids.FIELDS - 3)])
            fits[:, _MATRIX] = radius * np.eye(3).ravel()
            profiles = np.empty((len(fits), solids.PROFILE, solids.RAYS))
            solids.fit_ellipsoids(
                runs(len(fits), 4, 2e4 * len(fits)), lattice, radius, limits, fits, profiles
            )
            own = np.cbrt(np.linalg.det(fits[:, _MATRIX].reshape(-1, 3, 3)))
            weak, strong, tail, seen, gap = _rims(profiles)
            gains = (
                noise_gain(radius, self.steps)
                * (radius / own) ** 1.5
                * np.sqrt(solids.RAYS / np.maximum(seen, 1))
            )
            contrast = (weak + strong) / 2
            keep = (
                (weak >= threshold)
                & (weak > _CLOSURE * strong)
                & (tail < _EASING * contrast)
                & (gap > _OPEN * strong)
            )
            keep &= (
                (contrast > _SIGNIFICANCE * noise * gains)
                & (seen >= _FEWEST_RAYS)
                & (own < 0.99 * limits[1])
            )
            fits, weak, strong = fits[keep], weak[keep], strong[keep]
            merit = (
                weak * (weak / strong) ** 2 * own[keep] / (1 + fits[:, solids.MISFIT] / _STRAY**2)
            )
            found.append(np.c_[fits[:, :12], contrast[keep], merit, np.full(len(fits), sigma)])
        return found


def _rims(profiles: Array) -> tuple[Array, ...]:
    """The mean drops of the weaker and the stronger half of the rays that stay in the volume, that
    further out, the number of those rays, and the drop of the worst side that is wholly seen."""
    from splinewave.jit.cells.solids import DIRECTIONS

    drops = profiles[:, 1:4].mean(1) - np.fmin(profiles[:, 5], profiles[:, 6])
    sides = np.argsort(-DIRECTIONS.T @ DIRECTIONS)[:, :_SIDE]
    gap = np.fmin.reduce(drops[:, sides].mean(2), 1, initial=np.inf)
    drops = np.sort(drops)
    seen = np.count_nonzero(~np.isnan(drops), 1)
    half = np.maximum(seen // 2, 1)
    weak = np.nansum(np.where(np.arange(drops.shape[1]) < half[:, None], drops, 0), 1)
    strong = (np.nansum(drops, 1) - weak) / np.maximum(seen - half, 1)
    tail = np.nansum(profiles[:, 5] - np.fmin(profiles[:, 7], profiles[:, 6]), 1) / np.maximum(
        seen, 1
    )
    return weak / half, strong, tail, seen, gap


def _survivors(centres: Array, matrices: Array) -> Array:
    """Of ellipsoids in order of merit, those that clash with no better one that survives."""
    from scipy.spatial import KDTree

    if len(centres) < 2:
        return np.arange(len(centres))
    longest, inverses = np.linalg.norm(matrices, 2, (1, 2)), np.linalg.inv(matrices)
    pairs = KDTree(centres).query_pairs(2 * _CLOSEST * longest.max(), output_type="ndarray")
    apart = centres[pairs[:, 1]] - centres[pairs[:, 0]]
    shares = 1 / (np.linalg.norm(np.einsum("pkij,pj->pki", inverses[pairs], apart), axis=2) + 1e-12)
    better, worse = pairs[np.maximum(shares.max(1, initial=0), _CLOSEST * shares.sum(1)) > 1].T
    alive = np.ones(len(centres), bool)
    while True:  # each round settles at least the next in order of merit
        again = np.bincount(worse[alive[better]], minlength=len(centres)) == 0
        if (again == alive).all():
            return np.flatnonzero(alive)
        alive = again
