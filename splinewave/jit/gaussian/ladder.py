"""Lagrange's weights for interpolating between constant filters, in the logarithm of the width."""

import numpy as np

from splinewave.jit.core.compiler import inlined, linked
from splinewave.jit.core.runs import line_start, next_run, read_run
from splinewave.jit.core.views import SIZE
from splinewave.jit.simd import (
    Vec,
    absolute,
    any_lane,
    calls,
    clip,
    filled,
    item_size,
    lanes,
    load,
    prefetch,
    store,
    where,
)

# atanh(s) / s as a series in s², highest power first.
_ATANH = 1 / np.arange(25.0, 0, -2)
_INVERSES = 1 / np.maximum(np.arange(16.0), 1)


@linked
def weigh_by_rung(frame: calls.Frame, first: int, count: int, at: int, extra: int) -> None:
    """Multiply a run at ``work[at]`` by its weights. The line at `extra` is overwritten."""
    _, _, output, work, staging, place = calls.contents(frame)
    rung = output.rung
    read_run(rung.widths, line_start(rung.widths, place), first, count, staging, work, extra)
    zero, on_floor = filled(work, 0), filled(work, rung.width == rung.floor)
    ahead = next_run(rung.widths, place, first)
    beyond = next_run(output.target, place, first)
    size = rung.widths.layout[SIZE]
    for x in range(0, count, lanes(work)):
        prefetch(ahead + x * size)
        prefetch(beyond + x * item_size(work))
        widths = clip(load(work, extra + x), rung.floor, rung.ceiling)
        distance = _distance(widths, rung.width, item_size(work)) * (2 * rung.density)
        is_near = distance < rung.reach
        weighted = zero
        if any_lane(is_near):
            if rung.reach == 3:
                weights = _lagrange(distance, np.int64(3))
            else:
                weights = _lagrange(distance, rung.reach)
            weights = where(widths > rung.floor, weights, on_floor)
            weighted = where(is_near & (weights != 0), weights * load(work, at + x), 0)
        store(work, at + x, weighted)


@inlined
def _distance(widths: Vec, width: float, size: int) -> Vec:
    """Half of ``|log(widths / width)|``, to rounding within a factor of 1.7, and less beyond."""
    ratio = absolute((widths - width) / (widths + width))
    square = ratio * ratio
    first = len(_ATANH) - 6 if size == 4 else 0
    series = square * _ATANH[first] + _ATANH[first + 1]
    for term in range(first + 2, len(_ATANH)):
        series = series * square + _ATANH[term]
    return series * ratio


@inlined
def _lagrange(distance: Vec, reach: int) -> Vec:
    """The weight of a node at this distance, among `reach` nodes on either side of a point."""
    weights = 1 - distance * _INVERSES[reach]
    for node in range(1, reach):
        beyond = where(
            distance < node,
            distance * _INVERSES[reach - node],
            0 - distance * _INVERSES[reach + node],
        )
        weights *= (1 - distance * _INVERSES[node]) * (1 + beyond)
    return weights
