"""Direct summation, in which each pixel may have its own window. A weight is ``2 ** -exponent``.

`filter_directly` has neighbouring pixels in the lanes, and `filter_singly` a row of one window.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.bilateral import FARTHEST, NEAR, RIM_SLACK
from splinewave._typing import Array
from splinewave.jit.bilateral.tiles import Box, Job, load_row, load_tile, row_at, wanted_part
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    WIDEST,
    Vec,
    filled,
    halved,
    lane_numbers,
    lanes,
    largest,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    store_some,
    total,
    where,
)

# A Gaussian is 2 to minus this power at one sigma.
EXPONENT_AT_SIGMA = 0.5 / math.log(2)
_NEAR_EXPONENT = NEAR**2 * EXPONENT_AT_SIGMA * (1 + RIM_SLACK)
_FARTHEST_EXPONENT = FARTHEST**2 * EXPONENT_AT_SIGMA * (1 + RIM_SLACK)
# The least exponent in a window without data.
_NONE = 1e30
# The taps of a window are taken in batches of this many, with a pass for each channel.
_BATCH = 64


class Taps(NamedTuple):
    """The windows, in a tile of (plane, row, channel, column) with margins of `radii`."""

    shape: tuple[int, int, int, int]  # of the tile
    radii: tuple[int, int, int]
    offsets: Array  # of the widest window, nearest first
    exponents: Array  # of each of those
    # (0, ...) if that window serves all; (1, row, column) with each pixel's width as a share of it;
    # or (3, ...) with the exponent per square row and square column, and the columns' slope.
    maps: Array
    cut: float  # the spatial exponent at which a window ends
    scale: float  # differences times this, squared, are exponents
    depth: float  # the exponent from which a weight is 0


@kernel
def filter_directly(queue: Queue, values: Array, job: Job, taps: Taps) -> None:
    """Tiles are (plane, row, column). Only images have keys, or maps of ellipses."""
    n = lanes(values)
    channels = len(values)
    depth, height, planes, pitch = taps.shape
    flat = scratch(values, depth * height * planes * pitch)
    rz, ry, rx = taps.radii
    batch = scratch(values, _BATCH * n)
    sums = scratch(values, (channels + 1) * n)
    offsets = np.empty(_BATCH, np.int64)
    tile = flat.reshape(taps.shape)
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
    rate = 1 / maximum(squares, 1e-30)
    farthest = largest(squares) * taps.cut
    for first in range(0, len(taps.offsets), _BATCH):
        exponents = taps.exponents[first : first + _BATCH]
        count = 0
        while count < len(exponents) and exponents[count] <= farthest:
            each = rate * exponents[count]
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
    row, column, left = place
    count = 0
    down = load_some(taps.maps[0, row], column, left)
    across = load_some(taps.maps[1, row], column, left)
    slope = load_some(taps.maps[2, row], column, left)
    _, ry, rx = taps.radii
    for dy in range(-ry, ry + 1):
        base = down * (dy * dy)
        middle = slope * dy
        inside = (base <= taps.cut) & (across > 0)
        half = sqrt((taps.cut - base) / across)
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
    """Add each channel's weighted sum, and then the mass. `batch` has the spatial exponents."""
    n = lanes(tile)
    pitch = taps.shape[3]
    channels = len(sums) // n - 1
    first = at + (taps.shape[2] - channels - 1) * pitch
    for guide in range(at + pitch, first, pitch):
        centre = load(tile, guide)
        for tap in range(len(offsets)):
            difference = (load(tile, guide + offsets[tap]) - centre) * taps.scale
            store(batch, tap * n, load(batch, tap * n) + difference * difference)
    centre = load(tile, at)
    ones = first + channels * pitch
    total, mass = load(sums, 0), load(sums, channels * n)
    for tap in range(len(offsets)):
        difference = (load(tile, at + offsets[tap]) - centre) * taps.scale
        exponents = load(batch, tap * n) + difference * difference
        weight = where(exponents < taps.depth, halved(exponents), 0)
        store(batch, tap * n, weight)
        total += weight * load(tile, first + offsets[tap])
        mass += weight * load(tile, ones + offsets[tap])
    store(sums, 0, total)
    store(sums, channels * n, mass)
    for channel in range(1, channels, 2):
        other = min(channel + 1, channels - 1)
        a, b = load(sums, channel * n), load(sums, other * n)
        for tap in range(len(offsets)):
            weight = load(batch, tap * n)
            place = first + offsets[tap]
            a += weight * load(tile, place + channel * pitch)
            b += weight * load(tile, place + other * pitch)
        store(sums, channel * n, a)
        store(sums, other * n, b)


class Pixels(NamedTuple):
    places: Array  # (pixel, 3): plane, row and column
    forms: Array  # (pixel, 4): the exponent per square plane, row and column; the columns' slope
    cut: float  # the exponent, less the least one, at which a window ends
    scale: float  # differences times this, squared, are exponents
    degree: int  # of a raised cosine in place of the Gaussian, or 0


