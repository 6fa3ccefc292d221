"""Recognise a file by its content, and hand it to the reader of its format."""

import os
import re
import stat
from collections.abc import Callable
from pathlib import Path

import numpy as np

from splinewave._core import checks
from splinewave.io import _jpeg, _netpbm, _npy, _png, _tiff_read, _zarr_read
from splinewave.io._errors import Refusal, as_path, optional, reading
from splinewave.io._image import Image, color_samples, relabeled
from splinewave.io._lazy import default_chunks
from splinewave.io._limits import MAX_PIXELS, check_limit
from splinewave.io._metadata import applicable
from splinewave.io._request import Request
from splinewave.io.atomic import is_store

_Reader = Callable[[Request], Image]
_SIGNATURES: dict[bytes, _Reader] = {
    rb"\x89PNG": _png.read,
    rb"\xff\xd8\xff": _jpeg.read,
    rb"II[*+]\0|MM\0[*+]": _tiff_read.read,
    rb"P[1-6fF][\s#]": _netpbm.read,
    rb"\x93NUMPY": _npy.read,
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

    PNG, JPEG, TIFF, PBM, PGM, PPM, PFM, NPY and Zarr are recognised by their content. Rotation,
    palettes, min-is-white and CMYK are resolved, and fewer than 8 bits are spread over 0..255.
    Other values are never rescaled, and those under an ImageJ lookup table stay as measured.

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
        Give a Dask array. Zarr, NPY and TIFF are then read chunk by chunk when it is computed,
        and the other formats now.
    series : int, optional
        Which image to take from a TIFF file or Zarr group that holds several. Without it, those
        of a TIFF file are stacked along a Q axis if they are alike; otherwise it is required.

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
        reader = _reader_for(request.path)
        if reader not in (_tiff_read.read, _zarr_read.read):
            request.choose(["the only image"])
        image = reader(request)
        # The readers of bare arrays need the names first, and have applied them.
        if reader not in (_npy.read, _zarr_read.read):
            names = request.axes_for(image.data.shape)
            image = relabeled(image, names) if names else image
        data, names = image.data, image.axes
        if not checks.is_lazy(data):
            data = np.require(data, data.dtype.newbyteorder("="), ["C", "W", "A"])
            if dask_array:
                data = dask_array.from_array(data, default_chunks(data.shape, names), name=False)
    metadata = applicable(
        image.metadata,
        colors=color_samples(data.shape, names, image.has_alpha),
        channels=data.shape[names.index("C")] if "C" in names else 1,
    )
    return Image(data, names, image.has_alpha, metadata, image.chunks)


def _reader_for(path: Path) -> _Reader:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        if not is_store(path):
            raise Refusal("it is a folder, and not a Zarr store")
        return _zarr_read.read
    if not stat.S_ISREG(mode):
        raise Refusal("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(8)
    for signature, reader in _SIGNATURES.items():
        if re.match(signature, start):
            return reader
    if not start:
        raise Refusal("it is empty")
    raise Refusal("it is not a PNG, JPEG, TIFF, PBM, PGM, PPM, PFM or NPY file")
