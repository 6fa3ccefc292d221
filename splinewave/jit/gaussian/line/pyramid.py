"""Reading and writing lines, halving a level and extending it, each with its transpose."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats, read_at, write_at
from splinewave.jit.core.modes import CONSTANT, MIRROR, NEAREST, REFLECT, WRAP
from splinewave.jit.gaussian.line.plan import BLOCK, END, FIRST, ORIGIN, STAGING, START, STOP, Job
from splinewave.jit.simd import Vec, deal, decode, interleave, load, splat, store


@inlined
def share(start: int, stop: int, part: int, parts: int) -> tuple[int, int]:
    """One of `parts` pieces of a range, cut between whole vectors."""
    blocks = (stop - start + BLOCK - 1) // BLOCK
    low, high = blocks * part // parts, blocks * (part + 1) // parts
    return start + BLOCK * low, min(start + BLOCK * high, stop)


@inlined
def line_start(job: Job, line: int) -> int:
    """The index of a line's first sample."""
    return line // job.inner * job.inner * (job.length - 1) + line


@inlined
def next_line(job: Job, start: int, column: int) -> tuple[int, int]:
    """Step `line_start` and ``line % inner`` to the next line, without dividing."""
    if column + 1 < job.inner:
        return start + 1, column + 1
    return start + 1 + job.inner * (job.length - 1), 0


@inlined
def read(data: Any, at: int, step: int, size: int, count: int, scratch: Floats) -> Vec:
    """Read `count` values of `size` bytes, `step` bytes apart. Further lanes repeat the last."""
    like = splat(0.0, BLOCK)
    if step == size and count >= BLOCK:
        return (
            decode(data, at, np.float64, like) if size == 8 else decode(data, at, np.float32, like)
        )
    if step == 0:
        return splat(read_at(data, at, size, 0.0), BLOCK)
    _stage(data, at, step, size, count, scratch)
    return load(scratch, STAGING, BLOCK)


@helper
def _stage(data: Any, at: int, step: int, size: int, count: int, scratch: Floats) -> None:
    for lane in range(BLOCK):
        scratch[STAGING + lane] = read_at(data, at + min(lane, count - 1) * step, size, 0.0)


@inlined
def write(job: Job, index: int, count: int, values: Vec, scratch: Floats) -> None:
    """Write up to `count` lanes along a line of the result."""
    if job.inner > 1 or count < BLOCK:
        store(scratch, STAGING, values)
        for lane in range(min(count, BLOCK)):
            at = (index + lane * job.inner) * job.result_size
            write_at(job.result, at, job.result_size, scratch[STAGING + lane])
    else:
        write_at(job.result, index * job.result_size, job.result_size, values)


Levels = NDArray[np.int64]

