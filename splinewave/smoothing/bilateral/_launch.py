"""Cut one image into tiles for each kernel, and estimate what each would cost."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave._typing import Array
from splinewave.jit.bilateral.direct import Taps, filter_directly
from splinewave.jit.bilateral.expanded import Expansion, filter_expanded
from splinewave.jit.bilateral.grid import GROUP, Mesh
from splinewave.jit.bilateral.plain import filter_plain
from splinewave.jit.bilateral.singly import FARTHEST, Pixels, filter_singly
from splinewave.jit.bilateral.tiles import Job
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.threads import threads_for
from splinewave.jit.core.tiling import LONG_TILE, WORKER_BUDGET, Tiles, runs
from splinewave.jit.simd import WIDEST, lane_count
from splinewave.smoothing.bilateral._expansions import deviations, negligible_weight
from splinewave.smoothing.bilateral._windows import HALVINGS, Windows, nearest_first

# A tile's grid fills a core's second-level cache, or with coupled terms this many bytes at most.
_GRID_POINTS = 48, 96
_COUPLED_BYTES = 2**24
_LARGEST_TILE = 1024
# `filter_plain` is accurate enough for tolerances from this, and ranges up to so many sigmas.
_PLAIN_TOLERANCE, _PLAIN_RANGE = 1e-3, 1e3


class Selection(NamedTuple):
    """The pixels with ``low <= keys < high``."""

    keys: Array
    low: float
    high: float


class Range(NamedTuple):
    """The range kernel's width, the guide's extremes, and a raised cosine's degree or 0."""

    sigma: float
    low: float
    high: float
    degree: int
    ends: Array  # the extremes of each channel, as two rows


