"""The default stereo matcher: both views, coarse to fine, then occlusions and edges.

A vector holds one disparity of 16 pixels, not 16 disparities of one pixel. A band then costs only
as many disparities as it has, minima need no shuffles, and the band may have holes. Blocks are
transposed between the two passes. A message between neighbours is at most the price of a jump, so
scores stay below 600 and int16 cannot overflow.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from splinewave._core.checks import result_dtype
from splinewave._core.constants.stereo import (
    CENSUS_MARGIN,
    COARSE_JUMP_PENALTY,
    COLUMN_STEP_PENALTY,
    FEWEST_PATCHES,
    FULL_SEARCH_TRIES,
    GRADIENT_SHARE,
    JUMP_PENALTY,
    LEAST_JUMP_PENALTY,
    LEAST_NOISE,
    LEAST_PATCH_ERROR,
    MEAN_GRADIENT,
    MOST_CANDIDATES,
    MOST_NOISE,
    MOST_PATCHES,
    NEGLIGIBLE_OFFSET,
    NOISE_BLOCK,
    NOISE_GRID,
    OFFSET_RIDGE,
    OFFSET_ROBUSTNESS,
    OFFSET_ROUNDS,
    OWN_LEAD_SHARE,
    PATCH_COLUMNS,
    PATCH_ERROR_SHARE,
    PATCH_ROWS,
    ROW_STEP_PENALTY,
    TEXTURE_FLOOR,
    TEXTURE_PER_WEIGHT,
)
from splinewave._core.scaling import excess, scaled
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.tiling import WORKER_BUDGET, Tiles, runs, strips
from splinewave.jit.stereo import refinement
from splinewave.jit.stereo.costs import Prices
from splinewave.jit.stereo.matching import STRIP_BLOCKS, Level, match_level
from splinewave.jit.stereo.planes import (
    MARGIN,
    OFFSET_PARTS,
    SIDE,
    TOP,
    compare_patches,
    halve,
    quantise,
    shift_rows,
)
from splinewave.vision._bridging import bridge
from splinewave.vision.noise.blocks import described, white_level
from splinewave.vision.stereo.ranges import sampled_pairs, usual_range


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
    pyramid = pyramid_of(left, right, level_count(high - low + 1) if levels is None else levels + 1)
    finest = pyramid[0]
    width = left.shape[1]
    refined, evidence = match_views(pyramid, known, width, low, high, smoothness)
    disparity, valid, trust, support = completed(
        refined, evidence, known, finest[0], width, low, high, smoothness
    )
    disparity = corrected(finest, disparity, valid, low, high)
    confidence = np.empty_like(disparity)
    job = strips(len(confidence), confidence.size)
    refinement.write_confidence(job, trust, support, refined[0], disparity, valid, confidence)
    if known.size:
        confidence *= known[0]
    return disparity, valid, confidence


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
    while disparities > FULL_SEARCH_TRIES * 8 ** (count - 1):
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
        quantise(strips(height, image.size), rows, channels, number(low), number(scale), level)
    for _ in range(1, count):
        height, width = (height + 1) // 2, (width + 1) // 2
        levels.append(_new_level(height, width, channels))
        for fine, level in zip(levels[-2], levels[-1], strict=True):
            halve(strips(height, fine.size / 2), fine, width, level)
    return levels


def match_views(
    levels: Sequence[Array], known: Array, width: int, low: int, high: int, smoothness: float
) -> tuple[Array, Array]:
    """Both views' disparities (view, row, column), and the first's evidence, in whole blocks.

    The second view's are negated, and that view is moved onto the first's rows, in place.
    """
    coarse = np.empty((0, 0, 0), np.int16)
    offset = np.zeros(6)
    noise = _noise(levels[0][0, :, 0, MARGIN : MARGIN + width], known)
    for index, level in reversed(list(enumerate(levels))):
        least, greatest = low >> index, math.ceil(high / 2**index)
        most = MOST_CANDIDATES if coarse.size else greatest - least + 1
        shape = 2, _whole_blocks(level.shape[1]), level.shape[3] - 2 * MARGIN
        whole = np.empty(shape, np.int16)
        refined = np.empty((0, 0, 0) if index else shape, np.float32)
        evidence = np.empty(refined.shape[1:], np.int16)
        scratch = 2 * (STRIP_BLOCKS + 3) * SIDE * shape[2] * most
        own_width = math.ceil(width / 2**index)
        if scratch > WORKER_BUDGET:
            raise ValueError(
                f"levels={len(levels) - 1} would need {scratch / 2**30:.1f} GiB for this range of "
                "disparities, and may use 1; use more levels, or leave that option out"
            )
        job = Tiles(
            (shape[1] // SIDE, 2), (STRIP_BLOCKS, 1), work=20.0 * whole.size, scratch=scratch
        )
        if offset.any():
            offset = remove_offset(level, own_width, offset)
        sigma = noise / 2**index
        plan = Level(
            planes=level,
            width=own_width,
            low=least,
            high=greatest,
            most=most,
            prices=_prices(smoothness, COARSE_JUMP_PENALTY if index else JUMP_PENALTY),
            margin=round(CENSUS_MARGIN * sigma),
            floor=round(TEXTURE_FLOOR * sigma),
            # With 12 bits after the point, its products with textures are exact in float32.
            rate=round(4096 / (TEXTURE_PER_WEIGHT * sigma)) / 4096,
            coarse=coarse,
            whole=whole,
            refined=refined,
            evidence=evidence,
        )
        match_level(job, plan)
        if index:
            offset = 2 * (offset + measure_offset(level, whole, own_width))
        coarse = whole
    return refined, evidence


def _prices(smoothness: float, jump: int) -> Prices:
    penalties = ROW_STEP_PENALTY, COLUMN_STEP_PENALTY, jump, LEAST_JUMP_PENALTY
    return Prices(*(round(smoothness * penalty) for penalty in penalties))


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
    height = len(level)
    rows = runs(len(level), 16, 3.0 * len(level) * width)
    valid = np.empty((height, width), np.bool_)
    fits = np.zeros((height, 2, 5))
    filled, aligned = (aligned_empty((height, level.shape[2]), np.float32) for _ in range(2))
    refinement.check_and_fill(rows, refined, known, valid, filled, fits)
    refinement.extend_to_frame(fits, width, float(low), float(high), filled)
    trust = aligned_empty(filled.shape, np.int16)
    gain = 1 / min(OWN_LEAD_SHARE + (1 - OWN_LEAD_SHARE) * smoothness, 1.0)
    refinement.rate_matches(rows, evidence, gain, valid, trust)
    support = evidence  # its memory is free again
    refinement.follow_edges(rows, filled, trust, level, width, aligned, support)
    del filled
    disparity = np.empty((height, width), np.float32)
    refinement.median_3x3(rows, aligned, refined[0], disparity, valid)
    return disparity, valid, trust, support


def corrected(level: Array, disparity: Array, valid: Array, low: int, high: int) -> Array:
    """Refine the valid pixels' fractions by phase."""
    result = np.empty_like(disparity)
    rows = strips(len(result), 4.0 * result.size)
    refinement.correct_by_phase(rows, level, disparity, valid, float(low), float(high), result)
    return result


