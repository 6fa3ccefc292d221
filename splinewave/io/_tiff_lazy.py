"""Read a TIFF series box by box: straight from the file, or a few strips or tiles at a time."""

import itertools
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from splinewave.io._errors import Refusal
from splinewave.io._lazy import CHUNK_SIDE, RawSource, Source, default_chunks
from splinewave.io._limits import check_array_size
from splinewave.io._tiff_checks import JPEG, check_jpeg_segment

FAX, DEFLATE = (2, 3, 4), (8, 32946)


class _Plane(NamedTuple):
    file: str
    tags_offset: int  # of the page that says how to decode this one
    offsets: NDArray[np.uint64]
    counts: NDArray[np.uint64]
    jpeg_tables: bytes | None


class _SegmentSource(Source):
    """Shaped (planes, separate samples, rows, columns, interleaved samples)."""

    def __init__(self, path: Path, series: Any) -> None:
        page = series.keyframe
        separate, _, rows, columns, interleaved = page.shaped
        super().__init__(path, (len(series), separate, rows, columns, interleaved), page.dtype)
        self.segment = (
            (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, columns)
        )
        self._planes = [
            _Plane(
                frame.parent.filehandle.path,
                frame.keyframe.offset,
                np.array(frame.dataoffsets, np.uint64),
                np.array(frame.databytecounts, np.uint64),
                frame.jpegtables,
            )
            for frame in series
        ]

    def read(self, box: tuple[slice, ...]) -> NDArray[Any]:
        import tifffile

        planes, samples, rows, columns, interleaved = box
        height, width = self.segment
        down, across = -(-self.shape[2] // height), -(-self.shape[3] // width)
        result = np.empty([part.stop - part.start for part in box], self.dtype)
        for plane, out in zip(self._planes[planes], result, strict=True):
            with tifffile.TiffFile(plane.file) as tiff:
                tiff.filehandle.seek(plane.tags_offset)
                page = tifffile.TiffPage(tiff, index=0)
                for sample, row, column in itertools.product(
                    range(samples.start, samples.stop),
                    range(rows.start // height, -(-rows.stop // height)),
                    range(columns.start // width, -(-columns.stop // width)),
                ):
                    segment = _decode(page, plane, (sample * down + row) * across + column)
                    from_y, to_y = _overlap(rows, row * height, height)
                    from_x, to_x = _overlap(columns, column * width, width)
                    out[sample - samples.start, to_y, to_x] = (
                        page.nodata if segment is None else segment[0, from_y, from_x, interleaved]
                    )
        return result


def lazy_series(path: Path, series: Any, axes: str, limit: int | None) -> Any:
    """The series as a Dask array, or None if only tifffile's own reader understands it."""
    page = series.keyframe
    if series.transform is not None:
        return None
    if series.dataoffset is not None and not series.is_multifile:
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        source = RawSource(path, series.shape, dtype, series.dataoffset)
        return source.to_dask(default_chunks(series.shape, axes))
    if not _is_in_segments(series) or page.compression in FAX:
        return None
    segments = _SegmentSource(path, series)
    _, separate, rows, columns, interleaved = segments.shape
    height, width = segments.segment
    width = min(columns, width * max(1, CHUNK_SIDE // width))
    height = min(rows, height * max(1, CHUNK_SIDE**2 // width // height))
    chunk = (height, width, separate * interleaved)
    check_array_size(chunk, "YXS", page.dtype.itemsize, limit, "each of its chunks has")
    planes = segments.to_dask((1, separate, height, width, interleaved))
    # Dask would merge the chunks of a plane to add or drop an axis of length one in a reshape.
    planes = planes.squeeze().reshape([size for size in series.shape if size > 1])
    return planes[tuple(slice(None) if size > 1 else None for size in series.shape)]


def by_segments(path: Path, series: Any) -> NDArray[Any] | None:
    """The whole series, if its strips or tiles can be decoded one by one."""
    return (
        _SegmentSource(path, series)[()].reshape(series.shape) if _is_in_segments(series) else None
    )


def _is_in_segments(series: Any) -> bool:
    page = series.keyframe
    plain = page.imagedepth == 1 and page.jpegheader is None and series.transform is None
    return bool(plain and len(series) * page.size == series.size)


def _decode(page: Any, plane: _Plane, index: int) -> NDArray[Any] | None:
    offset, count = int(plane.offsets[index]), int(plane.counts[index])
    if not (offset and count):
        return None
    page.parent.filehandle.seek(offset)
    content = page.parent.filehandle.read(count)
    if page.compression == JPEG:
        check_jpeg_segment(content, page)
    try:
        return page.decode(content, index, jpegtables=plane.jpeg_tables)[0]
    except RuntimeError:
        if page.compression not in DEFLATE:
            raise
        return page.decode(_trimmed(content, page, index), index)[0]


def _trimmed(content: bytes, page: Any, index: int) -> bytes:
    """Some programs compress more rows than a strip has, or leave bytes behind its stream."""
    rows, columns = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    )
    row_bytes = -(-columns * page.shaped[-1] * page.bitspersample // 8)
    stream = zlib.decompressobj()
    values = stream.decompress(content, 2 * rows * row_bytes + 2**16)
    if not stream.eof:
        raise Refusal("it is corrupt: a compressed strip or tile does not end")
    if not page.is_tiled:
        rows = min(rows, page.imagelength - index % -(-page.imagelength // rows) * rows)
    return zlib.compress(values[: rows * row_bytes], 0)


def _overlap(wanted: slice, start: int, length: int) -> tuple[slice, slice]:
    """Where a segment meets the wanted range, counted from the start of each."""
    low, high = max(wanted.start, start), min(wanted.stop, start + length)
    return slice(low - start, high - start), slice(low - wanted.start, high - wanted.start)
