"""The few scalar instructions that Numba does not offer, such as atomics and hints."""

from llvmlite import ir
from numba import types

from splinewave.jit.core.compiler import inlined
from splinewave.jit.simd.emitting import INT64, Code, Value, primitive


@primitive(lambda counters, index: types.int64)
def fetch_and_increment(code: Code, counters: Value, index: Value) -> Value:
    """Add one to an int64 that threads share, publish earlier writes, and return its old value."""
    return code.ir.atomic_rmw("add", code.pointer(INT64), INT64(1), "release")


@primitive(lambda counters, index: types.int64)
def observe(code: Code, counters: Value, index: Value) -> Value:
    """Read a shared int64. What was written before each increment is then visible."""
    return code.ir.load_atomic(code.pointer(INT64), "acquire", 8)


@primitive(lambda counters, index, value: types.int64)
def exchange(code: Code, counters: Value, index: Value, value: Value) -> Value:
    """Replace a shared int64, and return its old value."""
    return code.ir.atomic_rmw("xchg", code.pointer(INT64), value, "acq_rel")


@primitive(lambda index: types.int64)
def opaque(code: Code, index: Value) -> Value:
    """Hide an index from LLVM, which would keep a pointer on the stack for each unrolled load."""
    return code.ir.asm(ir.FunctionType(INT64, [INT64]), "", "=r,0", [index], side_effect=False)


@primitive(lambda number: types.int64)
def highest_bit(code: Code, number: Value) -> Value:
    """The floor of the binary logarithm of a positive integer."""
    return code.ir.sub(INT64(63), code.ir.ctlz(number, ir.IntType(1)(0)))


@inlined
def ceil_div(numerator: int, denominator: int) -> int:
    """The quotient, rounded up."""
    return -(-numerator // denominator)
