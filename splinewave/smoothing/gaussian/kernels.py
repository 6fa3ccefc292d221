"""Check the four ways of describing Gaussians, and find the structure that they have."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.checks import Parameter
from splinewave._typing import Array
from splinewave.smoothing._matrices import checked_angle, checked_covariance, entries

# An oblique kernel of over this many samples may be at most this many times as long as it is wide.
MAX_THIN_SIGMA = 1024.0
# In samples. A wider oblique kernel is shrunk to this, at which any array is a point to it.
_WIDEST_OBLIQUE = 1e12
# Its square is far from overflowing.
_LARGE = 1e70
# Within this of 1, a spacing leaves that width room for `_WIDEST_OBLIQUE`.
_EXTREME_STEP = 1e50
# A share of the trace, or of a unit vector, that is taken for rounding.
_ROUNDING = 1e-12
# A map along one axis with up to this many entries may get a table of taps.
LONGEST_PROFILE = 8192
# For the runs of such a table: the widths below which and above which all cost much the same.
_NARROW, _BULKIEST, _MOST_RUNS = 4.0, 512.0, 40

_PAIRS = (0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)


class Structure(NamedTuple):
    """What decides the method. A window on a Dask array has that of the whole."""

    # In samples, for each axis along which one upright kernel serves all.
    shared: tuple[float | None, ...]
    # If all kernels are upright, the name of the map that gives the width along each axis.
    upright: tuple[str, ...] = ()
    # If one oblique kernel serves all, the rows of its covariance in samples.
    matrix: tuple[tuple[float, ...], ...] = ()
    # For each upright map that is short and has only one axis, its `Bulk`.
    profiles: tuple[tuple[str, "Bulk"], ...] = ()


class Bulk(NamedTuple):
    """What a table of taps costs for a map, as widths in samples."""

    mean: float  # over the indices, of the widest in the run of each
    widest: float


class Gaussians(NamedTuple):
    """Checked kernels, in the units of the spacing."""

    form: str  # "axes", "ellipse", "ellipsoid" or "covariance"
    maps: dict[str, Parameter]
    widest: Sequence[float]  # along each axis, in samples
    structure: Structure


def is_same(first: Any, second: Any) -> bool:
    """Whether two widths are one map, which is cheaper to follow than two."""
    if first is second or type(first) is not np.ndarray or type(second) is not np.ndarray:
        return first is second
    is_alike = first.shape == second.shape and first.size and first.flat[-1] == second.flat[-1]
    return bool(is_alike and np.array_equal(first, second))


def each_axis(sigma: Any, count: int, shape: tuple[int, ...]) -> tuple[list[str], dict[str, Any]]:
    """The name of the width along each of `count` axes, and the widths by name."""
    listed = isinstance(sigma, list | tuple)
    if not listed and np.ndim(sigma) != 1:
        return ["sigma"] * count, {"sigma": sigma}
    if len(sigma) == count:
        given = list(sigma)
        firsts = [
            next(n for n, other in enumerate(given) if is_same(other, each)) for each in given
        ]
        return [f"sigma[{n}]" for n in firsts], {f"sigma[{n}]": given[n] for n in firsts}
    # A plain sequence of another length is more likely a slip than a map along the last axis.
    is_map = len(shape) == 1 or (np.ndim(sigma[0]) > 0 if listed and sigma else not listed)
    if is_map and (listed or len(sigma) == shape[-1]):
        return ["sigma"] * count, {"sigma": sigma}
    raise ValueError(
        f"sigma has {len(sigma)} entries; give one number or map, or one for each of the {count} "
        f"filtered axes of the shape {shape}"
    )


def along_axes(spacing: Sequence[float], names: Sequence[str], **sigmas: ArrayLike) -> Gaussians:
    """From what `each_axis` gives. Any `spacing` here may be negative."""
    return _upright("axes", spacing, _widths(sigmas), names)


def ellipses(spacing: Sequence[float], angle: ArrayLike, **widths: ArrayLike) -> Gaussians:
    """The `widths` are `sigma` and, unless the kernels are round, `sigma_across`."""
    checked = _widths(widths)
    turn = checked_angle(angle)
    direction = [math.sin(turn.low), math.cos(turn.low)] if turn.low == turn.high else None
    return _turned("ellipse", spacing, checked | {"angle": turn}, direction)


def ellipsoids(spacing: Sequence[float], direction: ArrayLike, **widths: ArrayLike) -> Gaussians:
    checked = _widths(widths)
    vectors = checks.parameter("direction", direction)
    if vectors.values.shape[-1:] != (3,):
        raise ValueError(f"direction must have shape (..., 3), got {vectors.values.shape}")
    parts = entries({f"direction[..., {k}]": vectors.values[..., k] for k in range(3)}, vectors, 1)
    z, y, x = (checks.without_repeats(part.values) for part in parts.values())
    if len(checked) == 2 and (z == 0).any() and (nowhere := (z == 0) & (y == 0) & (x == 0)).any():
        values = {name: each.values for name, each in checked.items()}
        along, across, nowhere = checks.together(values | {"direction": nowhere})
        if (wrong := nowhere & (along != across)).any():
            raise ValueError(
                f"direction is zero{checks.place(wrong)}, where sigma and sigma_across differ; "
                "give it any other length, or make the widths equal there"
            )
    ends = [part.low for part in parts.values() if part.low == part.high]
    scale = max(map(abs, ends), default=0) or 1
    unit = [end / scale / (math.hypot(*np.divide(ends, scale)) or 1) for end in ends]
    return _turned("ellipsoid", spacing, checked | parts, unit if len(ends) == 3 else None)


def covariances(spacing: Sequence[float], covariance: ArrayLike) -> Gaussians:
    size = len(spacing)
    _check_oblique(spacing)
    checked, largest = checked_covariance(covariance, size, math.inf)
    values = checked.values
    parts = {f"covariance[..., {r}, {c}]": values[..., r, c] for r, c in distinct_entries(size)}
    maps = entries(parts, checked, 2)
    widest = [largest / abs(step) for step in spacing]
    if any(each.low < each.high for each in maps.values()):
        return Gaussians("covariance", maps, widest, Structure((None,) * size))
    matrix = values[(0,) * (values.ndim - 2)].astype(float)
    return Gaussians("covariance", maps, widest, _of_one_kernel(matrix, spacing))


def within_limits(kernels: Gaussians, spacing: Sequence[float]) -> Gaussians:
    """Refuse oblique kernels that are too thin for their length, and shrink the widest."""
    shared, upright, matrix, _ = kernels.structure
    if upright or None not in shared or max(kernels.widest) <= MAX_THIN_SIGMA:
        return kernels
    names = list(kernels.maps)[: None if kernels.form == "covariance" else 2]
    maps = checks.together(
        {name: checks.without_repeats(kernels.maps[name].values) for name in names}
    )
    if kernels.form == "covariance":
        matrices = np.empty((*maps[0].shape, len(spacing), len(spacing)))
        for (row, column), entry in zip(distinct_entries(len(spacing)), maps, strict=True):
            matrices[..., row, column] = matrices[..., column, row] = entry
        widths = np.moveaxis(np.sqrt(np.linalg.eigvalsh(matrices).clip(0)), -1, 0)
    else:
        widths = np.array(maps, float)
    long = widths.max(0)
    thin = widths.min(0)
    step = min(spacing)
    if (wrong := long / MAX_THIN_SIGMA > np.maximum(thin, step) * (1 + 1e-5)).any():
        raise ValueError(
            f"an oblique kernel with a sigma of over {MAX_THIN_SIGMA:g} samples may be at most "
            f"{MAX_THIN_SIGMA:g} times as long as it is wide, got {long[wrong].flat[0]:g} by "
            f"{thin[wrong].flat[0]:g}{checks.place(wrong)}; make it shorter or thicker"
        )
    factors = _WIDEST_OBLIQUE * step / np.maximum(long, _WIDEST_OBLIQUE * step)
    factors **= 2 if kernels.form == "covariance" else 1
    shrunk = {
        name: kernels.maps[name]._replace(values=kernels.maps[name].values * factors)
        for name in names
    }
    if matrix:
        factor = min(_WIDEST_OBLIQUE**2 / np.trace(matrix), 1)
        matrix = tuple(map(tuple, np.multiply(matrix, factor).tolist()))
    widest = [min(each, _WIDEST_OBLIQUE) for each in kernels.widest]
    return Gaussians(kernels.form, kernels.maps | shrunk, widest, Structure(shared, (), matrix))


def runs_of(widths: Array) -> list[slice]:
    """Neighbours whose widths, in samples, lie in the same half octave. Too many become one."""
    classes = np.ceil(2 * np.log2(widths.clip(_NARROW, _BULKIEST)))
    edges = [0, *(1 + np.flatnonzero(np.diff(classes))).tolist(), len(widths)]
    return (
        list(map(slice, edges, edges[1:])) if len(edges) <= _MOST_RUNS else [slice(0, len(widths))]
    )


def _check_oblique(spacing: Sequence[float]) -> None:
    if not all(1 / _EXTREME_STEP <= abs(step) <= _EXTREME_STEP for step in spacing):
        raise ValueError(
            f"spacing must be from {1 / _EXTREME_STEP:g} to {_EXTREME_STEP:g} in size for an "
            f"oblique kernel, got {tuple(spacing)}; give it and the widths in another unit"
        )


def distinct_entries(size: int) -> list[tuple[int, int]]:
    """Of a symmetric matrix, in the order in which kernels take them."""
    return [(r - 3 + size, c - 3 + size) for r, c in _PAIRS if r >= 3 - size]


def _widths(given: dict[str, ArrayLike]) -> dict[str, Parameter]:
    return {name: checks.parameter(name, value, low=0) for name, value in given.items()}


def _upright(
    form: str, spacing: Sequence[float], maps: dict[str, Parameter], names: Sequence[str]
) -> Gaussians:
    widest = [maps[name].high / abs(step) for name, step in zip(names, spacing, strict=True)]
    shared = (
        most if maps[name].low == maps[name].high else None
        for name, most in zip(names, widest, strict=True)
    )
    profiles = []
    for name, step in dict(sorted(zip(names, np.abs(spacing), strict=True), reverse=True)).items():
        values = checks.without_repeats(maps[name].values)
        if 1 < values.size == max(values.shape) <= LONGEST_PROFILE:
            widths = values.ravel().astype(float).clip(0, _LARGE) / step
            costs = [
                min(widths[run].max(), _BULKIEST) * (run.stop - run.start)
                for run in runs_of(widths)
            ]
            profiles.append((name, Bulk(sum(costs) / len(widths), widths.max())))
    return Gaussians(
        form, maps, widest, Structure(tuple(shared), tuple(names), (), tuple(profiles))
    )


def _turned(
    form: str, spacing: Sequence[float], maps: dict[str, Parameter], direction: list[float] | None
) -> Gaussians:
    """With a unit `direction`, if there is only one."""
    along = maps["sigma"]
    across = maps.get("sigma_across")
    is_constant = across is not None and (along.low, across.low) == (along.high, across.high)
    if across is None or (is_constant and along.low == across.low):
        return _upright(form, spacing, maps, ["sigma"] * len(spacing))
    if direction is not None and sum(abs(part) > _ROUNDING for part in direction) <= 1:
        names = ["sigma" if abs(part) > _ROUNDING else "sigma_across" for part in direction]
        return _upright(form, spacing, maps, names)
    _check_oblique(spacing)
    widest = [max(along.high, across.high) / abs(step) for step in spacing]
    if direction is None or not is_constant:
        return Gaussians(form, maps, widest, Structure((None,) * len(spacing)))
    shrink = _LARGE / max(along.low, across.low, _LARGE)
    major, minor = (along.low * shrink) ** 2, (across.low * shrink) ** 2
    matrix = minor * np.eye(len(spacing)) + (major - minor) * np.outer(direction, direction)
    return Gaussians(form, maps, widest, _of_one_kernel(matrix, spacing))


def _of_one_kernel(matrix: Array, spacing: Sequence[float]) -> Structure:
    variances = np.diag(matrix).clip(0)
    if abs(matrix - np.diag(np.diag(matrix))).max() <= _ROUNDING * variances.sum():
        return Structure(tuple((np.sqrt(variances) / np.abs(spacing)).tolist()))
    in_samples = (matrix + matrix.T) / 2 / np.outer(spacing, spacing)
    return Structure((None,) * len(spacing), (), tuple(map(tuple, in_samples.tolist())))
