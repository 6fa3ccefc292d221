"""The noise of a magnitude, such as an MRI scan, from the air around its subject."""

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.vision.noise.blocks import Blocks, white_level


def level_in_air(blocks: Blocks, size: int, *, needs_tissue: bool) -> Array:
    """Each plane's sigma, or NaN unless its darkest blocks of `size` samples look like air.

    With `needs_tissue` the bright blocks must also have the noise that goes with it.
    """
    with np.errstate(all="ignore"):
        zero = -blocks.low / blocks.half
        if not np.any(zero <= 0):
            return np.full(len(zero), np.nan)
        varied = blocks.variance > 0
        level = np.where(varied, blocks.level - zero[:, None], np.inf)
        needed = np.maximum(rules.AIR_SHARE * varied.sum(1), rules.AIR_BLOCKS)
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
        return np.where(found, 2 * sigma * blocks.half, np.nan)


def _mean(values: Array, chosen: Array) -> Array:
    return np.asarray(values.sum(1, where=chosen) / chosen.sum(1))


def _agree(first: Array, second: Array, ratio: float) -> Array:
    return np.asarray((first < ratio * second) & (second < ratio * first))
