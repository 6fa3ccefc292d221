"""Check the three ways of describing a 2-D kernel, and turn each into named maps."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._core.checks import Parameter

# A table spans about 7 sigma each way, which is 500 MB at this limit.
_MAX_SIGMA = 1024.0
_MAX_PASSES = 16
# The kernels' own range reduction is accurate up to here.
_LARGEST_ANGLE = 1e6
# Asymmetry or a negative eigenvalue up to this share of the trace is taken for rounding.
_COVARIANCE_SLACK = 1e-5
_MATRICES_PER_CHUNK = 2**14


class Kernels(NamedTuple):
    """Checked kernels, in one of the three forms."""

    form: str  # "ellipse", "covariance" or "scales"
    maps: dict[str, Parameter]
    least_sigma: float  # a bound, like the next
    largest_sigma: float
    passes: int
    normalize: bool = True


def ellipse_kernels(
    sigma: ArrayLike, sigma_across: ArrayLike | None, angle: ArrayLike, passes: int
) -> Kernels:
    maps = ellipse(sigma, sigma_across, angle, passes=passes)
    along, across = maps["sigma"], maps["sigma_across"]
    return Kernels(
        "ellipse", maps, min(along.low, across.low), max(along.high, across.high), passes
    )


def passes(value: Any) -> int:
    return checks.integer("passes", value, low=1, high=_MAX_PASSES)


def _sigma_limit(passes: int) -> tuple[float, str]:
    """The widest kernel, and its condition: margins grow with the root of the number of passes."""
    return _MAX_SIGMA / math.sqrt(passes), f" with passes={passes}" * (passes > 1)


def width(name: str, value: ArrayLike, *, passes: int | None = 1) -> Parameter:
    """Check a standard deviation. With no `passes` to filter, any width will do."""
    limit, why = _sigma_limit(passes) if passes else (1e300, "")
    return checks.parameter(name, value, low=0, high=limit, why=why)


def ellipse(
    sigma: ArrayLike, sigma_across: ArrayLike | None, angle: ArrayLike, *, passes: int | None
) -> dict[str, Parameter]:
    """Check the two widths and the angle."""
    along = across = width("sigma", sigma, passes=passes)
    if sigma_across is not None:
        across = width("sigma_across", sigma_across, passes=passes)
    turn = checks.parameter("angle", angle)
    if max(-turn.low, turn.high) > _LARGEST_ANGLE:
        values = turn.values.astype(np.float64)
        turn = Parameter(np.arctan2(np.sin(values), np.cos(values)), -math.pi, math.pi)
    return {"sigma": along, "sigma_across": across, "angle": turn}


def scale_kernels(scales: ArrayLike, normalize: bool, passes: int) -> Kernels:
    # Without normalising, the weights of a vanishing kernel grow without bound.
    least, (limit, why) = 0 if normalize else 1e-6, _sigma_limit(passes)
    checked = checks.parameter("scales", scales, low=least, high=limit * math.sqrt(6), why=why)
    if checked.values.shape[-1:] != (4,):
        raise ValueError(f"scales must have shape (..., 4), got {checked.values.shape}")
    maps = {f"scales[..., {k}]": checked.values[..., k] for k in range(4)}
    return Kernels(
        "scales", _entries(maps, checked, 1), 0, checked.high / math.sqrt(6), passes, normalize
    )


def check_headroom(kernels: Kernels, peak: float, dtype: Any) -> None:
    """Refuse unnormalised sums that might overflow `dtype`."""
    shortest, passes = min(scale.low for scale in kernels.maps.values()), kernels.passes
    mass = (1 + math.sqrt(passes) / shortest) ** 2
    if peak > float(np.finfo(dtype).max) * mass**-passes:
        raise ValueError(
            f"with normalize=False, scales down to {shortest:g} could take values up to {peak:g} "
            f"beyond the range of {dtype}; use longer scales, smaller values or normalize=True"
        )


def covariance_kernels(covariance: ArrayLike, passes: int) -> Kernels:
    limit, why = _sigma_limit(passes)
    checked = checks.parameter("covariance", covariance, low=-(limit**2), high=limit**2, why=why)
    matrices = checked.values
    if matrices.shape[-2:] != (2, 2):
        raise ValueError(f"covariance must have shape (..., 2, 2), got {matrices.shape}")
    distinct = checks.without_repeats(matrices)
    distinct = np.broadcast_to(distinct, (*distinct.shape[:-2], 2, 2))
    entries = [distinct[..., row, column] for row in range(2) for column in range(2)]
    chunks = np.nditer(
        entries,
        flags=["external_loop", "buffered"],
        op_dtypes=[np.float64] * 4,
        casting="same_kind",
        buffersize=_MATRICES_PER_CHUNK,
    )
    largest = math.sqrt(max(_largest_eigenvalue(*chunk) for chunk in chunks))
    if largest > limit * (1 + _COVARIANCE_SLACK):
        raise ValueError(f"covariance must have a sigma of at most {limit:g}{why}, got {largest:g}")
    maps = {f"covariance[..., {r}, {c}]": matrices[..., r, c] for r, c in ((0, 0), (0, 1), (1, 1))}
    return Kernels("covariance", _entries(maps, checked, 2), 0, largest, passes)


def _largest_eigenvalue(yy: Any, xy: Any, yx: Any, xx: Any) -> float:
    mean, half_gap = 0.5 * (xx + yy), 0.5 * (xx - yy)
    radius = np.sqrt(half_gap * half_gap + xy * xy)
    wrong = np.maximum(radius - mean, np.abs(xy - yx)) > 2 * _COVARIANCE_SLACK * mean
    if wrong.any():
        i = wrong.argmax()
        raise ValueError(
            "covariance must be symmetric and positive semi-definite, got "
            f"[[{yy[i]:g}, {xy[i]:g}], [{yx[i]:g}, {xx[i]:g}]]"
        )
    return float((mean + radius).max())


def _entries(
    maps: dict[str, NDArray[Any]], whole: Parameter, trailing: int
) -> dict[str, Parameter]:
    """Give each entry of a vector or matrix map bounds that meet only if the map is uniform."""
    values = checks.without_repeats(whole.values)
    leading = values.ndim - trailing
    first, last = values[(0,) * leading], values[(-1,) * leading]
    middle = values[tuple(length // 3 for length in values.shape[:leading])]
    # Two probes spare most varying maps the full comparison.
    if (first == last).all() and (first == middle).all() and (values == first).all():
        return {name: Parameter(m, float(m.flat[0]), float(m.flat[0])) for name, m in maps.items()}
    return {name: whole._replace(values=m) for name, m in maps.items()}
