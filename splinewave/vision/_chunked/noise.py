"""The noise of images in a Dask array, from the samples that would be read in memory."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splinewave._chunks import arrays
from splinewave._chunks.tiling import Tiling
from splinewave.vision import noise
from splinewave.vision._stack import Array, Stack, Subgrid, checked_stack, long_lengths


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
    if tiling.cuts_images:
        subgrid = subgrid_for(whole.lengths, noise.indices_read)
        measure = partial(_levels_of_part, layout, subgrid)
        for window, found in tiling.summarise("noise", subgrid.kept, lambda _: measure):
            levels[window.slices(layout.stack)] = found
        if not np.isnan(levels).any():
            return levels
    else:
        levels[...] = np.nan
    # Where the subgrid met too little data, the chunks vote. A whole image has the only vote.
    votes: dict[tuple[int, ...], list[tuple[float, int]]] = {}
    for window, (found, counts) in tiling.compute("noise", lambda _: partial(_vote, layout)):
        corner = [*(window[axis].core.start for axis in layout.stack), 0]
        for index in map(tuple, np.argwhere(counts)):
            votes.setdefault(tuple(np.add(corner, index)), []).append((found[index], counts[index]))
    for index, pairs in votes.items():
        if np.isnan(levels[index]):
            found, counts = np.transpose(sorted(pairs))
            levels[index] = found[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    return levels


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


def _levels_of_part(layout: Layout, subgrid: Subgrid, samples: Array) -> Array:
    return noise.noise_levels(layout.checked(samples, subgrid))


def _vote(layout: Layout, part: Array) -> tuple[Array, Array]:
    stack = layout.checked(part)
    known = np.count_nonzero(~np.isnan(stack.values), tuple(range(-len(stack.lengths), 0)))
    return noise.noise_levels(stack), np.asarray(known)
