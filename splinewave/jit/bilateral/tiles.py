"""What every bilateral kernel shares: the job, and loading and finishing a tile."""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import lanes, load, load_some, store, where


class Job(NamedTuple):
    """One image, or the planes of a volume below each other. Floats have the dtype of `values`."""

    guide: Array  # (channel, row, column)
    out: Array  # (channel, row, column)
    outside: Array  # the value beyond the border, for each channel of the guide and of the image
    # The first row of the plane, the row within it and the column to read at each index of the
    # extended image. They are negative for `outside`.
    planes: Array
    rows: Array
    columns: Array
    halo: int  # the index there of plane 0, row 0 and column 0
    # Only pixels with low <= key < high are filtered. With no keys, all are.
    keys: Array  # (row, column)
    low: float
    high: float
    masses: Array  # unless empty, gets each pixel's sum of weights, roughly


class Box(NamedTuple):
    """A rectangle of the image, which may reach beyond it."""

    top: int
    left: int
    rows: int
    columns: int


@helper
def wanted_part(job: Job, rows: range, columns: range) -> Box:
    """The box around a tile's selected pixels. It has no rows if there are none."""
    left, right = columns.start, columns.stop
    if not job.keys.size:
        return Box(rows.start, left, len(rows), len(columns))
    first_row, end_row, first, end = rows.stop, rows.start, right, left
    for row in rows:
        keys, begin, stop = job.keys[row], left, right
        while begin < stop and not job.low <= keys[np.uintp(begin)] < job.high:
            begin += 1
        while begin < stop and not job.low <= keys[np.uintp(stop - 1)] < job.high:
            stop -= 1
        if begin < stop:
            first_row, end_row = min(first_row, row), row + 1
            first, end = min(first, begin), max(end, stop)
    return Box(first_row, first, max(end_row - first_row, 0), end - first)


@inlined
def widened(box: Box, by: int, job: Job) -> Box:
    """A box with a margin, as far as the extended image goes."""
    top, left = max(box.top - by, -job.halo), max(box.left - by, -job.halo)
    bottom = min(box.top + box.rows + by, len(job.rows) - job.halo)
    right = min(box.left + box.columns + by, len(job.columns) - job.halo)
    return Box(top, left, bottom - top, right - left)


@inlined
def row_at(job: Job, z: int, y: int) -> int:
    """The row that stands at this place. It is negative outside."""
    first, row = job.planes[job.halo + z], job.rows[job.halo + y]
    return first + row if min(first, row) >= 0 else -1


@helper
def load_row(
    image: Array, job: Job, row: int, left: int, count: int, outside: float, line: Array
) -> None:
    """Copy `count` samples of an extended row. The `line` has room for a vector more."""
    source, x = image[max(row, 0)], 0
    end = min(len(source) - left, count)
    while x < count:
        if -left <= x < end and row >= 0:
            store(line, x, load_some(source, left + x, end - x))
            x = min(x + lanes(image), end)
        else:
            column = job.columns[job.halo + left + x]
            line[x] = source[column] if min(row, column) >= 0 else outside
            x += 1


@helper
def load_tile(values: Array, job: Job, z: int, region: Box, tile: Array) -> None:
    """Fill `tile` (row, plane, column) with the guide, the values, and a plane of ones.

    Where any of them is missing, the values and the one are zero, so that the pixel has no weight.
    """
    n, guides = lanes(values), len(job.guide)
    planes = guides + len(values)
    for y in range(region.rows):
        row = row_at(job, z, region.top + y)
        for plane in range(planes):
            image = job.guide[plane] if plane < guides else values[plane - guides]
            load_row(
                image, job, row, region.left, region.columns, job.outside[plane], tile[y, plane]
            )
        for x in range(0, region.columns, n):
            zero = load(tile, (y, 0, x)) * 0
            for plane in range(1, planes):
                zero += load(tile, (y, plane, x)) * 0
            for plane in range(guides, planes):
                store(tile, (y, plane, x), where(zero == 0, load(tile, (y, plane, x)), 0))
            store(tile, (y, planes, x), where(zero == 0, zero + 1, 0))
