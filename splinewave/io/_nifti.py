"""NIfTI-1 and NIfTI-2, through nibabel. The voxel axes i, j and k are X, Y and Z."""

import gzip
import io
import math
from contextlib import nullcontext
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from splinewave.io import _coding
from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io._lazy import RawSource, ZippedSource
from splinewave.io._limits import check_holds
from splinewave.io._metadata import MICROMETER, in_seconds, length_in
from splinewave.io._output import Layout, Output
from splinewave.io._request import Request

_AXES = "QQCTZYX"
_UNITS = {"meter": "m", "mm": "mm", "micron": MICROMETER}
_SECONDS = {"sec": "s", "msec": "ms", "usec": "us"}


def read(request: Request) -> Image:
    with request.path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    with (gzip.open if zipped else open)(request.path, "rb") as stream, without_warnings():
        header = _header(stream)
    shape, stored = header.get_data_shape()[::-1], header.get_data_dtype()
    axes, offset = _AXES[-len(shape) :], max(header.get_data_offset(), header.single_vox_offset)
    if stored.names:
        shape, axes, stored = (*shape, len(stored.names)), axes + "S", np.dtype(np.uint8)
    if not zipped:
        check_holds(offset + math.prod(shape) * stored.itemsize, request.path.stat().st_size)
    kept, (slope, intercept) = io.BytesIO(), header.get_slope_inter()
    header.write_to(kept)
    x, y, z, t = abs(header["pixdim"][1:5]).tolist()
    length, time = header.get_xyzt_units()
    metadata = {
        _coding.KEY: _coding.Coding(slope or 1.0, intercept or 0.0),
        "nifti_header": kept.getvalue(),
        "pixel_size": (y, x),
        "z_spacing": z if "Z" in axes else None,
        "unit": _UNITS.get(length),
        "frame_interval": in_seconds(t, _SECONDS.get(time)) if "T" in axes else None,
    }
    source = (ZippedSource if zipped else RawSource)(request.path, shape, stored, offset)
    return request.image_of(source, axes, metadata)


def _header(stream: Any) -> Any:
    nibabel, start = optional("nibabel"), stream.read(8)
    stream.seek(0)
    return (nibabel.Nifti2Header if start[4:] == b"n+2\0" else nibabel.Nifti1Header).from_fileobj(
        stream
    )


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
    nibabel, metadata = optional("nibabel"), output.metadata
    values = _in_voxel_order(output.whole(), _named(output.layout))
    with without_warnings():
        header = (
            _header(io.BytesIO(metadata["nifti_header"])) if "nifti_header" in metadata else None
        )
        second = isinstance(header, nibabel.Nifti2Header) or max(values.shape) >= 2**15
        image = (nibabel.Nifti2Image if second else nibabel.Nifti1Image)(
            values, None, header, dtype=values.dtype
        )
        _calibrate(image, metadata, is_new=header is None)
        zipped = output.layout.suffix.endswith(".gz")
        with gzip.GzipFile("", "wb", 3, file) if zipped else nullcontext(file) as target:
            image.to_file_map(image.make_file_map({"image": target}))


def _named(layout: Layout) -> str:
    """The planes of a bare volume are its slices."""
    return "ZYX" if layout.axes == "QYX" else layout.axes


def _in_voxel_order(values: NDArray[Any], axes: str) -> NDArray[Any]:
    if "S" in axes:
        values, axes = values.view([(name, "u1") for name in "RGB"])[..., 0], axes[:-1]
    wanted = "XYZTC"[: max(map("XYZTC".index, axes)) + 1]
    values = values.transpose([axes.index(name) for name in wanted if name in axes])
    return np.expand_dims(values, [n for n, name in enumerate(wanted) if name not in axes])


def _calibrate(image: Any, metadata: dict[str, Any], *, is_new: bool) -> None:
    """The affine stays as it is, unless the metadata give other distances."""
    header, unit = image.header, metadata.get("unit")
    names = {symbol: name for name, symbol in _UNITS.items()}
    wanted = unit if unit in names or length_in(1, unit, "mm") is None else "mm"
    y, x = metadata.get("pixel_size", (None, None))
    before = np.where(header["pixdim"][1:4], abs(header["pixdim"][1:4]), 1)
    given = (length_in(step, unit, wanted) for step in (x, y, metadata.get("z_spacing")))
    steps = np.array([step or old for step, old in zip(given, before, strict=True)])
    if is_new or not np.allclose(steps, before, 1e-6, 0):
        affine = np.eye(4) if is_new else header.get_best_affine()
        affine[:3, :3] *= steps / before
        image.set_qform(affine, int(header["qform_code"]))
        image.set_sform(affine, int(header["sform_code"]) or "aligned")
    time = header.get_xyzt_units()[1]
    if "frame_interval" in metadata and (is_new or time in _SECONDS):
        time = "sec" if is_new else time
        header["pixdim"][4] = metadata["frame_interval"] / (in_seconds(1, _SECONDS[time]) or 1)
    header.set_xyzt_units(names.get(wanted or ""), time)
    header["cal_min"] = header["cal_max"] = 0
