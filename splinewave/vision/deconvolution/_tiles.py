"""Large images are restored in overlapping tiles, which depend on the image's shape alone.

The iteration's noise model, floor and stop are those of a whole tile. So that Dask's chunks cannot
change the result, the same tiles are used with them and without.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.stack import Layout

# The most samples in a tile of a signal, an image and a volume, without its overlap.
LARGEST = 1 << 22, 1 << 22, 1 << 24
# Tiles overlap by so many reaches of the blur, and two of the prior's blocks.
_REACHES, _BLOCKS = 3, 16


class Tiles(NamedTuple):
    """For each of the image's axes."""

    edges: list[list[int]]
    halos: list[int]

    def layout_within(self, layout: Layout) -> Layout:
        """A tile is not periodic along an axis that is cut."""
        modes = tuple(
            "reflect" if len(edges) > 2 and mode == "wrap" else mode
            for edges, mode in zip(self.edges, layout.borders.modes, strict=True)
        )
        return layout._replace(borders=layout.borders._replace(modes=modes))

    def spans(self, periodic: Sequence[bool]) -> list[tuple[tuple[range, range], ...]]:
        """Each tile's core and extent along each axis. An extent may wrap around."""
        along = []
        for edges, halo, wraps in zip(self.edges, self.halos, periodic, strict=True):
            low, high = (-halo, edges[-1] + halo) if wraps and len(edges) > 2 else (0, edges[-1])
            along.append(
                [
                    (range(start, stop), range(max(start - halo, low), min(stop + halo, high)))
                    for start, stop in itertools.pairwise(edges)
                ]
            )
        return list(itertools.product(*along))


def tiles_of(lengths: Sequence[int], reaches: Sequence[int]) -> Tiles:
    halos = [_REACHES * reach + _BLOCKS for reach in reaches]
    counts = np.ones(len(lengths), int)
    while math.prod(np.divide(lengths, counts)) > LARGEST[len(lengths) - 1]:
        # The axis whose tiles would stay longest beside their overlap.
        lengths_in_halos = np.floor_divide(lengths, counts + 1) / halos
        if lengths_in_halos.max() < 4:
            break
        counts[lengths_in_halos.argmax()] += 1
    edges = [
        [k * n // count for k in range(count + 1)]
        for n, count in zip(lengths, counts.tolist(), strict=True)
    ]
    return Tiles(edges, halos)
