"""What a search must know of a whole image: its range, hot pixels, gaps and noise."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision import _hot_pixels, _padding
from splinewave.vision.cells._noise import Noise, band_indices, measured_noise
from splinewave.vision.cells._passes import Part, Pass, Steps

Range = tuple[float, float]


class Flaws(NamedTuple):
    """What must be mended before the samples are read."""

    no_data: float | None = None  # a value that stands for missing samples
    usual: Range | None = None  # if there may be hot pixels outside it


class Survey(NamedTuple):
    """Levels are in the image's units, and flaws do not count."""

    extremes: Range  # NaN if every sample is missing
    has_missing: bool
    grid: Array  # the samples at `grid_steps`
    flaws: Flaws
    noise: Noise


class _Reading(NamedTuple):
    """Of the core of one part."""

    low: float
    high: float
    has_missing: bool
    places: list[tuple[slice, ...]]  # where in each set of samples its own belong
    samples: list[Array]


def surveyed(shape: Sequence[int], min_radius: float, noise: Noise | None) -> Steps[Survey]:
    """One pass, and another for each flaw that may have spoiled it. The `noise` may be known."""
    wanted = [[np.arange(n)[step] for n, step in zip(shape, grid_steps(shape), strict=True)]]
    wanted += [band_indices(shape)] * (noise is None)

    flaws = Flaws()
    readings = yield Pass(partial(_read, wanted, flaws), [0] * len(shape))
    (low, high), samples = _assembled(wanted, readings)
    if _padding.marks_no_data(low, samples[0]):
        flaws = Flaws(no_data=low)
        readings = yield Pass(partial(_read, wanted, flaws), [0] * len(shape))
        (low, high), samples = _assembled(wanted, readings)
    if min_radius >= c.HOT_PIXEL_RADIUS and min(shape[-2:]) >= 3:
        usual = _usual_range(samples[0])
        if low < usual[0] or high > usual[1]:
            flaws = flaws._replace(usual=usual)
            readings = yield Pass(partial(_read, wanted, flaws), [1] * len(shape))
            (low, high), samples = _assembled(wanted, readings)

    if noise is None:
        noise = measured_noise(samples[1])
    if math.isnan(noise.sigma) and low <= high:  # the bands missed the known samples
        known = yield Pass(partial(_some_known, flaws._replace(usual=None)), [0] * len(shape))
        noise = measured_noise(np.concatenate(known)[None])
    has_missing = any(reading.has_missing for reading in readings)
    return Survey((low, high), has_missing, samples[0], flaws, noise)


def grid_steps(shape: Sequence[int]) -> tuple[slice, ...]:
    side = c.GRID_SIDE[len(shape)]
    return tuple(slice(None, None, math.ceil(length / side)) for length in shape)


def ends_of(values: Array) -> tuple[float, float, bool]:
    """The least and the greatest known sample, and whether any is missing."""
    if not math.isnan(low := float(values.min())):
        return low, float(values.max()), False
    return float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None)), True


def _read(wanted: list[list[Array]], flaws: Flaws, part: Part) -> _Reading:
    values = _core(repaired(part, flaws), part)
    places = []
    samples = []
    for indices in wanted:
        own = []
        ends = []
        for along, core in zip(indices, part.core, strict=True):
            ends.append(slice(*np.searchsorted(along, (core.start, core.stop))))
            own.append(along[ends[-1]] - core.start)
        places.append(tuple(ends))
        samples.append(values[np.ix_(*own[:-1])].take(own[-1], -1))
    return _Reading(*ends_of(values), places, samples)


def _core(values: Array, part: Part) -> Array:
    pairs = zip(part.core, part.origin, strict=True)
    return values[tuple(slice(core.start - first, core.stop - first) for core, first in pairs)]


def _some_known(flaws: Flaws, part: Part) -> Array:
    values = _core(repaired(part, flaws), part)
    return np.asarray(values[~np.isnan(values)][: c.NOISE_SAMPLES[2]], np.float64)


