"""Check and plan a call once, so that a repeat goes almost straight to its kernel.

A plan may depend on the type, shape, strides and dtype of the data, but not on their values, and it
must not keep them. Calls with a large array among their other arguments are planned each time.
"""

import functools
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

from splinewave._core.checks import without_repeats
from splinewave._typing import Array

Plan = TypeVar("Plan")

_KEPT_PLANS = 128
# A sequence or an array of up to this many values is compared by them.
_FEW_ENTRIES, _FEW_VALUES = 64, 8192
_DTYPES = {type(np.dtype(each)) for each in np.sctypeDict.values()}
_IMMUTABLE = {int, float, complex, bool, str, range, type(None), FunctionType, *_DTYPES}
_IMMUTABLE |= {kind for kind in np.sctypeDict.values() if issubclass(kind, np.number | np.bool_)}


class _TooLarge(Exception):
    pass


def planned(prepare: Callable[..., Plan]) -> Callable[..., Plan]:
    """Remember what ``prepare(data, *arguments)`` returns, for data that are a NumPy array."""

    @functools.wraps(prepare)
    def plan(data: Array, *arguments: object) -> Plan:
        # The types tell True from 1, of which only one may be allowed.
        types = tuple(map(type, arguments))
        values = arguments
        if not _IMMUTABLE.issuperset(types):
            try:
                values = tuple(map(_frozen, arguments))
            except _TooLarge:
                return prepare(data, *arguments)
        slot = _slot((prepare, data.shape, data.strides, data.dtype, types, values))
        if not slot:
            # The caller may later change a list or an array that the plan keeps.
            slot.append(prepare(data, *_copied(arguments)))
        found: Plan = slot[0]
        return found

    return plan


@functools.lru_cache(_KEPT_PLANS)
def _slot(key: Hashable) -> list[Any]:
    """A place for the plan with this key, which is empty until there is one."""
    return []


def _frozen(value: Any) -> tuple[Any, ...]:
    kind = type(value)
    if kind in _IMMUTABLE:
        return kind, value
    if kind in (tuple, list) and len(value) <= _FEW_ENTRIES:
        return kind, *map(_frozen, value)
    if kind is np.ndarray and value.dtype.kind in "biufc":
        distinct = without_repeats(value)
        if distinct.size <= _FEW_VALUES:
            return value.shape, value.strides, value.dtype, distinct.tobytes()
    raise _TooLarge


def _copied(value: Any) -> Any:
    """Of what `_frozen` takes. Repeats stay repeats."""
    if type(value) in (tuple, list):
        return type(value)(map(_copied, value))
    if type(value) is np.ndarray:
        return np.broadcast_to(without_repeats(value).copy(), value.shape)
    return value
