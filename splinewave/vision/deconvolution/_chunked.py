"""Deconvolution of Dask arrays, in the tiles that the call in memory uses."""

import functools
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, Window
from splinewave._core.chunks.windows import extremes
from splinewave._core.stack import Layout, take
from splinewave._typing import Array
from splinewave.vision.deconvolution import _arguments, _tiles, _window
from splinewave.vision.noise.arguments import is_map


def deconvolve(
    image: Any,
    psf: Any,
    sigma: Any,
    covariance: Any,
    noise_sigma: Any,
    noise: Any,
    nonnegative: Any,
    fill: Any,
    progress: Any,
    **geometry: Any,
) -> Any:
    if progress is not None:
        raise ValueError(
            "progress cannot follow a lazy result; leave it out, and use Dask's own progress bar"
        )
    name, value, counts = _arguments.chosen(psf, sigma, covariance)
    whole = take(
        "image", arrays.stand_in("image", image), **geometry, modes=SEAMLESS, counts=counts
    )
    if name == "psf" and checks.is_lazy(value):
        value = value.compute()
    blur, maps = _arguments.described(name, value, whole)
    stand_in = arrays.stand_in("noise_sigma", noise_sigma)
    if checks.is_lazy(noise_sigma) and not is_map(stand_in, whole):
        stand_in = noise_sigma.compute()
    options = _window.checked_options(whole, blur, stand_in, noise, nonnegative, fill)
    uneven = {"noise_sigma": noise_sigma} if options.kind == "map" else {}
    for key, values in (maps | uneven).items():
        whole.spread(key, checks.in_memory(key, arrays.stand_in(key, values)))
    ends = [extremes(m, functools.partial(_ends, blur, key), 0, True) for key, m in maps.items()]
    reaches = blur.reaches([high for _, high in ends])
    blur.refuse_too_wide(whole.lengths, reaches, any(low < high for low, high in ends))

    image, layout = arrays.lazy(image), whole.layout
    tiles = _tiles.tiles_of(whole.lengths, reaches)
    cores = zip(layout.axes, tiles.edges, strict=True)
    tiled = image.rechunk({axis: tuple(np.diff(edges).tolist()) for axis, edges in cores})
    with_axes = {
        key: arrays.with_axes(m, image.ndim, layout.channel if np.ndim(m) < image.ndim else None)
        for key, m in (maps | uneven).items()
    }

    def options_for(window: Window) -> dict[str, Any]:
        known = options.known and options.known.part(window.slices(layout.stacked))
        return {"layout": tiles.layout_within(layout), "options": options._replace(known=known)}

    tiling = Tiling.of(tiled, layout, tiles.halos)
    result = tiling.map("deconvolve", _restored, whole.dtype, options_for, maps=with_axes)
    return result.rechunk(image.chunks)


def _ends(blur: _arguments.Described, key: str, values: Any) -> tuple[float, float]:
    checked = blur.checked_map(key, values)
    return checked.low, checked.high


def _restored(part: Array, layout: Layout, options: _window.Options, **maps: Array) -> Array:
    return _window.restored(layout.take(part), options, maps, lambda: None)
