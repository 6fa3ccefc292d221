"""Fit a straight edge to each cell's coefficients: a coarse search, then Gauss-Newton steps.

A cell has `FEATURES` numbers: the parts of its six subbands, and its four lowpass values less their
mean. A table has a node for each of `ANGLES` normals in half a turn and each of `OFFSETS`.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.edges import ANGLES, OFFSETS
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    WIDEST,
    absolute,
    filled,
    lanes,
    load,
    scratch,
    store,
    total,
    unpack,
    where,
)
from splinewave.jit.simd.scalars import ceil_div

FEATURES = 16
_MIDDLE = OFFSETS // 2
# Of Gauss and Newton, before the last.
_STEPS = 3
# In nodes: the longest step, and how far the result may lie from the last node.
_STRIDE = 4.0
_REACH = 1.0


class Table(NamedTuple):
    """The features t of unit edges, with their derivatives by each index of the node."""

    candidates: Array  # (candidate, feature): t / |t| at a few of the nodes
    starts: Array  # the node of each candidate
    solvers: Array  # (node, 3, feature): the pseudo-inverse of t and its two derivatives
    grams: Array  # (node, 3, 3): their inner products


@helper
def _search(lines: Array, pitch: int, columns: int, table: Table, nodes: Array) -> None:
    """Start each cell at the candidate that it correlates with best, in either polarity."""
    for column in range(0, columns, lanes(lines)):
        best = node = filled(lines, 0)
        for candidate in range(len(table.starts)):
            score = filled(lines, 0)
            for feature in range(FEATURES):
                weight = table.candidates[candidate, feature]
                score = score + load(lines, feature * pitch + column) * weight
            better = absolute(score) > best
            best = where(better, absolute(score), best)
            node = where(better, table.starts[candidate], node)
        store(nodes, column, node)


@inlined
def _solve(cells: Array, column: int, solvers: Array, node: int) -> tuple[float, float, float]:
    """The contrast, and the contrast times each step, of the best edge near a node."""
    a = b = c = filled(cells, 0)
    for feature in range(0, FEATURES, lanes(cells)):
        values = load(cells, column * FEATURES + feature)
        a = a + values * load(solvers, (node, 0, feature))
        b = b + values * load(solvers, (node, 1, feature))
        c = c + values * load(solvers, (node, 2, feature))
    return float(total(a)), float(total(b)), float(total(c))


@inlined
def _steps(found: tuple[float, float, float], node: int, limit: float) -> tuple[float, float]:
    """The steps in angle and offset, no longer than `limit` and within the table's offsets."""
    inverse = 1 / found[0] if abs(found[0]) > 1e-30 else 0.0
    offset = node % OFFSETS
    turn = min(max(found[1] * inverse, -limit), limit)
    move = min(max(found[2] * inverse, max(-limit, -offset)), min(limit, OFFSETS - 1 - offset))
    return turn, move


@helper
def _refine(cells: Array, columns: int, table: Table, nodes: Array) -> None:
    """Move each cell one step. Neighbouring cells' steps overlap in the processor."""
    for column in range(columns):
        node = int(nodes[column])
        turn, move = _steps(_solve(cells, column, table.solvers, node), node, _STRIDE)
        angle = node // OFFSETS + math.floor(turn + 0.5)
        offset = node % OFFSETS + math.floor(move + 0.5)
        if not 0 <= angle < ANGLES:  # the same line, seen from its other side
            angle, offset = angle % ANGLES, OFFSETS - 1 - offset
        nodes[column] = angle * OFFSETS + offset


@helper
def _finish(
    cells: Array, column: int, table: Table, node: int, flat: float
) -> tuple[float, float, float, float]:
    """A cell's orientation, offset in cells, contrast and fit."""
    squares = filled(cells, 0)
    for feature in range(0, FEATURES, lanes(cells)):
        values = load(cells, column * FEATURES + feature)
        squares = squares + values * values
    energy = float(total(squares))
    if energy <= flat:
        return 0.0, 0.0, 0.0, 0.0
    found = _solve(cells, column, table.solvers, node)
    turn, move = _steps(found, node, _REACH)
    product = norm = 0.0
    for i in range(3):
        part = table.grams[node, i, 0] + table.grams[node, i, 1] * turn
        part += table.grams[node, i, 2] * move
        product = product + part * found[i]
        norm = norm + part * (1.0, turn, move)[i]
    contrast = product / norm
    angle = (node // OFFSETS + turn) * (math.pi / ANGLES)
    offset = (node % OFFSETS + move - _MIDDLE) / _MIDDLE
    if contrast < 0:
        angle = angle - math.pi if angle > 0 else angle + math.pi
        offset = -offset
    return angle, offset, abs(contrast), min(product * contrast / energy, 1.0)


@kernel
def fit_edges(
    queue: Queue, bands: Array, lowpass: Array, table: Table, flat: float, result: Array
) -> None:
    """Fill `result`, (4, row, column), from the flat subbands and lowpass of those rows.

    A cell whose energy is at most `flat` gets zeros.
    """
    rows, columns = result.shape[1], result.shape[2]
    # An odd number of vectors, so that the lines do not compete for the same sets of the cache.
    pitch = (ceil_div(columns, WIDEST) | 1) * WIDEST
    lines = scratch(bands, FEATURES * pitch)
    cells = scratch(bands, FEATURES * pitch)
    nodes = scratch(bands, pitch)
    low = (FEATURES - 4) * pitch
    for row in indices(queue):
        for pair in range(FEATURES // 2):
            line = pair * rows + row if pair < 6 else 2 * row + pair - 6
            source = bands if pair < 6 else lowpass
            unpack(source, 2 * line * columns, columns, lines, 2 * pair * pitch, pitch)
        for column in range(low, low + columns, lanes(bands)):
            mean = filled(bands, 0)
            for at in range(column, column + 4 * pitch, pitch):
                mean = mean + load(lines, at) * 0.25
            for at in range(column, column + 4 * pitch, pitch):
                store(lines, at, load(lines, at) - mean)
        _search(lines, pitch, columns, table, nodes)
        for column in range(columns):
            for feature in range(FEATURES):
                value = lines[np.uint64(feature * pitch + column)]
                cells[np.uint64(column * FEATURES + feature)] = value
        for _ in range(_STEPS):
            _refine(cells, columns, table, nodes)
        for column in range(columns):
            edge = _finish(cells, column, table, int(nodes[column]), flat)
            for field in range(4):
                result[field, row, column] = edge[field]
