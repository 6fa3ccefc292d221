"""The tensor's entries and its eigensystem, for float arrays whose last axes are spatial."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.stack import Layout
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.tiling import samples
from splinewave.smoothing.gaussian.kernels import along_axes
from splinewave.smoothing.gaussian.options import Options
from splinewave.smoothing.gaussian.taps import Extent, Profile, reach_of
from splinewave.vision.structure import _fused
from splinewave.vision.structure._taps import gaussian, gradient_taps

# The tensor's distinct entries, for images and for volumes.
PAIRS = {2: ((0, 0), (0, 1), (1, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}
# Beyond this width in samples, the window is the Gaussian at constant cost, to this tolerance.
_WIDE, _TOLERANCE = 4, 1e-4
# Of slopes that are fitted beside gaps.
_FIT_TOLERANCE = 1e-7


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
            return self._complete(channels)
        total = np.zeros((len(PAIRS[len(self.steps)]), *channels.shape[1:]), channels.dtype)
        for channel in channels:
            parts = self._among_gaps(for_kernel(channel))
            parts[-1][parts[-1] == 0] = 1
            total += np.divide(parts[:-1], parts[-1], out=parts[:-1])
        return total

    def power(self, planes: Array) -> Array:
        """The mean square of complete `planes` under the window."""
        if not self._is_fused:
            return self._mean(np.square(planes), np.empty(planes.shape, planes.dtype))
        # With one tap for the blur and the derivative, the first entry is the plane's own square.
        one, modes = np.ones(1), self.layout.borders.modes
        return _fused.averaged(planes[None], (one, one), self.sigma, modes, 1)[0]

    def reach(self) -> list[int]:
        """How far the entries depend on the data along each axis, with or without gaps."""
        reaches = []
        for step, (blur, _), window in zip(self.steps, self._taps, self._windows, strict=True):
            fit = Profile(self.gradient_sigma / step, _FIT_TOLERANCE / len(self.steps), (0, 1))
            gradient = max(len(blur) - 1, reach_of(fit), reach_of(fit._replace(moments=2)))
            reaches.append(
                gradient
                + (reach_of(window) if isinstance(window, Profile) else len(window[0]) // 2)
            )
        return reaches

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
    def _windows(self) -> list[Any]:
        widths = [self.sigma / step for step in self.steps]
        return [
            Profile(width, _TOLERANCE / len(widths))
            if width > _WIDE
            else (_whole(gaussian(width, math.ceil(4 * width)), 1),)
            for width in widths
        ]

    @property
    def _taps(self) -> list[tuple[Array, Array]]:
        # Along a coarser axis, detail comes nearer to the limit of sampling.
        pairs = [
            gradient_taps(self.gradient_sigma / step, 3 if step == 1 else 6) for step in self.steps
        ]
        return [(blur, slope / step) for (blur, slope), step in zip(pairs, self.steps, strict=True)]

    def _complete(self, channels: Array) -> Array:
        count = len(PAIRS[len(self.steps)])
        if self._is_fused:
            modes = self.layout.borders.modes
            return _fused.averaged(channels, self._taps[0], self.sigma, modes, count)
        parts = aligned_empty((count + 1, *channels.shape[1:]), channels.dtype)
        for number, channel in enumerate(map(for_kernel, channels)):
            _add_products(channel, self._slopes(channel), parts[1:], is_first=not number)
        return self._means(parts)

    def _among_gaps(self, channel: Array) -> Array:
        """The means of the known products, and last the mean of their presence."""
        missing = np.isnan(channel)
        known = np.where(missing, 0, channel)
        boxes = [((1.0,) * (2 * len(blur) - 1),) for blur, _ in self._taps]
        slopes, is_near = (
            self._slopes(known),
            self._filtered(missing, boxes, np.empty_like(known)) > 0,
        )
        for axis, slope in enumerate(slopes):
            np.copyto(slope, self._fitted_slope(channel, axis), where=is_near)
        is_unknown = np.isnan(slopes).any(0)
        slopes[:, is_unknown] = 0
        parts = aligned_empty((len(PAIRS[len(self.steps)]) + 2, *channel.shape), channel.dtype)
        _add_products(known, slopes, parts[1:-1], is_first=True)
        parts[-1] = ~is_unknown
        return self._means(parts)

    def _slopes(self, channel: Array) -> Array:
        filters = [(_whole(blur, 1), _whole(slope, -1)) for blur, slope in self._taps]
        terms = [tuple(row) for row in np.eye(len(filters), dtype=int).tolist()]
        out = aligned_empty((len(terms), *channel.shape), channel.dtype)
        return self._filtered(channel, filters, out, terms)

    def _fitted_slope(self, channel: Array, axis: int) -> Array:
        from splinewave.smoothing.gaussian.engine import filtered

        count, first = len(self.steps), channel.ndim - len(self.steps)
        layout = self.layout._replace(
            stacked=tuple(range(first)),
            channel=None,
            axes=tuple(range(first, channel.ndim)),
            spacing=tuple(self.steps),
            signs=(),
        )
        widths = along_axes(self.steps, ["sigma"] * count, sigma=self.gradient_sigma)
        orders = tuple(int(n == axis) for n in range(count))
        return filtered(channel, layout, widths, Options([orders], _FIT_TOLERANCE))

    def _means(self, parts: Array) -> Array:
        """Each mean takes the place of the plane before it. The first plane is spare."""
        for entry in range(len(parts) - 1):
            self._mean(parts[entry + 1], parts[entry])
        return parts[:-1]

    def _mean(self, values: Array, out: Array) -> Array:
        return self._filtered(values, self._windows, out)

    def _filtered(
        self,
        values: Array,
        filters: Sequence[Any],
        out: Array,
        terms: Sequence[tuple[int, ...]] = (),
    ) -> Array:
        from splinewave.smoothing.gaussian.correlations import correlate

        lengths = values.shape[-len(filters) :]
        extents = list(map(Extent, lengths, self.layout.borders.codes, self.layout.corner))
        return correlate(values, filters, extents, out, terms)


def _whole(half: Array, symmetry: int) -> tuple[float, ...]:
    """From taps that start at the centre."""
    half = np.where(abs(half) > 1e-20, half, 0)  # subnormal products are slow
    return *(symmetry * half[:0:-1]).tolist(), *half.tolist()


def _add_products(channel: Array, slopes: Array, parts: Array, *, is_first: bool) -> None:
    from splinewave.jit.structure import add_products

    size, least = channel.size, float(np.finfo(channel.dtype).eps) / 2
    flat = channel.ravel(), slopes.reshape(-1, size), least, not is_first, parts.reshape(-1, size)
    add_products(samples(size, 2 * size), *flat)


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
