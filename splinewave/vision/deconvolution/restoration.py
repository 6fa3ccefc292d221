"""The public function."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import EACH_WIDTH, MATRICES, NOISE, SPACING, Role, matched
from splinewave._core.stack import take
from splinewave._typing import Array
from splinewave.vision.deconvolution import _arguments, _tiles, _window
from splinewave.vision.noise import NoiseModel
from splinewave.vision.noise.arguments import checked_map


@matched(
    "image",
    psf=Role("image", "guide"),
    sigma=EACH_WIDTH,
    covariance=MATRICES,
    noise_sigma=NOISE,
    spacing=SPACING,
)
@by_chunks("splinewave.vision.deconvolution._chunked")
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
    progress: Callable[[int, int], Any] | None = None,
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
    name, value, counts = _arguments.chosen(psf, sigma, covariance)
    geometry: Any = {"axes": axes, "channel_axis": channel_axis, "spacing": spacing, "mode": mode}
    stack = take("image", image, **geometry, modes=SEAMLESS, counts=counts)
    blur, maps = _arguments.described(name, value, stack)
    options = _window.checked_options(stack, blur, noise_sigma, noise, nonnegative, fill)
    if not (progress is None or callable(progress)):
        raise TypeError(f"progress must be a function of (done, total), got {progress!r}")
    checked = {key: blur.checked_map(key, values) for key, values in maps.items()}
    tiles = _tiles.tiles_of(stack.lengths, blur.reaches([each.high for each in checked.values()]))
    spread = {key: stack.spread(key, each.values) for key, each in checked.items()}
    if options.kind == "map":
        spread["noise_sigma"] = checked_map(noise_sigma, stack)
    maps = {key: stack.layout.in_given_order(each) for key, each in spread.items()}

    spans = tiles.spans(stack.layout.borders.periodic)
    total, numbers = len(spans) * _window.step_count(stack), itertools.count(1)

    def step_done() -> None:
        if progress:
            progress(next(numbers), total)

    if len(spans) == 1:
        return _window.restored(stack, options, maps, step_done)
    result = (np.ma if stack.masked else np).empty(stack.values.shape, stack.dtype)
    layout = tiles.layout_within(stack.layout)
    for span in spans:
        cores = {axis: core for axis, (core, _) in zip(layout.axes, span, strict=True)}
        extents = {axis: extent for axis, (_, extent) in zip(layout.axes, span, strict=True)}
        tile = dataclasses.replace(stack, values=_part(stack.values, extents), layout=layout)
        own_maps = {key: _part(each, extents) for key, each in maps.items()}
        restored = _window.restored(tile, options, own_maps, step_done)
        place, inner = [slice(None)] * result.ndim, [slice(None)] * result.ndim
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
