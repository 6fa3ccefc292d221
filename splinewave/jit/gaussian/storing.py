"""From one line of the last nodes to the target: combined, scaled, folded and converted."""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined, linked
from splinewave.jit.core.runs import line_start, read_run, write_run
from splinewave.jit.core.views import PLANE
from splinewave.jit.gaussian.loading import read_known
from splinewave.jit.gaussian.passes import fill
from splinewave.jit.gaussian.plan import (
    FIT_WEIGHTS,
    LOST,
    MAGNITUDE,
    NORM,
    PRODUCTS,
    RATIO,
    SLOT,
    SUM,
    TARGET_FIRST,
    TARGET_LENGTH,
    Plan,
    Scaling,
)
from splinewave.jit.simd import (
    absolute,
    any_lane,
    calls,
    decode,
    encode,
    filled,
    item_size,
    lanes,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)


@inlined
def is_scaled(scaling: Scaling) -> bool:
    return scaling.gain != 1 or scaling.bias != 0 or scaling.highest < math.inf


@linked
def store_line(frame: calls.Frame, line: int, count: int, left: int, right: int) -> None:
    """Write the outputs `left` to `right`, from `count` nodes of which the first is at `line`."""
    plan, links, output, work, staging, place = calls.contents(frame)
    target, original, keeps_gaps, scaling, rung, fit, report = output
    axis = len(plan.axes) - 1
    stride = plan.stages[plan.unfiltered, SLOT]
    left, width = plan.axes[axis, TARGET_FIRST] + left, right - left
    length = plan.axes[axis, TARGET_LENGTH]
    low, high = max(left, 0), min(left + width, length)
    given = (plan.planes + 2) * plan.pitch
    extra = (plan.planes + 1) * plan.pitch
    start = line_start(target, place)
    combination = plan.combination

    divides = combination == RATIO and count == 2
    if divides or (keeps_gaps and combination != RATIO):
        read_known(original, np.int64(0), place, low, high, staging, work, given, extra)
    if links.solve:
        wanted = line + count * stride
        combination = fit.combination
        fill(work, wanted, width, 0.0)
        for plane in range(0 if combination == FIT_WEIGHTS else plan.target_planes):
            read_run(target, start + plane * target.layout[PLANE], low, width, staging, work, extra)
            _add(work, extra, wanted, width)
        calls.call(links.solve, (frame, line, stride, width, wanted))
        if combination == FIT_WEIGHTS:
            line += (count - plan.target_planes) * stride
        else:
            line = wanted + stride
            count = len(fit.sums)
    if divides:
        least = math.inf if keeps_gaps else scaling.least_share
        _divide(work, line, stride, width, given, least)
    elif combination == SUM:
        for node in range(1, count):
            _add(work, line + node * stride, line, width)
    elif combination == MAGNITUDE:
        _magnitude(work, line, stride, count, width)
    elif combination >= PRODUCTS:
        calls.call(links.combine, (frame, combination, line, stride, count, width))

    for plane in range(plan.target_planes):
        at, row = line + plane * stride, start + plane * target.layout[PLANE]
        if is_scaled(scaling):
            _rescale(work, at, width, scaling, 1.0 if combination >= PRODUCTS else scaling.gain)
        if combination >= NORM or (links.solve and combination != FIT_WEIGHTS):
            read_run(target, row, low, width, staging, work, extra)
            _merge(work, extra, at, width, links.solve > 0)
        if links.weigh and not rung.weighs_source:
            calls.call(links.weigh, (frame, low, width, at, extra))
        if high - low < width:
            _fold(plan, work, at - left, left, left + width)
        at += low - left
        if keeps_gaps and plan.combination != RATIO:
            for x in range(0, high - low, lanes(work)):
                known = load(work, given + x)
                store(work, at + x, where(known == known, load(work, at + x), math.nan))
        if plan.adds and plan.is_native:
            _add_to_target(work, at, high - low, target.data, row + low * item_size(work))
            continue
        if plan.adds:
            read_run(target, row, low, high - low, staging, work, extra)
            _add(work, at, extra, high - low)
            at = extra
        if write_run(target, row, low, high - low, staging, work, at):
            report[LOST] = True


@helper
def _add(work: Array, source: int, target: int, count: int) -> None:
    for x in range(0, count, lanes(work)):
        store(work, target + x, load(work, target + x) + load(work, source + x))


@inlined
def _add_to_target(work: Array, source: int, count: int, data: Array, start: int) -> None:
    n = lanes(work)
    size = item_size(work)
    zero = filled(work, 0)
    for x in range(0, count - n + 1, n):
        at = start + x * size
        encode(data, at, work, decode(data, at, work, zero) + load(work, source + x))
    for x in range(count - count % n, count):
        at = start + x * size
        value = work[np.uintp(source + x)]
        encode(data, at, work, decode(data, at, work, value) + value)


@inlined
def _divide(work: Array, line: int, stride: int, count: int, given: int, least: float) -> None:
    """A missing sample needs the `least` share of its kernel on data."""
    for x in range(0, count, lanes(work)):
        share, known = load(work, line + stride + x), load(work, given + x)
        mean = load(work, line + x) / share
        store(work, line + x, where((known == known) | (share >= least), mean, math.nan))


@inlined
def _magnitude(work: Array, line: int, stride: int, nodes: int, count: int) -> None:
    tiny = 1e-30 if item_size(work) == 4 else 1e-280
    for at in range(line, line + count, lanes(work)):
        squares = size = filled(work, 0)
        for node in range(nodes):
            value = load(work, at + node * stride)
            squares += value * value
            size += absolute(value)
        if any_lane((size > 0) & ((squares < tiny) | (squares > 1 / tiny))):
            size = where(size > 0, size, 1)
            squares = filled(work, 0)
            for node in range(nodes):
                value = load(work, at + node * stride) / size
                squares += value * value
            store(work, at, sqrt(squares) * size)
        else:
            store(work, at, sqrt(squares))


@inlined
def _merge(work: Array, earlier: int, line: int, count: int, only_fills: bool) -> None:
    """Keep an earlier value if it is larger, or whenever it is known if the line `only_fills`."""
    for x in range(0, count, lanes(work)):
        old, new = load(work, earlier + x), load(work, line + x)
        store(work, line + x, where(old == old, old, new) if only_fills else maximum(old, new))


@inlined
def _rescale(work: Array, line: int, count: int, scaling: Scaling, gain: float) -> None:
    for at in range(line, line + count, lanes(work)):
        sums = minimum(scaling.highest, maximum(scaling.lowest, load(work, at)))
        store(work, at, sums * gain + scaling.bias)


@inlined
def _fold(plan: Plan, work: Array, zero: int, left: int, right: int) -> None:
    """Add the elements outside a line, whose element 0 is at `zero`, to those that stand there."""
    first, length = plan.axes[-1, TARGET_FIRST], plan.axes[-1, TARGET_LENGTH]
    for element in range(left, min(right, 0)):
        inside = plan.starts[np.uintp(plan.folds + element - first)]
        work[np.uintp(zero + inside)] += work[np.uintp(zero + element)]
    for element in range(max(left, length), right):
        inside = plan.starts[np.uintp(plan.folds + max(-first, 0) + element - length)]
        work[np.uintp(zero + inside)] += work[np.uintp(zero + element)]
