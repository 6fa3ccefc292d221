"""Chapter 9 of the thesis: smoothing that adapts. Each item's docstring is its caption."""

from collections.abc import Callable

from figures.chapter9 import anisotropic, bilateral, range_kernels
from figures.drawing import Result

ITEMS: dict[str, Callable[[], Result]] = {
    "9.1": anisotropic.photograph,
    "9.2": anisotropic.fibres,
    "9.3": range_kernels.family,
    "9.4": range_kernels.approximations,
    "9.5": range_kernels.on_a_portrait,
    "9.6": bilateral.pattern,
    "9.7": bilateral.profiles,
    "9.8": bilateral.noisy_pattern,
    "9.9": bilateral.noisy_fibres,
    "table-9.1": anisotropic.noise_levels,
    "table-9.2": range_kernels.degrees,
}
