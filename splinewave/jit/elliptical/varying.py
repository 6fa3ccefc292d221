"""The space-variant filter: design each tile's kernels, group those that can share a table, and
filter each group.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, Floats, Integers, locate, read_line, write_at
from splinewave.jit.core.launch import is_stopped, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.elliptical.direct import sum_box_splines, sum_gaussians
from splinewave.jit.elliptical.geometry import Ellipses, design_from_ellipses, design_from_scales
from splinewave.jit.elliptical.regions import (
    H1,
    H2,
    H3,
    H4,
    NARROW,
    RECORD_ROWS,
    Region,
    X,
    Y,
    covering,
    footprint,
    kernel_reach,
    lattice_slope,
    tolerated_growth,
    unpack_basis,
)
from splinewave.jit.elliptical.tables import (
    Job,
    Task,
    as_task,
    filter_through_tables,
    load_table,
    new_scratch,
    write_tile,
)
from splinewave.jit.simd import (
    LANES,
    gather,
    lane_numbers,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    to_integers,
    total,
    where,
)

# What to do with a group: sum narrow Gaussians, use a table, sum box splines directly, or split it.
GAUSSIANS, TABLES, BOX_SPLINES, SPLIT = range(4)

# Rough costs in cycles.
_ENTRY_COST = 4.0  # of a table
_MESH_COST = 100.0  # of one pixel
_TAP_COST = 50.0  # summed directly
_GROUP_COST = 3000.0
# The farthest pixel that a narrow Gaussian reaches.
_NARROW_REACH = 5.0

Maps = tuple[Field, Field, Field, Field]

# Every split halves a range of keys or of coordinates, or sets aside an eighth of the pixels.
_MAX_DEPTH = 256
# Up to this many planes share each pixel's mesh weights, if their tables are this small together.
_SLOTS = 4
_SHARED_ENTRIES = 2**20


class Tile(NamedTuple):
    """A tile's pixels, and scratch for sorting them."""

    records: Floats
    keys: Integers
    order: Integers  # each group is a range of this
    ranks: Floats  # what a range is being split by
    spare: Integers
    group: Floats  # the records of one range, made contiguous


@inlined
def _pad(records: Floats, count: int) -> None:
    """Repeat the last pixel up to a whole number of vectors."""
    for row in range(RECORD_ROWS):
        last = splat(records[row, count - 1])
        store(records, (row, count), last)


@helper
def _key_range(keys: Integers, count: int) -> tuple[int, int]:
    """The least and greatest of the first `count` keys, rounded up to whole vectors."""
    low = high = load(keys, 0)
    for i in range(LANES, count, LANES):
        low = minimum(load(keys, i), low)
        high = maximum(load(keys, i), high)
    return smallest(low), largest(high)


@helper
def _partition(tile: Tile, begin: int, end: int, threshold: float) -> int:
    """Move the pixels that rank at most `threshold` to the front, keeping their order."""
    order, spare = tile.order, tile.spare
    kept = begin
    moved = 0
    for i in range(begin, end):
        pixel = order[np.uintp(i)]
        low = tile.ranks[np.uintp(i - begin)] <= threshold
        order[np.uintp(kept)] = spare[np.uintp(moved)] = pixel
        kept = kept + low
        moved = moved + 1 - low
    for i in range(moved):
        order[np.uintp(kept + i)] = spare[np.uintp(i)]
    return kept


