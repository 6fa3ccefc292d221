"""The dual-tree coefficients of ideal edges, tabulated from the transform's own filters."""

import functools
import math

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.edges import ANGLES, OFFSETS, Table
from splinewave.wavelets.dual_tree import dual_tree_transform

# From this level on the wavelets keep their shape, so its table serves the coarser ones.
CONVERGED = 4
# The filters lie within this many cells; an odd number has one in the middle.
_SPAN = 15
# The search starts from every so many angles and offsets.
_EVERY_ANGLE, _EVERY_OFFSET = 5, 4


@functools.lru_cache(maxsize=16)
def edge_table(level: int, blur: float, dtype: DType) -> Table:
    """The table for steps of height 1 under a Gaussian of `blur` pixels."""
    values, slopes = _features(level, blur, dtype)
    # Half a turn on, an edge is the negative of the one at the opposite offset.
    around = np.concatenate([-values[-1:, ::-1], values, -values[:1, ::-1]])
    basis = np.stack([values, (around[2:] - around[:-2]) / 2, slopes], 2)
    basis = basis.reshape(ANGLES * OFFSETS, 3, -1)
    grams = basis @ basis.swapaxes(1, 2)
    solvers = aligned_empty(basis.shape, dtype)
    solvers[...] = np.linalg.solve(grams, basis)
    starts = np.arange(len(basis)).reshape(ANGLES, -1)[::_EVERY_ANGLE, ::_EVERY_OFFSET].ravel()
    candidates = basis[starts, 0] / np.sqrt(grams[starts, 0, :1])
    return Table(candidates.astype(dtype), starts.astype(dtype), solvers, grams.astype(dtype))


def _features(level: int, blur: float, dtype: DType) -> tuple[Array, Array]:
    """The features (angle, offset, feature), and their derivatives by the offset's index.

    An edge's spectrum lies on the line along its normal, so a coefficient is one integral over that
    line. Following it past pi includes what sampling aliases.
    """
    cell = 1 << level
    step = 2 * math.pi / (2 * _SPAN * cell + 12 * blur)
    radii = np.arange(step / 2, min(5 / blur, 24 * math.pi / cell), step)
    radii = np.concatenate([-radii[::-1], radii])
    angles = np.arange(ANGLES) * (math.pi / ANGLES)
    down, across = _filters(level, dtype)
    spectra = _response(down, np.sin(angles), radii) * _response(across, np.cos(angles), radii)
    spectra[..., 6:] -= spectra[..., 6:].mean(-1, keepdims=True)
    offsets = np.linspace(-cell, cell, OFFSETS)[:, None]
    line = np.exp(-1j * radii * offsets - (blur * radii) ** 2 / 2) * (step / (2 * math.pi))
    found = (line / (1j * radii)) @ spectra, (line * (-2 * cell / (OFFSETS - 1))) @ spectra
    values, slopes = (
        np.concatenate([each[..., :6].copy().view(float), each[..., 6:].real], -1) for each in found
    )
    return values, slopes


def _response(filters: Array, cosines: Array, radii: Array) -> Array:
    """(angle, radius, filter): the responses of centred (tap, filter) at each cosine * radius."""
    omega = cosines[:, None] * radii
    turn, total = np.exp(1j * omega), np.zeros((*omega.shape, filters.shape[1]), complex)
    used = np.flatnonzero(filters.any(1))
    for index, (phase, each) in enumerate(zip(omega, turn, strict=True)):
        first = np.exp(1j * phase * (used[0] - (len(filters) - 1) / 2))
        powers = np.vander(each, used[-1] + 1 - used[0], increasing=True)
        total[index] = first[:, None] * (powers @ filters[used[0] : used[-1] + 1])
    return total


def _filters(level: int, dtype: DType) -> tuple[Array, Array]:
    """The factors (tap, filter), down and across, of the six subbands and four lowpass values.

    An impulse gives one tap in each cell, so a cell's worth of impulses gives them all.
    """
    cell, middle = 1 << level, _SPAN // 2
    moves, centre = middle * cell + np.arange(cell), middle * cell + cell // 2
    impulses = np.zeros((2, cell, _SPAN * cell, _SPAN * cell), dtype)
    impulses[0, np.arange(cell), moves, centre] = impulses[1, np.arange(cell), centre, moves] = 1
    pyramid = dual_tree_transform(impulses, level, axes=(2, 3))
    low = pyramid.lowpass.reshape(2, cell, _SPAN, 2, _SPAN, 2).swapaxes(3, 4)
    both = np.concatenate([pyramid.highpasses[-1], low.reshape(*low.shape[:4], 4)], -1)
    down, across = (
        taps[:, ::-1].swapaxes(0, 1).reshape(_SPAN * cell, -1).astype(complex)
        for taps in (both[0, :, :, middle], both[1, :, middle])
    )
    return down, across / across[centre]
