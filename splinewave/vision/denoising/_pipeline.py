"""What the denoisers share. A `Method` sees only planes with white noise of variance 1.

On the way there, hot pixels are repaired, photon noise is made even, a map or a spectrum is
divided out and the colours are turned. So a result follows any scaling or offset of the image.
On the way back, tones and sources that were lost with the noise are restored.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import extended_indices
from splinewave._core.constants import denoising as rules
from splinewave._core.pointwise import extremes
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.vision import _hot_pixels, _lost_light
from splinewave.vision._bridging import bridge
from splinewave.vision.denoising import _local, _sparing, _stabilising, _whitening
from splinewave.vision.denoising._whitening import Noise, planes_of
from splinewave.vision.noise.arguments import KINDS, checked_map, checked_noise
from splinewave.vision.noise.model import NoiseModel
from splinewave.vision.noise.spectrum import opponent
from splinewave.vision.noise.survey import Known, surveyed


class Request(NamedTuple):
    kind: str  # one of `KINDS` to measure the noise, or else "given" or "map"
    known: Known | None
    hot_pixels: bool


def checked_request(
    stack: Stack, noise_sigma: ArrayLike | None, noise: str | NoiseModel, hot_pixels: bool
) -> Request:
    hot = checks.flag("hot_pixels", hot_pixels)
    return Request(*checked_noise(stack, noise_sigma, noise, KINDS), hot)


class Method(NamedTuple):
    """A denoiser with its options."""

    # Denoises (image, channel, *lengths), which it may overwrite. It is told which of them have
    # noise, and whether any sample is NaN.
    denoise: Callable[[Array, Array, bool], Array]
    reach: Array  # a bound on how far a result depends on the image along each axis
    # Gives the missing samples of a result their values, if that was asked for.
    fill: Callable[[Array, Stack], Array] | None
    pitch: int = 1  # it treats places alike if they are a multiple of this apart
    is_transform: bool = False  # it needs complete planes, and mirrors them at their borders
    is_mean: bool = False  # it takes all channels at once, and stays within their range
    for_correlated: "Method | None" = None  # takes its place if the noise is correlated

    def suited(self, known: Known | None) -> "Method":
        is_correlated = known is not None and known.spectrum is not None
        return self.for_correlated if self.for_correlated and is_correlated else self

    def halo(self, known: Known | None, uneven: bool, lengths: tuple[int, ...]) -> Array:
        """The reach, with that of making the noise white and of restoring what was lost."""
        reach = self.suited(known).reach + _sparing.tone_reach(lengths) + _lost_light.REACH
        if known is not None and known.gain.any():
            reach = reach + _lost_light.dim_reach(lengths)
        if known is not None and known.spectrum is not None:
            return reach + _stabilising.spectrum_reach(known.spectrum, len(lengths))
        return reach + uneven * _stabilising.map_reach(lengths)

    def lattice(self, lengths: tuple[int, ...]) -> int:
        """The pitch, with that of the search for tones."""
        return max(self.pitch, _sparing.tone_pitch(lengths))


def run(stack: Stack, method: Method, request: Request, noise_sigma: Any = None) -> Array:
    """Denoise whole images. `noise_sigma` is read only if it is a map."""
    known = request.known
    levels = None
    if request.kind == "map":
        known, levels = mapped(noise_sigma, stack)
    elif known is None:
        known = Known.unpacked(surveyed(stack, request.kind), stack.lengths)
    if request.hot_pixels:
        stack = dataclasses.replace(stack, values=without_hot_pixels(stack, known, levels))
    return denoised(stack, method, known, levels, measure=request.kind in KINDS)


def mapped(noise_sigma: Any, stack: Stack) -> tuple[Known, Array]:
    """Each plane's greatest level, and the map relative to it as (image, channel, *lengths)."""
    levels = checked_map(noise_sigma, stack).reshape(-1, stack.channels, *stack.lengths)
    most = np.fmax.reduce(levels, tuple(range(2, levels.ndim)))
    most = np.nan_to_num(most).astype(np.float64)
    with np.errstate(under="ignore"):
        relative = levels / np.expand_dims(
            np.where(most > 0, most, 1), tuple(range(2, levels.ndim))
        )
        if 2 * np.count_nonzero(relative >= rules.MAP_FLOOR) < np.count_nonzero(relative > 0):
            raise ValueError(
                f"noise_sigma reaches {most.max():g}, over {1 / rules.MAP_FLOOR:g} times its "
                "usual value; to leave a sample out, set it to NaN in the image"
            )
        return Known.white(most.reshape(*stack.stack_shape, -1)), relative.astype(stack.dtype)


def without_hot_pixels(stack: Stack, known: Known, levels: Array | None) -> Array:
    """The values, in the result's dtype."""
    planes = planes_of(stack)
    _stabilising.stabilise(even := planes.copy(), known)
    long = [length for length in stack.lengths if length > 1] or [1]
    shape = (*planes.shape[:2], *long)
    ndim = min(len(long), 2)
    margins = rules.HOT * known.even_sigma.reshape(shape[:2] + (1,) * len(long))
    hot = _hot_pixels.find(
        even.reshape(shape), margins if levels is None else margins * levels.reshape(shape), ndim
    )
    repaired = _hot_pixels.repaired(planes.reshape(shape), hot, ndim)
    return stack.layout.in_given_order(repaired.reshape(stack.planes.shape))


