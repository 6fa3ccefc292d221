"""One level of the dual tree: the tables that its kernels read, its results and its launches."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.threads import threads_for
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.dual_tree import levels
from splinewave.jit.dual_tree.lines import Axis, Filters, Mixing
from splinewave.jit.simd import lane_count
from splinewave.wavelets.calls import allocator, example, readable
from splinewave.wavelets.dual_tree.borders import Border
from splinewave.wavelets.dual_tree.stages import Stage

# The most bytes of each channel in a tile's row.
_TILE_BYTES = 4096
# Tasks for each thread, so that a slow one holds up little.
_TASKS = 2
# For how many sizes of batch a level keeps its launches.
_KEPT_BATCHES = 8


class _Launch(NamedTuple):
    """A level's kernel for one size of batch, and what makes its results."""

    run: Callable[..., None]
    tables: tuple[object, ...]  # its arguments after the samples, the subbands and the lowpass
    new_samples: Callable[[], Array]
    new_bands: Callable[[], Array]
    new_lowpass: Callable[[], Array]


class Level:
    """Analysis by a stage, or with `synthesis` its transpose, over the last one to three axes.

    `packing` has an entry for each pattern of lowpass and highpass axes but the lowpass, in binary
    order: the indices of its subbands, and the complex weights (subband, *trees).
    """

    def __init__(
        self,
        stage: Stage,
        borders: Sequence[Border],
        packing: Sequence[tuple[Sequence[int], Array]],
        dtype: DType,
        *,
        synthesis: bool,
    ) -> None:
        self.dtype = dtype
        self.complex_dtype = np.result_type(dtype, np.complex64)
        self.synthesis = synthesis
        self.axes = [_axis_table(stage, border, synthesis=synthesis) for border in borders]
        self.lengths = tuple(axis.samples for axis in self.axes)
        self.sizes = tuple(axis.coefficients for axis in self.axes)
        # The places of the filters' window along each axis.
        self.positions = [
            math.ceil((axis.skipped + axis.samples) / stage.step) - axis.skipped // stage.step
            if synthesis
            else axis.coefficients // 2
            for axis in self.axes
        ]
        self.tiles = math.ceil(2 * self.positions[-1] * dtype.itemsize / _TILE_BYTES)
        self.columns = math.ceil(self.positions[-1] / (32 * self.tiles)) * 32
        self.tiles = math.ceil(self.positions[-1] / self.columns)
        longest = max(stage.step * self.columns, self.sizes[-1] * (self.tiles == 1))
        self.pitch = _pitch_for(longest + _window(stage, synthesis=synthesis)[1], dtype)
        build = _synthesis_filters if synthesis else _analysis_filters
        self.filters = build(stage, self.pitch, dtype)
        indices, maps = zip(*packing, strict=True)
        self.band_count = sum(map(len, maps))
        self.bands = np.array([indices[0], *indices], np.int64)
        self.weights = _mixing_weights(maps, dtype, synthesis=synthesis)
        self._sample_count = math.prod(self.lengths)
        self._lowpass_count = math.prod(self.sizes)
        numbers = self._lowpass_count + (2 * self.band_count * self._lowpass_count >> len(borders))
        # One core's time for an item of the batch, in nanoseconds.
        self._work = numbers * dtype.itemsize / 4
        self._launches: dict[tuple[int, int], _Launch] = {}

    def analyse(self, values: Array) -> tuple[Array, Array]:
        """The subbands (band, batch, *sizes / 2) and the lowpass (batch, *sizes) of real data."""
        samples = readable(values, self.dtype).ravel()
        batch = len(samples) // self._sample_count
        launch = self._launch(batch)
        bands = launch.new_bands()
        if len(self.axes) == 3:
            channels = self._channels(batch)
            self._run_volumes(samples, channels)
            samples = channels
        lowpass = launch.new_lowpass()
        launch.run(samples, bands.ravel().view(self.dtype), lowpass.ravel(), *launch.tables)
        return bands, lowpass

    def synthesise(self, bands: Array, lowpass: Array) -> Array:
        """The transpose of `analyse`, but with the padding cropped."""
        parts = readable(bands, self.complex_dtype).ravel().view(self.dtype)
        low = readable(lowpass, self.dtype).ravel()
        batch, rest = divmod(len(low), self._lowpass_count)
        if rest or len(parts) != 2 * self.band_count * len(low) >> len(self.axes):
            raise ValueError(f"subbands {bands.shape} and lowpass {lowpass.shape} do not match")
        launch = self._launch(batch)
        result = launch.new_samples()
        if len(self.axes) < 3:
            launch.run(result.ravel(), parts, low, *launch.tables)
        else:
            channels = self._channels(batch)
            launch.run(channels, parts, low, *launch.tables)
            self._run_volumes(result.ravel(), channels)
        return result

    def _channels(self, batch: int) -> Array:
        return aligned_empty([batch * 2 * self.sizes[0] * math.prod(self.lengths[1:])], self.dtype)

    def _run_volumes(self, samples: Array, channels: Array) -> None:
        kernel = levels.synthesise_volumes if self.synthesis else levels.analyse_volumes
        area = math.prod(self.lengths[1:])
        shape = len(samples) // (self.lengths[0] * area), area
        job = Tiles(shape, (1, levels.RUN), work=channels.nbytes / 8)
        tables = self.axes[0], self.filters
        kernel.prepared(job, channels, channels, *tables)(samples, channels, *tables)

    def _launch(self, batch: int) -> _Launch:
        key = batch, threads_for(batch * self._work)
        launch = self._launches.get(key)
        if launch is None:
            if len(self._launches) >= _KEPT_BATCHES:
                self._launches.clear()
            launch = self._launches[key] = self._prepared(*key)
        return launch

    def _prepared(self, batch: int, workers: int) -> _Launch:
        work = batch * self._work
        ndim = len(self.axes)
        depth = self.sizes[0] // 2 if ndim == 3 else 0
        rows = batch if ndim == 1 else self.positions[-2]
        sheets = 1 if ndim == 1 else batch * max(2 * depth, 1)
        # Each strip first fills its ring, so strips are as tall as the threads allow.
        count = 1 if workers == 1 else max(workers, math.ceil(_TASKS * workers / self.tiles))
        height = math.ceil(rows / math.ceil(count / sheets))
        if ndim == 1:
            job = Tiles((rows, self.positions[-1]), (height, self.columns), work=work)
        else:  # strips vary fastest, so that threads fault in different pages
            job = Tiles((sheets, self.positions[-1], rows), (1, self.columns, height), work=work)
        mixing = Mixing(self.bands, 2 * batch * self._lowpass_count >> ndim, self.weights)
        if ndim == 1:
            kernel = levels.synthesise_signals if self.synthesis else levels.analyse_signals
        else:
            kernel = levels.synthesise_images if self.synthesis else levels.analyse_images
        axes = self.axes if ndim == 1 else [depth, *self.axes[-2:]]
        tables = *axes, self.filters, mixing, self.pitch
        halves = (size // 2 for size in self.sizes)
        return _Launch(
            kernel.prepared(job, *[example(self.dtype)] * 3, *tables),
            tables,
            allocator((batch, *self.lengths), self.dtype),
            allocator((self.band_count, batch, *halves), self.complex_dtype),
            allocator((batch, *self.sizes), self.dtype),
        )


def _window(stage: Stage, *, synthesis: bool) -> tuple[int, int]:
    """The start and the length of what the first window position reads."""
    count = stage.taps.shape[-1]
    spacing = stage.step // 2
    if not synthesis:
        return spacing * stage.start, spacing * (count - 1) + 2
    # Whole pairs, and as many on either side, so that a tile holds what its mirror image repeats.
    pairs = max(1 - stage.start, stage.start + count + 1 - spacing) // 2
    return -2 * pairs, 4 * pairs + 2


def _axis_table(stage: Stage, border: Border, *, synthesis: bool) -> Axis:
    first, span = _window(stage, synthesis=synthesis)
    coefficients = border.total * 2 // stage.step
    reach = span + abs(first)
    if synthesis:
        beyond = np.r_[coefficients : coefficients + reach, -reach:0]
        outside = border.continued(beyond, coefficients)
    else:
        beyond = np.r_[border.before + border.length : border.total + reach, -reach : border.before]
        outside = border.sources(beyond)
        first = first - border.before
    return Axis(
        border.length, coefficients, first, border.before, border.periodic, outside.astype(np.int64)
    )


def _analysis_filters(stage: Stage, pitch: int, dtype: DType) -> Filters:
    """The two sums are the two channels."""
    tap = np.flatnonzero(stage.taps.any((0, 1)) | ~stage.taps.any())
    rows = stage.step // 2 * tap + np.array([[0], [1]])
    offsets = tap if stage.step == 2 else (2 + tap % 2) * pitch + tap // 2 * 2
    by_tree = stage.taps[..., tap].transpose(1, 2, 0)
    return Filters(
        stage.step,
        _window(stage, synthesis=False)[1],
        rows,
        np.zeros_like(rows),
        _vectors(by_tree[..., None], dtype),
        offsets,
        _vectors(by_tree.transpose(1, 2, 0), dtype),
    )


def _synthesis_filters(stage: Stage, pitch: int, dtype: DType) -> Filters:
    """The two sums are the even and the odd samples: of each tree, or at first of the signal."""
    first, span = _window(stage, synthesis=True)
    spacing = stage.step // 2
    count = stage.taps.shape[-1]
    streams, rows = np.reshape(np.meshgrid([0, 1], np.arange(0, span, spacing)), (2, -1))
    tap = np.arange(2) - (first + rows)[:, None] - stage.start
    taps = stage.taps[streams[:, None], :spacing, np.clip(tap, 0, count - 1)]
    weights = taps * ((tap >= 0) & (tap < count))[..., None]  # (tap, sum, group)
    used = weights.any((1, 2))
    used[0] |= not used.any()
    streams = streams[used]
    rows = rows[used]
    weights = weights[used]
    offsets = (
        (streams + rows % 2 * 2) * pitch + rows // 2 if spacing == 1 else streams * pitch + rows
    )
    return Filters(
        stage.step,
        span,
        rows + np.arange(spacing)[:, None],
        np.tile(streams, (spacing, 1)),
        _vectors(weights.transpose(2, 0, 1)[..., None], dtype),
        offsets,
        _vectors(weights, dtype),
    )


def _mixing_weights(maps: Sequence[Array], dtype: DType, *, synthesis: bool) -> Array:
    """`maps` holds, for each pattern but the lowpass, the (subband, tree) complex weights."""
    by_row = np.reshape(maps, (len(maps), len(maps[0]), -1, 2))
    # (pattern, result, source, part of the result, part of the source)
    matrices = np.stack([by_row.real, by_row.imag], -2)
    if synthesis:
        matrices = matrices.transpose(0, 2, 1, 4, 3)
    matrices = np.pad(matrices, [(1, 0), *[(0, 0)] * 4])
    if matrices.shape[1] == 1:
        matrices = matrices.repeat(2, 1)
    lanes = np.stack([matrices[..., [0, 1], [0, 1]], matrices[..., [0, 1], [1, 0]]], -2)
    paired = lanes.reshape(len(lanes), -1, 2, *lanes.shape[2:])
    return _vectors(paired.swapaxes(2, 3), dtype)


def _pitch_for(length: int, dtype: DType) -> int:
    """Room for `length` values and two vectors more, in an odd number of cache lines, so that
    scratch lines spread over the cache's sets.
    """
    line = 64 // dtype.itemsize
    return ((math.ceil(length / line) + 2) | 1) * line


def _vectors(values: ArrayLike, dtype: DType) -> Array:
    """Repeat the last axis, of one or two values, across the lanes."""
    repeated = np.tile(values, lane_count(dtype) // np.shape(values)[-1])
    result = aligned_empty(repeated.shape, dtype)
    result[...] = repeated
    return result
