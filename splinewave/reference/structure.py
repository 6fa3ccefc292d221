"""The structure tensor, as direct sums over each pixel's neighbours."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave.reference.borders import Mode, both_axes, source_index

Array = NDArray[Any]

# Holes are filled from at least this far around. A gradient counts by this power of the share of
# its blur that lies on data.
FILL_SIGMA, SHARE_POWER = 0.7, 16
Taps = dict[int, float]


def structure_tensor(
    image: ArrayLike,
    sigma: float = 2.0,
    *,
    gradient_sigma: float = 1.0,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
) -> SimpleNamespace:
    """The local mean of the gradient's outer product, and its eigensystem."""
    values = np.ma.filled(np.ma.asarray(image).astype(np.float64), np.nan)
    channels = values[None] if channel_axis is None else np.moveaxis(values, channel_axis, 0)
    reach = max(math.ceil(4 * gradient_sigma), 3)
    smooth = _gaussian(gradient_sigma, reach)
    slope, window = _derivative(smooth, gradient_sigma), _gaussian(sigma, math.ceil(4 * sigma))
    near = _gaussian(max(gradient_sigma, FILL_SIGMA), reach)

    matrix = np.zeros((*channels.shape[1:], 2, 2))
    for index in np.ndindex(channels.shape[:-2]):
        valid = ~np.isnan(channels[index])
        known = np.where(valid, channels[index], 0)
        share = _correlate(valid, near, near, mode)
        filled = np.where(valid, known, _ratio(_correlate(known, near, near, mode), share))
        weight = valid * share**SHARE_POWER
        gradient = _correlate(filled, slope, smooth, mode), _correlate(filled, smooth, slope, mode)
        # Rounding is no slope: it would give a flat image a direction.
        slopes = np.where(np.abs(gradient) > 1e-15 * abs(filled).max(), gradient, 0)
        mass = _correlate(weight, window, window, mode)
        for i, j in np.ndindex(2, 2):
            total = _correlate(weight * slopes[i] * slopes[j], window, window, mode)
            matrix[index[1:]][..., i, j] += _ratio(total, mass)

    def each(function: Callable[[float, float, float], float]) -> Array:
        entries = matrix.reshape(-1, 4).tolist()
        return np.reshape([function(a, b, c) for a, b, _, c in entries], matrix.shape[:-2])

    mean, spread = each(lambda a, b, c: (a + c) / 2), each(lambda a, b, c: math.hypot(a - c, 2 * b))
    energy = sum((s * d) ** 2 for s in smooth.values() for d in slope.values())
    return SimpleNamespace(
        # The change along t is a sin² t + b sin 2t + c cos² t, which is least here.
        angle=each(lambda a, b, c: math.atan2(-2 * b, a - c) / 2),
        larger=mean + spread / 2,
        smaller=mean - spread / 2,
        coherence=_ratio(spread, 2 * mean),
        matrix=matrix,
        noise_gain=len(channels) * energy,
    )


def _gaussian(sigma: float, reach: int) -> Taps:
    offsets = range(-reach, reach + 1)
    heights = [math.exp(-((k / sigma) ** 2) / 2) if sigma else float(k == 0) for k in offsets]
    taps = {k: height / sum(heights) for k, height in zip(offsets, heights, strict=True)}
    return {k: tap if tap > 1e-20 else 0.0 for k, tap in taps.items()}  # the window ends there


def _derivative(smooth: Taps, sigma: float) -> Taps:
    """The Gaussian's derivative. If it is narrow, its three inner pairs of taps are set to
    differentiate x, x³ and x⁵ exactly as `smooth` blurs them."""
    if sigma >= 1:
        variance = sum(k * k * tap for k, tap in smooth.items())
        return {k: k * tap / variance for k, tap in smooth.items()}
    taps = {k: k * tap / sigma**2 if abs(k) > 3 and tap else 0.0 for k, tap in smooth.items()}
    lacking = [
        sum(power * k ** (power - 1) * smooth[k] - k**power * taps[k] for k in smooth)
        for power in (1, 3, 5)
    ]
    for k, a, b in ((1, 4, 9), (2, 1, 9), (3, 1, 4)):
        # Lagrange's polynomial x (x² - a) (x² - b) sees only the taps at k and -k.
        moment = a * b * lacking[0] - (a + b) * lacking[1] + lacking[2]
        taps[k] = moment / (2 * k * (k * k - a) * (k * k - b))
        taps[-k] = -taps[k]
    return taps


def _correlate(plane: Array, down: Taps, across: Taps, mode: Mode) -> Array:
    (rows, columns), modes = plane.shape, both_axes(mode)
    samples, result = plane.tolist(), np.zeros(plane.shape)
    for y, x in np.ndindex(rows, columns):
        lines = [(samples[source_index(y + k, rows, modes[0])], tap) for k, tap in down.items()]
        places = [(source_index(x + k, columns, modes[1]), tap) for k, tap in across.items()]
        result[y, x] = sum(a * b * line[at] for line, a in lines for at, b in places)
    return result


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.inf)
