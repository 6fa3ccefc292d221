"""Deconvolution, with blurs as direct sums and each step written out on whole arrays.

It takes a `psf` as it is, and looks for no padding, saturation or spectrum of the noise. Tests
hold those to known answers.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import deconvolution as rules
from splinewave._core.constants.denoising import STRAY_PHOTONS
from splinewave._typing import Array
from splinewave.reference import hot_pixels
from splinewave.reference.borders import Mode
from splinewave.reference.denoising.local import bridged, named_modes
from splinewave.reference.denoising.pipeline import PADDINGS, each_image
from splinewave.reference.denoising.wavelet import denoised_plane, wiener_in_blocks
from splinewave.reference.elliptical import covariance_filter
from splinewave.reference.lost_light import dim_light, lost_light, smoothed
from splinewave.reference.noise import cosines
from splinewave.reference.noise.model import of_image
from splinewave.reference.noise.stopband import in_stopband


def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    sigma: Any = None,
    covariance: ArrayLike | None = None,
    noise_sigma: ArrayLike | None = None,
    noise: Any = "auto",
    nonnegative: bool | str = "auto",
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Array:
    """Twin of `splinewave.deconvolve`, for rising `axes`, and one blur and white noise for all."""
    result = np.array(image, float)
    if axes is None:
        has_three = (
            np.asarray(psf).ndim == 3
            or np.asarray(spacing).shape == (3,)
            or np.asarray(covariance).shape[-1:] == (3,)
            or (isinstance(sigma, list | tuple) and len(sigma) == 3)
        )
        axes = [
            a for a in range(result.ndim) if channel_axis is None or a != channel_axis % result.ndim
        ][-2 - has_three :]
    ndim = np.size(axes)
    planes = each_image(result, channel_axis, axes)
    blur = _Blur(planes.shape[-ndim:], psf, sigma, covariance, spacing, named_modes(mode, ndim))
    for index in np.ndindex(planes.shape[:-ndim]):
        if np.isnan(plane := planes[index]).all():
            continue
        gain = 0.0
        offset = 0.0 if noise_sigma is None else float(np.square(noise_sigma))
        is_measured = noise_sigma is None and isinstance(noise, str)
        if noise_sigma is None:
            model = of_image(plane[None], noise, is_blurred=True) if is_measured else noise
            gain = np.squeeze(model.gain).item()
            offset = np.squeeze(model.offset).item()
        step = min(np.diff(np.unique(plane[~np.isnan(plane)])), default=0)
        rounding = step**2 / 12 if is_measured and step > 2 * gain else 0
        least = max((rules.LEAST_NOISE * np.nanstd(plane)) ** 2, rounding)
        if (variance := gain * np.nanmean(plane) + offset) <= least or gain <= 0:
            gain = 0
            offset = max(variance, least)
        kind = noise if is_measured else None
        restored = _restored(plane, blur, gain, offset, nonnegative, kind, least)
        plane[...] = np.where(np.isnan(plane) & (not fill), np.nan, restored)
    return result


class _Blur:
    def __init__(
        self,
        shape: tuple[int, ...],
        psf: Any,
        sigma: Any,
        covariance: Any,
        spacing: Any,
        modes: Sequence[str],
    ) -> None:
        from scipy.fft import next_fast_len

        ndim = len(shape)
        self.modes = modes
        self.matrices = None
        self.steps = np.broadcast_to(1.0 if spacing is None else spacing, ndim)
        if psf is None:
            if covariance is None:
                widths = sigma if isinstance(sigma, list | tuple) else [sigma] * ndim
                covariance = np.stack(np.broadcast_arrays(*widths), -1)[..., None] ** 2 * np.eye(
                    ndim
                )
            covariance = np.broadcast_to(covariance, (*shape, ndim, ndim))
            reaches = self._reaches(covariance.max(tuple(range(ndim))))
        else:
            reaches = [n // 2 for n in np.shape(psf)]
        self.margins = []
        for axis, (n, reach, mode) in enumerate(zip(shape, reaches, modes, strict=True)):
            unit = rules.ROW_UNIT if axis == ndim - 1 else 1
            size = unit * next_fast_len(math.ceil((n + 2 * reach) / unit))
            extra = size - n if reach and mode != "wrap" else 0
            self.margins.append((extra // 2, (extra + 1) // 2))
        self.inner = tuple(slice(m[0], m[0] + n) for m, n in zip(self.margins, shape, strict=True))
        if psf is None:
            matrices = self.extended(covariance)
            self.kernel = self._gaussian(matrices.mean(tuple(range(ndim))))
            if np.ptp(matrices, tuple(range(ndim))).any():
                self.matrices = matrices
                if sigma is not None:
                    self.kernel = self._gaussian(np.sqrt(matrices).mean(tuple(range(ndim))) ** 2)
        else:
            self.kernel = np.divide(psf, np.sum(psf))
        others = [tuple(a for a in range(ndim) if a != axis) for axis in range(ndim)]
        energies = [np.sum(self.kernel.sum(each) ** 2) for each in others]
        self.widths = 1 / (2 * math.sqrt(math.pi) * np.array(energies))

    def extended(self, values: Array) -> Array:
        for axis, (margin, mode) in enumerate(zip(self.margins, self.modes, strict=True)):
            widths = [margin if a == axis else (0, 0) for a in range(values.ndim)]
            values = np.pad(values, widths, PADDINGS[mode])
        return values

    def apply(self, values: Array, sign: int = 1) -> Array:
        """With a `sign` of -1, the adjoint."""
        if self.matrices is None:
            return _convolved(values, self.kernel, sign)
        from splinewave.reference.gaussian import gaussian_filter

        options: dict[str, Any] = {"axes": range(values.ndim), "spacing": self.steps}
        options |= {"mode": self.modes, "conserve": "level" if sign > 0 else "flux"}
        if values.ndim == 1:
            return np.asarray(gaussian_filter(values, [self.matrices[:, 0, 0] ** 0.5], **options))
        return np.asarray(covariance_filter(values, self.matrices, **options))

    def power(self, shape: tuple[int, ...]) -> Array:
        kernels = [self.kernel]
        if self.matrices is not None:
            count = round(rules.SAMPLED_KERNELS ** (1 / len(shape)))
            places = itertools.product(*(np.linspace(0, n - 1, count).astype(int) for n in shape))
            kernels = [self._gaussian(self.matrices[place]) for place in places]
        point = np.zeros(shape)
        point.flat[0] = 1
        return np.asarray(
            np.mean([abs(np.fft.fftn(_convolved(point, k))) ** 2 for k in kernels], 0)
        )

    def _reaches(self, matrix: Array) -> list[int]:
        widths = np.sqrt(np.diag(matrix)) / self.steps
        return [math.ceil(rules.GAUSSIAN_REACH * width) for width in widths]

    def _gaussian(self, matrix: Array) -> Array:
        offsets = np.meshgrid(*(np.arange(-n, n + 1) for n in self._reaches(matrix)), indexing="ij")
        places = np.stack(offsets, -1) * self.steps
        kernel = np.exp(-np.sum(places @ np.linalg.pinv(matrix) * places, -1) / 2)
        return np.asarray(kernel / kernel.sum())


def _convolved(values: Array, kernel: Array, sign: int = 1) -> Array:
    """Periodically. The kernel's centre is at half its lengths, rounded down."""
    centre = np.array(kernel.shape) // 2
    axes = tuple(range(values.ndim))
    terms = (
        kernel[tuple(k)] * np.roll(values, sign * (k - centre), axes) for k in np.argwhere(kernel)
    )
    return np.asarray(sum(terms))


