"""Cell detection on Dask arrays.

Each seed belongs to the one window whose core holds it, and overlaps are settled among the
candidates of the whole image, so no cell is lost or repeated on a seam.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, Window
from splinewave._core.stack import Layout, take
from splinewave.jit.cells import constants as c
from splinewave.vision.cells import _selection, _specks, _statistics
from splinewave.vision.cells._plane import Array, Plane, as_plane, averaged
from splinewave.vision.cells._search import Search, checked_search, is_hopeless, per_image
from splinewave.vision.noise import indices_read
from splinewave.vision.noise._subgrid import Subgrid, subgrid_for


class _Survey(NamedTuple):
    """Of one whole image."""

    usual: _specks.Usual
    extremes: tuple[float, float]
    unit: float  # of its planes, and of the next two
    noise: float
    threshold: float | None = None

    def plane(self, part: Array) -> Plane:
        return as_plane(np.asarray(part), self.extremes)


def detect_cells(
    image: Any, threshold: Any, noise_sigma: Any, channel_axis: Any, **arguments: Any
) -> Array:
    stack = _grey_stack(image, channel_axis)
    search = checked_search(stack.shape[-2:], **arguments)
    thresholds = _per_image("threshold", threshold, stack)
    noises = _per_image("noise_sigma", noise_sigma, stack)
    if _tiling(stack, search).cuts_images:
        stack, surveys = _surveyed(stack, search.min_radius, noises)
        surveys = _with_thresholds(stack, search, surveys, thresholds)
        fit = partial(_candidates, search, stack.shape[-2:])
        parts = _each_image(_tiling(stack, search), fit, surveys)
        found = [
            search.records(np.concatenate(cells, 1), survey.unit)
            for cells, survey in zip(parts.flat, surveys.flat, strict=True)
        ]
    else:
        parts = _each_image(_tiling(stack, search), partial(_detect, search), thresholds, noises)
        found = [cells for (cells,) in parts.flat]
    return found[0] if stack.ndim == 2 else _selection.of_stack(found)


def cell_threshold(image: Any, noise_sigma: Any, channel_axis: Any, **arguments: Any) -> Any:
    stack = _grey_stack(image, channel_axis)
    search = checked_search(stack.shape[-2:], **arguments)
    noises = _per_image("noise_sigma", noise_sigma, stack)
    stack, surveys = _surveyed(stack, search.min_radius, noises)
    surveys = _with_thresholds(stack, search, surveys, per_image("threshold", None, stack.shape))
    return _numbers(surveys, lambda survey: survey.threshold * survey.unit)


def cell_noise(image: Any, min_radius: Any, channel_axis: Any) -> Any:
    stack = _grey_stack(image, channel_axis)
    least = checks.number("min_radius", min_radius, low=0.5, high=math.inf)
    _, surveys = _surveyed(stack, least, per_image("noise_sigma", None, stack.shape))
    return _numbers(surveys, lambda survey: survey.noise * survey.unit)


def _per_image(name: str, value: Any, stack: Any) -> Array:
    return arrays.computed(name, value, lambda given: per_image(name, given, stack.shape))


def _grey_stack(image: Any, channel_axis: Any) -> Any:
    whole = take("image", arrays.stand_in("image", image), channel_axis=channel_axis, complete=True)
    image, axis = arrays.lazy(image), whole.layout.channel
    if axis is None:
        return image
    tiling, grey = Tiling(image, whole=[axis]), partial(_grey, whole.layout, axis)
    return tiling.map("grey", grey, whole.dtype, resized={axis: 1}).squeeze(axis)


def _grey(layout: Layout, axis: int, part: Array) -> Array:
    return np.expand_dims(averaged(layout.take(part, complete=True)), axis)


def _tiling(stack: Any, search: Search | None = None, halo: int = 0) -> Tiling:
    axes = range(stack.ndim)[-2:]
    if search is None:
        return Tiling(stack, axes, halo)
    return Tiling(stack, axes, search.reach, pitch=search.levels[-1].pitch)


def _surveyed(stack: Any, min_radius: float, noises: Any) -> tuple[Any, Array]:
    """The stack without its specks, and the survey of each image."""
    surveys = _surveys(stack, min_radius, noises)
    if _specks.can_tell_specks(stack.shape[-2:], min_radius) and not all(
        survey.usual.holds(*survey.extremes) for survey in surveys.flat
    ):
        tiling, leading = _tiling(stack, halo=1), range(stack.ndim - 2)
        stack = tiling.map(
            "without_specks",
            _without_specks,
            stack.dtype,
            lambda w: {"surveys": surveys[w.slices(leading)]},
        )
        return stack, _surveys(stack, min_radius, noises)
    return stack, surveys


def _without_specks(part: Array, surveys: Any) -> Array:
    result = np.empty(part.shape, part.dtype)
    for index in np.ndindex(surveys.shape):
        result[index] = _specks.without_specks(np.asarray(part[index]), surveys[index].usual)
    return result


def _surveys(stack: Any, min_radius: float, noises: Any) -> Array:
    shape, leading = stack.shape[-2:], range(stack.ndim - 2)
    more = zip(_speck_indices(shape), _statistics.block_indices(shape, min_radius), strict=True)
    kept: list[Array] = [
        np.unique(np.concatenate([read, *indices], None))
        for read, indices in zip(subgrid_for(shape, indices_read).kept, more, strict=True)
    ]
    survey = partial(_survey, Subgrid(shape, kept), min_radius)
    surveys = np.empty(stack.shape[:-2], object)
    for window, found in _tiling(stack).summarise(
        "survey", kept, lambda w: partial(survey, noises[w.slices(leading)]), _extremes
    ):
        surveys[window.slices(leading)] = found
    return surveys


def _speck_indices(shape: Sequence[int]) -> list[Array]:
    return [np.arange(n)[step] for n, step in zip(shape, _specks.sample_steps(shape), strict=True)]


def _extremes(part: Array) -> Array:
    values = checks.complete_samples("image", part, min_ndim=2).values
    return np.array([values.min((-2, -1)), values.max((-2, -1))], np.float64)


def _survey(
    subgrid: Subgrid, min_radius: float, noises: Any, samples: Array, *extremes: Array
) -> Array:
    lows, highs = np.min(extremes, (0, 1)), np.max(extremes, (0, 1))
    spread = np.ix_(*map(np.searchsorted, subgrid.kept, _speck_indices(subgrid.lengths)))
    surveys = np.empty(noises.shape, object)
    for index in np.ndindex(surveys.shape):
        values, ends = np.asarray(samples[index]), (float(lows[index]), float(highs[index]))
        plane = as_plane(values, ends)
        if noises[index] is None:
            noise = _statistics.measured_noise(plane.values, min_radius, subgrid)
        else:
            noise = noises[index] / plane.unit
        surveys[index] = _Survey(_specks.usual_values(values[spread]), ends, plane.unit, noise)
    return surveys


def _with_thresholds(stack: Any, search: Search, surveys: Any, given: Any) -> Array:
    result, shape = np.empty(surveys.shape, object), stack.shape[-2:]
    if measure := given.flat[0] is None:
        parts = _each_image(_tiling(stack, search), partial(_peaks, search, shape), surveys)
    for index in np.ndindex(surveys.shape):
        if measure:
            seeds, probed = map(np.concatenate, zip(*parts[index], strict=True))
            threshold = _statistics.default_threshold(seeds, search.levels, shape, probed.copy)
        else:
            threshold = given[index] / surveys[index].unit
        result[index] = surveys[index]._replace(threshold=threshold)
    return result


def _peaks(
    search: Search, shape: Sequence[int], part: Array, window: Window, survey: _Survey
) -> tuple[Array, Array]:
    """The core's seeds, in the whole image's coordinates, and the texture at its probes."""
    plane, origin = survey.plane(part), np.array([span.extent.start for span in window[-2:]])
    seeds = search.seeds(plane, survey.noise, None)
    seeds[:, 1:3] += origin
    probes = _statistics.texture_probes(shape).T
    probes = probes[_in_core(np.rint(probes), window)] - origin
    probed = _statistics.texture(plane, probes.T, search.levels[0].radius)
    return seeds[_in_core(seeds[:, 1:3], window)], probed


def _candidates(
    search: Search, shape: tuple[int, ...], part: Array, window: Window, survey: _Survey
) -> Array:
    plane, noise, threshold = survey.plane(part), survey.noise, survey.threshold or 0.0
    if is_hopeless(plane, noise, threshold):
        return np.empty((c.FIELDS, 0))
    origin = [span.extent.start for span in window[-2:]]
    seeds = search.seeds(plane, noise, threshold)
    seeds = seeds[_in_core(seeds[:, 1:3] + origin, window)]
    return search.fitted(plane, seeds, noise, threshold, shape, origin)


def _detect(
    search: Search, values: Array, _: Window, threshold: float | None, noise: float | None
) -> Array:
    return search.detect(
        checks.complete_samples("image", values, min_ndim=2).values, threshold, noise
    )


def _in_core(places: Array, window: Window) -> Array:
    starts, stops = np.transpose([(core.start, core.stop) for core in window.core[-2:]])
    return np.asarray(((starts <= places) & (places < stops)).all(1))


def _each_image(tiling: Tiling, function: Callable[..., Any], *each: Array) -> Array:
    """Call ``function(part, window, *entries of each)`` on every image's part of every window.

    Returns a list of the results for each image.
    """
    leading = range(tiling.image.ndim - 2)
    results = np.empty(tiling.image.shape[:-2], object)
    for index in np.ndindex(results.shape):
        results[index] = []

    def task(window: Window) -> Callable[[Array], list[Any]]:
        entries = [values[window.slices(leading)] for values in each]
        return partial(_for_images, function, window, entries)

    for window, found in tiling.compute("cells", task):
        for listed, result in zip(results[window.slices(leading)].flat, found, strict=True):
            listed.append(result)
    return results


def _for_images(
    function: Callable[..., Any], window: Window, entries: Sequence[Array], part: Array
) -> list[Any]:
    return [
        function(part[index], window, *(values[index] for values in entries))
        for index in np.ndindex(part.shape[:-2])
    ]


def _numbers(surveys: Any, number: Callable[[Any], float]) -> Any:
    numbers = np.reshape([number(survey) for survey in surveys.flat], surveys.shape)
    return numbers if numbers.ndim else float(numbers)
