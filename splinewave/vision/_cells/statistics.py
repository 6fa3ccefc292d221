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


def noise_of(plane: Plane, given: float | None) -> float:
    return estimate_noise(plane.values) if given is None else given / plane.unit


def texture_ceiling(plane: Plane, radius: float) -> float:
    """About the highest response of the background, judged by the image's quietest parts."""
    cells = np.zeros((c.FIELDS, _PROBES**2))
    places = (np.indices((_PROBES, _PROBES)).reshape(2, -1) + 0.5) / _PROBES
    cells[[c.Y, c.X]] = places * np.reshape(plane.values.shape, (2, 1)) - 0.5
    cells[c.RADIUS], cells[c.REACH] = radius, radius * detector_reach(0)
    responses = measure(plane, cells, np.zeros(_PROBES**2, np.intp))[c.RESPONSE]
    return _TEXTURE * float(np.quantile(abs(responses), 0.25))


def default_threshold(
    seeds: Array, levels: Sequence[Level], ceiling: Callable[[float], float]
) -> float:
    """A share of the typical seed's response. Seeds of several crops may be concatenated.

    `ceiling` gives the `texture_ceiling` at a radius, and is seldom called.
    """
    if not len(seeds):
        return 0.0
    order = np.argsort(seeds[:, 3])
    responses = seeds[order, 3]
    areas = np.array([level.radius**2 for level in levels])[seeds[order, 0].astype(np.intp)]
    light, energy = np.cumsum(responses * areas), np.cumsum(responses**2 * areas)
    by_light, by_energy = (
        _SHARE * float(responses[np.searchsorted(sums, sums[-1] / 2)]) for sums in (light, energy)
    )
    if by_energy < 2 * by_light:
        return by_light
    # A few strong seeds among many weak ones are cells on texture, or bright dirt among cells.
    # Only in the first case is the background nowhere quiet.
    return max(by_light, min(by_energy, ceiling(levels[0].radius)))
