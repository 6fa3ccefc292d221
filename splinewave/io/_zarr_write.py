"""Write Zarr version 3: zarr writes the description, and each task its own chunks.

Writing the chunk files directly saves a copy and a trip through zarr's event loop. It also means
that a task cannot recreate a store that has been discarded, nor quietly start a second one on a
worker that does not share the file system.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinewave._core import checks
from splinewave.io._convert import convert
from splinewave.io._errors import Refusal, optional
from splinewave.io._lazy import default_chunks
from splinewave.io._metadata import LENGTHS, to_json
from splinewave.io._output import Layout, Output
from splinewave.io._zarr_read import ATTRIBUTE

_ZSTD = {"level": 1, "checksum": True}
_OME_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


@dataclass(frozen=True)
class _ChunkWriter:
    folder: Path
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    blocks: tuple[int, ...]  # what one call is given: whole chunks
    dtype: np.dtype[Any]
    clip: bool
    compress: bool

    def __call__(self, block: NDArray[Any], block_id: Any = None) -> NDArray[np.int64]:
        """Store the block at this place in the grid, and count its clipped samples."""
        corner = np.multiply(block_id, self.blocks)
        expected = tuple(np.minimum(self.blocks, self.shape - corner).tolist())
        if block.shape != expected:
            raise Refusal(f"a Dask chunk that declares shape {expected} gave {block.shape}")
        values, clipped = convert(block, self.dtype, self.clip)
        codec = optional("numcodecs").Zstd(**_ZSTD) if self.compress else None
        first, made = corner // self.chunks, None
        for place, box in _grid(expected, self.chunks):
            names = ["c", *map(str, first + place)]
            if names[:-1] != made:
                made = names[:-1]
                # One at a time, so that the store's own folder is never made again.
                for depth in range(1, len(names)):
                    self.folder.joinpath(*names[:depth]).mkdir(exist_ok=True)
            content = self._bytes(values[box])
            self.folder.joinpath(*names).write_bytes(codec.encode(content) if codec else content)
        return np.full((1,) * len(self.shape), clipped, np.int64)

    def _bytes(self, chunk: NDArray[Any]) -> memoryview:
        if chunk.shape != self.chunks:
            chunk = np.pad(chunk, [(0, beyond) for beyond in np.subtract(self.chunks, chunk.shape)])
        return np.ascontiguousarray(chunk, self.dtype.newbyteorder("<")).reshape(-1).view("u1").data


def _grid(
    shape: tuple[int, ...], steps: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """The place and the slices of each box, in C order."""
    counts = [-(-size // step) for size, step in zip(shape, steps, strict=True)]
    for place in itertools.product(*map(range, counts)):
        yield place, tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, steps, strict=True))


def check(layout: Layout) -> None:
    optional("zarr")
    if layout.dtype.char in "gG":
        raise Refusal(f"Zarr cannot hold {layout.dtype}; use NPY, or pass dtype=float64")
    if layout.ome and not re.fullmatch("T?C?Z?YX", layout.axes):
        raise Refusal(
            f"OME-Zarr holds axes in the order TCZYX, not {layout.axes}; "
            "leave .ome out of the name to write plain Zarr"
        )


def write(folder: Path, output: Output) -> None:
    data, layout = output.data, output.layout
    lazy = checks.is_lazy(data)
    natural = tuple(map(int, data.chunksize if lazy else default_chunks(layout.shape, layout.axes)))
    chunks = output.chunks or natural
    blocks = tuple(
        size if step == size else min(size, max(1, step // chunk) * chunk)
        for size, step, chunk in zip(layout.shape, natural, chunks, strict=True)
    )
    if layout.ome:
        folder = _describe_ome_group(folder, output)
    _describe_array(folder, output, chunks)
    store = _ChunkWriter(
        folder, layout.shape, chunks, blocks, layout.dtype, output.clip, output.compress
    )
    if lazy:
        counts = data.rechunk(blocks).map_blocks(
            store,
            chunks=(1,) * data.ndim,
            meta=np.empty((0,) * data.ndim, np.int64),
        )
        output.clipped = int(counts.sum().compute())
    else:
        output.clipped = sum(store(data[box], at).item() for at, box in _grid(data.shape, blocks))


def _describe_array(folder: Path, output: Output, chunks: tuple[int, ...]) -> None:
    zarr, layout = optional("zarr"), output.layout
    # Every choice that `_ChunkWriter` relies on is stated, whatever zarr's defaults may be.
    zarr.create_array(
        zarr.storage.LocalStore(folder),
        zarr_format=3,
        shape=layout.shape,
        dtype=layout.dtype,
        chunks=chunks,
        chunk_key_encoding={"name": "default", "separator": "/"},
        filters=None,
        serializer=zarr.codecs.BytesCodec(endian="little"),
        compressors=zarr.codecs.ZstdCodec(**_ZSTD) if output.compress else None,
        dimension_names=[
            f"dim_{axis}" if name == "Q" else name.lower() for axis, name in enumerate(layout.axes)
        ],
        attributes={
            ATTRIBUTE: {"has_alpha": layout.has_alpha, "metadata": to_json(output.metadata)}
        },
    )


def _describe_ome_group(folder: Path, output: Output) -> Path:
    """Describe an OME-Zarr 0.5 image of one level, and return the folder of that level."""
    zarr, metadata = optional("zarr"), output.metadata
    steps = dict(zip("YX", metadata.get("pixel_size", (None, None)), strict=True))
    steps |= {"Z": metadata.get("z_spacing"), "T": metadata.get("frame_interval")}
    length = LENGTHS.get(metadata.get("unit", ""), (None,))[0]
    axes = []
    for name in output.layout.axes:
        unit = steps.get(name) and ("second" if name == "T" else length)
        axes.append(
            {"name": name.lower(), "type": _OME_TYPES[name]} | ({"unit": unit} if unit else {})
        )
    scale = {"type": "scale", "scale": [steps.get(name) or 1.0 for name in output.layout.axes]}
    multiscale = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]}
    zarr.create_group(
        zarr.storage.LocalStore(folder),
        zarr_format=3,
        attributes={"ome": {"version": "0.5", "multiscales": [multiscale]}},
    )
    return folder / "0"
