"""One oblique Gaussian as a few passes over a grid, each a set of offsets with their weights.

Selling's reduction writes a covariance as a sum of terms ``v * outer(e, e)``, with v >= 0 and whole
vectors e: three in 2-D and six in 3-D. A 1-D Gaussian along each e, of variance v, then gives the
kernel with no interpolation. That is least exact for small kernels, which are summed directly,
and for thin ones, of which passes take only the length.

The array is extended onto the grid, and cropped from it. For a wide kernel the grid is coarse, and
decimating and interpolating it then each supply a round part of the covariance.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.gaussian import LEAST_OBLIQUE, LEAST_SHARE
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian.plan import BLOCK, Scaling
from splinewave.jit.gaussian.stencil import Stencil, apply_stencil
from splinewave.jit.simd import WIDEST
from splinewave.smoothing.gaussian import grids, taps
from splinewave.smoothing.gaussian._job import Axis, Forms, Task, arranged
from splinewave.smoothing.gaussian._method import Method
from splinewave.smoothing.gaussian._pipeline import Pipeline
from splinewave.smoothing.gaussian.bands import Band
from splinewave.smoothing.gaussian.source import Source, inverse_of, memory_order
from splinewave.smoothing.gaussian.taps import Extent

# Sheared passes may err by this share of the tolerance, or by all of it if a direct sum would have
# more terms than the next number.
_SHARE, _MANY_TERMS = 0.2, 600
# A variance can be split from 4 times the least on, and the split pays from here.
_WORTH_A_PASS = 4.5
# The outputs of a tile along a row, and its nanoseconds.
_TILE, _TILE_TIME = 1024, 2e4


class Pass(NamedTuple):
    offsets: Array  # (term, axis), symmetric about 0
    weights: Array
    direction: Array | None  # along which they all lie, if they do

    @property
    def reach(self) -> Array:
        return np.asarray(self.offsets.max(0))


def connected(matrix: Array) -> Array:
    """Widen a thin kernel as it drifts off the axes and diagonals, as `design` does for maps."""
    least = np.linalg.eigvalsh(matrix)[0]
    variances = np.diag(matrix)
    rows, columns = np.triu_indices(len(matrix), 1)
    both = abs(matrix[rows, columns])
    off_diagonal = abs((variances[rows] + variances[columns]) / 2 - least - both)
    drift = np.minimum(both, off_diagonal).max()
    wanted = max(min(drift, LEAST_OBLIQUE), LEAST_SHARE * (variances.sum() + 1e-3))
    return np.asarray(matrix + max(wanted - least, 0) * np.eye(len(matrix)))


def radius_for(error: float) -> float:
    """In sigma, of an ellipsoid that leaves out less, and reaches as far as SciPy's window."""
    return max(math.sqrt(2 * math.log(13 / error)), 4.0)


def passes_for(matrix: Array, tolerance: float, dtype: DType) -> list[Pass]:
    """Selling's passes if they are exact enough, or else those that end in a direct sum."""
    terms = list(_reduced(matrix))
    error = min(tolerance * _SHARE / 2, taps.LIKE_SCIPY) / len(terms)
    sheared = [
        _along(vector, variance, error) for variance, vector in terms if variance > error / 10
    ]
    direct = _with_direct_sum(matrix, [vector for _, vector in terms], tolerance, error)
    count = sum(len(each.weights) for each in direct)
    if sum(len(each.weights) for each in sheared) >= count:
        return direct
    allowed = tolerance * (_SHARE if count <= _MANY_TERMS else 1)
    exact = _direct(matrix, radius_for(tolerance / 20))
    return sheared if _error(sheared, exact, dtype) <= 0.95 * allowed else direct


def _with_direct_sum(
    matrix: Array, vectors: Sequence[Array], tolerance: float, error: float
) -> list[Pass]:
    """On a line, sampled Gaussians of variances u and v join up to ``exp(-2 pi² u v / (u + v))``.

    So a pass can take most of the kernel's variance along each vector on which that is large.
    """
    least = math.log(2 / error) / (2 * math.pi**2)
    passes: list[Pass] = []
    while True:
        inverse = np.linalg.inv(matrix)
        variances = [1 / float(vector @ inverse @ vector) for vector in vectors]
        whole = max(variances)
        vector = vectors[int(np.argmax(variances))]
        if whole < _WORTH_A_PASS * least:
            return [*passes, _direct(matrix, radius_for(tolerance / 2))]
        taken = whole / 2 * (1 + math.sqrt(1 - 4 * least / whole))
        passes.append(_along(vector, taken, error))
        matrix = matrix - taken * np.outer(vector, vector)


