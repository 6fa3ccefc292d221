"""Adaptive smoothing, by trying each width in turn at each sample."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants.gaussian import FIRST_ADAPTIVE_SIGMA, LEAST_NEARNESS
from splinewave._typing import Array
from splinewave.reference.borders import Mode
from splinewave.reference.gaussian import Extended, gaussian_filter
from splinewave.reference.operator import GaussianOperator


class AdaptiveResult(NamedTuple):
    values: Array
    sigma: Array


def adaptive_filter(
    image: ArrayLike,
    snr: float,
    *,
    variance: ArrayLike | None = None,
    max_sigma: float | None = None,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> AdaptiveResult:
    """Twin of `splinewave.adaptive_filter`."""
    data = Extended(image, axes, None, spacing, mode, 0, channel_axis)
    options: Any = {"axes": data.axes, "spacing": spacing, "mode": mode}
    signal, known = data.values, ~np.isnan(data.values)
    variances = signal if variance is None else np.where(known, data.spread(variance), np.nan)
    if variance is not None and np.size(variance) == 1:
        variances = data.spread(variance)
    longest = max(np.take(signal.shape, data.axes) * abs(data.spacing))
    widest = min(max_sigma or math.inf, longest)
    rungs = [0.0, FIRST_ADAPTIVE_SIGMA * min(abs(data.spacing))]
    while rungs[-1] < widest:
        rungs.append(rungs[-1] * math.sqrt(2))

    def mean(values: Array, sigma: float) -> Array:
        return gaussian_filter(values * 1.0, sigma, fill=True, **options)

    ratios = []
    for earlier, sigma in zip([0.0, *rungs], rungs, strict=False):
        # The squared kernel is the one before, and gaps leave a share of each.
        gain = GaussianOperator(signal.shape, sigma, **options).variance(1.0)
        least = min(2 / snr, 1) * mean(variances, sigma)
        noise = gain * np.maximum(least, mean(variances, earlier))
        share, nearby = mean(known, sigma), mean(known, earlier)
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = abs(mean(signal, sigma)) * share / np.sqrt(noise * nearby)
        ratios.append(np.nan_to_num(ratio, posinf=1e30) * (nearby >= LEAST_NEARNESS * share))

    widths = np.full(signal.shape, float(widest))
    for index in np.ndindex(signal.shape):
        own = [ratio[index] for ratio in ratios]
        if reached := [n for n, ratio in enumerate(own) if ratio >= snr]:
            last = slice(max(reached[0] - 1, 0), reached[0] + 1)
            widths[index] = min(np.interp(snr, own[last], rungs[last]), widest)
    sigmas = [widths] * len(data.axes)
    return AdaptiveResult(gaussian_filter(image, sigmas, fill=fill, **options), widths)
