"""ZP evaluation: a 16-point finite difference of the pre-integrated table F (thesis, 8.6.1).

::

    mean(x) = sum over the mesh of ± F(x + mesh point) / (h1 h2 h3 h4)
    F(p)    = sum over the 3 x 3 entries n around p of ZP(p - n) F[n]

ZP is the Zwart-Powell element. The mesh points come in pairs that mirror each other about the
pixel, and the element is symmetric, so each pair shares one set of weights.
"""

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats, Integers
from splinewave.jit.elliptical.regions import (
    H1,
    H2,
    H3,
    H4,
    Region,
    X,
    Y,
    rounding_gain,
    table_index,
)
from splinewave.jit.simd import (
    LANES,
    Vec,
    absolute,
    backwards,
    floor,
    load,
    maximum,
    pushed,
    splat,
    store,
    to_integers,
    transposed,
    where,
)

PAIRS = 8
# For each pair: which end of boxes 2, 3 and 4 its first point takes. In this order, a Gray code,
# the pairs' signs alternate and the last is positive.
_CORNERS = np.array(
    [[0.5 - ((n ^ n >> 1) >> box & 1) for box in range(3)] for n in range(PAIRS)][::-1]
)


@inlined
def mesh_point(pair: int, h1: Vec, h2: Vec, h3: Vec, h4: Vec) -> tuple[Vec, Vec]:
    """The offset in u and v of one point of a pair."""
    s2, s3, s4 = _CORNERS[pair, 0], _CORNERS[pair, 1], _CORNERS[pair, 2]
    return 0.5 * h1 + s2 * h2 - s4 * h4, s2 * h2 + s3 * h3 + s4 * h4


@inlined
def zp_weights(u: Vec, v: Vec) -> tuple[Vec, ...]:
    """Twice the element's weights on the 3 x 3 points around a mesh point, row by row."""
    from_west, from_north = u - floor(u), v - floor(v)
    from_east, from_south = from_west - 1.0, from_north - 1.0
    rising, falling = from_west + from_south, from_west - from_north
    half_rising, half_falling = 0.5 * rising, 0.5 * falling
    south_east = maximum(rising, 0.0) * half_rising
    north_east = maximum(falling, 0.0) * half_falling
    north_west = rising * half_rising - south_east
    south_west = falling * half_falling - north_east
    # Each row and column of weights sums to a quadratic B-spline's weight.
    return (
        north_west, from_south * from_south - (north_west + north_east), north_east,
        from_east * from_east - (north_west + south_west),
        1.0 - rising * half_rising - falling * half_falling,
        from_west * from_west - (north_east + south_east),
        south_west, from_north * from_north - (south_west + south_east), south_east,
    )  # fmt: skip


@inlined
def mass_ripple(u: Vec, v: Vec, weights: tuple[Vec, ...]) -> Vec:
    """One pair's part in the amount by which the kernel's samples fail to sum to one.

    The table of an all-ones image is -u³v / 6. Its interpolant is a polynomial, which the mesh
    turns into exactly one, plus this piecewise term; so the mass needs no second table.
    """
    from_west, from_north = u - floor(u), v - floor(v)
    arch = from_west * (from_west - 1.0)
    skew = (from_north - 0.5) * (1.0 - 2.0 * arch) + (weights[1] - weights[7])
    return (1.5 * floor(u) + 0.75) * skew - v * (from_west - 0.5) * arch


@inlined
def weigh_row(
    sums: tuple[Vec, ...], rows: tuple[Vec, ...], weights: Floats, at: int
) -> tuple[Vec, Vec, Vec]:
    """Add a row of the blocks of four lanes, times its weights, to a sum for each column.

    Loading rows and transposing them needs a third of the loads of gathering entry by entry.
    """
    west, middle, east, _ = transposed(rows)
    return (
        sums[0] + west * load(weights, at, 4),
        sums[1] + middle * load(weights, at + LANES, 4),
        sums[2] + east * load(weights, at + 2 * LANES, 4),
    )


@inlined
def _both_rows(table: Floats, stride: int, cells: Integers, lane: int, row: int) -> Vec:
    """A row of a block plus its mirror image, whose cell is one before its first entry."""
    mirrored = load(table, cells[LANES + lane] + (2 - row) * stride, 4)
    return load(table, cells[lane] + row * stride, 4) + backwards(mirrored)


@inlined
def _difference(table: Floats, stride: int, cells: Integers, weights: Floats, first: int) -> Vec:
    """For four lanes from `first` on, the alternating sum of F over the mesh, doubled."""
    zero = splat(0.0, 4)
    sums = zero, zero, zero
    for pair in range(PAIRS):
        own = cells[pair, first:]
        sums = (0.0 - sums[0], 0.0 - sums[1], 0.0 - sums[2])
        for row in range(3):
            rows = (
                _both_rows(table, stride, own, 0, row), _both_rows(table, stride, own, 1, row),
                _both_rows(table, stride, own, 2, row), _both_rows(table, stride, own, 3, row),
            )  # fmt: skip
            sums = weigh_row(sums, rows, weights[pair], 3 * row * LANES + first)
    return sums[0] + sums[1] + sums[2]


@helper
def apply_mesh(
    tables: Floats,
    noises: Floats,
    region: Region,
    records: Floats,
    count: int,
    add: bool,
    out: Floats,
    masses: Floats,
    cells: Integers,
    weights: Floats,
) -> None:
    """Write, or `add`, each pixel's weighted mean in each table to the same row of `out`.

    A finite difference within its table's noise counts as zero; a negative noise skips the table.
    The kernels' `masses` are written unless that is empty. `cells` and `weights` are scratch, of
    shape (PAIRS, 2 * LANES) and (PAIRS, 9 * LANES).
    """
    stride = region.stride
    for i in range(0, count, LANES):
        h1, h2 = load(records, (H1, i)), load(records, (H2, i))
        h3, h4 = load(records, (H3, i)), load(records, (H4, i))
        pixel = table_index(region, load(records, (Y, i)), load(records, (X, i)))
        ahead = to_integers(pixel) - (2 * stride + 1)
        behind = to_integers(pixel) - (3 * stride + 3)
        ripple = splat(0.0)
        for pair in range(PAIRS):
            u, v = mesh_point(pair, h1, h2, h3, h4)
            offset = to_integers(floor(v) * stride + floor(u))
            store(cells, (pair, 0), ahead + offset)
            store(cells, (pair, LANES), behind - offset)
            block = zp_weights(u, v)
            ripple = mass_ripple(u, v, block) - ripple
            for tap in range(9):
                store(weights, (pair, tap * LANES), block[tap])
        volume = h1 * h2 * h3 * h4
        weight = volume - ripple * (1 / 3)
        if masses.size:
            store(masses, i, weight / volume)
        gain = 0.5 / weight
        noise_gain = 2.0 * rounding_gain(h1, h2, h3, h4)
        for slot in range(len(noises)):
            if noises[slot] < 0:
                continue
            difference = splat(0.0)
            for first in range(0, LANES, 4):
                difference = pushed(
                    difference, _difference(tables[slot], stride, cells, weights, first)
                )
            mean = where(absolute(difference) > noise_gain * noises[slot], gain * difference, 0.0)
            store(out, (slot, i), load(out, (slot, i)) + mean if add else mean)
