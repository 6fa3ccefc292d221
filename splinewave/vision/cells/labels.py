"""Turn detected cells into a label image, in memory or by chunks."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.chunks.windows import lazy_zeros, map_windows, stand_in
from splinewave._core.constants import cells as c
from splinewave._core.matching import MAP, SPACING, matched
from splinewave._core.stack import Layout, checked_spacing, take
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles, runs
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision import _padding
from splinewave.vision.cells import _survey
from splinewave.vision.cells._images import LARGEST_RADIUS, Images, take_images
from splinewave.vision.cells.records import (
    Ellipsoids,
    Table,
    are_ellipsoids,
    ellipsoids,
    has_planes,
)

if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window


@matched("", spacing=SPACING)
def label_cells(
    cells: Table,
    shape: Sequence[int],
    *,
    scale: float = 1.0,
    spacing: ArrayLike | None = None,
    chunks: object = None,
) -> Array:
    """Paint each cell's ellipse or ellipsoid with its number, for measuring or as watershed seeds.

    Parameters
    ----------
    cells : structured array or data frame
        The cells from `detect_cells`, or any selection of them.
    shape : sequence of int
        That of the image or volume, without channels. For a stack, its axes come first.
    scale : float
        Multiplies the axes, from 0 to 100. Each cell keeps at least the pixel at its centre, unless
        an earlier one has the same, so 0 gives one seed pixel per cell.
    spacing : float or sequence of float, optional
        The same as `detect_cells` was given.
    chunks : optional
        Return a Dask array with these chunks, in any form that Dask takes.

    Returns
    -------
    labels : int32 array
        0 for the background and n + 1 for the cell at position n. A pixel in several ellipses goes
        to the one whose centre is nearest in proportion to its outline.

    Notes
    -----
    The cost is proportional to the cells' area. The rule for overlaps is this project's own.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> image = np.hypot(*np.mgrid[-20:21, -20:21]) < 9.5
    >>> labels = sw.label_cells(sw.detect_cells(image, 4, 20), image.shape)
    >>> np.array_equal(labels, image)
    True
    """
    ndim = 3 if are_ellipsoids(cells) else 2
    given = checks.in_memory("shape", shape)
    if given.ndim != 1 or len(given) < ndim or (len(given) > ndim and not has_planes(cells)):
        ellipsoids(cells, (1,) * ndim, ())
        names = (
            "(z, rows, columns), as cells come from a volume" if ndim == 3 else "(rows, columns)"
        )
        raise ValueError(f"shape must be the image's {names}, got {shape!r}")
    lengths = tuple(checks.integer("shape", n, low=1, high=2**31 - 1) for n in shape)
    found = ellipsoids(cells, checked_spacing(spacing, ndim), lengths[:-ndim])
    scale = checks.number("scale", scale, low=0, high=100)
    if chunks is None:
        return _labels(found, _numbers(lengths[:-ndim]), lengths, scale)
    return _lazy_labels(lazy_zeros(lengths, np.dtype(np.int32), chunks), found, ndim, scale)


@matched("image", result=MAP, spacing=SPACING)
def segment_cells(
    image: ArrayLike,
    cells: Table,
    *,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    level: float | None = None,
) -> Array:
    """Label each cell out to its real edge, and divide cells that touch.

    Each sample near an ellipse or ellipsoid belongs to the one whose centre is nearest in
    proportion to its outline. The cell keeps those that, after a light smoothing, are at least
    `level` of the way from its own background to its own core, bright or dark. Holes are filled,
    and islands dropped. The method is this project's own.

    Parameters
    ----------
    image : array
        What `detect_cells` was given, or another stain of the same cells. Missing samples and zero
        padding get no label. A Dask array gives a lazy result with the same chunks.
    cells : structured array or data frame
        The cells from `detect_cells`, or any selection of them.
    axes, spacing, channel_axis
        The same as `detect_cells` was given.
    level : float, optional
        From 0.01 to 0.99. The default in an image, 0.37, agrees best with the published outlines
        of real nuclei. That in a volume, 0.49, finds a sharp edge that only the optics have
        blurred, and so the true volume.

    Returns
    -------
    labels : int32 array
        With the image's shape, less any channels: 0 for the background, and n + 1 for the cell at
        position n.

    Notes
    -----
    A label stays between 0.5 and 1.6 times its ellipse, and the nearer to it the noisier the cell
    is. The cost is a few operations for each sample, and more for those near a cell.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.mgrid[-24:25, -24:25]
    >>> clover = np.hypot(rows, columns) < 12 + np.cos(4 * np.arctan2(rows, columns)) * 1.5
    >>> labels = sw.segment_cells(clover, sw.detect_cells(clover, 4, 20))
    >>> bool((labels != clover).sum() < 0.05 * clover.sum())
    True
    """
    images = take_images(image, axes, channel_axis, spacing)
    found = ellipsoids(cells, images.layout.spacing, images.stack_shape)
    level = c.EDGE_LEVEL[len(images.lengths)] if level is None else level
    level = checks.number("level", level, low=0.01, high=0.99)
    values = _smoothed(images, found.radii / images.finest) if len(found.radii) else images.values
    if checks.is_lazy(values):
        labels = _lazy_labels(values, found, len(images.lengths), c.LABEL_REACH, level)
    else:
        numbers = _numbers(images.stack_shape)
        labels = _labels(found, numbers, values.shape, c.LABEL_REACH, values, level)
    return images.in_given_order(labels)


def _smoothed(images: Images, radii: Array) -> Array:
    """What the edges are found in, with NaN for padding. The `radii` count the finest step."""
    ndim = len(images.lengths)
    longest = max(n * step for n, step in zip(images.lengths, images.steps, strict=True))
    values = images.values
    every = (slice(None),) * len(images.stack_shape) + _survey.grid_steps(images.lengths)
    grids = np.asarray(values[every])
    paddings = np.full(images.stack_shape + (1,) * ndim, np.nan)
    largest = min(radii.max(), longest)
    for at in np.ndindex(images.stack_shape):
        if _padding.marks_no_data(least := float(np.fmin.reduce(grids[at], None)), grids[at]):
            paddings[at] = least
        elif _survey.is_padded(grids[at], images.lengths, images.steps, largest):
            paddings[at] = 0
    if not np.isnan(paddings).all():
        values = np.where(values == paddings, images.dtype.type(np.nan), values)
    sigma = c.EDGE_SMOOTHING[ndim] * min(float(np.median(radii)), longest, LARGEST_RADIUS)
    return gaussian_filter(values, sigma, axes=range(-ndim, 0), spacing=images.steps)


def _numbers(stack_shape: Sequence[int]) -> Array:
    """The flat index of each image."""
    return np.arange(math.prod(stack_shape)).reshape(stack_shape)


def _lazy_labels(
    values: Array, cells: Ellipsoids, ndim: int, scale: float, level: float = 0.0
) -> Array:
    """With a `level`, the labels are trimmed to the edges in `values`."""
    from splinewave.jit.cells.labels import EXTENT

    centres = cells.table[:, 3 - ndim : 3]
    extents = scale * cells.table[:, EXTENT + 3 - ndim : EXTENT + 3] + 1
    numbers = _numbers(values.shape[:-ndim])

    def options(window: "Window") -> dict[str, object]:
        starts, stops = np.transpose([(each.start, each.stop) for each in window.extent[-ndim:]])
        own = numbers[window.slices(range(numbers.ndim))]
        is_near = ((centres + extents > starts) & (centres - extents < stops)).all(1)
        is_near &= np.isin(cells.planes, own)
        return {"cells": Ellipsoids(*(each[is_near] for each in cells)), "numbers": own}

    # A cell that meets the core is trimmed by what its whole box holds.
    halo = np.minimum(2 * bool(level) * extents.max(0, initial=0), values.shape[-ndim:])
    return map_windows(
        "labels",
        partial(_labels_of_window, scale, level),
        values,
        take("image", stand_in("image", values), axes=range(-ndim, 0), counts=(2, 3)),
        np.ceil(halo).astype(int).tolist(),
        options=options,
        dtype=np.dtype(np.int32),
        keeps_mask=False,
    )


def _labels_of_window(
    scale: float, level: float, window: Array, layout: Layout, cells: Ellipsoids, numbers: Array
) -> Array:
    return _labels(cells, numbers, window.shape, scale, np.asarray(window), level, layout.origin)


def _labels(
    cells: Ellipsoids,
    numbers: Array,
    shape: tuple[int, ...],
    scale: float,
    values: Array | None = None,
    level: float = 0.0,
    origin: Sequence[int] | int = 0,
) -> Array:
    """`numbers` holds the flat index of each image that `shape` has."""
    try:
        labels = np.zeros(shape, np.int32)
    except (ValueError, MemoryError):
        raise ValueError(
            f"shape {shape!r} does not fit in memory; label a smaller part, or give chunks"
        ) from None
    lengths = (1, *shape[numbers.ndim :])[-3:]
    # Positions are rounded before they are shifted, since halves round to even.
    table = cells.table.copy()
    pixels = np.rint(table[:, :3]).astype(np.int64)
    for places in (table[:, :3], pixels):
        places[:, numbers.ndim - len(shape) :] -= origin
    for at in np.ndindex(numbers.shape):
        if (chosen := cells.planes == numbers[at]).any():
            volume = labels[at].reshape(lengths)
            _paint(table[chosen], pixels[chosen], scale, volume)
            if values is not None and level:
                heights = for_kernel(values[at]).reshape(lengths)
                _trim(table[chosen], pixels[chosen], heights, level, volume)
    return labels


def _paint(table: Array, pixels: Array, scale: float, labels: Array) -> None:
    from splinewave.jit.cells.labels import LABEL, paint

    tile = np.minimum(labels.shape, (8, 32, 1024) if len(labels) > 1 else (1, 64, 4096)).tolist()
    paint(Tiles(labels.shape, tile, work=labels.size), table, scale, labels)
    # Each cell keeps the sample at its centre, unless an earlier one has the same.
    inside = np.flatnonzero(((pixels >= 0) & (pixels < labels.shape)).all(1))
    centres = np.ravel_multi_index(tuple(pixels[inside].T), labels.shape)
    places, first = np.unique(centres, return_index=True)
    labels.reshape(-1)[places] = table[inside[first], LABEL]


def _trim(table: Array, pixels: Array, values: Array, level: float, labels: Array) -> None:
    from splinewave.jit.cells.labels import EXTENT, trim

    sides = np.minimum(2 * c.LABEL_REACH * table[:, EXTENT : EXTENT + 3] + 3, labels.shape)
    boxes = (sides.astype(int) + 1).prod(1)
    room = int(boxes.max())
    peak = 1.0
    if values.itemsize > 4:  # the kernel's sums could overflow
        peak = max(-np.fmin.reduce(values, None), np.fmax.reduce(values, None))
    gain = 2.0 ** -max(math.frexp(peak)[1], -1000)
    job = runs(len(table), 1, 10.0 * boxes.sum(), scratch=26 * room)
    trim(job, table, pixels, values, gain, level, room, labels)
