"""Displacement from wavelet phase, cell by cell and window by window.

An image is (row, column, channel), a field (row, column, 2), and a grid of constraints
(row, column, 2, 3): each cell's normal equations, with the right-hand side as the last column.
"""

import cmath
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.reference.displacement.gradients import lagrange, smoothed
from splinewave.reference.dual_tree import Trees

# The side of a cell, and the shortest side of any size, in pixels.
CELL, SHORTEST = 4, 12
# A coarse window's least width in cells, and any window's reach in widths.
COARSE_WINDOW, TRUNCATE = 1.25, 2.5
# Phase steps between cells are unwrapped about these, for the lowpass and the highpass.
STEPS = 0.2 * math.pi, 1.35 * math.pi
# A cell of coherence g weighs (g - CHANCE) / (CEILING - g). FLAT is added to each energy, and to
# the first image's a share of its lowpass detail: when measuring, and when rating.
CHANCE, CEILING, FLAT, SPILL, RATING_SPILL = 0.2, 1.03, 1e-9, 0.01, 0.03
# Added to the diagonal: for the values, for the slopes, and for both as a share of the trace.
VALUE_DAMPING, SLOPE_DAMPING, TRACE_DAMPING = 0.1, 0.3, 1e-3
# Confidence draws on so many sizes, each with a share of the next finer one's say. A straight edge
# seems to give LEAK of its information along itself.
RATED_SIZES, COARSER_SHARE, LEAK = 3, 0.25, 0.08
# A cell has no weight if gaps make up this share within this width.
GAP_SHARE, GAP_SIGMA = 0.2, 2.5

_FIRST_STAGE = {-1: 1 / 4, 0: 2 / 4, 1: 1 / 4}
_HALVING = {-1: 1 / 8, 0: 3 / 8, 1: 3 / 8, 2: 1 / 8}
# Each subband along each axis: whether it is highpass, and the sign of its frequency.
_SUBBANDS = [
    ((high_down, sign), (high_across, 1))
    for high_down, high_across in [(True, False), (False, True), (True, True)]
    for sign in (1, -1)
]


