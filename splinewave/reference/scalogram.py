"""The scalogram, as one weighted least-squares problem for each value."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import checked_mode
from splinewave._core.constants.scalogram import (
    FREQUENCY_STEP,
    HIGHEST,
    LEAST_KNOWN,
    LEAST_SEPARATION,
    MIRROR_DISTANCE,
    OCTAVES,
)
from splinewave._typing import Array

_PADDING = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}
_MISSING = complex(math.nan, math.nan)


class Scalogram(NamedTuple):
    values: Array
    frequencies: Array
    sigmas: Array
    sampling_rate: float
    axis: int


def scalogram(
    x: ArrayLike,
    frequencies: ArrayLike | None = None,
    *,
    sampling_rate: float = 1.0,
    cycles: float = 6.0,
    axis: int = -1,
    mode: str = "reflect",
    cval: complex = 0.0,
    fill: bool = False,
) -> Scalogram:
    """Twin of `splinewave.scalogram`, computed in double precision."""
    given = np.asarray(x)
    is_real = given.dtype.kind != "c"
    length = given.shape[axis]
    if frequencies is None:
        usual = [HIGHEST]
        lowest = max(cycles / length, HIGHEST / 2**OCTAVES)
        while (lower := usual[0] / math.exp(FREQUENCY_STEP / cycles)) >= lowest:
            usual.insert(0, lower)
        frequencies = np.multiply(
            usual if is_real else [-f for f in usual[::-1]] + usual, sampling_rate
        )
    chosen = np.array(frequencies, float, ndmin=1)
    values = np.empty((len(chosen), *given.shape), complex)
    sigmas = np.empty(len(chosen))
    signals = np.moveaxis(given, axis, -1).astype(complex)
    for n, frequency in enumerate(chosen / sampling_rate):
        sigmas[n] = cycles / (2 * math.pi * abs(frequency))
        if is_real:
            sigmas[n] = max(sigmas[n], MIRROR_DISTANCE / (2 * math.pi * (1 - 2 * frequency)))
        radius = math.ceil(8 * sigmas[n])
        out = np.moveaxis(values[n], axis, -1)
        for index in np.ndindex(signals.shape[:-1]):
            padded = _padded(signals[index], radius, checked_mode(mode), cval)
            for k in range(length):
                window = padded[k : k + 2 * radius + 1]
                out[(*index, k)] = _fitted(window, frequency, sigmas[n], is_real)
    if not fill:
        values[:, np.isnan(given)] = _MISSING
    values = values.astype(np.result_type(checks.result_dtype(given.dtype), 1j))
    time = axis % given.ndim - given.ndim
    return Scalogram(values, chosen, sigmas / sampling_rate, sampling_rate, time)


def _padded(signal: Array, radius: int, mode: str, cval: complex) -> Array:
    if mode == "constant":
        return np.concatenate([np.full(radius, cval), signal, np.full(radius, cval)])
    return np.asarray(np.pad(signal, radius, _PADDING[mode]))  # type: ignore[call-overload]


def _fitted(window: Array, frequency: float, sigma: float, is_real: bool) -> complex:
    """The tone's value at the window's centre. A real tone is two of opposite frequencies."""
    t = np.arange(len(window)) - len(window) // 2
    known = ~np.isnan(window)
    weights = np.exp(-np.square(t / sigma) / 2)
    if weights[known].sum() < LEAST_KNOWN * weights.sum():
        return _MISSING
    weights = weights[known] / weights[known].sum()
    tones = np.exp(2j * np.pi * frequency * np.outer(t[known], [1, -1] if is_real else [1]))
    tones -= weights @ tones
    normal = (tones.conj().T * weights) @ tones
    if np.linalg.eigvalsh(normal)[0] < LEAST_SEPARATION:
        return _MISSING
    samples = window[known] - weights @ window[known]
    return complex((1 + is_real) * np.linalg.solve(normal, (tones.conj().T * weights) @ samples)[0])
