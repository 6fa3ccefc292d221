"""The bilateral filter on Dask arrays."""

import math
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling
from splinewave._core.chunks.windows import extremes
from splinewave._core.stack import Layout, take
from splinewave._typing import Array
from splinewave.jit.bilateral.singly import FARTHEST
from splinewave.smoothing import bilateral
from splinewave.smoothing.bilateral import _windows
from splinewave.smoothing.bilateral._expansions import deviations
from splinewave.smoothing.elliptical import _parameters

# Filling by distance alone reaches at most so many sigmas, and two samples.
_FILLING_REACH = 6


def bilateral_filter(image: Any, guide: Any, guide_channel_axis: Any, **options: Any) -> Any:
    geometry = {
        name: options.pop(name) for name in ("axes", "spacing", "mode", "cval", "channel_axis")
    }
    whole = take("image", arrays.stand_in("image", image), counts=(2, 3), **geometry)
    image, layout = arrays.lazy(image), whole.layout
    given = {name: options.pop(name) for name in ("sigma_spatial", "sigma_across", "angle")}
    steering = bilateral._checked_guide(arrays.stand_in("guide", guide), guide_channel_axis, whole)
    finest = min(layout.spacing)
    checked = _windows.checked(
        layout.spacing, *(arrays.stand_in(n, m, finest) for n, m in given.items())
    )
    settings = bilateral._checked_settings(whole, steering, checked, **options)
    bilateral._guide_planes(steering, whole)
    for name, each in checked.items():
        whole.spread(name, each.values, by_channel=False)
    cut = Tiling.of(image, layout).cuts_images
    widest = max(
        extremes(given[name], partial(_bounds, name, finest), 0, cut)[1]
        for name in checked.keys() - {"angle"}
    )
    reach = deviations(settings.tolerance)
    if settings.fill:
        reach = _FILLING_REACH + (reach if guide is None else FARTHEST)
    halo = [
        math.ceil(reach * (widest / step + 0.25)) + 1 + 2 * settings.fill for step in layout.spacing
    ]

    # The maps get the image's axes. The guide's channels, which need not be as many, go last.
    maps = {name: arrays.with_axes(given[name], image.ndim, layout.channel) for name in checked}
    if guide is not None:
        guide, axis = (
            guide if checks.is_lazy(guide) else checks.in_memory("guide", guide),
            steering.layout.channel,
        )
        if axis is not None:
            axis -= steering.values.ndim
        guide = guide[..., None] if axis is None else np.moveaxis(guide, axis, -1)
        maps["guide"] = arrays.with_axes(guide, image.ndim + 1, layout.channel)
    return Tiling.of(image, layout, halo).map(
        "bilateral_filter",
        partial(_window, settings),
        whole.dtype,
        lambda w: w.placed(layout),
        maps=maps,
    )


def _bounds(name: str, finest: float, sigma: Any) -> tuple[float, float]:
    return _parameters.width(name, sigma, step=finest)[1:]


def _window(
    settings: bilateral.Settings, image: Array, layout: Layout, guide: Any = None, **maps: Array
) -> Array:
    stack, channel = layout.take(image), () if layout.channel is None else layout.channel
    steering = (
        stack if guide is None else bilateral._checked_guide(guide.squeeze(channel), -1, stack)
    )
    given: Any = {"sigma_across": None} | {
        name: each.squeeze(channel) for name, each in maps.items()
    }
    checked = _windows.checked(layout.spacing, **given)
    bilateral._check_method(settings.method, None, checked, layout.spacing, steering.channels)
    return bilateral._filtered(stack, steering, checked, settings)
