"""Read TIFF: choose the series, name its axes, and show it as a viewer would."""

from __future__ import annotations

import copy
import functools
import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

import numpy as np

from splinewave._typing import Array, Pixels
from splinewave.io import _pictures, _tiff_checks, _tiff_metadata, _values
from splinewave.io._display import ORIENTATION_TAG, upright
from splinewave.io._errors import Refusal, check_array_size, optional
from splinewave.io._image import Image, are_valid, completed_axes, standard_order
from splinewave.io._metadata import Metadata
from splinewave.io._sources import CHUNK_SIDE, PlaneSource, RawSource, Request, default_chunks
from splinewave.io._tiff_metadata import (
    CMYK,
    MIN_IS_BLACK,
    MIN_IS_WHITE,
    PALETTE,
    YCBCR,
    Interpretation,
    interpretation,
    palette,
)

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage, TiffPageSeries

# tifffile's shortcut for plain stacks looks at four pages and assumes the rest to be alike.
# Comparing them all takes quadratic time.
_MOST_PAGES_COMPARED = 2000
_SLIDE_EXTRAS = ("Thumbnail", "Label", "Macro", "Overview")


def read(request: Request) -> Image:
    import tifffile

    with tifffile.TiffFile(request.path) as tiff:
        pages = _tiff_checks.count_pages(tiff)
        ome = ElementTree.fromstring(tiff.ome_metadata) if tiff.is_ome else None
        if ome is not None:
            _tiff_checks.check_ome_claims(ome, pages, tiff.pages.first.size)
        if 1 < pages <= _MOST_PAGES_COMPARED:
            tiff.is_uniform = False
        _tiff_checks.check_plane_count(tiff, pages)
        chosen = _choose(tiff, request)
        first = chosen[0]
        if len(chosen) > 1 and not request.lazy:
            shape = (len(chosen), *first.shape)
            axes = "Q" + _axes(first)
            check_array_size(shape, axes, first.dtype.itemsize, request.limit)
        images = [_read_series(tiff, series, request) for series in chosen]
        metadata = _shared_metadata(tiff, chosen, ome)
        if len(chosen) == 1:
            images[0], metadata = _with_mask(tiff, first, images[0], metadata, request)
        images = [
            upright(replace(image, metadata=metadata), _orientation(series.keyframe))
            for image, series in zip(images, chosen, strict=True)
        ]
        noted = _tiff_metadata.noted_axes(first.keyframe)
        if len(images) == 1:
            return _with_noted_axes(images[0], noted if request.series is None else "")
    if len({repr(image) for image in images}) > 1:
        request.choose([f"{image.axes} {image.data.shape} {image.data.dtype}" for image in images])
    stack = optional("dask.array").stack if request.lazy else np.stack
    data = stack([image.data for image in images])
    extra = next((name for name in noted if name not in "TZCYXS"), "Q")
    return _with_noted_axes(replace(images[0], data=data, axes=extra + images[0].axes), noted)


def _shared_metadata(
    tiff: TiffFile, chosen: list[TiffPageSeries], ome: ElementTree.Element | None
) -> Metadata:
    """What holds for all the chosen series."""
    first, *rest = (
        _tiff_metadata.read(tiff, series, _ome_image(ome, tiff, series))
        for series in (chosen if chosen[0].kind == "ome" else chosen[:1])
    )
    differing = [
        key for key in first if any(repr(each.get(key)) != repr(first[key]) for each in rest)
    ]
    return {key: first[key] for key in first if key not in differing}


def _with_mask(
    tiff: TiffFile, series: TiffPageSeries, image: Image, metadata: Metadata, request: Request
) -> tuple[Image, Metadata]:
    """Apply a page or file of transparency, and pass no-data through what changes the samples."""
    page = series.keyframe
    coding = metadata.get(_values.CODING_KEY)
    missing = None
    if image.axes not in ("YX", "YXS"):
        return image, metadata
    if page.photometric == PALETTE and coding and coding.no_data and not tiff.is_imagej:
        colour = palette(page)[int(coding.no_data[0])]
        missing = (image.data.reshape(*page.shape[:2], -1) == colour).all(-1)
        metadata = metadata | {_values.CODING_KEY: None}
    elif (
        page.photometric in (MIN_IS_WHITE, MIN_IS_BLACK)
        and coding
        and coding.no_data
        and not (tiff.is_imagej or tiff.is_ome)
        and _values.holds(stored := np.promote_types(page.dtype, np.uint8), coding.no_data[0])
    ):
        shown = interpretation(page, has_samples=False, measured=False)(
            np.array([coding.no_data], stored)
        )
        metadata = metadata | {_values.CODING_KEY: coding._replace(no_data=(shown.item(),))}
    if os.path.isfile(beside := Path(f"{request.path}.msk")):
        mask = read(replace(request, path=beside, axes=None, series=None)).data
        if mask.shape != image.data.shape[:2]:
            raise Refusal(
                f"its mask {beside.name} has shape {mask.shape}, and not that of one band"
            )
        missing = mask == 0
    for other in tiff.series:
        if other.keyframe.is_mask and other is not series and other.shape == image.data.shape[:2]:
            missing = _read_series(tiff, other, request).data == 0
    if missing is None:
        return image, metadata
    data = _values.masked(image.data, missing[..., None] if "S" in image.axes else missing)
    return replace(image, data=data), metadata | {"mask_page": True}


