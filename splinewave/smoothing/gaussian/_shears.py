"""One oblique Gaussian as a few passes over a grid, each a set of offsets with their weights.

Selling's reduction writes a covariance as a sum of terms ``v * outer(e, e)``, with v >= 0 and whole
vectors e: three in 2-D and six in 3-D. A 1-D Gaussian along each e, of variance v, then gives the
kernel with no interpolation. That is least exact for small kernels, which are summed directly.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave.jit.core.memory import Array, aligned_empty
from splinewave.jit.core.tiling import LONG_TILE, Tiles
from splinewave.jit.gaussian import LEAST_OBLIQUE, LEAST_SHARE
from splinewave.jit.gaussian.plan import BLOCK
from splinewave.jit.gaussian.stencil import Stencil, apply_stencil
from splinewave.jit.simd import WIDEST
from splinewave.smoothing.gaussian import taps

# Sheared passes may err by this share of the tolerance, or by all of it if a direct sum would have
# more terms than the next number.
_SHARE, _MANY_TERMS = 0.2, 600
# The outputs of a tile along a row.
_TILE = 1024


class Pass(NamedTuple):
    offsets: Array  # (term, axis), symmetric about 0
    weights: Array
    direction: Array | None  # along which they all lie, if they do

    @property
    def reach(self) -> Array:
        return np.asarray(self.offsets.max(0))


def connected(matrix: Array) -> Array:
    """Widen a thin kernel as it drifts off the axes and diagonals, as `design` does for maps."""
    least, variances = np.linalg.eigvalsh(matrix)[0], np.diag(matrix)
    rows, columns = np.triu_indices(len(matrix), 1)
    both = abs(matrix[rows, columns])
    off_diagonal = abs((variances[rows] + variances[columns]) / 2 - least - both)
    drift = np.minimum(both, off_diagonal).max()
    wanted = max(min(drift, LEAST_OBLIQUE), LEAST_SHARE * (variances.sum() + 1e-3))
    return np.asarray(matrix + max(wanted - least, 0) * np.eye(len(matrix)))


def radius_for(error: float) -> float:
    """In sigma, of an ellipsoid that leaves out less, and reaches as far as SciPy's window."""
    return max(math.sqrt(2 * math.log(13 / error)), 4.0)


def passes_for(matrix: Array, tolerance: float, dtype: np.dtype[Any]) -> list[Pass]:
    """The sheared passes if they are exact enough, or else the direct sum."""
    direct = _direct(matrix, radius_for(tolerance))
    terms = list(_reduced(matrix))
    error = min(tolerance * _SHARE / 2, taps.LIKE_SCIPY) / len(terms)
    sheared = [
        _along(vector, variance, error) for variance, vector in terms if variance > error / 10
    ]
    if sum(len(each.weights) for each in sheared) >= len(direct.weights):
        return [direct]
    allowed = tolerance * (_SHARE if len(direct.weights) <= _MANY_TERMS else 1)
    exact = _direct(matrix, radius_for(tolerance / 20))
    return sheared if _error(sheared, exact, dtype) <= 0.95 * allowed else [direct]


def _reduced(matrix: Array) -> Iterator[tuple[float, Array]]:
    """Make a superbase obtuse. Each pair of its vectors then gives a variance and a direction."""
    ndim = len(matrix)
    base = np.vstack([np.eye(ndim, dtype=np.int64), -np.ones(ndim, np.int64)])
    while True:
        products = np.triu(base @ matrix @ base.T, 1)
        i, j = divmod(int(products.argmax()), ndim + 1)
        if products[i, j] <= 1e-12 * np.trace(matrix):
            break
        others = [k for k in range(ndim + 1) if k not in (i, j)]
        base[others] += base[i] * (2 if ndim == 2 else 1)
        base[i] *= -1
    for pair in itertools.combinations(range(ndim + 1), 2):
        rest = np.delete(base, pair, 0)
        yield -products[pair], np.cross(*rest) if ndim == 3 else rest[0, ::-1] * [1, -1]


def _along(vector: Array, variance: float, error: float) -> Pass:
    """A sampled Gaussian whose own variance is the given one."""
    radius = taps.radius_of(max(math.sqrt(variance), 0.3), 0, error) + (variance < 1)
    steps = np.arange(-radius, radius + 1)
    # Newton's method on the logarithm of the variance, by the rate of the exponent.
    rate, squares = min(0.5 / variance, math.log(2 / variance + 2)), np.square(steps)
    for _ in range(6):
        weights = np.exp(-rate * squares)
        weights /= weights.sum()
        found = weights @ squares
        rate += math.log(found / variance) * found / (weights @ np.square(squares - found))
    return Pass(np.outer(steps, vector), weights, vector)


