"""Banded matrices applied in scratch memory: down a ring of slices, or along a line of samples."""

from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.gaussian.plan import ADVANCE, BLOCK, PHASES, STARTS
from splinewave.jit.simd import (
    WIDEST,
    Vec,
    delayed_by,
    encode,
    filled,
    item_size,
    lanes,
    load,
    prefetch,
    store,
)

# Lines start this far into their buffers, which aligns the loads of `convolve_samples`.
LEAD = WIDEST - 3


@inlined
def first_input(passes: Array, number: int, starts: Array, block: int) -> int:
    """Where a block of a pass starts to read."""
    if passes[number, PHASES] == 1:
        return starts[passes[number, STARTS]] + block * passes[number, ADVANCE]
    period, phase = divmod(block, passes[number, PHASES])
    return starts[passes[number, STARTS] + phase] + period * passes[number, ADVANCE]


@inlined
def four(values: Array, at: int) -> tuple[Any, ...]:
    """A slice would check its ends in every round of the loop."""
    a, b, c, d = np.uintp(at), np.uintp(at + 1), np.uintp(at + 2), np.uintp(at + 3)
    return values[a], values[b], values[c], values[d]


@helper
def weigh_slices(
    work: Array,
    start: int,
    offsets: Array,
    used: tuple[int, int],
    weights: Array,
    first_weight: int,
    count: int,
    out: Array,
    rows: tuple[int, int, int],
) -> None:
    """Make a block of rows, `count` long, from the slices at the `used` range of `offsets`.

    `out` is bytes, in which `rows` are the first's start, the step to the next, and how many are
    wanted.
    """
    first, step, wanted = rows
    n = lanes(work)
    size = item_size(work)
    # Spare rows go where the last does, which is written after them.
    second = first + step * min(1, wanted - 1)
    third = first + step * min(2, wanted - 1)
    fourth = first + step * min(3, wanted - 1)
    for column in range(0, count, 2 * n):
        x, y = min(column, count - n), min(column + n, count - n)
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = filled(work, 0)
        tap = first_weight
        for number in range(used[0], used[1]):
            at = start + offsets[np.uintp(number)]
            a = load(work, at + x)
            b = load(work, at + y)
            w = four(weights, tap)
            a0, a1, a2, a3 = a0 + a * w[0], a1 + a * w[1], a2 + a * w[2], a3 + a * w[3]
            b0, b1, b2, b3 = b0 + b * w[0], b1 + b * w[1], b2 + b * w[2], b3 + b * w[3]
            tap += BLOCK
        encode(out, fourth + x * size, work, a3)
        encode(out, fourth + y * size, work, b3)
        encode(out, third + x * size, work, a2)
        encode(out, third + y * size, work, b2)
        encode(out, second + x * size, work, a1)
        encode(out, second + y * size, work, b1)
        encode(out, first + x * size, work, a0)
        encode(out, first + y * size, work, b0)


@inlined
def convolve(
    work: Array,
    line: int,
    weights: Array,
    taps: tuple[int, int],
    step: int,
    to: int,
    count: int,
    ahead: int,
) -> None:
    """Load at every fourth tap only, and move the four sums that share those loads into place.

    The `taps` are the first weight and their number, and end in zeros up to a multiple of four.
    They are a constant `step` apart, up to `FEW_CHANNELS`. Memory from `ahead` on is prefetched.
    """
    n = lanes(work)
    zero = filled(work, 0)
    held = zero, zero, zero
    # The first vectors only fill what is held over.
    for x in range(-3 * step // n * n, count, 2 * n):
        at = line + 3 * step + x
        prefetch(ahead + x * item_size(work))
        prefetch(ahead + (x + n) * item_size(work))
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
        for tap in range(taps[0], taps[0] + taps[1], 4):
            a = load(work, at)
            b = load(work, at + n)
            w = four(weights, tap)
            a0, a1, a2, a3 = a0 + a * w[0], a1 + a * w[1], a2 + a * w[2], a3 + a * w[3]
            b0, b1, b2, b3 = b0 + b * w[0], b1 + b * w[1], b2 + b * w[2], b3 + b * w[3]
            at += 4 * step
        a, held = _lined_up((a0, a1, a2, a3), held, step)
        b, held = _lined_up((b0, b1, b2, b3), held, step)
        if x >= 0:
            store(work, to + x, a)
        if 0 <= x + n < count:
            store(work, to + x + n, b)


@helper
def convolve_samples(
    work: Array, line: int, weights: Array, taps: tuple[int, int], to: int, count: int, ahead: int
) -> None:
    convolve(work, line, weights, taps, np.int64(1), to, count, ahead)


@inlined
def _lined_up(sums: tuple[Vec, ...], held: tuple[Vec, ...], step: int) -> Any:
    first, second, third, fourth = sums
    second += delayed_by(held[0], first, step)
    third += delayed_by(held[1], second, step)
    return fourth + delayed_by(held[2], third, step), (first, second, third)


@helper
def fill(work: Array, start: int, count: int, value: float) -> None:
    """In whole vectors."""
    for at in range(start, start + count, lanes(work)):
        store(work, at, filled(work, value))
