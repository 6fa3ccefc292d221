"""Numba's options. None of its process-wide ones is changed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event

from splinewave.jit.core.cache import attach_cache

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
_HELPER_OPTIONS = {**OPTIONS, "no_cpython_wrapper": True, "_nrt": False}


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate or return arrays."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a `helper` into the body of each caller."""
    return numba.njit(**_HELPER_OPTIONS, forceinline=True)(function)


def serial(function: Function) -> Any:
    """Compile a single-threaded function that may allocate, cached on disk."""
    return attach_cache(numba.njit(**OPTIONS)(function))


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if code inside the block has to compile, not just load the cache."""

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
