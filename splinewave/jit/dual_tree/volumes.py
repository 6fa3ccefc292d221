"""Filtering along the first axis of a batch of volumes, which `images` then completes or began.

The channels are laid out as (volume, lowpass or highpass, plane, pixel).
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.dual_tree.lines import resolved
from splinewave.jit.dual_tree.tables import Axis, Filters
from splinewave.jit.dual_tree.vectors import copy, weigh
from splinewave.jit.simd import scratch

# The pixels of a plane that one task takes through all planes, so that they stay in the cache.
RUN = 2048


@kernel
def analyse(queue: Queue, samples: Array, channels: Array, axis: Axis, filters: Filters) -> None:
    offsets = np.empty(filters.rows.shape[1], np.int64)
    area = queue.shape[1]
    for one, run in tiles(queue):
        volume, count = one.start, len(run)
        start = volume * axis.samples * area + run.start
        for plane in range(axis.coefficients):
            window, tree = axis.first + filters.step * (plane >> 1), plane & 1
            for tap in range(len(offsets)):
                offsets[tap] = resolved(axis, window + filters.rows[tree, tap], axis.samples) * area
            low = (2 * volume * axis.coefficients + plane) * area + run.start
            high = low + axis.coefficients * area
            weights = filters.row_weights[tree]
            weigh(samples, start, offsets, weights, channels, low, high, count, offsets[:0])


@kernel
def synthesise(queue: Queue, samples: Array, channels: Array, axis: Axis, filters: Filters) -> None:
    offsets, step = np.empty(filters.rows.shape[1], np.int64), filters.step
    area, sums = queue.shape[1], scratch(samples, 2 * RUN)
    for one, run in tiles(queue):
        volume, count = one.start, len(run)
        start = 2 * volume * axis.coefficients * area + run.start
        for position in range(axis.skipped // step, -(-(axis.skipped + axis.samples) // step)):
            for group in range(len(filters.rows)):
                for tap in range(len(offsets)):
                    plane = axis.first + 2 * position + filters.rows[group, tap]
                    plane = resolved(axis, plane, axis.coefficients)
                    offsets[tap] = (filters.streams[group, tap] * axis.coefficients + plane) * area
                weights, low, high = filters.row_weights[group], np.int64(0), np.int64(RUN)
                weigh(channels, start, offsets, weights, sums, low, high, count, offsets[:0])
                for which in range(2):
                    plane = step * position + group + which * (step >> 1) - axis.skipped
                    if 0 <= plane < axis.samples:
                        at = (volume * axis.samples + plane) * area + run.start
                        copy(sums, which * RUN, samples, at, count)
