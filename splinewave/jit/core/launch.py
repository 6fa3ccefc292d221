"""The one way to run a kernel: every worker takes tiles of an N-D range from one queue.

::

    @kernel
    def double(queue, image):
        for rows, columns in tiles(queue):
            ...

    double(Tiles(image.shape, (16, 256), work=image.size), image)
"""

import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.extending import overload

from splinewave._typing import Array
from splinewave.jit.core import threads
from splinewave.jit.core.cache import attach_cache
from splinewave.jit.core.compiler import (
    HELPER_OPTIONS,
    OPTIONS,
    Function,
    addressed,
    borrowing,
    compiling,
    helper,
    inlined,
)
from splinewave.jit.core.tiling import Queue, Tiles, new_counters
from splinewave.jit.simd import calls, scalars, system

try:
    from numba._dispatcher import compute_fingerprint as _types_key
except ImportError:
    _types_key = numba.typeof  # public, but far slower

# Positions in `Queue.counters`. These share a cache line, which moves with each tile taken.
_TAKEN = 0  # tiles handed out
_ENLISTED = 1  # numbers handed out by `enlist`
_ERROR = 2  # what a worker raised, as `calls.attempt` returns it
_WATCHER = 3  # the main thread's identifier, if it takes part
_NEXT_CHECK = 4  # when it next runs Python's signal handlers
_INTERRUPTED = 5  # whether one of them raised
# Workers that wait for a stage read these, on another line.
_FINISHED = 14  # tiles done, if in stages
_STOPPED = 15  # whether to leave the remaining tiles

# Milliseconds between checks for signals. Each takes the GIL, which another thread may hold for 5.
_CHECK_INTERVAL = 100
# From this much work for each worker, in nanoseconds, it matters little how threads are woken.
_LONG_SHARE = 5e6

_COUNTERS = numba.int64[::1]
# `_enter` as compiled for a kernel's types, and the address of the kernel.
_Entry = tuple[Function, int]


class kernel:
    """Compile a function of which several copies share one `Queue`, its first argument.

    It returns nothing, and is cached on disk. It is safe to call from any thread or process.
    Ctrl-C takes effect between tiles, so one longer than `tiling.LONG_TILE` asks `is_stopped`.
    """

    def __init__(self, function: Function, *, is_explicit: bool = False) -> None:
        self.body = addressed(function, is_explicit=is_explicit)
        self._entries: dict[Any, _Entry] = {}

    def __call__(self, job: Tiles, *arguments: object) -> None:
        frame = job.queue(), *arguments
        _run(self._entry(frame), frame, job, job.workers)

    def prepared(self, job: Tiles, *examples: object) -> Callable[..., None]:
        """Compile now, and return a function that runs `job` on arguments like the `examples`.

        Nothing checks those arguments: they must have the Numba types of the examples, except that
        an array that is only read may be read-only. Each call counts its workers anew, so it can
        have more than `job.workers`, and the kernel must not `enlist`.
        """
        queue = job.queue()
        entry = self._entry((queue, *examples))
        tiling = queue[1:]
        is_small = job.work < threads.SMALL_JOB

        def launch(*arguments: object) -> None:
            # A plain tuple is unboxed like a `Queue`, and is quicker to make.
            frame = (new_counters(), *tiling), *arguments
            _run(entry, frame, job, 1 if is_small else job.count_workers())

        return launch

    def _entry(self, frame: tuple[Any, ...]) -> _Entry:
        key = _types_key(frame)
        if key not in self._entries:
            kinds = numba.typeof(frame)
            with compiling():
                enter = _enter.compile((*[numba.int64] * 5, calls.Frame(kinds), _COUNTERS))
                self._entries[key] = enter, _address(self.body, tuple(kinds))
        return self._entries[key]


def explicit_kernel(function: Function) -> kernel:
    """A `kernel` whose long loops all use explicit vectors. It compiles sooner."""
    return kernel(function, is_explicit=True)


def _run(entry: _Entry, frame: tuple[Any, ...], job: Tiles, workers: int) -> None:
    """`frame` holds the queue, and then the kernel's other arguments."""
    enter, body = entry
    counters = frame[0][0]
    supervisor = _supervisor_address()
    if workers > 1 and _needs_sleeping_threads(job, workers):
        alone = supervisor, 0, 1, threads.main_ident, body, frame, counters
        try:
            threads.on_sleeping_threads(functools.partial(enter, *alone), workers)
        finally:
            counters[_STOPPED] = 1  # in case Ctrl-C came before this thread could join in
    elif workers > 1 and not threads.launching.locked():
        # Ctrl-C could come between an `acquire` and its `try`, but not at the start of a `with`.
        with threads.launching:
            enter(supervisor, _loop_address(), workers, threads.main_ident, body, frame, counters)
    else:
        enter(supervisor, 0, 1, threads.main_ident, body, frame, counters)


def _needs_sleeping_threads(job: Tiles, workers: int) -> bool:
    layer = threads.layer()
    if layer == "workqueue":
        # Its caller only waits, where no signal handler can run.
        return job.work >= _LONG_SHARE * workers and threading.get_ident() == threads.main_ident
    # OpenMP's threads spin for milliseconds after a loop, which starves `scipy.fft`'s own.
    return layer == "omp" and job.between_ffts


