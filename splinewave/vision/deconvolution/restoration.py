"""The public function, which restores large images and Dask arrays in tiles."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.chunks.windows import any_lazy, extremes, map_windows, stand_in
from splinewave._core.matching import EACH_WIDTH, MATRICES, NOISE, SPACING, VALUE, Role, matched
from splinewave._core.stack import Layout, Stack, take
from splinewave._typing import Array
from splinewave.vision.deconvolution import _arguments, _planes, _tiles
from splinewave.vision.noise import NoiseModel
from splinewave.vision.noise.arguments import checked_map, is_map

if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window


@matched(
    "image",
    result=VALUE,
    psf=Role("image", "guide"),
    sigma=EACH_WIDTH,
    covariance=MATRICES,
    noise_sigma=NOISE,
    spacing=SPACING,
)
def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    sigma: ArrayLike | Sequence[ArrayLike] | None = None,
    covariance: ArrayLike | None = None,
    noise_sigma: ArrayLike | None = None,
    noise: str | NoiseModel = "auto",
    nonnegative: bool | str = "auto",
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Array:
    """Sharpen a noisy signal, image or volume, given one of `psf`, `sigma` and `covariance`.

    A Dask array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array
        Real, in any units. NaN and masked samples are left out of the fit, and so are hot
        pixels that are sharper than the blur allows, and zeros that pad a bright field. Saturated
        samples only say that the light was no less.
    psf : array, optional
        The image of a point, with an axis for each of `axes` and the image's spacing. A flat
        background is removed, and it is scaled to a sum of 1. Along an axis of n samples its centre
        is at index ``n // 2``; or at index 0, if it wraps around from there as FFT codes store it.
    sigma : float, array, or a sequence of these, optional
        The widths of a Gaussian blur, as in `gaussian_filter`. They may change at every sample.
    covariance : array of shape (..., 2, 2) or (..., 3, 3), optional
        Of a Gaussian blur, as in `covariance_filter`.
    noise_sigma : float or array, optional
        The standard deviation of white noise, as in `denoise_wavelet`. By default it is measured.
        More gives a smoother result.
    noise : {"auto", "white", "poisson"} or NoiseModel
        What to measure, or the answer. "auto" finds photon noise and correlated noise.
    nonnegative : {"auto", True, False}
        Keep the result at 0 or above. "auto" does so for counts, unless their sky was subtracted to
        well below 0. Both also keep it from ringing below a plain ground that nothing is darker
        than. False leaves only the level at which photon noise vanishes.
    axes : int or sequence of int, optional
        One to three axes; the others are a stack. Default: the last three besides `channel_axis` if
        the blur has three, and else the last two, or the only one.
    spacing : float or sequence of float, optional
        The distance between samples along `axes`, in whose unit `sigma` and `covariance` are.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or one for each axis
        With "wrap" the blur is periodic. With the others, what lay past the border is estimated
        too, starting from that continuation, so a crop does not ring.
    channel_axis : int, optional
        The axis of colours, each of which is restored by itself.
    fill : bool
        Return the estimate at missing samples and in padding too.
    progress : callable, optional
        Called with the steps done and their total, after each. It may raise to stop the work.
        Not for Dask arrays.

    Returns
    -------
    restored : array shaped like `image`
        In its units; float32 for float32, float16, bools and integers up to 16 bits, otherwise
        float64; masked if `image` is.

    Notes
    -----
    A fit on the data's likelihood alternates with a denoiser whose level falls. For counts that is
    an accelerated Richardson-Lucy iteration, which goes on until the residual looks like noise. A
    blur that is a product of one profile for each axis, as an upright Gaussian is, is the fastest.
    Images beyond 4 million samples, and volumes beyond 16 million, are restored in tiles.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 11.2, which proposes it.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> squares = 100.0 * ((np.indices((64, 64)) // 22).sum(0) % 2)
    >>> seen = sw.gaussian_filter(squares, 1.5) + np.random.default_rng(0).normal(0, 1, (64, 64))
    >>> bool(np.std(sw.deconvolve(seen, sigma=1.5) - squares) < 0.6 * np.std(seen - squares))
    True
    """
    if progress is not None and any_lazy(image, psf, sigma, covariance, noise_sigma):
        raise ValueError(
            "progress cannot follow a lazy result; leave it out, and use Dask's own progress bar"
        )
    if not (progress is None or callable(progress)):
        raise TypeError(f"progress must be a function of (done, total), got {progress!r}")
    name, value, counts = _arguments.chosen(psf, sigma, covariance)
    geometry: Any = {"axes": axes, "channel_axis": channel_axis, "spacing": spacing, "mode": mode}
    stack = take("image", stand_in("image", image), **geometry, modes=SEAMLESS, counts=counts)
    if checks.is_lazy(psf):
        value = np.asanyarray(psf)
    blur, maps = _arguments.described(name, value, stack)
    levels = stand_in("noise_sigma", noise_sigma)
    if checks.is_lazy(noise_sigma) and not is_map(levels, stack):
        levels = np.asanyarray(noise_sigma)
    options = _planes.checked_options(stack, blur, levels, noise, nonnegative, fill)
    noise_map = noise_sigma if options.kind == "map" else None
    if any_lazy(image, psf, sigma, covariance, noise_sigma):
        return _by_windows(image, stack, options, maps, noise_map)
    return _by_tiles(stack, options, maps, noise_map, progress)


def _by_windows(
    image: ArrayLike,
    whole: Stack,
    options: _planes.Options,
    maps: Mapping[str, ArrayLike],
    noise_map: ArrayLike | None,
) -> Array:
    """Lazily, in the tiles that `_by_tiles` uses. `whole` describes a stand-in."""
    blur = options.blur
    layout = whole.layout
    every = dict(maps) if noise_map is None else {**maps, "noise_sigma": noise_map}
    for key, values in every.items():
        whole.spread(key, checks.in_memory(key, stand_in(key, values)))
    ends = [extremes(m, functools.partial(_ends, blur, key), 0, True) for key, m in maps.items()]
    reaches = blur.reaches([high for _, high in ends])
    blur.refuse_too_wide(whole.lengths, reaches, any(low < high for low, high in ends))
    tiles = _tiles.tiles_of(whole.lengths, reaches)

    def options_for(window: "Window") -> dict[str, object]:
        known = options.known and options.known.part(window.slices(layout.stacked))
        return {"layout": tiles.layout_within(layout), "options": options._replace(known=known)}

    return map_windows(
        "deconvolve",
        _restored,
        image,
        whole,
        tiles.halos,
        maps=every,
        options=options_for,
        joins_channels=True,
        edges=tiles.edges,
    )


def _ends(blur: _arguments.Described, key: str, values: Array) -> tuple[float, float]:
    checked = blur.checked_map(key, values)
    return checked.low, checked.high


def _restored(part: Array, layout: Layout, options: _planes.Options, **maps: Array) -> Array:
    return _planes.restored(layout.take(part), options, maps, lambda: None)


def _by_tiles(
    stack: Stack,
    options: _planes.Options,
    maps: Mapping[str, ArrayLike],
    noise_map: ArrayLike | None,
    progress: Callable[[int, int], object] | None,
) -> Array:
    blur = options.blur
    checked = {key: blur.checked_map(key, values) for key, values in maps.items()}
    tiles = _tiles.tiles_of(stack.lengths, blur.reaches([each.high for each in checked.values()]))
    spread = {key: stack.spread(key, each.values) for key, each in checked.items()}
    if noise_map is not None:
        spread["noise_sigma"] = checked_map(noise_map, stack)
    placed = {key: stack.layout.in_given_order(each) for key, each in spread.items()}

    spans = tiles.spans(stack.layout.borders.periodic)
    total = len(spans) * _planes.step_count(stack)
    numbers = itertools.count(1)

    def step_done() -> None:
        if progress:
            progress(next(numbers), total)

    if len(spans) == 1:
        return _planes.restored(stack, options, placed, step_done)
    result = (np.ma if stack.masked else np).empty(stack.values.shape, stack.dtype)
    layout = tiles.layout_within(stack.layout)
    for span in spans:
        cores = {axis: core for axis, (core, _) in zip(layout.axes, span, strict=True)}
        extents = {axis: extent for axis, (_, extent) in zip(layout.axes, span, strict=True)}
        tile = dataclasses.replace(stack, values=_part(stack.values, extents), layout=layout)
        own_maps = {key: _part(each, extents) for key, each in placed.items()}
        restored = _planes.restored(tile, options, own_maps, step_done)
        place = [slice(None)] * result.ndim
        inner = [slice(None)] * result.ndim
        for axis, core in cores.items():
            place[axis] = slice(core.start, core.stop)
            inner[axis] = slice(core.start - extents[axis].start, core.stop - extents[axis].start)
        result[tuple(place)] = restored[tuple(inner)]
    return result


def _part(values: Array, extents: Mapping[int, range]) -> Array:
    """A view, but for the extents that wrap around an axis along which the values change."""
    wrapping = {}
    for axis, extent in extents.items():
        start = extent.start
        if values.strides[axis] == 0:
            start = 0
        elif start < 0 or extent.stop > values.shape[axis]:
            wrapping[axis] = extent
            continue
        values = values[(slice(None),) * axis + (slice(start, start + len(extent)),)]
    for axis, extent in wrapping.items():
        values = values.take(extent, axis, mode="wrap")
    return values
