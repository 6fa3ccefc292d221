"""A second stage that matches blocks, and mixes each group's blocks by ridge regression.

With the pilot's blocks as the rows of X, less their mean, the noisy blocks Y become
``Y - noise (X Xᵀ + noise I)⁻¹ Y``, where `noise` is that of one block (Herbreteau and Kervrann,
NL-Ridge, 2022). Planes are flat and padded, so that a block or a search is a list of offsets.
"""

from typing import NamedTuple

import numpy as np

from splinewave._core.constants.denoising import GROUP
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    any_lane,
    filled,
    first_lane,
    lane_numbers,
    lanes,
    largest,
    load,
    maximum,
    minimum,
    scratch,
    store,
    total,
    transpose,
    where,
)

# The samples of a block, in runs of this length.
SAMPLES, RUN = 64, 4
# A search has so many stretches of adjacent places.
STRETCHES, STRETCH = 64, 16
_PLACES = STRETCHES * STRETCH
_BISECTIONS = 40


class Geometry(NamedTuple):
    """Offsets in a flat plane, and what goes with them."""

    runs: Array  # of a block
    compared: Array  # the samples that decide how far apart two blocks are
    stretches: Array  # of a search
    penalties: Array  # added to the distance at each place of a search
    cosines: Array  # a block's transform by columns, and then by rows


class Rule(NamedTuple):
    noise: float  # of a block
    rounding: float  # the share of a group's power that rounding may reach
    mean_noise: float  # of a sample of a group's mean block
    trust: float  # how far that mean moves from the pilot's towards a Wiener estimate


@kernel
def filter_groups(
    queue: Queue,
    noisy: Array,
    pilot: Array,
    matched: Array,
    places: Array,
    starts: Array,
    geometry: Geometry,
    rule: Rule,
    sums: Array,
    weights: Array,
) -> None:
    """For each n, add the groups of ``places[starts[n] : starts[n + 1]]`` to `sums`."""
    distances = scratch(noisy, _PLACES)
    matches = np.empty(GROUP, np.int64)
    x = scratch(noisy, GROUP * SAMPLES)
    y = scratch(noisy, GROUP * SAMPLES)
    turned = scratch(noisy, GROUP * SAMPLES)
    mixing = scratch(noisy, GROUP * GROUP)
    means = scratch(noisy, 2 * SAMPLES)
    shares = scratch(noisy, GROUP)
    for tile in indices(queue):
        for place in places[starts[tile] : starts[tile + 1]]:
            _compare(
                matched, place, geometry.compared, geometry.stretches, geometry.penalties, distances
            )
            _nearest(distances, place, geometry.stretches, matches)
            _gather(pilot, matches, geometry.runs, x, means)
            _gather(noisy, matches, geometry.runs, y, means[SAMPLES:])
            _transpose(x, turned)
            _product(x, turned, SAMPLES, GROUP, mixing)
            _ridge(mixing, rule.noise, rule.rounding, shares)
            _product(mixing, y, GROUP, SAMPLES, x)
            _shrink_mean(means, geometry.cosines, rule.mean_noise, rule.trust, turned)
            _scatter(x, means, shares, matches, geometry.runs, sums, weights)


@helper
def _compare(
    pilot: Array, place: int, compared: Array, stretches: Array, penalties: Array, distances: Array
) -> None:
    for row in range(0, STRETCHES, 4):
        for lane in range(0, STRETCH, lanes(pilot)):
            first = place + lane + stretches[row]
            second = place + lane + stretches[row + 1]
            third = place + lane + stretches[row + 2]
            fourth = place + lane + stretches[row + 3]
            a = b = c = d = filled(pilot, 0)
            for offset in compared:
                own = pilot[np.uint64(place + offset)]
                p = load(pilot, first + offset) - own
                q = load(pilot, second + offset) - own
                r = load(pilot, third + offset) - own
                s = load(pilot, fourth + offset) - own
                a, b, c, d = a + p * p, b + q * q, c + r * r, d + s * s
            for n, each in enumerate((a, b, c, d)):
                store(
                    distances,
                    (row + n) * STRETCH + lane,
                    each + load(penalties, (row + n) * STRETCH + lane),
                )


