"""What a sharp image looks like: few cosines in each small block, and few wavelets."""

import math

import numpy as np

from splinewave._core.constants import deconvolution as rules
from splinewave._core.pointwise import multiply_add
from splinewave._typing import Array
from splinewave.jit.core.tiling import Tiles
from splinewave.vision.deconvolution import _blurs
from splinewave.vision.denoising import shrinkage
from splinewave.vision.noise.subgrid import long_lengths
from splinewave.wavelets.dual_tree import dual_tree_transform


def denoise(
    grid: _blurs.Grid,
    noisy: Array,
    earlier: Array,
    spare: Array,
    slopes: Array | None,
    memory: float,
    step: int,
) -> None:
    """Remove noise of variance 1 by two Wiener filters on blocks of 8, 8 by 8 or 8 by 4 by 8.

    The first takes a mix of the `noisy` values and an `earlier` estimate for the signal, and the
    second the first's result. All three arrays are overwritten, `earlier` by the result.

    A block's few cosines turn a steep, smooth slope into ripples. Given an array for the `slopes`,
    they go around the filters.
    """
    from splinewave.jit.denoising.cosines import TILE, wiener

    lengths = long_lengths(noisy.shape)
    flat = [each.reshape(-1) for each in (noisy, earlier, spare)]
    if slopes is not None:
        # The blur may use the grid's scratch, which either array may be.
        free = slopes if spare is grid.scratch else spare
        slopes[...] = _blurs.gaussian(grid, rules.SLOPE_WIDTH).apply(noisy, free)
        for each in (noisy, earlier):
            multiply_add(slopes, -1, each, each)
    multiply_add(noisy, -1, earlier, earlier)
    multiply_add(earlier, memory, noisy, earlier)
    # Groups of rows do not overlap, and blocks favour some places, so each step moves both.
    if len(lengths) == 3:
        groups = _groups_of_rows(*lengths[:2], 3 * step % 4)
        lines = [each.reshape(-1, lengths[2]) for each in (noisy, earlier)]
        for each in lines:
            shrinkage.mix_rows(each, groups, shrinkage.COSINES, groups, each)
    # A volume's planes are laid out as long rows, which keeps the kernel's vectors full. It mirrors
    # a signal into 8 rows, whose cosines have 8 times the power.
    rows, power = (1, 8) if len(lengths) == 1 else (lengths[0], 1)
    blocks = Tiles((1, rows, noisy.size // rows), TILE, work=noisy.nbytes)
    wiener(blocks, flat[0], flat[1], power * rules.FIRST_CAUTION, 3 * step, flat[2])
    wiener(blocks, flat[0], flat[2], power * rules.SECOND_CAUTION, 3 * step, flat[1])
    if len(lengths) == 3:
        shrinkage.mix_rows(lines[1], groups, shrinkage.COSINES.T, groups, lines[1])
    if slopes is not None:
        multiply_add(slopes, 1, earlier, earlier)


def shrink_wavelets(noisy: Array) -> None:
    """In place, a second opinion on a signal or on each plane, which also sees coarse noise."""
    lengths = long_lengths(noisy.shape)[-2:]
    planes = noisy.reshape(-1, *lengths)
    count = max(shrinkage.BATCH // math.prod(lengths), 1)
    levels = max(min(rules.WAVELET_LEVELS[len(lengths) - 1], min(lengths).bit_length() - 1), 1)
    for start in range(0, len(planes), count):
        batch = planes[start : start + count]
        pyramid = dual_tree_transform(batch, levels, axes=range(1, planes.ndim))
        batch[...] = shrinkage.bishrink(pyramid, rules.WAVELET_RADIUS)


def _groups_of_rows(planes: int, rows: int, first: int) -> Array:
    """The numbers of each plane's whole groups of four rows from the `first` on."""
    within = np.arange(first, rows - (rows - first) % 4)
    return np.add.outer(rows * np.arange(planes), within).reshape(-1, 4)
