"""The space-variant filter: design each tile's kernels, group them, and filter each group."""

import math

import numpy as np
from numba import prange

from splinewave.jit.fields import Field, Floats, locate, read_line, write
from splinewave.jit.runtime import helper, kernel, serial
from splinewave.jit.simd import LANES, fetch_and_increment, lane_numbers, splat, store, to_integers
from splinewave.jit.smoothing.direct import sum_box_splines, sum_gaussians
from splinewave.jit.smoothing.geometry import SCALES, design_kernels
from splinewave.jit.smoothing.groups import (
    BOX_SPLINES,
    GAUSSIANS,
    SPLIT,
    Tile,
    choose_method,
    collect,
    key_range,
    pad,
    split_by_key,
    split_for_accuracy,
)
from splinewave.jit.smoothing.layers import filter_through_tables, new_results
from splinewave.jit.smoothing.records import RECORD_ROWS, X, Y, unpack_basis
from splinewave.jit.smoothing.tables import load_table
from splinewave.jit.smoothing.tiles import FINISHED, Job, take_task, write_tile

Maps = tuple[Field, Field, Field, Field]

# Every split halves a range of keys or of coordinates, or sets aside an eighth of the pixels.
_MAX_DEPTH = 256


@kernel
def filter_varying(job: Job, maps: Maps, form: int, passes: int, left: int, workers: int) -> None:
    """Run the pass that has `left` passes after it. `maps` hold parameters of the given `form`."""
    for _ in prange(workers):
        _work(job, maps, form, passes, left)


@serial
def _work(job: Job, maps: Maps, form: int, passes: int, left: int) -> None:
    capacity = job.tile_rows * job.tile_columns + 3 * LANES
    tile = Tile(
        np.empty((RECORD_ROWS, capacity)),
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(capacity),
        np.empty(capacity, np.int64),
        np.empty((RECORD_ROWS, capacity)),
    )
    results = new_results(capacity, job.normalize)
    ends = np.empty(_MAX_DEPTH, np.int64)
    table = np.empty(0)
    while True:
        top, first_column, rows, columns, first_plane, end_plane = take_task(job)
        if not rows:
            return
        _design_tile(tile, maps, first_plane, top, first_column, rows, columns, form, passes, left)
        low_key, high_key = key_range(tile.keys, rows * columns)
        begin, depth, ends[0] = np.int64(0), 0, rows * columns
        while depth >= 0:
            end = ends[depth]
            count, whole = end - begin, end - begin == rows * columns
            middle = split_by_key(tile, begin, end) if low_key != high_key else end
            if middle == end:
                records = tile.records if whole else tile.group
                if not whole:
                    collect(tile, begin, end)
                key = tile.keys[tile.order[begin]]
                method, region = choose_method(records, count, key)
                if method == SPLIT:
                    middle = split_for_accuracy(tile, records, begin, end, region.growth)
            if middle < end:
                depth += 1
                ends[depth] = middle
                continue

            needed = region.width if method == BOX_SPLINES else region.size + 3 * region.lines
            if table.size < needed:
                table = np.empty(needed + needed // 4)
            for plane in range(first_plane, end_plane):
                source, means = job.source, results.means
                if method == GAUSSIANS:
                    missing = load_table(source, plane, region, table, math.inf).has_missing
                    sum_gaussians(table, region, records, count, missing, means)
                elif method == BOX_SPLINES:
                    sum_box_splines(
                        source, plane, unpack_basis(key), records, count, table, results
                    )
                else:
                    filter_through_tables(
                        source, plane, region, table, records, None, count, results
                    )
                if whole:
                    write_tile(job.target, plane, top, first_column, rows, columns, columns, means)
                else:
                    _write_group(job.target, plane, records, count, means)
            begin, depth = end, depth - 1
        fetch_and_increment(job.progress, FINISHED)


@helper
def _design_tile(
    tile: Tile,
    maps: Maps,
    plane: int,
    top: int,
    first_column: int,
    rows: int,
    columns: int,
    form: int,
    passes: int,
    left: int,
) -> None:
    records, designed = tile.records, np.int64(0)
    for row in range(rows):
        begin, end = row * columns, (row + 1) * columns
        for index in range(4 if form == SCALES else 3):
            y, line = top + row, records[index]
            read_line(
                maps[index], plane, y, first_column, np.int64(0), np.int64(1), line, begin, end
            )
        for j in range(0, columns, LANES):
            store(records, (X, begin + j), lane_numbers() + (first_column + j))
            store(records, (Y, begin + j), splat(top + row))
            store(tile.order, begin + j, to_integers(lane_numbers()) + (begin + j))
        # Designing row by row keeps the parameters in the nearest cache.
        ready = end // LANES * LANES
        if row == rows - 1:
            pad(records, end)
            store(tile.order, end, to_integers(splat(0.0)))
            ready = end
        design_kernels(records, tile.keys, designed, ready, form, passes, left)
        designed = ready


@helper
def _write_group(target: Field, plane: int, records: Floats, count: int, values: Floats) -> None:
    for pixel in range(count):
        i = np.uintp(pixel)
        write(target, locate(target, plane, int(records[Y, i]), int(records[X, i])), values[i])
