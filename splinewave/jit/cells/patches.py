"""Smooth part of the image from its table, and interpolate it."""

from typing import NamedTuple

from splinewave.jit.cells.detector import Table
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats
from splinewave.jit.simd import LANES, Vec, clip, floor, gather_pairs, load, store, to_integers


class Patch(NamedTuple):
    """Part of the smoothed image, with pixel (y, x) at origin + y * stride + x."""

    values: Floats
    origin: int
    stride: int
    last_y: float  # of the image
    last_x: float
    offset: float  # which the values lack
    samples: Floats  # scratch, for what the rays read


@inlined
def interpolate(patch: Patch, y: Vec, x: Vec) -> Vec:
    """Bilinear, and constant beyond the image's outermost pixels."""
    y, x = clip(y, 0.0, patch.last_y), clip(x, 0.0, patch.last_x)
    at = to_integers(floor(y) * patch.stride + floor(x) + patch.origin)
    down, across = y - floor(y), x - floor(x)
    a, b = gather_pairs(patch.values, at)
    c, d = gather_pairs(patch.values[patch.stride :], at)
    upper, lower = a + across * (b - a), c + across * (d - c)
    return upper + down * (lower - upper)


@inlined
def visible(patch: Patch, y: Vec, x: Vec) -> Vec:
    return (y >= -0.5) & (x >= -0.5) & (y <= patch.last_y + 0.5) & (x <= patch.last_x + 0.5)


@helper
def smooth(
    table: Table, box: tuple[int, ...], axial: int, diagonal: int, sign: float, patch: Patch
) -> None:
    """Fill (top, left, bottom, right) of the patch with `sign` times a discrete box spline's means.

    Differencing along the diagonals and then, in place, along the axes halves the loads. The patch
    needs `axial` more rows, and `axial` + `LANES` more columns.
    """
    top, left, bottom, right = box
    sums, values, stride = table.sums, patch.values, table.stride
    falling, rising, down = diagonal * (stride + 1), diagonal * (stride - 1), axial * patch.stride
    first = table.origin + (axial // 2 + diagonal - 1 - axial) * stride + axial // 2 - axial
    gain = sign / (axial * diagonal) ** 2
    for y in range(top, bottom + axial):
        source, target = first + y * stride, patch.origin + y * patch.stride
        for x in range(left, left + patch.stride, LANES):
            at = source + x
            outer = load(sums, at) + load(sums, at - falling - rising)
            store(values, target + x, outer - (load(sums, at - falling) + load(sums, at - rising)))
        if y >= top + axial:
            for at in range(target + left, target + right, LANES):
                lower = load(values, at + axial) - load(values, at)
                upper = load(values, at - down + axial) - load(values, at - down)
                store(values, at - down, gain * (lower - upper))
