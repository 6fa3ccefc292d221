"""An image with named axes, seen as a stack of planes or volumes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.checks import result_dtype
from splinewave._typing import Array, Pixels
from splinewave.io import _fits, _geo, _nifti
from splinewave.io._errors import optional
from splinewave.io._image import Image
from splinewave.io._metadata import PLACEMENTS, Metadata

Index = tuple[int, ...]

_PLACE = {"pixel_size", "z_spacing", "z_type", "unit", "dpi", "translation", *PLACEMENTS}
_PLACE |= {"frame_interval", "frame_step"}


class Stack(NamedTuple):
    """Colour and alpha, in NumPy or Dask arrays, with the stack's axes first and colours last."""

    values: Any
    alpha: Any  # None if there is none
    axes: str  # of `values`, without S
    order: tuple[int, ...]  # where each of those lies in the file
    channel_axis: int | None
    metadata: Metadata
    channel: int | None = None  # the one that is left of axis C

    @classmethod
    def of(cls, image: Image, core: str = "YX") -> "Stack":
        """Move the axes of `core` behind the others."""
        axes = image.axes.removesuffix("S")
        order = (*(i for i, axis in enumerate(axes) if axis not in core), *map(axes.index, core))
        values = image.color.transpose(*order, *range(len(order), image.color.ndim))
        alpha = None if image.alpha is None else image.alpha.transpose(order)
        metadata = dict(image.metadata)
        if "Z" in core and metadata.get("z_type") == "unknown":
            del metadata["z_type"]  # the caller has decided
        names = "".join(axes[i] for i in order)
        return cls(values, alpha, names, order, image.channel_axis, metadata)

    @property
    def shape(self) -> tuple[int, ...]:
        """Without colours."""
        return tuple(self.values.shape[: len(self.axes)])

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def hidden(self) -> Pixels:
        """Where alpha is 0, shaped to combine with `values`."""
        return (self.alpha == 0)[..., None] if self.channel_axis else self.alpha == 0

    def visible(self) -> Pixels:
        """The values, with NaN where they are fully transparent."""
        if self.alpha is None:
            return self.values
        floats = self.values.astype(result_dtype(self.values.dtype))
        floats = (optional("dask.array") if self.lazy else np).ma.filled(floats, np.nan)
        return np.where(self.hidden, np.nan, floats)

    def in_file_order(self, values: Pixels) -> Pixels:
        """Undo `of` for an array of this shape, with or without colours."""
        return values.transpose(
            *np.argsort(self.order).tolist(), *range(len(self.order), values.ndim)
        )

    def image_of(self, values: Pixels, **described: object) -> Image:
        """A view of a number or a vector for each pixel, with the file's axes and place.

        Nothing that describes the file's values is kept. `described` is added to the metadata.
        """
        axes = "".join(self.axes[axis] for axis in np.argsort(self.order))
        axes += "S" * (values.ndim > len(axes))
        metadata = {key: value for key, value in self.metadata.items() if key in _PLACE}
        if "fits_header" in metadata:
            metadata |= _fits.place_only(self.metadata, len(self.axes), self.channel)
        if "nifti_header" in metadata:
            metadata |= _nifti.place_only(metadata)
        if "geotiff" in metadata:
            metadata |= _geo.place_only(metadata)
        return Image(self.in_file_order(values), axes, metadata=metadata | described)

    def plane(self, index: Index) -> "Stack":
        """The image or volume at a place along the first axes."""
        alpha = None if self.alpha is None else self.alpha[index]
        return self._replace(values=self.values[index], alpha=alpha, axes=self.axes[len(index) :])

    def filtered(self, function: Callable[..., Pixels], ndim: int) -> Pixels:
        """Call a filter on the last `ndim` axes.

        Fully transparent pixels count as missing: they keep their colour, and give none away.
        """
        values = self.visible()
        axes = tuple(range(len(self.axes)))[-ndim:]
        result = function(values, axes=axes, channel_axis=self.channel_axis)
        may_have_gaps = values.dtype.kind == "f" or np.ma.isMaskedArray(
            getattr(values, "_meta", values)
        )
        if self.channel_axis and may_have_gaps:
            # A filter of colours skips a pixel that lacks one. Its other bands keep their values.
            ma = (optional("dask.array") if self.lazy else np).ma
            result, values = (
                ma.filled(each.astype(result.dtype), np.nan) for each in (result, values)
            )
            result = np.where(np.isnan(result), values, result)
        return result if self.alpha is None else np.where(self.hidden, self.values, result)

    def only(self, channel: int | None) -> "Stack":
        """Keep one channel of axis C, or failing that one colour."""
        if channel is None:
            return self
        axis = self.axes.index("C") if "C" in self.axes else len(self.axes)
        count = (*self.values.shape, 1)[axis]
        if not 0 <= channel < count:
            raise ValueError(f"channel must be from 0 to {count - 1}, got {channel}")
        if "C" in self.axes:
            cut = (*(slice(None),) * axis, slice(channel, channel + 1))
            alpha = None if self.alpha is None else self.alpha[cut]
            return self._replace(values=self.values[cut], alpha=alpha, channel=channel)
        if self.channel_axis is None:
            return self
        return self._replace(values=self.values[..., channel], channel_axis=None)

    def position(self, index: Sequence[int | Array]) -> dict[str, Any]:
        """A plane's place in the file, by axis. The entries of `index` may be arrays."""
        names = self.axes[: len(index)]
        place = {}
        for number, (axis, at) in enumerate(zip(names, index, strict=True)):
            name = axis if names.count(axis) == 1 else f"{axis}{number}"
            place[name] = at + (self.channel or 0) * (axis == "C")
        return place

    def title(self, index: Index) -> str:
        return ", ".join(f"{axis}={at}" for axis, at in self.position(index).items())


def aligned(other: Stack, image: Stack, what: str) -> Pixels:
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
