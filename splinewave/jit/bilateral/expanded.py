"""The constant-time filter: for each tile, pass the range kernel's terms through the grid."""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.grid import (
    Mesh,
    add_totals,
    clear,
    couple,
    read_along,
    read_down,
    spread_along,
    spread_down,
)
from splinewave.jit.bilateral.scattered import filter_scattered, sort_by_block
from splinewave.jit.bilateral.terms import Levels, evaluate, place
from splinewave.jit.bilateral.tiles import Box, Job, load_tile, wanted_part, widened
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import is_stopped, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    filled,
    floor,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    store,
    store_some,
    where,
)

# A block that fewer than one pixel in so many touches is filtered pixel by pixel.
SCATTERED_COST = 8
# With no more levels than this, finding such blocks does not pay.
SORTED_LEVELS = 48


class Expansion(NamedTuple):
    """A range kernel as a sum of products."""

    blocks: Array  # (block, ...), each as in `terms`
    cosines: bool
    coupling: Array  # (block, term, lane), a matrix between the terms; or empty
    levels: Levels  # if these have blocks, `blocks` is one pattern for them all
    least_mass: float  # a smaller sum of weights is not to be trusted, and gives NaN


@kernel
def filter_expanded(
    queue: Queue, values: Array, job: Job, mesh: Mesh, expansion: Expansion, node: int, nodes: int
) -> None:
    """With `job.keys`, add the share of one `node` in a cubic interpolation at those positions."""
    n, blocks, coupled = lanes(values), expansion.blocks, expansion.coupling.size > 0
    pairs, height = len(values) // 2 + 1, min(queue.tile[0] + 2 * mesh.reach, len(job.rows))
    pitch = (-(-min(queue.tile[1] + 2 * mesh.reach, len(job.columns)) // 16) + 1 | 1) * 16
    shape = height, len(job.guide) + len(values) + 1, pitch
    tile = scratch(values, shape[0] * shape[1] * pitch).reshape(shape)
    width = -(-queue.tile[1] // n) * n
    sums = scratch(values, 2 * pairs * queue.tile[0] * width)
    points = mesh.weights.shape[1] + 2
    cells = (int(height / mesh.spacing) + points) * (int(pitch / mesh.spacing) + points)
    grids = scratch(values, (len(blocks) if coupled else 1) * (cells + 1) * pairs * 2 * n)
    terms, products = scratch(values, pitch * n), scratch(values, pairs * width * n)
    line = scratch(values, max(2 * (int(pitch / mesh.spacing) + points), 4 * len(blocks)) * n)
    memory = grids, terms, line, products
    levels, own = expansion.levels, scratch(values, 4 * n).reshape((1, 4, 1, n))
    sorting, ends = levels.blocks * n > SORTED_LEVELS, np.empty(levels.blocks, np.int64)
    pixels = np.empty(height * pitch * (int(2 * levels.reach / n) + 2) * sorting, np.uint32)
    for quantity in range(4):
        store(own, (0, quantity, 0, 0), load(blocks, (0, quantity, 0, 0)))
    for rows, columns in tiles(queue):
        box = wanted_part(job, rows, columns)
        if not box.rows:
            continue
        region, planes = widened(box, mesh.reach, job), sums.reshape((2 * pairs, -1, width))
        load_tile(values, job, np.int64(0), region, tile)
        clear(sums)
        if sorting:
            sort_by_block(tile, region, levels, ends, pixels)
        start = 0
        for block in range(1 if coupled else max(len(blocks), levels.blocks)):
            if sorting and ends[block] == start:
                continue
            if is_stopped(queue):
                return
            held = blocks if coupled else blocks[block : block + 1]
            if levels.blocks:
                held = own
                place(own[0], levels, block)
            if sorting:
                listed, start = pixels[start : ends[block]], ends[block]
                if SCATTERED_COST * len(listed) < region.rows * region.columns:
                    filter_scattered(
                        tile, region, box, mesh, job.halo, own[0], listed, grids, planes
                    )
                    continue
            _filter_dense(tile, region, box, mesh, job.halo, expansion, held, memory, planes)
        _finish(values, job, box, planes, expansion.least_mass, node, nodes)


@helper
def _filter_dense(
    tile: Array,
    region: Box,
    box: Box,
    mesh: Mesh,
    halo: int,
    expansion: Expansion,
    blocks: Array,
    memory: tuple[Array, Array, Array, Array],
    sums: Array,
) -> None:
    """Add the share of `blocks` to `sums`. The grids are zero before and after."""
    grids, terms, line, products = memory
    n, points, guides, pairs = lanes(tile), mesh.weights.shape[1], blocks.shape[2], len(sums) // 2
    begin, end = halo + region.left, halo + region.left + region.columns
    first, last = halo + box.left, halo + box.left + box.columns
    top = mesh.cells[halo + box.top]
    rows = mesh.cells[halo + box.top + box.rows - 1] + points - top
    length = 2 * n * (mesh.cells[last - 1] + points - mesh.cells[first])
    size = -(-rows * pairs * length // (4 * n)) * 4 * n
    skipped = 2 * n * (mesh.cells[first] - mesh.cells[begin])
    for y in range(region.rows):
        down, cell = mesh.weights[halo + region.top + y], mesh.cells[halo + region.top + y] - top
        if not -points < cell < rows:
            continue
        for block in range(len(blocks)):
            evaluate(blocks[block], expansion.cosines, tile[y], np.int64(0), region.columns, terms)
            for pair in range(pairs):
                a, b = guides + 2 * pair, min(guides + 2 * pair + 1, tile.shape[1] - 1)
                clear(line[: 2 * n * (mesh.cells[end - 1] + points - mesh.cells[begin])])
                spread_along(terms, tile[y, a], tile[y, b], mesh, begin, end, line)
                for point in range(max(-cell, 0), min(points, rows - cell)):
                    at = block * size + ((cell + point) * pairs + pair) * length
                    spread_down(line[skipped:], down[point], grids[at : at + length])
    if expansion.coupling.size:
        couple(grids[: len(blocks) * size], size, expansion.coupling, line)
    stride = len(products) // pairs
    for y in range(box.rows):
        down, cell = mesh.weights[halo + box.top + y], mesh.cells[halo + box.top + y] - top
        row = tile[box.top - region.top + y]
        for block in range(len(blocks)):
            evaluate(blocks[block], expansion.cosines, row, first - begin, box.columns, terms)
            for pair in range(pairs):
                at = block * size + (cell * pairs + pair) * length
                read_down(grids, at, pairs * length, down, line[:length])
                read_along(terms, line, mesh, first, last, products[pair * stride :], block > 0)
        for pair in range(pairs):
            a, b = 2 * pair, 2 * pair + 1
            add_totals(products[pair * stride :], box.columns, sums[a, y], sums[b, y])
    clear(grids[: len(blocks) * size])


@helper
def _finish(
    values: Array, job: Job, box: Box, sums: Array, least: float, node: int, nodes: int
) -> None:
    channels = len(values)
    for y in range(box.rows):
        row = box.top + y
        for x in range(0, box.columns, lanes(values)):
            column, count, mass = box.left + x, box.columns - x, load(sums, (channels, y, x))
            share = filled(values, 1)
            if job.keys.size:
                position = load_some(job.keys[row], column, count)
                start = minimum(maximum(floor(position) - 1, 0), nodes - 4)
                share = where((position >= job.low) & (position < job.high), share, 0)
                for other in range(4):
                    gap = node - (start + other)
                    share *= where(gap == 0, 1, (position - (start + other)) / gap)
            if job.masses.size:
                before = load_some(job.masses[row], column, count)
                store_some(job.masses[row], column, count, where(share == 0, before, mass * 0.5))
            for channel in range(channels):
                out = job.out[channel, row]
                mean = where(mass > least, load(sums, (channel, y, x)) / mass, np.nan)
                if job.keys.size:
                    mean = load_some(out, column, count) + where(share == 0, 0, share * mean)
                store_some(out, column, count, mean)
