"""The spectrum of noise that is correlated between neighbours, and between channels."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.vision.noise import _line
from splinewave.vision.noise.blocks import Blocks, flatness, flattest


def opponent(planes: Array, axis: int, *, inverse: bool = False) -> Array:
    """Cosines across the channels: first their sum, which holds most of what they share."""
    from scipy import fft

    if planes.shape[axis] == 1:
        return planes
    return np.asarray((fft.idct if inverse else fft.dct)(planes, axis=axis, norm="ortho"))


def measured(
    samples: Array, blocks: Blocks, shape: tuple[int, ...], independent: float, finest: Array
) -> tuple[Array, Array, Array, Array] | None:
    """From one image's (channel, block, sample): each channel's deviation, gain and dark level,
    and the (opponent channel, frequency) spectrum of mean 1. None if too few blocks can be used.

    `independent` is the share of the blocks that their overlap leaves. `finest` has the gains and
    the dark levels that the finest detail gave.
    """
    from scipy import fft

    live = np.asarray(blocks.usable.any(1))
    used = blocks.usable[live].all(0) & ~np.isnan(blocks.level).any(0)
    if not live.any() or used.sum() < rules.FEWEST_SPECTRUM_BLOCKS:
        return None
    scaled = blocks.scaled(samples[:, used])
    cosines = fft.dctn(
        scaled.reshape(*scaled.shape[:2], *shape), axes=range(2, 2 + len(shape)), norm="ortho"
    )
    cosines = cosines.reshape(scaled.shape) * live[:, None, None]
    radii = _radii(shape)
    level = blocks.level[:, used]

    # The finest cosines may hold little but rounding, so the line comes from the others.
    spectra = _spectra(np.square(cosines), radii)
    middle = np.argsort(radii, kind="stable")[1 : max(len(radii) * 3 // 4, 2)][::-1]
    means = _line.band_means(len(middle))
    middle = middle[: means.shape[1]]
    relative = np.square(cosines[..., middle]) / spectra[:, None, middle]
    power = np.einsum("cbk,nk->cnb", relative, means) * spectra.mean(1)[:, None, None]
    bands = _line.Bands(
        np.broadcast_to(level[:, None], power.shape),
        power,
        np.count_nonzero(means, axis=1),
        np.full(len(means), math.sqrt(rules.RISE / len(radii))),
    )
    slope, intercept = _line.fitted(bands, independent, rules.EVIDENCE, flat_only=True)
    # Sources as smooth as the noise can pass for it here, but not in the finest detail.
    ends = np.array([np.median(level, 1), level.max(1)])
    with np.errstate(all="ignore"):
        photons = np.where(finest[0] > 0, ends - (finest[1] / 2 - blocks.low) / blocks.half, 1)
    loudest = slope * ends[1] + intercept
    slope *= loudest * photons[0] <= rules.FASTER_GROWTH * spectra.mean(1) * photons[1]
    gain, dark = _line.gain_and_dark(slope, intercept, blocks)

    line = slope[:, None] * level + intercept[:, None]
    usual = spectra.mean(1, keepdims=True)
    variance = np.where(gain[:, None] == 0, usual, np.maximum(line, usual / 10))
    spectrum = _spectra(np.square(opponent(cosines / np.sqrt(variance)[..., None], 0)), radii)
    power = spectrum.mean()
    return (
        2 * blocks.half * np.sqrt(usual[:, 0] * power) * live,
        gain * power,
        dark,
        spectrum / power,
    )


def share_passed(spectrum: Array, responses: Sequence[Array]) -> Array:
    """How many times more of this noise than of white noise a separable filter passes.

    `responses` has the filter's power along each of the spectrum's last axes, at its frequencies.
    """
    for response in reversed(responses):
        spectrum = spectrum @ (response / response.sum())
    return spectrum


def _radii(shape: tuple[int, ...]) -> Array:
    return np.asarray(np.linalg.norm(np.indices(shape).reshape(len(shape), -1).T / shape, axis=1))


def _spectra(powers: Array, radii: Array) -> Array:
    """Of (channel, block, cosine). Each cosine is averaged where the *others* look like noise."""
    telling = ((radii > 0) & (radii < rules.TEXTURE_BAND)).astype(float)
    least = 1e-12 * powers[..., 1:].mean((1, 2))[:, None] + 1e-100
    spectra = np.median(powers, 1) / rules.MEDIAN_SQUARE + least
    for _ in range(rules.FLAT_ROUNDS):
        ratios = powers * (telling / spectra)[:, None]
        total = ratios.sum(2, keepdims=True)
        bound = np.maximum(rules.SPECTRUM_TOLERANCE, flattest(total[..., 0] / telling.sum()))
        weights = flatness(
            (total - ratios) / np.maximum(telling.sum() - telling, 1) / bound[:, None, None]
        )
        spectra = (weights * powers).sum(1) / weights.sum(1) + least
    # A block's mean says nothing of the noise, so the nearest cosines stand in.
    spectra[:, 0] = spectra[:, radii == radii[1:].min()].mean(1)
    if (ring := (radii > rules.SWAMPED_BAND) & (radii < rules.NEXT_RING)).any():
        cap = rules.RISE * spectra[:, ring].mean(1, keepdims=True)
        spectra = np.where(radii <= rules.SWAMPED_BAND, np.minimum(spectra, cap), spectra)
    return np.asarray(spectra)
