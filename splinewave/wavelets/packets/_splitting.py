"""Split complex subbands in two along every axis with a real filter bank, and join them again.

Nodes are (count, *sizes), and their children (child, count, *sizes / 2), in binary order.
"""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import Tiles, runs
from splinewave.wavelets.banks.filter_bank import FilterBank
from splinewave.wavelets.splines import SplineWavelet

if TYPE_CHECKING:
    from splinewave.jit.packets import Banded

Bank = FilterBank | SplineWavelet

# The borders change no row further in than this many times the filters' reach.
_BORDER_REACHES = 4
# Smaller entries are the rounding of a decomposition.
_ROUNDING = 2e-14


def split(nodes: Array, bank: Bank, wrap: bool) -> Array:
    if isinstance(bank, SplineWavelet):
        return _split_spectra(nodes, bank)
    return _multiplied(nodes[None], bank, wrap, "forward")


def joined(children: Array, bank: Bank, wrap: bool, *, adjoint: bool) -> Array:
    if isinstance(bank, SplineWavelet):
        return _joined_spectra(children, bank, adjoint)
    return np.asarray(_multiplied(children, bank, wrap, "adjoint" if adjoint else "inverse")[0])


def _multiplied(values: Array, bank: FilterBank, wrap: bool, direction: str) -> Array:
    from splinewave.jit import packets

    ndim = values.ndim - 2
    count = values.shape[1]
    real = values.real.dtype
    blocks, out_blocks = (1, 2) if direction == "forward" else (2, 1)
    sizes = [blocks * n for n in values.shape[2:]]
    matrices = tuple(_banded(bank, wrap, direction, min(n, _longest(bank)), real) for n in sizes)
    rows = np.arange(-matrices[0].reach, sizes[0] + matrices[0].reach) % sizes[0]
    shape = [n // out_blocks for n in sizes]
    work = 4 * values.size
    if ndim == 1:  # the signals lie side by side, to fill the vectors
        source = for_kernel(values.swapaxes(1, 2)).view(real)
        result = aligned_empty((out_blocks, 1, 1, shape[0], count), values.dtype)
        places = rows % blocks * source[0].size + rows // blocks * 2 * count
        packets.down(
            runs(sizes[0], max(4096 // count, 1), 4 * work),
            source.reshape(-1),
            matrices[0],
            places,
            result.view(real),
        )
        return np.ascontiguousarray(result[:, 0, 0].swapaxes(1, 2))
    source = for_kernel(values).reshape(blocks, blocks, *values.shape[1:]).view(real)
    result = aligned_empty((out_blocks, out_blocks, count, *shape), values.dtype)
    places = rows % blocks * source[0].size + rows // blocks * source.shape[-1]
    job = Tiles((count, sizes[0]), (max(16384 // math.prod(sizes), 1), 128), work=work)
    packets.down_and_across(
        job, source.reshape(-1), source.shape, matrices, places, result.view(real)
    )
    return result.reshape(-1, count, *shape)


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
