"""A weighted sum of neighbours at any offsets in a flat array.

Outputs that lie one `step` apart make a block. Where the stencil runs along that step, they share
most of their loads.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.launch import explicit_kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.gaussian.passes import weigh_slices
from splinewave.jit.gaussian.plan import BLOCK
from splinewave.jit.simd import lanes


class Stencil(NamedTuple):
    offsets: Array  # from the first output of a block
    weights: Array  # flat, as (offset, output of the block)
    step: int


@explicit_kernel
def apply_stencil(queue: Queue, stencil: Stencil, source: Array, first: int, target: Array) -> None:
    """By tiles of (block, place within a step), from the output `first` on.

    Up to a vector after the last block is written too.
    """
    offsets, weights, step = stencil
    memory = target.view(np.uint8)
    size = target.itemsize
    zero = np.int64(0)
    for blocks, places in tiles(queue):
        for block in blocks:
            at = first + block * BLOCK * step + places.start
            rows = at * size, step * size, np.int64(BLOCK)
            count = max(len(places), lanes(target))
            weigh_slices(
                source, at, offsets, (zero, len(offsets)), weights, zero, count, memory, rows
            )