def _reduced(matrix: Array) -> Iterator[tuple[float, Array]]:
    """Make a superbase obtuse. Each pair of its vectors then gives a variance and a direction."""
    ndim = len(matrix)
    base = np.vstack([np.eye(ndim, dtype=np.int64), -np.ones(ndim, np.int64)])
    while True:
        products = np.triu(base @ matrix @ base.T, 1)
        i, j = divmod(int(products.argmax()), ndim + 1)
        if products[i, j] <= 1e-12 * np.trace(matrix):
            break
        others = [k for k in range(ndim + 1) if k not in (i, j)]
        base[others] += base[i] * (2 if ndim == 2 else 1)
        base[i] *= -1
    for pair in itertools.combinations(range(ndim + 1), 2):
        rest = np.delete(base, pair, 0)
        yield -products[pair], np.cross(*rest) if ndim == 3 else rest[0, ::-1] * [1, -1]


def _along(vector: Array, variance: float, error: float) -> Pass:
    """A sampled Gaussian whose own variance is the given one."""
    radius = taps.radius_of(max(math.sqrt(variance), 0.3), 0, error) + (variance < 1)
    steps = np.arange(-radius, radius + 1)
    # Newton's method on the logarithm of the variance, by the rate of the exponent.
    rate = min(0.5 / variance, math.log(2 / variance + 2))
    squares = np.square(steps)
    for _ in range(6):
        weights = np.exp(-rate * squares)
        weights /= weights.sum()
        found = weights @ squares
        rate += math.log(found / variance) * found / (weights @ np.square(squares - found))
    return Pass(np.outer(steps, vector), weights, vector)


def _direct(matrix: Array, radius: float) -> Pass:
    reaches = (radius * np.sqrt(np.diag(matrix))).astype(int)
    grid = np.ogrid[tuple(slice(-n, n + 1) for n in reaches)]
    inverse = np.linalg.inv(matrix)
    squares = np.zeros(())
    for row, offsets in enumerate(grid):
        earlier = sum(2 * inverse[row, column] * grid[column] for column in range(row))
        squares = squares + offsets * (earlier + inverse[row, row] * offsets)
    inside = squares <= radius**2
    weights = np.exp(-0.5 * squares[inside])
    return Pass(np.argwhere(inside) - reaches, weights / weights.sum(), None)


def _error(passes: Sequence[Pass], exact: Pass, dtype: DType) -> float:
    """Half the L1 distance between their kernels, which bounds the error over the data's range."""
    reach = np.maximum(sum(each.reach for each in passes), exact.reach)
    runner = Runner(passes, tuple((2 * reach + 1).tolist()), range(len(reach)), dtype)
    buffer, grid = runner.new_grid()
    grid[...] = 0
    grid[tuple(reach)] = 1
    found = runner.run(buffer, (0,) * len(reach))[tuple((exact.offsets + reach).T)]
    return float(np.maximum(exact.weights - found, 0).sum())


class Runner:
    """Passes along these `axes` of a C-contiguous grid, which they take as flat.

    What a pass reads across the end of a row affects only the halo that it uses up.
    """

    def __init__(
        self,
        passes: Sequence[Pass],
        shape: tuple[int, ...],
        axes: Sequence[int],
        dtype: DType,
    ) -> None:
        self._shape = shape
        self._dtype = dtype
        self._strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
        strides = self._strides[list(axes)]
        self._stencils = [_stencil(each, strides, dtype) for each in passes]
        self._reaches = [int((each.offsets @ strides).max()) for each in passes]
        widest = max((each.step for each in self._stencils), default=0)
        self._margin = (sum(self._reaches) + 2 * BLOCK * widest) // WIDEST * WIDEST + 2 * WIDEST
        self._launches = functools.cache(self._planned)

    def new_grid(self) -> tuple[Array, Array]:
        """An empty grid between margins of zeros, as a flat whole and by itself."""
        buffer = self._with_margins(self._margin)
        return buffer, self._within(buffer)

    def run(self, buffer: Array, halo: tuple[int, ...]) -> Array:
        """A grid that is right, except within this `halo` along each of its axes."""
        launches = self._launches(halo)
        # Weights of zero read what a pass leaves unwritten, so that must be finite.
        other = self._with_margins(launches[0][2]) if launches else buffer
        for launch, stencil, first in launches:
            launch(stencil, buffer, first, other)
            buffer, other = other, buffer
        return self._within(buffer)

    def _planned(self, halo: tuple[int, ...]) -> list[tuple[Callable[..., None], Stencil, int]]:
        size = math.prod(self._shape)
        launches = []
        for number, stencil in enumerate(self._stencils):
            spare = max(int(self._strides @ halo) - sum(self._reaches[number + 1 :]), 0)
            first, count = self._margin + spare, size - 2 * spare
            blocks = math.ceil(count / BLOCK / stencil.step)
            each = 0.1 + len(stencil.offsets) / 100
            rows = _TILE_TIME / (each * BLOCK * min(stencil.step, _TILE))
            job = Tiles((blocks, stencil.step), (math.ceil(rows), _TILE), work=count * each)
            launch = apply_stencil.prepared(job, stencil, stencil.weights, first, stencil.weights)
            launches.append((launch, stencil, first))
        return launches

    def _with_margins(self, cleared: int) -> Array:
        buffer = aligned_empty((math.prod(self._shape) + 2 * self._margin,), self._dtype)
        buffer[:cleared] = buffer[-cleared:] = 0
        return buffer

    def _within(self, buffer: Array) -> Array:
        return buffer[self._margin : -self._margin].reshape(self._shape)