def _assembled(wanted: list[list[Array]], readings: list[_Reading]) -> tuple[Range, list[Array]]:
    """The extremes, and each set of samples."""
    sets = [np.empty([len(along) for along in indices]) for indices in wanted]
    for reading in readings:
        for whole, place, own in zip(sets, reading.places, reading.samples, strict=True):
            whole[place] = own
    low = np.fmin.reduce([reading.low for reading in readings])
    high = np.fmax.reduce([reading.high for reading in readings])
    return (float(low), float(high)), sets


# Hot pixels


def _usual_range(grid: Array) -> Range:
    ranked = np.sort(grid, None)
    ranked = ranked[: max(np.count_nonzero(~np.isnan(ranked)), 1)]
    rare = len(ranked) // c.UNUSUAL
    low, high = float(ranked[rare]), float(ranked[-1 - rare])
    return low - c.HOT_SPANS * (high - low), high + c.HOT_SPANS * (high - low)


def repaired(part: Part, flaws: Flaws) -> Array:
    """The part's values with NaN for no data, and without hot and dead pixels."""
    values = part.values
    if flaws.no_data is not None:
        values = part.once("known", partial(_padding.without_padding, values, flaws.no_data))
    if flaws.usual is not None:
        values = part.once("repaired", partial(_without_hot_pixels, values, flaws.usual))
    return values


def _without_hot_pixels(values: Array, usual: Range) -> Array:
    low, high = np.array(usual)
    if values.dtype.kind in "iu":  # which compare faster among themselves
        limits = np.iinfo(values.dtype)
        low = math.ceil(max(low, limits.min))
        high = math.floor(min(high, limits.max))
    places = np.unravel_index(np.flatnonzero((values < low) | (values > high)), values.shape)
    # Each is judged among its neighbours in the plane, which the border mirrors.
    *planes, rows, columns = (along[:, None, None] for along in places)
    last_row, last_column = np.subtract(values.shape[-2:], 1)
    rows = last_row - abs(last_row - abs(rows + np.arange(-1, 2)[:, None]))
    columns = last_column - abs(last_column - abs(columns + np.arange(-1, 2)))
    squares = values[(*planes, rows, columns)]
    are_hot = _hot_pixels.find(squares, 0)[:, 1, 1] if len(squares) else np.zeros(0, bool)
    if not are_hot.any():
        return values
    centres = np.zeros(squares[are_hot].shape, bool)
    centres[:, 1, 1] = True
    result = values.copy()
    repairs = _hot_pixels.repaired(squares[are_hot], centres)[:, 1, 1]
    result[tuple(along[are_hot] for along in places)] = repairs
    return result


# Gaps


def is_padded(grid: Array, shape: Sequence[int], steps: Sequence[float], radius: float) -> bool:
    """Whether wide stretches of 0 surround a field whose own background is well away from 0."""
    zeros = grid == 0
    if min(grid.shape[-2:]) > 1:
        pairs = np.count_nonzero(zeros[..., 1:] & zeros[..., :-1])
        pairs += np.count_nonzero(zeros[..., 1:, :] & zeros[..., :-1, :])
        if 4 * pairs <= np.count_nonzero(zeros):  # most stand alone
            return False
    pitches = [step * every.step for step, every in zip(steps, grid_steps(shape), strict=True)]
    reaches = [math.ceil(c.PADDING_REACH * radius / pitch) for pitch in pitches[-2:]]
    return _padding.is_padded(grid, reaches)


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
    share = np.clip((known - c.WIDE_GAP) / (c.NARROW_GAP - c.WIDE_GAP), 0, 1)
    near = gaussian_filter(values, 1, fill=True)[missing]
    wide = gaussian_filter(values, radius, spacing=steps, fill=True)[missing]
    near, wide = np.nan_to_num([near, wide], nan=far)
    result = values.astype(checks.result_dtype(values.dtype))
    result[missing] = share * near + (1 - share) * wide
    missing[missing] = share < 0.5
    return result, missing


def are_seen(gaps: Array | None, places: Array) -> Array:
    """Which of the (point, axis) `places` lie outside the wide gaps."""
    if gaps is None:
        return np.ones(len(places), bool)
    nearest = np.rint(places).clip(0, np.subtract(gaps.shape, 1)).astype(int)
    return np.asarray(~gaps[tuple(nearest.T)])
