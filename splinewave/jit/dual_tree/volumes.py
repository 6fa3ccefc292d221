"""Filtering along the first axis of a batch of volumes, which `images` then completes or began.

The channels are laid out as (volume, lowpass or highpass, plane, pixel).
"""

import numpy as np

from splinewave.jit.core.workers import on_workers
from splinewave.jit.dual_tree.lines import resolved
from splinewave.jit.dual_tree.tables import Array, Axis, Filters
from splinewave.jit.dual_tree.vectors import copy, weigh
from splinewave.jit.simd import fetch_and_increment
from splinewave.jit.simd.registers import scratch

# The pixels of a plane that one task takes through all planes, so that they stay in the cache.
_RUN = 2048


@on_workers
def analyse(
    samples: Array, channels: Array, area: int, axis: Axis, filters: Filters, queue: Array
) -> None:
    offsets = np.empty(filters.rows.shape[1], np.int64)
    while True:
        volume, run = divmod(fetch_and_increment(queue, 0), -(-area // _RUN))
        start, count = volume * axis.samples * area + run * _RUN, min(_RUN, area - run * _RUN)
        if start >= len(samples):
            return
        for plane in range(axis.coefficients):
            window, tree = axis.first + filters.step * (plane >> 1), plane & 1
            for tap in range(len(offsets)):
                offsets[tap] = resolved(axis, window + filters.rows[tree, tap], axis.samples) * area
            low = (2 * volume * axis.coefficients + plane) * area + run * _RUN
            high = low + axis.coefficients * area
            weigh(
                samples,
                start,
                offsets,
                filters.row_weights[tree],
                channels,
                low,
                high,
                count,
                offsets[:0],
            )


@on_workers
def synthesise(
    samples: Array, channels: Array, area: int, axis: Axis, filters: Filters, queue: Array
) -> None:
    offsets, step = np.empty(filters.rows.shape[1], np.int64), filters.step
    sums = scratch(samples, 2 * _RUN)
    while True:
        volume, run = divmod(fetch_and_increment(queue, 0), -(-area // _RUN))
        start, count = (
            2 * volume * axis.coefficients * area + run * _RUN,
            min(_RUN, area - run * _RUN),
        )
        if start >= len(channels):
            return
        for position in range(axis.skipped // step, -(-(axis.skipped + axis.samples) // step)):
            for group in range(len(filters.rows)):
                for tap in range(len(offsets)):
                    plane = axis.first + 2 * position + filters.rows[group, tap]
                    plane = resolved(axis, plane, axis.coefficients)
                    offsets[tap] = (filters.streams[group, tap] * axis.coefficients + plane) * area
                weights = filters.row_weights[group]
                weigh(
                    channels,
                    start,
                    offsets,
                    weights,
                    sums,
                    np.int64(0),
                    np.int64(_RUN),
                    count,
                    offsets[:0],
                )
                for which in range(2):
                    plane = step * position + group + which * (step >> 1) - axis.skipped
                    if 0 <= plane < axis.samples:
                        at = (volume * axis.samples + plane) * area + run * _RUN
                        copy(sums, which * _RUN, samples, at, count)
