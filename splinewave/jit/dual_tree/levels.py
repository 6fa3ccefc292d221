"""The kernels of one level, for signals, images and volumes.

In an image, a task walks down a tile and keeps the rows within the filters' reach in a ring,
which stays in the cache. A volume's first axis is filtered separately, into channels laid out as
(volume, lowpass or highpass, plane, pixel). A sheet is then two neighbouring planes, one of each
tree, and `depth` lowpass sheets are followed by as many highpass ones. In 2-D a sheet is one image,
and `depth` is 0.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.dual_tree.lines import (
    LINES,
    Axis,
    Filters,
    Mixing,
    analyse_line,
    copy,
    copy_periodic,
    mix,
    mix_periodic,
    read_start,
    resolved,
    synthesis_tile,
    synthesise_line,
    weigh,
)
from splinewave.jit.simd import address_of, scratch
from splinewave.jit.simd.scalars import ceil_div

# The pixels of a plane that one task takes through all planes, so that they stay in the cache.
RUN = 2048


@kernel
def analyse_signals(
    queue: Queue,
    samples: Array,
    bands: Array,
    lowpass: Array,
    axis: Axis,
    filters: Filters,
    mixing: Mixing,
    pitch: int,
) -> None:
    lines = scratch(samples, (LINES + 2) * pitch)
    low = LINES * pitch
    prefetches = np.empty(2, np.int64)
    for signals, run in tiles(queue):
        tile = run.start, len(run)
        for signal in signals:
            analyse_line(
                samples, signal * axis.samples, axis, filters, tile, lines, pitch, low, prefetches
            )
            at = signal * axis.coefficients + 2 * tile[0]
            copy(lines, low, lowpass, at, 2 * tile[1])
            runs = mixing.bands[1]
            weights = mixing.weights[1, 0]
            mix(lines, low + pitch, runs, pitch, weights, bands, at, at, 2 * tile[1])


@kernel
def synthesise_signals(
    queue: Queue,
    samples: Array,
    bands: Array,
    lowpass: Array,
    axis: Axis,
    filters: Filters,
    mixing: Mixing,
    pitch: int,
) -> None:
    lines = scratch(samples, (LINES + 2) * pitch)
    low = LINES * pitch
    prefetches = np.empty(2, np.int64)
    for signals, run in tiles(queue):
        tile = synthesis_tile(axis, filters, run, queue.shape[1])
        at = low + read_start(axis, tile)
        for signal in signals:
            row = signal * axis.coefficients
            high = at + pitch
            copy_periodic(lowpass, row, axis, tile, lines, at)
            mix_periodic(bands, row, mixing, 1, 0, axis, tile, lines, high, high)
            synthesise_line(
                lines, pitch, low, axis, filters, tile, samples, signal * axis.samples, prefetches
            )


@inlined
def _in_subbands(sheet: int, depth: int) -> tuple[int, int]:
    """A sheet's place in the subbands, and its first pattern."""
    if not depth:
        return sheet, 0
    half, index = divmod(sheet, depth)
    return (half >> 1) * depth + index, 4 * (half & 1)


@inlined
def _point_into_ring(
    offsets: Array, filters: Filters, group: int, head: int, slot_size: int, stream_size: int
) -> None:
    for tap in range(len(offsets)):
        slot = head + filters.rows[group, tap]
        slot -= filters.span if slot >= filters.span else 0
        offsets[tap] = slot * slot_size + filters.streams[group, tap] * stream_size


@inlined
def _find_prefetches(
    prefetches: Array,
    bands: Array,
    lowpass: Array,
    mixing: Mixing,
    patterns: int,
    sheet: tuple[int, int, int],
    pair: int,
    column: int,
) -> None:
    """The addresses (pattern, line) of a pair of rows, in a `sheet` of (place, pairs, width)."""
    place, pairs, width = sheet
    planes = len(prefetches) // 8
    for index in range(len(prefetches)):
        pattern = patterns + (index >> planes)
        line = index & 2 * planes - 1
        if pattern == 0:
            row = 2 * ((place * planes + (line >> 1)) * pairs + pair) + (line & 1)
            prefetches[index] = address_of(lowpass, row * width + column)
        else:
            band = mixing.bands[pattern, min(line, mixing.bands.shape[1] - 1)]
            at = band * mixing.band_size + (place * pairs + pair) * width + column
            prefetches[index] = address_of(bands, at)


