"""The tensor's entries and its eigensystem, for float arrays whose last axes are spatial."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.stack import Layout
from splinewave.jit.core.memory import Array, aligned_empty, for_kernel
from splinewave.jit.core.tiling import samples
from splinewave.vision.structure import _fused
from splinewave.vision.structure._taps import gaussian, gradient_taps

# The tensor's distinct entries, for images and for volumes.
PAIRS = {2: ((0, 0), (0, 1), (1, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}
# Holes are filled from at least this far around, in samples.
_FILL_SIGMA = 0.7
# Beyond this width in samples, the window is the Gaussian at constant cost, to this tolerance.
_WIDE, _TOLERANCE = 4, 1e-4


class Tensor(NamedTuple):
    """How to compute it. Widths and slopes are in the finest step of the layout's spacing."""

    layout: Layout
    sigma: float
    gradient_sigma: float

    @property
    def steps(self) -> list[float]:
        return [step / min(self.layout.spacing) for step in self.layout.spacing]

    def parts(self, channels: Array, *, has_missing: bool = False) -> Array:
        """The entries, along the first axis, summed over that of `channels`."""
        if not has_missing:
            return self._complete(channels, None)
        total = np.zeros((len(PAIRS[len(self.steps)]), *channels.shape[1:]), channels.dtype)
        for channel in channels:
            missing = np.isnan(channel)
            valid, filled = (~missing).astype(channel.dtype), np.array(channel, order="C")
            filled[missing] = 0
            share, sums = self._mean(valid, self._near), self._mean(filled, self._near)
            np.divide(sums, share, out=filled, where=missing & (share > 0))
            # A gradient that leans on filled samples is too flat, so it counts far less.
            for _ in range(4):
                share *= share
            share *= valid
            parts = self._complete(filled[None], share)
            parts[-1][parts[-1] == 0] = 1
            total += np.divide(parts[:-1], parts[-1], out=parts[:-1])
        return total

    def power(self, planes: Array) -> Array:
        """The mean square of complete `planes` under the window."""
        if not self._is_fused:
            return self._mean(np.square(planes), self._window)
        # With one tap for the blur and the derivative, the first entry is the plane's own square.
        one, modes = np.ones(1), self.layout.borders.modes
        return _fused.averaged(planes[None], None, (one, one), self.sigma, modes, 1)[0]

    def reach(self) -> list[int]:
        """How far the entries depend on the data along each axis, with the filling of holes."""
        stages = _windows(0, self._near), self._taps, _windows(0, self._window)
        return [
            near.reach + len(blur) - 1 + window.reach
            for near, (blur, _), window in zip(*stages, strict=True)
        ]

    def noise_gains(self) -> list[float]:
        """The variance of each component of the gradient of unit white noise."""
        blurs = [2 * blur @ blur - blur[0] ** 2 for blur, _ in self._taps]
        return [
            float(math.prod(blurs) / own * 2 * (slope @ slope))
            for own, (_, slope) in zip(blurs, self._taps, strict=True)
        ]

    @property
    def _is_fused(self) -> bool:
        return self.steps == [1, 1] and self.sigma <= _WIDE

    @property
    def _window(self) -> list[float]:
        return [self.sigma / step for step in self.steps]

    @property
    def _near(self) -> list[float]:
        return [max(self.gradient_sigma / step, _FILL_SIGMA) for step in self.steps]

    @property
    def _taps(self) -> list[tuple[Array, Array]]:
        # Along a coarser axis, detail comes nearer to the limit of sampling.
        pairs = [
            gradient_taps(self.gradient_sigma / step, 3 if step == 1 else 6) for step in self.steps
        ]
        return [(blur, slope / step) for (blur, slope), step in zip(pairs, self.steps, strict=True)]

    def _complete(self, channels: Array, weights: Array | None) -> Array:
        """The `weights` of a single channel multiply the products. Their mean is a last entry."""
        from splinewave.jit.structure import add_products

        pairs, shape = PAIRS[len(self.steps)], channels.shape[1:]
        count = len(pairs) + (weights is not None)
        if self._is_fused:
            modes = self.layout.borders.modes
            return _fused.averaged(channels, weights, self._taps[0], self.sigma, modes, count)
        # Each mean takes the place of the products before it.
        parts = aligned_empty((count + 1, *shape), channels.dtype)
        slopes = aligned_empty((len(self.steps), *shape), channels.dtype)
        size, least = parts[0].size, float(np.finfo(channels.dtype).eps) / 2
        rest = np.empty(0, channels.dtype) if weights is None else weights.ravel(), least
        for number, channel in enumerate(map(for_kernel, channels)):
            for axis, slope in enumerate(slopes):
                self._filtered(channel, self._derivative(channel.ndim, axis), slope)
            given = channel.ravel(), slopes.reshape(-1, size), *rest, number > 0
            add_products(
                samples(size, 2 * size), *given, parts[1 : len(pairs) + 1].reshape(-1, size)
            )
        if weights is not None:
            parts[-1] = weights
        for entry in range(count):
            self._mean(parts[entry + 1], self._window, parts[entry])
        return parts[:count]

    def _derivative(self, ndim: int, along: int) -> list[Any]:
        first = ndim - len(self.steps)
        return [
            _fixed(first + axis, slope, -1) if axis == along else _fixed(first + axis, blur, 1)
            for axis, (blur, slope) in enumerate(self._taps)
        ]

    def _mean(self, values: Array, sigmas: Sequence[float], out: Array | None = None) -> Array:
        return self._filtered(values, _windows(values.ndim - len(sigmas), sigmas), out)

    def _filtered(self, values: Array, steps: Sequence[Any], out: Array | None) -> Array:
        from splinewave.smoothing.gaussian._passes import Edge
        from splinewave.smoothing.gaussian._separable import apply

        out = aligned_empty(values.shape, values.dtype) if out is None else out
        sides = zip(self.layout.borders.codes, self.layout.corner, strict=True)
        apply(for_kernel(values), steps, [Edge(mode, 0.0, start) for mode, start in sides], out)
        return out


def _windows(first: int, sigmas: Sequence[float]) -> list[Any]:
    """The steps of a Gaussian along the axes from `first` on."""
    from splinewave.smoothing.gaussian._separable import plan

    axes = tuple(range(first, first + len(sigmas)))
    wide = plan(axes, tuple(max(sigma, 1) for sigma in sigmas), (0,) * len(axes), _TOLERANCE)
    return [
        step if sigma > _WIDE else _fixed(step.axis, gaussian(sigma, math.ceil(4 * sigma)), 1)
        for step, sigma in zip(wide, sigmas, strict=True)
    ]


def _fixed(axis: int, half: Array, symmetry: int) -> Any:
    from splinewave.smoothing.gaussian._bands import Band
    from splinewave.smoothing.gaussian._separable import Step

    half = np.where(abs(half) > 1e-20, half, 0)  # subnormal products are slow
    taps = (*(symmetry * half[:0:-1]).tolist(), *half.tolist())
    return Step(axis, Band(0.0, len(half) - 1, taps=taps), None)


def decomposed(parts: Array) -> Array:
    """Angle, larger, smaller and coherence; for volumes, eigenvalues, direction and normal."""
    from splinewave.jit.structure import decompose, decompose_volume

    fields = aligned_empty((4 if len(parts) == 3 else 9, *parts.shape[1:]), parts.dtype)
    job = samples(parts[0].size, parts.size / 2)
    if len(parts) == 3:
        decompose(job, parts.reshape(-1), fields.reshape(-1))
    else:
        decompose_volume(job, parts.reshape(6, -1), fields.reshape(9, -1))
    return fields
