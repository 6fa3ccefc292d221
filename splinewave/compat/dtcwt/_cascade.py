"""dtcwt's filtering, padding and subband order, as levels for the dual-tree kernels.

Data and lowpasses are (batch, *lengths), and highpasses (subband, batch, *sizes).
"""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from splinewave._typing import Array, DType
from splinewave.compat.dtcwt._inputs import Bank, Filters, precision, similarity
from splinewave.wavelets.dual_tree.borders import Border, mirrored
from splinewave.wavelets.dual_tree.stages import Stage

if TYPE_CHECKING:
    from splinewave.wavelets.dual_tree.level import Level


# The subbands of each pattern of lowpass and highpass axes, in binary order.
_SLOTS = {
    1: [[0]],
    2: [[2, 3], [0, 5], [1, 4]],
    3: [list(range(4 * group, 4 * group + 4)) for group in (3, 0, 4, 1, 5, 2, 6)],
}
DIAGONALS = _SLOTS[2][-1]


def analyse(
    values: Array,
    filters: Filters,
    levels: int,
    *,
    keep_scales: bool,
    padding: int = 1,
    discard_first: bool = False,
) -> tuple[Array, list[Any], list[Array]]:
    """The last lowpass, the highpasses, and with `keep_scales` every level's lowpass."""
    if levels == 0:
        return values.copy(), [], []
    highpasses: list[Any] = []
    scales = []
    for level in range(1, levels + 1):
        bank = filters.at(level, synthesis=False)
        if level == 1 and discard_first:
            bands = None
            values = _smoothed(values, bank)
        elif level == 1:
            bands, lowpass = _analysed(values, bank, tuple(map(first_border, values.shape[1:])))
            values = _smoothed(values, bank, extra=1) if filters.is_even else lowpass
        else:
            borders = tuple(later_border(length, padding) for length in values.shape[1:])
            bands, values = _analysed(values, bank, borders)
        highpasses.append(bands)
        if keep_scales:
            scales.append(values)
    return values, highpasses, scales


def synthesise(
    lowpass: Array, highpasses: Sequence[Array | None], filters: Filters, gains: Array | None = None
) -> Array:
    """`gains` is (subband, level). The first highpass may be None."""
    if not highpasses:
        return lowpass.copy()
    dtype = precision(lowpass, *(bands for bands in highpasses if bands is not None))
    for index, bands in reversed(list(enumerate(highpasses))):
        bank = filters.at(index + 1, synthesis=True)
        if bands is None:
            return _smoothed(lowpass.astype(dtype, copy=False), bank)
        padded = lengths = [length * (2 if index else 1) for length in lowpass.shape[1:]]
        # Only the finer level's shape tells whether this one was padded.
        if index and (finer := highpasses[index - 1]) is not None:
            lengths = [2 * size for size in finer.shape[2:]]
        borders = tuple(map(centred_border, lengths, padded))
        gain = np.ones(len(bands)) if gains is None else gains[:, index]
        lowpass = _synthesised(bands, lowpass, bank, borders, dtype, gain)
    return lowpass


def _analysed(values: Array, bank: Bank, borders: tuple[Border, ...]) -> tuple[Array, Array]:
    bands, lowpass = planned(bank[:2], borders, values.dtype).analyse(values)
    if _has_bandpass(bank, borders):
        bandpassed = planned(bank[::2], borders, values.dtype).analyse(values)[0]
        for slot in DIAGONALS:
            bands[slot] = bandpassed[slot]
    return bands, lowpass


def _synthesised(
    bands: Array,
    lowpass: Array,
    bank: Bank,
    borders: tuple[Border, ...],
    dtype: DType,
    gains: Array,
) -> Array:
    def run(pair: Bank, weights: Array, low: Array) -> Array:
        return planned(pair, borders, dtype, tuple(weights.tolist())).synthesise(bands, low)

    if not _has_bandpass(bank, borders):
        return run(bank[:2], gains, lowpass)
    diagonal = np.isin(np.arange(len(gains)), DIAGONALS)
    result = run(bank[:2], gains * ~diagonal, lowpass)
    result += run(bank[::2], gains * diagonal, np.zeros(lowpass.shape, dtype))
    return result


def _has_bandpass(bank: Bank, borders: tuple[Border, ...]) -> bool:
    return len(bank) == 3 and len(borders) == 2


def _smoothed(values: Array, bank: Bank, extra: int = 0) -> Array:
    """One volume's first lowpass alone, with `extra` samples at the end of each axis.

    The kernels would add subbands of 7 times its size.
    """
    from scipy.sparse import csr_array

    shape = values.shape
    taps = np.array(bank[0][0], values.dtype)
    lags = np.arange(len(taps)) - len(taps) // 2
    # A sparse product adds whole rows, which is faster than ndimage's filters.
    for length in shape[1:]:
        count = length + extra
        sources = mirrored(np.arange(count)[:, None] - lags, length)
        starts = np.arange(count + 1) * len(taps)
        matrix = csr_array((np.tile(taps, count), sources.ravel(), starts), (count, length))
        values = values.reshape(length, -1)
        values = (matrix @ values).T  # which brings the next axis to the front
    return np.ascontiguousarray(values).reshape(1, *(length + extra for length in shape[1:]))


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
    from splinewave.wavelets.dual_tree.level import Level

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
