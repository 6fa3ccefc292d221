"""The box-spline detector: its response anywhere, and its peaks on a lattice.

`response` takes any centre, radius and shape, with one cell in each lane. `scan` finds the seeds.
Its boxes have whole lattice steps, so the mesh's 16 points are entries of the table and need no
interpolation. Such a pair of boxes is (axial, diagonal), with an odd axial one.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.cells import OF_OTHER_RADII, PEAK, PEAK_TIE, WIDTH
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, Floats, Integers, read_line
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.elliptical.preintegration import Layer, preintegrate
from splinewave.jit.elliptical.regions import Region
from splinewave.jit.elliptical.zp_evaluation import (
    PAIRS,
    mass_ripple,
    mesh_point,
    weigh_row,
    zp_weights,
)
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
    pushed,
    splat,
    sqrt,
    store,
    to_integers,
    where,
)

# Rows and columns that a table needs beyond the support of its kernels.
MARGIN = 4


class Table(NamedTuple):
    """A pre-integrated rectangle of the image, with pixel (y, x) at origin + y * stride + x."""

    sums: Floats
    origin: int
    stride: int
    cells: Integers  # scratch, of shape (2 * PAIRS, LANES)
    weights: Floats  # scratch, of shape (2 * PAIRS, 9 * LANES)


@inlined
def table_size(rows: int, columns: int) -> tuple[int, int, int]:
    """The rows, the stride and the number of entries for a rectangle of pixels."""
    # An odd number of vectors keeps rows from competing for the same cache sets.
    stride = ((columns + LANES - 1) // LANES | 1) * LANES
    return rows, stride, (rows + 3) * stride + 3 * rows + 8 * LANES


@helper
def fill_table(field: Field, top: int, left: int, rows: int, width: int, sums: Floats) -> float:
    """Pre-integrate a rectangle into `sums`, all sized by `table_size`. Return what they lack."""
    for row in range(rows):
        read_line(field, 0, top + row, left, 0, 1, sums, row * width, (row + 1) * width)
    lines = (width + rows) // LANES * LANES + 2 * LANES
    region = Region(1, 0, 0, 1, 0.0, 0.0, 0, rows, width, width, 0, rows * width, lines, 0.0)
    # The detector ignores an offset, which would cost digits.
    offset = sums[rows // 2 * width + width // 2]
    preintegrate(sums, region, Layer(0.0, math.inf, offset, np.bool_(False)))
    return float(offset)


@inlined
def _difference(table: Table, first: int) -> Vec:
    """For four lanes from `first` on, the weighted sum of the 3 x 3 entries at each mesh point."""
    zero = splat(0.0, 4)
    sums = zero, zero, zero
    for point in range(2 * PAIRS):
        cells = table.cells[point, first:]
        for row in range(3):
            line = table.sums
            down = row * table.stride
            rows = (
                load(line, cells[0] + down, 4), load(line, cells[1] + down, 4),
                load(line, cells[2] + down, 4), load(line, cells[3] + down, 4),
            )  # fmt: skip
            sums = weigh_row(sums, rows, table.weights[point], 3 * row * LANES + first)
    return sums[0] + sums[1] + sums[2]


@helper
def average(table: Table, y: Vec, x: Vec, width: Vec, stretch: Vec, skew: Vec) -> Vec:
    """The mean under a box spline about (y, x), whose boxes are `width` long if it is round."""
    # Of the boxes with this covariance, these stay longest as the shape nears its bound.
    trace = sqrt(1.0 + stretch * stretch + skew * skew)
    trade = (stretch * stretch - skew * skew) / (4.0 * trace)
    axial = trace + trade
    diagonal = trace - trade
    h1, h3 = width * sqrt(axial + stretch), width * sqrt(axial - stretch)
    h2 = width * sqrt(0.5 * (diagonal + skew))
    h4 = width * sqrt(0.5 * (diagonal - skew))

    stride = table.stride
    cells = table.cells
    weights = table.weights
    pixel = floor(y) * stride + floor(x) + (table.origin - 2 * stride - 1)
    y, x = y - floor(y), x - floor(x)
    ripple = difference = splat(0.0)
    for point in range(2 * PAIRS):
        u, v = mesh_point(point >> 1, h1, h2, h3, h4)
        side = 1.0 - 2.0 * (point & 1)
        sign = (point & 2) - 1.0
        u, v = x + side * u, y + side * v
        store(cells, (point, 0), to_integers(pixel + floor(v) * stride + floor(u)))
        block = zp_weights(u, v)
        ripple += sign * mass_ripple(u, v, block)
        for tap in range(9):
            store(weights, (point, tap * LANES), sign * block[tap])
    for first in range(0, LANES, 4):
        difference = pushed(difference, _difference(table, first))
    return 0.5 * difference / (h1 * h2 * h3 * h4 - ripple * (1 / 6))


@helper
def response(table: Table, y: Vec, x: Vec, radius: Vec, stretch: Vec, skew: Vec) -> Vec:
    """The response (thesis, 10.6), scaled to the contrast of a cell that matches the detector."""
    inner = average(table, y, x, WIDTH * radius, stretch, skew)
    return (inner - average(table, y, x, math.sqrt(2) * WIDTH * radius, stretch, skew)) * (1 / PEAK)


@inlined
def _box_means(sums: Floats, at: int, stride: int, axial: int, diagonal: int) -> Vec:
    """The means under a discrete box spline, for the pixels from table index `at` on."""
    at += (axial // 2 + diagonal - 1) * stride + axial // 2
    falling = diagonal * (stride + 1)
    rising = diagonal * (stride - 1)
    up = axial * stride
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
            sums = np.empty(size)
            lines = np.empty(3 * stride)
        fill_table(field, top - halo, left - halo, rows, stride, sums)
        origin = (halo - top) * stride + halo - left

        for level in range(parts[task, 4], parts[task, 5]):
            pitch = levels[level, 4]
            count = (right - left + 2 * pitch + LANES - 1) // LANES * LANES
            # A lane off the lattice has a floor that nothing exceeds.
            steps = lane_numbers(sums) * (1.0 / pitch)
            high = where(steps == floor(steps), floors[level, 0], math.inf)
            low = where(steps == floor(steps), -floors[level, 1], -math.inf)
            above = 0
            middle = stride
            below = 2 * stride
            for y in range(top - 2 * pitch, bottom, pitch):
                above, middle, below = middle, below, above
                line = lines[below : below + stride]
                at = origin + (y + pitch) * stride + left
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
                        x = left + i + n
                        peak = lane(value, n)
                        holds = True
                        if lane(where(peaks, 1.0, 0.0), n) == 0:
                            continue
                        for other in (level + 1, level + 2, level - 1):
                            if holds and 0 <= other < len(levels):
                                at = origin + y * stride + x
                                _responses(sums, at, stride, levels, other, gains[other], nearby)
                                holds = OF_OTHER_RADII * nearby[0] / peak < 1.0
                        slot = fetch_and_increment(found, 0) if holds else len(seeds)
                        if slot < len(seeds):
                            seeds[slot, 0] = level
                            seeds[slot, 1] = y
                            seeds[slot, 2] = x
                            seeds[slot, 3] = peak
