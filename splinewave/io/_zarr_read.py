"""Read Zarr arrays of version 2 and 3, alone, in a group, or as OME-Zarr."""

import base64
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.io import _coding, _zarr_ome
from splinewave.io._axes import completed_axes, default_alpha
from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image, arranged
from splinewave.io._lazy import CHUNK_SIDE, Source
from splinewave.io._limits import check_array_size
from splinewave.io._metadata import from_json
from splinewave.io._request import Request
from splinewave.io.atomic import is_store

ATTRIBUTE = "splinewave"
_UNDERSTOOD = {ATTRIBUTE, "ome", "multiscales", "omero", "_ARRAY_DIMENSIONS", "_creator"}
_UNDERSTOOD |= {"_FillValue", "missing_value", "scale_factor", "add_offset", "image-label"}
_DEEPEST_GROUP = 4
_COMFORTABLE_CHUNK_COUNT = 2**16
# In a smaller block, the cost of a task and of its overlap outweighs the work.
_LEAST_SIDE = CHUNK_SIDE // 2
_LETTERS = {
    name: letter
    for letter, names in {
        "T": ("time", "frame"),
        "Z": ("depth", "slice", "plane"),
        "C": ("channel", "channels", "band"),
        "Y": ("row", "rows", "height", "lat", "latitude"),
        "X": ("col", "column", "columns", "width", "lon", "longitude"),
        "S": ("sample", "samples", "rgb", "rgba"),
    }.items()
    for name in names
}


class _Found(NamedTuple):
    array: Any
    ome: dict[str, Any]  # the attributes of its OME-Zarr group, if any


class _ZarrSource(Source):
    def __init__(self, path: Path, array: Any) -> None:
        description = "zarr.json" if array.metadata.zarr_format == 3 else ".zarray"
        super().__init__(path, array.shape, array.dtype, path / array.path / description)
        self._array = array

    def read(self, box: tuple[slice, ...]) -> Array:
        return self._array[box]


def read(request: Request) -> Image:
    zarr = optional("zarr")
    with without_warnings():
        store = zarr.storage.LocalStore(request.path.absolute(), read_only=True)
        root = zarr.open(store, mode="r")
        found = list(_images(root, _DEEPEST_GROUP))
        members = () if hasattr(root, "shape") else root.members(max_depth=None)
        arrays = sum(hasattr(member, "shape") for _, member in members)
    if not found:
        raise Refusal("it is a Zarr group without an image")
    array, ome = found[request.choose([f"{one.path} {one.shape}" for one, _ in found])]
    shape, dtype = array.shape, np.dtype(array.dtype)
    if dtype.kind not in "buifc":
        raise Refusal(f"it holds values of type {dtype}, not numbers")
    _refuse_pickles(array.metadata.to_dict())
    ours = array.attrs.get(ATTRIBUTE)
    ours = ours if isinstance(ours, dict) else {}
    stored = completed_axes(_letters(array, ome), shape)
    # OME-Zarr holds colour samples as channels.
    axes = request.axes_for(shape) or (
        stored.replace("C", "S") if ome and ours.get("samples") is True else stored
    )
    check_array_size(shape, axes, dtype.itemsize, None if request.lazy else request.limit)
    check_array_size(array.chunks, axes, dtype.itemsize, request.limit, "each of its chunks has")
    source = _ZarrSource(request.path, array)
    if request.lazy:
        data = source.to_dask(_block_shape(shape, array.chunks, axes, request.limit))
    else:
        data = _read_whole(source, array.chunks)
    has_alpha = ours.get("has_alpha", default_alpha(shape, axes)) is True and "S" in axes
    metadata = from_json(ours.get("metadata", {}))
    if ome:
        standard = _zarr_ome.read(ome, stored)
        metadata = {key: value for key, value in metadata.items() if key not in _zarr_ome.KEYS}
        metadata |= {key: value for key, value in standard.items() if value is not None}
    if "image-label" in ome or "flag_values" in array.attrs or _lies_among_labels(request.path):
        metadata["categorical"] = True
    metadata["unkept"] = ["coordinates"] * (arrays > len(found) and not ome)
    if foreign := (set(array.attrs) | set(root.attrs)) - _UNDERSTOOD:
        metadata["unkept"].append(f"attributes ({', '.join(map(ascii, sorted(foreign)))})")
    if coding := _coding_of(array, ome):
        metadata[_coding.KEY] = coding
    return arranged(data, axes, has_alpha, metadata, tuple(array.chunks), array.shards)


def _lies_among_labels(path: Path) -> bool:
    """OME-Zarr keeps an image's labels in a group of that name."""
    return any(folder.name == "labels" and is_store(folder) for folder in path.absolute().parents)


