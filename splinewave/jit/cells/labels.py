"""Paint ellipsoids into a label image, and trim them to the edges of the cells.

A cell is a row of `FIELDS`. Its depth at a sample is the distance from its centre in units of its
outline. An image is a volume of one plane.
"""

import math

import numpy as np

from splinewave._core.constants.cells import CORE, HELD, LABEL_REACH, SHELL, STIFFNESS
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel, tiles
from splinewave.jit.core.tiling import Queue

# The centre; the matrix that takes the outline to the unit sphere; half the bounding box; the
# label.
CENTRE = 0
INVERSE = 3
EXTENT = 12
LABEL = 15
FIELDS = 16
# The states of a box's samples.
_WALL, _FAINT, _BRIGHT, _HELD, _OUTSIDE, _KEPT = range(6)


@inlined
def _span(cell: Array, axis: int, scale: float, start: int, stop: int) -> tuple[int, int]:
    """With a sample to spare at each end, from which the background floods in."""
    centre = cell[CENTRE + axis]
    extent = scale * cell[EXTENT + axis] + 1.0
    return max(math.ceil(centre - extent), start), min(math.floor(centre + extent) + 1, stop)


@inlined
def _squared_depths(cell: Array, z: int, y: int, first: int, result: Array) -> None:
    m = cell[INVERSE:]
    dz = z - cell[0]
    dy = y - cell[1]
    dx = first - cell[2]
    u = m[0] * dz + m[1] * dy
    v = m[3] * dz + m[4] * dy
    w = m[6] * dz + m[7] * dy
    a, b, c = m[2], m[5], m[8]
    for n in range(len(result)):
        x = dx + n
        result[n] = (u + a * x) ** 2 + (v + b * x) ** 2 + (w + c * x) ** 2


@kernel
def paint(queue: Queue, cells: Array, scale: float, labels: Array) -> None:
    """Give each sample the label of the cell of least depth, if that is below `scale`."""
    least = np.empty(queue.tile)
    line = np.empty(queue.tile[2])
    for planes, rows, columns in tiles(queue):
        for cell in cells:
            top, bottom = _span(cell, 1, scale, rows.start, rows.stop)
            if top >= bottom:
                continue
            left, right = _span(cell, 2, scale, columns.start, columns.stop)
            front, back = _span(cell, 0, scale, planes.start, planes.stop)
            label = np.int32(cell[LABEL])
            depths = line[: max(right - left, 0)]
            for z in range(front, back if left < right else front):
                for y in range(top, bottom):
                    _squared_depths(cell, z, y, left, depths)
                    owners = labels[z, y, left:right]
                    rivals = least[z - planes.start, y - rows.start, left - columns.start :]
                    for n in range(len(depths)):
                        if depths[n] < (rivals[n] if owners[n] else scale * scale):
                            owners[n] = label
                            rivals[n] = depths[n]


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
    """Clear the samples that are no part of their cell, from `labels` painted out to `LABEL_REACH`.

    The edge lies at the share `level` of the way from the background to the core.
    `pixels` are the samples at the centres. `gain` brings the values near 1, and `room` holds the
    largest box with its frame.
    """
    depths = np.empty(room)
    heights = np.empty(room)
    owned = np.empty(room, np.bool_)
    states = np.empty(room, np.uint8)
    stack = np.empty(room, np.int64)
    for number in indices(queue):
        cell = cells[number]
        label = np.int32(cells[number, LABEL])
        front, back = _span(cell, 0, LABEL_REACH, 0, labels.shape[0])
        top, bottom = _span(cell, 1, LABEL_REACH, 0, labels.shape[1])
        left, right = _span(cell, 2, LABEL_REACH, 0, labels.shape[2])
        if front >= back or top >= bottom or left >= right:
            continue
        # A frame of one sample along each line and of one line along each plane ends the floods.
        width = right - left
        line = width + 1
        plane = (width + 1) * (bottom - top + 1)
        size = plane * (back - front)
        heights[:size] = np.nan
        depths[:size] = np.inf
        owned[:size] = False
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
        heights[n] = gain * values[n]
        owned[n] = labels[n] == label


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
        outer = known & (depths[n] > SHELL**2) & (depths[n] < LABEL_REACH**2)
        core = core + (heights[n] if inner else 0.0)
        cores = cores + inner
        shell = shell + (heights[n] if outer else 0.0)
        shells = shells + outer
    core = core / max(cores, 1.0)
    shell = shell / max(shells, 1.0)
    # Neighbours reach into the shell, so the background is its part away from the core's level.
    spread = far = fars = 0.0
    for n in range(len(depths)):
        inner = (not math.isnan(heights[n])) & owned[n] & (depths[n] < CORE**2)
        away = (
            ((heights[n] - shell) * (core - shell) <= 0)
            & (depths[n] > SHELL**2)
            & (depths[n] < LABEL_REACH**2)
        )
        spread += abs(heights[n] - core) if inner else 0.0
        far = far + (heights[n] if away else 0.0)
        fars = fars + away
    background = far / fars if fars else shell
    contrast = core - background
    # Without an edge to follow, the ellipsoid stands.
    blind = not (cores and shells and abs(contrast) > 1e-6 * abs(core))
    unit, stiffness = (
        (0.0, 1.0) if blind else (1 / contrast, STIFFNESS * (spread / cores / contrast) ** 2)
    )
    for n in range(len(depths)):
        excess = 0.0 if blind else (heights[n] - background) * unit - level
        is_inside = excess > stiffness * (math.sqrt(depths[n]) - 1)
        # The ellipsoid decides a missing sample, or a dead line would cut off what lies beyond it.
        is_inside |= math.isnan(heights[n]) & (depths[n] < 1)
        state = _BRIGHT if is_inside else _FAINT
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
                states[at] = mark
                stack[np.uint64(count)] = here + step
                count += 1
