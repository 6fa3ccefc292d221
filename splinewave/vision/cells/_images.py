"""Take images or volumes, in memory or by chunks, as a grey stack with the spatial axes last."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.stack import Layout, Stack, take
from splinewave._typing import Array, DType

# An image is resampled to square pixels, by at most this factor.
_MOST_STRETCH = 64
_LARGEST_RADIUS = 256


class Images(NamedTuple):
    values: Any  # (*stack, *lengths), with NaN where a sample is missing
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

    def in_given_order(self, values: Any) -> Any:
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

    def each(self, name: str, value: Any) -> list[float | None]:
        """A level, or None, for each image in flat order."""
        if value is None:
            return [None] * math.prod(self.stack_shape)

        def check(given: Any) -> Array:
            values = checks.parameter(name, given, low=0).values
            return checks.broadcast(name, values, self.stack_shape, "the stack's axes")

        if checks.is_lazy(value):
            from splinewave._core.chunks import arrays

            return list(map(float, arrays.computed(name, value, check).flat))
        return list(map(float, check(value).flat))

    def checked_radius(self, name: str, value: ArrayLike, *, low: float) -> checks.Parameter:
        """In the unit of the spacing. `low` counts the finest step."""
        high = _LARGEST_RADIUS * self.finest
        why = " (shrink the image to find larger cells)"
        return checks.parameter(name, value, low=low * self.finest, high=high, why=why)


def take_images(image: Any, axes: Any, channel_axis: Any, spacing: Any = None) -> Images:
    """Channels are averaged."""
    options: Any = {
        "axes": axes,
        "channel_axis": channel_axis,
        "spacing": spacing,
        "counts": (2, 3),
    }
    if checks.is_lazy(image):
        from splinewave._core.chunks import arrays
        from splinewave._core.chunks.tiling import Tiling

        whole = take("image", arrays.stand_in("image", image), **options)
        channel = whole.layout.channel
        # Any part may turn out to be masked, which makes it floating-point.
        grey = Tiling(image, whole=[channel]).map(
            "grey",
            partial(_grey_part, whole.layout, whole.dtype),
            whole.dtype,
            resized={} if channel is None else {channel: 1},
        )
    else:
        whole = take("image", image, **options)
        grey = _grey(whole)
    layout = whole.layout
    if max(layout.spacing) > 1e6 * min(layout.spacing):
        raise ValueError(f"spacing must have a ratio of at most a million, got {layout.spacing}")
    return Images(layout.arrange(grey).squeeze(len(layout.stacked)), layout, whole.dtype)


def _grey(images: Stack) -> Array:
    if images.layout.channel is None:
        return images.values
    # Divided first, so that the sum cannot overflow.
    with np.errstate(under="ignore"):
        shares = np.divide(images.values, images.channels, dtype=images.dtype)
    return np.asarray(shares.sum(images.layout.channel, keepdims=True))


def _grey_part(layout: Layout, dtype: DType, part: Array) -> Array:
    return np.asarray(_grey(layout.take(part)), dtype)
