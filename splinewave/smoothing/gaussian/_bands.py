"""Gaussian filters along one axis, which may also decimate it, as matrices that repeat."""

import functools
import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from splinewave.jit.core.memory import Array
from splinewave.jit.gaussian.separable import BLOCK


class Band(NamedTuple):
    """Row j is the Gaussian's derivative about ``j * step``, where `BLOCK` steps are whole.

    `sigma` is in samples, and the result is multiplied by `gain`.
    """

    sigma: float
    radius: float
    step: float = 1.0
    order: int = 0
    gain: float = 1.0
    taps: tuple[float, ...] = ()  # from `-radius` on, in place of the Gaussian

    def needs(self, points: range) -> range:
        """The samples that these rows read."""
        return range(
            math.ceil(points[0] * self.step - self.radius),
            math.floor(points[-1] * self.step + self.radius) + 1,
        )

    def reaches(self, samples: range) -> range:
        """The rows that read any of these samples, from the start of a block."""
        first = math.ceil((samples[0] - self.radius) / self.step) // BLOCK * BLOCK
        return range(first, math.floor((samples[-1] + self.radius) / self.step) + 1)


IDENTITY = Band(0.0, 0.0)


class Table(NamedTuple):
    """The first three fields of `separable.Down`."""

    weights: Array
    starts: Array
    advance: int


def deviations(share: float) -> float:
    """The distance beyond which a Gaussian's two tails hold this share of it."""
    return -NormalDist().inv_cdf(share / 2)


@functools.lru_cache(64)
def block_of(band: Band) -> tuple[int, Array]:
    """The first sample that the first block of rows reads, and their weights (sample, row)."""
    samples = band.needs(range(BLOCK))
    offsets = np.subtract.outer(samples, band.step * np.arange(BLOCK))
    inside = abs(offsets) <= band.radius
    if band.taps:
        places = (offsets + band.radius).clip(0, 2 * band.radius).astype(int)
        return samples.start, inside * np.take(band.taps, places)
    if not band.sigma:
        return samples.start, inside * band.gain
    weights = np.where(inside, derivative(offsets, band.sigma, 0), 0)
    if band.step > 1 and band.step == int(band.step):
        # With every phase of the step weighing the same, the transpose keeps a constant too.
        phases = np.arange(len(weights)) % int(band.step)
        weights /= np.stack([np.bincount(phases, column)[phases] for column in weights.T], 1)
    weights /= weights.sum(0)
    if band.order:
        # The cut tails must not let an offset through. Only a narrow kernel's sum is not 0.
        far = np.arange(-40, 41) if band.sigma < 2 else np.zeros(0)
        mass = np.where(inside, derivative(offsets, band.sigma, 0), 0).sum(0)
        slopes = np.where(inside, derivative(offsets, band.sigma, band.order), 0) / mass
        wanted = derivative(far, band.sigma, band.order).sum() / mass * (band.order % 2 == 0)
        weights = slopes + weights * (wanted - slopes.sum(0)) * (band.order % 2 == 0)
    return samples.start, weights * band.gain


@functools.lru_cache(64)
def table_of(band: Band, dtype: Any) -> Table:
    """For rows from 0 on."""
    start, weights = block_of(band)
    return Table(
        np.array(weights[None], dtype), np.array([start], np.int64), int(BLOCK * band.step)
    )


@functools.lru_cache(64)
def transposed_table(band: Band, first: int, dtype: Any) -> Table:
    """For the samples from `first` on, as sums of rows."""
    start, weights = block_of(band)
    period = int(BLOCK * band.step)
    phases = period // math.gcd(period, BLOCK)
    samples = first + np.arange(phases * BLOCK).reshape(phases, 1, BLOCK)
    starts = np.ceil((samples[:, 0, 0] - band.radius) / band.step).astype(np.int64)
    count = int((2 * band.radius + BLOCK - 1) / band.step) + 1
    rows = (starts[:, None] + np.arange(count))[..., None]
    taps = samples - rows // BLOCK * period - start
    table = np.where(
        (taps >= 0) & (taps < len(weights)),
        weights[taps.clip(0, len(weights) - 1), rows % BLOCK],
        0,
    )
    return Table(table.astype(dtype), starts, phases * BLOCK * BLOCK // period)


@functools.lru_cache(64)
def taps_of(band: Band, dtype: Any) -> Array:
    """One row of an undecimated band, for `separable.Across`."""
    taps = block_of(band)[1][: 2 * int(band.radius) + 1, 0]
    return np.pad(taps, (0, -len(taps) % 4)).astype(dtype)


def derivative(offsets: Any, sigma: Any, order: int) -> Array:
    """Of ``exp(-(offset - centre)² / 2 sigma²)`` by its centre, at 0."""
    scaled = offsets / sigma
    with np.errstate(under="ignore", over="ignore"):
        bell = np.exp(-0.5 * scaled**2)
    if not order:
        return np.asarray(bell)
    return np.asarray(
        np.polynomial.hermite_e.hermeval(scaled, [0] * order + [1]) * bell / sigma**order
    )
