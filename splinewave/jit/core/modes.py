"""The border modes, by the numbers that kernels receive. This does not load Numba."""

import numpy as np

from splinewave._typing import Array

REFLECT, MIRROR, NEAREST, WRAP, CONSTANT = range(5)


def period(length: int, mode: int) -> int:
    """After how many samples an axis repeats itself, in a mode in which it does."""
    return {REFLECT: 2 * length, MIRROR: max(2 * length - 2, 1), WRAP: length}[mode]


def source_indices(indices: Array, length: int, mode: int) -> Array:
    """The sample that stands at each of these indices, or -1 where `cval` does."""
    if mode == CONSTANT:
        return np.where((indices >= 0) & (indices < length), indices, -1)
    if mode == NEAREST:
        return indices.clip(0, length - 1)
    repeat = period(length, mode)
    phases = indices % repeat
    return np.where(phases < length, phases, repeat - phases - (mode == REFLECT))
