"""What becomes of a line of gradients or Hessians while it is in cache.

A symmetric matrix is a node for each distinct entry: (yy, xx, yx), or (zz, yy, xx, yx, zx, zy).
"""

import math

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined, linked
from splinewave.jit.eigen import Matrix, eigenvalues, normalised, plane_eigenvalues
from splinewave.jit.gaussian.plan import EIGENVALUES, NORM, PRODUCTS, SATO
from splinewave.jit.simd import (
    Vec,
    absolute,
    calls,
    filled,
    halved,
    lanes,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)

_LOG2_E = 1 / math.log(2)


@linked
def combine_line(
    frame: calls.Frame, kind: int, line: int, stride: int, nodes: int, count: int
) -> None:
    """Replace the `nodes`, `stride` apart from `line` on, by a combination of this `kind`."""
    context = calls.contents(frame)
    work, gain, shape = context.work, context.output.scaling.gain, context.plan.sensitivities
    zero = filled(work, 0)
    for at in range(line, line + count, lanes(work)):
        if kind == PRODUCTS:
            _multiply(work, at, stride, nodes, gain)
            continue
        first = load(work, at) * gain
        second = load(work, at + stride) * gain
        third = load(work, at + 2 * stride) * gain
        matrix = first, second, zero, third, zero, zero
        if nodes == 6:
            yx = load(work, at + 3 * stride) * gain
            zx = load(work, at + 4 * stride) * gain
            zy = load(work, at + 5 * stride) * gain
            matrix = first, second, third, yx, zx, zy
        if kind == NORM:
            store(work, at, _norm(matrix))
            continue
        if nodes == 3:
            largest, least = plane_eigenvalues(first, second, third)
            middle = least
        else:
            largest, middle, least = eigenvalues(matrix)
        if kind == EIGENVALUES:
            store(work, at, largest)
            store(work, at + stride, middle)
            store(work, at + 2 * stride, least)
            continue
        if kind == SATO:
            response = _sato(largest, middle, nodes == 6)
        else:
            response = _frangi(largest, middle, least, nodes == 6, shape)
        store(work, at, where(largest == largest, response, math.nan))


@inlined
def _multiply(work: Array, at: int, stride: int, nodes: int, gain: float) -> None:
    z = load(work, at) * gain
    y = load(work, at + (nodes - 2) * stride) * gain
    x = load(work, at + (nodes - 1) * stride) * gain
    if nodes == 3:
        store(work, at, z * z)
        store(work, at + 4 * stride, z * x)
        store(work, at + 5 * stride, z * y)
        at += stride
    store(work, at, y * y)
    store(work, at + stride, x * x)
    store(work, at + 2 * stride, y * x)


@inlined
def _norm(matrix: Matrix) -> Vec:
    """The root of the sum of the squared eigenvalues, which is that of the squared entries."""
    size, (zz, yy, xx, yx, zx, zy) = normalised(matrix)
    return sqrt(zz * zz + yy * yy + xx * xx + (yx * yx + zx * zx + zy * zy) * 2) * size


@inlined
def _sato(largest: Vec, middle: Vec, is_volume: bool) -> Vec:
    """The geometric mean of the curvatures across a line."""
    curvature = maximum(largest, 0)
    return sqrt(curvature) * sqrt(maximum(middle, 0)) if is_volume else curvature


@inlined
def _frangi(
    largest: Vec, middle: Vec, least: Vec, is_volume: bool, sensitivities: tuple[float, float]
) -> Vec:
    """Equations 13 and 15 of Frangi et al., for curvatures in units of their c."""
    alpha, beta = sensitivities
    across = middle if is_volume else largest
    energy = largest * largest + least * least
    if is_volume:
        energy += middle * middle
    blobness = least / largest * (least / across)
    response = _decay(blobness * (0.5 / beta**2)) * (1 - _decay(energy * 0.5))
    if is_volume:
        roundness = middle / largest
        response *= 1 - _decay(roundness * roundness * (0.5 / alpha**2))
    return where((across > 0) & (across >= absolute(least)), response, 0)


@inlined
def _decay(exponent: Vec) -> Vec:
    """``exp(-exponent)``."""
    return halved(minimum(exponent * _LOG2_E, 60))
