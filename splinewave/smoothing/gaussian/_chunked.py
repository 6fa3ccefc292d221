"""The Gaussian filters on Dask arrays."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, Window, extremes
from splinewave._core.stack import Layout
from splinewave.jit.core.memory import Array
from splinewave.smoothing._matrices import checked_covariance
from splinewave.smoothing.gaussian import _selection
from splinewave.smoothing.gaussian._flux import REACHES
from splinewave.smoothing.gaussian._problem import Problem
from splinewave.smoothing.gaussian.calls import TRAILING, Call
from splinewave.smoothing.gaussian.engine import filtered
from splinewave.smoothing.gaussian.kernels import LONGEST_PROFILE, Gaussians, Structure
from splinewave.smoothing.gaussian.options import Options

_TURNS = {"angle", "direction"}


def by_windows(call: Call, image: Any) -> Any:
    """Check the arguments now, and filter later. Each window takes the path of the whole."""
    layout, options, image = call.stack.layout, call.options, arrays.lazy(image)
    maps = {
        name: value.compute() if _is_small(name, value) else value
        for name, value in call.maps.items()
    }
    kernels = _of_whole(call, maps, Tiling(image, layout.axes).cuts_images)
    problem = Problem(call.stack, kernels, options, np.finfo(call.stack.dtype).dtype)
    reaches, times = _selection.reaches(problem), REACHES if options.flux else 1
    halo = [min(reaches[axis] * times, image.shape[axis]) for axis in layout.axes]
    pitch = min(_selection.pitch(problem), 1 << max(call.stack.lengths).bit_length())
    tiling = Tiling(image, layout.axes, halo, pitch=pitch, periodic=layout.borders.periodic)
    for name, value in maps.items():
        ndim = image.ndim + TRAILING.get(name, 0)
        maps[name] = arrays.with_axes(
            value, ndim, layout.channel if np.ndim(value) < ndim else None
        )

    def own(window: Window) -> dict[str, Any]:
        core = [] if options.flux else [window[axis].inner for axis in layout.axes]
        return window.placed(layout) | {"options": options._replace(core=core)}

    function = partial(_window, call.describe, kernels.structure, call.name)
    dtype, planes = call.stack.dtype, options.planes
    return tiling.map("gaussian_filter", function, dtype, own, maps=maps, leading=planes)


def _of_whole(call: Call, maps: dict[str, Any], is_cut: bool) -> Gaussians:
    """A lazy map is taken to vary. It is read for its largest width only if the image `is_cut`."""
    spacing = call.stack.layout.spacing
    typical = {name: min(spacing) ** (2 if name == "covariance" else 1) for name in maps}
    kernels = call.describe(**{n: arrays.stand_in(n, maps[n], typical[n]) for n in maps})
    for name, each in kernels.maps.items():
        call.stack.spread(name, each.values)
    lazy = {name for name, value in maps.items() if checks.is_lazy(value)}
    if "sigma_across" not in maps:
        lazy -= _TURNS
    if not lazy:
        return kernels
    upright = kernels.structure.upright
    if "sigma_across" in maps:  # which the stand-ins may have made look round
        unequal = maps | {"sigma": 2 * min(spacing), "sigma_across": min(spacing)}
        upright = () if lazy & _TURNS else call.describe(**unequal).structure.upright
    profiles = kernels.structure.profiles
    shared, widest = list(kernels.structure.shared), list(kernels.widest)
    for name in lazy:
        most = 0.0
        if name not in _TURNS:
            bounds = partial(_bounds, name, len(spacing))
            most = extremes(maps[name], bounds, TRAILING.get(name, 0), is_cut)[1]
        for n, step in enumerate(spacing):
            if not upright or upright[n] == name:
                shared[n], widest[n] = None, max(widest[n], most / step)
    return kernels._replace(
        widest=widest, structure=Structure(tuple(shared), upright, (), profiles)
    )


def _is_small(name: str, value: Any) -> bool:
    """Whether a lazy map is one kernel or a profile, whose values decide the method."""
    if not checks.is_lazy(value):
        return False
    shape = arrays.stand_in(name, value).shape
    is_profile = (
        name.startswith("sigma") and math.prod(shape) == max(shape, default=1) <= LONGEST_PROFILE
    )
    return is_profile or len(shape) <= TRAILING.get(name, 0)


def _bounds(name: str, size: int, value: Any) -> tuple[float, float]:
    if name == "covariance":
        return 0.0, checked_covariance(value, size, np.inf)[1]
    return checks.parameter(name, value, low=0)[1:]


def _window(
    describe: Callable[..., Gaussians],
    structure: Structure,
    name: str,
    image: Array,
    options: Options,
    layout: Layout,
    **maps: Array,
) -> Array:
    return filtered(image, layout, describe(**maps)._replace(structure=structure), options, name)
