"""Take images or volumes, in memory or by chunks, as a grey stack with the spatial axes last."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.stack import Layout, Stack, take
from splinewave._typing import Array, DType

# An image is resampled to square pixels, by at most this factor.
_MOST_STRETCH = 64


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
        places = np.arange(math.floor((self.values.shape[axis] - 1) * stretch) + 1) / stretch
        places = places.clip(max=self.values.shape[axis] - 1)
        share = (places % 1).astype(self.dtype).reshape(-1, *[1] * (self.values.ndim - 1 - axis))
        before, after = (
            np.take(self.values, end(places).astype(int), axis) for end in (np.floor, np.ceil)
        )
        layout = self.layout._replace(spacing=(self.finest,) * 2)
        return Images(before * (1 - share) + after * share, layout, self.dtype)

    def each(self, name: str, value: Any) -> Any:
        """A Python float, or None, for each image."""
        if value is None:
            return np.full(self.stack_shape, None)

        def check(given: Any) -> Array:
            values = checks.parameter(name, given, low=0).values
            return checks.broadcast(name, values, self.stack_shape, "the stack's axes")

        if checks.is_lazy(value):
            from splinewave._core.chunks import arrays

            return arrays.computed(name, value, check).astype(float).astype(object)
        return check(value).astype(float).astype(object)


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


def nearest(values: Array, places: Array) -> Array:
    """The samples nearest to (point, axis) `places`."""
    return np.asarray(
        values[tuple(np.rint(places).clip(0, np.subtract(values.shape, 1)).astype(int).T)]
    )


def _grey(images: Stack) -> Array:
    if images.layout.channel is None:
        return images.values
    # Divided first, so that the sum cannot overflow.
    with np.errstate(under="ignore"):
        shares = np.divide(images.values, images.channels, dtype=images.dtype)
    return np.asarray(shares.sum(images.layout.channel, keepdims=True))


def _grey_part(layout: Layout, dtype: DType, part: Array) -> Array:
    return np.asarray(_grey(layout.take(part)), dtype)
