"""The rarer passes: over interleaved channels, to another step, or with taps for each column."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined, linked
from splinewave.jit.gaussian.passes import convolve, four
from splinewave.jit.gaussian.plan import (
    ADVANCE,
    BLOCK,
    FEW_CHANNELS,
    HEIGHT,
    IS_CONVOLUTION,
    PHASES,
    STARTS,
    TAPS,
    VARIED_STEP,
    Plan,
)
from splinewave.jit.simd import Vec, calls, filled, lanes, load, store, total


@linked
def filter_line(
    frame: calls.Frame,
    number: int,
    first: int,
    zero: int,
    left: int,
    right: int,
    to: int,
    ahead: int,
) -> None:
    """Pass `number`, with the weights from `first` on, of a line whose input 0 is at `zero`.

    It makes the blocks that hold the outputs `left` to `right`, and puts them at `to`.
    """
    context = calls.contents(frame)
    plan, work = context.plan, context.work
    if not plan.passes[number, IS_CONVOLUTION]:
        _resample(plan, number, first, work, zero, left, right, to)
        return
    line = zero + plan.starts[plan.passes[number, STARTS]] + left
    taps = (first, plan.passes[number, TAPS] // plan.channels + 1)
    count = right - left
    if plan.channels == 2:
        convolve(work, line, plan.weights, taps, np.int64(2), to, count, ahead)
    elif plan.channels == 3:
        convolve(work, line, plan.weights, taps, np.int64(3), to, count, ahead)
    elif plan.channels == FEW_CHANNELS:
        convolve(work, line, plan.weights, taps, np.int64(FEW_CHANNELS), to, count, ahead)
    else:
        _convolve_pixels(work, line, plan.weights, first, taps[1], to, count, plan.channels)


@linked
def weigh_by_column(
    frame: calls.Frame,
    axis: int,
    ring: int,
    oldest: int,
    first: int,
    count: int,
    to: int,
    step: int,
) -> None:
    """As `weigh_slices` for one line of each slice, to rows of the scratch memory `step` apart."""
    context = calls.contents(frame)
    plan, work = context.plan, context.work
    taps = plan.passes[axis, TAPS] - BLOCK + 1
    pitch = plan.passes[axis, VARIED_STEP]
    for x in range(0, count, lanes(work)):
        a = b = c = d = filled(work, 0)
        p = load(work, ring + plan.starts[oldest] + x)
        q = load(work, ring + plan.starts[oldest + 1] + x)
        r = load(work, ring + plan.starts[oldest + 2] + x)
        for tap in range(taps):
            s = load(work, ring + plan.starts[np.uintp(oldest + 3 + tap)] + x)
            w = load(plan.weights, first + tap * pitch + x)
            a, b, c, d = a + p * w, b + q * w, c + r * w, d + s * w
            p, q, r = q, r, s
        store(work, to + x, a)
        store(work, to + step + x, b)
        store(work, to + 2 * step + x, c)
        store(work, to + 3 * step + x, d)


@inlined
def _convolve_pixels(
    work: Array, line: int, weights: Array, first: int, taps: int, to: int, count: int, step: int
) -> None:
    """With `taps` that are `step` elements apart. A sign after them tells their symmetry."""
    n = lanes(work)
    half = taps // 2
    sign = filled(work, weights[first + taps])
    for x in range(0, count, 4 * n):
        left = line + x
        right = line + x + 2 * half * step
        w = weights[np.uintp(first + half)]
        middle = left + half * step
        a, b = load(work, middle) * w, load(work, middle + n) * w
        c, d = load(work, middle + 2 * n) * w, load(work, middle + 3 * n) * w
        for tap in range(first, first + half):
            w = weights[np.uintp(tap)]
            a += (load(work, left) + load(work, right) * sign) * w
            b += (load(work, left + n) + load(work, right + n) * sign) * w
            c += (load(work, left + 2 * n) + load(work, right + 2 * n) * sign) * w
            d += (load(work, left + 3 * n) + load(work, right + 3 * n) * sign) * w
            left += step
            right -= step
        for number in range(4):
            if x + number * n < count:
                store(work, to + x + number * n, (a, b, c, d)[number])


@inlined
def _resample(
    plan: Plan, number: int, first: int, work: Array, zero: int, left: int, right: int, to: int
) -> None:
    """Blocks that are whole periods apart share their weights, and go four at a time."""
    passes, weights = plan.passes, plan.weights
    height, taps, phases = passes[number, HEIGHT], passes[number, TAPS], passes[number, PHASES]
    advance = passes[number, ADVANCE]
    start = left // height
    count = (right - 1) // height + 1 - start
    pitch = phases * height
    period, phase = divmod(start, phases)
    for block in range(min(phases, count)):
        at = zero + period * advance + plan.starts[passes[number, STARTS] + phase]
        own, out = first + phase * taps * height, to + block * height
        while block + phases < count:
            # Spare blocks repeat the last.
            b = 1
            c = 1 + (block + 2 * phases < count)
            d = c + (block + 3 * phases < count)
            places = at, at + b * advance, at + c * advance, at + d * advance
            outs = out, out + b * pitch, out + c * pitch, out + d * pitch
            if height == 1:
                _four_outputs(work, places, weights, own, taps, outs)
            else:
                _four_vectors(work, places, weights, own, taps, outs)
            at, out, block = at + 4 * advance, out + 4 * pitch, block + 4 * phases
        if block < count and height == 1:
            work[np.uintp(out)] = total(_one_output(work, at, weights, own, taps))
        elif block < count:
            store(work, out, _one_vector(work, at, weights, own, taps))
        phase += 1
        if phase == phases:
            period = period + 1
            phase = 0


@inlined
def _one_vector(work: Array, at: int, weights: Array, first: int, taps: int) -> Vec:
    """A vector of outputs, each with its own weights on the same inputs, in fours."""
    n = lanes(work)
    a = b = c = d = filled(work, 0)
    for tap in range(0, taps, 4):
        inputs = four(work, at + tap)
        row = first + tap * n
        a += load(weights, row) * inputs[0]
        b += load(weights, row + n) * inputs[1]
        c += load(weights, row + 2 * n) * inputs[2]
        d += load(weights, row + 3 * n) * inputs[3]
    return (a + b) + (c + d)


@inlined
def _four_vectors(
    work: Array, at: tuple[int, ...], weights: Array, first: int, taps: int, to: tuple[int, ...]
) -> None:
    n = lanes(work)
    a = b = c = d = e = f = g = h = filled(work, 0)
    for tap in range(0, taps, 2):
        even = load(weights, first + tap * n)
        odd = load(weights, first + tap * n + n)
        a += even * work[np.uintp(at[0] + tap)]
        b += even * work[np.uintp(at[1] + tap)]
        c += even * work[np.uintp(at[2] + tap)]
        d += even * work[np.uintp(at[3] + tap)]
        e += odd * work[np.uintp(at[0] + tap + 1)]
        f += odd * work[np.uintp(at[1] + tap + 1)]
        g += odd * work[np.uintp(at[2] + tap + 1)]
        h += odd * work[np.uintp(at[3] + tap + 1)]
    store(work, to[0], a + e)
    store(work, to[1], b + f)
    store(work, to[2], c + g)
    store(work, to[3], d + h)


@inlined
def _one_output(work: Array, at: int, weights: Array, first: int, taps: int) -> Vec:
    """Its terms, from pairs of whole vectors."""
    n = lanes(work)
    a = b = filled(work, 0)
    for tap in range(0, taps, 2 * n):
        a += load(weights, first + tap) * load(work, at + tap)
        b += load(weights, first + tap + n) * load(work, at + tap + n)
    return a + b


@inlined
def _four_outputs(
    work: Array, at: tuple[int, ...], weights: Array, first: int, taps: int, to: tuple[int, ...]
) -> None:
    a = b = c = d = filled(work, 0)
    for tap in range(0, taps, lanes(work)):
        w = load(weights, first + tap)
        a += w * load(work, at[0] + tap)
        b += w * load(work, at[1] + tap)
        c += w * load(work, at[2] + tap)
        d += w * load(work, at[3] + tap)
    work[np.uintp(to[0])], work[np.uintp(to[1])] = total(a), total(b)
    work[np.uintp(to[2])], work[np.uintp(to[3])] = total(c), total(d)
