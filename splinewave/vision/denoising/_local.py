"""What the denoisers that follow the local structure share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.borders import SEAMLESS
from splinewave._core.constants.denoising import COMPLETING_SIGMA, FILL_SIGMA
from splinewave._core.stack import Layout, Stack, take
from splinewave._typing import Array
from splinewave.smoothing.elliptical import elliptical_filter
from splinewave.smoothing.gaussian.kernels import Gaussians, along_axes
from splinewave.smoothing.gaussian.options import Options
from splinewave.vision.noise.survey import is_volume

# A bound on the reach of the Gaussian filters, in sigmas; they may go two samples further.
_GAUSSIAN_REACH = 6


def take_local(image: ArrayLike, options: dict[str, Any]) -> Stack:
    """Check images or volumes. A volume one slice thick is an image. The finest step becomes 1."""
    counts = (3, 2) if is_volume(options["spacing"]) else (2, 3)
    stack = take("image", image, **options, modes=SEAMLESS, counts=counts)
    layout = stack.layout
    kept = list(range(len(stack.lengths)))
    if len(kept) == 3 and 1 in stack.lengths:
        del kept[stack.lengths.index(1)]
    kept.sort(key=layout.axes.__getitem__)  # as the noise is measured
    finest = min(layout.spacing[n] for n in kept)
    stack.layout = layout._replace(
        stacked=layout.stacked + tuple(a for n, a in enumerate(layout.axes) if n not in kept),
        axes=tuple(layout.axes[n] for n in kept),
        spacing=tuple(layout.spacing[n] / finest for n in kept),
        borders=layout.borders._replace(modes=tuple(layout.borders.modes[n] for n in kept)),
    )
    return stack


def blended(layout: Layout, flat: Sequence[float], volume: Sequence[float]) -> list[float]:
    """Constants between those for images and for cubic voxels, as slices draw closer."""
    share = (len(layout.axes) == 3) / max(layout.spacing)
    return [a ** (1 - share) * b**share for a, b in zip(flat, volume, strict=True)]


def smoothed(planes: Array, layout: Layout, kernels: Gaussians, *, fill: bool) -> Array:
    """Filter the last axes with Gaussians that need no check."""
    from splinewave.smoothing.gaussian.engine import filtered

    options = Options([(0,) * len(layout.axes)], fill=fill)
    return filtered(planes, leading(layout, planes.ndim), kernels, options)


def nearby(planes: Array, layout: Layout, sigma: float) -> Array:
    """Means under a round kernel over the last axes, which also fill holes."""
    if len(layout.axes) == 2:
        return elliptical_filter(
            planes, sigma, kernel="box_spline", axes=(-2, -1), **described(layout), fill=True
        )
    kernels = along_axes(layout.spacing, ["sigma"] * len(layout.axes), sigma=sigma)
    return smoothed(planes, layout, kernels, fill=True)


def complete_colours(planes: Array, layout: Layout) -> None:
    """Stand in for the missing channels of pixels that have some, so that those are used."""
    missing = np.isnan(planes)
    missing &= ~missing.all(1, keepdims=True)
    if missing.any():
        planes[missing] = np.nan_to_num(nearby(planes, layout, COMPLETING_SIGMA)[missing])


def completing_reach(stack: Stack) -> Array:
    return (stack.channels > 1) * smoothing_reach(stack.layout, COMPLETING_SIGMA)


def filled(result: Array, stack: Stack) -> Array:
    """Give each hole near the data the mean of its neighbours."""
    planes = stack.layout.arrange(np.ma.getdata(result))
    return filled_by(result, stack, nearby(planes, stack.layout, FILL_SIGMA))


def filled_by(result: Array, stack: Stack, *means: Array) -> Array:
    """Give each hole the first of `means`, as (*stack, channel, *lengths), that reaches it."""
    planes = stack.layout.arrange(values := np.ma.getdata(result).copy())
    for each in means:
        np.copyto(planes, each, where=np.isnan(planes))
    return np.ma.MaskedArray(values, np.isnan(values)) if stack.masked else values


def smoothing_reach(layout: Layout, sigma: float) -> Array:
    """Of a linear filter this wide, along each axis."""
    from splinewave.smoothing.elliptical import total_reach

    if len(layout.axes) == 2:
        return np.array([total_reach("ellipse", 0, sigma, 1)] * 2)
    return np.ceil(_GAUSSIAN_REACH * sigma / np.array(layout.spacing)).astype(int) + 2


def leading(layout: Layout, ndim: int) -> Layout:
    """For an array whose last axes are those of the layout, and whose others are a stack."""
    first = ndim - len(layout.axes)
    return layout._replace(
        stacked=tuple(range(first)), channel=None, axes=tuple(range(first, ndim))
    )


def described(layout: Layout) -> dict[str, Any]:
    return {"mode": layout.borders.modes, "spacing": layout.spacing}
