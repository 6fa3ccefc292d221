"""Anisotropic denoising, from the twins of the structure tensor and of the elliptical filter."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave.reference.borders import Mode, both_axes, source_index
from splinewave.reference.denoising import FILL_SIGMA, completed, each_image
from splinewave.reference.elliptical import elliptical_filter
from splinewave.reference.noise import QUIETEST, arranged, estimate_noise, principal_axes
from splinewave.reference.structure import structure_tensor

Array = NDArray[Any]

# For each round: the tensor's window, the widest kernel, the eigenvalue up to which that applies,
# and the rates at which the kernel then narrows along and across.
ROUNDS = (1.75, 1.53, 0.95, 0.8, 2.5), (4, 4, 0.09, 125, 250)
GRADIENT_SIGMA = 0.6
# Under this window, a loss of more than so many times the noise's power is given back.
LOSS_WINDOW, LOSS_LIMIT = 2, 1.5
# By how much coherence narrows the kernel that fills holes.
NARROWING = 0.8


def denoise_anisotropic(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.denoise_anisotropic`, in double precision."""
    result = arranged(image, channel_axis, None)[0]
    for channels, noise, noisy in each_image(result, noise_sigma, channel_axis):
        if noisy:
            units = noise[noisy, None, None]
            again = noise_sigma is None and len(channels) > 1
            channels[noisy] = units * _colours(channels[noisy] / units, mode, again)
        if fill:
            channels[...] = _filled(channels, mode)
    return result


def _colours(channels: Array, mode: Mode, measure_again: bool) -> Array:
    """Denoise channels with unit noise along the principal axes of their detail."""
    missing, complete = np.isnan(channels), completed(channels, mode)
    result = np.zeros(channels.shape)
    for direction in principal_axes(channels):
        plane = np.tensordot(direction, complete, 1)
        known = np.where(missing.any(0), np.nan, plane)
        level = (
            max(estimate_noise(known), QUIETEST)
            if measure_again and np.isfinite(known).any()
            else 1.0
        )
        result += np.multiply.outer(direction, level * _plane(plane / level, mode))
    return np.where(missing, np.nan, result)


def _plane(noisy: Array, mode: Mode) -> Array:
    """Denoise a plane with unit noise."""
    smooth = noisy
    for window, widest, floor, *rates in ROUNDS:
        tensor = structure_tensor(smooth, window, gradient_sigma=GRADIENT_SIGMA, mode=mode)
        along, across = (
            widest / np.sqrt(1 + rate * np.maximum(value / tensor.noise_gain - floor, 0))
            for rate, value in zip(rates, (tensor.smaller, tensor.larger), strict=True)
        )
        smooth = elliptical_filter(smooth, along, across, tensor.angle, mode=mode)

    loss = (noisy - smooth).tolist()
    for y, x in np.argwhere(~np.isnan(noisy)).tolist():
        power = mass = 0.0
        for dy in range(-4 * LOSS_WINDOW, 4 * LOSS_WINDOW + 1):
            for dx in range(-4 * LOSS_WINDOW, 4 * LOSS_WINDOW + 1):
                row, col = map(source_index, (y + dy, x + dx), noisy.shape, both_axes(mode))
                lost = loss[row][col]
                if not math.isnan(lost):
                    weight = math.exp(-(dy * dy + dx * dx) / (2 * LOSS_WINDOW**2))
                    power, mass = power + weight * lost**2, mass + weight
        if power > LOSS_LIMIT * mass:
            smooth[y, x] += (1 - LOSS_LIMIT * mass / power) * loss[y][x]
    return smooth


def _filled(channels: Array, mode: Mode) -> Array:
    tensor = structure_tensor(
        channels, FILL_SIGMA, gradient_sigma=GRADIENT_SIGMA, mode=mode, channel_axis=0
    )
    result = channels
    for across in (FILL_SIGMA * (1 - NARROWING * tensor.coherence), FILL_SIGMA):
        near = elliptical_filter(
            channels, FILL_SIGMA, across, tensor.angle, mode=mode, fill=True, channel_axis=0
        )
        result = np.where(np.isnan(result), near, result)
    return result
