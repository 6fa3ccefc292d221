"""Apply one fixed set of taps to a table: the path for constant parameters."""

import math
from typing import NamedTuple

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats, Integers
from splinewave.jit.elliptical.regions import NARROW, Region, lattice_bounds, table_index
from splinewave.jit.simd import (
    LANES,
    REGISTERS,
    Vec,
    absolute,
    delayed,
    gather,
    lane_numbers,
    load,
    splat,
    store,
    to_integers,
    where,
)

# Output rows computed together, so that each load serves up to three of them. Each takes three
# registers for its sums, and the loads and weights take most of the rest.
BLOCK_ROWS = 4 if REGISTERS >= 32 else 2


class Stencil(NamedTuple):
    """Taps in blocks of 3 x 3, each with a mirror image.

    A narrow kernel's taps apply to the samples; the others apply to running sums, and mirror
    about (-1/2, -3/2). Only the middle columns are loaded: the sums of the outer ones are shifted
    into place afterwards, once for all blocks.
    """

    centres: Integers  # (n, 2): the u and v of each block's middle tap
    weights: Floats  # (n, row, 3): the outer taps' mean, the middle tap, and half their difference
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


@inlined
def _weigh(
    sums: tuple[Vec, ...], weights: Floats, row: int, ahead: Vec, behind: Vec
) -> tuple[Vec, ...]:
    both = ahead + behind
    return (
        sums[0] + weights[row, 0] * both,
        sums[1] + weights[row, 1] * both,
        sums[2] + weights[row, 2] * (ahead - behind),
    )


@inlined
def _combine(
    table: Floats, at: int, sums: tuple[Vec, ...], held: tuple[Vec, Vec]
) -> tuple[Vec, Vec]:
    """Line up the three columns' sums and store them. Returns what the next vector needs."""
    even, middle, odd = sums
    left = even + odd
    partial = delayed(held[0], left) + middle
    store(table, at, delayed(held[1], partial) + (even - odd))
    return left, partial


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
        zero = splat(0.0)
        held0 = held1 = held2 = held3 = zero, zero
        # The loads run one column ahead of the results.
        for u in range(first_u - 1, last_u + 2, LANES):
            at = region.origin + v * stride + u
            sums0 = sums1 = sums2 = sums3 = zero, zero, zero
            for block in range(len(stencil.weights)):
                offset = stencil.centres[block, 1] * stride + stencil.centres[block, 0]
                ahead = at + offset - stride
                behind = at + mirror - offset - stride
                a0, a1 = load(table, ahead), load(table, ahead + stride)
                a2 = load(table, ahead + 2 * stride)
                a3 = load(table, ahead + 3 * stride)
                b0, b1 = load(table, behind), load(table, behind + stride)
                b2 = load(table, behind + 2 * stride)
                b3 = load(table, behind + 3 * stride)
                w = stencil.weights[block]
                sums0 = _weigh(_weigh(_weigh(sums0, w, 0, a0, b2), w, 1, a1, b1), w, 2, a2, b0)
                sums1 = _weigh(_weigh(_weigh(sums1, w, 0, a1, b3), w, 1, a2, b2), w, 2, a3, b1)
                if BLOCK_ROWS == 4:
                    a4 = load(table, ahead + 4 * stride)
                    a5 = load(table, ahead + 5 * stride)
                    b4 = load(table, behind + 4 * stride)
                    b5 = load(table, behind + 5 * stride)
                    sums2 = _weigh(_weigh(_weigh(sums2, w, 0, a2, b4), w, 1, a3, b3), w, 2, a4, b2)
                    sums3 = _weigh(_weigh(_weigh(sums3, w, 0, a3, b5), w, 1, a4, b4), w, 2, a5, b3)
            held0 = _combine(table, spare + at - 1, sums0, held0)
            held1 = _combine(table, spare + at - 1 + stride, sums1, held1)
            if BLOCK_ROWS == 4:
                held2 = _combine(table, spare + at - 1 + 2 * stride, sums2, held2)
                held3 = _combine(table, spare + at - 1 + 3 * stride, sums3, held3)

    noise *= stencil.gain
    step = region.y2 - region.y1 * stride
    steps = to_integers(lane_numbers(np.float64) * step)
    for row in range(count // width):
        at = spare + table_index(region, top + row, left)
        for i in range(row * width, (row + 1) * width, LANES):
            value = load(table, at) if step == 1 else gather(table, steps + at)
            value = where(absolute(value) > noise, value, 0.0)
            store(out, i, load(out, i) + value if add else value)
            at += LANES * step