@kernel
def analyse_images(
    queue: Queue,
    samples: Array,
    bands: Array,
    lowpass: Array,
    depth: int,
    down: Axis,
    across: Axis,
    filters: Filters,
    mixing: Mixing,
    pitch: int,
) -> None:
    span = filters.span
    planes = 2 if depth else 1
    # Scratch lines: (channel down, plane, tree down), then the ring (slot, plane, channel across).
    trees = LINES * pitch
    channel_size = 2 * planes * pitch
    ring = trees + 2 * channel_size
    slot_size = 2 * planes * pitch
    lines = scratch(samples, ring + span * slot_size)
    offsets = np.empty((2, filters.rows.shape[1]), np.int64)
    in_order = np.empty(4, np.int64)
    for line in range(4):
        in_order[line] = line
    plane_size = down.samples * across.samples
    width = across.coefficients
    pairs = down.coefficients // 2
    prefetches = np.empty(8 * planes, np.int64)
    nearby = np.empty(2, np.int64)
    for one, run, strip in tiles(queue):
        sheet = one.start
        place, patterns = _in_subbands(sheet, depth)
        tile = run.start, len(run)
        column = 2 * tile[0]
        count = 2 * tile[1]
        top = strip.start
        loaded = 0
        for pair in strip:
            window = filters.step * (pair - top)
            while loaded < window + span:
                row = resolved(down, down.first + filters.step * top + loaded, down.samples)
                for plane in range(planes):
                    start = (sheet * planes + plane) * plane_size + row * across.samples
                    slot = ring + loaded % span * slot_size + 2 * plane * pitch
                    analyse_line(samples, start, across, filters, tile, lines, pitch, slot, nearby)
                loaded += 1
            for tree in range(2):
                _point_into_ring(offsets[tree], filters, tree, window % span, slot_size, pitch)
            _find_prefetches(
                prefetches, bands, lowpass, mixing, patterns, (place, pairs, width), pair, column
            )
            for channel in range(2):
                for line in range(2 * planes):
                    start = ring + (line & 2 | channel) * pitch
                    low = trees + line * pitch
                    taps = offsets[line & 1]
                    weights = filters.row_weights[line & 1]
                    ahead = prefetches[(2 * (line & 1) + channel << planes) + (line & 2) :][:2]
                    weigh(lines, start, taps, weights, lines, low, low + channel_size, count, ahead)
                for channel_down in range(2):
                    pattern = patterns + 2 * channel_down + channel
                    start = trees + channel_down * channel_size
                    if pattern == 0:
                        for line in range(2 * planes):
                            row = 2 * ((place * planes + (line >> 1)) * pairs + pair) + (line & 1)
                            copy(lines, start + line * pitch, lowpass, row * width + column, count)
                        continue
                    at = (place * pairs + pair) * width + column
                    results = mixing.bands[pattern]
                    for band in range(0, len(results), 2):
                        first = at + results[band] * mixing.band_size
                        second = at + results[min(band + 1, len(results) - 1)] * mixing.band_size
                        weights = mixing.weights[pattern, band >> 1]
                        mix(lines, start, in_order, pitch, weights, bands, first, second, count)


