"""Paint ellipsoids into a label image, and trim them to the edges of the cells.

A cell is a row of `FIELDS`. Its depth at a sample is the distance from its centre in units of its
outline. An image is a volume of one plane.
"""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel, tiles
from splinewave.jit.core.tiling import Queue

# The centre; the matrix that takes the outline to the unit sphere; half the bounding box; the
# label.
CENTRE, INVERSE, EXTENT, LABEL, FIELDS = 0, 3, 12, 15, 16
# In depths: a cell holds the first, is measured within the second, and has its background between
# the last two. It cannot grow past the last.
HELD, CORE, SHELL, REACH = 0.5, 0.8, 1.15, 1.6
# Each unit of depth raises the edge's level by this times the square of the core's mean deviation,
# both in contrasts. So the outline stays near the ellipsoid where noise or texture hides the edge.
STIFFNESS = 6.0
# The states of a box's samples.
_WALL, _FAINT, _BRIGHT, _HELD, _OUTSIDE, _KEPT = range(6)


@inlined
def _span(cell: Array, axis: int, scale: float, start: int, stop: int) -> tuple[int, int]:
    centre, extent = cell[CENTRE + axis], scale * cell[EXTENT + axis] + 0.5
    return max(math.ceil(centre - extent), start), min(math.floor(centre + extent) + 1, stop)


@inlined
def _squared_depths(cell: Array, z: int, y: int, first: int, result: Array) -> None:
    m, dz, dy, dx = cell[INVERSE:], z - cell[0], y - cell[1], first - cell[2]
    u, v, w = m[0] * dz + m[1] * dy, m[3] * dz + m[4] * dy, m[6] * dz + m[7] * dy
    a, b, c = m[2], m[5], m[8]
    for n in range(len(result)):
        x = dx + n
        result[n] = (u + a * x) ** 2 + (v + b * x) ** 2 + (w + c * x) ** 2


@kernel
def paint(queue: Queue, cells: Array, scale: float, labels: Array) -> None:
    """Give each sample the label of the cell of least depth, if that is below `scale`."""
    least, line = np.empty(queue.tile), np.empty(queue.tile[2])
    for planes, rows, columns in tiles(queue):
        for cell in cells:
            top, bottom = _span(cell, 1, scale, rows.start, rows.stop)
            if top >= bottom:
                continue
            left, right = _span(cell, 2, scale, columns.start, columns.stop)
            front, back = _span(cell, 0, scale, planes.start, planes.stop)
            label, depths = np.int32(cell[LABEL]), line[: max(right - left, 0)]
            for z in range(front, back if left < right else front):
                for y in range(top, bottom):
                    _squared_depths(cell, z, y, left, depths)
                    owners = labels[z, y, left:right]
                    rivals = least[z - planes.start, y - rows.start, left - columns.start :]
                    for n in range(len(depths)):
                        if depths[n] < (rivals[n] if owners[n] else scale * scale):
                            owners[n], rivals[n] = label, depths[n]


@kernel
def trim(
    queue: Queue,
    cells: Array,
    pixels: Array,
    values: Array,
    gain: float,
    level: float,
    room: int,
    labels: Array,
) -> None:
    """Clear the samples that are no part of their cell, from `labels` painted out to `REACH`.

    The edge lies at the share `level` of the way from the background to the core.
    `pixels` are the samples at the centres. `gain` brings the values near 1, and `room` holds the
    largest box with its frame.
    """
    depths, heights = np.empty(room), np.empty(room)
    owned, states, stack = (
        np.empty(room, np.bool_),
        np.empty(room, np.uint8),
        np.empty(room, np.int64),
    )
    for number in indices(queue):
        cell, label = cells[number], np.int32(cells[number, LABEL])
        front, back = _span(cell, 0, REACH, 0, labels.shape[0])
        top, bottom = _span(cell, 1, REACH, 0, labels.shape[1])
        left, right = _span(cell, 2, REACH, 0, labels.shape[2])
        if front >= back or top >= bottom or left >= right:
            continue
        # A frame of one sample along each line and of one line along each plane ends the floods.
        width = right - left
        line, plane = width + 1, (width + 1) * (bottom - top + 1)
        size = plane * (back - front)
        heights[:size], depths[:size], owned[:size] = np.nan, np.inf, False
        for z in range(front, back):
            for y in range(top, bottom):
                at = (z - front) * plane + (y - top) * line
                _squared_depths(cell, z, y, left, depths[at : at + width])
                _read(
                    values[z, y, left:right],
                    labels[z, y, left:right],
                    gain,
                    label,
                    heights[at:],
                    owned[at:],
                )
        z, y, x = pixels[number, 0], pixels[number, 1], pixels[number, 2]
        if front <= z < back and top <= y < bottom and left <= x < right:
            depths[(z - front) * plane + (y - top) * line + x - left] = 0.0
        _classify(depths[:size], heights, owned, states, level)
        _flood(states[:size], stack, line, plane, _OUTSIDE, _FAINT, _FAINT, _OUTSIDE)
        _flood(states[:size], stack, line, plane, _HELD, _FAINT, _BRIGHT, _KEPT)
        for z in range(front, back):
            for y in range(top, bottom):
                at = (z - front) * plane + (y - top) * line
                _clear(labels[z, y, left:right], owned[at:], states[at:], heights[at:])


