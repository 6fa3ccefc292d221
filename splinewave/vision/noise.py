"""The level of white noise in signals, images and volumes."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave import _checks
from splinewave.wavelets._transform import checked_axes

Array = NDArray[Any]

# A block's edge in one, two and three dimensions, and at most about how many blocks are read.
_EDGES, _BLOCKS = (32, 8, 4), 2048
# The estimate rests on at least this many blocks, or a quarter of all.
_FEWEST = 32
# A block counts half when its coarse power is this multiple of the noise's.
_TOLERANCE = 1.1
_ROUNDS = 6
# Data with fewer distinct values than this reach their extremes without being clipped.
_FEW_VALUES = 12


class Stack(NamedTuple):
    """Checked real data, seen as a stack of images with channels."""

    samples: _checks.Samples
    values: Array  # a view: (*stack, channel, *lengths), with one channel if there are none
    order: tuple[int, ...]  # the input's axes, as they lie in `values`
    lengths: tuple[int, ...]

    @property
    def leading_shape(self) -> tuple[int, ...]:
        return self.values.shape[: -len(self.lengths)]

    @property
    def channels(self) -> int:
        return self.leading_shape[-1]

    @property
    def level_shape(self) -> tuple[int, ...]:
        """The shape of what `estimate_noise` returns."""
        return self.values.shape[: len(self.order) - len(self.lengths)]

    def in_given_order(self, values: Array) -> Array:
        """View an array like `values` with the input's axes."""
        return values.reshape(self.level_shape + self.lengths).transpose(np.argsort(self.order))


def checked_stack(image: ArrayLike, channel_axis: Any, axes: Any, *, min_ndim: int) -> Stack:
    """Check real data. By default the axes are the last two, or the only one, besides channels."""
    samples = _checks.samples("image", image, min_ndim=min_ndim)
    shape = samples.values.shape
    if samples.dtype.kind == "c":
        raise TypeError(
            f"image must hold real numbers, got dtype {samples.values.dtype}; "
            "pass its real and imaginary parts as channels"
        )
    if channel_axis is not None and len(shape) > min_ndim:
        channel = [_checks.axis("channel_axis", channel_axis, len(shape))]
    else:
        if axes is None or channel_axis is not None:
            _checks.image_channel_axis(shape, channel_axis)
        channel = []
    others = [axis for axis in range(len(shape)) if axis not in channel]
    spatial = others[-2:] if axes is None else sorted(checked_axes(shape, axes))
    if set(channel) & set(spatial):
        raise ValueError(f"axes={axes!r} includes channel_axis={channel_axis!r}; leave it out")
    order = (*(axis for axis in others if axis not in spatial), *channel, *spatial)
    values = samples.values.transpose(order)
    if not channel:
        values = np.expand_dims(values, -1 - len(spatial))
    return Stack(samples, values, order, tuple(shape[axis] for axis in spatial))


def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, axes: int | Sequence[int] | None = None
) -> Any:
    """Estimate the standard deviation of additive white noise, in the image's units.

    Small blocks are split into their coarse and fine cosines. The fine ones measure the noise, in
    the blocks whose coarse ones show nothing but noise. For Gaussian noise the two sets are
    independent, so that choice avoids texture without favouring quiet samples.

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
    grow with its size, and the estimate scatters by about 0.5%. Noise that depends on the
    brightness gives the level of the quieter parts. Noise that is correlated between neighbours,
    as after resizing or compression, is underestimated.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> stripes = 100 * np.sin(np.arange(256) / 2)
    >>> noisy = stripes + np.random.default_rng(0).normal(0, 5, (256, 256))
    >>> round(sw.estimate_noise(noisy))
    5
    """
    stack = checked_stack(image, channel_axis, axes, min_ndim=1)
    levels = noise_levels(stack).reshape(stack.level_shape)
    return levels if levels.ndim else float(levels)


def noise_levels(stack: Stack) -> Array:
    """The estimate for each plane, as (*stack, channel)."""
    levels = np.empty(stack.leading_shape)
    for index in np.ndindex(levels.shape):
        levels[index] = _level(stack.values[index].squeeze(), stack.samples.has_missing)
    return levels


def _level(plane: Array, has_missing: bool) -> float:
    if plane.size < 2:
        return math.nan if np.isnan(plane).any() else 0.0
    edge = _EDGES[plane.ndim - 1]
    while edge >= min(_EDGES):
        shape = tuple(min(edge, length) for length in plane.shape)
        blocks = _blocks(plane, shape)
        wanted = min(_FEWEST, len(blocks) / 4)
        if has_missing:
            blocks = blocks[~np.isnan(blocks).any(1)]
        if len(blocks) >= wanted:
            return _level_of_blocks(blocks, shape)
        edge //= 2
    known = plane[~np.isnan(plane)]
    return _level(known, False) if known.size else math.nan


def _blocks(plane: Array, shape: tuple[int, ...]) -> Array:
    """Evenly spread blocks, as rows. They overlap by at most half."""
    density = min((_BLOCKS * math.prod(shape) / plane.size) ** (1 / plane.ndim), 2)
    starts = []
    for length, edge in zip(plane.shape, shape, strict=True):
        count = 1 + math.ceil(density * (length - edge) / edge)
        starts.append(np.arange(count) * (length - edge) // max(count - 1, 1))
    windows = np.lib.stride_tricks.sliding_window_view(plane, shape)
    return windows[np.ix_(*starts)].reshape(-1, math.prod(shape)).astype(np.float64, copy=False)


def _level_of_blocks(blocks: Array, shape: tuple[int, ...]) -> float:
    lows, highs = blocks.min(1), blocks.max(1)
    low, high = float(lows.min()), float(highs.max())
    varied = lows < highs
    half = high / 2 - low / 2
    if half == 0 or not varied.any():
        return 0.0
    usable = varied & (np.count_nonzero((blocks == low) | (blocks == high), axis=1) < 2)
    if usable.sum() < min(_FEWEST, varied.sum() / 4) or (
        usable.sum() < varied.sum() and len(np.unique(blocks[varied][::8])) < _FEW_VALUES
    ):
        usable = varied
    basis, shares = _cosines(shape)
    with np.errstate(under="ignore"):
        coarse, fine = (
            np.square((blocks[usable] - (low / 2 + high / 2)) / half @ basis) @ shares
        ).T
        rank = min(_FEWEST, len(coarse) // 4)
        floor = max(np.partition(coarse, rank)[rank], 1e-300)
        variance = fine.mean()
        for _ in range(_ROUNDS):
            weights = 1 / (1 + np.minimum(coarse / max(_TOLERANCE * variance, floor), 1e30) ** 8)
            variance = weights @ fine / weights.sum()
    # Mostly constant, and nowhere like noise: a drawing, whose edges are not noise.
    if 2 * varied.sum() < len(varied) and floor > 2 * variance:
        return 0.0
    return half * math.sqrt(variance)


@functools.lru_cache(maxsize=64)
def _cosines(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The orthonormal cosines of a block as columns, and weights that average the coarse and the
    fine ones."""
    basis, frequency = np.ones((1, 1)), np.zeros(1)
    for edge in shape:
        k = np.arange(edge)
        cosines = np.cos(np.pi * np.outer(k + 0.5, k) / edge)
        basis = np.kron(basis, cosines / np.linalg.norm(cosines, axis=0))
        frequency = np.add.outer(frequency, k / edge).ravel()
    fine = frequency > min(len(shape) / 2, frequency.max()) - 1e-9
    coarse = ~fine & (frequency > 0)
    return basis, np.stack([part / max(part.sum(), 1) for part in (coarse, fine)], 1)
