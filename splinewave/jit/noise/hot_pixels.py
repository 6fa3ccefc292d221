"""Find single samples that stand out from their neighbours."""

import math

from splinewave._typing import Array
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import filled, lanes, load_some, maximum, minimum, store_some, where


@kernel
def excesses(queue: Queue, padded: Array, offsets: Array, ratio: float, result: Array) -> None:
    """How far each sample lies beyond all but one of its known neighbours, less `ratio` times
    their spread without the two ends. It is 0 with fewer than four of them.

    Sample k of the flat `result` is at ``k + offsets[0]``, and the other offsets are its
    neighbours.
    """
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(padded)):
            left = run.stop - at
            top = high = filled(padded, -math.inf)
            bottom = low = filled(padded, math.inf)
            known = filled(padded, 0)
            for offset in offsets[1:]:
                value = load_some(padded, at + offset, left)
                known = where(value == value, known + 1, known)
                high = maximum(minimum(top, value), high)
                top = maximum(value, top)
                low = minimum(maximum(bottom, value), low)
                bottom = minimum(value, bottom)
            value = load_some(padded, at + offsets[0], left)
            excess = maximum(value - high, low - value) - (high - low) * ratio
            store_some(result, at, left, where(known >= 4, excess, 0))
