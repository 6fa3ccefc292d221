"""Real data as a stack of signals, images or volumes with channels."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave.wavelets.pyramid._transform import checked_axes

Array = NDArray[Any]


class Subgrid(NamedTuple):
    """Which samples were read from images that are too large to read whole."""

    lengths: tuple[int, ...]  # of the whole images
    kept: Sequence[Array]  # sorted indices along each axis


def chosen_indices(
    choose: Callable[[tuple[int, ...]], Sequence[Array]],
    lengths: tuple[int, ...],
    subgrid: Subgrid | None,
) -> Sequence[Array]:
    """Apply a rule that picks indices along the axes longer than 1, to images or their subgrid."""
    if subgrid is None:
        return choose(lengths)
    long = [kept for kept in subgrid.kept if len(kept) > 1]
    wanted = choose(long_lengths(subgrid.lengths))
    return [np.searchsorted(kept, indices) for kept, indices in zip(long, wanted, strict=True)]


def long_lengths(lengths: Sequence[int]) -> tuple[int, ...]:
    """Without axes of one sample: an image of one row is a signal."""
    return tuple(length for length in lengths if length > 1) or (1,)


class Stack(NamedTuple):
    """Checked real data, seen as a stack of images with channels."""

    samples: checks.Samples
    values: Array  # a view: (*stack, channel, *lengths), with one channel if there are none
    order: tuple[int, ...]  # the input's axes, as they lie in `values`
    lengths: tuple[int, ...]
    subgrid: Subgrid | None = None

    @property
    def leading_shape(self) -> tuple[int, ...]:
        return self.values.shape[: -len(self.lengths)]

    @property
    def long_lengths(self) -> tuple[int, ...]:
        return long_lengths(self.lengths)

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
    samples = checks.real("image", checks.samples("image", image, min_ndim=min_ndim))
    shape = samples.values.shape
    if channel_axis is not None and len(shape) > min_ndim:
        channel = [checks.axis("channel_axis", channel_axis, len(shape))]
    else:
        if axes is None or channel_axis is not None:
            checks.image_channel_axis(shape, channel_axis)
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
