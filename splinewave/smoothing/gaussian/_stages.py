"""A separable filter as one launch, or as two with a coarse array between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.modes import CONSTANT, WRAP
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.plan import Fit, Rung, Scaling
from splinewave.smoothing.gaussian._job import Arrangement, Axis, Forms, Task, Term, arranged
from splinewave.smoothing.gaussian._pipeline import EVERYWHERE, Pipeline
from splinewave.smoothing.gaussian.bands import Band
from splinewave.smoothing.gaussian.source import Ending, Source, inverse_of


class Along(NamedTuple):
    """The filter along one axis of the array."""

    bands: tuple[Band, ...] = ()
    mode: int = CONSTANT
    reach: float = 0.0
    step: float = 1.0  # of the rows between two bands
    varied_by: int | None = None  # as for `Axis`


def _forward(along: Along, length: int) -> tuple[Axis, Axis]:
    """An axis as one launch takes it; or, if it has two bands, as the first and the second do."""
    whole = Axis(
        along.bands, along.mode, range(length) if along.bands else None, varied_by=along.varied_by
    )
    if len(along.bands) < 2:
        return whole, Axis()
    first, second = along.bands
    nodes = second.needs(range(length))
    reach = along.reach / 2 + 2 * along.step
    coarse = Axis((first,), along.mode, nodes, 0, nodes.start, step=along.step, reach=reach)
    return Axis((second,), source_first=nodes.start), coarse


def _adjoint(along: Along, length: int) -> tuple[Axis, Axis]:
    """As `_forward`. The result spreads past the borders, and is folded back."""
    if not along.bands:
        return Axis(), Axis()
    nodes = along.bands[-1].needs(range(length))
    rows = along.bands[0].needs(nodes) if len(along.bands) == 2 else nodes
    rows = range(length) if along.mode == CONSTANT else rows
    bands = tuple(band.transposed() for band in reversed(along.bands))
    last = Axis(bands[-1:], rows=rows, target_mode=along.mode, varied_by=along.varied_by)
    if len(bands) == 1:
        return last, Axis()
    reach = along.reach / 2 + 2 * along.step
    coarse = Axis(bands[:1], rows=nodes, target_first=nodes.start, step=along.step, reach=reach)
    return last._replace(source_first=nodes.start), coarse


def _without_halo(along: Along, length: int) -> Along:
    if not along.bands or along.varied_by is not None:
        return along
    first, *rest = along.bands
    rows = rest[0].needs(range(length)) if rest else range(length)
    return along._replace(bands=(first.without_halo(rows, length, along.mode), *rest))


def _in_launches(
    filters: Sequence[Along], shape: Sequence[int], line: int, transposed: bool
) -> tuple[list[Axis], list[Axis]]:
    """The axes of the first launch and of the last, which takes both bands of the line."""
    split = _adjoint if transposed else _forward
    last, first = map(list, zip(*map(split, filters, shape), strict=True))
    if first[line].bands:
        both = first[line].bands + last[line].bands
        last[line] = last[line]._replace(bands=both, mode=first[line].mode, source_first=0)
        first[line] = Axis()
    return first, last


def _reaching(axis: Axis, along: Along) -> Axis:
    return axis._replace(reach=along.reach + 2 * along.step, wraps=along.mode == WRAP)


def takes_one_launch(source: Form, filters: Sequence[Along]) -> bool:
    line = _arranged(source, filters).line
    return all(len(along.bands) < 2 for n, along in enumerate(filters) if n != line)


def _arranged(form: Form, filters: Sequence[Along]) -> Arrangement:
    filtered = [n for n, along in enumerate(filters) if along.bands]
    return arranged(form.shape, form.strides, [*filtered, *(each.varied_by for each in filters)])


class Stages:
    """The first launch decimates the wide axes, except the line. The second does all the rest."""

    def __init__(
        self,
        forms: Forms,
        filters: Sequence[Along],
        terms: Sequence[Term],
        dtype: DType,
        task: Task,
        transposed: bool = False,
        weighs_source: bool = False,
        fit: Fit | None = None,
    ) -> None:
        shape = forms.source.shape
        order = _arranged(forms.source, filters)
        if task.cells is None:
            filters = [
                along if n == order.line else _without_halo(along, length)
                for n, (along, length) in enumerate(zip(filters, shape, strict=True))
            ]
        first, last = _in_launches(filters, shape, order.line, transposed)
        # The cells then lie in the source, and matter as far as the filter reaches.
        if weighs_source:
            last = list(map(_reaching, last, filters))
        self._dtype = dtype
        self._transposed = transposed
        self._is_sparse = task.cells is not None
        self._coarse: Pipeline | None = None
        if not any(axis.bands for axis in first):
            self._last = Pipeline(forms, last, terms, order, dtype, task, fit)
            return

        def decimated(term: Term) -> Term:
            varies = [bool(axis.bands) and len(axis.bands[0].weights) > 1 for axis in first]
            return term[0], tuple(n * own for n, own in zip(term[1], varies, strict=True))

        planes = list(dict.fromkeys(map(decimated, terms)))
        lengths = [len(axis.rows) if axis.rows else n for axis, n in zip(first, shape, strict=True)]
        self._shape = len(planes), *(lengths[axis] for axis in order.order)
        self._order = 0, *(1 + axis for axis in inverse_of(order.order))
        self._roots = np.array([root for root, _ in planes])
        self._gains = np.array([_gain_on_constant(first, variants) for _, variants in planes])
        middle = Form.of(self._middle())
        widths = (task.widths, None) if weighs_source else (None, task.widths)
        if not transposed:  # the second launch reads this far from the cells
            first = [a if a.bands else _reaching(a, f) for a, f in zip(first, filters, strict=True)]
        self._coarse = Pipeline(
            Forms(forms.source, middle, forms.mask),
            first,
            planes,
            order,
            dtype,
            Task(task.gaps, widths=widths[0], cells=task.cells),
        )
        self._last = Pipeline(
            Forms(middle, forms.target, forms.mask, forms.source),
            last,
            [(planes.index(decimated(term)), term[1]) for term in terms],
            order,
            dtype,
            task._replace(gaps=plan.SPREAD, widths=widths[1]),
            fit,
        )
        self._splits = task.gaps != plan.SPREAD

    def _middle(self) -> Array:
        return aligned_empty(self._shape, self._dtype).transpose(self._order)

    def run(
        self,
        source: Source,
        out: Array,
        ending: Ending,
        rung: Rung | None = None,
        cells: Array = EVERYWHERE,
    ) -> Array:
        """Return the kernel's report."""
        values, mask, cval, offset, scale, _, _ = source
        outside = np.array([cval]) if cval else None
        if self._coarse is None:
            scaling = (offset, scale) + ending[:-1]  # noqa: RUF005 (quicker than a `Scaling`)
            return self._last.run(
                values, out, mask, outside, scaling, ending.keeps_gaps, None, rung, cells
            )
        middle = self._middle()
        if self._is_sparse:
            middle[...] = 0
        rungs = (rung, None) if self._transposed else (None, rung)
        scaling = Scaling(offset, scale)
        report = self._coarse.run(
            values, middle, mask, outside, scaling, False, None, rungs[0], cells
        )
        is_open = self._splits and math.isnan(cval)
        outside = self._gains * (0.0 if is_open else np.where(self._roots, 1.0, cval))
        scaling = Scaling(0.0, 1.0, *ending[:-1])
        report |= self._last.run(
            middle, out, mask, outside, scaling, ending.keeps_gaps, values, rungs[1], cells
        )
        return report


def _gain_on_constant(axes: Sequence[Axis], variants: Sequence[int]) -> float:
    pairs = zip(axes, variants, strict=True)
    return math.prod(axis.bands[0].weights[n, 0].sum() for axis, n in pairs if axis.bands)
