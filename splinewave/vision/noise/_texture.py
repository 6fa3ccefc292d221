"""Tell noise from texture.

Correlated noise and texture both have more power at coarse scales than at fine ones. But a scene's
power keeps rising towards the lowest frequencies, as a power law does, and comes and goes. Noise
that a camera or a resampling has smoothed is level at first, falls late, is Gaussian, and is even.

White noise is a plateau at the end of the spectrum. Where even the flattest blocks are uneven and
their power is still falling, the finest band holds texture, and the plateau lies somewhere below.
"""

import math

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.vision.noise._line import Bands
from splinewave.vision.noise.blocks import Blocks, flatness


def may_be_correlated(blocks: Blocks) -> Array:
    """For each plane, whether hardly any block looks like white noise, clipped or not."""
    white = blocks.unpadded & (blocks.coarse < rules.WHITE_RATIO * blocks.fine)
    return np.asarray(white.sum(1) < rules.WHITE_SHARE * blocks.unpadded.sum(1))


def is_correlated_noise(squares: Array) -> bool:
    """Of (square, row, column), with the channels summed and the unusable squares left out."""
    from scipy import fft, special

    if len(squares) < rules.FEWEST_SQUARES:
        return False
    radii = np.hypot(*np.indices(squares.shape[1:])).ravel() / rules.SQUARE
    rings = np.digitize(radii, rules.RINGS, right=True) == np.arange(1, len(rules.RINGS))[:, None]
    cosines = fft.dctn(squares, axes=(1, 2), norm="ortho").reshape(len(squares), -1)
    # Scaled so that the quantile of Gaussian noise is its power.
    quantiles = 2 * special.gammaincinv(rings.sum(1) / 2, rules.FLOOR_QUANTILE)
    powers = np.einsum("sc,rc->sr", np.square(cosines), rings.astype(float)) / quantiles
    count = np.clip(len(squares) // rules.GROUP_SIZE, 1, rules.GROUPS)
    groups = np.array_split(np.argsort(cosines[:, 0], kind="stable"), count)
    floors = np.array(
        [np.quantile(powers[group], rules.FLOOR_QUANTILE, axis=0) for group in groups]
    )
    floors = floors[floors.min(1) > 0]
    if not len(floors):
        return False
    first, *later = np.median(floors[:, :-1] / floors[:, 1:], axis=0)
    if not (
        rules.LEVEL_FALL[0] < first < rules.LEVEL_FALL[1]
        and max(later[1:]) > rules.LATE_FALL * first
        and np.prod(later) > rules.WHOLE_FALL
    ):
        return False
    # Stripes and weaves can have such a spectrum, but they gather in a few cosines of each square.
    middle = np.square(cosines[:, rings[1] | rings[2]])
    totals = middle.sum(1)
    lows, highs, bounds = np.transpose(
        [np.quantile(totals[group], [*rules.EVEN_QUANTILES, 0.25]) for group in groups]
    )
    spreads = highs[lows > 0] / lows[lows > 0]
    if not len(spreads) or (np.median(spreads) > rules.UNEVEN and spreads.min() > rules.EVEN):
        return False
    flattest = np.concatenate([g[totals[g] <= b] for g, b in zip(groups, bounds, strict=True)])
    flattest = flattest[totals[flattest] > 0]
    shares = middle[flattest] / totals[flattest, None]
    kurtosis = np.square(shares / shares.mean(0)).mean() - 3
    return bool(rules.KURTOSIS[0] < kurtosis < rules.KURTOSIS[1])


def is_too_loud(blocks: Blocks, sigma: Array, gain: Array, dark: Array) -> bool:
    """Whether most blocks vary far less than this noise of each channel alone would make them.

    It was then measured on the scene, as happens if the ground is clipped and cannot be used.
    """
    half = blocks.half[:, None]
    with np.errstate(all="ignore"):
        light = blocks.level + (blocks.low - dark / 2)[:, None] / half
        line = light * gain[:, None] / 2 / half
        variance = np.where(gain[:, None] == 0, np.square(sigma[:, None] / 2 / half), line)
        is_quieter = blocks.unpadded & (rules.TOO_LOUD * blocks.variance < variance)
    return bool(2 * is_quieter.sum() > blocks.unpadded.sum())


def without_texture(
    bands: Bands, independent: float, variance: float, slope: float, intercept: float
) -> tuple[float, bool]:
    """The share of the white `variance` that is safely noise, and whether the line can stay.

    The arrays of `bands` are (band, block), of one plane. The line is tested on its quieter and on
    its louder blocks, which have equal sums of the variance.
    """
    if bands.power.shape[1] < rules.FEWEST_FLAT:
        return 1.0, True
    if slope:
        expected = np.maximum(slope * bands.level[0] + intercept, 0)
        order = np.argsort(expected, kind="stable")
        expected = np.maximum(expected[order], rules.EVENING * expected[order[len(order) // 2]])
        sums = expected.cumsum()
        halves = np.split(
            bands.power[:, order] / expected, [np.searchsorted(sums, sums[-1] / 2)], 1
        )
        if all(_share_of_noise(half, bands.freedom, independent) == 1 for half in halves):
            return 1.0, True
    return _share_of_noise(bands.power / variance, bands.freedom, independent), False


def _share_of_noise(powers: Array, freedom: Array, independent: float) -> float:
    """Of the variance in whose units the (band, block) `powers` are."""
    if powers.shape[1] < rules.FEWEST_FLAT or not np.isfinite(powers).all():
        return 1.0
    count = powers.shape[1]
    low, high = np.sort(freedom[:2] @ powers[:2])[[count // 4, 3 * count // 4]]
    # The quartiles of a normal variable are 1.35 standard deviations apart.
    if not high > low * math.exp(rules.TEXTURE_SCATTER * 1.35 * math.sqrt(2 / freedom[:2].sum())):
        return 1.0
    quartile = np.sort(powers[3])[count // 4]
    weights = flatness(powers[3] / max(rules.FLAT_BAND, rules.FLAT_QUARTILE * quartile))
    weights /= weights.sum()
    flat_count = independent / np.square(weights).sum()
    finest, second, third, coarsest = (powers * weights).sum(1)
    fall = second - finest
    scatter = (weights * np.square(powers[1] - powers[0] - fall)).sum()
    doubt = rules.FALL_ERRORS * math.sqrt(scatter / flat_count)
    if flat_count < rules.FEWEST_FLAT or fall <= doubt or coarsest > rules.SMOOTH_FALL * finest:
        return 1.0
    # The scene's power in the finest band is the sum of all the falls that are still to come.
    rate = max((third - second) / fall, rules.SLOWEST_FALL)
    plateau = finest - math.sqrt(fall**2 - doubt**2) / (rate - 1)
    share = rules.HARMLESS * plateau / ((finest + second) / 2)
    return float(np.clip(share, rules.LEAST_NOISE_SHARE, 1))
