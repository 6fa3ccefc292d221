"""Make photon noise even, and remove the bias of that, of clipping and of magnitudes."""

import functools
import math

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.jit.core.tiling import Tiles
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
    flat, sigmas = planes.reshape(known.sigma.size, -1), known.sigma.ravel()
    for number in np.flatnonzero(known.rician):
        if (least := np.fmin.reduce(flat[number])) < -2 * sigmas[number]:
            raise ValueError(
                f"noise is Rician only in a magnitude, and image goes down to {least:.3g}; leave "
                "noise out"
            )


def remove_rician_bias(planes: Array, known: Known) -> None:
    """In place, turn the means of magnitudes into the magnitudes without noise."""
    flat, sigmas = planes.reshape(known.sigma.size, -1), known.sigma.ravel()
    for number in np.flatnonzero(np.logical_and(known.rician.ravel(), sigmas > 0)):
        with np.errstate(over="ignore", under="ignore"):
            means = np.maximum(flat[number] / sigmas[number], rules.AIR_MEAN)
            # The squares differ smoothly, by between 1 and π/2.
            share = np.interp(means, *_rician_excess()) / np.square(means)
            flat[number] = means * np.sqrt(np.maximum(1 - share, 0)) * sigmas[number]


@functools.cache
def _rician_excess() -> tuple[Array, Array]:
    """For a sigma of 1: means, and how far their squares exceed those of the true magnitudes."""
    from scipy.special import hyp1f1

    squares = np.append(0, np.geomspace(0.01, 1e4, 256))
    means = rules.AIR_MEAN * hyp1f1(-0.5, 1, -squares / 2)
    return means, np.square(means) - squares


def _constants(known: Known, planes: Array) -> list[Array]:
    with np.errstate(all="ignore"):
        base = np.fmax(-known.dark / known.gain, 0)
        numbers = known.gain, np.where(base > 0, 0, known.dark), base
        return [each.astype(planes.dtype).ravel() for each in numbers]


def _by_samples(flat: Array) -> Tiles:
    return Tiles(flat.shape, (max(_TASK // flat.shape[1], 1), _TASK), work=flat.size)
