"""Spread pixels over a coarse grid, and read them back, one row at a time.

A Gaussian is the convolution of two narrower ones, and that integral is a sum over points about a
sigma apart. So spreading with one and reading with the other filters at a cost that does not depend
on the width. A grid is (row, pair of planes, column, plane of the pair, lane), with a term in each
lane; a line is one (row, pair) of it.
"""

from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import Vec, deal, filled, lanes, load, store

# The loops below keep this many columns in registers. A pixel touches a multiple of it.
GROUP = 5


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
def _group_of(weights: Array, x: int, first: int) -> tuple[Any, ...]:
    """A `GROUP` of a pixel's weights. A slice would check its ends for every pixel."""
    w, at = weights[x], np.uintp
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
    n, zero, origin = lanes(line), filled(line, 0), mesh.cells[begin]
    for group in range(0, mesh.weights.shape[1], GROUP):
        a0 = a1 = a2 = a3 = a4 = b0 = b1 = b2 = b3 = b4 = zero
        weights, x, at = mesh.weights[begin:], np.uintp(0), 2 * n * group
        for cell in range(origin, mesh.cells[end - 1] + 1):
            stop = np.uintp(min(mesh.starts[np.uintp(cell + 1)], end) - begin)
            while x < stop:
                term, w = load(terms, np.int64(x) * n), _group_of(weights, x, group)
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
    n, origin = lanes(line), mesh.cells[begin]
    for group in range(0, mesh.weights.shape[1], GROUP):
        weights, x, at = mesh.weights[begin:], np.uintp(0), 2 * n * group
        a1, a2, a3 = load(line, at), load(line, at + 2 * n), load(line, at + 4 * n)
        b1, b2, b3 = load(line, at + n), load(line, at + 3 * n), load(line, at + 5 * n)
        a4, b4 = load(line, at + 6 * n), load(line, at + 7 * n)
        for cell in range(origin, mesh.cells[end - 1] + 1):
            a0, a1, a2, a3, a4 = a1, a2, a3, a4, load(line, at + 8 * n)
            b0, b1, b2, b3, b4 = b1, b2, b3, b4, load(line, at + 9 * n)
            stop = np.uintp(min(mesh.starts[np.uintp(cell + 1)], end) - begin)
            while x < stop:
                index, w = np.int64(x) * n, _group_of(weights, x, group)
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
    vectors = padded = -(-count // n) * n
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
    n, blocks, zero = lanes(grids), len(coupling), filled(grids, 0)
    size = blocks * n
    # Four points at a time share the loads of the matrix. A grid's length is a multiple of that.
    for at in range(0, length, 4 * n):
        for block in range(blocks):
            for point in range(4):
                store(spare, point * size + block * n, load(grids, block * length + at + point * n))
        p0, p1, p2, p3 = spare, spare[size:], spare[2 * size :], spare[3 * size :]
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
