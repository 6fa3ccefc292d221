"""Zarr: versions 2 and 3 are read, alone, in a group or as OME-Zarr, and version 3 is written."""

from __future__ import annotations

import base64
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from splinewave._core import checks
from splinewave._typing import Array, DType, Pixels
from splinewave.io import _values, _zarr_ome
from splinewave.io._errors import Refusal, check_array_size, optional, without_warnings
from splinewave.io._image import Image, arranged, completed_axes, default_alpha
from splinewave.io._metadata import from_json, to_json
from splinewave.io._output import Layout, Output
from splinewave.io._sources import CHUNK_SIDE, Request, Source, default_chunks
from splinewave.io._values import convert
from splinewave.io.atomic import is_store

if TYPE_CHECKING:
    import zarr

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
    array: zarr.Array
    ome: _zarr_ome.Attributes  # the attributes of its OME-Zarr group, if any


class _ZarrSource(Source):
    def __init__(self, path: Path, array: zarr.Array) -> None:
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
    shape = array.shape
    dtype = np.dtype(array.dtype)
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
        metadata[_values.CODING_KEY] = coding
    return arranged(data, axes, has_alpha, metadata, tuple(array.chunks), array.shards)


def _lies_among_labels(path: Path) -> bool:
    """OME-Zarr keeps an image's labels in a group of that name."""
    return any(folder.name == "labels" and is_store(folder) for folder in path.absolute().parents)


def _coding_of(array: zarr.Array, ome: _zarr_ome.Attributes) -> _values.Coding | None:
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
    scale = float(attributes.get("scale_factor", 1))
    offset = float(attributes.get("add_offset", 0))
    numbers = tuple(
        each if isinstance(each, int) else float(each)
        for each in no_data
        if array.dtype.kind != "c"
    )
    return _values.Coding(scale, offset, numbers) if numbers or (scale, offset) != (1, 0) else None


def _images(node: zarr.Array | zarr.Group, depth: int) -> Iterator[_Found]:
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


def _refuse_pickles(description: _zarr_ome.Attributes) -> None:
    """numcodecs has a codec that unpickles, and so runs whatever code the store holds."""
    codecs = [description.get(key) for key in ("codecs", "filters", "compressor")]
    if "pickle" in repr(codecs).lower():
        raise Refusal("its chunks are pickled, and are not safe to load")


def _letters(array: zarr.Array, ome: _zarr_ome.Attributes) -> str:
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
    count = source.count_chunks(chunks)
    # zarr takes a kilobyte or more for each chunk of a read, however small the chunk.
    if count > 16 * _COMFORTABLE_CHUNK_COUNT:
        raise Refusal(f"its {count:,} chunks are too many to read at once; pass lazy=True")
    return source[()]


_ZSTD = {"level": 1, "checksum": True}
# OME-Zarr gets coarser levels from this side on, until one has at most half of it.
_PYRAMID_SIDE = 2048


@dataclass(frozen=True)
class _BlockWriter:
    array: zarr.Array
    blocks: tuple[int, ...]
    clip: bool
    no_data: float | None

    def __call__(self, block: Array, block_id: tuple[int, ...] | None = None) -> NDArray[np.int64]:
        """Store the block at this place in the grid, and count its clipped samples."""
        corner = np.multiply(block_id or 0, self.blocks)
        expected = tuple(np.minimum(self.blocks, self.array.shape - corner).tolist())
        if block.shape != expected:
            raise Refusal(f"a Dask chunk that declares shape {expected} gave {block.shape}")
        values, clipped = convert(block, self.array.dtype, self.clip, self.no_data)
        self.array[tuple(map(slice, corner, corner + expected))] = values
        return np.full((1,) * block.ndim, clipped, np.int64)


def check(layout: Layout) -> None:
    optional("zarr")
    if layout.dtype.char in "gG":
        raise Refusal(f"Zarr cannot hold {layout.dtype}; use NPY, or pass dtype=float64")
    names = layout.axes.replace("S", "C")
    if layout.ome and not (set(names) <= set(_zarr_ome.ORDER) and names.count("C") < 2):
        raise Refusal(
            f"OME-Zarr holds axes among TCZYX, with colours as C, not {layout.axes}; name them "
            "with axes=, or leave .ome out of the name to write plain Zarr"
        )


def write(folder: Path, output: Output) -> None:
    """Each task stores whole chunks or shards."""
    output.clipped = (
        _write_ome(folder, output) if output.layout.ome else _write_array(folder, output, {})
    )