@helper
def _read(
    values: Array, labels: Array, gain: float, label: int, heights: Array, owned: Array
) -> None:
    for n in range(len(values)):
        heights[n], owned[n] = gain * values[n], labels[n] == label


@helper
def _clear(labels: Array, owned: Array, states: Array, heights: Array) -> None:
    for n in range(len(labels)):
        if owned[n] and (states[n] == _OUTSIDE or states[n] < _HELD or math.isnan(heights[n])):
            labels[n] = 0


@helper
def _classify(depths: Array, heights: Array, owned: Array, states: Array, level: float) -> None:
    core = shell = cores = shells = 0.0
    for n in range(len(depths)):
        known = not math.isnan(heights[n])
        inner = known & owned[n] & (depths[n] < CORE**2)
        outer = known & (depths[n] > SHELL**2) & (depths[n] < REACH**2)
        core, cores = core + (heights[n] if inner else 0.0), cores + inner
        shell, shells = shell + (heights[n] if outer else 0.0), shells + outer
    core, shell = core / max(cores, 1.0), shell / max(shells, 1.0)
    # Neighbours reach into the shell, so the background is its part away from the core's level.
    spread = far = fars = 0.0
    for n in range(len(depths)):
        inner = (not math.isnan(heights[n])) & owned[n] & (depths[n] < CORE**2)
        away = (
            ((heights[n] - shell) * (core - shell) <= 0)
            & (depths[n] > SHELL**2)
            & (depths[n] < REACH**2)
        )
        spread += abs(heights[n] - core) if inner else 0.0
        far, fars = far + (heights[n] if away else 0.0), fars + away
    background = far / fars if fars else shell
    contrast = core - background
    # Without an edge to follow, the ellipsoid stands.
    blind = not (cores and shells and abs(contrast) > 1e-6 * abs(core))
    unit, stiffness = (
        (0.0, 1.0) if blind else (1 / contrast, STIFFNESS * (spread / cores / contrast) ** 2)
    )
    for n in range(len(depths)):
        excess = 0.0 if blind else (heights[n] - background) * unit - level
        state = _BRIGHT if excess > stiffness * (math.sqrt(depths[n]) - 1) else _FAINT
        state = _HELD if depths[n] < HELD**2 else state
        state = state if owned[n] else _OUTSIDE
        states[n] = state if depths[n] < np.inf else _WALL


@helper
def _flood(
    states: Array, stack: Array, line: int, plane: int, seed: int, low: int, high: int, mark: int
) -> None:
    """From the samples in the state `seed`, `mark` all that are joined by faces through states from
    `low` to `high`."""
    count = 0
    for n in range(len(states)):
        stack[np.uint64(count)] = n
        count += states[n] == seed
    while count:
        count -= 1
        here = stack[np.uint64(count)]
        for step in (1, -1, line, -line, plane, -plane):
            at = np.uint64(here + step)
            if at < np.uint64(len(states)) and low <= states[at] <= high:
                states[at], stack[np.uint64(count)] = mark, here + step
                count += 1
