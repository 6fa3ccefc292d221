"""What the readers share: the request, and arrays in files that are read whole or by chunks.

A Dask task carries names and offsets, never an open file.
"""

import gzip
import math
import os
import secrets
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from splinewave._typing import Array, DType, Pixels
from splinewave.io._errors import Refusal, check_array_size, check_holds, optional, reading
from splinewave.io._image import Image, arranged, check_axes, completed_axes
from splinewave.io._metadata import Metadata
from splinewave.io._values import masked

CHUNK_SIDE = 2048
# Dask holds a task for each chunk, so a header can exhaust memory through their number too.
_MOST_CHUNKS = 2**21


def default_chunks(shape: Sequence[int], axes: str) -> tuple[int, ...]:
    """Whole pixels in squares of `CHUNK_SIDE`, or as many small planes as fill one."""
    chunks = [
        size if name == "S" else min(size, CHUNK_SIDE) if name in "YX" else 1
        for size, name in zip(shape, axes, strict=True)
    ]
    for axis in reversed(range(len(shape))):
        if axes[axis] not in "YXS":
            chunks[axis] = min(shape[axis], max(1, CHUNK_SIDE**2 // math.prod(chunks)))
    return tuple(chunks)


class Source:
    """An array in a file, of which subclasses read one box at a time."""

    def __init__(
        self, path: Path, shape: Sequence[int], dtype: DType, witness: Path | None = None
    ) -> None:
        self.path = path.absolute()
        self.shape = tuple(map(int, shape))
        self.ndim = len(self.shape)
        self.dtype = dtype.newbyteorder("=")
        self._witness = (witness or path).absolute()
        self._version = self._current_version()

    def read(self, box: tuple[slice, ...]) -> Array:
        """The samples in a box of explicit, non-empty ranges of step one."""
        raise NotImplementedError

    def chunks(self, axes: str) -> tuple[int, ...]:
        """Those that are cheap to read."""
        return default_chunks(self.shape, axes)

    def count_chunks(self, chunks: Sequence[int]) -> int:
        """In whole numbers, since a header may claim more than a float can hold."""
        sizes = zip(self.shape, chunks, strict=True)
        return math.prod((size + step - 1) // step for size, step in sizes)

    def __getitem__(self, key: int | slice | tuple[int | slice, ...]) -> Array:
        # Dask merges later slicing into the read, so any basic index may arrive.
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (self.ndim - len(key))
        box: list[slice] = []
        within: list[int | slice] = []
        for index, size in zip(key, self.shape, strict=True):
            picked = range(size)[index]
            if isinstance(picked, range):
                low, high = sorted((picked[0], picked[-1])) if picked else (0, 0)
                within.append(slice(None, None, picked.step) if picked else slice(0))
            else:
                low = high = picked
                within.append(0)
            box.append(slice(low, high + 1))
        with reading(self.path):
            if self._current_version() != self._version:
                raise Refusal("it has changed since it was opened; read it again")
            values = self.read(tuple(box))
        return np.require(values, self.dtype, "W")[tuple(within)]

    def to_dask(self, chunks: Sequence[int]) -> Pixels:
        """A Dask array that reads nothing until it is computed."""
        count = self.count_chunks(chunks)
        if count > _MOST_CHUNKS:
            raise Refusal(
                f"its header claims shape {self.shape} in {count:,} chunks, "
                f"over the limit of {_MOST_CHUNKS:,} chunks"
            )
        return optional("dask.array").from_array(
            self,
            chunks=tuple(chunks),
            name=f"read-image-{secrets.token_hex(16)}",
            meta=np.empty((0,) * self.ndim, self.dtype),
            fancy=False,
            asarray=False,
        )

    def _current_version(self) -> tuple[int, int]:
        status = os.stat(self._witness)
        return status.st_size, status.st_mtime_ns


class RawSource(Source):
    """Uncompressed samples in C order from `offset` on."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: DType, offset: int) -> None:
        super().__init__(path, shape, dtype)
        self._stored_dtype = dtype
        self._offset = offset

    def read(self, box: tuple[slice, ...]) -> Array:
        # A map that lasts for one read keeps the pages it touched out of the resident size.
        mapped = np.memmap(self.path, self._stored_dtype, "r", self._offset, self.shape)
        return np.array(mapped[box], self.dtype)


class ZippedSource(RawSource):
    """The same within gzip, which can only be read from its start."""

    def chunks(self, axes: str) -> tuple[int, ...]:
        return self.shape

    def read(self, box: tuple[slice, ...]) -> Array:
        values = np.empty(self.shape, self._stored_dtype)
        with gzip.open(self.path) as file:
            file.seek(self._offset)
            check_holds(values.nbytes, file.readinto(values.reshape(-1).view(np.uint8).data))
            file.read(1)  # at the end, this checks the sum
        return values[box]


def raw_source(path: Path, shape: Sequence[int], dtype: DType, offset: int) -> Source:
    """Uncompressed samples in a file that may lie within gzip."""
    if _is_zipped(path):
        return ZippedSource(path, shape, dtype, offset)
    check_holds(offset + math.prod(map(int, shape)) * dtype.itemsize, path.stat().st_size)
    return RawSource(path, shape, dtype, offset)


def unzipped(path: Path) -> BinaryIO:
    """Open a file that may lie within gzip."""
    return cast(BinaryIO, gzip.open(path)) if _is_zipped(path) else path.open("rb")


def _is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


class PlaneSource(Source):
    """An array that a format's library decodes in planes, which span its last `plane_ndim` axes."""

    plane_ndim = 2

    def opened(self) -> AbstractContextManager[Any]:
        """What all the planes of one read share."""
        return nullcontext()

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        """The samples in a `box` of the plane at `index`."""
        raise NotImplementedError

    def chunks(self, axes: str) -> tuple[int, ...]:
        split = self.ndim - self.plane_ndim
        return default_chunks(self.shape, axes)[:split] + self.shape[split:]

    def read(self, box: tuple[slice, ...]) -> Array:
        result = np.empty([part.stop - part.start for part in box], self.dtype)
        split = self.ndim - self.plane_ndim
        with self.opened() as file:
            for place in np.ndindex(result.shape[:split]):
                index = tuple(part.start + at for part, at in zip(box, place, strict=False))
                result[place] = self.plane(file, index, box[split:])
        return result


@dataclass(frozen=True)
class Request:
    """The checked arguments of `read_image`."""

    path: Path
    axes: str | None
    limit: int | None
    lazy: bool
    series: int | None

    def choose(self, descriptions: Sequence[str]) -> int:
        """The index of the wanted image among those of a file, so that none is dropped unasked."""
        count = len(descriptions)
        if self.series is None and count > 1:
            listed = "; ".join(descriptions[:4]) + ("; ..." if count > 4 else "")
            raise Refusal(
                f"it holds {count} separate images ({listed}); "
                f"choose one with series=0 to series={count - 1}"
            )
        if (self.series or 0) >= count:
            raise Refusal(f"it has no series={self.series}: the last is series={count - 1}")
        return self.series or 0

    def image_of(
        self, source: Source, axes: str, metadata: Metadata, missing: Source | None = None
    ) -> Image:
        """All of an array within the limit, or its chunks. `axes` may have Q for any name."""
        _check_ndim(source.shape)
        axes = completed_axes(axes, source.shape)
        size = source.dtype.itemsize
        check_array_size(source.shape, axes, size, None if self.lazy else self.limit)
        chunks = source.chunks(axes)
        if self.lazy:
            check_array_size(chunks, axes, size, self.limit, "each of its chunks has")
        data = source.to_dask(chunks) if self.lazy else source[()]
        if missing:
            data = masked(data, missing.to_dask(chunks) if self.lazy else missing[()])
        return arranged(data, axes, False, metadata)

    def axes_for(self, shape: tuple[int, ...]) -> str | None:
        """The caller's names for the axes, if any, checked against the file's shape."""
        _check_ndim(shape)
        try:
            return None if self.axes is None else check_axes(self.axes, shape)
        except ValueError as error:
            raise Refusal(error) from None


def _check_ndim(shape: tuple[int, ...]) -> None:
    if len(shape) < 2:
        raise Refusal(f"it holds an array of shape {shape}; an image needs at least 2 axes")
