"""Correct disparities by the phase of a short Gabor wavelet.

Scores pull their parabola towards whole pixels, because changing disparity has a price. The phase
between the two views' coefficients has no such bias.
"""

import numpy as np
from numba import prange

from splinewave.jit.core.runtime import helper, inlined, kernel
from splinewave.jit.simd import Vec, maximum, minimum, where
from splinewave.jit.stereo.planes import MARGIN
from splinewave.jit.stereo.words import SIDE, Array, load, signed, store, to_reals, unsigned

# That of the Gabor-like transform's second level, under a window half as wide.
FREQUENCY = 1.3
_WINDOW = np.exp(-(np.arange(-3, 4) ** 2) / 4.5)
_COSINE = np.cos(FREQUENCY * np.arange(-3, 4))
_EVEN = tuple((_WINDOW * (_COSINE - _WINDOW @ _COSINE / _WINDOW.sum()))[4:].tolist())
_ODD = tuple((-_WINDOW * np.sin(FREQUENCY * np.arange(-3, 4)))[4:].tolist())
# The correction fades where the views have less energy than this, or agree on this share of it.
FAINT, UNLIKE = 100.0, 0.05
_ROWS = 64


@inlined
def _coefficients(grey: Array, x: int) -> tuple[Vec, Vec]:
    centre, real, imaginary = (
        load(grey, x),
        to_reals(load(grey, x)) * 0,
        to_reals(load(grey, x)) * 0,
    )
    for n in range(3):
        ahead, behind = (
            to_reals(load(grey, x + n + 1) - centre),
            to_reals(load(grey, x - n - 1) - centre),
        )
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
        there = unsigned(min(max(x - signed(whole), 0), width - 1))
        lines[2, x], lines[3, x] = lines[0, there], lines[1, there]
        lines[4, x], lines[5, x] = whole - disparity[x], valid[x]
    for x in range(0, width, SIDE):
        (a, b), c, d = _coefficients(left, MARGIN + x), load(lines, (2, x)), load(lines, (3, x))
        used, along, across = load(lines, (5, x)), a * c + b * d, a * d - b * c
        along = maximum(along, 0) * used
        pull = along * load(lines, (4, x)) + across * (1 / FREQUENCY)
        store(lines, (6, x + 2), where(along > 0, minimum(maximum(pull, 0 - along), along), 0))
        energy = a * a + b * b + c * c + d * d
        store(lines, (7, x + 2), along + energy * used * UNLIKE)
    for which in range(2):
        line = lines[6 + which]
        for x in range(0, width, SIDE):
            total = load(line, x) + load(line, x + 1) + load(line, x + 2)
            store(out, (which, x), total + load(line, x + 3) + load(line, x + 4))


@kernel
def correct(
    level: Array, disparity: Array, valid: Array, low: float, high: float, out: Array
) -> None:
    """Move each valid pixel by the mean correction of the valid ones in its 5 by 5 window."""
    height, width = disparity.shape
    for strip in prange(-(-height // _ROWS)):
        top = _ROWS * signed(strip)
        _correct_strip(
            level,
            disparity,
            valid,
            low,
            high,
            out,
            top,
            np.zeros((18, width + 2 * SIDE), np.float32),
        )


@helper
def _correct_strip(
    level: Array,
    disparity: Array,
    valid: Array,
    low: float,
    high: float,
    out: Array,
    top: int,
    lines: Array,
) -> None:
    """`lines` is zero: 8 for `_row_sums`, then a ring of five rows of its results."""
    height, width = disparity.shape
    for y in range(top - 2, min(top + _ROWS, height) + 2):
        row, slot = min(max(y, 0), height - 1), 8 + (y + 2) % 5 * 2
        _row_sums(
            level[0, row, 0], level[1, row, 0], disparity[row], valid[row], lines, lines[slot:]
        )
        if y < top + 2:
            continue
        for x in range(0, width, SIDE):
            pull, weight = load(lines, (8, x)), load(lines, (9, x)) + 25 * FAINT
            for line in range(10, 18, 2):
                pull, weight = pull + load(lines, (line, x)), weight + load(lines, (line + 1, x))
            store(lines, (0, x), pull / weight)
        before, good, after = disparity[y - 2], valid[y - 2], out[y - 2]
        for x in range(width):
            moved = min(max(before[x] + lines[0, x], np.float32(low)), np.float32(high))
            after[x] = moved if good[x] else before[x]
