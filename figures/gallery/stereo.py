"""The gallery's stereo pair, rendered by casting rays, and its disparity."""

import numpy as np
from scipy import ndimage

import splinewave as sw
from figures.drawing import Result
from figures.gallery.common import photograph, strip
from splinewave._typing import Array

SIDE, FOCAL_LENGTH, BASELINE = 400, 480.0, 0.45
FLOOR, WALL = 1.5, 11.0
# The centre (right, down, away), radius and tint of each sphere. They rest on the floor.
SPHERES = [
    ((-1.3, 0.45, 7.2), 1.05, (1.0, 0.5, 0.3)),
    ((1.7, 0.15, 8.6), 1.35, (0.4, 0.65, 1.0)),
    ((0.35, 0.95, 5.0), 0.55, (1.0, 0.85, 0.3)),
]
LIGHT = np.array([-0.45, -0.7, -0.55])


def _render(camera: float) -> tuple[Array, Array]:
    """The view from `camera` along the baseline, and its depth."""
    down, right = np.indices((SIDE, SIDE)) - np.array([0.4, 0.5])[:, None, None] * SIDE
    rays = np.dstack([right, down, np.full_like(right, FOCAL_LENGTH)]) / FOCAL_LENGTH
    origin, gravel = np.array([camera, 0, 0]), photograph("gravel")
    image, depth = np.zeros(rays.shape), np.full(right.shape, np.inf)

    def paint(distance: Array, axes: list[int], tint: Array, texels: float = 80) -> None:
        nearer = distance < depth
        points = origin + rays[nearer] * distance[nearer][:, None]
        place = 256 + texels * points.T[axes]
        grain = ndimage.map_coordinates(gravel, place, order=1, mode="mirror")
        depth[nearer] = distance[nearer]
        image[nearer] = (0.35 + grain[:, None]) * np.broadcast_to(tint, rays.shape)[nearer]

    paint(np.full_like(depth, WALL), [0, 1], np.array([0.75, 0.75, 0.8]), 35)
    paint(FLOOR / rays[..., 1].clip(1e-9), [0, 2], np.array([0.6, 0.7, 0.5]), 50)
    for centre, radius, tint in SPHERES:
        offset, length = centre - origin, (rays**2).sum(-1)
        middle = rays @ offset / length
        square = middle**2 - (offset @ offset - radius**2) / length
        distance = middle - np.sqrt(square.clip(0))
        normals = (rays * distance[..., None] - offset) / radius
        shade = 0.45 + 0.7 * (normals @ LIGHT).clip(0)
        paint(np.where(square > 0, distance, np.inf), [0, 1], shade[..., None] * tint)
    return image, depth


def spheres() -> Result:
    """Spheres on a floor: the left view, the disparity found, and the true one."""
    (left, depth), (right, _) = _render(0), _render(BASELINE)
    left, right = np.random.default_rng(0).normal([left, 0.85 * right], 0.01)
    truth = FOCAL_LENGTH * BASELINE / depth
    found = sw.stereo_match(left, right, 79, channel_axis=-1).disparity
    bad = sw.bad_pixel_percentage(found, truth)
    images = {
        "Left view": left,
        f"Disparity, {100 - bad:.1f}% within a pixel": found,
        "True disparity": truth,
    }
    return Result(strip(images, cmap="turbo", vmin=truth.min() - 4, vmax=truth.max())[0], [])
