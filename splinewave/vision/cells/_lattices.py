"""A volume under Gaussians, on lattices that grow coarser with them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.modes import REFLECT
from splinewave.smoothing.gaussian.taps import Extent

# On a ball of radius R and unit height, the detector peaks at a sigma of WIDTH R, with value PEAK.
WIDTH, PEAK = 0.49036, 0.31126
# Gaussians end after so many sigmas.
REACH = 4.0


class Volume(NamedTuple):
    """One grey volume. Lengths are in the finest of its `steps`, and levels in `unit`."""

    values: Array  # C-contiguous, in a dtype that kernels read
    steps: tuple[float, ...]
    unit: float
    span: float
    gaps: Array | None = None  # where missing samples were filled with background

    def smoothed(
        self, sigma: float, pitches: Sequence[int], planes: range, spare: int = 0
    ) -> Array:
        """These `planes` of a lattice, with `spare` rows and columns beyond the volume."""
        from splinewave.smoothing.gaussian import grids
        from splinewave.smoothing.gaussian.source import Source

        _, rows, columns = np.add(counts(self.values.shape, pitches), spare).tolist()
        points, samplings = (planes, range(rows), range(columns)), []
        for length, step, pitch, own in zip(
            self.values.shape, self.steps, pitches, points, strict=True
        ):
            extent, radius = Extent(length, REFLECT), math.ceil(REACH * sigma / step)
            samplings.append(grids.Sampling(extent, own, pitch, sigma / step, radius))
        result = aligned_empty((len(planes), rows, columns), np.float32)
        grids.sample(Source(self.values), tuple(samplings), result)
        return result


def as_volume(
    values: Array, steps: tuple[float, ...], sign: float, extremes: tuple[float, float]
) -> Volume:
    """With its cells bright. The `extremes` are those of the whole, and differ."""
    low, high = extremes
    if sign > 0 and values.dtype in (np.uint8, np.uint16):
        return Volume(np.ascontiguousarray(values), steps, 1.0, high - low)
    unit, result = high / 2 - low / 2 or 1.0, np.empty(values.shape, np.float32)
    for plane, out in zip(values, result, strict=True):
        out[...] = (
            plane.astype(checks.result_dtype(plane.dtype)) / np.float64(2) - (low / 4 + high / 4)
        ) / (sign * unit / 2)
    return Volume(result, steps, unit, 2.0)


def pitches_for(length: float, steps: Sequence[float]) -> list[int]:
    """Along each axis, the greatest power of two samples within a length."""
    return [2 ** max(math.floor(math.log2(length / step)), 0) for step in steps]


def counts(shape: Sequence[int], pitches: Sequence[int]) -> list[int]:
    return [(length - 1) // pitch + 1 for length, pitch in zip(shape, pitches, strict=True)]


def noise_gain(radius: float, steps: Sequence[float]) -> float:
    """The deviation of the response to unit white noise."""
    products = np.ones((2, 2))
    for step in steps:
        sigma = WIDTH * radius / step
        offsets = np.arange(-math.ceil(6 * sigma), math.ceil(6 * sigma) + 1)
        taps = np.exp(-0.5 * np.outer([1, 0.5], (offsets / sigma) ** 2))
        taps /= taps.sum(1, keepdims=True)
        products *= taps @ taps.T
    return math.sqrt(max(products[0, 0] - 2 * products[0, 1] + products[1, 1], 0)) / PEAK
