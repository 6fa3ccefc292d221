"""Which axis of an array is the kernel's line, and which axes can be taken as one."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from splinewave.jit.core.views import Form

# A line with fewer elements than this would be mostly overhead.
SHORT_LINE = 16


class Arrangement(NamedTuple):
    outer: tuple[int, ...]  # in the order of memory
    line: int
    channels: tuple[int, ...]  # short, unfiltered axes that lie within the line's pixels

    @property
    def order(self) -> tuple[int, ...]:
        return (*self.outer, self.line, *self.channels)


def arranged(
    shape: Sequence[int], strides: Sequence[int], filtered: Collection[int | None]
) -> Arrangement:
    """The line is the axis that runs fastest through memory, unless that is short."""

    def stride(axis: int) -> float:
        return abs(strides[axis]) * (shape[axis] > 1) or math.inf

    order = sorted(range(len(shape)), key=stride, reverse=True)
    channels: list[int] = []
    while len(order) > 1 and order[-1] not in filtered:
        if math.prod(shape[axis] for axis in (order[-1], *channels)) >= SHORT_LINE:
            break
        channels.insert(0, order.pop())
    elements = math.prod(shape[axis] for axis in channels)
    long = [axis for axis in order if shape[axis] * elements >= SHORT_LINE]
    line = long[-1] if long else max(order[::-1], key=shape.__getitem__)
    return Arrangement(tuple(axis for axis in order if axis != line), line, tuple(channels))


def joined(order: Sequence[int], free: Collection[int], forms: Sequence[Form]) -> list[list[int]]:
    """Runs of the `free` axes that are contiguous in all `forms`, and each other axis alone."""
    groups: list[list[int]] = []
    for axis in order:
        before = groups[-1][-1] if groups else -1
        if before in free and axis in free and all(_adjoin(form, before, axis) for form in forms):
            groups[-1].append(axis)
        else:
            groups.append([axis])
    return groups


def _adjoin(form: Form, outer: int, inner: int) -> bool:
    return form.strides[outer] == form.strides[inner] * form.shape[inner]
