"""A kernel for each sample, over one to three axes: design a block, then visit its lattices.

Lattices are anchored to the whole image, so that neither blocks nor chunks show in the result.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave.jit.core import fields
from splinewave.jit.core.memory import Array, aligned_empty
from splinewave.jit.core.tiling import WORKER_BUDGET, Tiles
from splinewave.jit.gaussian import design, lattice
from splinewave.jit.gaussian.separable import BLOCK
from splinewave.jit.simd import lane_count
from splinewave.smoothing.gaussian._bands import IDENTITY, Band, deviations
from splinewave.smoothing.gaussian._passes import Edge, Row, decimate, fold, interpolate

# The bytes of a block's fields.
_BLOCK_BYTES = 2**26
# About so many samples are transposed at a time.
_TURNED_SAMPLES = 2**13
# For one to three axes, how many times the least weight the cut tails can hold. A narrow kernel's
# may all lie just past the cut.
_TAILS = 3, 5, 13
# Three steps to an octave, of which `BLOCK` are whole.
_LADDER = [quarters * 2.0**octave / 4 for octave in range(12) for quarters in (4, 5, 6)]
_FORMS = {
    "axes": design.AXES,
    "ellipse": design.ELLIPSE,
    "ellipsoid": design.ELLIPSOID,
    "covariance": design.COVARIANCE,
}
# For each number of lanes, the group for one, two and three axes.
_GROUPS = {
    16: ((1, 1, 16), (1, 4, 4), (2, 2, 4)),
    8: ((1, 1, 8), (1, 2, 4), (1, 2, 4)),
    4: ((1, 1, 4),) * 3,
}


class Accuracy(NamedTuple):
    """How far the sums go."""

    density: float  # the least width, in steps
    depth: float  # the halvings after which the second Gaussian ends
    deviations: float  # at which the first does

    @classmethod
    def of(cls, tolerance: float, ndim: int, order: int) -> "Accuracy":
        allowed = tolerance / 9**order / math.sqrt(math.factorial(order))
        density = math.sqrt(2 * math.log(5 * ndim / allowed)) / math.pi
        return cls(density, math.log2(_TAILS[ndim - 1] / allowed), deviations(allowed / 6 / ndim))

    @property
    def radius(self) -> float:
        """Of the second Gaussian, in its deviations."""
        return math.sqrt(2 * math.log(2) * self.depth)

    def reach(self, sigma: float) -> int:
        """A bound, for a kernel with this deviation along an axis."""
        return math.ceil(math.hypot(self.radius, self.deviations) * math.hypot(sigma, 0.25)) + 1

    def band(self, step: float) -> Band:
        sigma = self.density * step / math.sqrt(2)
        return Band(sigma, self.deviations * sigma + 0.5, step) if step > 1 else IDENTITY


class Varying(NamedTuple):
    """The filter, for C-contiguous data whose last axes it acts on."""

    form: str
    maps: Sequence[Array]  # of the result's shape
    spacing: Sequence[float]
    widest: Sequence[float]  # along each axis, in samples
    orders: Sequence[int]
    edges: Sequence[Edge]
    accuracy: Accuracy
    corner: Sequence[int]  # where the maps and the result start within the data

    def apply(self, source: Array, dtype: np.dtype[Any], *, transposed: bool = False) -> Array:
        ndim = len(self.edges)
        result = (np.zeros if transposed else np.empty)(self.maps[0].shape, dtype)
        plan, maps = (
            self._plan(dtype),
            [fields.readable(values, np.float64) for values in self.maps],
        )
        zero = np.broadcast_to(0.0, result.shape)
        if self.form == "axes":
            maps = [zero, zero, *maps][-3:]
        elif self.form == "covariance" and ndim == 2:
            maps = [zero, *maps, zero, zero]
        # The kernels see (z, y, x), where the planes of images or signals are those of the stack.
        volumes, targets = (
            each.reshape(
                (-1, *each.shape[-3:]) if ndim == 3 else (1, -1, *(1, *each.shape[-ndim:])[-2:])
            )
            for each in (source.astype(dtype, copy=False) if transposed else source, result)
        )
        whole = [
            fields.as_field(m[..., None, :] if ndim == 1 else m, range(m.ndim - min(ndim, 2)))
            for m in maps
        ]
        for number, (volume, target) in enumerate(zip(volumes, targets, strict=True)):
            for box in self._blocks(target.shape, plan, dtype):
                parts = tuple(_cropped(field, number * len(target), box) for field in whole)
                self._filter_block(_Block(volume, target, box, (parts * 6)[:6], plan), transposed)
        return result

    def _plan(self, dtype: np.dtype[Any]) -> design.Plan:
        ndim, widths = len(self.edges), np.square(self.accuracy.density * np.array(_LADDER))
        per_unit: Any = (0.0, 0.0, *(1 / step for step in self.spacing))[-3:]
        levels: Any = (1, 1, *(max(int((widths <= 1.001 * s * s).sum()), 1) for s in self.widest))[
            -3:
        ]
        return design.Plan(
            _FORMS[self.form],
            ndim,
            per_unit,
            1 / np.array(_LADDER),
            widths,
            levels,
            _GROUPS[lane_count(dtype)][ndim - 1],
        )

    def _blocks(
        self, shape: Sequence[int], plan: design.Plan, dtype: np.dtype[Any]
    ) -> Iterator[tuple[range, ...]]:
        """Boxes that are contiguous in memory."""
        count, cut = _BLOCK_BYTES // (_field_count(plan) * dtype.itemsize), 3 - plan.ndim
        sides = list(shape)
        if plan.ndim < 3:
            padded = (
                n + 2 * self.accuracy.reach(s)
                for n, s in zip(shape[cut:], self.widest, strict=True)
            )
            sides[0] = max(count // math.prod(padded), 1)
        sides[cut] = (
            max(count // math.prod(shape[cut + 1 :]) // plan.group[cut], 1) * plan.group[cut]
        )
        runs = (
            [range(i, min(i + side, n)) for i in range(0, n, side)]
            for n, side in zip(shape, sides, strict=True)
        )
        return itertools.product(*runs)

    def _filter_block(self, block: "_Block", transposed: bool) -> None:
        plan, dtype, shape = block.plan, block.target.dtype, [*map(len, block.box)]
        groups = [math.ceil(n / side) for n, side in zip(shape, plan.group, strict=True)]
        padded = [n * side for n, side in zip(groups, plan.group, strict=True)]
        job = Tiles(padded, (plan.group[0], 16, design.WIDTH), work=8 * math.prod(shape))
        designed = aligned_empty((*groups, _field_count(plan), lane_count(dtype)), dtype)
        extents = np.zeros((job.workers, math.prod(plan.levels), 3))
        design.design(job, block.maps, plan, designed, extents)
        extents = extents.max(0)
        for key in np.flatnonzero(extents[:, 2]).tolist():
            steps = [_LADDER[level] for level in np.unravel_index(key, plan.levels)]
            self._visit(
                block,
                designed,
                key,
                steps,
                self.accuracy.radius * np.sqrt(extents[key]),
                transposed,
            )

    def _visit(
        self,
        block: "_Block",
        designed: Array,
        key: int,
        steps: list[float],
        radii: Array,
        transposed: bool,
    ) -> None:
        lacking, dtype, box = 3 - len(self.edges), designed.dtype, block.box
        edges = [Edge(origin=box[axis].start) for axis in range(lacking)] + list(self.edges)
        bands = [self.accuracy.band(step) for step in steps]
        points, first = [], []
        for axis, (span, edge, step, radius) in enumerate(
            zip(box, edges, steps, radii, strict=True)
        ):
            shift = edge.origin + self.corner[axis - lacking] if axis >= lacking else 0
            low, high = (shift + span[0]) / step, (shift + span[-1]) / step
            start = math.floor(low - radius - 0.1) // BLOCK * BLOCK
            points.append(
                span if axis < lacking else range(start, math.ceil(high + radius + 0.1) + 1)
            )
            first.append(low - points[-1].start)
        size = math.prod(map(len, points))
        if size * dtype.itemsize > WORKER_BUDGET:
            raise ValueError(
                f"the kernels are so long for their width, with sigma up to {max(self.widest):g} "
                f"samples, that they would need {size * dtype.itemsize / 2**30:.1f} GiB "
                "and may use 1; make them shorter or thicker"
            )
        # Decimating x takes a transposition, after which there is no need to undo it.
        order = [0, 1, 2] if steps[2] == 1 else [2, 0, 1]
        strides: Any = tuple(
            math.prod(len(points[a]) for a in order[order.index(axis) + 1 :]) for axis in range(3)
        )
        samples = (block.source if transposed else block.target)[
            tuple(slice(s.start, s.stop) for s in box)
        ]
        places = np.indices(block.plan.group).reshape(3, -1)
        apart: Any = (samples[0].size, samples.shape[2], 1)
        scales: Any = tuple(1 / step for step in steps)
        where = lattice.Lattice(
            float(key),
            (first[0], first[1], first[2]),
            scales,
            strides,
            block.plan.group,
            places.astype(dtype),
            apart,
            apart @ places,
            self.accuracy.depth,
            lattice.RAMP * 2**-self.accuracy.depth,
        )
        orders = (0, 0, *self.orders)[-3:] if any(self.orders) else None
        gain = math.prod(
            step**-order for step, order in zip(steps[lacking:], self.orders, strict=True)
        )
        bands[2] = bands[2]._replace(gain=gain)
        work = samples.size * (10 + np.prod(1 + radii))
        job = Tiles(
            designed.shape[:3],
            (max(4096 // samples[0].size, 1), 4, 32),
            work=work,
            scratch=size * dtype.itemsize if transposed else 1,
        )
        layers = _Layers(bands, edges, points, lacking)
        if transposed:
            values = np.zeros((job.workers, size), dtype)
            lattice.scatter(
                job, designed, where, values, orders, np.require(samples.reshape(-1), None, "W")
            )
            layers.spread(
                values.sum(0).reshape([len(points[axis]) for axis in order]), block.target
            )
        else:
            values = layers.built(block.source, dtype)
            lattice.gather(job, designed, where, values.reshape(-1), orders, samples.reshape(-1))


class _Block(NamedTuple):
    source: Array
    target: Array
    box: tuple[range, ...]
    maps: tuple[fields.Field, ...]
    plan: design.Plan


class _Layers(NamedTuple):
    """The `points` of a lattice along z, y and x, and how they come from the data."""

    bands: Sequence[Band]
    edges: Sequence[Edge]
    points: Sequence[range]
    lacking: int  # the first axes, which are not filtered

    def built(self, source: Array, dtype: np.dtype[Any]) -> Array:
        """As (z, y, x), or as (x, z, y) if x is decimated."""
        (_, down, across), (planes, rows, columns), edge = self.bands, self.points, self.edges[2]
        values = (
            source[planes.start : planes.stop] if self.lacking else self._along(source, 0, 0, dtype)
        )
        if across.step > 1:
            values = self._along(values, 1, 1, dtype) if self.lacking < 2 else values
            return self._along(_columns_first(values), 0, 2, dtype)
        out, row = (
            aligned_empty([*map(len, self.points)], dtype),
            Row(across, edge, 1, columns.start - edge.origin),
        )
        if self.lacking < 2:
            decimate(values, 1, down, self.edges[1], rows.start, out, row)
        else:
            decimate(values[:, 0], 0, IDENTITY, Edge(), 0, out[:, 0], row)
        return out

    def spread(self, values: Array, target: Array) -> None:
        """The transpose of `built`, added to `target`."""
        for axis in range(2, self.lacking - 1, -1):
            band, edge, points = self.bands[axis], self.edges[axis], self.points[axis]
            wanted, turned = band.needs(points), axis == 2 and band.step > 1
            if band != IDENTITY:
                along, source = 0 if turned else axis, values
                values = np.empty(
                    (*source.shape[:along], len(wanted), *source.shape[along + 1 :]), source.dtype
                )
                interpolate(source, along, band, points.start, wanted.start, values)
            source = values.transpose(1, 2, 0) if turned else values
            if axis == self.lacking:
                values = target[self.points[0].start : self.points[0].stop] if axis else target
            else:
                values = np.zeros(source.shape[:axis] + target.shape[axis:], source.dtype)
            fold(source, axis, wanted.start - edge.origin, edge.mode, values)

    def _along(self, values: Array, place: int, axis: int, dtype: np.dtype[Any]) -> Array:
        points = self.points[axis]
        out = aligned_empty((*values.shape[:place], len(points), *values.shape[place + 1 :]), dtype)
        decimate(values, place, self.bands[axis], self.edges[axis], points.start, out)
        return out


def _columns_first(values: Array) -> Array:
    """A few rows at a time. Whole columns would compete for the same cache sets."""
    rows = values.reshape(-1, values.shape[-1])
    result = aligned_empty(rows.shape[::-1], rows.dtype)
    for top in range(0, len(rows), step := max(_TURNED_SAMPLES // rows.shape[1], 8)):
        result[:, top : top + step] = rows[top : top + step].T
    return result.reshape(-1, *values.shape[:-1])


def _field_count(plan: design.Plan) -> int:
    return 7 if plan.ndim == 3 else design.RATE_Z


def _cropped(field: fields.Field, first_plane: int, box: Sequence[range]) -> fields.Field:
    planes, rows, columns = box
    starts = field.starts[first_plane + planes.start : first_plane + planes.stop]
    corner = rows.start * field.row_step + columns.start * field.column_step
    return field._replace(starts=starts + corner, rows=len(rows), columns=len(columns))
