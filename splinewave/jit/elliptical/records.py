"""The layout of a tile's pixels: one column per pixel, one row per quantity.

Here x is the image's column and y its row. A kernel lives on a lattice with basis vectors
(x1, y1) and (x2, y2), and determinant 1, in which a pixel has coordinates (u, v). Its four boxes
lie along (1, 0), (1, 1), (0, 1) and (-1, 1) of that lattice.
"""

from typing import Any

from splinewave.jit.core.compiler import inlined

# Box lengths in lattice steps. A narrow kernel keeps its covariance (xx, xy, yy) in the first
# three, and before `design_kernels` they hold the caller's parameters.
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
def pack_basis(x1: Any, y1: Any, x2: Any, y2: Any) -> Any:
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
def footprint(h1: Any, h2: Any, h3: Any, h4: Any) -> Any:
    """About how many pixels a box spline covers (Pick's theorem)."""
    return 1.0 + h1 + h2 + h3 + h4 + (h1 + h3) * (h2 + h4) + h1 * h3 + 2.0 * h2 * h4


@inlined
def rounding_gain(h1: Any, h2: Any, h3: Any, h4: Any) -> Any:
    """How a box spline's rounding error grows: the mesh cancels none made inside the boxes."""
    return 1.0 + 0.125 * (h1 + h2 + h3 + h4)
