"""Pass one block of terms through a grid in three dimensions: spread all planes, then read them.

Along columns this is the grid of images. Along rows and planes, tables say which lines and layers
of the grid each touches. Borders are folded into them, so no row is visited twice.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.bilateral.grid import (
    Mesh,
    add_totals,
    clear,
    read_along,
    spread_along,
    spread_down,
)
from splinewave.jit.bilateral.terms import evaluate
from splinewave.jit.bilateral.tiles import Box, Job, load_tile
from splinewave.jit.core.compiler import allocating, helper
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import WIDEST, lanes, load, load_some, scratch, store, store_some


class Table(NamedTuple):
    """A sparse matrix. Sample i has the entries from ``starts[i]`` to ``starts[i + 1]``."""

    starts: Array
    points: Array
    weights: Array


@kernel
def spread_planes(
    queue: Queue,
    values: Array,
    job: Job,
    mesh: Mesh,
    block: Array,
    deep: Table,
    down: Table,
    grid: Array,
) -> None:
    """`grid` is (layer, line, pair, entry). The planes of one tile have layers of their own."""
    _, lines, pairs, length = grid.shape
    width, n = len(job.columns), lanes(values)
    tile, terms = _row_buffer(values, width), scratch(values, width * n)
    line, layer = scratch(values, length), scratch(values, lines * pairs * length)
    for z in indices(queue):
        clear(layer)
        for y in range(len(down.starts) - 1):
            load_tile(values, job, z, Box(y, -job.halo, 1, width), tile)
            evaluate(block, False, tile[0], np.int64(0), width, terms)
            for pair in range(pairs):
                a, b = 1 + 2 * pair, min(2 + 2 * pair, tile.shape[1] - 1)
                clear(line)
                spread_along(terms, tile[0, a], tile[0, b], mesh, np.int64(0), width, line)
                for entry in range(down.starts[y], down.starts[y + 1]):
                    at = (down.points[entry] * pairs + pair) * length
                    spread_down(line, down.weights[entry], layer[at : at + length])
        for entry in range(deep.starts[z], deep.starts[z + 1]):
            spread_down(layer, deep.weights[entry], grid[deep.points[entry]].reshape(-1))


@kernel
def read_planes(
    queue: Queue,
    values: Array,
    job: Job,
    mesh: Mesh,
    block: Array,
    deep: Table,
    down: Table,
    grid: Array,
    first: bool,
    last: bool,
) -> None:
    """Add to `job.out` and `job.masses` after the `first` block. After the `last`, divide."""
    _, lines, pairs, length = grid.shape
    n, channels, width, rows = lanes(values), len(values), values.shape[2], len(down.starts) - 1
    tile, padded = _row_buffer(values, width), (width // WIDEST + 1) * WIDEST
    terms, products = scratch(values, padded * n), scratch(values, padded * n)
    line, layer = scratch(values, length), scratch(values, lines * pairs * length)
    sums, skipped = scratch(values, 2 * pairs * padded), 2 * n * mesh.cells[job.halo]
    for z in indices(queue):
        _mix(grid.reshape(-1), len(layer), deep, z, layer)
        for y in range(rows):
            load_tile(values, job, z, Box(y, 0, 1, width), tile)
            evaluate(block, False, tile[0], np.int64(0), width, terms)
            clear(sums)
            for pair in range(pairs):
                _mix(layer[pair * length :], pairs * length, down, y, line)
                read_along(terms, line[skipped:], mesh, job.halo, job.halo + width, products, False)
                add_totals(
                    products, width, sums[2 * pair * padded :], sums[(2 * pair + 1) * padded :]
                )
            masses = job.masses[z * rows + y]
            for x in range(0, width, n):
                mass = load(sums, channels * padded + x)
                mass = mass if first else mass + load_some(masses, x, width - x)
                store_some(masses, x, width - x, mass)
                for channel in range(channels):
                    out, total = job.out[channel, z * rows + y], load(sums, channel * padded + x)
                    total = total if first else total + load_some(out, x, width - x)
                    store_some(out, x, width - x, total / mass if last else total)


@allocating
def _row_buffer(values: Array, width: int) -> Array:
    """A tile of one row, with a guide of one channel."""
    pitch = (width // WIDEST + 2) * WIDEST
    return scratch(values, (len(values) + 2) * pitch).reshape((1, len(values) + 2, pitch))


@helper
def _mix(source: Array, step: int, table: Table, sample: int, out: Array) -> None:
    """Weigh the runs of `source`, which are `step` apart, that a sample touches."""
    start, stop, n = table.starts[sample], table.starts[sample + 1], lanes(out)
    points, weights = table.points[start:stop], table.weights[start:stop]
    for x in range(0, len(out), 2 * n):
        at = points[0] * step + x
        a, b = load(source, at) * weights[0], load(source, at + n) * weights[0]
        for entry in range(1, len(points)):
            at = points[entry] * step + x
            a, b = a + load(source, at) * weights[entry], b + load(source, at + n) * weights[entry]
        store(out, x, a)
        store(out, x + n, b)
