"""The structure tensor, as direct sums over each pixel's neighbours."""

import math
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.checks import Steps
from splinewave._core.constants.structure import (
    COARSE_EXACT_POWERS,
    EXACT_POWERS,
    GRADIENT_SIGMA,
    LEAST_TAP,
    TRUNCATE,
    WIDE_SIGMA,
    WINDOW_SIGMA,
)
from splinewave._typing import Array
from splinewave.reference.borders import Mode, each_axis, source_index
from splinewave.reference.gaussian import Extended, gaussian_filter

# Where the tails of a wide window end, in standard deviations. Beyond it they are under 1e-10.
FAR = 7

Taps = dict[int, float]


def structure_tensor(
    image: ArrayLike,
    sigma: float = WINDOW_SIGMA,
    *,
    gradient_sigma: float = GRADIENT_SIGMA,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> SimpleNamespace:
    """The local mean of the gradient's outer product, and its eigensystem."""
    data = Extended(image, axes, 2, spacing, mode, 0, channel_axis)
    steps = abs(data.spacing)
    ndim = len(data.axes)
    values = data.values[..., None] if channel_axis is None else data.values
    channels = np.moveaxis(
        values, [-1 if channel_axis is None else channel_axis, *data.axes], [0, *range(-ndim, 0)]
    )
    windows, blurs = (
        (s * min(steps) if isinstance(s, Steps) else s) / steps for s in (sigma, gradient_sigma)
    )
    smooth = []
    slopes_along = []
    for step, blur in zip(data.spacing, blurs, strict=True):
        inner = EXACT_POWERS if abs(step) == min(steps) or blur >= 1 else COARSE_EXACT_POWERS
        smooth.append(_gaussian(blur, max(math.ceil(TRUNCATE * blur), inner)))
        slopes_along.append({k: t / step for k, t in _derivative(smooth[-1], blur, inner).items()})
    derivatives = [[*smooth[:n], slopes_along[n], *smooth[n + 1 :]] for n in range(ndim)]
    window = [*map(window_of, windows)]
    box = [dict.fromkeys(taps, 1.0) for taps in smooth]

    matrix = np.zeros((*channels.shape[1:], ndim, ndim))
    for index in np.ndindex(channels.shape[:-ndim]):
        valid = ~np.isnan(channels[index])
        known = np.where(valid, channels[index], 0)
        gradient = np.array([correlate(known, taps, mode) for taps in derivatives])
        if (is_near := correlate(~valid, box, mode) > 0).any():
            for slope, orders in zip(gradient, np.eye(ndim, dtype=int).tolist(), strict=True):
                fitted = gaussian_filter(
                    channels[index], list(blurs * steps), orders, spacing=data.spacing, mode=mode
                )
                slope[is_near] = fitted[is_near]
        weight = ~np.isnan(gradient).any(0)
        # Rounding is no slope: it would give a flat image a direction.
        slopes = np.where(np.abs(gradient) > 1e-15 * abs(known).max() / min(steps), gradient, 0)
        mass = correlate(weight, window, mode)
        for i, j in np.ndindex(ndim, ndim):
            total = correlate(weight * slopes[i] * slopes[j], window, mode)
            matrix[index[1:]][..., i, j] += _ratio(total, mass)

    channel = values.ndim - 1 if channel_axis is None else channel_axis % values.ndim
    matrix = np.moveaxis(
        matrix, range(-ndim - 2, -2), [axis - (axis > channel) for axis in data.axes]
    )
    rising, vectors = np.linalg.eigh(matrix)
    gains = [math.prod(sum(t * t for t in taps.values()) for taps in each) for each in derivatives]
    a, b, c = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 1]
    # The change along t is a sin² t + b sin 2t + c cos² t, which is least at this angle.
    flat = {
        "angle": np.arctan2(-2 * b, a - c) / 2,
        "larger": rising[..., 1],
        "smaller": rising[..., 0],
    }
    return SimpleNamespace(
        eigenvalues=rising[..., ::-1],
        direction=vectors[..., 0],
        normal=vectors[..., -1],
        coherence=_ratio(rising[..., -1] - rising[..., 0], rising[..., -1] + rising[..., 0]),
        matrix=matrix,
        noise_gain=len(channels) * float(np.mean(gains)),
        noise_gains=len(channels) * np.array(gains),
        **(flat if ndim == 2 else {}),
    )


def window_of(sigma: float) -> Taps:
    return _gaussian(sigma, math.ceil((TRUNCATE if sigma <= WIDE_SIGMA else FAR) * sigma))


def _gaussian(sigma: float, reach: int) -> Taps:
    offsets = range(-reach, reach + 1)
    heights = [math.exp(-((k / sigma) ** 2) / 2) if sigma else float(k == 0) for k in offsets]
    taps = {k: height / sum(heights) for k, height in zip(offsets, heights, strict=True)}
    return {k: tap if tap > LEAST_TAP else 0.0 for k, tap in taps.items()}


def _derivative(smooth: Taps, sigma: float, inner: int) -> Taps:
    """The Gaussian's derivative.

    If it is narrow, its `inner` pairs of taps are set to differentiate as many odd powers exactly
    as `smooth` blurs them.
    """
    if sigma >= 1:
        variance = sum(k * k * tap for k, tap in smooth.items())
        return {k: k * tap / variance for k, tap in smooth.items()}
    outer = {k: k * tap / sigma**2 if abs(k) > inner and tap else 0.0 for k, tap in smooth.items()}
    taps = dict(outer)
    for k in range(1, inner + 1):
        # Of the inner taps, Lagrange's polynomial sees only those at k and -k.
        odd = np.polynomial.Polynomial.fromroots(
            [j for j in range(-inner, inner + 1) if abs(j) != k]
        )
        lacking = sum(odd.deriv()(j) * smooth[j] - odd(j) * outer[j] for j in smooth)
        taps[k] = lacking / (2 * odd(k))
        taps[-k] = -taps[k]
    return taps


def correlate(values: Array, filters: Sequence[Taps], mode: Mode) -> Array:
    """Sum along each axis in turn."""
    for axis, (taps, border) in enumerate(zip(filters, each_axis(mode, len(filters)), strict=True)):
        lines = np.moveaxis(values, axis, 0)
        sums = [
            sum(tap * lines[source_index(at + k, len(lines), border)] for k, tap in taps.items())
            for at in range(len(lines))
        ]
        values = np.moveaxis(np.array(sums), 0, axis)
    return values


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.inf)
