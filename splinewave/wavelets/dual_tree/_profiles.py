"""The complex wavelet and scaling function of each level, and the weights that form subbands."""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from splinewave._typing import Array
from splinewave.wavelets.dual_tree._stages import Stages
from splinewave.wavelets.pyramid import _bands

# Beyond this level, only the frequencies of so many octaves are looked at.
_OCTAVES = 8


class Profile(NamedTuple):
    """One channel of one level along an axis, as a complex filter for positive frequencies."""

    weights: Array  # of the even and the odd coefficient
    turn: complex  # the factor that gives a cosine phase 0 at its crests
    frequency: float
    centre: float  # of the first coefficient
    variance: float  # for white noise of variance 1
    mean_square: complex  # of the coefficient itself, before the turn; 0 if it is analytic


@functools.lru_cache(maxsize=256)
def profile(stages: Stages, level: int, high: bool) -> Profile:
    # Tree b's highpass is stored negated, except at the first level.
    weights = np.array([1, 1j if high and level > 1 else -1j])
    spacing = 2.0 ** max(level - _OCTAVES, 0)
    count = 2 << math.ceil(math.log2((stages.reach(level) + 2**level) / spacing + 2))
    omega = 2 * np.pi * np.fft.fftfreq(count, spacing)
    response = weights @ tree_responses(stages, level, high, omega)
    power = np.abs(response) ** 2
    frequency = cmath.phase(power @ np.exp(1j * spacing * omega)) / spacing
    energy = np.abs(np.fft.fft(response)) ** 2
    centre = float(np.fft.fftfreq(count) @ energy / energy.sum() * count * spacing)
    if stages.are_symmetric(level):
        centre = (2**level - 1) / 2
    peak = complex(weights @ tree_responses(stages, level, high, np.array([frequency]))[:, 0])
    turn = cmath.exp(1j * (frequency * centre - cmath.phase(peak)))
    mean_square = complex(np.mean(response * np.roll(response[::-1], 1))) / spacing
    return Profile(weights, turn, frequency, centre, float(power.mean()) / spacing, mean_square)


def subband_weights(stages: Stages, level: int, band: _bands.Band, *, turned: bool) -> Array:
    """The weight of each combination of trees in a subband, of shape (2, ..., 2)."""
    result = np.array(2 ** (0.5 - len(band) / 2))
    for kind in band:
        found = profile(stages, level, _bands.is_high(kind))
        weights = found.weights * (found.turn if turned else 1)
        result = np.multiply.outer(result, weights.conj() if _bands.sign(kind) < 0 else weights)
    return result


def tree_responses(stages: Stages, level: int, high: bool, omega: Array) -> Array:
    """What each tree's first coefficient is for the input exp(j omega n)."""
    result = np.exp(1j * np.outer([0, 1], omega))
    for index in range(level):
        stage, angle = stages.at(index + 1), 2.0**index * omega
        taps = stage.taps[int(high and index + 1 == level)]
        result *= polynomial.polyval(np.exp(1j * angle), taps.T) * np.exp(1j * stage.start * angle)
    return result
