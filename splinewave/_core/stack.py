"""The one way to take data: as a stack of signals, images or volumes, each with channels."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import MODES, Borders, Mode, checked_borders
from splinewave._core.peaks import checked_samples
from splinewave._typing import Array

# As the `counts` of a function that works on all axes, or on any.
ANY = range(64, 0, -1)


class Layout(NamedTuple):
    """What each axis of some data is for. It also describes any window on those data."""

    stacked: tuple[int, ...]
    channel: int | None
    axes: tuple[int, ...]  # of one signal, image or volume; the next two have an entry for each
    spacing: tuple[float, ...]
    borders: Borders
    origin: tuple[int, ...] = ()  # of a window, in the whole image, along `axes`
    signs: tuple[int, ...] = ()  # of the spacing as it was given, if any is negative

    @property
    def signed_spacing(self) -> tuple[float, ...]:
        if not self.signs:
            return self.spacing
        return tuple(sign * step for sign, step in zip(self.signs, self.spacing, strict=True))

    @property
    def order(self) -> tuple[int, ...]:
        return self.stacked + (() if self.channel is None else (self.channel,)) + self.axes

    @property
    def corner(self) -> tuple[int, ...]:
        return self.origin or (0,) * len(self.axes)

    def in_steps(self, name: str, value: Any, most: float) -> float:
        """Check a width of up to `most` samples along any axis. A `Steps` counts the finest."""
        step = min(self.spacing)
        if isinstance(value, checks.Steps):
            return value * step
        return checks.number(name, value, low=0, high=most * step)

    def arrange(self, array: Array) -> Array:
        """View an array that has the data's axes as (*stack, channel, *lengths)."""
        view = array.transpose(self.order)
        return view[(slice(None),) * len(self.stacked) + (None,)] if self.channel is None else view

    def in_given_order(self, planes: Array) -> Array:
        """Undo `arrange`."""
        view = planes.squeeze(len(self.stacked)) if self.channel is None else planes
        return view.transpose(np.argsort(self.order))

    def take(self, window: ArrayLike, name: str = "image", *, complete: bool = False) -> "Stack":
        """Check the samples of a window."""
        samples = checked_samples(name, window, min_ndim=1, complete=complete)
        return Stack(**vars(samples), layout=self)


@dataclasses.dataclass
class Stack(checks.Samples):
    """Checked samples, and their layout."""

    layout: Layout

    @property
    def planes(self) -> Array:
        """A view as (*stack, channel, *lengths), with one channel if there are none."""
        return self.layout.arrange(self.values)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(self.values.shape[axis] for axis in self.layout.axes)

    @property
    def stack_shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[axis] for axis in self.layout.stacked)

    @property
    def channels(self) -> int:
        return 1 if self.layout.channel is None else self.values.shape[self.layout.channel]

    @property
    def level_shape(self) -> tuple[int, ...]:
        """The shape of a number for each image, and for each channel if there are any."""
        return self.stack_shape + (() if self.layout.channel is None else (self.channels,))

    def part(self, slices: tuple[slice, ...]) -> "Stack":
        return dataclasses.replace(self, values=self.values[slices]) if slices else self

    def spread(self, name: str, values: Array, *, by_channel: bool = True) -> Array:
        """Broadcast a map, and arrange it like `planes`.

        It leaves out the channels, unless it may go `by_channel` and has all the data's axes.
        """
        shape = self.values.shape
        channel = self.layout.channel
        if channel is None or (by_channel and values.ndim >= len(shape)):
            return self.layout.arrange(checks.broadcast(name, values, shape, "the image's shape"))
        each = tuple(length if axis == channel else 1 for axis, length in enumerate(shape))
        hint = f"; a value for each channel needs the shape {each}" * by_channel
        grey = shape[:channel] + shape[channel + 1 :]
        values = checks.broadcast(name, values, grey, "the image's shape without channels", hint)
        return self.layout.arrange(np.broadcast_to(np.expand_dims(values, channel), shape))


