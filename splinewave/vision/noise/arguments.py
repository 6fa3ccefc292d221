"""The arguments `noise` and `noise_sigma`, which the denoisers and `deconvolve` take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.vision.noise.model import NoiseModel, as_known, per_plane
from splinewave.vision.noise.survey import Known

# What the denoisers can be told to measure.
KINDS = "auto", "white", "poisson", "correlated", "rician"
UNKNOWN_LEVEL = (
    "noise_sigma must be finite unless its image is wholly missing, and so must the offset of a "
    "noise model; got nan"
)


def checked_noise(
    stack: Stack, noise_sigma: ArrayLike | None, noise: str | NoiseModel, kinds: Sequence[str]
) -> tuple[str, Known | None]:
    """One of `kinds` to measure; or "given" and what is known; or "map", for `checked_map`."""
    if not (isinstance(noise, NoiseModel) or (isinstance(noise, str) and noise in kinds)):
        raise ValueError(
            f"noise must be a NoiseModel or one of {kinds}; got {noise!r}. A level goes in "
            "noise_sigma"
        )
    if noise_sigma is None:
        return (noise, None) if isinstance(noise, str) else ("given", as_known(noise, stack))
    uneven = is_map(noise_sigma, stack)
    if noise not in ("auto", "white") and (uneven or noise != "rician"):
        raise ValueError(
            f"noise_sigma is {'a map' if uneven else 'the level'} of white noise, so it does not "
            f"go with noise={noise!r}; give one of them"
        )
    if uneven:
        return "map", None
    given = checks.parameter("noise_sigma", noise_sigma, low=0, nan=True).values
    sigma = per_plane("noise_sigma", given, stack, ", or a map with the image's axes")
    return "given", Known.white(sigma)._replace(rician=np.full(sigma.shape, noise == "rician"))


def is_map(noise_sigma: ArrayLike, stack: Stack) -> bool:
    """Whether it follows the samples. A shape that could mean a level for each plane means that."""
    shape = (
        getattr(noise_sigma, "shape", None) or checks.in_memory("noise_sigma", noise_sigma).shape
    )
    if len(shape) < len(stack.lengths):
        return False
    levels = stack.level_shape
    return len(shape) > len(levels) or any(
        n not in (1, m) for n, m in zip(shape[::-1], levels[::-1], strict=False)
    )


def checked_map(noise_sigma: Any, stack: Stack) -> Array:
    """As (*stack, channel, *lengths). It may be NaN only where the image is missing."""
    if np.ma.is_masked(noise_sigma):
        noise_sigma = noise_sigma.astype(float).filled(np.nan)
    given = checks.parameter("noise_sigma", noise_sigma, low=0, nan=True).values
    levels = stack.spread("noise_sigma", given)
    if np.isnan(checks.without_repeats(given)).any() and np.any(
        np.isnan(levels) & ~np.isnan(stack.planes)
    ):
        raise ValueError("noise_sigma must be finite wherever the image is not missing, got nan")
    return levels
