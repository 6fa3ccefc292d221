"""Samples that are missing, or are only padding, and what stands in for them during a search."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision import _padding
from splinewave.vision.cells._images import nearest
from splinewave.vision.cells._specks import sample_steps

# A missing sample takes after its neighbours if this share of them is known, and after the
# background if the second is.
_NARROW, _WIDE = 0.5, 0.3
# Beyond so many radii from known samples, nothing of them is left in the background.
REACH = 4.0
# No cell holds a square, or a line, that reaches so many of the largest radius from its middle.
_WIDER = 1.5


def is_padded(
    samples: Array, lengths: Sequence[int], steps: Sequence[float], radius: float
) -> bool:
    """Whether wide stretches of 0 surround a field whose own background is well away from 0.

    `samples` are those at `sample_steps`.
    """
    grid = sample_steps(lengths)
    reaches = [math.ceil(_WIDER * radius / steps[axis] / grid[axis].step) for axis in (-2, -1)]
    return _padding.is_padded(samples, reaches)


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
