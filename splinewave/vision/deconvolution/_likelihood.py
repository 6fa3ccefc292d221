"""The fit for light above a floor, with noise that may follow the brightness.

Each step runs a few accelerated iterations of Richardson and Lucy's kind, drawn towards the last
denoised estimate, and then denoises the square root of the result. In that domain the data's noise
is 1 everywhere, so the denoiser needs no map of it.
"""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from splinewave._core.constants import deconvolution as rules
from splinewave._core.constants.denoising import DIM, STRAY_PHOTONS
from splinewave._typing import Array
from splinewave.jit.core.tiling import samples
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision._bridging import bridge
from splinewave.vision._lost_light import dim_light, lost_light
from splinewave.vision.deconvolution import _blurs, _prior
from splinewave.vision.deconvolution._noise import Noise
from splinewave.vision.noise.subgrid import long_lengths


def restoring(seen: Array, blur: _blurs.Blur, noise: Noise) -> Generator[None, None, Array]:
    """The estimate on the grid, for light in units of its usual noise. Pauses after each step."""
    fit = _Fit(seen, blur, noise)
    del seen
    levels = fit.levels()
    misfit = math.inf
    pull = rules.WEIGHTS[len(long_lengths(blur.grid.shape)) - 1] * levels[0] ** rules.WEIGHT_POWER
    for step in range(rules.MOST_STEPS):
        planned = min(step, rules.STEPS - 1)
        fit.iterate(levels[planned], pull, rules.ITERATIONS[planned])
        fit.denoise(levels[planned], step)
        yield
        if step >= rules.STEPS - 1:
            earlier = misfit
            misfit = fit.misfit()
            if not 1 <= misfit <= rules.PROGRESS * earlier:
                break
    result = fit.result(levels[-1])
    seen = fit.seen[blur.grid.inner]
    del fit
    _restore_flux(result, seen, blur, noise)
    return result


class _Fit:
    def __init__(self, seen: Array, blur: _blurs.Blur, noise: Noise) -> None:
        from splinewave.jit.deconvolution import likelihood

        grid = blur.grid
        self.kernels = likelihood
        self.blur = blur
        self.noise = noise
        self.iterations = 0
        self.job = samples(math.prod(grid.shape), math.prod(grid.shape) / 2)
        self.seen = grid.copy(np.nan)
        self.seen[grid.inner] = seen
        least = rules.LEAST_LIGHT * (noise.slope or 1)
        self.offsets = np.array([noise.offset + least * noise.slope], grid.dtype)
        if noise.relative is not None:
            self.offsets = grid.extended(noise.relative).reshape(-1) * self.offsets
        # Near the floor the prior takes even read noise for photons, so that points can sharpen.
        slope = noise.slope + noise.has_floor * rules.READ_AS_PHOTONS * math.sqrt(noise.offset)
        root = math.sqrt(noise.offset + rules.STABILISING * noise.slope**2)
        self.prior = likelihood.Prior(slope, root, least)

        bridge(seen[None, None])
        self.estimate = blur.apply(grid.extended(seen), grid.empty())
        dimmest = max(rules.DIMMEST_START * float(seen.mean()), least)
        np.maximum(self.estimate, dimmest, out=self.estimate)
        self.probe = grid.copy(self.estimate)
        self.anchor = grid.copy(self.estimate)
        self.spares = [grid.empty() for _ in range(3)]
        self.smoothing = _blurs.gaussian(grid, rules.DETAIL_WIDTH)

    def levels(self) -> list[float]:
        """Of the denoiser, falling from the image's contrast to about its noise."""
        even = self._even(self.estimate, 1, self.spares[0])[self.blur.grid.inner]
        contrast, extent = float(even.std()), float(np.ptp(even))
        last = max(rules.FINAL_LEVEL * contrast**0.5, rules.LEAST_LEVEL)
        first = max(rules.START_OF_CONTRAST * contrast, rules.START_OF_RANGE * extent)
        return np.geomspace(max(first, rules.LEAST_FALL * last), last, rules.STEPS).tolist()

    def iterate(self, level: float, pull: float, count: int) -> None:
        weight = self._weight(level, pull)
        gradient, curvature = self.spares[:2]
        self._back_projected(self.estimate, self.kernels.CURVATURE, curvature)
        arrays = self.estimate, self.probe, gradient, curvature, self.anchor, weight
        flat = [each.reshape(-1) for each in arrays]
        for _ in range(count):
            self.iterations += 1
            momentum = self.iterations / (self.iterations + rules.MOMENTUM_DELAY)
            self._back_projected(self.probe, self.kernels.SCORE, gradient)
            self.kernels.advance(self.job, *flat, self.prior, momentum, rules.LEAST_SHARE)

    def denoise(self, level: float, step: int) -> None:
        """Make the new anchor."""
        noisy, spare, earlier = self.spares
        self._even(self.estimate, level, noisy)
        self._even(self.anchor, level, earlier)
        grid = self.blur.grid
        slopes = grid.scratch if step >= rules.STEPS - rules.STEPS_ON_DETAIL else None
        _prior.denoise(grid, noisy, earlier, spare, slopes, rules.MEMORY, step)
        flat = [each.reshape(-1) for each in (earlier, self.estimate, self.probe)]
        self.kernels.settle(self.job, flat[0], level, self.prior, rules.SETTLING, *flat[1:])
        self.anchor, self.spares[2] = earlier, self.anchor

    def misfit(self) -> float:
        """The residual's strongest spot of the blur's shape, over what chance would give."""
        # A few photons that meet by chance are no spot.
        stray = 4 * self.blur.energy * self.noise.slope**2
        spots = self._back_projected(self.anchor, self.kernels.STANDARDISED, self.spares[0], stray)
        inner = spots[self.blur.grid.inner]
        places = max(inner.size * self.blur.energy, 1)
        bound = math.sqrt(2 * math.log(places / rules.FALSE_ALARM) * self.blur.energy)
        return float(max(inner.max(), -inner.min()) / bound)

    def result(self, level: float) -> Array:
        """A mean of the anchor and the fit's wavelet estimate, whose errors differ."""
        result = self.anchor
        wavelets = self.spares.pop()
        self.spares.clear()
        _prior.shrink_wavelets(self._even(self.estimate, level, wavelets))
        flat = [each.reshape(-1) for each in (wavelets, self.estimate, self.probe)]
        self.kernels.settle(self.job, flat[0], level, self.prior, 0.0, *flat[1:])
        result *= 1 - rules.WAVELET_SHARE
        wavelets *= rules.WAVELET_SHARE
        result += wavelets
        return result

    def _weight(self, level: float, pull: float) -> Array:
        """Of the anchor: less where it has detail, since it is less sure there."""
        even, smooth, weight = self.spares
        self.smoothing.apply(self._even(self.anchor, level, even), smooth)
        flat = [each.reshape(-1) for each in (even, smooth, weight)]
        self.kernels.anchor_weight(self.job, *flat, pull / level**2, rules.DOUBT)
        return weight

    def _even(self, light: Array, level: float, out: Array) -> Array:
        self.kernels.make_even(self.job, light.reshape(-1), self.prior, 1 / level, out.reshape(-1))
        return out

    def _back_projected(
        self, light: Array, what: int, out: Array, more_variance: float = 0
    ) -> Array:
        offsets = self.offsets + more_variance if more_variance else self.offsets
        spare = self.blur.before(out)
        flat = self.blur.apply(light, spare).reshape(-1), self.seen.reshape(-1)
        self.kernels.compare(self.job, *flat, self.noise.slope, offsets, self.noise.high, what)
        return self.blur.adjoint(spare, out)


