"""Sharp boundaries: at each size, neighbours' vectors, and then the least total variation."""

import itertools
from collections.abc import Sequence

import numpy as np

from splinewave._core.constants.displacement import (
    CONTRAST_FLOOR,
    CONTRAST_WINDOW,
    JUDGING_WINDOW,
    LEAST_OFFER,
    LEVEL_GAP_SHARE,
    NOISE_STRIDE,
    NOISY_ERROR,
    PIECEWISE_BAND,
    STAGES,
    UNSEEN_ERROR,
    WORST_ERROR,
    Stage,
)
from splinewave._typing import Array
from splinewave.reference.displacement.gradients import along, linearised
from splinewave.reference.displacement.phases import at_half_size, enlarged


def sharpened(
    images: Sequence[Array], gaps: Sequence[Array], field: Array, top: int, iterations: int
) -> Array:
    """From a `field` of the images halved `top` times. Those run from -1 to 1."""
    for index in range(top, -1, -1):
        first, second = (_detail(x.mean(0), g, index) for x, g in zip(images, gaps, strict=True))
        if index < top:
            field = np.array([2 * enlarged(part, 2, first.shape) for part in field])
        for reach in STAGES[index].reaches:
            field = propagated(first, second, field, reach)
        field = _fitted(first, second, field, STAGES[index], iterations)
    return field


def _windowed(image: Array, sigma: float, radius: int) -> Array:
    from scipy import ndimage

    return np.asarray(ndimage.gaussian_filter(image, sigma, mode="nearest", radius=radius))


def _detail(image: Array, gaps: Array, index: int) -> Array:
    share = gaps.astype(float)
    for _ in range(index):
        image, share = at_half_size(image), at_half_size(share)
    band = _windowed(image, *PIECEWISE_BAND[0]) - _windowed(image, *PIECEWISE_BAND[1])
    power = _windowed(band**2, *CONTRAST_WINDOW) + CONTRAST_FLOOR * np.mean(band**2)
    return np.where(share > LEVEL_GAP_SHARE, np.nan, band / np.sqrt(power + 1e-10))


def propagated(first: Array, second: Array, field: Array, reach: int) -> Array:
    """Each pixel takes the vector, from `reach` away, that most lowers the errors around it."""

    def errors(vectors: Array) -> Array:
        warped = along(second[None], vectors, count=2)[0]
        return np.nan_to_num(np.minimum(abs(warped - first), WORST_ERROR), nan=UNSEEN_ERROR)

    best, own, lowest = field, errors(field), np.zeros(first.shape)
    for axis, step in itertools.product((0, 1), (-reach, reach)):
        sources = np.indices(first.shape)[axis] + step
        offered = np.roll(field, -step, 1 + axis)
        is_new = (sources >= 0) & (sources < first.shape[axis])
        is_new &= abs(offered - field).max(0) > LEAST_OFFER
        rise = _windowed(np.where(is_new, errors(offered) - own, 0), *JUDGING_WINDOW)
        is_better = is_new & (rise < lowest)
        best = np.where(is_better, offered, best)
        lowest = np.where(is_better, rise, lowest)
    return best


def _fitted(first: Array, second: Array, field: Array, stage: Stage, iterations: int) -> Array:
    from scipy import ndimage

    duals = np.zeros((2, *field.shape))
    for _ in range(iterations + stage.more_warps):
        warped = along(second[None], field)[0]
        errors = abs(warped - first)[::NOISE_STRIDE, ::NOISE_STRIDE]
        noise = 0 if np.isnan(errors).all() else np.nanmean(errors)
        weighted = stage._replace(weight=stage.weight / (1 + (noise / NOISY_ERROR) ** 2))
        field, duals = relaxed(linearised(first, warped), field, duals, weighted)
        for size in ((1, 5, 1), (1, 1, 5)):
            field = ndimage.median_filter(field, size, mode="nearest")
    return field


def relaxed(lines: Array, start: Array, duals: Array, stage: Stage) -> tuple[Array, Array]:
    """Chambolle and Pock's steps. The duals are (axis, part, row, column)."""
    field = ahead = start
    slope = lines[:2]
    size = stage.step_size
    for _ in range(stage.steps):
        gradient = np.array([np.diff(ahead, axis=a, append=ahead.take([-1], a)) for a in (1, 2)])
        # This is the longest step of the duals that converges.
        duals = duals + gradient / (8 * size)
        duals /= np.maximum(np.sqrt((duals**2).sum((0, 1))), 1)
        moved = field + size * sum(np.diff(duals[a], axis=a + 1, prepend=0) for a in (0, 1))
        error = lines[2] + (slope * (moved - start)).sum(0)
        limit = stage.weight * size
        moved -= slope * np.clip(error / ((slope**2).sum(0) + 1e-9), -limit, limit)
        field, ahead = moved, 2 * moved - field
    return field, duals
