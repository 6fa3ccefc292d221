"""MRC and CCP4 maps, through mrcfile."""

import math
from typing import Any, BinaryIO

import numpy as np

from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io._lazy import RawSource, ZippedSource
from splinewave.io._limits import check_holds
from splinewave.io._metadata import length_in, unit_symbol
from splinewave.io._output import Layout, Output
from splinewave.io._request import Request

_ANGSTROM = unit_symbol("angstrom")
_HEADER_BYTES = 1024
_DTYPES = "int8", "uint8", "int16", "uint16", "float16", "float32", "complex64"
# What places the map, and what describes it. The rest follows from the data.
_KEPT = {"nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb", "origin", "ispg"}
_KEPT |= {"mapc", "mapr", "maps", "exttyp", "nlabl", "label"}


def read(request: Request) -> Image:
    mrcfile = optional("mrcfile")
    with without_warnings(), mrcfile.open(request.path, header_only=True, permissive=True) as file:
        header, zipped = file.header, type(file) is not mrcfile.mrcfile.MrcFile
        shape, dtype = (
            mrcfile.utils.data_shape_from_header(header),
            mrcfile.utils.data_dtype_from_header(header),
        )
        x, y, z = file.voxel_size.item()
        fields = np.array(header).astype(mrcfile.dtypes.HEADER_DTYPE.newbyteorder("<")).tobytes()
        extended = b"" if file.extended_header is None else file.extended_header.tobytes()
    offset, axes = _HEADER_BYTES + int(header.nsymbt), _axes(header, len(shape))
    if not zipped:
        check_holds(offset + math.prod(shape) * dtype.itemsize, request.path.stat().st_size)
    x, y, z = (float(f"{step:.7g}") for step in (x, y, z))
    metadata = {"pixel_size": (y, x), "z_spacing": z if "Z" in axes else None, "unit": _ANGSTROM}
    source = (ZippedSource if zipped else RawSource)(request.path, shape, dtype, offset)
    return request.image_of(source, axes, metadata | {"mrc_header": fields + extended})


def _axes(header: Any, ndim: int) -> str:
    """In the order of the file. Many programs call a volume a stack of images, so that is Z too."""
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    names = "".join("XYZ"[each - 1] for each in order) if sorted(order) == [1, 2, 3] else "ZYX"
    return "YX" if ndim == 2 else names.rjust(ndim, "Q")


def check(layout: Layout) -> None:
    optional("mrcfile")
    if "S" in layout.axes or len(layout.shape) > 4:
        raise Refusal(
            f"MRC holds grey images, volumes and stacks of them, not {layout.axes}; use TIFF or "
            "Zarr"
        )
    if layout.dtype.name not in _DTYPES:
        raise Refusal(f"MRC cannot hold {layout.dtype}; pass dtype=float32")


def write(file: BinaryIO, output: Output) -> None:
    mrcfile, metadata, values = optional("mrcfile"), output.metadata, output.whole()
    stored, old = metadata.get("mrc_header", b""), None
    if len(stored) >= _HEADER_BYTES:
        old = np.frombuffer(stored, mrcfile.dtypes.HEADER_DTYPE.newbyteorder("<"), 1)[0]
        names = _axes(old, values.ndim)[-3:]
        first = values.ndim - len(names)
        values = values.transpose(
            *range(first), *(first + "ZYX"[-len(names) :].index(name) for name in names)
        )
    with without_warnings(), mrcfile.new(file.name, values, overwrite=True) as mrc:
        if old is not None:
            mrc.set_extended_header(np.frombuffer(stored[_HEADER_BYTES:], "V1"))
            for name in _KEPT:
                mrc.header[name] = old[name]
        y, x = metadata.get("pixel_size", (None, None))
        given = (
            length_in(step, metadata.get("unit"), _ANGSTROM)
            for step in (x, y, metadata.get("z_spacing"))
        )
        before = np.nan_to_num(mrc.voxel_size.item(), posinf=0)
        steps = [step or size for step, size in zip(given, before, strict=True)]
        if not np.allclose(steps, before, 1e-6, 0):
            mrc.voxel_size = tuple(steps)
