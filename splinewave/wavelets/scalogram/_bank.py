"""Modulated Gaussians of unit sum, as the kernel's taps."""

import math

import numpy as np
from numpy.typing import DTypeLike

from splinewave._typing import Array
from splinewave.jit import scalogram
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.simd import WIDEST

# A Gaussian ends at so many standard deviations, and leaves out 1e-7 of its sum.
_REACH = 5.3
# Two factors of a width sigma that meet at a step s alias by 2 exp(-(pi sigma / s)^2 / 2). This
# step, in sigmas, makes that 2e-7.
_STEP = 0.555
# Below this step, the direct sum is quicker.
_LEAST_STEP = 6
_VECTOR = 16
# A tile has at least so many samples and steps, since it repeats 15 steps of its neighbours' work.
_TILE, _TILE_STEPS = 32768, 64
# One core's time for a value, in nanoseconds.
_COST = 1.5


class Bank:
    """For `frequencies` in cycles per sample, and `sigmas` in samples.

    `gains` are factors, as (wavelet, 2), for the real and imaginary parts of the sums.
    """

    def __init__(
        self, frequencies: Array, sigmas: Array, dtype: DTypeLike, gains: Array | float = 1.0
    ) -> None:
        steps = (_STEP * sigmas).astype(np.int64)
        # Whole vectors, where that costs at most a third more taps.
        steps -= np.where(4 * (steps % _VECTOR) <= steps, steps % _VECTOR, 0)
        steps[steps < _LEAST_STEP] = 1
        widths = np.where(steps > 1, sigmas / math.sqrt(2), sigmas)
        radii = np.ceil(_REACH * widths / steps).astype(np.int64)
        counts = np.where(steps > 1, 2 * radii * steps, radii + 1)
        # Each run of taps starts on a vector, and ends in one of zeros.
        sizes = (counts // WIDEST + 2) * WIDEST
        starts = 2 * (sizes.cumsum() - sizes)
        self.wavelets = np.stack([starts, starts + sizes, steps, radii], 1)
        self.gains = np.asarray(np.ones((len(steps), 2)) * gains * steps[:, None], dtype)
        self.margin = int(np.where(steps > 1, counts + 2 * steps, radii).max()) + 2 * WIDEST
        self.run = max(_TILE, _TILE_STEPS * int(steps.max()))
        self.taps = aligned_empty([2 * sizes.sum()], dtype)
        self.taps.fill(0)
        for n, (cosines, sines, step, radius) in enumerate(self.wavelets):
            t = np.arange(counts[n]) - (radius * step if step > 1 else 0)
            envelope = np.exp(-np.square(t / widths[n]) / 2)
            envelope /= envelope.sum() if step > 1 else 2 * envelope.sum() - 1
            phases = 2 * np.pi * frequencies[n] * t
            self.taps[cosines : cosines + len(t)] = envelope * np.cos(phases)
            self.taps[sines : sines + len(t)] = envelope * np.sin(phases)
        self.overhang = 2 * int(radii[steps > 1].max(initial=0)) + 4

    def __call__(self, padded: Array) -> Array:
        """The sums, as (wavelet, signal, sample), of (signal, part, sample) with its `margin`."""
        count, length = len(self.wavelets), padded.shape[2] - 2 * self.margin
        result = np.empty((count, len(padded), length), np.result_type(padded, np.complex64))
        # Short signals share a tile.
        some = max(_TILE // padded.shape[2], 1)
        tile = min(some, len(padded)), self.run, max(some // len(padded), 1)
        work = _COST * padded.shape[1] * result.size
        room = min(self.run, length) // _LEAST_STEP + self.overhang
        job = Tiles((len(padded), length, count), tile, work=work)
        plan = self.margin, self.taps, self.wavelets, self.gains, room
        scalogram.transform(job, padded, *plan, result.reshape(-1).view(padded.dtype))
        return result
