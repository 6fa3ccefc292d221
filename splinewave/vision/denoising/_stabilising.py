"""Make noise even that varies with the brightness, the place or the frequency, and undo that.

The biases of Anscombe's transform, of clipping and of magnitudes are removed here too.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._core.constants.noise import AIR_MEAN
from splinewave._core.stack import Layout
from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import Tiles
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.noise.spectrum import opponent
from splinewave.vision.noise.subgrid import long_lengths
from splinewave.vision.noise.survey import Known

_TASK = 16384


def stabilise(planes: Array, known: Known) -> None:
    """In place, on contiguous (image, channel, *lengths). The noise is then `Known.even_sigma`."""
    if known.gain.any():
        from splinewave.jit.noise import photons

        flat = planes.reshape(known.gain.size, -1)
        photons.stabilise(_by_samples(flat), flat, *_constants(known, planes))


def unstabilise(planes: Array, noisy: Array, known: Known) -> None:
    """In place, given the `noisy` planes as they were before."""
    from splinewave.jit.noise import photons

    width = next((length for length in planes.shape[:1:-1] if length > 1), 1)
    rows = planes.reshape(known.gain.size, -1, width)
    job = Tiles(
        rows.shape[:2], (max(_TASK // rows[0].size, 1), math.ceil(_TASK / width)), work=planes.size
    )
    photons.unstabilise(job, rows, noisy.reshape(rows.shape), *_constants(known, planes))


def unclip(planes: Array, known: Known) -> None:
    """In place. Noise that is cut off at a limit pulls the mean away from it."""
    for limit, sign in ((known.low, 1), (known.high, -1)):
        if not np.isnan(limit).all():
            from splinewave.jit.noise import photons

            with np.errstate(all="ignore"):
                varying = abs(known.gain) * np.sqrt((limit - known.dark) / known.gain)
                sigma = np.nan_to_num(np.where(known.gain == 0, known.sigma, varying) + 0 * limit)
                numbers = [each.astype(planes.dtype).ravel() for each in (limit, sign * sigma)]
            flat = planes.reshape(limit.size, -1)
            photons.unclip(_by_samples(flat), flat, *numbers)


def check_magnitudes(planes: Array, known: Known) -> None:
    """Interpolation may leave them a little below 0, but not by more than the noise."""
    flat = planes.reshape(known.sigma.size, -1)
    sigmas = known.sigma.ravel()
    for number in np.flatnonzero(known.rician):
        if (least := np.fmin.reduce(flat[number])) < -2 * sigmas[number]:
            raise ValueError(
                f"noise is Rician only in a magnitude, and image goes down to {least:.3g}; leave "
                "noise out"
            )


def remove_rician_bias(planes: Array, known: Known) -> None:
    """In place, turn the means of magnitudes into the magnitudes without noise."""
    flat = planes.reshape(known.sigma.size, -1)
    sigmas = known.sigma.ravel()
    for number in np.flatnonzero(np.logical_and(known.rician.ravel(), sigmas > 0)):
        with np.errstate(over="ignore", under="ignore"):
            means = np.maximum(flat[number] / sigmas[number], AIR_MEAN)
            # The squares differ smoothly, by between 1 and π/2.
            share = np.interp(means, *_rician_excess()) / np.square(means)
            flat[number] = means * np.sqrt(np.maximum(1 - share, 0)) * sigmas[number]


@functools.cache
def _rician_excess() -> tuple[Array, Array]:
    """For a sigma of 1: means, and how far their squares exceed those of the true magnitudes."""
    from scipy.special import hyp1f1

    squares = np.append(0, np.geomspace(0.01, 1e4, 256))
    means = AIR_MEAN * hyp1f1(-0.5, 1, -squares / 2)
    return means, np.square(means) - squares


def _constants(known: Known, planes: Array) -> list[Array]:
    with np.errstate(all="ignore"):
        base = np.fmax(-known.dark / known.gain, 0)
        numbers = known.gain, np.where(base > 0, 0, known.dark), base
        return [each.astype(planes.dtype).ravel() for each in numbers]


def _by_samples(flat: Array) -> Tiles:
    return Tiles(flat.shape, (max(_TASK // flat.shape[1], 1), _TASK), work=flat.size)


Denoise = Callable[[Array], Array]

# The whitening filters fade within about this many times the spectrum's length.
_FILTER_REACH = 2


def map_reach(lengths: tuple[int, ...]) -> int:
    return int(5 * rules.BACKGROUNDS[len(long_lengths(lengths)) - 1])


def spectrum_reach(spectrum: Array, ndim: int) -> int:
    return 2 * _FILTER_REACH * max(spectrum.shape[-ndim:])


def under_map(denoise: Denoise, planes: Array, levels: Array, layout: Layout) -> Array:
    """For (image, channel, *lengths) whose noise has these `levels`, which are at most 1."""
    options: dict[str, Any] = {
        "axes": range(2, planes.ndim),
        "mode": layout.borders.modes,
        "fill": True,
    }
    width = rules.BACKGROUNDS[len(long_lengths(planes.shape[2:])) - 1]
    background = np.nan_to_num(gaussian_filter(planes, width, **options), copy=False)
    scale = np.sqrt(
        np.fmax(gaussian_filter(np.square(levels), rules.MAP_SIGMA, **options), rules.MAP_FLOOR**2)
    )
    return np.asarray(denoise((planes - background) / scale) * scale + background)


def under_spectrum(denoise: Denoise, planes: Array, spectra: Array) -> Array:
    """For complete (image, channel, *lengths) whose noise has variance 1 and these `spectra`."""
    floor = rules.GREY_FLOOR if planes.shape[1] == 1 else rules.COLOUR_FLOOR
    logs = np.log(
        np.maximum(spectra, floor * spectra.max(tuple(range(1, planes.ndim)), keepdims=True))
    )
    logs = logs.astype(planes.dtype)
    for axis in range(2, planes.ndim):
        weights = _interpolation(logs.shape[axis], planes.shape[axis]).astype(logs.dtype)
        logs = np.moveaxis(
            np.einsum("...k,kn->...n", np.moveaxis(logs, axis, -1), weights), -1, axis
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
