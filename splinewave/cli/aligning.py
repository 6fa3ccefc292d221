"""``--aligned``: the second image, moved onto the first."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from splinewave import warp_image
from splinewave._core.checks import result_dtype
from splinewave._typing import Array
from splinewave.io import Image
from splinewave.io.stacks import Stack

# These hold only whole numbers, and so cannot mark what was never seen.
_PICTURES = ".png", ".jpg", ".jpeg", ".pgm", ".ppm"
# What says where the samples lie, which is now where the first image's do.
_POSITION = "translation", "geotiff", "fits_header", "fits_tables", "nifti_header", "mrc_header"
_STEPS = "pixel_size", "unit", "dpi"


def aligned_dtype(image: Image, path: Path) -> np.dtype[np.generic]:
    """Floats, with NaN for what lay outside the frame, except for labels and pictures."""
    keeps = image.metadata.get("categorical") or image.has_alpha or path.suffix.lower() in _PICTURES
    return image.data.dtype if keeps else result_dtype(image.data.dtype)


def aligned_image(image: Image, first: Stack, second: Stack, field: Array, path: Path) -> Image:
    """`second` is a view of the `image`, and the `field` broadcasts to (*second.shape, part)."""
    moves = np.moveaxis(field, -1, 0)
    axes = range(len(second.axes))[-len(moves) :]
    order = 0 if image.metadata.get("categorical") else 5
    values = warp_image(
        second.visible(), moves, order=order, axes=axes, channel_axis=second.channel_axis
    )
    values = np.ma.filled(values, np.nan)
    dtype = aligned_dtype(image, path)
    if image.has_alpha:
        values = _rounded(values, dtype)
    elif dtype.kind != "f":
        is_marked = "no_data" in image.metadata and path.suffix.lower() not in _PICTURES
        whole = _rounded(values, dtype)
        values = np.ma.MaskedArray(whole, np.isnan(values)) if is_marked else whole
    result = image.with_color(second.in_file_order(values))
    if image.has_alpha:
        alpha = warp_image(second.alpha, moves, order=min(order, 1), cval=0, axes=axes)
        result.data[..., -1] = second.in_file_order(_rounded(alpha, dtype))
    return replace(result, metadata=_metadata(first, second))


def _rounded(values: Array, dtype: np.dtype[np.generic]) -> Array:
    """With 0 for what is missing, and without the overshoot that the type cannot hold."""
    values = np.nan_to_num(values)
    if dtype.kind != "f":
        limits = (
            (0, 1) if dtype.kind == "b" else (np.iinfo(dtype.name).min, np.iinfo(dtype.name).max)
        )
        values = np.rint(values).clip(*limits)
    return values.astype(dtype)


def _metadata(first: Stack, second: Stack) -> dict[str, object]:
    """The second's, but with the first's place, or with none if that has other axes."""
    metadata = dict(second.metadata)
    if any(first.metadata.get(key) != metadata.get(key) for key in _POSITION):
        is_alike = (first.axes, first.order) == (second.axes, second.order)
        placed = first.image_of(np.broadcast_to(0, first.shape)).metadata if is_alike else {}
        metadata = {key: value for key, value in metadata.items() if key not in _POSITION}
        metadata |= {key: placed[key] for key in _POSITION if key in placed}
    if "pixel_size" in first.metadata and first.metadata.get("unit") == metadata.get("unit"):
        metadata |= {key: first.metadata[key] for key in _STEPS if key in first.metadata}
    return metadata