def _coding_of(array: Any, ome: dict[str, Any]) -> _coding.Coding | None:
    """By the CF conventions, as xarray writes them."""
    attributes = dict(array.attrs)
    marks = [
        attributes[key]
        for key in ("_FillValue", "missing_value")
        if attributes.get(key) is not None
    ]
    # In version 2 it uses the array's own fill value. Other programs leave that at 0, but unlike
    # xarray they seldom put the array in a group.
    fill = array.metadata.fill_value
    if "_ARRAY_DIMENSIONS" in attributes and not ome and fill is not None and (fill or array.path):
        marks.append(fill.item())
    no_data = [
        struct.unpack("<d", base64.b64decode(each))[0]
        if isinstance(each, str) and len(each) == 12 and each[-1] == "="
        else each
        for mark in marks
        for each in (mark if isinstance(mark, list) else [mark])
    ]
    scale, offset = float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))
    numbers = tuple(
        each if isinstance(each, int) else float(each)
        for each in no_data
        if array.dtype.kind != "c"
    )
    return _coding.Coding(scale, offset, numbers) if numbers or (scale, offset) != (1, 0) else None


def _images(node: Any, depth: int) -> Iterator[_Found]:
    """The images under a node. A multiscale image counts once, without its labels."""
    if hasattr(node, "shape"):
        # Within a group, an array of one axis holds coordinates.
        if node.ndim > 1 or not node.path:
            yield _Found(node, {})
        return
    attributes = dict(node.attrs)
    ome = attributes.get("ome", attributes)
    _zarr_ome.check_version(ome if "ome" in attributes else {})
    if ome.get("multiscales"):
        for multiscale in ome["multiscales"]:
            _zarr_ome.check_multiscale(multiscale)
            level = multiscale["datasets"][0]["path"]
            if level not in node:
                raise Refusal(f"its full-resolution array {level!r} is missing")
            yield _Found(node[level], ome | {"multiscales": [multiscale]})
    elif depth:
        for _, member in sorted(node.members(), key=lambda item: (len(item[0]), item[0])):
            yield from _images(member, depth - 1)


def _refuse_pickles(description: dict[str, Any]) -> None:
    """numcodecs has a codec that unpickles, and so runs whatever code the store holds."""
    codecs = [description.get(key) for key in ("codecs", "filters", "compressor")]
    if "pickle" in repr(codecs).lower():
        raise Refusal("its chunks are pickled, and are not safe to load")


def _letters(array: Any, ome: dict[str, Any]) -> str:
    if ome:
        # Before version 0.3 of OME-Zarr the axes were fixed, and in 0.3 they were strings.
        axes = ome["multiscales"][0].get("axes", "tczyx")
        names = [axis.get("name") if isinstance(axis, dict) else axis for axis in axes]
    else:
        from_xarray = array.attrs.get("_ARRAY_DIMENSIONS", [])
        names = getattr(array.metadata, "dimension_names", None) or from_xarray
    words = [str(name).lower() for name in names]
    letters = "".join(
        word.upper() if len(word) == 1 and "a" <= word <= "z" else _LETTERS.get(word, "Q")
        for word in words
    )
    return _zarr_ome.letters(ome["multiscales"][0], letters) if ome else letters


def _block_shape(
    shape: tuple[int, ...], chunks: tuple[int, ...], axes: str, limit: int | None
) -> list[int]:
    """What one task reads: whole pixels, and whole chunks so that none is decoded twice."""
    steps = [
        size if name == "S" else min(size, step)
        for size, step, name in zip(shape, chunks, axes, strict=True)
    ]
    samples = shape[axes.index("S")] if "S" in axes else 1
    most = min(CHUNK_SIDE**2, limit or math.inf)
    while 2 * (pixels := math.prod(steps) // samples) <= most:
        cut = [axis for axis, size in enumerate(shape) if steps[axis] < size]
        narrow = [axis for axis in cut if axes[axis] in "YX" and steps[axis] < _LEAST_SIDE]
        many = math.prod(shape) > _COMFORTABLE_CHUNK_COUNT * math.prod(steps)
        if narrow:
            axis = min(narrow, key=steps.__getitem__)
        elif cut and (pixels < _LEAST_SIDE**2 or many):
            axis = cut[-1]
        else:
            break
        steps[axis] = min(2 * steps[axis], shape[axis])
    return steps


def _read_whole(source: Source, chunks: tuple[int, ...]) -> Array:
    count = math.prod(-(-size // step) for size, step in zip(source.shape, chunks, strict=True))
    # zarr takes a kilobyte or more for each chunk of a read, however small the chunk.
    if count > 16 * _COMFORTABLE_CHUNK_COUNT:
        raise Refusal(f"its {count:,} chunks are too many to read at once; pass lazy=True")
    return source[()]
