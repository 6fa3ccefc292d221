"""The records of a tile's pixels, and the region of the image that a table must hold for them.

Records have one column per pixel and one row per quantity. Here x is the image's column and y its
row. A kernel lives on a lattice with basis vectors (x1, y1) and (x2, y2), and determinant 1, in
which a pixel has coordinates (u, v). Its four boxes lie along (1, 0), (1, 1), (0, 1) and (-1, 1) of
that lattice, and are h1 to h4 steps long.
"""

import math
from typing import NamedTuple, TypeVar

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import LANES, Vec

# A number, or a vector with one for each of several pixels.
Number = TypeVar("Number", float, Vec)

# Box lengths in lattice steps. A narrow kernel keeps its covariance (xx, xy, yy) in the first
# three. Until `geometry` has designed the kernels, they hold the caller's parameters.
H1, H2, H3, H4 = range(4)
X, Y = 4, 5
RECORD_ROWS = 6

# A pixel's key packs its basis; a negative key marks a narrow kernel.
_BITS = 15
_ZERO = 2 ** (_BITS - 1)
_DIGIT = 2**_BITS
NARROW = -1
UNSHEARED = (((1 + _ZERO) * _DIGIT + _ZERO) * _DIGIT + _ZERO) * _DIGIT + 1 + _ZERO


@inlined
def pack_basis(x1: Vec, y1: Vec, x2: Vec, y2: Vec) -> Vec:
    return (((x1 + _ZERO) * _DIGIT + y1 + _ZERO) * _DIGIT + x2 + _ZERO) * _DIGIT + y2 + _ZERO


@inlined
def unpack_basis(key: int) -> tuple[int, int, int, int]:
    if key == NARROW:
        return 1, 0, 0, 1
    return (
        (key >> 3 * _BITS) - _ZERO,
        (key >> 2 * _BITS) % _DIGIT - _ZERO,
        (key >> _BITS) % _DIGIT - _ZERO,
        key % _DIGIT - _ZERO,
    )


@inlined
def footprint(h1: Number, h2: Number, h3: Number, h4: Number) -> Number:
    """About how many pixels a box spline covers (Pick's theorem)."""
    return 1.0 + h1 + h2 + h3 + h4 + (h1 + h3) * (h2 + h4) + h1 * h3 + 2.0 * h2 * h4


@inlined
def rounding_gain(h1: Number, h2: Number, h3: Number, h4: Number) -> Number:
    """How a box spline's rounding error grows: the mesh cancels none made inside the boxes."""
    return 1.0 + 0.125 * (h1 + h2 + h3 + h4)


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
def kernel_reach(
    h1: Number, h2: Number, h3: Number, h4: Number, slope: float
) -> tuple[Number, Number]:
    """Half the extent of a box spline in w and in v."""
    in_w = h1 + abs(slope + 1) * h2 + abs(slope) * h3 + abs(slope - 1) * h4
    return 0.5 * in_w, 0.5 * (h2 + h3 + h4)


@inlined
def tolerated_growth(h1: Number, h2: Number, h3: Number, h4: Number) -> Number:
    """The largest `Region.growth` at which a box spline is accurate."""
    return _GROWTH_LIMIT * h1 * h2 * h3 * h4 / rounding_gain(h1, h2, h3, h4)


@inlined
def row_start(region: Region, v: int) -> int:
    """The first u of a row."""
    return math.floor(region.first_w - region.slope * v)


@inlined
def table_index(region: Region, y: Vec | int, x: Vec | int) -> Vec:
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
