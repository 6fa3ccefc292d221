"""The level of the noise where flat blocks mislead: under tones, and in a magnitude.

Whatever its frequency, a tone spans two dimensions of the blocks' covariance. White noise is the
plateau of the other eigenvalues, whose width is known (Marchenko and Pastur, 1967).

A magnitude, such as an MRI scan, shows its noise in the air around its subject.
"""

import math

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.vision.noise._line import Bands, alone
from splinewave.vision.noise.blocks import Blocks, white_level


def fewest_blocks(size: int) -> float:
    """That give the covariance of blocks of so many samples. Smaller blocks have no plateau."""
    return rules.TONE_BLOCKS_PER_SAMPLE * size if size >= 16 else math.inf


def beneath_tones(scaled: Array, variance: float, is_signal: bool) -> tuple[float, Bands] | None:
    """The noise's variance, and its power at each sample, if tones have raised this `variance`.

    `scaled` has some of one plane's usable (block, sample). A signal's noise need not be white:
    without tones, its fine cosines would lie below the median all the same.
    """
    from splinewave.jit.noise import blocks as kernels

    count, size = scaled.shape
    centred = scaled - scaled.mean(1, keepdims=True)
    covariance = kernels.covariance(centred)
    spread = math.sqrt(size / count)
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
    noise = np.einsum("bs,ts->bt", centred, projection)
    shares = np.diag(projection)
    level = np.einsum("bs,ts->bt", scaled - noise, np.square(projection)) / shares
    # Each direction that was left out took some noise with it.
    power = np.square(noise) / shares / (1 - (size - rank) / count)
    return float(power.mean()), alone(level.ravel(), power.ravel(), rank / size, 0.0)


def between_strokes(sigma: Array, samples: Array, blocks: Blocks, shape: tuple[int, ...]) -> Array:
    """Each plane's `sigma`, or the level in its quietest squares of 2 by 2 if that is far lower.

    Dense lines or text leave no block of the (plane, block, sample) free, but many such squares.
    An image of two values is a drawing.
    """
    result = np.where((blocks.step == 1) & (sigma > 0), 0, sigma)
    if len(shape) < 2:
        return result
    for plane in np.flatnonzero(result > 0):
        chosen = np.flatnonzero(blocks.usable[plane])
        some = samples[plane, chosen[:: math.ceil(len(chosen) / rules.STROKE_BLOCKS)]]
        # A quarter cannot overflow, and leaves these differences half the noise's sigma.
        squares = np.diff(np.diff(some.reshape(-1, *shape[-2:]) / 4, axis=1), axis=2)
        sizes = np.sort(abs(squares[squares != 0]))
        if len(sizes) < rules.FEWEST_STROKE_SQUARES:
            continue
        level = sizes[len(sizes) // 10] / rules.TENTH_OF_NORMAL
        if rules.STROKES * 2 * level < sigma[plane]:
            for _ in range(rules.STROKE_ROUNDS):
                quiet = np.searchsorted(sizes, 3 * level)
                level = sizes[quiet // 2] / rules.MEDIAN_SQUARE**0.5
            result[plane] = 2 * level
    return result


def level_in_air(blocks: Blocks, size: int, *, needs_tissue: bool) -> Array:
    """Each plane's sigma, or NaN unless its darkest blocks of `size` samples look like air.

    With `needs_tissue` the bright blocks must also have the noise that goes with it.
    """
    with np.errstate(all="ignore"):
        zero = -blocks.low / blocks.half
        if not np.any(zero <= 0):
            return np.full(len(zero), np.nan)
        level = np.where(blocks.unpadded, blocks.level - zero[:, None], np.inf)
        needed = np.maximum(rules.AIR_SHARE * blocks.unpadded.sum(1), rules.AIR_BLOCKS)
        darkest = np.minimum(needed // 2, level.shape[1] - 1).astype(int)
        mean = np.sort(level)[np.arange(len(level)), darkest]
        width = rules.AIR_ERRORS * (rules.AIR_VARIANCE / size) ** 0.5 / rules.AIR_MEAN
        for _ in range(rules.AIR_ROUNDS):
            air = level < (1 + width) * mean[:, None]
            mean = _mean(level, air)
        sigma = mean / rules.AIR_MEAN
        variance = _mean(blocks.variance, air) / rules.AIR_VARIANCE
        found = (zero <= 0) & (air.sum(1) >= needed)
        found &= _agree(variance, sigma**2, rules.AIR_TOLERANCE)
        found &= _mean(blocks.coarse, air) < rules.AIR_COARSE * _mean(blocks.fine, air)
        if needs_tissue and found.any():
            tissue = blocks.usable & (level > rules.TISSUE * sigma[:, None])
            fine = np.square(white_level(blocks._replace(usable=tissue)) / 2 / blocks.half)
            expected = _mean(blocks.fine, air) / rules.AIR_VARIANCE
            found &= (tissue.sum(1) >= rules.AIR_BLOCKS) & (blocks.step < rules.AIR_STEP * sigma)
            found &= _agree(fine, expected, rules.TISSUE_TOLERANCE)
            # A block with many zeros lies on the rim of a mask.
            zeros = _mean(blocks.floored, air & (4 * blocks.floored < size)) / size
            found &= zeros < rules.AIR_ZEROS + np.square(blocks.step / sigma) / 8
        return np.where(found, 2 * sigma * blocks.half, np.nan)


def _mean(values: Array, chosen: Array) -> Array:
    return np.asarray(values.sum(1, where=chosen) / chosen.sum(1))


def _agree(first: Array, second: Array, ratio: float) -> Array:
    return np.asarray((first < ratio * second) & (second < ratio * first))
