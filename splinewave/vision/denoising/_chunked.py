"""The denoisers on Dask arrays."""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, Window
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array
from splinewave.vision import _specks
from splinewave.vision.denoising import (
    _local,
    _photons,
    _pipeline,
    _whitening,
    anisotropic,
    bilateral,
    wavelet,
)
from splinewave.vision.denoising._pipeline import Method
from splinewave.vision.denoising._request import KINDS, Request, checked_request
from splinewave.vision.noise import survey
from splinewave.vision.noise.chunked import complete, surveyed
from splinewave.vision.noise.subgrid import Subgrid, subgrid_for
from splinewave.vision.noise.survey import Known


def denoise_anisotropic(**arguments: Any) -> Any:
    return _denoise_locally("denoise_anisotropic", anisotropic.method, **arguments)


def denoise_bilateral(**arguments: Any) -> Any:
    return _denoise_locally("denoise_bilateral", bilateral.method, **arguments)


def denoise_wavelet(
    image: Any,
    noise_sigma: Any,
    noise: Any,
    hot_pixels: Any,
    channel_axis: Any,
    axes: Any,
    mode: Any,
    **options: Any,
) -> Any:
    whole = survey.take_noisy(arrays.stand_in("image", image), channel_axis, axes, mode)
    request = _request(whole, noise_sigma, noise, hot_pixels)
    return _denoise(
        "denoise_wavelet",
        image,
        whole,
        wavelet.method(whole, **options),
        request,
        noise_sigma,
    )


def _denoise_locally(
    label: str,
    method_for: Callable[..., Method],
    image: Any,
    noise_sigma: Any,
    noise: Any,
    hot_pixels: Any,
    fill: Any,
    **layout: Any,
) -> Any:
    whole = _local.take_local(arrays.stand_in("image", image), layout)
    request = _request(whole, noise_sigma, noise, hot_pixels)
    return _denoise(label, image, whole, method_for(whole, fill), request, noise_sigma)


def _request(whole: Stack, noise_sigma: Any, noise: Any, hot_pixels: Any) -> Request:
    """Levels for each plane are read at once, and a map by windows."""
    stand_in = arrays.stand_in("noise_sigma", noise_sigma)
    request = checked_request(whole, stand_in, noise, hot_pixels)
    if request.kind == "map":
        whole.spread(
            "noise_sigma", checks.parameter("noise_sigma", stand_in, low=0, nan=True).values
        )
    elif checks.is_lazy(noise_sigma):
        return checked_request(whole, noise_sigma.compute(), noise, hot_pixels)
    return request


def _denoise(
    label: str, image: Any, whole: Stack, method: Method, request: Request, noise_sigma: Any
) -> Any:
    image, layout, known, maps = arrays.lazy(image), whole.layout, request.known, {}
    measure, uneven = request.kind in KINDS, request.kind == "map"
    if uneven:
        lacking = layout.channel if np.ndim(noise_sigma) < image.ndim else None
        maps["noise_sigma"] = arrays.with_axes(noise_sigma, image.ndim, lacking)
    if measure:
        if not (tiling := Tiling.of(image, layout, method.reach.tolist())).cuts_images:
            whole_images = partial(_whole_images, method, request)
            return tiling.map(label, whole_images, whole.dtype, lambda w: w.placed(layout))
        found = surveyed(image, whole, request.kind)
        found[..., 0] = np.nan_to_num(found[..., 0])
        known = Known.unpacked(found, whole.lengths)

    def options(window: Window) -> dict[str, Any]:
        return window.placed(layout) | {
            "known": known and known.part(window.slices(layout.stacked))
        }

    if request.hot_pixels:
        nearby = Tiling(image, layout.axes, _specks.REACH, whole=[layout.channel])
        image = nearby.map("hot_pixels", _repaired, whole.dtype, options, maps=maps)
    halo = method.halo(known, uneven, whole.lengths)
    tiling, noise_for = Tiling.of(image, layout, halo.tolist(), method.lattice(whole.lengths)), None
    if known and known.is_white.any() and whole.channels > 1 and tiling.cuts_images:
        noise_for = _colours(image, whole, known, not method.is_mean, measure)
    function = partial(_window, method, measure)
    return tiling.map(
        label,
        function,
        whole.dtype,
        lambda w: options(w) | {"noise": noise_for and noise_for(w)},
        maps=maps,
    )