class Image(NamedTuple):
    """Contiguous (channel, row, column) arrays of one float dtype, and how to continue them.

    The planes of a volume lie below each other.
    """

    values: Array
    guide: Array
    out: Array
    masses: Array  # as in `Job`
    lengths: tuple[int, ...]
    modes: tuple[str, ...]
    outside: tuple[float, ...]  # for each channel of the guide, then of the values
    tolerance: float

    def in_floats(self) -> "Image":
        """Whole numbers that guide themselves are converted only for the kernels that need it."""
        if self.values.dtype == self.out.dtype:
            return self
        values = self.values.astype(self.out.dtype)
        return self._replace(values=values, guide=values)

    def direct_cost(self, mass: Any) -> Any:
        """Nanoseconds a pixel on one core, as are the other costs, for a window of this mass."""
        ndim = len(self.lengths)
        taps = 3 + mass * deviations(self.tolerance) ** ndim * (0.5 if ndim == 2 else 0.27)
        each = 0.025 + 0.012 * (len(self.guide) + len(self.values))
        return taps * each * self.out.itemsize * (0.5 if self._is_plain else 1)

    def grid_cost(self, sigma: float, terms: float) -> float:
        spacing, points = grid_spacing(sigma, self.tolerance)
        pairs, size = len(self.values) // 2 + 1, self.out.itemsize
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
        self, windows: Windows, kernel: Range, only: Selection | None = None, widest: float = 0
    ) -> bool:
        """With a selection, `widest` is its largest width. Tell whether the result is clipped."""
        dtype, reach, widest = self.out.dtype, deviations(self.tolerance), widest or windows.widest
        cut, largest = HALVINGS * reach**2, windows
        maps = np.empty((0, 0, 0), dtype)
        if not windows.is_shared and windows.across is None:
            largest, maps = (
                windows._replace(along=widest),
                (windows.along / max(widest, 1e-30)).astype(dtype),
            )
            maps = maps.reshape(1, *self.out.shape[1:])
        radii, mass = largest.radii(reach), float(np.max(largest.masses()))
        plain = (
            self._is_plain
            and windows.is_shared
            and kernel.high - kernel.low < _PLAIN_RANGE * kernel.sigma
        )
        planes = len(self.values) if plain else len(self.guide) + len(self.values) + 1
        # Ellipses at different angles in the lanes of one vector can cover the widest disc.
        has_ellipses = not windows.is_shared and windows.across is not None
        covered = 2 * math.pi * widest**2 if has_ellipses else mass
        work = self.direct_cost(mass) * self.out[0].size
        tiles, shape = self._boxes(radii, planes, work, self.direct_cost(covered))
        if largest.is_shared:
            places, halvings = nearest_first(tuple(largest.forms().tolist()), radii, cut)
        else:
            places, halvings = np.empty((0, 3), np.int64), np.empty(0)
            maps = windows.forms()[1:].astype(dtype, order="C")
        offsets = places @ [shape[1] * planes * shape[3], planes * shape[3], 1]
        depth = 4 - math.log2(negligible_weight(mass, self.tolerance))
        taps = Taps(
            shape, radii, offsets, halvings.astype(dtype), maps, cut, self._scale(kernel), depth
        )
        if plain:
            job = self._replace(guide=self.out).job(max(radii), None)
            filter_plain(tiles, self.values, job, taps, kernel.ends.astype(dtype))
        else:
            floats = self.in_floats()
            filter_directly(tiles, floats.values, floats.job(max(radii), only), taps)
        return plain

    def filter_singly(self, windows: Windows, kernel: Range, chosen: Array) -> None:
        """`chosen` has the shape of `lengths`."""
        places = np.argwhere(chosen.reshape((1, *self.lengths)[-3:]))
        if not len(places):
            return
        windows, cut = windows.at(chosen), HALVINGS * deviations(self.tolerance) ** 2
        forms = for_kernel(np.broadcast_to(windows.forms().T, (len(places), 4)))
        pixels = Pixels(
            np.ascontiguousarray(places), forms, cut, self._scale(kernel), kernel.degree
        )
        work = 4 * len(places) * self.direct_cost(float(np.mean(windows.masses())))
        job = self.job(max(windows.radii(FARTHEST)), None)
        filter_singly(runs(len(places), 16, work), self.values, job, pixels)

    def filter_on_grid(
        self, sigma: float, expansion: Expansion, only: Selection | None, node: int, nodes: int
    ) -> None:
        spacing, points = grid_spacing(sigma, self.tolerance)
        halo = math.ceil(deviations(self.tolerance) * sigma)
        if set(self.modes) == {"constant"} and math.isnan(self.outside[0]):
            halo = 0
        mesh = mesh_of(max(self.out.shape[1:]), halo, sigma, spacing, points, self.out.dtype)
        held = max(len(expansion.coupling), 1) * (len(self.values) // 2 + 1) * 128
        shrink = min(math.sqrt(_COUPLED_BYTES / held / math.prod(_GRID_POINTS)), 1)
        longest = max(_LARGEST_TILE, mesh.reach)
        tile = [min(math.ceil(count * shrink * spacing), longest) for count in _GRID_POINTS]
        # The masses of windows are not normalised, and a pixel's own weight is about 1.7.
        least = max(expansion.least_mass * 2 * math.pi * sigma**2, 0.3) * 1.7
        expansion = expansion._replace(least_mass=least if expansion.least_mass else 0.0)
        tiles = self._tiles(tile, mesh.reach, 20.0 * (self.out[0].size + halo**2))
        filter_expanded(tiles, self.values, self.job(halo, only), mesh, expansion, node, nodes)

    @property
    def _is_plain(self) -> bool:
        plain = self.guide is self.values and len(self.values) in (1, 3) and not self.masses.size
        return plain and self.tolerance >= _PLAIN_TOLERANCE

    def _scale(self, kernel: Range) -> float:
        return min(math.sqrt(HALVINGS) / kernel.sigma, float(np.finfo(self.out.dtype).max))

    def _boxes(
        self, radii: tuple[int, int, int], planes: int, work: float, slowest_pixel: float
    ) -> tuple[Tiles, Any]:
        """Tiles for direct sums, and the shape that holds one with its margins."""
        lengths = (1, *self.lengths)[-3:]
        sides = np.minimum((8, 16 if radii[0] or radii[1] > 24 else 32, 256), lengths).tolist()
        for axis, least in enumerate((1, 1, WIDEST)):
            while sides[axis] > least and math.prod(sides) * slowest_pixel > LONG_TILE:
                sides[axis] = least * math.ceil(sides[axis] / 2 / least)
        depth, height, width = (
            side + 2 * radius for side, radius in zip(sides, radii, strict=True)
        )
        shape = depth, height, planes, (math.ceil(width / 16) + 2 | 1) * 16
        if (scratch := math.prod(shape) * self.out.itemsize) > WORKER_BUDGET:
            raise ValueError(
                f"sigma_spatial is so wide that direct sums would need {scratch / 2**30:.1f} GiB "
                "and "
                "may use 1; narrow it, or use method='auto' with a wider sigma_range or tolerance"
            )
        return Tiles(lengths, sides, work=work, scratch=scratch), shape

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

    def job(self, halo: int, only: Selection | None) -> Job:
        lengths, modes = (1, *self.lengths)[-3:], ("nearest", *self.modes)[-3:]
        planes, rows, columns = map(extended_indices, lengths, [halo] * 3, modes)
        keys, low, high = only or (self._nothing, 0, 0)
        outside = np.array(self.outside, self.out.dtype)
        return Job(
            self.guide,
            self.out,
            outside,
            planes * lengths[1],
            rows,
            columns,
            halo,
            keys,
            float(low),
            float(high),
            self.masses,
        )


def grid_spacing(sigma: float, tolerance: float) -> tuple[float, int]:
    """The distance between grid points, and how many a pixel touches along an axis."""
    spacing = math.pi * sigma / deviations(tolerance)
    # A short period keeps the loops over a cell's pixels predictable.
    spacing = math.floor(8 * spacing) / 8 if spacing > 2 else spacing
    return spacing, GROUP * math.ceil(
        0.95 * deviations(tolerance) * math.sqrt(2) * sigma / spacing / GROUP
    )


@functools.lru_cache(maxsize=32)
def mesh_of(
    length: int, halo: int, sigma: float, spacing: float, points: int, dtype: np.dtype
) -> Mesh:
    positions = np.arange(-halo, length + halo)
    cells = np.floor(positions / spacing - points / 2).astype(np.int64) + 1
    distances = positions[:, None] - spacing * (cells[:, None] + np.arange(points))
    cells -= cells[0]
    starts = np.searchsorted(cells, np.arange(cells[-1] + 2)).astype(np.int64)
    weights = np.exp(-np.square(distances / sigma)).astype(dtype)
    return Mesh(cells, starts, weights, spacing, math.ceil(points * spacing))