# The halving filter, from its centre outwards: a least-squares fit of the whole kernel to the
# Gaussian, at the narrowest width that a level serves. A sampled Gaussian would need twice the
# radius. The even and the odd taps each sum to 1/2, so that the transpose leaves no ripple.
_HALF = (
    0.23951382866315585,
    0.20032222390297783,
    0.1167210115429016,
    0.046998377915206765,
    0.013138070866402125,
    0.0026533990853824887,
    0.00038400325911829583,
    2.5999096432892253e-05,
)
VARIANCE = 2 * sum(tap * offset**2 for offset, tap in enumerate(_HALF))
_EVEN = tuple(_HALF[abs(offset)] for offset in range(-6, 7, 2))
_ODD = tuple(_HALF[abs(offset)] for offset in range(-7, 8, 2))
# Taps -8 to 7 in pairs, each pair repeated across a vector.
_PAIRS = np.tile(np.column_stack([(0.0, *_EVEN), _ODD]), BLOCK // 2)


@helper
def halve(row: Floats, levels: Levels, level: int, part: int, parts: int) -> None:
    """Compute part of `level` from the level below."""
    coarse, fine = levels[level, ORIGIN], levels[level - 1, ORIGIN]
    start, stop = share(levels[level, START], levels[level, STOP], part, parts)
    for k in range(start, stop, BLOCK):
        low = high = splat(0.0, BLOCK)
        for pair in range(len(_ODD)):
            at = fine + 2 * (k + pair) - 8
            taps = load(_PAIRS, (pair, 0), BLOCK)
            low += taps * load(row, at, BLOCK)
            high += taps * load(row, at + BLOCK, BLOCK)
        evens, odds = deal(low, high)
        store(row, coarse + k, evens + odds)


@helper
def double(row: Floats, levels: Levels, level: int, part: int, parts: int) -> None:
    """The transpose of `halve`: add part of `level`, whose border is zero, to the level below."""
    coarse, fine = levels[level, ORIGIN], levels[level - 1, ORIGIN]
    start, stop = share(levels[level, START] - BLOCK, levels[level, STOP] + BLOCK, part, parts)
    for k in range(start, stop, BLOCK):
        even = splat(0.0, BLOCK)
        odd = _ODD[7] * load(row, coarse + k + 4, BLOCK)
        for tap in range(len(_EVEN)):
            values = load(row, coarse + k + tap - 3, BLOCK)
            even += _EVEN[tap] * values
            odd += _ODD[tap] * values
        at = fine + 2 * k
        low, high = interleave(even, odd)
        store(row, at, load(row, at, BLOCK) + low)
        store(row, at + BLOCK, load(row, at + BLOCK, BLOCK) + high)


@inlined
def _source(distance: int, length: int, mode: int) -> int:
    """The value that stands `distance` >= 1 past an end repeats this one, nearer or inside."""
    if mode == REFLECT:
        return 1 - distance if distance <= length else distance - 2 * length
    if mode == MIRROR and length > 1:
        return -distance if distance < length else distance - 2 * length + 2
    return distance - length if mode == WRAP else 0


@inlined
def _border(levels: Levels, level: int, side: int, mode: int) -> tuple[int, int, int, int, int]:
    """The end value's position, the step outwards, and the border's size, near size and period.

    Past its near part, a border is whole vectors that repeat those one period before.
    """
    origin, start, stop = levels[level, ORIGIN], levels[level, START], levels[level, STOP]
    edge, step = (origin + stop - 1, 1) if side else (origin + start, -1)
    size = levels[level, END] - stop if side else start - levels[level, FIRST]
    period = 2 * stop if mode == REFLECT else 2 * stop - 2 if mode == MIRROR else 1
    period = stop if mode == WRAP else max(period, 1)
    if period < BLOCK:  # a vector must not overlap its source
        period *= BLOCK
    return edge, step, size, min(size, period + (size - period) % BLOCK), period


@helper
def extend(row: Floats, levels: Levels, level: int, mode: int, outside: float) -> None:
    """Fill the border of a level. Above level 0 it is constant wherever it carries weight."""
    mode = NEAREST if level else mode
    for side in range(2):
        edge, step, size, near, period = _border(levels, level, side, mode)
        for distance in range(1, near + 1):
            source = np.uint64(edge + step * _source(distance, levels[0, STOP], mode))
            row[np.uint64(edge + step * distance)] = outside if mode == CONSTANT else row[source]
        for distance in range(near, size, BLOCK):
            at = edge + distance + 1 if side else edge - distance - BLOCK
            store(row, at, load(row, at - step * period, BLOCK))


@helper
def fold(row: Floats, levels: Levels, level: int, mode: int) -> None:
    """The transpose of `extend`: return the border's contents to their sources, and clear it."""
    mode = NEAREST if level else mode
    if mode == CONSTANT:
        return
    for side in range(2):
        edge, step, size, near, period = _border(levels, level, side, mode)
        for distance in range(size - BLOCK, near - 1, -BLOCK):
            at = edge + distance + 1 if side else edge - distance - BLOCK
            store(
                row, at - step * period, load(row, at - step * period, BLOCK) + load(row, at, BLOCK)
            )
            store(row, at, splat(0.0, BLOCK))
        for distance in range(near, 0, -1):
            here = np.uint64(edge + step * distance)
            row[np.uint64(edge + step * _source(distance, levels[0, STOP], mode))] += row[here]
            row[here] = 0.0
