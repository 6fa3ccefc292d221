"""The one home for Numba's options, threading and caching.

Numba is imported on first use, and none of its process-wide options is changed.
"""

import functools
import hashlib
import os
import re
import sys
import threading
import types
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

Function = Callable[..., Any]

# Below this much work, in nanoseconds on one core, waking the threads does not pay.
SMALL_JOB = 100_000

# "contract" only allows fused multiply-adds. The other flags would drop NaN checks or
# reorder sums that must cancel.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Without wrappers and reference counts, helpers compile faster and cost nothing to call.
_HELPER_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}

# The workqueue layer aborts the process when two Python threads launch at once.
_launching = threading.Lock()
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
    global _forked
    _forked = True
    _fft_gate.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_ffts, after_in_parent=_fft_gate.release, after_in_child=_note_fork
    )


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate or return arrays."""
    import numba

    return numba.njit(**_OPTIONS, **_HELPER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a `helper` into the body of each caller."""
    import numba

    return numba.njit(**_OPTIONS, **_HELPER_OPTIONS, forceinline=True)(function)


def serial(function: Function) -> Function:
    """Compile a single-threaded function that may allocate, cached on disk."""
    return _cached(function, parallel=False)


def parallel(function: Function, *, variant: str = "") -> Function:
    """Compile a function with `prange` loops, cached on disk. Call it inside `threads_if_safe`."""
    return _cached(function, parallel=True, variant=variant)


class kernel:
    """Compile a function with `prange` loops, cached on disk, that is safe to call from anywhere.

    Call it with ``work=``; a serial copy runs wherever `threads_if_safe` says no.
    """

    def __init__(self, function: Function) -> None:
        self.parallel, self.serial = parallel(function), serial(function)

    def __call__(self, *arguments: Any, work: float) -> Any:
        with threads_if_safe(work) as threaded:
            return (self.parallel if threaded else self.serial)(*arguments)

    def between_ffts(self, *arguments: Any, work: float) -> None:
        """Call a kernel whose last three arguments are a range of chunks and their number.

        OpenMP's threads spin for milliseconds after a loop, which starves `scipy.fft`'s own. Under
        that layer the serial copy therefore runs on Python threads, which sleep.
        """
        import numba

        chunks = threads_for(work)
        if chunks == 1:
            self.serial(*arguments, 0, 1, 1)
        elif numba.threading_layer() != "omp":
            self(*arguments, 0, chunks, chunks, work=work)
        else:
            _on_sleeping_threads(lambda n: self.serial(*arguments, n, n + 1, chunks), chunks)


@functools.cache
def _sleeping_threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="splinewave")


def _on_sleeping_threads(run: Callable[[int], None], count: int) -> None:
    others = []
    # Once the interpreter is shutting down, a pool takes no more work.
    with suppress(RuntimeError):
        for number in range(1, count):
            others.append(_sleeping_threads().submit(run, number))
    for number in (0, *range(1 + len(others), count)):
        run(number)
    for other in others:
        other.result()


@contextmanager
def threads_if_safe(work: float) -> Iterator[bool]:
    """Tell whether the block may use Numba's threads for `work`, a rough one-core time in ns.

    It may not if the job is small, if another thread is using them, or in a forked child.
    """
    threaded = work >= SMALL_JOB and thread_limit() > 1 and _launching.acquire(blocking=False)
    try:
        yield threaded
    finally:
        if threaded:
            _launching.release()


def thread_limit() -> int:
    """The most threads that a kernel can get here."""
    import numba

    return 1 if _forked else max(int(numba.config.NUMBA_NUM_THREADS) // _rivals.get(), 1)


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


def run_fft(transform: Function, values: Any, *arguments: Any, **options: Any) -> Any:
    """Call a function of `scipy.fft`, with threads if they pay, and hold off forks meanwhile."""
    workers = threads_for(values.nbytes / 2)
    with (running := threading.Lock()):
        try:
            with _fft_gate:
                _running_ffts.add(running)
            return transform(values, *arguments, **options, workers=workers)
        finally:
            _running_ffts.discard(running)


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if code inside the block has to compile, not just load the cache."""
    from numba.core import event

    class Listener(event.Listener):
        notified = False

        def on_start(self, _: Any) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _cached(function: Function, *, parallel: bool, variant: str = "") -> Function:
    import numba

    # Numba's cache key ignores compile flags and callees in other files, so the name carries them.
    flags = ("parallel" if parallel else "serial") + ("_checked" * bool(numba.config.BOUNDSCHECK))
    copy = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    copy.__qualname__ = (
        f"{function.__qualname__}{variant}_{flags}_{_fingerprint(function.__module__)}"
    )
    options = {**_OPTIONS, "parallel": parallel, "no_cfunc_wrapper": True}
    try:
        return numba.njit(**options, cache=True)(copy)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**options)(copy)


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module's source with that of every kernel module that it imports."""
    try:
        source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    except (KeyError, AttributeError, OSError, UnicodeError):  # installed without sources
        return ""
    imported = set()
    pattern = r"^from (splinewave\.jit[\w.]*) import (\([^)]*\)|.*)"
    for package, names in re.findall(pattern, source, re.MULTILINE):
        imported |= {package} | {f"{package}.{name}" for name in re.findall(r"\w+", names)}
    callees = [_fingerprint(name) for name in sorted(imported & sys.modules.keys())]
    return hashlib.sha256("".join([source, *callees]).encode()).hexdigest()[:10]
