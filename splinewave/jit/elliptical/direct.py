"""Direct sums, for kernels that are too narrow or too degenerate for a table.

Both sum differences from the centre pixel, so constants and unsmoothed pixels come out exact.
"""

import math

import numpy as np

from splinewave._core.constants.elliptical import (
    GAUSSIAN_CUTOFF,
    LEAST_VALID_PIXELS,
)
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, Floats, read_line
from splinewave.jit.elliptical.regions import H1, H2, H3, H4, Region, X, Y, footprint, table_index
from splinewave.jit.simd import (
    LANES,
    Vec,
    any_lane,
    gather,
    halved,
    lane_numbers,
    largest,
    load,
    splat,
    store,
    to_integers,
    where,
)

_LEAST_WEIGHT = math.exp(-GAUSSIAN_CUTOFF / 2)


@inlined
def _fetch(table: Floats, cells: Vec, first: int, offset: int) -> Vec:
    """`first` is the first of the cells if they are adjacent, and negative otherwise."""
    return load(table, first + offset) if first >= 0 else gather(table, cells + offset)


@helper
def sum_gaussians(
    table: Floats, region: Region, records: Floats, count: int, has_missing: bool, means: Floats
) -> None:
    """Average the samples in `table` under each pixel's narrow Gaussian."""
    for i in range(0, count, LANES):
        xx, xy, yy = load(records, (H1, i)), load(records, (H2, i)), load(records, (H3, i))
        reach_x = int(math.sqrt(GAUSSIAN_CUTOFF * largest(xx)))
        reach_y = int(math.sqrt(GAUSSIAN_CUTOFF * largest(yy)))
        pixels = table_index(region, load(records, (Y, i)), load(records, (X, i)))
        cells = to_integers(pixels)
        start = largest(pixels) - (LANES - 1)
        first = -1 if any_lane(pixels != start + lane_numbers(np.float64)) else int(start)
        centre = _fetch(table, cells, first, np.int64(0))
        centre = where(centre == centre, centre, 0.0)

        # The weight ex^(x²) exy^(xy) ey^(y²) follows from its neighbour's by two products.
        bits = (1 / math.log(2)) / (xx * yy - xy * xy)
        ex = halved(0.5 * yy * bits)
        exy = halved(0.0 - xy * bits)
        ey = halved(0.5 * xx * bits)
        ex_squared = ex * ex
        against = 1.0 / exy
        sums = weights = splat(0.0)
        on_axis = splat(1.0)
        down = ey
        right = ex
        left = ex
        for y in range(reach_y + 1):
            for side in range(2 if y else 1):
                direction = 1 - 2 * side
                weight = on_axis
                ratio = left if side else right
                for x in range(reach_x + 1):
                    if x or not side:
                        # A tap and its mirror image share a weight; the centre is its own mirror.
                        offset = y * region.stride + direction * x
                        tap = where(weight > _LEAST_WEIGHT, weight, 0.0) if offset else splat(0.5)
                        ahead = _fetch(table, cells, first, offset) - centre
                        behind = _fetch(table, cells, first, -offset) - centre
                        if has_missing:
                            weights += where(ahead == ahead, tap, 0.0)
                            weights += where(behind == behind, tap, 0.0)
                            ahead = where(ahead == ahead, ahead, 0.0)
                            behind = where(behind == behind, behind, 0.0)
                        else:
                            weights += 2.0 * tap
                        sums += tap * (ahead + behind)
                    weight, ratio = weight * ratio, ratio * ex_squared
            on_axis = on_axis * down
            down = down * ey * ey
            right = right * exy
            left = left * against
        store(means, i, centre + sums / weights)


@inlined
def _square_if_positive(value: int) -> np.uint64:
    unsigned = np.uint64(max(value, 0))
    return unsigned * unsigned


@helper
def sum_box_splines(
    source: Field,
    plane: int,
    records: Floats,
    count: int,
    line: Floats,
    normalize: bool,
    means: Floats,
) -> None:
    """Average the image under each pixel's box spline. `line` must hold the widest one.

    The closed form cancels without bound as a box vanishes, so it runs in fixed point: its terms
    overflow, but modulo 2**64 their sum is exact.
    """
    zero, one = np.int64(0), np.int64(1)
    for i in range(count):
        h1, h2, h3, h4 = records[H1, i], records[H2, i], records[H3, i], records[H4, i]
        y, x = int(records[Y, i]), int(records[X, i])
        largest_sum = 2 * min(h1 * h3, 2 * h2 * h4)
        unit = int(min(2.0**31 / math.sqrt(largest_sum), 2.0**60 / (h1 + h2 + h3 + h4 + 2)))
        k1, k2, k3, k4 = (
            int(h1 * unit / 2), int(h2 * unit / 2), int(h3 * unit / 2), int(h4 * unit / 2)
        )  # fmt: skip
        read_line(source, plane, y, x, zero, one, line, zero, one)
        centre = 0.0 if math.isnan(line[0]) else line[0]
        weighted = valid = mass = 0.0
        reach_u, reach_v = (k1 + k2 + k4) // unit, (k2 + k3 + k4) // unit
        # The octagon's slanted sides bound u - v and u + v.
        reach_falling = (k1 + k3 + 2 * k4) // unit
        reach_rising = (k1 + k3 + 2 * k2) // unit
        for v in range(-reach_v, reach_v + 1):
            first = max(-reach_u, v - reach_falling, -v - reach_rising)
            length = min(reach_u, v + reach_falling, reach_rising - v) + 1 - first
            read_line(source, plane, y + v, x + first, zero, one, line, zero, length)
            for j in range(length):
                cones = np.uint64(0)
                for corner in range(16):
                    s1, s2 = 1 - (corner << 1 & 2), 1 - (corner & 2)
                    s3, s4 = 1 - (corner >> 1 & 2), 1 - (corner >> 2 & 2)
                    along = (first + j) * unit + s1 * k1 + s2 * k2 - s4 * k4
                    above = max(v * unit + s2 * k2 + s3 * k3 + s4 * k4, 0)
                    cone = _square_if_positive(along + above) + _square_if_positive(along - above)
                    cone -= np.uint64(2) * _square_if_positive(along)
                    cones += np.uint64(s1 * s2 * s3 * s4) * cone
                weight = float(cones)
                mass += weight
                if not math.isnan(line[j]):
                    weighted += weight * (line[j] - centre)
                    valid += weight
        mean = centre + weighted / valid
        if valid * footprint(h1, h2, h3, h4) <= LEAST_VALID_PIXELS * mass:
            mean = math.nan
        if not normalize:
            mean *= valid * float(unit) ** 2 / (64.0 * k1 * k2 * k3 * k4)
        means[i] = mean
