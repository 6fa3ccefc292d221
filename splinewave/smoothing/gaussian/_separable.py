"""One kernel for all samples, with a width and a derivative for each axis.

A narrow Gaussian is summed directly. A wide one is two of half the variance: the first decimates
the axis, and the second interpolates it again. The last axis is filtered in between, where so few
rows are left that its direct sum costs the same at any width.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave.jit.core import fields
from splinewave.jit.core.memory import Array, aligned_empty
from splinewave.jit.gaussian.separable import BLOCK
from splinewave.smoothing.gaussian._bands import IDENTITY, Band, block_of, deviations
from splinewave.smoothing.gaussian._passes import Edge, Row, decimate, fold, interpolate

# The last axis is summed directly up to this width, times the steps of the others.
_WIDEST_DIRECT = 32
# Up to this many samples behind the last axis count as its channels.
_MOST_CHANNELS = 15
# Bytes between two passes: what the cache holds, and the most where slabs must overlap.
_SLAB, _OVERLAPPING_SLAB = 2**22, 2**26
# A piece of fewer rows is thin.
_THIN = 16


class Step(NamedTuple):
    """The filter along one axis."""

    axis: int
    band: Band
    back: Band | None  # whose transpose interpolates what `band` decimated

    @property
    def reach(self) -> int:
        return math.floor(self.band.radius + (self.back.radius if self.back else 0))

    @property
    def gain(self) -> float:
        """On a constant."""
        return float(block_of(self.band)[1][:, 0].sum()) if self.band.order % 2 == 0 else 0.0


@functools.lru_cache(64)
def plan(
    axes: tuple[int, ...], sigmas: tuple[float, ...], orders: tuple[int, ...], tolerance: float
) -> list[Step]:
    """The steps for the axes that have a width, in the order of the array's."""
    chosen = sorted(each for each in zip(axes, sigmas, orders, strict=True) if each[1])
    steps, fewer, share = [], 1.0, tolerance / max(len(chosen), 1)
    for axis, sigma, order in chosen:
        # The tails and the aliases of a derivative are larger.
        allowed = share / 6**order / math.sqrt(math.factorial(order))
        step = int(sigma / math.sqrt(2 * math.log(8 / allowed) / math.pi**2))
        if step < 2 or (axis == chosen[-1][0] and sigma <= _WIDEST_DIRECT * fewer):
            radius = max(math.ceil(deviations(allowed) * sigma - 0.25), (order + 1) // 2)
            steps.append(Step(axis, Band(sigma, radius, order=order), None))
        else:
            half = Band(
                sigma / math.sqrt(2), deviations(allowed / 4) * sigma / math.sqrt(2) + 0.5, step
            )
            steps.append(Step(axis, half._replace(order=order), half._replace(gain=step)))
            fewer *= step
    return steps


def apply(source: Array, steps: Sequence[Step], edges: Sequence[Edge], out: Array) -> bool:
    """Filter between C-contiguous arrays. Tell whether all stayed finite."""
    axis, band, back = steps[0]
    edge, rest = edges[0], steps[1:]
    # Beyond the other borders lies what this step makes of `cval`.
    others = [
        each._replace(cval=each.cval * steps[0].gain) if each.cval and band.order else each
        for each in edges[1:]
    ]
    if not rest and not back and (row := _as_row(steps[0], edge, source.shape)):
        lines = (-1, math.prod(source.shape[axis:]))
        return decimate(source.reshape(lines), 0, IDENTITY, Edge(), 0, out.reshape(lines), row)
    row = None
    if (
        len(rest) == 1
        and rest[0].axis == axis + 1
        and (row := _as_row(rest[0], others[0], source.shape))
    ):
        rest = ()
    if not (rest or back):
        return decimate(source, axis, band, edge._replace(origin=0), 0, out, row)

    shape, finite = source.shape[axis:], True
    source, out = source.reshape(-1, *shape), out.reshape(-1, *shape)
    rest = [step._replace(axis=step.axis - axis + 1) for step in rest]
    length = _rows_in(_OVERLAPPING_SLAB * band.step, out) if back else shape[0]
    together, piece = max(_SLAB // out[0].nbytes, 1), _rows_in(_SLAB, out)
    for item, start in itertools.product(range(0, len(out), together), range(0, shape[0], length)):
        given, target = (
            source[item : item + together],
            out[item : item + together, start : start + length],
        )
        wanted = range(edge.origin + start, edge.origin + start + target.shape[1])
        rows = back.reaches(wanted) if back else wanted
        middle = aligned_empty((len(target), len(rows), *shape[1:]), out.dtype) if back else target
        count = piece if rest and together == 1 else len(rows)
        # Thin pieces would each fetch the long band's rows from memory again.
        if at_once := count < min(len(rows), _THIN):
            finite &= decimate(given, 1, band, edge, rows.start, middle, row)
        for first in range(0, len(rows), count):
            part = middle[:, first : first + count]
            between = aligned_empty(part.shape, out.dtype) if rest else part
            if at_once:
                between[...] = part
            else:
                finite &= decimate(given, 1, band, edge, rows[first], between, row)
            finite &= not rest or apply(between, rest, others, part)
        if back:
            finite &= interpolate(middle, 1, back, rows.start, wanted.start, target)
    return finite


def _rows_in(budget: float, values: Array) -> int:
    return max(int(budget / values[0, 0].nbytes) // BLOCK, 1) * BLOCK


def apply_transposed(
    source: Array, steps: Sequence[Step], edges: Sequence[Edge], dtype: np.dtype
) -> Array:
    """The adjoint of `apply` without `cval`: spread past the borders, and fold that back."""
    for step, edge in zip(steps, edges, strict=True):
        (axis, band, back), result = step, np.zeros(source.shape, dtype)
        wanted = range(edge.origin - step.reach, edge.origin + source.shape[axis] + step.reach)
        if (
            back is None
            and band.order % 2 == 0
            and edge.mode in (fields.REFLECT, fields.WRAP, fields.CONSTANT)
        ):
            apply(source, [step], [edge._replace(cval=0.0)], source := result)  # it is symmetric
            continue
        origin = edge.origin
        if back:
            rows = back.reaches(range(origin, origin + source.shape[axis]))
            middle = np.empty(_resized(source.shape, axis, len(rows)), dtype)
            decimate(source, axis, back, Edge(origin=origin), rows.start, middle)
            source, origin = middle, rows.start
        spread = np.empty(_resized(source.shape, axis, len(wanted)), dtype)
        interpolate(source, axis, band, origin, wanted.start, spread)
        fold(spread, axis, -step.reach, edge.mode, source := result)
    return source


def _as_row(step: Step, edge: Edge, shape: Sequence[int]) -> Row | None:
    channels = math.prod(shape[step.axis + 1 :])
    return (
        Row(step.band, edge, channels) if step.back is None and channels <= _MOST_CHANNELS else None
    )


def _resized(shape: Sequence[int], axis: int, length: int) -> tuple[int, ...]:
    return (*shape[:axis], length, *shape[axis + 1 :])
