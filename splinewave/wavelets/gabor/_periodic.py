"""The Gabor-like transform with periodic borders, on complex spectra.

Both trees of an axis share one spectrum. For trees of n samples it has 2n bins, at frequencies r
from -2 pi to 2 pi: what came from positive input frequencies is aliased only within [0, 2 pi), and
the rest within the negative half. Tree a is the sum of the halves, and tree b is the same after
multiplying by exp(j r / 2). The analytic wavelet sees only the positive half.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import fft

from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.wavelets.gabor._matrices import Grid, Run, Taps, product
from splinewave.wavelets.gabor._responses import Responses
from splinewave.wavelets.pyramid import _bands

Level = Sequence[Mapping[str, Taps]]  # for each axis, the matrices by name


def matrices(
    responses: Responses, length: int, first: bool, last: bool, dtype: Any
) -> dict[str, Taps]:
    """One level's matrices, for trees of `length` samples."""
    half, inputs = length // 2, length if first else 2 * length
    bins = np.arange(half)
    low_filter, high_filter = responses.filters(2 * np.pi * np.arange(length) / length)
    names = (_bands.LOW_A, _bands.LOW_B, _bands.HIGH, _bands.CONJUGATE, "next")
    runs: dict[str, list[Run]] = {name: [] for name in names}
    for start in (0, -half) if first else (0, half, -length, -half):
        source, negative = start % inputs, start < 0
        low, high = (values[start % length :][:half] for values in (low_filter, high_filter))
        if first:
            prefilter = responses.prefilter(2 * np.pi * (start + bins) / length)
            low, high = low * prefilter, high * prefilter
        if first and negative:
            # The Nyquist bin has no sign: both trees get it alike, with a real pre-filter.
            nyquist = high_filter[half] * abs(prefilter[0])
            high[0] = nyquist * (1 + 1j) / 2
            runs[_bands.HIGH].append(Run(0, source, 1, np.array([nyquist * (1 - 1j)])))
        delay = np.exp(1j * np.pi * (bins / half - negative))
        runs[_bands.LOW_A].append(Run(0, source, 1, low))
        runs[_bands.LOW_B].append(Run(0, source, 1, low * delay))
        runs[_bands.CONJUGATE if negative else _bands.HIGH].append(Run(0, source, 1, 2 * high))
        runs["next"].append(Run(half * negative, source, 1, low * (math.sqrt(2) if last else 1)))
    complex_dtype = np.result_type(dtype, np.complex64)
    return {
        name: Taps((length if name == "next" else half, inputs), runs[name], complex_dtype)
        for name in names
    }


def to_spectrum(samples: Grid) -> Grid:
    axes = range(1, samples.view.ndim)
    spectrum = run_fft(fft.fftn, samples.view, axes=axes, norm="ortho")
    return Grid.of(np.ascontiguousarray(spectrum))


def to_samples(spectrum: Grid) -> Array:
    """The adjoint of `to_spectrum`. It overwrites its argument."""
    _transform_in_place(fft.ifftn, spectrum)
    return spectrum.view.real


def make_bands(spectrum: Grid, level: Level, shift: float, out: Array) -> None:
    """Fill `out`, of shape (band, batch, ...). The filters already hold the `shift`."""
    for band, values in zip(_bands.bands(len(level)), out, strict=True):
        product(_for_band(level, band), spectrum, Grid.of(values), gain=_bands.gain(band))
    _transform_in_place(fft.ifftn, _as_one_batch(out))


def add_bands(spectrum: Grid, level: Level, shift: float, bands: Array) -> None:
    """Add the adjoint of `make_bands` to `spectrum`, given the adjoints of the matrices."""
    spectra = to_spectrum(_as_one_batch(bands)).view.reshape(bands.shape)
    for band, values in zip(_bands.bands(len(level)), spectra, strict=True):
        product(_for_band(level, band), Grid.of(values), spectrum, add=True, gain=_bands.gain(band))


def _as_one_batch(bands: Array) -> Grid:
    return Grid.of(bands.reshape(-1, *bands.shape[2:]))


def _for_band(level: Level, band: _bands.Band) -> list[Taps]:
    return [axis[kind] for axis, kind in zip(level, band, strict=True)]


def _transform_in_place(transform: Any, grid: Grid) -> None:
    axes = range(1, grid.view.ndim)
    grid.set(run_fft(transform, grid.view, axes=axes, norm="ortho", overwrite_x=True))
