"""Kurtosis root-finding: of all four-directional box splines with a covariance, the most Gaussian.

The covariance (uu, uv, vv) leaves one degree of freedom t in the squared scales (thesis, 8.33)::

    p = (m + a + t,  m + b - t,  m - a + t,  m - b - t)
    m = 3 (uu + vv),  a = 6 (uu - vv),  b = 12 uv

The norm of the kurtosis is least at the one real root of its slope, which is proportional to::

    t³ + (m² + a² + b²) t - m (b² - a²) / 2
"""

from splinewave.jit.core.compiler import inlined
from splinewave.jit.simd import Vec, absolute, clip, minimum


@inlined
def room(uu: Vec, uv: Vec, vv: Vec) -> Vec:
    """The sum of the two smallest squared scales, which is the same for every t."""
    return 12.0 * (minimum(uu, vv) - absolute(uv))


@inlined
def least_kurtosis(uu: Vec, uv: Vec, vv: Vec, margin: Vec) -> tuple[Vec, ...]:
    """The four squared scales, each at least `margin`."""
    m = 3.0 * (uu + vv)
    a = 6.0 * (uu - vv)
    b = 12.0 * uv
    t = _cubic_root(m * m + a * a + b * b, 0.5 * m * (b * b - a * a))
    t = clip(t, absolute(a) - m + margin, m - absolute(b) - margin)
    return m + a + t, m + b - t, m - a + t, m - b - t


@inlined
def _cubic_root(linear: Vec, constant: Vec) -> Vec:
    """Solve t³ + linear t = constant, to about 1e-12."""
    # The cubic term is under 4% of the linear one, so a short series in their ratio comes close
    # enough for one Newton step.
    inverse = 1.0 / linear
    t = constant * inverse
    ratio = t * t * inverse
    t *= 1.0 - ratio * (1.0 - ratio * (3.0 - ratio * (12.0 - ratio * 47.0)))
    return (2.0 * t * t * t + constant) / (3.0 * t * t + linear)