@helper
def _split_by_key(tile: Tile, begin: int, end: int) -> int:
    """Split a range with several keys in two. Returns where, or `end` if it has one key."""
    count = end - begin
    keys = tile.spare
    for i in range(count):
        keys[np.uintp(i)] = tile.keys[np.uintp(tile.order[np.uintp(begin + i)])]
    for i in range(count, count + LANES):
        keys[i] = keys[0]
    low, high = _key_range(keys, count)
    if low == high:
        return end
    for i in range(0, count, LANES):
        store(tile.ranks, i, where(load(keys, i) > low + (high - low) // 2, 1.0, 0.0))
    return _partition(tile, begin, end, 0.5)


@helper
def _collect(tile: Tile, begin: int, end: int) -> None:
    """Copy a range's records to `tile.group`."""
    for row in range(RECORD_ROWS):
        source = tile.records[row]
        for i in range(0, end - begin, LANES):
            store(tile.group, (row, i), gather(source, load(tile.order, begin + i)))
    _pad(tile.group, end - begin)


@helper
def _choose_method(
    records: Floats, count: int, key: int, stretch: float | None
) -> tuple[int, Region]:
    """How to filter a group with one key, and the region that its kernels cover.

    Only kernels given as scales, with a `stretch`, can be so degenerate as to need direct sums.
    """
    x1, y1, x2, y2 = unpack_basis(key)
    slope = lattice_slope(key)
    low_w = low_v = tolerated = splat(math.inf)
    high_w = high_v = splat(-math.inf)
    alone = splat(0.0)
    for i in range(0, count, LANES):
        x, y = load(records, (X, i)), load(records, (Y, i))
        v = x1 * y - y1 * x
        w = y2 * x - x2 * y + slope * v
        reach_w = reach_v = splat(_NARROW_REACH)
        if key != NARROW:
            h1, h2 = load(records, (H1, i)), load(records, (H2, i))
            h3, h4 = load(records, (H3, i)), load(records, (H4, i))
            reach_w, reach_v = kernel_reach(h1, h2, h3, h4, slope)
            tolerated = minimum(tolerated_growth(h1, h2, h3, h4), tolerated)
            if stretch is None:
                cost = _ENTRY_COST * (2 * reach_w + 4 * abs(slope) + 12) * (2 * reach_v + 5)
                cost += _GROUP_COST
            else:
                cost = _TAP_COST * footprint(h1, h2, h3, h4)
            alone += where(lane_numbers(np.float64) < count - i, cost, 0.0)
        low_w = minimum(w - reach_w, low_w)
        high_w = maximum(w + reach_w, high_w)
        low_v = minimum(v - reach_v, low_v)
        high_v = maximum(v + reach_v, high_v)
    region = covering(key, smallest(low_w), largest(high_w), smallest(low_v), largest(high_v))
    if key == NARROW:
        return GAUSSIANS, region
    sparse = total(alone) < _ENTRY_COST * region.size + _MESH_COST * count
    if region.growth <= smallest(tolerated) and not sparse:
        return TABLES, region
    if stretch is None:
        return (SPLIT if count > 1 else TABLES), region
    return (SPLIT if count > 1 and not sparse else BOX_SPLINES), region


@helper
def _split_group(tile: Tile, records: Floats, begin: int, end: int, growth: float) -> int:
    """Split a group that is too sparse, or too large for some kernel's accuracy. Returns where."""
    count = end - begin
    ranks = tile.ranks
    low_x = low_y = splat(math.inf)
    high_x = high_y = splat(-math.inf)
    served = splat(0.0)
    for i in range(0, count, LANES):
        h1, h2 = load(records, (H1, i)), load(records, (H2, i))
        h3, h4 = load(records, (H3, i)), load(records, (H4, i))
        accurate = where(tolerated_growth(h1, h2, h3, h4) >= growth, 1.0, 0.0)
        store(ranks, i, accurate)
        served += where(lane_numbers(np.float64) < count - i, accurate, 0.0)
        x, y = load(records, (X, i)), load(records, (Y, i))
        low_x = minimum(x, low_x)
        high_x = maximum(x, high_x)
        low_y = minimum(y, low_y)
        high_y = maximum(y, high_y)
    # If the table suits a fair share of the pixels, set those apart; otherwise halve the area.
    threshold = 0.5
    if not count <= 8 * total(served) < 8 * count:
        row = X
        low = smallest(low_x)
        high = largest(high_x)
        if largest(high_y) - smallest(low_y) >= high - low:
            row = Y
            low = smallest(low_y)
            high = largest(high_y)
        threshold = (low + high) / 2
        for i in range(0, count, LANES):
            store(ranks, i, load(records, (row, i)))
    return _partition(tile, begin, end, threshold)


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
    means = scratch.means
    tables = np.empty((0, 0))
    for ranges in tiles(queue):
        task = as_task(job, ranges)
        pixels = task.rows * task.columns
        _design_tile(tile, maps, task, ellipses, stretch)
        low_key, high_key = _key_range(tile.keys, pixels)
        # Ranges of `tile.order` are split, depth first, until each can be filtered in one way.
        begin = np.int64(0)
        depth = 0
        ends[0] = pixels
        while depth >= 0 and not is_stopped(queue):
            middle = end = ends[depth]
            count = end - begin
            if ellipses is not None:  # noqa: SIM102 (only a bare test is pruned)
                if low_key != high_key:
                    middle = _split_by_key(tile, begin, end)
            if middle == end:
                records = tile.records if count == pixels else tile.group
                if count < pixels:
                    _collect(tile, begin, end)
                method, region = _choose_method(
                    records, count, tile.keys[tile.order[begin]], stretch
                )
                if method == SPLIT:
                    middle = _split_group(tile, records, begin, end, region.growth)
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
                planes = min(slots, task.end_plane - plane)
                table = tables[0]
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
            begin = end
            depth = depth - 1


@helper
def _design_tile(
    tile: Tile, maps: Maps, task: Task, ellipses: Ellipses | None, stretch: float | None
) -> None:
    records = tile.records
    plane = task.first_plane
    columns = task.columns
    still, forward = np.int64(0), np.int64(1)
    designed: int = still  # type: ignore[assignment]
    for row in range(task.rows):
        y = task.top + row
        begin = row * columns
        end = (row + 1) * columns
        for index in range(4 if ellipses is None else 3):
            read_line(maps[index], plane, y, task.left, still, forward, records[index], begin, end)
        for j in range(0, columns, LANES):
            store(records, (X, begin + j), lane_numbers(np.float64) + (task.left + j))
            store(records, (Y, begin + j), splat(y))
            store(tile.order, begin + j, to_integers(lane_numbers(np.float64)) + (begin + j))
        # Designing row by row keeps the parameters in the nearest cache.
        ready = end // LANES * LANES
        if row == task.rows - 1:
            _pad(records, end)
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
