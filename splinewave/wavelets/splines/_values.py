"""Values of fractional splines at any real position.

With m = degree + 1 and u in cycles, the spectrum of a spline with integer knots satisfies
S(u + n) = S(u) (u / (u + n))^m for 0 < u < 1 and n >= 0. Its inverse Fourier integral therefore
folds onto one period, with nothing cut off however slowly S decays:

    f(x) = 2 Re integral_0^1 S(u) exp(2 pi j u x) (1 + u^m K(u, x)) du,
    K(u, x) = sum over n >= 1 of exp(2 pi j n x) / (n + u)^m.

K is smooth in u, so a Chebyshev series holds it. The integral uses weights that are exact for any
rate of oscillation, so distant positions cost no more than near ones.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre

from splinewave.wavelets.splines.responses import Complex, Real, blockwise, phasor

_ORDER = 24  # of both the Legendre panels and the Chebyshev series
_ON_KNOT = 1e-15


class FoldedIntegral:
    """The spline whose spectrum has the given `magnitude(u)` on 0 < u < 1, and linear phase."""

    def __init__(self, degree: float, magnitude: Callable[[Real], Real]) -> None:
        from scipy import special

        self.power = power = degree + 1
        self.nodes, weights = legendre.leggauss(_ORDER)
        # Row k turns values at the nodes into the coefficient of Legendre polynomial k.
        expand = (legendre.legvander(self.nodes, _ORDER - 1) * weights[:, None]).T
        expand *= np.arange(_ORDER)[:, None] + 0.5
        self.panels = []
        # The factor u^m of the aliases has a singularity of its own.
        for centre, half in _panels(lambda u: magnitude(u) * (1 + u**power), self.nodes, expand):
            u = centre + half * self.nodes
            aliases = u[:, None] ** power * chebyshev.chebvander(2 * u - 1, _ORDER - 1)
            terms = half * magnitude(u)[:, None] * np.column_stack([np.ones(_ORDER), aliases])
            moments = 2 * 1j ** np.arange(_ORDER)[:, None] * (expand @ terms)
            self.panels.append((centre, half, weights[:, None] * terms + 0j, moments))

        # Gamma(m) / a^m = integral t^m exp(-a t) d(log t) makes K a geometric series. Its poles
        # stay pi/2 from the real axis of log t, so the trapezoid rule converges alike for all x.
        step = 0.2
        log_t = np.arange(-75 / power, math.log(45 + 3 * power), step)[:, None]
        grid = chebyshev.chebpts1(_ORDER)
        fit = np.linalg.inv(chebyshev.chebvander(grid, _ORDER - 1)).T
        first = 1.5 + grid / 2
        laplace = step * np.exp(power * log_t - first * np.exp(log_t) - math.lgamma(power))
        self.decay = np.expm1(-np.exp(log_t[:, 0]))
        self.off_knot = laplace @ fit + 0j
        # At degree 0 the sum diverges on a knot; this is its finite part.
        self.on_knot = (special.zeta(power, first) if power > 1 else -special.digamma(first)) @ fit

    def __call__(self, x: Real, centre: float, phase: float = 0.0) -> Real:
        """Values at `x`, for a spectrum with the factor exp(-j (centre w + pi phase sgn w))."""
        turn = 2 * np.exp(-1j * np.pi * math.fmod(phase, 2))
        return blockwise(lambda block: self._values(block, centre, turn), x, np.float64, 1024)

    def _values(self, x: Real, centre: float, turn: complex) -> Real:
        fraction = x - np.rint(x)
        knot = np.abs(fraction) < _ON_KNOT
        series = (1 / (np.expm1(-2j * np.pi * fraction)[:, None] - self.decay)) @ self.off_knot
        series[knot] = self.on_knot
        integrals = turn * self._integrals(2 * np.pi * (x - centre))
        values = (integrals[:, 0] + (integrals[:, 1:] * series).sum(axis=1)).real
        if self.power == 1:
            logarithm = integrals[:, 1].real
            infinite = knot & (np.abs(logarithm) > 1e-13)
            values[infinite] = np.copysign(np.inf, logarithm[infinite])
        return np.asarray(values)

    def _integrals(self, rate: Real) -> Complex:
        """The integral of each term times exp(j rate u), one row per rate."""
        total = np.zeros((len(rate), _ORDER + 1), np.complex128)
        for centre, half, gauss, moments in self.panels:
            angle = rate * half
            slow = np.abs(angle) <= _ORDER / 2
            part = np.empty_like(total)
            part[slow] = phasor(angle[slow, None] * self.nodes) @ gauss
            if not slow.all():
                part[~slow] = _spherical_bessel(angle[~slow]) @ moments
            total += phasor(rate * centre)[:, None] * part
        return total


def cardinal_bspline(x: Real, degree: int) -> Real:
    """The polynomial B-spline on [0, degree + 1]; the box is 1/2 at its two ends."""
    if degree == 0:
        return np.asarray((np.sign(x) - np.sign(x - 1)) / 2)
    from scipy.interpolate import BSpline

    # Evaluating the rising half keeps the symmetry and the end zeros exact.
    rising = np.maximum(np.minimum(x, degree + 1 - x), 0)
    return np.asarray(BSpline.basis_element(np.arange(degree + 2))(rising))


def polynomial_wavelet(x: Real, degree: int) -> Real:
    """The B-spline wavelet of Chui and Wang, on [0, 2 degree + 1]."""
    order = degree + 1
    correlation = cardinal_bspline(np.arange(1.0, 2 * order), 2 * order - 1)
    taps = np.convolve(correlation, [math.comb(order, k) / 2**degree for k in range(order + 1)])
    terms = ((-1) ** k * tap * cardinal_bspline(2 * x - k, degree) for k, tap in enumerate(taps))
    return sum(terms, np.zeros(x.shape))


def _panels(magnitude: Callable[[Real], Real], nodes: Real, expand: Real) -> list[list[float]]:
    """Centres and half-widths of intervals of (0, 1), halved until a polynomial fits each."""
    scale = magnitude(np.linspace(0, 1, 257)).max()
    pending, done = [[(2 * k + 1) / 8, 1 / 8] for k in range(4)], []
    while pending:
        centre, half = pending.pop()
        misfit = np.abs(expand[-3:] @ magnitude(centre + half * nodes)).max()
        if misfit * half > 1e-14 * scale:
            pending += [[centre - half / 2, half / 2], [centre + half / 2, half / 2]]
        else:
            done.append([centre, half])
    return done


def _spherical_bessel(angle: Real) -> Real:
    """j_k(angle) by upward recurrence, which loses digits only where its terms no longer count."""
    values = np.empty((_ORDER, len(angle)))
    values[0] = np.sin(angle) / angle
    values[1] = (values[0] - np.cos(angle)) / angle
    for k in range(2, _ORDER):
        values[k] = (2 * k - 1) / angle * values[k - 1] - values[k - 2]
    return values.T
