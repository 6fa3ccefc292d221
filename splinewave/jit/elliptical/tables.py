"""Load a region of the image, and pre-integrate it."""

import math
from typing import NamedTuple

from splinewave.jit.core.fields import Field, Floats, read_line
from splinewave.jit.core.runtime import helper
from splinewave.jit.elliptical.regions import Region, row_start
from splinewave.jit.simd import (
    LANES,
    absolute,
    any_lane,
    largest,
    load,
    maximum,
    minimum,
    running_sum,
    smallest,
    splat,
    store,
    swap_neighbours,
    total,
    where,
)


class Survey(NamedTuple):
    """What a region holds below some magnitude."""

    low: float
    high: float
    mean: float
    quietest: float  # magnitude of the quietest place
    least_nonzero: float
    has_missing: bool


@helper
def load_table(field: Field, plane: int, region: Region, table: Floats, ceiling: float) -> Survey:
    """Copy the region into `table`, and survey the samples smaller in size than `ceiling`."""
    low = quietest = least = splat(math.inf)
    high = splat(-math.inf)
    sums = counts = splat(0.0)
    missing = sums != sums
    for v in range(region.first_v, region.first_v + region.rows):
        u = row_start(region, v)
        begin = region.origin + v * region.stride + u
        y, x = u * region.y1 + v * region.y2, u * region.x1 + v * region.x2
        read_line(field, plane, y, x, region.y1, region.x1, table, begin, begin + region.width)
        for i in range(begin, begin + region.width, LANES):
            value = load(table, i)
            size = absolute(value)
            present = size < ceiling
            missing |= value != value
            low = where(present, minimum(value, low), low)
            high = where(present, maximum(value, high), high)
            sums = where(present, sums + value, sums)
            counts = where(present, counts + 1.0, counts)
            least = where(size > 0.0, minimum(size, least), least)
            # Noise often passes close to zero, so one small sample counts for less than two.
            size = where(present, size, -1.0)
            pair = maximum(size, swap_neighbours(size))
            pair = where(present, minimum(256.0 * size, pair), pair)
            quietest = where(pair >= 0.0, minimum(pair, quietest), quietest)
    lowest, highest = smallest(low), largest(high)
    # Clamping makes the mean of a constant exact.
    mean = min(max(total(sums) / total(counts), lowest), highest) if lowest <= highest else 0.0
    return Survey(lowest, highest, mean, smallest(quietest), smallest(least), any_lane(missing))


@helper
def preintegrate(
    table: Floats,
    region: Region,
    least: float,
    ceiling: float,
    offset: float,
    as_ones: bool,
    integrate: bool,
) -> float:
    """Replace the samples by their four running sums, and return the largest in size.

    Only samples with least <= size < ceiling count, less `offset` or `as_ones`. Without
    `integrate` they are just selected.
    """
    for i in range(region.size, region.size + 3 * region.lines, LANES):
        store(table, i, splat(0.0))
    # Each line of the lattice has its own accumulator, so a row updates three contiguous runs.
    last_v = region.first_v + region.rows - 1
    least_u = min(row_start(region, region.first_v), row_start(region, last_v))
    peak = splat(0.0)
    for v in range(region.first_v, last_v + 1):
        u = row_start(region, v)
        begin = region.origin + v * region.stride + u
        diagonal = region.size + u - least_u + last_v - v
        vertical = region.size + region.lines + u - least_u
        antidiagonal = region.size + 2 * region.lines + u - least_u + v - region.first_v
        carry = splat(0.0)
        for j in range(0, region.width, LANES):
            value = load(table, begin + j)
            size = absolute(value)
            value = splat(1.0) if as_ones else value - offset
            value = where((size >= least) & (size < ceiling), value, 0.0)
            if integrate:
                value, carry = running_sum(value, carry)
                value += load(table, diagonal + j)
                store(table, diagonal + j, value)
                value += load(table, vertical + j)
                store(table, vertical + j, value)
                value += load(table, antidiagonal + j)
                store(table, antidiagonal + j, value)
                peak = maximum(absolute(value), peak)
            store(table, begin + j, value)
    return largest(peak)
