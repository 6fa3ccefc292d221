"""Restore one signal, image or volume: find what can be trusted, and choose the fit."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.vision import _specks
from splinewave.vision.deconvolution import _floor, _least_squares, _likelihood, _noise
from splinewave.vision.deconvolution._blurs import Blur
from splinewave.vision.deconvolution._noise import Line
from splinewave.vision.noise.survey import Known

# A zero that lies more half ranges from the data is as good as any further.
_FAR = 1e6

KINDS = "auto", "white", "poisson"
STEPS = max(rules.MOST_STEPS, rules.SQUARES_STEPS)


def restoring(
    plane: Array,
    blur: Blur,
    known: Known,
    levels: Array | None,
    *,
    kind: str,
    nonnegative: bool | None,
    result: Array,
) -> Iterator[None]:
    """Fill `result`, pausing after each of at most `STEPS` steps.

    `kind` is that of the noise. `levels` is a map of the noise, in place of `known`.
    `nonnegative` is None for "auto".
    """
    low, high = float(np.fmin.reduce(plane, None)), float(np.fmax.reduce(plane, None))
    if not low < high:
        result.fill(0 if nonnegative and low < 0 else low)
        return
    is_measured = kind in KINDS
    # From -1 to 1, so that nothing overflows.
    middle, half = low / 2 + high / 2, high / 2 - low / 2 or high - low
    with np.errstate(all="ignore"):
        seen = np.subtract(plane, middle, dtype=blur.grid.dtype, order="C")
        seen /= half
        zero = float(np.clip(-middle / half, -_FAR, _FAR))
        line, relative = _noise.line_of(seen, blur, known, levels, middle, half, is_measured)
    ground = _floor.ground(seen, blur, line)
    if _leave_out_specks(
        seen, blur, ground.noise if relative is None else ground.noise * relative**0.5
    ):
        with np.errstate(all="ignore"):
            line, relative = _noise.line_of(seen, blur, known, levels, middle, half, is_measured)
        ground = _floor.ground(seen, blur, line)
    ceiling = _noise.saturation(seen) if is_measured else math.inf
    if found := _noise.from_stopband(seen, blur, ceiling, kind, known):
        line = found
        # More noise is no more evidence of a plain ground.
        ground = _floor.ground(seen, blur, line)._replace(is_wide=ground.is_wide)
    is_counts = line.slope > 0
    if is_counts:
        # Whatever a model says, the light cannot run out above the ground.
        line = Line(line.slope, max(line.offset, -line.slope * ground.level))
    is_held = nonnegative or (nonnegative is None and is_counts and ground.may_reach(zero))
    floor = max(
        ground.floor if nonnegative is not False and (is_counts or ground.is_wide) else -math.inf,
        -line.offset / line.slope if is_counts else -math.inf,
        zero if is_held else -math.inf,
    )
    del ground
    if blur.is_positive and (floor > -math.inf or relative is not None):
        steps = _above_floor(seen, blur, line, relative, floor, ceiling)
    else:
        steps = _least_squares.restoring(seen, blur, line.sigma(float(np.nanmean(seen))))
    del seen
    estimate = (yield from steps)[blur.grid.inner]
    with np.errstate(over="ignore", under="ignore"):
        limit = np.finfo(result.dtype).max
        estimate *= half / 2
        estimate += middle / 2
        estimate *= 2
        np.clip(estimate, 0 if is_held else -limit, limit, out=result)


def _above_floor(
    seen: Array, blur: Blur, line: Line, relative: Array | None, floor: float, ceiling: float
) -> Generator[None, None, Array]:
    has_floor = floor > rules.LOWEST_FLOOR
    floor = max(floor, rules.LOWEST_FLOOR)
    unit = line.sigma(max(float(np.nanmean(seen)), floor)) or line.slope
    # The ceiling is rounded as the samples are.
    high = float((seen.dtype.type(ceiling) - floor) / unit)
    seen -= floor
    seen /= unit
    offset = (line.sigma(floor) / unit) ** 2
    steps = _likelihood.restoring(
        seen, blur, _noise.Noise(line.slope / unit, offset, relative, high, has_floor)
    )
    del seen
    estimate = yield from steps
    estimate *= unit
    estimate += floor
    return estimate


def _leave_out_specks(seen: Array, blur: Blur, noise: Array | float) -> bool:
    """Set hot pixels to NaN, if the blur could not have left a point so sharp."""
    ndim, grid = min(seen.ndim, 2), blur.grid
    specks = _specks.find(seen, rules.HOT * noise, ndim)
    if not specks.any():
        return False
    points = np.zeros(grid.shape, grid.dtype)
    points[grid.inner] = specks
    if _specks.find(blur.apply(points, grid.empty()), 1e-3, ndim, ratio=rules.SHARPEST).any():
        return False
    seen[specks] = np.nan
    return True
