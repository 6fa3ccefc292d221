"""Make the labels of a stack of images or volumes, whole or by chunks."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles, runs
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.cells import _gaps, _specks
from splinewave.vision.cells._images import Images
from splinewave.vision.cells._records import Ellipsoids

# Edges are found after smoothing by this share of the median radius, in an image and in a volume.
_SMOOTHING = {2: 0.04, 3: 0.15}


def ellipsoid_labels(
    cells: Ellipsoids, shape: tuple[int, ...], ndim: int, scale: float, chunks: Any
) -> Any:
    if chunks is None:
        return _labels(cells.table, cells.planes, _flat(shape[:-ndim]), shape, scale)
    import dask.array

    try:
        blank = dask.array.zeros(shape, chunks=chunks, dtype=np.int32)
    except (TypeError, ValueError) as error:
        raise ValueError(f"chunks={chunks!r} does not suit the shape {shape}: {error}") from None
    return _by_chunks(blank, cells, ndim, scale)


def edge_labels(cells: Ellipsoids, images: Images, level: float) -> Any:
    """With the axes of ``images.values``."""
    from splinewave.jit.cells.labels import REACH

    ndim, values, radii = len(images.lengths), images.values, cells.radii / images.finest
    longest = max(n * step for n, step in zip(images.lengths, images.steps, strict=True))
    if len(radii):
        samples = np.asarray(values[(..., *_specks.sample_steps(images.lengths))])
        padded = np.zeros(images.stack_shape + (1,) * ndim, bool)
        for at in np.ndindex(images.stack_shape):
            padded[at] = _gaps.is_padded(
                samples[at], images.lengths, images.steps, min(radii.max(), longest)
            )
        if padded.any():
            values = np.where(padded & (values == 0), images.dtype.type(np.nan), values)
        sigma = _SMOOTHING[ndim] * min(float(np.median(radii)), longest, 256)
        values = gaussian_filter(values, sigma, axes=range(-ndim, 0), spacing=images.steps)
    if checks.is_lazy(values):
        return _by_chunks(values, cells, ndim, REACH, level)
    return _labels(
        cells.table, cells.planes, _flat(images.stack_shape), values.shape, REACH, values, level
    )


def _flat(stack_shape: Sequence[int]) -> Array:
    return np.arange(math.prod(stack_shape)).reshape(stack_shape)


def _by_chunks(values: Any, cells: Ellipsoids, ndim: int, scale: float, level: float = 0.0) -> Any:
    """With a `level`, the labels are trimmed to the edges in `values`."""
    from splinewave._core.chunks.tiling import Tiling
    from splinewave.jit.cells.labels import EXTENT

    centres, extents = (
        cells.table[:, 3 - ndim : 3],
        scale * cells.table[:, EXTENT + 3 - ndim : EXTENT + 3] + 1,
    )
    leading, flat = range(values.ndim - ndim), _flat(values.shape[:-ndim])

    def options(window: Any) -> dict[str, Any]:
        starts, stops = np.transpose([(each.start, each.stop) for each in window.extent[-ndim:]])
        images = flat[window.slices(leading)]
        near = np.isin(cells.planes, images) & (
            (centres + extents > starts) & (centres - extents < stops)
        ).all(1)
        return {
            "table": cells.table[near],
            "planes": cells.planes[near],
            "images": images,
            "origin": starts,
        }

    # A cell that meets the core is trimmed by what its whole box holds.
    halo = np.minimum(2 * bool(level) * extents.max(0, initial=0), values.shape[-ndim:])
    tiling = Tiling(values, range(values.ndim)[-ndim:], np.ceil(halo).astype(int).tolist())
    labels = tiling.map("labels", partial(_part, scale, level), np.dtype(np.int32), options)
    return labels.map_blocks(np.asarray, meta=np.empty((0,) * values.ndim, np.int32))


def _part(
    scale: float,
    level: float,
    part: Array,
    table: Array,
    planes: Array,
    images: Array,
    origin: Array,
) -> Array:
    return _labels(table, planes, images, part.shape, scale, np.asarray(part), level, origin)


def _labels(
    table: Array,
    planes: Array,
    images: Array,
    shape: tuple[int, ...],
    scale: float,
    values: Array | None = None,
    level: float = 0.0,
    origin: Any = 0,
) -> Array:
    """`images` holds the flat index of each image that `shape` has."""
    try:
        labels = np.zeros(shape, np.int32)
    except (ValueError, MemoryError):
        raise ValueError(
            f"shape {shape!r} does not fit in memory; label a smaller part, or give chunks"
        ) from None
    lengths = (1, *shape[images.ndim :])[-3:]
    # Positions are rounded before they are shifted, since halves round to even.
    table, pixels = table.copy(), np.rint(table[:, :3]).astype(np.int64)
    for places in (table[:, :3], pixels):
        places[:, images.ndim - len(shape) :] -= origin
    for at in np.ndindex(images.shape):
        if (chosen := planes == images[at]).any():
            volume = labels[at].reshape(lengths)
            _paint(table[chosen], pixels[chosen], scale, volume)
            if values is not None and level:
                _trim(
                    table[chosen],
                    pixels[chosen],
                    for_kernel(values[at]).reshape(lengths),
                    level,
                    volume,
                )
    return labels


def _paint(table: Array, pixels: Array, scale: float, labels: Array) -> None:
    from splinewave.jit.cells.labels import LABEL, paint

    tile = np.minimum(labels.shape, (8, 32, 1024) if len(labels) > 1 else (1, 64, 4096)).tolist()
    paint(Tiles(labels.shape, tile, work=labels.size), table, scale, labels)
    inside = np.flatnonzero(((pixels >= 0) & (pixels < labels.shape)).all(1))
    places, first = np.unique(
        np.ravel_multi_index(tuple(pixels[inside].T), labels.shape), return_index=True
    )
    labels.reshape(-1)[places] = table[inside[first], LABEL]


def _trim(table: Array, pixels: Array, values: Array, level: float, labels: Array) -> None:
    from splinewave.jit.cells.labels import EXTENT, REACH, trim

    boxes = (
        np.minimum(2 * REACH * table[:, EXTENT : EXTENT + 3] + 2, labels.shape).astype(int) + 1
    ).prod(1)
    peak = (
        max(-np.fmin.reduce(values, None), np.fmax.reduce(values, None))
        if values.itemsize > 4
        else 1.0
    )
    gain, room = 2.0 ** -max(math.frexp(peak)[1], -1000), int(boxes.max())
    trim(
        runs(len(table), 1, 10.0 * boxes.sum(), scratch=26 * room),
        table,
        pixels,
        values,
        gain,
        level,
        room,
        labels,
    )
