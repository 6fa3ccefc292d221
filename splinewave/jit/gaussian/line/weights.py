"""The Gaussian that takes each sample from its level of the pyramid to its own width.

A block is `BLOCK` consecutive samples, one in each lane. Its table for one level has a row for
each offset from a centre, and zeros in the lanes whose widths belong to other levels.
"""

import math

import numpy as np
from numpy.typing import NDArray

from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.fields import Floats
from splinewave.jit.gaussian.line.plan import BLOCK, CUTOFF, RADIUS, SPACINGS_PER_SIGMA, TABLE_SIZE
from splinewave.jit.gaussian.line.pyramid import VARIANCE
from splinewave.jit.simd import (
    Vec,
    any_lane,
    highest_bit,
    lane_numbers,
    largest,
    maximum,
    smallest,
    splat,
    store,
    where,
)

Windows = NDArray[np.int64]

# Columns of a worker's windows, which have a row for each table.
LEVEL, EXTENT = range(2)
# Where offset 0 lies within a table.
MIDDLE = TABLE_SIZE // 2

_SPACINGS = 0.5 ** np.arange(63)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12))
# Any narrower Gaussian is also below the cutoff at the next sample.
_LEAST_VARIANCE = 1 / 40


@inlined
def centre(block: int, level: int) -> int:
    """The index in `level` that is nearest to the middle of the block that starts at `block`."""
    return (block + BLOCK // 2 + (1 << level >> 1)) >> level if level else block


@inlined
def _exp(x: Vec) -> Vec:
    """The exponential for |x| < 1/2, to 1e-12. Estrin's scheme keeps the latency short."""
    c = _TAYLOR
    x2 = x * x
    x4 = x2 * x2
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@inlined
def tabulate(sigma: Vec, block: int, scratch: Floats, windows: Windows) -> tuple[int, Vec]:
    """Fill a table for each level in use. Return their number, and 1 / each lane's total."""
    pending = sigma * (1 / SPACINGS_PER_SIGMA)
    mass = splat(0.0, BLOCK)
    count = 0
    while True:
        # The last block's level is usually right, and testing it holds up nothing that follows.
        level = windows[count, LEVEL]
        lower = any_lane(pending < float((1 << level) & ~1))
        if lower or not any_lane(pending < float(2 << level)):
            level = highest_bit(np.int64(smallest(pending)) | 1)
        mine = pending < float(2 << level)
        spacing = _SPACINGS[level]
        # The halvings that made this level have already supplied some of the variance.
        own = sigma * spacing
        variance = own * own - VARIANCE / 3 * (1 - spacing * spacing)
        variance = where(mine, maximum(variance, _LEAST_VARIANCE), 1.0 if level else 0.25)
        rate = -0.5 / variance
        reach = RADIUS * spacing * largest(where(mine, sigma, 0.0))
        # Successive ratios of a Gaussian's samples form a geometric series.
        if level:
            shift = centre(block, level) - (block + lane_numbers(scratch, BLOCK)) * spacing
            up = _exp(rate * (1 + 2 * shift))
            down = _exp(rate * (1 - 2 * shift))
            reach += 0.5 + BLOCK / 2 * spacing
        else:
            up = _exp(rate * (1 / 64))
            for _ in range(6):
                up *= up
            down = up
        decay = up * down
        extent = (int(reach) + 1) & ~1  # even, for loops that take two rows at a time
        at = count * TABLE_SIZE + MIDDLE
        after = before = where(mine, 1.0, 0.0)
        store(scratch, at, after)
        mass += after
        for offset in range(1, extent + 1):
            after, before = after * up, before * down
            up, down = up * decay, down * decay
            right = where(after > CUTOFF, after, 0.0)
            left = where(before > CUTOFF, before, 0.0)
            store(scratch, at + offset * BLOCK, right)
            store(scratch, at - offset * BLOCK, left)
            mass += left + right
        windows[count, LEVEL], windows[count, EXTENT] = level, extent
        count += 1
        pending = where(mine, math.inf, pending)
        if not any_lane(pending < math.inf):
            return count, 1.0 / mass


@inlined
def repeats(windows: Windows, count: int) -> bool:
    """Whether the tables also suit the same widths in the next block."""
    return 1 << windows[count - 1, LEVEL] <= BLOCK
