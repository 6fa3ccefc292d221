"""Bilateral denoising, from the twins of the structure tensor and of the bilateral filter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave.reference.bilateral import bilateral_filter
from splinewave.reference.borders import Mode
from splinewave.reference.elliptical import elliptical_filter
from splinewave.reference.noise import arranged, estimate_noise
from splinewave.reference.structure import structure_tensor

# The spatial widths in pixels, the guide's share of them, and range widths in units of the noise.
NARROWEST, WIDEST, GUIDE_SHARE, GUIDE_RANGE, RANGE = 1.0, 5.0, 0.45, 5.0, 0.65
# The widths that stand in for a missing channel, and that fill holes.
COMPLETING_SIGMA, FILL_SIGMA = 1, 2


def denoise_bilateral(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> NDArray[Any]:
    """Twin of `splinewave.denoise_bilateral`, in double precision."""
    result, _, order = arranged(image, channel_axis, None)
    estimated = estimate_noise(image, channel_axis=channel_axis)
    sigma = np.broadcast_to(estimated if noise_sigma is None else noise_sigma, np.shape(estimated))
    images, options = result.transpose(order), dict[str, Any](mode=mode, channel_axis=0)
    if channel_axis is None:
        images, sigma = images[..., None, :, :], sigma[..., None]
    for index in np.ndindex(sigma.shape[:-1]):
        channels, noise = images[index], sigma[index]
        used = [c for c, x in enumerate(channels) if noise[c] and len(set(x[~np.isnan(x)])) > 1]
        if used:
            white = channels[used] / noise[used, None, None]
            missing = np.isnan(white)
            for plane, holes in zip(white, missing & ~missing.all(0), strict=True):
                middle = (np.nanmin(plane) + np.nanmax(plane)) / 2
                near = elliptical_filter(plane, COMPLETING_SIGMA, mode=mode, fill=True)
                plane[holes] = np.nan_to_num(near, nan=middle)[holes]
            tensor = structure_tensor(white, **options)
            energy = (tensor.larger + tensor.smaller) / (2 * tensor.noise_gain)
            share = 1 / (1 + np.sqrt(np.fmax(energy - 1, 0)))
            widths = (1 - share) * NARROWEST + share * WIDEST
            guide = bilateral_filter(
                white, GUIDE_SHARE * widths, GUIDE_RANGE * max(len(used) / 3, 1) ** 0.5, **options
            )
            means = bilateral_filter(
                white, widths, RANGE * len(used) ** 0.25, guide=guide, **options
            )
            channels[used] = np.where(missing, np.nan, means) * noise[used, None, None]
        if fill:
            near = elliptical_filter(channels, FILL_SIGMA, fill=True, **options)
            channels[...] = np.where(np.isnan(channels), near, channels)
    return result
