"""What stays in place while the specimen drifts. A pair is (image, channel, *lengths)."""

import math

import numpy as np

from splinewave._core.constants import displacement as c
from splinewave._typing import Array


def found(pair: Array) -> tuple[Array, Array]:
    """The pair's fine bands, and the samples near strong detail that matches at rest."""
    rest = np.zeros(pair.ndim - 2)
    first, second = (_band(image, rest) for image in pair)
    correlation, energy = _match(first, second, c.FIXTURE_WINDOW)
    median = np.sort(energy, None)[energy.size // 2]
    fixed = (correlation > c.FIXTURE_CORRELATION) & (energy > c.FIXTURE_ENERGY * median)
    return np.array([first, second]), _mean(fixed * 1.0, c.FIXTURE_WINDOW, rest) > c.FIXTURE_FRINGE


def drifts(pair: Array, missing: Array, shift: Array) -> bool:
    """Whether the samples that match better with the shift are many, and widely spread."""
    rest = 0 * shift
    bands = np.array([_band(pair[0], rest), _band(pair[1], rest), _band(pair[1], shift)])
    signs = bands / np.sqrt(bands**2 + c.FIXTURE_FLOOR)
    at_rest, moved = _mean((signs[0] * signs[1:]).mean(1), c.VOTING_WINDOW, rest)
    votes = ~missing & (np.maximum(at_rest, moved) > c.VOTING_CORRELATION)
    votes &= abs(moved - at_rest) > c.VOTING_MARGIN
    places = np.argwhere(votes & (moved > at_rest))[:, -2:]
    return bool(
        len(places) > c.DRIFTING_AREA * votes.sum()
        and np.prod(np.sqrt(12 * places.var(0) + 1) / missing.shape[-2:]) > c.DRIFTING_SPREAD
    )


def _band(image: Array, shift: Array) -> Array:
    scaled = np.array([2 * (each - each.min()) / (np.ptp(each) or 1) - 1 for each in image])
    narrow, wide = (_mean(scaled, sigma, shift) for sigma in c.FIXTURE_BAND)
    return np.asarray(narrow - wide)


def _match(first: Array, second: Array, window: float) -> tuple[Array, Array]:
    def product(a: Array, b: Array) -> Array:
        return _mean((a * b).mean(0), window, np.zeros(a.ndim - 1))

    energy = np.sqrt(product(first, first) * product(second, second)) + c.FIXTURE_FLOOR
    return product(first, second) / energy, energy


def _mean(values: Array, sigma: float, shift: Array) -> Array:
    """Under a Gaussian at each sample plus the shift, along the last axes."""
    radius = math.ceil(c.FIXTURE_REACH * sigma)
    for axis, move in enumerate(shift, -len(shift)):
        offsets = round(move) + np.arange(-radius, radius + 1)
        near = [values.take(np.arange(values.shape[axis]) + k, axis, mode="clip") for k in offsets]
        values = np.average(near, 0, np.exp(-((offsets - move) ** 2) / (2 * sigma**2)))
    return values
