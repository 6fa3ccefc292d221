"""Sum each sample's remaining Gaussian over its lattice, or spread each sample under it.

The lanes hold a group of neighbouring samples, so each value of the lattice is one broadcast. The
loops cover the union of the lanes' ellipsoids, two rows at a time. Along a row, the ratios of
successive weights form a geometric series, so they need no exponential.

Finding the rows, starting their series and summing them are three loops over a list. In one loop
the processor would wait for each step in turn.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import allocating, helper, inlined
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.gaussian.design import KEY, RATE_X, RATE_Y, RATE_Z, SLOPE_XY, SLOPE_XZ, SLOPE_YZ
from splinewave.jit.simd import (
    Vec,
    any_lane,
    filled,
    floor,
    halved,
    lane,
    lanes,
    largest,
    load,
    maximum,
    minimum,
    opaque,
    scratch,
    sqrt,
    store,
    to_bits,
    total,
    where,
)

Triple = tuple[int, int, int]

# A series starts afresh after so many terms, before its rounding errors add up.
_SERIES = 32
_LISTED = 32
# Weights and ratios stay normal numbers within base-2 exponents of this size.
_DEEPEST = 110.0
# The rate along an axis that the data lack.
_SHARP = 1e6


class Lattice(NamedTuple):
    """Where the samples of one key lie on their lattice, and how to weigh it."""

    key: float
    first: tuple[float, float, float]  # the position of sample (0, 0, 0), in steps
    scales: tuple[float, float, float]  # steps per sample
    strides: Triple
    group: Triple
    places: Array  # (axis, lane): each lane's offset from its group's first sample
    samples: Triple  # the strides of the samples
    offsets: Array  # of the lanes, in those
    depth: float  # weights end at 2 to the minus this
    # The weight there, which all lose. A step at the cut would show in a result's differences.
    cut: float


class _Runs(NamedTuple):
    """A list of runs along pairs of rows."""

    places: Array  # (run, 3): its index in the lattice, its length, and the way to the second row
    # (run, 4, lane): for each row, the exponent at its middle and the offset from there. The
    # series replace them.
    vectors: Array


@allocating
def _new_runs(like: Array) -> _Runs:
    n = lanes(like)
    return _Runs(
        np.empty((_LISTED, 3), np.int64), scratch(like, _LISTED * 4 * n).reshape((_LISTED, 4, n))
    )


@kernel
def gather(queue: Queue, fields: Array, lattice: Lattice, values: Array, out: Array) -> None:
    """Write the means of flat `values` to the flat samples `out`, by tiles of groups."""
    runs = _new_runs(out)
    for planes, rows, columns in tiles(queue):
        for z in planes:
            for y in rows:
                for x in columns:
                    chosen, start = _members(fields, (z, y, x), lattice)
                    if chosen:
                        sums, mass = _visit(fields, (z, y, x), lattice, runs, values, None)
                        means = sums / mass
                        for n in range(lanes(out)):
                            if chosen >> n & 1:
                                out[np.uintp(start + lattice.offsets[n])] = lane(means, n)


@kernel
def scatter(
    queue: Queue,
    fields: Array,
    lattice: Lattice,
    values: Array,
    given: Array,
) -> None:
    """The transpose of `gather`. Each worker adds to its own row of `values`."""
    own = values[enlist(queue)]
    shares = scratch(given, lanes(given))
    runs = _new_runs(given)
    for planes, rows, columns in tiles(queue):
        for z in planes:
            for y in rows:
                for x in columns:
                    chosen, start = _members(fields, (z, y, x), lattice)
                    for n in range(lanes(given) if chosen else 0):
                        shares[n] = given[start + lattice.offsets[n]] if chosen >> n & 1 else 0
                    if chosen and any_lane(load(shares, 0) != 0):
                        mass = _visit(fields, (z, y, x), lattice, runs, own, None)[1]
                        amounts = where(mass > 0, load(shares, 0) / mass, 0)
                        _visit(fields, (z, y, x), lattice, runs, own, amounts)


@inlined
def _members(fields: Array, group: Triple, lattice: Lattice) -> tuple[int, int]:
    """A bit for each of a group's samples that has the key, and the index of its first sample."""
    z, y, x = group
    deep, tall, wide = lattice.group
    strides = lattice.samples
    chosen = to_bits(load(fields, (z, y, x, KEY, 0)) == lattice.key)
    return chosen, z * deep * strides[0] + y * tall * strides[1] + x * wide


