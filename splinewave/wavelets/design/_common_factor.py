"""Selesnick's design: both lowpasses share a factor, and differ by a flat-delay allpass.

With x = cos(omega), a bank's two lowpasses multiply to ``P = (1 + x)^K |D|^2 R``. The half-band
condition ``P(x) + P(-x) = 1`` fixes R, and the designs differ in how they share out its roots.
"""

import math
from decimal import Decimal

import numpy as np

from splinewave.wavelets.design import _extended, _signs
from splinewave.wavelets.design._extended import Point, Polynomial
from splinewave.wavelets.splines.responses import Complex, Real


def orthonormal(moments: int, flatness: int, phase: str) -> list[Real]:
    """The lowpasses of trees a and b."""
    with _extended.precision(_digits(moments + flatness)):
        factors = _minimum_phase_factors(moments, flatness)
        if phase == "mid":
            kept = _most_compact(factors, moments, flatness)
            factors = [f if keep else f[::-1] for f, keep in zip(factors, kept, strict=True)]
        delay = _delay_taps(flatness)
        return [_lowpass([*factors, taps], moments) for taps in (delay, delay[::-1])]


def biorthogonal(zeros: tuple[int, int], flatness: int) -> list[Real]:
    """Tree a's analysis and synthesis lowpass, with these numbers of zeros at pi."""
    moments = sum(zeros) // 2
    with _extended.precision(_digits(moments + flatness)):
        factors = _minimum_phase_factors(moments, flatness)
        shares = [_delay_taps(flatness)], [_delay_taps(flatness)]
        for factor, first in zip(factors, _most_alike(factors, zeros, flatness), strict=True):
            shares[0 if first else 1].extend([factor, factor[::-1]])
        sides = [_lowpass(*side) for side in zip(shares, zeros, strict=True)]
    if zeros[0] == zeros[1]:
        # Exchanging the sides is then as good. The longer filter synthesises, or else the smoother.
        sides.sort(key=lambda low: (len(low), -np.linalg.norm(low)))
    return sides


def _digits(order: int) -> int:
    return 40 + 2 * order


def _delay_taps(flatness: int) -> Polynomial:
    """Thiran's D for half a sample, whose taps are every second binomial coefficient."""
    taps = [math.comb(2 * flatness + 1, 2 * n + 1) for n in range(flatness + 1)]
    return _extended.polynomial(taps) / 4**flatness


def _remainder(moments: int, flatness: int) -> Polynomial:
    """R, up to a constant, in powers of x."""
    # |D|^2 is cos^(4L+2) + sin^(4L+2) of omega/4, which is this polynomial in (1 + x)/2.
    known = _extended.polynomial([1])
    for n in range(flatness - 1, -moments - 1, -1):
        known = np.convolve(known, _extended.polynomial([1, 1])) / 2
        if n >= 0:
            known[0] += Decimal(math.comb(2 * flatness + 1, 2 * n)) / (2 * flatness + 1)
    order = moments + flatness
    padded = np.concatenate([known, _extended.polynomial([0] * order)])
    even_powers = padded[2 * np.arange(order)[:, None] - np.arange(order)]
    return _extended.solve(even_powers, _extended.polynomial([1] + [0] * (order - 1)))


def _minimum_phase_factors(moments: int, flatness: int) -> list[Polynomial]:
    """The real factors of R with roots inside the unit circle, as filters that sum to 1."""
    factors = [_inner_factor(root) for root in _extended.roots(_remainder(moments, flatness))]
    if sum(len(factor) - 1 for factor in factors) != moments + flatness - 1:
        raise ArithmeticError("the roots of its spectrum could not be separated")
    return [factor / factor.sum() for factor in factors]


def _inner_factor(root: Point) -> Polynomial:
    """The filter that vanishes at the inner z with ``(z + 1/z)/2 = root``, and at its conjugate."""
    x, y = root
    if not y:
        if abs(x) <= 1:
            raise ArithmeticError("its spectrum changes sign, so it has no spectral factor")
        return _extended.polynomial([1, (x * x - 1).sqrt().copy_sign(x) - x])
    u, v = _extended.square_root((x * x - y * y - 1, 2 * x * y))
    square, real = min(((x + s * u) ** 2 + (y + s * v) ** 2, x + s * u) for s in (1, -1))
    return _extended.polynomial([1, -2 * real, square])


def _lowpass(factors: list[Polynomial], zeros: int) -> Real:
    return _extended.product([*factors, *[_extended.polynomial([1, 1]) / 2] * zeros]).astype(float)


def _spectra(filters: list[Polynomial], omega: Real) -> tuple[Complex, Real]:
    """Each filter's response, in a column, and its group delay from the middle of its taps."""
    responses, delays = [], []
    for taps in filters:
        position = np.arange(len(taps)) - (len(taps) - 1) / 2
        terms = np.exp(-1j * np.outer(omega, position)) * taps.astype(float)
        responses.append(terms.sum(axis=1))
        delays.append((terms @ position / responses[-1]).real)
    return np.transpose(responses), np.transpose(delays)


def _fixed_parts(moments: int, flatness: int) -> tuple[Real, Real, Real]:
    """A grid of frequencies, the magnitude of D and the zeros at pi on it, and D's group delay."""
    count = 4 * (moments + flatness) + 64
    omega = (np.arange(count) + 0.5) * np.pi / count
    # The closed form keeps its relative accuracy near pi, where a sum over the taps cancels.
    odd, tangent = 2 * flatness + 1, np.tan(omega / 4)
    size = np.cos(omega / 4) ** odd * np.hypot(1, tangent**odd) * np.cos(omega / 2) ** moments
    turn = odd * tangent ** (odd - 1) * (1 + tangent**2) / (1 + tangent ** (2 * odd))
    return omega, size, ((-1) ** flatness * turn - 1) / 4


def _most_compact(factors: list[Polynomial], moments: int, flatness: int) -> list[bool]:
    """Which factors to leave unreversed, for the least variance of position under h^2.

    That variance is a constant plus the variance of the group delay under |H|^2, and reversing a
    factor negates its share of the delay.
    """
    omega, size, fixed_delay = _fixed_parts(moments, flatness)
    responses, delays = _spectra(factors, omega)
    weight = size * np.abs(responses).prod(axis=1)
    delays = np.column_stack([fixed_delay, delays])
    spread = weight[:, None] * (delays - np.average(delays, axis=0, weights=weight**2))
    return list(_signs.shortlist(spread[:, 1:], spread[:, 0])[0] > 0)


def _most_alike(factors: list[Polynomial], zeros: tuple[int, int], flatness: int) -> list[bool]:
    """Which factors analyse, for the least distance between the two lowpasses of a bank.

    Their magnitudes are ``sqrt(P) exp(+-t)``, with t linear in the choices, so the distance is the
    norm of ``2 sqrt(P) sinh(t)``. Taking t for its sinh gives the shortlist.
    """
    omega, size, _ = _fixed_parts(sum(zeros) // 2, flatness)
    logs = np.log(np.abs(_spectra(factors, omega)[0]))
    weight = size * np.exp(logs.sum(axis=1))
    tilt = (zeros[0] - zeros[1]) / 2 * np.log(np.cos(omega / 2))
    choices = _signs.shortlist(weight[:, None] * logs, weight * tilt)
    distances = np.linalg.norm(weight * np.sinh(tilt + choices @ logs.T), axis=1)
    return list(choices[distances.argmin()] > 0)