def _choose(tiff: TiffFile, request: Request) -> list[TiffPageSeries]:
    """The series to read: one, or several that are alike and will be stacked."""
    from tifffile import TiffPageSeries

    found = []
    for series in tiff.series:
        found.append(series)
        if series.kind == "generic":  # tifffile takes any page of half the size for a preview
            found += series.levels[1:]
    found = [series for series in found if not _is_preview(series)] or found[:1]
    if found[0].kind == "generic":
        pages = sorted((page for series in found for page in series), key=lambda p: p.treeindex)
        coded_apart = len({_signature(page) for page in pages}) > 1
        if coded_apart and len({page.shape for page in pages}) == 1:
            found = [TiffPageSeries([page], page.shape, page.dtype, page.axes) for page in pages]
    descriptions = [f"{series.axes} {series.shape} {series.dtype}" for series in found]
    if request.series is None and len(set(descriptions)) == 1:
        return found
    return [found[request.choose(descriptions)]]


def _is_preview(series: TiffPageSeries) -> bool:
    page = series.keyframe
    from_scanner = series.kind not in ("ome", "shaped") and series.name in _SLIDE_EXTRAS
    return bool(page.is_reduced or page.is_mask or from_scanner)


def _signature(page: TiffPage) -> tuple[int, int, bytes]:
    return page.hash, _orientation(page), np.asarray(page.colormap, float).tobytes()


def _orientation(page: TiffPage) -> int:
    return page.tags.valueof(ORIENTATION_TAG, 1)


def _axes(series: TiffPageSeries) -> str:
    page = series.keyframe
    names = series.axes.upper().replace("I", "Q")
    if page.photometric in (CMYK, YCBCR) and series.shape[-page.ndim :] == page.shape:
        names = names[: -page.ndim] + page.axes  # whatever the description calls the samples
    channels = (
        (page.parent.imagej_metadata or {}).get("channels", 1) if page.parent.is_imagej else 1
    )
    if channels == page.samplesperpixel > 1 and "C" not in names:
        names = names.replace("S", "C")  # separate stains, stored like colours
    return completed_axes(names, series.shape)


def _read_series(tiff: TiffFile, series: TiffPageSeries, request: Request) -> Image:
    page = series.keyframe
    if page.dtype is None:
        raise Refusal(f"its samples of {page.bitspersample} bits are of an unsupported type")
    if len(series.shape) < 2:
        raise Refusal(f"it holds an array of shape {series.shape}; an image needs at least 2 axes")
    axes = _axes(series)
    itemsize = series.dtype.itemsize
    check_array_size(series.shape, axes, itemsize, None if request.lazy else request.limit)
    _tiff_checks.check_series(series, request.limit)
    measured = tiff.is_imagej or tiff.is_ome or tiff.is_lsm
    meaning = interpretation(page, has_samples="S" in axes, measured=measured)
    data = _lazy_series(request.path, series, axes, request.limit) if request.lazy else None
    if data is None:
        check_array_size(series.shape, axes, itemsize, request.limit)
        data = _decode(request.path, series)
        if request.lazy:
            data = optional("dask.array").from_array(data, default_chunks(data.shape, axes), False)
    order, axes = standard_order(axes)
    data = data.transpose(order)
    if "S" not in axes:
        data = data[..., None]
        axes = axes + "S"
    if not meaning.changes_nothing:
        data = _displayed(data, meaning)
    if data.shape[-1] == 1:
        data = data[..., 0]
        axes = axes[:-1]
    return Image(data, axes, meaning.alpha is not None)


def _decode(path: Path, series: TiffPageSeries) -> Array:
    page = series.keyframe
    if page.compression in _FAX:
        import imagecodecs

        if not hasattr(imagecodecs, "ccittfax4_decode"):
            raise Refusal("fax compression needs imagecodecs 2026.3.6 or later")
        # libtiff decodes these, since tifffile leaves parts of some valid files blank.
        content = path.read_bytes()
        return np.reshape(
            [imagecodecs.tiff_decode(content, each.index) for each in series], series.shape
        )
    with ExitStack() as stack:
        # tifffile leaves the other files of an OME set closed, and warns if it must open them.
        if series.is_multifile and len(series) == 1 and page.parent.filehandle.closed:
            page.parent.filehandle.open()
            stack.callback(page.parent.filehandle.close)
        frames = [page] if series.dataoffset is not None else series
        for keyframe in {id(frame.keyframe): frame.keyframe for frame in frames}.values():
            _prepare_decoder(keyframe)
        data = series.asarray()
    if data.shape != series.shape:
        raise Refusal(f"it is corrupt: it claims shape {series.shape}, and holds {data.shape}")
    return data