def _blurred(values: Array, width: float) -> Array:
    """Periodically, by a Gaussian that is cut off at 3 widths."""
    taps = np.exp(-((np.arange(-math.ceil(3 * width), math.ceil(3 * width) + 1) / width) ** 2) / 2)
    for axis in range(values.ndim):
        shape = [-1 if other == axis else 1 for other in range(values.ndim)]
        values = _convolved(values, taps.reshape(shape) / taps.sum())
    return values


def _restored(
    plane: Array,
    blur: _Blur,
    gain: float,
    offset: float,
    nonnegative: Any,
    kind: str | None,
    least: float,
) -> Array:
    low, high = np.nanmin(plane), np.nanmax(plane)
    if low == high:
        return np.full(plane.shape, max(low, 0) if nonnegative is True else low)

    def sigma_at(level: Any) -> Any:
        return np.sqrt(np.maximum(gain * level + offset, 0))

    widths = np.clip(2 * blur.widths, 2, np.maximum(np.divide(plane.shape, 4), 2))
    smooth = smoothed(plane, widths.tolist(), ["reflect"] * plane.ndim)
    plane = _without_hot_pixels(plane, blur, rules.HOT * (sigma_at(smooth) + gain))
    ground, floor, is_wide = _ground(plane, widths, sigma_at)
    if kind in ("auto", "poisson"):
        power = blur.power(blur.extended(plane).shape)
        found = in_stopband(plane, blur.kernel, power)
        if found and found[0] * np.nanmean(plane) + found[1] > least:
            gain, offset = found
            ground, floor, _ = _ground(plane, widths, sigma_at)
    is_held = nonnegative is True or (nonnegative == "auto" and gain and ground > -sigma_at(ground))
    offset = max(offset, -gain * ground)
    detail = plane - smoothed(plane, widths.tolist(), ["reflect"] * plane.ndim)
    has_sources = np.nanmax(detail) > -np.nanmin(detail)
    if gain and kind and not has_sources:
        # Absorption needs room below a darkness that was only extrapolated.
        dark, mean = -offset / gain, np.nanmean(plane)
        lower = max(
            dark - rules.DARK_DOUBT * (ground - dark),
            0 if ground > -sigma_at(ground) else -math.inf,
            floor if is_wide else -math.inf,
        )
        if lower < dark < mean:
            gain *= (mean - dark) / (mean - lower)
            offset = -gain * lower
    has_ground = is_wide or (gain and has_sources)
    bounds = [floor] * bool(nonnegative and has_ground) + [0] * bool(is_held)
    bounds += [-offset / gain] if gain else []
    if bounds:
        lowest = (low + high + rules.LOWEST_FLOOR * (high - low)) / 2
        floor = max(*bounds, lowest)
        unit = sigma_at(max(np.nanmean(plane), floor)) or gain
        line = gain / unit, (sigma_at(floor) / unit) ** 2
        result = floor + unit * _on_likelihood((plane - floor) / unit, blur, *line, floor > lowest)
    else:
        result = _by_least_squares(plane, blur, math.sqrt(offset))
    return np.asarray(np.maximum(result, 0) if is_held else result)


