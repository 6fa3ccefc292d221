"""The arguments that the multiscale functions share."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode, checked_borders
from splinewave._core.stack import Stack
from splinewave.smoothing.gaussian.calls import Geometry, image_or_volume

MOST_SIGMAS = 256


def described(
    image: ArrayLike,
    axes: Sequence[int] | None,
    spacing: ArrayLike | None,
    mode: Mode,
    channel_axis: int | None,
) -> Stack:
    """Check all but the samples. Those of a Dask array are a stand-in."""
    stack = image_or_volume(image, Geometry(axes, spacing, "reflect", 0.0, channel_axis))
    borders = checked_borders(mode, 0.0, len(stack.lengths), stack.dtype, SEAMLESS)
    stack.layout = stack.layout._replace(borders=borders)
    return stack


def checked_sigmas(sigmas: ArrayLike) -> list[float]:
    widths = checks.parameter("sigmas", sigmas)
    if widths.values.ndim > 1 or widths.values.size > MOST_SIGMAS:
        raise ValueError(
            f"sigmas must be one width or a list of up to {MOST_SIGMAS}, got the shape "
            f"{widths.values.shape}; for axes of unequal steps, give spacing"
        )
    if widths.low <= 0:
        raise ValueError(f"sigmas must be positive, got {widths.low:g}")
    return [float(width) for width in widths.values.flat]
