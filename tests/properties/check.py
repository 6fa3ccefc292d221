"""What every call must do: give its twin's result, or refuse by naming the argument."""

import copy
import dataclasses
import re
import warnings
from collections.abc import Callable

import numpy as np
import pytest
from astropy import units
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

import splinewave as sw
from splinewave import reference

CASES = {}
# Data, and the few other arguments that set the unit of the result.
IN_ANY_UNIT = {"image", "signal", "x", "guide", "first", "second", "left", "right", "kernel"}
IN_ANY_UNIT |= {"baseline", "largest_difference", "vector", "spacing"}


@dataclasses.dataclass
class Call:
    run: Callable  # (package, **arguments)
    arguments: dict
    agree: Callable  # (found, expected)
    twin: Callable | None = None  # (**arguments), where `reference` has none


def case(*names, run=None, twin=None, cost=1):
    """Register `describe(draw, name) -> (agree, arguments)`. A `cost` of n runs 1/n as often."""

    def register(describe):
        @st.composite
        def calls(draw, name):
            agree, arguments = describe(draw, name)
            drawn = {
                key: draw(value) if isinstance(value, st.SearchStrategy) else value
                for key, value in arguments.items()
            }

            def function(package, **values):
                return run(package, name, **values) if run else getattr(package, name)(**values)

            return Call(function, drawn, agree, twin)

        for name in names or [describe.__name__]:
            CASES[name] = calls(name), cost
        return describe

    return register


def arrays_in(value):
    """The arrays of an argument or a result."""
    if isinstance(value, sw.Pyramid):
        value = [*value.highpasses, value.lowpass]
    elif isinstance(value, sw.Edges | sw.StereoMatch | sw.StructureTensor):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        return [array for part in value for array in arrays_in(part)]
    if isinstance(value, np.ma.MaskedArray):
        return [value.data, np.ma.getmaskarray(value)]
    return [np.asarray(value)] if isinstance(value, np.ndarray | np.number | float) else []


def _ours(call, **changes):
    given = {name: argument.given for name, argument in call.arguments.items()} | changes
    inputs = arrays_in(list(given.values()))
    before = copy.deepcopy(inputs)
    with warnings.catch_warnings(action="error"):
        result = call.run(sw, **given)
    assert_equal(arrays_in(list(given.values())), before, "an input was modified")
    assert not any(np.may_share_memory(a, b) for a in arrays_in(result) for b in inputs)
    return result


def check_valid(call):
    found = _ours(call)
    plain = {name: argument.plain for name, argument in call.arguments.items()}
    with warnings.catch_warnings(action="ignore"):
        expected = call.twin(**plain) if call.twin else call.run(reference, **plain)
    call.agree(found, expected)


def check_spoiled(call):
    for name, argument in call.arguments.items():
        for value in argument.bad:
            try:
                with pytest.raises((ValueError, TypeError)) as caught:
                    _ours(call, **{name: value})
                assert re.search(rf"\b{name}\b", str(caught.value)), caught.value
            except (Exception, pytest.fail.Exception) as error:
                raise AssertionError(f"{name}={value!r} is not refused by name") from error


def check_units(call):
    """Only data may be in metres. Any other number with a unit is converted, or refused by name."""
    expected = arrays_in(_ours(call))
    for name, argument in call.arguments.items():
        given = argument.given
        if not isinstance(given, float | np.ndarray) or np.ma.isMaskedArray(given):
            continue
        if (values := np.asarray(given)).dtype.kind != "f" or not values.size:
            continue
        in_metres = units.Quantity(values, "m", dtype=values.dtype)
        is_vector = name == "direction" and "sigma" in call.arguments
        is_data = name == "variance" and "image" not in call.arguments
        if name in IN_ANY_UNIT or is_vector or is_data:
            assert_equal(arrays_in(_ours(call, **{name: in_metres})), expected)
        else:
            with pytest.raises((ValueError, TypeError), match=rf"\b{name}\b"):
                _ours(call, **{name: in_metres})


def _has_nan(value):
    return any(np.any(array != array) for array in arrays_in(value))


def check_limits(call):
    """Out of the twin's reach, a result must still come without warnings, and NaN only from NaN."""
    complete = not _has_nan([argument.plain for argument in call.arguments.values()])
    for name, argument in call.arguments.items():
        for value in argument.limits:
            try:
                found = _ours(call, **{name: value})
                assert not (complete and _has_nan(found))
            except Exception as error:
                raise AssertionError(f"{name}={value!r} fails") from error


def assert_close(found, expected, atol, dtype=None, unit=1.0):
    assert np.shape(found) == np.shape(expected)
    assert dtype is None or found.dtype == dtype
    found = np.array(found, np.result_type(np.asarray(found), float)) * (1 / unit)
    excess = np.where(found == expected, 0, found) - np.where(found == expected, 0, expected)
    assert_equal(np.isnan(found), np.isnan(expected), "other samples are missing")
    assert_allclose(np.where(np.isnan(found), 0, excess / np.maximum(atol, 1e-300)), 0, atol=1)


def close(atol=0.0, rtol=0.0, dtype=None):
    """Agreement of numbers or arrays."""

    def agree(found, expected):
        size = np.nan_to_num(np.abs(expected), posinf=0)
        assert_close(found, expected, atol + rtol * size, dtype)

    return agree


def like(data, error=0.0, roundings=4, *, masks=True):
    """A result like `data`, within the method's `error` and some roundings of the largest value."""

    def agree(found, expected):
        size = max(data.peak, np.nanmax(np.abs(expected), initial=0))
        atol = error + roundings * data.eps * size
        assert_close(found, expected, atol, data.dtype, data.unit)
        if masks and np.ma.isMaskedArray(data.given):
            assert_equal(found.mask, np.isnan(expected))
        else:
            assert type(found) is np.ndarray

    return agree
