"""Complex data, whose two parts have independent noise."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from splinewave._core import checks

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def by_parts(denoise: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let a denoiser of real images take complex ones."""

    @functools.wraps(denoise)
    def dispatch(*arguments: Any, **options: Any) -> Any:
        call: Any = denoise
        image: Any = arguments[0] if arguments else options.get("image")
        if image is not None and not checks.is_lazy(image):
            image = checks.numeric("image", image)
        if not np.iscomplexobj(image):
            return call(*arguments, **options)
        noise = options.get("noise")
        if np.any(getattr(noise, "rician", noise == "rician")):
            raise ValueError(
                "noise is Rician only in a magnitude, and image is complex; leave noise out, or "
                "pass abs(image)"
            )
        options.pop("image", None)
        # A sample that lacks one part lacks both.
        with np.errstate(invalid="ignore"):
            parts = image.real + 0 * image.imag.clip(-1, 1), image.imag + 0 * image.real.clip(-1, 1)
        real, imaginary = (call(part, *arguments[1:], **options) for part in parts)
        return real + imaginary * np.complex64(1j)

    return dispatch
