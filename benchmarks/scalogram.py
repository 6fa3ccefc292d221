"""Time and error of `scalogram` beside the FFT method of `pywt.cwt`."""

import math
from functools import partial

import numpy as np
import pywt
from scipy import signal

import splinewave as sw
from benchmarks.measure import at_least, best_times, milliseconds, print_table
from splinewave._typing import Array

CYCLES = 6.0
WAVELET = f"cmor{CYCLES**2 / (2 * math.pi**2):.12f}-1.0"
# The signals' shape and dtype, and the number of frequencies.
CASES = (
    ((256,), "float64", 32),
    ((4096,), "float64", 64),
    ((65536,), "float32", 64),
    ((65536,), "float64", 64),
    ((2**20,), "float32", 32),
    ((64, 2048), "float32", 40),
    ((64, 2048), "float64", 40),
    ((16384,), "complex128", 64),
)


def _exact(x: Array, frequencies: Array) -> Array:
    """The convolution with Gabor wavelets, with zeros outside, at the gain of a real tone."""
    rows = []
    for frequency in frequencies:
        sigma = CYCLES / (2 * math.pi * frequency)
        t = np.arange(-math.ceil(8 * sigma), math.ceil(8 * sigma) + 1)
        window = np.exp(-np.square(t / sigma) / 2)
        wavelet = 2 * window / window.sum() * np.exp(2j * np.pi * frequency * t)
        rows.append(signal.fftconvolve(x.astype(complex), wavelet, "same"))
    return np.array(rows)


def _error(found: Array, exact: Array) -> str:
    """The relative rms error, after the best factor for each frequency: the scalings differ."""
    factors = (found.conj() * exact).sum(1, complex) / (found.conj() * found).sum(1, complex)
    return f"{np.linalg.norm(factors[:, None] * found - exact) / np.linalg.norm(exact):.0e}"


def run() -> None:
    rows, rng = [], np.random.default_rng(0)
    for shape, dtype, count in CASES:
        x = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        x = (x if dtype.startswith("complex") else x.real).astype(dtype)
        frequencies = np.geomspace(max(CYCLES / shape[-1], 0.001), 0.33, count)
        ours = partial(sw.scalogram, x, frequencies, cycles=CYCLES, mode="constant")
        theirs = partial(pywt.cwt, x, 1 / frequencies, WAVELET, method="fft")
        times = best_times(ours, theirs, rounds=3, seconds=0.5)
        exact = _exact(x.reshape(-1, shape[-1])[0], frequencies)
        errors = [
            _error(values.reshape(count, -1, shape[-1])[:, 0], exact)
            for values in (ours().values, theirs()[0])
        ]
        size = " by ".join(map(str, shape))
        speed = at_least(times[1] / times[0], 8, "x")
        rows.append([f"{size} {dtype}", count, *map(milliseconds, times), speed, *errors])
    header = [
        "signals",
        "frequencies",
        "ours, ms",
        "pywt.cwt, ms",
        "speed-up",
        "our error",
        "its error",
    ]
    print_table("Scalograms", header, rows)
