"""Values of an FIR bank's scaling function and wavelet, and of their Hilbert partners."""

import functools
import math

import numpy as np

from splinewave.wavelets.splines.responses import Real, blockwise, phasor

Filter = tuple[int, tuple[float, ...]]  # first index and taps

_DIGITS = 52
_ROUGH_DIGITS = 12
_TABLE_SIZE = 2**20


def values(low: Filter, high: Filter | None, shift: float, x: Real) -> Real:
    """The wavelet of `high` at `x`, or the scaling function if `high` is None."""
    whole = math.floor(shift)
    sign = -1 if high and whole % 2 else 1
    position = x if high else x - whole
    if shift == whole:
        return np.asarray(sign * _exact(low, high, position))
    table, reach = _partner_table(low, high)
    index = (position + reach) * (len(table) / (2 * reach))
    return np.asarray(sign * np.interp(index, np.arange(len(table)), table, left=0, right=0))


def _exact(low: Filter, high: Filter | None, x: Real) -> Real:
    """Daubechies and Lagarias's method: one matrix product per binary digit of the position."""
    matrices, cells = _refinement(low[1])
    digits = _ROUGH_DIGITS
    # An eigenvalue other than the first on or outside the unit circle rules out continuity.
    cycles = (*matrices, matrices[0] @ matrices[1])
    if all((np.abs(np.linalg.eigvals(matrix)) > 1 - 1e-6).sum() == 1 for matrix in cycles):
        digits = _DIGITS
        # Trailing zero digits shrink the cell to a point.
        cells = np.linalg.matrix_power(matrices[0], 4096) @ cells
    start, taps = high or (0, (0.5,))
    weights = np.array([0, *taps, 0]) * 2

    def evaluate(y: Real) -> Real:
        whole = np.floor(y)
        bits = np.minimum((y - whole) * 2.0**digits, 2.0**digits - 1).astype(np.int64)
        bits, which = np.unique(bits, return_inverse=True)
        translates = np.tile(cells, (len(bits), 1))
        for digit in range(digits):
            odd = (bits >> digit & 1 == 1)[:, None]
            translates = np.where(odd, translates @ matrices[1].T, translates @ matrices[0].T)
        # The translates sum to 1; restoring that removes the drift of the repeated products.
        translates /= translates.sum(axis=1, keepdims=True)
        index = whole.astype(np.int64)[:, None] - np.arange(len(cells)) + 1 - low[0] - start
        return np.asarray((translates[which] * weights.take(index, mode="clip")).sum(axis=1))

    return blockwise(evaluate, np.asarray(2 * x if high else x), np.float64, 2048)


def _refinement(taps: tuple[float, ...]) -> tuple[Real, Real]:
    """The two-scale matrices, and the scaling function's integrals between integers."""
    size = len(taps) - 1
    index = 2 * np.arange(size)[:, None] - np.arange(size) + np.arange(2)[:, None, None]
    matrices = 2 * np.array([0, *taps, 0]).take(index + 1, mode="clip")
    system = np.vstack([matrices.mean(axis=0) - np.eye(size), np.ones(size)])
    cells, _, rank, _ = np.linalg.lstsq(system, np.eye(size + 1)[-1], rcond=1e-10)
    if rank < size or (np.abs(np.linalg.eigvals(matrices.mean(axis=0))) > 1 - 1e-6).sum() > 1:
        raise ValueError(
            "this bank's analysing scaling function is too rough to have values or local averages; "
            "use its spectrum, or sample the synthesis side through dual()"
        )
    return matrices, cells


@functools.lru_cache(maxsize=4)
def _partner_table(low: Filter, high: Filter | None) -> tuple[Real, int]:
    """The partner's values at equal steps from -reach to reach, and that reach."""
    reach = max(128, 2 ** math.ceil(math.log2(2 * len(low[1]))))
    rate = _TABLE_SIZE // (2 * reach)
    # Each pass of the two-scale relation gives exact averages over cells half as wide.
    averages, first, cells = _refinement(low[1])[1], low[0], 1
    while cells < rate:
        start, taps = high if high and 2 * cells == rate else low
        finer = np.zeros(len(averages) + (len(taps) - 1) * cells)
        for k, tap in enumerate(taps):
            finer[k * cells : k * cells + len(averages)] += 2 * tap * averages
        averages, first, cells = finer, first + start * cells, 2 * cells
    table = np.zeros(_TABLE_SIZE)
    table[(reach * rate + first + np.arange(len(averages))) % _TABLE_SIZE] = averages
    turns = np.arange(_TABLE_SIZE // 2 + 1) / (2 * reach)
    # Moving from the cells' centres to their edges also keeps a jump from ringing.
    angle = -np.pi * ((0.5 if high else turns % 1) + turns / rate)
    return np.fft.irfft(np.fft.rfft(table) * phasor(angle)), reach
