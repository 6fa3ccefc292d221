"""Give a peer that has one thread every core: a slab of the first axis for each."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Result = TypeVar("Result")

_CORES = os.cpu_count() or 1
_POOL = ThreadPoolExecutor(_CORES)
# For fewer samples, waking a thread takes longer than it saves.
_LEAST_SHARED = 2**17


def slabs_of(values: NDArray[np.number]) -> list[range]:
    count = _CORES if values.size >= _LEAST_SHARED else 1
    ends = np.linspace(0, len(values), count + 1).astype(int).tolist()
    return [range(start, stop) for start, stop in pairwise(ends)]


def in_parallel(function: Callable[[range], Result], slabs: list[range]) -> list[Result]:
    others = [_POOL.submit(function, slab) for slab in slabs[1:]]
    return [function(slabs[0]), *(future.result() for future in others)]


def with_halos(
    function: Callable[[NDArray[np.number]], Result], values: NDArray[np.number], halo: int
) -> list[Result]:
    """The results for overlapping slabs. They are not joined, which spares the peer a copy."""

    def of_slab(slab: range) -> Result:
        return function(values[max(slab.start - halo, 0) : slab.stop + halo])

    return in_parallel(of_slab, slabs_of(values))
