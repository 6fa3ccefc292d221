"""Derivatives beside gaps: solve each sample's normal equations, with one sample in each lane.

Terms that the known samples cannot tell from earlier ones are left out. The wanted term comes
last, so the fit fixes it exactly if its pivot is well above rounding.
"""

import math

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, linked
from splinewave.jit.gaussian.plan import FIT_WEIGHTS, Fit
from splinewave.jit.simd import Vec, any_lane, calls, filled, lanes, load, maximum, store, where

# Shares of the terms that cancelled in a pivot. Below the first, it is rounding and its term is
# left out. The wanted term's must exceed the second, or what was left out could bias it.
_ROUNDING, _FIRM = 1e-14, 1e-8


@linked
def fit_line(frame: calls.Frame, first: int, stride: int, count: int, wanted: int) -> None:
    """Fit to the nodes from `first` on, `stride` apart, wherever the line at `wanted` is NaN.

    The derivatives follow that line, `stride` apart, and then comes scratch memory. With
    `FIT_WEIGHTS`, each sum is replaced by its weight instead, everywhere.
    """
    context = calls.contents(frame)
    fit = context.output.fit
    work = context.work
    derivatives, terms = fit.sums.shape
    n = lanes(work)
    spare = wanted + (1 + derivatives) * stride
    weights = spare + terms * terms * n
    is_adjoint = fit.combination == FIT_WEIGHTS
    for x in range(0, count, n):
        given = load(work, wanted + x)
        is_wanted = is_adjoint or any_lane(given != given)
        for term in range(terms if is_adjoint else 0):
            store(work, first + fit.sums[0, term] * stride + x, filled(work, 0))
        for number in range(derivatives):
            value = filled(work, 0)
            if is_wanted:
                gain = _solve(fit, number, work, first + x, stride, spare) * fit.gains[number]
                for term in range(terms):
                    weight = load(work, weights + term * n) * gain
                    at = first + fit.sums[number, term] * stride + x
                    if is_adjoint:
                        store(work, at, load(work, at) + weight)
                    else:
                        value += weight * load(work, at)
            store(work, wanted + (1 + number) * stride + x, value)


@helper
def _solve(fit: Fit, number: int, work: Array, first: int, stride: int, spare: int) -> Vec:
    """The inverse of the last pivot, or NaN. After the factors come the last term's multipliers."""
    n = lanes(work)
    terms = fit.sums.shape[1]
    moments = fit.moments
    multipliers = spare + terms * terms * n
    pivot = filled(work, 0)
    # L D Lᵀ: row i holds L before the diagonal and 1 / D on it, and column i above it holds L D.
    for i in range(terms):
        for j in range(i + 1):
            pivot = own = load(work, first + moments[number, i, j] * stride)
            for k in range(j):
                pivot -= load(work, spare + (i * terms + k) * n) * load(
                    work, spare + (k * terms + j) * n
                )
            if j < i:
                inverse = load(work, spare + (j * terms + j) * n)
                store(work, spare + (j * terms + i) * n, pivot)
                store(work, spare + (i * terms + j) * n, pivot * inverse)
            else:
                counts = pivot > maximum(own * _ROUNDING, fit.least_pivot)
                store(work, spare + (i * terms + i) * n, where(counts, 1 / pivot, 0))
    cancelled = filled(work, 0)
    for i in range(terms - 1, -1, -1):
        multiplier = filled(work, i == terms - 1)
        for k in range(i + 1, terms):
            multiplier -= load(work, spare + (k * terms + i) * n) * load(work, multipliers + k * n)
        store(work, multipliers + i * n, multiplier)
        cancelled += multiplier * multiplier * load(work, first + moments[number, i, i] * stride)
    is_fixed = pivot > maximum(cancelled * _FIRM, fit.least_pivot)
    return where(is_fixed, 1 / pivot, math.nan)