def _without_hot_pixels(plane: Array, blur: _Blur, margins: Array) -> Array:
    for ratio in rules.HOT_RATIOS:
        hot = np.zeros(plane.shape, bool)
        for place in np.ndindex(plane.shape):
            hot[place] = hot_pixels.is_hot(plane, place, float(margins[place]), ratio)
        if not hot.any():
            break
        points = blur.apply(np.pad(hot, blur.margins).astype(float))
        places = np.ndindex(points.shape)
        if not any(hot_pixels.is_hot(points, at, 1e-3, rules.CLEARANCE * ratio) for at in places):
            return np.where(hot, np.nan, plane)
    return plane


def _ground(
    plane: Array, widths: Array, sigma_at: Callable[[float], float]
) -> tuple[float, float, bool]:
    """Its level, the floor below it, and whether much of the image lies just above that."""
    smooth = smoothed(plane, widths.tolist(), ["reflect"] * plane.ndim)
    smooth[np.isnan(plane)] = np.nan
    level, most = np.nanquantile(smooth, [rules.GROUND_QUANTILE, rules.GROUND_SHARE])
    place, sigma = np.unravel_index(np.nanargmin(smooth), smooth.shape), sigma_at(level)
    count = 1.0
    near = []
    for k, length, width in zip(place, plane.shape, widths, strict=True):
        count *= min(2 * math.sqrt(math.pi) * width, length) / (
            1 + (min(k, length - 1 - k) < width)
        )
        near.append(slice(max(k - math.ceil(3 * width), 0), k + math.ceil(3 * width) + 1))
    chance = smooth[place] + rules.CHANCE_DIP * sigma / math.sqrt(count)
    sloping = max(level - chance, 0)
    dip = max(min(np.nanmedian(smooth[tuple(near)]), level) - chance, 0)
    floor = min(
        level - rules.FLOOR_MARGIN * sigma,
        smooth[place] - rules.SLOPE_MARGIN * sloping - rules.DIP_MARGIN * dip,
    )
    return level, floor, most - floor < rules.GROUND_DEPTH * sigma