@helper
def _nearest(distances: Array, place: int, stretches: Array, matches: Array) -> None:
    """The block itself, and the others of least distance. Of equal ones, the first are taken."""
    n = lanes(distances)
    # The least distances of `GROUP` separate parts bound those of the group.
    bound = filled(distances, 0)
    for start in range(0, GROUP, n):
        least = load(distances, start)
        for at in range(start + GROUP, _PLACES, GROUP):
            least = minimum(least, load(distances, at))
        bound = maximum(bound, least)
    low = -1.0
    high = float(largest(bound))
    for _ in range(_BISECTIONS):
        middle = (max(low, 0.0) + high) / 2
        one = filled(distances, 1)
        a = b = c = d = filled(distances, 0)
        for at in range(0, _PLACES, 4 * n):
            a += where(load(distances, at) <= middle, one, 0)
            b += where(load(distances, at + n) <= middle, one, 0)
            c += where(load(distances, at + 2 * n) <= middle, one, 0)
            d += where(load(distances, at + 3 * n) <= middle, one, 0)
        within = total(a + b + c + d)
        low, high = (middle, high) if within < GROUP else (low, middle)
        if within == GROUP or high == 0:
            low = high if within == GROUP else low
            break
    matches[:] = place
    found = 1
    for above, limit in ((-1.0, low), (low, high)):
        for at in range(0, _PLACES if above < limit else 0, n):
            values = load(distances, at)
            left = (values > above) & (values <= limit)
            while found < GROUP and any_lane(left):
                lane = first_lane(left)
                left &= lane_numbers(distances) > lane
                matches[found] = place + stretches[(at + lane) // STRETCH] + (at + lane) % STRETCH
                found += matches[found] != place


@helper
def _gather(plane: Array, matches: Array, runs: Array, blocks: Array, mean: Array) -> None:
    """The blocks as rows, less their mean."""
    for block in range(GROUP):
        for run in range(SAMPLES // RUN):
            store(blocks, block * SAMPLES + run * RUN, load(plane, matches[block] + runs[run], RUN))
    for at in range(0, SAMPLES, lanes(plane)):
        sums = filled(plane, 0)
        for block in range(GROUP):
            sums += load(blocks, block * SAMPLES + at)
        sums *= 1 / GROUP
        store(mean, at, sums)
        for block in range(GROUP):
            store(blocks, block * SAMPLES + at, load(blocks, block * SAMPLES + at) - sums)


@helper
def _transpose(blocks: Array, turned: Array) -> None:
    for block in range(0, GROUP, 8):
        for sample in range(0, SAMPLES, 8):
            for n in range(8):
                store(
                    turned,
                    (sample + n) * GROUP + block,
                    load(blocks, (block + n) * SAMPLES + sample, 8),
                )
            transpose(turned, sample * GROUP + block, GROUP, 8)


@helper
def _product(left: Array, right: Array, inner: int, columns: int, result: Array) -> None:
    """Of matrices; `left` has `GROUP` rows. Four rows by two vectors stay in registers."""
    n = lanes(left)
    for row in range(0, GROUP, 4):
        for column in range(0, columns, 2 * n):
            a = b = c = d = e = f = g = h = filled(left, 0)
            for k in range(inner):
                u = load(right, k * columns + column)
                v = load(right, k * columns + column + n)
                at = row * inner + k
                p, q = left[np.uint64(at)], left[np.uint64(at + inner)]
                r = left[np.uint64(at + 2 * inner)]
                s = left[np.uint64(at + 3 * inner)]
                a, b, c, d = a + u * p, b + v * p, c + u * q, d + v * q
                e, f, g, h = e + u * r, f + v * r, g + u * s, h + v * s
            for k, each in enumerate((a, b, c, d, e, f, g, h)):
                store(result, (row + k // 2) * columns + column + k % 2 * n, each)


@helper
def _ridge(matrix: Array, noise: float, rounding: float, shares: Array) -> None:
    """Turn X Xᵀ into the mixing matrix, and give each row's inverse noise power to `shares`."""
    n = lanes(matrix)
    trace = 0.0
    for k in range(GROUP):
        trace += matrix[k * (GROUP + 1)]
    for k in range(GROUP):
        matrix[k * (GROUP + 1)] += noise + rounding * trace
    # Sweeping every row of a symmetric matrix leaves the negative of its inverse.
    for pivot in range(GROUP):
        scale = 1 / matrix[np.uint64(pivot * (GROUP + 1))]
        for at in range(0, GROUP, n):
            store(shares, at, load(matrix, pivot * GROUP + at))
        for at in range(0, GROUP, n):
            is_pivot = lane_numbers(matrix) == pivot - at
            step = where(is_pivot, -1, load(shares, at)) * scale
            keep = where(is_pivot, 0, filled(matrix, 1))
            for row in range(GROUP):
                store(
                    matrix,
                    row * GROUP + at,
                    load(matrix, row * GROUP + at) * keep - step * shares[row],
                )
            store(matrix, pivot * GROUP + at, step)
    for at in range(0, GROUP, n):
        power = filled(matrix, 1 / GROUP)
        for row in range(GROUP):
            entries = load(matrix, row * GROUP + at) * noise + where(
                lane_numbers(matrix) == row - at, filled(matrix, 1), 0
            )
            store(matrix, row * GROUP + at, entries)
            power += entries * entries
        store(shares, at, 1 / power)


@helper
def _shrink_mean(means: Array, cosines: Array, noise: float, trust: float, work: Array) -> None:
    """Replace the pilot's mean block by a Wiener estimate from the noisy one, which follows it."""
    n = lanes(means)
    for at in range(0, SAMPLES, n):
        guess = _applied(cosines[at:], means)
        seen = _applied(cosines[at:], means[SAMPLES:])
        power = guess * guess
        shrunk = where(lane_numbers(means) == -at, seen, seen * power / (power + noise))
        store(work, at, guess + trust * (shrunk - guess))
    for at in range(0, SAMPLES, n):
        store(means, at, _applied(cosines[SAMPLES * SAMPLES + at :], work))


@inlined
def _applied(columns: Array, block: Array) -> Vec:
    """A vector of rows of a matrix, times a block. Four sums hide each other's latency."""
    a = b = c = d = filled(block, 0)
    for k in range(0, SAMPLES, 4):
        a = a + load(columns, k * SAMPLES) * block[k]
        b = b + load(columns, (k + 1) * SAMPLES) * block[k + 1]
        c += load(columns, (k + 2) * SAMPLES) * block[k + 2]
        d += load(columns, (k + 3) * SAMPLES) * block[k + 3]
    return a + b + (c + d)


@helper
def _scatter(
    blocks: Array,
    means: Array,
    shares: Array,
    matches: Array,
    runs: Array,
    sums: Array,
    weights: Array,
) -> None:
    """`weights` gets each block's share at its first sample."""
    for block in range(GROUP):
        weights[np.uint64(matches[block])] += shares[block]
        for run in range(SAMPLES // RUN):
            at = matches[block] + runs[run]
            values = load(blocks, block * SAMPLES + run * RUN, RUN) + load(means, run * RUN, RUN)
            store(sums, at, load(sums, at, RUN) + values * shares[block])
