"""How the variance of the noise follows the brightness, and where it is clipped."""

import numpy as np

from splinewave.jit.core.memory import Array
from splinewave.vision.noise._blocks import ROUNDS, TOLERANCE, Blocks, flatness, flattest

# How sure a slope must be: its standard errors, and the rms share of the variance that it explains.
EVIDENCE = {"auto": (8.0, 0.2), "poisson": (3.0, 0.0)}
# A block's power scatters by at least the root of this share.
_SCATTER = 0.08
# These shares of the usual variance are added for weighting and for choosing blocks. The darkest
# would otherwise decide the whole line, and a line that is too low there could not recover.
_EVENING, _LEEWAY = 0.1, 0.01
# Near a limit, noise is Gaussian enough to undo its clipping from so many photons on.
_GAUSSIAN = 4


def gain_and_dark(blocks: Blocks, evidence: tuple[float, float]) -> tuple[Array, Array]:
    """For each plane, the line ``gain * (x - dark)``. The gain is 0 without enough `evidence`."""
    used = blocks.unclipped
    level, fine = np.where(used, blocks.level, 0), np.where(used, blocks.fine, 0)
    coarse = np.where(used, blocks.coarse, np.inf)
    with np.errstate(all="ignore"):
        expected = np.where(used, (coarse + fine) / 2, 1)
        weights = flatness(coarse / (1.5 * fine))
        usual = _mean(fine, weights)
        for _ in range(ROUNDS):
            trust = weights / np.square(expected + _EVENING * usual)
            centre, variance = _mean(level, trust), _mean(fine, trust)
            away = level - centre
            spread = _mean(away * away, trust)
            slope = _mean(away * fine, trust) / spread
            expected = np.maximum(variance + slope * away, 0) + _LEEWAY * usual
            excess = coarse / expected
            weights = flatness(excess / np.maximum(TOLERANCE, flattest(excess))[:, None])
        scatter = np.maximum(_mean(np.square(fine / expected - 1), weights), _SCATTER)
        errors = abs(slope) * np.sqrt(spread * trust.sum(1, keepdims=True) / scatter)
        share = np.sqrt(_mean(np.square(expected / _mean(expected, weights) - 1), weights))
        found = ((errors > evidence[0]) & (share > evidence[1]) & (spread > 1e-20))[:, 0]
        gain = 2 * slope[:, 0] * blocks.half
        dark = 2 * (blocks.low + (centre - variance / slope)[:, 0] * blocks.half)
    found &= np.isfinite(gain) & np.isfinite(dark)
    return np.where(found, gain, 0), np.where(found, dark, 0)


def true_limits(limits: Array, gain: Array, dark: Array) -> Array:
    """Without those of (plane, 2) where photons run out, and where they are many: a detector that
    nears saturation leaves the line.
    """
    with np.errstate(all="ignore"):
        photons = (limits - dark[:, None]) / gain[:, None]
    is_shadow = (gain[:, None] * [1, -1] > 0) & (photons > _GAUSSIAN)
    return np.where((gain[:, None] == 0) | is_shadow, limits, np.nan)


def _mean(values: Array, weights: Array) -> Array:
    return np.asarray((np.einsum("pb,pb->p", values, weights) / weights.sum(1))[:, None])
