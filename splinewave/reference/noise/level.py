"""The level of the noise: in flat blocks, under tones, or in the air around a subject."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.reference.noise.blocks import (
    Block,
    arranged,
    level_of_flat,
    sorted_out,
    surveyed,
    white_level,
)


def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, axes: int | Sequence[int] | None = None
) -> Any:
    """Twin of `splinewave.estimate_noise`."""
    values, plane, order = arranged(image, channel_axis, axes)
    values = values.transpose(order)
    levels = np.full(values.shape[: -len(plane)], math.nan)
    for index in np.ndindex(levels.shape):
        if not np.isnan(values[index]).all():
            blocks, _ = surveyed(values[index].squeeze())
            sigma, _ = under_tones(blocks)
            levels[index] = sigma and (in_air(blocks, needs_tissue=True) or sigma)
    return levels if levels.ndim else float(levels)


def under_tones(blocks: list[Block]) -> tuple[float, tuple[Array, Array, float] | None]:
    """The level of white noise; and under tones each sample's level, power and degrees of freedom.

    The noise is then what lies in the eigenvectors of the plateau of the blocks' covariance.
    """
    sigma = _between_strokes(white_level(blocks), blocks)
    usable = sorted_out(blocks).usable
    size = usable[0].values.size if sigma else 0
    if len(usable) < rules.TONE_BLOCKS_PER_SAMPLE * size:
        usable = sorted_out(blocks).unpadded
    if size < 16 or len(usable) < rules.TONE_BLOCKS_PER_SAMPLE * size:
        return sigma, None
    rows = np.array(
        [b.values.ravel() for b in usable[:: math.ceil(len(usable) / rules.TONE_BLOCKS)]]
    )
    _, singular, vectors = np.linalg.svd(rows - rows.mean(1, keepdims=True), full_matrices=False)
    powers = singular[-2::-1] ** 2 / len(rows)
    vectors = vectors[-2::-1]
    median = np.median(powers)
    spread = math.sqrt(size / len(rows))
    is_signal = usable[0].values.ndim == 1
    is_plateau = is_signal or powers[len(powers) // 8] > median * (1 - spread) ** 2 / 2
    if not (is_plateau and sigma**2 > rules.FOOLED * (1 + spread**2) * median > 0):
        return sigma, None
    plateau = vectors[powers < median * (1 + 2 * spread) ** 2]
    projection = plateau.T @ plateau
    noise = rows @ projection
    shares = np.diag(projection)
    power = noise**2 / shares / (1 - (size - len(plateau)) / len(rows))
    level = (rows - noise) @ projection**2 / shares
    return math.sqrt(power.mean()), (level.ravel(), power.ravel(), len(plateau) / size)


def _between_strokes(sigma: float, blocks: list[Block]) -> float:
    """The level in the quietest squares of 2 by 2 if that is far lower, and 0 for two values."""
    kept = sorted_out(blocks)
    if not sigma > 0 or kept.step == kept.high - kept.low:
        return 0 * sigma
    if kept.usable[0].values.ndim < 2:
        return sigma
    some = kept.usable[:: math.ceil(len(kept.usable) / rules.STROKE_BLOCKS)]
    squares = np.array([np.diff(np.diff(b.values / 2, axis=-2), axis=-1) for b in some])
    sizes = np.sort(abs(squares[squares != 0]))
    if len(sizes) < rules.FEWEST_STROKE_SQUARES:
        return sigma
    level = sizes[len(sizes) // 10] / rules.TENTH_OF_NORMAL
    if rules.STROKES * level >= sigma:
        return sigma
    for _ in range(rules.STROKE_ROUNDS):
        level = sizes[np.sum(sizes < 3 * level) // 2] / math.sqrt(rules.MEDIAN_SQUARE)
    return float(level)


def in_air(blocks: list[Block], *, needs_tissue: bool) -> float | None:
    """The sigma of the darkest blocks, if they have a Rayleigh distribution."""
    kept = sorted_out(blocks)
    needed = max(rules.AIR_SHARE * len(kept.unpadded), rules.AIR_BLOCKS)
    if kept.low < 0 or len(kept.unpadded) < needed:
        return None
    error = math.sqrt(rules.AIR_VARIANCE / blocks[0].values.size) / rules.AIR_MEAN
    mean = sorted(b.values.mean() for b in kept.unpadded)[int(needed // 2)]
    for _ in range(rules.AIR_ROUNDS):
        air = [b for b in kept.unpadded if b.values.mean() < (1 + rules.AIR_ERRORS * error) * mean]
        mean = np.mean([b.values.mean() for b in air])
    sigma = mean / rules.AIR_MEAN
    fine = np.mean([b.fine for b in air])
    variance = np.mean([b.values.var(ddof=1) for b in air]) / rules.AIR_VARIANCE
    if not (
        len(air) >= needed
        and 1 / rules.AIR_TOLERANCE < variance / sigma**2 < rules.AIR_TOLERANCE
        and np.mean([b.coarse for b in air]) < rules.AIR_COARSE * fine
    ):
        return None
    if not needs_tissue:
        return float(sigma)
    tissue = [b for b in kept.usable if b.values.mean() > rules.TISSUE * sigma]
    if len(tissue) < rules.AIR_BLOCKS or kept.step >= rules.AIR_STEP * sigma:
        return None
    zeros = [share for b in air if (share := np.mean(b.values == kept.low)) < 1 / 4]
    if not zeros or np.mean(zeros) >= rules.AIR_ZEROS + (kept.step / sigma) ** 2 / 8:
        return None
    ratio = level_of_flat(tissue) ** 2 / (fine / rules.AIR_VARIANCE)
    return float(sigma) if 1 / rules.TISSUE_TOLERANCE < ratio < rules.TISSUE_TOLERANCE else None
