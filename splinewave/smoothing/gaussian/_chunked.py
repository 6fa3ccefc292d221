"""The Gaussian filters on Dask arrays."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, Window, extremes
from splinewave._core.stack import Layout
from splinewave.jit.core.memory import Array
from splinewave.smoothing._matrices import checked_covariance
from splinewave.smoothing.gaussian._calls import TRAILING, Call
from splinewave.smoothing.gaussian._kernels import Gaussians, Options
from splinewave.smoothing.gaussian._smoothing import operator_for, smoothed


def by_windows(call: Call) -> Any:
    """Check the arguments now, and filter later. Each window takes the path of the whole."""
    layout, options, image = call.stack.layout, call.options, arrays.lazy(call.image)
    maps = {
        name: value.compute() if _is_single(name, value) else value
        for name, value in call.maps.items()
    }
    step = min(layout.spacing)
    kernels = call.describe(
        **{
            name: arrays.stand_in(name, value, step ** (1 + (name == "covariance")))
            for name, value in maps.items()
        }
    )
    operator_for(call.stack, kernels, options)
    lazy = [name for name, value in maps.items() if checks.is_lazy(value)]
    shared, widest, cut = (
        list(kernels.shared),
        list(kernels.widest),
        Tiling(image, layout.axes).cuts_images,
    )
    for name in lazy:
        bounds = partial(_bounds, name, len(layout.axes))
        most = (
            0.0
            if name in ("angle", "direction")
            else extremes(maps[name], bounds, TRAILING.get(name, 0), cut)[1]
        )
        for n, step in enumerate(layout.spacing):
            if kernels.form != "axes" or kernels.maps[n][0] == name:
                shared[n], widest[n] = None, max(widest[n], most / step)
    operator = operator_for(call.stack, kernels._replace(shared=shared, widest=widest), options)
    # Among gaps, what a sample gives away depends on all within its own reach.
    halo = np.max([operator.reach(orders) for orders in options.terms], 0) * (1 + options.flux)
    tiling = Tiling(image, layout.axes, halo.tolist(), periodic=layout.borders.periodic)
    for name, value in maps.items():
        ndim = image.ndim + TRAILING.get(name, 0)
        maps[name] = arrays.with_axes(
            value, ndim, layout.channel if np.ndim(value) < ndim else None
        )

    def own(window: Window) -> dict[str, Any]:
        core = [] if options.flux else [window[axis].inner for axis in layout.axes]
        return window.placed(layout) | {"options": options._replace(core=core)}

    function = partial(_window, call.describe, shared)
    return tiling.map("gaussian_filter", function, call.stack.dtype, own, maps=maps)


def _is_single(name: str, value: Any) -> bool:
    return checks.is_lazy(value) and arrays.stand_in(name, value).ndim <= TRAILING.get(name, 0)


def _bounds(name: str, size: int, value: Any) -> tuple[float, float]:
    if name == "covariance":
        return 0.0, checked_covariance(value, size, np.inf)[1]
    return checks.parameter(name, value, low=0)[1:]


def _window(
    describe: Callable[..., Gaussians],
    shared: Sequence[float | None],
    image: Array,
    options: Options,
    layout: Layout,
    **maps: Array,
) -> Array:
    return smoothed(layout.take(image), describe(**maps)._replace(shared=shared), options)
