"""Numba's options. None of its process-wide ones is changed."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numba
from numba.core import event

from splinewave.jit.core.cache import attach_cache

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "splinewave cannot run with NUMBA_DISABLE_JIT=1, because its kernels use vector "
        "instructions that exist only in compiled code; unset it, or call the slow pure-Python "
        "functions in splinewave.reference"
    )

# The faster compiler rests on private names. Other versions keep Numba's own, and only take longer.
if (0, 66) <= numba.version_info.short <= (0, 68):
    from splinewave.jit.core.pipeline import (
        ExplicitCompiler,
        HelperCompiler,
        KernelCompiler,
        collector_paused,
    )

    _FOR_HELPERS: dict[str, type] = {"pipeline_class": HelperCompiler}
    _FOR_KERNELS: dict[str, type] = {"pipeline_class": KernelCompiler}
    _FOR_EXPLICIT: dict[str, type] = {"pipeline_class": ExplicitCompiler}
    compiling: Callable[[], AbstractContextManager[None]] = collector_paused
else:
    _FOR_HELPERS = {}
    _FOR_KERNELS = {}
    _FOR_EXPLICIT = {}
    compiling = nullcontext

Function = Callable[..., Any]

# "contract" only allows fused multiply-adds. The other flags would drop NaN checks or
# reorder sums that must cancel.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
# Without wrappers and reference counts, helpers compile faster and cost nothing to call.
_UNWRAPPED = {**OPTIONS, "no_cpython_wrapper": True}
HELPER_OPTIONS = {**_UNWRAPPED, "_nrt": False, **_FOR_HELPERS}


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate or return arrays."""
    return numba.njit(**HELPER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a `helper` into the body of each caller."""
    return numba.njit(**HELPER_OPTIONS, forceinline=True)(function)


def allocating(function: Function) -> Function:
    """Compile a `helper` that may allocate and return arrays."""
    return numba.njit(**_UNWRAPPED, **_FOR_HELPERS)(function)


def serial(function: Function) -> Any:
    """Compile a single-threaded function that may allocate, cached on disk."""
    return attach_cache(numba.njit(**OPTIONS, **_FOR_KERNELS)(function))


def borrowing(function: Function) -> Any:
    """Compile a `serial` function whose arrays have no reference counts for threads to share."""
    return attach_cache(numba.njit(**OPTIONS, _nrt=False, **_FOR_KERNELS)(function))


def addressed(function: Function, *, is_explicit: bool = False) -> Any:
    """Compile a `serial` function that is called only by its address, never from Python.

    If its long loops all use explicit vectors, LLVM need not spend time vectorising the short ones.
    """
    options = _FOR_EXPLICIT if is_explicit else _FOR_KERNELS
    return attach_cache(numba.njit(**_UNWRAPPED, **options)(function))


def linked(function: Function) -> Any:
    """Compile a `helper` on its own, when a kernel first needs it, for a call by its address."""
    return attach_cache(numba.njit(**_UNWRAPPED, _nrt=False, **_FOR_EXPLICIT)(function))


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if code inside the block has to compile, not just load the cache."""

    class Listener(event.Listener):
        notified = False

        def on_start(self, _: event.Event) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
