"""Anisotropic denoising, from the twins of the structure tensor and of the elliptical filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.reference.borders import Mode
from splinewave.reference.denoising import pipeline
from splinewave.reference.denoising.local import blended, geometry, nearby
from splinewave.reference.elliptical import covariance_filter
from splinewave.reference.noise import arranged
from splinewave.reference.structure import correlate, structure_tensor, window_of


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
    for window, widest, floor, along, across in blended(
        options, rules.STEERINGS, rules.VOLUME_STEERINGS
    ):
        tensor = structure_tensor(smooth, window, gradient_sigma=rules.STEERING_SIGMA, **options)
        values, vectors = np.linalg.eigh(tensor.matrix - floor * np.diag(tensor.noise_gains))
        excess = np.maximum(values, 0) / tensor.noise_gains.max()
        # In a volume, the rate moves from one to the other as an eigenvalue nears the largest.
        shares = (
            np.array([0, 1]) if noisy.ndim == 2 else excess / np.maximum(excess[..., -1:], 1e-300)
        )
        variances = widest**2 / (1 + (along + (across - along) * shares) * excess)
        smooth = _steered(smooth, variances, vectors, options)

    loss = np.nan_to_num(noisy - smooth)
    valid = ~np.isnan(noisy)
    window = [window_of(rules.LOSS_WINDOW / step) for step in options["spacing"]]
    power, mass = (correlate(each, window, options["mode"]) for each in (loss**2, valid * 1.0))
    return (
        smooth
        + (1 - rules.LOSS_LIMIT * mass / np.maximum(power, rules.LOSS_LIMIT * mass + 1e-300)) * loss
    )


def _steered(
    values: Array, variances: Array, vectors: Array, options: dict[str, Any], fill: bool = False
) -> Array:
    matrices = vectors * variances[..., None, :] @ vectors.swapaxes(-1, -2)
    kernel = "box_spline" if matrices.shape[-1] == 2 else "gaussian"
    return covariance_filter(values, matrices, fill=fill, kernel=kernel, **options)


def _filled(channels: Array, options: dict[str, Any]) -> Array:
    tensor = structure_tensor(
        channels, rules.FILL_SIGMA, gradient_sigma=rules.STEERING_SIGMA, channel_axis=0, **options
    )
    across = rules.FILL_SIGMA * (1 - rules.NARROWING * tensor.coherence)
    widths = np.stack([np.full_like(across, rules.FILL_SIGMA), *[across] * (channels.ndim - 2)], -1)
    result = channels
    for near in (
        _steered(channels, widths**2, np.linalg.eigh(tensor.matrix)[1], options, fill=True),
        nearby(channels, rules.FILL_SIGMA, options),
    ):
        result = np.where(np.isnan(result), near, result)
    return result
