"""Prove that a TIFF file is whole. tifffile logs most damage, fills in zeros and carries on."""

from __future__ import annotations

import math
import struct
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from splinewave.io._errors import Refusal, check_holds, check_size
from splinewave.io._geo import NO_DATA_TAG

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPageSeries

# The tags without which the pixels would be misread. Others are often broken, and harmless.
_VITAL_TAGS = {256, 257, 258, 259, 262, 266, 270, 273, 274, 277, 278, 279, 284, 317, 320}
_VITAL_TAGS |= {322, 323, 324, 325, 338, 339, 347, 530}
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8}
_MOST_OME_PLANES = 10**7


def count_pages(tiff: TiffFile) -> int:
    """Follow the chain of pages, refusing one that loops or leads out of the file."""
    file, form = tiff.filehandle, tiff.tiff
    entry = struct.Struct(form.byteorder + ("HHQQ" if tiff.is_bigtiff else "HHII"))
    file.seek(8 if tiff.is_bigtiff else 4)
    seen: set[int] = set()
    while offset := struct.unpack(form.offsetformat, file.read(form.offsetsize))[0]:
        if offset in seen:
            raise Refusal("it is corrupt: its pages form a loop")
        seen.add(offset)
        check_holds(offset + form.tagnosize, file.size)
        file.seek(offset)
        length = struct.unpack(form.tagnoformat, file.read(form.tagnosize))[0] * entry.size
        check_holds(file.tell() + length + form.offsetsize, file.size)
        for code, kind, count, value in entry.iter_unpack(file.read(length)):
            if code in _VITAL_TAGS:
                if kind not in _TYPE_BYTES:
                    raise Refusal(f"it is corrupt: tag {code} of page {len(seen)} has no type")
                if count * _TYPE_BYTES[kind] > entry.size // 2 - 2:  # not within the entry
                    check_holds(value + count * _TYPE_BYTES[kind], file.size)
    if not seen:
        raise Refusal("it is truncated or corrupt: it has no pages")
    return len(seen)


def ome_files(root: ElementTree.Element) -> set[str]:
    """The names of the files of a set."""
    return {uuid.get("FileName", "") for uuid in root.iterfind(".//{*}UUID")}


def check_ome_claims(root: ElementTree.Element, pages: int, page_size: int) -> None:
    """tifffile makes a list of all the planes that OME-XML claims, and opens the files it names."""
    for name in ome_files(root):
        if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
            raise Refusal(f"its OME metadata refers to {name!r}, outside its own folder")
    planes = 0
    for pixels in root.iterfind("{*}Image/{*}Pixels"):
        *counts, rows, columns = (abs(int(pixels.get(f"Size{axis}", 1))) for axis in "ZCTYX")
        # tifffile would fill a plane that is too large with further pages.
        planes += math.prod(counts) * max(rows * columns // max(page_size, 1), 1)
        for data in pixels.iterfind("{*}TiffData"):
            planes = max(planes, *(int(data.get(key, 0)) for key in ("PlaneCount", "NumPlanes")))
    if planes > max(pages, _MOST_OME_PLANES):
        raise Refusal(f"its OME metadata claims {planes:,} planes, and it has {pages:,} pages")


def check_plane_count(tiff: TiffFile, pages: int) -> None:
    """Compare what the description promises with what tifffile made of the file."""
    first, kind = tiff.series[0], tiff.series[0].kind
    page = first.keyframe
    if not page.size:
        raise Refusal("it is corrupt: its first page has no pixels")
    found = sum(series.size // max(series.keyframe.size, 1) for series in tiff.series)
    promised = 0
    if kind == "generic" and tiff.is_ome and "BinaryOnly" not in tiff.ome_metadata:
        raise Refusal("it is truncated or corrupt: its pages do not match its OME metadata")
    if kind in ("generic", "imagej") and tiff.is_imagej:
        sizes = [tiff.imagej_metadata.get(key, 1) for key in ("frames", "slices", "channels")]
        promised = max(math.prod(sizes), tiff.imagej_metadata.get("images", 1))
        promised //= page.samplesperpixel if sizes[-1] == page.samplesperpixel else 1
    elif kind in ("generic", "shaped") and tiff.is_shaped:
        from tifffile.tifffile import shaped_description_metadata

        shape = tuple(shaped_description_metadata(page.shaped_description or "{}").get("shape", ()))
        # An editor that crops the image may leave the old description behind.
        if shape[-page.ndim :] == page.shape:
            promised = math.prod(shape) // page.size
    if found < promised:
        raise Refusal(f"it is truncated: it has {found:,} of its {promised:,} planes")
    if (
        kind in ("imagej", "ome")
        and found < pages
        and tiff.pages.get(pages - 1).shape == page.shape
    ):
        raise Refusal(f"it has {pages:,} pages, but its metadata describes only {found:,}")


def check_series(series: TiffPageSeries, limit: int | None) -> None:
    """Refuse a series with a plane, strip or tile that is missing, or a tile that is huge."""
    page = series.keyframe
    if page.is_tiled:
        tile = (page.tiledepth, page.tilelength, page.tilewidth)
        pixel_bytes = page.shaped[-1] * page.dtype.itemsize
        check_size(tile[tile[0] == 1 :], pixel_bytes, limit, "each of its tiles has")
    planes = series.size // page.size
    if series.dataoffset is not None and not series.is_multifile:
        check_holds(series.dataoffset + series.nbytes, series.parent.filehandle.size)
        if series.is_truncated or len(series) == planes:
            return
    present = sum(frame is not None for frame in series)
    if present < planes:
        raise Refusal(f"it is truncated or incomplete: it has {present:,} of its {planes:,} planes")
    segments = math.prod(page.chunked)
    sparse = page.is_geotiff or NO_DATA_TAG in page.tags  # GDAL leaves out empty tiles
    for frame in series:
        offsets, counts = frame.dataoffsets, frame.databytecounts
        if min(len(offsets), len(counts)) < segments or not (sparse or all((*offsets, *counts))):
            raise Refusal("it is truncated or corrupt: some of its strips or tiles are missing")
        end = max(offset + count for offset, count in zip(offsets, counts, strict=False))
        check_holds(end, frame.parent.filehandle.size)