def take(
    name: str,
    data: ArrayLike,
    *,
    axes: object = None,
    axis: object = ...,
    channel_axis: object = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    modes: Sequence[str] = MODES,
    counts: Sequence[int] = (2,),
    linear: bool = False,
    complete: bool = False,
    survey: bool = True,
    signed: bool = False,
) -> Stack:
    """Check data and the arguments that describe them.

    The function at hand works on one of `counts` axes, by default on as many of the last as the
    first of those says, or on three if `spacing` has three entries; a 1-D function gives `axis`. It
    allows `modes`, takes complex data if it is `linear`, and refuses missing samples if it needs
    `complete` data. If it notices by itself what is not finite, it can put off the `survey`. If it
    is `signed`, it honours a negative spacing.
    """
    min_ndim = 1 if axis is not ... else min(counts)
    if survey or complete:
        samples = checked_samples(name, data, min_ndim=min_ndim, complete=complete)
    else:
        samples = checks.samples(name, data, min_ndim=min_ndim, survey=False)
    shape = (samples if linear else checks.real(name, samples)).values.shape
    channel = None
    if axis is not ...:
        axes = checks.axis("axis", axis, len(shape))
        counts = (1,)
    if axes is None and 3 in counts and implies_volume(spacing, len(shape), channel_axis):
        axes = last_axes(3, len(shape), channel_axis)
    if channel_axis is not None and len(shape) > min_ndim:
        channel = checks.axis("channel_axis", channel_axis, len(shape))
    elif channel_axis is not None or (axes is None and len(shape) > counts[0]):
        checks.image_channel_axis(shape, channel_axis, name, max(min_ndim, 2))
    others = [each for each in range(len(shape)) if each != channel]
    chosen = (
        tuple(others[-counts[0] :])
        if axes is None
        else checks.axes(axes, len(shape), sorted(counts))
    )
    if channel in chosen:
        raise ValueError(f"axes={axes!r} includes channel_axis={channel_axis!r}; leave it out")
    stacked = tuple(each for each in others if each not in chosen)
    borders = checked_borders(mode, cval, len(chosen), samples.dtype, modes)
    steps = checked_spacing(spacing, len(chosen), signed=signed)
    signs = tuple(1 if step > 0 else -1 for step in steps) if min(steps) < 0 else ()
    layout = Layout(stacked, channel, chosen, tuple(map(abs, steps)), borders, signs=signs)
    return Stack(**vars(samples), layout=layout)


def implies_volume(spacing: Any, ndim: int, channel_axis: Any) -> bool:
    """Whether `spacing` has three entries, and data of `ndim` axes have room for them."""
    if spacing is None or ndim - (channel_axis is not None) < 3:
        return False
    return checks.parameter("spacing", spacing).values.shape == (3,)


def last_axes(count: int, ndim: int, channel_axis: Any) -> list[int]:
    """Besides the channels."""
    channel = None if channel_axis is None else checks.axis("channel_axis", channel_axis, ndim)
    return [axis for axis in range(ndim) if axis != channel][-count:]


def take_pair(
    given: dict[str, ArrayLike], channel_axis: object, **options: Any
) -> tuple[Array, Array, list[Stack]]:
    """Check two named stacks, and view their `planes` with one shape. `options` go to `take`."""
    stacks = [
        take(name, data, channel_axis=channel_axis, **options) for name, data in given.items()
    ]
    first, second = (stack.planes for stack in stacks)
    shapes = (
        f"{' and '.join(given)} have shapes {stacks[0].values.shape} and {stacks[1].values.shape}"
    )
    own = -1 - len(stacks[0].lengths)
    if first.shape[own:] != second.shape[own:]:
        raise ValueError(f"{shapes}; their images must have the same size and channels")
    try:
        shape = np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise ValueError(
            f"{shapes}; their stacks must have the same length, or one of them a single image"
        ) from None
    # A broadcast view is read-only, which would cost a single pair a copy.
    first, second = (x if x.shape == shape else np.broadcast_to(x, shape) for x in (first, second))
    return first, second, stacks


def checked_spacing(
    value: ArrayLike | None, count: int, *, signed: bool = False
) -> tuple[float, ...]:
    if value is None:
        return (1.0,) * count
    steps = checks.parameter("spacing", value)
    is_allowed = steps.values.all() if signed else steps.low > 0
    if not is_allowed or steps.values.shape not in ((), (count,)):
        raise ValueError(
            f"spacing must be one {'nonzero' if signed else 'positive'} number, or one for each "
            f"of {count} axes; got {value!r}"
        )
    return tuple(np.broadcast_to(steps.values, count).astype(float).tolist())
