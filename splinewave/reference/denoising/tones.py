"""Tones, a frame and a bin at a time."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array


def spared(denoise: Callable[[Array], Array], channels: Array) -> Array:
    """Tones go around the denoiser."""
    lengths = channels[0].squeeze().shape
    if min(lengths, default=0) < rules.SHORTEST_FRAME:
        return denoise(channels)

    found = [_tones(np.nan_to_num(each.squeeze())) for each in channels]
    tones = np.reshape(found, channels.shape)
    return np.asarray(denoise(channels - tones) + tones)


def _tones(plane: Array) -> Array:
    hops = np.minimum(rules.TONE_HOPS[plane.ndim - 1], 2 ** np.log2(plane.shape).astype(int) // 2)
    padded = np.pad(
        plane, np.transpose([hops, hops + np.negative(plane.shape) % hops]), "symmetric"
    )
    sines = [np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) for hop in hops]
    window = functools.reduce(np.multiply.outer, sines)
    frames = {}
    found = []
    for place in np.ndindex(*(padded.shape // hops - 1)):
        span = tuple(slice(k * hop, (k + 2) * hop) for k, hop in zip(place, hops, strict=True))
        spectrum = np.fft.fftn((padded[span] - padded[span].mean()) * window)
        gains = _gains(abs(spectrum) ** 2 / np.sum(window**2))
        frames[place] = span, np.fft.ifftn(gains * spectrum).real * window
        is_whole = np.all(np.add(place, 1) * hops <= plane.shape)
        if gains.any() and is_whole and all(k % 2 for k in place):
            found.append(place)
    # Only whole odd frames, which do not overlap, are searched. The others count beside a find.
    tones = np.zeros(padded.shape)
    for place, (span, part) in frames.items():
        if any(np.all(abs(np.subtract(place, other) - 0.5) < 3) for other in found):
            tones[span] += part
    return tones[tuple(map(slice, hops, hops + plane.shape))]


def _gains(powers: Array) -> Array:
    shape = powers.shape
    shares = np.zeros(powers.shape)
    distances = [
        d * sign for d in range(rules.TONE_SKIRT + 1, rules.TONE_AROUND + 1) for sign in (1, -1)
    ]
    for peak in np.argwhere(powers > rules.TONE_POWER):
        if np.minimum(peak, shape - peak).max() <= rules.TONE_AROUND:
            continue
        around = max(
            np.mean([powers[tuple((peak + d * np.array(direction)) % shape)] for d in distances])
            for direction in itertools.product((-1, 0, 1), repeat=len(shape))
            if any(direction)
        )
        ring = max(
            powers[tuple((peak + step) % shape)]
            for step in itertools.product(range(-distances[0], distances[0] + 1), repeat=len(shape))
            if max(map(abs, step)) == distances[0]
        )
        level = max(around / rules.TONE_SCATTER, ring / rules.RING_SCATTER, 1)
        share = min(2 * (powers[tuple(peak)] / level / rules.TONE_POWER - 1), 1)
        steps = np.arange(-rules.TONE_SKIRT, rules.TONE_SKIRT + 1)
        skirt = np.ix_(*((k + steps) % n for k, n in zip(peak, shape, strict=True)))
        shares[skirt] = np.maximum(shares[skirt], share)
    return np.asarray(shares * (1 - 1 / np.maximum(powers, 1)))
