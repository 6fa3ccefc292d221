"""Check the three ways of describing a 2-D kernel, and turn each into named maps."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.checks import Parameter
from splinewave.smoothing._matrices import checked_angle, checked_covariance, entries

# A table spans about 7 sigma each way, which is 500 MB at this limit.
_MAX_SIGMA = 1024.0
_MAX_PASSES = 16


class Kernels(NamedTuple):
    """Checked kernels, in one of the three forms."""

    form: str  # "ellipse", "covariance" or "scales"
    maps: dict[str, Parameter]
    least_sigma: float  # a bound, like the next
    largest_sigma: float
    passes: int
    normalize: bool = True


def ellipse_kernels(
    sigma: ArrayLike,
    sigma_across: ArrayLike | None,
    angle: ArrayLike,
    passes: int,
    spacing: Sequence[float] = (1, 1),
) -> Kernels:
    if tuple(spacing) != (1, 1):
        return _in_samples(ellipse(sigma, sigma_across, angle, passes=None), passes, spacing)
    maps = ellipse(sigma, sigma_across, angle, passes=passes)
    along, across = maps["sigma"], maps["sigma_across"]
    return Kernels(
        "ellipse", maps, min(along.low, across.low), max(along.high, across.high), passes
    )


def _in_samples(maps: dict[str, Parameter], passes: int, spacing: Sequence[float]) -> Kernels:
    """An ellipse in physical space, as a covariance."""
    for name in ("sigma", "sigma_across"):
        width(name, maps[name].values, passes=passes, step=min(map(abs, spacing)))
    along, across, angle = checks.together({name: each.values for name, each in maps.items()})
    direction = np.stack([np.sin(angle, dtype=float), np.cos(angle, dtype=float)], -1)
    projector = direction[..., None] * direction[..., None, :]
    major, minor = (np.square(each, dtype=float)[..., None, None] for each in (along, across))
    kernels = covariance_kernels(
        major * projector + minor * (np.eye(2) - projector), passes, spacing
    )
    names = "sigma, sigma_across or angle", "sigma_across", "angle"
    return kernels._replace(maps=dict(zip(names, kernels.maps.values(), strict=True)))


def passes(value: Any) -> int:
    return checks.integer("passes", value, low=1, high=_MAX_PASSES)


def _sigma_limit(passes: int) -> tuple[float, str]:
    """The widest kernel, and its condition: margins grow with the root of the number of passes."""
    return _MAX_SIGMA / math.sqrt(passes), f" with passes={passes}" * (passes > 1)


def width(name: str, value: ArrayLike, *, passes: int | None = 1, step: float = 1) -> Parameter:
    """Check a standard deviation. With no `passes` to filter, any width will do."""
    limit, why = _sigma_limit(passes) if passes else (1e300, "")
    return checks.parameter(name, value, low=0, high=limit * step, why=why)


def ellipse(
    sigma: ArrayLike, sigma_across: ArrayLike | None, angle: ArrayLike, *, passes: int | None
) -> dict[str, Parameter]:
    """Check the two widths and the angle."""
    along = across = width("sigma", sigma, passes=passes)
    if sigma_across is not None:
        across = width("sigma_across", sigma_across, passes=passes)
    return {"sigma": along, "sigma_across": across, "angle": checked_angle(angle)}


def scale_kernels(scales: ArrayLike, normalize: bool, passes: int, **_: Any) -> Kernels:
    # Without normalising, the weights of a vanishing kernel grow without bound.
    least, (limit, why) = 0 if normalize else 1e-6, _sigma_limit(passes)
    checked = checks.parameter("scales", scales, low=least, high=limit * math.sqrt(6), why=why)
    if checked.values.shape[-1:] != (4,):
        raise ValueError(f"scales must have shape (..., 4), got {checked.values.shape}")
    maps = {f"scales[..., {k}]": checked.values[..., k] for k in range(4)}
    return Kernels(
        "scales", entries(maps, checked, 1), 0, checked.high / math.sqrt(6), passes, normalize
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


def covariance_kernels(
    covariance: ArrayLike, passes: int, spacing: Sequence[float] = (1, 1)
) -> Kernels:
    if tuple(spacing) != (1, 1):
        covariance = checked_covariance(covariance, 2, math.inf)[0].values / np.outer(
            spacing, spacing
        )
    checked, largest = checked_covariance(covariance, 2, *_sigma_limit(passes))
    maps = {
        f"covariance[..., {r}, {c}]": checked.values[..., r, c] for r, c in ((0, 0), (0, 1), (1, 1))
    }
    return Kernels("covariance", entries(maps, checked, 2), 0, largest, passes)
