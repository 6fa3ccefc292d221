"""The arguments that describe the noise, which every denoiser takes."""

from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.stack import Stack
from splinewave.jit.core.memory import Array
from splinewave.vision.noise._survey import Known
from splinewave.vision.noise.model import NoiseModel, as_known, per_plane

KINDS = "auto", "white", "poisson", "correlated"


class Request(NamedTuple):
    kind: str  # one of `KINDS` to measure the noise, or else "given" or "map"
    known: Known | None
    hot_pixels: bool

    @property
    def is_correlated(self) -> bool:
        return self.kind == "correlated" or (
            self.known is not None and self.known.spectrum is not None
        )


def is_map(noise_sigma: Any, stack: Stack) -> bool:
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


def checked_request(stack: Stack, noise_sigma: Any, noise: Any, hot_pixels: Any) -> Request:
    """The values of a map are left to `checked_map`."""
    hot = checks.flag("hot_pixels", hot_pixels)
    if not (isinstance(noise, NoiseModel) or (isinstance(noise, str) and noise in KINDS)):
        raise ValueError(
            f"noise must be a NoiseModel or one of {KINDS}; got {noise!r}. A level goes in "
            "noise_sigma"
        )
    if noise_sigma is None:
        return (
            Request(noise, None, hot)
            if isinstance(noise, str)
            else Request("given", as_known(noise, stack), hot)
        )
    if noise not in ("auto", "white"):
        raise ValueError(
            f"noise_sigma is the level of white noise, so it does not go with noise={noise!r}; "
            "give one of them"
        )
    if is_map(noise_sigma, stack):
        return Request("map", None, hot)
    given = checks.parameter("noise_sigma", noise_sigma, low=0, nan=True).values
    sigma = per_plane("noise_sigma", given, stack, ", or a map with the image's axes")
    return Request("given", Known.white(sigma), hot)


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
