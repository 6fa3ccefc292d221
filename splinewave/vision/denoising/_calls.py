"""Calls on complex data, whose two parts have independent noise, and on Dask arrays."""

import dataclasses
import functools
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks, pointwise
from splinewave._core.chunks.windows import (
    is_cut,
    map_windows,
    measure_images,
    stand_in,
)
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array
from splinewave.vision import _hot_pixels
from splinewave.vision.denoising import _pipeline, _stabilising, _whitening
from splinewave.vision.denoising._pipeline import Method, Request, checked_request
from splinewave.vision.noise import survey
from splinewave.vision.noise.arguments import KINDS
from splinewave.vision.noise.model import NoiseModel
from splinewave.vision.noise.subgrid import Subgrid, subgrid_for
from splinewave.vision.noise.survey import Known
from splinewave.vision.noise.windows import complete, surveyed_by_windows

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def by_parts(denoise: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let a denoiser of real images take complex ones."""

    @functools.wraps(denoise)
    def dispatch(*arguments: Any, **options: Any) -> Any:
        call: Any = denoise
        image: Any = arguments[0] if arguments else options.get("image")
        if image is not None and not checks.is_lazy(image):
            image = checks.numeric("image", image)
        if not np.iscomplexobj(image):
            return call(*arguments, **options)
        noise = options.get("noise")
        if np.any(getattr(noise, "rician", noise == "rician")):
            raise ValueError(
                "noise is Rician only in a magnitude, and image is complex; leave noise out, or "
                "pass abs(image)"
            )
        options.pop("image", None)
        # A sample that lacks one part lacks both.
        with np.errstate(invalid="ignore"):
            parts = image.real + 0 * image.imag.clip(-1, 1), image.imag + 0 * image.real.clip(-1, 1)
        real, imaginary = (call(part, *arguments[1:], **options) for part in parts)
        return real + imaginary * np.complex64(1j)

    return dispatch


if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window


def run_by_windows(
    label: str,
    image: ArrayLike,
    whole: Stack,
    method: Method,
    noise_sigma: ArrayLike | None,
    noise: str | NoiseModel,
    hot_pixels: bool,
) -> Array:
    """As `_pipeline.run`, where an argument is a Dask array. `whole` describes a stand-in."""
    request = _request(whole, noise_sigma, noise, hot_pixels)
    layout = whole.layout
    known = request.known
    maps = {"noise_sigma": noise_sigma} if noise_sigma is not None and known is None else {}
    measure = request.kind in KINDS
    if measure:
        if not is_cut(image, layout):
            whole_images = partial(_whole_images, method, request)
            return map_windows(label, whole_images, image, whole, 0, joins_channels=True)
        found = surveyed_by_windows(image, whole, request.kind)
        found[..., 0] = np.nan_to_num(found[..., 0])
        known = Known.unpacked(found, whole.lengths)

    def options(window: "Window") -> dict[str, object]:
        return {"known": known and known.part(window.slices(layout.stacked))}

    if request.hot_pixels:
        # They are never sought around a periodic border.
        borders = layout.borders._replace(modes=("reflect",) * len(layout.axes))
        bounded = dataclasses.replace(whole, layout=layout._replace(borders=borders))
        image = map_windows(
            "hot_pixels",
            _repaired,
            image,
            bounded,
            _hot_pixels.REACH,
            maps=maps,
            options=options,
            joins_channels=True,
        )
    noise_for = None
    if known and known.is_white.any() and whole.channels > 1 and is_cut(image, layout):
        noise_for = _colours(image, whole, known, not method.is_mean, measure)
    return map_windows(
        label,
        partial(_window, method, measure),
        image,
        whole,
        method.halo(known, bool(maps), whole.lengths).tolist(),
        maps=maps,
        options=lambda window: options(window) | {"noise": noise_for and noise_for(window)},
        joins_channels=True,
        pitch=method.lattice(whole.lengths),
    )


def _request(
    whole: Stack, noise_sigma: ArrayLike | None, noise: str | NoiseModel, hot_pixels: bool
) -> Request:
    """Levels for each plane are read at once, and a map by windows."""
    levels = stand_in("noise_sigma", noise_sigma)
    request = checked_request(whole, levels, noise, hot_pixels)
    if request.kind == "map":
        whole.spread("noise_sigma", checks.parameter("noise_sigma", levels, low=0, nan=True).values)
    elif checks.is_lazy(noise_sigma):
        return checked_request(whole, np.asanyarray(noise_sigma), noise, hot_pixels)
    return request


def _whole_images(method: Method, request: Request, part: Array, layout: Layout) -> Array:
    return _pipeline.run(layout.take(part), method, request)


def _repaired(
    part: Array, layout: Layout, known: Known | None, noise_sigma: Array | None = None
) -> Array:
    stack = layout.take(part)
    described = (known, None) if known else _pipeline.mapped(noise_sigma, stack)
    return stack.finish(_pipeline.without_hot_pixels(stack, *described), fill=True)


def _window(
    method: Method,
    measure: bool,
    part: Array,
    layout: Layout,
    known: Known | None,
    noise: _whitening.Noise | None,
    noise_sigma: Array | None = None,
) -> Array:
    stack = layout.take(part)
    described = (known, None) if known else _pipeline.mapped(noise_sigma, stack)
    return _pipeline.denoised(stack, method, *described, noise=noise, measure=measure)


def _colours(
    image: ArrayLike, whole: Stack, known: Known, decorrelate: bool, measure: bool
) -> Callable[["Window"], _whitening.Noise]:
    """Read the whole images for what each window needs to know of their channels."""
    layout = whole.layout
    levels = np.empty((*whole.stack_shape, whole.channels))
    subgrid = subgrid_for(whole.lengths, survey.indices_read, _whitening.pair_indices)
    describe = partial(_noise_of_colours, layout, subgrid, decorrelate, measure)

    def known_for(window: "Window") -> Known:
        return known.part(window.slices(layout.stacked))

    summaries = measure_images(
        "colours",
        lambda window: partial(describe, known_for(window)),
        image,
        layout,
        subgrid.kept,
        partial(_extremes, layout),
    )
    found: dict[tuple[range, ...], _whitening.Noise] = {
        tuple(w[axis].core for axis in layout.stacked): each for w, each in summaries
    }

    def noise_for(window: "Window") -> _whitening.Noise:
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
    _stabilising.stabilise(planes := _whitening.planes_of(stack), known)
    _whitening.normalise(planes, colours)
    return _whitening.turned(colours, planes).values.reshape(stack.planes.shape)


def _extremes(layout: Layout, part: Array) -> tuple[Array, Array]:
    return pointwise.extremes(_whitening.planes_of(layout.take(part)))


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
    _stabilising.stabilise(planes, known)
    _stabilising.stabilise(ends, known)
    colours = _whitening.noise_units(planes, known.even_sigma, *pointwise.extremes(ends))
    if not decorrelate:
        return colours
    _whitening.normalise(planes, colours)
    colours = _whitening.with_colour_axes(colours, planes, subgrid)
    if not measure:
        return colours
    return colours._replace(levels=survey.noise_levels(_whitening.turned(colours, planes), subgrid))
