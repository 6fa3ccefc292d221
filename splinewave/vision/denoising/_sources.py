"""Give sources back the light that a denoiser removed, in the image's own units."""

from collections.abc import Sequence

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.vision._lost_light import lost_light
from splinewave.vision.denoising._whitening import Noise
from splinewave.vision.noise.spectrum import share_passed
from splinewave.vision.noise.survey import Known


def restore(
    planes: Array,
    noisy: Array,
    known: Known,
    noise: Noise,
    levels: Array | None,
    modes: Sequence[str],
) -> None:
    """In place, on denoised (image, channel, *lengths). `levels` is a map relative to `known`."""
    if not noise.sigma.any():
        return
    shape, each = (-1, *planes.shape[2:]), (-1,) + (1,) * (planes.ndim - 2)
    is_counted, is_live = known.gain.ravel() != 0, noise.sigma.ravel() > 0

    def line_at(width: float) -> tuple[Array, Array]:
        passed = _passed(known, width, planes.shape).ravel()
        return passed * is_counted, passed * np.where(is_counted, rules.STRAY_PHOTONS, 1)

    # In photons, or in units of the noise, so that nothing overflows.
    unit = np.where(is_counted, known.gain.ravel(), noise.sigma.ravel())
    zero = np.where(is_counted, known.dark.ravel(), noise.middle.ravel())
    with np.errstate(over="ignore", under="ignore"):
        divisor = np.where(is_live, unit, np.inf).astype(planes.dtype).reshape(each)
        seen = noisy.reshape(shape) - zero.astype(planes.dtype).reshape(each)
        lost = (noisy - planes).reshape(shape)
        seen /= divisor
        lost /= divisor
        variances = None if levels is None else np.square(levels)
        spots = lost_light(seen, lost, line_at, variances, modes, rules.SOURCE_WIDTHS, rules.TAKEN)
        if spots is not None:
            spots *= (unit * is_live).astype(planes.dtype).reshape(each)
            planes += spots.reshape(planes.shape)


def _passed(known: Known, width: float, shape: tuple[int, ...]) -> Array:
    """For each plane, how many times more of its noise than of white noise a Gaussian passes."""
    if known.spectrum is None:
        return np.ones(shape[:2])
    counts = known.spectrum.shape[2 - len(shape) :]
    responses = [np.exp(-np.square(np.pi * width * np.arange(n) / n)) for n in counts]
    by_opponents = share_passed(known.spectrum, responses).reshape(shape[:2])
    return np.broadcast_to(by_opponents.mean(1, keepdims=True), shape[:2])