@helper
def _visit(
    fields: Array,
    group: Triple,
    lattice: Lattice,
    runs: _Runs,
    values: Array,
    amounts: Vec | None,
) -> tuple[Vec, Vec]:
    """The weighted sum over a group's ellipsoids, and their mass. `amounts` are added instead."""
    own = fields[group[0], group[1], group[2]]
    zero = filled(values, 0)
    rate_x = load(own, (RATE_X, 0))
    rate_y = load(own, (RATE_Y, 0))
    slope_xy = load(own, (SLOPE_XY, 0))
    rate_z = zero + _SHARP
    slope_yz = zero
    slope_xz = zero
    if len(own) > RATE_Z:
        rate_z = load(own, (RATE_Z, 0))
        slope_yz = load(own, (SLOPE_YZ, 0))
        slope_xz = load(own, (SLOPE_XZ, 0))
    mine = load(own, (KEY, 0)) == lattice.key
    depth = where(mine, zero + lattice.depth, -1)
    z_at, z_centre = _centre(lattice, group, np.int64(0))
    y_at, y_centre = _centre(lattice, group, np.int64(1))
    x_at, x_centre = _centre(lattice, group, np.int64(2))
    z_stride, y_stride, _ = lattice.strides
    origin = z_at + y_at + x_at
    y_spread, x_spread = 1 / rate_y, 1 / rate_x
    places, vectors = runs
    rate = where(mine, rate_x, 0)
    totals = zero, zero
    listed = np.int64(0)
    z_first, z_end = _span(*_ends(z_centre, depth, 1 / rate_z)) if len(own) > RATE_Z else (0, 1)
    for z in range(z_first, z_end):
        dz = z - z_centre
        in_plane = rate_z * dz * dz
        y_middle = y_centre + slope_yz * dz
        in_plane = where(mine, in_plane, _DEEPEST)
        y_first, y_end = _span(*_ends(y_middle, depth - in_plane, y_spread))
        for y in range(y_first, y_end, 2):
            dy, off = y - y_centre, y - y_middle
            upper = in_plane + rate_y * off * off
            middle = x_centre + slope_xz * dz + slope_xy * dy
            lower = in_plane + rate_y * (off + 1) * (off + 1)
            next_middle = middle + slope_xy
            back, ahead = _ends(middle, depth - upper, x_spread)
            next_back, next_ahead = _ends(next_middle, depth - lower, x_spread)
            start, end = _span(maximum(back, next_back), maximum(ahead, next_ahead))
            while start < end:
                run = np.uintp(listed)
                places[run, 0] = origin + z * z_stride + y * y_stride + start
                places[run, 1] = min(end - start, _SERIES)
                places[run, 2] = y_stride * (y + 1 < y_end)
                store(vectors, (listed, 0, 0), upper)
                store(vectors, (listed, 1, 0), start - middle)
                store(vectors, (listed, 2, 0), lower)
                store(vectors, (listed, 3, 0), start - next_middle)
                start = start + _SERIES
                listed = listed + 1
                if listed == _LISTED:
                    totals = _sum(runs, listed, lattice, rate, values, amounts, totals)
                    listed = np.int64(0)
    return _sum(runs, listed, lattice, rate, values, amounts, totals)


