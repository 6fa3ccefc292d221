"""The Gaussian filters as direct sums over each sample's window."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants.gaussian import (
    FLUX_RELAXATIONS,
    LEAST_FILL_SHARES,
    LEAST_OBLIQUE,
    LEAST_SHARE,
)
from splinewave._typing import Array
from splinewave.reference.borders import Mode, source_index

Index = tuple[int, ...]
# From an output's index: its window's offsets along each axis, and their weights.
Window = Callable[[Index], tuple[list[range], Array]]
# An output's sources, and their weights. The source -1 is the outside.
Row = tuple[Array, Array]

# A window ends after this many standard deviations.
RADIUS = 7.5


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
    out: Array | None = None,
) -> Array:
    """Twin of `splinewave.gaussian_filter`."""
    data = Extended(image, axes, None, spacing, mode, cval, channel_axis)
    orders = tuple(np.broadcast_to(order, len(data.axes)).tolist())
    return _written(data.filtered(data.upright_window(sigma, orders), orders, conserve, fill), out)


def gaussian_filter1d(
    signal: ArrayLike,
    sigma: ArrayLike,
    *,
    axis: int = -1,
    conserve: str = "level",
    mode: str = "reflect",
    cval: complex = 0.0,
    fill: bool = False,
    out: Array | None = None,
) -> Array:
    """Twin of `splinewave.gaussian_filter1d`."""
    options: Any = {"conserve": conserve, "mode": mode, "cval": cval, "fill": fill, "out": out}
    return gaussian_filter(signal, [sigma], axes=axis, **options)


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
    out: Array | None = None,
) -> Array:
    """Twin of `splinewave.gaussian_laplace`."""
    options = {"spacing": spacing, "mode": mode, "cval": cval, "conserve": conserve, "fill": fill}
    return _written(np.sum(_along_each(image, sigma, 2, axes, channel_axis, options), 0), out)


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
    out: Array | None = None,
) -> Array:
    """Twin of `splinewave.gaussian_gradient_magnitude`."""
    options = {"spacing": spacing, "mode": mode, "cval": cval, "fill": fill}
    slopes = _along_each(image, sigma, 1, axes, channel_axis, options)
    return _written(np.sqrt(np.square(slopes).sum(0)), out)


def gaussian_gradient(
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
    """Twin of `splinewave.gaussian_gradient`."""
    options = {"spacing": spacing, "mode": mode, "cval": cval, "fill": fill}
    return np.array(_along_each(image, sigma, 1, axes, channel_axis, options))


def hessian_eigenvalues(
    image: ArrayLike,
    sigma: Any,
    *,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: float = 0.0,
    channel_axis: int | None = None,
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.hessian_eigenvalues`."""
    options: Any = {"axes": axes, "spacing": spacing, "mode": mode, "cval": cval, "fill": fill}
    units = np.eye(axis_count(image, axes, channel_axis), dtype=int)

    def entry(row: int, column: int) -> Array:
        orders = (units[row] + units[column]).tolist()
        return gaussian_filter(image, sigma, orders, channel_axis=channel_axis, **options)

    return eigenvalues(entry, len(units))


def eigenvalues(entry: Callable[[int, int], Array], size: int) -> Array:
    """Largest first, of the symmetric matrix at each sample. They are missing if an entry is."""
    lower = {(row, column): entry(row, column) for row in range(size) for column in range(row + 1)}
    result = np.full((size, *lower[0, 0].shape), np.nan)
    for index in np.ndindex(result.shape[1:]):
        matrix = [[lower[max(i, j), min(i, j)][index] for j in range(size)] for i in range(size)]
        if not np.isnan(matrix).any():
            result[:, *index] = np.linalg.eigvalsh(matrix)[::-1]
    return result


def axis_count(image: ArrayLike, axes: Any, channel_axis: int | None) -> int:
    return np.ndim(image) - (channel_axis is not None) if axes is None else np.size(axes)


def _written(result: Array, out: Array | None) -> Array:
    if out is None:
        return result
    if out.dtype.kind in "iu":
        result = np.rint(result).clip(np.iinfo(out.dtype).min, np.iinfo(out.dtype).max)
    out[...] = result
    return out


