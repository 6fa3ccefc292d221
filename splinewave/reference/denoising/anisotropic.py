"""Anisotropic denoising, from the twins of the structure tensor and of the elliptical filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.reference.borders import Mode
from splinewave.reference.denoising import (
    FILL_SIGMA,
    blended,
    geometry,
    nearby,
    pipeline,
)
from splinewave.reference.elliptical import covariance_filter
from splinewave.reference.noise import arranged
from splinewave.reference.structure import correlate, structure_tensor, window_of

# For each round: the tensor's window, the widest kernel, the eigenvalue up to which that applies,
# and the rates at which the kernel then narrows along and across.
ROUNDS = (1.75, 1.53, 0.95, 0.8, 2.5), (4, 4, 0.09, 125, 250)
VOLUME_ROUNDS = (1.05, 1.5, 0.4, 0.6, 1.15), (3.9, 2.6, 0.043, 145, 215)
GRADIENT_SIGMA = 0.6
# Under this window, a loss of more than so many times the noise's power is given back.
LOSS_WINDOW, LOSS_LIMIT = 2, 1.5
# By how much coherence narrows the kernel that fills holes.
NARROWING = 0.8


@pipeline.by_parts
def denoise_anisotropic(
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
    """Twin of `splinewave.denoise_anisotropic`, in double precision."""
    result = arranged(image, channel_axis, None)[0]
    axes, options = geometry(result.shape, channel_axis, axes, spacing, mode)
    method = pipeline.Method(
        lambda planes: np.array([_plane(each, options) for each in planes]), options
    )
    pipeline.denoise(result, method, noise_sigma, noise, hot_pixels, channel_axis, axes)
    images = pipeline.each_image(result, channel_axis, axes)
    for index in np.ndindex(images.shape[: -len(axes) - 1]) if fill else ():
        images[index] = _filled(images[index], options)
    return result


def _plane(noisy: Array, options: dict[str, Any]) -> Array:
    """Denoise an image or volume with unit noise."""
    smooth = noisy
    for window, widest, floor, along, across in blended(options, ROUNDS, VOLUME_ROUNDS):
        tensor = structure_tensor(smooth, window, gradient_sigma=GRADIENT_SIGMA, **options)
        values, vectors = np.linalg.eigh(tensor.matrix - floor * np.diag(tensor.noise_gains))
        excess = np.maximum(values, 0) / tensor.noise_gains.max()
        # In a volume, the rate moves from one to the other as an eigenvalue nears the largest.
        shares = (
            np.array([0, 1]) if noisy.ndim == 2 else excess / np.maximum(excess[..., -1:], 1e-300)
        )
        variances = widest**2 / (1 + (along + (across - along) * shares) * excess)
        smooth = _steered(smooth, variances, vectors, options)

    loss, valid = np.nan_to_num(noisy - smooth), ~np.isnan(noisy)
    window = [window_of(LOSS_WINDOW / step) for step in options["spacing"]]
    power, mass = (correlate(each, window, options["mode"]) for each in (loss**2, valid * 1.0))
    return smooth + (1 - LOSS_LIMIT * mass / np.maximum(power, LOSS_LIMIT * mass + 1e-300)) * loss


def _steered(
    values: Array, variances: Array, vectors: Array, options: dict[str, Any], fill: bool = False
) -> Array:
    matrices = vectors * variances[..., None, :] @ vectors.swapaxes(-1, -2)
    kernel = "box_spline" if matrices.shape[-1] == 2 else "gaussian"
    return covariance_filter(values, matrices, fill=fill, kernel=kernel, **options)


def _filled(channels: Array, options: dict[str, Any]) -> Array:
    tensor = structure_tensor(
        channels, FILL_SIGMA, gradient_sigma=GRADIENT_SIGMA, channel_axis=0, **options
    )
    across = FILL_SIGMA * (1 - NARROWING * tensor.coherence)
    widths = np.stack([np.full_like(across, FILL_SIGMA), *[across] * (channels.ndim - 2)], -1)
    result = channels
    for near in (
        _steered(channels, widths**2, np.linalg.eigh(tensor.matrix)[1], options, fill=True),
        nearby(channels, FILL_SIGMA, options),
    ):
        result = np.where(np.isnan(result), near, result)
    return result
