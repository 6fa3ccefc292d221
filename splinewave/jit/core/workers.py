"""Run a large compiled function on every thread of Numba's pool.

Numba optimises whatever a `prange` loop calls three more times, which would double the time to
compile a large kernel, and such a loop cannot take nested tuples. This loop calls by address.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import prange, typeof, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from splinewave.jit.core.runtime import Function, parallel, serial, threads_if_safe
from splinewave.jit.simd import Typed

_WORD = ir.IntType(64)
# Takes a function's address and that of its arguments; tells whether the function raised.
_CALLER = ir.FunctionType(ir.IntType(1), [_WORD, _WORD])


class on_workers:
    """Compile a function of which several copies share one job, such as a queue of tiles.

    It returns nothing. Between calls, an argument's Numba type may change only by being None or an
    array of another dtype, and the rest must follow from those. A single copy must be able to
    finish the job. Call it with ``workers=``, the most copies to run, and ``work=``
    as for `runtime.threads_if_safe`.
    """

    def __init__(self, function: Function) -> None:
        self._body: Any = serial(function)
        self._entries: dict[tuple[Any, ...], tuple[Any, int]] = {}

    def __call__(self, *arguments: Any, workers: int, work: float) -> None:
        with threads_if_safe(work if workers > 1 else 0) as threaded:
            if not threaded:
                self._body(*arguments)
                return
            key = tuple(a.dtype.char if isinstance(a, np.ndarray) else a is None for a in arguments)
            if key not in self._entries:
                self._entries[key] = self._link(arguments)
            loop, address = self._entries[key]
            raised = np.zeros(workers, np.bool_)
            loop(address, arguments, raised)
        if raised.any():
            raise MemoryError("a worker thread could not allocate its scratch memory")

    def _link(self, arguments: tuple[Any, ...]) -> tuple[Any, int]:
        """The loop, closed to other argument types than the body's, and the body's address."""
        signature = tuple(map(typeof, arguments))
        self._body.compile(signature)
        body = self._body.overloads[signature]
        loop: Any = parallel(_run_copies, variant=f"_{self._body.py_func.__qualname__}")
        loop.compile((types.int64, typeof(arguments), types.boolean[::1]))
        loop.disable_compile()
        return loop, body.library.get_pointer_to_function(body.fndesc.llvm_func_name)


def _run_copies(address: int, arguments: tuple[Any, ...], raised: NDArray[np.bool_]) -> None:
    caller, frame = _prepare_call(arguments)
    for worker in prange(len(raised)):
        raised[worker] = _call(caller, address, frame)


@intrinsic
def _prepare_call(_: Any, arguments: Any) -> Typed:
    """Put `arguments` on the stack. Returns the address of a `_CALLER` for them, and theirs."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        frame = cgutils.alloca_once_value(builder, values[0])
        caller = ir.Function(builder.module, _CALLER, builder.module.get_unique_name("caller"))
        caller.linkage = "internal"
        inner = ir.IRBuilder(caller.append_basic_block())
        kinds = tuple(arguments)
        body_type = context.call_conv.get_function_type(types.none, kinds)
        body = inner.inttoptr(caller.args[0], body_type.as_pointer())
        unpacked = cgutils.unpack_tuple(
            inner, inner.load(inner.inttoptr(caller.args[1], frame.type))
        )
        status, _ = context.call_conv.call_function(inner, body, types.none, kinds, unpacked)
        inner.ret(status.is_error)
        addresses = [builder.ptrtoint(pointer, _WORD) for pointer in (caller, frame)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(arguments), emit


@intrinsic
def _call(_: Any, caller: Any, address: Any, frame: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _CALLER.as_pointer()), values[1:])

    return types.boolean(types.int64, types.int64, types.int64), emit