def _denoised(noisy: Array, earlier: Array, memory: float, step: int, on_detail: bool) -> Array:
    """A volume's rows are mixed in fours, and its planes then laid out as the rows of an image."""
    if on_detail:
        slopes = _blurred(noisy, rules.SLOPE_WIDTH)
        return slopes + _denoised(noisy - slopes, earlier - slopes, memory, step, False)
    lengths = noisy.squeeze().shape or (1,)
    mixing = np.eye((1, *lengths)[-2])
    for row in range(3 * step % 4, len(mixing) - 3, 4) if len(lengths) == 3 else ():
        mixing[row : row + 4, row : row + 4] = cosines(4)
    # A signal is mirrored into 8 rows.
    rows, power = (1, 8) if len(lengths) == 1 else (lengths[0], 1)
    image, pilot = (
        (mixing @ each.reshape(-1, len(mixing), lengths[-1])).reshape(rows, -1)
        for each in (noisy, noisy + memory * (earlier - noisy))
    )
    for caution in (rules.FIRST_CAUTION, rules.SECOND_CAUTION):
        pilot = wiener_in_blocks(image, pilot, power * caution, 3 * step)
    return np.asarray((mixing.T @ pilot.reshape(-1, len(mixing), lengths[-1])).reshape(noisy.shape))


def _by_least_squares(plane: Array, blur: _Blur, sigma: float) -> Array:
    observed = np.pad(~np.isnan(plane), blur.margins)
    seen = blur.extended(bridged(plane))
    contrast = np.nanstd(plane)
    power = blur.power(seen.shape)
    is_exact = observed.all() and blur.matrices is None
    effort = min(max(math.ceil(rules.LOW_NOISE * contrast / sigma), 1), rules.MOST_EFFORT)
    rounds = rules.ROUNDS if blur.matrices is None else rules.VARYING_ROUNDS
    last = max(rules.LAST_LEVEL * math.sqrt(sigma * contrast), sigma)
    first = max(rules.OF_CONTRAST * contrast, rules.OF_RANGE * np.ptp(seen), last)
    fit = estimate = seen
    for step, level in enumerate(np.geomspace(first, last, rules.SQUARES_STEPS)):
        weight = max(
            rules.SQUARES_WEIGHT * (sigma / level) ** 2, rules.LEAST_WEIGHT * (not is_exact)
        )
        direction = np.zeros(seen.shape)
        earlier = math.inf
        for _ in range(1 if is_exact else effort * rounds[min(step, len(rounds) - 1)]):
            residual = blur.apply(observed * (seen - blur.apply(fit)), -1) + weight * (
                estimate - fit
            )
            correction = np.fft.ifftn(np.fft.fftn(residual) / (power + weight)).real
            if not (size := np.sum(residual * correction)) > 0:
                break
            direction = correction + size / earlier * direction
            earlier = size
            curvature = np.sum(observed * blur.apply(direction) ** 2 + weight * direction**2)
            fit = fit + size / curvature * direction
        on_detail = step >= rules.SQUARES_STEPS - rules.STEPS_ON_DETAIL
        noisy, earlier = fit / level, estimate / level
        estimate = level * _denoised(noisy, earlier, rules.SQUARES_MEMORY, step, on_detail)
    return np.asarray(estimate[blur.inner])


