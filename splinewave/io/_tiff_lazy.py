"""Read a TIFF series box by box: straight from the file, or through tifffile's Zarr store."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.io._errors import optional
from splinewave.io._lazy import CHUNK_SIDE, PlaneSource, RawSource, default_chunks
from splinewave.io._limits import check_array_size
from splinewave.io._tiff_decoder import prepare_decoder

FAX = 2, 3, 4


class _Page(NamedTuple):
    """Enough to find a page again, without following the chain of all those before it."""

    file: str
    tags_offset: int  # of the page that says how to decode this one
    offsets: tuple[int, ...]
    counts: tuple[int, ...]
    jpeg_tables: bytes | None


class _Pages(PlaneSource):
    """The pages of a series along one axis."""

    def __init__(self, path: Path, series: Any) -> None:
        super().__init__(path, (len(series), *series.keyframe.shape), series.dtype)
        self.plane_ndim = series.keyframe.ndim
        self._pages = [
            _Page(
                frame.parent.filehandle.path,
                frame.keyframe.offset,
                frame.dataoffsets,
                frame.databytecounts,
                frame.jpegtables,
            )
            for frame in series
        ]

    def plane(self, file: None, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        import tifffile

        place = self._pages[index[0]]
        with tifffile.TiffFile(place.file) as tiff:
            tiff.filehandle.seek(place.tags_offset)
            page = tifffile.TiffPage(tiff, index=0)
            page.dataoffsets, page.databytecounts = place.offsets, place.counts
            page.jpegtables = place.jpeg_tables
            prepare_decoder(page)
            with page.aszarr() as store:
                return np.asarray(optional("zarr").open_array(store, mode="r", zarr_format=2)[box])


def lazy_series(path: Path, series: Any, axes: str, limit: int | None) -> Any:
    """The series as a Dask array, or None if it can only be read whole."""
    page = series.keyframe
    if series.transform is not None or page.compression in FAX:
        return None
    if series.dataoffset is not None and not series.is_multifile:
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        source = RawSource(path, series.shape, dtype, series.dataoffset)
        return source.to_dask(default_chunks(series.shape, axes))
    if page.jpegheader is not None or len(series) * page.size != series.size:
        return None
    chunks = _chunks(page)
    check_array_size(chunks, page.axes, page.dtype.itemsize, limit, "each of its chunks has")
    pages = _Pages(path, series).to_dask((1, *chunks))
    # Dask would merge the chunks of a plane to add or drop an axis of length one in a reshape.
    pages = pages.squeeze().reshape([size for size in series.shape if size > 1])
    return pages[tuple(slice(None) if size > 1 else None for size in series.shape)]


def _chunks(page: Any) -> tuple[int, ...]:
    """Whole pixels, and whole strips or tiles so that none is decoded twice."""
    height, width = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    )
    width *= max(1, CHUNK_SIDE // width)
    height *= max(1, CHUNK_SIDE**2 // min(width, page.imagewidth) // height)
    steps = {"Z": page.tiledepth, "Y": height, "X": width}
    return tuple(
        min(size, steps.get(name, math.inf))
        for name, size in zip(page.axes, page.shape, strict=True)
    )
