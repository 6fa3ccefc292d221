"""The level of white noise in signals, images and volumes."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.chunks import by_chunks
from splinewave._core.stack import Stack, take
from splinewave.jit.core.memory import Array
from splinewave.jit.core.tiling import runs
from splinewave.vision.noise._subgrid import Subgrid, chosen_indices, long_lengths

# A block's edge in one, two and three dimensions, and at most about how many blocks are read.
_EDGES, _BLOCKS = (32, 8, 4), 2048
# The estimate rests on at least this many blocks, or a quarter of all.
_FEWEST = 32
# A block counts half when its coarse power is this multiple of the noise's.
_TOLERANCE = 1.1
_ROUNDS = 6
# Data that span fewer steps than this reach their extremes without being clipped.
_FEW_STEPS = 11.5
# The planes of a stack are read in batches of about this many blocks.
_BATCH = 8192


@by_chunks("splinewave.vision.noise._chunked")
def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, axes: int | Sequence[int] | None = None
) -> Any:
    """Estimate the standard deviation of additive white noise, in the image's units.

    Small blocks are split into their coarse and fine cosines. The fine ones measure the noise, in
    the blocks whose coarse ones show nothing but noise. For Gaussian noise the two sets are
    independent, so that choice avoids texture without favouring quiet samples. The method is this
    project's own. A Dask array is read by chunks, at once, and gives plain numbers.

    Parameters
    ----------
    image : array
        Real, of any size. Blocks that are constant, clipped or have missing samples are left out.
    channel_axis : int, optional
        The axis of colours or other channels, each of which gets its own estimate.
    axes : int or sequence of int, optional
        The one to three axes of a signal, image or volume; the others are a stack. Default: the
        last two besides `channel_axis`, or the only one.

    Returns
    -------
    sigma : float or float64 array
        A float for one grey image. Otherwise an array with the stack's axes and then the channels,
        which the denoisers take as `noise_sigma`. It is 0 for a constant or a single sample, and
        NaN if every sample is missing.

    Notes
    -----
    About 2000 evenly spread blocks are read, so beyond the check of the input the cost does not
    grow with its size, and the estimate scatters by about 0.3% (0.5% at 256 by 256). Noise that
    depends on the brightness gives the level of the quieter parts. Noise that is correlated between
    neighbours, as after resizing or compression, is underestimated.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> stripes = 100 * np.sin(np.arange(256) / 2)
    >>> noisy = stripes + np.random.default_rng(0).normal(0, 5, (256, 256))
    >>> round(sw.estimate_noise(noisy))
    5
    """
    stack = take_noisy(image, channel_axis, axes)
    levels = noise_levels(stack).reshape(stack.level_shape)
    return levels if levels.ndim else float(levels)


def take_noisy(image: ArrayLike, channel_axis: Any, axes: Any) -> Stack:
    """Check signals, images or volumes, the order of whose `axes` does not matter."""
    stack = take("image", image, channel_axis=channel_axis, axes=axes, counts=(2, 1, 3))
    stack.layout = stack.layout._replace(axes=tuple(sorted(stack.layout.axes)))
    return stack


def noise_levels(stack: Stack, subgrid: Subgrid | None = None) -> Array:
    """The estimate for each plane, as (*stack, channel).

    A subgrid must hold the `indices_read`, and gives NaN where too few blocks are complete.
    """
    lengths = long_lengths(stack.lengths)
    planes = stack.planes.reshape(*stack.stack_shape, stack.channels, *lengths)
    return _levels(planes, lengths, _EDGES[len(lengths) - 1], subgrid)


def indices_read(lengths: tuple[int, ...]) -> list[Array]:
    """Along each of these axes, all longer than 1, the indices that some block covers."""
    read: list[list[Array]] = [[] for _ in lengths]
    edge = _EDGES[len(lengths) - 1]
    while edge >= min(_EDGES):
        shape = tuple(min(edge, length) for length in lengths)
        for indices, starts, size in zip(read, _starts(shape, lengths), shape, strict=True):
            indices.append(np.add.outer(starts, np.arange(size)).ravel())
        edge //= 2
    return [np.unique(np.concatenate(indices)) for indices in read]


def _levels(
    planes: Array, lengths: tuple[int, ...], edge: int, subgrid: Subgrid | None = None
) -> Array:
    leading = planes.shape[: -len(lengths)]
    if lengths == (1,):
        return np.where(np.isnan(planes[..., 0]), math.nan, 0.0)
    shape = tuple(min(edge, length) for length in lengths)
    starts = np.ix_(*chosen_indices(functools.partial(_starts, shape), lengths, subgrid))
    count = math.prod(start.size for start in starts)
    spatial: Any = tuple(range(-len(shape), 0))
    windows = np.lib.stride_tricks.sliding_window_view(planes, shape, spatial)
    levels, batch = np.empty(math.prod(leading)), max(_BATCH // count, 1)
    for first in range(0, len(levels), batch):
        numbers = np.arange(first, min(first + batch, len(levels)))
        chosen = np.unravel_index(numbers.reshape(-1, *[1] * len(shape)), leading)
        blocks = windows[(*chosen, *starts)].reshape(len(numbers), count, -1)
        levels[numbers] = _levels_of_blocks(blocks, shape)
    # Where too few blocks are complete, try smaller ones, and then the known samples in a row.
    for number in np.flatnonzero(np.isnan(levels)):
        plane = planes[np.unravel_index(number, leading)]
        if edge > min(_EDGES):
            levels[number] = _levels(plane[None], lengths, edge // 2, subgrid)[0]
        elif subgrid is None and len(known := plane[~np.isnan(plane)]):
            levels[number] = _levels(known[None], known.shape, _EDGES[0])[0]
    return levels.reshape(leading)


def _starts(shape: tuple[int, ...], lengths: tuple[int, ...]) -> list[Array]:
    """Along each axis, evenly spread blocks of `shape`, which overlap by at most about half."""
    density = min((_BLOCKS * math.prod(shape) / math.prod(lengths)) ** (1 / len(shape)), 2)
    starts = []
    for length, edge in zip(lengths, shape, strict=True):
        gaps = math.ceil(density * (length - edge) / edge)
        starts.append(np.arange(gaps + 1) * (length - edge) // max(gaps, 1))
    return starts


def _levels_of_blocks(blocks: Array, shape: tuple[int, ...]) -> Array:
    """The estimates from (plane, block, sample), and NaN where too few blocks are complete."""
    from splinewave.jit import noise as kernels

    count, size = blocks.shape[1:]
    cosines, fine_count = _fine_cosines(shape, kernels.TOGETHER)
    rows = np.ascontiguousarray(blocks, np.float64).reshape(-1, size)
    fields = np.empty((kernels.FIELDS, *blocks.shape[:2]))
    kernels.describe(runs(len(rows), 128, 2 * rows.size), rows, cosines, fields.reshape(-1))
    lows, highs, lowest, highest, steps, fine, energy = fields

    complete = ~np.isnan(energy)
    varied = complete & (lows < highs)
    low = lows.min(1, where=complete, initial=np.inf, keepdims=True)
    high = highs.max(1, where=complete, initial=-np.inf, keepdims=True)
    half = np.where(high > low, high - low, 1)
    unclipped = varied & (lowest * (lows == low) + highest * (highs == high) < 2)
    step = steps.min(1, where=varied, initial=np.inf, keepdims=True)
    few = half / _FEW_STEPS < step
    usable = np.where(few | _too_few(unclipped, varied), varied, unclipped)

    with np.errstate(under="ignore", over="ignore"):
        unit = np.square((highs - lows) / half)
        coarse = np.where(usable, unit * (energy - fine) / max(size - 1 - fine_count, 1), np.inf)
        variance, floor = _settled(coarse, np.where(usable, unit * fine / fine_count, 0))
        # Mostly constant, and nowhere like noise: a drawing, whose edges are not noise.
        drawn = (2 * varied.sum(1) < complete.sum(1)) & (floor > 2 * variance)
        levels = np.where(drawn, 0, 2 * np.sqrt(variance) * half[:, 0])
    return np.where(complete.sum(1) < min(_FEWEST, count / 4), np.nan, levels)


def _too_few(some: Array, among: Array) -> Array:
    return np.asarray(some.sum(1) < np.minimum(among.sum(1) / 4, _FEWEST))[:, None]


def _settled(coarse: Array, fine: Array) -> tuple[Array, Array]:
    """Each plane's noise variance, and the coarse power that its flattest blocks stay below.

    Blocks to leave out have infinite `coarse` and zero `fine` power. The weights are smooth, so
    that rounding cannot move a block in or out.
    """
    used = np.isfinite(coarse).sum(1)
    floor = np.sort(coarse)[np.arange(len(used)), np.minimum(used // 4, _FEWEST)]
    floor = np.where(used, np.maximum(floor, 1e-300), 1)
    variance = fine.sum(1) / np.maximum(used, 1)
    for _ in range(_ROUNDS):
        excess = coarse / np.maximum(_TOLERANCE * variance, floor)[:, None]
        weights = 1 / (1 + np.square(np.square(np.square(excess))))
        variance = (weights * fine).sum(1) / np.maximum(weights.sum(1), 1e-300)
    return variance, floor


@functools.lru_cache(maxsize=64)
def _fine_cosines(shape: tuple[int, ...], together: int) -> tuple[Array, int]:
    """A block's orthonormal cosines from half the highest frequency up, grouped for the kernel,
    and their number."""
    basis, frequency = np.ones((1, 1)), np.zeros(1)
    for edge in shape:
        k = np.arange(edge)
        cosines = np.cos(np.pi * np.outer(k, k + 0.5) / edge)
        basis = np.kron(basis, cosines / np.linalg.norm(cosines, axis=1, keepdims=True))
        frequency = np.add.outer(frequency, k / edge).ravel()
    fine = basis[frequency > len(shape) / 2 - 1e-9]
    groups = np.pad(fine, ((0, -len(fine) % together), (0, 0))).reshape(-1, together, len(basis))
    return np.ascontiguousarray(groups.swapaxes(1, 2)), len(fine)
