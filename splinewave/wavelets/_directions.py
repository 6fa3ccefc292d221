"""Which way a Hilbert transform runs, and its multiplier along a direction across several axes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import strips

# In radians: how far a few float64 operations can turn a direction.
_LEAST_SLACK = 1e-14
# The rounding of an angle grows with its size, but must never swallow whole wedges of bins.
MOST_SLACK = 1e-5
# One core's time for a bin of the directional multiplier, in nanoseconds.
_BIN_COST = 2


class Direction(NamedTuple):
    components: dict[int, float]  # by axis, for the axes that the multiplier depends on
    slack: float  # frequencies within this angle of the dividing plane lie on it


def rounding(values: Array) -> float:
    """The relative rounding that a parameter brings with it. Integers bring none of their own."""
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    return float(np.finfo(np.float32 if single else np.float64).eps)


def checked_direction(
    shape: tuple[int, ...], axis: int, direction: ArrayLike | None, channel_axis: int | None
) -> Direction:
    """Check the three arguments that say which way to transform."""
    index = checks.axis("axis", axis, len(shape))
    if direction is None:
        if channel_axis is not None:
            raise ValueError(
                f"channel_axis={channel_axis!r} needs a direction; leave it out to transform "
                "along axis, which treats every other axis as a batch"
            )
        return Direction({index: 1.0} if shape[index] > 1 else {}, 0.0)
    if axis != -1:
        raise ValueError(f"give axis or direction, not both; got axis={axis} and {direction=}")

    vector, slack = _unit_vector(direction)
    if channel_axis is not None:
        channel_axis = checks.axis("channel_axis", channel_axis, len(shape))
    axes = [index for index in range(len(shape)) if index != channel_axis]
    if len(vector) > len(axes):
        besides = "" if channel_axis is None else " besides channel_axis"
        raise ValueError(
            f"direction={direction!r} spans {len(vector)} axes, but x has shape {shape}, with "
            f"{len(axes)}{besides}; give a vector with at most one entry for each"
        )
    if len(vector) == 2:
        checks.image_channel_axis(shape, channel_axis, "x")
    # The other axes need no FFT, so a direction along an axis gives exactly that axis's result.
    pairs = zip(axes[-len(vector) :], vector, strict=True)
    return Direction({i: u for i, u in pairs if abs(u) > slack and shape[i] > 1}, slack)


def _unit_vector(direction: ArrayLike) -> tuple[list[float], float]:
    """A direction as a unit vector, and the angle by which rounding may have turned it."""
    given = checks.parameter("direction", direction).values
    slack = max(2 * rounding(given), _LEAST_SLACK)
    if given.ndim == 0:
        angle = float(given)
        return [math.sin(angle), math.cos(angle)], min(slack * max(1, abs(angle)), MOST_SLACK)
    if given.ndim > 1:
        raise ValueError(f"direction must be one angle or one vector, got shape {given.shape}")
    vector = given.astype(np.float64)
    if not vector.any():
        raise ValueError(f"direction must have a non-zero entry, got {vector.tolist()}")
    vector /= np.abs(vector).max()  # so that its length cannot overflow
    return (vector / math.hypot(*vector)).tolist(), slack


def shift_along_direction(phasor: complex, along: Direction, values: Array) -> Array:
    """Multiply the frequencies ahead of the dividing plane by `phasor`; those behind, inversely."""
    from scipy import fft

    axes = list(along.components)
    real = values.dtype.kind == "f"
    spectrum = np.ascontiguousarray(run_fft(fft.rfftn if real else fft.fftn, values, axes=axes))
    _multiply_along_direction(spectrum, values.shape, phasor, along)
    if not real:
        return np.asarray(run_fft(fft.ifftn, spectrum, axes=axes, overwrite_x=True))
    # `irfftn` would copy the spectrum for these axes.
    spectrum = run_fft(fft.ifftn, spectrum, axes=axes[:-1], overwrite_x=True)
    return np.asarray(run_fft(fft.irfft, spectrum, values.shape[axes[-1]], axis=axes[-1]))


def _multiply_along_direction(
    spectrum: Array, shape: tuple[int, ...], phasor: complex, along: Direction
) -> None:
    """In place, on the contiguous spectrum of an array of `shape`, from one table for each axis."""
    from splinewave.jit import hilbert as kernels

    first = min(along.components)
    last = max(along.components)
    counts = np.array(spectrum.shape[first : last + 1], np.int64)
    tables = []
    for index in range(first, last + 1):
        table = np.zeros((3, spectrum.shape[index]))
        if component := along.components.get(index):
            frequency = np.fft.fftfreq(shape[index])[: spectrum.shape[index]]
            nyquist = 2 * np.arange(frequency.size) == shape[index]
            table[kernels.SIGNED] = component * frequency * ~nyquist
            table[kernels.ALIASED] = component * frequency * nyquist
            table[kernels.MARGIN] = along.slack * np.abs(frequency)
        tables.append(table)
    lines = spectrum.reshape(-1, counts[-1], math.prod(spectrum.shape[last + 1 :]))
    job = strips(len(lines), _BIN_COST * spectrum.size, between_ffts=True)
    kernels.shift_phase(job, lines, np.concatenate(tables, 1), counts, phasor.real, phasor.imag)
