"""Read TIFF: choose the series, name its axes, and show it as a viewer would."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from splinewave._core import checks
from splinewave.io import _tiff_checks, _tiff_metadata
from splinewave.io._axes import are_valid, completed_axes, standard_order
from splinewave.io._display import ORIENTATION_TAG, upright
from splinewave.io._errors import Refusal, optional
from splinewave.io._image import Image
from splinewave.io._lazy import default_chunks
from splinewave.io._limits import check_array_size
from splinewave.io._request import Request
from splinewave.io._tiff_lazy import lazy_series
from splinewave.io._tiff_samples import CMYK, YCBCR, Interpretation, interpretation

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
            _tiff_checks.check_ome_claims(ome, pages)
        if 1 < pages <= _MOST_PAGES_COMPARED:
            tiff.is_uniform = False
        _tiff_checks.check_plane_count(tiff, pages)
        chosen = _choose(tiff, request)
        first = chosen[0]
        if len(chosen) > 1 and not request.lazy:
            shape, axes = (len(chosen), *first.shape), "Q" + _axes(first)
            check_array_size(shape, axes, first.dtype.itemsize, request.limit)
        images = [_read_series(tiff, series, request) for series in chosen]
        metadata = _tiff_metadata.read(tiff, first, _ome_pixels(ome, tiff, first))
        images = [
            upright(replace(image, metadata=metadata), _orientation(series.keyframe))
            for image, series in zip(images, chosen, strict=True)
        ]
        if len(images) == 1:
            return _with_noted_axes(images[0], _tiff_metadata.noted_axes(first.keyframe))
    if len({repr(image) for image in images}) > 1:
        request.choose([f"{image.axes} {image.data.shape} {image.data.dtype}" for image in images])
    stack = optional("dask.array").stack if request.lazy else np.stack
    data = stack([image.data for image in images])
    return replace(images[0], data=data, axes="Q" + images[0].axes)


def _choose(tiff: Any, request: Request) -> list[Any]:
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
        coded_apart = len({_coding(page) for page in pages}) > 1
        if coded_apart and len({page.shape for page in pages}) == 1:
            found = [TiffPageSeries([page], page.shape, page.dtype, page.axes) for page in pages]
    descriptions = [f"{series.axes} {series.shape} {series.dtype}" for series in found]
    if request.series is None and len(set(descriptions)) == 1:
        return found
    return [found[request.choose(descriptions)]]


def _is_preview(series: Any) -> bool:
    page = series.keyframe
    from_scanner = series.kind not in ("ome", "shaped") and series.name in _SLIDE_EXTRAS
    return bool(page.is_reduced or page.is_mask or from_scanner)


def _coding(page: Any) -> tuple[Any, ...]:
    return page.hash, _orientation(page), np.asarray(page.colormap, float).tobytes()


def _orientation(page: Any) -> Any:
    return page.tags.valueof(ORIENTATION_TAG, 1)


def _axes(series: Any) -> str:
    page, names = series.keyframe, series.axes.upper().replace("I", "Q")
    if page.photometric in (CMYK, YCBCR) and series.shape[-page.ndim :] == page.shape:
        names = names[: -page.ndim] + page.axes  # whatever the description calls the samples
    return completed_axes(names, series.shape)


def _read_series(tiff: Any, series: Any, request: Request) -> Image:
    page = series.keyframe
    if page.dtype is None:
        raise Refusal(f"its samples of {page.bitspersample} bits are of an unsupported type")
    if len(series.shape) < 2:
        raise Refusal(f"it holds an array of shape {series.shape}; an image needs at least 2 axes")
    axes = _axes(series)
    itemsize = series.dtype.itemsize
    check_array_size(series.shape, axes, itemsize, None if request.lazy else request.limit)
    _tiff_checks.check_series(series, request.limit)
    meaning = interpretation(page, has_samples="S" in axes, measured=tiff.is_imagej or tiff.is_ome)
    data = lazy_series(request.path, series, axes, request.limit) if request.lazy else None
    if data is None:
        check_array_size(series.shape, axes, itemsize, request.limit)
        data = _decode(series)
        if request.lazy:
            data = optional("dask.array").from_array(data, default_chunks(data.shape, axes), False)
    order, axes = standard_order(axes)
    data = data.transpose(order)
    if "S" not in axes:
        data, axes = data[..., None], axes + "S"
    if not meaning.changes_nothing:
        data = _displayed(data, meaning)
    if data.shape[-1] == 1:
        data, axes = data[..., 0], axes[:-1]
    return Image(data, axes, meaning.alpha is not None)


def _decode(series: Any) -> Any:
    page = series.keyframe
    with ExitStack() as stack:
        # tifffile leaves the other files of an OME set closed, and warns if it must open them.
        if series.is_multifile and len(series) == 1 and page.parent.filehandle.closed:
            page.parent.filehandle.open()
            stack.callback(page.parent.filehandle.close)
        if page.compression == _tiff_checks.JPEG and page.jpegheader is None:
            for frame in series:
                with open(frame.parent.filehandle.path, "rb") as file:
                    for offset, count in zip(frame.dataoffsets, frame.databytecounts, strict=False):
                        if count:
                            file.seek(offset)
                            _tiff_checks.check_jpeg_segment(file.read(count), page)
        data = series.asarray()
    if data.shape != series.shape:
        raise Refusal(f"it is corrupt: it claims shape {series.shape}, and holds {data.shape}")
    return data


def _displayed(data: Any, meaning: Interpretation) -> Any:
    if not checks.is_lazy(data):
        return meaning(data)
    pixel = meaning(np.zeros((1,) * (data.ndim - 1) + data.shape[-1:], data.dtype))
    chunks = (*data.chunks[:-1], pixel.shape[-1:])
    return data.rechunk({-1: -1}).map_blocks(meaning, chunks=chunks, meta=pixel[:0])


def _ome_pixels(ome: Any, tiff: Any, series: Any) -> ElementTree.Element | None:
    if series.kind != "ome":
        return None
    described = ome.findall("{*}Image/{*}Pixels")
    if len(described) != len(tiff.series):
        raise Refusal(
            f"it is truncated or incomplete: it has {len(tiff.series)} "
            f"of the {len(described)} images in its OME metadata"
        )
    return next(pixels for pixels, one in zip(described, tiff.series, strict=True) if one is series)


def _with_noted_axes(image: Image, noted: str) -> Image:
    """Put back the axes of length one that were there when the file was written."""
    if not are_valid(noted) or "".join(name for name in noted if name in image.axes) != image.axes:
        return image
    data = image.data[tuple(slice(None) if name in image.axes else None for name in noted)]
    return replace(image, data=data, axes=noted)
