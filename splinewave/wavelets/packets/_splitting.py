"""Split complex subbands in two along every axis with a real filter bank, and join them again.

Nodes are (count, *sizes), and their children (child, count, *sizes / 2), in binary order.
"""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import Tiles
from splinewave.wavelets.banks.filter_bank import FilterBank
from splinewave.wavelets.calls import allocator, example, readable
from splinewave.wavelets.splines import SplineWavelet

if TYPE_CHECKING:
    from splinewave.jit.packets import Banded, Interior

Bank = FilterBank | SplineWavelet
Step = Callable[[Array], Array]

# The borders change no row further in than this many times the filters' reach.
_BORDER_REACHES = 4
# Smaller entries are the rounding of a decomposition.
_ROUNDING = 2e-14
# The pairs of a signal's samples that one tile takes.
_RUN = 512
# About the samples in a tile of rows.
_TILE = 8192
# From this many signals, short ones lie side by side to fill the vectors.
_MANY_SIGNALS = 8


def step(bank: Bank, wrap: bool, direction: str, shape: tuple[int, ...], dtype: DType) -> Step:
    """A function that splits nodes of this `shape`, or in another `direction` joins them again."""
    if isinstance(bank, SplineWavelet):
        if direction == "forward":
            return functools.partial(_split_spectra, wavelet=bank)
        return functools.partial(_joined_spectra, wavelet=bank, adjoint=direction == "adjoint")
    count, *sizes = shape
    if len(sizes) == 1 and (count < _MANY_SIGNALS or sizes[0] > 4 * _longest(bank)):
        return _along_signals(bank, wrap, direction, shape, dtype)
    return _across_rows(bank, wrap, direction, shape, dtype)


