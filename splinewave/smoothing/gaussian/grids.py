"""From an array to a grid that reaches past its borders and may be coarser, and the transpose.

Grids are anchored to the whole image, so that neither blocks nor chunks show in a result.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave.jit.core.memory import Array
from splinewave.jit.core.modes import CONSTANT, source_indices
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.plan import Scaling
from splinewave.smoothing.gaussian import taps
from splinewave.smoothing.gaussian._arrangement import arranged
from splinewave.smoothing.gaussian._job import Axis, Forms, Task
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
    outside = np.array([cval])
    _sampler(forms, samplings, part).run(values, grid, mask, outside, Scaling(offset, scale))


def spread(grid: Array, samplings: Samplings, out: Array) -> None:
    """Add the transpose of `sample` to `out`."""
    _spreader(Forms(Form.of(grid), Form.of(out)), samplings).run(grid, out)


@functools.lru_cache(256)
def _sampler(forms: Forms, samplings: Samplings, part: int) -> Pipeline:
    axes = [Axis() if each is None else _forward(each) for each in samplings]
    dtype = np.promote_types(checks.result_dtype(forms.source.dtype), forms.target.dtype)
    task = Task(plan.SPREAD if part == ALL else plan.SPLIT)
    return _pipeline(forms, axes, int(part == PRESENCE), dtype, task)


@functools.lru_cache(256)
def _spreader(forms: Forms, samplings: Samplings) -> Pipeline:
    axes = [Axis() if each is None else _transposed(each) for each in samplings]
    return _pipeline(forms, axes, 0, forms.target.dtype, Task(adds=True))


def _pipeline(
    forms: Forms, axes: list[Axis], root: int, dtype: np.dtype[Any], task: Task
) -> Pipeline:
    image = forms.target if task.adds else forms.source
    filtered = [n for n, axis in enumerate(axes) if axis.rows is not None]
    arrangement = arranged(image.shape, image.strides, filtered)
    return Pipeline(forms, axes, [(root, (0,) * len(axes))], arrangement, dtype, task)


def _forward(sampling: Sampling) -> Axis:
    extent, points, step, sigma, radius = sampling
    if not sigma:
        return Axis((), extent.mode, points, extent.origin, points.start)
    band = taps.resampling(sigma, radius, step, points, extent)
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
