"""A kernel for each sample, over two or three axes: design a block, then visit its lattices."""

import itertools
import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core import fields
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import LONG_TILE, WORKER_BUDGET, Tiles
from splinewave.jit.gaussian import design, lattice
from splinewave.jit.simd import lane_count
from splinewave.smoothing.gaussian import grids
from splinewave.smoothing.gaussian._method import Method
from splinewave.smoothing.gaussian._problem import Varying
from splinewave.smoothing.gaussian.source import Source, inverse_of
from splinewave.smoothing.gaussian.taps import Extent

# The bytes of a block's fields.
_BLOCK_BYTES = 2**26
# For two and three axes, the tolerance over each of: the strongest alias, the weight at which the
# second Gaussian is cut, and a tail of the first. Those for volumes are the least that keep the
# bound. Those for images also keep second differences about as smooth as SciPy's.
_ALIAS, _CUT, _TAIL = {2: 25, 3: 15}, {2: 500, 3: 80}, {2: 800, 3: 36}
# Three steps to an octave.
_STEPS = np.array([quarters * 2.0**octave / 4 for octave in range(56) for quarters in (4, 5, 6)])
_FORMS = {
    "axes": design.AXES,
    "ellipse": design.ELLIPSE,
    "ellipsoid": design.ELLIPSOID,
    "covariance": design.COVARIANCE,
}
# For each number of lanes, the group for two and three axes.
_GROUPS = {
    16: {2: (1, 4, 4), 3: (2, 2, 4)},
    8: {2: (1, 2, 4), 3: (1, 2, 4)},
    4: {2: (1, 1, 4), 3: (1, 1, 4)},
}
# A call is refused if it sums more terms than these, both for each group of samples and in all.
# A term takes about a nanosecond.
_MOST_TERMS, _MOST_IN_ALL = 1e6, 4e9
# How often flux may sum each term, which is most beside gaps.
_FLUX_VISITS = 14
# What starting a row costs, in terms.
_ROW_TERMS = 8


class Accuracy(NamedTuple):
    """How far the sums go."""

    density: float  # the least width, in steps
    depth: float  # the second Gaussian ends at ``2 ** -depth``
    cut: float  # the first ends at this many sigma

    @classmethod
    def of(cls, tolerance: float, ndim: int) -> "Accuracy":
        density = math.sqrt(2 * math.log(_ALIAS[ndim] / tolerance)) / math.pi
        cut = -NormalDist().inv_cdf(tolerance / _TAIL[ndim])
        return cls(density, math.log2(_CUT[ndim] / tolerance), cut)

    @property
    def radius(self) -> float:
        """Of the second Gaussian, in its sigma."""
        return math.sqrt(2 * math.log(2) * self.depth)

    def reach(self, sigma: float) -> int:
        """A bound, for a kernel with this standard deviation along an axis."""
        return math.ceil(math.hypot(self.radius, self.cut) * math.hypot(sigma, 0.25)) + 1

    def sampling(self, extent: Extent, points: range, step: float) -> grids.Sampling:
        sigma = self.density * step / math.sqrt(2) if step > 1 else 0.0
        return grids.Sampling(extent, points, step, sigma, self.cut * sigma + 0.5)


class _Block(NamedTuple):
    """Arrays are (z, y, x), where the planes of images are those of their stack."""

    source: Source
    target: Array
    box: tuple[range, ...]  # within the core