class Pair:
    """Two images at every size, finest first."""

    def __init__(self, first: Array, second: Array, window: float, gaps: Sequence[Array]) -> None:
        self.firsts, self.seconds = _sizes(first), _sizes(second)
        self.cells = [tuple(math.ceil(n / CELL) for n in image.shape[:2]) for image in self.firsts]
        self.clear = [_clear(each, len(self.firsts)) for each in gaps]
        self.coarsest = np.zeros((*self.cells[-1], 2))
        self.windows = [window / CELL] + [
            max(window / CELL / 2**n, COARSE_WINDOW) for n in range(1, 32)
        ]

    def estimate(self, levels: int, iterations: int, finest: int) -> Array:
        own = [np.zeros((*cells, 2, 3)) for cells in self.cells]
        field = np.zeros((*self.cells[levels - 1], 2))
        for level in reversed(range(finest, levels)):
            if level < levels - 1:
                field = 2 * enlarged(field, 2, self.cells[level])
            for _ in range(iterations):
                own[level] = self.constraints(level, field, abs, SPILL)
                field = self.solve(level, own[level], own)
        return field

    def constraints(
        self, level: int, field: Array, part: Callable[[Any], Any], spill: float
    ) -> Array:
        equations = _constraints(self.firsts[level], self.seconds[level], field, part, spill)
        for cell in np.ndindex(self.cells[level]):
            for clear, move in zip(self.clear, (0, field[cell]), strict=True):
                place = np.floor(CELL * np.add(cell, 0.5) + move).astype(int)
                equations[cell] *= clear[level][
                    tuple(np.clip(place, 0, np.subtract(clear[level].shape, 1)))
                ]
        return equations

    def solve(self, level: int, constraints: Array, own: list[Array]) -> Array:
        """Fit the constraints, starting from the fit of the same ones on the next coarser grid."""
        if level + 1 == len(own):
            self.coarsest = _fitted(constraints, self.coarsest, self.windows[level])
            return self.coarsest
        pooled = own[level + 1].copy()
        for i, j in np.ndindex(self.cells[level]):
            pooled[i // 2, j // 2] += constraints[i, j] * [4, 4, 2]
        prior = 2 * enlarged(self.solve(level + 1, pooled, own), 2, self.cells[level])
        return _fitted(constraints, prior, self.windows[level])

    def rate(self, field: Array, levels: int) -> Array:
        information = self.information(0, field, min(levels, RATED_SIZES))
        return np.asarray(information / (information + 1))

    def information(self, level: int, field: Array, levels: int) -> Array:
        result = np.zeros(self.cells[level])
        if level + 1 < levels:
            coarse = self.information(level + 1, _filtered(field, _HALVING, 2) / 2, levels)
            result = np.maximum(enlarged(coarse, 2, self.cells[level]) * COARSER_SHARE, 0)
        constraints = self.constraints(level, field, np.real, RATING_SPILL)
        for cell in np.ndindex(result.shape):
            around = _window(cell, result.shape, self.windows[level])
            small, large = np.linalg.eigvalsh(
                sum(w * constraints[at][:, :2] for at, w, _ in around)
            )
            result[cell] += max(small - LEAK * large, 0)
        return result


def _clear(gaps: Array, count: int) -> list[Array]:
    """At each size, how far each pixel is clear of gaps."""
    shares = [gaps.astype(float)]
    while len(shares) < count:
        shares.append(smoothed(shares[-1], 1, 2)[::2, ::2])
    return [np.maximum(1 - smoothed(share, GAP_SIGMA, 2) / GAP_SHARE, 0) for share in shares]


def at_half_size(image: Array) -> Array:
    return _filtered(image, _HALVING, 2)


def _sizes(image: Array) -> list[Array]:
    low, high = image.min(), image.max()
    sizes = [(2 * image - low - high) / (high - low or 1)]
    while min(image.shape[:2]) >= SHORTEST * 2 ** len(sizes):
        sizes.append(_filtered(sizes[-1], _HALVING, 2))
    return [_filtered(size, _FIRST_STAGE, 1) for size in sizes]


def _along_both(values: Array, shape: Sequence[int], weights: Callable[[int, int], Any]) -> Array:
    """A separable map, where `weights(axis, index)` lists the (source, weight) of an output."""
    for axis in (0, 1):
        lines = [sum(w * values[n] for n, w in weights(axis, i)) for i in range(shape[axis])]
        values = np.array(lines).swapaxes(0, 1)
    return values


def _filtered(image: Array, taps: dict[int, float], step: int) -> Array:
    def weights(axis: int, i: int) -> Any:
        return [(min(max(step * i + n, 0), image.shape[axis] - 1), w) for n, w in taps.items()]

    return _along_both(image, [math.ceil(n / step) for n in image.shape[:2]], weights)


def enlarged(grid: Array, factor: int, shape: Sequence[int]) -> Array:
    return _along_both(
        grid, shape, lambda axis, i: lagrange((i + 0.5) / factor - 0.5, 2, grid.shape[axis])
    )


def _warped(image: Array, field: Array) -> Array:
    result, shape = np.empty_like(image), image.shape[:2]
    moves = enlarged(field, CELL, shape).tolist()
    for i, j in np.ndindex(shape):
        down, across = (
            lagrange(min(max(at + move, 0), length - 1), 4, length)
            for at, move, length in zip((i, j), moves[i][j], shape, strict=True)
        )
        for channel in range(image.shape[2]):
            result[i, j, channel] = sum(
                u * v * image.item(m, n, channel) for m, u in down for n, v in across
            )
    return result


def _subband(image: Array, kinds: Sequence[tuple[bool, int]]) -> Array:
    """The dual tree's second stage, with the even pixels as tree a and the odd as tree b."""
    banks, shape = Trees("qshift_a", "legall", 2).banks[1], image.shape[:2]
    padded = [np.pad(np.arange(n), (0, -n % CELL), "symmetric") for n in shape]
    sources = [[*indices, *indices[::-1]] for indices in padded]

    def weights(axis: int, k: int) -> Any:
        (high, sign), period = kinds[axis], len(sources[axis])
        return [
            (sources[axis][(CELL * k + 2 * n + tree) % period], factor * tap)
            for tree, factor in enumerate([1, -1j * sign])
            for n, tap in banks[tree][high].items()
        ]

    return _along_both(image, [math.ceil(n / CELL) for n in shape], weights) / math.sqrt(2)


def _frequency(both: Array, cell: tuple[int, ...], axis: int, kind: tuple[bool, int]) -> Any:
    """The phase step between a cell and its neighbours along an axis, per pixel, and its weight."""
    line, k = both[:, cell[1]] if axis == 0 else both[cell[0]], cell[axis]
    turn = sum(np.vdot(line[n], line[n + 1]) for n in (k - 1, k) if 0 <= n < len(line) - 1)
    centre = kind[1] * STEPS[kind[0]]
    beyond = cmath.phase(turn * cmath.exp(-1j * centre))
    return (centre + beyond) / CELL, min(2 - 2 * abs(beyond) / math.pi, 1)


def _constraints(
    first: Array, second: Array, field: Array, part: Callable[[Any], Any], spill: float
) -> Array:
    """`part` takes from a subband's summed cross product what counts as agreement."""
    cells, warped = field.shape[:2], _warped(second, field)
    equations, energies = np.zeros((*cells, 2, 3)), np.zeros((*cells, 2))
    cross = np.zeros((*cells, len(_SUBBANDS)), complex)
    for band, kinds in enumerate(_SUBBANDS):
        both = np.stack([_subband(first, kinds), _subband(warped, kinds)], 2)
        for cell in np.ndindex(cells):
            product = cross[(*cell, band)] = np.vdot(*both[cell])
            energies[cell] += [np.vdot(values, values).real for values in both[cell]]
            omega, sure = np.transpose([_frequency(both, cell, n, kinds[n]) for n in (0, 1)])
            wanted = omega @ field[cell] - cmath.phase(product)
            equations[cell] += abs(product) * math.prod(sure) * np.outer(omega, [*omega, wanted])
    # In terms of the trees aa, ab, ba and bb, these hold (aa - bb) and (ab - ba) as one part each.
    same, opposite = (_subband(first, [(False, sign), (False, 1)]) for sign in (1, -1))
    energies[..., 0] += spill * 2 * (same.real**2 + opposite.imag**2).sum(-1)
    for i, j in np.ndindex(cells):
        near = slice(max(i - 1, 0), i + 2), slice(max(j - 1, 0), j + 2)
        energy = math.sqrt(math.prod(energies[near].sum((0, 1)) + FLAT))
        coherence = (max(sum(map(part, cross[near].sum((0, 1)))), 0) / energy) ** 2
        equations[i, j] *= max(coherence - CHANCE, 0) / (CEILING - coherence) / energy
        for k, move, length in zip((i, j), field[i, j], first.shape[:2], strict=True):
            centre = CELL * k + (CELL - 1) / 2
            ends = centre, centre + move
            equations[i, j] *= min(max(min(*ends, length - 1 - max(ends)) / CELL, 0), 1) ** 2
    return equations


def _window(cell: Sequence[int], shape: Sequence[int], sigma: float) -> list[Any]:
    """Each cell in a window, with its weight and the affine basis there."""
    radius, found = math.ceil(TRUNCATE * sigma), []
    spans = (
        range(max(k - radius, 0), min(k + radius + 1, n)) for k, n in zip(cell, shape, strict=True)
    )
    for i, j in itertools.product(*spans):
        y, x = (i - cell[0]) / sigma, (j - cell[1]) / sigma
        found.append(((i, j), math.exp(-(y * y + x * x) / 2), (1, y, x)))
    return found


def _fitted(constraints: Array, prior: Array, sigma: float) -> Array:
    """The prior, plus the value at each cell of a damped affine fit to what it leaves."""
    result = prior.copy()
    for cell in np.ndindex(prior.shape[:2]):
        matrix, wanted = np.zeros((6, 6)), np.zeros(6)
        for at, weight, (one, y, x) in _window(cell, prior.shape[:2], sigma):
            model = np.array([[one, 0, y, 0, x, 0], [0, one, 0, y, 0, x]])
            a, b = constraints[at][:, :2], constraints[at][:, 2]
            matrix += weight * model.T @ a @ model
            wanted += weight * model.T @ (b - a @ prior[at])
        damping = (
            np.repeat([VALUE_DAMPING, SLOPE_DAMPING], [2, 4])
            + TRACE_DAMPING * matrix[:2, :2].trace()
        )
        result[cell] += np.linalg.solve(matrix + np.diag(damping), wanted)[:2]
    return result
