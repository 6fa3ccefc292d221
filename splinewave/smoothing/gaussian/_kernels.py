"""Check the four ways of describing Gaussians, and the options that they share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.checks import Parameter
from splinewave.smoothing._matrices import checked_angle, checked_covariance, entries

# In samples: the widest kernel that all share along an axis, and the widest of any other kind.
MAX_SHARED, MAX_SIGMA = 10_000.0, 1024.0
MAX_ORDER = 8
# In samples. The derivative of a narrower Gaussian is a multiple of the sample itself.
_LEAST_DIFFERENTIABLE = 0.01
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-7, 0.1

_PAIRS = (0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)


class Gaussians(NamedTuple):
    """Checked kernels, in the units of the spacing."""

    form: str  # "axes", "ellipse", "ellipsoid" or "covariance"
    maps: Sequence[tuple[str, Parameter]]  # for "axes", the width along each
    widest: Sequence[float]  # along each axis, in samples
    shared: Sequence[float | None]  # in samples, for each axis along which one kernel serves all


class Options(NamedTuple):
    terms: Sequence[tuple[int, ...]]  # the orders of each derivative that is summed
    tolerance: float | None
    flux: bool
    fill: bool
    magnitude: bool = False  # whether the terms add as the sides of a box do to its diagonal
    core: Sequence[slice] = ()  # as for `Operator`


def checked_options(
    terms: Sequence[tuple[int, ...]], conserve: Any, tolerance: Any, fill: Any
) -> Options:
    if tolerance is not None:
        tolerance = checks.number("tolerance", tolerance, low=LEAST_TOLERANCE, high=MOST_TOLERANCE)
    flux = checks.choice("conserve", conserve, ("level", "flux")) == "flux"
    return Options(terms, tolerance, flux, checks.flag("fill", fill))


def checked_orders(order: Any, count: int) -> tuple[int, ...]:
    orders = (
        list(order)
        if isinstance(order, list | tuple | range) or np.ndim(order) == 1
        else [order] * count
    )
    if len(orders) != count:
        raise ValueError(
            f"order must be one integer, or one for each of {count} axes; got {order!r}"
        )
    return tuple(checks.integer("order", each, low=0, high=MAX_ORDER) for each in orders)


def each_axis(sigma: Any, count: int, shape: tuple[int, ...]) -> dict[str, Any]:
    """`sigma` by name: an entry for each of `count` axes, or one for all."""
    listed = isinstance(sigma, list | tuple)
    if not listed and np.ndim(sigma) != 1:
        return {"sigma": sigma}
    if len(sigma) == count:
        return {f"sigma[{axis}]": sigma[axis] for axis in range(count)}
    # A plain sequence of another length is more likely a slip than a map along the last axis.
    is_map = len(shape) == 1 or (np.ndim(sigma[0]) > 0 if listed and sigma else not listed)
    if is_map and (listed or len(sigma) == shape[-1]):
        return {"sigma": sigma}
    raise ValueError(
        f"sigma has {len(sigma)} entries; give one number or map, or one for each of the {count} "
        f"filtered axes of the shape {shape}"
    )


def along_axes(
    spacing: Sequence[float], terms: Sequence[tuple[int, ...]], **sigmas: ArrayLike
) -> Gaussians:
    """From what `each_axis` gives."""
    names = list(sigmas) * (len(spacing) // len(sigmas))
    checked = {name: checks.parameter(name, value, low=0) for name, value in sigmas.items()}
    for name, step, orders in zip(names, spacing, zip(*terms, strict=True), strict=True):
        width = checked[name]
        limit = step * (MAX_SHARED if width.low == width.high else MAX_SIGMA)
        if width.high > limit:
            checks.parameter(name, width.values, high=limit)
        if any(orders) and width.low < _LEAST_DIFFERENTIABLE * step:
            raise ValueError(
                f"{name} must be at least {_LEAST_DIFFERENTIABLE * step:g} along an axis with a "
                f"derivative, got {width.low:g}{checks.place(width.values == width.low)}; "
                "leave that axis out of axes, or give it order 0"
            )
    maps = [(name, checked[name]) for name in names]
    widest = [each.high / step for (_, each), step in zip(maps, spacing, strict=True)]
    shared = [
        most if each.low == each.high else None
        for (_, each), most in zip(maps, widest, strict=True)
    ]
    return Gaussians("axes", maps, widest, shared)


def ellipses(
    spacing: Sequence[float],
    sigma: ArrayLike,
    angle: ArrayLike,
    sigma_across: ArrayLike | None = None,
) -> Gaussians:
    widths, turn = _widths(spacing, sigma, sigma_across), checked_angle(angle)
    direction = [math.sin(turn.low), math.cos(turn.low)] if turn.low == turn.high else None
    return _turned("ellipse", spacing, [*widths, ("angle", turn)], direction)


def ellipsoids(
    spacing: Sequence[float], sigma: ArrayLike, sigma_across: ArrayLike, direction: ArrayLike
) -> Gaussians:
    widths, vectors = (
        _widths(spacing, sigma, sigma_across, optional=False),
        checks.parameter("direction", direction),
    )
    if vectors.values.shape[-1:] != (3,):
        raise ValueError(f"direction must have shape (..., 3), got {vectors.values.shape}")
    parts = entries({f"direction[..., {k}]": vectors.values[..., k] for k in range(3)}, vectors, 1)
    z, y, x = (checks.without_repeats(part.values) for part in parts.values())
    if (nowhere := z == 0).any() and (nowhere := nowhere & (y == 0) & (x == 0)).any():
        along, across, nowhere = checks.together(
            {n: each.values for n, each in widths} | {"direction": nowhere}
        )
        if (wrong := nowhere & (along != across)).any():
            raise ValueError(
                f"direction is zero{checks.place(wrong)}, where sigma and sigma_across differ; "
                "give it any other length, or make the widths equal there"
            )
    ends = [part.low for part in parts.values() if part.low == part.high]
    scale = max(map(abs, ends), default=0) or 1
    unit = [end / scale / (math.hypot(*np.divide(ends, scale)) or 1) for end in ends]
    return _turned(
        "ellipsoid", spacing, [*widths, *parts.items()], unit if len(ends) == 3 else None
    )


def covariances(spacing: Sequence[float], covariance: ArrayLike) -> Gaussians:
    size = len(spacing)
    checked, largest = checked_covariance(covariance, size, MAX_SIGMA * min(spacing))
    pairs = [(r - 3 + size, c - 3 + size) for r, c in _PAIRS if r >= 3 - size]
    maps = entries(
        {f"covariance[..., {r}, {c}]": checked.values[..., r, c] for r, c in pairs}, checked, 2
    )
    uniform = all(each.low == each.high for each in maps.values())
    matrix = checked.values[(0,) * (checked.values.ndim - 2)].astype(float) if uniform else None
    widest = [largest / step for step in spacing]
    return Gaussians("covariance", list(maps.items()), widest, _if_separable(matrix, spacing))


def _widths(
    spacing: Sequence[float], sigma: ArrayLike, sigma_across: Any, *, optional: bool = True
) -> list[tuple[str, Parameter]]:
    along = across = checks.parameter("sigma", sigma, low=0, high=MAX_SIGMA * min(spacing))
    if sigma_across is not None or not optional:
        across = checks.parameter(
            "sigma_across", sigma_across, low=0, high=MAX_SIGMA * min(spacing)
        )
    return [("sigma", along), ("sigma_across", across)]


def _turned(
    form: str,
    spacing: Sequence[float],
    maps: list[tuple[str, Parameter]],
    direction: list[float] | None,
) -> Gaussians:
    """Two widths, and a unit `direction` if there is only one."""
    (_, along), (_, across), matrix = *maps[:2], None
    if along.low == along.high and across.low == across.high:
        gap = along.low**2 - across.low**2
        if direction is not None or not gap:
            matrix = across.low**2 * np.eye(len(spacing)) + gap * np.outer(
                direction or 0, direction or 0
            )
    widest = [max(along.high, across.high) / step for step in spacing]
    return Gaussians(form, maps, widest, _if_separable(matrix, spacing))


def _if_separable(matrix: Any, spacing: Sequence[float]) -> Sequence[float | None]:
    if matrix is None or abs(matrix - np.diag(np.diag(matrix))).max() > 1e-12 * np.trace(matrix):
        return [None] * len(spacing)
    return list((np.sqrt(np.maximum(np.diag(matrix), 0)) / spacing).tolist())
