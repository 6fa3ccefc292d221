"""The elliptical filters on Dask arrays. Each checks its arguments now, and filters later."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling
from splinewave._core.chunks.windows import extremes
from splinewave._core.stack import Layout, take
from splinewave._typing import Array
from splinewave.smoothing.elliptical import _parameters, _smoothed
from splinewave.smoothing.elliptical._engine import total_reach
from splinewave.smoothing.elliptical._parameters import Kernels

# Checks the maps, by name.
Describe = Callable[..., Kernels]


def box_spline_filter(scales: Any, normalize: Any, passes: Any, **rest: Any) -> Any:
    passes, normalize = _parameters.passes(passes), checks.flag("normalize", normalize)
    describe = partial(_parameters.scale_kernels, normalize=normalize, passes=passes)
    return by_windows(describe, {"scales": scales}, **rest)


def by_windows(
    describe: Describe, maps: dict[str, Any], image: Any, fill: Any, **layout: Any
) -> Any:
    trailing = 2 if "covariance" in maps else int("scales" in maps)
    whole, fill = (
        take("image", arrays.stand_in("image", image), **layout, linear=True, signed=True),
        checks.flag("fill", fill),
    )
    describe = partial(describe, spacing=whole.layout.signed_spacing)
    kernels = describe(
        **{
            name: arrays.stand_in(name, value, min(whole.layout.spacing) ** max(trailing, 1))
            for name, value in maps.items()
        }
    )
    for name, each in kernels.maps.items():
        whole.spread(name, each.values)
    image = arrays.lazy(image)
    channel, axes, borders = whole.layout.channel, whole.layout.axes, whole.layout.borders
    cut = Tiling(image, axes).cuts_images
    sigmas: list[float] = []
    for name in maps.keys() - {"angle"}:
        bounds = partial(
            _bounds,
            describe if trailing else None,
            name,
            kernels.passes,
            whole.layout.signed_spacing,
        )
        sigmas += extremes(maps[name], bounds, trailing, cut)
    halo = total_reach(kernels.form, min(sigmas), max(sigmas), kernels.passes)
    ndim = image.ndim + trailing
    maps = {
        n: arrays.with_axes(m, ndim, channel if np.ndim(m) < ndim else None)
        for n, m in maps.items()
    }
    function = partial(_window, whole.layout, describe, fill)
    tiling = Tiling(image, axes, halo, periodic=borders.periodic)
    return tiling.map(
        "elliptical_filter", function, whole.dtype, maps=maps, core_only=kernels.passes == 1
    )


def _bounds(
    describe: Describe | None, name: str, passes: int, spacing: Sequence[float], value: Any
) -> tuple[float, float]:
    if describe is None:
        step = min(map(abs, spacing))
        _, low, high = _parameters.width(name, value, passes=passes, step=step)
        return low * (tuple(spacing) == (1, 1)), high / step
    return 0.0, describe(value).largest_sigma


def _window(
    layout: Layout, describe: Describe, fill: bool, image: Array, core: Any = (), **maps: Array
) -> Array:
    return _smoothed(layout.take(image), describe(**maps), fill, core)
