"""Scan an image for seeds, tile by tile."""

from collections.abc import Sequence

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.tiling import runs
from splinewave.vision.cells._levels import LEVELS_PER_TABLE, NOISE_GAIN, Level, half_width
from splinewave.vision.cells._plane import Plane

TILE = 256
# In deviations of the response to noise.
_SIGNIFICANCE = 5.0


def find_seeds(
    plane: Plane, levels: Sequence[Level], sign: float, noise: float, least: float
) -> Array:
    """The peaks above the noise and `least`, as sorted rows of (level, row, column, response).

    Each lattice starts at the first pixel, so a crop has the same seeds if it starts at a multiple
    of the last level's pitch.
    """
    from splinewave.jit.cells.lattice import scan

    rows, columns = plane.values.shape
    tiles = []
    for first in reversed(range(0, len(levels), LEVELS_PER_TABLE)):
        end = min(first + LEVELS_PER_TABLE, len(levels))
        pitch = levels[end - 1].pitch
        halo = half_width(levels[min(end + 1, len(levels) - 1)].outer) + pitch + 1
        side = max(TILE, 16 * pitch)
        tiles += [
            (top, left, min(top + side, rows), min(left + side, columns), first, end, halo)
            for top in range(0, rows, side)
            for left in range(0, columns, side)
        ]
    least = max(least, plane.resolution)
    job = (
        plane.field,
        np.array(tiles, np.int64),
        np.array([(*level.inner, *level.outer, level.pitch) for level in levels], np.int64),
        np.array([sign * level.gain for level in levels]),
        np.array([max(_SIGNIFICANCE * NOISE_GAIN * noise / n.radius, least) for n in levels]),
    )
    work, room = 4 * rows * columns, rows * columns // 64 + 64
    while True:
        seeds, found = np.empty((room, 4)), np.zeros(1, np.int64)
        scan(runs(len(tiles), 1, work), *job, seeds, found)
        if found[0] <= room:
            break
        room = int(found[0])
    seeds = seeds[: found[0]]
    return seeds[np.argsort((seeds[:, 0] * rows + seeds[:, 1]) * columns + seeds[:, 2])]
