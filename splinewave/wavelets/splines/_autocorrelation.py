"""The B-spline's autocorrelation filter A(w), the sum of |spectrum(w + 2 pi n)|^2 over all n."""

import functools
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from splinewave.wavelets.splines.responses import Real


def autocorrelation(degree: float, u: Real) -> Real:
    """A at `u` cycles per sample, 0 <= u <= 1/2, to rounding."""
    return np.sinc(u) ** (2 * degree + 2) * alias_gain(degree, u)


def alias_gain(degree: float, u: Real) -> Real:
    """A divided by its term n = 0, for 0 <= u <= 1/2: between 1 and 2.47 at every degree."""
    power = 2 * degree + 2
    far = chebyshev.chebval(2 * (1 - 2 * u) ** 2 - 1, _far_aliases(power))
    return np.asarray(1 + (u / (1 - u)) ** power + u**power * far)


@functools.lru_cache(maxsize=64)
def _far_aliases(power: float) -> Real:
    """Chebyshev series of zeta(power, 1 + u) + zeta(power, 2 - u) in 2 (1 - 2u)^2 - 1."""
    from scipy.special import zeta

    def far(t: Real) -> Any:
        offset = np.sqrt((t + 1) / 8)
        return zeta(power, 1.5 - offset) + zeta(power, 1.5 + offset)

    # The nearest pole is at t = 17, so each term gains a factor of about 30.
    series = chebyshev.chebinterpolate(far, 13)
    return np.asarray(chebyshev.chebtrim(series, min(2.0**power * 1e-16, 1.0)))
