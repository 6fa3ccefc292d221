"""Spread pixels over a coarse grid, and read them back, one row at a time.

A Gaussian is the convolution of two narrower ones, and that integral is a sum over points about a
sigma apart. So spreading with one and reading with the other filters at a cost that does not depend
on the width. A grid is (row, pair of planes, column, plane of the pair, lane), with a term in each
lane; a line is one (row, pair) of it.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.terms import Expansion, Levels, argument, evaluate, gaussian, place
from splinewave.jit.bilateral.tiles import Box, Job, load_tile, wanted_part, widened
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import is_stopped, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    WIDEST,
    Vec,
    deal,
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
    total,
    where,
)
from splinewave.jit.simd.scalars import ceil_div

# The loops below keep this many columns in registers. A pixel touches a multiple of it.
GROUP = 5
# A block that fewer than one pixel in so many touches is filtered pixel by pixel.
SCATTERED_COST = 8
# With no more levels than this, finding such blocks does not pay.
SORTED_LEVELS = 48


class Mesh(NamedTuple):
    """The grid along either axis, by index of the extended image."""

    cells: Array  # the first grid point that a pixel touches
    starts: Array  # by grid point: the first pixel whose `cells` is at least that
    weights: Array  # (pixel, point)
    spacing: float
    reach: int  # the farthest that two pixels with a common point can be apart


@inlined
def add_pair(line: Array, at: int, first: Vec, second: Vec) -> None:
    n = lanes(line)
    store(line, at, load(line, at) + first)
    store(line, at + n, load(line, at + n) + second)


@inlined
def weighed(grid: Array, at: int, step: int, w: Array) -> Vec:
    """The weighted sum of a `GROUP` of vectors."""
    total = load(grid, at) * w[0] + load(grid, at + step) * w[1] + load(grid, at + 2 * step) * w[2]
    return total + load(grid, at + 3 * step) * w[3] + load(grid, at + 4 * step) * w[4]


@inlined
def _group_of(weights: Array, x: int, first: int) -> tuple[float, float, float, float, float]:
    """A `GROUP` of a pixel's weights. A slice would check its ends for every pixel."""
    w = weights[x]
    at = np.uintp
    return w[at(first)], w[at(first + 1)], w[at(first + 2)], w[at(first + 3)], w[at(first + 4)]


@helper
def clear(values: Array) -> None:
    for at in range(0, len(values), lanes(values)):
        store(values, at, filled(values, 0))


@helper
def spread_along(
    terms: Array, first: Array, second: Array, mesh: Mesh, begin: int, end: int, line: Array
) -> None:
    """Add two planes times the terms, from pixel `begin` to `end`, to a line from their cell."""
    n = lanes(line)
    zero = filled(line, 0)
    origin = mesh.cells[begin]
    for group in range(0, mesh.weights.shape[1], GROUP):
        a0 = a1 = a2 = a3 = a4 = b0 = b1 = b2 = b3 = b4 = zero
        weights = mesh.weights[begin:]
        x = np.uintp(0)
        at = 2 * n * group
        for cell in range(origin, mesh.cells[end - 1] + 1):
            stop = np.uintp(min(mesh.starts[np.uintp(cell + 1)], end) - begin)
            while x < stop:
                term = load(terms, np.int64(x) * n)
                w = _group_of(weights, x, group)
                a, b = term * first[x], term * second[x]
                a0, a1, a2 = a0 + a * w[0], a1 + a * w[1], a2 + a * w[2]
                b0, b1, b2 = b0 + b * w[0], b1 + b * w[1], b2 + b * w[2]
                a3, a4, b3, b4 = a3 + a * w[3], a4 + a * w[4], b3 + b * w[3], b4 + b * w[4]
                x += np.uintp(1)
            add_pair(line, at, a0, b0)
            a0, a1, a2, a3, a4, b0, b1, b2, b3, b4 = a1, a2, a3, a4, zero, b1, b2, b3, b4, zero
            at += 2 * n
        add_pair(line, at, a0, b0)
        add_pair(line, at + 2 * n, a1, b1)
        add_pair(line, at + 4 * n, a2, b2)
        add_pair(line, at + 6 * n, a3, b3)


@helper
def spread_down(line: Array, weight: float, target: Array) -> None:
    for at in range(0, len(target), lanes(line)):
        store(target, at, load(target, at) + load(line, at) * weight)


@helper
def read_down(grid: Array, start: int, step: int, w: Array, line: Array) -> None:
    """Weigh the lines at `start` and every `step` further on."""
    for group in range(0, len(w), GROUP):
        for x in range(0, len(line), lanes(line)):
            total = weighed(grid, start + group * step + x, step, w[group:])
            store(line, x, total + load(line, x) if group else total)


@inlined
def pair_sums(first: Vec, second: Vec) -> Vec:
    """The sums of neighbouring lanes: those of `first`, then those of `second`."""
    even, odd = deal(first, second)
    return even + odd


