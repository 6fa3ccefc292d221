"""Run the levels of a checked transform, in the kernels' layout.

Data and lowpasses are (batch, *lengths), and highpasses (subband, batch, *sizes).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._typing import Array, DType
from splinewave.compat.dtcwt._filters import Bank, Filters
from splinewave.compat.dtcwt._inputs import precision
from splinewave.compat.dtcwt._plans import (
    DIAGONALS,
    centred_border,
    first_border,
    later_border,
    planned,
)
from splinewave.wavelets.dual_tree._borders import Border, mirrored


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
            bands, values = None, _smoothed(values, bank)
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
    lowpass: Array, highpasses: Sequence[Any], filters: Filters, gains: Array | None = None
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
        if index and highpasses[index - 1] is not None:
            lengths = [2 * size for size in highpasses[index - 1].shape[2:]]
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

    shape, taps = values.shape, np.array(bank[0][0], values.dtype)
    lags = np.arange(len(taps)) - len(taps) // 2
    # A sparse product adds whole rows, which is faster than ndimage's filters.
    for length in shape[1:]:
        sources = mirrored(np.arange(count := length + extra)[:, None] - lags, length)
        starts = np.arange(count + 1) * len(taps)
        matrix = csr_array((np.tile(taps, count), sources.ravel(), starts), (count, length))
        values = values.reshape(length, -1)
        values = (matrix @ values).T  # which brings the next axis to the front
    return np.ascontiguousarray(values).reshape(1, *(length + extra for length in shape[1:]))
