"""Wavelet denoising, a coefficient and a block at a time."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.reference.borders import Mode
from splinewave.reference.denoising import pipeline
from splinewave.reference.denoising.groups import by_groups
from splinewave.reference.denoising.local import around, axes_of, named_modes, nearby
from splinewave.reference.dual_tree import dual_tree_transform
from splinewave.reference.gabor import gabor_transform
from splinewave.reference.noise import arranged, cosines

# A border matters for so many of the coarsest coefficients beyond half the window.
TAIL = 4


@pipeline.by_parts
def denoise_wavelet(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    transform: str = "dual_tree",
    wiener: str | None = "auto",
    levels: int | None = None,
    window: int | None = None,
    mode: Mode = "reflect",
    fill: bool = False,
    noise: Any = "auto",
    hot_pixels: bool = False,
) -> Array:
    """Twin of `splinewave.denoise_wavelet`, in double precision."""
    axes = axes_of(np.ndim(image), channel_axis, axes, spacing)
    result, plane, _ = arranged(image, channel_axis, axes)
    given = [a % result.ndim for a in axes]
    modes = [each for _, each in sorted(zip(given, named_modes(mode, len(plane)), strict=True))]
    options: dict[str, Any] = {"axes": range(-len(plane), 0), "spacing": 1, "mode": modes}
    lengths = [result.shape[a] for a in plane if result.shape[a] > 1] or [2]
    count = levels or min(rules.LEVELS[len(lengths) - 1], int(math.log2(min(lengths))))
    side = window or rules.WINDOWS[len(lengths) - 1]

    def denoise(channels: Array, schedule: tuple[int, Sequence[rules.GroupRound]] | None) -> Array:
        results: list[Array] = []
        for noisy in (each.squeeze() for each in channels):
            pilot = denoised_plane(noisy, transform, "auto" if schedule else wiener, count, side)
            other = next(iter(results), None)
            results.append(by_groups(noisy, pilot, other, *schedule) if schedule else pilot)
        return np.reshape(results, channels.shape)

    pitch = max(
        2**count, 2 * rules.TONE_HOPS[len(lengths) - 1] if len(lengths) == 2 else rules.SIDE
    )
    margin = math.ceil(max(2**count, rules.SIDE) * (side // 2 + TAIL) / pitch) * pitch
    method = pipeline.Method(
        functools.partial(denoise, schedule=rules.THOROUGH if wiener == "nonlocal" else None),
        options,
        margin,
        is_transform=True,
    )
    if wiener == "auto" and len(lengths) == 2:
        method = method._replace(for_correlated=functools.partial(denoise, schedule=rules.QUICK))
    pipeline.denoise(result, method, noise_sigma, noise, hot_pixels, channel_axis, axes)
    if fill:
        images = pipeline.each_image(result, channel_axis, axes)
        images[...] = np.where(np.isnan(images), nearby(images, rules.FILL_SIGMA, options), images)
    return result


def denoised_plane(
    noisy: Array,
    transform: str,
    wiener: str | None,
    levels: int,
    window: int,
) -> Array:
    """For noise of variance 1."""
    threshold = rules.SIGNAL_THRESHOLD if wiener and noisy.ndim == 1 else rules.THRESHOLD
    pyramid, gains = _analysed(noisy, levels, transform)
    # Each real and imaginary part now has unit noise.
    scaled = [
        _banded(h, noisy) * math.sqrt(2) / g for h, g in zip(pyramid.highpasses, gains, strict=True)
    ]
    for level, w in enumerate(scaled):
        shrunk = _banded(pyramid.highpasses[level], noisy)
        for *position, band in np.ndindex(w.shape):
            variance = np.mean(abs(w[(*around(position, window // 2), band)]) ** 2) / 2 - 1
            parent = (
                0 if level + 1 == levels else scaled[level + 1][(*(k // 2 for k in position), band)]
            )
            joint = math.hypot(abs(w[(*position, band)]), abs(parent))
            cut = threshold / math.sqrt(variance) if variance > 0 else math.inf
            shrunk[(*position, band)] *= (joint - cut) / joint if joint > cut else 0
    pilot = np.asarray(pyramid.inverse())
    if wiener is None:
        return pilot
    if wiener in ("auto", "cosine") and noisy.ndim == 2:
        return wiener_in_blocks(noisy, pilot, rules.COSINE_CAUTION)
    if wiener in ("auto", "cosine") and noisy.ndim == 3:
        return _wiener_in_slabs(noisy, pilot)
    filters = {"filters": "qshift_06", "first_stage": "antonini"}
    pyramid, gains = _analysed(noisy, levels, wiener, **filters)
    guesses = _analysed(pilot, levels, wiener, **filters)[0].highpasses
    for values, guess, gain in zip(pyramid.highpasses, guesses, gains, strict=True):
        values *= abs(guess) ** 2 / (abs(guess) ** 2 + rules.CAUTION * gain**2)
    return np.asarray(pyramid.inverse())


def _banded(level: Array, plane: Array) -> Array:
    return level[:, None] if plane.ndim == 1 else level


def _analysed(plane: Array, levels: int, name: str, **filters: Any) -> tuple[Any, Array]:
    """A pyramid, and the noise gain of each (level, subband)."""
    axes = range(plane.ndim)
    if name != "gabor":
        pyramid = dual_tree_transform(plane, levels, axes=axes, **filters)
        return pyramid, np.array(
            [[band.noise_gain for band in level] for level in pyramid.subbands]
        )
    options: dict[str, Any] = {"degree": 1, "project": False, "axes": axes}
    # A central wavelet's energy along an axis of n falls short by a multiple of 1 / n.
    short, long = (
        _energies(gabor_transform(np.zeros([n << levels] * plane.ndim), levels, **options))
        for n in (16, 32)
    )
    return gabor_transform(plane, levels, **options), np.sqrt(2 * long - short).prod(-1)


def _energies(pyramid: Any) -> Array:
    """Of the central analysis wavelet, as (level, subband, axis)."""
    return np.array(
        [
            [[np.sum(abs(rows[len(rows) // 2]) ** 2) for rows, _ in band] for band in level]
            for level in pyramid.bands
        ]
    )


def _wiener_in_slabs(noisy: Array, pilot: Array) -> Array:
    """The mean over slabs of 4 slices that start at every second one."""
    basis = cosines(4)
    padded = [np.pad(each, [(2, 4), (0, 0), (0, 0)], "symmetric") for each in (noisy, pilot)]
    total = np.zeros(padded[0].shape)
    for start in range(0, len(noisy) + 2, 2):
        mixed = (np.tensordot(basis, each[start : start + 4], 1) for each in padded)
        filtered = [
            wiener_in_blocks(plane, guess, rules.SLAB_CAUTION)
            for plane, guess in zip(*mixed, strict=True)
        ]
        total[start : start + 4] += np.tensordot(basis.T, filtered, 1) / 2
    return total[2:-4]


def wiener_in_blocks(noisy: Array, pilot: Array, caution: float, shift: int = 0) -> Array:
    basis = cosines(rules.SIDE)
    rows, columns = noisy.shape
    noisy = np.pad(noisy, rules.SIDE, "symmetric")
    pilot = np.pad(pilot, rules.SIDE, "symmetric")
    sums, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    for top in range(rows + rules.SIDE):
        for left in range(
            (rules.STAGGER * top + shift) % rules.SIDE, columns + rules.SIDE, rules.SIDE
        ):
            block = np.s_[top : top + rules.SIDE, left : left + rules.SIDE]
            guess = basis @ pilot[block] @ basis.T
            gain = guess**2 / (guess**2 + caution)
            filtered = gain * (basis @ noisy[block] @ basis.T)
            gain[0, 0], filtered[0, 0] = 1, guess[0, 0]
            sums[block] += basis.T @ filtered @ basis / np.sum(gain**2)
            weights[block] += 1 / np.sum(gain**2)
    return np.asarray(
        sums[rules.SIDE : -rules.SIDE, rules.SIDE : -rules.SIDE]
        / weights[rules.SIDE : -rules.SIDE, rules.SIDE : -rules.SIDE]
    )
