"""From an array to a grid that reaches past its borders and may be coarser, and the transpose.

Grids are anchored to the whole image, so that neither blocks nor chunks show in a result.
"""

import functools
from typing import NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.jit.core.modes import CONSTANT, source_indices
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.plan import Scaling
from splinewave.smoothing.gaussian import taps
from splinewave.smoothing.gaussian._job import Arrangement, Axis, Forms, Task, arranged
from splinewave.smoothing.gaussian._pipeline import Pipeline
from splinewave.smoothing.gaussian.source import ALL, PRESENCE, Source, form_of


class Sampling(NamedTuple):
    """Along one axis, the `points` are Gaussian means about those multiples of the `step`."""

    extent: taps.Extent
    points: range
    step: float = 1.0
    sigma: float = 0.0
    radius: float = 0.0


# With None for each axis that the grid has as it is.
Samplings = tuple[Sampling | None, ...]


def sample(source: Source, samplings: Samplings, grid: Array) -> None:
    values, mask, cval, offset, scale, part, _ = source
    forms = Forms(Form.of(values), Form.of(grid), form_of(mask))
    if (line := _costly_line(forms.source, samplings)) is None:
        outside = np.array([cval])
        _sampler(forms, samplings, part).run(values, grid, mask, outside, Scaling(offset, scale))
        return
    shape = *grid.shape[:line], values.shape[line], *grid.shape[line + 1 :]
    coarse = np.empty_like(values, grid.dtype, shape=shape)
    sample(source, (*samplings[:line], None, *samplings[line + 1 :]), coarse)
    only_line = tuple(each if n == line else None for n, each in enumerate(samplings))
    sample(Source(coarse, cval=source.outside), only_line, grid)


def spread(grid: Array, samplings: Samplings, out: Array) -> None:
    """Add the transpose of `sample` to `out`."""
    _spreader(Forms(Form.of(grid), Form.of(out)), samplings).run(grid, out)


@functools.lru_cache(256)
def _costly_line(image: Form, samplings: Samplings) -> int | None:
    """A launch filters its line first, which is better left until the other axes are decimated."""
    line = _arranged(image, samplings).line
    is_decimated = [each is not None and each.step > 1 for each in samplings]
    return line if is_decimated[line] and sum(is_decimated) > 1 else None


def _arranged(image: Form, samplings: Samplings) -> Arrangement:
    filtered = [n for n, each in enumerate(samplings) if each is not None]
    return arranged(image.shape, image.strides, filtered)


@functools.lru_cache(256)
def _sampler(forms: Forms, samplings: Samplings, part: int) -> Pipeline:
    order = _arranged(forms.source, samplings)
    axes = [
        Axis() if each is None else _forward(each, n != order.line)
        for n, each in enumerate(samplings)
    ]
    dtype = np.promote_types(checks.result_dtype(forms.source.dtype), forms.target.dtype)
    task = Task(plan.SPREAD if part == ALL else plan.SPLIT)
    return Pipeline(forms, axes, [(int(part == PRESENCE), (0,) * len(axes))], order, dtype, task)


@functools.lru_cache(256)
def _spreader(forms: Forms, samplings: Samplings) -> Pipeline:
    axes = [Axis() if each is None else _transposed(each) for each in samplings]
    order = _arranged(forms.target, samplings)
    terms = [(0, (0,) * len(axes))]
    return Pipeline(forms, axes, terms, order, forms.target.dtype, Task(adds=True))


def _forward(sampling: Sampling, may_fold: bool = False) -> Axis:
    extent, points, step, sigma, radius = sampling
    if not sigma:
        return Axis((), extent.mode, points, extent.origin, points.start)
    band = taps.resampling(sigma, radius, step, points, extent)
    if may_fold:
        band = band.without_halo(points, extent.length, extent.mode)
    return Axis((band,), extent.mode, points, 0, points.start)


def _transposed(sampling: Sampling) -> Axis:
    extent, points = sampling[:2]
    bands = _forward(sampling).bands
    first = 0 if bands else extent.origin
    reached = bands[0].needs(points) if bands else range(points.start - first, points.stop - first)
    if extent.mode == CONSTANT:
        start, stop = max(reached.start, 0), min(reached.stop, extent.length)
    else:  # what folds back must land among the rows
        landings = source_indices(
            np.arange(reached.start, reached.stop), extent.length, extent.mode
        )
        start = min(reached.start, int(landings.min()))
        stop = max(reached.stop, int(landings.max()) + 1)
    transposes = tuple(band.transposed() for band in bands)
    rows = range(first + start, first + stop)
    return Axis(transposes, CONSTANT, rows, points.start, first, extent.mode)
