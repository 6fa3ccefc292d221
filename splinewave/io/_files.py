"""Read a file by its content, and write one atomically by its extension."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from splinewave._core import checks
from splinewave._typing import DType
from splinewave.io import (
    _values,
)
from splinewave.io._errors import (
    MAX_PIXELS,
    Refusal,
    as_path,
    check_array_size,
    check_limit,
    optional,
    reading,
    writing,
)
from splinewave.io._image import (
    Image,
    check_alpha,
    check_axes,
    color_samples,
    default_axes,
    from_array,
    relabeled,
    standard_order,
)
from splinewave.io._metadata import applicable
from splinewave.io._output import Layout, Output
from splinewave.io._sources import Request, default_chunks
from splinewave.io.atomic import atomic_output, atomic_store, check_target
from splinewave.io.formats import (
    FORMATS,
    NPY_READER,
    ZARR_READER,
    Format,
    extension_of,
    reader_for,
    stored_dtype,
)


def read_image(
    path: str | os.PathLike[str],
    *,
    axes: str | None = None,
    max_pixels: int | None = MAX_PIXELS,
    lazy: bool = False,
    series: int | None = None,
) -> Image:
    """Read the picture that a viewer shows, at full depth and with named axes.

    PNG, JPEG, TIFF, PBM, PGM, PPM, PFM, NPY, Zarr, FITS, NIfTI, MRC, CZI, ND2 and LIF are
    recognised by their content. Rotation, palettes, min-is-white and CMYK are resolved, and fewer
    than 8 bits are spread over 0..255. A calibration of the values is applied. No-data values,
    flagged pixels and places that were never measured are masked. Nothing else is rescaled, and
    values under an ImageJ lookup table stay as measured.

    Parameters
    ----------
    path : str or Path
        A file, or the folder of a Zarr store.
    axes : str, optional
        A letter for each axis, in place of the file's own names. Y, X and S are then moved last:
        ``"YXC"`` gives an image with axes ``"CYX"``. Without names, as in NPY, a last axis of
        3 or 4 after two others is RGB or RGBA, and any other array ends in rows and columns.
    max_pixels : int or None
        The most pixels to hold in memory, over all planes; None for no limit. A pixel of more
        than 16 bytes counts as several. A lazy image may be larger, but none of its chunks.
    lazy : bool
        Give a Dask array. PNG, JPEG and Netpbm are read now, and the other formats chunk by
        chunk when it is computed.
    series : int, optional
        Which image to take from a file or Zarr group that holds several. Without it, those
        of a TIFF file are stacked along a Q axis if they are alike; otherwise it is required.
        The errors, masks and tables in a FITS file are not counted.

    Returns
    -------
    Image
        Its data is writable, contiguous and in native byte order.

    Raises
    ------
    ImageFileError
        If the file is truncated, corrupt, unsupported or too large, or does not fit `axes`.
    OSError
        If it is missing or may not be read.

    Notes
    -----
    With `lazy`, small Zarr chunks are read several to a task, in blocks of 1024 to 2048 pixels a
    side, or of as many pixels where chunks are long strips or span planes. A block stays within
    `max_pixels`. A lazy image may have up to 2,097,152 chunks, and NIfTI or MRC within gzip is one.
    Changed bytes in a format without checksums cannot be noticed. Neither can a missing Zarr chunk,
    which by definition holds the fill value.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from splinewave.io import read_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/stack.npy", np.zeros((5, 32, 48), np.uint16))
    ...     read_image(f"{folder}/stack.npy", axes="ZYX")
    <Image ZYX (5, 32, 48) uint16>
    """
    if axes is not None and not isinstance(axes, str):
        raise TypeError(f"axes must be a string such as 'ZYX', got {axes!r}")
    if series is not None:
        series = checks.integer("series", series, low=0, high=2**31 - 1)
    request = Request(
        as_path(path), axes, check_limit(max_pixels), checks.flag("lazy", lazy), series
    )
    dask_array = optional("dask.array") if lazy else None
    with reading(request.path):
        reader = reader_for(request.path)
        if not reader.has_series:
            request.choose(["the only image"])
        image = reader.read(request)
        coding = image.metadata.get(_values.CODING_KEY) or _values.Coding(no_data=_no_data(image))
        data, no_data = coding.decoded(image.data)
        image = replace(image, data=data, metadata=image.metadata | {"no_data": no_data})
        # The readers of bare arrays need the names first, and have applied them.
        if reader not in (NPY_READER, ZARR_READER):
            names = request.axes_for(image.data.shape)
            image = relabeled(image, names) if names else image
        data, names = image.data, image.axes
        if not checks.is_lazy(data):
            data = np.require(data, data.dtype.newbyteorder("="), ["C", "W", "A"])
            if dask_array:
                data = dask_array.from_array(
                    data, default_chunks(data.shape, names), name=False, asarray=False
                )
    metadata = applicable(
        image.metadata,
        colors=color_samples(data.shape, names, image.has_alpha),
        channels=data.shape[names.index("C")] if "C" in names else 1,
    )
    return Image(data, names, image.has_alpha, metadata, image.chunks, image.shards)


def _no_data(image: Image) -> tuple[float, ...]:
    """The no-data value in the metadata that this library wrote, if there is one."""
    return tuple(
        applicable({"no_data": image.metadata.get("no_data")}, colors=1, channels=1).values()
    )


def write_image(
    path: str | os.PathLike[str],
    image: Image | ArrayLike,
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
    clip = checks.flag("clip", clip)
    compress = checks.flag("compress", compress)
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
        if not (form.marks_missing and _values.holds(layout.dtype, metadata.get("no_data", 0.5))):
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
    path = as_path(path)
    shape = tuple(shape)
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


def _numeric_dtype(name: str, value: DTypeLike) -> DType:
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
