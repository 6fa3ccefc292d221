"""From the linear filter to the result: scaling, complex parts, missing samples and flux."""

import cmath
import itertools
import math
from collections.abc import Iterator

import numpy as np

from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import Stack
from splinewave.jit.core.memory import Array
from splinewave.smoothing.gaussian._kernels import Gaussians, Options
from splinewave.smoothing.gaussian._operator import Operator

Orders = tuple[int, ...]

# Sums and derivatives stay within so many bits of the data.
_HEADROOM = 40
# A hole is filled where at least this share of its kernel lies on data.
_LEAST_SHARE = 1e-12


def smoothed(stack: Stack, kernels: Gaussians, options: Options) -> Array:
    """The stack need not have been surveyed."""
    operator = operator_for(stack, kernels, options)
    with np.errstate(all="ignore"):
        if math.isnan(stack.peak):
            if (result := _if_ordinary(stack, operator, options)) is not None:
                return result
            stack = stack.layout.take(stack.values)
        return stack.finish(_carefully(stack, operator, options), fill=options.fill)


def operator_for(stack: Stack, kernels: Gaussians, options: Options) -> Operator:
    highest = max(map(sum, options.terms))
    return Operator(stack, kernels, options.tolerance, highest, options.core)


def _if_ordinary(stack: Stack, operator: Operator, options: Options) -> Array | None:
    """The usual call takes little longer than reading the data, so it checks them as it goes."""
    (orders, *more), cval = options.terms, stack.layout.borders.cval
    plain = stack.dtype == operator.dtype and not (
        more or options.flux or options.magnitude or operator.varying
    )
    if not plain or cmath.isnan(cval) or _gain(stack, orders) != 1:
        return None
    result, finite = operator.apply(stack.values, orders, cval.real)
    return result if finite else None


def _carefully(stack: Stack, operator: Operator, options: Options) -> Array:
    cval, limit = stack.layout.borders.cval, np.finfo(stack.dtype).max
    peak = stack.peak if cmath.isnan(cval) else max(stack.peak, abs(cval.real), abs(cval.imag))
    exponent = excess(peak, np.finfo(stack.dtype).maxexp - _HEADROOM)
    gaps = np.isnan(stack.values) if stack.has_missing or cmath.isnan(cval) else None
    weighted = _Weighted(operator, options, gaps, cmath.isnan(cval))
    results = []
    for part in (np.real, np.imag) if stack.dtype.kind == "c" else (np.real,):
        values, outside = (
            part(stack.values),
            0.0 if cmath.isnan(cval) else math.ldexp(part(cval), -exponent),
        )
        if exponent:
            values = scaled(values.astype(weighted.operator.dtype), -exponent)
        total = None
        for orders in options.terms:
            term = weighted.filter(values, orders, outside)
            if (gain := _gain(stack, orders)) != 1:
                np.multiply(term, np.float64(gain), out=term)
            if total is None:
                total = np.abs(term, out=term) if options.magnitude else term
            else:
                (np.hypot if options.magnitude else np.add)(total, term, out=total)
        assert total is not None
        is_mean = not (options.flux or any(map(any, options.terms)))
        if is_mean and exponent:  # rounding must not take it past the peak
            np.clip(total, -math.ldexp(peak, -exponent), math.ldexp(peak, -exponent), out=total)
        results.append(scaled(total, exponent).astype(limit.dtype, copy=False))
        if not is_mean and np.isinf(results[-1]).any():
            raise ValueError(
                f"image has values up to {peak:g}, and the result exceeds the range of "
                f"{stack.dtype}; scale the image down, or widen sigma or spacing"
            )
    return results[0] if len(results) == 1 else np.stack(results, -1).view(stack.dtype)[..., 0]


def _gain(stack: Stack, orders: Orders) -> float:
    return (
        float(np.prod(np.power(stack.layout.spacing, np.negative(orders)))) if any(orders) else 1.0
    )


class _Weighted:
    """The filter of data with gaps is N / D, where N filters the data and D their presence.

    By Leibniz's rule its derivative is a sum of those of N, times those of S / D. S filters ones,
    so far from any gap this is the derivative of N, even if its kernel is too narrow to sum to 0.
    """

    def __init__(
        self, operator: Operator, options: Options, gaps: Array | None, open_border: bool
    ) -> None:
        self.operator, self.options, self.gaps, self.open_border = (
            operator,
            options,
            gaps,
            open_border,
        )
        self._presence: dict[Orders, Array] = {}
        self._inverse: dict[Orders, Array] = {}
        if gaps is not None and any(map(any, options.terms)):
            operator.dtype = np.dtype(np.float64)  # the terms cancel

    def filter(self, values: Array, orders: Orders, cval: float) -> Array:
        if self.gaps is not None:
            values = np.where(self.gaps, 0, values)
        if not self.options.flux:
            return self._level(values, orders, cval)
        if self.gaps is None:
            result = self.operator.transposed(values, orders)
        else:
            terms = (
                self.operator.transposed(np.where(self.gaps, 0, factor * values), part)
                for part, factor in self._factors(orders)
            )
            result = sum(terms, next(terms))
        if cval:
            result += self._level(np.zeros(values.shape, np.uint8), orders, cval)
        if self.gaps is not None and self.options.fill and self.gaps.any():
            np.copyto(result, self._level(values, orders, cval), where=self.gaps)
        return result

    def _level(self, values: Array, orders: Orders, cval: float) -> Array:
        if self.gaps is None:
            return self.operator.apply(values, orders, cval)[0]
        terms = (
            factor * self.operator.apply(values, part, cval)[0]
            for part, factor in self._factors(orders)
        )
        return sum(terms, next(terms))

    def _factors(self, orders: Orders) -> Iterator[tuple[Orders, Array]]:
        for part, rest, count in _splits(orders):
            yield part, self._inverse_of(rest) if count == 1 else count * self._inverse_of(rest)

    def _inverse_of(self, orders: Orders) -> Array:
        """A derivative of S / D. It is NaN in holes that no data reach."""
        if orders not in self._inverse:
            assert self.gaps is not None
            zeros = (0,) * len(orders)
            share = self._presence_of(zeros)
            left: Array | float = 1.0
            if any(orders):
                left = self.operator.apply(np.ones(self.gaps.shape, np.uint8), orders, 1.0)[0]
                for part, rest, count in _splits(orders):
                    if any(rest):
                        left = left - count * self._inverse_of(part) * self._presence_of(rest)
            self._inverse[orders] = np.where(
                self.gaps & (share < _LEAST_SHARE), np.nan, left / share
            )
        return self._inverse[orders]

    def _presence_of(self, orders: Orders) -> Array:
        if orders not in self._presence:
            assert self.gaps is not None
            present = np.logical_not(self.gaps).view(np.uint8)
            self._presence[orders] = self.operator.apply(
                present, orders, float(not self.open_border)
            )[0]
        return self._presence[orders]


def _splits(orders: Orders) -> Iterator[tuple[Orders, Orders, int]]:
    """Each way to share a derivative between two factors, and how often it arises."""
    for part in itertools.product(*(range(order + 1) for order in orders)):
        rest = tuple(order - taken for order, taken in zip(orders, part, strict=True))
        yield part, rest, math.prod(map(math.comb, orders, part))