def _stencil(given: Pass, strides: Array, dtype: DType) -> Stencil:
    along = 0 if given.direction is None else abs(int(given.direction @ strides))
    step = along if along >= 2 * WIDEST else int(strides.max())
    step *= math.ceil(2 * WIDEST / step)
    shifted = (given.offsets @ strides)[:, None] + step * np.arange(BLOCK)
    offsets, places = np.unique(shifted, return_inverse=True)
    weights = aligned_empty((len(offsets), BLOCK), dtype)
    weights[...] = 0
    np.add.at(weights, (places.reshape(shifted.shape), np.arange(BLOCK)), given.weights[:, None])
    return Stencil(offsets, weights.reshape(-1), step)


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
    passes: list[Pass]  # on the grid
    closing: dict[int, Array]  # taps along an axis, which are applied as the grid is cropped

    def halo(self, ndim: int) -> Array:
        return sum((each.reach for each in self.passes), np.zeros(ndim, np.int64))

    def reach(self, ndim: int) -> list[int]:
        closing = [len(self.closing.get(n, ())) // 2 for n in range(ndim)]
        return list((self.halo(ndim) * self.step + closing + 2 * self.radius).tolist())


@functools.lru_cache(64)
def designed(rows: tuple[tuple[float, ...], ...], tolerance: float, dtype: DType) -> Design | None:
    """For a covariance in samples, unless it is too long for its width."""
    matrix = connected(np.array(rows))
    step = max(int(math.sqrt(np.linalg.eigvalsh(matrix)[0]) / _DENSITY), 1)
    sigma, radius = 0.0, 0
    if step > 1:
        error = min(tolerance / 10, taps.LIKE_SCIPY) / (4 * len(matrix))
        # The strongest alias is exp(-2 pi² q sigma² / step²), where q is at least 0.8.
        sigma = step * math.sqrt(math.log(2 / error) / 1.6) / math.pi
        radius = taps.radius_of(sigma, 0, error)
        tolerance = 0.9 * tolerance
        matrix = (matrix - 2 * sigma**2 * np.eye(len(matrix))) / step**2
    if np.prod(1 + 2 * radius_for(tolerance / 20) * np.sqrt(np.diag(matrix))) > _LARGEST_BOX:
        return None
    passes = []
    closing = {}
    for each in passes_for(matrix, tolerance, dtype):
        if step == 1 and each.direction is not None and abs(each.direction).sum() == 1:
            closing[int(abs(each.direction).argmax())] = each.weights
        else:
            passes.append(each)
    return Design(step, sigma, radius, passes, closing)


class _Slab(NamedTuple):
    """A part of the array, and its grid."""

    place: tuple[slice, ...]
    samplings: grids.Samplings
    runner: Runner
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
        self.dtype = dtype
        self._design = design
        self._axes = axes
        self._extents = extents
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
        inverse = inverse_of(order)
        scaling = Scaling(source.offset, source.scale)
        out[...] = 0
        for number, slab in enumerate(self._slabs(order)):
            buffer, grid = slab.runner.new_grid()
            values = source.values[slab.place]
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
        axes = slab.opening if transposed else slab.closing
        terms = [(0, (0,) * len(order))]
        return Pipeline(forms, axes, terms, arrangement, self.dtype, Task())

    def _planned_slabs(self, order: tuple[int, ...]) -> Iterator[_Slab]:
        """Cut the slowest axes until a grid fits its budget, or the halo would be most of it."""
        lengths = [extent.length for extent in self._extents]
        step = self._design.step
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
        halos = [0] * len(spans)
        shape = [len(span) for span in spans]
        samplings: list[grids.Sampling | None] = [None] * len(spans)
        closing, opening = [Axis()] * len(spans), [Axis()] * len(spans)
        for number, (axis, halo) in enumerate(
            zip(self._axes, self._design.halo(len(self._axes)).tolist(), strict=True)
        ):
            extent = self._extents[axis]
            rows = range(len(spans[axis]))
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
        runner = Runner(passes, ordered, [order.index(a) for a in self._axes], self.dtype)
        place = tuple(slice(span.start, span.stop) for span in spans)
        return _Slab(
            place, tuple(samplings), runner, tuple(halos[a] for a in order), closing, opening
        )
