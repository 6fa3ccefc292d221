"""The default stereo matcher: both views, coarse to fine, then occlusions and edges."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._core.checks import result_dtype
from splinewave._core.scaling import excess, scaled
from splinewave.jit.core.memory import Array, aligned_empty, for_kernel
from splinewave.jit.core.tiling import WORKER_BUDGET, Tiles, strips
from splinewave.jit.stereo import candidates, medians, occlusions, phase, planes
from splinewave.jit.stereo.layout import SIDE
from splinewave.jit.stereo.matching import STRIP, Level, match_level
from splinewave.vision.stereo._ranges import sampled_pairs, usual_range

# Levels are added until trying everything at the coarsest costs as much as so many tries a pixel.
_FULL_SEARCH = 16
# The price of a jump between equal colours. Coarse levels only propose, and a low price there keeps
# small objects.
_JUMP, _COARSE_JUMP = 100, 40


def match(
    left: Array, right: Array, low: int, high: int, levels: int | None = None
) -> tuple[Array, Array]:
    """The disparities of (row, column, channel) views within low..high, and which are confirmed."""
    sizes = pyramid_of(left, right, level_count(high - low + 1) if levels is None else levels + 1)
    finest, width = sizes[0], left.shape[1]
    disparity, valid = completed(match_views(sizes, width, low, high), finest[0], width, low, high)
    return corrected(finest, disparity, valid, low, high), valid


def level_count(disparities: int) -> int:
    count = 1
    while disparities > _FULL_SEARCH * 8 ** (count - 1):
        count += 1
    return count


def pyramid_of(left: Array, right: Array, count: int) -> list[Array]:
    """Levels (view, row, plane, column), finest first."""
    height, width, channels = left.shape
    levels = [_new_level(height, width, channels)]
    for view, level in zip((left, right), levels[0], strict=True):
        image, low, scale = _scaled(view)
        dtype = _readable(image.dtype)
        number = np.float64 if dtype == np.float64 else np.float32
        rows = for_kernel(image, dtype).reshape(height, -1)
        planes.quantise(
            strips(height, image.size), rows, channels, number(low), number(scale), level
        )
    for _ in range(1, count):
        height, width = (height + 1) // 2, (width + 1) // 2
        levels.append(_new_level(height, width, channels))
        for fine, level in zip(levels[-2], levels[-1], strict=True):
            planes.halve(strips(height, fine.size / 2), fine, width, level)
    return levels


def match_views(levels: Sequence[Array], width: int, low: int, high: int) -> Array:
    """Both views' disparities (view, row, column) in whole blocks, the second's negated."""
    coarse = np.empty((0, 0, 0), np.int16)
    for index, level in reversed(list(enumerate(levels))):
        least, greatest = low >> index, -(-high >> index)
        most = candidates.MOST if coarse.size else greatest - least + 1
        shape = 2, _whole_blocks(level.shape[1]), level.shape[3] - 2 * planes.MARGIN
        whole = np.empty(shape, np.int16)
        refined = np.empty((0, 0, 0) if index else shape, np.float32)
        scratch, jump = 2 * (STRIP + 3) * SIDE * shape[2] * most, _COARSE_JUMP if index else _JUMP
        if scratch > WORKER_BUDGET:
            raise ValueError(
                f"levels={len(levels) - 1} would need {scratch / 2**30:.1f} GiB for this range of "
                "disparities, and may use 1; use more levels, or leave that option out"
            )
        job = Tiles((shape[1] // SIDE, 2), (STRIP, 1), work=20.0 * whole.size, scratch=scratch)
        search = -(-width >> index), least, greatest, most, jump
        match_level(job, Level(level, *search, coarse, whole, refined))
        coarse = whole
    return refined


def completed(refined: Array, level: Array, width: int, low: int, high: int) -> tuple[Array, Array]:
    """Check the first view against the other, fill what fails, and align edges with `level`."""
    height, rows = len(level), strips(len(level), 3.0 * len(level) * width)
    valid, fits = np.empty((height, width), np.bool_), np.zeros((height, 2, 5))
    filled, aligned = (aligned_empty((height, level.shape[2]), np.float32) for _ in range(2))
    occlusions.check_and_fill(rows, refined, valid, filled, fits)
    occlusions.extend_to_frame(fits, width, float(low), float(high), filled)
    medians.follow_edges(rows, filled, level, width, aligned)
    del filled
    disparity = np.empty((height, width), np.float32)
    medians.finish(rows, aligned, refined[0], disparity, valid)
    return disparity, valid


def corrected(level: Array, disparity: Array, valid: Array, low: int, high: int) -> Array:
    """Refine the valid pixels' fractions by phase."""
    result = np.empty_like(disparity)
    rows = strips(len(result), 4.0 * result.size)
    phase.correct(rows, level, disparity, valid, float(low), float(high), result)
    return result


def _scaled(image: Array) -> tuple[Array, float, float]:
    """The image, and the offset and gain that bring its mean gradient to 32 if its range allows.

    Values far outside the usual ones saturate, rather than flatten the rest.
    """
    low, high = usual_range(image) or (float(image.min()), float(image.max()))
    if low == high:
        return image, 0.0, 0.0
    if exponent := excess(max(-low, high), 66):  # the gain might not fit float32
        return _scaled(scaled(image, -exponent))
    before, after = (np.clip(x, 2 * low - high, 2 * high - low) for x in sampled_pairs(image))
    unit = max(np.abs((after - before).mean(-1)).mean() / 32, 2 * (high - low) / planes.TOP)
    return image, (low + high - unit * planes.TOP) / 2, 1 / unit


def _readable(dtype: np.dtype[Any]) -> Any:
    """One of three dtypes, so that few kernels are compiled."""
    if dtype in (np.uint8, np.bool_):
        return np.uint8
    return result_dtype(dtype)


def _whole_blocks(length: int) -> int:
    return -(-length // SIDE) * SIDE


def _new_level(height: int, width: int, channels: int) -> Array:
    shape = 2, height, 1 + channels * (channels > 1), _whole_blocks(width) + 2 * planes.MARGIN
    return aligned_empty(shape, np.int16)
