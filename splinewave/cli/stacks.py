"""An image with named axes, seen as a stack of planes."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.checks import result_dtype
from splinewave.cli.console import Console
from splinewave.io import Image
from splinewave.io._errors import optional
from splinewave.io._metadata import PLACEMENTS

Index = tuple[int, ...]

_SCALE = ("pixel_size", "z_spacing", "unit", "frame_interval", "dpi", "translation", *PLACEMENTS)


class Stack(NamedTuple):
    """Colour and alpha, in NumPy or Dask arrays, with the stack's axes first and colours last."""

    values: Any
    alpha: Any  # None if there is none
    axes: str  # of `values`, without S
    order: tuple[int, ...]  # where each of those lies in the file
    channel_axis: int | None
    metadata: dict[str, Any]
    channel: int | None = None  # the one that is left of axis C

    @classmethod
    def of(cls, image: Image, core: str = "YX") -> "Stack":
        """Move the axes of `core` behind the others."""
        axes = image.axes.removesuffix("S")
        order = (*(i for i, axis in enumerate(axes) if axis not in core), *map(axes.index, core))
        values = image.color.transpose(*order, *range(len(order), image.color.ndim))
        alpha = image.alpha.transpose(order) if image.has_alpha else None
        return cls(
            values,
            alpha,
            "".join(axes[i] for i in order),
            order,
            image.channel_axis,
            image.metadata,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Without colours."""
        return tuple(self.values.shape[: len(self.axes)])

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def hidden(self) -> Any:
        """Where alpha is 0, shaped to combine with `values`."""
        return (self.alpha == 0)[..., None] if self.channel_axis else self.alpha == 0

    def visible(self) -> Any:
        """The values, with NaN where they are fully transparent."""
        if self.alpha is None:
            return self.values
        floats = self.values.astype(result_dtype(self.values.dtype))
        floats = (optional("dask.array") if self.lazy else np).ma.filled(floats, np.nan)
        return np.where(self.hidden, np.nan, floats)

    def in_file_order(self, values: Any) -> Any:
        """Undo `of` for an array of this shape, with or without colours."""
        return values.transpose(
            *np.argsort(self.order).tolist(), *range(len(self.order), values.ndim)
        )

    def image_of(self, values: Any) -> Image:
        """A view of a number or a vector for each pixel, with the file's axes and scale."""
        axes = "".join(self.axes[axis] for axis in np.argsort(self.order))
        axes += "S" * (values.ndim > len(axes))
        scale = {key: value for key, value in self.metadata.items() if key in _SCALE}
        return Image(self.in_file_order(values), axes, metadata=scale)

    def with_color_axis(self) -> "Stack":
        return (
            self
            if self.channel_axis
            else self._replace(values=self.values[..., None], channel_axis=-1)
        )

    def only(self, channel: int | None) -> "Stack":
        """Keep one channel of axis C, or failing that one colour."""
        if channel is None:
            return self
        axis = self.axes.index("C") if "C" in self.axes else len(self.axes)
        count = (*self.values.shape, 1)[axis]
        if not 0 <= channel < count:
            raise ValueError(f"--channel must be from 0 to {count - 1}, got {channel}")
        if "C" in self.axes:
            cut = (*(slice(None),) * axis, slice(channel, channel + 1))
            alpha = None if self.alpha is None else self.alpha[cut]
            return self._replace(values=self.values[cut], alpha=alpha, channel=channel)
        if self.channel_axis is None:
            return self
        return self._replace(values=self.values[..., channel], channel_axis=None)

    def position(self, index: Any) -> dict[str, Any]:
        """A plane's place in the file, by axis. The entries of `index` may be arrays."""
        names = self.axes[: len(index)]
        place = {}
        for number, (axis, at) in enumerate(zip(names, index, strict=True)):
            name = axis if names.count(axis) == 1 else f"{axis}{number}"
            place[name] = at + (self.channel or 0) * (axis == "C")
        return place

    def title(self, index: Index) -> str:
        return ", ".join(f"{axis}={at}" for axis, at in self.position(index).items())


def each_plane(shape: tuple[int, ...], console: Console) -> Iterator[Index]:
    """Count through a stack of this shape, with a progress bar."""
    with console.progress(math.prod(shape), "plane") as bar:
        for index in np.ndindex(shape):
            yield index
            bar.update()


def aligned(other: Stack, image: Stack, what: str) -> Any:
    """The values of a map or guide, with the image's axes; those it lacks have length 1.

    Axes are matched by name. If the names do not fit, they are matched from the last, as in NumPy.
    """
    kept = [i for i, n in enumerate(other.shape[:-2]) if n > 1]
    kept += [len(other.axes) - 2, len(other.axes) - 1]
    names = [other.axes[i] for i in kept]
    unnamed = "Q" in other.axes + image.axes
    if all(axis in image.axes and axis != "Q" for axis in names):
        places = [image.axes.index(axis) for axis in names]
    elif unnamed:
        places = [i + len(image.axes) - len(other.axes) for i in kept]
    else:
        places = [-1] * len(kept)
    if any(
        p < 0 or other.shape[i] not in (1, image.shape[p])
        for i, p in zip(kept, places, strict=True)
    ):
        raise ValueError(
            f"{what} has shape {other.shape} ({other.axes}), which does not fit "
            f"the image's {image.shape} ({image.axes})"
        )
    values = other.values[tuple(slice(None) if i in kept else 0 for i in range(len(other.axes)))]
    values = values.transpose(*np.argsort(places).tolist(), *range(len(kept), values.ndim))
    return values[tuple(slice(None) if i in places else None for i in range(len(image.axes)))]


def plane_of(values: Any, index: Index) -> Any:
    """Index an `aligned` array, or pass a number through."""
    if not np.ndim(values):
        return values
    return values[tuple(min(at, n - 1) for at, n in zip(index, values.shape, strict=False))]
