"""Noise that varies from place to place, or from frequency to frequency, is made white and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from splinewave._core.stack import Layout
from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.noise.spectrum import opponent
from splinewave.vision.noise.subgrid import long_lengths

Denoise = Callable[[Array], Array]

# For signals, images and volumes: a background this wide holds about a thousandth of the noise.
_BACKGROUNDS = 256.0, 8.0, 3.0
# A map is smoothed this much, since its own roughness would become detail. It counts as at least
# this share of its greatest value.
_MAP_SIGMA, QUIETEST = 2.0, 1e-5
# No frequency counts as less than this share of the strongest, in grey and in colour. Colour
# cameras smooth flat areas, where the spectrum is measured, more than they smooth detail.
_GREY_FLOOR, _COLOUR_FLOOR = 0.15, 0.5
# The whitening filters fade within about this many times the spectrum's length.
_FILTER_REACH = 2


def map_reach(lengths: tuple[int, ...]) -> int:
    return int(5 * _BACKGROUNDS[len(long_lengths(lengths)) - 1])


def spectrum_reach(spectrum: Array, ndim: int) -> int:
    return 2 * _FILTER_REACH * max(spectrum.shape[-ndim:])


def under_map(denoise: Denoise, planes: Array, levels: Array, layout: Layout) -> Array:
    """For (image, channel, *lengths) whose noise has these `levels`, which are at most 1."""
    options: dict[str, Any] = {
        "axes": range(2, planes.ndim),
        "mode": layout.borders.modes,
        "fill": True,
    }
    width = _BACKGROUNDS[len(long_lengths(planes.shape[2:])) - 1]
    background = np.nan_to_num(gaussian_filter(planes, width, **options), copy=False)
    scale = np.sqrt(np.fmax(gaussian_filter(np.square(levels), _MAP_SIGMA, **options), QUIETEST**2))
    return np.asarray(denoise((planes - background) / scale) * scale + background)


def under_spectrum(denoise: Denoise, planes: Array, spectra: Array) -> Array:
    """For complete (image, channel, *lengths) whose noise has variance 1 and these `spectra`."""
    floor = _GREY_FLOOR if planes.shape[1] == 1 else _COLOUR_FLOOR
    logs = np.log(
        np.maximum(spectra, floor * spectra.max(tuple(range(1, planes.ndim)), keepdims=True))
    )
    logs = logs.astype(planes.dtype)
    for axis in range(2, planes.ndim):
        logs = np.moveaxis(
            np.moveaxis(logs, axis, -1)
            @ _interpolation(logs.shape[axis], planes.shape[axis]).astype(logs.dtype),
            -1,
            axis,
        )
    amplitudes = np.exp(logs / 2)
    white = _filtered(opponent(planes, 1), 1 / amplitudes)
    return opponent(_filtered(denoise(white), amplitudes), 1, inverse=True)


def _interpolation(count: int, length: int) -> Array:
    """From a spectrum's frequencies to an axis' own. A smooth curve makes a short filter."""
    distances = np.subtract.outer(np.arange(count), np.arange(length) * count / length)
    weights = np.exp(-2 * distances**2)
    return np.asarray(weights / weights.sum(0))


def _filtered(planes: Array, gains: Array) -> Array:
    from scipy import fft

    axes = range(2, planes.ndim)
    return np.ascontiguousarray(
        run_fft(fft.idctn, run_fft(fft.dctn, planes, axes=axes) * gains, axes=axes)
    )
