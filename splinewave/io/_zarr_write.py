"""Write Zarr version 3, alone or as OME-Zarr. Each task stores whole chunks or shards."""

import base64
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.io import _zarr_ome
from splinewave.io._convert import convert
from splinewave.io._errors import Refusal, optional
from splinewave.io._lazy import default_chunks
from splinewave.io._metadata import to_json
from splinewave.io._output import Layout, Output
from splinewave.io._zarr_read import ATTRIBUTE

_ZSTD = {"level": 1, "checksum": True}
# OME-Zarr gets coarser levels from this side on, until one has at most half of it.
_PYRAMID_SIDE = 2048


@dataclass(frozen=True)
class _BlockWriter:
    array: Any
    blocks: tuple[int, ...]
    clip: bool
    no_data: float | None

    def __call__(self, block: Array, block_id: Any = None) -> NDArray[np.int64]:
        """Store the block at this place in the grid, and count its clipped samples."""
        corner = np.multiply(block_id, self.blocks)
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
    output.clipped = (
        _write_ome(folder, output) if output.layout.ome else _write_array(folder, output, {})
    )


def _write_ome(folder: Path, output: Output) -> int:
    zarr, layout, metadata = optional("zarr"), output.layout, output.metadata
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


def _halved(array: Any, averaged: bool) -> Any:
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


def _write_array(folder: Path, output: Output, notes: dict[str, Any]) -> int:
    """Return the number of samples that were clipped."""
    from splinewave.io._zarr_store import UnfinishedStore

    data, layout, no_data = output.data, output.layout, output.metadata.get("no_data")
    lazy = checks.is_lazy(data)
    natural = tuple(map(int, data.chunksize if lazy else default_chunks(layout.shape, layout.axes)))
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
    attributes: dict[str, Any] = {ATTRIBUTE: notes}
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
    if lazy:
        meta = np.empty((0,) * data.ndim, np.int64)
        counts = data.rechunk(blocks).map_blocks(store, chunks=(1,) * data.ndim, meta=meta)
        return int(counts.sum().compute())
    clipped = 0
    for place in np.ndindex(*np.ceil(np.divide(data.shape, blocks)).astype(int)):
        box = tuple(slice(n * step, (n + 1) * step) for n, step in zip(place, blocks, strict=True))
        clipped += store(data[box], place).item()
    return clipped