@helper
def _sum(
    runs: _Runs,
    listed: int,
    lattice: Lattice,
    rate: Vec,
    values: Array,
    amounts: Vec | None,
    totals: tuple[Vec, Vec],
) -> tuple[Vec, Vec]:
    """Add the listed runs to the `totals` of `_visit`."""
    places, vectors = runs
    zero = filled(values, 0)
    depth = zero + lattice.depth
    cut = zero + lattice.cut
    steep = rate + rate > _DEEPEST
    for run in range(listed):
        last = zero + (places[run, 1] - 1)
        w, ratio, risky = _series(
            load(vectors, (run, 0, 0)), rate, load(vectors, (run, 1, 0)), last, depth
        )
        v, next_ratio, next_risky = _series(
            load(vectors, (run, 2, 0)), rate, load(vectors, (run, 3, 0)), last, depth
        )
        if any_lane(risky | next_risky | steep):
            totals = _sum_directly(runs, run, lattice, rate, values, amounts, totals)
            places[run, 1] = 0
        store(vectors, (run, 0, 0), w)
        store(vectors, (run, 1, 0), ratio)
        store(vectors, (run, 2, 0), v)
        store(vectors, (run, 3, 0), next_ratio)
    (sums, mass), more_sums, more_mass = totals, zero, zero
    decay = halved(minimum(rate + rate, _DEEPEST))
    for run in range(listed):
        at, below = places[run, 0], places[run, 2]
        w, ratio = load(vectors, (run, 0, 0)), load(vectors, (run, 1, 0))
        v, next_ratio = load(vectors, (run, 2, 0)), load(vectors, (run, 3, 0))
        for _ in range(places[run, 1]):
            a, b = maximum(w - cut, 0), maximum(v - cut, 0)
            mass, more_mass = mass + a, more_mass + b
            sums = _meet(values, at, a, amounts, sums)
            more_sums = _meet(values, at + below, b, amounts, more_sums)
            w, v, ratio, next_ratio = w * ratio, v * next_ratio, ratio * decay, next_ratio * decay
            at = opaque(at + 1)
    return sums + more_sums, mass + more_mass


@helper
def _sum_directly(
    runs: _Runs,
    run: int,
    lattice: Lattice,
    rate: Vec,
    values: Array,
    amounts: Vec | None,
    totals: tuple[Vec, Vec],
) -> tuple[Vec, Vec]:
    """One run, with an exponential for each weight."""
    sums, mass = totals
    at, count, below = runs.places[run]
    vectors = runs.vectors[run]
    for row in range(2 if below else 1):
        in_row = load(vectors, (2 * row, 0))
        x = load(vectors, (2 * row + 1, 0))
        for n in range(count):
            exponent = in_row + rate * x * x
            w = where(exponent < lattice.depth, halved(exponent), 0)
            w = maximum(w - lattice.cut, 0)
            mass += w
            sums = _meet(values, at + row * below + n, w, amounts, sums)
            x += 1
    return sums, mass


@inlined
def _series(in_row: Vec, rate: Vec, first: Vec, steps: Vec, depth: Vec) -> tuple[Vec, Vec, Vec]:
    """A row's first weight and ratio, and the lanes in which so many `steps` would underflow."""
    inside = in_row < depth
    last = first + steps
    weight = where(inside, halved(in_row + rate * first * first), 0)
    ratio = where(inside, halved(minimum(rate * (first + first + 1), _DEEPEST)), 0)
    return weight, ratio, inside & (in_row + rate * maximum(first * first, last * last) > _DEEPEST)


@inlined
def _meet(values: Array, at: int, weights: Vec, amounts: Vec | None, sums: Vec) -> Vec:
    """Take a value of the lattice into the `sums`, or give it `amounts`."""
    if amounts is None:
        return sums + weights * values[np.uintp(at)]
    values[np.uintp(at)] += total(weights * amounts)
    return sums


@inlined
def _centre(lattice: Lattice, group: Triple, axis: int) -> tuple[int, Vec]:
    """The index of a point of the lattice near a group, and each lane's position from there."""
    position = lattice.first[axis] + group[axis] * lattice.group[axis] * lattice.scales[axis]
    whole = int(position)
    return whole * lattice.strides[axis], load(lattice.places, (axis, 0)) * lattice.scales[axis] + (
        position - whole
    )


@inlined
def _ends(middle: Vec, depth: Vec, spread: Vec) -> tuple[Vec, Vec]:
    """How far back and ahead of 0 each lane reaches, until it is `depth` below its `middle`."""
    half = where(depth > 0, sqrt(maximum(depth, 0) * spread), -1e9)
    return half - middle, half + middle


@inlined
def _span(back: Vec, ahead: Vec) -> tuple[int, int]:
    """The range of whole numbers that some lane reaches."""
    return -int(largest(floor(back))), int(largest(floor(ahead))) + 1
