"""Keep tones, which are faint in every neighbourhood and plain in the spectrum.

A tone is a bin of a long frame's spectrum that stands far above the noise and the bins around it.
Frames overlap by half, under a sine window, and lie on one lattice for the whole image.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.vision.denoising._uneven import Denoise
from splinewave.vision.noise.subgrid import long_lengths

# Frames are transformed in batches of about this many samples.
_BATCH = 1 << 16


def pitch(lengths: tuple[int, ...]) -> int:
    """The side of a frame."""
    return 2 * rules.TONE_HOPS[len(long_lengths(lengths)) - 1]


def reach(lengths: tuple[int, ...]) -> int:
    """A frame that is searched lets those around it count."""
    return 3 * pitch(lengths) // 2


def spared(denoise: Denoise, planes: Array) -> Array:
    """Denoise (image, channel, *lengths) with white noise of variance 1, and keep its tones.

    They go around the denoiser, which would wear them down and keep the noise beside them.
    """
    lengths = long_lengths(planes.shape[2:])
    is_long = min(lengths) >= 2 * rules.TONE_AROUND + 2
    if not is_long or (tones := _tones(planes.reshape(-1, *lengths))) is None:
        return denoise(planes)
    tones = tones.reshape(planes.shape)
    return np.asarray(denoise(planes - tones) + tones)


def _tones(planes: Array) -> Array | None:
    """Of (plane, *lengths), or None if there are none."""
    from scipy import fft

    if np.isnan(planes.sum()):
        planes = np.nan_to_num(planes)
    lengths, axes = planes.shape[1:], tuple(range(1, planes.ndim))
    hops = [min(rules.TONE_HOPS[len(lengths) - 1], length // 2) for length in lengths]
    window = _window(tuple(hops), planes.dtype)

    def spectra_of(values: Array, steps: Sequence[int], chosen: Array | None) -> Iterator[Any]:
        """In batches: the (plane, *place) of all or some frames, and their spectra."""
        lattice = (slice(None), *(slice(None, None, step) for step in steps))
        frames = sliding_window_view(values, window.shape, axes)[lattice]
        every = np.argwhere(np.ones(frames.shape[: values.ndim]) if chosen is None else chosen)
        for places in np.array_split(every, max(len(every) * window.size // _BATCH, 1)):
            batch = frames[tuple(places.T)]
            batch -= batch.mean(axes, keepdims=True)
            batch *= window
            yield places, run_fft(fft.rfftn, batch, axes=axes)

    # Whole frames that do not overlap are searched first, and the others only beside a find.
    counts = [math.ceil(length / hop) + 1 for length, hop in zip(lengths, hops, strict=True)]
    active = np.zeros((len(planes), *counts), bool)
    for places, spectra in spectra_of(planes, window.shape, None):
        found, _ = _peaks(_powers(spectra, window), window.shape)
        for plane, *place in places[np.unique(found[:, 0])]:
            active[(plane, *(slice(max(2 * k - 1, 0), 2 * k + 5) for k in place))] = True
    if not active.any():
        return None

    widths = [(hop, hop + -length % hop) for hop, length in zip(hops, lengths, strict=True)]
    padded = np.pad(planes, [(0, 0), *widths], "symmetric")
    tones = np.zeros_like(padded)
    for places, spectra in spectra_of(padded, hops, active):
        spectra *= _gains(_powers(spectra, window), window.shape)
        parts = run_fft(fft.irfftn, spectra, window.shape, axes=axes) * window
        for (plane, *place), part in zip(places, parts, strict=True):
            spans = (slice(k * hop, (k + 2) * hop) for k, hop in zip(place, hops, strict=True))
            tones[(plane, *spans)] += part
    inner = (slice(hop, hop + length) for hop, length in zip(hops, lengths, strict=True))
    return tones[(slice(None), *inner)]


@functools.lru_cache(maxsize=8)
def _window(hops: tuple[int, ...], dtype: np.dtype[np.floating]) -> Array:
    sines = (np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) for hop in hops)
    return np.asarray(functools.reduce(np.multiply.outer, sines), dtype)


@functools.lru_cache(maxsize=8)
def _is_fine(shape: tuple[int, ...]) -> Array:
    """Of a half spectrum. Nearer to 0, the bins around a peak would be its own mirror image."""
    bins = np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in shape))
    is_fine = functools.reduce(np.maximum, bins) > rules.TONE_AROUND
    return np.asarray(is_fine[..., : shape[-1] // 2 + 1])


def _powers(spectra: Array, window: Array) -> Array:
    """In units of the noise's."""
    powers = np.square(np.abs(spectra))
    powers *= 2**window.ndim / window.size
    return np.asarray(powers)


def _peaks(powers: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The (frame, *bin) of each tone, and the share of it that comes back."""
    candidates = (powers > rules.TONE_POWER) & _is_fine(shape)
    # Two bins of the ring rule out most, and are cheap to compare.
    bounds, step = powers * (rules.TONE_POWER / rules.RING_SCATTER), rules.TONE_SKIRT + 1
    candidates[..., step:] &= powers[..., step:] > bounds[..., :-step]
    candidates[..., :-step] &= powers[..., :-step] > bounds[..., step:]
    flat = np.flatnonzero(candidates)
    places = np.transpose(np.unravel_index(flat, powers.shape))
    heights, around = powers.flat[flat] / rules.TONE_POWER, np.ones(len(flat))
    for steps, is_ring in _surroundings(len(shape)):
        if len(places):
            near = powers[_moved(places, steps, shape)]
            level = (
                near.max(1) / rules.RING_SCATTER if is_ring else near.mean(1) / rules.TONE_SCATTER
            )
            around = np.maximum(around, level)
            stands_out = heights > around
            places, heights, around = places[stands_out], heights[stands_out], around[stands_out]
    return places, np.minimum(2 * (heights / around - 1), 1)


@functools.cache
def _surroundings(ndim: int) -> list[tuple[Array, bool]]:
    """The steps along each line through a bin, and then to a ring around it.

    The spectrum of an edge is a ridge, which crosses the ring whatever its direction.
    """
    distances = np.arange(rules.TONE_SKIRT + 1, rules.TONE_AROUND + 1)
    lines = [
        (np.outer([*distances, *-distances], direction), False)
        for direction in itertools.product((-1, 0, 1), repeat=ndim)
        if direction > (0,) * ndim
    ]
    square = np.array(list(itertools.product(range(-distances[0], distances[0] + 1), repeat=ndim)))
    return [*lines, (square[abs(square).max(1) == distances[0]], True)]


def _gains(powers: Array, shape: tuple[int, ...]) -> Array:
    """A Wiener filter on the tones and their skirts, and 0 elsewhere."""
    places, shares = _peaks(powers, shape)
    skirt = range(-rules.TONE_SKIRT, rules.TONE_SKIRT + 1)
    steps = np.array(list(itertools.product(skirt, repeat=len(shape))))
    gains = np.zeros_like(powers)
    np.maximum.at(gains, _moved(places, steps, shape), shares[:, None])
    return np.asarray(gains * (1 - 1 / np.maximum(powers, 1)))


def _moved(places: Array, steps: Array, shape: tuple[int, ...]) -> tuple[Array, ...]:
    """Indices of (place, step) into half spectra. The other half mirrors the one that is held."""
    bins = (places[:, None, 1:] + steps) % shape
    bins = np.where(bins[..., -1:] > shape[-1] // 2, -bins % shape, bins)
    return places[:, :1], *np.moveaxis(bins, -1, 0)
