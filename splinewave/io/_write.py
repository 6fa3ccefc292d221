"""Choose a format by extension, check that it can hold the image, and write atomically."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from splinewave._core import checks
from splinewave._typing import DType
from splinewave.io import _coding
from splinewave.io._axes import check_axes, default_axes, standard_order
from splinewave.io._errors import Refusal, as_path, writing
from splinewave.io._image import Image, check_alpha, from_array, relabeled
from splinewave.io._limits import MAX_PIXELS, check_array_size, check_limit
from splinewave.io._metadata import applicable
from splinewave.io._output import Layout, Output
from splinewave.io.atomic import atomic_output, atomic_store, check_target
from splinewave.io.formats import FORMATS, Format, extension_of, stored_dtype


def write_image(
    path: str | os.PathLike[str],
    image: Any,
    *,
    axes: str | None = None,
    dtype: DTypeLike | None = None,
    clip: bool = False,
    overwrite: bool = False,
    compress: bool = True,
    chunks: int | Sequence[int] | None = None,
    quality: int = 95,
    max_pixels: int | None = MAX_PIXELS,
) -> int:
    """Write an image whole or not at all, keeping its depth, axes and alpha.

    Values are never rescaled, and what the format cannot hold is refused. Missing samples become
    the metadata's ``no_data`` where the format has such a value, and otherwise NaN, for which an
    `Image` of integers becomes float. Bools become 0 and 255, except in NPY and Zarr. A Dask array
    is streamed to Zarr, TIFF and NPY on the current scheduler.

    Parameters
    ----------
    path : str or Path
        Ends in .png, .jpg, .jpeg, .tif, .tiff, .pbm, .pgm, .ppm, .pnm, .pfm, .npy, .zarr, .fits,
        .fits.gz, .fits.fz, .nii, .nii.gz, .mrc or .map, in either case.
        .ome.tif and .ome.zarr ask for OME metadata. Missing folders are made.
    image : Image, array_like, masked array or Dask array
        In a bare array, four samples along S are RGBA.
    axes : str, optional
        A letter for each axis, as in `read_image`, whose rule also names those of a bare array.
    dtype : dtype, optional
        Convert to this, rounding to the nearest value (ties to even).
    clip : bool
        Clip values that `dtype` cannot hold, instead of refusing them. NaN is never an integer.
    overwrite : bool
        Replace an existing file or Zarr store, once the new one is complete. The overviews, mask,
        world file and .aux.xml file that described the old one are removed.
    compress : bool
        Compress TIFF (Deflate), Zarr (Zstandard) and PNG. None of them loses anything.
    chunks : int or sequence of int, optional
        For Zarr: the side of a chunk along Y and X, or its length along each axis. By default
        those of the store that the image came from, or of a Dask array, or else 2048 a side.
    quality : int
        For JPEG, from 1 to 100.
    max_pixels : int or None
        The largest Dask array to compute in one piece, for a format that is not streamed.

    Returns
    -------
    int
        The number of samples that were clipped.

    Raises
    ------
    ValueError
        If the format or `dtype` cannot hold the image.
    FileExistsError
        If `path` exists and `overwrite` is False.

    Notes
    -----
    TIFF takes the first flavour that fits, and is BigTIFF when it nears 4 GB:

    - OME: The name ends in `.ome.tif`, or the source was OME and has no lookup table. One further
      axis, such as of positions, becomes separate images.
    - ImageJ: A stack or calibrated image with axes in the order `TZCYX`, in uint8, uint16, float32
      or 8-bit RGB; not BigTIFF, nor compressed planes above 128 MiB, which are tiled.
    - OME: Other stacks and calibrated images with axes among `TZCYXS`.
    - Plain: GeoTIFF and the rest; tifffile reads their axes.

    To Zarr, each task stores its own chunks, in one pass. To TIFF and NPY, slabs of up to 128 MiB
    are computed in turn, so work that slabs share is repeated. Other formats are computed whole,
    within `max_pixels`.

    Examples
    --------
    >>> import tempfile
    >>> from splinewave.io import read_image, write_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/a.png", [[0.6, 254.7, 300.0]], dtype="uint8", clip=True)
    ...     read_image(f"{folder}/a.png").data
    1
    array([[  1, 255, 255]], dtype=uint8)
    """
    path = as_path(path)
    clip, compress = checks.flag("clip", clip), checks.flag("compress", compress)
    quality = checks.integer("quality", quality, low=1, high=100)
    limit = check_limit(max_pixels)
    if isinstance(image, Image):
        image = image if axes is None else relabeled(image, axes)
        if dtype is None and stored_dtype(path, image) != image.data.dtype:
            dtype = stored_dtype(path, image)
    else:
        image = from_array(image, axes)
    given_axes = axes or image.axes
    data = image.data
    source = _numeric_dtype("image", data.dtype)
    target = source if dtype is None else _numeric_dtype("dtype", dtype)
    with writing(path):
        form, layout = _plan(path, data.shape, image.axes, target, image.has_alpha, overwrite)
        if source.kind == "c" and target.kind != "c":
            raise Refusal(f"{target} cannot hold complex values; write their real part or modulus")
        if chunks is not None and not form.is_store:
            raise Refusal("chunks= applies only to Zarr")
        if checks.is_lazy(data) and not form.streams:
            what = "only Zarr, TIFF and NPY are streamed, and the Dask array has"
            check_array_size(data.shape, image.axes, source.itemsize, limit, what)
        if target.kind == "b" and not form.holds_bool:
            if source.kind != "b":
                raise Refusal("dtype=bool needs NPY or Zarr; threshold the image, or use uint8")
            data = data.astype(np.uint8) * np.uint8(255)
        metadata = applicable(image.metadata, colors=layout.colors, channels=layout.length("C"))
        keeps_mrc_header = form.placement == "mrc_header" and "mrc_header" in metadata
        if "z_type" in metadata and not keeps_mrc_header:
            metadata.pop("z_spacing", None)  # which would make a volume of it
        metadata.pop("unkept", None)
        if not (form.marks_missing and _coding.holds(layout.dtype, metadata.get("no_data", 0.5))):
            metadata.pop("no_data", None)
        shards = image.shards if chunks is None else None
        if chunks is None:
            chunks, given_axes = image.chunks, image.axes
        steps = None if chunks is None else _chunk_shape(chunks, given_axes.upper(), layout)
        output = Output(data, layout, metadata, clip, compress, quality, steps, shards)
        atomic = atomic_store if form.is_store else atomic_output
        with atomic(path, overwrite=overwrite) as destination:
            form.write(destination, output)
    return output.clipped


def check_writable(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int],
    axes: str | None,
    dtype: DTypeLike,
    has_alpha: bool = False,
    overwrite: bool = False,
) -> None:
    """Raise what `write_image` would for the format, the layout or an existing file.

    Call it before a long computation. It writes nothing, and cannot know whether the values will
    fit `dtype`.

    Parameters
    ----------
    path : str or Path
    shape : sequence of int
        Of the whole image, alpha included.
    axes : str or None
        None for the rule that names the axes of a bare array.
    dtype : dtype
        As it is to be stored.
    has_alpha, overwrite : bool

    Examples
    --------
    >>> from splinewave.io import check_writable
    >>> check_writable("a.jpg", shape=(8, 8, 4), axes="YXS", dtype="uint8", has_alpha=True)
    Traceback (most recent call last):
    ValueError: cannot write a.jpg: JPEG cannot hold alpha; use PNG or TIFF
    """
    path, shape = as_path(path), tuple(shape)
    order, names = standard_order(default_axes(shape) if axes is None else check_axes(axes, shape))
    shape = tuple(shape[axis] for axis in order)
    if checks.flag("has_alpha", has_alpha):
        check_alpha(shape, names)
    with writing(path):
        _plan(path, shape, names, _numeric_dtype("dtype", dtype), has_alpha, overwrite)


def _plan(
    path: Path,
    shape: tuple[int, ...],
    axes: str,
    dtype: DType,
    has_alpha: bool,
    overwrite: bool,
) -> tuple[Format, Layout]:
    form = FORMATS.get(suffix := extension_of(path).lower())
    if form is None:
        raise Refusal(f"its extension must be one of {', '.join(FORMATS)}")
    if any(map(math.isnan, shape)):
        raise Refusal("the Dask array's shape is unknown; call its compute_chunk_sizes() first")
    if min(shape) < 1:
        raise Refusal(f"an image of shape {shape} has no pixels")
    if dtype.kind == "b" and not form.holds_bool:
        dtype = np.dtype(np.uint8)
    ome = path.stem.lower().endswith(".ome")
    layout = Layout(tuple(map(int, shape)), axes, dtype, bool(has_alpha), ome, suffix)
    form.check(layout)
    check_target(path, overwrite=checks.flag("overwrite", overwrite), store=form.is_store)
    return form, layout


def _numeric_dtype(name: str, value: Any) -> DType:
    try:
        dtype = np.dtype(value)
    except TypeError:
        raise TypeError(f"dtype must be a type such as 'uint16', got {value!r}") from None
    if dtype.kind not in "buifc":
        raise TypeError(f"{name} must be of a numeric type, got {dtype}")
    # The string is the same for the aliases of a type, such as long and long long.
    return np.dtype(dtype.newbyteorder("=").str)


def _chunk_shape(chunks: Any, given_axes: str, layout: Layout) -> tuple[int, ...]:
    if np.ndim(chunks) == 0:
        steps = [{"Y": chunks, "X": chunks, "S": layout.shape[-1]}.get(a, 1) for a in layout.axes]
    elif len(chunks) == len(given_axes):
        steps = [chunks[axis] for axis in standard_order(given_axes)[0]]
    else:
        raise ValueError(
            f"chunks must be one number, or one for each of {given_axes}; got {chunks}"
        )
    return tuple(
        min(size, checks.integer("chunks", step, low=1, high=2**63 - 1))
        for size, step in zip(layout.shape, steps, strict=True)
    )
