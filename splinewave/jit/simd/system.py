"""What compiled code asks of the operating system and of the interpreter."""

import os
import sys
import time

from llvmlite import ir
from numba import types

from splinewave.jit.simd.emitting import INT32, INT64, Code, Value, primitive

# Linux's quickest clock, which never takes a system call. Python has no name for it.
_CLOCK_MONOTONIC_COARSE = 6


@primitive(lambda: types.none)
def give_way(code: Code) -> None:
    """On a busy machine, the thread being waited for may need this core."""
    if os.name == "posix":
        code.external("sched_yield", INT32)


@primitive(lambda: types.int64)
def milliseconds(code: Code) -> Value:
    """A monotonic clock, which may tick as seldom as every 16 ms."""
    if sys.platform == "win32":
        return code.external("GetTickCount64", INT64)
    clock = _CLOCK_MONOTONIC_COARSE if sys.platform == "linux" else time.CLOCK_MONOTONIC
    with code.ir.goto_entry_block():
        timespec = code.ir.alloca(ir.ArrayType(INT64, 2))
    code.external("clock_gettime", INT32, INT32(clock), timespec)
    now = code.ir.load(timespec)
    seconds = code.ir.extract_value(now, 0)
    nanoseconds = code.ir.extract_value(now, 1)
    return code.ir.add(code.ir.mul(seconds, INT64(1000)), code.ir.udiv(nanoseconds, INT64(10**6)))


@primitive(lambda: types.int64)
def thread_ident(code: Code) -> Value:
    """`threading.get_ident`."""
    unsigned_long = INT32 if sys.platform == "win32" else INT64
    return code.ir.zext(code.external("PyThread_get_thread_ident", unsigned_long), INT64)


@primitive(lambda: types.boolean)
def signal_handler_raised(code: Code) -> Value:
    """Take the GIL and run the handlers of pending signals. An error stays set on this thread."""
    state = code.external("PyGILState_Ensure", INT32)
    status = code.external("PyErr_CheckSignals", INT32)
    code.external("PyGILState_Release", ir.VoidType(), state)
    return code.ir.icmp_signed("!=", status, INT32(0))
