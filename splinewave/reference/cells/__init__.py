"""Cell detection: `flat` has the method for an image, and `solid` that for a volume."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.reference.cells import flat, solid
from splinewave.reference.cells.detector import Picture
from splinewave.reference.cells.labels import label_cells, segment_cells
from splinewave.reference.cells.scenes import (
    Scene,
    filled,
    grey,
    in_gap,
    noise_of,
    scene_of,
    squared,
)

__all__ = [
    "cell_noise",
    "cell_response",
    "cell_threshold",
    "detect_cells",
    "label_cells",
    "segment_cells",
]


def _each(given: ArrayLike | None, shape: tuple[int, ...]) -> list[Any]:
    return list(np.broadcast_to(np.asarray(given), shape).flat)


def _scenes(
    stack: Array, steps: Array, radii: Sequence[float], polarity: str, noise_sigma: ArrayLike | None
) -> Iterator[Scene]:
    shape = stack.shape[: -len(steps)]
    for at, noise in zip(np.ndindex(shape), _each(noise_sigma, shape), strict=True):
        yield scene_of(stack[at], steps, radii, polarity, noise)


def _threshold(scene: Scene, steps: Array, radii: Sequence[float]) -> float:
    return flat.threshold(scene, radii) if len(steps) == 2 else solid.threshold(scene, steps, radii)


def cell_noise(
    image: ArrayLike,
    min_radius: float,
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Any:
    """The twin of `splinewave.cell_noise`."""
    stack, steps, _ = grey(image, channel_axis, axes, spacing)
    shape = stack.shape[: -len(steps)]
    return np.reshape(
        [noise_of(stack[at], min_radius / min(steps)) for at in np.ndindex(shape)], shape
    )[()]


def cell_threshold(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    polarity: str = "bright",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Any:
    """The twin of `splinewave.cell_threshold`."""
    stack, steps, _ = grey(image, channel_axis, axes, spacing)
    radii, steps = (min_radius / min(steps), max_radius / min(steps)), steps / min(steps)
    found = [
        _threshold(scene, steps, radii)
        for scene in _scenes(stack, steps, radii, polarity, noise_sigma)
    ]
    return (
        np.reshape(found, stack.shape[: -len(steps)])
        if stack.ndim > len(steps)
        else float(found[0])
    )


def detect_cells(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    threshold: ArrayLike | None = None,
    polarity: str = "bright",
    outline: str = "ellipse",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Array:
    """The twin of `splinewave.detect_cells`."""
    stack, steps, _ = grey(image, channel_axis, axes, spacing)
    finest, shape, records = min(steps), stack.shape[: -len(steps)], []
    radii, steps = (min_radius / finest, max_radius / finest), steps / finest
    scenes = _scenes(stack, steps, radii, polarity, noise_sigma)
    for plane, (scene, given) in enumerate(zip(scenes, _each(threshold, shape), strict=True)):
        least = _threshold(scene, steps, radii) if given is None else float(given)
        if len(steps) == 3:
            found = solid.detect(scene, steps, radii, least)
        else:
            found = [
                (y / steps[0], x / steps[1], *rest)
                for y, x, *rest in flat.detect(scene, radii, least, outline)
            ]
        records += [(*record, plane) if shape else record for record in found]
    fields: list[Any] = flat.FIELDS if len(steps) == 2 else solid.FIELDS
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
    result, steps = np.empty(stack.shape[: -len(steps)] + points[0].shape), steps / min(steps)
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
                place, (values, gaps) = [depth, y, x], filled(stack[plane], steps, octave)
                value = solid.response(values, steps, place, size)
            result[plane + point] = math.nan if in_gap(gaps, place) else value
    return result