def _along_each(
    image: ArrayLike, sigma: Any, order: int, axes: Any, channel_axis: Any, options: Any
) -> list[Array]:
    count = axis_count(image, axes, channel_axis)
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

    def upright_window(self, sigma: Any, orders: Index) -> Window:
        count = len(self.axes)
        several = (isinstance(sigma, list | tuple) or np.ndim(sigma) == 1) and len(sigma) == count
        widths = [self.spread(each) for each in (sigma if several else [sigma] * count)]

        def window(index: Index) -> tuple[list[range], Array]:
            offsets, weights = [], np.ones(())
            for width, step, n in zip(widths, self.spacing, orders, strict=True):
                # At this width, a derivative has come within 1e-8 of its central difference.
                least = math.sqrt((n + n % 2 + 1) / 41) if n else 1e-3
                own = max(width[index] / abs(step), least)
                offsets.append(_offsets(own, 1 + n / 8))
                heights = np.exp(-0.5 * (np.array(offsets[-1]) / own) ** 2)
                weights = np.multiply.outer(weights, heights)
            return offsets, weights

        return window

    def oblique_window(self, covariances: Array) -> Window:
        def window(index: Index) -> tuple[list[range], Array]:
            matrix = connected(covariances[index] / np.outer(self.spacing, self.spacing))
            offsets = [_offsets(math.sqrt(variance)) for variance in np.diag(matrix)]
            points = np.stack(np.meshgrid(*offsets, indexing="ij"), -1)
            weights = np.exp(-0.5 * (points @ np.linalg.inv(matrix) * points).sum(-1))
            return offsets, weights

        return window

    def oriented(self, covariances: Array, conserve: str, fill: bool) -> Array:
        window = self.oblique_window(covariances)
        return self.filtered(window, (0,) * len(self.axes), conserve, fill)

    def filtered(self, window: Window, orders: Index, conserve: str, fill: bool) -> Array:
        # One more sample, the last, stands for the outside.
        values = np.append(
            self.values, self.cval if any("constant" in m for m in self.modes) else 0
        )
        present = ~np.isnan(values)
        known = np.where(present, values, 0)
        rows = self.rows(window, orders, present)
        result = level = _gathered(rows, known)
        if conserve == "flux":
            complete = rows if present.all() else self.rows(window, orders, np.ones_like(present))
            given = np.append(known[:-1], 0)
            if any(orders) or present.all():
                result = _spread(rows, given)
            else:
                takers, shares = _balanced(complete, present)
                result = takers * _spread(complete, given / shares)
            result = result + _gathered(complete, known - given)
        result = np.where(present, result, level if fill else np.nan)
        return result[:-1].reshape(self.values.shape)

    def rows(self, window: Window, orders: Index, present: Array) -> list[Row]:
        rows: list[Row] = []
        for index in np.ndindex(self.values.shape):
            offsets, weights = window(index)
            sources = self.sources(index, offsets).ravel()
            points = np.stack(np.meshgrid(*offsets, indexing="ij"), -1).reshape(len(sources), -1)
            known = weights.ravel() * present[sources]
            least = LEAST_FILL_SHARES[len(offsets) > 1] * weights.sum()
            is_reached = present[len(rows)] or known.sum() >= least
            taps = fitted(points, known * is_reached, orders)
            rows.append((sources, taps / np.prod(self.spacing**orders)))
        return rows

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


def fitted(points: Array, weights: Array, orders: Index) -> Array:
    """Taps that give a derivative of the polynomial which fits best under the `weights`.

    They are the part of the derivative's own monomial that the others cannot explain. If the known
    points leave no such part, the taps are NaN.
    """
    degree, known = sum(orders), weights > 0
    if not degree:
        return np.asarray(weights / (weights.sum() or np.nan))
    powers = itertools.product(range(degree + 1), repeat=len(orders))
    others = [power for power in powers if sum(power) <= degree and power != orders]
    monomials = np.prod(points[known, None] ** np.array([*others, orders], float), -1)
    taps = np.zeros(len(weights))
    basis: list[Array] = []
    for column in monomials.T:
        rest = column
        for earlier in basis * 2:  # a second round removes the rounding of the first
            rest = rest - earlier * (weights[known] @ (earlier * rest))
        is_new = abs(rest).max(initial=0) > 1e-7 * abs(column).max(initial=0)
        if is_new:
            norm = math.sqrt(weights[known] @ rest**2)
            basis.append(rest / norm)
    if not is_new:
        return taps + np.nan
    taps[known] = weights[known] * basis[-1] / norm * math.prod(map(math.factorial, orders))
    return taps


def _gathered(rows: Sequence[Row], values: Array) -> Array:
    return np.array([*(taps @ values[sources] for sources, taps in rows), 0])


def _spread(rows: Sequence[Row], values: Array) -> Array:
    """The transpose of `_gathered`. A sample without a fit gives nothing."""
    result = np.zeros_like(values)
    for (sources, taps), value in zip(rows, values, strict=False):
        np.add.at(result, sources, np.nan_to_num(taps) * value)
    return result


def _balanced(rows: Sequence[Row], present: Array) -> tuple[Array, Array]:
    """Sinkhorn's factors, by which spreading keeps both the sum and a flat field beside gaps."""
    inside = np.append(np.ones(len(rows)), 0)
    flat = _spread(rows, inside) + (0 if present[-1] else _gathered(rows, 1 - inside))
    givers, takers, changes = present * 1.0, present * 1.0, present & (inside > 0)
    for power in FLUX_RELAXATIONS:
        given, taken = givers * _gathered(rows, takers), takers * _spread(rows, givers)
        givers[changes] /= given[changes] ** power
        takers[changes] /= (taken[changes] / flat[changes]) ** power
    return takers, np.where(changes, _gathered(rows, takers), 1)
