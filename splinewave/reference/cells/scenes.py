"""What comes before a search: grey images without specks or gaps, their noise and typical cell."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.reference import specks
from splinewave.reference.borders import source_index
from splinewave.reference.cells.fits import clamp
from splinewave.reference.noise import estimate_noise

# Specks: a grid of this side gives the usual values, less one in so many at each end. A speck lies
# so many times their range from its middle.
USUAL_GRID, UNUSUAL, SPECK_SPANS = {2: 128, 3: 32}, 200, 3.5
# Correlated noise shows in sums of this side, at most so many along an axis, in bands. It is at
# most so many times the noise of single pixels.
SUM_SIDE, MOST_SUMS, SUM_BAND, MOST_HIDDEN = 3, {2: 256, 3: 48}, 16, 8
# Padding: in largest radii, what no cell holds; and the share of the field that has such room.
WIDER, ROOMY = 1.5, 0.2
# A missing sample is part of a wide gap, or of none, with these shares of known neighbours.
WIDE, NARROW = 0.3, 0.5
# The default threshold's share of a typical cell. The heaviest seeds that count no more than the
# next are so many and one in so many, but at most one in the last number.
OF_TYPICAL, FEW, FEW_IN, MOST_IN = 1 / 6, 8, 50, 6


class Scene(NamedTuple):
    """With bright cells, and nothing missing."""

    values: Array
    gaps: Array
    noise: float
    span: float


def grey(
    image: ArrayLike, channel_axis: int | None, axes: Any, spacing: Any, count: int = 2
) -> tuple[Array, Array, list[int]]:
    """The stack with its spatial axes last, their spacing, and where each axis came from."""
    values: Array = np.ma.filled(np.ma.asarray(image, float), np.nan)
    others = [
        a for a in range(values.ndim) if channel_axis is None or a != channel_axis % values.ndim
    ]
    chosen = others[-count:] if axes is None else [axis % values.ndim for axis in axes]
    order = [others.index(axis) for axis in (*(a for a in others if a not in chosen), *chosen)]
    values = values if channel_axis is None else values.mean(channel_axis)
    return (
        values.transpose(order),
        np.ones(len(chosen)) * (1 if spacing is None else spacing),
        order,
    )


def squared(image: Array, stretch: Sequence[float]) -> Array:
    for axis, factor in enumerate(stretch):
        lines = np.moveaxis(image, axis, 0)
        places = (
            min(n / factor, len(lines) - 1) for n in range(int((len(lines) - 1) * factor) + 1)
        )
        image = np.stack(
            [lines[int(p)] * (1 - p % 1) + lines[math.ceil(p)] * (p % 1) for p in places], axis
        )
    return image


def weights(centre: float, sigma: float, length: int, reach: float = 6) -> Array:
    """Of a sampled Gaussian on a reflected axis."""
    result, half = np.zeros(length), math.ceil(reach * sigma)
    for place in range(math.floor(centre) - half, math.ceil(centre) + half + 1):
        exponent = (centre - round(centre)) ** 2 - (place - centre) ** 2
        result[source_index(place, length, "reflect")] += math.exp(exponent / (2 * sigma**2))
    return result / result.sum()


def smoothed(values: Array, sigmas: Any, reach: float = 6) -> Array:
    for axis, sigma in enumerate(np.broadcast_to(sigmas, values.ndim)):
        matrix = [weights(n, sigma, values.shape[axis], reach) for n in range(values.shape[axis])]
        values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return values


def mean_of_known(values: Array, sigmas: Any) -> Array:
    with np.errstate(invalid="ignore"):
        return smoothed(np.nan_to_num(values), sigmas) / smoothed(~np.isnan(values), sigmas)


def filled(values: Array, steps: Array, radius: float) -> tuple[Array, Array]:
    """The values without NaN, and where the wide gaps are."""
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return np.nan_to_num(values), missing
    share = np.clip((smoothed(~missing, 1) - WIDE) / (NARROW - WIDE), 0, 1)
    far = (np.nanmin(values) + np.nanmax(values)) / 2
    near, wide = (
        np.nan_to_num(mean_of_known(values, sigma), nan=far) for sigma in (1, radius / steps)
    )
    return np.where(missing, share * near + (1 - share) * wide, values), missing & (share < 0.5)


def in_gap(gaps: Array, place: Any) -> bool:
    return bool(
        gaps[tuple(int(clamp(round(p), 0, n - 1)) for p, n in zip(place, gaps.shape, strict=True))]
    )


def _grid(image: Array) -> tuple[Array, list[int]]:
    pitches = [math.ceil(n / USUAL_GRID[image.ndim]) for n in image.shape]
    return image[tuple(slice(None, None, pitch) for pitch in pitches)], pitches


def without_padding(image: Array, steps: Array, radius: float) -> Array:
    samples, pitches = _grid(image)
    others = [value for value in samples.flat if value and not math.isnan(value)]
    if not others or 3 * np.quantile(others, 0.05) <= np.median(others):
        return image
    down, across = (math.ceil(WIDER * radius / steps[a] / pitches[a]) for a in (-2, -1))
    lines = squares = 0
    for *z, y, x in np.ndindex(samples.shape):
        rows, columns = (
            slice(max(y - down, 0), y + down + 1),
            slice(max(x - across, 0), x + across + 1),
        )
        lines += not (samples[(*z, rows, x)].any() and samples[(*z, y, columns)].any())
        squares += bool(samples[(*z, rows, columns)].all())
    is_padded = lines > np.sum(samples == 0) / 2 and squares > ROOMY * len(others)
    return np.where(image == 0, np.nan, image) if is_padded else image


def without_specks(image: Array, min_radius: float) -> Array:
    usual = sorted(value for value in _grid(image)[0].flat if not math.isnan(value))
    if min_radius < 2 or min(image.shape[-2:]) < 3 or not usual:
        return image
    ends = len(usual) // UNUSUAL
    low, high = usual[ends], usual[-1 - ends]
    result = image.copy()
    for place in map(
        tuple, np.argwhere(abs(image - (low + high) / 2) > SPECK_SPANS * (high - low))
    ):
        if specks.is_speck(image, place, 0):
            result[place] = specks.repair(image, place)
    return result


def noise_of(image: Array, min_radius: float) -> float:
    image, axes = without_specks(image, min_radius), range(image.ndim)
    side = max(min(int(min_radius), SUM_SIDE, *image.shape[-2:]), 1)

    def blocks(length: int, edge: int) -> Iterator[slice]:
        every = math.ceil(length // edge / MOST_SUMS[image.ndim])
        return (
            slice(n * edge, (n + 1) * edge)
            for n in range(length // edge)
            if n // SUM_BAND % every == 0
        )

    kept = list(map(list, map(blocks, image.shape, (1, side, side)[-image.ndim :])))
    sums = np.reshape(
        [image[block].sum() for block in itertools.product(*kept)], list(map(len, kept))
    )
    fine, coarse = (float(estimate_noise(each, axes=axes)) for each in (image, sums / side))
    return min(coarse, MOST_HIDDEN * fine) if coarse > fine else fine


def scene_of(
    image: Array, steps: Array, radii: Sequence[float], polarity: str, noise: float | None
) -> Scene:
    """An image gets square pixels. A volume keeps its steps."""
    noise = noise_of(image, radii[0]) if noise is None else noise
    if image.ndim == 2:
        image, noise, steps = (
            squared(image, steps.tolist()),
            noise * math.sqrt(max(steps)),
            np.ones(2),
        )
    image = without_specks(image, radii[0])
    values, gaps = filled(without_padding(image, steps, radii[1]), steps, radii[1])
    span = np.fmax.reduce(image, None) - np.fmin.reduce(image, None)
    return Scene(
        values if polarity == "bright" else -values, gaps, noise, float(np.nan_to_num(span))
    )


def typical_responses(
    seeds: Sequence[tuple[Any, float, float]], shape: Sequence[int], steps: Any
) -> tuple[float, float]:
    """Of seeds as (place, radius, response): medians weighted by light, and by energy."""
    seeds, sizes = sorted(seeds, key=lambda seed: seed[2]), []
    for place, radius, _ in seeds:
        insets = (min(p, n - 1 - p) * step for p, n, step in zip(place, shape, steps, strict=True))
        sizes.append(
            math.prod(radius * clamp(0.5 + inset / (8 * radius), 0.5, 1) for inset in insets)
        )
    if not seeds:
        return 0.0, 0.0
    responses = np.array([seed[2] for seed in seeds])
    cap = sorted(responses * sizes)[-1 - min(FEW + len(seeds) // FEW_IN, len(seeds) // MOST_IN)]

    def median(masses: Array) -> float:
        return float(responses[masses.cumsum() >= masses.sum() / 2][0])

    return median(np.minimum(responses * sizes, cap)), median(responses**2 * sizes)
