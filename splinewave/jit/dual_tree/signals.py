"""One level of the transform of a batch of signals."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.dual_tree.lines import (
    LINES,
    analyse_line,
    copy_periodic,
    mix_periodic,
    read_start,
    synthesis_tile,
    synthesise_line,
)
from splinewave.jit.dual_tree.tables import Axis, Filters, Mixing
from splinewave.jit.dual_tree.vectors import copy, mix
from splinewave.jit.simd import scratch


@kernel
def analyse(
    queue: Queue,
    samples: Array,
    bands: Array,
    lowpass: Array,
    axis: Axis,
    filters: Filters,
    mixing: Mixing,
    pitch: int,
) -> None:
    lines, low = scratch(samples, (LINES + 2) * pitch), LINES * pitch
    soon = np.empty(2, np.int64)
    for signals, run in tiles(queue):
        tile = run.start, len(run)
        for signal in signals:
            analyse_line(
                samples, signal * axis.samples, axis, filters, tile, lines, pitch, low, soon
            )
            at = signal * axis.coefficients + 2 * tile[0]
            copy(lines, low, lowpass, at, 2 * tile[1])
            runs, weights = mixing.bands[1], mixing.weights[1, 0]
            mix(lines, low + pitch, runs, pitch, weights, bands, at, at, 2 * tile[1])


@kernel
def synthesise(
    queue: Queue,
    samples: Array,
    bands: Array,
    lowpass: Array,
    axis: Axis,
    filters: Filters,
    mixing: Mixing,
    pitch: int,
) -> None:
    lines, low = scratch(samples, (LINES + 2) * pitch), LINES * pitch
    soon = np.empty(2, np.int64)
    for signals, run in tiles(queue):
        tile = synthesis_tile(axis, filters, run, queue.shape[1])
        at = low + read_start(axis, tile)
        for signal in signals:
            row, high = signal * axis.coefficients, at + pitch
            copy_periodic(lowpass, row, axis, tile, lines, at)
            mix_periodic(bands, row, mixing, 1, 0, axis, tile, lines, high, high)
            synthesise_line(
                lines, pitch, low, axis, filters, tile, samples, signal * axis.samples, soon
            )
