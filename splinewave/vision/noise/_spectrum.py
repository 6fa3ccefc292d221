"""The spectrum of noise that is correlated between neighbours, and between channels."""

import numpy as np

from splinewave.jit.core.memory import Array
from splinewave.vision.noise import _line
from splinewave.vision.noise._blocks import ROUNDS, Blocks, flatness, flattest

# A block's edge in one, two and three dimensions, and the fewest blocks that give a spectrum.
EDGES, FEWEST = (32, 8, 8), 8
# Frequencies are in units of the highest along an axis. Texture shows below the first. It swamps
# those below the second, which may have at most twice the power of the ring up to the third.
_TEXTURE, _SWAMPED, _RING, _RISE = 0.6, 0.2, 0.4, 2.0
# Cameras smooth flat areas, so blocks count up to this multiple of the noise's power.
_TOLERANCE = 2.0
# The median of the square of a standard normal variable.
_MEDIAN = 0.455
# Noise looks correlated unless this share of blocks has less coarse power than so many times the
# fine.
_WHITE_SHARE, _LOOKS_CORRELATED = 0.1, 1.3


def opponent(planes: Array, axis: int, *, inverse: bool = False) -> Array:
    """Cosines across the channels: first their sum, which holds most of what they share."""
    from scipy import fft

    if planes.shape[axis] == 1:
        return planes
    return np.asarray((fft.idct if inverse else fft.dct)(planes, axis=axis, norm="ortho"))


def measured(
    samples: Array, blocks: Blocks, shape: tuple[int, ...]
) -> tuple[Array, Array, Array, Array] | None:
    """From one image's (channel, block, sample): each channel's deviation, gain and dark level,
    and the (opponent channel, frequency) spectrum of mean 1. None if too few blocks can be used.
    """
    from scipy import fft

    live = np.asarray(blocks.usable.any(1))
    used = blocks.usable[live].all(0) & ~np.isnan(blocks.level).any(0)
    if not live.any() or used.sum() < FEWEST:
        return None
    scaled = (samples[:, used] / np.float64(2) - blocks.low[:, None, None]) / blocks.half[
        :, None, None
    ]
    cosines = fft.dctn(
        scaled.reshape(*scaled.shape[:2], *shape), axes=range(2, 2 + len(shape)), norm="ortho"
    )
    cosines = cosines.reshape(scaled.shape) * live[:, None, None]
    radii, blocks = _radii(shape), blocks._replace(level=blocks.level[:, used])

    # The line, from the finer of the middle cosines, in blocks that the coarser show to be flat.
    spectra = _spectra(np.square(cosines), radii)
    relative = np.square(cosines) / spectra[:, None] * spectra.mean(1)[:, None, None]
    middle = np.argsort(radii, kind="stable")[1 : max(len(radii) * 3 // 4, 2)]
    coarse, fine = (
        relative[..., part].mean(2)
        for part in (middle[: -(-len(middle) // 2)], middle[len(middle) // 2 :])
    )
    usable = np.broadcast_to(live[:, None], fine.shape)
    blocks = blocks._replace(coarse=coarse, fine=fine, usable=usable, unclipped=usable)
    gain, dark = _line.gain_and_dark(blocks, _line.EVIDENCE["auto"])

    half, low = blocks.half[:, None], blocks.low[:, None]
    line = gain[:, None] / 2 / half * (blocks.level - (dark[:, None] / 2 - low) / half)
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


def looks_correlated(blocks: Blocks) -> bool:
    coarse, fine = blocks.coarse[blocks.usable], blocks.fine[blocks.usable]
    return bool(np.sum(coarse < _LOOKS_CORRELATED * fine) < _WHITE_SHARE * len(fine))


def _radii(shape: tuple[int, ...]) -> Array:
    return np.asarray(np.linalg.norm(np.indices(shape).reshape(len(shape), -1).T / shape, axis=1))


def _spectra(powers: Array, radii: Array) -> Array:
    """Of (channel, block, cosine). Each cosine is averaged where the *others* look like noise."""
    telling = ((radii > 0) & (radii < _TEXTURE)).astype(float)
    least = 1e-12 * powers[..., 1:].mean((1, 2))[:, None] + 1e-100
    spectra = np.median(powers, 1) / _MEDIAN + least
    for _ in range(ROUNDS):
        ratios = powers * (telling / spectra)[:, None]
        total = ratios.sum(2, keepdims=True)
        bound = np.maximum(_TOLERANCE, flattest(total[..., 0] / telling.sum()))
        weights = flatness(
            (total - ratios) / np.maximum(telling.sum() - telling, 1) / bound[:, None, None]
        )
        spectra = (weights * powers).sum(1) / weights.sum(1) + least
    # A block's mean says nothing of the noise, so the nearest cosines stand in.
    spectra[:, 0] = spectra[:, radii == radii[1:].min()].mean(1)
    if (ring := (radii > _SWAMPED) & (radii < _RING)).any():
        cap = _RISE * spectra[:, ring].mean(1, keepdims=True)
        spectra = np.where(radii <= _SWAMPED, np.minimum(spectra, cap), spectra)
    return np.asarray(spectra)
