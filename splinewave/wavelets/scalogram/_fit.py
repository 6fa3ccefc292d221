"""Fit a tone and a constant around each sample, from sums under modulated Gaussians.

Let X(k) be the sum of the known samples under the window, modulated by k times the frequency, and
W(k) that of their presence. Taking out the constant leaves

    P = X(1) - X(0) W(1) / W(0),   A = W(0) - |W(1)|² / W(0),   B = W(2) - W(1)² / W(0).

A complex tone's amplitude is P / A, and a real one's is 2 (A P - B P*) / (A² - |B|²).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from splinewave._core.borders import MODES
from splinewave._core.constants.scalogram import LEAST_KNOWN, LEAST_SEPARATION
from splinewave._typing import Array
from splinewave.jit import scalogram
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.modes import source_indices
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.simd import WIDEST

# A wavelet that passes less of a constant than this needs no correction.
_NEGLIGIBLE = 1e-7
# Beside gaps, so many values are fitted at once.
_BATCH = 2**17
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
    """Modulated Gaussians of unit sum, at `frequencies` and `sigmas` that count in samples.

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
            # The turns between steps times those within one take far fewer sines and cosines.
            rate = 2j * np.pi * frequencies[n]
            phasors = np.outer(np.exp(rate * t[::step]), np.exp(rate * np.arange(step))).ravel()
            self.taps[cosines : cosines + len(t)] = envelope * phasors.real
            self.taps[sines : sines + len(t)] = envelope * phasors.imag
        self.overhang = 2 * int(radii[steps > 1].max(initial=0)) + 4

    def __call__(self, padded: Array) -> Array:
        """The sums, as (wavelet, signal, sample), of (signal, part, sample) with its `margin`."""
        count = len(self.wavelets)
        length = padded.shape[2] - 2 * self.margin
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


class Signals(NamedTuple):
    """Each less its mean, which the fit would take out anyway and which would cost digits."""

    parts: Array  # (signal, real and any imaginary part, sample)
    outside: Array  # (signal, part, 1), for the mode "constant"
    mode: str

    def padded(self, margin: int) -> Array:
        length = self.parts.shape[2]
        result = np.empty((*self.parts.shape[:2], length + 2 * margin), self.parts.dtype)
        result[..., margin:-margin] = self.parts
        if self.mode == "constant":
            result[..., :margin] = result[..., -margin:] = self.outside
        else:
            before, after = _borders(length, margin, self.mode)
            result[..., :margin] = self.parts[..., before]
            result[..., -margin:] = self.parts[..., after]
        return result


class Complete:
    """For signals without gaps, where W is known beforehand."""

    def __init__(
        self, frequencies: Array, sigmas: Array, dtype: DTypeLike, *, is_real: bool
    ) -> None:
        first, second = (_response(k * frequencies, sigmas) for k in (1, 2))
        a = 1 - first**2
        b = second - first**2
        gains = np.stack([2 / (a + b), 2 / (a - b)] if is_real else [1 / a, 1 / a], 1)
        self.bank = Bank(frequencies, sigmas, dtype, gains)
        self.leaky = np.flatnonzero(first > _NEGLIGIBLE)
        self.means: Bank | None = None
        if len(self.leaky):
            leaks = (gains[:, 0] * first)[self.leaky, None]
            self.means = Bank(0 * frequencies[self.leaky], sigmas[self.leaky], dtype, leaks)

    def __call__(self, signals: Signals) -> Array:
        result = self.bank(signals.padded(self.bank.margin))
        if self.means is not None:
            leaked = self.means(signals.padded(self.means.margin))
            for index, row in zip(self.leaky, leaked, strict=True):
                result[index] -= row
        return result


def beside_gaps(signals: Signals, frequencies: Array, sigmas: Array, dtype: DTypeLike) -> Array:
    """For float64 `signals` with NaN. The result is NaN where the known samples fix no tone."""
    count, parts, length = signals.parts.shape
    result = np.empty((len(frequencies), count, length), dtype)
    rows = max(_BATCH // (count * length), 1)
    for start in range(0, len(frequencies), rows):
        some = slice(start, start + rows)
        banks = [Bank(k * frequencies[some], sigmas[some], float) for k in range(4 - parts)]
        padded = signals.padded(banks[0].margin)
        known = ~np.isnan(padded[:, :1])
        values = np.where(known, padded, 0)
        presence = known.astype(float)
        total = banks[0](presence).real
        is_known = total >= LEAST_KNOWN
        total[~is_known] = 1
        first = banks[1](presence)
        mean = first / total
        product = banks[1](values) - banks[0](values) * mean
        a = total - (first * mean.conj()).real
        if parts == 2:
            least = divisor = a
        else:
            b = banks[2](presence) - first * mean
            least = a - np.abs(b)
            product = a * product - b * product.conj()
            divisor = least * (a - least / 2)
        is_known &= least >= LEAST_SEPARATION * total
        product *= np.divide(1, divisor, np.full(a.shape, math.nan), where=is_known)
        result[some] = product
    return result


def _borders(length: int, margin: int, mode: str) -> tuple[Array, Array]:
    """The samples that stand before a signal, and after it."""
    code = MODES.index(mode)
    before, after = np.arange(-margin, 0), np.arange(length, length + margin)
    return source_indices(before, length, code), source_indices(after, length, code)


def _response(frequencies: Array, sigmas: Array) -> Array:
    """Of sampled Gaussians of unit sum, by Poisson's formula."""
    aliases = np.arange(-6, 7)[:, None]
    tone, constant = (
        np.exp(-2 * np.square(np.pi * sigmas * (aliases + at))).sum(0) for at in (frequencies, 0)
    )
    return np.asarray(tone / constant)
