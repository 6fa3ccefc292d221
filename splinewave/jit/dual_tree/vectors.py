"""The vector loops from which the dual-tree kernels are built."""

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.simd import (
    BYTES,
    deal,
    deal_pairs,
    filled,
    interleave,
    interleave_pairs,
    lanes,
    load,
    load_some,
    prefetch,
    store,
    store_some,
    swap_neighbours,
)


@helper
def weigh(
    source: Array,
    start: int,
    offsets: Array,
    weights: Array,
    target: Array,
    first: int,
    second: int,
    count: int,
    soon: Array,
) -> None:
    """Two weighted sums of the runs at `start + offsets`, stored at `first` and at `second`.

    Meanwhile it prefetches runs as long from the addresses `soon`, while memory would be idle.
    """
    n, zero, done = lanes(source), filled(source, 0), 0
    # Eight independent sums hide the latency of the multiply-adds, and each load feeds two.
    while done + 4 * n <= count:
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
        for index in range(len(soon)):
            for line in range(0, 4 * BYTES, 64):
                prefetch(soon[index] + done * (BYTES // n) + line)
        for tap in range(len(offsets)):
            at = start + done + offsets[tap]
            u, v = load(weights, (tap, 0, 0)), load(weights, (tap, 1, 0))
            x0, x1 = load(source, at), load(source, at + n)
            x2, x3 = load(source, at + 2 * n), load(source, at + 3 * n)
            a0, a1, a2, a3 = a0 + u * x0, a1 + u * x1, a2 + u * x2, a3 + u * x3
            b0, b1, b2, b3 = b0 + v * x0, b1 + v * x1, b2 + v * x2, b3 + v * x3
        store(target, first + done, a0)
        store(target, first + done + n, a1)
        store(target, first + done + 2 * n, a2)
        store(target, first + done + 3 * n, a3)
        store(target, second + done, b0)
        store(target, second + done + n, b1)
        store(target, second + done + 2 * n, b2)
        store(target, second + done + 3 * n, b3)
        done += 4 * n
    while done < count:
        a0 = b0 = zero
        for tap in range(len(offsets)):
            x0 = load_some(source, start + done + offsets[tap], count - done)
            a0, b0 = a0 + load(weights, (tap, 0, 0)) * x0, b0 + load(weights, (tap, 1, 0)) * x0
        store_some(target, first + done, count - done, a0)
        store_some(target, second + done, count - done, b0)
        done += n


@helper
def mix(
    source: Array,
    start: int,
    runs: Array,
    stride: int,
    weights: Array,
    target: Array,
    first: int,
    second: int,
    count: int,
) -> None:
    """Two sums of the runs at `start + stride * runs`, with a 2 by 2 matrix for each pair."""
    n, zero = lanes(source), filled(source, 0)
    for done in range(0, count, n):
        a = b = zero
        for run in range(len(weights)):
            x = load_some(source, start + runs[run] * stride + done, count - done)
            swapped = swap_neighbours(x)
            a = a + load(weights, (run, 0, 0, 0)) * x + load(weights, (run, 0, 1, 0)) * swapped
            b = b + load(weights, (run, 1, 0, 0)) * x + load(weights, (run, 1, 1, 0)) * swapped
        store_some(target, second + done, count - done, b)
        store_some(target, first + done, count - done, a)


@helper
def copy(source: Array, start: int, target: Array, first: int, count: int) -> None:
    n, done = lanes(source), 0
    while done + n <= count:
        store(target, first + done, load(source, start + done))
        done += n
    if done < count:
        store_some(
            target, first + done, count - done, load_some(source, start + done, count - done)
        )


@helper
def split(lines: Array, start: int, even: int, odd: int, count: int, in_pairs: bool) -> None:
    """Deal `count` values, rounded up to two vectors, to two runs."""
    n = lanes(lines)
    for done in range(0, (count + 1) >> 1, n):
        x, y = load(lines, start + 2 * done), load(lines, start + 2 * done + n)
        x, y = deal_pairs(x, y) if in_pairs else deal(x, y)
        store(lines, even + done, x)
        store(lines, odd + done, y)


@helper
def merge(lines: Array, start: int, even: int, odd: int, count: int, in_pairs: bool) -> None:
    """Undo `split`."""
    n = lanes(lines)
    for done in range(0, (count + 1) >> 1, n):
        x, y = load(lines, even + done), load(lines, odd + done)
        x, y = interleave_pairs(x, y) if in_pairs else interleave(x, y)
        store(lines, start + 2 * done, x)
        store(lines, start + 2 * done + n, y)
