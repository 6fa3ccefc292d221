"""The default stereo matcher: both views, coarse to fine, then occlusions and edges.

A vector holds one disparity of 16 pixels, not 16 disparities of one pixel. A band then costs only
as many disparities as it has, minima need no shuffles, and the band may have holes. Blocks are
transposed between the two passes. A message between neighbours is at most the price of a jump, so
scores stay below 600 and int16 cannot overflow.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from splinewave._core.checks import result_dtype
from splinewave._core.scaling import excess, scaled
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.tiling import WORKER_BUDGET, Tiles, runs, strips
from splinewave.jit.stereo import candidates, confidence, medians, occlusions, phase, planes
from splinewave.jit.stereo.costs import Prices
from splinewave.jit.stereo.layout import SIDE
from splinewave.jit.stereo.matching import STRIP, Level, match_level
from splinewave.vision._bridging import bridge
from splinewave.vision.noise.blocks import described, white_level
from splinewave.vision.stereo import _rectification
from splinewave.vision.stereo._ranges import sampled_pairs, usual_range

# Levels are added until trying everything at the coarsest costs as much as so many tries a pixel.
_FULL_SEARCH = 8
# At a `smoothness` of 1. Coarse levels only propose, and a cheaper jump there keeps small objects.
_PRICES, _COARSE_JUMP = Prices(step=16, step_down=38, jump=100, least_jump=10), 30
# This share of a winner's lead is its own. The rest comes from those prices, and falls with them.
_OWN_LEAD = 0.1
# In deviations of the noise: the census' margin; and for a sum of six differences, where a pixel's
# weight starts to rise, and what raises it by one.
_MARGIN, _FLOOR, _RISE = 0.7, 9.6, 4.0
# The noise is measured in about so many rows and columns of blocks, and held within these ends.
# Any more is taken for a projected or random pattern.
_BLOCK, _BLOCKS, _QUIETEST, _LOUDEST = 8, (16, 32), 0.5, 6


def match(
    left: Array,
    right: Array,
    low: int,
    high: int,
    levels: int | None = None,
    smoothness: float = 1.0,
) -> tuple[Array, Array, Array]:
    """The disparities of (row, column, channel) views in low..high, validity and confidence."""
    (left, right), known = _bridged(left, right)
    sizes = pyramid_of(left, right, level_count(high - low + 1) if levels is None else levels + 1)
    finest, width = sizes[0], left.shape[1]
    refined, evidence = match_views(sizes, known, width, low, high, smoothness)
    disparity, valid, trust, support = completed(
        refined, evidence, known, finest[0], width, low, high, smoothness
    )
    disparity, sure = corrected(finest, disparity, valid, low, high), np.empty_like(disparity)
    confidence.conclude(
        strips(len(sure), sure.size), trust, support, refined[0], disparity, valid, sure
    )
    if known.size:
        sure *= known[0]
    return disparity, valid, sure


def _bridged(*views: Array) -> tuple[Sequence[Array], Array]:
    """The views with stand-ins for missing pixels, and which of (view, row, column) are known."""
    if not any(view.dtype.kind == "f" and np.isnan(view.min()) for view in views):
        return views, np.empty((0, 0, 0), np.bool_)
    planes = [
        np.moveaxis(view, -1, 0).astype(result_dtype(view.dtype), order="C") for view in views
    ]
    known = np.array([~np.isnan(each).any(0) for each in planes])
    for each in planes:
        each /= 16  # sums of neighbours must not overflow
        bridge(each[None])
    return [np.moveaxis(each, 0, -1) for each in planes], known


def level_count(disparities: int) -> int:
    """At least 2, since the coarse one also measures the vertical offset and averages noise."""
    count = 2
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


def match_views(
    levels: Sequence[Array], known: Array, width: int, low: int, high: int, smoothness: float
) -> tuple[Array, Array]:
    """Both views' disparities (view, row, column) in whole blocks, the second's negated, and the
    first's evidence. The second view is moved onto the first's rows, in place.
    """
    coarse, offset = np.empty((0, 0, 0), np.int16), np.zeros(6)
    noise = _noise(levels[0][0, :, 0, planes.MARGIN : planes.MARGIN + width], known)
    for index, level in reversed(list(enumerate(levels))):
        least, greatest = low >> index, -(-high >> index)
        most = candidates.MOST if coarse.size else greatest - least + 1
        shape = 2, _whole_blocks(level.shape[1]), level.shape[3] - 2 * planes.MARGIN
        whole = np.empty(shape, np.int16)
        refined = np.empty((0, 0, 0) if index else shape, np.float32)
        evidence = np.empty(refined.shape[1:], np.int16)
        scratch, own_width = 2 * (STRIP + 3) * SIDE * shape[2] * most, -(-width >> index)
        if scratch > WORKER_BUDGET:
            raise ValueError(
                f"levels={len(levels) - 1} would need {scratch / 2**30:.1f} GiB for this range of "
                "disparities, and may use 1; use more levels, or leave that option out"
            )
        job = Tiles((shape[1] // SIDE, 2), (STRIP, 1), work=20.0 * whole.size, scratch=scratch)
        if offset.any():
            offset = _rectification.remove(level, own_width, offset)
        prices = _PRICES._replace(jump=_COARSE_JUMP) if index else _PRICES
        prices, sigma = Prices(*(round(smoothness * price) for price in prices)), noise / 2**index
        weighing = (
            round(_MARGIN * sigma),
            round(_FLOOR * sigma),
            round(4096 / (_RISE * sigma)) / 4096,
        )
        match_level(
            job,
            Level(
                level,
                own_width,
                least,
                greatest,
                most,
                prices,
                *weighing,
                coarse,
                whole,
                refined,
                evidence,
            ),
        )
        if index:
            offset = 2 * (offset + _rectification.measured(level, whole, own_width))
        coarse = whole
    return refined, evidence


def completed(
    refined: Array,
    evidence: Array,
    known: Array,
    level: Array,
    width: int,
    low: int,
    high: int,
    smoothness: float,
) -> tuple[Array, ...]:
    """Check the first view against the other, fill what fails, and align edges with `level`.

    Returns the disparity, where it is confirmed, and the trust in each pixel and in those around.
    """
    height, rows = len(level), runs(len(level), 16, 3.0 * len(level) * width)
    valid, fits = np.empty((height, width), np.bool_), np.zeros((height, 2, 5))
    filled, aligned = (aligned_empty((height, level.shape[2]), np.float32) for _ in range(2))
    occlusions.check_and_fill(rows, refined, known, valid, filled, fits)
    occlusions.extend_to_frame(fits, width, float(low), float(high), filled)
    trust = aligned_empty(filled.shape, np.int16)
    gain = 1 / min(_OWN_LEAD + (1 - _OWN_LEAD) * smoothness, 1.0)
    confidence.rate_matches(rows, evidence, gain, valid, trust)
    support = evidence  # which has served
    medians.follow_edges(rows, filled, trust, level, width, aligned, support)
    del filled
    disparity = np.empty((height, width), np.float32)
    medians.finish(rows, aligned, refined[0], disparity, valid)
    return disparity, valid, trust, support


def corrected(level: Array, disparity: Array, valid: Array, low: int, high: int) -> Array:
    """Refine the valid pixels' fractions by phase."""
    result = np.empty_like(disparity)
    rows = strips(len(result), 4.0 * result.size)
    phase.correct(rows, level, disparity, valid, float(low), float(high), result)
    return result


