"""MRC and CCP4 maps, through mrcfile, with the fields that IMOD adds to the header."""

from __future__ import annotations

import math
import struct
from typing import TYPE_CHECKING, BinaryIO, Literal

import numpy as np

from splinewave._typing import Array
from splinewave.io._errors import Refusal, check_holds, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io._metadata import steps_by_axis
from splinewave.io._output import Layout, Output
from splinewave.io._sources import Request, raw_source, unzipped
from splinewave.io.units import ANGSTROM, length_in

if TYPE_CHECKING:
    from mrcfile.mrcfile import MrcFile

_ByteOrder = Literal["<", ">"]

_HEADER_BYTES = 1024
_LONGEST_EXTENDED_HEADER = 2**27
_DTYPES = "int8", "uint8", "int16", "uint16", "float16", "float32", "complex64"
# What places the map, and what describes it. The rest follows from the data.
_KEPT = {"nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb", "origin", "ispg"}
_KEPT |= {"mapc", "mapr", "maps", "extra1", "exttyp", "extra2", "nlabl", "label"}
_STACK, _VOLUME, _VOLUME_STACKS = 0, 1, 401  # space groups
# Particles, tilt series and aligned tilt series, whatever their headers say.
_STACK_EXTENSIONS = ".mrcs", ".st", ".ali"
# Programs that take pictures write these extended headers. Those that make volumes drop them.
_CAMERA_HEADERS = b"SERI", b"FEI1", b"FEI2"
# Within the field extra2: IMOD's stamp, and then its flags, of which the first is for bytes.
_IMOD_OFFSET = 40
_IMOD_STAMP = 1146047817
_SIGNED_BYTES = 1
_LABELS_NOTE = b"splinewave: the values are labels"  # one of the header's ten lines of text


def read(request: Request) -> Image:
    utils = optional("mrcfile").utils
    with unzipped(request.path) as file:
        header, order = _parsed(file.read(_HEADER_BYTES))
        length = int(header["nsymbt"])
        if not 0 <= length <= _LONGEST_EXTENDED_HEADER:
            raise Refusal(f"it is corrupt: it claims an extended header of {length:,} bytes")
        extended = file.read(length)
        check_holds(_HEADER_BYTES + length, _HEADER_BYTES + len(extended))
    shape = utils.data_shape_from_header(header)
    dtype = utils.dtype_from_mode(header["mode"]).newbyteorder(order)
    if dtype == np.int8 and _has_unsigned_bytes(header, order):
        dtype = np.dtype(np.uint8)
    axes = _axes(header, len(shape))
    x, y, z = (
        float(f"{float(header['cella'][name]) / count:.7g}") if count else None
        for name, count in zip("xyz", header[["mx", "my", "mz"]].item(), strict=True)
    )
    z_type = _z_type(header, request.path.name) if len(shape) == 3 else None
    fields = np.array(header).astype(header.dtype.newbyteorder("<"))
    fields["machst"] = utils.machine_stamp_from_byte_order(order)
    metadata = {
        "pixel_size": (y, x),
        "z_spacing": z if "Z" in axes and z_type != "frames" else None,
        "z_type": z_type,
        "unit": ANGSTROM,
        "categorical": _LABELS_NOTE in _notes(header),
        "mrc_header": fields.tobytes() + extended,
    }
    source = raw_source(request.path, shape, dtype, _HEADER_BYTES + length)
    return request.image_of(source, axes, metadata)


def _parsed(content: bytes) -> tuple[Array, _ByteOrder]:
    """The fields and their byte order. Old files have no stamp for that, but a small mode."""
    check_holds(_HEADER_BYTES, len(content))
    mode = int.from_bytes(content[12:16], "little")
    order: _ByteOrder = ">" if mode >= 2**16 or (mode == 0 and content[212] == 0x11) else "<"
    fields = optional("mrcfile").dtypes.HEADER_DTYPE.newbyteorder(order)
    return np.frombuffer(content, fields, 1).reshape(()).view(np.recarray), order


def _notes(header: Array) -> list[bytes]:
    return [line.strip() for line in header["label"][: int(header["nlabl"])] if line.strip()]


def _imod_flags(header: Array, order: _ByteOrder) -> int | None:
    stamp, flags = struct.unpack_from(f"{order}ii", header["extra2"].tobytes(), _IMOD_OFFSET)
    return int(flags) if stamp == _IMOD_STAMP else None


