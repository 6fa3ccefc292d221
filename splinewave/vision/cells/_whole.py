"""Cell detection on arrays in memory. `_chunked` has the same three functions."""

import math
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.vision.cells import _specks, _statistics
from splinewave.vision.cells._arguments import AnySearch
from splinewave.vision.cells._survey import Survey, ends_of


def cells(stack: Array, search: AnySearch, thresholds: Any, noises: Any) -> list[Array]:
    """The records of each image."""
    return [
        detect(search, stack[at], thresholds[at], noises[at]) for at in np.ndindex(noises.shape)
    ]


def thresholds(stack: Array, search: AnySearch, noises: Any) -> Array:
    result = np.zeros(noises.shape)
    for at in np.ndindex(result.shape):
        scene, noise = _scene(search, stack[at], noises[at])
        if scene is not None:
            result[at] = scene.unit * _threshold(search, scene, search.seeds(scene, noise, None))
    return result


def noise_levels(stack: Array, ndim: int, min_radius: float) -> Array:
    result = np.empty(stack.shape[:-ndim])
    for at in np.ndindex(result.shape):
        result[at] = _surveyed(stack[at], min_radius, None)[1].noise
    return result


def detect(search: AnySearch, values: Array, threshold: float | None, noise: float | None) -> Array:
    scene, noise = _scene(search, values, noise)
    if scene is None or math.isinf((threshold or 0) / scene.unit):
        return search.records([], 1.0, values.shape)
    least = None if threshold is None else threshold / scene.unit
    seeds = search.seeds(scene, noise, least)
    least = _threshold(search, scene, seeds) if least is None else least
    found = search.fitted(scene, seeds, noise, least, values.shape, [0] * values.ndim)
    return search.records([found], scene.unit, values.shape)


def _threshold(search: AnySearch, scene: Any, seeds: Array) -> float:
    shape = scene.values.shape
    return search.threshold(
        seeds, shape, lambda: search.probed(scene, shape, list(map(range, shape)), [0] * len(shape))
    )


def _scene(search: AnySearch, values: Array, noise: float | None) -> tuple[Any, float]:
    """With the noise in its unit."""
    values, survey = _surveyed(values, search.min_radius, noise)
    scene = survey.with_padding(values.shape, search).scene(search, values)
    return scene, 0.0 if scene is None else survey.noise / scene.unit


def _surveyed(values: Array, min_radius: float, noise: float | None) -> tuple[Array, Survey]:
    """The image without its specks, and its survey."""
    survey = _survey(values)
    if usual := survey.specks(values.shape, min_radius):
        values = _specks.without_specks(values, usual)
        survey = _survey(values)
    if noise is None:
        noise = _statistics.measured_noise(values, min_radius)
    return values, survey._replace(noise=noise)


def _survey(values: Array) -> Survey:
    low, high, has_missing = ends_of(values)
    return Survey(values[_specks.sample_steps(values.shape)], (low, high), has_missing)
