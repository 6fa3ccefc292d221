"""Cut one image into tiles for either kernel, and estimate what each would cost."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave.jit.bilateral.direct import filter_directly
from splinewave.jit.bilateral.expanded import Expansion, filter_expanded
from splinewave.jit.bilateral.grid import GROUP, Mesh
from splinewave.jit.bilateral.tiles import Job
from splinewave.jit.core.memory import Array
from splinewave.jit.core.threads import threads_for
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.simd import lane_count
from splinewave.smoothing.bilateral._expansions import deviations, negligible_weight

# A tile's grid fills a core's second-level cache, or with coupled terms this many bytes at most.
_GRID_POINTS = 48, 96
_COUPLED_BYTES = 2**24
_LARGEST_TILE = 1024


class Selection(NamedTuple):
    """The pixels with ``low <= keys < high``."""

    keys: Array
    low: float
    high: float


class Image(NamedTuple):
    """Contiguous (channel, row, column) arrays of one float dtype, and how to continue them."""

    values: Array
    guide: Array
    out: Array
    modes: tuple[str, ...]
    outside: tuple[float, ...]  # for each channel of the guide, then of the values
    tolerance: float

    def direct_cost(self, sigma: Any) -> Any:
        """Nanoseconds a pixel on one core, as are the other costs."""
        radius = deviations(self.tolerance) * sigma
        taps = 1 + 4 * radius + math.pi * radius**2
        return taps * (0.04 + 0.016 * (len(self.guide) + len(self.values))) * self.values.itemsize

    def grid_cost(self, sigma: float, terms: float) -> float:
        spacing, points = _spacing(sigma, self.tolerance)
        pairs, size = len(self.values) // 2 + 1, self.values.itemsize
        vectors = math.ceil(terms * size / 64)
        spread = pairs * points * (2 + 4 / spacing)
        cost = vectors * (5 + 3 * len(self.guide) + spread)
        if len(self.guide) > 1:  # landmarks, whose terms are coupled
            cost += 0.9 * pairs * terms * vectors / spacing**2
        else:  # levels, which can be visited pixel by pixel
            cost = min(cost, 4.0 * points**2 * size / 4 * (len(self.values) + 1))
        halo = deviations(self.tolerance) * sigma
        return cost * (1 + math.prod(1 + 2 * halo / n for n in self.values.shape[1:])) / 2

    def filter_directly(
        self,
        sigma: float,
        sigmas: Array | None,
        sigma_range: float,
        only: Selection | None,
        *,
        singly: bool = False,
    ) -> None:
        """`sigma` is the width, or with `sigmas` the largest that is selected."""
        reach = deviations(self.tolerance)
        halo = math.floor(reach * sigma * (1 + 1e-6))
        depth = 4 - math.log2(negligible_weight(sigma, self.tolerance))
        scale = min(
            1 / sigma_range / math.sqrt(2 * math.log(2)), float(np.finfo(self.out.dtype).max)
        )
        work = self.direct_cost(sigma) * self.out[0].size
        tiles = self._tiles((64 if sigma < 8 or singly else 8, 256), halo, work)
        arguments = sigma, self._nothing if sigmas is None else sigmas, reach, scale, depth, singly
        filter_directly(tiles, self.values, self._job(halo, only), *arguments)

    def filter_on_grid(
        self, sigma: float, expansion: Expansion, only: Selection | None, node: int, nodes: int
    ) -> None:
        spacing, points = _spacing(sigma, self.tolerance)
        halo = math.ceil(deviations(self.tolerance) * sigma)
        if set(self.modes) == {"constant"} and math.isnan(self.outside[0]):
            halo = 0
        mesh = _mesh(max(self.out.shape[1:]), halo, sigma, spacing, points, self.out.dtype)
        held = max(len(expansion.coupling), 1) * (len(self.values) // 2 + 1) * 128
        shrink = min(math.sqrt(_COUPLED_BYTES / held / math.prod(_GRID_POINTS)), 1)
        longest = max(_LARGEST_TILE, mesh.reach)
        tile = [min(math.ceil(count * shrink * spacing), longest) for count in _GRID_POINTS]
        # The masses of windows are not normalised, and a pixel's own weight is about 1.7.
        least = max(expansion.least_mass * 2 * math.pi * sigma**2, 0.3) * 1.7
        expansion = expansion._replace(least_mass=least if expansion.least_mass else 0.0)
        tiles = self._tiles(tile, mesh.reach, 20.0 * (self.out[0].size + halo**2))
        filter_expanded(tiles, self.values, self._job(halo, only), mesh, expansion, node, nodes)

    @property
    def _nothing(self) -> Array:
        return np.empty((0, 0), self.out.dtype)

    def _tiles(self, tile: Sequence[int], margin: int, work: float) -> Tiles:
        """Equal tiles no larger than `tile`, and a whole number of them for each thread."""
        height, width = self.out.shape[1:]
        threads = threads_for(20.0 * height * width)
        down, across = math.ceil(height / tile[0]), math.ceil(width / tile[1])
        while down * across % threads and down * across < 4 * threads:
            if height / down >= width / across:
                down += 1
            else:
                across += 1
        lanes = lane_count(self.out.dtype)
        sizes = math.ceil(height / down), math.ceil(width / across / lanes) * lanes
        area = (sizes[0] + 2 * margin) * (sizes[1] + 2 * margin)
        scratch = area * (len(self.guide) + 2 * len(self.values) + 4) * self.out.itemsize
        return Tiles((height, width), sizes, work=work, scratch=scratch)

    def _job(self, halo: int, only: Selection | None) -> Job:
        rows, columns = map(extended_indices, self.out.shape[1:], (halo, halo), self.modes)
        keys, low, high = only or (self._nothing, 0, 0)
        outside = np.array(self.outside, self.out.dtype)
        return Job(
            self.guide, self.out, outside, rows, columns, halo, keys, float(low), float(high)
        )


def _spacing(sigma: float, tolerance: float) -> tuple[float, int]:
    """The distance between grid points, and how many a pixel touches along an axis."""
    spacing = math.pi * sigma / deviations(tolerance)
    # A short period keeps the loops over a cell's pixels predictable.
    spacing = math.floor(8 * spacing) / 8 if spacing > 2 else spacing
    return spacing, GROUP * math.ceil(
        0.95 * deviations(tolerance) * math.sqrt(2) * sigma / spacing / GROUP
    )


@functools.lru_cache(maxsize=32)
def _mesh(
    length: int, halo: int, sigma: float, spacing: float, points: int, dtype: np.dtype
) -> Mesh:
    positions = np.arange(-halo, length + halo)
    cells = np.floor(positions / spacing - points / 2).astype(np.int64) + 1
    distances = positions[:, None] - spacing * (cells[:, None] + np.arange(points))
    cells -= cells[0]
    starts = np.searchsorted(cells, np.arange(cells[-1] + 2)).astype(np.int64)
    weights = np.exp(-np.square(distances / sigma)).astype(dtype)
    return Mesh(cells, starts, weights, spacing, math.ceil(points * spacing))