@kernel
def synthesise_images(
    queue: Queue,
    samples: Array,
    bands: Array,
    lowpass: Array,
    depth: int,
    down: Axis,
    across: Axis,
    filters: Filters,
    mixing: Mixing,
    pitch: int,
) -> None:
    span = filters.span
    step = filters.step
    planes = 2 if depth else 1
    # Scratch lines: (sum, channel across), then the ring's (slot, plane, pattern).
    sums = LINES * pitch
    ring = (LINES + 4) * pitch
    slot_size = 4 * planes * pitch
    lines = scratch(samples, ring + span * slot_size)
    offsets = np.empty(filters.rows.shape[1], np.int64)
    plane_size = down.samples * across.samples
    width = across.coefficients
    pairs = down.coefficients // 2
    share = 8 // step  # of the addresses to prefetch, for each sum
    prefetches = np.empty(8 * planes, np.int64)
    nearby = np.empty(2, np.int64)
    for one, run, strip in tiles(queue):
        sheet = one.start
        place, patterns = _in_subbands(sheet, depth)
        tile = synthesis_tile(across, filters, run, queue.shape[1])
        top = down.skipped // step + strip.start
        loaded = 0
        for position in range(top, top + len(strip)):
            window = 2 * (position - top)
            while loaded < window + span:
                row = resolved(down, down.first + 2 * top + loaded, down.coefficients)
                # Beyond a mirror, the trees come in the other order.
                slots = ring + (loaded % span + (row & 1)) * slot_size
                to_b = -slot_size if row & 1 else slot_size
                for line in range(4 * planes):
                    plane = line >> 2
                    pattern = patterns + (line & 3)
                    a = slots + line * pitch
                    if pattern == 0:
                        start = (2 * (place * planes + plane) * pairs + (row & -2)) * width
                        copy_periodic(lowpass, start, across, tile, lines, a)
                        copy_periodic(lowpass, start + width, across, tile, lines, a + to_b)
                        continue
                    start = (place * pairs + (row >> 1)) * width
                    b = a + to_b
                    mix_periodic(bands, start, mixing, pattern, plane, across, tile, lines, a, b)
                loaded += 2
            coming = resolved(down, down.first + 2 * top + loaded - 2, down.coefficients) // 2 + 1
            _find_prefetches(
                prefetches, bands, lowpass, mixing, patterns, (place, pairs, width), coming, tile[2]
            )
            for group in range(len(filters.rows)):
                _point_into_ring(offsets, filters, group, window % span, slot_size, 2 * pitch)
                for plane in range(planes):
                    for channel in range(2):
                        start = ring + (4 * plane + channel) * pitch
                        at = sums + channel * pitch + read_start(across, tile)
                        taps = filters.row_weights[group]
                        ahead = prefetches[share * ((group * planes + plane) * 2 + channel) :][
                            :share
                        ]
                        weigh(
                            lines, start, offsets, taps, lines, at, at + 2 * pitch, tile[3], ahead
                        )
                    for which in range(2):
                        row = step * position + group + which * (step >> 1) - down.skipped
                        if 0 <= row < down.samples:
                            low = sums + 2 * which * pitch
                            row = (sheet * planes + plane) * plane_size + row * across.samples
                            synthesise_line(
                                lines, pitch, low, across, filters, tile, samples, row, nearby
                            )


@kernel
def analyse_volumes(
    queue: Queue, samples: Array, channels: Array, axis: Axis, filters: Filters
) -> None:
    offsets = np.empty(filters.rows.shape[1], np.int64)
    area = queue.shape[1]
    for one, run in tiles(queue):
        volume = one.start
        count = len(run)
        start = volume * axis.samples * area + run.start
        for plane in range(axis.coefficients):
            window = axis.first + filters.step * (plane >> 1)
            tree = plane & 1
            for tap in range(len(offsets)):
                offsets[tap] = resolved(axis, window + filters.rows[tree, tap], axis.samples) * area
            low = (2 * volume * axis.coefficients + plane) * area + run.start
            high = low + axis.coefficients * area
            weights = filters.row_weights[tree]
            weigh(samples, start, offsets, weights, channels, low, high, count, offsets[:0])


@kernel
def synthesise_volumes(
    queue: Queue, samples: Array, channels: Array, axis: Axis, filters: Filters
) -> None:
    offsets = np.empty(filters.rows.shape[1], np.int64)
    step = filters.step
    area = queue.shape[1]
    sums = scratch(samples, 2 * RUN)
    for one, run in tiles(queue):
        volume = one.start
        count = len(run)
        start = 2 * volume * axis.coefficients * area + run.start
        for position in range(axis.skipped // step, ceil_div(axis.skipped + axis.samples, step)):
            for group in range(len(filters.rows)):
                for tap in range(len(offsets)):
                    plane = axis.first + 2 * position + filters.rows[group, tap]
                    plane = resolved(axis, plane, axis.coefficients)
                    offsets[tap] = (filters.streams[group, tap] * axis.coefficients + plane) * area
                weights = filters.row_weights[group]
                low = np.int64(0)
                high = np.int64(RUN)
                weigh(channels, start, offsets, weights, sums, low, high, count, offsets[:0])
                for which in range(2):
                    plane = step * position + group + which * (step >> 1) - axis.skipped
                    if 0 <= plane < axis.samples:
                        at = (volume * axis.samples + plane) * area + run.start
                        copy(sums, which * RUN, samples, at, count)
