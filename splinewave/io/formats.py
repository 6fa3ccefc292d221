"""The table of formats: their signatures, extensions and files, and what each can hold."""

import os
import re
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from splinewave._core import checks
from splinewave._typing import DType
from splinewave.io import (
    _fits,
    _microscopes,
    _mrc,
    _nifti,
    _npy,
    _pictures,
    _tiff_read,
    _tiff_write,
    _values,
    _zarr,
)
from splinewave.io._errors import (
    ImageFileError,
    Refusal,
    reading,
)
from splinewave.io._image import Image
from splinewave.io._metadata import PLACEMENTS
from splinewave.io._output import Layout, Output
from splinewave.io._sources import Request, unzipped
from splinewave.io._tiff_checks import ome_files
from splinewave.io.atomic import is_store, side_files
from splinewave.io.units import LENGTHS


class Reader(NamedTuple):
    read: Callable[[Request], Image]
    extension: str  # of the format that best keeps what it reads
    has_series: bool = False


_SIGNATURE_BYTES = 348  # bytes, which hold any signature
ZARR_READER = Reader(_zarr.read, ".zarr", has_series=True)
NPY_READER = Reader(_npy.read, ".npy")
_ND2_READER = Reader(_microscopes.read_nd2, ".ome.tif")
_MRC_READER = Reader(_mrc.read, ".mrc")
_SIGNATURES = {
    rb"\x89PNG": Reader(_pictures.read_png, ".png"),
    rb"\xff\xd8\xff": Reader(_pictures.read_jpeg, ".jpg"),
    rb"II[*+]\0|MM\0[*+]": Reader(_tiff_read.read, ".tif", has_series=True),
    rb"P[1-6][\s#]": Reader(_pictures.read_netpbm, ".pnm"),
    rb"P[fF][\s#]": Reader(_pictures.read_netpbm, ".pfm"),
    rb"\x93NUMPY": NPY_READER,
    rb"ZISRAWFILE": Reader(_microscopes.read_czi, ".ome.tif", has_series=True),
    rb"\xda\xce\xbe\x0a": _ND2_READER,
    rb"\x70\0\0\0.{4}\x2a": Reader(_microscopes.read_lif, ".ome.tif", has_series=True),
}
# These may also lie within gzip.
_ZIPPABLE = {
    rb"SIMPLE  =": Reader(_fits.read, ".fits", has_series=True),
    rb".{344}n\+1\0|.{4}n\+2\0": Reader(_nifti.read, ".nii"),
    rb".{208}MAP[ \0]": _MRC_READER,
}
# Older files of these formats have no signature of their own.
_MRC_EXTENSIONS = ".mrc", ".rec", ".st", ".ali", ".mrcs"
_BY_EXTENSION = {".nd2": _ND2_READER} | dict.fromkeys(_MRC_EXTENSIONS, _MRC_READER)
_OTHER_FORMATS = {
    rb".{128}DICM": "it is DICOM; convert it to NIfTI with dcm2niix, or load it with pydicom",
    rb"CDF[\1\2\5]": "it is NetCDF; open it with xarray, and pass a variable or save it as Zarr",
    rb"\x89HDF": "it is HDF5 or NetCDF-4; load it with h5py or xarray, or save it as Zarr",
    rb".{344}ni1\0": "it is the header of a NIfTI pair; save both as one .nii file with nibabel",
}


