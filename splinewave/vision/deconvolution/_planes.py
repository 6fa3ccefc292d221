"""Restore each plane of a stack or of a tile: find what can be trusted, and choose the fit."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants import deconvolution as rules
from splinewave._core.stack import Stack, take
from splinewave._typing import Array
from splinewave.vision import _hot_pixels, _padding
from splinewave.vision.deconvolution import _least_squares, _likelihood, _noise
from splinewave.vision.deconvolution._arguments import Described
from splinewave.vision.deconvolution._blurs import Blur
from splinewave.vision.deconvolution._noise import Line
from splinewave.vision.noise.arguments import UNKNOWN_LEVEL, checked_map, checked_noise
from splinewave.vision.noise.model import NoiseModel
from splinewave.vision.noise.survey import Known, surveyed

# Padding is sought on a grid of this side in one to three dimensions, as lines that reach so far.
_SAMPLED, _PADDING_REACH = (4096, 128, 32), 2
# A zero that lies more half ranges from the data is as good as any further.
_FAR = 1e6

KINDS = "auto", "white", "poisson"
STEPS = max(rules.MOST_STEPS, rules.SQUARES_STEPS)


class Options(NamedTuple):
    blur: Described
    kind: str  # of noise: one of `KINDS` to measure it, or else "given" or "map"
    known: Known | None
    nonnegative: bool | None  # None for "auto"
    fill: bool


def checked_options(
    stack: Stack,
    blur: Described,
    noise_sigma: ArrayLike | None,
    noise: str | NoiseModel,
    nonnegative: bool | str,
    fill: bool,
) -> Options:
    if isinstance(nonnegative, str) and nonnegative != "auto":
        raise ValueError(f"nonnegative must be 'auto', True or False; got {nonnegative!r}")
    held = None if isinstance(nonnegative, str) else checks.flag("nonnegative", nonnegative)
    kind, known = checked_noise(stack, noise_sigma, noise, KINDS)
    return Options(blur, kind, known, held, checks.flag("fill", fill))


def step_count(stack: Stack) -> int:
    return STEPS * stack.channels * math.prod(stack.stack_shape)


def restored(
    stack: Stack, options: Options, maps: Mapping[str, Array], step_done: Callable[[], object]
) -> Array:
    """In the input's layout. `maps` has those of the blur, and any of `noise_sigma`."""
    maps = dict(maps)
    levels = checked_map(maps.pop("noise_sigma"), stack) if options.kind == "map" else None
    blur_of = options.blur.on(stack, maps)
    planes = stack.planes
    result = np.empty(planes.shape, stack.dtype)
    for index in np.ndindex(*stack.stack_shape, stack.channels):
        plane = planes[index]
        is_padded = _is_padded(plane)
        if is_padded:
            plane = _padding.without_padding(plane)
        steps = _restoring(
            plane,
            blur_of(index),
            _noise_of(plane, options, index),
            None if levels is None else levels[index],
            kind=options.kind,
            nonnegative=options.nonnegative,
            result=result[index],
        )
        for _ in itertools.zip_longest(steps, range(STEPS)):
            step_done()
        if is_padded and not options.fill:
            result[index][planes[index] == 0] = 0
    arranged = np.ascontiguousarray(stack.layout.in_given_order(result))
    return stack.finish(arranged, fill=options.fill)


def _is_padded(plane: Array) -> bool:
    side = _SAMPLED[plane.ndim - 1]
    grid = tuple(slice(None, None, math.ceil(length / side)) for length in plane.shape)
    if not _padding.is_padded(plane[grid], [_PADDING_REACH] * min(plane.ndim, 2)):
        return False
    # Among a few photons, zeros are just the next value.
    values = np.unique(plane[grid][plane[grid] > 0]).astype(float)
    return len(values) > 1 and bool(values[1] - values[0] < values[0] / 3)


def _noise_of(plane: Array, options: Options, index: tuple[int, ...]) -> Known:
    if options.kind == "map":
        return Known.white(np.zeros(()))
    if options.known is None:
        alone = take("image", plane, axes=range(plane.ndim), counts=(plane.ndim,), survey=False)
        return Known.unpacked(surveyed(alone, options.kind, is_blurred=True), plane.shape).part(0)
    known = options.known.part(index)
    if np.isnan(known.sigma) and not np.isnan(plane).all():
        raise ValueError(UNKNOWN_LEVEL)
    if options.known.spectrum is None:
        return known
    # The spectra are those of mixtures of the channels.
    return known._replace(spectrum=options.known.spectrum[index[:-1]].mean(0))


def _restoring(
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
    low = float(np.fmin.reduce(plane, None))
    high = float(np.fmax.reduce(plane, None))
    if not low < high:
        result.fill(0 if nonnegative and low < 0 else low)
        return
    is_measured = kind in KINDS
    # From -1 to 1, so that nothing overflows.
    middle = low / 2 + high / 2
    half = high / 2 - low / 2 or high - low
    with np.errstate(all="ignore"):
        seen = np.subtract(plane, middle, dtype=blur.grid.dtype, order="C")
        seen /= half
        zero = float(np.clip(-middle / half, -_FAR, _FAR))
        line, relative = _noise.line_of(seen, blur, known, levels, middle, half, is_measured)
    ground = _noise.ground_of(seen, blur, line)
    if _leave_out_hot_pixels(
        seen, blur, ground.noise if relative is None else ground.noise * relative**0.5
    ):
        with np.errstate(all="ignore"):
            line, relative = _noise.line_of(seen, blur, known, levels, middle, half, is_measured)
        ground = _noise.ground_of(seen, blur, line)
    ceiling = _noise.saturation(seen) if is_measured else math.inf
    if found := _noise.from_stopband(seen, blur, ceiling, kind, known):
        line = found
        # More noise is no more evidence of a plain ground.
        ground = _noise.ground_of(seen, blur, line)._replace(is_wide=ground.is_wide)
    is_counts = line.slope > 0
    is_held = nonnegative or (nonnegative is None and is_counts and ground.may_reach(zero))
    if is_counts:
        # Whatever a model says, the light cannot run out above the ground.
        line = Line(line.slope, max(line.offset, -line.slope * ground.level))
    if is_counts and is_measured and not ground.has_sources:
        lowest = zero if ground.may_reach(zero) else -math.inf
        line = _noise.with_room_below(line, ground, float(np.nanmean(seen)), lowest)
    has_ground = ground.is_wide or (is_counts and ground.has_sources)
    floor = max(
        ground.floor if nonnegative is not False and has_ground else -math.inf,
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


def _leave_out_hot_pixels(seen: Array, blur: Blur, noise: Array | float) -> bool:
    """Set hot pixels to NaN. The sharper the blur leaves a point, the more they must stand out."""
    ndim = min(seen.ndim, 2)
    grid = blur.grid
    for ratio in rules.HOT_RATIOS:
        hot = _hot_pixels.find(seen, rules.HOT * noise, ndim, ratio)
        if not hot.any():
            break
        points = np.zeros(grid.shape, grid.dtype)
        points[grid.inner] = hot
        blurred = blur.apply(points, grid.empty())
        if not _hot_pixels.find(blurred, 1e-3, ndim, rules.CLEARANCE * ratio).any():
            seen[hot] = np.nan
            return True
    return False
