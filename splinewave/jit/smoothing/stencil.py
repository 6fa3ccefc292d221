"""Apply one fixed set of taps to a table: the path for constant parameters."""

import math
from typing import NamedTuple

from splinewave.jit.fields import Floats, Integers
from splinewave.jit.runtime import helper
from splinewave.jit.simd import (
    LANES,
    absolute,
    gather,
    lane_numbers,
    load,
    splat,
    store,
    to_integers,
    where,
)
from splinewave.jit.smoothing.records import NARROW
from splinewave.jit.smoothing.regions import Region, lattice_bounds, table_index

# Narrow Gaussians end at this squared Mahalanobis distance, which no round width hits exactly.
GAUSSIAN_CUTOFF = 14.99
# Output rows computed together, so that each load serves up to three of them.
BLOCK_ROWS = 4


class Stencil(NamedTuple):
    """Taps in vertical triples, each with a mirror image.

    A narrow kernel's taps apply to the samples; the others apply to running sums, and mirror
    about (-1/2, -3/2).
    """

    centres: Integers  # (n, 2): the u and v of each triple's middle tap
    weights: Floats  # (n, 3)
    key: int
    reach_w: float
    reach_v: float
    gain: float  # by which the weights amplify the table's rounding
    least_share: float


class Placement(NamedTuple):
    """A stencil and the tile that it is applied to."""

    stencil: Stencil
    top: int
    left: int
    width: int  # a multiple of LANES


@helper
def apply_stencil(
    table: Floats,
    noise: float,
    region: Region,
    placed: Placement,
    count: int,
    add: bool,
    out: Floats,
) -> None:
    """Write, or `add`, the tile's `count` sums to `out`, row by row.

    A sum within the table's `noise` counts as zero. The table needs room for a second one.
    """
    stencil, top, left, width = placed
    stride, spare = region.stride, region.size
    mirror = 0 if stencil.key == NARROW else -3 * stride - 1
    low_w, high_w, first_v, last_v = lattice_bounds(stencil.key, top, left, count // width, width)
    for v in range(first_v, last_v + 1, BLOCK_ROWS):
        drift = region.slope * v, region.slope * (v + BLOCK_ROWS - 1)
        first_u = math.ceil(low_w - max(drift) - 1e-6)
        last_u = math.floor(high_w - min(drift) + 1e-6)
        for u in range(first_u, last_u + 1, LANES):
            at = region.origin + v * stride + u
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            for tap in range(len(stencil.weights)):
                offset = stencil.centres[tap, 1] * stride + stencil.centres[tap, 0]
                ahead, behind = at + offset - stride, at + mirror - offset - stride
                a0, a1 = load(table, ahead), load(table, ahead + stride)
                a2, a3 = load(table, ahead + 2 * stride), load(table, ahead + 3 * stride)
                a4, a5 = load(table, ahead + 4 * stride), load(table, ahead + 5 * stride)
                b0, b1 = load(table, behind), load(table, behind + stride)
                b2, b3 = load(table, behind + 2 * stride), load(table, behind + 3 * stride)
                b4, b5 = load(table, behind + 4 * stride), load(table, behind + 5 * stride)
                upper, middle = stencil.weights[tap, 0], stencil.weights[tap, 1]
                lower = stencil.weights[tap, 2]
                sum0 = sum0 + upper * (a0 + b2) + middle * (a1 + b1) + lower * (a2 + b0)
                sum1 = sum1 + upper * (a1 + b3) + middle * (a2 + b2) + lower * (a3 + b1)
                sum2 = sum2 + upper * (a2 + b4) + middle * (a3 + b3) + lower * (a4 + b2)
                sum3 = sum3 + upper * (a3 + b5) + middle * (a4 + b4) + lower * (a5 + b3)
            store(table, spare + at, sum0)
            store(table, spare + at + stride, sum1)
            store(table, spare + at + 2 * stride, sum2)
            store(table, spare + at + 3 * stride, sum3)

    noise *= stencil.gain
    step = region.y2 - region.y1 * stride
    steps = to_integers(lane_numbers() * step)
    for row in range(count // width):
        at = spare + table_index(region, top + row, left)
        for i in range(row * width, (row + 1) * width, LANES):
            value = load(table, at) if step == 1 else gather(table, steps + at)
            value = where(absolute(value) > noise, value, 0.0)
            store(out, i, load(out, i) + value if add else value)
            at += LANES * step
