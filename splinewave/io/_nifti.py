"""NIfTI-1 and NIfTI-2, through nibabel. The voxel axes i, j and k are X, Y and Z."""

from __future__ import annotations

import gzip
import io
from contextlib import nullcontext
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from splinewave._typing import Array
from splinewave.io import _values
from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io._metadata import Metadata, steps_by_axis
from splinewave.io._output import Layout, Output
from splinewave.io._sources import Request, raw_source, unzipped
from splinewave.io.units import MICROMETER, in_seconds, length_in

if TYPE_CHECKING:
    from nibabel import Nifti1Header

_AXES = "QQCTZYX"
_UNITS = {"meter": "m", "mm": "mm", "micron": MICROMETER}
_LABEL_INTENTS = 1002, 1003  # labels, and those of NeuroNames
# The format needs a step along every axis. This starts the description if that of Z is made up.
_NO_Z_STEP = b"slice distance unknown;"


def read(request: Request) -> Image:
    with unzipped(request.path) as stream, without_warnings():
        header = _header(stream)
        x, y, z = _steps(header).tolist()
        header.check_fix()
        header["pixdim"][1:4] = x, y, z
    shape = header.get_data_shape()[::-1]
    stored = header.get_data_dtype()
    axes = _AXES[-len(shape) :]
    offset = max(header.get_data_offset(), header.single_vox_offset)
    if stored.names:  # RGB or RGBA
        shape = (*shape, len(stored.names))
        axes += "S"
        stored = np.dtype(np.uint8)
    slope, intercept = header.get_slope_inter()
    length, time = _units(header)
    has_z_step = "Z" in axes and not header["descrip"].item().startswith(_NO_Z_STEP)
    metadata = {
        _values.CODING_KEY: _values.Coding(slope or 1.0, intercept or 0.0),
        "nifti_header": _as_bytes(header),
        "pixel_size": (y, x),
        "z_spacing": z if has_z_step else None,
        "unit": _UNITS.get(length),
        "frame_interval": in_seconds(abs(header["pixdim"][4]), time) if "T" in axes else None,
        "categorical": int(header["intent_code"]) in _LABEL_INTENTS,
    }
    return request.image_of(raw_source(request.path, shape, stored, offset), axes, metadata)


def place_only(metadata: Metadata) -> Metadata:
    """The header, for another quantity on the same grid."""
    header = _header(io.BytesIO(metadata["nifti_header"]))
    header.set_intent("none")
    return {"nifti_header": _as_bytes(header)}


def _header(stream: BinaryIO) -> Nifti1Header:
    nibabel = optional("nibabel")
    start = stream.read(8)
    stream.seek(0)
    kind = nibabel.Nifti2Header if start[4:] == b"n+2\0" else nibabel.Nifti1Header
    return kind.from_fileobj(stream, check=False)  # its check would invent voxel sizes


def _as_bytes(header: Nifti1Header) -> bytes:
    header.write_to(content := io.BytesIO())
    return content.getvalue()


def _steps(header: Nifti1Header) -> NDArray[np.float64]:
    """Along X, Y and Z: pixdim, or where that is no length the sform's, or else NaN."""
    steps = abs(header["pixdim"][1:4]).astype(float)
    in_sform = np.linalg.norm(header.get_sform()[:3, :3], axis=0) * bool(header["sform_code"])
    steps = np.where(np.isfinite(steps) & (steps > 0), steps, in_sform)
    return np.where(np.isfinite(steps) & (steps > 0), steps, np.nan)


def _units(header: Nifti1Header) -> tuple[str, str]:
    """Of space and time."""
    labels = optional("nibabel").nifti1.unit_codes.label
    codes = int(header["xyzt_units"])
    return labels.get(codes & 0o7, "unknown"), labels.get(codes & 0o70, "unknown")


