"""Deconvolution, with blurs as direct sums and conjugate gradients on the samples."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave.reference import specks
from splinewave.reference.borders import Mode, each_axis
from splinewave.reference.denoising import bridged
from splinewave.reference.denoising.pipeline import PADDINGS, each_image
from splinewave.reference.denoising.wavelet import denoised_plane
from splinewave.reference.displacement.gradients import smoothed
from splinewave.reference.elliptical import covariance_filter
from splinewave.reference.gaussian import gaussian_filter
from splinewave.reference.noise import Array
from splinewave.reference.noise.model import of_image

STEPS, NONNEGATIVE_STEPS, MOMENTUM = 12, 48, 0.9
OF_DEVIATION, OF_RANGE, LAST_LEVEL, WEIGHT, MEMORY, LEVELS = 0.65, 0.15, 0.35, 0.24, 0.6, (6, 3, 2)
LEAST_NOISE, FAINTEST, REACH, SAMPLED = 2e-3, 1e-4, 3.5, 9
BRIGHTNESS_SIGMA, QUIETEST, LOUDEST, BACKGROUND_SIGMA = 2, 0.2, 2, 8
LEAST_WEIGHT, LOW_NOISE, MOST_EFFORT, PHOTONS, SIDE, HOT, SHARPEST = 1e-4, 0.03, 3, 50, 3.5, 20, 1.7
# Of conjugate gradients in each step; the last repeats.
ROUNDS, VARYING_ROUNDS = (6, 3, 2, 1), (5,)


def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    sigma: Any = None,
    covariance: ArrayLike | None = None,
    noise_sigma: ArrayLike | None = None,
    noise: Any = "auto",
    nonnegative: bool = False,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
    progress: Callable[[int, int], Any] | None = None,
) -> Array:
    """Twin of `splinewave.deconvolve`, for rising `axes` and one blur and model for all planes."""
    result = np.array(image, float)
    if axes is None:
        has_three = (
            np.asarray(psf).ndim == 3
            or np.asarray(covariance).shape[-1:] == (3,)
            or (isinstance(sigma, list | tuple) and len(sigma) == 3)
        )
        axes = [
            a for a in range(result.ndim) if channel_axis is None or a != channel_axis % result.ndim
        ][-2 - has_three :]
    ndim, planes = np.size(axes), each_image(result, channel_axis, axes)
    blur = _Blur(planes.shape[-ndim:], psf, sigma, covariance, spacing, each_axis(mode, ndim))
    for index in np.ndindex(planes.shape[:-ndim]):
        if np.isnan(plane := planes[index]).all():
            continue
        levels, gain = noise_sigma, 0.0
        if levels is None:
            model = of_image(plane[None], noise) if isinstance(noise, str) else noise
            levels, gain = _deviations(plane, model), np.squeeze(model.gain).item()
            if isinstance(noise, str) and not gain:
                steps = np.diff(np.unique(plane[~np.isnan(plane)]))
                levels = np.fmax(levels, min(steps, default=0) / math.sqrt(12))
        usable = _without_specks(plane, blur, HOT * np.nan_to_num(np.add(levels, abs(gain))))
        restored = _restored(usable, blur, np.asarray(levels), nonnegative)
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
        from scipy import ndimage
        from scipy.fft import next_fast_len

        ndim, self.modes = len(shape), modes
        self.steps = np.broadcast_to(1.0 if spacing is None else spacing, ndim)
        if psf is not None:
            reaches = [n // 2 for n in np.shape(psf)]
        else:
            if covariance is None:
                widths = sigma if isinstance(sigma, list | tuple) else [sigma] * ndim
                covariance = np.stack(np.broadcast_arrays(*widths), -1)[..., None] ** 2 * np.eye(
                    ndim
                )
            covariance = np.broadcast_to(covariance, (*shape, ndim, ndim))
            reaches = [
                math.ceil(REACH * covariance[..., n, n].max() ** 0.5 / self.steps[n])
                for n in range(ndim)
            ]
        sizes = [
            n if mode == "wrap" or not reach else next_fast_len(n + 2 * reach, real=True)
            for n, reach, mode in zip(shape, reaches, modes, strict=True)
        ]
        self.widths = [
            ((size - n) // 2, (size - n + 1) // 2) for size, n in zip(sizes, shape, strict=True)
        ]
        self.inner = tuple(
            slice(before, before + n) for (before, _), n in zip(self.widths, shape, strict=True)
        )
        point, self.sigma = np.zeros(sizes), sigma
        point.flat[0] = 1
        self.varies = psf is None and np.ptp(covariance, tuple(range(ndim))).any()
        if psf is None:
            self.matrices, count = (
                self.extended(covariance),
                round(SAMPLED ** (1 / ndim)) if self.varies else 1,
            )
            places = itertools.product(*(np.linspace(0, n - 1, count).astype(int) for n in sizes))
            kernels = [self._gaussian(point, self.matrices[place], mode="wrap") for place in places]
        else:
            kernels = [ndimage.convolve(point, np.divide(psf, np.sum(psf)), mode="wrap")]
        self.kernel, self.power = (
            kernels[0],
            np.mean([abs(np.fft.fftn(each)) ** 2 for each in kernels], 0),
        )

    def extended(self, values: Array) -> Array:
        for axis, (width, mode) in enumerate(zip(self.widths, self.modes, strict=True)):
            values = np.pad(
                values, [width if a == axis else (0, 0) for a in range(values.ndim)], PADDINGS[mode]
            )
        return values

    def apply(self, values: Array, sign: int = 1) -> Array:
        """With a `sign` of -1, the adjoint."""
        if self.varies:
            return self._gaussian(
                values, self.matrices, mode=self.modes, conserve="level" if sign > 0 else "flux"
            )
        terms = (
            self.kernel[tuple(k)] * np.roll(values, sign * k, range(values.ndim))
            for k in np.argwhere(self.kernel)
        )
        return np.asarray(sum(terms))

    def _gaussian(self, values: Array, matrices: Array, **options: Any) -> Array:
        options |= {"axes": range(values.ndim), "spacing": self.steps}
        if self.sigma is None:
            return np.asarray(covariance_filter(values, matrices, **options))
        return np.asarray(
            gaussian_filter(
                values, [matrices[..., n, n] ** 0.5 for n in range(values.ndim)], **options
            )
        )


def _deviations(plane: Array, model: Any) -> Array:
    gain, offset = np.squeeze(model.gain), np.squeeze(model.offset)
    if not gain:
        return np.asarray(np.sqrt(offset))
    photons = max(np.nanmean(gain * plane + offset) / gain**2, PHOTONS / plane.size)
    width = max((PHOTONS / photons) ** (1 / plane.ndim) / SIDE, BRIGHTNESS_SIGMA)
    return np.asarray(np.sqrt(np.maximum(gain * smoothed(plane, width, plane.ndim) + offset, 0)))


def _without_specks(plane: Array, blur: _Blur, margins: Array) -> Array:
    hot, margins = np.zeros(plane.shape, bool), np.broadcast_to(margins, plane.shape)
    for place in np.ndindex(plane.shape):
        hot[place] = specks.is_speck(plane, place, float(margins[place]))
    if not hot.any():
        return plane
    points = blur.apply(np.pad(hot, blur.widths).astype(float))
    is_sharp = any(specks.is_speck(points, at, 1e-3, SHARPEST) for at in np.ndindex(points.shape))
    return plane if is_sharp else np.where(hot, np.nan, plane)


def _restored(plane: Array, blur: _Blur, levels: Array, nonnegative: bool) -> Array:
    known, span, contrast = ~np.isnan(plane), np.nanmax(plane) - np.nanmin(plane), np.nanstd(plane)
    if not span:
        return np.full(plane.shape, max(np.nanmax(plane), 0 if nonnegative else -math.inf))
    levels = np.minimum(levels, 50 * span)
    sigma, estimate = (
        math.sqrt(np.mean(np.broadcast_to(levels, plane.shape)[known] ** 2)),
        blur.extended(bridged(plane)),
    )
    relative, background = np.ones(()), np.zeros(())
    if levels.ndim and sigma:
        relative = blur.extended(
            bridged(np.clip(np.broadcast_to(levels, plane.shape) / sigma, QUIETEST, LOUDEST))
        )
        background = smoothed(estimate, BACKGROUND_SIGMA, plane.ndim)
    sigma, observed = max(sigma, LEAST_NOISE * contrast), np.pad(known, blur.widths)
    evidence, last = (
        blur.apply(estimate * observed, -1),
        max(LAST_LEVEL * math.sqrt(sigma * contrast), sigma),
    )
    sharp, aim, excess = estimate, estimate, np.zeros(estimate.shape)

    def normal(values: Array, weight: float = 0) -> Array:
        return blur.apply(observed * blur.apply(values), -1) + weight * values

    schedule = np.geomspace(
        max(OF_DEVIATION * contrast, OF_RANGE * span, last),
        last,
        NONNEGATIVE_STEPS if nonnegative else STEPS,
    )
    least_weight = LEAST_WEIGHT if blur.varies or not observed.all() else 0
    effort = min(max(round(LOW_NOISE * contrast / sigma), 1), MOST_EFFORT)
    for step, level in enumerate(schedule):
        weight = max(WEIGHT * (sigma / level) ** 2, least_weight)
        rounds = effort * (VARYING_ROUNDS if blur.varies else ROUNDS)[: step + 1][-1]
        sharp = _solved(
            functools.partial(normal, weight=weight),
            evidence + weight * aim,
            sharp,
            blur.power + weight,
            rounds,
        )
        unit, earlier = level * relative, estimate
        aim = estimate = background + unit * _denoised(
            (sharp + excess - background) / unit, (earlier - background) / unit, step
        )
        if nonnegative:
            estimate, excess = np.maximum(estimate, 0), np.minimum(estimate, 0)
            aim = estimate - excess + MOMENTUM * bool(step) * (estimate - earlier)
    if nonnegative:
        light = normal(estimate)
        estimate = estimate * (
            1 + (evidence - light) / np.maximum(light, abs(evidence - light) + FAINTEST * span / 2)
        )
    return np.asarray(estimate[blur.inner])


def _solved(
    operator: Callable[[Array], Array], wanted: Array, x: Array, power: Array, rounds: int
) -> Array:
    direction, earlier = np.zeros(x.shape), 1.0
    for _ in range(rounds):
        residual = wanted - operator(x)
        correction = np.fft.ifftn(np.fft.fftn(residual) / power).real
        if not (size := float(np.vdot(residual, correction))) > 0:
            break
        direction, earlier = correction + size / earlier * direction, size
        x = x + size / np.vdot(direction, operator(direction)) * direction
    return x


def _denoised(noisy: Array, earlier: Array, step: int) -> Array:
    shifts = [(3 + 2 * axis) * step % 8 if n > 1 else 0 for axis, n in enumerate(noisy.shape)]
    lengths = noisy.squeeze().shape
    levels = min(LEVELS[len(lengths) - 1], int(math.log2(min(lengths))))
    noisy, earlier = (
        np.pad(each, [(n, 0) for n in shifts], "symmetric") for each in (noisy, earlier)
    )
    result = denoised_plane(
        noisy.squeeze(), "dual_tree", "auto", levels, 3, earlier.squeeze(), MEMORY * bool(step)
    )
    return result.reshape(noisy.shape)[tuple(slice(n, None) for n in shifts)]
