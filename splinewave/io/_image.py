"""Pixels with the names of their axes, and the rules for those names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Pixels
from splinewave.io._errors import optional
from splinewave.io._metadata import PLACEMENTS, Metadata, steps_by_axis
from splinewave.io.units import length_in, unit_symbol


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """Pixels, the names of their axes, and what should survive processing.

    Attributes
    ----------
    data : ndarray or Dask array
        Every sample, alpha included. It is masked if the file has a no-data value or a mask.
    axes : str
        A letter for each axis, ending in ``"YX"`` or ``"YXS"``. S holds the samples of a colour
        pixel, C separate channels, Z depth and T time. Q is unknown, and may repeat.
    has_alpha : bool
        Whether the last sample of S is opacity. The others are not multiplied by it.
    metadata : dict
        Any of ``pixel_size`` (row, column), ``z_spacing`` and their ``unit``, ``frame_interval``
        (seconds), ``channel_names``, ``dpi``, ``icc_profile``, ``luts``, ``display_mode``,
        ``max_value``, ``flavor``, ``no_data``, a format's own header, and the others below.
    chunks, shards : tuple of int or None
        Those of the Zarr store that it was read from, which a store written from it keeps.

    Notes
    -----
    Zarr keeps all of `metadata` but the last key. The other formats keep what is in brackets.

    - `pixel_size` as (row, column), `z_spacing` and their `unit`; `frame_interval` in seconds; and
      `channel_names` (TIFF).
    - `z_type`, where Z is no direction in space: "spectral", "frames" for a stack of separate
      pictures, or "unknown" if the file's header fits both a stack and a volume (FITS, MRC).
    - `luts`, with 768 bytes of reds, greens and blues for each channel, and ImageJ's `display_mode`
      (TIFF, unless OME).
    - `dpi` as (row, column) (PNG, JPEG, and TIFF unless ImageJ).
    - `icc_profile`, if it matches the colour samples (PNG, JPEG, TIFF).
    - `max_value`, which is white where that is not the top of uint16 (PGM, PPM, plain TIFF).
    - `no_data`, the value of missing samples, or `mask_page` if a page marks them (TIFF, FITS).
    - `value_unit` (FITS, and TIFF unless OME).
    - `geotiff`, `fits_header`, `nifti_header` and `mrc_header`, which place the image in the world
      (their own format); and `fits_tables`, the extensions that the header points to.
    - `bands`, for three samples that are not RGB; and `flavor`, which is "imagej" or "ome" (TIFF).
    - `categorical`, for labels, which must never be averaged (TIFF, PNG, FITS, NIfTI, MRC).
    - `translation` by axis; OME-Zarr's `omero`; and `frame_step`, a time step without a unit.
    - `unkept` lists what describes this image but is not read, of which the command warns.

    Examples
    --------
    >>> import numpy as np
    >>> from splinewave.io import Image
    >>> image = Image(np.full((4, 5, 2), 200, np.uint8), "YXS", has_alpha=True)
    >>> image.color.shape, image.channel_axis
    ((4, 5), None)
    >>> image.with_color(image.color / 8).data[0, 0]
    array([ 25., 200.])
    >>> stack = Image(np.zeros((3, 2, 4, 5)), "ZCYX").with_spacing((2, 0.5, 0.5), "um")
    >>> stack.spatial_axes, stack.spacing
    ((0, 2, 3), (2.0, 0.5, 0.5))
    """

    data: Any
    axes: str
    has_alpha: bool = False
    metadata: Metadata = field(default_factory=dict)
    chunks: tuple[int, ...] | None = None
    shards: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", _as_array(self.data))
        object.__setattr__(self, "axes", check_axes(self.axes, self.data.shape))
        if not self.axes.endswith(("YX", "YXS")) or "S" in self.axes[:-1]:
            raise ValueError(
                f"axes={self.axes!r} must end in 'YX' or 'YXS'; transpose the data to "
                f"{standard_order(self.axes)[1]!r}"
            )
        if checks.flag("has_alpha", self.has_alpha):
            check_alpha(self.data.shape, self.axes)
        if self.chunks is not None and len(self.chunks) != len(self.axes):
            raise ValueError(
                f"chunks must be None, or one for each of {self.axes}; got {self.chunks}"
            )

    def __repr__(self) -> str:
        alpha = ", with alpha" if self.has_alpha else ""
        return f"<Image {self.axes} {self.data.shape} {self.data.dtype}{alpha}>"

    @property
    def color(self) -> Pixels:
        """A view of `data` without alpha, and without the S axis if one sample is left."""
        if self.channel_axis is not None:
            return self.data[..., :-1] if self.has_alpha else self.data
        return self.data[..., 0] if "S" in self.axes else self.data

    @property
    def channel_axis(self) -> int | None:
        """The `channel_axis` to pass with `color`: -1 if that has an S axis, else None."""
        return -1 if color_samples(self.data.shape, self.axes, self.has_alpha) > 1 else None

    @property
    def alpha(self) -> Pixels | None:
        """A view of the opacity, in the units of `data`, or None."""
        return self.data[..., -1] if self.has_alpha else None

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """The `axes` to pass with `color`: those of Y and X, after that of Z in a volume.

        An image is a volume if it has several planes along Z, at a known distance. A spectral axis
        or a stack of separate pictures is never spatial, and neither is T or C.
        """
        is_volume = (
            "Z" in self.axes
            and self.data.shape[self.axes.index("Z")] > 1
            and self.metadata.get("z_spacing")
            and self.metadata.get("pixel_size") is not None
            and not self.metadata.get("z_type")
        )
        return tuple(map(self.axes.index, "ZYX" if is_volume else "YX"))

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The distance between samples along `spatial_axes`, in ``metadata["unit"]``, or None."""
        if self.metadata.get("pixel_size") is None:
            return None
        depth = [self.metadata["z_spacing"]] if len(self.spatial_axes) == 3 else []
        return tuple(map(float, (*depth, *self.metadata["pixel_size"])))

    def with_spacing(self, spacing: Sequence[float], unit: str) -> "Image":
        """A new image with another calibration, which writing puts into every transform.

        Parameters
        ----------
        spacing : two or three floats
            The distance between samples along Y and X, or along Z, Y and X.
        unit : str
            Such as "um", "mm" or "arcsec". The metadata's other lengths are converted to it.

        Returns
        -------
        Image
        """
        if np.shape(spacing) not in ((2,), (3,)):
            raise ValueError(f"spacing must be two or three lengths, got {spacing!r}")
        if not isinstance(unit, str):
            raise TypeError(f"unit must be a string such as 'um', got {unit!r}")
        *depth, row, column = (checks.positive("spacing", step) for step in spacing)
        metadata = dict(self.metadata)
        unit = unit_symbol(unit) or unit
        factor = length_in(1, metadata.get("unit"), unit)
        z_spacing = metadata.pop("z_spacing", None)
        if depth and "Z" in self.axes:
            metadata["z_spacing"] = depth[0]
            if metadata.get("z_type") == "unknown":
                del metadata["z_type"]
        elif z_spacing and factor:
            metadata["z_spacing"] = z_spacing * factor
        if "translation" in metadata:
            # Without a common unit, the image starts as many samples from the origin as before.
            before = steps_by_axis(self.metadata)
            steps = dict(zip("XYZ", (column, row, *depth), strict=False))
            ratios = {axis: factor or steps.get(axis, 1) / (before[axis] or 1) for axis in "ZYX"}
            places = metadata["translation"].items()
            metadata["translation"] = {axis: at * ratios.get(axis, 1) for axis, at in places}
        if metadata.pop("dpi", None) and (inch := length_in(1, "in", unit)):
            metadata["dpi"] = inch / row, inch / column
        return replace(self, metadata=metadata | {"pixel_size": (row, column), "unit": unit})

    def with_color(self, values: ArrayLike) -> "Image":
        """A new image with `values` in place of `color`, and the same axes, alpha and metadata.

        Parameters
        ----------
        values : array_like, masked array or Dask array
            Of the shape of `color`. Alpha keeps its values, in a dtype that holds both.

        Returns
        -------
        Image
        """
        values = _as_array(values)
        if values.shape != self.color.shape:
            raise ValueError(
                f"values must have the shape of color, {self.color.shape}; got {values.shape}"
            )
        if values.ndim < self.data.ndim:
            values = values[..., None]
        if self.has_alpha:
            parts = [values, self.data[..., -1:]]
            if any(map(checks.is_lazy, parts)):
                values = optional("dask.array").concatenate(parts, -1).rechunk({-1: -1})
            elif any(map(np.ma.isMaskedArray, parts)):
                values = np.ma.concatenate(parts, -1)
            else:
                values = np.concatenate(parts, -1)
        return replace(self, data=values, metadata=dict(self.metadata))


