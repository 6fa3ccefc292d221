"""The plain real wavelet transform that the tutorial compares with, and a pyramid's atoms."""

import math

import numpy as np

import splinewave as sw
from splinewave._typing import Array


def daubechies(taps: int) -> sw.FilterBank:
    """The orthonormal bank of minimum phase with `taps` / 2 vanishing moments."""
    moments = taps // 2
    # The rest of the squared response is a polynomial in sin(omega / 2)^2 = (2 - z - 1 / z) / 4.
    roots = np.roots([math.comb(moments - 1 + k, k) for k in reversed(range(moments))])
    inside = [min(np.roots([1, 4 * root - 2, 1]), key=abs) for root in roots]
    return sw.FilterBank.orthogonal(np.poly([*inside, *[-1] * moments]).real)


def response(bank: sw.FilterBank, level: int, omega: Array, *, high: bool = True) -> Array:
    """From the input to one channel of a level, scaled as in an orthonormal transform."""
    stages = [bank.frequency_responses(2**n * omega)[high and n == level - 1] for n in range(level)]
    return np.asarray(2 ** (level / 2) * np.prod(stages, axis=0))


def basis(bank: sw.FilterBank, level: int, length: int, *, high: bool = True) -> Array:
    """The periodic wavelets or scaling functions of a level, one in each row."""
    first = np.fft.ifft(response(bank, level, 2 * np.pi * np.fft.fftfreq(length), high=high)).real
    return np.array([np.roll(first, move) for move in range(0, length, 2**level)])


def atom(empty: sw.Pyramid, index: tuple[int, ...]) -> Array:
    """The wavelet whose inner product with the input is a coefficient of the last level."""
    parts = []
    for value in (1, -1j) if np.iscomplexobj(empty.highpasses[-1]) else (1,):
        pyramid = empty.copy()
        pyramid.highpasses[-1][index] = value
        parts.append(pyramid.adjoint())
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def last_level(pyramid: sw.Pyramid) -> Array:
    """The input rebuilt from the coarsest highpass alone."""
    pyramid = pyramid.copy()
    for values in [*pyramid.highpasses[:-1], pyramid.lowpass]:
        values[...] = 0
    return pyramid.inverse()
