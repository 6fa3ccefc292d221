"""One planned launch of the separable kernel, between arrays of given forms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.launch import link
from splinewave.jit.core.tiling import runs
from splinewave.jit.core.views import NO_BYTES, View, bytes_of
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.fits import fit_line
from splinewave.jit.gaussian.ladder import weigh_by_rung
from splinewave.jit.gaussian.matrices import combine_line
from splinewave.jit.gaussian.plan import (
    Context,
    Data,
    Fit,
    Links,
    Output,
    Rung,
    Scaling,
)
from splinewave.jit.gaussian.resampling import filter_line, weigh_by_column
from splinewave.jit.gaussian.separable import filter_tiles
from splinewave.jit.gaussian.storing import store_line
from splinewave.smoothing.gaussian._job import Arrangement, Axis, Forms, Job, Task, Term
from splinewave.smoothing.gaussian._planning import plan_for

UNSCALED = Scaling()
EVERYWHERE = np.ones(1, bool)
_NO_VIEW = View(NO_BYTES, np.zeros(0, np.int64))
_NO_RUNG = Rung(_NO_VIEW, 1.0, 1.0, 3, 1.0, 1.0, False)
_NO_FIT = Fit(np.zeros((0, 0, 0), np.int64), np.zeros((0, 0), np.int64), np.zeros(0), 0.0, 0)
_new_report = np.zeros(4, bool).copy
_addresses: dict[Any, int] = {}


class Pipeline:
    """A plan for `filter_tiles`, with the addresses of the steps that it needs.

    Sums are in `dtype`. The `terms` are the last nodes, in order.
    """

    def __init__(
        self,
        forms: Forms,
        axes: Sequence[Axis],
        terms: Sequence[Term],
        arrangement: Arrangement,
        dtype: DType,
        task: Task,
        fit: Fit | None = None,
    ) -> None:
        job = Job(forms, axes, arrangement, task)
        self._layouts = [job.layout(form) for form in (*forms, task.widths)]
        self._fit = fit or _NO_FIT
        self._has_original = forms.original is not None
        self._plan, work = plan_for(job, terms, dtype, task, fit)
        self._zeros = np.zeros(self._plan.planes)
        output = Output(
            _NO_VIEW, Data(_NO_VIEW, _NO_VIEW), False, UNSCALED, _NO_RUNG, _NO_FIT, EVERYWHERE
        )
        self._context = Context(
            self._plan, Links(), output, self._plan.weights, NO_BYTES, self._plan.starts
        )
        along = self._plan.passes[len(job.axes) - 1 :, plan.IS_CONVOLUTION]
        is_plain = along.all() and (job.channels == 1 or not len(along))
        self._links = Links(
            _addresses.get((store_line, dtype), 0)
            if self._plan.is_direct
            else self._linked(store_line),
            0 if is_plain else self._linked(filter_line),
            self._linked(weigh_by_column) if job.varies_by_column else 0,
            0 if task.widths is None else self._linked(weigh_by_rung),
            0 if fit is None else self._linked(fit_line),
            self._linked(combine_line) if (fit or task).combination >= plan.PRODUCTS else 0,
        )
        tiles = runs(len(self._plan.tiles), 1, work, scratch=self._plan.size * dtype.itemsize)
        examples = self._plan, self._links, output.original, self._zeros, EVERYWHERE, output
        self._launch = filter_tiles.prepared(tiles, *examples)

    def _linked(self, step: Any) -> int:
        if (key := (step, self._plan.weights.dtype)) not in _addresses:
            _addresses[key] = link(step, self._context)
        return _addresses[key]

    def run(
        self,
        source: Array,
        target: Array,
        mask: Array | None = None,
        outside: Array | None = None,
        scaling: tuple[float, ...] = UNSCALED,
        keeps_gaps: bool = False,
        original: Array | None = None,
        rung: Rung | None = None,
        cells: Array = EVERYWHERE,
    ) -> Array:
        """Filter arrays that have the planned forms, and return the kernel's report.

        `outside` is each plane's value beyond a constant border. `original` is the data from which
        an earlier launch made `source`. A ladder passes the `rung` that weighs the result, and
        flags the `cells` of a coarse grid in which it is wanted.
        """
        layouts = self._layouts  # of the source, target, mask, original and widths
        report = _new_report()
        # Plain tuples pass for the named ones, and are quicker to make.
        masked = _NO_VIEW if mask is None else (bytes_of(mask), layouts[2])
        values = bytes_of(source), layouts[0]
        data = given = values, masked
        if self._has_original:
            assert original is not None
            data = (values, _NO_VIEW)
            given = ((bytes_of(original), layouts[3]), masked)
        own = _NO_RUNG if rung is None else ((rung.widths.data, layouts[4]), *rung[1:])
        output = (bytes_of(target), layouts[1]), given, keeps_gaps, scaling, own, self._fit, report
        beyond = self._zeros if outside is None else outside
        self._launch(self._plan, self._links, data, beyond, cells, output)
        if report[plan.UNLINKED]:
            report[:] = False
            self._links = self._links._replace(store=self._linked(store_line))
            self._launch(self._plan, self._links, data, beyond, cells, output)
        return report
