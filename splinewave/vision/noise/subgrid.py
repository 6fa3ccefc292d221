"""Statistics of large images come from a few of their rows and columns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array


class Subgrid(NamedTuple):
    """Which samples were read from images that are too large to read whole."""

    lengths: tuple[int, ...]  # of the whole images
    kept: Sequence[Array]  # sorted indices along each axis


def chosen_indices(
    choose: Callable[[tuple[int, ...]], Sequence[Array]],
    lengths: tuple[int, ...],
    subgrid: Subgrid | None,
) -> Sequence[Array]:
    """Apply a rule that picks indices along the axes longer than 1, to images or their subgrid."""
    if subgrid is None:
        return choose(lengths)
    long = [kept for kept in subgrid.kept if len(kept) > 1]
    wanted = choose(long_lengths(subgrid.lengths))
    return [np.searchsorted(kept, indices) for kept, indices in zip(long, wanted, strict=True)]


def long_lengths(lengths: Sequence[int]) -> tuple[int, ...]:
    """Without axes of one sample: an image of one row is a signal."""
    return tuple(length for length in lengths if length > 1) or (1,)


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