def _direct(matrix: Array, radius: float) -> Pass:
    reaches = (radius * np.sqrt(np.diag(matrix))).astype(int)
    grid, inverse = np.ogrid[tuple(slice(-n, n + 1) for n in reaches)], np.linalg.inv(matrix)
    squares = np.zeros(())
    for row, offsets in enumerate(grid):
        earlier = sum(2 * inverse[row, column] * grid[column] for column in range(row))
        squares = squares + offsets * (earlier + inverse[row, row] * offsets)
    inside = squares <= radius**2
    weights = np.exp(-0.5 * squares[inside])
    return Pass(np.argwhere(inside) - reaches, weights / weights.sum(), None)


def _error(passes: Sequence[Pass], exact: Pass, dtype: np.dtype[Any]) -> float:
    """Half the L1 distance between their kernels, which bounds the error over the data's range."""
    reach = np.maximum(sum(each.reach for each in passes), exact.reach)
    runner = Runner(passes, tuple((2 * reach + 1).tolist()), range(len(reach)), dtype)
    buffer, grid = runner.new_grid()
    grid[tuple(reach)] = 1
    found = runner.run(buffer, [0] * len(reach), grid.shape)[tuple((exact.offsets + reach).T)]
    return float(np.maximum(exact.weights - found, 0).sum())


class Runner:
    """Passes along these `axes` of a C-contiguous grid, which they take as flat.

    What a pass reads across the end of a row affects only the halo that it uses up.
    """

    def __init__(
        self,
        passes: Sequence[Pass],
        shape: tuple[int, ...],
        axes: Sequence[int],
        dtype: np.dtype[Any],
    ) -> None:
        self._shape, self._dtype = shape, dtype
        self._strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
        strides = self._strides[list(axes)]
        self._stencils = [_stencil(each, strides, dtype) for each in passes]
        self._reaches = [int((each.offsets @ strides).max()) for each in passes]
        widest = max((each.step for each in self._stencils), default=0)
        self._margin = (sum(self._reaches) + 2 * BLOCK * widest) // WIDEST * WIDEST + 2 * WIDEST

    def new_grid(self) -> tuple[Array, Array]:
        """Zeros with a margin, and the grid within them."""
        buffer = np.zeros(math.prod(self._shape) + 2 * self._margin, self._dtype)
        return buffer, self._within(buffer)

    def run(self, buffer: Array, start: Sequence[int], stop: Sequence[int]) -> Array:
        """A grid that is right from the corner `start` to the corner `stop`."""
        first = self._margin + int(self._strides @ start)
        last = self._margin + int(self._strides @ (np.array(stop) - 1))
        other = np.zeros_like(buffer)
        for number, stencil in enumerate(self._stencils):
            later = sum(self._reaches[number + 1 :])
            low, high = (
                max(first - later, self._margin),
                min(last + later, len(buffer) - self._margin),
            )
            blocks = (high - low) // (BLOCK * stencil.step) + 1
            each = 0.1 + len(stencil.offsets) / 100
            rows = max(
                int(min(LONG_TILE / 100, 2e4 * each) / each / BLOCK / min(stencil.step, _TILE)), 1
            )
            job = Tiles((blocks, stencil.step), (rows, _TILE), work=(high - low) * each)
            apply_stencil(job, stencil, buffer, low, other)
            buffer, other = other, buffer
        return self._within(buffer)

    def _within(self, buffer: Array) -> Array:
        return buffer[self._margin : -self._margin].reshape(self._shape)


def _stencil(given: Pass, strides: Array, dtype: np.dtype[Any]) -> Stencil:
    along = 0 if given.direction is None else abs(int(given.direction @ strides))
    step = along if along >= 2 * WIDEST else int(strides.max())
    step *= math.ceil(2 * WIDEST / step)
    shifted = (given.offsets @ strides)[:, None] + step * np.arange(BLOCK)
    offsets, places = np.unique(shifted, return_inverse=True)
    weights = aligned_empty((len(offsets), BLOCK), dtype)
    weights[...] = 0
    np.add.at(weights, (places.reshape(shifted.shape), np.arange(BLOCK)), given.weights[:, None])
    return Stencil(offsets, weights.reshape(-1), step)
