"""The denoisers on Dask arrays."""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, Window
from splinewave.smoothing.elliptical._engine import total_reach
from splinewave.vision import noise
from splinewave.vision._stack import Array, Stack, Subgrid, checked_stack
from splinewave.vision.denoising import _whitening, anisotropic, bilateral, wavelet
from splinewave.vision.noise._chunked import Layout, complete_levels, noise_levels, subgrid_for
from splinewave.vision.structure import MODES

# The wavelets' tails matter for this many of the coarsest coefficients beyond half the window.
_TAIL, _GABOR_TAIL = 2, 5
# The edge of the Wiener stage's blocks. Twice this also covers the finest level's long filters.
_BLOCK = 8


def denoise_anisotropic(image: Any, noise_sigma: Any, **options: Any) -> Any:
    function, reach = anisotropic.denoise_anisotropic, anisotropic.reach
    return _denoise_images(function, reach, image, noise_sigma, options, decorrelate=True)


def denoise_bilateral(image: Any, noise_sigma: Any, **options: Any) -> Any:
    function, reach = bilateral.denoise_bilateral, bilateral.reach
    return _denoise_images(function, reach, image, noise_sigma, options, decorrelate=False)


def denoise_wavelet(image: Any, noise_sigma: Any, channel_axis: Any, axes: Any, **plan: Any) -> Any:
    whole = checked_stack(arrays.stand_in("image", image), channel_axis, axes, min_ndim=1)
    checked, layout = wavelet.checked_plan(whole, **plan), Layout.of(whole)
    spacing, tail = 2**checked.levels, _GABOR_TAIL if "gabor" in plan.values() else _TAIL
    halo = spacing * (checked.radius + tail) + 2 * _BLOCK
    tiling = layout.tiling(arrays.lazy(image), halo, pitch=max(spacing, _BLOCK))
    options = plan | {
        "levels": checked.levels,
        "channel_axis": channel_axis,
        "axes": layout.spatial,
    }
    return _denoise(wavelet.denoise_wavelet, tiling, whole, noise_sigma, options, True)


def _denoise_images(
    function: Callable[..., Array],
    reach: Callable[[bool], int],
    image: Any,
    noise_sigma: Any,
    options: dict[str, Any],
    *,
    decorrelate: bool,
) -> Any:
    mode = checks.MODES[checks.mode(options["mode"], MODES)]
    halo = reach(checks.flag("fill", options["fill"]))
    whole = checked_stack(
        arrays.stand_in("image", image), options["channel_axis"], None, min_ndim=2
    )
    if whole.channels > 1:
        halo += total_reach("ellipse", 0, _whitening.COMPLETING_SIGMA, 1)
    tiling = Layout.of(whole).tiling(arrays.lazy(image), halo, periodic=mode == "wrap")
    return _denoise(function, tiling, whole, noise_sigma, options, decorrelate)


def _denoise(
    function: Callable[..., Array],
    tiling: Tiling,
    whole: Stack,
    noise_sigma: Any,
    options: dict[str, Any],
    decorrelate: bool,
) -> Any:
    layout, measure = Layout.of(whole), noise_sigma is None
    if measure and not tiling.cuts_images:
        return tiling.map(function, whole.samples.dtype, options)
    if measure:
        sigma = np.nan_to_num(noise_levels(tiling.image, whole))
    else:
        check = partial(_whitening.checked_sigma, stack=whole)
        sigma = arrays.computed("noise_sigma", noise_sigma, check)

    def given(window: Window) -> Any:
        return sigma.reshape(whole.level_shape)[window.slices(layout.stack)]

    noise_for: Callable[[Window], Any] = given
    if whole.channels > 1 and tiling.cuts_images:
        noise_for = _colours(tiling.image, whole, given, decorrelate, measure)
    return tiling.map(
        function, whole.samples.dtype, lambda window: options | {"noise_sigma": noise_for(window)}
    )


def _colours(
    image: Any, whole: Stack, sigma_for: Callable[[Window], Array], decorrelate: bool, measure: bool
) -> Callable[[Window], _whitening.Noise]:
    """Read the whole images for what each window needs to know of their channels."""
    layout, levels = Layout.of(whole), np.empty(whole.leading_shape)
    subgrid = subgrid_for(whole.lengths, noise.indices_read, _whitening.pair_indices)
    describe = partial(_noise_of_colours, layout, subgrid, decorrelate, measure)
    summaries = layout.tiling(image).summarise(
        "colours",
        subgrid.kept,
        lambda window: partial(describe, sigma_for(window)),
        partial(_extremes, layout),
    )
    found = {tuple(w[axis].core for axis in layout.stack): each for w, each in summaries}

    def noise_for(window: Window) -> Any:
        return found[tuple(window[axis].core for axis in layout.stack)]

    if not (decorrelate and measure):
        return noise_for
    for window, each in summaries:
        levels[window.slices(layout.stack)].flat = each.levels
    complete_levels(levels, image, layout, lambda w: partial(_turned, layout, noise_for(w)))
    return lambda w: _whitening.with_levels(noise_for(w), levels[w.slices(layout.stack)])


def _turned(layout: Layout, colours: _whitening.Noise, part: Array) -> Array:
    stack = layout.checked(part)
    _whitening.normalise(planes := _whitening.planes_of(stack), colours)
    return _whitening.turned(colours, planes).values.reshape(stack.values.shape)


def _extremes(layout: Layout, part: Array) -> tuple[Array, Array]:
    return _whitening.extremes(_whitening.planes_of(layout.checked(part)))


def _noise_of_colours(
    layout: Layout,
    subgrid: Subgrid,
    decorrelate: bool,
    measure: bool,
    sigma: Array,
    samples: Array,
    *extremes: tuple[Array, Array],
) -> _whitening.Noise:
    planes = _whitening.planes_of(layout.checked(samples))
    lows, highs = zip(*extremes, strict=True)
    low, high = functools.reduce(np.fmin, lows), functools.reduce(np.fmax, highs)
    colours = _whitening.noise_units(planes, sigma, low, high)
    if not decorrelate:
        return colours
    _whitening.normalise(planes, colours)
    colours = _whitening.with_colour_axes(colours, planes, subgrid)
    if not measure:
        return colours
    turned = _whitening.turned(colours, planes)._replace(subgrid=subgrid)
    return colours._replace(levels=noise.noise_levels(turned))
