"""The size, place and intensities of labelled cells."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.chunks.windows import any_lazy, read_windows, stand_in
from splinewave._core.matching import GREY_MAP, SPACING, matched
from splinewave._core.stack import checked_spacing
from splinewave._typing import Array

if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window

# An array in memory is measured in slabs of about so many samples.
_SLAB = 2**22


@matched("image", labels=GREY_MAP, spacing=SPACING)
def measure_cells(
    labels: ArrayLike,
    image: ArrayLike | None = None,
    *,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
) -> Array:
    """Measure each labelled cell: its size, its centroid and its intensities.

    This is the table of ``splinewave cells --measure``, for labels from any source. Dask arrays are
    read by chunks, at once, and give the same records in memory. The layout is this project's own.

    Parameters
    ----------
    labels : array
        Whole numbers, with 0 for the background. They need not be consecutive. Missing samples are
        background.
    image : array, optional
        Real, with the shape of `labels` besides any channels. Missing samples are left out.
    spacing : float or sequence of float, optional
        The distance between samples along each of `axes`. Sizes are then physical; positions stay
        in samples.
    channel_axis : int, optional
        The axis of `image` that holds channels, each of which is measured.
    axes : sequence of int, optional
        The two or three axes of `labels` that make an image or a volume. The others are a stack.
        Default: the last two if `spacing` has two entries, and else up to the last three.

    Returns
    -------
    table : structured array
        A record for each label, in rising order: ``label``; ``area`` or ``volume``; the centroid's
        ``z`` in a volume, ``row`` and ``col``; and ``touches_border``. With an image, the ``mean``,
        ``sum`` and ``max`` of its known samples follow, or ``mean_C0`` and so on for each channel.
        The mean and the maximum of none are NaN. Outer rows, columns or slices that the image
        wholly lacks, as after a drift is corrected, lie beyond the border.

        A stack gives its images' cells in turn, with the image's flat index in a further
        field ``plane``.

    Notes
    -----
    The cost is that of reading the labels, and of sorting those that are not 0.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> labels = np.zeros((8, 8), int)
    >>> labels[2:4, 3:6] = 7
    >>> table = sw.measure_cells(labels, 10 * labels, spacing=0.5)
    >>> table[["label", "area", "row", "col", "mean"]].tolist()
    [(7, 1.5, 2.5, 4.0, 70.0)]
    """
    shape = _checked_shape("labels", labels)
    spatial = _checked_axes(len(shape), axes, spacing)
    steps = checked_spacing(spacing, len(spatial))
    channel = _checked_channel(shape, image, channel_axis)
    sums = _merged(_sums_of_blocks(labels, image, channel, shape, spatial))
    frames = _Sums(*(each[..., sums.labels == 0] for each in sums))
    sums = _Sums(*(each[..., sums.labels != 0] for each in sums))
    sides = 2 * len(spatial)

    count, *moments = sums.totals[: 1 + len(spatial)]
    columns = {"label": sums.labels}
    columns["area" if len(spatial) == 2 else "volume"] = count * math.prod(steps)
    for name, moment in zip(("z", "row", "col")[-len(spatial) :], moments, strict=True):
        columns[name] = moment / count
    reaches = sums.maxima[:sides] >= frames.maxima[:sides, sums.planes]
    columns["touches_border"] = np.asarray(reaches.any(0))
    intensities = sums.totals[1 + len(spatial) :]
    for n, most in enumerate(sums.maxima[sides:]):
        known, total = intensities[2 * n : 2 * n + 2]
        ending = "" if channel is None else f"_C{n}"
        columns[f"mean{ending}"] = total / np.where(known, known, np.nan)
        columns[f"sum{ending}"] = total
        columns[f"max{ending}"] = most
    if len(shape) > len(spatial):
        columns["plane"] = sums.planes
    table = np.empty(len(count), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def _checked_shape(name: str, data: ArrayLike) -> tuple[int, ...]:
    data = stand_in(name, data)
    return checks.real(name, checks.samples(name, data, min_ndim=2, survey=False)).values.shape


def _checked_axes(
    ndim: int, axes: Sequence[int] | None, spacing: ArrayLike | None
) -> tuple[int, ...]:
    if axes is not None:
        return checks.axes(axes, ndim, (2, 3))
    is_planar = spacing is not None and checks.parameter("spacing", spacing).values.shape == (2,)
    return tuple(range(ndim))[-2 if is_planar else -3 :]


def _checked_channel(
    shape: tuple[int, ...], image: ArrayLike | None, channel_axis: int | None
) -> int | None:
    if image is None:
        if channel_axis is not None:
            raise ValueError(f"channel_axis={channel_axis!r} needs an image; leave it out")
        return None
    given = _checked_shape("image", image)
    channel = (
        None if channel_axis is None else checks.axis("channel_axis", channel_axis, len(given))
    )
    if tuple(length for axis, length in enumerate(given) if axis != channel) != shape:
        raise ValueError(
            f"image has shape {given} and labels {shape}, with channel_axis={channel_axis!r}; "
            "they must be the same but for the axis that channel_axis names"
        )
    return channel


class _Sums(NamedTuple):
    """Each array has a last axis of samples, or of the labels that they were merged into.

    The label 0 stands for a plane's known samples, and only its extreme coordinates count.
    """

    planes: Array
    labels: Array
    totals: Array  # the count; each coordinate; for each channel, the known samples and their sum
    maxima: Array  # each coordinate, and its negative; each channel


def _sums_of_blocks(
    labels: ArrayLike,
    image: ArrayLike | None,
    channel: int | None,
    shape: tuple[int, ...],
    spatial: tuple[int, ...],
) -> list[_Sums]:
    """Of slabs in memory, or of windows if either array is lazy."""
    labels = _whole_numbers(labels) if not checks.is_lazy(labels) else cast(Array, labels)
    maps = []
    if image is not None:
        values = _values(image) if not checks.is_lazy(image) else cast(Array, image)
        maps.append(values[..., None] if channel is None else np.moveaxis(values, channel, -1))

    if any_lazy(labels, image):

        def function_for(window: "Window") -> Callable[..., _Sums]:
            origin = tuple(along.start for along in window.extent)
            return partial(_sums_of_window, shape, spatial, origin)

        return read_windows("measures", function_for, labels, spatial, maps=maps)

    step = max(_SLAB // math.prod(shape[1:]), 1)
    sums = []
    for first in range(0, shape[0], step):
        origin = (first,) + (0,) * (len(shape) - 1)
        slabs = (each[first : first + step] for each in (labels, *maps))
        sums.append(_sums_of_block(shape, spatial, origin, *slabs))
    return sums


def _sums_of_window(
    shape: tuple[int, ...],
    spatial: tuple[int, ...],
    origin: tuple[int, ...],
    labels: Array,
    *maps: Array,
) -> _Sums:
    """A window's samples have not been checked yet."""
    return _sums_of_block(shape, spatial, origin, _whole_numbers(labels), *map(_values, maps))


