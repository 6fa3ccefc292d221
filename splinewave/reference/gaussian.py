"""The Gaussian filters as direct sums over each sample's window."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave.reference.borders import Mode, source_index

Array = NDArray[Any]
# From an output's index: its window's offsets along each axis, and their weights.
Window = Callable[[tuple[int, ...], tuple[int, ...]], tuple[list[range], Array]]

# A window ends after so many deviations.
RADIUS = 7.5
# An oblique kernel is widened towards this variance, and none is below this share of their sum.
LEAST_OBLIQUE, LEAST_SHARE = 0.25**2, 1e-9


def gaussian_filter(
    image: ArrayLike,
    sigma: Any,
    order: int | Sequence[int] = 0,
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.gaussian_filter`."""
    data = Extended(image, axes, None, spacing, mode, cval, channel_axis)
    count = len(data.axes)
    several = (isinstance(sigma, list | tuple) or np.ndim(sigma) == 1) and len(sigma) == count
    widths = [data.spread(each) for each in (sigma if several else [sigma] * count)]

    def window(index: tuple[int, ...], orders: tuple[int, ...]) -> tuple[list[range], Array]:
        offsets, weights = [], np.ones(())
        for width, step, n in zip(widths, data.spacing, orders, strict=True):
            own = max(width[index] / step, 1e-3)
            offsets.append(_offsets(own, 1 + n / 8))
            weights = np.multiply.outer(weights, _line(offsets[-1], own, n) / step**n)
        return offsets, weights

    return data.filtered(window, tuple(np.broadcast_to(order, count).tolist()), conserve, fill)


