"""A separable wavelet transform as a matrix for each axis of each subband."""

import math
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array

Matrices = tuple[Array, Array]  # analysis and synthesis along one axis


def prepared(
    x: ArrayLike, axes: int | Sequence[int] | None, levels: int | None, mode: str
) -> tuple[Array, list[int], int]:
    """The samples in double precision, and the axes and levels with their defaults filled in."""
    samples = checks.complete_samples("x", x, min_ndim=1)
    values = samples.values.astype(np.result_type(samples.dtype, float))
    chosen = [a % values.ndim for a in (range(values.ndim) if axes is None else np.ravel(axes))]
    if levels is None:
        lengths = [values.shape[axis] for axis in chosen]
        levels = max(int(math.log2(min(lengths))) - 3, 1)
        while levels > 1 and mode.endswith("wrap") and any(n % 2**levels for n in lengths):
            levels -= 1
    return values, chosen, levels


def combined(trees: Sequence[Matrices], weights: Sequence[complex]) -> Matrices:
    """A weighted sum of the two trees."""
    (a, a_back), (b, b_back) = trees
    u, v = weights
    return u * a + v * b, np.conj(u) * a_back + np.conj(v) * b_back


def interleaved(trees: Sequence[Matrices]) -> Matrices:
    """The two trees' coefficients in turn."""
    (a, a_back), (b, b_back) = trees
    analysis = np.stack([a, b], 1).reshape(-1, a.shape[1])
    return analysis, np.stack([a_back, b_back], 2).reshape(len(a_back), -1)


def along(matrices: Sequence[Matrices], side: int, axes: Sequence[int], values: Array) -> Array:
    """Apply the analysis (0) or the synthesis (1) matrices."""
    for pair, axis in zip(matrices, axes, strict=True):
        values = np.moveaxis(np.tensordot(pair[side], values, (1, axis)), 0, axis)
    return values


class Coefficients:
    """The twin of a `Pyramid`: `highpasses`, `lowpass` and `inverse`."""

    subbands: list[list[SimpleNamespace]]

    def __init__(
        self, x: Array, axes: Sequence[int], levels: list[list[list[Matrices]]], low: list[Matrices]
    ):
        self.shape = x.shape
        self.axes = axes
        self.is_complex = np.iscomplexobj(x)
        self.bands = levels
        self.low = low
        self.highpasses = []
        for bands in levels:
            if self.is_complex:
                bands += [[(a.conj(), s.conj()) for a, s in band] for band in bands]
            stacked = np.stack([along(band, 0, axes, x) for band in bands], -1)
            self.highpasses.append(stacked if len(bands) > 1 else stacked[..., 0])
        self.lowpass = along(low, 0, axes, x)

    def inverse(self) -> Array:
        total = along(self.low, 1, self.axes, self.lowpass).astype(complex)
        for bands, values in zip(self.bands, self.highpasses, strict=True):
            for index, band in enumerate(bands):
                one = values[..., index] if len(bands) > 1 else values
                total += along(band, 1, self.axes, one) / (2 if self.is_complex else 1)
        return total if self.is_complex else total.real
