"""Wavelet packets, by one dense matrix for each split of each axis."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants.wavelets import LOG_ENERGY_FLOOR, PACKET_LEVELS
from splinewave._typing import Array
from splinewave.reference.dual_tree import dual_tree_transform
from splinewave.reference.gabor import gabor_transform
from splinewave.reference.pyramid import Coefficients

Key = tuple[int, int, tuple[str, ...]]

_TRANSFORMS: dict[str, Callable[..., Coefficients]] = {
    "gabor": gabor_transform,
    "dual_tree": dual_tree_transform,
}
COSTS: dict[str, Callable[[float], float]] = {
    "entropy": lambda share: -share * math.log(share) if share else 0,
    "l1": math.sqrt,
    "log_energy": lambda share: math.log(share + LOG_ENERGY_FLOOR),
}


def packet_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    transform: str = "gabor",
    basis: str | Sequence[Key] = "full",
    cost: str | Callable[[Array], float] = "entropy",
    splitting: Any = None,
    axes: int | Sequence[int] | None = None,
    mode: str = "reflect",
    **options: object,
) -> dict[Key, Array]:
    """Twin of `splinewave.packet_transform`, which gives the leaves' values by their keys.

    It needs a `splitting`, as a `splinewave` wavelet. Its "best" basis takes every gain for 1.
    """
    function = _TRANSFORMS[transform]
    along = list(range(np.ndim(x))) if axes is None else [a % np.ndim(x) for a in np.ravel(axes)]
    levels = levels or min(
        len(function(x, axes=along, mode=mode, **options).highpasses), PACKET_LEVELS[len(along)]
    )
    pyramid = function(x, levels, axes=along, mode=mode, **options)
    total = sum(np.sum(abs(level) ** 2) for level in pyramid.highpasses) or 1

    def price(leaves: dict[Key, Array]) -> float:
        if callable(cost):
            return sum(map(cost, leaves.values()))
        return sum(
            COSTS[cost](abs(value) ** 2 / total) for each in leaves.values() for value in each.flat
        )

    def leaves(key: Key, values: Array) -> dict[Key, Array]:
        own = {key: values}
        found: dict[Key, Array] = {}
        if key[0] + len(key[2][0]) == levels or (not isinstance(basis, str) and key in basis):
            return own
        for highs in itertools.product((0, 1), repeat=len(along)):
            child = values
            for axis, high in zip(along, highs, strict=True):
                rows = _matrix(splitting, values.shape[axis], mode == "wrap")[high::2]
                child = np.moveaxis(np.tensordot(rows, child, (1, axis)), 0, axis)
            paths = tuple(path + "lh"[high] for path, high in zip(key[2], highs, strict=True))
            found |= leaves((*key[:2], paths), child)
        return own if basis == "best" and price(own) <= price(found) else found

    unsplit = ("",) * len(along)
    result = {(levels, -1, unsplit): pyramid.lowpass}
    for level, bands in enumerate(pyramid.highpasses, 1):
        for band, values in enumerate(
            np.moveaxis(bands, -1, 0) if bands.ndim > np.ndim(x) else [bands]
        ):
            result |= leaves((level, band, unsplit), values)
    return result


def _matrix(bank: Any, size: int, wrap: bool) -> Array:
    """Row 2k correlates with the lowpass at sample 2k, and row 2k + 1 with the highpass."""
    period = size if wrap else 2 * size
    responses = bank.frequency_responses(2 * np.pi * np.fft.fftfreq(period))[:2]
    taps = math.sqrt(2) * np.fft.ifft(responses).real
    rows = np.array([np.roll(taps[row % 2], row - row % 2) for row in range(size)])
    if wrap:
        return rows
    left, _, right = np.linalg.svd(rows[:, :size] + rows[:, : size - 1 : -1])
    return np.asarray(left @ right)
