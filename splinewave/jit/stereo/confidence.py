"""How likely a disparity is to be right, from the evidence at its pixel and around it."""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    absolute,
    halved,
    lanes,
    load_some,
    minimum,
    store_some,
)
from splinewave.jit.stereo.planes import MARGIN, repeat_ends

# The trust in any confirmed match. The root of its evidence is added.
CONFIRMED = 24
# The log odds: a constant, and terms for the mean trust around a pixel and for the distance, up to
# 1, from its match to its final value. They are fitted to the benchmark's scenes, and the constant
# is then set so that a half flags a sixth of the good pixels.
BIAS, AROUND, MOVED = -2.3, 0.067, -1.3


@kernel
def rate_matches(queue: Queue, evidence: Array, gain: float, valid: Array, trust: Array) -> None:
    """Fill a plane with margins. It is 0 where a match is not confirmed."""
    for y in indices(queue):
        strength, good, line = evidence[y], valid[y], trust[y, MARGIN:]
        for x in range(len(good)):
            root = np.int16(np.sqrt(np.float32(gain) * np.float32(strength[x])))
            line[x] = root + CONFIRMED if good[x] else 0
        repeat_ends(trust[y], len(good))


@kernel
def conclude(
    queue: Queue,
    trust: Array,
    support: Array,
    matched: Array,
    disparity: Array,
    valid: Array,
    result: Array,
) -> None:
    """Fill in the confidence. Only confirmed pixels reach a half, and stay `valid`."""
    width = valid.shape[1]
    for y in indices(queue):
        own, around, good, line = trust[y, MARGIN:], support[y], valid[y], result[y]
        for x in range(width):
            line[x] = np.float32(AROUND / 25) * around[x]
        for x in range(0, width, lanes(result)):
            moved = absolute(
                load_some(disparity[y], x, width - x) - load_some(matched[y], x, width - x)
            )
            odds = load_some(line, x, width - x) + minimum(moved, 1) * MOVED + BIAS
            store_some(line, x, width - x, 1 / (1 + halved(odds * (1 / math.log(2)))))
        for x in range(width):
            sure = line[x] if good[x] else line[x] * np.float32(0.5)
            line[x] = np.float32(0) if own[x] == CONFIRMED else sure
            good[x] = line[x] > 0.5
