"""Sparse matrices along one axis, and their separable product on a batch of arrays."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.lazy import lazy_attribute
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.gabor import RowTaps, RunTaps, apply_taps, resize
from splinewave.wavelets.calls import allocator, example

# One core's time to start a row of a product, in nanoseconds.
_ROW_COST = 150
# About the results in one tile.
TILE = 4096


class Run(NamedTuple):
    """out[output + k] += weights[k] * in[source + step * k], where step is 1 or -1."""

    output: int
    source: int
    step: int
    weights: Array


class Taps:
    """A matrix made of diagonal runs, with `shape` (outputs, inputs)."""

    def __init__(self, shape: tuple[int, int], runs: Iterable[Run], dtype: DType) -> None:
        kept = [run for run in runs if len(run.weights)]
        table = [
            (output, min(source, source + step * (len(weights) - 1)), len(weights), step < 0)
            for output, source, step, weights in kept
        ]
        joined = aligned_empty([sum(len(run.weights) for run in kept)], dtype)
        self.shape = shape
        self.as_runs = RunTaps(
            np.array(table, np.int64),
            np.concatenate([run.weights for run in kept], out=joined),
            min(lowest for _, lowest, _, _ in table),
            max(lowest + length for _, lowest, length, _ in table),
        )

    @property
    def nbytes(self) -> int:
        return self.as_runs.weights.nbytes

    def runs(self) -> Iterable[Run]:
        table = self.as_runs.runs
        pieces = np.split(self.as_runs.weights, np.cumsum(table[:-1, 2]))
        for (output, lowest, length, descends), weights in zip(table.tolist(), pieces, strict=True):
            yield Run(output, lowest + descends * (length - 1), 1 - 2 * descends, weights)

    def after(self, diagonal: "Taps") -> "Taps":
        """The product with a diagonal matrix, whose runs are in order, that is applied first."""

        def scaled(run: Run) -> Run:
            scales = diagonal.as_runs.weights[run.source :: run.step][: len(run.weights)]
            return run._replace(weights=run.weights * scales)

        return Taps(self.shape, map(scaled, self.runs()), self.as_runs.weights.dtype)

    def adjoint(self) -> "Taps":
        def flipped(run: Run) -> Run:
            back = (len(run.weights) - 1) * (run.step < 0)
            return Run(
                run.source - back, run.output + back, run.step, run.weights[:: run.step].conj()
            )

        return Taps(self.shape[::-1], map(flipped, self.runs()), self.as_runs.weights.dtype)

    @lazy_attribute
    def as_rows(self) -> RowTaps:
        runs = [(run, np.arange(len(run.weights))) for run in self.runs()]
        outputs = np.concatenate([run.output + k for run, k in runs])
        sources = np.concatenate([run.source + run.step * k for run, k in runs])
        order = np.argsort(outputs, kind="stable")
        starts = np.searchsorted(outputs[order], np.arange(self.shape[0] + 1))
        return RowTaps(starts, sources[order], self.as_runs.weights[order])


def grid_shape(batch: int, sizes: Sequence[int], *, spare: bool = True) -> tuple[int, ...]:
    """A batch of arrays as the kernels see it: (batch, outer, inner, last), and spare columns."""
    # Rows a power of two apart would all compete for one cache set in the FFT of a column.
    columns = sizes[-1] + 16 * (spare and len(sizes) > 1 and sizes[-1] % 64 == 0)
    return batch, *[1] * (3 - len(sizes)), *sizes[:-1], columns


def resizer(
    shape: Sequence[int], width: int, source_width: int, dtype: DType
) -> Callable[[Array], Array]:
    """A function that crops or mirrors a grid into a new one of this `shape`.

    The widths leave out spare columns.
    """
    rows = math.prod(shape[:-1])
    tile = max(4 * TILE // width, 1), 4 * TILE
    job = Tiles((rows, width), tile, work=rows * width * dtype.itemsize / 16)
    launch = resize.prepared(job, *[example(dtype, 4)] * 2, source_width)
    new_grid = allocator(shape, dtype)

    def resized(source: Array) -> Array:
        grid = new_grid()
        launch(source, grid, source_width)
        return grid

    return resized


class Product:
    """One matrix along each axis of a grid. It writes or `add`s to another grid.

    A `gain` needs at least two axes.
    """

    def __init__(
        self, matrices: Sequence[Taps], batch: int, *, add: bool = False, gain: float = 1
    ) -> None:
        last = matrices[-1].as_runs
        dtype = last.weights.dtype
        if len(matrices) == 3:
            outer = matrices[0].as_rows._replace(weights=gain * matrices[0].as_rows.weights)
        else:
            outer = _single_row(gain, dtype)
        inner = matrices[-2].as_rows if len(matrices) > 1 else _single_row(None, dtype)
        *heights, width = (matrix.shape[0] for matrix in matrices)
        rows = batch * math.prod(heights)
        job = Tiles(
            (rows, width),
            (max(TILE // width, 1), width if heights else TILE),
            work=rows * (last.weights.nbytes / 16 + _ROW_COST),
            between_ffts=dtype.kind == "c",
        )
        self._tables = outer, inner, last, add
        self._launch = apply_taps.prepared(job, *[example(dtype, 4)] * 2, *self._tables)

    def __call__(self, source: Array, out: Array) -> Array:
        self._launch(source, out, *self._tables)
        return out


def _single_row(weight: float | None, dtype: DType) -> RowTaps:
    """The matrix of an axis that is not there; with no weight, the kernel mixes no rows at all."""
    weights = np.array([] if weight is None else [weight], dtype)
    return RowTaps(np.array([0, len(weights)]), np.zeros(len(weights), np.int64), weights)
