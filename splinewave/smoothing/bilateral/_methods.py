"""Choose how to filter one image: which expansion, and which widths to sum directly."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from splinewave._typing import Array
from splinewave.jit.bilateral.expanded import Expansion
from splinewave.jit.bilateral.singly import NEAR
from splinewave.jit.simd import lane_count
from splinewave.smoothing.bilateral import _expansions, _layered, _solid
from splinewave.smoothing.bilateral._launch import Image, Range, Selection
from splinewave.smoothing.bilateral._windows import Windows

# Narrower kernels would need several grid points for each pixel.
_LEAST_GRID_SIGMA = 0.5
# With more blocks of levels, it pays to skip those that a volume does not use.
_MOST_SOLID_BLOCKS = 16


class Widths(NamedTuple):
    """Round widths on square pixels: their extremes, and a map unless those are equal."""

    low: float
    high: float
    map: Array | None

    def direct_cost(self, image: Image, below: float = math.inf) -> float:
        """Of summing the pixels narrower than `below`. A vector costs as much as its widest."""
        if self.map is None:
            return (
                float(image.direct_cost(2 * math.pi * self.high**2)) if self.high < below else 0.0
            )
        # An odd step is less likely to fall in with a pattern.
        rows = self.map[:: len(self.map) // 32 | 1]
        peaks = np.maximum.reduceat(np.where(rows < below, rows, 0), range(0, rows.shape[1], 16), 1)
        return float(image.direct_cost(2 * math.pi * peaks**2).mean())


def filter_image(image: Image, windows: Windows, kernel: Range, method: str) -> bool:
    """Fill `image.out`. Tell whether it is clipped."""
    if method != "direct" and windows.is_plain:
        if _on_grids(image, windows, kernel, method):
            return False
    elif method != "direct":
        direct = image.direct_cost(np.mean(windows.masses()))
        ceiling = math.inf if method == "grid" else direct
        if _on_solid_grid(image, windows, kernel, ceiling):
            return False
        if method == "grid" or _layered.cost(image, windows, 4) < direct:
            lattice = _layered.lattice_for(image, windows, kernel.sigma, *kernel.ends)
            if lattice is None and method == "grid":
                raise _out_of_reach(image)
            if lattice and (
                method == "grid" or _layered.cost(image, windows, len(lattice.centres)) < direct
            ):
                _layered.filter_by_layers(image.in_floats(), windows, lattice)
                return False
    return image.filter_directly(windows, kernel)


def fill_faint_holes(image: Image, windows: Windows, kernel: Range, least_share: float) -> None:
    """Redo the holes whose weights are so small that the rim of a window matters."""
    missing = np.isnan(image.values).any(0).reshape(image.lengths)
    unguided = np.isnan(image.guide).any(0).reshape(image.lengths)
    faint: Any = missing & ~unguided
    masses = np.where(np.isnan(image.out[0]), 0, image.masses).reshape(image.lengths)[faint]
    faint[faint] = ~(masses >= least_share * windows.at(faint).masses())
    image.out.reshape(-1, *image.lengths)[:, faint] = np.nan
    sides = [2 * radius + 1 for radius in windows.radii(NEAR)[-faint.ndim :]]
    outside = not math.isnan(image.outside[0])
    faint &= ndimage.maximum_filter(~(missing | unguided), sides, mode=image.modes, cval=outside)
    image.filter_singly(windows, kernel, faint)


def _on_grids(image: Image, windows: Windows, kernel: Range, method: str) -> bool:
    """Tell whether that was the method to use."""
    low, high = float(np.min(windows.along)), windows.widest
    same = math.isclose(low, high, rel_tol=1e-14)
    widths = Widths(low, high, None if same else windows.along)
    nodes = _nodes(widths, image.tolerance)
    if (expansion := _expansion(image, widths, kernel, method)) is None:
        return False
    if method == "auto":
        terms = max(len(expansion.blocks), expansion.levels.blocks) * lane_count(image.out.dtype)
        nodes = _cheapest(image, widths, nodes, terms)[1]
    if not nodes:
        return False
    image = image.in_floats()
    if widths.map is None:
        image.filter_on_grid(widths.high, expansion, None, 0, 1)
    elif (narrow := _interpolate(image, widths, expansion, nodes)) is not None:
        image.filter_directly(windows, kernel, narrow, nodes[-1])
    if expansion.least_mass and (rare := np.isnan(image.out[0])).any():
        rare &= ~(np.isnan(image.guide).any(0) | np.isnan(image.values).any(0))
        image.filter_singly(windows, kernel, rare)
    return True


def _on_solid_grid(image: Image, windows: Windows, kernel: Range, ceiling: float) -> bool:
    """Tell whether that applies, and costs less than the `ceiling`."""
    if not _solid.cost(image, windows, 1) < ceiling:
        return False
    disc = math.sqrt(windows.masses() / (2 * math.pi))  # the width of as heavy a window in an image
    found = _expansions.levels(
        kernel.low, kernel.high, kernel.sigma, disc, image.tolerance, image.out.dtype
    )
    if (
        found is None
        or found.levels.blocks > _MOST_SOLID_BLOCKS
        or _solid.cost(image, windows, found.levels.blocks) >= ceiling
    ):
        return False
    _solid.filter_on_grid(image.in_floats(), windows, found)
    return True


def _out_of_reach(image: Image) -> ValueError:
    return ValueError(
        f"method='grid' cannot reach tolerance={image.tolerance:g} for this guide in "
        f"{image.out.dtype}; "
        "raise the tolerance or sigma_range, pass float64, or use method='auto' or 'direct'"
    )


def _expansion(image: Image, widths: Widths, kernel: Range, method: str) -> Expansion | None:
    sigma, low, high, degree, _ = kernel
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
        raise _out_of_reach(image)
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
    image: Image, widths: Widths, expansion: Expansion, nodes: list[float]
) -> Selection | None:
    """Returns any pixels that are narrower than the nodes."""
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
    return Selection(positions, last, math.inf) if rest else None
