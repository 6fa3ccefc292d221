"""Widths that depend on the index along only one axis, as on a globe: a table of taps for each.

Along that axis itself, the table is a banded matrix. Along any other, each index has its own
convolution, and runs of indices with a like radius go together.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.modes import CONSTANT, NEAREST, period
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian import plan
from splinewave.smoothing.gaussian import taps
from splinewave.smoothing.gaussian._job import Forms, Task
from splinewave.smoothing.gaussian._method import Method
from splinewave.smoothing.gaussian._stages import Along, Stages
from splinewave.smoothing.gaussian.bands import Band
from splinewave.smoothing.gaussian.kernels import runs_of
from splinewave.smoothing.gaussian.source import ALL, PRESENCE, UNCHANGED, Source, form_of

# Taps are not folded onto fewer than this many on either side.
_LEAST_FOLDED = 16
# The most samples of a run.
_SLAB = 2**23


class Profile(Method):
    """Smoothing along one `axis`. The `widths` have the array's shape, and follow the axis `by`."""

    def __init__(
        self,
        widths: Array,
        spacing: float,
        axis: int,
        by: int,
        extent: taps.Extent,
        error: float,
        dtype: DType,
    ) -> None:
        self.dtype = dtype
        self._runs = []
        # That costs a copy of each run, which is worth the memory only on large arrays.
        self.works_in_place = widths.size > 4 * _SLAB
        profile = widths[tuple(slice(None) if n == by else 0 for n in range(widths.ndim))]
        sigmas = profile.astype(float).clip(0, taps.widest(extent) * spacing) / spacing
        for span in [slice(None)] if axis == by else _slabs(sigmas, widths.size):
            table = _taps(sigmas[span], extent, error)
            start = -(table.shape[1] // 2)
            filters = [Along()] * widths.ndim
            if axis == by:
                band = Band(start + np.arange(len(table)), table[None], 0)
                filters[axis] = Along((band,), extent.mode)
            else:
                band = Band(np.array([start]), table[:, None], 1)
                filters[axis] = Along((band,), extent.mode, varied_by=by)
            self._runs.append(((slice(None),) * by + (span,), filters))
        self._stages = functools.lru_cache(8 * len(self._runs))(self._planned)

    def apply(self, source: Source, out: Array) -> None:
        self._run(source, out, transposed=False)

    def adjoint(self, source: Source, out: Array) -> None:
        out[...] = 0
        self._run(source._replace(cval=0.0), out, transposed=True)

    def _run(self, source: Source, out: Array, *, transposed: bool) -> None:
        for number, (place, _) in enumerate(self._runs):
            part = source.at(place)
            if source.values is out:
                part = part._replace(values=part.values.copy(order="K"))
            forms = Forms(Form.of(part.values), Form.of(out[place]), form_of(part.mask))
            self._stages(number, forms, source.part, transposed).run(part, out[place], UNCHANGED)

    def _planned(self, number: int, forms: Forms, part: int, transposed: bool) -> Stages:
        filters = self._runs[number][1]
        terms = [(int(part == PRESENCE), (0,) * len(filters))]
        task = Task(plan.SPREAD if part == ALL else plan.SPLIT, adds=transposed)
        return Stages(forms, filters, terms, self.dtype, task, transposed)


def _slabs(sigmas: Array, size: int) -> Iterator[slice]:
    """Runs of like widths, cut so that a copy of one is small."""
    longest = max(_SLAB * len(sigmas) // size, 1)
    for run in runs_of(sigmas):
        for start in range(run.start, run.stop, longest):
            yield slice(start, min(start + longest, run.stop))


def _taps(widths: Array, extent: taps.Extent, error: float) -> Array:
    """A row for each width. What outreaches the axis is folded onto it."""
    sigmas = widths.clip(0.01)[:, None]
    repeats = extent.mode not in (NEAREST, CONSTANT)
    radii = np.floor(sigmas * max(math.sqrt(-2 * math.log(error)), 4) + 0.5)
    limit = max(extent.length, _LEAST_FOLDED)
    if repeats:
        repeat = period(extent.length, extent.mode)
        repeat *= math.ceil(2 * _LEAST_FOLDED / repeat)
        limit = repeat // 2
    radius = int(min(radii.max(), limit))
    offsets = np.arange(-radius, radius + 1.0)

    def weights_at(places: Array, rows: Any) -> Array:
        with np.errstate(under="ignore"):
            weights = np.exp(-0.5 * np.square(places / sigmas[rows]))
        # Subnormal products are slow.
        return np.where((abs(places) <= radii[rows]) & (weights > 1e-20), weights, 0)

    table = weights_at(offsets, slice(None))
    wide = np.flatnonzero(radii > limit)
    if len(wide) and repeats:
        for copy, side in itertools.product(range(1, int(radii.max() / repeat + 1.5)), (-1, 1)):
            table[wide] += weights_at(offsets + side * copy * repeat, wide)
        if 2 * limit == repeat:  # both ends then stand for the same samples
            table[wide[:, None], [0, -1]] /= 2
    elif len(wide):
        tails = math.sqrt(2 * math.pi) * sigmas[wide] - table[wide].sum(1, keepdims=True)
        table[wide[:, None], [0, -1]] += tails.clip(0) / 2
    return np.asarray(table / table.sum(1, keepdims=True))