def _restore_flux(light: Array, seen: Array, blur: _blurs.Blur, noise: Noise) -> None:
    """Denoising a square root does not keep the light that was seen.

    In place, on the grid, each wide neighbourhood gets it back, and then each significant source.
    What that gives twice is taken from the dim samples.
    """
    grid = blur.grid
    least = rules.LEAST_LIGHT * (noise.slope or 1)
    inner = light[grid.inner]
    blurred = blur.apply(light, grid.empty())[grid.inner]

    # What a neighbourhood lacks is shared in proportion to the variance, as the fit would.
    options: dict[str, Any] = {"axes": range(seen.ndim), "mode": grid.modes, "fill": True}
    width = rules.FLUX_WIDTHS[seen.ndim - 1]
    offset = noise.offset + least * noise.slope
    lacking = gaussian_filter(_residual(seen, blurred, noise), width, **options)
    lacking /= np.maximum(gaussian_filter(blurred, width, **options), 0) * noise.slope + offset
    np.copyto(lacking, 0, where=np.isnan(lacking))
    light += grid.extended(lacking) * (light * noise.slope + offset)
    np.maximum(light, 0, out=light)
    del lacking, blurred

    def line_at(_: float) -> tuple[Array, Array]:
        stray = STRAY_PHOTONS * noise.slope**2
        return np.array([noise.slope]), np.array([noise.offset + stray])

    blurred = np.maximum(blur.apply(light, grid.empty())[grid.inner], least)
    variances = None if noise.relative is None else noise.relative * noise.offset
    widths = np.multiply(rules.SPOT_WIDTHS, max(float(blur.widths.mean()), 1)).tolist()
    lost = _residual(seen, blurred, noise)
    spots = lost_light(seen[None], lost[None], line_at, variances, grid.modes, widths, taken=1.0)
    if spots is not None:
        # One iteration of Richardson and Lucy's puts a spot's light where its source is.
        ratios = blur.before(factors := grid.empty())
        ratios[...] = grid.extended(spots[0] / blurred)
        inner *= np.maximum(blur.adjoint(ratios, factors)[grid.inner] + 1, 0)
    del spots, lost, blurred
    if inner.min() < DIM * noise.slope:
        lacking = _residual(seen, blur.apply(light, grid.empty())[grid.inner], noise)
        photons = inner[None] / noise.slope
        inner += noise.slope * dim_light(photons, lacking[None] / noise.slope, grid.modes)[0]


def _residual(seen: Array, blurred: Array, noise: Noise) -> Array:
    residual = seen - blurred
    if noise.high < math.inf:
        residual[(seen >= noise.high) & (residual < 0)] = 0
    return residual
