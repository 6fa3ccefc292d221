"""One oblique kernel for all samples: extend the array onto a grid, pass over that, and crop it.

For a wide kernel the grid is coarse. Decimating and interpolating it then each supply a round part
of the covariance.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian.plan import Scaling
from splinewave.smoothing.gaussian import _shears, grids, taps
from splinewave.smoothing.gaussian._arrangement import arranged
from splinewave.smoothing.gaussian._job import Axis, Forms, Task
from splinewave.smoothing.gaussian._method import Method
from splinewave.smoothing.gaussian._pipeline import Pipeline
from splinewave.smoothing.gaussian.bands import Band
from splinewave.smoothing.gaussian.source import Source, inverse_of, memory_order
from splinewave.smoothing.gaussian.taps import Extent

# A coarse grid has this many steps in the kernel's least width, which leaves the passes two.
_DENSITY = 2.6
# The most points of the grid that the box around one kernel may hold.
_LARGEST_BOX = 2**23
# The bytes of a grid, unless its halo needs more.
_GRID_BYTES = 2**25


class Design(NamedTuple):
    step: int  # of the grid, along all filtered axes
    sigma: float  # of the decimation and of the interpolation, in samples
    radius: int  # of those
    passes: list[_shears.Pass]  # on the grid
    closing: dict[int, Array]  # taps along an axis, which are applied as the grid is cropped

    def halo(self, ndim: int) -> Array:
        return sum((each.reach for each in self.passes), np.zeros(ndim, np.int64))

    def reach(self, ndim: int) -> list[int]:
        closing = [len(self.closing.get(n, ())) // 2 for n in range(ndim)]
        return list((self.halo(ndim) * self.step + closing + 2 * self.radius).tolist())


@functools.lru_cache(64)
def designed(rows: tuple[tuple[float, ...], ...], tolerance: float, dtype: DType) -> Design | None:
    """For a covariance in samples, unless it is too long for its width."""
    matrix = _shears.connected(np.array(rows))
    step = max(int(math.sqrt(np.linalg.eigvalsh(matrix)[0]) / _DENSITY), 1)
    sigma, radius = 0.0, 0
    if step > 1:
        error = min(tolerance / 10, taps.LIKE_SCIPY) / (4 * len(matrix))
        # The strongest alias is exp(-2 pi² q sigma² / step²), where q is at least 0.8.
        sigma = step * math.sqrt(math.log(2 / error) / 1.6) / math.pi
        radius, tolerance = taps.radius_of(sigma, 0, error), 0.9 * tolerance
        matrix = (matrix - 2 * sigma**2 * np.eye(len(matrix))) / step**2
    if (
        np.prod(1 + 2 * _shears.radius_for(tolerance / 20) * np.sqrt(np.diag(matrix)))
        > _LARGEST_BOX
    ):
        return None
    passes, closing = [], {}
    for each in _shears.passes_for(matrix, tolerance, dtype):
        if step == 1 and each.direction is not None and abs(each.direction).sum() == 1:
            closing[int(abs(each.direction).argmax())] = each.weights
        else:
            passes.append(each)
    return Design(step, sigma, radius, passes, closing)


class _Slab(NamedTuple):
    """A part of the array, and its grid."""

    place: tuple[slice, ...]
    samplings: grids.Samplings
    runner: _shears.Runner
    halo: tuple[int, ...]  # of the grid, in the order of memory
    closing: list[Axis]  # from the grid to the part
    opening: list[Axis]  # the transpose


class Oblique(Method):
    """`extents` has an entry for every axis of the array."""

    def __init__(
        self,
        design: Design,
        axes: tuple[int, ...],
        extents: tuple[Extent, ...],
        dtype: DType,
    ) -> None:
        self.dtype, self._design, self._axes, self._extents = dtype, design, axes, extents
        self._slabs = functools.lru_cache(4)(lambda order: list(self._planned_slabs(order)))
        self._cropper = functools.lru_cache(1024)(self._planned_cropper)

    def apply(self, source: Source, out: Array) -> None:
        order = memory_order(out)
        inverse = inverse_of(order)
        for number, slab in enumerate(self._slabs(order)):
            buffer, grid = slab.runner.new_grid()
            grids.sample(source.at(self._whole(slab)), slab.samplings, grid.transpose(inverse))
            grid = slab.runner.run(buffer, slab.halo).transpose(inverse)
            forms = Forms(Form.of(grid), Form.of(out[slab.place]))
            self._cropper(forms, order, number, False).run(grid, out[slab.place])

    def adjoint(self, source: Source, out: Array) -> None:
        order = memory_order(out)
        inverse, scaling = inverse_of(order), Scaling(source.offset, source.scale)
        out[...] = 0
        for number, slab in enumerate(self._slabs(order)):
            (buffer, grid), values = slab.runner.new_grid(), source.values[slab.place]
            forms = Forms(Form.of(values), Form.of(grid.transpose(inverse)))
            self._cropper(forms, order, number, True).run(values, grid, scaling=scaling)
            grid = slab.runner.run(buffer, (0,) * out.ndim)
            grids.spread(grid.transpose(inverse), slab.samplings, out[self._whole(slab)])

    def _whole(self, slab: _Slab) -> tuple[slice, ...]:
        """The slab's place, with the whole of each filtered axis."""
        return tuple(slice(None) if n in self._axes else part for n, part in enumerate(slab.place))

    def _planned_cropper(
        self, forms: Forms, order: tuple[int, ...], number: int, transposed: bool
    ) -> Pipeline:
        slab = self._slabs(order)[number]
        image = forms.source if transposed else forms.target
        arrangement = arranged(image.shape, image.strides, self._axes)
        axes, terms = slab.opening if transposed else slab.closing, [(0, (0,) * len(order))]
        return Pipeline(forms, axes, terms, arrangement, self.dtype, Task())

    def _planned_slabs(self, order: tuple[int, ...]) -> Iterator[_Slab]:
        """Cut the slowest axes until a grid fits its budget, or the halo would be most of it."""
        lengths, step = [extent.length for extent in self._extents], self._design.step
        reaches = dict(zip(self._axes, self._design.reach(len(self._axes)), strict=True))
        sides = list(lengths)

        def size() -> float:
            padded = (
                (side + 2 * reaches[n]) / step if n in reaches else side
                for n, side in enumerate(sides)
            )
            return math.prod(padded) * self.dtype.itemsize

        for axis in order[:-1]:
            while size() > _GRID_BYTES and sides[axis] > max(4 * reaches.get(axis, 0), 1):
                sides[axis] = math.ceil(sides[axis] / 2)
        for corner in itertools.product(*map(range, [0] * len(sides), lengths, sides)):
            spans = [
                range(at, min(at + side, n))
                for at, side, n in zip(corner, sides, lengths, strict=True)
            ]
            yield self._planned_slab(spans, order)

    def _planned_slab(self, spans: list[range], order: tuple[int, ...]) -> _Slab:
        step, sigma, radius, passes, closings = self._design
        halos, shape = [0] * len(spans), [len(span) for span in spans]
        samplings: list[grids.Sampling | None] = [None] * len(spans)
        closing, opening = [Axis()] * len(spans), [Axis()] * len(spans)
        for number, (axis, halo) in enumerate(
            zip(self._axes, self._design.halo(len(self._axes)).tolist(), strict=True)
        ):
            extent, rows = self._extents[axis], range(len(spans[axis]))
            first = extent.origin + spans[axis].start
            band = Band.of_taps(closings.get(number, np.ones(1)))
            band = band._replace(starts=band.starts + first)
            if step > 1:
                band = taps.interpolation(
                    sigma, radius, step, Extent(len(rows), extent.mode, first)
                )
            needed = band.needs(rows)
            points = range(needed.start - halo, needed.stop + halo)
            samplings[axis] = grids.Sampling(extent, points, step, sigma, radius)
            closing[axis] = Axis((band,), rows=rows, source_first=points.start)
            opening[axis] = Axis((band.transposed(),), rows=points, target_first=points.start)
            halos[axis], shape[axis] = halo, len(points)
        ordered = tuple(shape[axis] for axis in order)
        runner = _shears.Runner(passes, ordered, [order.index(a) for a in self._axes], self.dtype)
        place = tuple(slice(span.start, span.stop) for span in spans)
        return _Slab(
            place, tuple(samplings), runner, tuple(halos[a] for a in order), closing, opening
        )
