"""The space-variant filter: design each tile's kernels, group them, and filter each group."""

import math

import numpy as np

from splinewave.jit.fields import Field, Floats, locate, read_line, write
from splinewave.jit.runtime import helper
from splinewave.jit.simd import LANES, lane_numbers, splat, store, to_integers
from splinewave.jit.smoothing.direct import sum_box_splines, sum_gaussians
from splinewave.jit.smoothing.geometry import SCALES, design_kernels
from splinewave.jit.smoothing.groups import (
    BOX_SPLINES,
    GAUSSIANS,
    SPLIT,
    TABLES,
    Tile,
    choose_method,
    collect,
    key_range,
    pad,
    split_by_key,
    split_for_accuracy,
)
from splinewave.jit.smoothing.layers import filter_through_tables, new_scratch
from splinewave.jit.smoothing.records import RECORD_ROWS, X, Y, unpack_basis
from splinewave.jit.smoothing.tables import load_table
from splinewave.jit.smoothing.tiles import Job, take_task, write_tile
from splinewave.jit.workers import on_workers

Maps = tuple[Field, Field, Field, Field]

# Every split halves a range of keys or of coordinates, or sets aside an eighth of the pixels.
_MAX_DEPTH = 256
# Up to this many planes share each pixel's mesh weights, if their tables are this small together.
_SLOTS = 4
_SHARED_ENTRIES = 2**20


@on_workers
def filter_varying(job: Job, maps: Maps, form: int, passes: int, left: int) -> None:
    """Run the pass that has `left` passes after it. `maps` hold parameters of the given `form`."""
    source, target = job.source, job.target
    capacity = job.tile_rows * job.tile_columns + 3 * LANES
    tile = Tile(
        np.empty((RECORD_ROWS, capacity)),
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(capacity),
        np.empty(capacity, np.int64),
        np.empty((RECORD_ROWS, capacity)),
    )
    scratch = new_scratch(_SLOTS, capacity, job.normalize)
    ends = np.empty(_MAX_DEPTH, np.int64)
    means, tables = scratch.means, np.empty((0, 0))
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
            slots = min(_SHARED_ENTRIES // needed, end_plane - first_plane, _SLOTS)
            slots = max(slots, 1) if method == TABLES else 1
            if tables.shape[0] < slots or tables.shape[1] < needed:
                tables = np.empty((slots, (needed + needed // 4) // LANES * LANES))
            for plane in range(first_plane, end_plane, slots):
                planes, table = min(slots, end_plane - plane), tables[0]
                if method == TABLES:
                    filter_through_tables(
                        source, plane, planes, region, tables, records, None, count, scratch
                    )
                elif method == GAUSSIANS:
                    missing = load_table(source, plane, region, table, math.inf).has_missing
                    sum_gaussians(table, region, records, count, missing, means[0])
                else:
                    basis = unpack_basis(key)
                    sum_box_splines(
                        source, plane, basis, records, count, table, job.normalize, means[0]
                    )
                for slot in range(planes):
                    if whole:
                        write_tile(
                            target,
                            plane + slot,
                            top,
                            first_column,
                            rows,
                            columns,
                            columns,
                            means[slot],
                        )
                    else:
                        _write_group(target, plane + slot, records, count, means[slot])
            begin, depth = end, depth - 1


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
