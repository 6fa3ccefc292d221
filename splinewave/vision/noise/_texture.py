"""Tell correlated noise from texture.

Both have more power at coarse scales than at fine ones. But a scene's power keeps rising towards
the lowest frequencies, as a power law does, and comes and goes. Noise that a camera or a resampling
has smoothed is level at first, falls late, is Gaussian, and is everywhere.
"""

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.vision.noise.blocks import Blocks


def may_be_correlated(blocks: Blocks) -> Array:
    """For each plane, whether hardly any block looks like white noise."""
    white = blocks.usable & (blocks.coarse < rules.WHITE_RATIO * blocks.fine)
    return np.asarray(white.sum(1) < rules.WHITE_SHARE * blocks.usable.sum(1))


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
    powers = np.square(cosines) @ rings.T / quantiles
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
    bounds = [np.quantile(totals[group], 0.25) for group in groups]
    flattest = np.concatenate([g[totals[g] <= b] for g, b in zip(groups, bounds, strict=True)])
    flattest = flattest[totals[flattest] > 0]
    shares = middle[flattest] / totals[flattest, None]
    kurtosis = np.square(shares / shares.mean(0)).mean() - 3
    return bool(rules.KURTOSIS[0] < kurtosis < rules.KURTOSIS[1])