def gaussian_laplace(
    image: ArrayLike,
    sigma: Any,
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.gaussian_laplace`."""
    options = {"spacing": spacing, "mode": mode, "cval": cval, "conserve": conserve, "fill": fill}
    return np.sum(_along_each(image, sigma, 2, axes, channel_axis, options), 0)


def gaussian_gradient_magnitude(
    image: ArrayLike,
    sigma: Any,
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.gaussian_gradient_magnitude`."""
    options = {"spacing": spacing, "mode": mode, "cval": cval, "fill": fill}
    return np.sqrt(np.square(_along_each(image, sigma, 1, axes, channel_axis, options)).sum(0))


def _along_each(
    image: ArrayLike, sigma: Any, order: int, axes: Any, channel_axis: Any, options: Any
) -> list[Array]:
    count = np.ndim(image) - (channel_axis is not None) if axes is None else np.size(axes)
    return [
        gaussian_filter(image, sigma, orders, axes=axes, channel_axis=channel_axis, **options)
        for orders in (order * np.eye(count, dtype=int)).tolist()
    ]


def ellipsoidal_filter(
    image: ArrayLike,
    sigma: ArrayLike,
    sigma_across: ArrayLike,
    direction: ArrayLike,
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.ellipsoidal_filter`."""
    data = Extended(image, axes, 3, spacing, mode, cval, channel_axis)
    return data.oriented(data.turned(sigma, sigma_across, direction), conserve, fill)


class Extended:
    """An image in double precision, extended along its `axes`."""

    def __init__(
        self,
        image: ArrayLike,
        axes: Any,
        count: int | None,
        spacing: Any,
        mode: Mode,
        cval: complex,
        channel_axis: int | None,
    ) -> None:
        values = checks.samples("image", image, min_ndim=1).values
        self.values, self.cval = (
            values.astype(
                np.result_type(values.dtype if values.dtype.kind == "c" else float, float)
            ),
            cval,
        )
        self.channel = None if channel_axis is None else channel_axis % values.ndim
        others = [axis for axis in range(values.ndim) if axis != self.channel]
        self.axes = (
            others[-(count or len(others)) :]
            if axes is None
            else [a % values.ndim for a in np.ravel(axes)]
        )
        self.spacing = np.broadcast_to(1.0 if spacing is None else spacing, len(self.axes)).astype(
            float
        )
        self.modes = [mode] * len(self.axes) if isinstance(mode, str) else mode

    def spread(self, given: ArrayLike, trailing: int = 0) -> Array:
        values = np.asarray(given, float)
        lead = self.values.ndim + trailing - values.ndim
        if self.channel is not None and lead > 0:
            values = np.expand_dims(values[(None,) * (lead - 1)], self.channel)
        return np.broadcast_to(values, self.values.shape + values.shape[values.ndim - trailing :])

    def turned(self, sigma: ArrayLike, sigma_across: ArrayLike, direction: ArrayLike) -> Array:
        """The covariance at each sample."""
        vectors, along, across = (
            self.spread(direction, 1),
            self.spread(sigma),
            self.spread(sigma_across),
        )
        result = np.empty(vectors.shape + vectors.shape[-1:])
        for index in np.ndindex(self.values.shape):
            unit = vectors[index] / (math.hypot(*vectors[index]) or 1)
            gap = along[index] ** 2 - across[index] ** 2
            result[index] = across[index] ** 2 * np.eye(len(unit)) + gap * np.outer(unit, unit)
        return result

    def oriented(self, covariances: Array, conserve: str, fill: bool) -> Array:
        def window(index: tuple[int, ...], _: tuple[int, ...]) -> tuple[list[range], Array]:
            matrix = connected(covariances[index] / np.outer(self.spacing, self.spacing))
            offsets = [_offsets(math.sqrt(variance)) for variance in np.diag(matrix)]
            points = np.stack(np.meshgrid(*offsets, indexing="ij"), -1)
            weights = np.exp(-0.5 * (points @ np.linalg.inv(matrix) * points).sum(-1))
            return offsets, weights / weights.sum()

        return self.filtered(window, (0,) * len(self.axes), conserve, fill)

    def filtered(self, window: Window, orders: tuple[int, ...], conserve: str, fill: bool) -> Array:
        # One more sample, the last, stands for the outside.
        values = np.append(self.values, self.cval)
        present = ~np.isnan(values)
        known, level, flux = (
            np.where(present, values, 0),
            np.zeros_like(values),
            np.zeros_like(values),
        )
        for number, index in enumerate(np.ndindex(self.values.shape)):
            sources, weights = self._row(window, index, orders, present)
            level[number] = weights @ known[sources]
            if present[number]:
                np.add.at(flux, sources, weights * known[number])
                flux[number] += weights[sources < 0].sum() * known[-1]
        result = np.where(present, flux if conserve == "flux" else level, level if fill else np.nan)
        return result[:-1].reshape(self.values.shape)

    def _row(
        self, window: Window, index: tuple[int, ...], orders: tuple[int, ...], present: Array
    ) -> tuple[Array, Array]:
        """An output's sources and weights. Among gaps they follow from the quotient rule."""
        offsets, plain = window(index, orders)
        sources = self.sources(index, offsets)
        if present[sources].all():
            return sources.ravel(), plain.ravel()

        def derivative(n: tuple[int, ...]) -> Array:
            weights = window(index, n)[1]
            return np.pad(
                weights,
                [[(a - b) // 2] for a, b in zip(plain.shape, weights.shape, strict=True)]
                * np.ones(2, int),
            )

        def leibniz(n: tuple[int, ...], first: Any, second: Any) -> Any:
            return sum(
                math.prod(map(math.comb, n, k)) * first[k] * second[tuple(np.subtract(n, k))]
                for k in itertools.product(*(range(each + 1) for each in n))
                if k in first
            )

        lower = {n: derivative(n) for n in itertools.product(*(range(each + 1) for each in orders))}
        shares = {n: (weights * present[sources]).sum() for n, weights in lower.items()}
        means: dict[tuple[int, ...], Array] = {}
        for n, weights in lower.items():
            means[n] = (weights * present[sources] - leibniz(n, means, shares)) / (
                shares[(0,) * len(n)] or np.nan
            )
        return sources.ravel(), leibniz(
            orders, means, {n: weights.sum() for n, weights in lower.items()}
        ).ravel()

    def sources(self, index: tuple[int, ...], offsets: list[range]) -> Array:
        """The flat index at each point of a window, or -1 for the outside."""
        shape = self.values.shape
        flat = np.array(float(np.ravel_multi_index(index, shape)))
        for axis, mode, run in zip(self.axes, self.modes, offsets, strict=True):
            places = np.array(
                [source_index(index[axis] + k, shape[axis], mode) for k in run], float
            )
            flat = np.add.outer(flat, (places - index[axis]) * math.prod(shape[axis + 1 :]))
        return np.nan_to_num(flat, nan=-1).astype(int)


def connected(matrix: Array) -> Array:
    """A thin kernel widens as it drifts off the axes and diagonals."""
    least = np.linalg.eigvalsh(matrix)[0]
    drift = max(
        min(abs(matrix[a, b]), abs((matrix[a, a] + matrix[b, b]) / 2 - least - abs(matrix[a, b])))
        for a, b in itertools.combinations(range(len(matrix)), 2)
    )
    wanted = max(min(drift, LEAST_OBLIQUE), LEAST_SHARE * (np.trace(matrix) + 1e-3))
    return np.asarray(matrix + max(wanted - least, 0) * np.eye(len(matrix)))


def _offsets(sigma: float, further: float = 1.0) -> range:
    reach = math.ceil(RADIUS * further * sigma)
    return range(-reach, reach + 1)


def _line(offsets: range, sigma: float, order: int) -> Array:
    """A sampled Gaussian of unit sum, differentiated by its centre."""
    polynomial, x = np.polynomial.Polynomial([1.0]), np.polynomial.Polynomial([0.0, 1.0])
    for _ in range(order):
        polynomial = polynomial * x / sigma**2 - polynomial.deriv()
    bell = np.exp(-0.5 * (np.array(offsets) / sigma) ** 2)
    return np.asarray(polynomial(np.array(offsets)) * bell / bell.sum())
