"""Solve a grid's constraints in a sliding window, and rate how well they fix the solution.

A window's `taps` are (offset, power): its weight times the offset, in standard deviations, to the
powers 0, 1 and 2. The window is separable, so its moments are taken down and then across.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined, serial
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.displacement.grids import A_COLUMNS, A_MIXED, A_ROWS, B_ROWS, CONSTRAINTS
from splinewave.jit.simd import Vec, filled, lanes, load, maximum, scratch, sqrt, store

# A window's sums times 1, y, x, y², xy and x², where y is down and x across.
_MOMENTS = 6
# Both components' slopes down, their slopes across, and their values.
_UNKNOWNS = 6


def _system() -> Array:
    """Which moment of which plane each entry of the normal equations is. The last row is b."""
    products = np.array([[3, 4, 1], [4, 5, 2], [1, 2, 0]])
    term, axis = np.divmod(np.arange(_UNKNOWNS), 2)
    matrix = (A_ROWS + axis[:, None] + axis) * _MOMENTS + products[term[:, None], term]
    return np.vstack([matrix, (B_ROWS + axis) * _MOMENTS + products[2, term]])


_SYSTEM = _system()


@inlined
def _margin(grid: Array, taps: Array) -> int:
    """The zeros before each line of moments: whole vectors that cover the window's radius."""
    return -(-(len(taps) // 2) // lanes(grid)) * lanes(grid)


@helper
def _moments_down(grid: Array, columns: int, row: int, taps: Array, lines: Array) -> None:
    """Three lines for each plane: its sums down the window, times 1, y and y²."""
    margin, radius = _margin(grid, taps), len(taps) // 2
    pitch = grid.shape[2] + margin
    for plane in range(len(grid)):
        for column in range(0, columns, lanes(grid)):
            one = y = yy = filled(grid, 0)
            for source in range(max(row - radius, 0), min(row + radius + 1, grid.shape[1])):
                value, tap = load(grid, (plane, source, column)), source - row + radius
                one, y = one + value * taps[tap, 0], y + value * taps[tap, 1]
                yy = yy + value * taps[tap, 2]
            at = margin + 3 * plane * pitch + column
            store(lines, at, one)
            store(lines, at + pitch, y)
            store(lines, at + 2 * pitch, yy)


@helper
def _moments_across(lines: Array, start: int, pitch: int, taps: Array, moments: Array) -> None:
    """A vector for each plane and each of the `_MOMENTS`."""
    n = lanes(lines)
    for plane in range(len(moments) // (_MOMENTS * n)):
        one = y = x = yy = xy = xx = filled(lines, 0)
        for tap in range(len(taps)):
            at = start + 3 * plane * pitch + tap
            level, sloped = load(lines, at), load(lines, at + pitch)
            w0, w1, w2 = taps[tap, 0], taps[tap, 1], taps[tap, 2]
            one, x, xx = one + level * w0, x + level * w1, xx + level * w2
            y, xy, yy = y + sloped * w0, xy + sloped * w1, yy + load(lines, at + 2 * pitch) * w0
        at = plane * _MOMENTS * n
        store(moments, at, one)
        store(moments, at + n, y)
        store(moments, at + 2 * n, x)
        store(moments, at + 3 * n, yy)
        store(moments, at + 4 * n, xy)
        store(moments, at + 5 * n, xx)


@helper
def _solve(moments: Array, damping: tuple[float, float, float], system: Array) -> tuple[Vec, Vec]:
    """Eliminate the slopes from the lower triangle, which leaves only the values to solve for."""
    n = lanes(system)
    row = _UNKNOWNS * n
    trace = load(moments, A_ROWS * _MOMENTS * n) + load(moments, A_COLUMNS * _MOMENTS * n)
    for j in range(_UNKNOWNS):
        for i in range(j, _UNKNOWNS + 1):
            value = load(moments, _SYSTEM[i, j] * n)
            if i == j:
                value = value + trace * damping[2] + (damping[1] if j < 4 else damping[0])
            store(system, i * row + j * n, value)
    for pivot in range(_UNKNOWNS - 1):
        inverse = 1 / load(system, pivot * (row + n))
        for j in range(pivot + 1, _UNKNOWNS):
            factor = load(system, j * row + pivot * n) * inverse
            for i in range(j, _UNKNOWNS + 1):
                at = i * row + j * n
                store(system, at, load(system, at) - factor * load(system, i * row + pivot * n))
    across = load(system, 6 * row + 5 * n) / load(system, 5 * row + 5 * n)
    down = load(system, 6 * row + 4 * n) - load(system, 5 * row + 4 * n) * across
    return down / load(system, 4 * row + 4 * n), across


@kernel
def fit(
    queue: Queue,
    grid: Array,
    columns: int,
    taps: Array,
    damping: tuple[float, float, float],
    field: Array,
) -> None:
    """Add to `field` the centre of the affine field that best meets each window's constraints.

    `damping` is added to the diagonal: for the values, for the slopes, and for both as a share of
    the trace.
    """
    n, margin = lanes(grid), _margin(grid, taps)
    pitch = grid.shape[2] + margin
    lines = scratch(grid, 3 * CONSTRAINTS * pitch + margin)
    moments = scratch(grid, CONSTRAINTS * _MOMENTS * n)
    system = scratch(grid, (_UNKNOWNS + 1) * _UNKNOWNS * n)
    for row in indices(queue):
        _moments_down(grid, columns, row, taps, lines)
        for column in range(0, columns, n):
            _moments_across(lines, margin + column - len(taps) // 2, pitch, taps, moments)
            down, across = _solve(moments, damping, system)
            store(field, (0, row, column), load(field, (0, row, column)) + down)
            store(field, (1, row, column), load(field, (1, row, column)) + across)


@serial
def add_information(grid: Array, columns: int, taps: Array, leak: float, result: Array) -> None:
    """Add the smaller eigenvalue of each window's matrix, less a `leak` of the larger one."""
    n, margin = lanes(grid), _margin(grid, taps)
    pitch, step = grid.shape[2] + margin, _MOMENTS * n
    lines, moments = scratch(grid, 3 * len(grid) * pitch + margin), scratch(grid, len(grid) * step)
    for row in range(grid.shape[1]):
        _moments_down(grid, columns, row, taps, lines)
        for column in range(0, columns, n):
            _moments_across(lines, margin + column - len(taps) // 2, pitch, taps, moments)
            a, c = load(moments, A_ROWS * step), load(moments, A_COLUMNS * step)
            b = load(moments, A_MIXED * step)
            mean, gap = (a + c) * 0.5, sqrt((a - c) * (a - c) * 0.25 + b * b)
            gained = maximum(mean - gap - (mean + gap) * leak, 0)
            store(result, (0, row, column), load(result, (0, row, column)) + gained)
