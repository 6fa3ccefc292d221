"""Symmetric matrices, one in each lane. A 3 by 3 one is (zz, yy, xx, yx, zx, zy).

One eigenvalue always lies well apart from the other two, so its vector is well determined. The
others follow from a 2 by 2 problem at right angles to it. Equal eigenvalues need no special care.
"""

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import Vec, absolute, item_size, maximum, minimum, sqrt, where

Matrix = tuple[Vec, Vec, Vec, Vec, Vec, Vec]
Triple = tuple[Vec, Vec, Vec]

_THIRD = 1 / 3
# The largest root of x³ = 3 x + d, to 1e-4, as a cubic in d from 0 to 2. Highest power first.
_START = tuple(
    np.polynomial.Chebyshev.interpolate(lambda d: 2 * np.cos(np.arccos(d / 2) / 3), 3, [0, 2])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)


@inlined
def eigensystem(matrix: Matrix) -> tuple[Triple, Triple, Triple]:
    """The eigenvalues, largest first, and the unit vectors of the largest and of the least."""
    mean, spread, shape = _standardised(matrix)
    apart = _outlying_eigenvalue(shape)
    lone = _null_vector(shape, apart)
    u, w = _perpendiculars(lone)
    image = _applied(shape, u)
    gap, both = _dot(image, u) + apart * 0.5, _dot(image, w)
    root = sqrt(gap * gap + both * both)
    c, s = where(gap > 0, gap + root, both), where(gap > 0, both, root - gap)
    s = where(root > 1e-15, s, 1)
    scale = 1 / sqrt(c * c + s * s)
    upper, lower = _mixed(u, c * scale, w, s * scale), _mixed(w, c * scale, u, 0 - s * scale)
    values, first = _in_order(mean, spread, apart, root), apart > 0
    return values, _chosen(first, lone, upper), _chosen(first, lower, lone)


@inlined
def eigenvalues(matrix: Matrix) -> Triple:
    """Largest first. The cubic alone would lose half the digits of two that are close.

    Their distance is instead the norm of what is left of the matrix without the third.
    """
    mean, spread, shape = _standardised(matrix)
    apart = _outlying_eigenvalue(shape)
    zz, yy, xx, yx, zx, zy = shape
    # The adjugate projects on the third's vector, and its trace is 3 (apart² - 1).
    a, b, c, bc, ac, ab = _adjugate(shape, apart)
    half = apart * 0.5
    share = half / (apart * apart - 1)
    diagonal = zz + half - a * share, yy + half - b * share, xx + half - c * share
    others = yx - bc * share, zx - ac * share, zy - ab * share
    root = sqrt(_dot(diagonal, diagonal) * 0.5 + _dot(others, others))
    return _in_order(mean, spread, apart, root)


@helper
def least_eigenvalue(matrix: Matrix) -> Vec:
    return eigenvalues(matrix)[2]


@inlined
def plane_eigenvalues(yy: Vec, xx: Vec, yx: Vec) -> tuple[Vec, Vec]:
    """Of a 2 by 2 matrix, largest first."""
    mean = yy * 0.5 + xx * 0.5
    gap = yy * 0.5 - xx * 0.5
    size = maximum(maximum(absolute(gap), absolute(yx)), _least_normal(yy))
    scale = 1 / size
    gap, yx = gap * scale, yx * scale
    root = sqrt(gap * gap + yx * yx) * size
    return mean + root, mean - root


@inlined
def normalised(matrix: Matrix) -> tuple[Vec, Matrix]:
    """As a size times entries of at most 1, whose products neither overflow nor all vanish."""
    zz, yy, xx, yx, zx, zy = matrix
    size = maximum(maximum(_largest((zz, yy, xx)), _largest((yx, zx, zy))), _least_normal(zz))
    scale = 1 / size
    return size, (zz * scale, yy * scale, xx * scale, yx * scale, zx * scale, zy * scale)


@inlined
def _least_normal(like: Vec) -> float:
    """A size whose inverse does not overflow."""
    return 1e-37 if item_size(like) == 4 else 1e-307


@inlined
def _in_order(mean: Vec, spread: Vec, apart: Vec, root: Vec) -> Triple:
    """From the shape's outlying eigenvalue, and half the distance between its other two."""
    own = mean + spread * apart
    middle = mean - spread * apart * 0.5
    above, below = middle + spread * root, middle - spread * root
    return _chosen(apart > 0, (own, above, below), (above, below, own))


