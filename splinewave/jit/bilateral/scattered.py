"""Filter with a block of terms that few pixels touch, by visiting only those.

A wide range of values with a narrow range kernel has many blocks, but a pixel touches only one or
two, so the cost stays bounded however many there are.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.grid import GROUP, Mesh, add_pair, clear, weighed
from splinewave.jit.bilateral.terms import Levels, argument, bell
from splinewave.jit.bilateral.tiles import Box
from splinewave.jit.core.compiler import helper
from splinewave.jit.simd import filled, lanes, total


@helper
def sort_by_block(tile: Array, region: Box, levels: Levels, ends: Array, pixels: Array) -> None:
    """List each block's pixels, as row * 2**16 + column, and where its list ends."""
    scale, margin = 1 / (levels.spacing * lanes(tile)), levels.reach / lanes(tile)
    for block in range(len(ends)):
        ends[block] = 0
    for listing in range(2):
        for y in range(region.rows):
            guide = tile[y, 0]
            for x in range(region.columns):
                u = (guide[x] - levels.anchor - levels.first) * scale
                if not -margin < u < len(ends) + margin:
                    continue
                for block in range(int(max(u - margin, 0.0)), min(int(u + margin) + 1, len(ends))):
                    if listing:
                        pixels[np.uintp(ends[np.uintp(block)])] = y << 16 | x
                    ends[np.uintp(block)] += 1
        if not listing:
            start = 0
            for block in range(len(ends)):
                start, ends[block] = start + ends[block], start


@helper
def filter_scattered(
    tile: Array,
    region: Box,
    box: Box,
    mesh: Mesh,
    halo: int,
    block: Array,
    pixels: Array,
    grid: Array,
    sums: Array,
) -> None:
    """Add the listed pixels' share to `sums`. `grid` is zero before and after."""
    n, points, zero = lanes(tile), mesh.weights.shape[1], filled(tile, 0)
    rows, columns = mesh.cells[halo + region.top :], mesh.cells[halo + region.left :]
    downs, acrosses = mesh.weights[halo + region.top :], mesh.weights[halo + region.left :]
    step = 2 * n * (columns[region.columns - 1] + points - columns[0])
    size = step * (rows[region.rows - 1] + points - rows[0])
    top = box.top - region.top
    left = box.left - region.left
    origin = step * rows[0] + 2 * n * columns[0]
    for plane in range(0, len(sums), 2):
        for pixel in pixels:
            y, x = np.uintp(pixel >> 16), np.uintp(pixel & 0xFFFF)
            u = argument(block, 0, tile[y, 0, x])
            corner = step * rows[y] + 2 * n * columns[x] - origin
            term = bell(block, u * u)
            a = term * tile[y, plane + 1, x]
            b = term * tile[y, min(plane + 2, tile.shape[1] - 1), x]
            for i in range(points):
                for j in range(points):
                    weight, at = downs[y, i] * acrosses[x, j], corner + i * step + 2 * n * j
                    add_pair(grid, at, a * weight, b * weight)
        for pixel in pixels:
            y, x = np.uintp(pixel >> 16), np.uintp(pixel & 0xFFFF)
            row, column = np.int64(y) - top, np.int64(x) - left
            if not (0 <= row < box.rows and 0 <= column < box.columns):
                continue
            u = argument(block, 0, tile[y, 0, x])
            corner = step * rows[y] + 2 * n * columns[x] - origin
            a = b = zero
            for i in range(points):
                for group in range(0, points, GROUP):
                    at, w = corner + i * step + 2 * n * group, acrosses[x, np.uintp(group) :]
                    a += weighed(grid, at, 2 * n, w) * downs[y, i]
                    b += weighed(grid, at + n, 2 * n, w) * downs[y, i]
            sums[plane, row, column] += total(a * bell(block, u * u))
            sums[plane + 1, row, column] += total(b * bell(block, u * u))
        if len(pixels) * points * points * 2 * n > size:
            clear(grid[:size])
            continue
        for pixel in pixels:
            corner = step * rows[pixel >> 16] + 2 * n * columns[pixel & 0xFFFF] - origin
            for at in range(corner, corner + points * step, step):
                clear(grid[at : at + 2 * n * points])