def _noise(grey: Array, known: Array) -> float:
    """As `estimate_noise`, but from a quarter of the blocks, and rounded for the weights' sake."""
    sigma = 0.0
    if min(grey.shape) >= NOISE_BLOCK:
        starts = (
            np.arange(0, n - NOISE_BLOCK + 1, max(n // most, NOISE_BLOCK))
            for n, most in zip(grey.shape, NOISE_GRID, strict=True)
        )
        grid = np.ix_(*starts)
        shape = (NOISE_BLOCK, NOISE_BLOCK)
        blocks = sliding_window_view(grey, shape)[grid]
        if known.size:
            blocks = np.where(sliding_window_view(known[0], shape)[grid], blocks, np.nan)
        sigma = white_level(described(blocks.reshape(1, -1, NOISE_BLOCK**2), shape))[0]
    return round(16 * min(np.fmax(sigma, LEAST_NOISE), MOST_NOISE)) / 16


def _scaled(image: Array) -> tuple[Array, float, float]:
    """The image, and the offset and gain that bring it to `MEAN_GRADIENT` if its range allows.

    Values far outside the usual ones saturate, rather than flatten the rest.
    """
    pairs = sampled_pairs(image)
    low, high = usual_range(pairs) or (float(image.min()), float(image.max()))
    if low == high:
        return image, 0.0, 0.0
    if exponent := excess(max(-low, high), 66):  # the gain might not fit float32
        return _scaled(scaled(image, -exponent))
    before, after = (np.clip(x, 2 * low - high, 2 * high - low) for x in pairs)
    unit = max(np.abs((after - before).mean(-1)).mean() / MEAN_GRADIENT, 2 * (high - low) / TOP)
    return image, (low + high - unit * TOP) / 2, 1 / unit


def _readable(dtype: DType) -> type[np.uint8] | DType:
    """One of three dtypes, so that few kernels are compiled."""
    if dtype in (np.uint8, np.bool_):
        return np.uint8
    return result_dtype(dtype)


def _whole_blocks(length: int) -> int:
    return math.ceil(length / SIDE) * SIDE


def _new_level(height: int, width: int, channels: int) -> Array:
    shape = 2, height, 1 + channels * (channels > 1), _whole_blocks(width) + 2 * MARGIN
    return aligned_empty(shape, np.int16)


def measure_offset(level: Array, whole: Array, width: int) -> Array:
    """The vertical offset's quadratic, in this level's pixels, from a fit to matched patches."""
    height = level.shape[1]
    apart = max(math.sqrt(height * width / (PATCH_ROWS * PATCH_COLUMNS * MOST_PATCHES)), 1)
    starts = (
        range(1, height - PATCH_ROWS, int(apart * PATCH_ROWS)),
        range(0, width - PATCH_COLUMNS + 1, int(apart * PATCH_COLUMNS)),
    )
    corners = np.stack(np.meshgrid(*starts, indexing="ij"), -1).reshape(-1, 2).astype(np.int64)
    sums = np.zeros((len(corners), 4, 4))
    if len(corners) >= FEWEST_PATCHES:
        job = runs(len(corners), 16, 200 * len(corners))
        compare_patches(job, level, whole, width, corners, sums)
    used = sums[:, 0, 0] > 0
    if used.sum() < FEWEST_PATCHES:
        return np.zeros(len(OFFSET_RIDGE))
    means = sums[used] / (PATCH_ROWS * PATCH_COLUMNS) / np.outer([1, 4, 4, 1], [1, 4, 4, 1])
    # Lucas and Kanade's step for each patch, from the gradients x and y and the error e.
    covariances = means[:, 1:, 1:] - means[:, :1, 1:] * means[:, 1:, :1]
    (xx, xy, ex), (_, yy, ey), (_, _, ee) = covariances.T
    xx, yy = xx + 1, yy + 1
    determinant = xx * yy - xy * xy
    across = (xy * ey - yy * ex) / determinant
    down = (xy * ex - xx * ey) / determinant
    error = ee + across * ex + down * ey + LEAST_PATCH_ERROR + PATCH_ERROR_SHARE * (xx + yy)
    precision = determinant / xx / error
    residual = np.zeros(len(down))
    centres = (corners[used] + [PATCH_ROWS / 2, PATCH_COLUMNS / 2]) / [height, width] - 0.5
    basis = np.transpose(_monomials(*centres.T))
    for _ in range(OFFSET_ROUNDS):
        weighted = basis.T * precision / (1 + OFFSET_ROBUSTNESS * precision * residual**2)
        terms = np.linalg.solve(weighted @ basis + np.diag(OFFSET_RIDGE), weighted @ down)
        residual = down - basis @ terms
    return np.asarray(GRADIENT_SHARE * terms)


def remove_offset(level: Array, width: int, terms: Array) -> Array:
    """Shift the second view's brightness in place. Returns the terms that were applied."""
    height = level.shape[1]
    rows = (np.arange(height)[:, None] + 0.5) / height - 0.5
    blocks = (np.arange(0, width, SIDE) + SIDE / 2) / width - 0.5
    offsets = sum(term * each for term, each in zip(terms, _monomials(rows, blocks), strict=True))
    if np.abs(offsets).max() < NEGLIGIBLE_OFFSET:
        return 0 * terms
    parts = np.rint(OFFSET_PARTS * offsets).astype(np.int64)
    shift_rows(strips(height, height * width / 2), level[1, :, 0].copy(), parts, width, level[1])
    return terms


def _monomials(y: Array, x: Array) -> list[Array]:
    return [np.ones_like(x), x, y, x * y, y * y, x * x]
