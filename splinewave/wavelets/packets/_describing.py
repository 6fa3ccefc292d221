"""Each packet's frequency, bandwidth and gain, from the moments of its power spectrum."""

import functools
import math
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.wavelets.packets._splitting import Bank
from splinewave.wavelets.pyramid import _bands
from splinewave.wavelets.pyramid._transform import Transform

# Frequencies that are looked at in each of the deepest packets' bands.
_POINTS = 64


class Along(NamedTuple):
    """A packet along one axis."""

    frequency: float
    bandwidth: float
    edges: tuple[float, float]
    gain: float  # of white noise, over that of the subband that it came from


@functools.lru_cache(maxsize=64)
def along_an_axis(transform: Transform, bank: Bank, level: int, kind: str) -> dict[str, Along]:
    """By path: "l" or "h" for each split of a subband of this `kind`, to the greatest depth."""
    count = _POINTS << transform.levels
    omega = 2 * np.pi * ((np.arange(count) + 0.5) / count - 0.5)
    power = transform.power(level, kind, omega)
    # Decimation folds the spectrum, and with it the three sums that give a mean and a variance.
    moments = np.roll([power, power * abs(omega), power * omega**2], count // 2, 1)
    moments, paths = moments.reshape(1, 3, 2**level, -1).sum(2), [""]
    found: dict[str, Along] = {}
    for depth in range(transform.levels - level + 1):
        if depth:
            angles = 2 * np.pi * (np.arange(moments.shape[2]) + 0.5) / moments.shape[2]
            gains = 2 * np.abs(bank.frequency_responses(angles)[:2]) ** 2
            moments = (moments[:, None] * gains[:, None]).reshape(-1, 3, 2, len(angles) // 2).sum(2)
            paths = [path + letter for path in paths for letter in "lh"]
        found |= {
            path: _described(sums, power.sum(), level, kind, path)
            for path, sums in zip(paths, moments.sum(2), strict=True)
        }
    return found


def _described(sums: Array, parent: float, level: int, kind: str, path: str) -> Along:
    sign, (total, mean, square) = _bands.sign(kind), (sums / [parent, sums[0], sums[0]]).tolist()
    if not sign and "h" not in path:
        mean = 0.0
    # Decimating a highpass band mirrors its spectrum.
    place = mirrored = int(_bands.is_high(kind))
    for letter in path:
        mirrored ^= letter == "h"
        place = 2 * place + mirrored
    width = math.pi / 2 ** (level + len(path))
    return Along(
        (sign or 1) * mean,
        math.sqrt(square - mean**2),
        (place * width, (place + 1) * width),
        math.sqrt(total),
    )
