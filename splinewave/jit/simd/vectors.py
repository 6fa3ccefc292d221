"""What the vision kernels share."""

from typing import Any

from numpy.typing import NDArray

from splinewave.jit.core.runtime import helper
from splinewave.jit.simd.registers import deal, filled, lanes, load_some, store

Array = NDArray[Any]

# No vector has more lanes than this.
WIDEST = 16


@helper
def unpack(pairs: Array, start: int, count: int, lines: Array, at: int, pitch: int) -> None:
    """Deal `count` pairs to the line at `at` and the next. A negative `start` gives zeros."""
    n = lanes(pairs)
    for done in range(0, count, n):
        left, low, high = 2 * (count - done), filled(pairs, 0), filled(pairs, 0)
        if start >= 0:
            low = load_some(pairs, start + 2 * done, left)
            if left > n:
                high = load_some(pairs, start + 2 * done + n, left - n)
        first, second = deal(low, high)
        store(lines, at + done, first)
        store(lines, at + pitch + done, second)
