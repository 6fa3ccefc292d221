"""Bilateral denoising, from the twins of the structure tensor and of the bilateral filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.reference.bilateral import bilateral_filter
from splinewave.reference.borders import Mode
from splinewave.reference.denoising import pipeline
from splinewave.reference.denoising.local import blended, geometry, nearby
from splinewave.reference.noise import arranged
from splinewave.reference.structure import structure_tensor


@pipeline.by_parts
def denoise_bilateral(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    noise: Any = "auto",
    hot_pixels: bool = False,
) -> Array:
    """Twin of `splinewave.denoise_bilateral`, in double precision."""
    result = arranged(image, channel_axis, None)[0]
    axes, options = geometry(result.shape, channel_axis, axes, spacing, mode)
    narrowest, widest, guide_share, guide_range, own_range = blended(
        options, rules.BILATERAL, rules.VOLUME_BILATERAL
    )

    def denoise(white: Array) -> Array:
        window, gradient = rules.BUSY_WIDTHS
        tensor = structure_tensor(white, window, gradient_sigma=gradient, channel_axis=0, **options)
        energy = tensor.eigenvalues.mean(-1) / tensor.noise_gain
        share = 1 / (1 + np.sqrt(np.fmax(energy - 1, 0)))
        widths = (1 - share) * narrowest + share * widest
        tolerant = guide_range * max(len(white) / 3, 1) ** 0.5
        guide = bilateral_filter(white, guide_share * widths, tolerant, channel_axis=0, **options)
        return bilateral_filter(
            white, widths, own_range * len(white) ** 0.25, guide=guide, channel_axis=0, **options
        )

    method = pipeline.Method(denoise, options, is_mean=True)
    pipeline.denoise(result, method, noise_sigma, noise, hot_pixels, channel_axis, axes)
    if fill:
        images = pipeline.each_image(result, channel_axis, axes)
        images[...] = np.where(np.isnan(images), nearby(images, rules.FILL_SIGMA, options), images)
    return result