def _along_signals(
    bank: FilterBank, wrap: bool, direction: str, shape: tuple[int, ...], dtype: DType
) -> Step:
    from splinewave.jit.packets import along

    count, size = shape
    real = np.finfo(dtype).dtype
    splits = direction == "forward"
    matrix = _banded(bank, wrap, direction, min(size, _longest(bank)), real)
    interior = _interior(bank, wrap, direction, real)
    if size < _longest(bank):
        interior = interior._replace(edge=size)
    run = min(size // 2, _RUN)
    job = Tiles(
        (count, size // 2), (_RUN // run, run), work=count * (size * real.itemsize / 4 + 500)
    )
    launch = along.prepared(job, example(real), matrix, interior, splits, example(real))
    new_result = allocator((2, count, size // 2) if splits else shape, dtype)

    def multiplied(values: Array) -> Array:
        result = new_result()
        source = readable(values, dtype).ravel().view(real)
        launch(source, matrix, interior, splits, result.ravel().view(real))
        return result

    return multiplied


def _across_rows(
    bank: FilterBank, wrap: bool, direction: str, shape: tuple[int, ...], dtype: DType
) -> Step:
    """For images, or for signals as the rows of one whose columns are left alone."""
    from splinewave.jit.packets import Banded, down_and_across

    real = np.finfo(dtype).dtype
    blocks = (1, 2) if direction == "forward" else (2, 1)  # of the source, and of the result
    matrices = [_banded(bank, wrap, direction, min(n, _longest(bank)), real) for n in shape[1:]]
    is_image = len(matrices) == 2
    count, rows, columns = shape if is_image else (1, *shape)
    row_blocks = blocks if is_image else (1, 1)
    if not is_image:
        matrices.insert(0, Banded(np.arange(3), np.zeros(2, np.int64), np.ones(2, real), 0))
    given = row_blocks[0], blocks[0], count, rows // row_blocks[0], 2 * columns // blocks[0]
    within, block = np.divmod(
        np.arange(-matrices[0].reach, rows + matrices[0].reach) % rows, given[0]
    )
    tables = given, tuple(matrices), block * math.prod(given[1:]) + within * given[-1]
    tile = max(_TILE // (rows * columns), 1), 32 * max(_TILE // (32 * columns), 1)
    job = Tiles((count, rows), tile, work=math.prod(shape) * real.itemsize)
    launch = down_and_across.prepared(job, example(real), *tables, example(real, 5))
    made = row_blocks[1], blocks[1], count, rows // row_blocks[1], columns // blocks[1]
    new_result = allocator(made, dtype)
    result_shape = (-1, shape[0], *(n // 2 for n in shape[1:])) if blocks[1] == 2 else shape

    def multiplied(values: Array) -> Array:
        result = new_result()
        launch(readable(values, dtype).ravel().view(real), *tables, result.view(real))
        return result.reshape(result_shape)

    return multiplied


def _reach(bank: FilterBank) -> int:
    filters = zip(bank.starts, bank.taps, strict=True)
    return 1 + max(max(-start, start + len(taps)) for start, taps in filters)


def _longest(bank: FilterBank) -> int:
    return 2 * _BORDER_REACHES * _reach(bank)


@functools.lru_cache(maxsize=256)
def _banded(bank: FilterBank, wrap: bool, direction: str, size: int, dtype: DType) -> "Banded":
    """The matrix whose row 2k is a lowpass and row 2k + 1 a highpass, or what takes them back."""
    from splinewave.jit.packets import Banded

    matrix = np.zeros((size, size))
    side = 2 * (direction == "inverse" and wrap)
    for row in range(size):
        taps = bank.taps[side + row % 2]
        start = bank.starts[side + row % 2]
        columns = (row - row % 2 + start + np.arange(len(taps))) % (size if wrap else 2 * size)
        np.add.at(
            matrix[row], np.minimum(columns, 2 * size - 1 - columns), math.sqrt(2) * np.array(taps)
        )
    if not wrap:
        # Mirrored filters are not quite orthogonal. The nearest that are differ only at the
        # borders.
        left, _, right = np.linalg.svd(matrix)
        matrix = left @ right
    matrix = matrix if direction == "forward" else matrix.T
    before = size // 2 if wrap else size - 1
    firsts, weights = [], []
    for row in range(size):
        line = (
            np.roll(matrix[row], before - row) if wrap else np.pad(matrix[row], (before - row, 0))
        )
        first, last = np.flatnonzero(abs(line) > _ROUNDING * (not wrap))[[0, -1]]
        firsts.append(first - before)
        weights.append(line[first : last + 1])
    ends = np.cumsum([0, *map(len, weights)])
    return Banded(ends, np.array(firsts), np.concatenate(weights).astype(dtype), size)


@functools.lru_cache(maxsize=64)
def _interior(bank: FilterBank, wrap: bool, direction: str, dtype: DType) -> "Interior":
    from splinewave.jit.packets import Interior
    from splinewave.jit.simd import lane_count

    size = _longest(bank)
    matrix = _banded(bank, wrap, direction, size, dtype)
    # Each row, with its own pair of columns at `size`.
    rows = np.zeros((size, 2 * size + 2), dtype)
    for row, first in enumerate(matrix.firsts):
        weights = matrix.weights[matrix.ends[row] : matrix.ends[row + 1]]
        rows[row, size + row % 2 + first :][: len(weights)] = weights
    pairs = rows.reshape(size // 2, 2, -1)
    middle = pairs[size // 4]
    columns = np.flatnonzero(middle.any(0))
    margin = int(np.abs(columns // 2 - size // 2).max())
    differ = np.flatnonzero(np.abs(pairs - middle).max((1, 2)) > np.finfo(dtype).eps)
    edge = int(np.minimum(differ + 1, size // 2 - differ).max(initial=margin))
    weights = aligned_empty((len(columns), 2, lane_count(dtype)), dtype)
    weights[...] = middle.T[columns, :, None]
    return Interior(edge, margin, columns % 2, columns // 2 - size // 2 + margin, weights)


def _responses(wavelet: SplineWavelet, length: int, axis: int, ndim: int, dtype: DType) -> Array:
    """The four filters', shaped to multiply spectra along this of `ndim` axes."""
    found = np.array(wavelet.frequency_responses(2 * np.pi * np.fft.fftfreq(length)), dtype)
    return found.reshape(4, *[1] * (axis + 1), length, *[1] * (ndim - 1 - axis))


def _split_spectra(nodes: Array, wavelet: SplineWavelet) -> Array:
    from scipy import fft

    ndim = nodes.ndim - 1
    spectra = run_fft(fft.fftn, nodes, axes=range(-ndim, 0))[None]
    for axis in range(ndim):
        gains = _responses(wavelet, nodes.shape[1 + axis], axis, ndim, nodes.dtype)[:2].conj()
        first, second = np.split(spectra[:, None] * (gains * math.sqrt(0.5)), 2, axis - ndim)
        spectra = (first + second).reshape(-1, *first.shape[2:])
    return np.asarray(run_fft(fft.ifftn, spectra, axes=range(-ndim, 0)))


def _joined_spectra(children: Array, wavelet: SplineWavelet, adjoint: bool) -> Array:
    from scipy import fft

    ndim = children.ndim - 2
    spectra = run_fft(fft.fftn, children, axes=range(-ndim, 0))
    for axis in reversed(range(ndim)):
        gains = _responses(wavelet, 2 * children.shape[2 + axis], axis, ndim, children.dtype)
        low, high = (gains[:2] if adjoint else gains[2:]) * math.sqrt(2)
        spectra = np.concatenate([spectra, spectra], axis - ndim)
        spectra = spectra[::2] * low + spectra[1::2] * high
    return np.asarray(run_fft(fft.ifftn, spectra[0], axes=range(-ndim, 0)))
