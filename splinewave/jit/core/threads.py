"""When threads are safe and worth using, for kernels and for FFTs.

Numba is imported on first use, and none of its process-wide options is changed.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

# Below this much work, in nanoseconds on one core, waking the threads does not pay.
SMALL_JOB = 100_000

# The workqueue layer aborts the process when two Python threads launch at once.
launching = threading.Lock()
# Python runs signal handlers only on this thread.
main_ident = threading.main_thread().ident
# GNU OpenMP kills a forked child that launches after its parent did.
_forked = False
# How many calls like this thread's are taken to run at once.
_rivals: ContextVar[int] = ContextVar("rivals", default=1)
# A fork shuts down `scipy.fft`'s threads and copies its mutexes as they are, so it must wait for
# every FFT in progress. Each holds a lock in this set, and none starts while the gate is shut.
_fft_gate = threading.Lock()
_running_ffts: set[threading.Lock] = set()


def _wait_for_ffts() -> None:
    _fft_gate.acquire()
    for running in _running_ffts.copy():
        with running:
            pass


def _note_fork() -> None:
    global _forked, main_ident
    _forked = True
    main_ident = threading.get_ident()
    _fft_gate.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_ffts, after_in_parent=_fft_gate.release, after_in_child=_note_fork
    )


@functools.cache
def _sleeping_threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="splinewave")


def on_sleeping_threads(run: Callable[[], None], copies: int) -> None:
    """Share a job that one copy of `run` could finish among Python threads."""
    others = []
    # Once the interpreter is shutting down, a pool takes no more work.
    with suppress(RuntimeError):
        for _ in range(1, copies):
            others.append(_sleeping_threads().submit(run))
    try:
        run()
    finally:
        # A copy that has not started would find nothing left to do.
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()


@functools.cache
def layer() -> str:
    """The name of Numba's threading layer."""
    import numba

    numba.get_num_threads()  # which chooses one
    return str(numba.threading_layer())


def most_threads() -> int:
    """The most threads that any kernel can get in this process, for plans that are kept."""
    import numba

    return int(numba.config.NUMBA_NUM_THREADS)


def thread_limit() -> int:
    """The most threads that a kernel can get here."""
    return 1 if _forked else max(most_threads() // _rivals.get(), 1)


@contextmanager
def sharing_cores(rivals: int) -> Iterator[None]:
    """Keep the block to its share of the threads, as one of so many tasks of a scheduler."""
    token = _rivals.set(rivals)
    try:
        yield
    finally:
        _rivals.reset(token)


def threads_for(work: float) -> int:
    """How many threads a kernel would get for `work`."""
    import numba

    limit = thread_limit() if work >= SMALL_JOB else 1
    return min(int(numba.get_num_threads()), limit) if limit > 1 else 1


def run_fft(transform: Callable[..., Any], values: Any, *arguments: Any, **options: Any) -> Any:
    """Call a function of `scipy.fft`, with threads if they pay, and hold off forks meanwhile."""
    workers = threads_for(values.nbytes / 2)
    with (running := threading.Lock()):
        try:
            with _fft_gate:
                _running_ffts.add(running)
            return transform(values, *arguments, **options, workers=workers)
        finally:
            _running_ffts.discard(running)
