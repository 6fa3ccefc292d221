"""Direct summation, with neighbouring pixels in the lanes. Each may have its own window.

A weight is ``2 ** -halvings``. The taps of a window are taken in batches, with a pass over the
batch for each channel.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.tiles import Box, Job, load_tile, wanted_part
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    filled,
    halved,
    lanes,
    largest,
    load,
    load_some,
    maximum,
    scratch,
    sqrt,
    store,
    store_some,
    where,
)

_BATCH = 64


class Taps(NamedTuple):
    """The windows, in a tile of (plane, row, channel, column) with margins of `radii`."""

    shape: tuple[int, int, int, int]  # of the tile
    radii: tuple[int, int, int]
    offsets: Array  # of the widest window, nearest first
    halvings: Array  # of each of those
    # (0, ...) if that window serves all; (1, row, column) with each pixel's width as a share of it;
    # or (3, ...) with the halvings per square row and square column, and the columns' slope.
    maps: Array
    cut: float  # the halvings by distance at which a window ends
    scale: float  # differences times this, squared, are halvings
    depth: float  # the halvings after which a weight is 0


@kernel
def filter_directly(queue: Queue, values: Array, job: Job, taps: Taps) -> None:
    """Tiles are (plane, row, column). Only images have keys, or maps of ellipses."""
    n, channels, (depth, height, planes, pitch) = lanes(values), len(values), taps.shape
    flat, (rz, ry, rx) = scratch(values, depth * height * planes * pitch), taps.radii
    batch, sums = scratch(values, _BATCH * n), scratch(values, (channels + 1) * n)
    offsets, tile = np.empty(_BATCH, np.int64), flat.reshape(taps.shape)
    for slab, rows, columns in tiles(queue):
        box = wanted_part(job, rows, columns)
        if not box.rows:
            continue
        region = Box(box.top - ry, box.left - rx, box.rows + 2 * ry, box.columns + 2 * rx)
        for z in range(len(slab) + 2 * rz):
            load_tile(values, job, slab.start - rz + z, region, tile[z])
        for line in range(len(slab) * box.rows):
            z, y = divmod(line, box.rows)
            row = (slab.start + z) * queue.shape[1] + box.top + y
            for x in range(0, box.columns, n):
                column, count = box.left + x, box.columns - x
                wanted = filled(values, 0) == 0
                if job.keys.size:
                    wanted = load_some(job.keys[row], column, count) >= job.low
                at = ((rz + z) * height + ry + y) * planes * pitch + rx + x
                for plane in range(channels + 1):
                    store(sums, plane * n, filled(values, 0))
                if len(taps.maps) == 3:
                    _add_ellipses(flat, at, taps, (row, column, count), offsets, batch, sums)
                else:
                    shares = filled(values, 1)
                    if len(taps.maps):
                        shares = where(wanted, load_some(taps.maps[0, row], column, count), 0)
                    _add_scaled(flat, at, taps, shares * shares, batch, sums)
                mass = load(sums, channels * n)
                for channel in range(channels):
                    _keep(
                        job.out[channel, row], column, count, wanted, load(sums, channel * n) / mass
                    )
                if job.masses.size:
                    _keep(job.masses[row], column, count, wanted, mass)


@inlined
def _keep(line: Array, column: int, count: int, wanted: Vec, values: Vec) -> None:
    store_some(line, column, count, where(wanted, values, load_some(line, column, count)))


@inlined
def _add_scaled(tile: Array, at: int, taps: Taps, squares: Vec, batch: Array, sums: Array) -> None:
    rate, farthest = 1 / maximum(squares, 1e-30), largest(squares) * taps.cut
    for first in range(0, len(taps.offsets), _BATCH):
        halvings, count = taps.halvings[first : first + _BATCH], 0
        while count < len(halvings) and halvings[count] <= farthest:
            each = rate * halvings[count]
            store(batch, count * lanes(tile), where(each <= taps.cut, each, taps.depth))
            count += 1
        _add_batch(tile, at, taps, taps.offsets[first : first + count], batch, sums)
        if count < _BATCH:
            break


@helper
def _add_ellipses(
    tile: Array,
    at: int,
    taps: Taps,
    place: tuple[int, int, int],
    offsets: Array,
    batch: Array,
    sums: Array,
) -> None:
    (row, column, left), count = place, 0
    down, across = (
        load_some(taps.maps[0, row], column, left),
        load_some(taps.maps[1, row], column, left),
    )
    slope, (_, ry, rx) = load_some(taps.maps[2, row], column, left), taps.radii
    for dy in range(-ry, ry + 1):
        base, middle = down * (dy * dy), slope * dy
        inside, half = (base <= taps.cut) & (across > 0), sqrt((taps.cut - base) / across)
        first = max(math.ceil(-largest(where(inside, half - middle, -1e9))), -rx)
        last = min(math.floor(largest(where(inside, half + middle, -1e9))), rx)
        for dx in range(first, last + 1):
            each = base + (dx - middle) * (dx - middle) * across
            store(batch, count * lanes(tile), where(each <= taps.cut, each, taps.depth))
            offsets[count] = dy * taps.shape[2] * taps.shape[3] + dx
            count += 1
            if count == _BATCH:
                _add_batch(tile, at, taps, offsets, batch, sums)
                count = 0
    _add_batch(tile, at, taps, offsets[:count], batch, sums)


@helper
def _add_batch(tile: Array, at: int, taps: Taps, offsets: Array, batch: Array, sums: Array) -> None:
    """Add each channel's weighted sum, and then the mass. `batch` has the halvings by distance."""
    n, pitch = lanes(tile), taps.shape[3]
    channels = len(sums) // n - 1
    first = at + (taps.shape[2] - channels - 1) * pitch
    for guide in range(at + pitch, first, pitch):
        centre = load(tile, guide)
        for tap in range(len(offsets)):
            difference = (load(tile, guide + offsets[tap]) - centre) * taps.scale
            store(batch, tap * n, load(batch, tap * n) + difference * difference)
    centre, ones = load(tile, at), first + channels * pitch
    total, mass = load(sums, 0), load(sums, channels * n)
    for tap in range(len(offsets)):
        difference = (load(tile, at + offsets[tap]) - centre) * taps.scale
        halvings = load(batch, tap * n) + difference * difference
        weight = where(halvings < taps.depth, halved(halvings), 0)
        store(batch, tap * n, weight)
        total += weight * load(tile, first + offsets[tap])
        mass += weight * load(tile, ones + offsets[tap])
    store(sums, 0, total)
    store(sums, channels * n, mass)
    for channel in range(1, channels, 2):
        other = min(channel + 1, channels - 1)
        a, b = load(sums, channel * n), load(sums, other * n)
        for tap in range(len(offsets)):
            weight, place = load(batch, tap * n), first + offsets[tap]
            a += weight * load(tile, place + channel * pitch)
            b += weight * load(tile, place + other * pitch)
        store(sums, channel * n, a)
        store(sums, other * n, b)