def reader_for(path: Path) -> Reader:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        if not is_store(path):
            raise Refusal("it is a folder, and not a Zarr store")
        return ZARR_READER
    if not stat.S_ISREG(mode):
        raise Refusal("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    if not start:
        raise Refusal("it is empty")
    with unzipped(path) as file:
        inner = file.read(_SIGNATURE_BYTES)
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


class Format(NamedTuple):
    check: Callable[[Layout], None]
    write: Callable[[Any, Output], None]
    streams: bool = False
    holds_bool: bool = False
    holds_float: bool = True
    is_store: bool = False
    marks_missing: bool = False
    placement: str = ""  # the key of the metadata's `PLACEMENTS` that it holds


_JPEG = Format(_pictures.check_jpeg, _pictures.write_jpeg, holds_float=False)
_TIFF = Format(
    _tiff_write.check, _tiff_write.write, streams=True, marks_missing=True, placement="geotiff"
)
_FITS = Format(_fits.check, _fits.write, marks_missing=True, placement="fits_header")
_NIFTI = Format(_nifti.check, _nifti.write, placement="nifti_header")
_MRC = Format(_mrc.check, _mrc.write, placement="mrc_header")
FORMATS = {
    ".png": Format(_pictures.check_png, _pictures.write_png, holds_float=False),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".pbm": Format(_pictures.check_pbm, _pictures.write_pbm, holds_float=False),
    ".pgm": Format(_pictures.check_pgm, _pictures.write_pnm, holds_float=False),
    ".ppm": Format(_pictures.check_ppm, _pictures.write_pnm, holds_float=False),
    ".pnm": Format(_pictures.check_pnm, _pictures.write_pnm, holds_float=False),
    ".pfm": Format(_pictures.check_pfm, _pictures.write_pfm),
    ".npy": Format(_npy.check, _npy.write, streams=True, holds_bool=True),
    ".zarr": Format(
        _zarr.check,
        _zarr.write,
        streams=True,
        holds_bool=True,
        is_store=True,
        marks_missing=True,
    ),
    **dict.fromkeys((".fits", ".fit", ".fts", ".fits.gz", ".fits.fz"), _FITS),
    **dict.fromkeys((".nii", ".nii.gz"), _NIFTI),
    **dict.fromkeys((".mrc", ".mrcs", ".map", ".rec", ".st", ".ali"), _MRC),
}
EXTENSIONS = tuple(FORMATS)
"""The endings of the names that `write_image` takes."""

_ZIPPED = ".fit.gz", ".fts.gz", ".fit.fz", ".mrc.gz", ".mrcs.gz", ".map.gz", ".rec.gz"
READ_ONLY = ".czi", ".nd2", ".lif", ".lsm", ".btf", ".ccp4", *_ZIPPED


def extension_of(path: Path) -> str:
    """Its suffix, or its last two as in ``.nii.gz``."""
    zipped = path.suffix.lower() in (".gz", ".fz")
    return Path(path.stem).suffix * zipped + path.suffix


def writable_extension(source: Path) -> str:
    """The extension for a result: the source's own if it can be written, or else its format's."""
    extension = extension_of(source)
    if source.name.lower().endswith((".lsm", ".ome.btf")):
        return ".ome.tif"
    for candidate in (extension, extension[: -len(source.suffix)]):
        if candidate.lower() in FORMATS:
            return candidate
    with suppress(ImageFileError, OSError), reading(source):  # reading it will say what is wrong
        return reader_for(source).extension
    return extension


def stored_dtype(path: Path, image: Image) -> DType:
    """The image's dtype, or a float if only NaN can mark its missing samples in this file."""
    data = image.data
    form = FORMATS.get(extension_of(path).lower())
    dtype: DType = data.dtype
    is_masked = np.ma.isMaskedArray(data._meta) if checks.is_lazy(data) else np.ma.is_masked(data)
    if not (is_masked and form and form.holds_float and dtype.kind in "iu"):
        return dtype
    if form.marks_missing and _values.holds(dtype, image.metadata.get("no_data", np.nan)):
        return dtype
    if form is _TIFF and _tiff_write.has_mask_page(image.metadata, image.axes):
        return dtype
    return checks.result_dtype(dtype)


def lost_headers(path: Path, image: Image) -> list[str]:
    """Which of the image's headers a file of this name has no place for."""
    form = FORMATS[extension_of(path).lower()]
    held = PLACEMENTS.keys() if form.is_store else {form.placement}
    return [name for key, name in PLACEMENTS.items() if key in image.metadata and key not in held]


def holds_spacing(path: Path, unit: str) -> bool:
    """Whether a file of this name can state a pixel size in this unit."""
    form = FORMATS[extension_of(path).lower()]
    if form in (_NIFTI, _MRC) or path.stem.lower().endswith(".ome"):
        return unit in LENGTHS
    return form.is_store or bool(form.placement)


def members(path: Path) -> list[Path]:
    """The other files of an image: side files, the rest of an OME-TIFF set, or a store's."""
    found = side_files(path)
    with suppress(ImageFileError, OSError), reading(path):  # reading it will say what is wrong
        if os.path.isdir(path):
            found += path.iterdir()
        elif reader_for(path).extension == ".tif":
            import tifffile

            with tifffile.TiffFile(path) as tiff:
                names = ome_files(ElementTree.fromstring(tiff.ome_metadata or "<OME/>"))
            found += [path.resolve().parent / name for name in names if name]
    return found
