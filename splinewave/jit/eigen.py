"""Symmetric 3 by 3 matrices, one in each lane, as (zz, yy, xx, yx, zx, zy).

One eigenvalue always lies well apart from the other two, so its vector is well determined. The
others follow from a 2 by 2 problem at right angles to it. Equal eigenvalues need no special care.
"""

import math

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import Vec, absolute, maximum, minimum, sqrt, where

Matrix = tuple[Vec, Vec, Vec, Vec, Vec, Vec]
Triple = tuple[Vec, Vec, Vec]

_ROOT_3 = math.sqrt(3)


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
    own, middle, first = mean + spread * apart, mean - spread * apart * 0.5, apart > 0
    above, below = middle + spread * root, middle - spread * root
    values = _chosen(first, (own, above, below), (above, below, own))
    return values, _chosen(first, lone, upper), _chosen(first, lower, lone)


@helper
def least_eigenvalue(matrix: Matrix) -> Vec:
    return eigensystem(matrix)[0][2]


@inlined
def _standardised(matrix: Matrix) -> tuple[Vec, Vec, Matrix]:
    """As mean + spread * shape, where the shape's eigenvalues sum to 0, and their squares to 6."""
    zz, yy, xx, yx, zx, zy = matrix
    size = maximum(_largest((zz, yy, xx)), _largest((yx, zx, zy)))
    size = where(size > 0, size, 1)
    zz, yy, xx, yx, zx, zy = zz / size, yy / size, xx / size, yx / size, zx / size, zy / size
    a, b, c = ((zz - yy) + (zz - xx)) / 3, ((yy - zz) + (yy - xx)) / 3, ((xx - zz) + (xx - yy)) / 3
    spread = sqrt((a * a + b * b + c * c) / 6 + (yx * yx + zx * zx + zy * zy) / 3)
    k = where(spread > 1e-17, 1 / spread, 0)
    return (zz + yy + xx) / 3 * size, spread * size, (a * k, b * k, c * k, yx * k, zx * k, zy * k)


@inlined
def _outlying_eigenvalue(shape: Matrix) -> Vec:
    """By Newton's method on x³ = 3 x + determinant, whose root lies between √3 and 2 in size."""
    zz, yy, xx, yx, zx, zy = shape
    determinant = zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)
    size = minimum(absolute(determinant), 2)
    x = _ROOT_3 + size * (1 - _ROOT_3 / 2)
    for _ in range(3):
        x = (x * x * x * 2 + size) / (x * x * 3 - 3)
    return where(determinant < 0, 0 - x, x)


@inlined
def _null_vector(shape: Matrix, eigenvalue: Vec) -> Triple:
    """The longest column of the adjugate of ``shape - eigenvalue``, with unit length."""
    zz, yy, xx, yx, zx, zy = shape
    zz, yy, xx = zz - eigenvalue, yy - eigenvalue, xx - eigenvalue
    a, b, c = yy * xx - yx * yx, zz * xx - zx * zx, zz * yy - zy * zy
    bc, ac, ab = zy * zx - zz * yx, zy * yx - yy * zx, zx * yx - xx * zy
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
