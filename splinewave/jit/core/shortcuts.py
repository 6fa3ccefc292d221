"""Types for the commonest operations, without Numba's detours.

Numba works out each operation anew wherever it stands, and compiles `min`, `max`, `numpy.empty`
and a range's ends to machine code for every set of types, though kernels only inline them.
"""

import copy
import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core.base import BaseContext
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.core.typing.templates import Signature
from numba.cpython import builtins
from numba.np import arrayobj

_RANGE_FIELDS = {"start": 0, "stop": 1, "step": 2}


class Shortcut(Signature):
    """The types of a call whose IR goes straight into its caller."""

    def emit(self, context: BaseContext, builder: Any, values: Sequence[Any]) -> Any:
        raise NotImplementedError


class _Least(Shortcut):
    wins = operator.lt

    def emit(self, context: BaseContext, builder: Any, values: Sequence[Any]) -> Any:
        return builtins.do_minmax(context, builder, self.args, values, self.wins)


class _Greatest(_Least):
    wins = operator.gt


class _Empty(Shortcut):
    def emit(self, context: BaseContext, builder: Any, values: Sequence[Any]) -> Any:
        kind, shape = arrayobj._parse_empty_args(context, builder, self, values)
        return arrayobj._empty_nd_impl(context, builder, kind, shape)._getvalue()


def range_field(kind: types.Type, attribute: str) -> int | None:
    """Where a range keeps an attribute, if this is one."""
    return _RANGE_FIELDS.get(attribute) if isinstance(kind, types.RangeType) else None


def _shortcut(context: Any, function: Any, arguments: Sequence[Any]) -> Shortcut | None:
    kinds = tuple(map(types.unliteral, arguments))
    are_numbers = len(kinds) > 1 and all(isinstance(kind, types.Number) for kind in kinds)
    if function in (min, max) and are_numbers:
        return (_Least if function is min else _Greatest)(context.unify_types(*kinds), kinds, None)
    if function is np.empty:
        ndim = parse_shape(kinds[0])
        dtype = parse_dtype(kinds[1]) if kinds[1:] else types.float64
        if ndim is not None and dtype is not None:
            return _Empty(types.Array(dtype, ndim, "C"), kinds, None)
    return None


@functools.cache
def typing_context(context: Any, allocates: bool) -> Any:
    """A copy of Numba's that takes the shortcuts, and works out each operation only once.

    Numba compiles its own functions anew for code that `allocates`, so that has another.
    """
    own = copy.copy(context)
    signatures: dict[Any, Any] = {}
    functions: dict[int, tuple[Any, Any]] = {}

    def resolve_call(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or type(function) is not types.Function:
            return context.resolve_function_type(function, arguments, keywords)
        if signatures.get(key := (function, *arguments)) is None:
            shortcut = _shortcut(context, function.typing_key, arguments)
            signatures[key] = shortcut or context.resolve_function_type(function, arguments, {})
        return signatures[key]

    def resolve_value(value: Any) -> Any:
        if not callable(value):
            return context.resolve_value_type(value)
        # Numba finds a function's type only after raising an error about it.
        if id(value) not in functions:
            functions[id(value)] = context.resolve_value_type(value), value  # which keeps the id
        return functions[id(value)][0]

    def resolve_attribute(kind: types.Type, name: str) -> Any:
        if range_field(kind, name) is None:
            return context.resolve_getattr(kind, name)
        return kind.dtype

    own.resolve_function_type, own.resolve_value_type = resolve_call, resolve_value
    own.resolve_getattr = resolve_attribute
    return own