@kernel
def filter_singly(queue: Queue, values: Array, job: Job, pixels: Pixels) -> None:
    """Sum pixels that few others resemble. A hole without data within `NEAR` becomes NaN.

    A hole has no weight of its own, so all its weights may be tiny. They are taken relative to the
    largest, and the window grows until what lies beyond it cannot matter.
    """
    n = lanes(values)
    channels = len(values)
    pitch = (2 * job.halo // WIDEST + 3) * WIDEST
    lines = scratch(values, (channels + 2) * pitch).reshape((channels + 2, pitch))
    sums = scratch(values, (channels + 1) * n)
    for pixel in indices(queue):
        z, y, x = pixels.places[pixel]
        row = row_at(job, z, y)
        least = 0.0
        for channel in range(channels):
            if math.isnan(values[channel, row, x]):
                least = _NONE
        if least:
            least = _visit(values, job, pixels, pixel, _NEAR_EXPONENT, math.nan, lines, sums)
            if _NEAR_EXPONENT < least < _NONE:
                cut = min(least, _FARTHEST_EXPONENT)
                least = _visit(values, job, pixels, pixel, cut, math.nan, lines, sums)
        if least < _NONE:
            cut = min(least + pixels.cut, _FARTHEST_EXPONENT)
            _visit(values, job, pixels, pixel, cut, least, lines, sums)
        for channel in range(channels):
            mean = total(load(sums, channel * n)) / total(load(sums, channels * n))
            job.out[channel, row, x] = mean if least < _NONE else math.nan


@helper
def _visit(
    values: Array,
    job: Job,
    pixels: Pixels,
    pixel: int,
    cut: float,
    least: float,
    lines: Array,
    sums: Array,
) -> float:
    """Return the least exponent within `cut`. If that is known already, fill `sums` too."""
    n = lanes(values)
    channels = len(values)
    found = filled(values, _NONE)
    z, y, x = pixels.places[pixel]
    rate_z, rate_y, rate_x, slope = pixels.forms[pixel]
    for plane in range(channels + 1):
        store(sums, plane * n, filled(values, 0))
    own = row_at(job, z, y)
    planes = _reach(cut, rate_z, job)
    for dz in range(-planes, planes + 1):
        rows = _reach(cut - rate_z * dz * dz, rate_y, job)
        for dy in range(-rows, rows + 1):
            base = rate_z * dz * dz + rate_y * dy * dy
            row = row_at(job, z + dz, y + dy)
            half = math.sqrt(max(cut - base, 0) / rate_x)
            first = max(math.ceil(slope * dy - half), -job.halo)
            count = min(math.floor(slope * dy + half), job.halo) + 1 - first
            _by_range(values, job, pixels, (own, x), (row, x + first, count), lines)
            for at in range(0, count, n):
                dx = lane_numbers(values) + (first + at - slope * dy)
                exponents = load(lines, (channels, at)) + (dx * dx * rate_x + base)
                known = (exponents == exponents) & (lane_numbers(values) < count - at)
                found = where(known, minimum(exponents, found), found)
                if least == least:
                    weight = halved(minimum(maximum(exponents - least, -50), 100))
                    for plane in range(channels + 1):
                        more = weight * load(lines, (plane, at)) if plane < channels else weight
                        store(sums, plane * n, load(sums, plane * n) + where(known, more, 0))
    lowest = -largest(0 - found)
    return lowest if lowest < _NONE / 2 else _NONE


@inlined
def _reach(exponents: float, rate: float, job: Job) -> int:
    return int(min(math.sqrt(max(exponents, 0) / rate), job.halo))


@helper
def _by_range(
    values: Array,
    job: Job,
    pixels: Pixels,
    own: tuple[int, int],
    run: tuple[int, int, int],
    lines: Array,
) -> None:
    """Load a run of each channel, and after them its range exponents: NaN where it is missing."""
    row, left, count = run
    n = lanes(values)
    guides = len(job.guide)
    exponents, spare = lines[len(values)], lines[len(values) + 1]
    for plane in range(guides):
        load_row(job.guide[plane], job, row, left, count, job.outside[plane], spare)
        for at in range(0, count, n):
            difference = (load(spare, at) - job.guide[plane, own[0], own[1]]) * pixels.scale
            squared = minimum(filled(values, 1e20), difference * difference)
            store(exponents, at, load(exponents, at) + squared if plane else squared)
    for at in range(count if pixels.degree else 0):
        phase = math.sqrt(exponents[at] * 2 * math.log(2) / pixels.degree)
        exponents[at] = -pixels.degree * np.log2(abs(math.cos(phase)) + 1e-300)
    for plane in range(len(values)):
        load_row(values[plane], job, row, left, count, job.outside[guides + plane], lines[plane])
        for at in range(0, count, n):
            store(exponents, at, load(exponents, at) + load(lines, (plane, at)) * 0)
