"""Checks of the angles, vectors and matrices that describe a kernel at each sample."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.checks import Parameter
from splinewave._typing import Array

# The kernels' own range reduction is accurate up to here.
_LARGEST_ANGLE = 1e6
# Asymmetry or a negative eigenvalue up to this share of the trace is taken for rounding.
_SLACK = 1e-5
_MATRICES_PER_CHUNK = 2**14


def checked_angle(angle: ArrayLike) -> Parameter:
    turn = checks.parameter("angle", angle)
    if max(-turn.low, turn.high) <= _LARGEST_ANGLE:
        return turn
    values = turn.values.astype(np.float64)
    return Parameter(np.arctan2(np.sin(values), np.cos(values)), -math.pi, math.pi)


def checked_covariance(
    value: ArrayLike, size: int, limit: float, why: str = ""
) -> tuple[Parameter, float]:
    """Check matrices of this `size`, and bound their deviation along any axis, up to `limit`."""
    most = min(limit, 1e70) ** 2
    checked = checks.parameter("covariance", value, low=-most, high=most, why=why)
    if checked.values.shape[-2:] != (size, size):
        raise ValueError(
            f"covariance must have shape (..., 2, 2) or (..., 3, 3), got {checked.values.shape}"
        )
    distinct = checks.without_repeats(checked.values)
    distinct = np.broadcast_to(distinct, (*distinct.shape[:-2], size, size))
    parts = [distinct[(..., *entry)] for entry in np.ndindex(size, size)]
    options: Any = {"op_dtypes": [np.float64] * len(parts), "casting": "same_kind", "order": "C"}
    largest, done = 0.0, 0
    for chunk in np.nditer(
        parts, ["external_loop", "buffered"], buffersize=_MATRICES_PER_CHUNK, **options
    ):
        wrong, variances = (_of_two if size == 2 else _of_three)(*chunk)
        if wrong.any():
            index = tuple(map(int, np.unravel_index(done + wrong.argmax(), distinct.shape[:-2])))
            matrix = [[float(f"{entry:g}") for entry in row] for row in distinct[index]]
            raise ValueError(
                "covariance must be symmetric and positive semi-definite, got "
                + str(matrix).replace(".0,", ",").replace(".0]", "]")
                + f" at index {index}" * (distinct.size > size**2)
            )
        largest, done = max(largest, math.sqrt(variances.max())), done + len(wrong)
    if largest > limit * (1 + _SLACK):
        raise ValueError(f"covariance must have a sigma of at most {limit:g}{why}, got {largest:g}")
    return checked, largest


def _of_two(yy: Any, xy: Any, yx: Any, xx: Any) -> tuple[Any, Any]:
    mean, half_gap = 0.5 * (xx + yy), 0.5 * (xx - yy)
    radius = np.sqrt(half_gap * half_gap + xy * xy)
    return np.maximum(radius - mean, np.abs(xy - yx)) > 2 * _SLACK * mean, mean + radius


def _of_three(
    zz: Any, zy: Any, zx: Any, yz: Any, yy: Any, yx: Any, xz: Any, xy: Any, xx: Any
) -> tuple[Any, Any]:
    """With the slack on its diagonal, a matrix must have positive pivots."""
    slack = _SLACK * (zz + yy + xx) + 1e-300
    asymmetry = np.maximum(np.maximum(abs(zy - yz), abs(zx - xz)), abs(yx - xy))
    with np.errstate(all="ignore"):
        first = zz + slack
        second, rest = yy + slack - zy * (zy / first), yx - zy * (zx / first)
        third = xx + slack - zx * (zx / first) - rest * (rest / second)
    good = (first > 0) & (second > 0) & (third > 0) & (asymmetry <= slack)
    return ~good, np.maximum(np.maximum(zz, yy), xx)


def entries(maps: dict[str, Array], whole: Parameter, trailing: int) -> dict[str, Parameter]:
    """Give each entry of a vector or matrix map bounds that meet only if the map is uniform."""
    values = checks.without_repeats(whole.values)
    leading = values.ndim - trailing
    first, last = values[(0,) * leading], values[(-1,) * leading]
    middle = values[tuple(length // 3 for length in values.shape[:leading])]
    # Two probes spare most varying maps the full comparison.
    if (first == last).all() and (first == middle).all() and (values == first).all():
        return {name: Parameter(m, float(m.flat[0]), float(m.flat[0])) for name, m in maps.items()}
    return {name: whole._replace(values=m) for name, m in maps.items()}
