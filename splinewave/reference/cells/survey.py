"""What comes before a search: grey images without hot pixels or gaps, and their noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import cells as c
from splinewave._typing import Array
from splinewave.reference import hot_pixels
from splinewave.reference.borders import source_index
from splinewave.reference.cells.fits import clamp
from splinewave.reference.cells.noise import Noise, measured_noise, significance
from splinewave.reference.no_data import without_no_data

# Zeros are padding if this share of the field has room for the largest cell.
_ROOMY = 0.2
Place = Sequence[float] | Array


class Scene(NamedTuple):
    """With nothing missing. Lengths count the finest step."""

    values: Array
    gaps: Array
    steps: Array
    radii: Sequence[float]  # the least and the greatest
    noise: Noise
    resolution: float

    @property
    def z(self) -> float:
        return significance(self.values.shape, self.steps, self.radii[0])

    @property
    def is_thin(self) -> bool:
        return self.values.ndim == 3 and min(self.steps * self.values.shape) < 2 * self.radii[0]

    @property
    def limits(self) -> tuple[float, float]:
        """Of the radius of a fit."""
        least = max((c.THIN_SLACK if self.is_thin else c.SLACK[0]) * self.radii[0], c.LEAST_FIT)
        return least, c.SLACK[1] * max(self.radii[1], c.SMALLEST)

    def negated(self) -> "Scene":
        return self._replace(values=-self.values, noise=self.noise._replace(gain=-self.noise.gain))

    def insets(self, place: Place) -> Array:
        """The distance to the nearer border along each axis."""
        last = np.subtract(self.values.shape, 1)
        return np.asarray(np.minimum(place, last - place) * self.steps)


class Seed(NamedTuple):
    place: Place  # in samples
    radius: float
    response: float


class Cell(NamedTuple):
    place: Place  # in samples
    radius: float
    response: float
    shape: Sequence[float]  # the rest of its record
    half_axes: Array  # as rows
    weight: float  # of its vote for its polarity


def grey(
    image: ArrayLike,
    channel_axis: int | None,
    axes: Sequence[int] | None,
    spacing: ArrayLike | None,
    count: int = 2,
) -> tuple[Array, Array, list[int]]:
    """The stack with its spatial axes last, their spacing, and where each axis came from."""
    values: Array = np.ma.filled(np.ma.asarray(image, float), np.nan)
    others = [
        a for a in range(values.ndim) if channel_axis is None or a != channel_axis % values.ndim
    ]
    count = 3 if np.asarray(spacing).shape == (3,) else count
    chosen = others[-count:] if axes is None else [axis % values.ndim for axis in axes]
    order = [others.index(axis) for axis in (*(a for a in others if a not in chosen), *chosen)]
    values = values if channel_axis is None else values.mean(channel_axis)
    return (
        values.transpose(order),
        np.ones(len(chosen)) * (1 if spacing is None else np.asarray(spacing)),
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
    result = np.zeros(length)
    half = math.ceil(reach * sigma)
    for place in range(math.floor(centre) - half, math.ceil(centre) + half + 1):
        exponent = (centre - round(centre)) ** 2 - (place - centre) ** 2
        result[source_index(place, length, "reflect")] += math.exp(exponent / (2 * sigma**2))
    return result / result.sum()


def smoothed(values: Array, sigmas: ArrayLike, reach: float = 6) -> Array:
    for axis, sigma in enumerate(np.broadcast_to(sigmas, values.ndim)):
        matrix = [weights(n, sigma, values.shape[axis], reach) for n in range(values.shape[axis])]
        values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return values


def mean_of_known(values: Array, sigmas: ArrayLike) -> Array:
    with np.errstate(invalid="ignore"):
        return smoothed(np.nan_to_num(values), sigmas) / smoothed(~np.isnan(values), sigmas)


def filled(values: Array, steps: Array, radius: float) -> tuple[Array, Array]:
    """The values without NaN, and where the wide gaps are."""
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return np.nan_to_num(values), missing
    share = np.clip((smoothed(~missing, 1) - c.WIDE_GAP) / (c.NARROW_GAP - c.WIDE_GAP), 0, 1)
    far = (np.nanmin(values) + np.nanmax(values)) / 2
    near, wide = (
        np.nan_to_num(mean_of_known(values, sigma), nan=far) for sigma in (1, radius / steps)
    )
    return np.where(missing, share * near + (1 - share) * wide, values), missing & (share < 0.5)


def in_gap(gaps: Array, place: Place) -> bool:
    return bool(
        gaps[tuple(int(clamp(round(p), 0, n - 1)) for p, n in zip(place, gaps.shape, strict=True))]
    )


def _grid(image: Array) -> tuple[Array, list[int]]:
    pitches = [math.ceil(n / c.GRID_SIDE[image.ndim]) for n in image.shape]
    return image[tuple(slice(None, None, pitch) for pitch in pitches)], pitches


def without_padding(image: Array, steps: Array, radius: float) -> Array:
    samples, pitches = _grid(image)
    others = [value for value in samples.flat if value and not math.isnan(value)]
    if not others or 3 * np.quantile(others, 0.05) <= np.median(others):
        return image
    down, across = (math.ceil(c.PADDING_REACH * radius / steps[a] / pitches[a]) for a in (-2, -1))
    lines = squares = 0
    for *z, y, x in np.ndindex(samples.shape):
        rows = slice(max(y - down, 0), y + down + 1)
        columns = slice(max(x - across, 0), x + across + 1)
        lines += not (samples[(*z, rows, x)].any() and samples[(*z, y, columns)].any())
        squares += bool(samples[(*z, rows, columns)].all())
    is_padded = lines > np.sum(samples == 0) / 2 and squares > _ROOMY * len(others)
    return np.where(image == 0, np.nan, image) if is_padded else image


def without_hot_pixels(image: Array, min_radius: float) -> Array:
    usual = sorted(value for value in _grid(image)[0].flat if not math.isnan(value))
    if min_radius < c.HOT_PIXEL_RADIUS or min(image.shape[-2:]) < 3 or not usual:
        return image
    ends = len(usual) // c.UNUSUAL
    low, high = usual[ends], usual[-1 - ends]
    result = image.copy()
    for place in map(
        tuple, np.argwhere(abs(image - (low + high) / 2) > (c.HOT_SPANS + 0.5) * (high - low))
    ):
        if hot_pixels.is_hot(image, place, 0):
            result[place] = hot_pixels.repair(image, place)
    return result


def scene_of(image: Array, steps: Array, radii: Sequence[float], sigma: float | None) -> Scene:
    """An image gets square pixels. A volume keeps its steps."""
    image = without_no_data(image)
    noise = measured_noise(without_hot_pixels(image, radii[0])) if sigma is None else Noise(sigma)
    if image.ndim == 2:
        image = squared(image, steps.tolist())
        noise = noise.repeated(max(steps))
        steps = np.ones(2)
    image = without_hot_pixels(image, radii[0])
    values, gaps = filled(without_padding(image, steps, radii[1]), steps, radii[1])
    span = np.fmax.reduce(image, None) - np.fmin.reduce(image, None)
    return Scene(values, gaps, steps, radii, noise, c.RESOLUTION * span if span > 0 else math.inf)


def weighted_median(values: ArrayLike, weights: ArrayLike) -> float:
    order = np.argsort(values, kind="stable")
    sums = np.cumsum(np.take(weights, order))
    return float(np.take(values, order)[sums >= sums[-1] / 2][0])
