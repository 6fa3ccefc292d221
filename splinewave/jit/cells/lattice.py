"""Find seeds: the peaks of the response on a coarse lattice of positions and radii.

With boxes of whole lattice steps, the mesh's 16 points are entries of the table and need no
interpolation. Such a pair of boxes is (axial, diagonal), with an odd axial one.
"""

import math

import numpy as np

from splinewave.jit.cells.constants import OF_OTHER_RADII, PEAK_TIE
from splinewave.jit.cells.detector import MARGIN, fill_table, table_size
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, Floats, Integers
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    LANES,
    Vec,
    any_lane,
    fetch_and_increment,
    first_lane,
    floor,
    lane,
    lane_numbers,
    load,
    maximum,
    minimum,
    store,
    where,
)


@inlined
def _box_means(sums: Floats, at: int, stride: int, axial: int, diagonal: int) -> Vec:
    """The means under a discrete box spline, for the pixels from table index `at` on."""
    at += (axial // 2 + diagonal - 1) * stride + axial // 2
    falling, rising, up = diagonal * (stride + 1), diagonal * (stride - 1), axial * stride
    outer = _corners(sums, at, axial, up) + _corners(sums, at - falling - rising, axial, up)
    inner = _corners(sums, at - falling, axial, up) + _corners(sums, at - rising, axial, up)
    return (outer - inner) * (1.0 / (axial * diagonal) ** 2)


@inlined
def _corners(sums: Floats, at: int, back: int, up: int) -> Vec:
    lower = load(sums, at) - load(sums, at - back)
    return lower - (load(sums, at - up) - load(sums, at - up - back))


@helper
def _responses(
    sums: Floats, at: int, stride: int, levels: Integers, level: int, gain: float, out: Floats
) -> None:
    """Fill `out` with one level's response along a row."""
    a, b, c, d = levels[level, 0], levels[level, 1], levels[level, 2], levels[level, 3]
    for i in range(0, len(out), LANES):
        inner = _box_means(sums, at + i, stride, a, b)
        outer = _box_means(sums, at + i, stride, c, d)
        store(out, i, gain * (inner - outer))


@kernel
def scan(
    queue: Queue,
    field: Field,
    parts: Integers,
    levels: Integers,
    gains: Floats,
    floors: Floats,
    seeds: Floats,
    found: Integers,
) -> None:
    """Write (level, y, x, response) for each peak and pit beyond its floor, in any order.

    `floors` is (level, polarity): the least height of a peak, and the least depth of a pit.
    A part is (top, left, bottom, right, first level, end level, halo) and starts on the lattice.
    A level is the inner boxes, the outer boxes and the lattice's pitch. `found` holds the number
    of seeds, which goes on counting when `seeds` is full.
    """
    sums = lines = np.empty(0)
    nearby = np.empty(LANES)
    for task in indices(queue):
        top, left, bottom, right = parts[task, 0], parts[task, 1], parts[task, 2], parts[task, 3]
        halo = parts[task, 6] + MARGIN
        rows, stride, size = table_size(bottom - top + 2 * halo, right - left + 2 * halo + LANES)
        if size > len(sums) or 3 * stride > len(lines):
            sums, lines = np.empty(size), np.empty(3 * stride)
        fill_table(field, top - halo, left - halo, rows, stride, sums)
        origin = (halo - top) * stride + halo - left

        for level in range(parts[task, 4], parts[task, 5]):
            pitch = levels[level, 4]
            count = (right - left + 2 * pitch + LANES - 1) // LANES * LANES
            # A lane off the lattice has a floor that nothing exceeds.
            steps = lane_numbers(sums) * (1.0 / pitch)
            high = where(steps == floor(steps), floors[level, 0], math.inf)
            low = where(steps == floor(steps), -floors[level, 1], -math.inf)
            above, middle, below = 0, stride, 2 * stride
            for y in range(top - 2 * pitch, bottom, pitch):
                above, middle, below = middle, below, above
                line, at = lines[below : below + stride], origin + (y + pitch) * stride + left
                outside = 0
                if 0 <= y + pitch < field.rows:
                    _responses(sums, at - pitch, stride, levels, level, gains[level], line[:count])
                    outside = min(count, field.columns - left + pitch)
                for i in range(outside, stride):
                    line[np.uintp(i)] = 0.0
                if left == 0:
                    line[0] = 0.0
                if y < top:
                    continue
                for i in range(0, right - left, max(pitch, LANES)):
                    value = load(lines, middle + i + pitch)
                    if not any_lane((value > high) | (value < low)):
                        continue
                    most = least = value
                    for j in (i, i + pitch, i + 2 * pitch):
                        a, b = load(lines, above + j), load(lines, middle + j)
                        c = load(lines, below + j)
                        most = maximum(maximum(most, a), maximum(b, c))
                        least = minimum(minimum(least, a), minimum(b, c))
                    peaks = (value > high) & (value * PEAK_TIE >= most)
                    peaks = peaks | ((value < low) & (value * PEAK_TIE <= least))
                    for n in range(first_lane(peaks), min(LANES, right - left - i)):
                        x, peak, holds = left + i + n, lane(value, n), True
                        if lane(where(peaks, 1.0, 0.0), n) == 0:
                            continue
                        for other in (level + 1, level + 2, level - 1):
                            if holds and 0 <= other < len(levels):
                                at = origin + y * stride + x
                                _responses(sums, at, stride, levels, other, gains[other], nearby)
                                holds = OF_OTHER_RADII * nearby[0] / peak < 1.0
                        slot = fetch_and_increment(found, 0) if holds else len(seeds)
                        if slot < len(seeds):
                            seeds[slot, 0], seeds[slot, 1] = level, y
                            seeds[slot, 2], seeds[slot, 3] = x, peak
