"""Direct summation in the commonest case: grey or colour that guides itself, under one window.

Sums are of the differences from the centre, which the weights need anyway.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.direct import Taps
from splinewave.jit.bilateral.tiles import Job, row_at
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    filled,
    lanes,
    load,
    minimum,
    roughly_halved,
    scratch,
    store,
)

# Stands for a missing sample. After so many halvings, even its distance has no effect.
_FAR, _DEPTH = 1e10, 100


@kernel
def filter_plain(queue: Queue, values: Array, job: Job, taps: Taps, ends: Array) -> None:
    """One or three channels of any dtype. Each result is kept between its channel's two `ends`."""
    (depth, height, channels, pitch), (rz, ry, rx) = taps.shape, taps.radii
    tile = scratch(ends.reshape(-1), depth * height * channels * pitch)
    changes = scratch(tile, channels * pitch).reshape((channels, pitch))
    for slab, rows, columns in tiles(queue):
        for z in range(len(slab) + 2 * rz):
            for y in range(len(rows) + 2 * ry):
                row = row_at(job, slab.start - rz + z, rows.start - ry + y)
                for channel in range(channels):
                    line = tile[((z * height + y) * channels + channel) * pitch :]
                    _load(
                        values[channel],
                        job,
                        row,
                        columns.start - rx,
                        taps.scale,
                        line[: len(columns) + 2 * rx],
                    )
        for z in range(len(slab)):
            for y in range(len(rows)):
                at = ((rz + z) * height + ry + y) * channels * pitch + rx
                if channels == 1:
                    _grey_changes(tile, at, len(columns), taps, changes)
                else:
                    _colour_changes(tile, at, len(columns), taps, changes)
                row = (slab.start + z) * queue.shape[1] + rows.start + y
                for channel in range(channels):
                    given = values[channel, row, columns.start : columns.stop]
                    out = job.out[channel, row, columns.start : columns.stop]
                    _add(
                        given,
                        changes[channel],
                        1 / taps.scale,
                        ends[0, channel],
                        ends[1, channel],
                        out,
                    )


@helper
def _load(image: Array, job: Job, row: int, left: int, scale: float, line: Array) -> None:
    first, scale = max(-left, 0), line.dtype.type(scale)
    end = max(min(image.shape[1] - left, len(line)), first) if row >= 0 else first
    source, target = image[max(row, 0), left + first :], line[first:end]
    for x in range(len(target)):
        target[x] = source[x] * scale if source[x] == source[x] else line.dtype.type(_FAR)
    for start, stop in ((0, min(first, len(line))), (end, len(line))):
        for x in range(start, stop):
            column = job.columns[job.halo + left + x]
            value = image[row, column] if min(row, column) >= 0 else job.outside[0]
            line[x] = value * scale if value == value else _FAR


@helper
def _add(given: Array, changes: Array, unit: float, low: float, high: float, out: Array) -> None:
    unit = out.dtype.type(unit)
    for x in range(len(out)):
        value = out.dtype.type(given[x]) + changes[x] * unit
        out[x] = low if value < low else high if value > high else value


@helper
def _grey_changes(tile: Array, start: int, count: int, taps: Taps, changes: Array) -> None:
    """One vector at a time: with two, AVX2 runs out of registers and spills the sums."""
    zero = filled(tile, 0)
    for x in range(0, count, lanes(tile)):
        centre, total, mass = load(tile, start + x), zero, zero + 1
        for tap in range(1, len(taps.offsets)):
            p = load(tile, start + x + taps.offsets[np.uintp(tap)]) - centre
            w = _weight(p * p + taps.halvings[np.uintp(tap)])
            total, mass = total + w * p, mass + w
        store(changes, (0, x), total / mass)


@helper
def _colour_changes(tile: Array, start: int, count: int, taps: Taps, changes: Array) -> None:
    zero, pitch = filled(tile, 0), taps.shape[3]
    for x in range(0, count, lanes(tile)):
        at = start + x
        red, green, blue = load(tile, at), load(tile, at + pitch), load(tile, at + 2 * pitch)
        a, b, c, mass = zero, zero, zero, zero + 1
        for tap in range(1, len(taps.offsets)):
            at = start + x + taps.offsets[np.uintp(tap)]
            p, q, r = (
                load(tile, at) - red,
                load(tile, at + pitch) - green,
                load(tile, at + 2 * pitch) - blue,
            )
            w = _weight(p * p + taps.halvings[np.uintp(tap)] + q * q + r * r)
            a, b, c, mass = a + w * p, b + w * q, c + w * r, mass + w
        store(changes, (0, x), a / mass)
        store(changes, (1, x), b / mass)
        store(changes, (2, x), c / mass)


@inlined
def _weight(halvings: Vec) -> Vec:
    return roughly_halved(minimum(halvings, _DEPTH))
