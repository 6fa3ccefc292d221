"""Bilateral denoising, from the twins of the structure tensor and of the bilateral filter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave.reference.bilateral import bilateral_filter
from splinewave.reference.borders import Mode
from splinewave.reference.denoising import FILL_SIGMA, completed, each_image
from splinewave.reference.elliptical import elliptical_filter
from splinewave.reference.noise import arranged
from splinewave.reference.structure import structure_tensor

# The spatial widths in pixels, the guide's share of them, and range widths in units of the noise.
NARROWEST, WIDEST, GUIDE_SHARE, GUIDE_RANGE, RANGE = 1.0, 5.0, 0.45, 5.0, 0.65


def denoise_bilateral(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> NDArray[Any]:
    """Twin of `splinewave.denoise_bilateral`, in double precision."""
    result, options = (
        arranged(image, channel_axis, None)[0],
        dict[str, Any](mode=mode, channel_axis=0),
    )
    for channels, noise, used in each_image(result, noise_sigma, channel_axis):
        if used:
            white = completed(channels[used] / noise[used, None, None], mode)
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
            channels[used] = means * noise[used, None, None] + 0 * channels[used]  # holes stay
        if fill:
            near = elliptical_filter(channels, FILL_SIGMA, fill=True, **options)
            channels[...] = np.where(np.isnan(channels), near, channels)
    return result