def _has_unsigned_bytes(header: Array, order: _ByteOrder) -> bool:
    """The standard's are signed. Without IMOD's flag, only the stated range can say otherwise."""
    if (flags := _imod_flags(header, order)) is not None:
        return not flags & _SIGNED_BYTES
    return bool(0 <= header["dmin"] <= header["dmax"] and 127 < header["dmax"] <= 255)


def _axes(header: Array, ndim: int) -> str:
    """In the order of the file."""
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    names = "".join("XYZ"[each - 1] for each in order) if sorted(order) == [1, 2, 3] else "ZYX"
    return "YX" if ndim == 2 else names.rjust(ndim, "Q")


def _z_type(header: Array, name: str) -> str | None:
    """A stack has space group 0 and one section in its cell. Many volumes have that group too."""
    if name.lower().removesuffix(".gz").endswith(_STACK_EXTENSIONS):
        return "frames"
    if header["ispg"] != _STACK:
        return None
    return "frames" if header["mz"] <= 1 or header["exttyp"] in _CAMERA_HEADERS else "unknown"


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
    mrcfile = optional("mrcfile")
    layout, metadata = output.layout, output.metadata
    values = output.whole()
    stored = metadata.get("mrc_header", b"")
    if "Z" in layout.axes:
        values = np.moveaxis(values, layout.axes.index("Z"), -3)
    # The extended header is copied as it is, so the file keeps its source's byte order.
    order: _ByteOrder = ">" if stored[212:213] == b"\x11" else "<"
    with without_warnings(), mrcfile.new(file.name, overwrite=True) as mrc:
        mrc.set_data(np.zeros((1, 1, 1), f"{order}i2"))  # bytes would not set the order
        if len(stored) >= _HEADER_BYTES:
            _set_like(mrc, values, stored, order)
        else:
            mrc.set_data(values)
        _mark_labels(mrc.header, "categorical" in metadata)
        sizes = np.nan_to_num(mrc.voxel_size.item(), posinf=0)
        is_frames = layout.axes[0] in "TC" or metadata.get("z_type") == "frames"
        if values.ndim == 3 and (is_frames or layout.suffix in _STACK_EXTENSIONS):
            mrc.set_image_stack()
        wanted = steps_by_axis(metadata)
        given = (length_in(wanted[name], metadata.get("unit"), ANGSTROM) for name in "XYZ")
        steps = [step or size for step, size in zip(given, sizes, strict=True)]
        if not np.allclose(steps, mrc.voxel_size.item(), 1e-6, 0):
            mrc.voxel_size = tuple(steps)


def _mark_labels(header: Array, is_categorical: bool) -> None:
    """In a full header, the note takes the place of the last line."""
    if is_categorical == (_LABELS_NOTE in _notes(header)):
        return
    room = len(header["label"])
    notes = [line for line in _notes(header) if line != _LABELS_NOTE][: room - 1]
    notes += [_LABELS_NOTE] * is_categorical
    header["nlabl"] = len(notes)
    header["label"] = notes + [b""] * (room - len(notes))


def _set_like(mrc: MrcFile, values: Array, stored: bytes, order: _ByteOrder) -> None:
    """Store `values` in the axis order of an earlier file, and under its header."""
    old = np.frombuffer(stored, mrc.header.dtype.newbyteorder("<"), 1)[0]
    names = _axes(old, values.ndim)[-3:]
    first = values.ndim - len(names)
    values = values.transpose(
        *range(first), *(first + "ZYX"[-len(names) :].index(name) for name in names)
    )
    mrc.set_data(values.astype(values.dtype.newbyteorder(order), copy=False))
    for name in _KEPT:
        mrc.header[name] = old[name]
    if values.ndim == 4:
        mrc.header.cella.z *= values.shape[1] / max(old["mz"], 1)
        mrc.header.ispg, mrc.header.mz = max(old["ispg"], _VOLUME_STACKS), values.shape[1]
    elif old["ispg"] >= _VOLUME_STACKS:
        mrc.header.ispg = _VOLUME
    # A camera's header has a record for each section.
    if math.prod(values.shape[:-2]) == old["nz"] or old["exttyp"] not in _CAMERA_HEADERS:
        mrc.set_extended_header(np.frombuffer(stored[_HEADER_BYTES:], "V1"))
    else:
        mrc.header.exttyp = b""
    if (flags := _imod_flags(old, order)) is not None:
        extra = bytearray(old["extra2"].tobytes())
        flags |= _SIGNED_BYTES if values.dtype == np.int8 else 0
        struct.pack_into(f"{order}i", extra, _IMOD_OFFSET + 4, flags)
        mrc.header.extra2 = bytes(extra)
        mrc.header.nversion = old["nversion"]  # which also tells IMOD the sign of the origin
