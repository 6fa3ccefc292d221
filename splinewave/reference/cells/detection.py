"""The steps of cell detection that images and volumes share, and the twins that run them."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.reference.cells import ellipses, ellipsoids
from splinewave.reference.cells.detector import Picture
from splinewave.reference.cells.noise import measured_noise
from splinewave.reference.cells.survey import (
    Cell,
    Scene,
    Seed,
    filled,
    grey,
    in_gap,
    scene_of,
    squared,
    weighted_median,
    without_hot_pixels,
)


def _search(
    scene: Scene, polarity: str, given: float | None, outline: str
) -> tuple[list[Cell], float]:
    """The cells of one image, strongest first, and its threshold."""
    ndim = scene.values.ndim
    views = {"bright": scene, "dark": scene.negated()}
    views = views if polarity == "auto" else {polarity: views[polarity]}
    seeds = {}
    for name, view in views.items():
        peaks = ellipses.seeds(view) if ndim == 2 else ellipsoids.seeds(view)
        seeds[name] = [s for s in peaks if s.response > c.OF_THRESHOLD[ndim] * (given or 0)]

    if polarity == "auto":
        bright, dark = (_capped(_weights(scene, seeds[name], 3)).sum() for name in views)
        if bright >= c.SEED_LEAD * dark:
            del views["dark"]

    found = {}
    thresholds = {}
    for name, view in views.items():
        thresholds[name] = least = _threshold(view, seeds[name]) if given is None else given
        peaks = [seed for seed in seeds[name] if seed.response > c.OF_THRESHOLD[ndim] * least]
        if ndim == 2:
            found[name] = ellipses.cells(view, peaks, least, outline)
        else:
            found[name] = ellipsoids.cells(view, peaks, least)
    name = _winner(scene, found["bright"], found["dark"]) if len(found) == 2 else next(iter(found))
    return sorted(found[name], key=lambda cell: -cell.response), thresholds[name]


def _weights(scene: Scene, seeds: list[Seed], power: int) -> Array:
    """A power of each response, times the seed's size less what a border mirrors."""
    sizes = [np.prod(np.minimum(s.radius / 2 + scene.insets(s.place) / 8, s.radius)) for s in seeds]
    return np.array([seed.response**power for seed in seeds]) * sizes


