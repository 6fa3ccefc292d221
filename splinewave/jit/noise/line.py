"""The power of blocks in bands, and the line that follows it against their level."""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import indices, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    filled,
    lanes,
    load,
    load_some,
    maximum,
    scratch,
    store,
    store_some,
    where,
)


class Rules(NamedTuple):
    """See `splinewave._core.constants.noise`."""

    rounds: int
    leak: float
    outlier: float
    evening: float
    leeway: float
    flat_only: bool


@kernel
def band_powers(
    queue: Queue,
    blocks: Array,
    low: Array,
    half: Array,
    vectors: Array,
    means: Array,
    level: Array,
    power: Array,
) -> None:
    """Of (plane, block, sample), in units of each plane's range, with a block in each lane.

    `vectors` are (group, sample, 4): first the weights that give each band's `level`, and
    then orthonormal vectors. Row k of `means` averages their squared coefficients into the `power`
    of band k. Both results are (plane, band, block).
    """
    size = blocks.shape[2]
    n = lanes(level)
    zero = filled(level, 0)
    columns = scratch(level, size * n)
    squares = scratch(level, 4 * len(vectors) * n)
    for planes, run in tiles(queue):
        plane = planes.start
        for at in range(run.start, run.stop, n):
            left = run.stop - at
            for lane in range(min(n, left)):
                for k in range(size):
                    columns[np.uint64(k * n + lane)] = blocks[plane, np.uint64(at + lane), k]
            for k in range(size):
                store(columns, k * n, (load(columns, k * n) / 2 - low[plane]) / half[plane])
            for group in range(len(vectors)):
                a = b = c = d = zero
                for k in range(size):
                    value = load(columns, k * n)
                    a = a + value * vectors[group, k, 0]
                    b = b + value * vectors[group, k, 1]
                    c = c + value * vectors[group, k, 2]
                    d = d + value * vectors[group, k, 3]
                products = a, b, c, d
                for k in range(4):
                    number = 4 * group + k
                    if number < len(means):
                        store_some(level, (plane, number, at), left, products[k])
                    else:
                        store(squares, (number - len(means)) * n, products[k] * products[k])
            for band in range(len(means)):
                total = zero
                for k in range(means.shape[1]):
                    total = total + load(squares, k * n) * means[band, k]
                store_some(power, (plane, band, at), left, total)


@inlined
def _free_of_leaks(near: Vec, far: Vec, expected: Vec, rules: Rules) -> Vec:
    """A band's weight, if the scene's excess power goes on falling as in the next two bands."""
    near, far = maximum(near, 0), maximum(far, 0)
    if rules.flat_only:
        ratio = (near + far) / expected
    else:
        ratio = near * near / maximum(maximum(near, far), 1e-100) / (expected * rules.leak)
    square = ratio * ratio
    return 1 / (square * square + 1)


@inlined
def _on_line(level: Vec, slope: float, intercept: float, least: float) -> Vec:
    return maximum(level * slope + intercept, 0) + least


@inlined
def _total(vector: Vec, spare: Array) -> float:
    store(spare, 0, vector)
    total = 0.0
    for lane in range(lanes(spare)):
        total += spare[lane]
    return total


@kernel
def fit_line(
    queue: Queue,
    levels: Array,
    powers: Array,
    sure: Array,
    used: Array,
    start: Array,
    usual: Array,
    freedom: Array,
    rules: Rules,
    weights: Array,
    lines: Array,
) -> None:
    """Fit each plane's (slope, intercept) by reweighted least squares, from the variances `start`.

    `levels` and `powers` are (plane, band, block); `sure` and `weights` lack the last two bands,
    which only judge. The residuals sum to 0, and so do their products with the `sure` levels.
    `used`, 0 or 1, and `start` are (plane, block).
    """
    bands, count = weights.shape[1:]
    n = lanes(levels)
    zero = filled(levels, 0)
    spare = scratch(levels, lanes(levels))
    for plane in indices(queue):
        slope = intercept = 0.0
        leeway = rules.leeway * usual[plane]
        evening = rules.evening * usual[plane]
        for number in range(rules.rounds + 1):
            ones = sures = xs = ys = sure_xs = sure_ys = zero
            for band in range(bands):
                for at in range(0, count, n):
                    left = count - at
                    x = load_some(levels, (plane, band, at), left)
                    y = load_some(powers, (plane, band, at), left)
                    steady = load_some(sure, (plane, band, at), left)
                    near = load_some(powers, (plane, band + 1, at), left)
                    far = load_some(powers, (plane, band + 2, at), left)
                    if number:
                        near_level = load_some(levels, (plane, band + 1, at), left)
                        far_level = load_some(levels, (plane, band + 2, at), left)
                        near -= _on_line(near_level, slope, intercept, leeway)
                        far -= _on_line(far_level, slope, intercept, leeway)
                        expected = _on_line(x, slope, intercept, leeway)
                        scale = _on_line(steady, slope, intercept, evening)
                        above = maximum(y / maximum(scale, expected) - 1, 0) / rules.outlier
                        weight = _free_of_leaks(near, far, expected, rules)
                        weight /= above * above * (freedom[band] / 2) + 1
                    else:
                        expected = load_some(start, (plane, at), left)
                        scale = expected + usual[plane]
                        weight = _free_of_leaks(near - expected, far - expected, expected, rules)
                    counts = load_some(used, (plane, at), left) > 0
                    store_some(weights, (plane, band, at), left, where(counts, weight, 0))
                    trust = where(counts, weight * freedom[band] / (scale * scale), 0)
                    # Counted from a level among the data, so that the sums do not cancel.
                    steady = (steady - sure[plane, 0, 0]) * trust
                    ones = ones + trust
                    xs = xs + trust * x
                    ys = ys + trust * y
                    sures = sures + steady
                    sure_xs = sure_xs + steady * x
                    sure_ys = sure_ys + steady * y
            if number < rules.rounds:
                total, moment = _total(ones, spare), _total(sures, spare)
                level = _total(xs, spare) / total
                power = _total(ys, spare) / total
                rise = _total(sure_ys, spare) - moment * power
                slope = rise / (_total(sure_xs, spare) - moment * level)
                intercept = power - slope * level
        lines[plane, 0], lines[plane, 1] = slope, intercept
