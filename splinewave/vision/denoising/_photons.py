"""Make photon noise even, and go back without bias; give clipped areas their true level."""

import math

import numpy as np

from splinewave.jit.core.memory import Array
from splinewave.jit.core.tiling import Tiles
from splinewave.vision.noise._survey import Known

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


def _constants(known: Known, planes: Array) -> list[Array]:
    with np.errstate(all="ignore"):
        base = np.fmax(-known.dark / known.gain, 0)
        numbers = known.gain, np.where(base > 0, 0, known.dark), base
        return [each.astype(planes.dtype).ravel() for each in numbers]


def _by_samples(flat: Array) -> Tiles:
    return Tiles(flat.shape, (max(_TASK // flat.shape[1], 1), _TASK), work=flat.size)
