"""The Hilbert transforms bin by bin or subband by subband, and the discrete Hilbert filter."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.reference.dual_tree import dual_tree_transform

# In radians: a frequency this close to the dividing plane lies on it.
_SLACK = 1e-13
_SLACK_IN_SINGLE_PRECISION = 1e-6


def hilbert_transform(
    x: ArrayLike,
    *,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Twin of `splinewave.hilbert_transform`: the multiplier ``-1j * sign(u @ omega)``."""
    data = checks.complete_samples("x", x, min_ndim=1)
    return _typed(_hilbert(data.values, axis, direction, channel_axis), data)


def fractional_hilbert(
    x: ArrayLike,
    shift: float,
    *,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Twin of `splinewave.fractional_hilbert`: ``cos(pi shift) I - sin(pi shift) H``."""
    data = checks.complete_samples("x", x, min_ndim=1)
    values = data.values.astype(np.complex128)
    phase = math.pi * math.fmod(shift, 2)
    quadrature = _hilbert(values, axis, direction, channel_axis)
    return _typed(math.cos(phase) * values - math.sin(phase) * quadrature, data)


def hilbert_filter(positions: ArrayLike) -> Array:
    """Twin of `splinewave.hilbert_filter`."""
    given = np.asarray(positions)
    taps = [1 / (math.pi * (int(k) + 0.5)) for k in given.flat]
    return np.array(taps, checks.result_dtype(given.dtype)).reshape(given.shape)


def hilbert_filter_response(omega: ArrayLike) -> Array:
    """Twin of `splinewave.hilbert_filter_response`: the formula on one period, repeated."""
    given = np.asarray(omega)
    response = []
    for value in given.flat:
        wrapped = math.remainder(value, 2 * math.pi)
        sign = _sign(wrapped, _slack(given) * abs(float(value)))
        response.append(-1j * sign * cmath.exp(0.5j * wrapped))
    dtype = np.result_type(checks.result_dtype(given.dtype), np.complex64)
    return np.array(response, dtype).reshape(given.shape)


def _hilbert(values: Array, axis: int, direction: Any, channel_axis: int | None) -> Array:
    """Transform the real and imaginary parts over all axes, keeping the real part of each."""
    u = _vector(values.ndim, axis, direction, channel_axis)
    multiplier = np.empty(values.shape, np.complex128)
    for index in np.ndindex(values.shape):
        cycles = [(k if 2 * k < n else k - n) / n for k, n in zip(index, values.shape, strict=True)]
        projection = math.fsum(a * b for a, b in zip(u, cycles, strict=True))
        margin = _slack(direction) * math.hypot(*u) * math.hypot(*cycles)
        multiplier[index] = -1j * _sign(projection, margin)
    real, imag = (
        np.fft.ifftn(multiplier * np.fft.fftn(part.astype(np.float64))).real
        for part in (values.real, values.imag)
    )
    return real + 1j * imag


def _vector(ndim: int, axis: int, direction: Any, channel_axis: int | None) -> list[float]:
    """The direction, with an entry for every axis."""
    if direction is None:
        return [float(index == axis % ndim) for index in range(ndim)]
    entries = direction if np.ndim(direction) else (math.sin(direction), math.cos(direction))
    u = [0.0] * (ndim - len(entries) - (channel_axis is not None)) + [float(e) for e in entries]
    if channel_axis is not None:
        u.insert(channel_axis % ndim, 0.0)
    return u


def _slack(parameter: object) -> float:
    return _SLACK_IN_SINGLE_PRECISION if np.asarray(parameter).dtype == np.float32 else _SLACK


def _sign(value: float, margin: float) -> int:
    return (value > margin) - (value < -margin)


def _typed(result: Array, data: checks.Samples) -> Array:
    typed = (result if data.dtype.kind == "c" else result.real).astype(data.dtype)
    return data.finish(typed, fill=False)


def local_hilbert_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    shift: float = -0.5,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
    filters: object = "qshift_b",
    first_stage: object = "near_sym_b",
    mode: str = "reflect",
) -> Array:
    """Twin of `splinewave.local_hilbert_transform`, in double precision."""
    values = np.asarray(x) * np.float64(1)
    components = {axis: 1.0}
    if direction is not None:
        given = np.asarray(direction, float)
        vector = given / np.linalg.norm(given) if given.ndim else [np.sin(given), np.cos(given)]
        axes = [a for a in range(values.ndim) if channel_axis not in (a, a - values.ndim)]
        components = dict(zip(axes[-len(vector) :], vector, strict=True))
    components = {a: u for a, u in components.items() if abs(u) > _SLACK and values.shape[a] > 1}
    quadrature = np.zeros_like(values)
    if components:
        lengths = [values.shape[a] for a in components]
        wanted = int(math.log2(max(lengths))) - 3
        allowed = math.ceil(math.log2(min(lengths)))
        levels = levels or max(min(wanted, allowed), 1)
        pyramid = dual_tree_transform(
            values, levels, filters=filters, first_stage=first_stage, axes=[*components], mode=mode
        )
        for highpass, subbands in zip(pyramid.highpasses, pyramid.subbands, strict=True):
            for index, subband in enumerate(subbands):
                ahead = np.dot(subband.frequency, [*components.values()])
                band = highpass[..., index] if len(subbands) > 1 else highpass
                band *= -1j * np.sign(ahead) * (abs(ahead) > _SLACK)
        pyramid.lowpass[...] = 0
        quadrature = pyramid.inverse()
    return np.asarray(math.cos(math.pi * shift) * values - math.sin(math.pi * shift) * quadrature)
