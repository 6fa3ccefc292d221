"""Cut the separable kernel's job into tiles that fit the cache and keep every worker busy."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core import threads

# Bytes of scratch memory: what a second-level cache holds, a core's share of the third, and what no
# overlap is too dear to keep.
_CACHE, _SHARED_CACHE, _MOST = 2**19, 2**22, 2**24
# Nanoseconds, so that Ctrl-C need not wait.
_LONGEST = 2e7


class Side(NamedTuple):
    """An axis of the job, in outputs."""

    length: int
    unit: int  # tiles start on multiples of this
    overlap: float  # what each cut costs
    wanted: int  # a tile should be no longer than this
    margins: tuple[int, int] = (0, 0)  # no cut comes nearer to the ends than this

    def halved(self, size: int) -> int:
        return math.ceil(size / 2 / self.unit) * self.unit

    def edges(self, size: int) -> list[int]:
        before, after = self.margins
        cuts = [
            cut for cut in range(size, self.length, size) if before <= cut <= self.length - after
        ]
        return [0, *cuts, self.length]


def tile_edges(
    sides: Sequence[Side], scratch: Callable[[Sequence[int]], int], work: float
) -> list[list[int]]:
    """Halve the axis that costs least, for as long as there is a reason that is worth the cost."""
    sizes = [side.length for side in sides]
    workers = threads.most_threads() if work >= threads.SMALL_JOB else 1
    while True:
        count = math.prod(math.ceil(side.length / n) for side, n in zip(sides, sizes, strict=True))
        memory, options = scratch(sizes), []
        # The overlap, as a share of a tile, that each reason justifies.
        for_balance = 0.02 * (1 < workers > count / 16)
        if count < workers or work / count > _LONGEST:
            for_balance = 1.0
        for axis, (side, size) in enumerate(zip(sides, sizes, strict=True)):
            smaller = [*sizes[:axis], side.halved(size), *sizes[axis + 1 :]]
            if smaller[axis] >= size or sum(side.margins) > side.length:
                continue
            worth = max(for_balance, 0.3 * (size > side.wanted))
            if memory > _CACHE and scratch(smaller) < 0.8 * memory:
                for_cache = 0.3 if memory > _SHARED_CACHE else 0.15
                worth = math.inf if memory > _MOST else max(worth, for_cache)
            if (cost := side.overlap / size) < worth:
                options.append((cost, axis, smaller))
        if not options:
            return [side.edges(size) for side, size in zip(sides, sizes, strict=True)]
        sizes = min(options)[2]


def all_tiles(rows: Sequence[Array]) -> Array:
    """From a table with a row for each piece of each axis, (tile, axis, column) in C order."""
    pieces = np.indices([len(table) for table in rows]).reshape(len(rows), -1)
    return np.stack([table[piece] for table, piece in zip(rows, pieces, strict=True)], 1)
