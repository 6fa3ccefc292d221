"""Give a restoration the light that was seen, which denoising a square root does not keep."""

from typing import Any

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision._lost_light import lost_light
from splinewave.vision.deconvolution._blurs import Blur
from splinewave.vision.deconvolution._noise import Noise


def restore(light: Array, seen: Array, blur: Blur, noise: Noise) -> None:
    """In place, on the grid: first each wide neighbourhood, and then each significant source."""
    grid, least = blur.grid, rules.LEAST_LIGHT * (noise.slope or 1)
    inner, blurred = light[grid.inner], blur.apply(light, grid.empty())[grid.inner]

    # What a neighbourhood lacks is shared in proportion to the variance, as the fit would.
    options: dict[str, Any] = {"axes": range(seen.ndim), "mode": grid.modes, "fill": True}
    width, offset = rules.FLUX_WIDTHS[seen.ndim - 1], noise.offset + least * noise.slope
    lacking = gaussian_filter(_residual(seen, blurred, noise), width, **options)
    lacking /= np.maximum(gaussian_filter(blurred, width, **options), 0) * noise.slope + offset
    np.copyto(lacking, 0, where=np.isnan(lacking))
    light += grid.extended(lacking) * (light * noise.slope + offset)
    np.maximum(light, least, out=light)
    del lacking, blurred

    def line_at(_: float) -> tuple[Array, Array]:
        stray = rules.STRAY_PHOTONS * noise.slope**2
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


def _residual(seen: Array, blurred: Array, noise: Noise) -> Array:
    residual = seen - blurred
    residual[(seen >= noise.high) & (residual < 0)] = 0
    return residual
