"""Smoothing along one axis, with a width for every sample, on a pyramid of each line."""

import math

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.line.flux import spread
from splinewave.jit.gaussian.line.level import smooth
from splinewave.jit.gaussian.line.plan import prepare
from splinewave.smoothing.gaussian import taps
from splinewave.smoothing.gaussian._method import NO_REPORT, Method
from splinewave.smoothing.gaussian.source import (
    ALL,
    Ending,
    Source,
    finish,
    inverse_of,
    memory_order,
)

# The kernel is zero beyond this many sigma.
REACH = 8
# In samples. The levels of the pyramid are numbered by the bits of an int64.
WIDEST = 2.0**60


def pitch_of(widest: float) -> int:
    """A window that starts on a multiple of this has the samples of the whole line's pyramid."""
    return 1 << int(widest / 2).bit_length()


class Lines(Method):
    """`widths` has the array's shape, and `widest` is in samples. Sums are always in float64."""

    works_in_place = True

    def __init__(
        self,
        widths: Array,
        spacing: float,
        widest: float,
        axis: int,
        extent: taps.Extent,
        dtype: DType,
    ) -> None:
        self.dtype = dtype
        self._widths = widths
        self._axis = axis
        self._mode = extent.mode
        self._per_unit = 1 / spacing
        self._widest = min(widest, taps.widest(extent), WIDEST)

    def level(self, source: Source, out: Array, ending: Ending) -> Array:
        least_share = math.inf if ending.keeps_gaps else ending.least_share
        return self._run(source, out, ending, flux=False, least_share=least_share)

    def flux(self, source: Source, out: Array, ending: Ending) -> Array:
        return self._run(source, out, ending, flux=True)

    def apply(self, source: Source, out: Array) -> None:
        self._run(source._replace(has_gaps=False), out, Ending(), flux=False)

    def adjoint(self, source: Source, out: Array) -> None:
        self._run(source._replace(has_gaps=False), out, Ending(), flux=True)

    def _run(
        self, source: Source, out: Array, ending: Ending, *, flux: bool, least_share: float = 0.0
    ) -> Array:
        order = memory_order(source.values)
        # Taking off an offset or a scale needs the precision of the sums.
        is_as_given = (source.offset, source.scale) == (0, 1)
        dtype = checks.result_dtype(source.values.dtype) if is_as_given else np.dtype(np.float64)
        values = source.plain(dtype, order)
        target = out.transpose(order)
        is_direct = target.flags.c_contiguous and target.dtype in (np.float32, np.float64)
        is_direct &= not ending.is_scaled
        if not is_direct:
            target = aligned_empty(target.shape)
        widths = checks.without_repeats(self._widths.transpose(order))
        widths = np.ascontiguousarray(
            widths, np.float32 if widths.dtype == np.float32 else np.float64
        )
        job = prepare(
            values,
            target,
            widths,
            axis=order.index(self._axis),
            per_unit=self._per_unit,
            widest=self._widest,
            mode=self._mode,
            outside=source.outside,
            missing=source.has_gaps and source.part == ALL,
            least_share=least_share,
            flux=flux,
        )
        (spread if flux else smooth)(job)
        if is_direct:
            return NO_REPORT
        sums = target.transpose(inverse_of(order))[None]
        return finish(sums, out, plan.EACH, source, ending.with_any_gaps)
