"""The pointwise steps of Sinkhorn's balancing, on flat arrays. A factor is 0 in the gaps."""

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import explicit_kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import Vec, lanes, load_some, sqrt, store_some, where


@explicit_kernel
def correct_factors(
    queue: Queue,
    givers: Array,
    takers: Array,
    shares: Array,
    received: Array,
    flat: Array,
    eighths: int,
) -> None:
    """Divide each factor by its total to the power of so many `eighths`.

    `shares` is the filter of the `takers`, and `received` the adjoint of the `givers`, which should
    come to `flat`.
    """
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(flat)):
            left = len(flat) - at
            giver = load_some(givers, at, left)
            taker = load_some(takers, at, left)
            given = giver * load_some(shares, at, left)
            taken = taker * load_some(received, at, left) / load_some(flat, at, left)
            store_some(givers, at, left, _corrected(giver, given, eighths))
            store_some(takers, at, left, _corrected(taker, taken, eighths))


@inlined
def _corrected(factor: Vec, total: Vec, eighths: int) -> Vec:
    root = sqrt(sqrt(sqrt(where(factor > 0, total, 1))))
    power = root
    for _ in range(1, eighths):
        power *= root
    return factor / power


@explicit_kernel
def divide_by_shares(queue: Queue, values: Array, shares: Array, takers: Array) -> None:
    """In place, outside the gaps."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(values)):
            left = len(values) - at
            share = where(load_some(takers, at, left) > 0, load_some(shares, at, left), 1)
            store_some(values, at, left, load_some(values, at, left) / share)
