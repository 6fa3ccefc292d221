"""The linear filter of complete, real data, and its adjoint.

Axes with one kernel for all samples are filtered first. That commutes with the rest, whose
kernels belong to the outputs.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._core.borders import MODES, extended_indices
from splinewave._core.stack import Stack
from splinewave.jit.core import fields
from splinewave.jit.core.memory import Array, aligned_empty
from splinewave.smoothing.gaussian import _separable
from splinewave.smoothing.gaussian._bands import derivative
from splinewave.smoothing.gaussian._kernels import Gaussians
from splinewave.smoothing.gaussian._passes import Edge, fold

# The default tolerances without and with a derivative.
_SHARED, _VARYING, _IN_VOLUMES = (2e-4, 1e-5), (5e-3, 1e-3), (7e-3, 2e-3)
# Below these tolerances, or above this width, float32 would lose too many digits.
_SINGLE_SHARED, _SINGLE_VARYING, _SINGLE_WIDTH = 1e-5, 1e-4, 300
# A kernel of so many periods is flat.
_FLAT = 1.5
# A narrower Gaussian is zero at the next sample.
_NARROWEST = 0.01


class Operator:
    """For arrays shaped like the stack's. `highest` is the highest order of a derivative.

    Given a `core` along each filtered axis, results elsewhere may be left at 0.
    """

    def __init__(
        self,
        stack: Stack,
        kernels: Gaussians,
        tolerance: float | None,
        highest: int = 0,
        core: Sequence[slice] = (),
    ) -> None:
        layout, self.kernels = stack.layout, kernels
        self.core = core or [slice(0, None)] * len(layout.axes)
        self.axes, self.spacing = layout.axes, layout.spacing
        self.edges = [
            Edge(code, 0.0, start)
            for code, start in zip(layout.borders.codes, layout.corner, strict=True)
        ]
        self.maps = [
            layout.in_given_order(stack.spread(name, each.values))
            for name, each in kernels.maps
            if each.values.ndim or None in kernels.shared
        ]
        self.varying = [n for n, sigma in enumerate(kernels.shared) if sigma is None]
        self.sigmas = tuple(map(_effective, kernels.shared, stack.lengths, layout.borders.codes))
        self.tolerances = _tolerances(tolerance, any(self.sigmas), len(self.varying), highest)
        coarse = self.tolerances[0] >= _SINGLE_SHARED and self.tolerances[1] >= _SINGLE_VARYING
        single = coarse and max(self.sigmas) <= _SINGLE_WIDTH
        self.dtype = np.finfo(stack.dtype).dtype if single else np.dtype(np.float64)

    def reach(self, orders: tuple[int, ...]) -> list[int]:
        """Along each axis, the farthest sample that can matter."""
        reaches = {step.axis: step.reach for step in self._steps(orders)}
        for n in self.varying:
            reaches[self.axes[n]] = self._accuracy(orders).reach(self.kernels.widest[n])
        return [reaches.get(axis, 0) for axis in self.axes]

    def apply(self, values: Array, orders: tuple[int, ...], cval: float) -> tuple[Array, bool]:
        """The result, and whether the shared kernels alone made it and found everything finite."""
        steps, finite = self._steps(orders), False
        result = source = np.ascontiguousarray(fields.readable(values, self.dtype))
        if steps:
            result = aligned_empty(values.shape, self.dtype)
            finite = _separable.apply(source, steps, self._edges_of(steps, cval), result)
        if self.varying:
            cval *= math.prod(step.gain for step in steps if step.band.order)
            return self._vary(result, self.varying, orders, cval), False
        return result if steps else result.astype(self.dtype), finite

    def smooth(self, values: Array, cval: float, out: Array) -> None:
        """Without a derivative, between C-contiguous arrays."""
        steps = self._steps(orders := (0,) * len(self.axes))
        if self.varying or not steps or out.dtype != self.dtype:
            out[...] = self.apply(values, orders, cval)[0]
        else:
            _separable.apply(values, steps, self._edges_of(steps, cval), out)

    def transposed(self, values: Array, orders: tuple[int, ...]) -> Array:
        steps, result = self._steps(orders), np.array(values, self.dtype, order="C")
        if self.varying:
            result = self._vary(result, self.varying, orders, None)
        return _separable.apply_transposed(result, steps, self._edges_of(steps, 0.0), self.dtype)

    def _steps(self, orders: tuple[int, ...]) -> list[_separable.Step]:
        return _separable.plan(self.axes, self.sigmas, orders, self.tolerances[0])

    def _edges_of(self, steps: Sequence[_separable.Step], cval: float) -> list[Edge]:
        return [self.edges[self.axes.index(step.axis)]._replace(cval=cval) for step in steps]

    def _accuracy(self, orders: tuple[int, ...]) -> Any:
        from splinewave.smoothing.gaussian._varying import Accuracy

        order, count = sum(orders[n] for n in self.varying), len(self.varying)
        return Accuracy.of(self.tolerances[1] / max(count - 2, 1), min(count, 3), order)

    def _vary(
        self, values: Array, which: list[int], orders: tuple[int, ...], cval: float | None
    ) -> Array:
        """Filter along these of the axes. Without `cval`, apply the adjoint."""
        from splinewave.smoothing.gaussian._varying import Varying

        if len(which) > 3:
            return self._vary_directly(values, which, orders, cval)
        chosen = [self.axes[n] for n in which]
        order = [axis for axis in range(values.ndim) if axis not in chosen] + chosen
        maps = [self.maps[n] for n in which] if self.kernels.form == "axes" else self.maps
        spacing, widest = ([each[n] for n in which] for each in (self.spacing, self.kernels.widest))
        own = [orders[n] for n in which]
        edges = [self.edges[n]._replace(cval=cval or 0.0) for n in which]
        core: Any = (..., *(self.core[n] for n in which))
        varying = Varying(
            self.kernels.form,
            [m.transpose(order)[core] for m in maps],
            spacing,
            widest,
            own,
            edges,
            self._accuracy(orders),
            [self.core[n].start for n in which],
        )
        result = varying.apply(
            np.ascontiguousarray(values.transpose(order)), self.dtype, transposed=cval is None
        )
        if result.size < values.size:
            part, result = result, np.zeros(values.transpose(order).shape, self.dtype)
            result[core] = part
        return np.ascontiguousarray(result.transpose(np.argsort(order)))

    def _vary_directly(
        self, values: Array, which: list[int], orders: tuple[int, ...], cval: float | None
    ) -> Array:
        """A fourth axis with a map is summed offset by offset."""
        n, *rest = which
        axis, mode, result = self.axes[n], self.edges[n].mode, np.zeros(values.shape, self.dtype)
        sigma = np.maximum(np.divide(self.maps[n], self.spacing[n], dtype=float), _NARROWEST)
        radius = self._accuracy(orders).radius * sigma + 0.5
        reach, length = int(radius.max()), values.shape[axis]

        def weights(offset: int, order: int) -> Array:
            return np.where(abs(offset) <= radius, derivative(offset, sigma, order), 0)

        mass = sum(weights(offset, 0) for offset in range(-reach, reach + 1))
        sources = extended_indices(length, reach, MODES[mode])
        for offset in range(-reach, reach + 1):
            shares = weights(offset, orders[n]) / mass
            if cval is None:
                fold(self._vary(values * shares, rest, orders, None), axis, offset, mode, result)
                continue
            moved = values.take(indices := sources[reach + offset :][:length], axis).astype(
                self.dtype
            )
            np.moveaxis(moved, axis, 0)[indices < 0] = cval
            result += shares * self._vary(moved, rest, orders, cval)
        return result


def _effective(sigma: float | None, length: int, mode: int) -> float:
    if sigma is None or sigma < _NARROWEST:
        return 0.0
    return (
        sigma
        if mode in (fields.NEAREST, fields.CONSTANT)
        else min(sigma, _FLAT * fields.period(length, mode))
    )


def _tolerances(
    given: float | None, shared: bool, varying: int, highest: int
) -> tuple[float, float]:
    """For the axes with shared kernels, and for the others. 1 stands for no such axes."""
    if given is None:
        first = _SHARED[highest > 0]
        second = (_IN_VOLUMES if varying > 2 else _VARYING)[highest > 0]
    else:
        first = second = given / 2 if shared and varying else given
    return first if shared else 1.0, second if varying else 1.0
