"""The two numbers that depend on the whole image: its noise, and the default threshold."""

from collections.abc import Callable, Sequence

import numpy as np

from splinewave._core.stack import take
from splinewave.jit.cells import constants as c
from splinewave.vision.cells._candidates import detector_reach, measure
from splinewave.vision.cells._levels import Level
from splinewave.vision.cells._plane import Array, Plane
from splinewave.vision.noise import estimate_noise, noise_levels
from splinewave.vision.noise._subgrid import Subgrid

# The default threshold, as a share of the typical cell's response.
_SHARE = 1 / 6
# The background's texture is sampled on a grid of this side.
_PROBES = 24
# Texture stays below so many lower quartiles of its response's size: four Gaussian deviations.
_TEXTURE = 4 / 0.3186
# Correlated noise is measured on up to so many blocks of this side along each axis, in such bands.
_MOST_BLOCKS, _BLOCK, _BAND = 256, 3, 16
# A coarse level above this many times the fine one is more likely a crowd of cells than noise.
_MOST_HIDDEN = 8


def measured_noise(values: Array, min_radius: float, subgrid: Subgrid | None = None) -> float:
    """The deviation of white noise that would disturb the detector as much as the image's does.

    A subgrid must hold the `block_indices`, and what `estimate_noise` reads.
    """
    fine = noise_levels(take("image", values), subgrid).item()
    rows, columns = block_indices(subgrid.lengths if subgrid else values.shape, min_radius)
    if (side := len(rows)) < 2:
        return float(fine)
    if subgrid is not None:
        rows, columns = map(np.searchsorted, subgrid.kept, (rows, columns))
    # Interpolation and smoothing hide noise from single pixels, but not from sums over blocks.
    sums = sum(values[each].take(columns, 1).sum(1, np.float64) for each in rows)
    return float(min(max(fine, estimate_noise(sums) / side), _MOST_HIDDEN * fine))


def block_indices(shape: Sequence[int], min_radius: float) -> list[Array]:
    """Along each axis, the blocks that show correlated noise, as (place within it, block)."""
    side, indices = max(min(int(min_radius), _BLOCK, *shape), 1), []
    for length in shape:
        blocks = np.arange(length // side)
        blocks = blocks[blocks // _BAND % -(-len(blocks) // _MOST_BLOCKS) == 0]
        indices.append(np.add.outer(np.arange(side), side * blocks))
    return indices


def texture_probes(shape: Sequence[int]) -> Array:
    """The rows and the columns at which the background's texture is sampled."""
    places = (np.indices((_PROBES, _PROBES)).reshape(2, -1) + 0.5) / _PROBES
    return np.asarray(places * np.reshape(shape, (2, 1)) - 0.5)


def texture(plane: Plane, probes: Array, radius: float) -> Array:
    """The responses at `probes`."""
    cells = np.zeros((c.FIELDS, probes.shape[1]))
    cells[[c.Y, c.X]] = probes
    cells[c.RADIUS], cells[c.REACH] = radius, radius * detector_reach(0)
    return np.asarray(measure(plane, cells, np.zeros(probes.shape[1], np.intp))[c.RESPONSE])


def default_threshold(
    seeds: Array, levels: Sequence[Level], shape: Sequence[int], probed: Callable[[], Array]
) -> float:
    """A share of the typical seed's response. Seeds of several crops may be concatenated.

    `probed` gives the `texture` at the first level's radius, and is seldom called.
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
    ceiling = _TEXTURE * float(np.quantile(abs(probed()), 0.25))
    return max(by_light, min(by_energy, ceiling))
