"""Call a compiled function that returns nothing by its address, with arguments from Python."""

from types import SimpleNamespace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox

from splinewave.jit.simd.emitting import INT32, INT64, Code, Value, primitive

# How a compiled function says that Python has an error set on this thread, or that it raised.
PYTHON_ERROR = -1
_EXCEPTION = 1


class Frame(types.Type):
    """A Python tuple with exactly these `kinds`, which arrives as the address of a native copy.

    The arrays in it are borrowed, so they have no reference counts for threads to share.
    """

    def __init__(self, kinds: types.Type) -> None:
        self.kinds = kinds
        super().__init__(name=f"Frame({kinds})")

    @property
    def key(self) -> Any:
        return self.kinds


@register_model(Frame)
class _FrameModel(models.PrimitiveModel):
    def __init__(self, manager: Any, frame: Frame) -> None:
        super().__init__(manager, frame, INT64)


@unbox(Frame)
def _unbox_frame(frame: Frame, source: Any, unboxing: Any) -> Any:
    """Numba's own would check each type again, in code that takes long to compile."""
    builder, python = unboxing.builder, unboxing.pyapi

    def fill(kind: types.Type, item: Value, place: Value) -> None:
        if isinstance(kind, types.BaseTuple):
            for index, each in enumerate(kind):
                part = cgutils.gep_inbounds(builder, place, 0, index)
                fill(each, python.tuple_getitem(item, index), part)
        elif isinstance(kind, types.Array):
            python.numba_array_adaptor(item, builder.bitcast(place, python.voidptr))
        elif kind == types.int64:
            builder.store(python.long_as_longlong(item), place)
        else:
            builder.store(unboxing.unbox(kind, item).value, place)

    copy = cgutils.alloca_once(builder, unboxing.context.get_value_type(frame.kinds))
    fill(frame.kinds, source, copy)
    return NativeValue(builder.ptrtoint(copy, INT64), is_error=python.c_api_error())


def _status_of_call(code: Code, address: Value, arguments: Value, kinds: Value) -> Value:
    convention = code.context.call_conv
    kind = convention.get_function_type(types.none, tuple(kinds))
    function = code.ir.inttoptr(address, kind.as_pointer())
    unpacked = cgutils.unpack_tuple(code.ir, arguments)
    return convention.call_function(code.ir, function, types.none, tuple(kinds), unpacked)[0]


def _pass_on(code: Code, status: Value) -> None:
    with code.ir.if_then(status.is_error, likely=False):
        code.context.call_conv.return_status_propagate(code.ir, status)


@primitive(lambda address, arguments: types.none)
def call(code: Code, address: Value, arguments: Value) -> None:
    """Pass on what the function raises."""
    _pass_on(code, _status_of_call(code, address, arguments, code.kinds[1]))


@primitive(lambda address, arguments: types.int64)
def attempt(code: Code, address: Value, arguments: Value) -> Value:
    """`call`, and return 0 or what it raised: an exception's address, or a negative status."""
    status = _status_of_call(code, address, arguments, code.kinds[1])
    exception = code.ir.ptrtoint(status.excinfoptr, INT64)
    error = code.ir.select(status.is_user_exc, exception, code.ir.sext(status.code, INT64))
    return code.ir.select(status.is_error, error, INT64(0))


@primitive(lambda error: types.none)
def throw(code: Code, error: Value) -> None:
    """Raise what `attempt` returned on any thread, unless that is 0."""
    is_exception = code.ir.icmp_signed(">", error, INT64(0))
    # The second argument of a compiled function is where it leaves its exception.
    exception_type = code.ir.function.args[1].type.pointee
    status = SimpleNamespace(
        is_error=code.ir.icmp_signed("!=", error, INT64(0)),
        code=code.ir.select(is_exception, INT32(_EXCEPTION), code.ir.trunc(error, INT32)),
        excinfoptr=code.ir.inttoptr(error, exception_type),
    )
    _pass_on(code, status)


@primitive(lambda frame: types.UniTuple(types.int64, 2))
def prepare(code: Code, frame: Value) -> Value:
    """Two addresses: of a ``caller(function, frame)`` that unpacks such frames, and of this one."""
    convention = code.context.call_conv
    kinds = code.kinds[0].kinds
    module = code.ir.module
    kind = convention.get_function_type(types.none, (types.int64, types.int64))
    caller = ir.Function(module, kind, module.get_unique_name("caller"))
    caller.linkage = "internal"
    inner = code._replace(ir=ir.IRBuilder(caller.append_basic_block()))
    function, address = convention.get_arguments(caller)
    arguments = inner.ir.load(inner.ir.inttoptr(address, code.lowered(kinds).as_pointer()))
    _pass_on(inner, _status_of_call(inner, function, arguments, kinds))
    convention.return_native_none(inner.ir)
    return code.ir.ptrtoint(caller, INT64), frame


@primitive(lambda values: Frame(values))
def stash(code: Code, values: Value) -> Value:
    """Copy a tuple to the stack of the function that calls this, so that it passes as one word."""
    return code.ir.ptrtoint(cgutils.alloca_once_value(code.ir, values), INT64)


@primitive(lambda frame: frame.kinds)
def contents(code: Code, frame: Value) -> Value:
    """Undo `stash`, in a function without reference counts."""
    pointer = code.ir.inttoptr(frame, code.lowered(code.result).as_pointer())
    return cgutils.unpack_tuple(code.ir, code.ir.load(pointer))
