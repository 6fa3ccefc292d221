"""One level of the dual tree: plan it, allocate its results and launch its kernels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.threads import threads_for
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.dual_tree import images, signals, volumes
from splinewave.jit.dual_tree.tables import Mixing
from splinewave.wavelets.dual_tree import _tables
from splinewave.wavelets.dual_tree._borders import Border
from splinewave.wavelets.dual_tree._stages import Stage

# The most bytes of each channel in a tile's row.
_TILE_BYTES = 4096
# Tasks for each thread, so that a slow one holds up little.
_TASKS = 2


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
        self.dtype, self.synthesis = dtype, synthesis
        self.axes = [_tables.axis(stage, border, synthesis=synthesis) for border in borders]
        self.lengths = tuple(axis.samples for axis in self.axes)
        self.sizes = tuple(axis.coefficients for axis in self.axes)
        self.positions = [
            -(-(axis.skipped + axis.samples) // stage.step) - axis.skipped // stage.step
            if synthesis
            else axis.coefficients // 2
            for axis in self.axes
        ]
        self.tiles = math.ceil(2 * self.positions[-1] * dtype.itemsize / _TILE_BYTES)
        self.columns = -(-self.positions[-1] // (32 * self.tiles)) * 32
        self.tiles = -(-self.positions[-1] // self.columns)
        longest = max(stage.step * self.columns, self.sizes[-1] * (self.tiles == 1))
        self.pitch = _tables.pitch_for(
            longest + _tables.window(stage, synthesis=synthesis)[1], dtype
        )
        build = _tables.synthesis_filters if synthesis else _tables.analysis_filters
        self.filters = build(stage, self.pitch, dtype)
        indices, maps = zip(*packing, strict=True)
        self.band_count = sum(map(len, maps))
        self.bands = np.array([indices[0], *indices], np.int64)
        self.weights = _tables.mixing_weights(maps, dtype, synthesis=synthesis)

    def analyse(self, values: Array) -> tuple[Array, Array]:
        """The subbands (band, batch, *sizes / 2) and the lowpass (batch, *sizes) of real data."""
        samples = _flat(values, self.dtype)
        batch = len(samples) // math.prod(self.lengths)
        shape = self.band_count, batch, *(size // 2 for size in self.sizes)
        bands = aligned_empty(shape, np.result_type(self.dtype, np.complex64))
        if len(self.axes) == 3:
            channels = self._channels(batch)
            self._run_volumes(samples, channels)
            samples = channels
        lowpass = aligned_empty((batch, *self.sizes), self.dtype)
        self._run(samples, bands.reshape(-1).view(self.dtype), lowpass.reshape(-1), batch)
        return bands, lowpass

    def synthesise(self, bands: Array, lowpass: Array) -> Array:
        """The transpose of `analyse`, but with the padding cropped."""
        parts = _flat(bands, np.result_type(self.dtype, np.complex64)).view(self.dtype)
        low = _flat(lowpass, self.dtype)
        batch = len(low) // math.prod(self.sizes)
        if len(low) % math.prod(self.sizes) or len(parts) != 2 * self.band_count * len(low) >> len(
            self.axes
        ):
            raise ValueError(f"subbands {bands.shape} and lowpass {lowpass.shape} do not match")
        result = aligned_empty((batch, *self.lengths), self.dtype)
        if len(self.axes) < 3:
            self._run(result.reshape(-1), parts, low, batch)
        else:
            channels = self._channels(batch)
            self._run(channels, parts, low, batch)
            self._run_volumes(result.reshape(-1), channels)
        return result

    def _channels(self, batch: int) -> Array:
        return aligned_empty([batch * 2 * self.sizes[0] * math.prod(self.lengths[1:])], self.dtype)

    def _run_volumes(self, samples: Array, channels: Array) -> None:
        kernel = volumes.synthesise if self.synthesis else volumes.analyse
        area = math.prod(self.lengths[1:])
        shape = len(samples) // (self.lengths[0] * area), area
        job = Tiles(shape, (1, volumes.RUN), work=channels.nbytes / 8)
        kernel(job, samples, channels, self.axes[0], self.filters)

    def _run(self, samples: Array, bands: Array, lowpass: Array, batch: int) -> None:
        work = (bands.nbytes + lowpass.nbytes) / 4
        workers, ndim = threads_for(work), len(self.axes)
        depth = self.sizes[0] // 2 if ndim == 3 else 0
        rows, sheets = (batch, 1) if ndim == 1 else (self.positions[-2], batch * max(2 * depth, 1))
        # Each strip first fills its ring, so strips are as tall as the threads allow.
        count = 1 if workers == 1 else max(workers, math.ceil(_TASKS * workers / self.tiles))
        height = math.ceil(rows / math.ceil(count / sheets))
        if ndim == 1:
            job = Tiles((rows, self.positions[-1]), (height, self.columns), work=work)
        else:  # strips vary fastest, so that threads fault in different pages
            job = Tiles((sheets, self.positions[-1], rows), (1, self.columns, height), work=work)
        mixing = Mixing(self.bands, len(bands) // self.band_count, self.weights)
        module: Any = signals if ndim == 1 else images
        kernel = module.synthesise if self.synthesis else module.analyse
        axes = self.axes if ndim == 1 else [depth, *self.axes[-2:]]
        kernel(job, samples, bands, lowpass, *axes, self.filters, mixing, self.pitch)


def _flat(values: Array, dtype: DType) -> Array:
    return for_kernel(values, dtype).reshape(-1)
