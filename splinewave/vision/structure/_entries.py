"""The tensor's entries and its eigensystem, for float arrays whose last axes are spatial."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave._core.constants.structure import (
    COARSE_EXACT_POWERS,
    EXACT_POWERS,
    LEAST_TAP,
    TRUNCATE,
    WIDE_SIGMA,
)
from splinewave._core.stack import Layout
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.tiling import Tiles, samples, strip_length
from splinewave.smoothing.gaussian.kernels import along_axes
from splinewave.smoothing.gaussian.options import Options
from splinewave.smoothing.gaussian.taps import Extent, Profile, reach_of

# The tensor's distinct entries, for images and for volumes.
PAIRS = {2: ((0, 0), (0, 1), (1, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}
# Of a window that is applied at constant cost.
_TOLERANCE = 1e-4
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

    def eigensystem(self, channels: Array, *, has_missing: bool) -> tuple[Array, Array]:
        """What `decomposed` makes of the `parts`, and those. They honour a negative spacing."""
        signs = self.layout.signs
        if self._is_fused and not has_missing and not signs:
            planes = _averaged(channels, self._taps[0], self.sigma, self.layout.borders.modes, 7)
            return planes[3:], planes[:3]
        parts = self.parts(channels, has_missing=has_missing)
        if signs:
            for part, (row, column) in zip(parts, PAIRS[len(signs)], strict=True):
                part *= signs[row] * signs[column]
        return decomposed(parts), parts

    def power(self, planes: Array) -> Array:
        """The mean square of complete `planes` under the window."""
        return self._mean(np.square(planes), np.empty(planes.shape, planes.dtype))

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
        return self.steps == [1, 1] and self.sigma <= WIDE_SIGMA

    @property
    def _windows(self) -> list[Profile | tuple[tuple[float, ...]]]:
        widths = [self.sigma / step for step in self.steps]
        return [
            Profile(width, _TOLERANCE / len(widths))
            if width > WIDE_SIGMA
            else (_whole(_gaussian_taps(width, math.ceil(TRUNCATE * width)), 1),)
            for width in widths
        ]

    @property
    def _taps(self) -> list[tuple[Array, Array]]:
        # Along a coarser axis, detail comes nearer to the limit of sampling.
        pairs = [
            _gradient_taps(
                self.gradient_sigma / step, EXACT_POWERS if step == 1 else COARSE_EXACT_POWERS
            )
            for step in self.steps
        ]
        return [(blur, slope / step) for (blur, slope), step in zip(pairs, self.steps, strict=True)]

    def _complete(self, channels: Array) -> Array:
        count = len(PAIRS[len(self.steps)])
        if self._is_fused:
            modes = self.layout.borders.modes
            return _averaged(channels, self._taps[0], self.sigma, modes, count)
        parts = aligned_empty((count + 1, *channels.shape[1:]), channels.dtype)
        for number, channel in enumerate(map(for_kernel, channels)):
            _add_products(channel, self._slopes(channel), parts[1:], is_first=not number)
        return self._means(parts)

    def _among_gaps(self, channel: Array) -> Array:
        """The means of the known products, and last the mean of their presence."""
        missing = np.isnan(channel)
        known = np.where(missing, 0, channel)
        boxes = [((1.0,) * (2 * len(blur) - 1),) for blur, _ in self._taps]
        slopes = self._slopes(known)
        is_near = self._filtered(missing, boxes, np.empty_like(known)) > 0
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

        count = len(self.steps)
        first = channel.ndim - len(self.steps)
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
        filters: Sequence[Profile | tuple[tuple[float, ...], ...]],
        out: Array,
        terms: Sequence[tuple[int, ...]] = (),
    ) -> Array:
        from splinewave.smoothing.gaussian.correlations import correlate

        lengths = values.shape[-len(filters) :]
        extents = list(map(Extent, lengths, self.layout.borders.codes, self.layout.corner))
        return correlate(values, filters, extents, out, terms)


def _whole(half: Array, symmetry: int) -> tuple[float, ...]:
    """From taps that start at the centre."""
    half = np.where(abs(half) > LEAST_TAP, half, 0)
    return *(symmetry * half[:0:-1]).tolist(), *half.tolist()


def _add_products(channel: Array, slopes: Array, parts: Array, *, is_first: bool) -> None:
    from splinewave.jit.structure import add_products

    size = channel.size
    least = float(np.finfo(channel.dtype).eps) / 2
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


def _gaussian_taps(sigma: float, reach: int) -> Array:
    """Taps of unit sum, from the centre outwards."""
    with np.errstate(under="ignore"):
        heights = np.exp(-0.5 * (np.arange(reach + 1) / max(sigma, 0.01)) ** 2)
        return heights / (2 * heights.sum() - 1)


@functools.lru_cache(16)
def _gradient_taps(sigma: float, moments: int) -> tuple[Array, Array]:
    """An even blur and its odd derivative, from the centre outwards.

    Below a width of 1 a Gaussian's sampled derivative does not match its samples, which biases the
    gradient's direction. Matching the first few odd `moments` removes most of that.
    """
    blur = _gaussian_taps(sigma, max(math.ceil(TRUNCATE * sigma), 3 if sigma >= 1 else moments))
    offsets = np.arange(len(blur), dtype=np.float64)
    powers = np.arange(1, 2 * moments, 2)[:, None]
    if sigma >= 1:
        return blur, offsets * blur / (2 * offsets**2 @ blur)
    slope = np.where(offsets > moments, offsets * blur / max(sigma, 0.01) ** 2, 0)
    wanted = powers * offsets ** (powers - 1) @ np.r_[blur[0] / 2, blur[1:]]
    terms = offsets**powers
    inner = slice(1, moments + 1)
    slope[inner] = np.linalg.solve(terms[:, inner], wanted - terms @ slope)
    return blur, slope


def _averaged(
    channels: Array,
    gradient: tuple[Array, Array],
    sigma: float,
    modes: tuple[str, ...],
    planes: int,
) -> Array:
    """The 3 or 7 `planes` of `average_products`, for square pixels and a narrow window."""
    from splinewave.jit.structure import average_products

    *stack, rows, columns = channels.shape[1:]
    filters = (*gradient, _gaussian_taps(sigma, math.ceil(TRUNCATE * sigma)))
    reaches = len(filters[0]) - 1, len(filters[2]) - 1
    taps = np.zeros((3, max(reaches) + 1), channels.dtype)
    for row, half in zip(taps, filters, strict=True):
        row[: len(half)] = np.where(abs(half) > LEAST_TAP, half, 0)
    flat = for_kernel(channels).reshape(-1)
    result = aligned_empty((planes, *channels.shape[1:]), channels.dtype)
    count = math.prod(stack)
    work = flat.size * (2 + sum(reaches) / 4)
    # Each strip repeats the rows within the window's reach, so there are few of them.
    strip = max(strip_length(rows * count, work), 4 * reaches[1], 8)
    shape = (len(channels), count, rows, columns)
    sources = _sources(rows, columns, reaches, modes)
    job = Tiles((count, rows), (1, strip), work=work)
    average_products(job, flat, shape, taps, reaches, sources, result.reshape(-1))
    return result


@functools.lru_cache(16)
def _sources(rows: int, columns: int, reaches: tuple[int, int], modes: tuple[str, ...]) -> Array:
    """The row and the column that stands at each index, from the longer reach before 0."""
    margin = max(reaches)
    sources = np.zeros((2, max(rows, columns) + 2 * margin), np.int64)
    for line, length, mode in zip(sources, (rows, columns), modes, strict=True):
        padded = extended_indices(length, margin, mode)
        line[: len(padded)] = padded
    return sources
