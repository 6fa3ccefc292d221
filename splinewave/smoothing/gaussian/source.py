"""Real data on their way into a filter, and the pointwise steps before and after one."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.plan import Rung, Scaling
from splinewave.smoothing.gaussian._job import Axis, Forms, Task, arranged
from splinewave.smoothing.gaussian._pipeline import Pipeline

# What is filtered: the data with their gaps, the data with 0 in those, or 1 where they are known.
ALL, KNOWN, PRESENCE = range(3)
# Aligning an array of up to this many samples costs more than it saves.
_SMALL = 2**13


class Source(NamedTuple):
    values: Array  # of any layout, and any dtype that kernels read
    mask: Array | None = None
    cval: float = 0.0  # as it is filtered, after the offset and the scale
    offset: float = 0.0
    scale: float = 1.0
    part: int = ALL
    has_gaps: bool = False  # only if that is known

    @property
    def outside(self) -> float:
        """The value of the `part` beyond a constant border."""
        if self.part == PRESENCE:
            return float(not math.isnan(self.cval))
        return 0.0 if self.part == KNOWN and math.isnan(self.cval) else self.cval

    def at(self, index: Any) -> "Source":
        mask = None if self.mask is None else self.mask[index]
        return self._replace(values=self.values[index], mask=mask)

    def plain(self, dtype: DType, order: tuple[int, ...]) -> Array:
        """The `part` in this dtype, contiguous with its axes in this order. It may be `values`."""
        values = self.values.transpose(order)
        as_given = self.mask is None and (self.offset, self.scale, self.part) == (0, 1, ALL)
        if (
            as_given
            and values.dtype == dtype
            and values.flags.c_contiguous
            and values.flags.aligned
        ):
            return values
        result = aligned_empty(values.shape, dtype)
        target = result.transpose(inverse_of(order))
        forms = Forms(Form.of(self.values), Form.of(target), form_of(self.mask))
        task = Task(plan.SPREAD if self.part == ALL else plan.SPLIT)
        work = np.promote_types(checks.result_dtype(self.values.dtype), dtype)
        pipeline = _pointwise(forms, values.ndim, (int(self.part == PRESENCE),), work, task)
        pipeline.run(self.values, target, self.mask, None, Scaling(self.offset, self.scale))
        return result


class Ending(NamedTuple):
    """From sums to the result. The fields are those of `Scaling`, and whether gaps stay missing."""

    gain: float = 1.0
    bias: float = 0.0
    lowest: float = -math.inf
    highest: float = math.inf
    least_share: float = 0.0
    keeps_gaps: bool = False

    @property
    def is_scaled(self) -> bool:
        return self.gain != 1 or self.bias != 0 or self.highest < math.inf

    @property
    def with_any_gaps(self) -> "Ending":
        """For sums in which the gaps are already as they should be, or which have none."""
        return Ending(*self[:-1])


UNCHANGED = Ending()


def form_of(array: Array | None) -> Form | None:
    return None if array is None else Form.of(array)


def memory_order(values: Array) -> tuple[int, ...]:
    """The axes from the slowest to the fastest. Repeated ones are slowest."""
    if values.flags.c_contiguous:
        return tuple(range(values.ndim))
    strides = [abs(stride) or math.inf for stride in values.strides]
    return tuple(sorted(range(values.ndim), key=strides.__getitem__, reverse=True))


def inverse_of(order: Sequence[int]) -> list[int]:
    """The axes that undo a transposition."""
    return sorted(range(len(order)), key=order.__getitem__)


def empty_like(values: Array, dtype: DTypeLike, *planes: int) -> Array:
    """In the same order of memory, with any leading axis of `planes`."""
    if values.flags.c_contiguous:
        empty = np.empty if values.size <= _SMALL else aligned_empty
        return empty(planes + values.shape, dtype)
    order = memory_order(values)
    result = aligned_empty((*planes, *(values.shape[axis] for axis in order)), dtype)
    inverse = inverse_of(order)
    return result.transpose(*range(len(planes)), *(len(planes) + axis for axis in inverse))


def finish(sums: Array, out: Array, combination: int, original: Source, ending: Ending) -> Array:
    """Combine the planes of `sums` into `out`, and return the kernel's report."""
    values, mask = original.values, original.mask
    forms = Forms(Form.of(sums), Form.of(out), form_of(mask), Form.of(values))
    roots = tuple(range(len(sums)))
    task = Task(combination=combination)
    pipeline = _pointwise(forms, values.ndim, roots, sums.dtype, task)
    scaling = Scaling(0.0, 1.0, *ending[:-1])
    return pipeline.run(sums, out, mask, None, scaling, ending.keeps_gaps, values)


def add_weighted(source: Source, out: Array, rung: Rung, widths: Form) -> None:
    """Add the values to `out`, each times its weight on the `rung`."""
    forms = Forms(Form.of(source.values), Form.of(out))
    pipeline = _pointwise(forms, out.ndim, (0,), out.dtype, Task(adds=True, widths=widths))
    pipeline.run(source.values, out, None, None, Scaling(source.offset, source.scale), rung=rung)


@functools.lru_cache(64)
def _pointwise(
    forms: Forms, ndim: int, roots: tuple[int, ...], dtype: DType, task: Task
) -> Pipeline:
    terms = [(root, (0,) * ndim) for root in roots]
    arrangement = arranged(forms.target.shape[-ndim:], forms.target.strides[-ndim:], ())
    return Pipeline(forms, [Axis()] * ndim, terms, arrangement, dtype, task)
