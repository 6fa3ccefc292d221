"""Give a smooth field sharp boundaries, at half the size and then at the full one."""

from collections.abc import Sequence

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.tiling import runs, samples, strip_length
from splinewave.jit.displacement import variational
from splinewave.vision.displacement._sampling import (
    Source,
    by_rows,
    detail,
    smoothed,
)

_COARSEST_DETAIL = 1.4
# From how far pixels are offered their neighbours' vectors, at each size.
_HALF_REACHES, _FULL_REACHES = (16, 6, 2), (4,)
# An offer is judged by the error within this width, cut off at the second number. A pixel without a
# partner has the third.
_JUDGING_SIGMA, _WORST, _UNSEEN = 1.5, 0.7, 0.28
# The weight of the error against the total variation, and the steps for each warp.
_WEIGHT, _STEPS = 1.7, 14


def sharpen(first: Array, second: Array, field: Array, warps: int, *, coarse: bool) -> None:
    """In place, for (channel, rows, columns) images, whose channels are averaged."""
    if len(first) > 1:
        first, second = first.mean(0, keepdims=True), second.mean(0, keepdims=True)
    first, source = detail(first, _COARSEST_DETAIL), Source(detail(second, _COARSEST_DETAIL))
    _adopt(first, source, field, _HALF_REACHES if coarse else _FULL_REACHES)
    duals, (relaxed, *spare) = (
        [*np.zeros((2, *field.shape), field.dtype)],
        np.empty((3, *field.shape), field.dtype),
    )
    rows, work = field.shape[1], _STEPS * first.size / 2
    # Each strip repeats its neighbours' outer rows, so there are few.
    job = runs(rows, strip_length(rows, work, each=1), work)
    for _ in range(warps):
        warped = source.along(field)[None]
        variational.relax(job, first, warped, (field, *duals), _WEIGHT, _STEPS, (relaxed, *spare))
        variational.median(by_rows(field, 0.5), relaxed, field)
        duals, spare = spare, duals


def _adopt(first: Array, second: Source, field: Array, reaches: Sequence[int]) -> None:
    """Let each pixel take a neighbour's vector where that matches better, in place."""
    job, (rows, columns) = samples(first.size, first.size), field.shape[1:]

    def costs(offered: Array) -> Array:
        errors = second.along(offered)
        variational.mismatch(job, first.reshape(-1), _WORST, _UNSEEN, errors.reshape(-1))
        return smoothed(errors, _JUDGING_SIGMA, 2, tolerance=0.01).reshape(-1)

    least = costs(field)
    for reach in reaches:
        padded = np.pad(field, [(0, 0), (reach, reach), (reach, reach)], "edge")
        for y, x in reach * np.array([(0, 1), (2, 1), (1, 0), (1, 2)]):
            offered = np.ascontiguousarray(padded[:, y : y + rows, x : x + columns])
            variational.adopt(
                job, offered.reshape(2, -1), costs(offered), field.reshape(2, -1), least
            )
