"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np
from hypothesis import strategies as st

from tests.properties import parameters as p
from tests.properties.arrays import (
    NOT_NUMBERS,
    Argument,
    Data,
    laid_out,
    one_of,
    shapes,
)
from tests.properties.check import case, close, like
from tests.properties.shared import (
    ROUNDINGS,
    SHAPES,
    TREES,
    any_positions,
    any_signal,
    level_counts,
)


@case()
def hilbert_filter(draw, _):
    whole = np.round(draw(any_positions(draw, 100)).plain)
    given = draw(laid_out(whole.astype(draw(one_of("i8", "i1", ">i2", "f2", "f4", "f8", "g")))))
    positions = Data(given, np.array(given, int), (*NOT_NUMBERS, None, 0.5, math.nan, 1j), (2**62,))
    return close(0, 2 * positions.eps, positions.dtype), {"positions": positions}


@case()
def hilbert_filter_response(draw, _):
    omega = draw(p.reals(draw(shapes(0, 2, 3)), usual=(-30, 30)))
    dtype = np.result_type(Data(omega.given, omega.plain).dtype, 1j)
    return close(50 * np.finfo(dtype).eps, dtype=dtype), {"omega": omega}


def _direction(draw, shape):
    """The options that say along what to transform, and the lengths of the axes involved."""
    ndim, bad = len(shape), (*NOT_NUMBERS, math.nan, [], [0] * len(shape), [1] * 5, [[1]], [1j])
    if draw(st.booleans()):
        axis = draw(p.integer(-ndim, ndim - 1))
        options = {"axis": axis, "direction": p.fixed(None), "channel_axis": p.fixed(None)}
        return options, [shape[axis.plain]]
    channel = draw(st.none() | st.integers(-ndim, ndim - 1)) if ndim > 2 else None
    if channel is None and ndim > 2 and shape[-1] in (3, 4):
        channel = -1
    grid = shape if channel is None else np.delete(shape, channel).tolist()
    if len(grid) > 1 and draw(st.booleans()):
        direction, count = draw(p.number(usual=(-7, 7))), 2
    else:
        count = draw(st.integers(1, min(len(grid), 3)))
        vector = np.array([draw(one_of(1, -2, 0.5, 3)) for _ in range(count)], float)
        scaled = vector * 2.0 ** draw(one_of(0, 1000, -1000))
        direction = Argument(draw(laid_out(scaled, repeats=False)), vector)
    direction.bad = bad
    options = {"axis": p.fixed(-1), "direction": direction, "channel_axis": p.axis(channel, ndim)}
    return options, grid[-count:]


@case("hilbert_transform", "fractional_hilbert", "local_hilbert_transform")
def hilbert(draw, name):
    x = any_signal(draw, draw(SHAPES))
    options, lengths = _direction(draw, x.shape)
    if name != "hilbert_transform":
        options["shift"] = p.number(usual=(-2, 2))
    if name == "local_hilbert_transform":
        options |= TREES | {"levels": level_counts(lengths)}
    return like(x, 0, ROUNDINGS if "local" in name else 16), {"x": x, **options}
