"""The real oriented 2-D transform: of the four combinations of trees, only aa and bb."""

import dataclasses
import math

import numpy as np

from splinewave._typing import Array
from splinewave.wavelets.dual_tree._profiles import profile, subband_weights
from splinewave.wavelets.dual_tree._stages import Stages
from splinewave.wavelets.dual_tree._transform import DualTreeTransform
from splinewave.wavelets.pyramid import _bands


@dataclasses.dataclass(frozen=True)
class RealDualTreeTransform(DualTreeTransform):
    """The kernels make the two real subbands of a pattern as the parts of one complex subband."""

    kind = "real dual tree"
    analytic = False

    @staticmethod
    def packed(stages: Stages, level: int, group: tuple[_bands.Band, ...]) -> Array:
        pair = np.array([subband_weights(stages, level, band, turned=False) for band in group])
        parts = -pair.imag if _crossed(level, group[0]) else pair.real
        return np.asarray(parts[:1] + 1j * parts[1:])

    @property
    def lowpass_shape(self) -> tuple[int, ...]:
        return (*self._shape_at(self.levels), 2)

    def _analyse(self, values: Array) -> tuple[list[Array], Array]:
        highpasses, lowpass = super()._analyse(values)
        for index, pairs in enumerate(highpasses):
            bands = np.empty((6, *pairs.shape[1:]), self.real_dtype)
            bands[0::2], bands[1::2] = pairs.real, pairs.imag
            highpasses[index] = bands
        return highpasses, np.stack([lowpass[:, 0::2, 0::2], lowpass[:, 1::2, 1::2]], -1)

    def _synthesise(self, highpasses: list[Array], lowpass: Array, *, adjoint: bool) -> Array:
        pairs = [np.empty((3, *bands.shape[1:]), self.complex_dtype) for bands in highpasses]
        for packed, bands in zip(pairs, highpasses, strict=True):
            packed.real, packed.imag = bands[0::2], bands[1::2]
        batch, rows, columns, _ = lowpass.shape
        trees = np.zeros((batch, 2 * rows, 2 * columns), self.real_dtype)
        trees[:, 0::2, 0::2], trees[:, 1::2, 1::2] = lowpass[..., 0], lowpass[..., 1]
        result = super()._synthesise(pairs, trees, adjoint=adjoint)
        if not adjoint:  # the average is over two trees, not four
            result *= 2
        return result

    def _describe(self, level: int, band: _bands.Band) -> tuple[list[float], list[float], float]:
        frequency, first, noise_gain = super()._describe(level, band)
        mean_square = -0.5 + 0j if _crossed(level, band) else 0.5 + 0j
        for kind in band:
            factor = profile(self.stages, level, _bands.is_high(kind)).mean_square
            mean_square *= factor if _bands.sign(kind) > 0 else factor.conjugate()
        return frequency, first, math.sqrt((noise_gain**2 + mean_square.real) / 2)


def _crossed(level: int, band: _bands.Band) -> bool:
    """At the first level, tree a has the even lowpass samples but the odd highpass ones."""
    return level == 1 and _bands.is_high(band[0]) != _bands.is_high(band[1])
