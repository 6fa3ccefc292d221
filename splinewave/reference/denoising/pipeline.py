"""From real noise to white noise of variance 1, and back."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._core.constants.noise import AIR_MEAN
from splinewave._typing import Array
from splinewave.reference.denoising.local import bridged, completed
from splinewave.reference.denoising.tones import spared
from splinewave.reference.gaussian import gaussian_filter
from splinewave.reference.hot_pixels import is_hot, repair
from splinewave.reference.lost_light import dim_light, lost_light, smoothed
from splinewave.reference.noise import arranged, cosines, estimate_noise
from splinewave.reference.noise.model import Model, of_image

# Anscombe's transform without light, and its slope there.
ZERO, SLOPE = math.sqrt(3 / 2), math.sqrt(8 / 3)
PADDINGS: dict[str, Any] = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
}


class Method(NamedTuple):
    denoise: Callable[[Array], Array]  # (channel, *lengths) with white noise of variance 1
    options: dict[str, Any]  # of the filters: axes, spacing and mode
    margin: int = 32  # how far a transform continues past a border that is no plain mirror
    is_transform: bool = False
    is_mean: bool = False
    for_correlated: Callable[[Array], Array] | None = None


def each_image(result: Array, channel_axis: Any, axes: Any) -> Array:
    """A view as (*stack, channel, *lengths)."""
    _, plane, order = arranged(result, channel_axis, axes)
    values = result.transpose(order)
    return np.expand_dims(values, -1 - len(plane)) if channel_axis is None else values


def denoise(
    result: Array,
    method: Method,
    noise_sigma: Any,
    noise: Any,
    hot_pixels: bool,
    channel_axis: Any,
    axes: Any,
) -> None:
    """In place."""
    images = each_image(result, channel_axis, axes)
    ndim = len(method.options["axes"])
    leading = images.shape[: -ndim - (channel_axis is None)]

    def per_plane(values: Any, tail: tuple[int, ...] = ()) -> Array:
        return np.broadcast_to(values, leading + tail).reshape(images.shape[:-ndim] + tail)

    maps, model = None, None
    if noise_sigma is not None:
        try:
            model = Model(
                0,
                np.square(per_plane(noise_sigma), dtype=float).reshape(leading),
                None,
                math.nan,
                math.nan,
                noise == "rician",
            )
        except ValueError:
            if channel_axis is not None and np.ndim(noise_sigma) < result.ndim:
                grey = np.broadcast_to(noise_sigma, np.delete(result.shape, channel_axis))
                noise_sigma = np.expand_dims(grey, channel_axis)
            maps = each_image(np.broadcast_to(noise_sigma, result.shape), channel_axis, axes)
    elif not isinstance(noise, str):
        model = noise
    for index in np.ndindex(images.shape[: -ndim - 1]):
        channels = images[index]
        levels = None
        if maps is not None:
            most = np.nan_to_num(maps[index]).reshape(len(channels), -1).max(1)
            own = Model(0 * most, most**2, None, most * math.nan, most * math.nan, most < 0)
            levels = (maps[index].T / np.where(most, most, 1)).T
        elif model is None:
            own = of_image(channels, noise)
        else:
            fields = model.gain, model.offset, model.low, model.high, model.rician
            gain, offset, low, high, rician = (per_plane(each)[index] for each in fields)
            if (spectrum := model.spectrum) is not None:
                spectrum = per_plane(spectrum, spectrum.shape[-ndim:])[index]
            own = Model(gain, offset, spectrum, low, high, rician)
        if own.spectrum is not None and np.ptp(own.spectrum) == 0:
            own = own._replace(spectrum=None)
        _denoise_image(channels, method, own, levels, hot_pixels, model is None)


def _denoise_image(
    channels: Array,
    method: Method,
    model: Model,
    levels: Array | None,
    hot_pixels: bool,
    measure: bool,
) -> None:
    units = np.where(model.gain, 1, np.sqrt(abs(model.offset)))
    for c in range(len(channels) if hot_pixels else 0):
        plane = channels[c].squeeze()
        even = _stabilised(channels[c], model.gain[c], model.offset[c]).squeeze()
        margins = (
            rules.HOT * units[c] * (np.ones(plane.shape) if levels is None else levels[c].squeeze())
        )
        found = [p for p in np.ndindex(plane.shape) if p and is_hot(even, p, margins[p])]
        for place, value in [(p, repair(plane, p)) for p in found]:
            plane[place] = value
    live = [c for c, x in enumerate(channels) if units[c] > 0 and len(set(x[~np.isnan(x)])) > 1]
    if not live:
        return
    white, middles = np.zeros(channels.shape), np.zeros(len(channels))
    for c in live:
        even = _stabilised(channels[c], model.gain[c], model.offset[c])
        middles[c] = (np.nanmin(even) + np.nanmax(even)) / 2
        white[c] = (even - middles[c]) / units[c]
    if levels is None:
        white = _coloured(white, live, method, model, measure, False)
    else:
        options = {"axes": method.options["axes"], "mode": method.options["mode"], "fill": True}
        background = np.nan_to_num(
            gaussian_filter(white, rules.BACKGROUNDS[white[0].squeeze().ndim - 1], **options)
        )
        scale = np.sqrt(
            np.fmax(gaussian_filter(levels**2, rules.MAP_SIGMA, **options), rules.MAP_FLOOR**2)
        )
        white = (
            _coloured((white - background) / scale, live, method, model, False, True) * scale
            + background
        )
    for c in live:
        gain = model.gain[c]
        offset = model.offset[c]
        given = channels[c]
        values = _unstabilised(white[c] * units[c] + middles[c], given, gain, offset)
        relative = None if levels is None else levels[c]
        values += _lost_from_sources(given, values, gain, offset, model.spectrum, relative, method)
        if gain:
            seen, photons = ((gain * x + offset) / gain**2 for x in (given, values))
            photons = np.maximum(photons, np.fmin(seen, 0))
            photons += dim_light(photons, seen - photons, method.options["mode"])
            values = gain * photons - offset / gain
        for limit, sign in ((model.low[c], 1), (model.high[c], -1)):
            if gain * limit + offset > 0:
                sigma = sign * math.sqrt(gain * limit + offset)
                values = limit + sigma * np.vectorize(_unclipped)((values - limit) / sigma)
        if method.is_mean:
            values = np.clip(values, np.nanmin(given), np.nanmax(given))
        if model.rician[c]:
            values = units[c] * np.vectorize(_rician_level)(values / units[c])
        keeps = np.isnan(given) | np.isnan(values) | (levels is not None and levels[c] == 0)
        channels[c] = np.where(keeps, given, values)


def _lost_from_sources(
    given: Array,
    denoised: Array,
    gain: float,
    offset: float,
    spectrum: Array | None,
    relative: Array | None,
    method: Method,
) -> Array:
    modes = [mode for mode, n in zip(method.options["mode"], given.shape, strict=True) if n > 1]

    def variance_of(level: Array, width: float) -> Array:
        if relative is not None:
            return np.asarray(
                offset * smoothed(relative.squeeze() ** 2, [width] * level.ndim, modes)
            )
        passed = 1.0
        if spectrum is not None:
            squares = sum(np.ix_(*((np.arange(n) / n) ** 2 for n in spectrum.shape[1:])))
            response = np.exp(-squares * (math.pi * width) ** 2)
            passed = np.average(spectrum.mean(0), weights=response) / spectrum.mean()
        if not gain:
            return np.full(level.shape, passed * offset)
        return np.asarray(passed * gain**2 * (np.maximum(level, 0) + rules.STRAY_PHOTONS))

    # Counted from darkness upwards.
    seen = np.sign(gain) * (given + offset / gain) if gain else given
    unit = abs(gain) or 1
    spots = lost_light(
        seen.squeeze(),
        (np.sign(gain) or 1) * (given - denoised).squeeze(),
        lambda level, width: variance_of(level / unit, width),
        modes,
        rules.SOURCE_WIDTHS,
        rules.TAKEN,
    )
    return np.asarray((np.sign(gain) or 1) * spots.reshape(given.shape))


def _coloured(
    white: Array, live: list[int], method: Method, model: Model, measure: bool, uneven: bool
) -> Array:
    is_transform = method.is_transform or model.spectrum is not None
    holes = np.isnan(white).any(0)
    filled = (
        np.array(list(map(bridged, white))) if is_transform else completed(white, method.options)
    )
    inner: list[slice] = [slice(None)]
    for axis, mode in enumerate(method.options["mode"], 1):
        margin = method.margin * (is_transform and mode != "reflect" and white.shape[axis] > 1)
        filled = np.pad(
            filled, [(margin * (a == axis),) * 2 for a in range(white.ndim)], PADDINGS[mode]
        )
        inner.append(slice(margin, margin + white.shape[axis]))
    opponent = cosines(len(white))
    is_correlated = model.spectrum is not None
    denoise = functools.partial(spared, (is_correlated and method.for_correlated) or method.denoise)
    if model.spectrum is not None:
        amplitudes = _amplitudes(model.spectrum, filled.shape[1:])
        denoised = denoise(_filtered(np.tensordot(opponent, filled, 1), 1 / amplitudes))
        filled = np.tensordot(opponent.T, _filtered(denoised, amplitudes), 1)
    elif method.is_mean or len(white) == 1:
        filled[live] = denoise(filled[live])
    elif uneven:
        filled = np.tensordot(opponent.T, denoise(np.tensordot(opponent, filled, 1)), 1)
    else:
        known = np.where(holes, np.nan, white)
        directions = _principal_axes(known)[::-1]
        levels = np.ones(len(white))
        if measure and not holes.all():
            turned = np.tensordot(directions, known, 1)
            levels = np.maximum(
                estimate_noise(turned, axes=range(1, white.ndim)), rules.QUIETEST_COLOUR
            )
            levels /= min(math.sqrt(np.mean(levels**2)), 1) if model.gain.any() else 1
        denoised = denoise(np.tensordot(directions / levels[:, None], filled, 1))
        filled = np.tensordot(directions.T * levels, denoised, 1)
    return np.asarray(filled[tuple(inner)])


def _principal_axes(channels: Array) -> Array:
    """As rows, from the complete differences between samples a few apart along each long axis."""
    channels = channels.reshape(len(channels), *(n for n in channels.shape[1:] if n > 1))
    shape = channels.shape[1:]
    pixels = np.moveaxis(channels, 0, -1)
    spacing = int((math.prod(shape) / rules.COLOUR_PAIRS) ** (1 / len(shape))) | 1
    lags = [min(rules.COLOUR_LAG, length - 1) for length in shape]
    covariance = np.zeros((len(channels), len(channels)))
    places = (range(0, length - lag, spacing) for length, lag in zip(shape, lags, strict=True))
    for place, axis in itertools.product(itertools.product(*places), range(len(shape))):
        other = (*place[:axis], place[axis] + lags[axis], *place[axis + 1 :])
        change = pixels[other] - pixels[place]
        if not np.isnan(change).any():
            covariance += np.outer(change, change)
    return np.linalg.eigh(covariance)[1].T


def _amplitudes(spectrum: Array, lengths: Sequence[int]) -> Array:
    floor = rules.GREY_FLOOR if len(spectrum) == 1 else rules.COLOUR_FLOOR
    logs = np.log(np.maximum(spectrum, floor * spectrum.max()) / spectrum.mean())
    for length in lengths:
        count = logs.shape[1]
        weights = np.array(
            [
                [math.exp(-2 * (k - n * count / length) ** 2) for n in range(length)]
                for k in range(count)
            ]
        )
        logs = np.tensordot(logs, weights / weights.sum(0), (1, 0))
    return np.asarray(np.exp(logs / 2))


def _filtered(channels: Array, gains: Array) -> Array:
    for length in gains.shape[1:]:
        channels = np.tensordot(channels, cosines(length), (1, 1))
    channels = channels * gains
    for length in gains.shape[1:]:
        channels = np.tensordot(channels, cosines(length), (1, 0))
    return channels


def _stabilised(values: Array, gain: float, offset: float) -> Array:
    if not gain:
        return values
    photons = (gain * values + offset) / gain**2
    return np.asarray(2 * np.sqrt(np.maximum(photons, 0) + 3 / 8) + SLOPE * np.minimum(photons, 0))


def _unstabilised(values: Array, noisy: Array, gain: float, offset: float) -> Array:
    if not gain:
        return values
    result = np.empty(values.squeeze().shape)
    given = noisy.squeeze()
    for place, root in np.ndenumerate(values.squeeze()):
        run = given[place[:-1]][max(place[-1] - rules.PLATEAU, 0) : place[-1] + rules.PLATEAU + 1]
        is_plateau = (
            np.all(np.isnan(run) | (run == given[place]))
            and gain * given[place] + offset > rules.PLATEAU_PHOTONS * gain**2
        )
        if root < ZERO:
            photons = (root - ZERO) / SLOPE
        elif is_plateau:
            photons = root**2 / 4 - 3 / 8
        else:
            photons = (
                root**2 / 4 - 1 / 8 + ZERO / 4 / root - 11 / 8 / root**2 + 5 / 8 * ZERO / root**3
            )
        result[place] = gain * photons - offset / gain
    return result.reshape(values.shape)


def _unclipped(mean: float) -> float:
    """The level, from 0 up, at which normal noise that is cut off at 0 has this mean."""
    from scipy.optimize import brentq

    def excess(level: float) -> float:
        above = (1 + math.erf(level / math.sqrt(2))) / 2
        return level * above + math.exp(-(level**2) / 2) / math.sqrt(2 * math.pi) - mean

    if not mean < 8:
        return mean
    return float(brentq(excess, 0, 9)) if excess(0) < 0 else 0.0


def _rician_level(mean: float) -> float:
    """The magnitude that has this mean once each of its parts has noise of variance 1."""
    from scipy.optimize import brentq
    from scipy.special import i0e, i1e

    def excess(level: float) -> float:
        x = level**2 / 4
        return float(AIR_MEAN * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x)) - mean)

    if math.isnan(mean):
        return mean
    return float(brentq(excess, 0, mean + 1)) if excess(0) < 0 else 0.0


def by_parts(denoiser: Callable[..., Array]) -> Any:
    """Let a twin take complex data."""

    @functools.wraps(denoiser)
    def twin(image: Any, *arguments: Any, **options: Any) -> Array:
        if not np.iscomplexobj(image):
            return denoiser(image, *arguments, **options)
        values = np.where(np.isnan(image), complex(math.nan, math.nan), image)
        real, imaginary = (denoiser(x, *arguments, **options) for x in (values.real, values.imag))
        return np.asarray(real + 1j * imaginary)

    return twin