def _values(image: ArrayLike) -> Array:
    """With NaN where a sample is missing."""
    return checks.samples("image", image, min_ndim=2).values


def _whole_numbers(labels: ArrayLike) -> Array:
    """With 0 where a sample is missing."""
    values = np.ma.filled(labels, 0) if np.ma.isMaskedArray(labels) else labels
    values = checks.samples("labels", values, min_ndim=2).values
    if values.dtype.kind == "f":
        values = np.nan_to_num(values)
        if (fractions := values[values != np.rint(values)]).size:
            raise ValueError(f"labels must be whole numbers, got {fractions[0]}")
    low, high = int(values.min()), int(values.max())
    if low < 0 or high >= 2**63:
        raise ValueError(f"labels must lie from 0 to 2**63 - 1, got {low if low < 0 else high}")
    return values


def _sums_of_block(
    shape: tuple[int, ...],
    spatial: tuple[int, ...],
    origin: tuple[int, ...],
    labels: Array,
    channels: Array | None = None,
) -> _Sums:
    """For the block at `origin` in labels of this `shape`. The `channels` are the last axis."""
    at = np.unravel_index(np.flatnonzero(labels != 0), labels.shape)
    places = [at[axis] + origin[axis] for axis in spatial]
    totals: list[Array] = [np.ones(len(at[0])), *places]
    maxima = [side * each for each in places for side in (1, -1)]
    for values in () if channels is None else channels[at].T.astype(np.float64):
        totals += [~np.isnan(values), np.nan_to_num(values)]
        maxima.append(values)
    planes = _planes(shape, spatial, origin, at)
    samples = _Sums(planes, labels[at].astype(np.int64), np.array(totals), np.array(maxima, float))

    corners = np.indices([1 if axis in spatial else n for axis, n in enumerate(labels.shape)])
    planes = _planes(shape, spatial, origin, corners.reshape(labels.ndim, -1))
    extremes = np.zeros((len(maxima), len(planes)))
    extremes[: 2 * len(spatial)] = _known_extremes(labels.shape, spatial, origin, channels)
    frames = _Sums(planes, 0 * planes, np.zeros((len(totals), len(planes))), extremes)
    return _merged([samples, frames])


def _planes(
    shape: tuple[int, ...],
    spatial: tuple[int, ...],
    origin: tuple[int, ...],
    at: Sequence[Array] | Array,
) -> Array:
    """The flat index of the image that holds each of a block's samples `at`."""
    planes = np.zeros(len(at[0]), np.int64)
    for axis in sorted(set(range(len(shape))) - set(spatial)):
        planes = planes * shape[axis] + at[axis] + origin[axis]
    return planes


def _known_extremes(
    block: tuple[int, ...],
    spatial: tuple[int, ...],
    origin: tuple[int, ...],
    channels: Array | None,
) -> Array:
    """As (side, plane): the greatest coordinate of a known sample, and the least one negated."""
    if channels is None or channels.dtype.kind != "f" or not np.isnan(channels.min()):
        ends = [(origin[axis] + block[axis] - 1, -origin[axis]) for axis in spatial]
        return np.reshape(ends, (-1, 1))
    known = np.asarray(~np.isnan(channels).all(-1))
    extremes = []
    for axis in spatial:
        others = tuple(set(spatial) - {axis})
        lines = np.moveaxis(np.asarray(known.any(others, keepdims=True)), axis, -1)
        places = origin[axis] + np.arange(block[axis])
        extremes += [np.where(lines, side * places, -np.inf).max(-1).ravel() for side in (1, -1)]
    return np.array(extremes)


def _merged(parts: Sequence[_Sums]) -> _Sums:
    """With one entry for each plane and label, in rising order."""
    planes, labels, totals, maxima = (np.concatenate(each, -1) for each in zip(*parts, strict=True))
    order = np.lexsort((labels, planes))
    planes = planes[order]
    labels = labels[order]
    starts = np.flatnonzero(np.diff(planes, prepend=-1) | np.diff(labels, prepend=-1))
    with np.errstate(over="ignore", invalid="ignore"):
        totals = np.add.reduceat(totals.take(order, 1), starts, 1)
    maxima = np.fmax.reduceat(maxima.take(order, 1), starts, 1)
    return _Sums(planes[starts], labels[starts], totals, maxima)
