"""The rule that picks a path for one image. Nothing here filters.

"direct" and "grid" keep to their own paths, and "auto" takes a grid only if its estimated cost is
below that of direct sums. Among those, the first that applies is taken:

| Path | Applies to |
|---|---|
| `filter_on_image_grid` | Circles on square pixels. A map's narrowest may be left to direct sums. |
| `filter_on_volume_grid` | A volume with one width, whose grey guide needs few levels |
| `filter_by_layers` | Any other windows |
| `sum_self_guided` | One window, and grey or colour that guides itself, at a usual tolerance |
| `sum_directly` | Anything |

The sixth, `sum_singly`, only redoes pixels whose weights were too small for the path taken.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.terms import Expansion
from splinewave.jit.simd import lane_count
from splinewave.smoothing.bilateral import _expansions, _grids
from splinewave.smoothing.bilateral._direct import (
    direct_cost,
    suits_self_guided,
    sum_directly,
    sum_self_guided,
)
from splinewave.smoothing.bilateral._image import LEAST_GRID_SIGMA, Image

Path = Callable[[Image], None]

# With more blocks of levels, it pays to skip those that a volume does not use, as layers do.
_MOST_VOLUME_BLOCKS = 16
# Even a flat guide needs about so many layers.
_FEWEST_LAYERS = 4


def select_path(image: Image) -> Path:
    """The function that is to filter this image."""
    if image.settings.method == "direct":
        grid = None
    elif image.windows.are_circles:
        grid = _image_grid(image)
    else:
        is_forced = image.settings.method == "grid"
        ceiling = (
            math.inf if is_forced else direct_cost(image, float(np.mean(image.windows.masses())))
        )
        grid = _volume_grid(image, ceiling) or _layers(image, ceiling)
    return grid or (sum_self_guided if suits_self_guided(image) else sum_directly)


def _image_grid(image: Image) -> Path | None:
    widths = _Widths.of(image)
    nodes = _nodes(widths, image.tolerance)  # the widths that each get a grid
    lanes = lane_count(image.dtype)
    is_optional = image.settings.method == "auto"
    # Where even one block of terms costs too much, the guide need not be expanded.
    if is_optional and widths.map is None and not _cheapest(image, widths, nodes, lanes)[1]:
        return None
    expansion = _expansion(image, widths, nodes)
    if expansion is None:
        _refuse_if_forced(image)
        return None
    if is_optional:
        terms = max(len(expansion.blocks), expansion.levels.blocks) * lanes
        nodes = _cheapest(image, widths, nodes, terms)[1]
    return partial(_grids.filter_on_image_grid, expansion, nodes) if nodes else None


def _volume_grid(image: Image, ceiling: float) -> Path | None:
    if _grids.volume_grid_cost(image, 1) >= ceiling:
        return None
    # The width of as heavy a window in an image.
    disc = math.sqrt(image.windows.masses() / (2 * math.pi))
    expansion = _expansions.levels(image, disc)
    if expansion is None or expansion.levels.blocks > _MOST_VOLUME_BLOCKS:
        return None
    if _grids.volume_grid_cost(image, expansion.levels.blocks) >= ceiling:
        return None
    return partial(_grids.filter_on_volume_grid, expansion)


def _layers(image: Image, ceiling: float) -> Path | None:
    if _grids.layers_cost(image, _FEWEST_LAYERS) >= ceiling:
        return None
    lattice = _expansions.lattice(image)
    if lattice is None:
        _refuse_if_forced(image)
        return None
    if _grids.layers_cost(image, len(lattice.centres)) >= ceiling:
        return None
    return partial(_grids.filter_by_layers, lattice)


def _refuse_if_forced(image: Image) -> None:
    """For a guide that has no expansion."""
    if image.settings.method == "grid":
        raise ValueError(
            f"method='grid' cannot reach tolerance={image.tolerance:g} for this guide in "
            f"{image.dtype}; raise the tolerance or sigma_range, pass float64, or use "
            "method='auto' or 'direct'"
        )


class _Widths(NamedTuple):
    """Round widths on square pixels: their extremes, and a map unless those are equal."""

    low: float
    high: float
    map: Array | None

    @classmethod
    def of(cls, image: Image) -> "_Widths":
        along = image.windows.along
        if not isinstance(along, np.ndarray):
            return cls(along, along, None)
        low, high = float(along.min()), float(along.max())
        return cls(low, high, None if math.isclose(low, high, rel_tol=1e-14) else along)

    def direct_cost(self, image: Image, below: float = math.inf) -> float:
        """Of summing the pixels narrower than `below`. A vector costs as much as its widest."""
        if self.map is None:
            return direct_cost(image, 2 * math.pi * self.high**2) if self.high < below else 0.0
        # An odd step is less likely to fall in with a pattern.
        rows = self.map[:: len(self.map) // 32 | 1]
        peaks = np.maximum.reduceat(np.where(rows < below, rows, 0), range(0, rows.shape[1], 16), 1)
        return float(direct_cost(image, 2 * math.pi * peaks**2).mean())


def _expansion(image: Image, widths: _Widths, nodes: list[float]) -> Expansion | None:
    if image.degree:
        return _expansions.cosines(image, widths.high)
    if image.steering.count == 1:
        return _expansions.levels(image, widths.high)
    if image.settings.method == "auto":
        return _expansions.landmarks(image, _affordable_landmarks(image, widths, nodes))
    return _expansions.landmarks(image, _expansions.MOST_LANDMARKS)


def _affordable_landmarks(image: Image, widths: _Widths, nodes: list[float]) -> int:
    """The most landmarks with which choosing them and the grid together beat direct summation."""
    direct = widths.direct_cost(image)
    most = 0
    for count in (32, 64, 96, 128, 192, 256, 384, 512, 1024):
        choosing = 4 + (1.5 * count**3 + 1e5) / image.pixels
        if choosing + _cheapest(image, widths, nodes, count)[0] >= direct:
            break
        most = count
    return most


def _nodes(widths: _Widths, tolerance: float) -> list[float]:
    """The widths among which a cubic in log(sigma) interpolates, widest first."""
    if widths.map is None:
        return [widths.high] * (widths.high >= LEAST_GRID_SIGMA)
    least = max(widths.low, LEAST_GRID_SIGMA)
    if least >= widths.high:
        return []
    # A Gaussian's peak falls as sigma ** -2, and a cubic misses it by 3/8 of the step ** 4.
    steps = max(math.ceil(math.log(widths.high / least) / (tolerance / 0.375) ** 0.25), 3)
    return list(np.geomspace(widths.high, least, steps + 1).tolist())


def _cheapest(
    image: Image, widths: _Widths, nodes: list[float], terms: int
) -> tuple[float, list[float]]:
    """The cost and the nodes to use; narrower pixels than the last are summed directly."""
    best = (widths.direct_cost(image), nodes[:0])
    spent = 0.0
    for count, sigma in enumerate(nodes, 1):
        spent += _grids.image_grid_cost(image, sigma, terms)
        if spent >= best[0]:
            break
        cost = spent + widths.direct_cost(image, below=sigma)
        if cost < best[0] and (count >= 4 or widths.map is None):
            best = cost, nodes[:count]
    return best
