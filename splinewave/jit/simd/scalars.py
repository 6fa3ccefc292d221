"""The few scalar instructions that Numba does not offer: atomics, calls by address, and hints."""

import os
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from splinewave.jit.simd.emitting import INT32, INT64, Code, primitive

# Takes a function's address and that of its arguments; tells whether the function raised.
_CALLER = ir.FunctionType(ir.IntType(1), [INT64, INT64])


@primitive(lambda counters, index: types.int64)
def fetch_and_increment(code: Code, counters: Any, index: Any) -> Any:
    """Add one to an int64 that threads share, publish earlier writes, and return its old value."""
    return code.ir.atomic_rmw("add", code.pointer(INT64), INT64(1), "release")


@primitive(lambda counters, index: types.int64)
def observe(code: Code, counters: Any, index: Any) -> Any:
    """Read a shared int64. What was written before each increment is then visible."""
    return code.ir.load_atomic(code.pointer(INT64), "acquire", 8)


@primitive(lambda: types.none)
def give_way(code: Code) -> None:
    """On a busy machine, the thread being waited for may need this core."""
    if os.name == "posix":
        code.external("sched_yield", INT32)


def _status_of_call(code: Code, builder: Any, address: Any, arguments: Any, kinds: Any) -> Any:
    convention = code.context.call_conv
    body = builder.inttoptr(address, convention.get_function_type(types.none, kinds).as_pointer())
    unpacked = cgutils.unpack_tuple(builder, arguments)
    return convention.call_function(builder, body, types.none, kinds, unpacked)[0]


@primitive(lambda address, arguments: types.none)
def call_here(code: Code, address: Any, arguments: Any) -> None:
    """Call a compiled function that returns nothing, and pass on what it raises."""
    status = _status_of_call(code, code.ir, address, arguments, tuple(code.kinds[1]))
    with code.ir.if_then(status.is_error, likely=False):
        code.context.call_conv.return_status_propagate(code.ir, status)


@primitive(lambda arguments: types.UniTuple(types.int64, 2))
def prepare_call(code: Code, arguments: Any) -> Any:
    """Put `arguments` on the stack. Returns the address of a caller for them, and theirs."""
    frame, kinds = cgutils.alloca_once_value(code.ir, arguments), tuple(code.kinds[0])
    caller = ir.Function(code.ir.module, _CALLER, code.ir.module.get_unique_name("caller"))
    caller.linkage = "internal"
    inner = ir.IRBuilder(caller.append_basic_block())
    loaded = inner.load(inner.inttoptr(caller.args[1], frame.type))
    inner.ret(_status_of_call(code, inner, caller.args[0], loaded, kinds).is_error)
    return [code.ir.ptrtoint(pointer, INT64) for pointer in (caller, frame)]


@primitive(lambda caller, address, frame: types.boolean)
def call(code: Code, caller: Any, address: Any, frame: Any) -> Any:
    """Call a compiled function that returns nothing, and tell whether it raised."""
    return code.ir.call(code.ir.inttoptr(caller, _CALLER.as_pointer()), [address, frame])


@primitive(lambda index: types.int64)
def opaque(code: Code, index: Any) -> Any:
    """Hide an index from LLVM, which would keep a pointer on the stack for each unrolled load."""
    return code.ir.asm(ir.FunctionType(INT64, [INT64]), "", "=r,0", [index], side_effect=False)


@primitive(lambda number: types.int64)
def highest_bit(code: Code, number: Any) -> Any:
    """The floor of the binary logarithm of a positive integer."""
    return code.ir.sub(INT64(63), code.ir.ctlz(number, ir.IntType(1)(0)))
