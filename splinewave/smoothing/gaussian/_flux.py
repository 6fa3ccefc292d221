"""Flux where the plain adjoint does not do: beside gaps, and with a value outside.

Beside gaps the result is ``b * F(a * f)``, where F is the adjoint of the level filter L. With
``a = 1 / L(b)`` the sum is kept whatever b is. Sinkhorn's balancing then finds the b for which a
flat field also gives what it would without gaps. Far from them, a and b stay 1.
"""

import math

import numpy as np

from splinewave._core.constants.gaussian import FLUX_RELAXATIONS
from splinewave._typing import Array
from splinewave.jit.gaussian import plan
from splinewave.smoothing.gaussian._method import Method
from splinewave.smoothing.gaussian.source import (
    KNOWN,
    PRESENCE,
    Ending,
    Source,
    empty_like,
    finish,
    inverse_of,
    memory_order,
)

# Each round, the first division and the spreading itself carry a gap's effect one reach further.
REACHES = len(FLUX_RELAXATIONS) + 2


def spread(method: Method, source: Source, out: Array, ending: Ending, *, is_mean: bool) -> Array:
    """Return the kernel's report. Unless the filter `is_mean`, gaps give the plain adjoint."""
    sums = empty_like(out, method.dtype, 1)
    result = sums[0]
    inflow = 0.0 if math.isnan(source.cval) else source.cval
    if not source.has_gaps:
        method.adjoint(source, result)
        return _finished(method, sums, inflow, source, out, ending)
    values, present = (_part(source, part, method) for part in (KNOWN, PRESENCE))
    gaps = present == 0
    if is_mean:
        takers, shares = _balanced(method, present, gaps, math.isnan(source.cval))
        method.adjoint(Source(values / shares), result)
        result *= takers
    else:
        method.adjoint(Source(values, gaps, source.cval, has_gaps=True), result)
    if not ending.keeps_gaps:
        filled = np.empty_like(result)
        method.level(source, filled, Ending(least_share=ending.least_share))
        np.copyto(result, filled, where=gaps)
    return _finished(method, sums, inflow, source, out, ending, gaps)


def _finished(
    method: Method,
    sums: Array,
    inflow: float,
    source: Source,
    out: Array,
    ending: Ending,
    gaps: Array | bool = False,
) -> Array:
    if inflow:
        from_outside = _level(method, np.zeros_like(sums[0]), inflow)
        np.add(sums[0], from_outside, out=sums[0], where=np.logical_not(gaps))
    return finish(sums, out, plan.EACH, source, ending)


def _part(source: Source, part: int, method: Method) -> Array:
    order = memory_order(source.values)
    return source._replace(part=part).plain(method.dtype, order).transpose(inverse_of(order))


def _balanced(method: Method, present: Array, gaps: Array, is_open: bool) -> tuple[Array, Array]:
    """The factors b and L(b). The second is 1 in the gaps."""
    outside = float(not is_open)
    flat = _adjoint(method, np.ones_like(present))
    if is_open:
        flat += _level(method, np.zeros_like(present), 1.0)

    def share_of(takers: Array) -> Array:
        shares = _level(method, takers, outside)
        shares[gaps] = 1
        return shares

    givers, takers = present.copy(order="K"), present.copy(order="K")
    for relaxation in FLUX_RELAXATIONS:
        given = givers * share_of(takers)
        taken = takers * _adjoint(method, givers) / flat
        for factors, total in (givers, given), (takers, taken):
            total[gaps] = 1
            factors *= total**-relaxation
    return takers, share_of(takers)


def _level(method: Method, values: Array, outside: float) -> Array:
    result = np.empty_like(values)
    method.apply(Source(values, cval=outside), result)
    return result


def _adjoint(method: Method, values: Array) -> Array:
    result = np.empty_like(values)
    method.adjoint(Source(values), result)
    return result