def _displayed(data: Pixels, meaning: Interpretation) -> Pixels:
    if isinstance(data, np.ndarray):
        return meaning(data)
    pixel = meaning(np.zeros((1,) * (data.ndim - 1) + data.shape[-1:], data.dtype))
    chunks = (*data.chunks[:-1], pixel.shape[-1:])
    return data.rechunk({-1: -1}).map_blocks(meaning, chunks=chunks, meta=pixel[:0])


def _ome_image(
    ome: ElementTree.Element | None, tiff: TiffFile, series: TiffPageSeries
) -> ElementTree.Element | None:
    if series.kind == "mmstack" and ome is not None:  # all its positions are one series
        return ome.find("{*}Image[{*}Pixels]")
    if series.kind != "ome" or ome is None:
        return None
    described = ome.findall("{*}Image[{*}Pixels]")
    if len(described) != len(tiff.series):
        raise Refusal(
            f"it is truncated or incomplete: it has {len(tiff.series)} "
            f"of the {len(described)} images in its OME metadata"
        )
    return next(image for image, one in zip(described, tiff.series, strict=True) if one is series)


def _with_noted_axes(image: Image, noted: str) -> Image:
    """Put back the order of the axes when the file was written, and those of length one."""
    kept = [name for name in noted if name in image.axes]
    if (
        not are_valid(noted)
        or sorted(kept) != sorted(image.axes)
        or not noted.endswith(("YX", "YXS"))
    ):
        return image
    data = (
        image.data
        if "".join(kept) == image.axes
        else image.data.transpose([*map(image.axes.index, kept)])
    )
    data = data[tuple(slice(None) if name in image.axes else None for name in noted)]
    return replace(image, data=data, axes=noted)


_FAX = 2, 3, 4  # values of the Compression tag


class _Page(NamedTuple):
    """Enough to find a page again, without following the chain of all those before it."""

    file: str
    tags_offset: int  # of the page that says how to decode this one
    offsets: tuple[int, ...]
    counts: tuple[int, ...]
    jpeg_tables: bytes | None


class _Pages(PlaneSource):
    """The pages of a series along one axis."""

    def __init__(self, path: Path, series: TiffPageSeries) -> None:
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
            page.dataoffsets = place.offsets
            page.databytecounts = place.counts
            page.jpegtables = place.jpeg_tables
            _prepare_decoder(page)
            with page.aszarr() as store:
                return np.asarray(optional("zarr").open_array(store, mode="r", zarr_format=2)[box])


def _lazy_series(path: Path, series: TiffPageSeries, axes: str, limit: int | None) -> Pixels | None:
    """The series as a Dask array, or None if it can only be read whole."""
    page = series.keyframe
    if series.transform is not None or page.compression in _FAX:
        return None
    if series.dataoffset is not None and not series.is_multifile:
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        source = RawSource(path, series.shape, dtype, series.dataoffset)
        return source.to_dask(default_chunks(series.shape, axes))
    if page.jpegheader is not None or len(series) * page.size != series.size:
        return None
    chunks = _page_chunks(page)
    check_array_size(chunks, page.axes, page.dtype.itemsize, limit, "each of its chunks has")
    pages = _Pages(path, series).to_dask((1, *chunks))
    # Dask would merge the chunks of a plane to add or drop an axis of length one in a reshape.
    pages = pages.squeeze().reshape([size for size in series.shape if size > 1])
    return pages[tuple(slice(None) if size > 1 else None for size in series.shape)]


def _page_chunks(page: TiffPage) -> tuple[int, ...]:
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


# Values of the Compression tag.
_NONE = 1
_JPEG = 7
_DEFLATE = 8, 32946


def _prepare_decoder(page: TiffPage) -> None:
    """Check or inflate each strip or tile before tifffile's decoder is given it."""
    if page.compression == _JPEG and page.jpegheader is None:
        page.decode = _after(functools.partial(_checked_jpeg, page), page.decode)
    elif page.compression in _DEFLATE and not page.is_tiled and page.fillorder == 1:
        # Some programs compress more rows than a strip has, and tifffile leaves no room for them.
        import imagecodecs

        plain = copy.copy(page)
        plain.compression = _NONE
        for cached in ("decode", "hash"):  # pages with one hash share a decoder
            vars(plain).pop(cached, None)
        strip_bytes = page.rowsperstrip * page.imagewidth * page.shaped[-1] * page.dtype.itemsize
        inflate = functools.partial(imagecodecs.deflate_decode, out=2 * strip_bytes + 2**16)
        page.decode = _after(inflate, plain.decode)


def _after(
    first: Callable[[bytes], bytes | bytearray], decode: Callable[..., object]
) -> Callable[..., object]:
    return lambda content, *rest, **options: decode(content and first(content), *rest, **options)


def _checked_jpeg(page: TiffPage, content: bytes) -> bytes:
    """A JPEG segment states its own size, and would decode even if cut short."""
    frame = _pictures.parse_jpeg(content)
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else page.shaped[2:4]
    if frame.height * frame.width > 4 * (rows + 16) * (columns + 16):
        raise Refusal(f"it is corrupt: a JPEG segment claims {frame.height} x {frame.width} pixels")
    return content