def _noise(grey: Array, known: Array) -> float:
    """As `estimate_noise`, but from a quarter of the blocks, and rounded for the weights' sake."""
    sigma = 0.0
    if min(grey.shape) >= _BLOCK:
        starts = (
            np.arange(0, n - _BLOCK + 1, max(n // most, _BLOCK))
            for n, most in zip(grey.shape, _BLOCKS, strict=True)
        )
        grid, shape = np.ix_(*starts), (_BLOCK, _BLOCK)
        blocks = sliding_window_view(grey, shape)[grid]
        if known.size:
            blocks = np.where(sliding_window_view(known[0], shape)[grid], blocks, np.nan)
        sigma = white_level(described(blocks.reshape(1, -1, _BLOCK**2), shape))[0]
    return round(16 * min(np.fmax(sigma, _QUIETEST), _LOUDEST)) / 16


def _scaled(image: Array) -> tuple[Array, float, float]:
    """The image, and the offset and gain that bring its mean gradient to 32 if its range allows.

    Values far outside the usual ones saturate, rather than flatten the rest.
    """
    pairs = sampled_pairs(image)
    low, high = usual_range(pairs) or (float(image.min()), float(image.max()))
    if low == high:
        return image, 0.0, 0.0
    if exponent := excess(max(-low, high), 66):  # the gain might not fit float32
        return _scaled(scaled(image, -exponent))
    before, after = (np.clip(x, 2 * low - high, 2 * high - low) for x in pairs)
    unit = max(np.abs((after - before).mean(-1)).mean() / 32, 2 * (high - low) / planes.TOP)
    return image, (low + high - unit * planes.TOP) / 2, 1 / unit


def _readable(dtype: DType) -> Any:
    """One of three dtypes, so that few kernels are compiled."""
    if dtype in (np.uint8, np.bool_):
        return np.uint8
    return result_dtype(dtype)


def _whole_blocks(length: int) -> int:
    return -(-length // SIDE) * SIDE


def _new_level(height: int, width: int, channels: int) -> Array:
    shape = 2, height, 1 + channels * (channels > 1), _whole_blocks(width) + 2 * planes.MARGIN
    return aligned_empty(shape, np.int16)
