"""The noise of images in a Dask array, from the samples that would be read in memory."""

import collections
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, Window
from splinewave.vision import noise
from splinewave.vision._stack import Array, Stack, Subgrid, checked_stack, long_lengths

# Turns a window's samples into planes, as (*stack, channel, *lengths).
PlanesFor = Callable[[Window], Callable[[Array], Array]]
Index = tuple[int, ...]


class Layout(NamedTuple):
    """Which axes of an array make up an image, which holds its channels, and which are a stack."""

    spatial: tuple[int, ...]
    channel: int | None
    stack: tuple[int, ...]

    @classmethod
    def of(cls, whole: Stack) -> "Layout":
        first, count = len(whole.level_shape), len(whole.leading_shape) - 1
        channel = whole.order[count] if first > count else None
        return cls(whole.order[first:], channel, whole.order[:count])

    def checked(self, part: Array, subgrid: Subgrid | None = None) -> Stack:
        stack = checked_stack(part, self.channel, self.spatial, min_ndim=1)
        return stack._replace(subgrid=subgrid)

    def planes(self, part: Array) -> Array:
        return self.checked(part).values

    def tiling(self, image: Any, halo: int = 0, **options: Any) -> Tiling:
        return Tiling(image, self.spatial, halo, whole=[self.channel], **options)


def estimate_noise(image: Any, channel_axis: int | None, axes: Any) -> Any:
    whole = checked_stack(arrays.stand_in("image", image), channel_axis, axes, min_ndim=1)
    levels = noise_levels(arrays.lazy(image), whole).reshape(whole.level_shape)
    return levels if levels.ndim else float(levels)


def noise_levels(image: Any, whole: Stack) -> Array:
    """The estimate for each plane, as (*stack, channel). `whole` describes a stand-in."""
    layout, levels = Layout.of(whole), np.empty(whole.leading_shape)
    tiling = layout.tiling(image)
    if not tiling.cuts_images:
        for window, found in tiling.compute("noise", lambda _: partial(_levels, layout, None)):
            levels[window.slices(layout.stack)] = found
        return levels
    subgrid = subgrid_for(whole.lengths, noise.indices_read)
    measure = partial(_levels, layout, subgrid)
    for window, found in tiling.summarise("noise", subgrid.kept, lambda _: measure):
        levels[window.slices(layout.stack)] = found
    complete_levels(levels, image, layout, lambda _: layout.planes)
    return levels


def complete_levels(levels: Array, image: Any, layout: Layout, planes_for: PlanesFor) -> None:
    """Where `levels` is NaN for want of complete blocks, measure the known samples in a row.

    One pass counts them, which tells each its place in that row. The next fetches those to be read.
    """
    tiling = layout.tiling(image)
    windows = [w for w in tiling.windows() if np.isnan(levels[w.slices(layout.stack)]).any()]
    if not windows:
        return
    counted = collections.defaultdict(list)
    for window, counts in tiling.compute(
        "known", lambda w: partial(_count, planes_for(w)), windows
    ):
        corner = [*(window[axis].core.start for axis in layout.stack), 0]
        for local in np.ndindex(counts.shape[: levels.ndim]):
            if np.isnan(levels[index := tuple(np.add(corner, local))]) and counts[local].any():
                counted[index].append((window, local, counts[local]))
    rows, targets = {}, collections.defaultdict(list)
    requests: dict[Window, list[tuple[Index, Array]]] = collections.defaultdict(list)
    for index, parts in counted.items():
        firsts, total = _numbered(image.shape, layout, [(w, counts) for w, _, counts in parts])
        subgrid = subgrid_for((total,), noise.indices_read)
        rows[index] = subgrid, (row := np.empty(len(subgrid.kept[0])))
        for (window, local, counts), first in zip(parts, firsts, strict=True):
            places, numbers = _share(subgrid.kept[0], first.ravel(), counts.ravel())
            requests[window].append((local, numbers))
            targets[window].append((row, places))
    for window, fetched in tiling.compute(
        "noise", lambda w: partial(_fetch, planes_for(w), requests[w]), list(requests)
    ):
        for (row, places), values in zip(targets[window], fetched, strict=True):
            row[places] = values
    for index, (subgrid, row) in rows.items():
        levels[index] = _levels(Layout((0,), None, ()), subgrid, row).item()


def subgrid_for(
    lengths: tuple[int, ...], *rules: Callable[[tuple[int, ...]], Sequence[Array]]
) -> Subgrid:
    """The subgrid with all indices that the `rules` pick along the axes longer than 1."""
    picked = zip(*(rule(long_lengths(lengths)) for rule in rules), strict=True)
    kept = [
        np.unique(np.concatenate(next(picked), None)) if length > 1 else np.zeros(1, np.intp)
        for length in lengths
    ]
    return Subgrid(lengths, kept)


def _levels(layout: Layout, subgrid: Subgrid | None, samples: Array) -> Array:
    return noise.noise_levels(layout.checked(samples, subgrid))


def _count(planes_of: Callable[[Array], Array], part: Array) -> Array:
    return np.asarray(np.count_nonzero(~np.isnan(planes_of(part)), -1))


def _numbered(
    shape: Sequence[int], layout: Layout, parts: Sequence[tuple[Window, Array]]
) -> tuple[list[Array], int]:
    """From the counts in each window's lines, how many come before each line, and the total."""
    *outer, last = layout.spatial
    starts = sorted({window[last].core.start for window, _ in parts})
    table = np.zeros([*(shape[axis] for axis in outer), len(starts)], np.int64)
    places = [(*w.slices(outer), starts.index(w[last].core.start)) for w, _ in parts]
    for place, (_, counts) in zip(places, parts, strict=True):
        table[place] = counts
    firsts = table.cumsum().reshape(table.shape) - table
    return [firsts[place] for place in places], int(table.sum())


def _share(kept: Array, firsts: Array, counts: Array) -> tuple[Array, Array]:
    """Which entries of `kept` lie in a window's lines, and their numbers among its own samples."""
    starts, stops = np.searchsorted(kept, [firsts, firsts + counts])
    sizes = stops - starts
    places = np.arange(sizes.sum()) + np.repeat(stops - sizes.cumsum(), sizes)
    return places, kept[places] - np.repeat(firsts + counts - counts.cumsum(), sizes)


def _fetch(
    planes_of: Callable[[Array], Array], requests: Sequence[tuple[Index, Array]], part: Array
) -> list[Array]:
    planes = planes_of(part)
    return [planes[local][~np.isnan(planes[local])][numbers] for local, numbers in requests]
