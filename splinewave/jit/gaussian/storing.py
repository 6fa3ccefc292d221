"""From one line of the last nodes to the target: combined, scaled, folded and converted."""

import math

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.memory import Array
from splinewave.jit.core.runs import line_start, read_run, write_run
from splinewave.jit.core.views import PLANE, View
from splinewave.jit.gaussian.fits import fit_line
from splinewave.jit.gaussian.ladder import weigh_by_rung
from splinewave.jit.gaussian.loading import element_at, read_known
from splinewave.jit.gaussian.plan import (
    EACH,
    LOST,
    MAGNITUDE,
    RATIO,
    SUM,
    TARGET_FIRST,
    TARGET_LENGTH,
    TARGET_MODE,
    Data,
    Fit,
    Plan,
    Rung,
    Scaling,
)
from splinewave.jit.simd import (
    absolute,
    any_lane,
    filled,
    lanes,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)


@inlined
def store_line(
    plan: Plan,
    nodes: tuple[int, int, int],
    place: Array,
    columns: tuple[int, int],
    original: Data,
    keeps_gaps: bool,
    target: View,
    scaling: Scaling,
    rung: Rung | None,
    fit: Fit | None,
    work: Array,
    staging: Array,
    report: Array,
) -> None:
    """The `nodes` are the first one's start, the step to the next, and their number.

    The `original` data say which samples are missing. If it `keeps_gaps`, those stay so.
    """
    (line, stride, count), axis = nodes, len(plan.axes) - 1
    left, width = plan.axes[axis, TARGET_FIRST] + columns[0], columns[1] - columns[0]
    length = plan.axes[axis, TARGET_LENGTH]
    low, high = max(left, 0), min(left + width, length)
    given, extra = (plan.planes + 2) * plan.pitch, (plan.planes + 1) * plan.pitch
    start, planes = line_start(target, place), count if plan.combination == EACH else 1

    divides = plan.combination == RATIO and count == 2
    if divides or (keeps_gaps and plan.combination != RATIO):
        read_known(original, np.int64(0), place, low, high, staging, work, given, extra)
    if fit is not None:
        plain = line + count * stride
        read_run(target, start, low, width, staging, work, plain)
        fit_line(fit, work, line, stride, width, plain, plain + stride)
        if fit.combination == EACH:
            line, planes = line + (count - fit.sums.shape[1]) * stride, fit.sums.shape[1]
        else:
            line = plain
    elif divides:
        least = math.inf if keeps_gaps else scaling.least_share
        _divide(work, line, stride, width, given, least)
    elif plan.combination == SUM:
        for node in range(1, count):
            _add(work, line + node * stride, line, width)
    elif plan.combination == MAGNITUDE:
        _magnitude(work, line, stride, count, width)

    for plane in range(planes):
        at, row = line + plane * stride, start + plane * target.layout[PLANE]
        if scaling.gain != 1 or scaling.bias != 0:
            _rescale(work, at, width, scaling)
        if rung is not None and not rung.weighs_source:
            weigh_by_rung(rung, place, low, width, staging, work, at, extra)
        if high - low < width:
            _fold(
                work,
                at - left,
                left,
                left + width,
                length,
                plan.channels,
                plan.axes[axis, TARGET_MODE],
            )
        at += low - left
        if keeps_gaps and plan.combination != RATIO:
            for x in range(0, high - low, lanes(work)):
                known = load(work, given + x)
                store(work, at + x, where(known == known, load(work, at + x), math.nan))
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
def _divide(work: Array, line: int, stride: int, count: int, given: int, least: float) -> None:
    """A missing sample needs the `least` share of its kernel on data."""
    for x in range(0, count, lanes(work)):
        share, known = load(work, line + stride + x), load(work, given + x)
        mean = load(work, line + x) / share
        store(work, line + x, where((known == known) | (share >= least), mean, math.nan))


@inlined
def _magnitude(work: Array, line: int, stride: int, nodes: int, count: int) -> None:
    tiny = 1e-30 if work.itemsize == 4 else 1e-280
    for at in range(line, line + count, lanes(work)):
        squares = size = filled(work, 0)
        for node in range(nodes):
            value = load(work, at + node * stride)
            squares += value * value
            size += absolute(value)
        if any_lane((size > 0) & ((squares < tiny) | (squares > 1 / tiny))):
            size, squares = where(size > 0, size, 1), filled(work, 0)
            for node in range(nodes):
                value = load(work, at + node * stride) / size
                squares += value * value
            store(work, at, sqrt(squares) * size)
        else:
            store(work, at, sqrt(squares))


@inlined
def _rescale(work: Array, line: int, count: int, scaling: Scaling) -> None:
    for at in range(line, line + count, lanes(work)):
        sums = minimum(scaling.bound, maximum(-scaling.bound, load(work, at)))
        store(work, at, sums * scaling.gain + scaling.bias)


@inlined
def _fold(
    work: Array, zero: int, left: int, right: int, length: int, channels: int, mode: int
) -> None:
    """Add the elements outside a line, whose element 0 is at `zero`, to those that stand there."""
    before = max(-left, 0)
    for number in range(before + max(right - length, 0)):
        element = left + number if number < before else length + number - before
        inside = element_at(element, length, channels, mode)
        if inside >= 0:
            work[np.uintp(zero + inside)] += work[np.uintp(zero + element)]
