"""Anisotropic denoising, from the twins of the structure tensor and of the elliptical filter."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave.reference.borders import source_index
from splinewave.reference.elliptical import elliptical_filter
from splinewave.reference.noise import arranged, estimate_noise, principal_axes
from splinewave.reference.structure import structure_tensor

Array = NDArray[Any]


def denoise_anisotropic(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: str = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.denoise_anisotropic`, in double precision."""
    result, _, order = arranged(image, channel_axis, None)
    estimated = estimate_noise(image, channel_axis=channel_axis)
    sigma = np.broadcast_to(estimated if noise_sigma is None else noise_sigma, np.shape(estimated))
    values = result.transpose(order)
    if channel_axis is None:
        values, sigma = values[..., None, :, :], sigma[..., None]
    for index in np.ndindex(sigma.shape[:-1]):
        channels, noise = values[index], sigma[index]
        noisy = [c for c, plane in enumerate(channels) if noise[c] and _varies(plane)]
        if noisy:
            units = noise[noisy, None, None]
            again = noise_sigma is None and len(channels) > 1
            channels[noisy] = units * _colours(channels[noisy] / units, mode, again)
        if fill:
            channels[...] = _filled(channels, mode)
    return result


def _varies(plane: Array) -> bool:
    return len(set(plane[~np.isnan(plane)])) > 1


def _colours(channels: Array, mode: str, measure_again: bool) -> Array:
    """Denoise channels with unit noise along the principal axes of their detail."""
    missing, complete = np.isnan(channels), channels.copy()
    for plane, holes in zip(complete, missing & ~missing.all(0), strict=True):
        if holes.any():
            middle = (np.nanmin(plane) + np.nanmax(plane)) / 2
            near = elliptical_filter(plane, 1, mode=mode, fill=True)
            plane[holes] = np.nan_to_num(near, nan=middle)[holes]
    result = np.zeros(channels.shape)
    for direction in principal_axes(channels):
        plane = np.tensordot(direction, complete, 1)
        known = np.where(missing.any(0), np.nan, plane)
        level = (
            max(estimate_noise(known), 0.01) if measure_again and np.isfinite(known).any() else 1.0
        )
        result += np.multiply.outer(direction, level * _plane(plane / level, mode))
    return np.where(missing, np.nan, result)


def _plane(noisy: Array, mode: str) -> Array:
    """Denoise a plane with unit noise."""
    smooth = noisy
    for window, widest, floor, *rates in ((1.75, 1.53, 0.95, 0.8, 2.5), (4, 4, 0.09, 125, 250)):
        tensor = structure_tensor(smooth, window, gradient_sigma=0.6, mode=mode)
        along, across = (
            widest / np.sqrt(1 + rate * np.maximum(value / tensor.noise_gain - floor, 0))
            for rate, value in zip(rates, (tensor.smaller, tensor.larger), strict=True)
        )
        smooth = elliptical_filter(smooth, along, across, tensor.angle, mode=mode)

    loss, (rows, columns) = (noisy - smooth).tolist(), noisy.shape
    for y, x in np.argwhere(~np.isnan(noisy)).tolist():
        power = mass = 0.0
        for dy in range(-8, 9):
            for dx in range(-8, 9):
                lost = loss[source_index(y + dy, rows, mode)][source_index(x + dx, columns, mode)]
                if not math.isnan(lost):
                    weight = math.exp(-(dy * dy + dx * dx) / 8)
                    power, mass = power + weight * lost**2, mass + weight
        if power > 1.5 * mass:
            smooth[y, x] += (1 - 1.5 * mass / power) * loss[y][x]
    return smooth


def _filled(channels: Array, mode: str) -> Array:
    tensor = structure_tensor(channels, 2, gradient_sigma=0.6, mode=mode, channel_axis=0)
    result = channels
    for across in (2 - 1.6 * tensor.coherence, 2):
        near = elliptical_filter(
            channels, 2, across, tensor.angle, mode=mode, fill=True, channel_axis=0
        )
        result = np.where(np.isnan(result), near, result)
    return result
