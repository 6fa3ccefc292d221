"""Filter with a block of terms that few pixels touch, by visiting only those.

A wide range of values with a narrow range kernel has many blocks, but a pixel touches only one or
two, so the cost stays bounded however many there are.
"""

import numpy as np

from splinewave.jit.bilateral.grid import Mesh
from splinewave.jit.bilateral.terms import Levels, argument, bell
from splinewave.jit.bilateral.tiles import Array, Box
from splinewave.jit.registers import filled, lanes, load, store
from splinewave.jit.runtime import helper
from splinewave.jit.simd import total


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
    n, points = lanes(tile), mesh.weights.shape[1]
    top, left = mesh.cells[halo + box.top], mesh.cells[halo + box.left]
    rows = mesh.cells[halo + box.top + box.rows - 1] + points - top
    columns = mesh.cells[halo + box.left + box.columns - 1] + points - left
    for plane in range(tile.shape[1] - 1):
        # Spread, read, and wipe.
        for phase in range(3):
            for pixel in pixels:
                y, x = pixel >> 16, pixel & 0xFFFF
                row, column = halo + region.top + y, halo + region.left + x
                inner_y, inner_x = region.top + y - box.top, region.left + x - box.left
                if phase == 1 and not (0 <= inner_y < box.rows and 0 <= inner_x < box.columns):
                    continue
                u = argument(block, 0, tile[y, 0, x])
                term, result = bell(block, u * u), filled(tile, 0)
                down, across = mesh.weights[row], mesh.weights[column]
                i0, j0 = mesh.cells[row] - top, mesh.cells[column] - left
                first, end = max(-j0, 0), min(points, columns - j0)
                for i in range(max(-i0, 0), min(points, rows - i0)):
                    at, weight = ((i0 + i) * columns + j0) * n, down[np.uintp(i)]
                    if phase == 0:
                        share = term * (weight * tile[y, 1 + plane, x])
                        for j in range(first, end):
                            cell = load(grid, at + j * n)
                            store(grid, at + j * n, cell + share * across[np.uintp(j)])
                    elif phase == 1:
                        line = filled(tile, 0)
                        for j in range(first, end):
                            line += load(grid, at + j * n) * across[np.uintp(j)]
                        result += line * weight
                    else:
                        for j in range(first, end):
                            store(grid, at + j * n, result)
                if phase == 1:
                    sums[plane, inner_y, inner_x] += total(result * term)
