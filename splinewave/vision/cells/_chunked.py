"""Cell detection on Dask arrays. `_whole` has the same three functions.

Each seed belongs to the one window whose core holds it, and overlaps are settled among the
candidates of the whole image, so no cell is lost or repeated on a seam.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from splinewave._core.chunks.tiling import Tiling, Window
from splinewave._typing import Array
from splinewave.vision.cells import _gaps, _specks, _statistics, _whole
from splinewave.vision.cells._arguments import AnySearch
from splinewave.vision.cells._search import in_core
from splinewave.vision.cells._survey import Survey, ends_of
from splinewave.vision.noise import estimate_noise
from splinewave.vision.noise.subgrid import Subgrid, subgrid_for
from splinewave.vision.noise.survey import indices_read


def cells(stack: Any, search: AnySearch, given: Any, noises: Any) -> list[Array]:
    """The records of each image."""
    if not (tiling := _tiling(stack, search)).cuts_images:
        return [
            found for (found,) in _each_image(tiling, partial(_detect, search), given, noises).flat
        ]
    lengths = stack.shape[noises.ndim :]
    tiling, surveys = _prepared(stack, search, noises)
    if given.flat[0] is None:
        given = _thresholds(tiling, search, surveys).astype(object)
    parts = _each_image(tiling, partial(_candidates, search, lengths), surveys, given)
    result = []
    for listed in parts.flat:
        found, units = zip(*listed, strict=True) if listed else ((), (1.0,))
        result.append(search.records(found, units[0], lengths))
    return result


def thresholds(stack: Any, search: AnySearch, noises: Any) -> Array:
    tiling, surveys = _prepared(stack, search, noises)
    return _thresholds(tiling, search, surveys)


def noise_levels(stack: Any, ndim: int, min_radius: float) -> Array:
    _, surveys = _surveyed(stack, min_radius, np.full(stack.shape[:-ndim], None))
    return np.reshape([survey.noise for survey in surveys.flat], surveys.shape)


def _tiling(stack: Any, search: AnySearch, gaps: bool = False) -> Tiling:
    filling = np.ceil(_gaps.REACH * (1 + search.max_radius / np.array(search.steps))).astype(int)
    halo = (search.reach + gaps * filling).tolist()
    return Tiling(stack, range(stack.ndim)[-len(search.steps) :], halo, pitch=search.pitch)


def _prepared(stack: Any, search: AnySearch, noises: Any) -> tuple[Tiling, Any]:
    stack, surveys = _surveyed(stack, search.min_radius, noises)
    for at in np.ndindex(surveys.shape):
        surveys[at] = surveys[at].with_padding(stack.shape[noises.ndim :], search)
    return _tiling(stack, search, any(survey.has_gaps for survey in surveys.flat)), surveys


def _surveyed(stack: Any, min_radius: float, noises: Any) -> tuple[Any, Any]:
    """The stack without its specks, and the survey of each image."""
    leading, axes = range(noises.ndim), range(noises.ndim, stack.ndim)
    surveys, usuals = _surveys(stack, min_radius, noises), np.empty(noises.shape, object)
    for at in np.ndindex(noises.shape):
        usuals[at] = surveys[at].specks(stack.shape[noises.ndim :], min_radius)
    if any(usuals.flat):
        stack = Tiling(stack, axes, 1).map(
            "without_specks",
            _without_specks,
            stack.dtype,
            lambda w: {"usuals": usuals[w.slices(leading)]},
        )
        surveys = _surveys(stack, min_radius, noises)
    for at in np.ndindex(noises.shape):
        if math.isnan(surveys[at].noise):  # the samples that were read are nearly all missing
            surveys[at] = surveys[at]._replace(
                noise=estimate_noise(stack[at], axes=range(len(axes)))
            )
    return stack, surveys


def _without_specks(part: Array, usuals: Any) -> Array:
    result = np.array(part)
    for at in np.ndindex(usuals.shape):
        if usuals[at]:
            result[at] = _specks.without_specks(result[at], usuals[at])
    return result


def _surveys(stack: Any, min_radius: float, noises: Any) -> Any:
    shape, leading = stack.shape[noises.ndim :], range(noises.ndim)
    more = zip(_speck_indices(shape), _statistics.block_indices(shape, min_radius), strict=True)
    kept: list[Array] = [
        np.unique(np.concatenate([read, *indices], None))
        for read, indices in zip(subgrid_for(shape, indices_read).kept, more, strict=True)
    ]
    survey = partial(_survey, Subgrid(shape, kept), min_radius)
    surveys = np.empty(noises.shape, object)
    for window, found in Tiling(stack, range(noises.ndim, stack.ndim)).summarise(
        "survey",
        kept,
        lambda w: partial(survey, noises[w.slices(leading)]),
        partial(_ends, noises.ndim),
    ):
        surveys[window.slices(leading)] = found
    return surveys


def _speck_indices(shape: Sequence[int]) -> list[Array]:
    return [np.arange(n)[step] for n, step in zip(shape, _specks.sample_steps(shape), strict=True)]


def _ends(leading: int, part: Array) -> Array:
    ends = [ends_of(np.asarray(part[at])) for at in np.ndindex(part.shape[:leading])]
    return np.reshape(ends, (*part.shape[:leading], 3))


def _survey(
    subgrid: Subgrid, min_radius: float, noises: Any, samples: Array, *ends: Array
) -> Array:
    least, most = np.fmin.reduce(ends), np.fmax.reduce(ends)
    spread = np.ix_(*map(np.searchsorted, subgrid.kept, _speck_indices(subgrid.lengths)))
    surveys = np.empty(noises.shape, object)
    for at in np.ndindex(surveys.shape):
        values, noise = np.asarray(samples[at]), noises[at]
        if noise is None:
            noise = _statistics.measured_noise(values, min_radius, subgrid)
        extremes = float(least[at][0]), float(most[at][1])
        surveys[at] = Survey(values[spread], extremes, bool(most[at][2]), noise)
    return surveys


def _thresholds(tiling: Tiling, search: AnySearch, surveys: Any) -> Array:
    result, shape = np.zeros(surveys.shape), tiling.image.shape[surveys.ndim :]
    parts = _each_image(tiling, partial(_peaks, search, shape), surveys)
    for at in np.ndindex(surveys.shape):
        if parts[at]:
            seeds, probed, units = zip(*parts[at], strict=True)
            result[at] = units[0] * search.threshold(
                np.concatenate(seeds), shape, partial(np.concatenate, probed)
            )
    return result


def _place(window: Window, ndim: int) -> tuple[list[range], list[int]]:
    """The core, and where the part starts."""
    return window.core[-ndim:], [extent.start for extent in window.extent[-ndim:]]


def _peaks(
    search: AnySearch, shape: Sequence[int], part: Array, window: Window, survey: Survey
) -> Any:
    """The core's seeds, in the whole image's coordinates; the texture at its probes; their unit."""
    if (scene := survey.scene(search, np.asarray(part))) is None:
        return None
    core, origin = _place(window, len(shape))
    seeds = search.seeds(scene, survey.noise / scene.unit, None)
    seeds[:, 1:-1] += origin
    return (
        seeds[in_core(seeds[:, 1:-1], core)],
        search.probed(scene, shape, core, origin),
        scene.unit,
    )


def _candidates(
    search: AnySearch,
    shape: tuple[int, ...],
    part: Array,
    window: Window,
    survey: Survey,
    threshold: float,
) -> Any:
    """With their unit."""
    scene = survey.scene(search, np.asarray(part))
    if scene is None or math.isinf(threshold := threshold / scene.unit):
        return None
    (core, origin), noise = _place(window, len(shape)), survey.noise / scene.unit
    seeds = search.seeds(scene, noise, threshold)
    seeds = seeds[in_core(seeds[:, 1:-1] + origin, core)]
    return search.fitted(scene, seeds, noise, threshold, shape, origin), scene.unit


def _detect(
    search: AnySearch, values: Array, _: Window, threshold: float | None, noise: float | None
) -> Array:
    return _whole.detect(search, np.asarray(values), threshold, noise)


def _each_image(tiling: Tiling, function: Callable[..., Any], *each: Array) -> Array:
    """Call ``function(part, window, *entries of each)`` on every image's part of every window.

    Returns a list for each image, of the results that are not None.
    """
    leading, results = range(each[0].ndim), np.empty(each[0].shape, object)
    for at in np.ndindex(results.shape):
        results[at] = []

    def task(window: Window) -> Callable[[Array], list[Any]]:
        entries = [values[window.slices(leading)] for values in each]
        return partial(_for_images, function, window, entries)

    for window, found in tiling.compute("cells", task):
        for listed, result in zip(results[window.slices(leading)].flat, found, strict=True):
            listed += [] if result is None else [result]
    return results


def _for_images(
    function: Callable[..., Any], window: Window, entries: Sequence[Array], part: Array
) -> list[Any]:
    return [
        function(part[at], window, *(values[at] for values in entries))
        for at in np.ndindex(entries[0].shape)
    ]
