"""What the writers are given: a layout to check, and pixels converted piece by piece."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from splinewave._typing import Array, DType, Pixels
from splinewave.io._errors import Refusal
from splinewave.io._image import color_samples
from splinewave.io._metadata import Metadata
from splinewave.io._values import convert

# Each slab of a Dask array is one computation, which repeats the overlap with its neighbours.
SLAB_BYTES = 2**27


@dataclass(frozen=True)
class Layout:
    """All that decides whether a format can hold an image. The axes are in standard order."""

    shape: tuple[int, ...]
    axes: str
    dtype: DType
    has_alpha: bool
    ome: bool  # the name ends in .ome.tif or .ome.zarr
    suffix: str

    @property
    def colors(self) -> int:
        return color_samples(self.shape, self.axes, self.has_alpha)

    @property
    def plane(self) -> tuple[int, ...]:
        """The shape from Y on."""
        return self.shape[self.axes.index("Y") :]

    def length(self, axis: str) -> int:
        """The length of an axis, or 1 if there is none."""
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    def check_picture(
        self,
        name: str,
        dtypes: tuple[str, ...],
        *,
        colors: tuple[int, ...] = (1, 3),
        alpha: bool = False,
        longest_side: int = 2**31 - 1,
    ) -> None:
        """Refuse what a format of one grey or RGB picture cannot hold."""
        if self.axes not in ("YX", "YXS"):
            raise Refusal(
                f"{name} holds one picture, not axes {self.axes} of shape {self.shape}; "
                "use TIFF or Zarr"
            )
        if self.has_alpha and not alpha:
            raise Refusal(f"{name} cannot hold alpha; use PNG or TIFF")
        if self.colors not in colors:
            held = " or ".join({1: "grey", 3: "RGB"}[count] for count in colors)
            raise Refusal(
                f"{name} holds {held}, not {self.colors} colour samples a pixel; use TIFF or Zarr"
            )
        if self.dtype.name not in dtypes:
            raise Refusal(
                f"{name} cannot hold {self.dtype}; use TIFF, NPY or Zarr, or pass "
                + " or ".join(f"dtype={dtype}" for dtype in dtypes)
            )
        if max(self.shape[:2]) > longest_side:
            raise Refusal(
                f"{name} holds at most {longest_side} pixels a side, not shape {self.shape}; "
                "use TIFF or Zarr"
            )


@dataclass
class Output:
    """An image on its way to a file. `clipped` counts as the pixels are taken."""

    data: Pixels
    layout: Layout
    metadata: Metadata
    clip: bool
    compress: bool
    quality: int
    chunks: tuple[int, ...] | None
    shards: tuple[int, ...] | None = None
    clipped: int = 0

    def whole(self) -> Array:
        """All the pixels, contiguous and in the file's dtype."""
        return self._converted(self.data)

    def slabs(self) -> Iterator[Array]:
        """Runs of whole rows, of shape (rows, X) or (rows, X, S), in the order of a C array."""
        row = self.layout.plane[1:]
        itemsize = max(self.data.dtype.itemsize, self.layout.dtype.itemsize)
        for piece in _pieces(self.data, len(row), SLAB_BYTES // itemsize):
            yield self._converted(piece).reshape(-1, *row)

    def bands(self, height: int) -> Iterator[Array]:
        """Each plane in turn, in bands of `height` rows and a last one that may be shorter."""
        rows = self.layout.plane[0]
        parts: list[Array] = []
        row = 0
        for slab in self.slabs():
            while len(slab):
                end = min(row - row % height + height, rows)
                parts.append(slab[: end - row])
                slab = slab[end - row :]
                row += len(parts[-1])
                if row == end:
                    yield parts[0] if len(parts) == 1 else np.concatenate(parts)
                    parts = []
                    row %= rows

    def _converted(self, piece: Pixels) -> Array:
        values = piece if isinstance(piece, np.ndarray) else piece.compute()
        if values.shape != piece.shape:
            raise Refusal(f"a Dask array that declares shape {piece.shape} gave {values.shape}")
        values, clipped = convert(
            values, self.layout.dtype, self.clip, self.metadata.get("no_data")
        )
        self.clipped += clipped
        return np.ascontiguousarray(values)


def _pieces(data: Pixels, row_ndim: int, budget: int) -> Iterator[Pixels]:
    """Cut an array, in C order, into pieces of at most `budget` samples or else one row."""
    if data.size <= budget or data.ndim == row_ndim:
        yield data
        return
    length = data.shape[0]
    fitting = budget // math.prod(data.shape[1:])
    if not fitting:
        for index in range(length):
            yield from _pieces(data[index], row_ndim, budget)
        return
    seams = [] if isinstance(data, np.ndarray) else list(accumulate(data.chunks[0]))
    start = 0
    while start < length:
        # A chunk that is cut in two is computed twice.
        reach = start + fitting
        stop = max((seam for seam in seams if start < seam <= reach), default=reach)
        yield data[start:stop]
        start = stop
