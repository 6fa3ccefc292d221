"""Take images or volumes, in memory or by chunks, as a grey stack with the spatial axes last."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.chunks.windows import map_windows, stand_in
from splinewave._core.stack import Layout, take
from splinewave._typing import Array, DType

# An image is resampled to square pixels, by at most this factor.
_MOST_STRETCH = 64
LARGEST_RADIUS = 256


class Images(NamedTuple):
    values: Array  # (*stack, *lengths), with NaN where a sample is missing
    layout: Layout  # of the data as given
    dtype: DType  # of a result

    @property
    def stack_shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[: len(self.layout.stacked)])

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(self.values.shape[len(self.layout.stacked) :])

    @property
    def finest(self) -> float:
        return min(self.layout.spacing)

    @property
    def steps(self) -> tuple[float, ...]:
        """In the finest one."""
        return tuple(step / self.finest for step in self.layout.spacing)

    @property
    def stretch(self) -> tuple[float, ...]:
        """By which `squared` multiplies positions."""
        return self.steps if len(self.steps) == 2 else (1.0, 1.0, 1.0)

    @property
    def squared_lengths(self) -> tuple[int, ...]:
        pairs = zip(self.lengths, self.stretch, strict=True)
        return tuple(math.floor((length - 1) * stretch) + 1 for length, stretch in pairs)

    def in_given_order(self, values: Array) -> Array:
        """For an array with the shape of `values`."""
        return values.transpose(np.argsort(self.layout.stacked + self.layout.axes).tolist())

    def squared(self) -> "Images":
        """With square pixels, by linear interpolation. Volumes stay as they are."""
        if (stretch := max(self.stretch)) == 1:
            return self
        if stretch > _MOST_STRETCH:
            raise ValueError(
                f"spacing must have a ratio of at most {_MOST_STRETCH} in an image, "
                f"got {self.layout.spacing}"
            )
        axis = self.values.ndim - 2 + self.stretch.index(stretch)
        places = np.arange(self.squared_lengths[self.stretch.index(stretch)]) / stretch
        places = places.clip(max=self.values.shape[axis] - 1)
        share = (places % 1).astype(self.dtype).reshape(-1, *[1] * (self.values.ndim - 1 - axis))
        before, after = (
            np.take(self.values, end(places).astype(int), axis) for end in (np.floor, np.ceil)
        )
        layout = self.layout._replace(spacing=(self.finest,) * 2)
        return Images(before * (1 - share) + after * share, layout, self.dtype)

    def each(self, name: str, value: ArrayLike | None) -> list[float | None]:
        """A level, or None, for each image in flat order."""
        if value is None:
            return [None] * math.prod(self.stack_shape)

        def check(given: ArrayLike) -> Array:
            values = checks.parameter(name, given, low=0).values
            return checks.broadcast(name, values, self.stack_shape, "the stack's axes")

        if checks.is_lazy(value):
            check(stand_in(name, value))  # one of the wrong shape may be huge, and is not read
            value = np.asanyarray(value.compute())  # type: ignore[union-attr]
        return list(map(float, check(value).flat))

    def checked_radius(self, name: str, value: ArrayLike, *, low: float) -> checks.Parameter:
        """In the unit of the spacing. `low` counts the finest step."""
        high = LARGEST_RADIUS * self.finest
        why = " (shrink the image to find larger cells)"
        return checks.parameter(name, value, low=low * self.finest, high=high, why=why)


def take_images(
    image: ArrayLike,
    axes: Sequence[int] | None,
    channel_axis: int | None,
    spacing: ArrayLike | None = None,
) -> Images:
    """Channels are averaged."""
    whole = take(
        "image",
        stand_in("image", image),
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        counts=(2, 3),
    )
    layout = whole.layout
    if max(layout.spacing) > 1e6 * min(layout.spacing):
        raise ValueError(f"spacing must have a ratio of at most a million, got {layout.spacing}")
    if checks.is_lazy(image):
        # Any window may turn out to be masked, which makes it floating-point.
        function = partial(_shares_of_window, whole.channels, whole.dtype)
        grey = map_windows("grey", function, image, whole, 0, keeps_mask=False)
    elif layout.channel is None:
        grey = whole.values
    else:
        grey = _shares(whole.values, whole.channels, whole.dtype)
    if layout.channel is not None:
        grey = grey.sum(layout.channel, keepdims=True)
    return Images(layout.arrange(grey).squeeze(len(layout.stacked)), layout, whole.dtype)


def _shares(values: Array, channels: int, dtype: DType) -> Array:
    """Each channel's part of the mean. Their sum cannot overflow."""
    with np.errstate(under="ignore"):
        return np.asarray(np.divide(values, channels, dtype=dtype))


def _shares_of_window(channels: int, dtype: DType, window: Array, layout: Layout) -> Array:
    return _shares(layout.take(window).values, channels, dtype)