def check(layout: Layout) -> None:
    optional("nibabel")
    if not set(_named(layout)) <= set("CTZYXS"):
        raise Refusal(f"NIfTI holds axes among CTZYX, not {layout.axes}; name them with axes=")
    if "S" in layout.axes and (
        layout.dtype != np.uint8 or layout.length("S") != 3 or layout.has_alpha
    ):
        raise Refusal("NIfTI holds colour only as RGB in uint8; use TIFF or Zarr")
    if layout.dtype.char in "egG":
        raise Refusal(f"NIfTI cannot hold {layout.dtype}; pass dtype=float32 or dtype=float64")


def write(file: BinaryIO, output: Output) -> None:
    nibabel = optional("nibabel")
    metadata = output.metadata
    values = _in_voxel_order(output.whole(), _named(output.layout))
    with without_warnings():
        is_long = max(values.shape) >= 2**15
        if "nifti_header" in metadata:
            header = _header(io.BytesIO(metadata["nifti_header"]))
        else:
            header = nibabel.Nifti1Header()
            header.set_sform(np.eye(4), "aligned")
        is_second = is_long or isinstance(header, nibabel.Nifti2Header)
        kind = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
        image = kind(values, None, header, dtype=values.dtype)
        _calibrate(image.header, metadata)
        if "categorical" in metadata and image.header["intent_code"] not in _LABEL_INTENTS:
            image.header.set_intent("label")
        zipped = output.layout.suffix.endswith(".gz")
        with gzip.GzipFile("", "wb", 3, file) if zipped else nullcontext(file) as target:
            image.to_file_map(image.make_file_map({"image": target}))


def _named(layout: Layout) -> str:
    """The planes of a bare volume are its slices."""
    return "ZYX" if layout.axes == "QYX" else layout.axes


def _in_voxel_order(values: Array, axes: str) -> Array:
    if "S" in axes:
        values, axes = values.view([(name, "u1") for name in "RGB"])[..., 0], axes[:-1]
    wanted = "XYZTC"[: max(map("XYZTC".index, axes)) + 1]
    values = values.transpose([axes.index(name) for name in wanted if name in axes])
    return np.expand_dims(values, [n for n, name in enumerate(wanted) if name not in axes])


def _calibrate(header: Nifti1Header, metadata: Metadata) -> None:
    """Bring the voxel sizes and both transforms to the metadata's distances and unit."""
    own, time = _units(header)
    names = {symbol: name for name, symbol in _UNITS.items()}
    unit = metadata.get("unit")
    # A unit that the format lacks gives way to millimetres, or if it is no length to the header's.
    wanted = unit if unit in names else "mm" if length_in(1, unit, "mm") else _UNITS.get(own)
    factor = length_in(1, _UNITS.get(own), wanted) or 1
    given = steps_by_axis(metadata)
    before = _steps(header) * factor
    known = np.isfinite(before)
    before = np.where(known, before, factor)
    steps = [
        length_in(given[name], unit if unit and wanted else wanted, wanted) or old
        for name, old in zip("XYZ", before, strict=True)
    ]
    if factor != 1 or not np.allclose(steps, before, 1e-6, 0):
        # The qform takes its steps from pixdim, so it keeps its own rotation.
        for name in "xyz":
            header[f"qoffset_{name}"] *= factor
            header[f"srow_{name}"] *= factor * np.append(steps / before, 1)
    header["pixdim"][1:4] = steps
    if "frame_interval" in metadata and (in_seconds(1, time) or time == "unknown"):
        time = "sec" if time == "unknown" else time
        header["pixdim"][4] = metadata["frame_interval"] / (in_seconds(1, time) or 1)
    is_invented = not known.all() and "pixel_size" not in metadata
    header.set_xyzt_units(None if is_invented else names.get(wanted or ""), time)
    description = header["descrip"].item().removeprefix(_NO_Z_STEP)
    lacks_z_step = header["dim"][3] > 1 and not given["Z"]
    header["descrip"] = _NO_Z_STEP * bool(lacks_z_step) + description
    header["cal_min"] = header["cal_max"] = 0
