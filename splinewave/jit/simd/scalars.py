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


def _borrowed(code: Code, value: Any, kind: Any) -> Any:
    """Without the arrays' reference counts, for which threads would fight at every slice."""
    if isinstance(kind, types.Array):
        array = code.context.make_array(kind)(code.context, code.ir, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    for index, part in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        entry = _borrowed(code, code.ir.extract_value(value, index), part)
        value = code.ir.insert_value(value, entry, index)
    return value


@primitive(lambda arguments: types.UniTuple(types.int64, 2))
def prepare_call(code: Code, arguments: Any) -> Any:
    """Put `arguments` on the stack. Returns the address of a caller for them, and theirs."""
    borrowed, kinds = _borrowed(code, arguments, code.kinds[0]), tuple(code.kinds[0])
    frame = cgutils.alloca_once_value(code.ir, borrowed)
    caller = ir.Function(code.ir.module, _CALLER, code.ir.module.get_unique_name("caller"))
    caller.linkage = "internal"
    inner, convention = ir.IRBuilder(caller.append_basic_block()), code.context.call_conv
    body_type = convention.get_function_type(types.none, kinds)
    body = inner.inttoptr(caller.args[0], body_type.as_pointer())
    unpacked = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(caller.args[1], frame.type)))
    status, _ = convention.call_function(inner, body, types.none, kinds, unpacked)
    inner.ret(status.is_error)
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