def denoised(
    stack: Stack,
    method: Method,
    known: Known,
    levels: Array | None = None,
    *,
    noise: Noise | None = None,
    measure: bool = False,
) -> Array:
    """Denoise images, or a window on them if `noise` tells what is needed of the whole.

    With `measure`, the noise is measured again along the colours' axes.
    """
    if known.is_white.all():
        known = known._replace(spectrum=None)
    elif known.is_white.any():
        return _one_by_one(stack, method, known, noise, measure)
    method = method.suited(known)
    noisy = planes_of(stack)
    _stabilising.check_magnitudes(noisy, known)
    planes = noisy.copy()
    _stabilising.stabilise(planes, known)
    # Reducing the copy is many times faster than reducing interleaved channels.
    noise = noise or _whitening.noise_units(planes, known.even_sigma, *extremes(planes))
    _whitening.normalise(planes, noise)
    if noise.sigma.any():
        if turns_colours(stack, method, known, levels is not None) and noise.axes is None:
            noise = _whitening.with_colours(noise, planes, measure, known.gain != 0)
        planes = _in_units_of_noise(planes, stack, method, known, levels, noise)
    _whitening.denormalise(planes, noise)
    if known.gain.any():
        _stabilising.unstabilise(planes, noisy, known)
    modes = stack.layout.borders.modes
    _sparing.restore_sources(planes, noisy, known, noise, levels, modes)
    if known.gain.any():
        _sparing.keep_light(planes, noisy, known, modes)
    _stabilising.unclip(planes, known)
    if method.is_mean:
        ends = (np.expand_dims(end, tuple(range(2, planes.ndim))) for end in extremes(noisy))
        np.clip(planes, *ends, out=planes)
    _stabilising.remove_rician_bias(planes, known)
    result = _finished(planes, stack, noise, levels)
    return method.fill(result, stack) if method.fill and stack.has_missing else result


def _one_by_one(
    stack: Stack, method: Method, known: Known, noise: Noise | None, measure: bool
) -> Array:
    """For a stack in which only some images have correlated noise."""
    result = (np.ma if stack.masked else np).empty(stack.values.shape, stack.dtype)
    for number, index in enumerate(np.ndindex(stack.stack_shape)):
        own = tuple(slice(k, k + 1) for k in index)
        along = dict(zip(stack.layout.stacked, own, strict=True))
        slices = tuple(along.get(axis, slice(None)) for axis in range(result.ndim))
        part = noise and noise.of_image(number)
        result[slices] = denoised(
            stack.part(slices), method, known.part(own), noise=part, measure=measure
        )
    return result


def turns_colours(stack: Stack, method: Method, known: Known, uneven: bool) -> bool:
    """Whether the colours go to their principal axes, which depend on the whole image."""
    return stack.channels > 1 and not (method.is_mean or uneven or known.spectrum is not None)


def _in_units_of_noise(
    planes: Array, stack: Stack, method: Method, known: Known, levels: Array | None, noise: Noise
) -> Array:
    # These steps know only mirrored borders, and only complete planes.
    is_transform = method.is_transform or known.spectrum is not None
    holes = stack.has_missing and not is_transform

    def white(planes: Array) -> Array:
        live = noise.sigma > 0
        if known.spectrum is not None:
            live = live.any(1, keepdims=True) & np.ones_like(live)

        def denoise(planes: Array) -> Array:
            result = method.denoise(planes, live, holes)
            return np.asarray(result, stack.dtype).reshape(planes.shape)

        return _sparing.sparing_tones(denoise, planes)

    def coloured(planes: Array) -> Array:
        if known.spectrum is not None:
            spectra = known.spectrum.reshape(
                *planes.shape[:2], *known.spectrum.shape[2 - planes.ndim :]
            )
            return _stabilising.under_spectrum(white, planes, spectra)
        if levels is not None and not method.is_mean:
            return opponent(white(opponent(planes, 1)), 1, inverse=True)
        return _whitening.along_channels(noise, white(_whitening.along_axes(noise, planes)))

    def even(planes: Array) -> Array:
        if holes:
            _local.complete_colours(planes, stack.layout)
        elif stack.has_missing:
            bridge(planes)
        if not is_transform:
            return coloured(planes)
        halo = method.halo(known, False, stack.lengths)
        return _extended(coloured, planes, stack, halo, method.lattice(stack.lengths))

    return np.ascontiguousarray(
        even(planes)
        if levels is None
        else _stabilising.under_map(even, planes, levels, stack.layout)
    )


def _extended(
    denoise: _stabilising.Denoise, planes: Array, stack: Stack, halo: Array, pitch: int
) -> Array:
    """Continue the planes past those borders that are not plain mirrors."""
    inner = [slice(None)] * planes.ndim
    for axis, mode in enumerate(stack.layout.borders.modes, 2):
        if mode != "reflect" and (length := planes.shape[axis]) > 1:
            margin = math.ceil(halo[axis - 2] / pitch) * pitch
            planes = planes.take(extended_indices(length, margin, mode), axis)
            inner[axis] = slice(margin, margin + length)
    return denoise(planes)[tuple(inner)]


def _finished(planes: Array, stack: Stack, noise: Noise, levels: Array | None) -> Array:
    """In the input's layout. Samples without noise, or that are NaN only here, keep their value."""
    given = stack.planes
    limit = np.finfo(planes.dtype).max
    if stack.peak > float(limit) / 4:
        np.clip(planes, -limit, limit, out=planes)
    planes = planes.reshape(given.shape)
    if not noise.sigma.all():
        clean = noise.sigma.reshape(*stack.stack_shape, -1) == 0
        planes[clean] = given[clean]
    if levels is not None:
        np.copyto(planes, given, where=levels.reshape(given.shape) == 0, casting="unsafe")
    if stack.has_missing:
        np.copyto(planes, given, where=np.isnan(planes), casting="unsafe")
    return stack.finish(np.ascontiguousarray(stack.layout.in_given_order(planes)), fill=False)
