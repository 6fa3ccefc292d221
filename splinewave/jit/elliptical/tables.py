"""Load a region of the image into a table, and survey its samples."""

import math
from typing import NamedTuple

from splinewave.jit.core.compiler import helper
from splinewave.jit.core.fields import Field, Floats, read_line
from splinewave.jit.elliptical.regions import Region, row_start
from splinewave.jit.simd import (
    LANES,
    absolute,
    any_lane,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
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
            size, missing = absolute(value), missing | (value != value)
            present = size < ceiling
            least = minimum(where(size > 0.0, size, math.inf), least)
            sums += where(present, value, 0.0)
            counts += where(present, 1.0, 0.0)
            # `minimum` and `maximum` pass over a NaN on their left, which spares AVX2 many blends.
            value = where(present, value, math.nan)
            low, high, size = minimum(value, low), maximum(value, high), absolute(value)
            # Noise often passes close to zero, so one small sample counts for less than two.
            pair = maximum(swap_neighbours(size), size)
            quietest = minimum(minimum(256.0 * size, pair), quietest)
    lowest, highest = smallest(low), largest(high)
    # Clamping makes the mean of a constant exact.
    mean = min(max(total(sums) / total(counts), lowest), highest) if lowest <= highest else 0.0
    return Survey(lowest, highest, mean, smallest(quietest), smallest(least), any_lane(missing))