@inlined
def _standardised(matrix: Matrix) -> tuple[Vec, Vec, Matrix]:
    """As mean + spread * shape, where the shape's eigenvalues sum to 0, and their squares to 6."""
    size, (zz, yy, xx, yx, zx, zy) = normalised(matrix)
    a = ((zz - yy) + (zz - xx)) * _THIRD
    b = ((yy - zz) + (yy - xx)) * _THIRD
    c = ((xx - zz) + (xx - yy)) * _THIRD
    spread = sqrt(((a * a + b * b + c * c) * 0.5 + yx * yx + zx * zx + zy * zy) * _THIRD)
    k = where(spread > 1e-17, 1 / spread, 0)
    shape = a * k, b * k, c * k, yx * k, zx * k, zy * k
    return (zz + yy + xx) * _THIRD * size, spread * size, shape


@inlined
def _outlying_eigenvalue(shape: Matrix) -> Vec:
    """By Newton's method on x³ = 3 x + determinant, whose root lies between √3 and 2 in size."""
    zz, yy, xx, yx, zx, zy = shape
    determinant = zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)
    size = minimum(absolute(determinant), 2)
    x = ((size * _START[0] + _START[1]) * size + _START[2]) * size + _START[3]
    for _ in range(1 if item_size(x) == 4 else 2):
        x = (x * x * x * 2 + size) / (x * x * 3 - 3)
    return where(determinant < 0, 0 - x, x)


@inlined
def _adjugate(shape: Matrix, eigenvalue: Vec) -> Matrix:
    """Of ``shape - eigenvalue``."""
    zz, yy, xx, yx, zx, zy = shape
    zz, yy, xx = zz - eigenvalue, yy - eigenvalue, xx - eigenvalue
    a, b, c = yy * xx - yx * yx, zz * xx - zx * zx, zz * yy - zy * zy
    return a, b, c, zy * zx - zz * yx, zy * yx - yy * zx, zx * yx - xx * zy


@inlined
def _null_vector(shape: Matrix, eigenvalue: Vec) -> Triple:
    """The longest column of the adjugate of ``shape - eigenvalue``, with unit length."""
    a, b, c, bc, ac, ab = _adjugate(shape, eigenvalue)
    best = _chosen(b > a, (ab, b, bc), (a, ab, ac))
    best = _chosen(c > maximum(a, b), (ac, bc, c), best)
    scale = 1 / sqrt(_dot(best, best))
    return best[0] * scale, best[1] * scale, best[2] * scale


@inlined
def _perpendiculars(unit: Triple) -> tuple[Triple, Triple]:
    """Two columns of the reflection that takes the x axis to `unit`, or to its opposite."""
    z, y, x = unit
    pole = where(x < 0, x - 1, x + 1)
    k = 1 / (absolute(x) + 1)
    return (1 - z * z * k, 0 - z * y * k, 0 - z * pole * k), (
        0 - z * y * k,
        1 - y * y * k,
        0 - y * pole * k,
    )


@inlined
def signed(vector: Triple) -> Triple:
    """The vector or its opposite: whichever has a positive largest component."""
    z, y, x = vector
    flip = maximum(maximum(z, y), x) < _largest(vector)
    return _chosen(flip, (0 - z, 0 - y, 0 - x), vector)


@inlined
def _largest(vector: Triple) -> Vec:
    return maximum(maximum(absolute(vector[0]), absolute(vector[1])), absolute(vector[2]))


@inlined
def _applied(matrix: Matrix, vector: Triple) -> Triple:
    zz, yy, xx, yx, zx, zy = matrix
    return _dot((zz, zy, zx), vector), _dot((zy, yy, yx), vector), _dot((zx, yx, xx), vector)


@inlined
def _dot(a: Triple, b: Triple) -> Vec:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _mixed(a: Triple, p: Vec, b: Triple, q: Vec) -> Triple:
    return a[0] * p + b[0] * q, a[1] * p + b[1] * q, a[2] * p + b[2] * q


@inlined
def _chosen(condition: Vec, a: Triple, b: Triple) -> Triple:
    return where(condition, a[0], b[0]), where(condition, a[1], b[1]), where(condition, a[2], b[2])
