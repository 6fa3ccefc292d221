"""Turn a stage, its borders and its mixing weights into the tables that the kernels read."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.dual_tree.tables import Axis, Filters
from splinewave.jit.simd import lane_count
from splinewave.wavelets.dual_tree._borders import Border
from splinewave.wavelets.dual_tree._stages import Stage


def window(stage: Stage, *, synthesis: bool) -> tuple[int, int]:
    """The start and the length of what the first window position reads."""
    count, spacing = stage.taps.shape[-1], stage.step // 2
    if not synthesis:
        return spacing * stage.start, spacing * (count - 1) + 2
    # Whole pairs, and as many on either side, so that a tile holds what its mirror image repeats.
    pairs = max(1 - stage.start, stage.start + count + 1 - spacing) // 2
    return -2 * pairs, 4 * pairs + 2


def axis(stage: Stage, border: Border, *, synthesis: bool) -> Axis:
    first, span = window(stage, synthesis=synthesis)
    coefficients = border.total * 2 // stage.step
    reach = span + abs(first)
    if synthesis:
        beyond = np.r_[coefficients : coefficients + reach, -reach:0]
        outside = border.continued(beyond, coefficients)
    else:
        beyond = np.r_[border.before + border.length : border.total + reach, -reach : border.before]
        outside, first = border.sources(beyond), first - border.before
    return Axis(
        border.length, coefficients, first, border.before, border.periodic, outside.astype(np.int64)
    )


def analysis_filters(stage: Stage, pitch: int, dtype: DType) -> Filters:
    """The two sums are the two channels."""
    tap = np.flatnonzero(stage.taps.any((0, 1)) | ~stage.taps.any())
    rows = stage.step // 2 * tap + np.array([[0], [1]])
    offsets = tap if stage.step == 2 else (2 + tap % 2) * pitch + tap // 2 * 2
    by_tree = stage.taps[..., tap].transpose(1, 2, 0)
    return Filters(
        stage.step,
        window(stage, synthesis=False)[1],
        rows,
        np.zeros_like(rows),
        _vectors(by_tree[..., None], dtype),
        offsets,
        _vectors(by_tree.transpose(1, 2, 0), dtype),
    )


def synthesis_filters(stage: Stage, pitch: int, dtype: DType) -> Filters:
    """The two sums are the even and the odd samples: of each tree, or at first of the signal."""
    first, span = window(stage, synthesis=True)
    spacing, count = stage.step // 2, stage.taps.shape[-1]
    streams, rows = np.reshape(np.meshgrid([0, 1], np.arange(0, span, spacing)), (2, -1))
    tap = np.arange(2) - (first + rows)[:, None] - stage.start
    taps = stage.taps[streams[:, None], :spacing, np.clip(tap, 0, count - 1)]
    weights = taps * ((tap >= 0) & (tap < count))[..., None]  # (tap, sum, group)
    used = weights.any((1, 2))
    used[0] |= not used.any()
    streams, rows, weights = streams[used], rows[used], weights[used]
    offsets = (
        (streams + rows % 2 * 2) * pitch + rows // 2 if spacing == 1 else streams * pitch + rows
    )
    return Filters(
        stage.step,
        span,
        rows + np.arange(spacing)[:, None],
        np.tile(streams, (spacing, 1)),
        _vectors(weights.transpose(2, 0, 1)[..., None], dtype),
        offsets,
        _vectors(weights, dtype),
    )


def mixing_weights(maps: Sequence[Array], dtype: DType, *, synthesis: bool) -> Array:
    """`maps` holds, for each pattern but the lowpass, the (subband, tree) complex weights."""
    by_row = np.reshape(maps, (len(maps), len(maps[0]), -1, 2))
    # (pattern, result, source, part of the result, part of the source)
    matrices = np.stack([by_row.real, by_row.imag], -2)
    if synthesis:
        matrices = matrices.transpose(0, 2, 1, 4, 3)
    matrices = np.pad(matrices, [(1, 0), *[(0, 0)] * 4])
    if matrices.shape[1] == 1:
        matrices = matrices.repeat(2, 1)
    lanes = np.stack([matrices[..., [0, 1], [0, 1]], matrices[..., [0, 1], [1, 0]]], -2)
    paired = lanes.reshape(len(lanes), -1, 2, *lanes.shape[2:])
    return _vectors(paired.swapaxes(2, 3), dtype)


def pitch_for(length: int, dtype: DType) -> int:
    """Room for `length` values and two vectors more, in an odd number of cache lines, so that
    scratch lines spread over the cache's sets.
    """
    line = 64 // dtype.itemsize
    return ((math.ceil(length / line) + 2) | 1) * line


def _vectors(values: ArrayLike, dtype: DType) -> Array:
    """Repeat the last axis, of one or two values, across the lanes."""
    repeated = np.tile(values, lane_count(dtype) // np.shape(values)[-1])
    result = aligned_empty(repeated.shape, dtype)
    result[...] = repeated
    return result
