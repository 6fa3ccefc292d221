"""Samples that are missing, or are only padding, and what stands in for them during a search."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._core import checks
from splinewave.jit.core.memory import Array
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.cells._images import nearest
from splinewave.vision.cells._specks import sample_steps

# A missing sample takes after its neighbours if this share of them is known, and after the
# background if the second is.
_NARROW, _WIDE = 0.5, 0.3
# Beyond so many radii from known samples, nothing of them is left in the background.
REACH = 4.0
# No cell holds a square, or a line, that reaches so many of the largest radius from its middle.
_WIDER = 1.5
# Zeros are padding if half of them lie in such lines, and this share of the rest in such squares.
_ROOMY = 0.2


def is_padded(
    samples: Array, lengths: Sequence[int], steps: Sequence[float], radius: float
) -> bool:
    """Whether wide stretches of 0 surround a field whose own background is well away from 0.

    `samples` are those at `sample_steps`.
    """
    zeros = samples == 0
    if not zeros.any() or not len(others := samples[~zeros & ~np.isnan(samples)]):
        return False
    low, middle = np.quantile(others / 2, [0.05, 0.5])
    if low <= (middle - low) / 2:
        return False
    from scipy.ndimage import minimum_filter1d

    lines, squares = np.zeros_like(zeros), ~zeros
    for axis in (-2, -1):
        half = math.ceil(_WIDER * radius / steps[axis] / sample_steps(lengths)[axis].step)
        lines |= minimum_filter1d(zeros, 2 * half + 1, axis, mode="nearest")
        squares = minimum_filter1d(squares, 2 * half + 1, axis, mode="nearest")
    return bool(lines.sum() > zeros.sum() / 2 and squares.sum() > _ROOMY * len(others))


def without_padding(values: Array) -> Array:
    return np.where(values == 0, checks.result_dtype(values.dtype).type(np.nan), values)


def filled(
    values: Array, steps: Sequence[float], radius: float, far: float
) -> tuple[Array, Array | None]:
    """The values without NaN, and where the wide gaps are. `far` serves where nothing is near.

    A dead pixel or line takes the mean of its neighbours, so a cell stays whole. A wide gap takes
    the mean within about `radius`, so that its edge is neither a step nor a cell.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values, None
    known = gaussian_filter(~missing, 1)[missing]
    share = np.clip((known - _WIDE) / (_NARROW - _WIDE), 0, 1)
    near = np.nan_to_num(gaussian_filter(values, 1, fill=True)[missing], nan=far)
    wide = np.nan_to_num(
        gaussian_filter(values, radius, spacing=steps, fill=True)[missing], nan=far
    )
    result = values.astype(checks.result_dtype(values.dtype))
    result[missing] = share * near + (1 - share) * wide
    missing[missing] = share < 0.5
    return result, missing


def are_seen(gaps: Array | None, places: Array) -> Array:
    """Which of the (point, axis) `places` lie outside the wide gaps."""
    return np.ones(len(places), bool) if gaps is None else ~nearest(gaps, places)
