"""Sharp boundaries: neighbours' vectors, and then the least total variation."""

import itertools
from collections.abc import Sequence

import numpy as np

from splinewave._typing import Array
from splinewave.reference.displacement.gradients import along, detail, linearised, smoothed

COARSEST, HALF_REACHES, FULL_REACHES = 1.4, (16, 6, 2), (4,)
JUDGING_SIGMA, WORST, UNSEEN = 1.5, 0.7, 0.28
WEIGHT, STEPS, STEP, DUAL_STEP = 1.7, 14, 0.25, 0.5


def sharpened(
    first: Array, second: Array, field: Array, warps: int, reaches: Sequence[int]
) -> Array:
    from scipy import ndimage

    first, second = (detail(each.mean(0, keepdims=True), COARSEST) for each in (first, second))

    def costs(offered: Array) -> Array:
        errors = np.minimum(abs(along(second, offered) - first), WORST)
        return smoothed(np.nan_to_num(errors, nan=UNSEEN), JUDGING_SIGMA, 2)

    least, duals = costs(field), np.zeros((2, *field.shape))
    for reach in reaches:
        before = field
        for axis, sign in itertools.product((1, 2), (-1, 1)):
            offered = before.take(np.arange(field.shape[axis]) + sign * reach, axis, mode="clip")
            cost = costs(offered)
            field, least = np.where(cost < least, offered, field), np.minimum(cost, least)
    for _ in range(warps):
        field, duals = relaxed(linearised(first[0], along(second, field)[0]), field, duals, STEPS)
        for size in ((1, 5, 1), (1, 1, 5)):
            field = ndimage.median_filter(field, size, mode="nearest")
    return field


def relaxed(lines: Array, start: Array, duals: Array, steps: int) -> tuple[Array, Array]:
    """Chambolle and Pock's steps. The duals are (axis, part, row, column)."""
    field, ahead, slope = start, start, lines[:2]
    for _ in range(steps):
        duals = duals + DUAL_STEP * np.array(
            [np.diff(ahead, axis=a, append=ahead.take([-1], a)) for a in (1, 2)]
        )
        duals /= np.maximum(np.sqrt((duals**2).sum((0, 1))), 1)
        moved = field + STEP * sum(np.diff(duals[a], axis=a + 1, prepend=0) for a in (0, 1))
        error = lines[2] + (slope * (moved - start)).sum(0)
        moved -= slope * np.clip(error / ((slope**2).sum(0) + 1e-9), -WEIGHT * STEP, WEIGHT * STEP)
        field, ahead = moved, 2 * moved - field
    return field, duals