def _write_ome(folder: Path, output: Output) -> int:
    zarr = optional("zarr")
    layout, metadata = output.layout, output.metadata
    names = layout.axes.replace("S", "C")
    order = sorted(range(len(names)), key=lambda axis: _zarr_ome.ORDER.index(names[axis]))
    shape, chunks, shards = (
        each and tuple(each[axis] for axis in order)
        for each in (layout.shape, output.chunks, output.shards)
    )
    natural = tuple(default_chunks(layout.shape, layout.axes)[axis] for axis in order)
    turned = replace(layout, shape=shape or (), axes="".join(names[axis] for axis in order))
    chunks = chunks or (None if checks.is_lazy(output.data) else natural)
    output = replace(
        output, data=output.data.transpose(order), layout=turned, chunks=chunks, shards=shards
    )
    side = max(turned.shape[-2:])
    levels = 1 if side <= _PYRAMID_SIDE else 2 + ((side - 1) // _PYRAMID_SIDE).bit_length()
    # A mean would invent labels, or mix a no-data value with data.
    averaged = layout.dtype.kind != "b" and not {"no_data", "categorical"} & metadata.keys()
    ome = _zarr_ome.described(turned.axes, metadata, levels, averaged=averaged)
    ome |= _zarr_ome.rendering(metadata, layout.length("S"), layout.dtype)
    zarr.create_group(zarr.storage.LocalStore(folder), zarr_format=3, attributes={"ome": ome})
    clipped = _write_array(folder / "0", output, {"samples": True} if "S" in layout.axes else {})
    for level in range(1, levels):
        finer = zarr.open_array(
            zarr.storage.LocalStore(folder / str(level - 1), read_only=True), mode="r"
        )
        data = _halved(finer, averaged)
        plain = replace(output, data=data, layout=replace(turned, shape=data.shape), metadata={})
        _write_array(folder / str(level), replace(plain, clip=True, chunks=finer.chunks), {})
    return clipped


def _halved(array: zarr.Array, averaged: bool) -> Pixels:
    files = array.shards or array.chunks
    blocks = (
        *files[:-2],
        *(2 * max(step, _PYRAMID_SIDE // 2 // step * step) for step in files[-2:]),
    )
    finer = optional("dask.array").from_array(array, blocks, name=False)
    chunks = (
        *finer.chunks[:-2],
        *(tuple((n + 1) // 2 for n in sizes) for sizes in finer.chunks[-2:]),
    )
    dtype = np.result_type(array.dtype, np.float32) if averaged else array.dtype
    return finer.map_blocks(
        _halved_block,
        averaged,
        np.dtype(dtype),
        chunks=chunks,
        meta=np.empty((0,) * array.ndim, dtype),
    )


def _halved_block(block: Array, averaged: bool, dtype: DType) -> Array:
    if not averaged:
        return block[..., ::2, ::2]
    even = np.pad(
        block, [(0, 0)] * (block.ndim - 2) + [(0, n % 2) for n in block.shape[-2:]], "edge"
    )
    quarters = [even[..., y::2, x::2].astype(dtype) / 4 for y, x in np.ndindex(2, 2)]
    return np.asarray(sum(quarters))


def _write_array(folder: Path, output: Output, notes: _zarr_ome.Attributes) -> int:
    """Return the number of samples that were clipped."""
    from splinewave.io._zarr_store import UnfinishedStore

    data, layout = output.data, output.layout
    no_data = output.metadata.get("no_data")
    if isinstance(data, np.ndarray):
        natural = default_chunks(layout.shape, layout.axes)
    else:
        natural = tuple(map(int, data.chunksize))
    chunks = output.chunks or natural
    shards = output.shards and tuple(
        max(size // step, 1) * step for size, step in zip(output.shards, chunks, strict=True)
    )
    files = shards or chunks
    blocks = tuple(
        size if step == size else min(size, max(1, step // file) * file)
        for size, step, file in zip(layout.shape, natural, files, strict=True)
    )
    notes = notes | {"has_alpha": layout.has_alpha, "metadata": to_json(output.metadata)}
    attributes: _zarr_ome.Attributes = {ATTRIBUTE: notes}
    if no_data is not None:  # as xarray reads it
        floating = base64.b64encode(struct.pack("<d", no_data)).decode()
        attributes["_FillValue"] = floating if layout.dtype.kind == "f" else int(no_data)
    names = [
        f"dim_{axis}" if name == "Q" else name.lower() for axis, name in enumerate(layout.axes)
    ]
    zarr = optional("zarr")
    array = zarr.create_array(
        UnfinishedStore(folder),
        zarr_format=3,
        shape=layout.shape,
        dtype=layout.dtype,
        chunks=chunks,
        shards=shards,
        compressors=zarr.codecs.ZstdCodec(**_ZSTD) if output.compress else None,
        dimension_names=names,
        attributes=attributes,
        config={"write_empty_chunks": True},
    )
    store = _BlockWriter(array, blocks, output.clip, no_data)
    if not isinstance(data, np.ndarray):
        meta = np.empty((0,) * data.ndim, np.int64)
        counts = data.rechunk(blocks).map_blocks(store, chunks=(1,) * data.ndim, meta=meta)
        return int(counts.sum().compute())
    clipped = 0
    for place in np.ndindex(*np.ceil(np.divide(data.shape, blocks)).astype(int)):
        box = tuple(slice(n * step, (n + 1) * step) for n, step in zip(place, blocks, strict=True))
        clipped += store(data[box], place).item()
    return clipped
