"""Bring one line of the source into scratch memory: converted, scaled, extended and split."""

import math
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.runs import HEADROOM, line_start, read_run
from splinewave.jit.core.views import PLANE
from splinewave.jit.gaussian.passes import LEAD, fill
from splinewave.jit.gaussian.plan import (
    FEW_CHANNELS,
    GAPS,
    HUGE,
    LENGTH,
    MODE,
    SPLIT,
    SPREAD,
    Context,
    Data,
    Plan,
)
from splinewave.jit.simd import any_lane, calls, filled, lanes, load, store, where


class Span(NamedTuple):
    """The elements of the extended line that a tile reads."""

    left: int
    right: int
    low: int  # those from here to `high` are inside the source
    high: int
    far_low: int  # those from here to `far_high` are outside the span, but its borders copy them
    far_high: int


@inlined
def _element_at(element: int, length: int, channels: int, mode: int) -> int:
    """The element that stands anywhere on an extended line. It is negative where `cval` does."""
    pixel, channel = divmod(element, channels)
    return source_index(pixel, length // channels, mode) * channels + channel


@inlined
def span_of(plan: Plan, left: int, right: int, picks: Array) -> Span:
    """Fill `picks` with the place in a buffer that each element of the borders copies."""
    line = len(plan.axes) - 1
    length, mode = plan.axes[line, LENGTH], plan.axes[line, MODE]
    low = min(max(left, 0), right)
    high = max(min(right, length), low)
    far_low = length
    far_high = 0
    count = right - left - (high - low)
    for number in range(count):
        element = left + number + (high - low) * (number >= low - left)
        picks[number] = source = _element_at(element, length, plan.channels, mode)
        if source >= 0 and not low <= source < high:
            far_low = min(far_low, source)
            far_high = max(far_high, source + 1)
    for number in range(count):
        source = picks[number]
        if source < 0:
            picks[number] = -1
        else:
            picks[number] = source - left if low <= source < high else plan.spare + source - far_low
    return Span(left, right, low, high, far_low, far_high)


@inlined
def load_line(
    context: Context,
    frame: calls.Frame,
    source: Data,
    is_inside: bool,
    span: Span,
    picks: Array,
    outside: Array,
) -> bool:
    """Put each root in its line of `work`, and tell whether one says which samples are present."""
    plan, links, output, work, staging, place = context
    scaling = output.scaling
    suspect = False
    count = span.right - span.left
    extra = (plan.planes + 1) * plan.pitch + LEAD
    for plane in range(plan.planes):
        line = plane * plan.pitch + LEAD
        if not is_inside:
            fill(work, line, count, outside[plane])
            suspect |= outside[plane] != outside[plane]
        for run in range(2 if is_inside else 0):
            first, stop = (span.far_low, span.far_high) if run else (span.low, span.high)
            if first < stop:
                at = line + (plan.spare if run else first - span.left)
                suspect |= read_known(source, plane, place, first, stop, staging, work, at, extra)
                if scaling.offset != 0 or scaling.scale != 1:
                    _rescale(work, at, stop - first, scaling.offset, scaling.scale)
                if links.weigh and output.rung.weighs_source:
                    calls.call(links.weigh, (frame, first, stop - first, at, extra))
        if is_inside:
            work[line - 1] = outside[plane]
            before = span.low - span.left
            after = line + span.high - span.low
            for number in range(count - (span.high - span.low)):
                value = work[np.uintp(line + picks[np.uintp(number)])]
                work[np.uintp((line if number < before else after) + number)] = value
                suspect |= value != value
        _close(work, line + count)
    if not (suspect or plan.gaps == SPLIT):
        return False
    has_gaps = _inspect(work, count, plan.pitch, plan.gaps != SPREAD, output.report)
    return plan.gaps == SPLIT or (has_gaps and plan.gaps != SPREAD)


@helper
def read_known(
    source: Data,
    plane: int,
    place: Array,
    first: int,
    stop: int,
    staging: Array,
    work: Array,
    at: int,
    extra: int,
) -> bool:
    """`read_run`, with NaN where the mask says so. The line at `extra` is overwritten."""
    values, mask = source
    start = line_start(values, place) + plane * values.layout[PLANE]
    suspect = read_run(values, start, first, stop - first, staging, work, at)
    if len(mask.data):
        read_run(mask, line_start(mask, place), first, stop - first, staging, work, extra)
        for x in range(0, stop - first, lanes(work)):
            is_masked = load(work, extra + x) > 0
            store(work, at + x, where(is_masked, math.nan, load(work, at + x)))
            suspect |= any_lane(is_masked)
    return suspect


@inlined
def _close(work: Array, end: int) -> None:
    """Clear what the zeros after a convolution's taps will multiply."""
    for x in range(0, 3 * FEW_CHANNELS, lanes(work)):
        store(work, end + x, filled(work, 0))


@inlined
def _rescale(work: Array, start: int, count: int, offset: float, scale: float) -> None:
    for at in range(start, start + count, lanes(work)):
        store(work, at, (load(work, at) - offset) * scale)


@inlined
def _inspect(work: Array, count: int, pitch: int, splits: bool, report: Array) -> bool:
    """Report what the first line holds. If it `splits`, the second gets its presence."""
    gaps = huge = zero = filled(work, 0)
    for at in range(LEAD, LEAD + count, lanes(work)):
        values = load(work, at)
        is_known = values == values
        known = where(is_known, values, 0)
        huge += known * HEADROOM * 0
        gaps = where(is_known, gaps, 1)
        if splits:
            store(work, at, known)
            store(work, pitch + at, where(is_known, zero + 1, 0))
    if splits:
        _close(work, pitch + LEAD + count)
    if any_lane(huge != 0):
        report[HUGE] = True
    if any_lane(gaps > 0):
        report[GAPS] = True
        return True
    return False
