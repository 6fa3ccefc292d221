"""What the readers are asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from splinewave.io._axes import check_axes, completed_axes
from splinewave.io._coding import masked
from splinewave.io._errors import Refusal
from splinewave.io._image import Image, arranged
from splinewave.io._lazy import Source
from splinewave.io._limits import check_array_size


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
        self, source: Source, axes: str, metadata: dict[str, Any], missing: Source | None = None
    ) -> Image:
        """All of an array within the limit, or its chunks. `axes` may have Q for any name."""
        _check_ndim(source.shape)
        axes, size = completed_axes(axes, source.shape), source.dtype.itemsize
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
