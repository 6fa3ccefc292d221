"""Symmetric 3 by 3 matrices, one in each lane, as (zz, yy, xx, yx, zx, zy)."""

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import Vec, absolute, any_lane, minimum, sqrt, where

Matrix = tuple[Vec, Vec, Vec, Vec, Vec, Vec]

_MOST_ROTATIONS = 24


@inlined
def rotated(matrix: Matrix) -> tuple[Matrix, Vec, Vec]:
    """One of Jacobi's rotations: clear zy, then rename the axes (y, x, z) to (z, y, x).

    Also returns the cosine and the sine. Equal eigenvalues need no special care.
    """
    zz, yy, xx, yx, zx, zy = matrix
    gap = (yy - zz) * 0.5
    root = sqrt(gap * gap + zy * zy)
    tangent = where(root > 0, zy / (gap + where(gap < 0, 0 - root, root)), 0)
    cosine = 1 / sqrt(1 + tangent * tangent)
    sine, shift = tangent * cosine, tangent * zy
    zx, yx = cosine * zx - sine * yx, sine * zx + cosine * yx
    return (yy + shift, xx, zz - shift, zx, zy * 0, yx), cosine, sine


@helper
def least_eigenvalue(matrix: Matrix, precision: float) -> Vec:
    """A lower bound, which is within `precision` times the trace."""
    slack, found = (matrix[0] + matrix[1] + matrix[2]) * precision, matrix[0]
    pending = found == found
    for _ in range(_MOST_ROTATIONS):
        zz, yy, xx, yx, zx, zy = matrix
        radius = absolute(yx) + absolute(zx) + absolute(zy)
        # A lane keeps its first good answer, so that its neighbours do not affect it.
        found = where(pending, minimum(minimum(zz, yy), xx) - radius, found)
        pending &= radius > slack
        if not any_lane(pending):
            break
        matrix = rotated(matrix)[0]
    return found
