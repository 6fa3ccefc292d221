"""The formats that can be written: their extensions, and what each can hold."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import DType
from splinewave.io import (
    _coding,
    _fits,
    _jpeg,
    _mrc,
    _netpbm,
    _nifti,
    _npy,
    _png,
    _tiff_write,
    _zarr_write,
)
from splinewave.io._errors import ImageFileError, reading
from splinewave.io._image import Image
from splinewave.io._metadata import PLACEMENTS
from splinewave.io._output import Layout, Output
from splinewave.io._read import reader_for
from splinewave.io.units import LENGTHS


class Format(NamedTuple):
    check: Callable[[Layout], None]
    write: Callable[[Any, Output], None]
    streams: bool = False
    holds_bool: bool = False
    holds_float: bool = True
    is_store: bool = False
    marks_missing: bool = False
    placement: str = ""  # the key of the metadata's `PLACEMENTS` that it holds


_JPEG = Format(_jpeg.check, _jpeg.write, holds_float=False)
_TIFF = Format(
    _tiff_write.check, _tiff_write.write, streams=True, marks_missing=True, placement="geotiff"
)
_FITS = Format(_fits.check, _fits.write, marks_missing=True, placement="fits_header")
_NIFTI = Format(_nifti.check, _nifti.write, placement="nifti_header")
_MRC = Format(_mrc.check, _mrc.write, placement="mrc_header")
FORMATS = {
    ".png": Format(_png.check, _png.write, holds_float=False),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".pbm": Format(_netpbm.check_pbm, _netpbm.write_pbm, holds_float=False),
    ".pgm": Format(_netpbm.check_pgm, _netpbm.write_pnm, holds_float=False),
    ".ppm": Format(_netpbm.check_ppm, _netpbm.write_pnm, holds_float=False),
    ".pnm": Format(_netpbm.check_pnm, _netpbm.write_pnm, holds_float=False),
    ".pfm": Format(_netpbm.check_pfm, _netpbm.write_pfm),
    ".npy": Format(_npy.check, _npy.write, streams=True, holds_bool=True),
    ".zarr": Format(
        _zarr_write.check,
        _zarr_write.write,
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
    data, form = image.data, FORMATS.get(extension_of(path).lower())
    dtype: DType = data.dtype
    is_masked = np.ma.isMaskedArray(data._meta) if checks.is_lazy(data) else np.ma.is_masked(data)
    if not (is_masked and form and form.holds_float and dtype.kind in "iu"):
        return dtype
    if form.marks_missing and _coding.holds(dtype, image.metadata.get("no_data", np.nan)):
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
