"""Choose how to filter one image: which expansion, and which widths to sum directly."""

import math
from typing import NamedTuple

import numpy as np

from splinewave.jit.bilateral.expanded import Expansion
from splinewave.jit.core.memory import Array
from splinewave.jit.simd import lane_count
from splinewave.smoothing.bilateral import _expansions
from splinewave.smoothing.bilateral._launch import Image, Selection

# Narrower kernels would need several grid points for each pixel.
_LEAST_GRID_SIGMA = 0.5


class Widths(NamedTuple):
    """The spatial widths: their extremes, and a (row, column) map unless those are equal."""

    low: float
    high: float
    map: Array | None

    def direct_cost(self, image: Image, below: float = math.inf) -> float:
        """Of summing the pixels narrower than `below`. A vector costs as much as its widest."""
        if self.map is None:
            return float(image.direct_cost(self.high)) if self.high < below else 0.0
        # An odd step is less likely to fall in with a pattern.
        rows = self.map[:: len(self.map) // 32 | 1]
        peaks = np.maximum.reduceat(np.where(rows < below, rows, 0), range(0, rows.shape[1], 16), 1)
        return float(image.direct_cost(peaks).mean())


class Range(NamedTuple):
    """The range kernel's width, the guide's extremes, and a raised cosine's degree or 0."""

    sigma: float
    low: float
    high: float
    degree: int


def filter_image(image: Image, widths: Widths, kernel: Range, method: str) -> None:
    """Fill `image.out`."""
    expansion = None if method == "direct" else _expansion(image, widths, kernel, method)
    nodes = _nodes(widths, image.tolerance)
    if expansion is not None and method == "auto":
        terms = max(len(expansion.blocks), expansion.levels.blocks) * lane_count(image.out.dtype)
        nodes = _cheapest(image, widths, nodes, terms)[1]
    if expansion is None or not nodes:
        image.filter_directly(widths.high, widths.map, kernel.sigma, None)
        return
    if widths.map is None:
        image.filter_on_grid(widths.high, expansion, None, 0, 1)
    else:
        _interpolate(image, widths, kernel, expansion, nodes)
    if expansion.least_mass and (rare := np.isnan(image.out[0])).any():
        rare &= ~np.isnan(image.guide).any(0)
        only = Selection(rare.astype(image.out.dtype), 1, math.inf)
        image.filter_directly(widths.high, widths.map, kernel.sigma, only, singly=True)


def _expansion(image: Image, widths: Widths, kernel: Range, method: str) -> Expansion | None:
    sigma, low, high, degree = kernel
    tolerance, dtype = image.tolerance, image.out.dtype
    if degree:
        return _expansions.cosines(low, sigma, degree, widths.high, tolerance, dtype)
    if len(image.guide) == 1:
        found = _expansions.levels(low, high, sigma, widths.high, tolerance, dtype)
    else:
        most = (
            _affordable_landmarks(image, widths) if method == "auto" else _expansions.MOST_LANDMARKS
        )
        found = _expansions.landmarks(
            image.guide, low, high, image.outside[0], sigma, tolerance, most
        )
    if found is None and method == "grid":
        raise ValueError(
            f"method='grid' cannot reach tolerance={tolerance:g} for this guide in {dtype}; "
            "raise the tolerance or sigma_range, pass float64, or use method='auto' or 'direct'"
        )
    return found


def _affordable_landmarks(image: Image, widths: Widths) -> int:
    """The most landmarks with which choosing them and the grid together beat direct summation."""
    nodes, direct, most = _nodes(widths, image.tolerance), widths.direct_cost(image), 0
    for count in (32, 64, 96, 128, 192, 256, 384, 512, 1024):
        choosing = 4 + (1.5 * count**3 + 1e5) / image.out[0].size
        if choosing + _cheapest(image, widths, nodes, count)[0] >= direct:
            break
        most = count
    return most


def _nodes(widths: Widths, tolerance: float) -> list[float]:
    """The widths among which a cubic in log(sigma) interpolates, widest first."""
    if widths.map is None:
        return [widths.high] * (widths.high >= _LEAST_GRID_SIGMA)
    least = max(widths.low, _LEAST_GRID_SIGMA)
    if least >= widths.high:
        return []
    # A Gaussian's peak falls as sigma ** -2, and a cubic misses it by 3/8 of the step ** 4.
    steps = max(math.ceil(math.log(widths.high / least) / (tolerance / 0.375) ** 0.25), 3)
    return list(np.geomspace(widths.high, least, steps + 1).tolist())


def _cheapest(
    image: Image, widths: Widths, nodes: list[float], terms: int
) -> tuple[float, list[float]]:
    """The cost and the nodes to use; narrower pixels than the last are summed directly."""
    best, spent = (widths.direct_cost(image), nodes[:0]), 0.0
    for count, sigma in enumerate(nodes, 1):
        spent += image.grid_cost(sigma, terms)
        if spent >= best[0]:
            break
        cost = spent + widths.direct_cost(image, below=sigma)
        if cost < best[0] and (count >= 4 or widths.map is None):
            best = cost, nodes[:count]
    return best


def _interpolate(
    image: Image, widths: Widths, kernel: Range, expansion: Expansion, nodes: list[float]
) -> None:
    assert widths.map is not None
    last, rest = len(nodes) - 1, nodes[-1] > widths.low
    with np.errstate(divide="ignore", over="ignore"):
        positions = np.divide(widths.high, widths.map)
    np.log(positions, out=positions)
    positions *= last / math.log(nodes[0] / nodes[-1])
    np.clip(positions, 0, last, out=positions)
    end = last if rest else math.inf
    image.out[...] = 0
    for node, sigma in enumerate(nodes):
        low, high = node - 2 if node > 3 else 0, node + 2 if node < last - 3 else end
        image.filter_on_grid(sigma, expansion, Selection(positions, low, high), node, len(nodes))
    if rest:
        narrow = Selection(positions, last, math.inf)
        image.filter_directly(nodes[-1], widths.map, kernel.sigma, narrow)
