"""Direct summation of single pixels that few others resemble, with a window's row in the lanes.

A hole has no weight of its own, so all its weights may be tiny. They are taken relative to the
largest, and the window grows until what lies beyond it cannot matter.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.tiles import Job, load_row, row_at
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    WIDEST,
    filled,
    halved,
    lane_numbers,
    lanes,
    largest,
    load,
    maximum,
    minimum,
    scratch,
    store,
    total,
    where,
)

# In sigmas: a hole is filled if it has data within the first, from those within the second.
NEAR, FARTHEST = 4.0, 9.0
_HALVINGS = 0.5 / math.log(2) * (1 + 1e-5)
_NONE = 1e30


class Pixels(NamedTuple):
    places: Array  # (pixel, 3): plane, row and column
    forms: Array  # (pixel, 4): the halvings per square plane, row and column; the columns' slope
    cut: float  # the halvings beyond the largest weight at which a window ends
    scale: float  # differences times this, squared, are halvings
    degree: int  # of a raised cosine in place of the Gaussian, or 0


@kernel
def filter_singly(queue: Queue, values: Array, job: Job, pixels: Pixels) -> None:
    """A hole without data within `NEAR` becomes NaN."""
    n, channels, pitch = lanes(values), len(values), (2 * job.halo // WIDEST + 3) * WIDEST
    lines = scratch(values, (channels + 2) * pitch).reshape((channels + 2, pitch))
    sums, farthest = scratch(values, (channels + 1) * n), FARTHEST**2 * _HALVINGS
    for pixel in indices(queue):
        z, y, x = pixels.places[pixel]
        row, least = row_at(job, z, y), 0.0
        for channel in range(channels):
            if math.isnan(values[channel, row, x]):
                least = _NONE
        if least:
            least = _visit(values, job, pixels, pixel, NEAR**2 * _HALVINGS, math.nan, lines, sums)
            if NEAR**2 * _HALVINGS < least < _NONE:
                least = _visit(
                    values, job, pixels, pixel, min(least, farthest), math.nan, lines, sums
                )
        if least < _NONE:
            _visit(
                values, job, pixels, pixel, min(least + pixels.cut, farthest), least, lines, sums
            )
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
    """Return the least halvings within `cut`. If they are known already, fill `sums` too."""
    n, channels, found = lanes(values), len(values), filled(values, _NONE)
    (z, y, x), (rate_z, rate_y, rate_x, slope) = pixels.places[pixel], pixels.forms[pixel]
    for plane in range(channels + 1):
        store(sums, plane * n, filled(values, 0))
    own, planes = row_at(job, z, y), _reach(cut, rate_z, job)
    for dz in range(-planes, planes + 1):
        rows = _reach(cut - rate_z * dz * dz, rate_y, job)
        for dy in range(-rows, rows + 1):
            base, row = rate_z * dz * dz + rate_y * dy * dy, row_at(job, z + dz, y + dy)
            half = math.sqrt(max(cut - base, 0) / rate_x)
            first = max(math.ceil(slope * dy - half), -job.halo)
            count = min(math.floor(slope * dy + half), job.halo) + 1 - first
            _by_range(values, job, pixels, (own, x), (row, x + first, count), lines)
            for at in range(0, count, n):
                dx = lane_numbers(values) + (first + at - slope * dy)
                halvings = load(lines, (channels, at)) + (dx * dx * rate_x + base)
                known = (halvings == halvings) & (lane_numbers(values) < count - at)
                found = where(known, minimum(halvings, found), found)
                if least == least:
                    weight = halved(minimum(maximum(halvings - least, -50), 100))
                    for plane in range(channels + 1):
                        more = weight * load(lines, (plane, at)) if plane < channels else weight
                        store(sums, plane * n, load(sums, plane * n) + where(known, more, 0))
    lowest = -largest(0 - found)
    return lowest if lowest < _NONE / 2 else _NONE


@inlined
def _reach(halvings: float, rate: float, job: Job) -> int:
    return int(min(math.sqrt(max(halvings, 0) / rate), job.halo))


@helper
def _by_range(
    values: Array,
    job: Job,
    pixels: Pixels,
    own: tuple[int, int],
    run: tuple[int, int, int],
    lines: Array,
) -> None:
    """Load a run of each channel, and after them its halvings by range: NaN where it is missing."""
    (row, left, count), n, guides = run, lanes(values), len(job.guide)
    halvings, spare = lines[len(values)], lines[len(values) + 1]
    for plane in range(guides):
        load_row(job.guide[plane], job, row, left, count, job.outside[plane], spare)
        for at in range(0, count, n):
            difference = (load(spare, at) - job.guide[plane, own[0], own[1]]) * pixels.scale
            squared = minimum(filled(values, 1e20), difference * difference)
            store(halvings, at, load(halvings, at) + squared if plane else squared)
    for at in range(count if pixels.degree else 0):
        phase = math.sqrt(halvings[at] * 2 * math.log(2) / pixels.degree)
        halvings[at] = -pixels.degree * np.log2(abs(math.cos(phase)) + 1e-300)
    for plane in range(len(values)):
        load_row(values[plane], job, row, left, count, job.outside[guides + plane], lines[plane])
        for at in range(0, count, n):
            store(halvings, at, load(halvings, at) + load(lines, (plane, at)) * 0)