def _on_likelihood(seen: Array, blur: _Blur, slope: float, offset: float, has_floor: bool) -> Array:
    """For light above a floor, whose variance is ``slope * light + offset``."""
    least = rules.LEAST_LIGHT * (slope or 1)
    observed = np.pad(~np.isnan(seen), blur.margins)
    data = np.pad(np.nan_to_num(seen), blur.margins)
    own_slope = slope + has_floor * rules.READ_AS_PHOTONS * math.sqrt(offset)
    own_offset = offset + rules.STABILISING * slope**2

    def even(light: Array) -> Array:
        return np.asarray(2 * light / (np.sqrt(own_slope * light + own_offset) + own_offset**0.5))

    def uneven(root: Array) -> Array:
        root = np.maximum(root, 0)
        return np.asarray(np.maximum(root * (own_slope * root / 4 + own_offset**0.5), least))

    def predicted(light: Array) -> tuple[Array, Array]:
        mean = np.maximum(blur.apply(light), 0)
        return mean, slope * (mean + least) + offset

    start = bridged(seen)
    fit = np.maximum(
        blur.apply(blur.extended(start)), max(rules.DIMMEST_START * start.mean(), least)
    )
    probe = anchor = fit
    contrast, extent = np.std(even(fit)[blur.inner]), np.ptp(even(fit)[blur.inner])
    last = max(rules.FINAL_LEVEL * math.sqrt(contrast), rules.LEAST_LEVEL)
    first = max(
        rules.START_OF_CONTRAST * contrast, rules.START_OF_RANGE * extent, rules.LEAST_FALL * last
    )
    levels = np.geomspace(first, last, rules.STEPS)
    iterations = 0
    energy = np.sum(blur.kernel**2)
    spots: list[float] = []
    for step in range(rules.MOST_STEPS):
        level = levels[min(step, rules.STEPS - 1)]
        rise, middle, rate = rules.DOUBT
        detail = ((even(anchor) - _blurred(even(anchor), rules.DETAIL_WIDTH)) / level) ** 2
        weight = (
            rules.WEIGHTS[max(seen.squeeze().ndim, 1) - 1]
            * levels[0] ** rules.WEIGHT_POWER
            / level**2
        )
        weight = weight / (1 + rise * detail / (detail + middle) + rate * detail)
        mean, variance = predicted(fit)
        curvature = np.maximum(blur.apply(observed * mean / variance, -1), 0)
        for _ in range(rules.ITERATIONS[min(step, rules.STEPS - 1)]):
            mean, variance = predicted(probe)
            pull = weight / (own_slope * (probe + anchor) / 2 + own_offset)
            force = blur.apply(observed * (data - mean) / variance, -1) - pull * (probe - anchor)
            factor = np.maximum(1 + force / (curvature + pull * probe), rules.LEAST_SHARE)
            new = np.maximum(probe * factor, least)
            iterations = iterations + 1
            move = iterations / (iterations + rules.MOMENTUM_DELAY) * (new - fit)
            ahead = np.where(move > 0, new + move, new**2 / (new + abs(move)))
            fit = new
            probe = np.maximum(ahead, least)
        on_detail = step >= rules.STEPS - rules.STEPS_ON_DETAIL
        noisy, earlier = even(fit) / level, even(anchor) / level
        anchor = uneven(level * _denoised(noisy, earlier, rules.MEMORY, step, on_detail))
        move = rules.SETTLING * (anchor - fit)
        fit = fit + move
        probe = np.maximum(probe + move, least)
        mean, variance = predicted(anchor)
        residual = observed * (data - mean) / np.sqrt(variance + 4 * energy * slope**2)
        by_chance = math.sqrt(2 * math.log(max(seen.size * energy, 1) / rules.FALSE_ALARM) * energy)
        spots.append(abs(blur.apply(residual, -1)[blur.inner]).max())
        is_stuck = step >= rules.STEPS and spots[-1] > rules.PROGRESS * spots[-2]
        if is_stuck or (step >= rules.STEPS - 1 and spots[-1] < by_chance):
            break
    lengths = fit.squeeze().shape[-2:] or (1,)
    count = max(min(rules.WAVELET_LEVELS[len(lengths) - 1], int(math.log2(min(lengths)))), 1)
    shrunk = [
        denoised_plane(plane, "dual_tree", None, count, 2 * rules.WAVELET_RADIUS + 1)
        for plane in (even(fit) / level).reshape(-1, *lengths)
    ]
    light = anchor + rules.WAVELET_SHARE * (uneven(level * np.reshape(shrunk, fit.shape)) - anchor)
    return _with_flux(light, seen, blur, slope, offset, least)


def _with_flux(
    light: Array, seen: Array, blur: _Blur, slope: float, offset: float, least: float
) -> Array:
    widths = [rules.FLUX_WIDTHS[seen.ndim - 1]] * seen.ndim
    mean = blur.apply(light)[blur.inner]
    variance = slope * (smoothed(mean, widths, blur.modes) + least) + offset
    lacking = np.nan_to_num(smoothed(seen - mean, widths, blur.modes) / variance)
    light = np.maximum(light + blur.extended(lacking) * (slope * (light + least) + offset), 0)
    mean = np.maximum(blur.apply(light)[blur.inner], least)
    spots = lost_light(
        seen.squeeze(),
        (seen - mean).squeeze(),
        lambda level, _: slope * (np.maximum(level, 0) + STRAY_PHOTONS * slope) + offset,
        [mode for mode, n in zip(blur.modes, seen.shape, strict=True) if n > 1],
        np.multiply(rules.SPOT_WIDTHS, max(blur.widths.mean(), 1)).tolist(),
        1,
    )
    factors = 1 + blur.apply(blur.extended(spots.reshape(seen.shape) / mean), -1)
    light[blur.inner] *= np.maximum(factors[blur.inner], 0)
    lacking = seen - blur.apply(light)[blur.inner]
    light = light[blur.inner]
    return light + slope * dim_light(light / slope, lacking / slope, blur.modes) if slope else light