@borrowing
def _enter(
    supervisor: int, loop: int, workers: int, main: int, body: int, frame: Any, counters: Array
) -> None:
    """The only way in from Python. It is compiled for each kernel, so it does the least it can."""
    caller, place = calls.prepare(frame)
    calls.call(supervisor, (loop, workers, main, caller, body, place, counters))


@addressed
def _supervise(
    loop: int, workers: int, main: int, caller: int, body: int, frame: int, counters: Array
) -> None:
    """Run the workers, and raise what stopped them. With a `loop` of 0, this thread is the one."""
    is_main = system.thread_ident() == main
    if is_main:
        counters[_WATCHER] = main
        counters[_NEXT_CHECK] = system.milliseconds() + _CHECK_INTERVAL
    if loop:
        calls.call(loop, (workers, caller, body, frame, counters))
    else:
        _work(caller, body, frame, counters)
    if is_main and counters[_INTERRUPTED]:
        calls.throw(calls.PYTHON_ERROR)
    # Raising an error frees it, so only one of several sleeping threads may get it.
    calls.throw(scalars.exchange(counters, _ERROR, 0))


@attach_cache
@numba.njit(parallel=True, no_cpython_wrapper=True, **OPTIONS)
def _on_every_worker(workers: int, caller: int, body: int, frame: int, counters: Array) -> None:
    """Calling by address lets one loop serve all kernels. Numba would compile each four times."""
    for _ in numba.prange(workers):
        _work(caller, body, frame, counters)


@helper
def _work(caller: int, body: int, frame: int, counters: Array) -> None:
    """Run one copy of the kernel. If it raises, keep the error and stop the others."""
    error = calls.attempt(caller, (body, frame))
    if error:
        scalars.exchange(counters, _ERROR, error)
        scalars.exchange(counters, _STOPPED, 1)


@functools.cache
def _supervisor_address() -> int:
    return _address(_supervise, (*[numba.int64] * 6, _COUNTERS))


@functools.cache
def _loop_address() -> int:
    return _address(_on_every_worker, (*[numba.int64] * 4, _COUNTERS))


def link(step: Any, example: tuple[object, ...]) -> int:
    """The address of a `linked` step, which takes a stashed tuple like this one, and integers."""
    integers = [numba.int64] * (step.py_func.__code__.co_argcount - 1)
    return _address(step, (calls.Frame(numba.typeof(example)), *integers))


def _address(function: Any, kinds: tuple[Any, ...]) -> int:
    """Of a function's machine code for these Numba types."""
    function.compile(kinds)
    compiled = function.overloads[kinds]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@inlined
def tiles(queue: Queue) -> Iterator[tuple[range, ...]]:
    """The tiles that this worker gets, each as a range along every axis.

    They are taken in order, so in stages a worker waits only for tiles that are already running.
    They end early once a worker or a signal handler has raised.
    """
    while True:
        number = _take(queue.counters, queue.total, queue.stage)
        if number >= queue.total:
            return
        yield _ranges(number, queue.shape, queue.tile)
        if queue.stage:
            scalars.fetch_and_increment(queue.counters, _FINISHED)


@helper
def _take(counters: Array, total: int, stage: int) -> int:
    """The number of the next tile, once it may start. From `total` on, there is none."""
    number = scalars.fetch_and_increment(counters, _TAKEN)
    if number >= total:
        return total
    earlier = number - number % stage if stage else 0
    while not _check_stopped(counters):
        if scalars.observe(counters, _FINISHED) >= earlier:
            return number
        system.give_way()
    return total


@inlined
def is_stopped(queue: Queue) -> bool:
    """Whether the call will raise anyway. A kernel whose tiles can be long asks this in them."""
    return _check_stopped(queue.counters)


@helper
def _check_stopped(counters: Array) -> bool:
    """On the main thread, this also runs Python's signal handlers when they are due."""
    if scalars.observe(counters, _STOPPED):
        return True
    is_watcher = counters[_WATCHER] == system.thread_ident()
    if is_watcher and system.milliseconds() >= counters[_NEXT_CHECK]:
        if system.signal_handler_raised():
            counters[_INTERRUPTED] = 1
            scalars.exchange(counters, _STOPPED, 1)
            return True
        counters[_NEXT_CHECK] = system.milliseconds() + _CHECK_INTERVAL
    return False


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
    def only_axis(number: int, shape: tuple[int, ...], tile: tuple[int, ...]) -> tuple[range, ...]:
        return (range(number * tile[0], min((number + 1) * tile[0], shape[0])),)

    def more_axes(number: int, shape: tuple[int, ...], tile: tuple[int, ...]) -> tuple[range, ...]:
        across = (shape[-1] + tile[-1] - 1) // tile[-1]
        last = _ranges(number % across, shape[-1:], tile[-1:])
        return _ranges(number // across, shape[:-1], tile[:-1]) + last

    return only_axis if len(shape) == 1 else more_axes
