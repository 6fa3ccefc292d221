"""Recognise a file by its content, and hand it to the reader of its format."""

import os
import re
import stat
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave.io import (
    _coding,
    _czi,
    _fits,
    _jpeg,
    _lif,
    _mrc,
    _nd2,
    _netpbm,
    _nifti,
    _npy,
    _png,
    _tiff_read,
    _zarr_read,
)
from splinewave.io._errors import Refusal, as_path, optional, reading
from splinewave.io._image import Image, color_samples, relabeled
from splinewave.io._lazy import default_chunks, unzipped
from splinewave.io._limits import MAX_PIXELS, check_limit
from splinewave.io._metadata import applicable
from splinewave.io._request import Request
from splinewave.io.atomic import is_store


class Reader(NamedTuple):
    read: Callable[[Request], Image]
    extension: str  # of the format that best keeps what it reads
    has_series: bool = False


_START = 348  # bytes, which hold any signature
_ZARR = Reader(_zarr_read.read, ".zarr", has_series=True)
_NPY = Reader(_npy.read, ".npy")
_ND2 = Reader(_nd2.read, ".ome.tif")
_MRC = Reader(_mrc.read, ".mrc")
_SIGNATURES = {
    rb"\x89PNG": Reader(_png.read, ".png"),
    rb"\xff\xd8\xff": Reader(_jpeg.read, ".jpg"),
    rb"II[*+]\0|MM\0[*+]": Reader(_tiff_read.read, ".tif", has_series=True),
    rb"P[1-6][\s#]": Reader(_netpbm.read, ".pnm"),
    rb"P[fF][\s#]": Reader(_netpbm.read, ".pfm"),
    rb"\x93NUMPY": _NPY,
    rb"ZISRAWFILE": Reader(_czi.read, ".ome.tif", has_series=True),
    rb"\xda\xce\xbe\x0a": _ND2,
    rb"\x70\0\0\0.{4}\x2a": Reader(_lif.read, ".ome.tif", has_series=True),
}
# These may also lie within gzip.
_ZIPPABLE = {
    rb"SIMPLE  =": Reader(_fits.read, ".fits", has_series=True),
    rb".{344}n\+1\0|.{4}n\+2\0": Reader(_nifti.read, ".nii"),
    rb".{208}MAP[ \0]": _MRC,
}
# Older files of these formats have no signature of their own.
_BY_EXTENSION = {".nd2": _ND2} | dict.fromkeys((".mrc", ".rec", ".st", ".ali", ".mrcs"), _MRC)
_OTHER_FORMATS = {
    rb".{128}DICM": "it is DICOM; convert it to NIfTI with dcm2niix, or load it with pydicom",
    rb"CDF[\1\2\5]": "it is NetCDF; open it with xarray, and pass a variable or save it as Zarr",
    rb"\x89HDF": "it is HDF5 or NetCDF-4; load it with h5py or xarray, or save it as Zarr",
    rb".{344}ni1\0": "it is the header of a NIfTI pair; save both as one .nii file with nibabel",
}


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
        coding = image.metadata.get(_coding.KEY) or _coding.Coding(no_data=_no_data(image))
        data, no_data = coding.decoded(image.data)
        image = replace(image, data=data, metadata=image.metadata | {"no_data": no_data})
        # The readers of bare arrays need the names first, and have applied them.
        if reader not in (_NPY, _ZARR):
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
    """As this library notes it."""
    return tuple(
        applicable({"no_data": image.metadata.get("no_data")}, colors=1, channels=1).values()
    )


def reader_for(path: Path) -> Reader:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        if not is_store(path):
            raise Refusal("it is a folder, and not a Zarr store")
        return _ZARR
    if not stat.S_ISREG(mode):
        raise Refusal("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(_START)
    if not start:
        raise Refusal("it is empty")
    with unzipped(path) as file:
        inner = file.read(_START)
    for content, readers in ((start, _SIGNATURES), (inner, _ZIPPABLE)):
        for signature, reader in readers.items():
            if re.match(signature, content, re.DOTALL):
                return reader
    for signature, advice in _OTHER_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            raise Refusal(advice)
    if path.suffix.lower() in _BY_EXTENSION:
        return _BY_EXTENSION[path.suffix.lower()]
    raise Refusal(
        "it is not a PNG, JPEG, TIFF, PBM, PGM, PPM, PFM, NPY, FITS, NIfTI, MRC, CZI, ND2 or LIF "
        "file"
    )
