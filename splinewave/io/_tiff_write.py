"""Write TIFF in the flavour that keeps the axes and that most programs understand."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from splinewave._typing import Array, Pixels
from splinewave.io import _geo, _output, _tiff_metadata
from splinewave.io._errors import Refusal, optional
from splinewave.io._metadata import Metadata, to_json
from splinewave.io._output import Layout, Output
from splinewave.io._values import missing_in

if TYPE_CHECKING:
    from tifffile import TiffWriter

CLASSIC_BYTES = 2**32 - 2**25  # leaves room for metadata
_PAGE_OVERHEAD = 512
_TILE_SIDE = 512
_IMAGEJ_DTYPES = ("uint8", "uint16", "float32")
_OME_DTYPES = {"int8", "int16", "int32", "uint32", "float64", "complex64", "complex128"}
_OME_DTYPES.update(_IMAGEJ_DTYPES)
_IN_TAGS = {"icc_profile", "geotiff", "no_data", "mask_page", "bands"}
_CALIBRATION = {"pixel_size", "z_spacing", "frame_interval", "luts"}


def check(layout: Layout) -> None:
    if layout.dtype.char in "gG":
        raise Refusal(f"TIFF cannot hold {layout.dtype}; use NPY, or pass dtype=float64")
    if layout.length("S") >= 2**16:
        raise Refusal(f"TIFF cannot hold {layout.length('S')} samples a pixel; use Zarr")
    if layout.ome and not _fits_ome(layout):
        raise Refusal(
            f"OME-TIFF cannot hold {layout.dtype} with axes {layout.axes}; name the axes from "
            "TZCYXS with axes=, choose another dtype=, or leave .ome out of the name"
        )


def has_mask_page(metadata: Metadata, axes: str) -> bool:
    """Whether a page of its own marks the missing pixels, as it did in the source."""
    return bool(metadata.get("mask_page")) and axes in ("YX", "YXS")


def write(file: BinaryIO, output: Output) -> None:
    import tifffile

    layout = output.layout
    plane_bytes = math.prod(layout.plane) * layout.dtype.itemsize
    planes = math.prod(layout.shape) // math.prod(layout.plane)
    # Deflate can enlarge noise a little, and tiles are padded.
    bound = planes * (plane_bytes * (1.1 if output.compress else 1) + _PAGE_OVERHEAD)
    big = bound > CLASSIC_BYTES
    tiled = output.compress and plane_bytes > _output.SLAB_BYTES
    flavor = _flavor(layout, output.metadata, plain_strips=not (big or tiled))
    mask = None
    if has_mask_page(output.metadata, layout.axes):
        flavor = "plain"
        output.data, mask = _without_holes(output.data)
    description = _description(flavor, layout, output.metadata)
    parts = _series_of(output) if flavor == "ome" else [output]
    with tifffile.TiffWriter(
        file, bigtiff=big, imagej=flavor == "imagej", ome=flavor == "ome"
    ) as tiff:
        offsets = [_write_series(tiff, part, flavor, description, tiled) for part in parts]
        if mask is not None:
            tiff.write(mask, photometric="mask", subfiletype=4, compression="zlib", metadata=None)
    for part, offset in zip(parts, offsets, strict=True):
        if offset is not None:
            file.seek(offset)
            file.writelines(slab.data for slab in part.slabs())
    output.clipped = sum(part.clipped for part in parts)


def _write_series(
    tiff: TiffWriter, output: Output, flavor: str, description: dict[str, Any], tiled: bool
) -> int | None:
    """Without compression, return where the pixels are still to be written."""
    layout = output.layout
    shape, axes = layout.shape, layout.axes
    if layout.length("S") == 1:
        # tifffile takes a last axis of one for ImageJ's samples, and for nobody else's.
        lone = (1,) * (flavor == "imagej")
        shape = shape[: axes.index("X") + 1] + lone
        axes = axes.removesuffix("S") + "S" * len(lone)
    options = _sample_tags(layout, output.metadata) | description
    if flavor == "plain":
        # tifffile's own form. Left to write it, tifffile would turn one column into a row.
        described = {"shape": shape, "axes": axes} | options["metadata"]
        options |= {"description": json.dumps(described), "metadata": None}
    else:
        options["metadata"] = options["metadata"] | {"axes": axes}
    options |= {"shape": shape, "dtype": layout.dtype, "software": "splinewave"}
    options["extratags"] = _geo.tags_for(output.metadata)
    if not output.compress:
        return int(tiff.write(None, returnoffset=True, **options)[0])
    tiff.write(
        _tiles(output) if tiled else output.bands(layout.plane[0]),
        tile=(_TILE_SIDE, _TILE_SIDE) if tiled else None,
        compression="zlib",
        compressionargs={"level": 3},
        predictor=layout.dtype.kind in "ui" and layout.dtype.itemsize <= 2,
        buffersize=2**25,
        **options,
    )
    return None


def _series_of(output: Output) -> list[Output]:
    """An axis that OME has no name for, such as that of positions, becomes separate images."""
    layout = output.layout
    if not (extra := _beyond_ome(layout)):
        return [output]
    axis = layout.axes.index(extra)
    rest = replace(
        layout,
        shape=layout.shape[:axis] + layout.shape[axis + 1 :],
        axes=layout.axes.replace(extra, ""),
    )
    return [
        replace(output, data=output.data[(slice(None),) * axis + (n,)], layout=rest)
        for n in range(layout.shape[axis])
    ]


def _without_holes(data: Pixels) -> tuple[Pixels, NDArray[np.bool_]]:
    """With zeros for the missing samples, and where a pixel is whole."""
    if isinstance(data, np.ndarray):
        missing = missing_in(data)
        plain = np.ma.getdata(data)
    else:
        missing = data.map_blocks(missing_in, meta=np.empty((0,) * data.ndim, bool))
        plain = optional("dask.array").ma.getdata(data)
    is_whole = ~np.asarray(missing.any(-1) if data.ndim > 2 else missing)
    return np.where(missing, data.dtype.type(0), plain), is_whole


def _flavor(layout: Layout, metadata: Metadata, *, plain_strips: bool) -> str:
    source = metadata.get("flavor")
    if "geotiff" in metadata and not layout.ome:
        return "plain"
    # Only ImageJ's flavour has a place for lookup tables.
    if layout.ome or (source == "ome" and "luts" not in metadata and _fits_ome(layout)):
        return "ome"
    if source or layout.axes[0] != "Y" or _CALIBRATION & metadata.keys():
        if plain_strips and _fits_imagej(layout, signed=source == "imagej"):
            return "imagej"
        if _fits_ome(layout) and (source == "ome" or not _beyond_ome(layout)):
            return "ome"
    return "plain"


def _fits_imagej(layout: Layout, *, signed: bool) -> bool:
    if not re.fullmatch("T?Z?C?YXS?", layout.axes) or layout.has_alpha:
        return False
    if "S" in layout.axes:
        return layout.colors == 3 and layout.dtype == np.uint8 and layout.length("C") == 1
    return layout.dtype.name in _IMAGEJ_DTYPES or (signed and layout.dtype == np.int16)


def _fits_ome(layout: Layout) -> bool:
    return len(_beyond_ome(layout)) < 2 and layout.dtype.name in _OME_DTYPES


def _beyond_ome(layout: Layout) -> str:
    return "".join(name for name in layout.axes if name not in "TZCYXS")


def _sample_tags(layout: Layout, metadata: Metadata) -> dict[str, Any]:
    """Stated in full, or tifffile would take any axis of 3 or 4 for colour."""
    named = 3 if layout.colors == 3 and "bands" not in metadata else 1
    extras = ["unspecified"] * (layout.colors - named) + ["unassalpha"] * layout.has_alpha
    return {
        "photometric": "rgb" if named == 3 else "minisblack",
        "planarconfig": "contig" if layout.length("S") > 1 else None,
        "extrasamples": extras or None,
    }


def _description(flavor: str, layout: Layout, metadata: Metadata) -> dict[str, Any]:
    options: dict[str, Any] = {"iccprofile": metadata.get("icc_profile")}
    note = f"{_tiff_metadata.AXES_NOTE}={layout.axes}"
    if flavor == "imagej":
        entries = _tiff_metadata.for_imagej(metadata) | {_tiff_metadata.AXES_NOTE: layout.axes}
        if "pixel_size" in metadata:
            options |= _resolution([1 / size for size in metadata["pixel_size"]], "none")
        if "luts" in metadata and layout.length("C") == 1:
            # ImageJ looks for the table of a single channel in the palette.
            options["colormap"] = np.array(entries["LUTs"], np.uint16)[0] << 8
            if layout.dtype == np.uint8:
                options["photometric"] = "palette"
        return options | {"metadata": entries}
    if "dpi" in metadata:
        options |= _resolution(metadata["dpi"], "inch")
    if flavor == "ome":
        note += f" {_tiff_metadata.LABELS_NOTE}" if "categorical" in metadata else ""
        return options | {"metadata": _tiff_metadata.for_ome(metadata) | {"Description": note}}
    in_tags = set(_IN_TAGS)
    if "geotiff" in metadata and "unit" in (scale := _geo.scale_of(metadata["geotiff"])):
        # A second copy would outlive a change that a GIS program makes to the transform.
        in_tags |= {"pixel_size", "unit"} if scale["unit"] == metadata.get("unit") else set()
    rest = to_json({key: value for key, value in metadata.items() if key not in in_tags})
    entries = {_tiff_metadata.JSON_KEY: rest} if rest else {}
    return options | {"metadata": entries | ({"note": note} if 1 in layout.shape else {})}


def _resolution(density: Sequence[float], unit: str) -> dict[str, Any]:
    """The tags are ratios of 32-bit integers."""
    if not all(2**-31 < dots < 2**31 for dots in density):
        return {}
    return {"resolution": tuple(density[::-1]), "resolutionunit": unit}


def _tiles(output: Output) -> Iterator[Array]:
    for band in output.bands(_TILE_SIDE):
        for left in range(0, band.shape[1], _TILE_SIDE):
            yield band[:, left : left + _TILE_SIDE]
