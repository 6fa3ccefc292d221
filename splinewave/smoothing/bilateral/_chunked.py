"""The bilateral filter on Dask arrays."""

import math
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, extremes
from splinewave._core.stack import Layout, take
from splinewave.jit.core.memory import Array
from splinewave.smoothing import bilateral
from splinewave.smoothing.bilateral._expansions import deviations
from splinewave.smoothing.elliptical import _parameters
from splinewave.smoothing.elliptical._engine import total_reach


def bilateral_filter(
    image: Any,
    sigma_spatial: Any,
    guide: Any,
    guide_channel_axis: Any,
    channel_axis: Any,
    mode: Any,
    cval: Any,
    **options: Any,
) -> Any:
    whole = take(
        "image", arrays.stand_in("image", image), channel_axis=channel_axis, mode=mode, cval=cval
    )
    steering = bilateral._checked_guide(arrays.stand_in("guide", guide), guide_channel_axis, whole)
    widths = _parameters.width("sigma_spatial", arrays.stand_in("sigma_spatial", sigma_spatial))
    settings = bilateral._checked_settings(whole, steering, widths, **options)
    bilateral._guide_planes(steering, whole)
    whole.spread("sigma_spatial", widths.values, by_channel=False)
    image, layout = arrays.lazy(image), whole.layout
    widest = extremes(sigma_spatial, _bounds, 0, Tiling.of(image, layout).cuts_images)[1]
    halo = math.ceil(deviations(settings.tolerance) * widest) + 1
    halo += settings.fill * total_reach("ellipse", 0, widest, 1)

    # The maps get the image's axes. The guide's channels, which need not be as many, go last.
    maps = {"sigma": arrays.with_axes(sigma_spatial, image.ndim, layout.channel)}
    if guide is not None:
        guide, axis = (
            guide if checks.is_lazy(guide) else checks.in_memory("guide", guide),
            steering.layout.channel,
        )
        guide = guide[..., None] if axis is None else np.moveaxis(guide, axis, -1)
        maps["guide"] = arrays.with_axes(guide, image.ndim + 1, layout.channel)
    function = partial(_window, layout, settings)
    return Tiling.of(image, layout, halo).map("bilateral_filter", function, whole.dtype, maps=maps)


def _bounds(sigma: Any) -> tuple[float, float]:
    return _parameters.width("sigma_spatial", sigma)[1:]


def _window(
    layout: Layout, settings: bilateral.Settings, image: Array, sigma: Array, guide: Any = None
) -> Array:
    stack, channel = layout.take(image), () if layout.channel is None else layout.channel
    steering = stack if guide is None else take("guide", guide.squeeze(channel), channel_axis=-1)
    widths = _parameters.width("sigma_spatial", sigma.squeeze(channel))
    bilateral._check_method(settings.method, None, widths.low, steering.channels)
    return bilateral._filtered(stack, steering, widths, settings)
