"""Spline wavelets of any real degree and shift.

With m = degree + 1 and u in cycles, the spectrum of a spline with integer knots satisfies
S(u + n) = S(u) (u / (u + n))^m for 0 < u < 1 and n >= 0. Its inverse Fourier integral therefore
folds onto one period, with nothing cut off however slowly S decays:

    f(x) = 2 Re integral_0^1 S(u) exp(2 pi j u x) (1 + u^m K(u, x)) du,
    K(u, x) = sum over n >= 1 of exp(2 pi j n x) / (n + u)^m.

K is smooth in u, so a Chebyshev series holds it. The integral uses weights that are exact for any
rate of oscillation, so distant positions cost no more than near ones.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave.wavelets.basis import Basis, Complex, Real, blockwise, cycles, phasor, points

MAX_DEGREE = 100.0
MAX_SHIFT = 1e6
_DUALS = {"bspline": "dual", "dual": "bspline", "orthonormal": "orthonormal"}
FAMILIES = tuple(_DUALS)

# The B-spline wavelet's spectrum tends to f(w)^(degree + 1), f = 16 sin(w/2)^2 / (w (w - 2 pi)^2).
# Near its peak, f is a Gaussian with this centre, height and standard deviation.
_GABOR_FREQUENCY = 5.14186640913
_GABOR_PEAK = 0.69706556621
_GABOR_WIDTH = 2.66988344263
# Above this degree the terms of the polynomial wavelet cancel, and the integral is more accurate.
_MAX_POLYNOMIAL_WAVELET = 15
# The order of the folded integral's Legendre panels, and of its Chebyshev series.
_ORDER = 24
# A position this close to a knot counts as on it.
_ON_KNOT = 1e-15


@dataclasses.dataclass(frozen=True)
class SplineWavelet(Basis):
    """A wavelet basis of splines of any real degree and shift.

    Instances are immutable and hashable. Every method describes the *analysing* functions; use
    `dual` for the synthesising ones. Methods take arrays of any shape and work in double precision.

    Parameters
    ----------
    degree : float
        From 0 to 100. A higher degree is smoother and more selective in frequency.
    shift : float
        The centre of the scaling function. The wavelet's envelope stays centred on 1/2 while its
        oscillation moves: adding 1/2 gives its Hilbert transform, and adding 1 its negative.
        Splines are piecewise polynomial if `degree` and ``shift - (degree + 1) / 2`` are whole.
    family : {"bspline", "dual", "orthonormal"}
        The analysing family. B-spline wavelets are close to Gabor functions, and their duals
        reconstruct. Orthonormal (Battle-Lemarie) wavelets tend to Shannon's.

    Attributes
    ----------
    degree, shift, family
        As given.

    Notes
    -----
    Values are within 1e-12 of the peak at any degree and distance. Polynomial B-splines use their
    closed form. The others use a Fourier integral folded onto one period, which cuts off neither
    the spectrum nor the tails. At degree 0, a jump takes its middle value and a logarithmic peak is
    infinite.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    sections 4.4 and 5.2.

    Examples
    --------
    >>> import splinewave as sw
    >>> cubic = sw.SplineWavelet(3)
    >>> cubic.wavelet_function([0.5, 4.0]).round(6)
    array([0.248396, 0.      ])
    >>> cubic.dual()
    SplineWavelet(degree=3.0, shift=0.0, family='dual')
    """

    degree: float = 3.0
    shift: float = 0.0
    family: str = "bspline"

    def __post_init__(self) -> None:
        degree = checks.number("degree", self.degree, low=0, high=MAX_DEGREE)
        shift = checks.number("shift", self.shift, low=-MAX_SHIFT, high=MAX_SHIFT)
        object.__setattr__(self, "degree", degree)
        object.__setattr__(self, "shift", shift)
        object.__setattr__(self, "family", str(checks.choice("family", self.family, FAMILIES)))

    def dual(self) -> "SplineWavelet":
        """The same bank with analysis and synthesis swapped."""
        return dataclasses.replace(self, family=_DUALS[self.family])

    def scaling_function(self, positions: ArrayLike) -> Real:
        """The scaling function at any real `positions`.

        The error is below 1e-12 of the peak at any distance; `fractional_bspline` has the details.

        Parameters
        ----------
        positions : array_like
            Real, of any shape, in samples.

        Returns
        -------
        values : float64 array shaped like `positions`

        Examples
        --------
        >>> SplineWavelet(1, family="dual").scaling_function([0, 1]).round(6)
        array([ 1.732051, -0.464102])
        """
        positions = points("positions", positions)
        if self._polynomial:
            return _cardinal_bspline(positions - self._start, int(self.degree))[()]
        return _integral(self.degree, self.family, False)(positions, self.shift)[()]

    def wavelet_function(self, positions: ArrayLike) -> Real:
        """The wavelet at any real `positions`, as accurate as `scaling_function`.

        Its knots are the multiples of 1/2. Only the orthonormal family has unit norm.

        Parameters
        ----------
        positions : array_like
            Real, of any shape, in samples.

        Returns
        -------
        values : float64 array shaped like `positions`

        Examples
        --------
        >>> SplineWavelet(0, 0.5).wavelet_function([0.25, 0.75, 1.25])  # Haar's, negated
        array([-1.,  1.,  0.])
        """
        positions = points("positions", positions)
        if self._polynomial and self.degree <= _MAX_POLYNOMIAL_WAVELET:
            sign = 1 if self._start % 2 else -1
            return (sign * _polynomial_wavelet(positions + self.degree, int(self.degree)) + 0.0)[()]
        # The wavelet is a spline with integer knots in 2x.
        return 2 * _integral(self.degree, self.family, True)(2 * positions, 1.0, self.shift)[()]

    def gabor_limit(self, positions: ArrayLike) -> Complex:
        """The Gabor function that the complex B-spline wavelet approaches as the degree grows.

        The complex wavelet is this wavelet plus 1j times its Hilbert partner. The relative L2
        distance is 2.6% at degree 3 and 1.6% at degree 6. The other families have no such limit.

        Parameters
        ----------
        positions : array_like
            Real, of any shape, in samples.

        Returns
        -------
        values : complex128 array shaped like `positions`

        References
        ----------
        K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968,
        2011, section 5.2.3, theorem 23, which prints the constant 0.697 as 0.670.

        Examples
        --------
        >>> print(SplineWavelet(3).gabor_limit(0.5).round(4))
        (0.2515+0j)
        """
        offset = points("positions", positions) - 0.5
        order = self._limit_order("gabor_limit")
        envelope = 2 * _GABOR_PEAK**order * _gaussian(offset, order / _GABOR_WIDTH**2)
        return envelope * phasor(_GABOR_FREQUENCY * offset - np.pi * math.fmod(self.shift, 2))

    def gaussian_limit(self, positions: ArrayLike) -> Real:
        """The Gaussian that the B-spline approaches: mean `shift`, variance (degree + 1) / 12.

        Parameters
        ----------
        positions : array_like
            Real, of any shape, in samples.

        Returns
        -------
        values : float64 array shaped like `positions`

        Examples
        --------
        >>> print(SplineWavelet(3).gaussian_limit(0).round(4))  # the spline has 0.6667
        0.691
        """
        offset = points("positions", positions) - self.shift
        return _gaussian(offset, self._limit_order("gaussian_limit") / 12)

    @property
    def _start(self) -> float:
        return self.shift - (self.degree + 1) / 2

    @property
    def _polynomial(self) -> bool:
        """Whether the functions are piecewise polynomials of compact support."""
        return self.family == "bspline" and self.degree.is_integer() and self._start.is_integer()

    def _limit_order(self, method: str) -> float:
        if self.family != "bspline":
            raise ValueError(f"{method} exists only for family='bspline', got {self.family!r}")
        return self.degree + 1

    def _filters(self, omega: Real) -> tuple[Complex, Complex, Complex, Complex]:
        signed = cycles(omega)
        u = np.abs(signed)
        # Sines of exact differences make the zeros at 0 and pi exact.
        low = np.sin(np.pi * (0.5 - u)) ** (self.degree + 1)
        high = np.sin(np.pi * u) ** (self.degree + 1)
        here = _autocorrelation(self.degree, u)
        opposite = _autocorrelation(self.degree, 0.5 - u)
        # A(2w) from the two-scale relation, which is the condition for perfect reconstruction.
        doubled = low**2 * here + high**2 * opposite
        low_phase = phasor(-2 * np.pi * self.shift * signed)
        high_phase = phasor(2 * np.pi * (self.shift * (signed - np.copysign(0.5, signed)) - signed))
        if self.family == "orthonormal":
            pair = (
                low * np.sqrt(here / doubled) * low_phase,
                high * np.sqrt(opposite / doubled) * high_phase,
            )
            return *pair, *pair
        spline = low * low_phase, high * opposite * high_phase
        dual = low * here / doubled * low_phase, high / doubled * high_phase
        return (*spline, *dual) if self.family == "bspline" else (*dual, *spline)

    def _scaling_spectrum(self, omega: Real) -> Complex:
        turns = omega / (2 * np.pi)
        u = np.abs(cycles(omega))
        # |sinc(turns)| = sinc(u) u / |turns|, which is exactly zero at whole turns.
        decay = np.divide(u, np.abs(turns), out=np.ones_like(u), where=turns != 0)
        if self.family == "bspline":
            size = (np.sinc(u) * decay) ** (self.degree + 1)
        elif self.family == "dual":
            size = (decay / np.sinc(u)) ** (self.degree + 1) / _alias_gain(self.degree, u)
        else:
            size = decay ** (self.degree + 1) / np.sqrt(_alias_gain(self.degree, u))
        return np.asarray(size * phasor(-2 * np.pi * self.shift * np.fmod(turns, 1)))

    def _wavelet_spectrum(self, omega: Real) -> Complex:
        return self._filters(omega / 2)[1] * self._scaling_spectrum(omega / 2)


def fractional_bspline(positions: ArrayLike, degree: float, shift: float = 0.0) -> Real:
    """The B-spline of any real degree and shift, at any real `positions`.

    Its spectrum is ``|sinc(w / 2 pi)|^(degree + 1) exp(-1j * shift * fmod(w, 2 pi))``. Its knots
    are the integers whatever the shift, and its integer translates sum to 1.

    Parameters
    ----------
    positions : array_like
        Real, of any shape, in samples.
    degree : float
        From 0 to 100.
    shift : float
        0 gives the symmetric spline, and ``(degree + 1) / 2`` the causal one.

    Returns
    -------
    ndarray of float64
        The shape of `positions`.

    Notes
    -----
    If `degree` and ``shift - (degree + 1) / 2`` are whole, this is the polynomial B-spline, exactly
    zero outside its support. Otherwise it decays like ``|x|^-(degree + 2)`` and comes from a
    Fourier integral with no frequency cut off, within 1e-12 of the peak at any distance. The cost
    is proportional to the number of positions.

    Positions within 1e-15 of a knot count as on it. At degree 0 a jump takes its middle value, and
    a logarithmic peak is infinite.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 4.4.

    Examples
    --------
    >>> import splinewave as sw
    >>> sw.fractional_bspline([0, 1, 2], 3) * 6
    array([4., 1., 0.])
    >>> sw.fractional_bspline([0.25, 1.0], 0.5, shift=0.75).round(6)  # sqrt(x) / Gamma(3/2)
    array([0.56419 , 1.128379])
    """
    return SplineWavelet(degree, shift).scaling_function(positions)


@functools.lru_cache(maxsize=16)
def _integral(degree: float, family: str, wavelet: bool) -> "_FoldedIntegral":
    centred = SplineWavelet(degree, 0.0, family)
    if wavelet:
        return _FoldedIntegral(degree, lambda u: np.abs(centred._wavelet_spectrum(4 * np.pi * u)))
    return _FoldedIntegral(degree, lambda u: np.abs(centred._scaling_spectrum(2 * np.pi * u)))


def _gaussian(x: Real, variance: float) -> Real:
    return np.exp(-(x**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)


def _autocorrelation(degree: float, u: Real) -> Real:
    """A(w), the sum of |spectrum(w + 2 pi n)|^2 over all n, at 0 <= `u` <= 1/2 cycles a sample."""
    return np.sinc(u) ** (2 * degree + 2) * _alias_gain(degree, u)


def _alias_gain(degree: float, u: Real) -> Real:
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


class _FoldedIntegral:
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


def _cardinal_bspline(x: Real, degree: int) -> Real:
    """The polynomial B-spline on [0, degree + 1]; the box is 1/2 at its two ends."""
    if degree == 0:
        return np.asarray((np.sign(x) - np.sign(x - 1)) / 2)
    from scipy.interpolate import BSpline

    # Evaluating the rising half keeps the symmetry and the end zeros exact.
    rising = np.maximum(np.minimum(x, degree + 1 - x), 0)
    return np.asarray(BSpline.basis_element(np.arange(degree + 2))(rising))


def _polynomial_wavelet(x: Real, degree: int) -> Real:
    """The B-spline wavelet of Chui and Wang, on [0, 2 degree + 1]."""
    order = degree + 1
    correlation = _cardinal_bspline(np.arange(1.0, 2 * order), 2 * order - 1)
    taps = np.convolve(correlation, [math.comb(order, k) / 2**degree for k in range(order + 1)])
    terms = ((-1) ** k * tap * _cardinal_bspline(2 * x - k, degree) for k, tap in enumerate(taps))
    return sum(terms, np.zeros(x.shape))


def _panels(magnitude: Callable[[Real], Real], nodes: Real, expand: Real) -> list[list[float]]:
    """Centres and half-widths of intervals of (0, 1), halved until a polynomial fits each."""
    scale = magnitude(np.linspace(0, 1, 257)).max()
    pending = [[(2 * k + 1) / 8, 1 / 8] for k in range(4)]
    done = []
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
