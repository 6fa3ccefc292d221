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
from splinewave.jit.core.memory import Array
from splinewave.vision import noise
from splinewave.vision.denoising import _local, _whitening, anisotropic, bilateral, wavelet
from splinewave.vision.noise._chunked import complete_levels, noise_levels
from splinewave.vision.noise._subgrid import Subgrid, subgrid_for

# The wavelets' tails matter for this many of the coarsest coefficients beyond half the window.
_TAIL, _GABOR_TAIL = 2, 5
# The edge of the Wiener stage's blocks. Twice this also covers the finest level's long filters.
_BLOCK = 8


def denoise_anisotropic(**arguments: Any) -> Any:
    return _denoise_images("denoise_anisotropic", anisotropic, True, **arguments)


def denoise_bilateral(**arguments: Any) -> Any:
    return _denoise_images("denoise_bilateral", bilateral, False, **arguments)


def denoise_wavelet(
    image: Any, noise_sigma: Any, channel_axis: Any, axes: Any, **options: Any
) -> Any:
    whole = noise.take_noisy(arrays.stand_in("image", image), channel_axis, axes)
    plan = wavelet.checked_plan(whole, **options)
    spacing, tail = 2**plan.levels, _GABOR_TAIL if "gabor" in options.values() else _TAIL
    halo = spacing * (plan.radius + tail) + 2 * _BLOCK
    tiling = Tiling.of(arrays.lazy(image), whole.layout, halo, pitch=max(spacing, _BLOCK))
    return _denoise(
        "denoise_wavelet", partial(wavelet.denoised, plan=plan), tiling, whole, noise_sigma, True
    )


def _denoise_images(
    label: str,
    method: Any,
    decorrelate: bool,
    image: Any,
    noise_sigma: Any,
    fill: Any,
    **layout: Any,
) -> Any:
    whole = _local.take_local(arrays.stand_in("image", image), layout)
    halo = method.reach(whole.layout, checks.flag("fill", fill))
    if whole.channels > 1:
        halo += _local.smoothing_reach(whole.layout, _local.COMPLETING_SIGMA)
    tiling = Tiling.of(arrays.lazy(image), whole.layout, halo.tolist())
    return _denoise(
        label, partial(method.denoised, fill=fill), tiling, whole, noise_sigma, decorrelate
    )


def _denoise(
    label: str,
    denoised: Callable[..., Array],
    tiling: Tiling,
    whole: Stack,
    noise_sigma: Any,
    decorrelate: bool,
) -> Any:
    function, measure = partial(_window, denoised), noise_sigma is None
    if measure and not tiling.cuts_images:
        return tiling.map(label, function, whole.dtype, lambda window: window.placed(whole.layout))
    if measure:
        sigma = np.nan_to_num(noise_levels(tiling.image, whole))
    else:
        check = partial(_whitening.checked_sigma, stack=whole)
        sigma = arrays.computed("noise_sigma", noise_sigma, check)

    def given(window: Window) -> Any:
        return sigma[window.slices(whole.layout.stacked)]

    noise_for: Callable[[Window], Any] = given
    if whole.channels > 1 and tiling.cuts_images:
        noise_for = _colours(tiling.image, whole, given, decorrelate, measure)
    return tiling.map(
        label, function, whole.dtype, lambda w: w.placed(whole.layout) | {"known": noise_for(w)}
    )


def _window(
    denoised: Callable[..., Array], part: Array, layout: Layout, known: Any = None
) -> Array:
    return denoised(layout.take(part), known)


def _colours(
    image: Any, whole: Stack, sigma_for: Callable[[Window], Array], decorrelate: bool, measure: bool
) -> Callable[[Window], _whitening.Noise]:
    """Read the whole images for what each window needs to know of their channels."""
    layout, levels = whole.layout, np.empty((*whole.stack_shape, whole.channels))
    subgrid = subgrid_for(whole.lengths, noise.indices_read, _whitening.pair_indices)
    describe = partial(_noise_of_colours, layout, subgrid, decorrelate, measure)
    summaries = Tiling.of(image, layout).summarise(
        "colours",
        subgrid.kept,
        lambda window: partial(describe, sigma_for(window)),
        partial(_extremes, layout),
    )
    found = {tuple(w[axis].core for axis in layout.stacked): each for w, each in summaries}

    def noise_for(window: Window) -> Any:
        return found[tuple(window[axis].core for axis in layout.stacked)]

    if not (decorrelate and measure):
        return noise_for
    for window, each in summaries:
        levels[window.slices(layout.stacked)].flat = each.levels
    complete_levels(levels, image, layout, lambda w: partial(_turned, layout, noise_for(w)))
    return lambda w: _whitening.with_levels(noise_for(w), levels[w.slices(layout.stacked)])


def _turned(layout: Layout, colours: _whitening.Noise, part: Array) -> Array:
    stack = layout.take(part)
    _whitening.normalise(planes := _whitening.planes_of(stack), colours)
    return _whitening.turned(colours, planes).values.reshape(stack.planes.shape)


def _extremes(layout: Layout, part: Array) -> tuple[Array, Array]:
    return _whitening.extremes(_whitening.planes_of(layout.take(part)))


def _noise_of_colours(
    layout: Layout,
    subgrid: Subgrid,
    decorrelate: bool,
    measure: bool,
    sigma: Array,
    samples: Array,
    *extremes: tuple[Array, Array],
) -> _whitening.Noise:
    planes = _whitening.planes_of(layout.take(samples))
    lows, highs = zip(*extremes, strict=True)
    low, high = functools.reduce(np.fmin, lows), functools.reduce(np.fmax, highs)
    colours = _whitening.noise_units(planes, sigma, low, high)
    if not decorrelate:
        return colours
    _whitening.normalise(planes, colours)
    colours = _whitening.with_colour_axes(colours, planes, subgrid)
    if not measure:
        return colours
    return colours._replace(levels=noise.noise_levels(_whitening.turned(colours, planes), subgrid))