def _whole_images(method: Method, request: Request, part: Array, layout: Layout) -> Array:
    return _pipeline.run(layout.take(part), method, request)


def _repaired(part: Array, layout: Layout, known: Known | None, noise_sigma: Any = None) -> Array:
    stack = layout.take(part)
    described = (known, None) if known else _pipeline.mapped(noise_sigma, stack)
    return stack.finish(_pipeline.without_hot_pixels(stack, *described), fill=True)


def _window(
    method: Method,
    measure: bool,
    part: Array,
    layout: Layout,
    known: Known | None,
    noise: Any,
    noise_sigma: Any = None,
) -> Array:
    stack = layout.take(part)
    described = (known, None) if known else _pipeline.mapped(noise_sigma, stack)
    return _pipeline.denoised(stack, method, *described, noise=noise, measure=measure)


def _colours(
    image: Any, whole: Stack, known: Known, decorrelate: bool, measure: bool
) -> Callable[[Window], _whitening.Noise]:
    """Read the whole images for what each window needs to know of their channels."""
    layout, levels = whole.layout, np.empty((*whole.stack_shape, whole.channels))
    subgrid = subgrid_for(whole.lengths, survey.indices_read, _whitening.pair_indices)
    describe = partial(_noise_of_colours, layout, subgrid, decorrelate, measure)

    def known_for(window: Window) -> Known:
        return known.part(window.slices(layout.stacked))

    summaries = Tiling.of(image, layout).summarise(
        "colours",
        subgrid.kept,
        lambda window: partial(describe, known_for(window)),
        partial(_extremes, layout),
    )
    found = {tuple(w[axis].core for axis in layout.stacked): each for w, each in summaries}

    def noise_for(window: Window) -> Any:
        return found[tuple(window[axis].core for axis in layout.stacked)]

    if not (decorrelate and measure):
        return noise_for
    for window, each in summaries:
        levels[window.slices(layout.stacked)].flat = each.levels
    complete(
        levels[..., None],
        image,
        layout,
        lambda w: partial(_turned, layout, known_for(w), noise_for(w)),
        "white",
    )
    return lambda w: _whitening.with_levels(
        noise_for(w), levels[w.slices(layout.stacked)], known_for(w).gain != 0
    )


def _turned(layout: Layout, known: Known, colours: _whitening.Noise, part: Array) -> Array:
    stack = layout.take(part)
    _photons.stabilise(planes := _whitening.planes_of(stack), known)
    _whitening.normalise(planes, colours)
    return _whitening.turned(colours, planes).values.reshape(stack.planes.shape)


def _extremes(layout: Layout, part: Array) -> tuple[Array, Array]:
    return _whitening.extremes(_whitening.planes_of(layout.take(part)))


def _noise_of_colours(
    layout: Layout,
    subgrid: Subgrid,
    decorrelate: bool,
    measure: bool,
    known: Known,
    samples: Array,
    *extremes: tuple[Array, Array],
) -> _whitening.Noise:
    planes = _whitening.planes_of(layout.take(samples))
    lows, highs = zip(*extremes, strict=True)
    ends = np.stack([functools.reduce(np.fmin, lows), functools.reduce(np.fmax, highs)], -1)
    _photons.stabilise(planes, known)
    _photons.stabilise(ends, known)
    colours = _whitening.noise_units(planes, known.even_sigma, *_whitening.extremes(ends))
    if not decorrelate:
        return colours
    _whitening.normalise(planes, colours)
    colours = _whitening.with_colour_axes(colours, planes, subgrid)
    if not measure:
        return colours
    return colours._replace(levels=survey.noise_levels(_whitening.turned(colours, planes), subgrid))
