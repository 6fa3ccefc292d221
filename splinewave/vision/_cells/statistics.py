"""The two numbers that depend on the whole image: its noise, and the default threshold."""

from collections.abc import Callable, Sequence

import numpy as np

from splinewave.jit.cells import constants as c
from splinewave.vision._cells.candidates import detector_reach, measure
from splinewave.vision._cells.levels import Level
from splinewave.vision._cells.plane import Array, Plane
from splinewave.vision.noise import estimate_noise

# The default threshold, as a share of the typical cell's response.
_SHARE = 1 / 6
# The background's texture is sampled on a grid of this side.
_PROBES = 24
# Texture stays below so many lower quartiles of its response's size: four Gaussian deviations.
_TEXTURE = 4 / 0.3186
# Correlated noise is measured on about so many blocks of this side, in bands of so many rows.
_MOST_BLOCKS, _BLOCK, _BAND = 2**16, 3, 16
# A coarse level above this many times the fine one is more likely a crowd of cells than noise.
_MOST_HIDDEN = 8


def noise_of(plane: Plane, given: float | None, min_radius: float) -> float:
    """The deviation of white noise that would disturb the detector as much as the image's does."""
    if given is not None:
        return given / plane.unit
    values, side = plane.values, min(int(min_radius), _BLOCK, *plane.values.shape)
    fine = float(estimate_noise(values))
    if side < 2:
        return fine
    # Interpolation and smoothing hide noise from single pixels, but not from sums over blocks.
    rows, columns = (length // side for length in values.shape)
    bands = -(-rows * columns // _MOST_BLOCKS)
    blocks = values[: rows * side, : columns * side].reshape(rows, side, columns, side)
    if bands > 1:
        blocks = blocks[np.arange(rows) // _BAND % bands == 0]
    sums = np.zeros((len(blocks), columns))
    for y, x in np.ndindex(side, side):
        sums += blocks[:, y, :, x]
    return min(max(fine, float(estimate_noise(sums)) / side), _MOST_HIDDEN * fine)


def texture_ceiling(plane: Plane, radius: float) -> float:
    """About the highest response of the background, judged by the image's quietest parts."""
    cells = np.zeros((c.FIELDS, _PROBES**2))
    places = (np.indices((_PROBES, _PROBES)).reshape(2, -1) + 0.5) / _PROBES
    cells[[c.Y, c.X]] = places * np.reshape(plane.values.shape, (2, 1)) - 0.5
    cells[c.RADIUS], cells[c.REACH] = radius, radius * detector_reach(0)
    responses = measure(plane, cells, np.zeros(_PROBES**2, np.intp))[c.RESPONSE]
    return _TEXTURE * float(np.quantile(abs(responses), 0.25))


def default_threshold(
    seeds: Array, levels: Sequence[Level], shape: Sequence[int], ceiling: Callable[[float], float]
) -> float:
    """A share of the typical seed's response. Seeds of several crops may be concatenated.

    `ceiling` gives the `texture_ceiling` at a radius, and is seldom called.
    """
    if not len(seeds):
        return 0.0
    order = np.argsort(seeds[:, 3])
    responses = seeds[order, 3]
    radii = np.array([level.radius for level in levels])[seeds[order, 0].astype(np.intp)]
    # Part of what a seed near the border sees is the mirror image.
    inset = np.minimum(seeds[order, 1:3], np.subtract(shape, 1) - seeds[order, 1:3])
    areas = radii**2 * np.clip(0.5 + inset / (8 * radii[:, None]), 0.5, 1).prod(1)
    light, energy = np.cumsum(responses * areas), np.cumsum(responses**2 * areas)
    by_light, by_energy = (
        _SHARE * float(responses[np.searchsorted(sums, sums[-1] / 2)]) for sums in (light, energy)
    )
    if by_energy < 2 * by_light:
        return by_light
    # A few strong seeds among many weak ones are cells on texture, or bright dirt among cells.
    # Only in the first case is the background nowhere quiet.
    return max(by_light, min(by_energy, ceiling(levels[0].radius)))
