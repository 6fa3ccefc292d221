"""One level of the transform along the last two axes.

A task walks down a tile and keeps the rows within the filters' reach in a ring, which stays in the
cache. In 3-D the first axis is filtered separately. A sheet is then two neighbouring planes, one of
each tree, and `depth` lowpass sheets are followed by as many highpass ones. In 2-D a sheet is one
image, and `depth` is 0.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.dual_tree.lines import (
    LINES,
    analyse_line,
    copy_periodic,
    mix_periodic,
    read_start,
    resolved,
    synthesis_tile,
    synthesise_line,
)
from splinewave.jit.dual_tree.tables import Axis, Filters, Mixing
from splinewave.jit.dual_tree.vectors import copy, mix, weigh
from splinewave.jit.simd import address_of, scratch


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
def _aim(
    soon: Array,
    bands: Array,
    lowpass: Array,
    mixing: Mixing,
    patterns: int,
    sheet: tuple[int, int, int],
    pair: int,
    column: int,
) -> None:
    """The addresses (pattern, line) of a pair of rows, in a `sheet` of (place, pairs, width)."""
    (place, pairs, width), planes = sheet, len(soon) // 8
    for index in range(len(soon)):
        pattern, line = patterns + (index >> planes), index & 2 * planes - 1
        if pattern == 0:
            row = 2 * ((place * planes + (line >> 1)) * pairs + pair) + (line & 1)
            soon[index] = address_of(lowpass, row * width + column)
        else:
            band = mixing.bands[pattern, min(line, mixing.bands.shape[1] - 1)]
            at = band * mixing.band_size + (place * pairs + pair) * width + column
            soon[index] = address_of(bands, at)


@kernel
def analyse(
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
    span, planes = filters.span, 2 if depth else 1
    # Scratch lines: (channel down, plane, tree down), then the ring (slot, plane, channel across).
    trees, channel_size = LINES * pitch, 2 * planes * pitch
    ring, slot_size = trees + 2 * channel_size, 2 * planes * pitch
    lines = scratch(samples, ring + span * slot_size)
    offsets, in_order = np.empty((2, filters.rows.shape[1]), np.int64), np.empty(4, np.int64)
    for line in range(4):
        in_order[line] = line
    plane_size = down.samples * across.samples
    width, pairs = across.coefficients, down.coefficients // 2
    soon, nearby = np.empty(8 * planes, np.int64), np.empty(2, np.int64)
    for one, run, strip in tiles(queue):
        sheet, (place, patterns) = one.start, _in_subbands(one.start, depth)
        tile = run.start, len(run)
        column, count, top, loaded = 2 * tile[0], 2 * tile[1], strip.start, 0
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
            _aim(soon, bands, lowpass, mixing, patterns, (place, pairs, width), pair, column)
            for channel in range(2):
                for line in range(2 * planes):
                    start, low = ring + (line & 2 | channel) * pitch, trees + line * pitch
                    taps, weights = offsets[line & 1], filters.row_weights[line & 1]
                    ahead = soon[(2 * (line & 1) + channel << planes) + (line & 2) :][:2]
                    weigh(lines, start, taps, weights, lines, low, low + channel_size, count, ahead)
                for channel_down in range(2):
                    pattern = patterns + 2 * channel_down + channel
                    start = trees + channel_down * channel_size
                    if pattern == 0:
                        for line in range(2 * planes):
                            row = 2 * ((place * planes + (line >> 1)) * pairs + pair) + (line & 1)
                            copy(lines, start + line * pitch, lowpass, row * width + column, count)
                        continue
                    at, results = (place * pairs + pair) * width + column, mixing.bands[pattern]
                    for band in range(0, len(results), 2):
                        first = at + results[band] * mixing.band_size
                        second = at + results[min(band + 1, len(results) - 1)] * mixing.band_size
                        weights = mixing.weights[pattern, band >> 1]
                        mix(lines, start, in_order, pitch, weights, bands, first, second, count)


@kernel
def synthesise(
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
    span, step, planes = filters.span, filters.step, 2 if depth else 1
    # Scratch lines: (sum, channel across), then the ring's (slot, plane, pattern).
    sums, ring, slot_size = LINES * pitch, (LINES + 4) * pitch, 4 * planes * pitch
    lines = scratch(samples, ring + span * slot_size)
    offsets = np.empty(filters.rows.shape[1], np.int64)
    plane_size = down.samples * across.samples
    width, pairs = across.coefficients, down.coefficients // 2
    share = 8 // step  # of the addresses to prefetch, for each sum
    soon, nearby = np.empty(8 * planes, np.int64), np.empty(2, np.int64)
    for one, run, strip in tiles(queue):
        sheet, (place, patterns) = one.start, _in_subbands(one.start, depth)
        tile = synthesis_tile(across, filters, run, queue.shape[1])
        top, loaded = down.skipped // step + strip.start, 0
        for position in range(top, top + len(strip)):
            window = 2 * (position - top)
            while loaded < window + span:
                row = resolved(down, down.first + 2 * top + loaded, down.coefficients)
                # Beyond a mirror, the trees come in the other order.
                slots = ring + (loaded % span + (row & 1)) * slot_size
                to_b = -slot_size if row & 1 else slot_size
                for line in range(4 * planes):
                    plane, pattern, a = line >> 2, patterns + (line & 3), slots + line * pitch
                    if pattern == 0:
                        start = (2 * (place * planes + plane) * pairs + (row & -2)) * width
                        copy_periodic(lowpass, start, across, tile, lines, a)
                        copy_periodic(lowpass, start + width, across, tile, lines, a + to_b)
                        continue
                    start, b = (place * pairs + (row >> 1)) * width, a + to_b
                    mix_periodic(bands, start, mixing, pattern, plane, across, tile, lines, a, b)
                loaded += 2
            coming = resolved(down, down.first + 2 * top + loaded - 2, down.coefficients) // 2 + 1
            _aim(soon, bands, lowpass, mixing, patterns, (place, pairs, width), coming, tile[2])
            for group in range(len(filters.rows)):
                _point_into_ring(offsets, filters, group, window % span, slot_size, 2 * pitch)
                for plane in range(planes):
                    for channel in range(2):
                        start = ring + (4 * plane + channel) * pitch
                        at = sums + channel * pitch + read_start(across, tile)
                        taps = filters.row_weights[group]
                        ahead = soon[share * ((group * planes + plane) * 2 + channel) :][:share]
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
