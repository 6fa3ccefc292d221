"""The noise under tones, which no block is free of.

Whatever its frequency, a tone spans two dimensions of the blocks' covariance. White noise is the
plateau of the other eigenvalues, whose width is known (Marchenko and Pastur, 1967).
"""

import math

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.vision.noise._line import Bands, alone


def fewest_blocks(size: int) -> float:
    """That give the covariance of blocks of so many samples. Smaller blocks have no plateau."""
    return rules.TONE_BLOCKS_PER_SAMPLE * size if size >= 16 else math.inf


def beneath_tones(scaled: Array, variance: float, is_signal: bool) -> tuple[float, Bands] | None:
    """The noise's variance, and its power at each sample, if tones have raised this `variance`.

    `scaled` has some of one plane's usable (block, sample). A signal's noise need not be white:
    without tones, its fine cosines would lie below the median all the same.
    """
    from splinewave.jit.noise import covariance as kernels

    count, size = scaled.shape
    centred = scaled - scaled.mean(1, keepdims=True)
    covariance, spread = kernels.covariance(centred), math.sqrt(size / count)
    bound = variance / (rules.FOOLED * (1 + spread**2))
    if kernels.eigenvalues_above(covariance, bound) > size / 2:
        return None
    # The least eigenvalue belongs to the mean.
    powers = np.linalg.eigvalsh(covariance)[1:]
    median = float(np.median(powers))
    is_plateau = is_signal or powers[len(powers) // 8] > median * (1 - spread) ** 2 / 2
    if not (is_plateau and bound > median > 0):
        return None
    rank = np.count_nonzero(powers < median * (1 + 2 * spread) ** 2)
    basis = np.linalg.eigh(covariance)[1][:, 1 : rank + 1]
    projection = basis @ basis.T
    noise, shares = centred @ projection, np.diag(projection)
    level = (scaled - noise) @ (np.square(projection) / shares)
    # Each direction that was left out took some noise with it.
    power = np.square(noise) / shares / (1 - (size - rank) / count)
    return float(power.mean()), alone(level.ravel(), power.ravel(), rank / size, 0.0)