@helper
def read_along(
    terms: Array, line: Array, mesh: Mesh, begin: int, end: int, products: Array, add: bool
) -> None:
    """For each pixel, write or `add` the `pair_sums` of its terms times the line's two planes."""
    n = lanes(line)
    origin = mesh.cells[begin]
    for group in range(0, mesh.weights.shape[1], GROUP):
        weights = mesh.weights[begin:]
        x = np.uintp(0)
        at = 2 * n * group
        a1, a2, a3 = load(line, at), load(line, at + 2 * n), load(line, at + 4 * n)
        b1, b2, b3 = load(line, at + n), load(line, at + 3 * n), load(line, at + 5 * n)
        a4, b4 = load(line, at + 6 * n), load(line, at + 7 * n)
        for cell in range(origin, mesh.cells[end - 1] + 1):
            a0 = a1
            a1 = a2
            a2 = a3
            a3 = a4
            a4 = load(line, at + 8 * n)
            b0 = b1
            b1 = b2
            b2 = b3
            b3 = b4
            b4 = load(line, at + 9 * n)
            stop = np.uintp(min(mesh.starts[np.uintp(cell + 1)], end) - begin)
            while x < stop:
                index = np.int64(x) * n
                w = _group_of(weights, x, group)
                a = a0 * w[0] + a1 * w[1] + a2 * w[2] + a3 * w[3] + a4 * w[4]
                b = b0 * w[0] + b1 * w[1] + b2 * w[2] + b3 * w[3] + b4 * w[4]
                both = pair_sums(a * load(terms, index), b * load(terms, index))
                store(products, index, both + load(products, index) if add or group else both)
                x += np.uintp(1)
            at += 2 * n


@helper
def add_totals(products: Array, count: int, first: Array, second: Array) -> None:
    """Finish the sums of `read_along` over the lanes, and add them to two padded rows."""
    n = lanes(products)
    vectors = padded = ceil_div(count, n) * n
    while vectors * n > 2 * padded:
        vectors >>= 1
        for at in range(0, vectors * n, n):
            store(products, at, pair_sums(load(products, 2 * at), load(products, 2 * at + n)))
    for x in range(0, count, n):
        a, b = deal(load(products, 2 * x), load(products, 2 * x + n))
        store(first, x, load(first, x) + a)
        store(second, x, load(second, x) + b)


@helper
def couple(grids: Array, length: int, coupling: Array, spare: Array) -> None:
    """Multiply each point's terms, in a grid of `length` for each block, by a matrix."""
    n = lanes(grids)
    blocks = len(coupling)
    zero = filled(grids, 0)
    size = blocks * n
    # Four points at a time share the loads of the matrix. A grid's length is a multiple of that.
    for at in range(0, length, 4 * n):
        for block in range(blocks):
            for point in range(4):
                store(spare, point * size + block * n, load(grids, block * length + at + point * n))
        p0 = spare
        p1 = spare[size:]
        p2 = spare[2 * size :]
        p3 = spare[3 * size :]
        for block in range(blocks):
            a = b = c = d = zero
            for term in range(size):
                column = load(coupling, (block, term, 0))
                a, b = a + column * p0[term], b + column * p1[term]
                c, d = c + column * p2[term], d + column * p3[term]
            store(grids, block * length + at, a)
            store(grids, block * length + at + n, b)
            store(grids, block * length + at + 2 * n, c)
            store(grids, block * length + at + 3 * n, d)


@helper
def sort_by_block(tile: Array, region: Box, levels: Levels, ends: Array, pixels: Array) -> None:
    """List each block's pixels, as row * 2**16 + column, and where its list ends."""
    scale = 1 / (levels.spacing * lanes(tile))
    margin = levels.reach / lanes(tile)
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
    """Add the listed pixels' share to `sums`. `grid` is zero before and after.

    A wide range of values with a narrow range kernel has many blocks, but a pixel touches only one
    or two, so this bounds the cost however many there are.
    """
    n = lanes(tile)
    points = mesh.weights.shape[1]
    zero = filled(tile, 0)
    rows = mesh.cells[halo + region.top :]
    columns = mesh.cells[halo + region.left :]
    downs = mesh.weights[halo + region.top :]
    acrosses = mesh.weights[halo + region.left :]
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
            term = gaussian(block, u * u)
            a = term * tile[y, plane + 1, x]
            b = term * tile[y, min(plane + 2, tile.shape[1] - 1), x]
            for i in range(points):
                for j in range(points):
                    weight = downs[y, i] * acrosses[x, j]
                    at = corner + i * step + 2 * n * j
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
                    at = corner + i * step + 2 * n * group
                    w = acrosses[x, np.uintp(group) :]
                    a += weighed(grid, at, 2 * n, w) * downs[y, i]
                    b += weighed(grid, at + n, 2 * n, w) * downs[y, i]
            sums[plane, row, column] += total(a * gaussian(block, u * u))
            sums[plane + 1, row, column] += total(b * gaussian(block, u * u))
        if len(pixels) * points * points * 2 * n > size:
            clear(grid[:size])
            continue
        for pixel in pixels:
            corner = step * rows[pixel >> 16] + 2 * n * columns[pixel & 0xFFFF] - origin
            for at in range(corner, corner + points * step, step):
                clear(grid[at : at + 2 * n * points])


