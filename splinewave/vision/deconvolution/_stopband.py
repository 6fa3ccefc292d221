"""Noise that the estimate has missed, from the frequencies that the blur suppresses.

The noise model looks at the finest detail, where correlated noise has the least power. But a
scene's spectrum does not rise, so beyond the blur's main lobe it has at most the power within that
lobe, times the blur's further fall. Anything more is noise, and the fit would amplify it.
"""

import functools
import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.vision._bridging import bridge
from splinewave.vision.deconvolution._blurs import Blur
from splinewave.vision.deconvolution._noise import Line

# The side of the central part that is read, in one to three dimensions.
_SIDES = 16384, 256, 48
# Frequencies form rings, in each of which the blur's power falls by e. The first so many lie in
# its main lobe, and the last has all that fall further.
_MAIN_LOBE, _RINGS = 3, 16
# A ring needs so many frequencies, and counts less so many standard errors.
_FEWEST, _ERRORS = 16, 2.0
# Bridging a greater share of missing samples would add power of its own, as saturation does.
_MOST_MISSING = 1e-3
# Noise that has risen so far goes on rising into the main lobe, to about this power of that. A
# line that is low by the second ratio is left as it is.
_ONWARD, _TOLERATED = 1.55, 1.15


def excess_noise(seen: Array, blur: Blur, line: Line, ceiling: float) -> float:
    """How many times the `line` the noise's variance is where the fit would amplify it, or 1."""
    from scipy import fft

    lengths = [min(length, _SIDES[seen.ndim - 1]) for length in seen.shape]
    starts = [(length - own) // 2 for length, own in zip(seen.shape, lengths, strict=True)]
    part = seen[tuple(slice(k, k + n) for k, n in zip(starts, lengths, strict=True))].copy()
    if blur.varies or np.isnan(part).mean() > _MOST_MISSING or np.any(part >= ceiling):
        return 1.0
    bridge(part[None, None])
    sines = (np.sin(np.pi * (np.arange(n) + 0.5) / n).astype(part.dtype) for n in lengths)
    window = np.square(functools.reduce(np.multiply.outer, sines))
    energy = np.square(window)
    mean = float(np.average(part, weights=energy))
    powers = np.square(np.abs(run_fft(fft.rfftn, (part - mean) * window))) / energy.sum()

    power = blur.power()
    nearest = [
        np.rint(np.arange(count) * size / length).astype(int).clip(0, most - 1)
        for count, length, size, most in zip(
            powers.shape, lengths, blur.grid.shape, power.shape, strict=True
        )
    ]
    passed = np.maximum(power[np.ix_(*nearest)], math.exp(-_RINGS - 0.5))
    rings = -np.log(passed).astype(int)
    scene, noise = math.inf, 0.0
    for number in range(_RINGS + 1):
        inside = rings == number
        if (count := np.count_nonzero(inside)) < _FEWEST:
            continue
        # The median of an exponential distribution. The window halves what is independent.
        found = float(np.median(powers[inside])) / math.log(2)
        error = _ERRORS * math.sqrt(2**seen.ndim / count) / math.log(2)
        share = float(passed[inside].mean())
        if number < _MAIN_LOBE:
            scene = min(scene, found * (1 + error) / share)
        else:
            noise = max(noise, found / (1 + error) - scene * share)
    return float(max(noise / _TOLERATED / (line.sigma(mean) ** 2 or math.inf), 1) ** _ONWARD)
