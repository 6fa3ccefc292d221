"""The smoothing filters on Dask arrays. Each checks its arguments now, and filters later."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling
from splinewave.smoothing import bilateral, elliptical, gaussian1d
from splinewave.smoothing.bilateral._expansions import deviations
from splinewave.smoothing.elliptical import _parameters
from splinewave.smoothing.elliptical._engine import total_reach

# Checks a map or a part of one, and returns bounds on the standard deviations that it asks for.
Bounds = Callable[[Any], tuple[float, float]]

_WRAP = checks.MODES.index("wrap")


def elliptical_filter(image: Any, sigma: Any, sigma_across: Any, angle: Any, **options: Any) -> Any:
    passes = _parameters.passes(options["passes"])
    widths = {"sigma": sigma} | ({} if sigma_across is None else {"sigma_across": sigma_across})
    checks.parameter("angle", arrays.stand_in("angle", angle))
    bounds = {name: partial(_width_bounds, name, passes) for name in widths}
    maps = widths | {"angle": angle}
    return _filter_2d(elliptical.elliptical_filter, "ellipse", image, maps, bounds, 0, options)


def covariance_filter(image: Any, covariance: Any, **options: Any) -> Any:
    bounds = {"covariance": partial(_covariance_bounds, _parameters.passes(options["passes"]))}
    maps = {"covariance": covariance}
    return _filter_2d(elliptical.covariance_filter, "covariance", image, maps, bounds, 2, options)


def box_spline_filter(image: Any, scales: Any, **options: Any) -> Any:
    passes = _parameters.passes(options["passes"])
    normalize = checks.flag("normalize", options["normalize"])
    bounds, maps = {"scales": partial(_scale_bounds, passes, normalize)}, {"scales": scales}
    return _filter_2d(elliptical.box_spline_filter, "scales", image, maps, bounds, 1, options)


def gaussian_filter1d(signal: Any, sigma: Any, **options: Any) -> Any:
    stand_ins = arrays.stand_in("signal", signal), arrays.stand_in("sigma", sigma)
    call = gaussian1d.checked_call(*stand_ins, **options)
    signal, axes = arrays.lazy(signal), [call.axis]
    widest = _extremes(sigma, _line_bounds, 0, Tiling(signal, axes).cuts_images)[1]
    # Among gaps, what a sample gives away depends on all within its own reach.
    halo = math.ceil(gaussian1d.REACH * widest) * (2 if call.flux else 1)
    # Every window then has the samples of the whole line's pyramid.
    pitch = 1 << int(widest / 2).bit_length()
    tiling = Tiling(signal, axes, halo, pitch=pitch, periodic=call.border == _WRAP)
    maps = {"sigma": arrays.with_axes(sigma, signal.ndim)}
    return tiling.map(gaussian1d.gaussian_filter1d, call.data.dtype, options, maps=maps)


def bilateral_filter(image: Any, sigma_spatial: Any, guide: Any, **options: Any) -> Any:
    given = {"image": image, "sigma_spatial": sigma_spatial, "guide": guide}
    stand_ins = {name: arrays.stand_in(name, value) for name, value in given.items()}
    call = bilateral.checked_call(**stand_ins, **options)
    image, channel_axis = arrays.lazy(image), call.channel_axis
    axes = _image_axes(image.ndim, channel_axis)
    widest = _extremes(sigma_spatial, _round_bounds, 0, Tiling(image, axes).cuts_images)[1]
    halo = reach_of_bilateral(widest, call.tolerance)
    halo += options["fill"] * total_reach("ellipse", 0, widest, 1)
    tiling = Tiling(image, axes, halo, whole=[channel_axis], periodic=call.mode == "wrap")

    # The maps get the image's axes. The guide's channels, which need not be as many, go last.
    maps = {"sigma_spatial": _spread(sigma_spatial, image.ndim, channel_axis, 0)}
    if guide is not None:
        guide = guide if checks.is_lazy(guide) else np.asanyarray(guide)
        axis = call.guide.channel_axis
        guide = guide[..., None] if axis is None else np.moveaxis(guide, axis, -1)
        maps["guide"] = _spread(guide, image.ndim, channel_axis, 1)
    options = options | {"channel_axis": channel_axis, "guide_channel_axis": None}
    return tiling.map(_bilateral_filter, call.samples.dtype, options, maps=maps)


def reach_of_bilateral(widest: float, tolerance: float) -> int:
    return math.ceil(deviations(tolerance) * widest) + 1


def _bilateral_filter(image: Any, sigma_spatial: Any, guide: Any = None, **options: Any) -> Any:
    if (channel_axis := options["channel_axis"]) is not None:
        sigma_spatial = sigma_spatial.squeeze(channel_axis)
        guide = None if guide is None else guide.squeeze(channel_axis)
    if guide is not None:
        options |= {"guide": guide, "guide_channel_axis": -1}
    return bilateral.bilateral_filter(image, sigma_spatial, **options)


def _filter_2d(
    function: Callable[..., Any],
    form: str,
    image: Any,
    maps: dict[str, Any],
    bounds: dict[str, Any],
    trailing: int,
    options: dict[str, Any],
) -> Any:
    """`trailing` counts the axes of the vector or matrix that a map has for each pixel."""
    borders = {name: options[name] for name in ("mode", "cval", "channel_axis", "fill")}
    checked = elliptical.checked_image(arrays.stand_in("image", image), **borders)
    image, channel_axis = arrays.lazy(image), checked.channel_axis
    axes = _image_axes(image.ndim, channel_axis)
    for name, value in maps.items():
        values = arrays.stand_in(name, value)
        if name in bounds:
            bounds[name](values)
        entry: Any = (..., *[0] * trailing)
        elliptical.map_for(name, np.asarray(values)[entry], image.shape, channel_axis)
    cut = Tiling(image, axes).cuts_images
    sigmas = [end for name in bounds for end in _extremes(maps[name], bounds[name], trailing, cut)]
    halo = total_reach(form, min(sigmas), max(sigmas), options["passes"])
    tiling = Tiling(image, axes, halo, periodic=checked.border == _WRAP)
    maps = {
        name: arrays.with_axes(value, image.ndim + trailing)
        if np.ndim(value) - trailing == image.ndim
        else _spread(value, image.ndim, channel_axis, trailing)
        for name, value in maps.items()
    }
    dtype, core_only = checked.samples.dtype, options["passes"] == 1
    return tiling.map(function, dtype, options, maps=maps, core_only=core_only)


def _image_axes(ndim: int, channel_axis: int | None) -> Sequence[int]:
    return [axis for axis in range(ndim) if axis != channel_axis][-2:]


def _spread(value: Any, ndim: int, channel_axis: int | None, trailing: int) -> Any:
    """Give a map that leaves out the channels all of the image's axes."""
    if channel_axis is None:
        return arrays.with_axes(value, ndim + trailing)
    return arrays.with_axes(value, ndim - 1 + trailing)[(slice(None),) * channel_axis + (None,)]


def _extremes(value: Any, bounds: Bounds, trailing: int, needed: bool) -> tuple[float, float]:
    """The bounds over a whole map. A Dask one is read for them, but only if they are `needed`."""
    if not checks.is_lazy(value):
        return bounds(value)
    if not needed:
        return 0.0, 0.0
    tiling = Tiling(value, whole=range(value.ndim - trailing, value.ndim))
    ends = [end for _, pair in tiling.compute("widths", lambda _: bounds) for end in pair]
    return min(ends), max(ends)


def _width_bounds(name: str, passes: int, value: Any) -> tuple[float, float]:
    return _parameters.width(name, value, passes=passes)[1:]


def _round_bounds(value: Any) -> tuple[float, float]:
    return _width_bounds("sigma_spatial", 1, value)


def _line_bounds(value: Any) -> tuple[float, float]:
    return checks.parameter("sigma", value, low=0, high=gaussian1d.MAX_SIGMA)[1:]


def _covariance_bounds(passes: int, value: Any) -> tuple[float, float]:
    return 0.0, _parameters.covariance(value, passes=passes)[1]


def _scale_bounds(passes: int, normalize: bool, value: Any) -> tuple[float, float]:
    return 0.0, _parameters.scales(value, normalize, passes=passes)[1]
