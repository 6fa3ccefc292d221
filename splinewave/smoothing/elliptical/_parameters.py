"""Check the three ways of describing a 2-D kernel, and turn each into named maps and a reach."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.checks import Parameter
from splinewave._core.constants.elliptical import MINOR_PER_FURTHER_PASS
from splinewave._typing import DType
from splinewave.smoothing.matrices import checked_covariance, checked_ellipse, entries

# A table spans about 7 sigma each way, which is 500 MB at this limit.
_MAX_SIGMA = 1024.0
_MAX_PASSES = 16
# No kernel reaches further than this many of its largest sigma.
_REACH = 3.9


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
        return _in_samples(checked_ellipse(sigma, sigma_across, angle), passes, spacing)
    maps = checked_ellipse(sigma, sigma_across, angle, *_sigma_limit(passes))
    along, across = maps["sigma"], maps["sigma_across"]
    return Kernels(
        "ellipse", maps, min(along.low, across.low), max(along.high, across.high), passes
    )


def _in_samples(maps: dict[str, Parameter], passes: int, spacing: Sequence[float]) -> Kernels:
    """An ellipse in physical space, as a covariance."""
    for name in ("sigma", "sigma_across"):
        checked_width(name, maps[name].values, passes, min(map(abs, spacing)))
    along, across, angle = checks.together({name: each.values for name, each in maps.items()})
    direction = np.stack([np.sin(angle, dtype=float), np.cos(angle, dtype=float)], -1)
    projector = direction[..., None] * direction[..., None, :]
    major, minor = (np.square(each, dtype=float)[..., None, None] for each in (along, across))
    kernels = covariance_kernels(
        major * projector + minor * (np.eye(2) - projector), passes, spacing
    )
    names = "sigma, sigma_across or angle", "sigma_across", "angle"
    return kernels._replace(maps=dict(zip(names, kernels.maps.values(), strict=True)))


def checked_passes(value: object) -> int:
    return checks.integer("passes", value, low=1, high=_MAX_PASSES)


def _sigma_limit(passes: int) -> tuple[float, str]:
    """The widest kernel, and its condition: margins grow with the root of the number of passes."""
    return _MAX_SIGMA / math.sqrt(passes), f" with passes={passes}" * (passes > 1)


def checked_width(name: str, value: ArrayLike, passes: int, step: float) -> Parameter:
    """Check a standard deviation in a unit in which samples are `step` apart."""
    limit, why = _sigma_limit(passes)
    return checks.parameter(name, value, low=0, high=limit * step, why=why)


def scale_kernels(
    scales: ArrayLike, normalize: bool, passes: int, spacing: Sequence[float]
) -> Kernels:
    """Scales are in pixels, whatever the `spacing`."""
    # Without normalising, the weights of a vanishing kernel grow without bound.
    least = 0 if normalize else 1e-6
    limit, why = _sigma_limit(passes)
    checked = checks.parameter("scales", scales, low=least, high=limit * math.sqrt(6), why=why)
    if checked.values.shape[-1:] != (4,):
        raise ValueError(f"scales must have shape (..., 4), got {checked.values.shape}")
    maps = {f"scales[..., {k}]": checked.values[..., k] for k in range(4)}
    return Kernels(
        "scales", entries(maps, checked, 1), 0, checked.high / math.sqrt(6), passes, normalize
    )


def check_headroom(kernels: Kernels, peak: float, dtype: DType) -> None:
    """Refuse unnormalised sums that might overflow `dtype`."""
    shortest = min(scale.low for scale in kernels.maps.values())
    passes = kernels.passes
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


def total_reach(form: str, least_sigma: float, largest_sigma: float, passes: int) -> int:
    """A bound on how far, in rows or columns, a pixel's result depends on the image."""
    return sum(plan_passes(Kernels(form, {}, least_sigma, largest_sigma, passes))[1])


def plan_passes(kernels: Kernels) -> tuple[Kernels, list[int]]:
    """Drop the passes that no pixel takes part in, and bound the reach of each, last pass first."""
    passes = fewest = kernels.passes
    if kernels.form != "scales":
        passes = min(passes, max(int(kernels.largest_sigma**2 / MINOR_PER_FURTHER_PASS), 2))
        # The factor allows for rounding in the kernel's own count.
        fewest = min(passes, int(0.999 * kernels.least_sigma**2 / MINOR_PER_FURTHER_PASS))
    sigmas = (kernels.largest_sigma / math.sqrt(max(left + 1, fewest)) for left in range(passes))
    return kernels._replace(passes=passes), [math.ceil(_REACH * sigma) + 1 for sigma in sigmas]
