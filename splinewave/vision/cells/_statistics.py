"""The two numbers that depend on the whole image: its noise, and the default threshold."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from splinewave._core.stack import take
from splinewave._typing import Array
from splinewave.jit.cells import constants as c
from splinewave.vision.cells._candidates import detector_reach, measure
from splinewave.vision.cells._levels import Level
from splinewave.vision.cells._plane import Plane
from splinewave.vision.noise import estimate_noise
from splinewave.vision.noise.subgrid import Subgrid
from splinewave.vision.noise.survey import noise_levels

# The default threshold, as a share of the typical cell's response.
_SHARE = 1 / 6
# A few seeds are this many and a fiftieth of all, but at most one in the second number.
_FEW, _FEW_IN = 8, 6
# The background's texture is sampled on a grid of this side.
_PROBES = 24
# Texture stays below so many lower quartiles of its response's size: four Gaussian deviations.
_TEXTURE = 4 / 0.3186
# Correlated noise is measured on up to so many blocks of this side along each axis, in such bands.
_MOST_BLOCKS, _BLOCK, _BAND = {2: 256, 3: 48}, 3, 16
# A coarse level above this many times the fine one is more likely a crowd of cells than noise.
_MOST_HIDDEN = 8


def measured_noise(values: Array, min_radius: float, subgrid: Subgrid | None = None) -> float:
    """The deviation of white noise that would disturb the detector as much as the image's does.

    A subgrid must hold the `block_indices`, and what `estimate_noise` reads. With too few known
    samples the result is NaN.
    """
    axes = range(values.ndim)
    fine = noise_levels(
        take("image", values, axes=axes, counts=(2, 3), survey=False), subgrid
    ).item()
    indices = block_indices(subgrid.lengths if subgrid else values.shape, min_radius)
    if (side := len(indices[-1])) < 2:
        return float(fine)
    if subgrid is not None:
        indices = list(map(np.searchsorted, subgrid.kept, indices))
    *planes, rows, columns = indices
    planes = [each.T for each in planes]
    # Interpolation and smoothing hide noise from single pixels, but not from sums over blocks.
    with np.errstate(under="ignore"):
        means = sum(
            (values[(*planes, each)].take(columns, -1) / np.float64(side**2)).sum(-2)
            for each in rows
        )
    coarse = estimate_noise(means, axes=axes) * side
    return float(min(coarse, _MOST_HIDDEN * fine) if coarse > fine else fine)


def block_indices(shape: Sequence[int], min_radius: float) -> list[Array]:
    """Along each axis, the blocks that show correlated noise, as (place within it, block).

    In a volume they are one plane deep.
    """
    side, indices = max(min(int(min_radius), _BLOCK, *shape[-2:]), 1), []
    for length, edge in zip(shape, (1, side, side)[-len(shape) :], strict=True):
        blocks = np.arange(length // edge)
        blocks = blocks[blocks // _BAND % math.ceil(len(blocks) / _MOST_BLOCKS[len(shape)]) == 0]
        indices.append(np.add.outer(np.arange(edge), edge * blocks))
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
    radii = np.array([level.radius for level in levels])
    by_light, by_energy = (_SHARE * each for each in typical_responses(seeds, radii, shape, (1, 1)))
    if by_energy < 2 * by_light:
        return by_light
    # A few strong seeds among many weak ones are cells on texture, or bright dirt among cells.
    # Only in the first case is the background nowhere quiet.
    sizes = abs(probed())
    ceiling = _TEXTURE * float(np.quantile(sizes, 0.25)) if len(sizes) else 0.0
    return max(by_light, min(by_energy, ceiling))


def typical_responses(
    seeds: Array, radii: Array, shape: Sequence[int], steps: Sequence[float]
) -> tuple[float, float]:
    """Medians weighted by size and response, and by its square.

    Seeds are rows of (level, *place, response). In the first median, the few that weigh most
    count no more than the next, so that one speck of dirt cannot outweigh all the cells.
    """
    seeds = seeds[np.argsort(seeds[:, -1], kind="stable")]
    responses, radii = seeds[:, -1], radii[seeds[:, 0].astype(np.intp)]
    # Part of what a seed near the border sees is the mirror image.
    inset = np.minimum(seeds[:, 1:-1], np.subtract(shape, 1) - seeds[:, 1:-1]) * steps
    sizes = radii ** len(shape) * np.clip(0.5 + inset / (8 * radii[:, None]), 0.5, 1).prod(1)
    few = min(_FEW + len(seeds) // 50, len(seeds) // _FEW_IN)
    light = np.minimum(responses * sizes, np.sort(responses * sizes)[-1 - few])
    first, second = (
        float(responses[np.searchsorted(sums, sums[-1] / 2)])
        for sums in (np.cumsum(light), np.cumsum(responses**2 * sizes))
    )
    return first, second
