"""The noise as a fit needs to know it."""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.vision._bridging import bridge
from splinewave.vision.deconvolution._blurs import Blur
from splinewave.vision.noise import stopband
from splinewave.vision.noise.spectrum import share_passed
from splinewave.vision.noise.survey import Known

# Noise of more half ranges flattens an image as well as any more would.
_LOUDEST = 100
# Samples inspected to find the quantisation step.
_PROBED = 4096


class Line(NamedTuple):
    """The variance of the noise at each level."""

    slope: float
    offset: float

    def sigma(self, level: float) -> float:
        return math.sqrt(max(self.slope * level + self.offset, 0))


class Noise(NamedTuple):
    """Light of x above the floor has a variance of ``slope * x + offset``."""

    slope: float
    offset: float
    relative: Array | None  # a map that multiplies the offset
    high: float  # where the data saturate
    has_floor: bool  # or else it lies so low that it bounds nothing


def line_of(
    seen: Array,
    blur: Blur,
    known: Known,
    levels: Array | None,
    middle: float,
    half: float,
    is_measured: bool,
) -> tuple[Line, Array | None]:
    """In the units of what is `seen`: the line, and a map of variances relative to it."""
    passed = 1.0
    if known.spectrum is not None:
        # The white noise that would disturb the fit as much.
        shape = known.spectrum.shape
        gains = [
            np.abs(np.fft.rfft(p, 2 * n * len(p))[:: len(p)][:n])
            for p, n in zip(blur.profiles, shape, strict=True)
        ]
        passed = float(share_passed(known.spectrum, gains))
    slope = passed * float(known.gain) / half
    offset = slope * (middle - float(known.dark)) / half
    least = _least_variance(seen, slope, is_measured)
    variance = float(passed * (known.sigma / half) ** 2)
    if slope:
        variance = slope * float(np.nanmean(seen)) + offset
    if 0 < slope < _LOUDEST**2 and least < variance < _LOUDEST**2:
        return Line(slope, offset), None
    if levels is None:
        return Line(0.0, float(np.fmin(max(variance, least), _LOUDEST**2))), None
    variances = np.square(np.divide(levels, half, dtype=float)).clip(least, _LOUDEST**2)
    usual = float(np.nanmedian(variances))
    relative = (variances / usual).astype(seen.dtype)
    bridge(relative[None, None])
    return Line(0.0, usual), relative


def from_stopband(seen: Array, blur: Blur, ceiling: float, kind: str, known: Known) -> Line | None:
    """The line where the blur has left nothing of the scene, if it has done so anywhere."""
    if kind not in ("auto", "poisson"):
        return None
    found = stopband.measured(seen, ceiling, blur.profiles, blur.power(), blur.grid.shape)
    if found is None or not found.variance > _least_variance(seen, found.slope, True):
        return None
    # Noise that is as smooth as the blur shows only in the model's spectrum.
    if known.spectrum is not None and not found.is_correlated:
        return None
    return Line(found.slope, found.offset)


def _least_variance(seen: Array, slope: float, is_measured: bool) -> float:
    sample = seen.reshape(-1)[:: seen.size // _PROBED | 1]
    sample = sample[~np.isnan(sample)] if not np.isnan(sample).all() else seen[~np.isnan(seen)]
    # No blur is known so well that less noise could be trusted.
    least = (rules.LEAST_NOISE * (float(np.nanstd(seen)) or 1)) ** 2
    # Rounding errors are not white in a blurred image, so the estimate misses them. The steps of
    # counts are no rounding.
    steps = np.diff(np.unique(sample))
    if is_measured and len(steps) and steps.min() > 2 * slope:
        least = max(least, float(steps.min()) ** 2 / 12)
    return least


def saturation(seen: Array) -> float:
    """The greatest value if more samples share it than noise would let, and else infinity."""
    top = float(np.fmax.reduce(seen, None))
    count = np.count_nonzero(seen == top)
    if count < rules.SATURATED:
        return math.inf
    below = seen.max(where=seen < top, initial=-1)
    return top if count > rules.SATURATED * np.count_nonzero(seen == below) else math.inf
