"""The noise of images in a Dask array, from the samples that would be read in memory."""

import collections
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.chunks.windows import (
    is_cut,
    measure_images,
    measure_windows,
)
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array
from splinewave.vision.noise import survey
from splinewave.vision.noise.subgrid import Subgrid, subgrid_for

if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window
# Turns a window's samples into planes, as (*stack, channel, *lengths).
PlanesFor = Callable[["Window"], Callable[[Array], Array]]
Index = tuple[int, ...]


def surveyed_by_windows(image: ArrayLike, whole: Stack, kind: str) -> Array:
    """As `survey.surveyed`. `whole` describes a stand-in."""
    layout = whole.layout
    fields = np.empty((*whole.stack_shape, whole.channels, survey.field_count(kind, whole.lengths)))
    if not is_cut(image, layout):
        measure = partial(_fields, layout, kind, None)
        for window, found in measure_windows("noise", lambda _: measure, image, layout):
            fields[window.slices(layout.stacked)] = found
        return fields
    subgrid = subgrid_for(whole.lengths, partial(survey.indices_read, kind=kind))
    measure = partial(_fields, layout, kind, subgrid)
    for window, found in measure_images("noise", lambda _: measure, image, layout, subgrid.kept):
        fields[window.slices(layout.stacked)] = found
    complete(fields[..., : survey.FIELDS], image, layout, lambda _: partial(_planes, layout), kind)
    return fields


def complete(
    fields: Array, image: ArrayLike, layout: Layout, planes_for: PlanesFor, kind: str
) -> None:
    """Where a level is NaN for want of complete blocks, measure the known samples in a row.

    One pass counts them, which tells each its place in that row. The next fetches those to be read.
    """
    levels = fields[..., 0]
    if not np.isnan(levels).any():
        return

    def counter_for(window: "Window") -> Callable[[Array], Array] | None:
        is_wanted = np.isnan(levels[window.slices(layout.stacked)]).any()
        return partial(_count, planes_for(window)) if is_wanted else None

    counted = collections.defaultdict(list)
    for window, counts in measure_windows("known", counter_for, image, layout):
        corner = [*(window[axis].core.start for axis in layout.stacked), 0]
        for local in np.ndindex(counts.shape[: levels.ndim]):
            if np.isnan(levels[index := tuple(np.add(corner, local))]) and counts[local].any():
                counted[index].append((window, local, counts[local]))
    rows = {}
    targets = collections.defaultdict(list)
    requests: dict[Window, list[tuple[Index, Array]]] = collections.defaultdict(list)
    for index, parts in counted.items():
        firsts, total = _numbered(np.shape(image), layout, [(w, counts) for w, _, counts in parts])
        subgrid = subgrid_for((total,), survey.indices_read)
        rows[index] = subgrid, (row := np.empty(len(subgrid.kept[0])))
        for (window, local, counts), first in zip(parts, firsts, strict=True):
            places, numbers = _share(subgrid.kept[0], first.ravel(), counts.ravel())
            requests[window].append((local, numbers))
            targets[window].append((row, places))

    def fetcher_for(window: "Window") -> Callable[[Array], list[Array]] | None:
        return partial(_fetch, planes_for(window), requests[window]) if window in requests else None

    for window, fetched in measure_windows("noise", fetcher_for, image, layout):
        for (row, places), values in zip(targets[window], fetched, strict=True):
            row[places] = values
    for index, (subgrid, row) in rows.items():
        line = survey.take_noisy(row, None, 0)
        found = survey.surveyed(
            line, "uncorrelated" if survey.has_spectrum(kind) else kind, subgrid
        )
        fields[index] = found[0, : fields.shape[-1]]


def _fields(layout: Layout, kind: str, subgrid: Subgrid | None, samples: Array) -> Array:
    return survey.surveyed(layout.take(samples), kind, subgrid)


def _planes(layout: Layout, part: Array) -> Array:
    return layout.take(part).planes


def _count(planes_of: Callable[[Array], Array], part: Array) -> Array:
    return np.asarray(np.count_nonzero(~np.isnan(planes_of(part)), -1))


def _numbered(
    shape: Sequence[int], layout: Layout, parts: Sequence[tuple["Window", Array]]
) -> tuple[list[Array], int]:
    """From the counts in each window's lines, how many come before each line, and the total."""
    *outer, last = layout.axes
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
