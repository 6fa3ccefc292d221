"""Correct disparities by the phase of a short Gabor wavelet.

Scores pull their parabola towards whole pixels, because changing disparity has a price. The phase
between the two views' coefficients has no such bias.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import Vec, convert, filled, load, maximum, minimum, scratch, store, where
from splinewave.jit.stereo.layout import SIDE, unsigned
from splinewave.jit.stereo.planes import MARGIN

# That of the Gabor-like transform's second level, under a window half as wide.
FREQUENCY = 1.3
_WINDOW = np.exp(-(np.arange(-3, 4) ** 2) / 4.5)
_COSINE = np.cos(FREQUENCY * np.arange(-3, 4))
_EVEN = tuple((_WINDOW * (_COSINE - _WINDOW @ _COSINE / _WINDOW.sum()))[4:].tolist())
_ODD = tuple((-_WINDOW * np.sin(FREQUENCY * np.arange(-3, 4)))[4:].tolist())
# The correction fades where the views have less energy than this, or agree on this share of it.
FAINT, UNLIKE = 100.0, 0.05


@inlined
def _coefficients(grey: Array, x: int) -> tuple[Vec, Vec]:
    centre, real = load(grey, x, SIDE), filled(np.float32, 0, SIDE)
    imaginary = real
    for n in range(3):
        ahead = convert(load(grey, x + n + 1, SIDE) - centre, np.float32)
        behind = convert(load(grey, x - n - 1, SIDE) - centre, np.float32)
        real, imaginary = real + (ahead + behind) * _EVEN[n], imaginary + (ahead - behind) * _ODD[n]
    return real, imaginary


@helper
def _row_sums(
    left: Array, right: Array, disparity: Array, valid: Array, lines: Array, out: Array
) -> None:
    """Each pixel's weighted correction and its weight, summed over five columns."""
    width = len(disparity)
    for x in range(0, width, SIDE):
        real, imaginary = _coefficients(right, MARGIN + x)
        store(lines, (0, x), real)
        store(lines, (1, x), imaginary)
    for x in range(width):
        whole = np.floor(disparity[x] + np.float32(0.5))
        there = unsigned(min(max(x - np.int64(whole), 0), width - 1))
        lines[2, x], lines[3, x] = lines[0, there], lines[1, there]
        lines[4, x], lines[5, x] = whole - disparity[x], valid[x]
    for x in range(0, width, SIDE):
        (a, b), c, d = (
            _coefficients(left, MARGIN + x),
            load(lines, (2, x), SIDE),
            load(lines, (3, x), SIDE),
        )
        used, along, across = load(lines, (5, x), SIDE), a * c + b * d, a * d - b * c
        along = maximum(along, 0) * used
        pull = along * load(lines, (4, x), SIDE) + across * (1 / FREQUENCY)
        store(lines, (6, x + 2), where(along > 0, minimum(maximum(pull, 0 - along), along), 0))
        energy = a * a + b * b + c * c + d * d
        store(lines, (7, x + 2), along + energy * used * UNLIKE)
    for which in range(2):
        line = lines[6 + which]
        for x in range(0, width, SIDE):
            total = load(line, x, SIDE) + load(line, x + 1, SIDE) + load(line, x + 2, SIDE)
            store(out, (which, x), total + load(line, x + 3, SIDE) + load(line, x + 4, SIDE))


@kernel
def correct(
    queue: Queue, level: Array, disparity: Array, valid: Array, low: float, high: float, out: Array
) -> None:
    """Move each valid pixel by the mean correction of the valid ones in its 5 by 5 window."""
    height, width = disparity.shape
    # 8 lines for `_row_sums`, then a ring of five rows of its results.
    lines = scratch(out, 18 * (width + 2 * SIDE)).reshape((18, width + 2 * SIDE))
    for (strip,) in tiles(queue):
        for y in range(strip.start - 2, strip.stop + 2):
            row, ring = min(max(y, 0), height - 1), lines[8 + (y + 2) % 5 * 2 :]
            _row_sums(level[0, row, 0], level[1, row, 0], disparity[row], valid[row], lines, ring)
            if y < strip.start + 2:
                continue
            for x in range(0, width, SIDE):
                pull, weight = load(lines, (8, x), SIDE), load(lines, (9, x), SIDE) + 25 * FAINT
                for line in range(10, 18, 2):
                    pull += load(lines, (line, x), SIDE)
                    weight += load(lines, (line + 1, x), SIDE)
                store(lines, (0, x), pull / weight)
            before, good, after = disparity[y - 2], valid[y - 2], out[y - 2]
            for x in range(width):
                moved = min(max(before[x] + lines[0, x], np.float32(low)), np.float32(high))
                after[x] = moved if good[x] else before[x]
