"""The Gaussian filters on Dask arrays."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks.tiling import Window
from splinewave._core.chunks.windows import extremes, is_cut, map_windows, stand_in
from splinewave._core.stack import Layout
from splinewave._typing import Array
from splinewave.smoothing.gaussian import _selection
from splinewave.smoothing.gaussian._flux import REACHES
from splinewave.smoothing.gaussian._problem import Problem
from splinewave.smoothing.gaussian.calls import TRAILING, Call
from splinewave.smoothing.gaussian.engine import filtered
from splinewave.smoothing.gaussian.kernels import LONGEST_PROFILE, Gaussians, Structure
from splinewave.smoothing.gaussian.options import Options
from splinewave.smoothing.matrices import checked_covariance

_TURNS = {"angle", "direction"}


def by_windows(call: Call, image: Any) -> Any:
    """Check the arguments now, and filter later. Each window takes the path of the whole."""
    layout, options = call.stack.layout, call.options
    maps = {
        name: value.compute() if _is_small(name, value) else value
        for name, value in call.maps.items()
    }
    kernels = _of_whole(call, maps, is_cut(image, layout))
    problem = Problem(call.stack, kernels, options, np.finfo(call.stack.dtype).dtype)
    reaches, times = _selection.reaches(problem), REACHES if options.flux else 1
    halo = [min(reaches[axis] * times, call.stack.values.shape[axis]) for axis in layout.axes]
    pitch = min(_selection.pitch(problem), 1 << max(call.stack.lengths).bit_length())

    def options_for(window: Window) -> dict[str, Options]:
        core = [] if options.flux else [window[axis].inner for axis in layout.axes]
        return {"options": options._replace(core=core)}

    return map_windows(
        "gaussian_filter",
        partial(_window, call.describe, kernels.structure, call.name),
        image,
        call.stack,
        halo,
        maps=maps,
        trailing=TRAILING,
        options=options_for,
        pitch=pitch,
        leading=options.planes,
    )


def _of_whole(call: Call, maps: dict[str, Any], needs_halo: bool) -> Gaussians:
    """A lazy map is taken to vary. It is read for its largest width only if that `needs_halo`."""
    spacing = call.stack.layout.spacing
    typical = {name: min(spacing) ** (2 if name == "covariance" else 1) for name in maps}
    kernels = call.describe(**{n: stand_in(n, maps[n], typical[n]) for n in maps})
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
            most = extremes(maps[name], bounds, TRAILING.get(name, 0), needs_halo)[1]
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
    shape = stand_in(name, value).shape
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
