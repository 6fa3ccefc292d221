"""The space-variant filter: design each tile's kernels, group them, and filter each group."""

import math

import numpy as np

from splinewave.jit.core.compiler import helper
from splinewave.jit.core.fields import Field, Floats, locate, read_line, write_at
from splinewave.jit.core.launch import is_stopped, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.elliptical.direct import sum_box_splines, sum_gaussians
from splinewave.jit.elliptical.geometry import Ellipses, design_from_ellipses, design_from_scales
from splinewave.jit.elliptical.groups import (
    BOX_SPLINES,
    SPLIT,
    TABLES,
    Tile,
    choose_method,
    collect,
    key_range,
    pad,
    split_by_key,
    split_group,
)
from splinewave.jit.elliptical.layers import filter_through_tables, new_scratch
from splinewave.jit.elliptical.records import RECORD_ROWS, X, Y
from splinewave.jit.elliptical.tables import load_table
from splinewave.jit.elliptical.tiles import Job, Task, as_task, write_tile
from splinewave.jit.simd import LANES, lane_numbers, splat, store, to_integers

Maps = tuple[Field, Field, Field, Field]

# Every split halves a range of keys or of coordinates, or sets aside an eighth of the pixels.
_MAX_DEPTH = 256
# Up to this many planes share each pixel's mesh weights, if their tables are this small together.
_SLOTS = 4
_SHARED_ENTRIES = 2**20


@kernel
def filter_varying(
    queue: Queue, job: Job, maps: Maps, ellipses: Ellipses | None, stretch: float | None
) -> None:
    """Run one pass. `maps` describe `ellipses`, or else are scales to be multiplied by `stretch`.

    The argument that is None spares the compiler the code that only the other form needs.
    """
    source, target = job.source, job.target
    capacity = queue.tile[1] * queue.tile[2] + 3 * LANES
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
    for ranges in tiles(queue):
        task = as_task(job, ranges)
        pixels = task.rows * task.columns
        _design_tile(tile, maps, task, ellipses, stretch)
        low_key, high_key = key_range(tile.keys, pixels)
        # Ranges of `tile.order` are split, depth first, until each can be filtered in one way.
        begin, depth, ends[0] = np.int64(0), 0, pixels
        while depth >= 0 and not is_stopped(queue):
            middle = end = ends[depth]
            count = end - begin
            if ellipses is not None:  # noqa: SIM102 (only a bare test is pruned)
                if low_key != high_key:
                    middle = split_by_key(tile, begin, end)
            if middle == end:
                records = tile.records if count == pixels else tile.group
                if count < pixels:
                    collect(tile, begin, end)
                method, region = choose_method(
                    records, count, tile.keys[tile.order[begin]], stretch
                )
                if method == SPLIT:
                    middle = split_group(tile, records, begin, end, region.growth)
            if middle < end:
                depth += 1
                ends[depth] = middle
                continue

            needed = region.width if method == BOX_SPLINES else region.size + 3 * region.lines
            slots = min(min(_SHARED_ENTRIES // needed, task.end_plane - task.first_plane), _SLOTS)
            slots = max(slots, 1) if method == TABLES else 1
            if tables.shape[0] < slots or tables.shape[1] < needed:
                tables = np.empty((slots, (needed + needed // 4) // LANES * LANES))
            for plane in range(task.first_plane, task.end_plane, slots):
                planes, table = min(slots, task.end_plane - plane), tables[0]
                if method == TABLES:
                    filter_through_tables(
                        source, plane, planes, region, tables, records, None, count, scratch
                    )
                elif ellipses is not None:
                    missing = load_table(source, plane, region, table, math.inf).has_missing
                    sum_gaussians(table, region, records, count, missing, means[0])
                elif stretch is not None:
                    sum_box_splines(source, plane, records, count, table, job.normalize, means[0])
                for slot in range(planes):
                    if count == pixels:
                        write_tile(target, plane + slot, task, task.columns, means[slot])
                    else:
                        _write_group(target, plane + slot, records, count, means[slot])
            begin, depth = end, depth - 1


@helper
def _design_tile(
    tile: Tile, maps: Maps, task: Task, ellipses: Ellipses | None, stretch: float | None
) -> None:
    records, plane, columns = tile.records, task.first_plane, task.columns
    still, forward = np.int64(0), np.int64(1)
    designed: int = still  # type: ignore[assignment]
    for row in range(task.rows):
        y, begin, end = task.top + row, row * columns, (row + 1) * columns
        for index in range(4 if ellipses is None else 3):
            read_line(maps[index], plane, y, task.left, still, forward, records[index], begin, end)
        for j in range(0, columns, LANES):
            store(records, (X, begin + j), lane_numbers(np.float64) + (task.left + j))
            store(records, (Y, begin + j), splat(y))
            store(tile.order, begin + j, to_integers(lane_numbers(np.float64)) + (begin + j))
        # Designing row by row keeps the parameters in the nearest cache.
        ready = end // LANES * LANES
        if row == task.rows - 1:
            pad(records, end)
            store(tile.order, end, to_integers(splat(0.0)))
            ready = end
        if ellipses is not None:
            design_from_ellipses(records, tile.keys, designed, ready, ellipses)
        if stretch is not None:
            design_from_scales(records, tile.keys, designed, ready, stretch)
        designed = ready


@helper
def _write_group(target: Field, plane: int, records: Floats, count: int, values: Floats) -> None:
    for pixel in range(count):
        i = np.uintp(pixel)
        at = locate(target, plane, int(records[Y, i]), int(records[X, i]))
        write_at(target.data, at, target.item_size, values[i])
