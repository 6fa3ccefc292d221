"""The one way to run a kernel: every worker takes tiles of an N-D range from one queue.

::

    @kernel
    def double(queue, image):
        for rows, columns in tiles(queue):
            ...

    double(Tiles(image.shape, (16, 256), work=image.size), image)
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba._dispatcher import compute_fingerprint
from numba.extending import overload

from splinewave.jit.core import threads
from splinewave.jit.core.cache import attach_cache
from splinewave.jit.core.compiler import (
    HELPER_OPTIONS,
    OPTIONS,
    Function,
    addressed,
    borrowing,
    inlined,
)
from splinewave.jit.core.memory import Array
from splinewave.jit.core.pipeline import collector_paused
from splinewave.jit.core.tiling import Queue, Tiles, new_counters
from splinewave.jit.simd import calls, scalars

# Positions in `Queue.counters`. The last has a cache line of its own.
_TAKEN, _ENLISTED, _FINISHED = 0, 1, 8
_ALONE = np.zeros(0, np.bool_)

# `_enter` as compiled for a kernel's types, and the address of the kernel.
_Entry = tuple[Function, int]


class kernel:
    """Compile a function of which several copies share one `Queue`, its first argument.

    It returns nothing, and is cached on disk. It is safe to call from any thread or process.
    """

    def __init__(self, function: Function) -> None:
        self.body = addressed(function)
        self._entries: dict[Any, _Entry] = {}

    def __call__(self, job: Tiles, *arguments: Any) -> None:
        frame = job.queue(), *arguments
        _run(self._entry(frame), frame, job, job.workers)

    def prepared(self, job: Tiles, *examples: Any) -> Callable[..., None]:
        """Compile now, and return a function that runs `job` on arguments like the `examples`.

        Nothing checks those arguments: they must have the Numba types of the examples, except that
        an array that is only read may be read-only. Each call counts its workers anew, so it can
        have more than `job.workers`, and the kernel must not `enlist`.
        """
        queue = job.queue()
        entry = self._entry((queue, *examples))
        tiling = queue[1:]
        is_small = job.work < threads.SMALL_JOB

        def launch(*arguments: Any) -> None:
            # A plain tuple is unboxed like a `Queue`, and is quicker to make.
            frame = (new_counters(), *tiling), *arguments
            _run(entry, frame, job, 1 if is_small else job.count_workers())

        return launch

    def _entry(self, frame: tuple[Any, ...]) -> _Entry:
        key = compute_fingerprint(frame)
        if key not in self._entries:
            kinds = numba.typeof(frame)
            with collector_paused():
                enter = _enter.compile((*[numba.int64] * 2, calls.Frame(kinds), numba.boolean[::1]))
                self._entries[key] = enter, _address(self.body, tuple(kinds))
        return self._entries[key]


def _run(entry: _Entry, frame: tuple[Any, ...], job: Tiles, workers: int) -> None:
    """`frame` holds the queue, and then the kernel's other arguments."""
    enter, body = entry
    # OpenMP's threads spin for milliseconds after a loop, which starves `scipy.fft`'s own.
    if workers > 1 and job.between_ffts and numba.threading_layer() == "omp":
        threads.on_sleeping_threads(functools.partial(enter, 0, body, frame, _ALONE), workers)
    elif workers > 1 and threads.launching.acquire(blocking=False):
        try:
            enter(_loop_address(), body, frame, raised := np.zeros(workers, np.bool_))
        finally:
            threads.launching.release()
        if raised.any():
            raise MemoryError("a worker thread could not allocate its scratch memory")
    else:
        enter(0, body, frame, _ALONE)


@attach_cache
@numba.njit(parallel=True, no_cpython_wrapper=True, **OPTIONS)
def _on_every_worker(caller: int, body: int, frame: int, raised: Array) -> None:
    """Calling by address lets one loop serve all kernels. Numba would compile each four times."""
    for worker in numba.prange(len(raised)):
        raised[worker] = calls.raises(caller, (body, frame))


@borrowing
def _enter(loop: int, body: int, arguments: Any, raised: Array) -> None:
    """The only way in from Python. With a `loop` of 0, the kernel runs on this thread."""
    caller, frame = calls.prepare(arguments)
    if loop:
        calls.call(loop, (caller, body, frame, raised))
    else:
        calls.call(caller, (body, frame))


@functools.cache
def _loop_address() -> int:
    return _address(_on_every_worker, (*[numba.int64] * 3, numba.boolean[::1]))


def _address(function: Any, kinds: tuple[Any, ...]) -> int:
    function.compile(kinds)
    compiled = function.overloads[kinds]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@inlined
def tiles(queue: Queue) -> Iterator[tuple[range, ...]]:
    """The tiles that this worker gets, each as a range along every axis.

    They are taken in order, so in stages a worker waits only for tiles that are already running.
    """
    while True:
        number = scalars.fetch_and_increment(queue.counters, _TAKEN)
        if number >= queue.total:
            return
        earlier = number - number % queue.stage if queue.stage else 0
        while earlier and scalars.observe(queue.counters, _FINISHED) < earlier:
            scalars.give_way()
        yield _ranges(number, queue.shape, queue.tile)
        if queue.stage:
            scalars.fetch_and_increment(queue.counters, _FINISHED)


@inlined
def indices(queue: Queue) -> Iterator[int]:
    """The indices that this worker gets of a range with one axis."""
    for (run,) in tiles(queue):
        for index in run:  # noqa: UP028 (Numba has no "yield from")
            yield index


@inlined
def enlist(queue: Queue) -> int:
    """A number below `Tiles.workers` for this worker, to pick its row of a shared scratch array."""
    return scalars.fetch_and_increment(queue.counters, _ENLISTED)


def _ranges(number: int, shape: tuple[int, ...], tile: tuple[int, ...]) -> Any:
    """Where a tile lies, in compiled code only."""


@overload(_ranges, strict=False, jit_options=HELPER_OPTIONS)
def _ranges_for(number: Any, shape: Any, tile: Any) -> Function:
    def only_axis(number: int, shape: Any, tile: Any) -> Any:
        return (range(number * tile[0], min((number + 1) * tile[0], shape[0])),)

    def more_axes(number: int, shape: Any, tile: Any) -> Any:
        across = (shape[-1] + tile[-1] - 1) // tile[-1]
        last = _ranges(number % across, shape[-1:], tile[-1:])
        return _ranges(number // across, shape[:-1], tile[:-1]) + last

    return only_axis if len(shape) == 1 else more_axes
