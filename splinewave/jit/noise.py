"""What the noise estimate needs to know about each block of samples."""

import numpy as np

from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Array,
    filled,
    lanes,
    load,
    maximum,
    minimum,
    scratch,
    store,
    store_some,
    where,
)

# How many cosines are summed side by side.
TOGETHER = 4
FIELDS = 7


@kernel
def describe(queue: Queue, blocks: Array, cosines: Array, result: Array) -> None:
    """Describe each row of `blocks`, with a block in each lane.

    The orthonormal `cosines` are (group, sample, `TOGETHER`). The flat `result` has `FIELDS` rows:
    half of the least and of the greatest sample; how many samples equal each; half of the step up
    from the least; and in units of the block's range, the energy in the cosines and that about
    the mean, which is NaN if a sample is.
    """
    count, size = blocks.shape
    n, zero = lanes(result), filled(result, 0)
    columns = scratch(result, size * n)
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, n):
            left = count - at
            for lane in range(min(n, left)):
                for k in range(size):
                    # Halved, so that the range cannot overflow.
                    columns[np.uint64(k * n + lane)] = blocks[np.uint64(at + lane), k] / 2
            low = high = load(columns, 0)
            for k in range(size):
                value = load(columns, k * n)
                low, high = minimum(value, low), maximum(value, high)
            unit = where(high > low, high - low, 1.0)
            lowest, highest, step, total, energy, fine = zero, zero, unit, zero, zero, zero
            for k in range(size):
                value = load(columns, k * n)
                lowest = where(value == low, lowest + 1, lowest)
                highest = where(value == high, highest + 1, highest)
                step = where(value > low, minimum(value - low, step), step)
                value = (value - low) / unit
                total, energy = total + value, energy + value * value
                store(columns, k * n, value)
            for group in range(len(cosines)):
                a = b = c = d = zero
                for k in range(size):
                    value = load(columns, k * n)
                    a, b = a + value * cosines[group, k, 0], b + value * cosines[group, k, 1]
                    c, d = c + value * cosines[group, k, 2], d + value * cosines[group, k, 3]
                fine = fine + a * a + b * b + c * c + d * d
            fields = low, high, lowest, highest, step, fine, energy - total * total / size
            for field in range(FIELDS):
                store_some(result, field * count + at, left, fields[field])