@kernel
def filter_expanded(
    queue: Queue, values: Array, job: Job, mesh: Mesh, expansion: Expansion, node: int, nodes: int
) -> None:
    """With `job.keys`, add the share of one `node` in a cubic interpolation at those positions."""
    n = lanes(values)
    blocks = expansion.blocks
    coupled = expansion.coupling.size > 0
    pairs = len(values) // 2 + 1
    height = min(queue.tile[0] + 2 * mesh.reach, len(job.rows))
    loaded = min(queue.tile[1] + 2 * mesh.reach, len(job.columns))
    # An odd number of cache lines keeps rows from competing for the same cache sets.
    pitch = (ceil_div(loaded, WIDEST) + 1 | 1) * WIDEST
    shape = height, len(job.guide) + len(values) + 1, pitch
    tile = scratch(values, shape[0] * shape[1] * pitch).reshape(shape)
    width = ceil_div(queue.tile[1], n) * n
    sums = scratch(values, 2 * pairs * queue.tile[0] * width)
    points = mesh.weights.shape[1] + 2
    cells = (int(height / mesh.spacing) + points) * (int(pitch / mesh.spacing) + points)
    grids = scratch(values, (len(blocks) if coupled else 1) * (cells + 1) * pairs * 2 * n)
    terms = scratch(values, pitch * n)
    products = scratch(values, pairs * width * n)
    line = scratch(values, max(2 * (int(pitch / mesh.spacing) + points), 4 * len(blocks)) * n)
    memory = grids, terms, line, products
    levels = expansion.levels
    own = scratch(values, 4 * n).reshape((1, 4, 1, n))
    sorting = levels.blocks * n > SORTED_LEVELS
    ends = np.empty(levels.blocks, np.int64)
    pixels = np.empty(height * pitch * (int(2 * levels.reach / n) + 2) * sorting, np.uint32)
    for quantity in range(4):
        store(own, (0, quantity, 0, 0), load(blocks, (0, quantity, 0, 0)))
    for rows, columns in tiles(queue):
        box = wanted_part(job, rows, columns)
        if not box.rows:
            continue
        region = widened(box, mesh.reach, job)
        planes = sums.reshape((2 * pairs, -1, width))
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
                listed = pixels[start : ends[block]]
                start = ends[block]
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
    n = lanes(tile)
    points = mesh.weights.shape[1]
    guides = blocks.shape[2]
    pairs = len(sums) // 2
    begin = halo + region.left
    end = halo + region.left + region.columns
    first = halo + box.left
    last = halo + box.left + box.columns
    top = mesh.cells[halo + box.top]
    rows = mesh.cells[halo + box.top + box.rows - 1] + points - top
    length = 2 * n * (mesh.cells[last - 1] + points - mesh.cells[first])
    size = ceil_div(rows * pairs * length, 4 * n) * 4 * n
    skipped = 2 * n * (mesh.cells[first] - mesh.cells[begin])
    for y in range(region.rows):
        down = mesh.weights[halo + region.top + y]
        cell = mesh.cells[halo + region.top + y] - top
        if not -points < cell < rows:
            continue
        for block in range(len(blocks)):
            evaluate(blocks[block], expansion.cosines, tile[y], np.int64(0), region.columns, terms)
            for pair in range(pairs):
                a = guides + 2 * pair
                b = min(guides + 2 * pair + 1, tile.shape[1] - 1)
                clear(line[: 2 * n * (mesh.cells[end - 1] + points - mesh.cells[begin])])
                spread_along(terms, tile[y, a], tile[y, b], mesh, begin, end, line)
                for point in range(max(-cell, 0), min(points, rows - cell)):
                    at = block * size + ((cell + point) * pairs + pair) * length
                    spread_down(line[skipped:], down[point], grids[at : at + length])
    if expansion.coupling.size:
        couple(grids[: len(blocks) * size], size, expansion.coupling, line)
    stride = len(products) // pairs
    for y in range(box.rows):
        down = mesh.weights[halo + box.top + y]
        cell = mesh.cells[halo + box.top + y] - top
        row = tile[box.top - region.top + y]
        for block in range(len(blocks)):
            evaluate(blocks[block], expansion.cosines, row, first - begin, box.columns, terms)
            for pair in range(pairs):
                at = block * size + (cell * pairs + pair) * length
                read_down(grids, at, pairs * length, down, line[:length])
                read_along(terms, line, mesh, first, last, products[pair * stride :], block > 0)
        for pair in range(pairs):
            a = 2 * pair
            b = 2 * pair + 1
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
            column = box.left + x
            count = box.columns - x
            mass = load(sums, (channels, y, x))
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
