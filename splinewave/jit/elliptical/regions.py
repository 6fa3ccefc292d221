"""The part of the image that a table must hold to serve a group of pixels."""

import math
from typing import Any, NamedTuple

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.elliptical.records import rounding_gain, unpack_basis
from splinewave.jit.simd import LANES

# Table entries grow as `Region.growth` and the mesh divides by h1 h2 h3 h4. Up to this ratio
# between the two, times `rounding_gain`, rounding stays under 1e-7 of the data's range.
_GROWTH_LIMIT = 3e8


class Region(NamedTuple):
    """A parallelogram of lattice points, stored so that (u, v) is at origin + v * stride + u.

    It is bounded in v and in w = u + slope * v, which is proportional to the image's x or y.
    That follows a tile closely however far the lattice is sheared.
    """

    x1: int
    y1: int
    x2: int
    y2: int
    slope: float
    first_w: float
    first_v: int
    rows: int
    width: int  # a multiple of LANES
    stride: int
    origin: int
    size: int  # of the table
    lines: int  # of each of the three running sums, which are stored after the table
    growth: float  # product of the longest runs in the four directions


@inlined
def lattice_slope(key: int) -> float:
    x1, y1, x2, y2 = unpack_basis(key)
    return x2 / x1 if abs(x1) >= abs(y1) else y2 / y1


@helper
def lattice_bounds(
    key: int, top: int, left: int, rows: int, columns: int
) -> tuple[float, float, int, int]:
    """The least and greatest w, then v, of a rectangle of pixels."""
    x1, y1, _, _ = unpack_basis(key)
    bottom, right = top + rows - 1, left + columns - 1
    one_end, other_end = (left / x1, right / x1) if abs(x1) >= abs(y1) else (top / y1, bottom / y1)
    low_v = min(x1 * top, x1 * bottom) - max(y1 * left, y1 * right)
    high_v = max(x1 * top, x1 * bottom) - min(y1 * left, y1 * right)
    return min(one_end, other_end), max(one_end, other_end), low_v, high_v


@inlined
def kernel_reach(h1: Any, h2: Any, h3: Any, h4: Any, slope: float) -> tuple[Any, Any]:
    """Half the extent of a box spline in w and in v."""
    in_w = h1 + abs(slope + 1) * h2 + abs(slope) * h3 + abs(slope - 1) * h4
    return 0.5 * in_w, 0.5 * (h2 + h3 + h4)


@inlined
def tolerated_growth(h1: Any, h2: Any, h3: Any, h4: Any) -> Any:
    """The largest `Region.growth` at which a box spline is accurate."""
    return _GROWTH_LIMIT * h1 * h2 * h3 * h4 / rounding_gain(h1, h2, h3, h4)


@inlined
def row_start(region: Region, v: int) -> int:
    """The first u of a row."""
    return math.floor(region.first_w - region.slope * v)


@inlined
def table_index(region: Region, y: Any, x: Any) -> Any:
    """Where a pixel, or a vector of pixels, lies in the table."""
    per_y = region.x1 * region.stride - region.x2
    per_x = region.y2 - region.y1 * region.stride
    return region.origin + per_y * y + per_x * x


@helper
def covering(key: int, low_w: float, high_w: float, low_v: float, high_v: float) -> Region:
    """The region for kernels whose supports lie within these bounds."""
    x1, y1, x2, y2 = unpack_basis(key)
    slope = lattice_slope(key)
    # Mesh points are shifted by (-1/2, -3/2), and each reads the 3 x 3 points around it.
    margin = 2.0 + 2.0 * abs(slope)
    first_w = low_w - 0.5 - 1.5 * slope - margin
    first_v = math.floor(low_v) - 3
    rows = math.ceil(high_v) + 1 - first_v
    # An odd number of vectors keeps rows from competing for the same cache sets.
    width = (math.ceil((high_w - low_w + 2 * margin + 2) / LANES) | 1) * LANES
    stride = width + math.ceil(slope)
    origin = -first_v * stride - math.floor(first_w - slope * first_v)
    size = (rows * (width + (slope != math.floor(slope))) // LANES + 2) * LANES
    lines = (width + rows + math.ceil(abs(slope) * rows)) // LANES * LANES + 2 * LANES
    growth = float(width)
    for rate in (abs(slope + 1), abs(slope), abs(slope - 1)):
        growth *= min(rows, width / max(rate, 1e-9))
    return Region(
        x1, y1, x2, y2, slope, first_w, first_v, rows, width, stride, origin, size, lines, growth
    )