def color_samples(shape: tuple[int, ...], axes: str, has_alpha: bool) -> int:
    """How many samples of a pixel are not alpha."""
    return shape[-1] - int(has_alpha) if "S" in axes else 1


def check_alpha(shape: tuple[int, ...], axes: str) -> None:
    """Check that there is room for alpha."""
    if "S" not in axes or shape[-1] < 2:
        raise ValueError(
            f"has_alpha=True needs an S axis of at least 2 samples, got {axes!r} of shape {shape}"
        )


def arranged(
    data: Pixels,
    axes: str,
    has_alpha: bool,
    metadata: Metadata,
    chunks: tuple[int, ...] | None = None,
    shards: tuple[int, ...] | None = None,
) -> Image:
    """An image of data whose axes are in any order."""
    order, names = standard_order(axes)
    data = data if names == axes else data.transpose(order)
    chunks, shards = (each and tuple(each[axis] for axis in order) for each in (chunks, shards))
    return Image(data, names, has_alpha, metadata, chunks, shards)


def from_array(data: ArrayLike, axes: str | None) -> Image:
    """An image of an array that says nothing about itself."""
    data = _as_array(data)
    names = default_axes(data.shape) if axes is None else check_axes(axes, data.shape)
    return arranged(data, names, default_alpha(data.shape, names), {})


