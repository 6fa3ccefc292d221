"""The noise as a fit needs to know it, and the floor below which it has no reason to go.

Richardson-Lucy sharpens points without rings because light cannot be negative. On a bright sky that
bound is far away, but the sky itself serves: if nothing is darker than a plain ground, the scene is
light added to it.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import deconvolution as rules
from splinewave._typing import Array
from splinewave.smoothing.gaussian import gaussian_filter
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


# Quantiles come from about so many samples.
_SAMPLED = 16384


class Ground(NamedTuple):
    level: float  # of the darkest areas
    sigma: float  # of the noise there
    floor: float
    is_wide: bool  # much of the image lies just above the floor
    has_sources: bool  # its strongest details are bright, and no absorption
    noise: Array | float  # at each sample, with one photon added

    def may_reach(self, zero: float) -> bool:
        """Whether the light can start at `zero`, as it cannot if too much sky was subtracted."""
        return self.level > zero - self.sigma


def ground_of(seen: Array, blur: Blur, line: Line) -> Ground:
    widths = np.clip(2 * blur.widths, 2, np.maximum(np.divide(seen.shape, 4), 2))
    smooth = gaussian_filter(seen, widths.tolist(), axes=range(seen.ndim))
    sample = smooth.reshape(-1)[:: smooth.size // _SAMPLED | 1]
    sample = sample[~np.isnan(sample)] if not np.isnan(sample).all() else smooth[~np.isnan(smooth)]
    level, most = np.quantile(sample, [rules.GROUND_QUANTILE, rules.GROUND_SHARE]).tolist()
    sigma = line.sigma(level)
    areas = np.minimum(2 * math.sqrt(math.pi) * widths, seen.shape)
    error = sigma / math.sqrt(areas.prod())

    # The darkest place shows a ground that slopes, or a dark detail that the blur has made shallow.
    place = np.unravel_index(np.argmin(np.where(np.isnan(smooth), np.inf, smooth)), smooth.shape)
    darkest = float(smooth[place])
    reaches = np.ceil(3 * widths).astype(int)
    near = smooth[
        tuple(slice(max(k - n, 0), k + n + 1) for k, n in zip(place, reaches, strict=True))
    ]
    # Near a border the mean is of fewer samples.
    borders = sum(min(k, n - 1 - k) < w for k, n, w in zip(place, seen.shape, widths, strict=True))
    allowed = rules.CHANCE_DIP * error * math.sqrt(2**borders)
    sloping = max(level - darkest - allowed, 0)
    dip = max(min(float(np.nanmedian(near)), level) - darkest - allowed, 0)
    floor = min(
        level - rules.FLOOR_MARGIN * sigma,
        darkest - rules.SLOPE_MARGIN * sloping - rules.DIP_MARGIN * dip,
    )
    noise: Array | float = sigma
    if line.slope:
        noise = np.sqrt(np.fmax(line.slope * smooth + line.offset, 0)) + line.slope
    detail = seen - smooth
    has_sources = bool(np.fmax.reduce(detail, None) > -np.fmin.reduce(detail, None))
    is_wide = most - floor < rules.GROUND_DEPTH * sigma
    return Ground(level, sigma, floor, is_wide, has_sources, noise)


def with_room_below(line: Line, ground: Ground, mean: float, lowest: float) -> Line:
    """A measured line, turned about the `mean` level so that the light runs out further down.

    Where it does is extrapolated from the ground, and an absorption line must not be cut off there.
    It stays above the `lowest` level, and above the ground's floor if that is wide.
    """
    dark = -line.offset / line.slope
    lower = max(dark - rules.DARK_DOUBT * (ground.level - dark), lowest)
    if ground.is_wide:
        lower = max(lower, ground.floor)
    if not lower < dark < mean:
        return line
    slope = line.slope * (mean - dark) / (mean - lower)
    return Line(slope, -slope * lower)