class Lattice(Method):
    """The `maps` have the array's shape. Results outside the axes' cores may be left at 0."""

    def __init__(
        self,
        form: str,
        maps: Sequence[Array],
        varying: Sequence[Varying],
        tolerance: float,
        dtype: DType,
    ) -> None:
        self.dtype = dtype
        self._form = form
        self._given = maps
        self._varying = varying
        self._ndim = len(varying)
        self._widest = [each.widest for each in varying]
        self._accuracy = Accuracy.of(tolerance, self._ndim)
        axes = [each.axis for each in varying]
        self._order = [axis for axis in range(maps[0].ndim) if axis not in axes] + axes
        variances = np.square(self._accuracy.density * _STEPS)
        counts = [max(int((variances <= 1.001 * s * s).sum()), 1) for s in self._widest]
        per_unit: Any = (0.0, *(1 / each.step for each in varying))[-3:]
        levels: Any = (1, *counts)[-3:]
        group = _GROUPS[lane_count(dtype)][self._ndim]
        self._plan = design.Plan(
            _FORMS[form], self._ndim, per_unit, 1 / _STEPS, variances, levels, group
        )
        self._field_count = 7 if self._ndim == 3 else design.RATE_Z

    def apply(self, source: Source, out: Array) -> None:
        self._run(source, out, transposed=False)

    def adjoint(self, source: Source, out: Array) -> None:
        given = source.plain(self.dtype, tuple(self._order))
        self._run(Source(given.transpose(inverse_of(self._order))), out, transposed=True)

    def _run(self, source: Source, out: Array, *, transposed: bool) -> None:
        core: Any = (..., *(each.core for each in self._varying))
        wanted = out.transpose(self._order)
        result = wanted[core]
        if not result.flags.c_contiguous:
            result = np.empty(result.shape, self.dtype)
        if transposed or result.size < out.size:
            wanted[...] = result[...] = 0
        maps = self._maps(core)
        targets = self._volumes(result)
        volumes = self._volumes(source.values.transpose(self._order))
        masks = None if source.mask is None else self._volumes(source.mask.transpose(self._order))
        for number, target in enumerate(targets):
            own = source._replace(values=volumes, mask=masks).at(number)
            for box in self._boxes(target.shape):
                parts = tuple(_cropped(field, number * len(target), box) for field in maps)
                self._filter_block(_Block(own, target, box), (parts * 6)[:6], transposed)
        if not np.may_share_memory(result, out):
            wanted[core] = result

    def _volumes(self, values: Array) -> Array:
        return (
            values.reshape(-1, *values.shape[-3:])
            if self._ndim == 3
            else values.reshape(1, -1, *values.shape[-2:])
        )

    def _maps(self, core: Any) -> list[fields.Field]:
        maps = [fields.readable(m.transpose(self._order)[core], np.float64) for m in self._given]
        zero = np.broadcast_to(0.0, maps[0].shape)
        if self._ndim == 2 and self._form == "axes":
            maps = [zero, *maps]
        elif self._ndim == 2 and self._form == "covariance":
            maps = [zero, *maps, zero, zero]
        return [fields.as_field(each, range(each.ndim - 2)) for each in maps]

    def _boxes(self, shape: Sequence[int]) -> Iterator[tuple[range, ...]]:
        """They are contiguous in memory."""
        count = _BLOCK_BYTES // (self._field_count * self.dtype.itemsize)
        cut = 3 - self._ndim
        sides = list(shape)
        unit = self._plan.group[cut]
        if self._ndim == 2:
            reaches = map(self._accuracy.reach, self._widest)
            padded = (n + 2 * reach for n, reach in zip(shape[1:], reaches, strict=True))
            sides[0] = max(count // math.prod(padded), 1)
        sides[cut] = max(count // math.prod(shape[cut + 1 :]) // unit, 1) * unit
        runs = (
            [range(i, min(i + side, n)) for i in range(0, n, side)]
            for n, side in zip(shape, sides, strict=True)
        )
        return itertools.product(*runs)

    def _filter_block(
        self, block: _Block, maps: tuple[fields.Field, ...], transposed: bool
    ) -> None:
        plan = self._plan
        shape = [len(span) for span in block.box]
        groups = [math.ceil(n / side) for n, side in zip(shape, plan.group, strict=True)]
        padded = [n * side for n, side in zip(groups, plan.group, strict=True)]
        job = Tiles(padded, (plan.group[0], 16, design.WIDTH), work=8 * math.prod(shape))
        designed = aligned_empty((*groups, self._field_count, lane_count(self.dtype)), self.dtype)
        extents = np.zeros((job.workers, math.prod(plan.levels), 3))
        design.design(job, maps, plan, designed, extents)
        radii = self._accuracy.radius * np.sqrt(extents.max(0))
        terms = float(np.prod(1 + 2 * radii, 1).max())
        if terms > _MOST_TERMS:
            terms = self._checked_terms(designed, _FLUX_VISITS if transposed else 1)
        for key in np.flatnonzero(radii[:, 2]).tolist():
            self._visit(block, designed, key, radii[key], terms, transposed)

    def _checked_terms(self, designed: Array, visits: int) -> float:
        """The mean for a group, whose loops cover the union of its lanes' ellipsoids."""
        groups = designed.reshape(-1, *designed.shape[3:])
        some = np.moveaxis(groups[:: math.ceil(len(groups) / 1000)], 1, 0).astype(float)
        x, y = np.sqrt(self._accuracy.depth / some[[design.RATE_X, design.RATE_Y]])
        planes = 1
        rows = 1 + 2 * y.max(1)
        columns = _ROW_TERMS + 2 * x.max(1) + np.ptp(some[design.SLOPE_XY] * y, 1) / 2
        if self._ndim == 3:
            z = np.sqrt(self._accuracy.depth / some[design.RATE_Z])
            planes = 1 + 2 * z.max(1)
            rows += np.ptp(some[design.SLOPE_YZ] * z, 1) / 2
            columns += np.ptp(some[design.SLOPE_XZ] * z, 1) / 2
        terms = float(np.mean(planes * rows * columns))
        in_all = visits * terms * self._given[0].size / designed.shape[-1]
        if terms > _MOST_TERMS and in_all > _MOST_IN_ALL:
            raise ValueError(
                f"{self._too_thin()} neighbouring samples would sum {terms:.2g} terms, and the "
                f"limit is {_MOST_TERMS:g}; make them shorter or thicker, or turn them more slowly"
            )
        return terms

    def _too_thin(self) -> str:
        return (
            f"the kernels are so long for their width, with sigma up to "
            f"{max(self._widest):g} samples, that"
        )

    def _visit(
        self, block: _Block, designed: Array, key: int, radii: Array, terms: float, transposed: bool
    ) -> None:
        steps = _STEPS[list(np.unravel_index(key, self._plan.levels))].tolist()
        samplings, first = self._samplings(block.box, steps, radii)
        shape = [
            len(span if each is None else each.points)
            for span, each in zip(block.box, samplings, strict=True)
        ]
        size = math.prod(shape) * self.dtype.itemsize
        if size > WORKER_BUDGET:
            raise ValueError(
                f"{self._too_thin()} they would need {size / 2**30:.1f} GiB and may use 1; "
                "make them shorter or thicker"
            )
        values = block.source.values
        target = block.target
        box = tuple(slice(span.start, span.stop) for span in block.box)
        samples = (values if transposed else target)[box]
        where = self._placed(key, first, steps, shape, samples.shape)
        planes = slice(None) if self._ndim == 3 else box[0]
        side = min(max(int(LONG_TILE / 4 / terms), 1), 128)
        tile = (
            max(4096 // samples[0].size, 1) if side == 128 else 1,
            math.ceil(side / 32),
            min(side, 32),
        )
        work = samples.size * (10 + np.prod(1 + radii))
        job = Tiles(designed.shape[:3], tile, work=work, scratch=size if transposed else 1)
        if transposed:
            shares = np.zeros((job.workers, math.prod(shape)), self.dtype)
            lattice.scatter(
                job, designed, where, shares, np.require(samples.reshape(-1), None, "W")
            )
            grids.spread(shares.sum(0).reshape(shape), samplings, target[planes])
        else:
            grid = aligned_empty(shape, self.dtype)
            grids.sample(block.source.at(planes), samplings, grid)
            lattice.gather(job, designed, where, grid.reshape(-1), samples.reshape(-1))

    def _samplings(
        self, box: Sequence[range], steps: Sequence[float], radii: Array
    ) -> tuple[grids.Samplings, list[float]]:
        """Also the position of the box's first sample on that grid."""
        lacking = 3 - self._ndim
        samplings: list[grids.Sampling | None] = [None] * lacking
        first = [0.0] * lacking
        for axis, varying in enumerate(self._varying, lacking):
            extent = varying.extent
            step = steps[axis]
            radius = radii[axis] + 0.1
            shift = extent.origin + varying.core.start
            low = (shift + box[axis][0]) / step
            high = (shift + box[axis][-1]) / step
            points = range(math.floor(low - radius), math.ceil(high + radius) + 1)
            samplings.append(self._accuracy.sampling(extent, points, step))
            first.append(low - points.start)
        return tuple(samplings), first

    def _placed(
        self,
        key: int,
        first: Sequence[float],
        steps: Sequence[float],
        grid: Sequence[int],
        samples: Sequence[int],
    ) -> lattice.Lattice:
        places = np.indices(self._plan.group).reshape(3, -1)
        apart: Any = samples[1] * samples[2], samples[2], 1
        return lattice.Lattice(
            float(key),
            (first[0], first[1], first[2]),
            (1 / steps[0], 1 / steps[1], 1 / steps[2]),
            (grid[1] * grid[2], grid[2], 1),
            self._plan.group,
            places.astype(self.dtype),
            apart,
            apart @ places,
            self._accuracy.depth,
            2**-self._accuracy.depth,
        )


def _cropped(field: fields.Field, first_plane: int, box: Sequence[range]) -> fields.Field:
    planes, rows, columns = box
    starts = field.starts[first_plane + planes.start : first_plane + planes.stop]
    corner = rows.start * field.row_step + columns.start * field.column_step
    return field._replace(starts=starts + corner, rows=len(rows), columns=len(columns))
