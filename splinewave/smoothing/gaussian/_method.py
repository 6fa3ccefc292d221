"""What every method of filtering offers: a linear filter of real data, and its adjoint."""

import abc

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.gaussian import plan
from splinewave.smoothing.gaussian.source import (
    ALL,
    KNOWN,
    PRESENCE,
    Ending,
    Source,
    empty_like,
    finish,
)

NO_REPORT = np.zeros(4, bool)


class Method(abc.ABC):
    """A filter for arrays of one shape.

    `level` and `flux` run it for those two values of `conserve`. They write any dtype, and return a
    kernel's report: flags that `plan.GAPS` and its neighbours index.
    """

    dtype: DType  # of the sums
    # Whether the report tells of gaps and huge samples, so that the data need no survey.
    inspects = False
    # Whether the far tails of its kernels can dip below 0, if only by a share of the tolerance.
    dips = False
    # Whether `apply` may be given its `out` as the source.
    works_in_place = False

    @abc.abstractmethod
    def apply(self, source: Source, out: Array) -> None:
        """Filter a part of the source that has no gaps. `out` has the dtype of the sums."""

    @abc.abstractmethod
    def adjoint(self, source: Source, out: Array) -> None:
        """As `apply`, with the transpose of the filter that has 0 outside."""

    def level(self, source: Source, out: Array, ending: Ending) -> Array:
        """Among gaps, the filter of the data is divided by that of their presence."""
        if not source.has_gaps and out.dtype == self.dtype:
            self.apply(source, out)
            if not ending.is_scaled:
                return NO_REPORT
            return finish(out[None], out, plan.EACH, source, ending.with_any_gaps)
        parts = (KNOWN, PRESENCE) if source.has_gaps else (ALL,)
        sums = empty_like(out, self.dtype, len(parts))
        for plane, part in zip(sums, parts, strict=True):
            self.apply(source._replace(part=part), plane)
        return finish(sums, out, plan.RATIO, source, ending)

    def flux(self, source: Source, out: Array, ending: Ending) -> Array:
        """`adjoint`, for a source without gaps."""
        if self._needs_no_ending(out, ending):
            self.adjoint(source, out)
            return NO_REPORT
        sums = empty_like(out, self.dtype, 1)
        self.adjoint(source, sums[0])
        return finish(sums, out, plan.EACH, source, ending._replace(keeps_gaps=False))

    def _needs_no_ending(self, out: Array, ending: Ending) -> bool:
        return out.dtype == self.dtype and not ending.is_scaled


class Chain(Method):
    """One smoothing filter after another."""

    def __init__(self, first: Method, second: Method) -> None:
        self.dtype = second.dtype
        self._first = first
        self._second = second
        self.dips = first.dips or second.dips

    def apply(self, source: Source, out: Array) -> None:
        between = out if self._second.works_in_place else empty_like(source.values, self.dtype)
        self._first.apply(source, between)
        self._second.apply(Source(between, cval=source.outside), out)

    def adjoint(self, source: Source, out: Array) -> None:
        between = empty_like(source.values, self.dtype)
        self._second.adjoint(source, between)
        self._first.adjoint(Source(between), out)
