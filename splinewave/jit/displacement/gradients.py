"""Constraints on displacement from the gradients of an image and of its warped partner."""

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    deal,
    filled,
    lanes,
    load,
    load_some,
    scratch,
    store,
    store_some,
    where,
)

# The lines of `linearise`: the gradient's parts, the warped image less the first, and their mean.
INWARDS, DOWN, ACROSS, ERROR, MEAN, LINES = range(6)


@inlined
def _sum(first: Array, warped: Array, z: int, y: int, x: int) -> Vec:
    depth, rows, width = first.shape
    z, y = min(max(z, 0), depth - 1), min(max(y, 0), rows - 1)
    return load_some(first[z, y], x, width - x) + load_some(warped[z, y], x, width - x)


@inlined
def _slope(far_before: Vec, before: Vec, after: Vec, far_after: Vec) -> Vec:
    """Of the fourth order, and halved because the samples are sums."""
    return (after - before) * (1 / 3) - (far_after - far_before) * (1 / 24)


@helper
def linearise(first: Array, warped: Array, z: int, y: int, padded: Array, lines: Array) -> None:
    """Fill the `LINES` for a row of two volumes. All are 0 where a sample that they need is NaN."""
    (depth, _, width), n = first.shape, lanes(first)
    for x in range(0, width, n):
        store(padded, 2 + x, _sum(first, warped, z, y, x))
    padded[0] = padded[1] = padded[2]
    padded[width + 2] = padded[width + 3] = padded[width + 1]
    for x in range(0, width, n):
        inwards = filled(first, 0)
        if depth > 1:
            inwards = _slope(
                _sum(first, warped, z - 2, y, x),
                _sum(first, warped, z - 1, y, x),
                _sum(first, warped, z + 1, y, x),
                _sum(first, warped, z + 2, y, x),
            )
        down = _slope(
            _sum(first, warped, z, y - 2, x),
            _sum(first, warped, z, y - 1, x),
            _sum(first, warped, z, y + 1, x),
            _sum(first, warped, z, y + 2, x),
        )
        across = _slope(
            load(padded, x), load(padded, x + 1), load(padded, x + 3), load(padded, x + 4)
        )
        error = load_some(warped[z, y], x, width - x) - load_some(first[z, y], x, width - x)
        check = inwards + down + across + error
        for line, values in enumerate((inwards, down, across, error, load(padded, x + 2) * 0.5)):
            store(lines, (line, x), where(check == check, values, 0))


@kernel
def add_products(
    queue: Queue, first: Array, warped: Array, pairs: Array, cell: int, result: Array
) -> None:
    """Add to the grids (pair, *cells) the sums of products of `pairs` of lines over each cell."""
    (depth, rows, width), n = first.shape, lanes(first)
    pitch, columns = width + 2 * n - width % n, result.shape[3]
    padded, lines = scratch(first, pitch + 4), scratch(first, LINES * pitch).reshape((LINES, pitch))
    sums = scratch(first, len(pairs) * pitch).reshape((len(pairs), pitch))
    for number in indices(queue):
        layer, row = number // result.shape[2], number % result.shape[2]
        sums[:] = 0
        for z in range(cell * layer, min(cell * layer + cell, depth)):
            for y in range(cell * row, min(cell * row + cell, rows)):
                linearise(first, warped, z, y, padded, lines)
                for k in range(len(pairs)):
                    for x in range(0, width, n):
                        product = load(lines, (pairs[k, 0], x)) * load(lines, (pairs[k, 1], x))
                        store(sums, (k, x), load(sums, (k, x)) + product)
        for k in range(len(pairs)):
            line, out, count = sums[k], result[k, layer, row], width
            line[width:] = 0
            while count > columns:
                count = (count + 1) // 2
                for x in range(0, count, n):
                    even, odd = deal(load(line, 2 * x), load(line, 2 * x + n))
                    store(line, x, even + odd)
                line[count : count + n] = 0
            for x in range(0, columns, n):
                store_some(out, x, columns - x, load_some(out, x, columns - x) + load(line, x))
