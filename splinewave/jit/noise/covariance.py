"""The covariance of blocks, and a count of its eigenvalues.

BLAS would start threads of its own, which wait for Numba's to stop spinning.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import serial
from splinewave.jit.simd import filled, lanes, load_some, store_some


@serial
def covariance(rows: Array) -> Array:
    """The mean product of each two columns."""
    count, size = rows.shape
    result = np.empty((size, size))
    for first in range(0, size, 4):
        own = min(first + 1, size - 1), min(first + 2, size - 1), min(first + 3, size - 1)
        for at in range(0, min(first + 4, size), lanes(rows)):
            a = b = c = d = filled(rows, 0)
            for row in range(count):
                values = load_some(rows, (row, at), size - at)
                a, b = a + values * rows[row, first], b + values * rows[row, own[0]]
                c, d = c + values * rows[row, own[1]], d + values * rows[row, own[2]]
            store_some(result, (first, at), size - at, a / count)
            store_some(result, (own[0], at), size - at, b / count)
            store_some(result, (own[1], at), size - at, c / count)
            store_some(result, (own[2], at), size - at, d / count)
    for row in range(size):
        for column in range(row):
            result[column, row] = result[row, column]
    return result


@serial
def eigenvalues_above(matrix: Array, bound: float) -> int:
    """Of a symmetric matrix: by Sylvester's law, the positive pivots once `bound` is taken off."""
    size, rest, count = len(matrix), matrix.copy(), 0
    for k in range(size):
        pivot = rest[k, k] - bound
        count += pivot > 0
        for row in range(k + 1, size):
            factor = rest[k, row] / pivot
            for at in range(row, size, lanes(rest)):
                left = size - at
                value = load_some(rest, (row, at), left) - load_some(rest, (k, at), left) * factor
                store_some(rest, (row, at), left, value)
    return count