def relabeled(image: Image, axes: str) -> Image:
    """Rename the axes. Alpha stays alpha as long as its axis is still S."""
    names = check_axes(axes, image.data.shape)
    has_alpha = image.has_alpha and names[-1] == "S"
    metadata = dict(image.metadata)
    if standard_order(names)[1] != names:
        # The steps follow their axes. A header would describe other axes than it did.
        headers = [name for key, name in PLACEMENTS.items() if metadata.pop(key, None)]
        metadata["unkept"] = [*metadata.get("unkept", ()), *headers]
        metadata.pop("z_type", None)
        old = steps_by_axis(metadata)
        steps = {new: old.get(was) for was, new in zip(image.axes, names, strict=True)}
        metadata |= {"pixel_size": (steps.get("Y"), steps.get("X")), "z_spacing": steps.get("Z")}
    return arranged(image.data, names, has_alpha, metadata, image.chunks, image.shards)


def _as_array(values: ArrayLike) -> Pixels:
    if checks.is_lazy(values):
        return optional("dask.array").asarray(values)  # unwraps xarray
    return checks.in_memory("data", values)


def check_axes(axes: object, shape: Sequence[int]) -> str:
    """Check one letter for each axis, in any order and either case."""
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string such as 'ZYX', got {axes!r}")
    names = axes.upper()
    if len(names) != len(shape):
        raise ValueError(f"axes={axes!r} must have one letter for each axis of shape {shape}")
    if not are_valid(names):
        raise ValueError(
            f"axes={axes!r} must be letters that include Y and X and repeat only Q, "
            "such as 'YXS' or 'TCYX'"
        )
    return names


def are_valid(names: str) -> bool:
    """Whether upper-case `names` can describe an image."""
    known = names.replace("Q", "")
    return (
        names.isascii()
        and names.isalpha()
        and len(set(known)) == len(known)
        and {"Y", "X"} <= set(known)
    )


def default_axes(shape: Sequence[int]) -> str:
    """Rows and columns come last, but for a third or later last axis of 3 or 4: colour."""
    if len(shape) < 2:
        raise ValueError(f"an image needs at least 2 axes, got shape {shape}")
    picture = "YXS" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
    return picture.rjust(len(shape), "Q")


def default_alpha(shape: Sequence[int], axes: str) -> bool:
    """Where nothing says otherwise, four samples are RGBA."""
    return "S" in axes and shape[axes.index("S")] == 4


def letters(names: Iterable[str]) -> str:
    """A library's names for axes, with Q for those that are not a capital letter."""
    return "".join(name if len(name) == 1 and "A" <= name <= "Z" else "Q" for name in names)


def completed_axes(names: str, shape: Sequence[int]) -> str:
    """Make valid axes of what a file calls them, where Q stands for any name not understood."""
    names = "".join(name if names.count(name) == 1 else "Q" for name in names)
    if len(names) != len(shape) or set(names) == {"Q"}:
        return default_axes(shape)
    for missing in "XY":
        if missing not in names:
            names = missing.join(names.rsplit("Q", 1))
    return names if are_valid(names) else default_axes(shape)


def standard_order(axes: str) -> tuple[list[int], str]:
    """The permutation that puts Y, X and S last, and the names after it."""
    order = sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis]))
    return order, "".join(axes[axis] for axis in order)
