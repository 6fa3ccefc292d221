"""The level below which a restoration has no reason to go.

Richardson-Lucy sharpens points without rings because light cannot be negative. On a bright sky that
bound is far away, but the sky itself serves: if nothing is darker than a plain ground, the scene is
light added to it.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core import restoring as rules
from splinewave._typing import Array
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.deconvolution._blurs import Blur
from splinewave.vision.deconvolution._noise import Line

# Quantiles come from about so many samples.
_SAMPLED = 16384


class Ground(NamedTuple):
    level: float  # of the darkest areas
    sigma: float  # of the noise there
    floor: float
    is_wide: bool  # much of the image lies just above the floor
    noise: Array | float  # at each sample, with one photon added

    def may_reach(self, zero: float) -> bool:
        """Whether the light can start at `zero`, as it cannot if too much sky was subtracted."""
        return self.level > zero - self.sigma


def ground(seen: Array, blur: Blur, line: Line) -> Ground:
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
    return Ground(level, sigma, floor, most - floor < rules.GROUND_DEPTH * sigma, noise)
