"""Take a public function's arguments, and run it in memory or by chunks."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import extremes, is_cut, map_windows, stand_in
from splinewave._core.plans import planned
from splinewave._core.stack import ANY, Layout, Stack, take
from splinewave._typing import Array, DType
from splinewave.jit.gaussian import plan
from splinewave.smoothing._matrices import checked_covariance
from splinewave.smoothing.gaussian import kernels
from splinewave.smoothing.gaussian.kernels import LONGEST_PROFILE, Gaussians, Structure
from splinewave.smoothing.gaussian.options import (
    Options,
    along_each,
    checked_options,
    checked_orders,
    checked_out,
    hessian_terms,
)

if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window

# The axes that a map has for each sample, by its name.
TRAILING = {"direction": 1, "covariance": 2}
# The tolerance at which every weight of `gaussian_filter1d` is within 1e-7 of the kernel's peak.
_ALONG_ONE_AXIS = 2e-8
_IN_MEMORY = np.ndarray, np.ma.MaskedArray
# The maps that set no width.
_TURNS = {"angle", "direction"}

Widths = ArrayLike | Sequence[ArrayLike]


class Geometry(NamedTuple):
    axes: int | Sequence[int] | None
    spacing: ArrayLike | None
    mode: Mode
    cval: complex
    channel_axis: int | None


class Call(NamedTuple):
    """A checked call. Its maps may still be Dask arrays, and `stack` may describe a stand-in."""

    stack: Stack
    maps: dict[str, Any]
    describe: Callable[..., Gaussians]  # checks the maps, by name
    options: Options
    name: str = "image"


def run(check: Callable[..., Call], image: Any, out: Array | None, *arguments: object) -> Any:
    """Filter an image as ``check(image, *arguments)`` says. That is done once for like calls."""
    if type(image) not in _IN_MEMORY:
        if checks.is_lazy(image):
            return _by_chunks(check(image, *arguments), image, out)
        image = checks.in_memory("signal" if check is along_one_axis else "image", image)
    if out is None:
        return _filter_for(image, check, None, *arguments)(image)
    checked_out(out, image.shape, image.dtype)
    _filter_for(image, check, out.dtype, *arguments)(image, np.asarray(out))
    return out


@planned
def _filter_for(
    image: ArrayLike, check: Callable[..., Call], out_dtype: DType | None, *arguments: object
) -> Any:
    call = check(np.asarray(image), *arguments)
    if any(map(checks.is_lazy, call.maps.values())):
        return partial(_by_chunks, call)
    described = call.describe(**call.maps)

    from splinewave.smoothing.gaussian.engine import Filter

    return Filter(call.stack, described, call.options, out_dtype, call.name)


def with_orders(
    image: ArrayLike,
    sigma: Widths,
    order: int | Sequence[int],
    conserve: str,
    tolerance: float | None,
    fill: bool,
    *geometry: Any,
) -> Call:
    """The fields of a `Geometry` come last, here and below."""
    stack = _take(image, Geometry(*geometry), ANY)
    terms = [checked_orders(order, len(stack.lengths))]
    return _along_axes(stack, sigma, checked_options(terms, conserve, tolerance, fill))


def laplacian(
    image: ArrayLike,
    sigma: Widths,
    conserve: str,
    tolerance: float | None,
    fill: bool,
    *geometry: Any,
) -> Call:
    stack = _take(image, Geometry(*geometry), ANY)
    options = checked_options(along_each(len(stack.lengths), 2), conserve, tolerance, fill)
    return _along_axes(stack, sigma, options)


def gradient_magnitude(
    image: ArrayLike, sigma: Widths, tolerance: float | None, fill: bool, *geometry: Any
) -> Call:
    stack = _take(image, Geometry(*geometry), ANY)
    checks.real("image", stack)
    options = checked_options(along_each(len(stack.lengths), 1), "level", tolerance, fill)
    return _along_axes(stack, sigma, options._replace(combination=plan.MAGNITUDE))


def gradient(
    image: ArrayLike, sigma: Widths, tolerance: float | None, fill: bool, *geometry: Any
) -> Call:
    stack = _take(image, Geometry(*geometry), ANY)
    options = checked_options(along_each(len(stack.lengths), 1), "level", tolerance, fill)
    return _along_axes(stack, sigma, options._replace(combination=plan.EACH))


def hessian(
    image: ArrayLike, sigma: Widths, tolerance: float | None, fill: bool, *geometry: Any
) -> Call:
    stack = image_or_volume(image, Geometry(*geometry))
    options = checked_options(hessian_terms(len(stack.lengths)), "level", tolerance, fill)
    return _along_axes(stack, sigma, options._replace(combination=plan.EIGENVALUES))


def image_or_volume(image: ArrayLike, geometry: Geometry) -> Stack:
    """Real data along two or three axes, by default all but the channels."""
    stack = _take(image, geometry, ANY if geometry.axes is None else (2, 3))
    checks.real("image", stack)
    if geometry.axes is None and geometry.channel_axis is None:
        checks.image_channel_axis(stack.values.shape, None)
    if len(stack.lengths) not in (2, 3):
        raise ValueError(
            f"image has shape {stack.values.shape}; this function works along two or three axes, "
            "so give an image or a volume, or name those of a stack with axes"
        )
    return stack


def along_one_axis(
    signal: ArrayLike,
    sigma: ArrayLike,
    axis: int,
    conserve: str,
    mode: Mode,
    cval: complex,
    fill: bool,
) -> Call:
    given = stand_in("signal", signal)
    stack = take("signal", given, axis=axis, mode=mode, cval=cval, linear=True, survey=False)
    _check_alignment(checks.numeric("sigma", stand_in("sigma", sigma), kinds="uif"), stack, axis)
    options = checked_options([(0,)], conserve, None, fill)._replace(tolerance=_ALONG_ONE_AXIS)
    describe = partial(kernels.along_axes, (1.0,), ["sigma"])
    return Call(stack, {"sigma": sigma}, describe, options, "signal")


def ellipses(
    image: ArrayLike,
    sigma: Widths,
    across: ArrayLike,
    angle: ArrayLike,
    conserve: str,
    tolerance: float | None,
    fill: bool,
    *geometry: Any,
) -> Call:
    stack = _take(image, Geometry(*geometry), (2,))
    maps = _widths(sigma, sigma if across is None else across) | {"angle": angle}
    return _oriented(stack, kernels.ellipses, maps, conserve, tolerance, fill)


def ellipsoids(
    image: ArrayLike,
    sigma: Widths,
    across: ArrayLike,
    direction: ArrayLike,
    conserve: str,
    tolerance: float | None,
    fill: bool,
    *geometry: Any,
) -> Call:
    stack = _take(image, Geometry(*geometry), (3,))
    maps = _widths(sigma, across) | {"direction": direction}
    return _oriented(stack, kernels.ellipsoids, maps, conserve, tolerance, fill)


def covariances(
    image: ArrayLike,
    covariance: ArrayLike,
    conserve: str,
    tolerance: float | None,
    fill: bool,
    *geometry: Any,
) -> Call:
    stack = _take(image, Geometry(*geometry), (3 if np.shape(covariance)[-2:] == (3, 3) else 2,))
    maps = {"covariance": covariance}
    return _oriented(stack, kernels.covariances, maps, conserve, tolerance, fill)


def _along_axes(stack: Stack, sigma: Widths, options: Options) -> Call:
    names, maps = kernels.each_axis(sigma, len(stack.lengths), stack.values.shape)
    return Call(stack, maps, partial(kernels.along_axes, stack.layout.spacing, names), options)


def _widths(sigma: Widths, across: ArrayLike) -> dict[str, Any]:
    return {"sigma": sigma} | ({} if kernels.is_same(sigma, across) else {"sigma_across": across})


def _oriented(
    stack: Stack,
    describe: Callable[..., Gaussians],
    maps: dict[str, Any],
    conserve: str,
    tolerance: float | None,
    fill: bool,
) -> Call:
    options = checked_options([(0,) * len(stack.lengths)], conserve, tolerance, fill)
    return Call(stack, maps, partial(describe, stack.layout.signed_spacing), options)


def _take(image: ArrayLike, geometry: Geometry, counts: Sequence[int]) -> Stack:
    given = stand_in("image", image)
    described = geometry._asdict()
    return take("image", given, **described, counts=counts, linear=True, survey=False, signed=True)


def _check_alignment(widths: Array, stack: Stack, axis: int) -> None:
    """Widths broadcast by NumPy's rules, whatever the `axis` is, which is easy to get wrong."""
    shape = stack.values.shape
    (index,) = stack.layout.axes
    hint = "; widths along an axis other than the last need trailing axes, as in sigma[:, None]"
    checks.broadcast("sigma", widths, shape, "the signal's shape", hint)
    could_run_along = index != len(shape) - 1 and widths.shape == stack.lengths != (1,)
    if could_run_along and ((widths != widths[0]).any() or not widths.strides[0]):
        upright = stack.lengths + (1,) * (len(shape) - 1 - index)
        checks.warn(
            f"sigma has one axis, so it runs along the signal's last axis and not along {axis=}; "
            f"give it the shape {upright} to follow that axis, or pass sigma[None] to keep this"
        )


def _by_chunks(call: Call, image: ArrayLike, out: Array | None = None) -> Array:
    """Check the arguments now, and filter later. Each window takes the path of the whole."""
    from splinewave.smoothing.gaussian.engine import halo_and_pitch

    if out is not None:
        raise TypeError("out cannot take a lazy result; leave it out, and call .store(out) on that")
    layout = call.stack.layout
    options = call.options
    maps = {
        name: value.compute() if _is_small(name, value) else value
        for name, value in call.maps.items()
    }
    kernels = _of_whole(call, maps, is_cut(image, layout))
    halo, pitch = halo_and_pitch(call.stack, kernels, options)

    def options_for(window: "Window") -> dict[str, Options]:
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
    from splinewave.smoothing.gaussian.engine import filtered

    return filtered(image, layout, describe(**maps)._replace(structure=structure), options, name)
