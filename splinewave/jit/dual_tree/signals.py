"""One level of the transform of a batch of signals."""

import numpy as np

from splinewave.jit.core.workers import on_workers
from splinewave.jit.dual_tree.lines import (
    LINES,
    analyse_line,
    analysis_tile,
    copy_periodic,
    mix_periodic,
    read_start,
    synthesis_tile,
    synthesise_line,
)
from splinewave.jit.dual_tree.tables import Array, Axis, Filters, Mixing, Tiling
from splinewave.jit.dual_tree.vectors import copy, mix
from splinewave.jit.simd import fetch_and_increment
from splinewave.jit.simd.registers import scratch


@on_workers
def analyse(
    samples: Array,
    bands: Array,
    lowpass: Array,
    axis: Axis,
    filters: Filters,
    mixing: Mixing,
    tiling: Tiling,
    queue: Array,
) -> None:
    pitch, signals = tiling.pitch, len(samples) // axis.samples
    lines, low = scratch(samples, (LINES + 2) * pitch), LINES * pitch
    soon = np.empty(2, np.int64)
    while True:
        strip, number = divmod(fetch_and_increment(queue, 0), tiling.tiles)
        if strip >= tiling.strips:
            return
        tile = analysis_tile(axis, tiling, number)
        for signal in range(strip * tiling.rows, min((strip + 1) * tiling.rows, signals)):
            analyse_line(
                samples, signal * axis.samples, axis, filters, tile, lines, pitch, low, soon
            )
            at = signal * axis.coefficients + 2 * tile[0]
            copy(lines, low, lowpass, at, 2 * tile[1])
            runs, weights = mixing.bands[1], mixing.weights[1, 0]
            mix(lines, low + pitch, runs, pitch, weights, bands, at, at, 2 * tile[1])


@on_workers
def synthesise(
    samples: Array,
    bands: Array,
    lowpass: Array,
    axis: Axis,
    filters: Filters,
    mixing: Mixing,
    tiling: Tiling,
    queue: Array,
) -> None:
    pitch, signals = tiling.pitch, len(samples) // axis.samples
    lines, low = scratch(samples, (LINES + 2) * pitch), LINES * pitch
    soon = np.empty(2, np.int64)
    while True:
        strip, number = divmod(fetch_and_increment(queue, 0), tiling.tiles)
        if strip >= tiling.strips:
            return
        tile = synthesis_tile(axis, filters, tiling, number)
        at = low + read_start(axis, tile)
        for signal in range(strip * tiling.rows, min((strip + 1) * tiling.rows, signals)):
            row, high = signal * axis.coefficients, at + pitch
            copy_periodic(lowpass, row, axis, tile, lines, at)
            mix_periodic(bands, row, mixing, 1, 0, axis, tile, lines, high, high)
            synthesise_line(
                lines, pitch, low, axis, filters, tile, samples, signal * axis.samples, soon
            )
