"""Give a smooth field sharp boundaries, at half the size and then at the full one."""

from collections.abc import Sequence

import numpy as np

from splinewave._core.constants.displacement import (
    ERROR_WEIGHT,
    FULL_REACHES,
    HALF_REACHES,
    JUDGING_SIGMA,
    PIECEWISE_DETAIL,
    RELAXATIONS,
    UNSEEN_ERROR,
    WORST_ERROR,
)
from splinewave._typing import Array
from splinewave.jit.core.tiling import runs, samples, strip_length
from splinewave.jit.displacement import variational
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.displacement._sampling import Source, by_rows, detail


def sharpen(first: Array, second: Array, field: Array, warps: int, *, coarse: bool) -> None:
    """In place, for (channel, rows, columns) images, whose channels are averaged."""
    if len(first) > 1:
        first, second = first.mean(0, keepdims=True), second.mean(0, keepdims=True)
    first, source = detail(first, PIECEWISE_DETAIL), Source(detail(second, PIECEWISE_DETAIL))
    _adopt(first, source, field, HALF_REACHES if coarse else FULL_REACHES)
    duals, (relaxed, *spare) = (
        [*np.zeros((2, *field.shape), field.dtype)],
        np.empty((3, *field.shape), field.dtype),
    )
    rows, work = field.shape[1], RELAXATIONS * first.size / 2
    # Each strip repeats its neighbours' outer rows, so there are few.
    job = runs(rows, strip_length(rows, work, each=1), work)
    for _ in range(warps):
        warped = source.along(field)[None]
        variational.relax(
            job, first, warped, (field, *duals), ERROR_WEIGHT, RELAXATIONS, (relaxed, *spare)
        )
        variational.median(by_rows(field, 0.5), relaxed, field)
        duals, spare = spare, duals


def _adopt(first: Array, second: Source, field: Array, reaches: Sequence[int]) -> None:
    """Let each pixel take a neighbour's vector where that matches better, in place."""
    job, (rows, columns) = samples(first.size, first.size), field.shape[1:]

    def costs(offered: Array) -> Array:
        errors = second.along(offered)
        variational.mismatch(job, first.reshape(-1), WORST_ERROR, UNSEEN_ERROR, errors.reshape(-1))
        return gaussian_filter(errors, JUDGING_SIGMA, tolerance=0.01).reshape(-1)

    least = costs(field)
    for reach in reaches:
        padded = np.pad(field, [(0, 0), (reach, reach), (reach, reach)], "edge")
        for y, x in reach * np.array([(0, 1), (2, 1), (1, 0), (1, 2)]):
            offered = np.ascontiguousarray(padded[:, y : y + rows, x : x + columns])
            variational.adopt(
                job, offered.reshape(2, -1), costs(offered), field.reshape(2, -1), least
            )
