"""Smooth part of the image from its table, and interpolate it."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splinewave.jit.cells.detector import Table
from splinewave.jit.core.fields import Floats
from splinewave.jit.core.runtime import helper, inlined
from splinewave.jit.simd import (
    LANES,
    Typed,
    Vec,
    address,
    floats,
    floor,
    load,
    maximum,
    minimum,
    shuffle,
    store,
    to_integers,
)


class Patch(NamedTuple):
    """Part of the smoothed image, with pixel (y, x) at origin + y * stride + x."""

    values: Floats
    origin: int
    stride: int
    last_y: float  # of the image
    last_x: float
    samples: Floats  # scratch, for what the rays read


@intrinsic
def _pairs(_: Any, values: Any, indices: Any) -> Typed:
    """Per lane, the entry at an index and the next one, read with one load."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, parts = ir.VectorType(ir.DoubleType(), 2), []
        for lane in range(LANES):
            index = [builder.extract_element(arguments[1], ir.IntType(32)(lane))]
            pointer = address(context, builder, values, arguments[0], index, kind)
            parts.append(builder.load(pointer, align=8))
        # Even and odd lanes apart, so that the last step stays within 128-bit blocks.
        a, b, c, d = (shuffle(builder, parts[n], parts[n + 2], range(4)) for n in (0, 4, 1, 5))
        even, odd = shuffle(builder, a, b, range(8)), shuffle(builder, c, d, range(8))
        picks = [lane // 2 * 2 + lane % 2 * LANES for lane in range(LANES)]
        both = [shuffle(builder, even, odd, [pick + n for pick in picks]) for n in (0, 1)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(floats, 2)(values, indices), emit


@inlined
def interpolate(patch: Patch, y: Vec, x: Vec) -> Vec:
    """Bilinear, and constant beyond the image's outermost pixels."""
    y, x = minimum(maximum(y, 0.0), patch.last_y), minimum(maximum(x, 0.0), patch.last_x)
    at = to_integers(floor(y) * patch.stride + floor(x) + patch.origin)
    down, across = y - floor(y), x - floor(x)
    a, b = _pairs(patch.values, at)
    c, d = _pairs(patch.values[patch.stride :], at)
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
