"""Split a tile's pixels into groups that can share one table."""

import math
from typing import NamedTuple

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats, Integers
from splinewave.jit.elliptical.records import (
    H1,
    H2,
    H3,
    H4,
    NARROW,
    RECORD_ROWS,
    X,
    Y,
    footprint,
    unpack_basis,
)
from splinewave.jit.elliptical.regions import (
    Region,
    covering,
    kernel_reach,
    lattice_slope,
    tolerated_growth,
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
    total,
    where,
)

GAUSSIANS, TABLES, BOX_SPLINES, SPLIT = range(4)

# Rough costs in cycles: a table entry, one pixel's mesh, a directly summed tap, a new group.
_ENTRY_COST, _MESH_COST, _TAP_COST, _GROUP_COST = 4.0, 100.0, 50.0, 3000.0
_NARROW_REACH = 5.0


class Tile(NamedTuple):
    """A tile's pixels, and scratch for sorting them."""

    records: Floats
    keys: Integers
    order: Integers  # each group is a range of this
    ranks: Floats  # what a range is being split by
    spare: Integers
    group: Floats  # the records of one range, made contiguous


@inlined
def pad(records: Floats, count: int) -> None:
    """Repeat the last pixel up to a whole number of vectors."""
    for row in range(RECORD_ROWS):
        last = splat(records[row, count - 1])
        store(records, (row, count), last)


@helper
def key_range(keys: Integers, count: int) -> tuple[int, int]:
    """The least and greatest of the first `count` keys, rounded up to whole vectors."""
    low = high = load(keys, 0)
    for i in range(LANES, count, LANES):
        low, high = minimum(load(keys, i), low), maximum(load(keys, i), high)
    return smallest(low), largest(high)


@helper
def _partition(tile: Tile, begin: int, end: int, threshold: float) -> int:
    """Move the pixels that rank at most `threshold` to the front, keeping their order."""
    order, spare = tile.order, tile.spare
    kept, moved = begin, 0
    for i in range(begin, end):
        pixel, low = order[np.uintp(i)], tile.ranks[np.uintp(i - begin)] <= threshold
        order[np.uintp(kept)] = spare[np.uintp(moved)] = pixel
        kept, moved = kept + low, moved + 1 - low
    for i in range(moved):
        order[np.uintp(kept + i)] = spare[np.uintp(i)]
    return kept


@helper
def split_by_key(tile: Tile, begin: int, end: int) -> int:
    """Split a range with several keys in two. Returns where, or `end` if it has one key."""
    count, keys = end - begin, tile.spare
    for i in range(count):
        keys[np.uintp(i)] = tile.keys[np.uintp(tile.order[np.uintp(begin + i)])]
    for i in range(count, count + LANES):
        keys[i] = keys[0]
    low, high = key_range(keys, count)
    if low == high:
        return end
    for i in range(0, count, LANES):
        store(tile.ranks, i, where(load(keys, i) > low + (high - low) // 2, 1.0, 0.0))
    return _partition(tile, begin, end, 0.5)


@helper
def collect(tile: Tile, begin: int, end: int) -> None:
    """Copy a range's records to `tile.group`."""
    for row in range(RECORD_ROWS):
        source = tile.records[row]
        for i in range(0, end - begin, LANES):
            store(tile.group, (row, i), gather(source, load(tile.order, begin + i)))
    pad(tile.group, end - begin)


@helper
def choose_method(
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
        low_w, high_w = minimum(w - reach_w, low_w), maximum(w + reach_w, high_w)
        low_v, high_v = minimum(v - reach_v, low_v), maximum(v + reach_v, high_v)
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
def split_group(tile: Tile, records: Floats, begin: int, end: int, growth: float) -> int:
    """Split a group that is too sparse, or too large for some kernel's accuracy. Returns where."""
    count, ranks = end - begin, tile.ranks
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
        low_x, high_x = minimum(x, low_x), maximum(x, high_x)
        low_y, high_y = minimum(y, low_y), maximum(y, high_y)
    # If the table suits a fair share of the pixels, set those apart; otherwise halve the area.
    threshold = 0.5
    if not count <= 8 * total(served) < 8 * count:
        row, low, high = X, smallest(low_x), largest(high_x)
        if largest(high_y) - smallest(low_y) >= high - low:
            row, low, high = Y, smallest(low_y), largest(high_y)
        threshold = (low + high) / 2
        for i in range(0, count, LANES):
            store(ranks, i, load(records, (row, i)))
    return _partition(tile, begin, end, threshold)
