"""How a job is cut into tiles, and how many workers share them. This does not load Numba."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core import threads

# In bytes: the scratch memory of all workers, and the most that an option may ask for one.
SCRATCH_BUDGET, WORKER_BUDGET = 2**31, 2**30
# The most work for one tile, in nanoseconds. Ctrl-C waits for the tiles that have started.
LONG_TILE = 1e8

# What the workers of one launch share. `launch.py` names the positions.
new_counters = np.zeros(16, np.int64).copy


class Queue(NamedTuple):
    """What a kernel gets in place of its `Tiles`."""

    counters: Array
    shape: tuple[int, ...]
    tile: tuple[int, ...]
    total: int
    stage: int  # how many tiles may run together, or 0 for any number


class Tiles:
    """A range of this `shape`, cut into tiles that are taken in C order.

    `work` is a rough time for the whole on one core, in nanoseconds, and `scratch` the bytes that
    each worker needs. With `in_stages`, a row of tiles starts only when the earlier rows are done.
    Set `between_ffts` if `scipy.fft` runs next.
    """

    def __init__(
        self,
        shape: Sequence[int],
        tile: Sequence[int],
        *,
        work: float,
        scratch: int = 1,
        in_stages: bool = False,
        between_ffts: bool = False,
    ) -> None:
        self.shape = tuple(shape)
        self.tile = tuple(tile)
        self.between_ffts = between_ffts
        self.total = across = 1
        for length, side in zip(shape, tile, strict=True):
            across = (length + side - 1) // side
            self.total *= across
        self.stage = across if in_stages else 0
        self.work = work
        self._most_workers = min(self.stage or self.total, SCRATCH_BUDGET // scratch)
        self.workers = self.count_workers()

    def count_workers(self) -> int:
        """How many workers the job would get now, on this thread."""
        if self._most_workers <= 1:
            return 1
        return min(threads.threads_for(self.work), self._most_workers)

    def queue(self) -> Queue:
        return Queue(new_counters(), self.shape, self.tile, self.total, self.stage)


def runs(length: int, run: int, work: float, **options: Any) -> Tiles:
    """Tiles of one axis."""
    return Tiles((length,), (run,), work=work, **options)


def samples(count: int, work: float) -> Tiles:
    """Tiles for a pointwise kernel on a flat array. Each starts on a whole vector."""
    return runs(count, 16384, work)


def strips(length: int, work: float, **options: Any) -> Tiles:
    """A few long tiles of one axis."""
    return runs(length, strip_length(length, work), work, **options)


def strip_length(length: int, work: float, *, each: int = 2) -> int:
    """Cut an axis into `each` strips for every thread. A lone thread gets it whole.

    There are more if they would take longer than `LONG_TILE`.
    """
    workers = threads.threads_for(work)
    rounds = max(each if workers > 1 else 1, math.ceil(work / workers / LONG_TILE))
    return max(math.ceil(length / (rounds * workers)), 1)
