"""Take a public function's arguments, and run it in memory or by chunks."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks.windows import stand_in
from splinewave._core.plans import planned
from splinewave._core.stack import ANY, Stack, take
from splinewave.jit.gaussian import plan
from splinewave.smoothing.gaussian import kernels
from splinewave.smoothing.gaussian.options import (
    Options,
    along_each,
    checked_options,
    checked_orders,
    checked_out,
    hessian_terms,
)

# The axes that a map has for each sample, by its name.
TRAILING = {"direction": 1, "covariance": 2}
# The tolerance at which every weight of `gaussian_filter1d` is within 1e-7 of the kernel's peak.
_ALONG_ONE_AXIS = 2e-8
_IN_MEMORY = np.ndarray, np.ma.MaskedArray


class Geometry(NamedTuple):
    axes: Any
    spacing: Any
    mode: Any
    cval: Any
    channel_axis: Any


class Call(NamedTuple):
    """A checked call. Its maps may still be Dask arrays, and `stack` may describe a stand-in."""

    stack: Stack
    maps: dict[str, Any]
    describe: Callable[..., kernels.Gaussians]  # checks the maps, by name
    options: Options
    name: str = "image"


def run(check: Callable[..., Call], image: Any, out: Any, *arguments: Any) -> Any:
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
def _filter_for(image: Any, check: Callable[..., Call], out_dtype: Any, *arguments: Any) -> Any:
    call = check(np.asarray(image), *arguments)
    if any(map(checks.is_lazy, call.maps.values())):
        return partial(_by_chunks, call)
    described = call.describe(**call.maps)

    from splinewave.smoothing.gaussian.engine import Filter

    return Filter(call.stack, described, call.options, out_dtype, call.name)


def _by_chunks(call: Call, image: Any, out: Any = None) -> Any:
    from splinewave.smoothing.gaussian._chunked import by_windows

    if out is not None:
        raise TypeError("out cannot take a lazy result; leave it out, and call .store(out) on that")
    return by_windows(call, image)


def with_orders(
    image: Any, sigma: Any, order: Any, conserve: Any, tolerance: Any, fill: Any, *geometry: Any
) -> Call:
    """The fields of a `Geometry` come last, here and below."""
    stack = _take(image, Geometry(*geometry), ANY)
    terms = [checked_orders(order, len(stack.lengths))]
    return _along_axes(stack, sigma, checked_options(terms, conserve, tolerance, fill))


def laplacian(
    image: Any, sigma: Any, conserve: Any, tolerance: Any, fill: Any, *geometry: Any
) -> Call:
    stack = _take(image, Geometry(*geometry), ANY)
    options = checked_options(along_each(len(stack.lengths), 2), conserve, tolerance, fill)
    return _along_axes(stack, sigma, options)


def gradient_magnitude(image: Any, sigma: Any, tolerance: Any, fill: Any, *geometry: Any) -> Call:
    stack = _take(image, Geometry(*geometry), ANY)
    checks.real("image", stack)
    options = checked_options(along_each(len(stack.lengths), 1), "level", tolerance, fill)
    return _along_axes(stack, sigma, options._replace(combination=plan.MAGNITUDE))


def gradient(image: Any, sigma: Any, tolerance: Any, fill: Any, *geometry: Any) -> Call:
    stack = _take(image, Geometry(*geometry), ANY)
    options = checked_options(along_each(len(stack.lengths), 1), "level", tolerance, fill)
    return _along_axes(stack, sigma, options._replace(combination=plan.EACH))


def hessian(image: Any, sigma: Any, tolerance: Any, fill: Any, *geometry: Any) -> Call:
    stack = image_or_volume(image, Geometry(*geometry))
    options = checked_options(hessian_terms(len(stack.lengths)), "level", tolerance, fill)
    return _along_axes(stack, sigma, options._replace(combination=plan.EIGENVALUES))


def image_or_volume(image: Any, geometry: Geometry) -> Stack:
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
    signal: Any, sigma: Any, axis: Any, conserve: Any, mode: Any, cval: Any, fill: Any
) -> Call:
    given = stand_in("signal", signal)
    stack = take("signal", given, axis=axis, mode=mode, cval=cval, linear=True, survey=False)
    _check_alignment(checks.numeric("sigma", stand_in("sigma", sigma), kinds="uif"), stack, axis)
    options = checked_options([(0,)], conserve, None, fill)._replace(tolerance=_ALONG_ONE_AXIS)
    describe = partial(kernels.along_axes, (1.0,), ["sigma"])
    return Call(stack, {"sigma": sigma}, describe, options, "signal")


def ellipses(
    image: Any,
    sigma: Any,
    across: Any,
    angle: Any,
    conserve: Any,
    tolerance: Any,
    fill: Any,
    *geometry: Any,
) -> Call:
    stack = _take(image, Geometry(*geometry), (2,))
    maps = _widths(sigma, sigma if across is None else across) | {"angle": angle}
    return _oriented(stack, kernels.ellipses, maps, conserve, tolerance, fill)


def ellipsoids(
    image: Any,
    sigma: Any,
    across: Any,
    direction: Any,
    conserve: Any,
    tolerance: Any,
    fill: Any,
    *geometry: Any,
) -> Call:
    stack = _take(image, Geometry(*geometry), (3,))
    maps = _widths(sigma, across) | {"direction": direction}
    return _oriented(stack, kernels.ellipsoids, maps, conserve, tolerance, fill)


def covariances(
    image: Any, covariance: Any, conserve: Any, tolerance: Any, fill: Any, *geometry: Any
) -> Call:
    stack = _take(image, Geometry(*geometry), (3 if np.shape(covariance)[-2:] == (3, 3) else 2,))
    maps = {"covariance": covariance}
    return _oriented(stack, kernels.covariances, maps, conserve, tolerance, fill)


def _along_axes(stack: Stack, sigma: Any, options: Options) -> Call:
    names, maps = kernels.each_axis(sigma, len(stack.lengths), stack.values.shape)
    return Call(stack, maps, partial(kernels.along_axes, stack.layout.spacing, names), options)


def _widths(sigma: Any, across: Any) -> dict[str, Any]:
    return {"sigma": sigma} | ({} if kernels.is_same(sigma, across) else {"sigma_across": across})


def _oriented(
    stack: Stack, describe: Any, maps: dict[str, Any], conserve: Any, tolerance: Any, fill: Any
) -> Call:
    options = checked_options([(0,) * len(stack.lengths)], conserve, tolerance, fill)
    return Call(stack, maps, partial(describe, stack.layout.signed_spacing), options)


def _take(image: Any, geometry: Geometry, counts: Any) -> Stack:
    given, described = stand_in("image", image), geometry._asdict()
    return take("image", given, **described, counts=counts, linear=True, survey=False, signed=True)


def _check_alignment(widths: Any, stack: Stack, axis: int) -> None:
    """Widths broadcast by NumPy's rules, whatever the `axis` is, which is easy to get wrong."""
    shape, (index,) = stack.values.shape, stack.layout.axes
    hint = "; widths along an axis other than the last need trailing axes, as in sigma[:, None]"
    checks.broadcast("sigma", widths, shape, "the signal's shape", hint)
    could_run_along = index != len(shape) - 1 and widths.shape == stack.lengths != (1,)
    if could_run_along and ((widths != widths[0]).any() or not widths.strides[0]):
        upright = stack.lengths + (1,) * (len(shape) - 1 - index)
        checks.warn(
            f"sigma has one axis, so it runs along the signal's last axis and not along {axis=}; "
            f"give it the shape {upright} to follow that axis, or pass sigma[None] to keep this"
        )
