"""dtcwt's filtering, padding and subband order, as levels for the dual-tree kernels."""

import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np

from splinewave._typing import Array, DType
from splinewave.compat.dtcwt._filters import Bank, similarity
from splinewave.wavelets.dual_tree._borders import Border
from splinewave.wavelets.dual_tree._stages import Stage

if TYPE_CHECKING:
    from splinewave.wavelets.dual_tree._level import Level


# The subbands of each pattern of lowpass and highpass axes, in binary order.
_SLOTS = {
    1: [[0]],
    2: [[2, 3], [0, 5], [1, 4]],
    3: [list(range(4 * group, 4 * group + 4)) for group in (3, 0, 4, 1, 5, 2, 6)],
}
DIAGONALS = _SLOTS[2][-1]


def first_border(length: int) -> Border:
    """An odd axis repeats its last sample."""
    return Border(length, length + length % 2, repeat=True)


def later_border(length: int, padding: int) -> Border:
    """An axis that is not a multiple of ``4 * padding`` repeats each end `padding` times."""
    return centred_border(length, length + (2 * padding if length % (4 * padding) else 0))


def centred_border(length: int, padded: int) -> Border:
    return Border(length, padded, before=(padded - length) // 2, repeat=True)


@functools.lru_cache(maxsize=256)
def planned(
    bank: Bank,
    borders: tuple[Border, ...],
    dtype: DType,
    gains: tuple[complex, ...] | None = None,
) -> "Level":
    """Analysis by a lowpass and a highpass or, given each subband's gain, synthesis."""
    from splinewave.wavelets.dual_tree._level import Level

    synthesis = gains is not None
    swapped = len(bank[1]) == 2 and similarity(bank[1]) <= 0
    packing = _packing(len(borders), swapped=swapped)
    if gains is not None:
        # In the weights, gains cost no pass over the data. The transpose conjugates them again.
        packing = [(slots, (weights.T * np.conj(gains)[slots]).T) for slots, weights in packing]
    return Level(_stage(bank, synthesis=synthesis), borders, packing, dtype, synthesis=synthesis)


def _stage(bank: Bank, *, synthesis: bool) -> Stage:
    """dtcwt convolves both ways. A stage correlates, so its transpose convolves."""
    way = 1 if synthesis else -1
    if len(bank[0]) == 1:
        return Stage.first(*[(-(len(taps) // 2), taps[::way]) for (taps,) in bank])
    # Filter b takes the even samples, and filter a the odd ones.
    low, high = ([(1 - len(taps) // 2, taps[::way]) for taps in pair[::-1]] for pair in bank)
    return Stage.later(low, high)


def _packing(ndim: int, *, swapped: bool) -> list[tuple[list[int], Array]]:
    """Along each axis a subband is one tree plus or minus j times the other; plus on the last.

    With `swapped`, the trees change places along the highpass axes.
    """
    signs = list(itertools.product(*[(1, -1)] * (ndim - 1), (1,)))
    weights = 2 ** (0.5 - ndim / 2) * np.array(
        [functools.reduce(np.multiply.outer, [np.array([1, s * 1j]) for s in row]) for row in signs]
    )
    patterns = list(itertools.product((False, True), repeat=ndim))[1:]
    flips = [tuple(1 + axis for axis in range(ndim) if swapped and high[axis]) for high in patterns]
    return [
        (slots, np.flip(weights, axes)) for slots, axes in zip(_SLOTS[ndim], flips, strict=True)
    ]
