"""What a denoiser is told of the noise."""

from typing import Any, NamedTuple

from splinewave._core import checks
from splinewave._core.stack import Stack
from splinewave.vision.noise.arguments import checked_noise
from splinewave.vision.noise.survey import Known

KINDS = "auto", "white", "poisson", "correlated", "rician"


class Request(NamedTuple):
    kind: str  # one of `KINDS` to measure the noise, or else "given" or "map"
    known: Known | None
    hot_pixels: bool


def checked_request(stack: Stack, noise_sigma: Any, noise: Any, hot_pixels: Any) -> Request:
    hot = checks.flag("hot_pixels", hot_pixels)
    return Request(*checked_noise(stack, noise_sigma, noise, KINDS), hot)