def _capped(weights: Array) -> Array:
    few = min(c.FEW + len(weights) // c.FEW_IN, len(weights) // c.MOST_IN)
    return np.minimum(weights, sorted(weights)[-1 - few]) if len(weights) else weights


def _threshold(scene: Scene, seeds: list[Seed]) -> float:
    if not seeds:
        return 0.0
    responses = [seed.response for seed in seeds]
    by_light = c.OF_TYPICAL * weighted_median(responses, _capped(_weights(scene, seeds, 1)))
    by_energy = c.OF_TYPICAL * weighted_median(responses, _weights(scene, seeds, 2))
    if by_energy < 2 * by_light or scene.values.ndim == 3:
        return by_light
    return max(by_light, min(by_energy, ellipses.texture(scene)))


def _winner(scene: Scene, bright: list[Cell], dark: list[Cell]) -> str:
    if len(dark) <= c.SHADOWS and all(cell.response < scene.noise.sigma for cell in dark):
        return "bright"

    def vote(cell: Cell, rivals: list[Cell]) -> float:
        offsets = [np.subtract(cell.place, rival.place) * scene.steps for rival in rivals]
        if rivals:
            nearest = np.linalg.norm(offsets, axis=1).argmin()
            depth = np.linalg.norm(np.linalg.solve(rivals[nearest].half_axes.T, offsets[nearest]))
            if depth < 1 and rivals[nearest].radius > cell.radius:
                return 0.0
        return float(cell.weight * c.CUT_VOTE ** np.sum(scene.insets(cell.place) < cell.radius))

    for_bright = sum(vote(cell, dark) for cell in bright)
    for_dark = sum(vote(cell, bright) for cell in dark)
    if for_bright >= c.CELL_LEAD * for_dark:
        return "bright"
    if for_dark >= c.CELL_LEAD * for_bright:
        return "dark"
    raise ValueError("polarity cannot be told")


def _searches(
    stack: Array,
    steps: Array,
    radii: Sequence[float],
    polarity: str,
    threshold: ArrayLike | None,
    noise_sigma: ArrayLike | None,
    outline: str,
) -> Iterator[tuple[list[Cell], float]]:
    shape = stack.shape[: -len(steps)]
    finest = min(steps)
    for at in np.ndindex(shape):
        least, sigma = (
            None if each is None else float(np.broadcast_to(each, shape)[at])
            for each in (threshold, noise_sigma)
        )
        scene = scene_of(stack[at], steps / finest, [radius / finest for radius in radii], sigma)
        yield _search(scene, polarity, least, outline)


def cell_noise(
    image: ArrayLike,
    min_radius: float,
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> float | Array:
    """The twin of `splinewave.cell_noise`."""
    stack, steps, _ = grey(image, channel_axis, axes, spacing)
    shape = stack.shape[: -len(steps)]
    images = (without_hot_pixels(stack[at], min_radius / min(steps)) for at in np.ndindex(shape))
    return np.reshape([measured_noise(each).sigma for each in images], shape)[()]


def cell_threshold(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    polarity: str = "auto",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> float | Array:
    """The twin of `splinewave.cell_threshold`."""
    stack, steps, _ = grey(image, channel_axis, axes, spacing)
    radii = (min_radius, max_radius)
    shape = stack.shape[: -len(steps)]
    found = [
        least for _, least in _searches(stack, steps, radii, polarity, None, noise_sigma, "ellipse")
    ]
    return np.reshape(found, shape) if shape else float(found[0])


def detect_cells(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    threshold: ArrayLike | None = None,
    polarity: str = "auto",
    outline: str = "ellipse",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Array:
    """The twin of `splinewave.detect_cells`."""
    stack, steps, _ = grey(image, channel_axis, axes, spacing)
    finest = min(steps)
    shape = stack.shape[: -len(steps)]
    stretch = steps / finest if len(steps) == 2 else 1
    radii = (min_radius, max_radius)
    records = []
    searches = _searches(stack, steps, radii, polarity, threshold, noise_sigma, outline)
    for plane, (found, _) in enumerate(searches):
        for cell in found:
            record = *np.divide(cell.place, stretch), cell.radius, cell.response, *cell.shape
            records.append((*record, plane) if shape else record)
    fields: list[Any] = ellipses.FIELDS if len(steps) == 2 else ellipsoids.FIELDS
    cells = np.array(records, fields + [("plane", np.int64)] * bool(shape))
    for name, _ in fields:
        cells[name] *= finest if name.endswith("radius") else 1
    return cells


def cell_response(
    image: ArrayLike,
    row: ArrayLike,
    col: ArrayLike,
    radius: ArrayLike,
    *,
    aspect: ArrayLike = 1.0,
    angle: ArrayLike = 0.0,
    channel_axis: int | None = None,
    z: ArrayLike | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Array:
    """The twin of `splinewave.cell_response`."""
    stack, steps, _ = grey(image, channel_axis, axes, spacing, 2 if z is None else 3)
    points = np.broadcast_arrays(
        0 if z is None else z, row, col, np.divide(radius, min(steps), dtype=float), aspect, angle
    )
    result = np.empty(stack.shape[: -len(steps)] + points[0].shape)
    steps = steps / min(steps)
    for plane in np.ndindex(stack.shape[: -len(steps)]):
        for point in np.ndindex(points[0].shape):
            depth, y, x, size, ratio, turn = (float(values[point]) for values in points)
            octave = 2 ** math.ceil(math.log2(size))
            if z is None:
                place = [y * steps[0], x * steps[1]]
                values, gaps = filled(squared(stack[plane], steps.tolist()), np.ones(2), octave)
                shape = cmath.rect(math.sinh(math.log(ratio)), 2 * turn)
                value = Picture(values).response(complex(*place[::-1]), size, shape)
            else:
                place = [depth, y, x]
                values, gaps = filled(stack[plane], steps, octave)
                value = ellipsoids.response(values, steps, place, size)
            result[plane + point] = math.nan if in_gap(gaps, place) else value
    return result
